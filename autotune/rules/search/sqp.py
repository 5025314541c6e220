"""The least of a cost in a few unknowns under many limits: sequential quadratic programming.

The method is Powell's (1978), and each step is found by that of Goldfarb and Idnani (1983).
SciPy's SLSQP finds the same gains, but importing it takes longer than a whole analysis.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from autotune.core import Floats

_NUDGE = 1e-5
_TOLERANCE = 1e-6
_ROUNDS, _BACKTRACKS, _EXCHANGES = 30, 10, 60


def least_cost(
    judge: Callable[[Floats], tuple[float, Floats]], bounds: Sequence[tuple[float, float]]
) -> Floats:
    """The nearest minimum to the origin, within each unknown's bounds.

    `judge` gives the cost at a point, and each limit's slack, which must not be negative.
    """
    low, high = np.array(bounds).T
    unit = np.eye(len(low))

    def figures(point: Floats) -> Floats:
        return np.append(*judge(point))

    def slopes_at(point: Floats, here: Floats) -> Floats:
        nudges = np.where(point + _NUDGE > high, -_NUDGE, _NUDGE)
        return np.asarray(([figures(point + each) for each in nudges * unit] - here).T / nudges)

    point = np.clip(0.0, low, high)
    here = figures(point)
    slopes, curvature, prices = slopes_at(point, here), unit, np.zeros(len(here) - 1)
    for _ in range(_ROUNDS):
        if not np.isfinite(slopes).all():
            break
        slack = np.concatenate([here[1:], point - low, high - point])
        move, multipliers = _step(curvature, slopes[0], np.vstack([slopes[1:], unit, -unit]), slack)
        multipliers = multipliers[: len(prices)]
        promise = abs(slopes[0] @ move) + multipliers @ np.abs(here[1:])
        if promise < _TOLERANCE:
            break
        prices = np.maximum(multipliers, (prices + multipliers) / 2)
        merit = _merit(here, prices)
        descent = _merit(here + slopes @ move, prices) - merit
        for _ in range(_BACKTRACKS if descent < 0 else 0):
            there = figures(np.clip(point + move, low, high))
            if (change := _merit(there, prices) - merit) <= descent / 10:
                break
            # To the bottom of the parabola through what is known.
            share = max(0.1, descent / (descent - change) / 2)
            move, descent = share * move, share * descent
        else:
            break
        point, before = np.clip(point + move, low, high), slopes
        if abs(there[0] - here[0]) < _TOLERANCE and there[1:].min() > -_TOLERANCE:
            break
        here, slopes = there, slopes_at(point, there)
        curvature = _updated(curvature, move, np.append(1, -multipliers) @ (slopes - before))
    return np.asarray(point)


def _merit(figures: Floats, prices: Floats) -> float:
    """The cost, and a price for each limit that is broken."""
    return float(figures[0] - prices @ np.minimum(figures[1:], 0))


def _updated(curvature: Floats, move: Floats, turn: Floats) -> Floats:
    """By BFGS, from how the Lagrangian's slope turned. The damping keeps it positive definite."""
    expected = curvature @ move
    assumed, seen = move @ expected, move @ turn
    if seen < 0.2 * assumed:
        turn = expected + 0.8 * assumed / (assumed - seen) * (turn - expected)
    updated = curvature + np.outer(turn, turn) / (move @ turn)
    updated -= np.outer(expected, expected) / assumed
    is_sound = np.isfinite(updated).all() and np.linalg.cond(updated) < 1e10
    return updated if is_sound else np.eye(len(move))


def _step(
    curvature: Floats, slope: Floats, normals: Floats, slack: Floats
) -> tuple[Floats, Floats]:
    """To the quadratic's lowest point within the linear limits, and each limit's multiplier."""
    root = np.linalg.inv(np.linalg.cholesky(curvature)).T
    # Where the broken limits cannot all be mended at once, they are mended in part.
    for share in (1.0, 0.5, 0.1, 0.0):
        if found := _nearest(-slope @ root, normals @ root, np.maximum(slack, share * slack)):
            return root @ found[0], found[1]
    return np.zeros(len(slope)), np.zeros(len(slack))


def _nearest(point: Floats, normals: Floats, slack: Floats) -> tuple[Floats, Floats] | None:
    """The nearest point with normals @ point + slack ≥ 0, and the multipliers; None if none is."""
    multipliers, lengths = np.zeros(len(slack)), np.linalg.norm(normals, axis=1) + 1e-12
    active: list[int] = []
    worst = None
    for _ in range(_EXCHANGES):
        room = normals @ point + slack
        if worst is None:
            worst = int(np.argmin(room / lengths))
            if room[worst] > -1e-10 * lengths[worst]:
                return point, multipliers
        # The way to the broken limit that keeps on the active ones, which it may relieve.
        relief = (
            np.linalg.lstsq(normals[active].T, normals[worst], rcond=None)[0]
            if active
            else np.zeros(0)
        )
        way = normals[worst] - relief @ normals[active]
        reaching = (
            -room[worst] / (way @ way) if way @ way > 1e-16 * lengths[worst] ** 2 else math.inf
        )
        relieved = [(multipliers[n] / r, n) for n, r in zip(active, relief, strict=True) if r > 0]
        length, limit = min([(reaching, worst), *relieved])
        if length == math.inf:
            return None
        point = point + length * way
        multipliers[active] -= length * relief
        multipliers[worst] += length
        if limit == worst:
            active, worst = [*active, worst], None
        else:
            active.remove(limit)
    return None
