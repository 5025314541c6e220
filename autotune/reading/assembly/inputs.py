"""The OP and the measured loads between their stored points: held, or joined by lines.

A tag that is stored on change or on leaving a deadband stays at its last point. One that a swinging
door compressed runs in a line to its next (Bristol, "Swinging door trending", ISA, 1990). Holding
such an OP makes it late by half of each gap, and joining an operator's steps makes them early by
as much, so an OP is joined only on signs of both a door and a controller.
"""

from dataclasses import replace

import numpy as np

from autotune.core import LOAD, Bools, Clock, Code, Finding, Floats, Log, Mode, Storage, Tag
from autotune.reading.assembly.storage_signs import (
    between_stored_points,
    is_interpolated,
    is_unrounded,
    repeats_stored_points,
)

_GAP = 1.5  # sample times
_FEWEST_GAPS, _MANY_GAPS = 3, 8
_SPARSE = 0.3  # of the time, spent in gaps
_SAME_ROWS = 0.95
_LARGE = 0.2  # of the range: a step, and not a stage on a smooth path
_TYPED = 0.5  # operators mostly enter multiples of this
_SELDOM = 0.02  # of the PV's changes
_UNCOVERED = 0.1  # of the log


def restore_op(tags: dict[str, Tag], dt: float, source: str) -> tuple[Tag, list[Finding]]:
    """The OP, with its storage settled. In a linear one, `recorded` marks the stored points."""
    op = tags["op"]
    if op.storage in (Storage.SAMPLED, Storage.HELD):
        return op, []
    points = _points(op)
    good = ~np.isnan(points.values)
    time, values = points.times[good], points.values[good]
    if not good.any():  # each good value was replaced on its own stamp, so there is nothing to join
        return replace(op, storage=Storage.HELD), []
    if op.storage is Storage.LINEAR:
        if repeats_stored_points(values):
            changed = np.diff(points.values, prepend=np.nan) != 0
            return _linear(_points(replace(points, recorded=changed)), tags, dt), []
        return _linear(_without_drawn(points), tags, dt), []

    def said(code: Code, predicate: str) -> list[Finding]:
        return [Finding(code, f"The OP in {source} {predicate}")]

    if is_interpolated(time, values, tags["pv"].values) and not _integrates(
        time, values, tags["pv"]
    ):
        op = _without_drawn(points)
        return _linear(op, tags, dt), said(
            Code.COMPRESSED_OP,
            f"runs in straight lines between stored points, so {(~op.recorded).sum()} of its "
            f"{len(time)} samples were taken as interpolated. If they are true samples, give "
            "⟦op_storage sampled⟧.",
        )
    gaps = _telling_gaps(points, tags, dt)
    changes = np.abs(np.diff(points.values))[gaps]
    if not _has_no_threshold(changes):
        return replace(op, storage=Storage.HELD), []
    sparse = f"is stored at only {len(time)} uneven times, and was"
    if _is_automatic(points, gaps, tags):
        return _linear(points, tags, dt), said(
            Code.COMPRESSED_OP,
            f"{sparse} joined by lines, as after a swinging door. If it moved in steps, or was "
            "stored on leaving a deadband, give ⟦op_storage held⟧.",
        )
    doubt = said(
        Code.HELD_OP,
        f"{sparse} taken to move in steps. If a controller moved it and a swinging door "
        "compressed it, the gains would be wrong: give ⟦op_storage linear⟧.",
    )
    is_doubtful = len(changes) >= _MANY_GAPS and (values % _TYPED).any()
    return replace(op, storage=Storage.HELD), doubt if is_doubtful else []


def with_joined_op(log: Log, op: Tag) -> Log:
    """`op` comes from `restore_op`, and is on the log's clock."""
    stored = np.isin(log.time, op.times[op.recorded])
    if log.mode is not None:
        stored |= log.mode == Mode.MANUAL
    values = _joined(op, log.time)
    values[log.time < op.times[0]] = np.nan
    return replace(log, op=values, op_stored=None if stored.all() else stored)


