"""The PV after a unit step in the SP or the load, followed until it has settled.

A loop's time scales can lie many decades apart. So each stage lasts four times as long as the
one before, and samples as coarsely as what is still moving allows.
"""

import math
from functools import lru_cache

import numpy as np

from autotune.core import PID, Complexes, Floats, Plant
from autotune.evaluate.bode_form import Quadratic, factors, low_asymptote, quadratic
from autotune.evaluate.inversion import Stage
from autotune.evaluate.loop import Loops
from autotune.evaluate.margins import ultimate

_FIRST_COUNT = 1024
_MOST_COUNT = 16384
_MOST_STAGES = 40
_GROWTH = 4
# Radians of the quickest motion between samples: at first, while it may have corners, and later.
_FIRST_ANGLE = 0.02
_LATER_ANGLE = 0.08
# Shares of the IAE that may be left out, and the share of the peak that is rounding error.
_MOVING = 2e-3
_UNACCOUNTED = 1e-2
_ROUNDING = 1e-7


def offset_horizon(model: Plant) -> float:
    """How long an offset counts toward the IAE: five times the delay and the plant's lag."""
    if simple := quadratic(model):
        return 5 * (model.delay + max(simple.a1, 2 * simple.a2 / simple.a1))
    lags = factors(model).lags
    # An undamped plant would never end, so its decay counts as that of a damping of 0.01.
    decays = [abs(lag) ** 2 / max(abs(lag.real), 0.01 * abs(lag)) for lag in lags]
    return 5 * (model.delay + max([sum(abs(lag.real) for lag in lags), *decays])) or 1.0


