"""Whose moves show in whose prediction errors: a score test for each pair, by matrix products.

An SP moves seldom, so its past is constant between a few blocks, and a pair costs only as many
terms of the errors' running total. Among hundreds of loops many are moved close together by chance,
so a loop's response to its own move, which no short predictor fits, must not pass for a link.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth
from scipy.ndimage import maximum_filter1d
from scipy.special import bdtrc, chdtri

from autotune.core import Bools, Excitation, Floats, Indices, Result
from autotune.plantwide.tasks import Runner, in_batches
from autotune.plantwide.timelines import Placed, extent
from autotune.signals import robust_std

Singles = NDArray[np.float32]

_LAG_EDGES = (1, 2, 3, 5, 9, 17, 33, 65, 129)
_LAGS = len(_LAG_EDGES) - 1
_CLIPPED = 6.0
"""Standard deviations, so that one upset at the moment of a move makes no link."""
_ROUNDING, _LARGE = 1e-9, 0.2
"""Of a loop's largest move."""
_SPARSE = 0.15
"""The share of the blocks under which it pays to pick out those that count."""
_NEAR = 32
"""Blocks from a loop's own move, within which most of its response lies."""
_BY_CHANCE = 5.0
"""The pairs of a whole site that chance may carry through each test in `is_genuine`."""
_FEW_LOOPS = 25
"""Among so few, false links cost a few refits, which is less than a weak link that is missed."""


class _Traces(NamedTuple):
    moves: Singles
    errors: Singles
    weighted: NDArray[np.float16]
    """The errors, scaled down where the loop's own moves inflate them."""


