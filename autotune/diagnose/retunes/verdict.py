"""Whether a change of gains helped, where the load may have changed too.

A loop's OP follows a slow load whatever its gains, so the OP's slow movement measures the load.
The error on the side with the lighter load is scaled up to the heavier one. The log does not show
whether the quick disturbances grew with the slow ones, so a verdict must hold either way.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autotune.core import PID, Bools, Floats, Verdict
from autotune.diagnose import thresholds
from autotune.diagnose.terms import Loop
from autotune.signals import autocovariance, correlation_time, noise_level

_SLOW = 2.0
"""A block lasts this many of the longer integral time."""
_LAGS = (1, 4)
"""The OP's movement is taken over so many blocks. A sluggish loop follows only the longer."""
_FEWEST_BLOCKS, _GROUPS = 10, 8
_AFTER_A_STEP = 6
"""Integral times. Steps of the SP are left out, since people make them to try new gains."""
_RARE_STEPS = 0.05
_LEAST_STEADY = 0.1


class _Side(NamedTuple):
    """Mean squares, with a column for each block. NaN where a block cannot be used."""

    blocks: Floats
    """The error, its slow part, and the OP's movement at each lag."""
    noise: float

    @property
    def means(self) -> Floats:
        counts = np.maximum(np.isfinite(self.blocks).sum(axis=1), 1)
        return np.asarray(np.nansum(self.blocks, axis=1) / counts + 1e-100)


def verdict(old: Loop, new: Loop, before: PID, after: PID) -> Verdict:
    """How the RMS error changed at an equal load. Both loops have their SP."""
    pace = max(_pace(old, before), _pace(new, after))
    stepped = [_after_steps(loop, round(_AFTER_A_STEP * pace)) for loop in (old, new)]
    periods = [
        _ringing_period(_error(loop) * ~rows)
        for loop, rows in zip((old, new), stepped, strict=True)
    ]
    if by_cycle := _by_a_cycle(_error(old) * ~stepped[0], _error(new) * ~stepped[1], before, after):
        return by_cycle
    # A block of a whole period hides a cycle, which is the loop's own doing and not a load.
    block = round(max(_SLOW * pace, *periods, 4))
    first, second = (
        # At a limit no gains act, unless it is they that swing the OP from one to the other.
        _side(loop, block, ~rows & (loop.free | bool(period)))
        for loop, rows, period in zip((old, new), stepped, periods, strict=True)
    )
    if first is None or second is None:
        return Verdict.UNCLEAR
    changes = _log_ratios(first, second)
    doubt = np.sqrt(
        _jackknife_variance([_log_ratios(each, second) for each in _leaving_out(first)])
        + _jackknife_variance([_log_ratios(first, each) for each in _leaving_out(second)])
    )
    least = math.log(thresholds.CHANGED_ERROR)
    if np.all(np.abs(changes) < least) and np.all(doubt < least):
        return Verdict.SAME
    way = np.sign(np.median(changes))
    if not (
        abs(np.median(changes)) > least
        and np.all(way * changes > thresholds.STANDARD_ERRORS * doubt)
    ):
        return Verdict.UNCLEAR
    # Gains add error by making the loop ring, or by leaving a slow error that others remove.
    # Otherwise a new disturbance did it.
    worse, gains = int(way > 0), (before, after)
    quick = [1 - side.means[1] / side.means[0] for side in (first, second)]
    slower = quick[1 - worse] > thresholds.CHANGED_ERROR**2 * quick[worse]
    if not (periods[worse] or (slower and not is_tighter(gains[worse], gains[1 - worse]))):
        return Verdict.UNCLEAR
    return Verdict.WORSE if way > 0 else Verdict.BETTER


def is_long_enough(new: Loop, before: PID, after: PID) -> bool:
    """Whether the time since the change can bear a verdict."""
    if not new.sp_known:
        return True
    pace = max(_pace(new, before), _pace(new, after))
    return len(new.data) >= _FEWEST_BLOCKS * max(_SLOW * pace, 4)


def steady_errors(old: Loop, new: Loop, before: PID, after: PID) -> tuple[Floats, Floats]:
    """SP − PV on each side, without the answers to steps of the SP unless those are most of it."""
    samples = round(_AFTER_A_STEP * max(_pace(old, before), _pace(new, after)))
    kept = [~_after_steps(loop, samples) for loop in (old, new)]
    if min(rows.mean() for rows in kept) < _LEAST_STEADY:
        return _error(old), _error(new)
    return _error(old)[kept[0]], _error(new)[kept[1]]


def verdict_of_steps(old: Loop, new: Loop, before: PID, after: PID) -> Verdict:
    """From the answers to steps of the SP, which do not depend on the load. It takes two a side."""
    samples = round(_AFTER_A_STEP * max(_pace(old, before), _pace(new, after)))
    first, second = (_step_errors(loop, samples) for loop in (old, new))
    if min(len(first), len(second)) < 2:
        return Verdict.UNCLEAR
    # Gains for loads may answer a step less well, so the rest of the time must agree.
    earlier, later = (np.mean(error**2) for error in steady_errors(old, new, before, after))
    if min(second) > thresholds.CHANGED_STEP_ERROR * max(first) and later > earlier:
        return Verdict.WORSE
    if min(first) > thresholds.CHANGED_STEP_ERROR * max(second) and later < earlier:
        return Verdict.BETTER
    return Verdict.UNCLEAR


