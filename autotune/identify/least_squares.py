"""Bounded Levenberg–Marquardt for a few parameters (Marquardt, 1963).

One analysis runs about a hundred tiny searches, and `scipy.optimize.least_squares` spends longer
setting each up than this takes to finish it.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from autotune.core import Floats

State = TypeVar("State")


def minimise(
    evaluate: Callable[[Floats], tuple[State, Floats]],
    jacobian: Callable[[State], Floats],
    start: Floats,
    box: Floats,
    *,
    tolerance: float,
    rounds: int = 40,
    goal: float = math.inf,
) -> tuple[State, Floats]:
    """The state at the nearest minimum of the squared errors, and its coordinates.

    `evaluate` gives a state and its errors, and `jacobian` a row for each coordinate. `box` has
    rows of the least values, the largest, and the longest moves in one round. The search ends when
    a round promises to lower the cost by less than `tolerance` of it, or closes so little of the
    gap to `goal` that all the rounds would not get there.
    """
    low, high, limits = box
    point = np.minimum(np.maximum(start, low), high)
    state, errors = evaluate(point)
    cost, damping = errors @ errors, 1e-4
    for _ in range(rounds if len(point) else 0):
        slopes = jacobian(state)
        descent = -slopes @ errors
        free = ~((point <= low) & (descent < 0) | (point >= high) & (descent > 0))
        curvature = slopes @ slopes.T
        curvature = curvature if free.all() else curvature[free][:, free]
        # Keeps a parameter that the log says nothing about within its step limit.
        restraint = np.abs(descent[free]) / limits[free] / 4 + 1e-9 * cost + 1e-300
        for _ in range(8):
            move = np.zeros(len(point))
            damped = curvature + np.diag(damping * curvature.diagonal() + restraint)
            move[free] = _solved(damped, descent[free])
            if move @ descent < tolerance * cost / 4:
                return state, point
            move /= max(1.0, np.abs(move / limits).max())
            trial = np.minimum(np.maximum(point + move, low), high)
            trial_state, trial_errors = evaluate(trial)
            if (trial_cost := trial_errors @ trial_errors) < cost:
                break
            damping = max(10 * damping, 1e-3)
        else:
            break
        gained = max(cost - trial_cost, move @ descent)
        done = gained < max(tolerance * cost, (trial_cost - goal) / rounds)
        point, state, errors, cost = trial, trial_state, trial_errors, trial_cost
        damping /= 10
        if done:
            break
    return state, point


def regress(columns: Floats, targets: Floats) -> Floats:
    """Least-squares weights of the rows of `columns`, for a target or for each row of several.

    A faint ridge settles rows that are all but alike, or all but 0.
    """
    products = columns @ columns.T
    products.flat[:: len(products) + 1] = products.diagonal() * (1 + 1e-11) + 1e-24
    return _solved(products, columns @ targets.T).T


def _solved(matrix: Floats, known: Floats) -> Floats:
    """As `numpy.linalg.solve`, whose checks take longer than a small system."""
    if not known.size:
        return known
    *_, solution, singular = lapack.dgesv(matrix, known)
    return np.asarray(np.linalg.solve(matrix, known) if singular else solution)


def unexplained_by(columns: Floats, targets: Floats) -> Floats:
    """What least squares leaves of each target."""
    # With a single column, `@` would not use BLAS.
    return targets - np.dot(regress(columns, targets), columns) if len(columns) else targets
