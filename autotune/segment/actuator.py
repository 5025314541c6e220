"""From the OP as it was logged to what the plant was given."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from autotune.core import Code, Finding, Floats, Log
from autotune.segment import thresholds
from autotune.segment.feedback import feedback_share, response_evidence
from autotune.segment.modes import is_automatic
from autotune.segment.skew import without_skew
from autotune.signals import longest, resample, robust_std, runs


@dataclass(frozen=True, eq=False)
class Actuated:
    log: Log
    warnings: tuple[Finding, ...] = ()
    relay_window: float | None = None


def as_actuated(log: Log, op_range: tuple[float, float] | None) -> Actuated:
    """Clips and times the OP, averages a relay's, and steadies a measured one."""
    known = np.isfinite(log.op)
    if known.sum() < 2:
        return Actuated(log)
    log, warnings = _within_limits(log, op_range)
    log, late = without_skew(log)
    known, warnings = np.isfinite(log.op), (*warnings, *late)
    time, op = log.time[known], log.op[known]
    window = relay_window(time, op, log.dt)
    cleaned = _without_flicker(log, op) if window is None else _duty_cycle(time, op, *window)
    if cleaned is not op:
        actuated = log.op.copy()
        actuated[known] = cleaned
        log = replace(log, op=actuated)
    return Actuated(log, warnings, window and window[1])


def _within_limits(
    log: Log, op_range: tuple[float, float] | None
) -> tuple[Log, tuple[Finding, ...]]:
    if op_range is None:
        return log, ()
    low, high = op_range
    slack = thresholds.OVERRANGE * (high - low)
    beyond = np.any((log.op < low - slack) | (log.op > high + slack))
    if not beyond or _range_is_wrong(log, low, high):
        return log, ()
    message = (
        f"The OP runs from {np.nanmin(log.op):.4g} to {np.nanmax(log.op):.4g}, beyond ⟦op_range⟧ "
        f"{low:g} to {high:g}. It seems to be logged ahead of the output limits, so it was clipped "
        "to them. If the range is wrong, correct it."
    )
    return replace(log, op=np.clip(log.op, low, high)), (Finding(Code.OP_CLIPPED, message),)


def _is_restless(op: Floats) -> bool:
    """It moves more often than an operator would move it."""
    return bool(np.count_nonzero(np.diff(op[np.isfinite(op)])) > thresholds.MOST_MANUAL_MOVES)


