"""Whether a sticky valve explains the shape of a cycle far better than a free one."""

import numpy as np

from autotune.core import Floats
from autotune.diagnose import thresholds
from autotune.diagnose.stick_slip import Valves
from autotune.signals import Resampled, filtered

_VALVES = Valves.grid(np.geomspace(0.1, 1, 24), (0, 0.5, 1), starts=(-0.95, -0.5, 0, 0.5, 0.95))
"""With bands as shares of the OP's whole travel."""
_POINTS_IN_A_CYCLE = 80
_LAGS = (0.0, 0.025, 0.07, 0.2, 0.7, np.inf)
"""Of the plant, in periods."""
_MEMORY = 0.06
"""Of the filter that takes out the load's drift and sharpens each slip, in periods."""


def band_in_cycle(cycles: Resampled, period: float, sign: int) -> float | None:
    """The OP's swing in a cycle, or None where a free valve does nearly as well."""
    data = cycles.averaged(max(round(period / cycles.step / _POINTS_IN_A_CYCLE), 1))
    travel, points = np.ptp(data.op), period / data.step
    if travel == 0:
        return None
    op = (data.op - data.op[0]) / travel
    stems = _VALVES.positions(op)
    valves = np.vstack([op, stems - stems[:, :1]])
    pv = sign * (data.pv - data.pv[:5].mean())
    pole = np.exp(-1 / _MEMORY / points)
    sharp_valves, sharp_pv = (filtered([1, -1], [1, -pole], x) for x in (valves, pv))
    free, *sticky = _missed(sharp_valves, sharp_pv, points=points)
    if min(sticky) < thresholds.CYCLE_FIT * free:
        # In a regular cycle a longer delay imitates a wider band, so the fitted one means little.
        each_cycle = np.array_split(data.op, max(int(len(data) / points), 1))
        return float(np.median([np.ptp(cycle) for cycle in each_cycle]))
    return None


def _missed(valves: Floats, pv: Floats, *, points: float) -> Floats:
    """For each valve, the least share of the PV's variance left by any simple plant behind it."""
    delays = np.unique(np.geomspace(1, max(0.8 * points, 2), 16).astype(int)) - 1
    kept = len(pv) - delays[-1]
    later = np.column_stack([pv[delay : delay + kept] for delay in delays])
    later = later - later.mean(axis=0)
    later /= np.linalg.norm(later, axis=0) + 1e-300
    best = np.zeros(len(valves))
    for lag in _LAGS:
        response = filtered(
            [1.0], [1, -np.exp(-1 / lag / points) if lag else 0.0], valves[:, :kept]
        )
        response -= response.mean(axis=1, keepdims=True)
        size = np.linalg.norm(response, axis=1) + 1e-9
        best = np.maximum(best, (response @ later).max(axis=1) / size)
    return 1 - best**2


def distortion(cycles: Resampled, period: float) -> float:
    """How far the PV is from a sine whose size and period may wander; 0 where the SP moves.

    Any sine obeys x(t − h) + x(t + h) = 2 cos(ωh) x(t). At a sixth of a period, a third harmonic
    misses that by three times its size.
    """
    if cycles.sp is not None and np.ptp(cycles.sp):
        return 0.0
    data = cycles.averaged(max(round(period / cycles.step / 18), 1))
    pv, sixth = data.pv - data.pv.mean(), max(round(period / data.step / 6), 1)
    if not pv.any():
        return 0.0
    middle, sides = pv[sixth:-sixth], pv[2 * sixth :] + pv[: -2 * sixth]
    return float(np.std(sides - middle * (middle @ sides) / (middle @ middle)) / np.std(middle))
