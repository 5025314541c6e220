"""Measures the gain of each OP move apart, to see whether the moves tell one story."""

import math
from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Floats
from autotune.identify.fitting import Fit

_MOST_GROUPS = 6
_CLEAR = 3.5
"""Standard errors at which a difference is beyond chance."""


@dataclass(frozen=True)
class MoveGain:
    ratio: float
    """This move's gain over that of the whole fit."""
    error: float

    @property
    def responds(self) -> bool:
        return self.ratio > _CLEAR * self.error

    def differs(self, factor: float) -> bool:
        """It is beyond chance, and beyond this factor, from the whole fit."""
        beyond_chance = abs(self.ratio - 1) > _CLEAR * self.error
        return beyond_chance and not 1 / factor < self.ratio < factor


def move_gains(fit: Fit) -> list[MoveGain]:
    """One for each move, or for each group of moves where they are many."""
    record, shape = fit.problem.record, fit.shape
    changes = np.diff(record.op, prepend=0.0)
    groups = _groups(changes)
    responses = [
        record.sample(
            shape.respond(np.cumsum(changes * (groups == group), axis=1)), int(shape.delay)
        )
        for group in np.unique(groups)
    ]
    table = fit.problem.cleaned(shape, fit.gain * np.array(responses))
    pv, columns = table[0], table[1:]
    products = columns @ columns.T
    spread = np.linalg.inv(products + 1e-9 * fit.cost * np.eye(len(columns)))
    ratios = spread @ columns @ pv
    left = fit.problem.cost(pv - ratios @ columns)
    freedom = max(fit.problem.samples - fit.unknowns - len(columns), 1)
    variance = (
        left / freedom * Fit(fit.problem, shape, fit.gain, pv - ratios @ columns).correlation_time
    )
    return [
        MoveGain(float(ratio), math.sqrt(variance * abs(own)))
        for ratio, own in zip(ratios, spread.diagonal(), strict=True)
    ]


def _groups(changes: Floats) -> np.ndarray:
    """Numbers the grid's steps so that each group has a like share of the OP's travel."""
    travel = np.abs(changes).ravel()
    moving = travel > 1e-9
    # A move that falls between two grid points shows in both, and must stay whole.
    begins = moving & ~np.append(False, moving[:-1])
    if begins.sum() < 2:
        begins = moving & (np.cumsum(moving) > 3)
    move = np.maximum(np.cumsum(begins) - 1, 0)
    sizes = np.bincount(move, travel)
    middles = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1e-30)
    return np.asarray(np.floor(middles * _MOST_GROUPS + 1e-3)[move].reshape(changes.shape))
