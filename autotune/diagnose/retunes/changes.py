"""The changes of gains that a log proves.

A quick search suspects them. One stands only if the gains can be read on both sides, their
brackets lie clear of each other, and time parts the two better than the operating point does.
"""

from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from autotune.core import Floats, Retune, Storage, Verdict
from autotune.diagnose import thresholds
from autotune.diagnose.controller import (
    EXACT_BRACKET,
    Reading,
    control_law,
    free_rows,
    read_gains,
    widest_bracket,
)
from autotune.diagnose.retunes.search import (
    MOST_SUSPECTS,
    best_split,
    clearest,
    locate,
    suspected_changes,
)
from autotune.diagnose.retunes.verdict import verdict
from autotune.diagnose.terms import FEWEST_ROWS, Law, Loop, changes, coarser
from autotune.segment import Segmentation, is_on_off
from autotune.signals import Resampled, longest, resample

_MOST_RUNS = 200
_LAW_SAMPLES = 4000
_SEAM = 3
"""Samples on either side of a gap or a retune, in which the OP may jump."""


class _Era(NamedTuple):
    """Samples of the time in automatic that ran under one set of gains."""

    first: int
    stop: int
    reading: Reading
    unread: int = 0
    """The samples since the era before, in which the gains could not be read."""


def find_retunes(
    segmentation: Segmentation, op_range: tuple[float, float] | None
) -> tuple[Retune, ...]:
    """Each change of the gains in service, oldest first. It needs no model, and no SP move."""
    if (joined := joined_automatic(segmentation, op_range)) is None:
        return ()
    loop, time = joined
    widest = widest_bracket(compressed=segmentation.log.storage.get("op") is Storage.LINEAR)
    table = changes(loop, Law())
    cuts = suspected_changes(table, widest, sp_known=loop.sp_known)
    if len(cuts) > 1:
        # A filter that the plain law lacks makes its readings wander with the load's spectrum.
        law = control_law(loop.part(slice(-_LAW_SAMPLES, None)))._replace(late=0, gap=0.0)
        filtered = changes(loop, law)
        fewer = suspected_changes(filtered, widest, sp_known=loop.sp_known)
        table, cuts = (filtered, fewer) if 0 < len(fewer) < len(cuts) else (table, cuts)
    if not 0 < len(cuts) <= MOST_SUSPECTS:
        return ()
    eras = _eras(loop, table, cuts, widest)
    if _switches_back_and_forth(eras):
        return ()
    found = []
    for old, new in pairwise(eras):
        if not (_only_gains_changed(old, new) and _parted_by_time(loop, old, new)):
            continue
        before, after = old.reading.gains, new.reading.gains
        earlier, later = (loop.part(slice(era.first, era.stop)) for era in (old, new))
        helped = verdict(earlier, later, before, after) if loop.sp_known else Verdict.UNCLEAR
        found.append(
            Retune(time=float(time[new.first]), before=before, after=after, verdict=helped)
        )
    return tuple(found)


def joined_automatic(
    segmentation: Segmentation, op_range: tuple[float, float] | None
) -> tuple[Loop, Floats] | None:
    """The spells in automatic end to end, and each sample's time. Gains change in manual too."""
    log = segmentation.log
    spells = longest(log, segmentation.automatic, _MOST_RUNS)
    spells = [run for run in spells if log.time[run[1] - 1] - log.time[run[0]] > 4 * _SEAM * log.dt]
    if not spells:
        return None
    even = replace(log, dt=resample(log, spells[0]).step)
    parts = [resample(even, run) for run in sorted(spells)]
    with_sp = [part for part in parts if part.sp is not None]
    parts = with_sp or parts
    time = np.concatenate([part.start + even.dt * np.arange(len(part)) for part in parts])
    pv, op = (
        np.concatenate([each.pv for each in parts]),
        np.concatenate([each.op for each in parts]),
    )
    sp = np.concatenate([part.sp for part in parts if part.sp is not None]) if with_sp else None
    if log.storage.get("op") is Storage.LINEAR:
        known = np.isfinite(log.op)
        op = np.interp(time, log.time[known], log.op[known])
    if len(op) < 4 * FEWEST_ROWS or is_on_off(op):
        return None
    free = free_rows(op, op_range)
    for seam in np.cumsum([len(part) for part in parts[:-1]], dtype=int).tolist():
        free[seam - 1 : seam + _SEAM] = False
    sp_known = sp is not None and not segmentation.sp_inferred
    return Loop(Resampled(float(time[0]), even.dt, pv, op, sp), free, sp_known), time


