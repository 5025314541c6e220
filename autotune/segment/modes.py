"""Which rows are in automatic: from --loop, else the mode column, else the signals."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from autotune.core import Bools, Floats, Log, Mode, median, quantile
from autotune.segment import thresholds
from autotune.segment.feedback import feedback_share, follows_late, kicks
from autotune.signals import Resampled, Run, hold_lengths, resample, runs

_BURST_GAP = 10
_SHORTEST_HOLD = 20
_LEAST_MANUAL_MOVE = 0.03
_MOST_SWITCHES = 200
_COARSE_POINTS = 200
_SAME_LEVEL = 0.002
_LATE_SHARE = 0.12
"""Of the later half of a spell: the time that the PV had already spent at the switch's level."""


def automatic_rows(log: Log, usable: Bools, loop: str) -> Bools:
    if loop != "auto":
        return usable & (loop == "closed")
    mode = np.full(len(usable), Mode.UNKNOWN) if log.mode is None else log.mode
    automatic = usable & is_automatic(mode)
    for first, stop in runs(usable & (mode == Mode.UNKNOWN)):
        if stop - first > 2 and _has_controller(resample(log, (first, stop))):
            automatic[first:stop] = ~_manual_spells(log, (first, stop))
    return automatic


def is_automatic(mode: NDArray[np.int8]) -> Bools:
    return np.asarray((mode == int(Mode.AUTO)) | (mode == int(Mode.CASCADE)))


def is_on_off(op: Floats) -> bool:
    """The OP switches back and forth between two values."""
    ends = (op == op.min()) | (op == op.max())
    return bool(ends.mean() > 0.98 and np.count_nonzero(np.diff(op[ends])) >= 4)


def _has_controller(data: Resampled) -> bool:
    changes = np.diff(data.op)
    moves = np.flatnonzero(changes != 0)
    if is_on_off(data.op):
        return _switches_on_pv(data)
    if len(moves) <= thresholds.MOST_MANUAL_MOVES:
        return _pursues_setpoint(data, len(moves))
    # An operator who holds a button down makes one move out of many small ones.
    bursts = np.count_nonzero(np.diff(moves) > _BURST_GAP) + 1
    held = np.mean(hold_lengths(data.op) > _BURST_GAP)
    follows = feedback_share(data.op, data.pv) > thresholds.FEEDBACK_SHARE
    if bursts <= thresholds.MOST_MANUAL_MOVES and held > 0.7:
        return follows or _pursues_setpoint(data, len(moves))
    if median(np.abs(changes[moves])) > 0.1 * np.ptp(data.op) and held > 0.3:
        return _pursues_setpoint(data, len(moves))
    if follows or data.sp is None:
        return follows
    # Slow logging can hide a controller, so beside an SP only clear signs of a test count.
    if np.mean(data.sp == data.pv) > 0.9:
        return False
    stepped = np.abs(changes[kicks(data) - 1]).max(initial=0) > 0.25 * np.ptp(data.op)
    return bool(np.ptp(data.sp) > 0 or not stepped)


def _pursues_setpoint(data: Resampled, moves: int) -> bool:
    """A historian may keep no more points of a controller's OP than an operator makes moves."""
    if data.sp is None or not 0 < 2 * np.count_nonzero(np.diff(data.sp)) < moves:
        return False
    coarse = data.averaged(max(len(data) // _COARSE_POINTS, 1))
    assert coarse.sp is not None
    return follows_late(coarse.pv, coarse.sp)


def _switches_on_pv(data: Resampled) -> bool:
    """A thermostat switches on at one value of the PV, and off at another."""
    changes = np.diff(data.op)
    error = data.pv if data.sp is None else data.pv - data.sp
    scatter = max(np.std(error[1:][changes * sign > 0]) for sign in (1, -1))
    switches = np.flatnonzero(changes != 0) + 1
    if scatter >= 0.25 * np.std(error[switches[0] :]):
        return False
    # So does a test that lets the PV settle each time. But a thermostat acts as soon as it can.
    late, slack = [], _SAME_LEVEL * np.ptp(error)
    for last, switch in pairwise(switches[-_MOST_SWITCHES:].tolist()):
        ahead = (error[(last + switch) // 2 : switch] - error[switch]) * np.sign(
            error[switch] - error[last]
        )
        late.append(np.mean(ahead > -slack))
    return bool(np.mean(late) < _LATE_SHARE)


def _manual_spells(log: Log, run: Run) -> Bools:
    """The OP rests far longer than its controller lets it, and not at a limit or in a gap."""
    rows = slice(*run)
    op = log.op[rows]
    manual = np.zeros(len(op), bool)
    if is_on_off(op):
        return manual
    held = hold_lengths(op)
    each = held[np.append(True, op[1:] != op[:-1])]
    resting = held > max(_SHORTEST_HOLD, 8 * quantile(each, 0.9))
    error = None if log.sp is None else np.abs(log.sp[rows] - log.pv[rows])
    for first, stop in runs(resting):
        levels = op[first:stop]
        within_limits = (op.min() < levels) & (levels < op.max())
        stepped = np.ptp(levels) > _LEAST_MANUAL_MOVE * np.ptp(op)
        if error is None:
            # One value alone may be saturation, or a loop at rest before its first SP move.
            manual[first:stop] = stepped or (first > 0 and within_limits.any())
        elif stepped:
            # A start-up swings from one limit to the other as the SP moves.
            assert log.sp is not None
            manual[first:stop] = not _moves_with_setpoint(levels, log.sp[rows][first:stop])
        elif first > 0 and within_limits.any():
            manual[first:stop] = _exceeds(error[first:stop], error[~resting])
    return manual


def _moves_with_setpoint(op: Floats, sp: Floats) -> bool:
    """Each move of the OP comes with one of the SP, give or take a sample."""
    with_setpoint = np.convolve(np.diff(sp) != 0, np.ones(3), "same")[: len(op) - 1] > 0
    return bool(with_setpoint[np.diff(op) != 0].all())


def _exceeds(ignored: Floats, acted_on: Floats) -> bool:
    """A controller with a gap rests only while the error is smaller than those that it acts on."""
    ignored, acted_on = (each[np.isfinite(each)] for each in (ignored, acted_on))
    if not len(ignored) or not len(acted_on):
        return True
    return bool(quantile(ignored, 0.9) > 1.2 * median(acted_on))
