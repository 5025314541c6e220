"""The changes of a controller's OP and of its terms, and their products at each time scale."""

import math
from typing import NamedTuple

import numpy as np

from autotune.core import Bools, Floats
from autotune.signals import Resampled, filtered

FEWEST_ROWS = 24
_RARE_STEPS = 0.05
RIDGE = 1e-11
P_ROW, I_ROW, SP_ROW, D_ROW = 1, 2, 3, 4


class Law(NamedTuple):
    """What a controller has besides P and I."""

    late: int = 0
    """Samples by which the logged OP trails the PV."""
    filter_lag: float = 0.0
    """Of a derivative term, in samples. A filter on the PV shows as a negative derivative."""
    gap: float = 0.0
    """The error within which the gains are others."""


class Loop(NamedTuple):
    data: Resampled
    free: Bools
    """The samples at which the OP is not at a limit."""
    sp_known: bool

    def part(self, rows: slice) -> "Loop":
        return Loop(self.data[rows], self.free[rows], self.sp_known)


def changes(loop: Loop, law: Law) -> Floats:
    """A row for the OP's changes, then for those of the terms: P, I, the SP, D, and a gap's.

    The SP has rows of its own, since P and D may act on the error or on the PV alone. D is there
    for a PI too: it takes up any offset in the tags' timing, which in a cycle would pass for I.
    """
    data, kept = loop.data, len(loop.data) - 1 - law.late
    pv = data.pv[: kept + 1]
    sp = np.full(len(pv), data.pv.mean()) if data.sp is None else data.sp[: kept + 1]
    # Each row is written in its place: on a long log, copies would cost more than the arithmetic.
    table, error = np.empty((8 if law.gap else 6, kept)), sp - pv
    np.subtract(data.op[law.late + 1 :], data.op[law.late : -1], table[0])
    np.subtract(pv[:-1], pv[1:], table[P_ROW])
    np.add(error[1:], error[:-1], table[I_ROW])
    table[I_ROW] /= 2
    np.subtract(sp[1:], sp[:-1], table[SP_ROW])
    pole, stepped = law.filter_lag / (law.filter_lag + 1), table[SP_ROW] != 0
    for moves, bends in ((table[P_ROW], table[D_ROW]), (table[SP_ROW], table[D_ROW + 1])):
        bends[:1] = moves[:1]
        np.subtract(moves[1:], moves[:-1], bends[1:])
        if pole and (bends != 0).any():
            bends[:] = filtered([1 - pole], [1, -pole], bends)
    if law.gap:
        inside = np.clip(error, -law.gap, law.gap)
        table[-2], table[-1] = np.diff(inside), (inside[1:] + inside[:-1]) / 2
    clear = (loop.free[1:] & loop.free[:-1])[law.late :]
    if np.count_nonzero(stepped) < _RARE_STEPS * kept or not loop.sp_known:
        # The log does not say when, between two samples, the SP stepped.
        clear &= ~stepped
        clear[1:] &= ~stepped[:-1]
        clear[:-1] &= ~stepped[1:]
    if not loop.sp_known:
        # Each level of an unlogged SP is known only roughly, so it is left free.
        level = np.cumsum(stepped)
        count = np.maximum(np.bincount(level, clear), 1)
        table -= np.array([np.bincount(level, row * clear) / count for row in table])[:, level]
    table[:, np.flatnonzero(~clear)] = 0
    return table


def at_each_scale(table: Floats, most: float = math.inf) -> tuple[Floats, Floats]:
    """The rows' inverse correlation matrix and their norms, at time scales that double."""
    products: list[Floats] = []
    while np.count_nonzero(table[0] != 0) >= FEWEST_ROWS:
        products.append(table @ table.T)
        if len(products) == most:
            break
        table = coarser(table)
    return inverse_correlations(np.reshape(products, (-1, len(table), len(table))), RIDGE)


def inverse_correlations(products: Floats, ridge: float) -> tuple[Floats, Floats]:
    """And the rows' norms, for each matrix of sums of products."""
    norms = np.sqrt(np.maximum(products.diagonal(0, 1, 2), 0)) + 1e-150
    correlations = products / (norms[:, :, None] * norms[:, None, :])
    return np.asarray(np.linalg.inv(correlations + ridge * np.eye(norms.shape[1])), float), norms


def coarser(table: Floats) -> Floats:
    """Each row smoothed, at half the rate."""
    smoothed = 2 * table[:, 1:-1:2]
    smoothed += table[:, :-2:2]
    smoothed += table[:, 2::2]
    return smoothed