class Transient:
    """One step response of a stable loop. The load's is that of a plant with a positive gain."""

    def __init__(self, model: Plant, pid: PID, *, setpoint: bool) -> None:
        self.model, self.pid, self.setpoint = model, pid, setpoint
        self._gain, self._integrators = low_asymptote(model)
        self._inverse_gain = 0.0 if self._integrators else 1 / self._gain
        self.final = self._final(pid)
        self.stages: list[Stage] = []
        self._plant: list[tuple[Complexes, Complexes]] = []
        self.time, self.pv = np.empty(0), np.empty(0)
        self._ringing_area = 0.0
        stage = Stage(_FIRST_ANGLE / _quickest(model, pid), _FIRST_COUNT)
        for _ in range(_MOST_STAGES):
            self._add(stage)
            recent = self.pv[-stage.count // 2 :] - self.final
            if self._has_settled(recent):
                break
            stage = self._next(stage, recent)
            if stage.count > _MOST_COUNT:
                self._ringing_area = _area_to_come(recent, self.stages[-1].step)
                break

    def iae(self) -> float:
        has_offset = self._signed_area(self.pid) is None
        return self._iae(self.pid, self.pv) + (0 if has_offset else self._ringing_area)

    def overshoot(self) -> float:
        beyond = float(self.pv.max() - self.final)
        return beyond if beyond > 10 * _ROUNDING else 0.0

    def iae_nearby(self, pid: PID) -> float:
        """The IAE of similar gains, on the same samples: quick, and smooth in the gains."""
        pieces = [self._piece(pid, index) for index in range(len(self.stages))]
        return self._iae(pid, np.concatenate(pieces))

    def _add(self, stage: Stage) -> None:
        s, simple = stage.s, quadratic(self.model)
        plant = _response(simple, self.model.delay, stage) if simple else self.model.response(s)
        self.stages.append(stage)
        self._plant.append((s, plant))
        self.time = np.append(self.time, stage.time)
        self.pv = np.append(self.pv, self._piece(self.pid, -1))

    def _piece(self, pid: PID, index: int) -> Floats:
        s, plant = self._plant[index]
        drive = pid.setpoint_path(s) if self.setpoint else math.copysign(1, pid.kp)
        transform = drive * plant / (s * (1 + plant * pid.response(s)))
        return self.stages[index].invert(transform, self._final(pid))

    def _final(self, pid: PID) -> float:
        if pid.ti is not None:
            return float(self.setpoint)
        drive = pid.kp if self.setpoint else math.copysign(1, pid.kp)
        return drive / (pid.kp + self._inverse_gain)

    def _signed_area(self, pid: PID) -> float | None:
        """The error's integral over all time, by the final value theorem; None with an offset."""
        terms = pid.terms
        if pid.ti is not None and self.setpoint:
            return pid.ti * (self._inverse_gain / pid.kp + (terms.p - terms.sp_p))
        if pid.ti is not None:
            return pid.ti * (1 / abs(pid.kp))
        if self.setpoint and self._integrators:
            return (self._integrators == 1) / (self._gain * pid.kp) + terms.d - terms.sp_d
        return None

    def _error(self, pv: Floats) -> Floats:
        return 1 - pv if self.setpoint else pv

    def _iae(self, pid: PID, pv: Floats) -> float:
        time, error, signed = self.time, self._error(pv), self._signed_area(pid)
        if signed is not None:
            # Only the lobes below zero need samples, so a long creep to the SP costs no accuracy.
            unseen = signed - _area(time, error)
            iae = signed + 2 * _area_above_zero(time, -error)
            return iae - 2 * unseen if unseen < -_UNACCOUNTED * iae else iae
        if not self.setpoint:
            return math.inf
        horizon, offset = offset_horizon(self.model), 1 - self._final(pid)
        within = time < horizon
        last = np.interp(horizon, time, error, right=offset)
        if within.all():
            error = np.append(error[:-1], offset)
        time, error = np.append(time[within], horizon), np.append(error[within], last)
        return _area(time, error) + 2 * _area_above_zero(time, -error)

    def _has_settled(self, recent: Floats) -> bool:
        moving, distance = np.abs(recent).max(), np.abs(self.pv - self.final)
        if moving <= _ROUNDING * distance.max():
            return True
        area, signed = _area(self.time, distance), self._signed_area(self.pid)
        unseen = 0 if signed is None else signed - _area(self.time, self._error(self.pv))
        return bool(moving * self.time[-1] < _MOVING * area and abs(unseen) < _UNACCOUNTED * area)

    def _next(self, stage: Stage, recent: Floats) -> Stage:
        size = max(np.abs(recent).max(), _MOVING * np.abs(self.pv - self.final).max())
        angle = math.sqrt(np.abs(np.diff(recent, 2)).max() / size)
        coarser = next((factor for factor in (4, 2) if factor * angle <= _LATER_ANGLE), 1)
        first = stage.count // coarser
        return Stage(stage.step * coarser, first * _GROWTH, first)


@lru_cache(maxsize=8)
def _response(plant: Quadratic, delay: float, stage: Stage) -> Complexes:
    """The candidates for one plant mostly go through the same stages."""
    s = stage.s
    return np.asarray(plant.gain * np.exp(-delay * s) / ((plant.a2 * s + plant.a1) * s + plant.a0))


def _quickest(model: Plant, pid: PID) -> float:
    """A frequency at or above those at which the closed loop can oscillate."""
    simple = quadratic(model)
    if simple is None:
        return _quickest_on_grid(Loops([model], pid), model.delay)
    _, a2, a1, a0 = simple
    gain = abs(simple.gain * pid.kp)
    if cycle := ultimate(model):
        # Derivative action can carry the crossover past the plant's own ultimate frequency.
        lead = min(gain * pid.td / a2, 2 / model.delay) if a2 else 0.0
        ringing = max((w for w, damping in simple.resonances if damping < 0.7), default=0.0)
        # Many turns of the delay away, a resonance is finer than the samples could follow.
        return max(2 * math.pi / cycle[1], lead, min(ringing / 4, 25 / model.delay))
    integral = math.sqrt(gain / (pid.ti * a1)) if pid.ti else 0.0
    top_gain = gain * pid.terms.top
    return max(integral, math.sqrt((a0 + top_gain) / a2) if a2 else (a0 + top_gain) / a1)


def _quickest_on_grid(loop: Loops, delay: float) -> float:
    if not delay:
        return max(loop.corners)
    strong = loop.w[0, loop.magnitude[0] > 0.3]
    ringing = [w / 4 for w, _ in loop.plants.resonances[0]]
    quickest = max([*loop.phase_crossovers()[:1], *strong[-1:], *ringing], default=math.inf)
    # The first stage must outlast the delay.
    return float(min(quickest, 10 / delay))


def _area(time: Floats, signal: Floats) -> float:
    return float((time[1:] - time[:-1]) @ (signal[1:] + signal[:-1]) / 2)


def _area_above_zero(time: Floats, signal: Floats) -> float:
    """Exact for straight lines between the samples, wherever they cross zero."""
    above, size = np.maximum(signal, 0), np.abs(signal)
    heights, spans = above[1:] + above[:-1], size[1:] + size[:-1]
    return float(np.diff(time) @ (heights**2 / np.where(spans > 0, spans, 1)) / 2)


def _area_to_come(ringing: Floats, step: float) -> float:
    """The rest of a decaying oscillation's area, as a geometric series."""
    halves = np.abs(ringing).reshape(2, -1)
    earlier, later = halves @ np.hanning(halves.shape[1])
    if later >= earlier:
        return math.inf
    return float(halves[1].sum() * step * later / (earlier - later))
