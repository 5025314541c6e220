"""From the best gains for a load to the quickest after an SP step, within its overshoot.

The least IAE after an SP step alone would give up integral action: ti would grow to the plant's
longest lag, and on an integrator without end. So less than half of the best integral gain has a
steep price, and is chosen only where the overshoot leaves no other way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from autotune.core import PID, Floats
from autotune.evaluate import SetpointStep, weighted
from autotune.rules.search.refine import Check, GridLimits, bounds_near
from autotune.rules.search.space import Space
from autotune.rules.search.sqp import least_cost

INTEGRAL_KEPT = 0.5
_INTEGRAL_PRICE, _TIE_BREAK = 2.0, 0.02
"""Shares of the IAE for each share of the integral gain: below the kept part, and anywhere."""
_LESS_KP = (1.0, 0.85, 0.7, 0.5, 0.35, 0.2, 0.1, 0.03)
_LONGER_TI = (1.0, 1.3, 1.7, 2.5, 4.0, 7.0, 12.0, 20.0, 50.0)
_MOST_STARTS, _REFINED = 4, 2
_AIM = 0.96
"""The share of the overshoot to use, which leaves room for rounding the gains and the weight."""
_ROUNDS, _REACH, _SETTLED = 12, math.log(2), 2e-3


@dataclass(frozen=True)
class Tracking:
    pid: PID
    cost: float
    step: SetpointStep


def integral_gain(pid: PID) -> float:
    return abs(pid.kp) / pid.ti if pid.ti else 0.0


def quickest(space: Space, for_loads: PID, best_integral: float) -> Tracking | None:
    """Gains with the same terms as `for_loads`. None where none keep within the overshoot."""
    search = _Search(space, best_integral)
    starts = sorted(search.starts(for_loads), key=lambda start: start.cost)
    return min(map(search.refined, starts[:_REFINED]), key=lambda each: each.cost, default=None)


class _Search:
    def __init__(self, space: Space, best_integral: float) -> None:
        self._space, self._best_integral = space, best_integral
        self._free = space.limits.goal.free_weight and best_integral > 0
        self._grid = GridLimits(space)

    def starts(self, pid: PID) -> Iterator[Tracking]:
        """For each of ever lower gains, the shortest ti that will do."""
        found = 0
        for less in _LESS_KP:
            eased = (
                replace(pid, kp=less * pid.kp, ti=pid.ti and longer * pid.ti)
                for longer in (_LONGER_TI if pid.ti else (1.0,))
            )
            trials = (self._tried(each) for each in eased if Check(self._space, each).passes)
            if start := next(filter(None, trials), None):
                yield start
                if (found := found + 1) == _MOST_STARTS:
                    return

    def refined(self, start: Tracking) -> Tracking:
        best, reach = start, _REACH
        for _ in range(_ROUNDS):
            pid, went_far = self._solved(best, reach)
            if not (check := Check(self._space, pid)).passes:
                reach /= 1 if self._grid.tighten(check) else 2
                continue
            trial = self._tried(pid)
            gained = best.cost - trial.cost if trial else -math.inf
            if trial and gained > 0:
                best = trial
            if abs(gained) < _SETTLED or (gained > 0 and not went_far):
                break
            reach /= 2 if gained < 0 else 1
        return best

    def _tried(self, pid: PID) -> Tracking | None:
        step = SetpointStep(self._space.models, weighted(pid, 0.0) if self._free else pid)
        pid = step.best_weight() if self._free else pid
        iae, overshoots = step.figures(pid)
        within = (overshoots <= (1 + _AIM) / 2 * step.allowed).all()
        return Tracking(pid, self._cost(pid, iae), step) if within else None

    def _cost(self, pid: PID, iae: float) -> float:
        if not pid.ti:
            return math.log(iae)
        lost = math.log(self._best_integral / integral_gain(pid))
        # A rounded corner, which the solver can follow.
        beyond = float(np.logaddexp(0, 50 * (lost + math.log(INTEGRAL_KEPT)))) / 50
        return math.log(iae) + _TIE_BREAK * lost + _INTEGRAL_PRICE * beyond

    def _solved(self, start: Tracking, reach: float) -> tuple[PID, bool]:
        """The unknowns are the logarithms of the gains' ratios to the start, then the weight."""
        origin = start.pid
        # A start may lie beyond the ranges that suit loads.
        near = bounds_near(self._space, origin, reach)
        bounds = [(min(low, 0.0), max(high, 0.0)) for low, high in near]
        count, weight = len(bounds), origin.algorithm.setpoint_weight

        def gains(x: Floats) -> PID:
            ratios = np.exp(x[:count]).tolist()
            ti = origin.ti and origin.ti * ratios[1]
            pid = replace(origin, kp=origin.kp * ratios[0], ti=ti, td=origin.td * ratios[-1])
            return weighted(pid, weight + float(x[-1])) if self._free else pid

        def judged(x: Floats) -> tuple[float, Floats]:
            pid = gains(x)
            iae, overshoots = start.step.figures(pid)
            slack = np.append(self._grid.slack(pid), _AIM - overshoots / start.step.allowed)
            return self._cost(pid, iae) - start.cost, slack

        x = least_cost(judged, bounds + [(-weight, 1 - weight)] * self._free)
        return gains(x), bool(np.abs(x[:count]).max() > 0.99 * reach)
