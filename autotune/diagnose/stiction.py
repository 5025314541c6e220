"""Whether the valve sticks.

Most sticky valves show no regular cycle: the OP travels while the PV stays, and then the PV jumps.
Behind a slow plant that pattern is smoothed away, and the PV's turns or a limit cycle remain.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from autotune.core import Log
from autotune.diagnose import thresholds
from autotune.diagnose.limit_cycle import band_in_cycle, distortion
from autotune.diagnose.oscillation import Cycle
from autotune.diagnose.slips import score_slips, stem_advantage
from autotune.diagnose.stalls import POINTS, Excuse, Stall, spans, telling_stalls
from autotune.segment import controller_action
from autotune.signals import Resampled, coarse_step, runs

_CYCLES = 10
_MOST_PARTS = 12
_CONTEXT = 5
"""How far to look on each side of a sign, in its own lengths. One SP step is too few to judge."""


class View(NamedTuple):
    """A run in automatic, or a part of one in which the SP is still."""

    data: Resampled
    cycle: Cycle | None
    whole: bool


class Sticking(NamedTuple):
    band: float
    """How far the OP travels while the valve stays put."""
    start: float
    end: float
    """The part of the log that shows it, in seconds."""
    stalls: Sequence[tuple[float, float]] = ()


def find_stiction(log: Log, views: Sequence[View]) -> Sticking | None:
    """From the first view that shows any."""
    step = coarse_step(log.pv[np.isfinite(log.pv)])
    signs = (found for view in views for found in _signs(log, view, step))
    kept = (found for found in signs if _op_was_kept(log, found))
    return next((found for found in kept if not _answers_freely(views, found)), None)


def _answers_freely(views: Sequence[View], found: Sticking) -> bool:
    """The SP's moves nearby test the valve, and the PV follows the OP as well as any such stem.

    A ramping load makes the same stalls as a stuck valve, but does not change those responses.
    """
    begun = (view.data for view in views if view.whole and view.data.start <= found.start)
    run = max(begun, key=lambda data: data.start)
    reach = _CONTEXT * (found.end - found.start)
    first, last = (
        (time - run.start) / run.step for time in (found.start - reach, found.end + reach)
    )
    data = run[max(round(first), 0) : round(last) + 1]
    if data.sp is None or not np.ptp(data.sp):
        return False
    return stem_advantage(data, found.band) < thresholds.STEM_ADVANTAGE


def _op_was_kept(log: Log, found: Sticking) -> bool:
    """Compression draws the OP in straight lines, just as a stuck valve's controller does."""
    if log.op_stored is None:
        return True
    stored = log.op_stored[slice(*np.searchsorted(log.time, (found.start, found.end)))]
    return stored.mean() > 0.5 or len(runs(stored)) >= thresholds.STORED_TURNS


def _signs(log: Log, view: View, sensor_step: float | None) -> Iterator[Sticking]:
    # The return from manual, a fault or an SP step is no measure of the loop's moves.
    data = view.data[len(view.data) // 8 :] if view.data.start > 0 else view.data
    excused = partial(_is_excused, log, sensor_step)
    # Each further look at a log is another chance for a load to imitate a stall.
    least = thresholds.CLEAR_STALL if view.whole else thresholds.PLAIN_STALL
    if view.cycle:
        cycles = data[-round(_CYCLES * view.cycle.period / data.step) :]
        sign = 1 if controller_action(data.op, data.pv, data.sp) > 0 else -1
        band = band_in_cycle(cycles, view.cycle.period, sign)
        if band and _is_no_load(view.cycle, cycles, _coarse(data, view)):
            yield _sticking(band, cycles, telling_stalls(cycles, least, excused))
        yield from _in_stalls([cycles], least, excused)
    size = len(data)
    while size >= 2 * POINTS or size == len(data):
        stops = range(len(data), size - 1, -size)[:_MOST_PARTS]
        yield from _in_stalls([data[stop - size : stop] for stop in stops], least, excused)
        size //= 5
    if view.whole and not sensor_step and not _is_sine(data, view.cycle):
        slips = score_slips(data := _coarse(data, view), thresholds.SLIPS)
        if slips.sticky > max(thresholds.SLIPS, thresholds.SLIPS_OVER_PLAY * slips.backlash):
            yield _sticking(slips.band, data, [])


def _is_no_load(cycle: Cycle, cycles: Resampled, data: Resampled) -> bool:
    """A load's sine whose period wanders fits a sticky valve too, but it foretells no slips."""
    if distortion(cycles, cycle.period) > thresholds.DISTORTION:
        return True
    slips = score_slips(data)
    jumps = cycle.beyond_chance or slips.sticky > slips.backlash
    return jumps and slips.sticky > thresholds.SLIPS_IN_A_CYCLE


def _is_sine(data: Resampled, cycle: Cycle | None) -> bool:
    """In a steady sine any valve foretells the faint harmonics, so only its shape can tell."""
    if cycle is None or not cycle.beyond_chance:
        return False
    return 0 < distortion(data, cycle.period) < thresholds.DISTORTION


def _coarse(data: Resampled, view: View) -> Resampled:
    """A cycle that was logged very fast, at a rate that lets many of them be searched."""
    return data.averaged(max(int(view.cycle.period / data.step / 400), 1)) if view.cycle else data


def _in_stalls(parts: list[Resampled], least: float, excused: Excuse) -> Iterator[Sticking]:
    """Most of the parts must show them."""
    found = [(part, stalls) for part in parts if (stalls := telling_stalls(part, least, excused))]
    if len(found) > len(parts) / 2:
        bands = [abs(max(stalls, key=lambda s: s.clarity).travel) for _, stalls in found]
        yield _sticking(float(np.median(bands)), *found[0])


def _sticking(band: float, data: Resampled, stalls: list[Stall]) -> Sticking:
    return Sticking(band, data.start, data.start + (len(data) - 1) * data.step, spans(stalls))


def _is_excused(log: Log, sensor_step: float | None, stall: Stall) -> bool:
    """The PV moved unseen within its sensor's step, or the OP followed a measured load."""
    rows = slice(*np.searchsorted(log.time, (stall.start, stall.end)))
    error = log.pv[rows] - (np.nanmean(log.pv) if log.sp is None else log.sp[rows])
    if sensor_step and not (np.abs(error) > sensor_step).any():
        return True
    known = [load[np.isfinite(load)] for load in log.loads.values()]
    during = [load[rows][np.isfinite(load[rows])] for load in log.loads.values()]
    return any(
        len(part) and np.ptp(part) > thresholds.LOAD_MOVED * np.ptp(whole)
        for part, whole in zip(during, known, strict=True)
    )
