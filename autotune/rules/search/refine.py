"""From gains that meet the limits to the best ones nearby, by sequential quadratic programming.

The solver sees the limits on a grid. Only gains that then pass the exact tests are kept, and
each miss tightens the grid's limits by as much as the grid was wrong.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from autotune.core import PID, Floats
from autotune.evaluate import Transient, noise_gain, peak_sensitivities
from autotune.rules.search.space import Space, noise_ceiling
from autotune.rules.search.sqp import least_cost

_ROUNDS = 16
# Each round moves a gain by at most this factor: too little to jump over −1 into instability.
_REACH = math.log(2)
# The share of each limit left unused, for the solver's tolerance.
_SPARE = 1e-3
# The share of the IAE that must be gained to justify each further shrinking of a short ti by e.
_SHORT_TI_PRICE = 0.005


@dataclass(frozen=True)
class Trial:
    pid: PID
    cost: float
    transient: Transient


def try_gains(space: Space, pid: PID) -> Trial:
    """The cost of stable gains."""
    transient = Transient(space.plant, pid, setpoint=pid.ti is None)
    return Trial(pid, _cost(space, pid, transient.iae()), transient)


def meets_limits(space: Space, pid: PID) -> bool:
    return Check(space, pid).passes


def refine(space: Space, start: Trial) -> Trial:
    """Gains at least as good as `start`, which must meet the limits."""
    best, reach = start, _REACH
    grid = GridLimits(space)
    for _ in range(_ROUNDS):
        pid, went_far = _solve(space, grid, best, reach)
        check = Check(space, pid)
        if not check.passes:
            if not grid.tighten(check):
                reach /= 2
            continue
        trial = try_gains(space, pid)
        improvement = best.cost - trial.cost
        if improvement > 0:
            best = trial
        if not went_far or abs(improvement) < _SPARE:
            break
        if improvement < 0:
            reach /= 2
    return best


def _cost(space: Space, pid: PID, iae: float) -> float:
    fragility = 0 if pid.ti is None else _SHORT_TI_PRICE * math.log1p(space.short_ti / pid.ti)
    return math.log(iae) + fragility


class Check:
    """The limits, by the same tests that judge every rule."""

    def __init__(self, space: Space, pid: PID) -> None:
        self.pid = pid
        self.ms = peak_sensitivities(space.models, pid)
        allowed = noise_ceiling(space.limits)
        scan, sp_share = space.limits.scan, space.limits.sp_share
        self.noise = noise_gain(space.plant, pid, scan, sp_share) if allowed < math.inf else 0.0
        self.passes = bool(
            (self.ms <= space.ms).all()
            and self.noise <= allowed
            and (space.limits.kp is None or abs(pid.kp) <= space.limits.kp)
            and (pid.ti is None or pid.td <= space.td_per_ti * pid.ti)
        )


class GridLimits:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.room = 1 - 1 / space.ms
        self.aim = 1 / space.ms + _SPARE * self.room / space.ms
        self.radius = self.aim.copy()
        self.allowed_noise = noise_ceiling(space.limits)
        self.noise_aim = self.allowed_noise * (1 - _SPARE)

    def slack(self, pid: PID) -> Floats:
        """Relative distances to the limits, none of which may be negative."""
        space = self.space
        clear = (space.distances(pid) - self.radius[:, None]) / self.room[:, None]
        # Flattened, or the solver would be held back by the steep slope of a distant limit.
        nearest = clear.min(axis=0)
        slack = np.minimum(nearest, np.tanh(nearest)).tolist()
        if self.allowed_noise < math.inf:
            slack.append(math.log(self.noise_aim / self._noise(pid)))
        if pid.ti and pid.td:
            slack.append(math.log(space.td_per_ti * pid.ti / pid.td) - _SPARE)
        return np.array(slack)

    def tighten(self, check: Check) -> bool:
        """Allow for what the grid missed. False if the grid was not at fault."""
        if not np.isfinite(check.ms).all() or self.slack(check.pid).min() < -_SPARE / 2:
            return False
        missed = self.space.distances(check.pid).min(axis=1) - 1 / check.ms
        self.radius = np.maximum(self.radius, self.aim + missed)
        if check.noise > self.allowed_noise:
            seen = self._noise(check.pid) / check.noise
            self.noise_aim = self.allowed_noise * (1 - _SPARE) * seen
        return True

    def _noise(self, pid: PID) -> float:
        return float(self.space.noise_gains([pid])(np.array([abs(pid.kp)]))[0])


def bounds_near(space: Space, origin: PID, reach: float) -> list[tuple[float, float]]:
    """On the logarithm of each term's ratio to the origin's."""
    terms = [(abs(origin.kp), (space.kp_range[0], space.limits.kp or math.inf))]
    if origin.ti:
        terms.append((origin.ti, space.ti_range))
    if origin.td:
        terms.append((origin.td, space.td_range))
    return [
        (max(-reach, math.log(low / value)), min(reach, math.log(high / value) - 1e-12))
        for value, (low, high) in terms
    ]


def _solve(space: Space, grid: GridLimits, start: Trial, reach: float) -> tuple[PID, bool]:
    """The best gains within `reach` of the start, and whether they are that far away.

    The unknowns are the logarithms of the ratios to the start, which have no scale.
    """
    origin, bounds = start.pid, bounds_near(space, start.pid, reach)

    def gains(x: Floats) -> PID:
        ratios = np.exp(x).tolist()
        ti = None if origin.ti is None else origin.ti * ratios[1]
        return replace(origin, kp=origin.kp * ratios[0], ti=ti, td=origin.td * ratios[-1])

    def judged(x: Floats) -> tuple[float, Floats]:
        pid = gains(x)
        return _cost(space, pid, start.transient.iae_nearby(pid)) - start.cost, grid.slack(pid)

    x = least_cost(judged, bounds)
    return gains(x), bool(np.abs(x).max() > 0.99 * reach)
