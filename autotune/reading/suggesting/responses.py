"""Whether one trend answers another: as a plant answers its OP, or a controller its error."""

import numpy as np
import scipy

from autotune.core import Floats
from autotune.reading.suggesting.trends import correlation
from autotune.signals import filtered

_LAGS = 14
_DELAYS = (0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.12)  # of the log's length
_FEWEST_MOVES = 20


def step_fit(op: Floats, pv: Floats, slowest: float = 5) -> float:
    """The share of the PV's variance, beyond a drift, that a lag and a dead time explain.

    `slowest` is the longest lag, in lengths of the log. A long one stands for an integrator.
    """
    count = len(op)
    drift = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 2))[0]
    answer = scipy.ndimage.median_filter(pv, 3, mode="mirror")
    answer = answer - drift @ (drift.T @ answer)
    if np.linalg.norm(answer) <= 1e-6 * np.ptp(pv):
        return 0.0
    answer /= np.linalg.norm(answer)
    poles = np.exp(-1 / np.geomspace(0.3, slowest * count, _LAGS))
    lagged = np.array([filtered([1 - pole], [1, -pole], op - op[0]) for pole in poles])
    best = 0.0
    for delay in {1, 2, *(round(share * count) for share in _DELAYS)}:
        models = np.pad(lagged, ((0, 0), (delay, 0)))[:, :count]
        models -= models @ drift @ drift.T
        sizes = np.linalg.norm(models, axis=1)
        best = max(best, float(np.max((models @ answer / np.where(sizes, sizes, 1)) ** 2)))
    return best


def goes_to(pv: Floats, sp: Floats) -> bool:
    """The PV spends its time at the levels of an SP that moves."""
    is_near = np.quantile(np.abs(pv - sp), [0.25, 0.5]) < np.array([0.1, 0.2]) * np.ptp(sp)
    return bool(is_near.any() and correlation(pv, sp) > 0.3)


def reaches_levels(pv: Floats, sp: Floats) -> bool:
    """It comes to the lowest and to the highest level of what steps. One may be chance."""
    span, error = np.ptp(sp), pv - sp
    levels = (error[sp < sp.min() + 0.4 * span], error[sp > sp.max() - 0.4 * span])
    return all(
        np.quantile(np.abs(own), 0.1) < 0.2 * span or abs(own.mean()) < own.std() for own in levels
    )


def follows(pv: Floats, sp: Floats) -> bool:
    """It goes to the SP's levels, or swings about them."""
    low, high = np.quantile(pv - sp, [0.2, 0.8])
    return goes_to(pv, sp) or bool(low <= 0 <= high and low < high and np.ptp(sp) < 2 * np.ptp(pv))


def control_fit(sp: Floats, pv: Floats, op: Floats) -> float:
    """The share of the OP's moves that a PID in velocity form explains.

    Δu = Σ aᵢ Δy(k−i) + Σ bᵢ Δr(k−i) + c e(k−3) + d, over the rows in which the OP is off its
    limits. It is 0 if the integral action opposes the proportional.
    """
    moves = np.diff(op)
    changes = [np.roll(np.diff(values), lag) for values in (pv, sp) for lag in (0, 1, 2)]
    terms = np.column_stack([*changes, np.roll(sp - pv, 3)[1:], np.ones(len(moves))])
    is_free = (op > op.min()) & (op < op.max())
    is_moving = np.convolve(moves != 0, np.ones(5), "same") > 1  # in manual it rests
    rows = is_free[1:] & is_free[:-1] & is_moving
    rows[:2] = False
    if np.count_nonzero(moves[rows]) < _FEWEST_MOVES or not np.ptp(moves[rows]):
        return 0.0
    # Each row counts about alike, or one shared jump would pass for a control law.
    weights = 1 / np.maximum(np.abs(moves[rows]), np.quantile(np.abs(moves[moves != 0]), 0.9))
    terms, moves = terms[rows] * weights[:, None], moves[rows] * weights
    sizes = np.maximum(np.abs(terms).max(axis=0), np.finfo(float).tiny)

    def fitted(*used: int) -> tuple[Floats, float]:
        factors = (
            np.linalg.lstsq(terms[:, used] / sizes[[*used]], moves, rcond=None)[0] / sizes[[*used]]
        )
        left = moves - terms[:, used] @ factors
        return factors, float(left @ left) / (len(moves) - len(used))

    (factors, left), whole = fitted(*range(8)), fitted(7)[1]
    has_integral = np.ptp(pv) and left < 0.9 * fitted(*range(6), 7)[1]
    if not whole or (has_integral and np.sign(factors[:3].sum()) == np.sign(factors[6])):
        return 0.0
    return 1 - left / whole


def first_answer(sp: Floats, values: Floats) -> float:
    """The share of its span that it moves within a row of a step over the SP's whole span."""
    steps = np.diff(sp)[:-1] / np.ptp(sp)
    moves = (values[2:] - values[:-2]) / np.ptp(values)
    return abs(float(steps @ moves / (steps @ steps))) if steps.any() else 0.0


def opposes_noise(pv: Floats, op: Floats) -> bool:
    """The two go together over the log, but apart from row to row, as no two sensors do."""
    quick = correlation(np.sign(np.diff(pv, 2)), np.sign(np.diff(op, 2)))
    return quick * correlation(pv, op) < -0.3


def is_same_quantity(first: Floats, second: Floats) -> bool:
    """The second is the first in other units, filtered, or from another sensor."""
    return abs(correlation(first, second)) > 0.98 or step_fit(first, second, slowest=0.2) > 0.97