def with_load(log: Log, name: str, load: Tag) -> Log:
    """`load` is on the log's clock. Its first and last values extend to the log's ends."""
    points = _points(load)
    storage = load.storage or _storage_of_load(points, log.dt)
    if storage is Storage.HELD:
        values = _value_at(points, np.maximum(log.time, points.times[0]))
    else:
        values = _joined(points, log.time)
    first, last, slack = points.times[0], points.times[-1], _UNCOVERED * log.time[-1]
    warnings = log.warnings
    if first > slack or (storage is Storage.SAMPLED and last < log.time[-1] - slack):
        message = (
            f"The load {load.name!r} of {log.source} has values only from "
            f"{Clock.of(log).span(first, last)}, and was taken as steady outside that. Export it "
            "for the whole period."
        )
        warnings += (Finding(Code.BAD_SAMPLES, message),)
    return replace(
        log,
        loads=log.loads | {name: values},
        storage=log.storage | {LOAD + name: storage},
        warnings=warnings,
    )


def _points(tag: Tag) -> Tag:
    """The recorded rows, and of those that share a stamp the last."""
    if tag.recorded.all() and (tag.times[1:] > tag.times[:-1]).all():
        return tag
    times, values = tag.times[tag.recorded], tag.values[tag.recorded]
    last = np.diff(times, append=np.inf) > 0
    return replace(tag, times=times[last], values=values[last], recorded=last[last])


def _value_at(tag: Tag, time: Floats) -> Floats:
    """The value in force at each time; NaN before the first."""
    places = np.searchsorted(tag.times[tag.recorded], time, side="right") - 1
    return np.append(tag.values[tag.recorded], np.nan)[places]


def _joined(points: Tag, time: Floats) -> Floats:
    """A value is held up to a bad point, and is unknown from there to the next good one."""
    line = np.interp(time, points.times, points.values)
    held = points.values[(np.searchsorted(points.times, time, side="right") - 1).clip(0)]
    return np.where(np.isnan(line), held, line)


def _integrates(time: Floats, op: Floats, pv: Tag) -> bool:
    """While a coarse PV keeps its reading, the integral action draws straight lines too."""
    changed = np.abs(np.diff(_value_at(pv, time), prepend=np.nan)) > 0
    within_lines = changed & between_stored_points(time, op)
    return bool(within_lines.sum() < _SELDOM * changed.sum())


def _without_drawn(points: Tag) -> Tag:
    good, stored = ~np.isnan(points.values), points.recorded.copy()
    stored[good] = ~between_stored_points(points.times[good], points.values[good])
    return replace(points, recorded=stored)


def _linear(points: Tag, tags: dict[str, Tag], dt: float) -> Tag:
    """With one more point just before each step, so that lines alone describe the whole OP."""
    moves = np.abs(np.diff(points.values)) > 0
    steps = np.flatnonzero(_ends_in_step(points, tags, dt) & _are_gaps(points, dt) & moves)
    return replace(
        points,
        times=np.insert(points.times, steps + 1, _row_before(points.times[steps + 1], tags, dt)),
        values=np.insert(points.values, steps + 1, points.values[steps]),
        recorded=np.insert(points.recorded, steps + 1, True),
        storage=Storage.LINEAR,
    )


def _row_before(time: Floats, tags: dict[str, Tag], dt: float) -> Floats:
    """One sample time earlier, or the PV's latest row after that."""
    rows = np.append(-np.inf, tags["pv"].times)
    latest = rows[np.searchsorted(rows, time) - 1]
    return np.where(latest > time - _GAP * dt, latest, time - dt)


def _are_gaps(points: Tag, dt: float) -> Bools:
    return np.diff(points.times) > _GAP * dt


def _ends_in_step(op: Tag, tags: dict[str, Tag], dt: float) -> Bools:
    """For each pair of points, whether the second is an operator's move, or an SP step's kick."""
    ends = op.times[1:]
    stepped = np.zeros(len(ends), dtype=bool)
    if mode := tags.get("mode"):
        stepped |= _value_at(mode, ends - dt / 2) == Mode.MANUAL
        stepped |= _value_at(mode, ends) == Mode.MANUAL
    stepped |= _are_typed(op.values)[1:]
    if sp := tags.get("sp"):
        moves = np.abs(_value_at(sp, ends + dt / 2) - _value_at(sp, ends - _GAP * dt))
        is_large = np.abs(np.diff(op.values)) > _LARGE * _range(op)
        stepped |= is_large & (moves > _LARGE / 2 * _range(sp))
    return stepped