def _eras(loop: Loop, table: Floats, cuts: list[int], widest: float) -> list[_Era]:
    """The segments between the cuts, joined wherever their gains are unknown or may be the same."""
    eras: list[_Era] = []
    for first, stop in pairwise([0, *cuts, len(loop.data)]):
        reading = read_gains(loop.part(slice(first + _SEAM, max(stop - _SEAM, 0))), widest)
        if reading is None:
            continue
        if eras and not reading.differs(eras[-1].reading):
            last = eras.pop()
            sharper = min(last.reading, reading, key=lambda each: each.width)
            eras.append(last._replace(stop=stop, reading=sharper))
        else:
            eras.append(_Era(first, stop, reading, first - eras[-1].stop if eras else 0))
    for index in range(1, len(eras)):
        old, new = eras[index - 1 : index + 1]
        # Further off, another change could draw the cut.
        reach = min(old.stop - old.first, new.stop - new.first) // 2
        first, stop = old.stop - reach, new.first + reach
        cut = first + locate(table[:, first:stop])
        eras[index - 1 : index + 1] = old._replace(stop=cut), new._replace(first=cut)
    return eras


def _switches_back_and_forth(eras: list[_Era]) -> bool:
    """People may undo a change. What keeps returning to old gains is a schedule."""
    pairs = combinations(enumerate(eras), 2)
    return (
        len({later for (_, old), (later, new) in pairs if not new.reading.differs(old.reading)}) > 1
    )


def _only_gains_changed(old: _Era, new: _Era) -> bool:
    """New gains leave the log as easy to read. A feedforward term passes for gains now and then."""
    sharp, blurred = sorted(era.reading.width for era in (old, new))
    if blurred > EXACT_BRACKET and blurred - 1 > thresholds.BLURRED * (sharp - 1):
        return False
    return 3 * new.unread < new.stop - old.first


def _parted_by_time(loop: Loop, old: _Era, new: _Era) -> bool:
    """Whether the cut explains the log, and gains that follow the operating point do not.

    A schedule follows the OP, the PV or the SP, and a gap or error-squared action the error.
    """
    both, cut = loop.part(slice(old.first, new.stop)), new.first - old.first
    lag = max(old.reading.law.filter_lag, new.reading.law.filter_lag)
    table = changes(both, Law(filter_lag=lag))
    table[:, max(cut - _SEAM, 0) : cut + _SEAM] = 0
    scale, rows, _ = clearest(table, cut)
    at = cut >> scale
    # The side with the lighter load has as much to say.
    sides = (side / (np.linalg.norm(side[0]) + 1e-150) for side in np.split(rows, [at], axis=1))
    rows = np.hstack(list(sides))
    by_time = best_split(rows, np.array([at]))
    if by_time.share < thresholds.BY_TIME:
        return False
    data = both.data[1:]
    sp = np.full(len(data), np.median(data.pv)) if data.sp is None else data.sp
    keys = np.array([data.op, data.pv, sp, sp - data.pv, np.abs(sp - data.pv)])
    for _ in range(scale):
        keys = coarser(keys)
    explained = by_time.whole - by_time.parted
    margin = thresholds.BY_TIME * min(explained, max(3 * by_time.parted, explained / 50))
    for key in keys:
        order = np.argsort(key)
        # Equal keys cannot be parted, but by time.
        rises = np.flatnonzero(np.diff(key[order])) + 1
        if len(rises) and best_split(rows[:, order], rises).parted < by_time.parted + margin:
            return False
    return True