def _step_errors(loop: Loop, samples: int) -> list[float]:
    """The IAE after each clear step, for each unit of it, less the error that was there."""
    assert loop.data.sp is not None
    size, moves = np.abs(_error(loop)), np.diff(loop.data.sp, prepend=loop.data.sp[0])
    if np.mean(moves != 0) >= _RARE_STEPS:
        return []
    found = []
    for step, following in pairwise([*np.flatnonzero(moves).tolist(), len(size)]):
        usual = float(np.mean(size[max(step - samples // _AFTER_A_STEP, 0) : step]))
        answer = size[step : min(step + samples, following)]
        if 2 * len(answer) >= samples and abs(moves[step]) > thresholds.CLEAR_STEP * usual:
            found.append(float(np.sum(answer - usual) / abs(moves[step])))
    return [each for each in found if each > 0]


def _by_a_cycle(earlier: Floats, later: Floats, before: PID, after: PID) -> Verdict | None:
    """Tighter gains that keep a large cycle going. It swings the OP too, and so hides the load."""
    for cycling, still, tight, loose, found in (
        (later, earlier, after, before, Verdict.WORSE),
        (earlier, later, before, after, Verdict.BETTER),
    ):
        is_large = np.mean(cycling**2) > thresholds.CYCLE_OVER_ERROR**2 * np.mean(still**2)
        cycles = [bool(_ringing_period(each, sustained=True)) for each in (cycling, still)]
        if is_large and cycles == [True, False] and is_tighter(tight, loose):
            return found
    return None


def _pace(loop: Loop, gains: PID) -> float:
    """The loop's time scale, in samples."""
    return gains.ti / loop.data.step if gains.ti else correlation_time(_error(loop))


def _error(loop: Loop) -> Floats:
    assert loop.data.sp is not None
    return loop.data.sp - loop.data.pv


def _ringing_period(error: Floats, *, sustained: bool = False) -> float:
    """In samples, or 0 for an error that does not swing back."""
    covariance = autocovariance(error)[: len(error) // _FEWEST_BLOCKS + 2]
    trough = int(np.argmin(covariance))
    # The fewer the cycles, the deeper it dips by chance. Lag 0 holds the sensor's noise too.
    least = thresholds.SUSTAINED if sustained else thresholds.RINGING
    depth = least + math.sqrt(2 * trough / len(error))
    return 2.0 * trough if covariance[trough] < -depth * abs(covariance[1]) else 0.0


def is_tighter(gains: PID, other: PID) -> bool:
    kp, other_kp = abs(gains.kp), abs(other.kp)
    ki, other_ki = kp / (gains.ti or math.inf), other_kp / (other.ti or math.inf)
    slack = thresholds.CLEAR_OF
    return slack * kp > other_kp and slack * ki >= other_ki and slack * gains.td >= other.td


def _after_steps(loop: Loop, samples: int) -> Bools:
    """The samples that soon follow a step of the SP. An SP that always moves is a load."""
    assert loop.data.sp is not None
    stepped = np.diff(loop.data.sp, prepend=loop.data.sp[0]) != 0
    rows = np.arange(len(stepped))
    last = np.maximum.accumulate(np.where(stepped, rows, -samples))
    return np.asarray((rows - last < samples) & (stepped.mean() < _RARE_STEPS))


def _side(loop: Loop, block: int, usable: Bools) -> _Side | None:
    data, error = loop.data, _error(loop)
    count = len(data) // block
    if count < _FEWEST_BLOCKS:
        return None

    def means(values: Floats) -> Floats:
        return np.asarray(values[: count * block].reshape(count, block).mean(axis=1))

    unusable = means(usable.astype(float)) < 0.9
    op, moves = means(data.op), []
    for lag in _LAGS:
        spoilt = np.convolve(unusable, np.ones(lag + 1))[:count] > 0
        moves.append(
            np.where(spoilt, np.nan, np.append(np.full(lag, np.nan), op[lag:] - op[:-lag]))
        )
    blocks = np.array([means(error**2 * usable), means(error * usable) ** 2, *np.square(moves)])[
        :, ~unusable
    ]
    if np.isfinite(blocks).sum(axis=1).min() < _FEWEST_BLOCKS - _LAGS[-1]:
        return None
    return _Side(blocks, noise_level(error, error) ** 2)


def _log_ratios(first: _Side, second: _Side) -> Floats:
    """ln of the RMS error after over before: for each lag, with all of it scaled, or the slow."""
    means = [side.means for side in (first, second)]
    heavier = np.maximum(means[0][2:], means[1][2:])
    squares = []
    for side, (total, slow, *loads) in zip((first, second), means, strict=True):
        scaled = np.array([max(total - side.noise, slow), slow])
        squares.append(total + np.outer(scaled, heavier / loads - 1).ravel())
    return np.asarray(np.log(squares[1] / squares[0]) / 2)


def _leaving_out(side: _Side) -> list[_Side]:
    groups = np.array_split(np.arange(side.blocks.shape[1]), _GROUPS)
    return [side._replace(blocks=np.delete(side.blocks, group, axis=1)) for group in groups]


def _jackknife_variance(estimates: list[Floats]) -> Floats:
    return np.asarray((len(estimates) - 1) * np.var(estimates, axis=0))
