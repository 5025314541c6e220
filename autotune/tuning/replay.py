"""A loop's own history, run again under other gains.

The load is what the model G leaves of the PV: d = pv − G op. Under a controller C on a plant H,
that same load and SP give

    op' = op + (w − C (H − G) op) / (1 + C H)
    pv' = pv + (H w + (H − G) op) / (1 + C H)

where w is what C would make of the logged SP and PV, less the logged OP. These filters are stable
on a plant that integrates or runs away too, although d itself then grows without bound. The
sensor's noise is part of d, so it stays in the error, and moves the valve.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from autotune.core import (
    PERCENT,
    PID,
    Bools,
    Floats,
    Goal,
    History,
    Model,
    Plant,
    Replay,
    Storage,
    looks_like_percent,
    with_scan,
)
from autotune.diagnose import at_limit, excursion
from autotune.evaluate import is_stable, ultimate_period
from autotune.signals import Resampled, convolved, filtered, resample, runs

_DAY = 86_400.0
_SHORTEST_RUN, _SHORTEST_HISTORY, _LONG_AT_LIMIT = 3, 10, 10
"""In ultimate periods. A tuned loop recovers from an upset in about three."""
_FEWEST_SAMPLES = 16
_MOST_SAMPLES = 1_000_000
_MOST_CLIPPED = 20_000
_SHORTEST_KERNEL, _LONGEST_KERNEL = 256, 2**18
_LEAD = 8
"""One part in this many of a kernel lies before time 0: a log holds nothing above half its rate."""
_DIED_AWAY = 1e-3


class _Part(NamedTuple):
    data: Resampled
    error: Floats
    limited: Bools


@dataclass(frozen=True)
class _Filter:
    """A stable transfer function, as its impulse response at the log's sample time."""

    kernel: Floats

    def __call__(self, signal: Floats) -> Floats:
        """The response from rest, to a signal that keeps its last value."""
        lead = len(self.kernel) // _LEAD
        padded = np.pad(signal, (0, lead), "edge")
        return convolved(padded, self.kernel[: len(padded)])[lead : len(padded)]

    @property
    def causal(self) -> Floats:
        return self.kernel[len(self.kernel) // _LEAD :]


class _Loop:
    """Gains on a plant, ready to run on a log that was recorded on `model`."""

    def __init__(self, gains: PID, plant: Plant, model: Plant, step: float, period: float) -> None:
        self.gains, self.same_plant = gains, plant == model
        count = max(2 ** math.ceil(math.log2(8 * period / step)), _SHORTEST_KERNEL)
        while True:
            s = 2j * np.pi * np.fft.rfftfreq(count, step)
            s[0] = 1e-4 * s[1]
            c, h = gains.response(s), plant.response(s)
            moved, reset = h - model.response(s), 1 + 1 / (gains.ti * s) if gains.ti else 1
            paths = np.array([1 + 0 * s, h, reset + 0 * s, -c * moved, moved]) / (1 + c * h)
            kernels = np.roll(np.fft.irfft(paths), count // _LEAD, axis=1)
            area = np.cumsum(kernels[1])
            if np.ptp(area[count // 2 :]) < _DIED_AWAY * np.ptp(area) or count >= _LONGEST_KERNEL:
                break
            count *= 2
        self.to_op, self.to_pv, self.windup, self.moved_op, self.moved_pv = map(_Filter, kernels)

    def run(self, part: _Part, wanted: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        """The error and the OP, given w. They end early where the OP is at a limit too long."""
        op, error = part.data.op + self.to_op(wanted), part.error
        if not self.same_plant:
            swing = part.data.op - part.data.op[0]
            op, error = op + self.moved_op(swing), error - self.moved_pv(swing)
        cut = self._clip(op, low, high)
        if self.gains.ti and cut.any():
            cut = cut + (np.cumsum(cut) - cut / 2) * part.data.step / self.gains.ti
        kept = len(cut)
        return error[:kept] - self.to_pv(wanted[:kept] + cut), op[:kept]

    def _clip(self, op: Floats, low: float, high: float) -> Floats:
        """Holds `op` within its limits in place, and returns what that cut off at each sample.

        The integral follows the OP that went out, so nothing winds up. Each cut is one more input
        to the linear loop, so only the samples at a limit cost any time.
        """
        cut, after = np.zeros(len(op)), self.windup.causal
        after = after[: np.flatnonzero(np.abs(after) > _DIED_AWAY**2)[-1] + 1]
        # What the kernel has at and before time 0 acts within the sample.
        at_once = max(float(self.windup.kernel[: -len(self.windup.causal) + 1].sum()), 1.0)
        row = 0
        for _ in range(_MOST_CLIPPED):
            reach = _SHORTEST_KERNEL
            while row < len(op) and low <= op[row] <= high:
                ahead, reach = op[row : row + reach], 2 * reach
                beyond = np.flatnonzero((ahead < low) | (ahead > high))
                row += int(beyond[0]) if len(beyond) else len(ahead)
            if row == len(op):
                break
            limit = low if op[row] < low else high
            cut[row], op[row] = (limit - op[row]) / at_once, limit
            later = op[row + 1 : row + len(after)]
            later += cut[row] * after[1 : len(later) + 1]
        return cut[:row]


def replay(
    history: History,
    model: Model,
    today: PID | None,
    new: PID,
    scan: float,
    plant: Plant | None = None,
    goal: Goal | None = None,
) -> Replay | None:
    """The error and the OP's travel under today's gains and the new, or None for too short a log.

    Today's gains act on `model`, and the new ones on `plant` if that is given. Neither has the
    half scan in its delay. Without today's gains, "now" is the log as it stands. The `goal`
    may give the new gains a weight of their own, or ask for a level's figures.
    """
    period = ultimate_period(model, max(scan, history.log.dt))
    parts, held, (low, high) = _parts(history, period)
    before, after = with_scan(model, scan), with_scan(plant or model, scan)
    duration = sum(len(part.data) * part.data.step for part in parts)
    if duration < _SHORTEST_HISTORY * period or not is_stable(after, new):
        return None
    logged = history.gains.run_by((today or new).algorithm) if history.gains else today
    if logged and logged.kp * new.kp < 0:
        return None
    if today and not is_stable(before, today):
        today = None
    weight = _setpoint_weight(parts, logged)
    loops: dict[tuple[PID, Plant, float], _Loop] = {}

    def under(gains: PID | None, on: Plant, part: _Part) -> tuple[Floats, Floats]:
        if gains is None or (gains == logged and on is before and not part.limited.any()):
            return part.error, part.data.op
        if (key := (gains, on, part.data.step)) not in loops:
            loops[key] = _Loop(gains, on, before, part.data.step, period)
        moves = np.diff(part.data.op)
        if logged:
            # Known gains say better than a slow or compressed log what the OP did.
            free = ~(part.limited[1:] | part.limited[:-1])
            moves = np.where(free, _moves(logged, part, weight), moves)
        own = new.algorithm.setpoint_weight if goal and goal.free_weight and on is after else weight
        wanted = np.append(0, np.cumsum(_moves(gains, part, own) - moves))
        return loops[key].run(part, wanted, low, high)

    seconds = sum(len(part.data) * part.data.step for part in held)
    squares = np.full(2, sum(part.error @ part.error * part.data.step for part in held), float)
    travel, furthest, speeds = np.zeros((3, 2))
    averaging = goal is not None and goal.is_averaging
    for part in parts:
        both = under(today, before, part), under(new, after, part)
        kept = min(len(error) for error, _ in both)
        seconds += kept * part.data.step
        squares += [error[:kept] @ error[:kept] * part.data.step for error, _ in both]
        travel += [np.abs(np.diff(op[:kept])).sum() for _, op in both]
        if averaging and kept and (sp := part.data.sp) is not None:
            step = part.data.step
            strays = [excursion(error[:kept], sp[:kept], step, new) for error, _ in both]
            furthest = np.maximum(furthest, strays)
            speeds += [np.square(np.diff(op[:kept])).sum() / step for _, op in both]
    if not (squares[0] > 0 and travel[0] > 0):
        return None
    errors, travels = np.sqrt(squares / seconds).tolist(), (travel * _DAY / seconds).tolist()
    found = Replay(
        error_now=errors[0], error_new=errors[1], travel_now=travels[0], travel_new=travels[1]
    )
    if not averaging:
        return found
    (now, then), (rate_now, rate_new) = furthest.tolist(), np.sqrt(speeds / seconds).tolist()
    return replace(
        found, excursion_now=now, excursion_new=then, op_rate_now=rate_now, op_rate_new=rate_new
    )


def logged_weight(history: History, model: Model, gains: PID) -> float | None:
    """The SP's share in the P term of these gains in service. None where the SP never moved."""
    parts = _parts(history, ultimate_period(model, history.log.dt))[0]
    if not any(part.data.sp is not None and np.ptp(part.data.sp) for part in parts):
        return None
    return _setpoint_weight(parts, history.gains and history.gains.run_by(gains.algorithm))


def _parts(history: History, period: float) -> tuple[list[_Part], list[_Part], tuple[float, float]]:
    """The newest segments to replay; those so long at a limit that no gains act; the limits."""
    log, samples = history.log, 0
    parts: list[_Part] = []
    held: list[_Part] = []
    low, high = history.op_range or (-math.inf, math.inf)
    if history.runs:
        extent = float(np.nanmin(log.op)), float(np.nanmax(log.op))
        if not history.op_range and looks_like_percent(*extent):
            low, high = PERCENT
        low, high = min(low, extent[0]), max(high, extent[1])
    shortest = max(_SHORTEST_RUN * period, _FEWEST_SAMPLES * log.dt)
    for first, stop in reversed(history.runs):
        if log.time[stop - 1] - log.time[first] < shortest or samples > _MOST_SAMPLES:
            continue
        data = resample(log, (first, stop))
        if (sp := data.sp) is None:
            continue
        if log.storage.get("op") is Storage.LINEAR:
            grid = data.start + data.step * np.arange(len(data))
            data = replace(data, op=np.interp(grid, log.time[first:stop], log.op[first:stop]))
        error, limited = sp - data.pv, at_limit(data.op, history.op_range)
        if limited.any() and not history.op_range:
            bottom, top = float(data.op.min()), float(data.op.max())
            low = bottom if bottom == extent[0] and limited[data.op.argmin()] else low
            high = top if top == extent[1] and limited[data.op.argmax()] else high
        free = np.ones(len(data), bool)
        # Other gains would have met a limit in another state, but following that costs time.
        for run in runs(limited) if np.count_nonzero(limited) > _MOST_CLIPPED / 2 else ():
            if (run[1] - run[0]) * data.step > _LONG_AT_LIMIT * period:
                free[slice(*run)] = False
        for rows in (slice(*run) for run in runs(np.ones_like(free), free[1:] != free[:-1])):
            part = _Part(data[rows], error[rows], limited[rows])
            (parts if free[rows.start] and len(part.data) > 1 else held).append(part)
        samples += len(data)
    return parts, held, (low, high)


def _moves(gains: PID, part: _Part, weight: float) -> Floats:
    """The changes that these gains would make to the OP, from the logged SP and PV."""
    error, step, pv_moves = part.error, part.data.step, np.diff(part.data.pv)
    sp_moves = np.diff(error) + pv_moves
    terms = gains.terms
    moves = terms.p * (weight * sp_moves - pv_moves)
    if gains.ti:
        moves += (error[1:] + error[:-1]) / 2 * step / gains.ti
    if gains.td:
        # The difference over a sample lags by half of one, as the controller's own does.
        lag = max(terms.lag - step / 2, 0) if gains.algorithm.scan else terms.lag
        pole, seen = lag / (lag + step), terms.sp_d * sp_moves - terms.d * pv_moves
        moves += filtered([1 - pole, pole - 1], [1, -pole], seen) / step
    return np.asarray(gains.kp * moves)


def _setpoint_weight(parts: list[_Part], logged: PID | None) -> float:
    """The SP's share in the controller's P term, which new gains do not change: 0 for P on the PV.

    It is regressed over three samples at a time, since two tags' stamps may be a sample apart.
    """
    products = np.zeros((2, 2) if logged else (4, 4))
    for part in parts:
        error, op_moves, pv_moves = part.error, np.diff(part.data.op), np.diff(part.data.pv)
        sp_moves = np.diff(error) + pv_moves
        if logged:
            rows = [op_moves - _moves(logged, part, 0.0), sp_moves]
        else:
            rows = [op_moves, -pv_moves, (error[1:] + error[:-1]) / 2, sp_moves]
        limited = part.limited[1:] | part.limited[:-1]
        for row in rows:
            row[limited] = 0
        sums = [np.convolve(row, np.ones(3))[2:-2] for row in rows]
        products += [[one @ other for other in sums] for one in sums]
    if products[-1, -1] < 1e-12 * products[0, 0]:
        return 1.0
    weights = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=None)[0].tolist()
    kp = logged.kp * logged.terms.p if logged else weights[0]
    return min(max(weights[-1] / kp, 0.0), 1.0) if kp else 1.0