class Screen:
    """The loops' moves and prediction errors, on up to so many blocks."""

    def __init__(
        self, group: Sequence[Placed], results: Sequence[Result], blocks: int, run: Runner
    ) -> None:
        first, last, step = extent(group)
        step *= np.ceil((last - first) / step / blocks)
        edges = first + step * np.arange(max((last - first) // step + 1, 3))
        count, blocks = len(group), len(edges) - 1
        self.moves = np.empty((count, blocks), np.float32)
        self._totals = np.empty((blocks, count, 2), np.float32)
        self._weighted = np.empty((count, 2, blocks), np.float16)
        self._near_a_move = np.empty((count, blocks), bool)
        loops = [(each, _by_hand(own), edges) for each, own in zip(group, results, strict=True)]
        rows = max(len(each.log.time) for each in group)
        for at, traces in enumerate(in_batches(run, _traces, loops, rows)):
            self.moves[at], self._weighted[at] = traces.moves, traces.weighted
            self._totals[:, at] = traces.errors.cumsum(axis=1, dtype=np.float64).T
            self._near_a_move[at] = maximum_filter1d(np.abs(traces.moves) > _LARGE, 2 * _NEAR + 1)

    def pv_errors(self, loops: Indices) -> Singles:
        return np.diff(self._totals[:, loops, 0].T, prepend=np.float32(0))

    def evidence(self, causes: Singles) -> Singles:
        """That each row's cause shows in each column's loop: chi-square, 16 degrees of freedom."""
        totals = self._totals.reshape(len(self._totals), -1)
        scores = np.empty((len(causes), _LAGS, totals.shape[1]), np.float32)
        dense = {}
        for at, cause in enumerate(causes):
            # Summation by parts.
            weights = -np.diff(_basis(cause), append=0).astype(np.float32)
            rows = np.flatnonzero(np.abs(weights).max(axis=0) > _ROUNDING)
            if len(rows) < _SPARSE * len(totals):
                scores[at] = weights[:, rows] @ totals[rows]
            else:
                dense[at] = weights
        if dense:
            product = np.vstack(list(dense.values())) @ totals
            scores[list(dense)] = product.reshape(len(dense), _LAGS, -1)
        squares = np.einsum("ijk,ijk->ik", scores, scores)
        return np.asarray(squares[:, ::2] + squares[:, 1::2])

    def is_genuine(self, mover: int, victims: Indices, beside: Sequence[int] = ()) -> Bools:
        """Whether the evidence is more than each victim's response to its own moves.

        It is if enough remains once those are allowed for, or if the two loops were moved close
        together more often than chance would have it on a site of this size. The moves of the
        loops in `beside` count as its own.
        """
        if len(self.moves) <= _FEW_LOOPS:
            return np.ones(len(victims), bool)
        chance = _BY_CHANCE / (len(self.moves) * (len(self.moves) - 1))
        large = np.abs(self.moves[mover]) > _LARGE
        starts = np.flatnonzero(large & np.diff(large, prepend=False))
        near = self._near_a_move[victims] | self._near_a_move[list(beside)].any(axis=0)
        close = near[:, starts].sum(axis=1)
        genuine = bdtrc(close - 1, len(starts), near.mean(axis=1)) < chance
        if not genuine.all():
            errors = self._weighted[victims[~genuine]].astype(np.float32)
            for other in beside:
                errors /= np.sqrt(_inflation(errors.astype(float), self.moves[other].astype(float)))
            scores = errors @ _basis(self.moves[mover]).T.astype(np.float32)
            genuine[~genuine] = (scores**2).sum(axis=(1, 2)) > chdtri(2 * _LAGS, chance)
        return np.asarray(genuine)

    def is_echo(self, mover: int, victim: int, clearer: Sequence[int]) -> bool:
        """Whether it shows only close to the moves of clearer neighbours, which show without it.

        Of two that were moved once, at about one time, either may be the cause.
        """
        if not clearer or self.is_genuine(mover, victims := np.array([victim]), clearer)[0]:
            return False
        return all(
            (np.abs(self.moves[other][~self._near_a_move[mover]]) > _LARGE).any()
            and self.is_genuine(other, victims, [mover])[0]
            for other in clearer
        )


def _by_hand(result: Result) -> list[tuple[float, float]]:
    return [(each.start, each.end) for each in result.windows if each.kind is Excitation.OP_MOVES]


def _traces(loop: Placed, manual: list[tuple[float, float]], edges: Floats) -> _Traces:
    log = loop.log
    pv, op, sp = (_changes(loop.means(values, edges)) for values in (log.pv, log.op, log.sp))
    by_hand = np.zeros(len(edges) - 1, bool)
    for span in manual:
        by_hand[slice(*np.searchsorted(edges - loop.origin, span))] = True
    # Those of the SP, and of the OP in manual, in units of the largest of each.
    moves = np.asarray(sum(x / (np.abs(x).max() or 1) for x in (sp * ~by_hand, op * by_hand)))
    errors = _prediction_errors(pv, op, moves)
    moves[np.abs(moves) < _ROUNDING] = 0
    weighted = errors / np.sqrt(_inflation(errors, moves))
    return _Traces(moves.astype(np.float32), errors.astype(np.float32), weighted.astype(np.float16))


def _changes(values: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.diff(values, prepend=np.nan)))


def _past(values: Floats) -> Floats:
    """At each block, the sum of the values over each of several ever older spans, from its own."""
    total = np.cumsum(np.append(np.zeros(_LAG_EDGES[-1]), values))
    older = np.array([total[_LAG_EDGES[-1] - edge + 1 :][: len(values)] for edge in _LAG_EDGES])
    return np.asarray(-np.diff(older, axis=0))


def _basis(cause: Singles) -> Floats:
    """Orthonormal rows that span its past, and rows of zeros if that needs fewer."""
    rows = orth(_past(cause.astype(np.float64)).T).T
    return np.vstack([rows, np.zeros((_LAGS - len(rows), len(cause)))])


def _prediction_errors(pv: Floats, op: Floats, own_moves: Floats) -> Floats:
    """Of the PV's and the OP's changes, from their past and the loop's moves; of unit variance.

    A quick loop hides a neighbour's move from its PV, but not from its OP.
    """
    known = np.vstack([_past(own_moves), *(_past(np.append(0, x[:-1])) for x in (pv, op))])
    rows = []
    for target in (pv, op):
        missed = _unexplained(target, known)
        most = _CLIPPED * max(robust_std(missed), 0.3 * float(np.std(missed)))
        missed = np.clip(missed, -most, most)
        rows.append(missed / (np.std(missed) + 1e-6 * np.std(target) + 1e-300))
        known = np.vstack([known, pv])
    return np.array(rows)


def _unexplained(target: Floats, causes: Floats) -> Floats:
    basis = orth((causes / (np.abs(causes).max(axis=1, keepdims=True) + 1e-300)).T)
    return np.asarray(target - basis @ (target @ basis))


def _inflation(errors: Floats, own_moves: Floats) -> Floats:
    """The errors' variance at each block, from its regression on each span of past moves."""
    recent = _past(own_moves**2)
    excess = (errors**2 - 1) @ recent.T / ((recent**2).sum(axis=1) + 1e-300)
    return np.asarray(1 + np.maximum(excess, 0) @ recent)