def _range_is_wrong(log: Log, low: float, high: float) -> bool:
    """The OP as logged predicts the PV better than the OP within these limits does."""
    data = resample(log, longest(log, runs(np.isfinite(log.op)), 1)[0])
    clipped = replace(data, op=np.clip(data.op, low, high))
    if np.ptp(clipped.op) == 0:
        return True
    blocks = (max(len(data) // samples, 1) for samples in (100, 400, 1600))
    gains = [
        response_evidence(data.averaged(block)) - response_evidence(clipped.averaged(block))
        for block in blocks
    ]
    clearest = max(gains, key=abs)
    # Two levels fit alike on any scale, but only a controller asks for the impossible.
    return clearest > 0 if abs(clearest) > 1 else not _is_restless(log.op)


def relay_window(time: Floats, op: Floats, dt: float) -> tuple[float, float] | None:
    """When a time-proportioning relay's first window begins, and the window's length.

    Such a relay switches one way by the clock, and the other way by its duty. A thermostat keeps
    no clock, and a square wave has one duty.
    """
    high = op > (op.min() + op.max()) / 2
    if np.mean((op == op.min()) | (op == op.max())) < 0.98:
        return None
    for state in (high, ~high):
        edges = time[1:][state[1:] & ~state[:-1]]
        if len(edges) < thresholds.FEWEST_WINDOWS:
            return None
        gaps = np.diff(edges)
        single = np.abs(gaps - np.median(gaps)) <= 1.01 * dt
        if single.mean() < 0.7 or gaps[single].mean() < 3.5 * dt:
            continue
        # A duty that changes within a window may switch the relay once more.
        edges = edges[np.append(single, False) | np.append(False, single)]
        number = np.append(0, np.cumsum(np.round(np.diff(edges) / gaps[single].mean())))
        window, first = np.polyfit(number, edges, 1).tolist()
        duty = scipy.ndimage.median_filter(
            _window_means(time, state.astype(float), first, window)[1], 5
        )
        # A thermostat's cycle can be steady too, but both of its edges then wander alike.
        slack = max(0.75 * dt, window * min(np.ptp(duty) / 5, 0.05))
        on_the_clock = np.abs(edges - first - window * number) <= slack
        if on_the_clock.mean() > 0.95 and np.ptp(duty) > thresholds.LEAST_CHANGE_OF_DUTY:
            return first - dt * 1e-3, window
    return None


def _window_means(time: Floats, held: Floats, first: float, window: float) -> tuple[Floats, Floats]:
    """The start of each whole window, and the mean in it."""
    numbers = np.arange(np.ceil((time[0] - first) / window - 0.01), (time[-1] - first) / window)
    edges = first + window * numbers
    area = np.interp(edges, time, np.append(0, np.cumsum(held[:-1] * np.diff(time))))
    return edges[:-1], np.diff(area) / window


def _duty_cycle(time: Floats, op: Floats, first: float, window: float) -> Floats:
    starts, means = _window_means(time, op, first, window)
    # The log shows each switch only to a sample, so a steady duty would seem to flicker.
    quantum = np.ptp(op) * np.median(np.diff(time)) / window
    means = scipy.ndimage.median_filter(
        np.round(means / quantum * 4) * quantum / 4, 3, mode="nearest"
    )
    return np.asarray(means[np.maximum(np.searchsorted(starts, time, "right") - 1, 0)])


def _without_flicker(log: Log, op: Floats) -> Floats:
    """A few steps, of an OP that is itself measured and so flickers or sags between them.

    A controller that meets a sudden load steps its OP too, but its PV then keeps its level.
    """
    by_controller = log.mode is not None and is_automatic(log.mode).any()
    if by_controller or (
        log.sp is not None
        and np.nanmax(log.sp, initial=-np.inf) > np.nanmin(log.sp, initial=np.inf)
    ):
        return op
    reach = thresholds.STEP_SAMPLES
    if len(op) < 10 * reach or not _is_restless(op):
        return op
    smooth = scipy.ndimage.median_filter(op, 2 * reach + 1, mode="nearest")
    stepping = np.pad(np.abs(smooth[reach:] - smooth[:-reach]), (reach // 2, reach - reach // 2))
    levels = runs(stepping <= thresholds.FLICKER * np.ptp(smooth))
    if not 2 <= len(levels) <= thresholds.MOST_MANUAL_MOVES + 1 or sum(
        b - a for a, b in levels
    ) < 0.8 * len(op):
        return op
    steady, pv = smooth.copy(), log.pv[np.isfinite(log.op)]
    tails = [pv[(first + stop) // 2 : stop] for first, stop in levels]
    tails = [tail[np.isfinite(tail)] for tail in tails if np.isfinite(tail).any()]
    for first, stop in levels:
        steady[first:stop] = np.median(op[first:stop])
    flat = np.quantile(np.abs(op - steady), 0.95) < thresholds.FLICKER * np.ptp(smooth)
    moved = len(tails) > 1 and np.ptp([np.median(tail) for tail in tails]) > 4 * np.median(
        [robust_std(tail) for tail in tails]
    )
    if not flat or not moved:
        return op
    # A calm controller between an operator's steps looks the same, but it answers the PV.
    known = np.isfinite(pv)
    by_feedback = feedback_share((op - steady)[known], pv[known]) > thresholds.FEEDBACK_SHARE
    return op if by_feedback else steady