def _are_typed(values: Floats) -> Bools:
    """Runs of whole or half numbers among unrounded ones, other than the OP's limits."""
    typed: Bools = (values % _TYPED == 0) & ~np.isin(values, (0, 100))
    others = values[~typed & ~np.isnan(values)]
    if not len(others) or not is_unrounded(others):
        return np.zeros_like(typed)
    pairs: Bools = typed[1:] & typed[:-1] & (np.diff(values) != 0)
    return np.asarray(np.append(pairs, False) | np.append(False, pairs))


def _range(tag: Tag) -> float:
    return float(np.nanmax(tag.values) - np.nanmin(tag.values))


def _telling_gaps(op: Tag, tags: dict[str, Tag], dt: float) -> Bools:
    """The gaps over which the OP changed, if they are not the PV's too and mark compression."""
    gaps, pv = _are_gaps(op, dt), tags["pv"].times[tags["pv"].recorded]
    if gaps.sum() < _FEWEST_GAPS or np.isin(pv, op.times).mean() > _SAME_ROWS:
        return np.zeros_like(gaps)
    lengths, free = np.diff(op.times), ~_ends_in_step(op, tags, dt)
    gaps &= free
    if lengths[gaps].sum() <= _SPARSE * lengths[free].sum() or _is_regular(lengths[gaps]):
        return np.zeros_like(gaps)
    return gaps & (np.abs(np.diff(op.values)) > 0)


def _is_regular(lengths: Floats) -> bool:
    """The tag is only sampled more slowly than the others."""
    return bool((np.abs(lengths / np.median(lengths) - 1) < 0.1).mean() > 0.7)


def _has_no_threshold(changes: Floats) -> bool:
    """A deadband stores changes just past it. A door stores changes of every size."""
    return len(changes) >= _FEWEST_GAPS and bool(np.median(changes) > 2.5 * changes.min())


def _is_automatic(op: Tag, gaps: Bools, tags: dict[str, Tag]) -> bool:
    """Whether a controller moved the OP: by the mode, by the SP, or else by the OP's own looks."""
    if mode := tags.get("mode"):
        modes = _value_at(mode, op.times[1:][gaps])
        if np.isin(modes, (Mode.AUTO, Mode.CASCADE)).mean() > 0.5:
            return True
    if (sp := tags.get("sp")) and _follows(tags["pv"], sp):
        return True
    changes = np.abs(np.diff(op.values))[gaps]
    is_smooth = len(changes) >= _MANY_GAPS and np.median(changes) < _LARGE / 2 * _range(op)
    return bool(is_smooth) and is_unrounded(op.values[~np.isnan(op.values)])


def _follows(pv: Tag, sp: Tag) -> bool:
    """The SP is stepped, and the PV goes after it. An SP that tracks the PV has no such steps."""
    sp, measured = _points(sp), ~np.isnan(pv.values)
    steps = np.flatnonzero(np.abs(np.diff(sp.values)) > _LARGE * _range(sp)) + 1
    at = np.interp([*sp.times[steps], pv.times[-1]], pv.times[measured], pv.values[measured])
    error = sp.values[steps] - at[:-1]
    return bool(error @ np.diff(at) > _LARGE * (error @ error))


def _storage_of_load(load: Tag, dt: float) -> Storage:
    lengths, changes = np.diff(load.times), np.abs(np.diff(load.values))
    gaps = _are_gaps(load, dt)
    if len(lengths) >= _MANY_GAPS and lengths[gaps].sum() <= _SPARSE * lengths.sum():
        return Storage.SAMPLED
    changes = changes[gaps & (changes > 0)]
    if not len(changes) or np.median(changes) >= _LARGE * _range(load):
        return Storage.HELD
    if len(changes) >= 3 * _MANY_GAPS and _is_regular(lengths[gaps]):
        return Storage.SAMPLED
    is_smooth = len(changes) >= _MANY_GAPS and _has_no_threshold(changes)
    return Storage.LINEAR if is_smooth else Storage.HELD
