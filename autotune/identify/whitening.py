"""The filter that turns the noise into errors of prediction, which are white."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from autotune.core import Floats
from autotune.identify.covariance import factorised
from autotune.identify.data import EstimationData
from autotune.identify.noise import LAG_EDGES, Noise
from autotune.signals import convolved, solve_recurrence

_NUDGE = 1e-4


class Whitener:
    """Turns errors into prediction errors, scaled so that least squares maximises likelihood.

    Each segment's offset drops out.
    """

    def __init__(self, data: EstimationData, noise: Noise) -> None:
        self.data, self.noise = data, noise
        self._first = _FirstStage(data, noise)

    def with_weights(self, weights: Floats) -> "Whitener":
        """With another second stage, which needs no new factorisation."""
        other = object.__new__(Whitener)
        other.data, other._first = self.data, self._first
        other.noise = self.noise._replace(weights=tuple(weights.tolist()))
        return other

    def __call__(self, rows: Floats) -> Floats:
        return self._second(self._first(rows))

    @cached_property
    def pv_and_loads(self) -> Floats:
        return self._second(self._first.pv_and_loads)

    def jacobian(self, missed: Floats, *, first_stage: bool = True) -> Floats:
        """How the prediction errors of `missed` change with each of the noise's coordinates."""
        errors, vector = self._first(missed[None]), self.noise.vector()
        nudges = _NUDGE * np.eye(len(vector))[: self.noise.first_stage_size if first_stage else 0]
        stages = (_FirstStage(self.data, self.noise.at(vector + nudge)) for nudge in nudges)
        rows = [self._second(stage(missed[None]) - errors) / _NUDGE for stage in stages]
        return np.vstack([*rows, -past_sums(errors[0], len(self.noise.weights))])

    def load_changes(self, rows: Floats) -> Floats:
        """In proportion to the likeliest change of load at each sample, given the whole row."""
        return self._first.backwards(self._first(rows))

    def _second(self, rows: Floats) -> Floats:
        if not self.noise.weights:
            return rows
        return convolved(rows, self._kernel)[:, : rows.shape[1]]

    @cached_property
    def _kernel(self) -> Floats:
        widths = np.diff(LAG_EDGES[: len(self.noise.weights) + 1])
        return np.append(1.0, -np.repeat(np.array(self.noise.weights) / np.sqrt(widths), widths))


class _FirstStage:
    def __init__(self, data: EstimationData, noise: Noise) -> None:
        self._data, self._white = data, not noise.drift
        self._factor = factor = factorised(data.spacing, noise)
        scale = math.exp(factor.log_deviations.sum() / data.samples)
        self._weights = scale * np.sqrt(data.count) if self._white else scale / factor.pivots

    @cached_property
    def pv_and_loads(self) -> Floats:
        return self(np.vstack([self._data.pv, self._data.load_basis]))

    def __call__(self, rows: Floats) -> Floats:
        errors = self._data.centred(rows) if self._white else self._innovations(rows)
        errors *= self._weights
        return errors

    def backwards(self, errors: Floats) -> Floats:
        """Through the transpose of the Cholesky factor's inverse."""
        scaled = (errors / self._factor.pivots).T
        return np.asarray(
            lapack.dtbtrs(self._factor.bands, scaled, uplo="L", trans="T", diag="U")[0].T
        )

    def _innovations(self, rows: Floats) -> Floats:
        first, *later = self._factor.taps
        banded = first * rows
        for back, tap in enumerate(later, 1):
            banded[:, back:] += tap[back:] * rows[:, :-back]
        return solve_recurrence(self._factor.bands, banded)


def persistence(errors: Floats, data: EstimationData) -> float:
    """The score statistic for errors that keep their sign, over the span that shows it most.

    On even samples it is near the likelihood ratio of the best first stage to white noise.
    """
    totals, rows = np.append(0.0, np.cumsum(errors)), np.arange(len(errors))
    firsts, most = data.firsts[data.owner], 0.0
    for power in range(len(errors).bit_length()):
        past = totals[:-1] - totals[np.maximum(rows - 2**power, firsts)]
        most = max(most, max(past @ errors, 0.0) ** 2 / (past @ past + 1e-300))
    return float(most * len(errors) / (errors @ errors + 1e-300))


def past_sums(values: Floats, spans: int = len(LAG_EDGES) - 1) -> Floats:
    """A row for each span of lags: the sum of its values, over the root of their count."""
    edges, size = LAG_EDGES[: spans + 1], len(values)
    total = np.concatenate([np.zeros(edges[-1]), np.cumsum(values)])
    rows = [
        (total[edges[-1] - near :][:size] - total[edges[-1] - far :][:size]) / math.sqrt(far - near)
        for near, far in pairwise(edges)
    ]
    return np.array(rows).reshape(spans, size)
