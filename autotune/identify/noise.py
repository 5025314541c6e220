"""The noise model: what moves the PV besides the inputs, and the filter that whitens it.

Its first stage is white noise plus a smoothed random walk (the load), both seen through the
sensor's own filter. Undoing the filter, differencing, and undoing the smoothing leaves a
covariance with a few bands at any spacing of the samples. Its Cholesky factor gives the error of
predicting each sample from those before it, which a controller cannot have acted on.

A load that cycles, ramps or swings smoothly leaves those errors predictable. The second stage
predicts them from their own sums over ever longer spans of the past: a heterogeneous
autoregression, which reaches hundreds of samples back with a dozen weights (Corsi, 2009).
"""

import cmath
import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from autotune.core import Floats
from autotune.identify.data import EstimationData
from autotune.signals import solve_recurrence

_Number = TypeVar("_Number", np.float64, np.complex128)

_LAG_EDGES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 181, 256)
_SAMPLES_FOR_A_LAG = 10
_UPSET_VARIANCE = 300.0
_NUDGE = 1e-4
# Rows of the least values, the largest, and the step limits, for the first stage's coordinates.
_BOX = np.array(
    [
        [math.log(1e-9), math.log(0.2), 0.0, math.log(0.02)],
        [math.log(1e7), math.log(300.0), 0.95, math.log(30.0)],
        [3.0, 1.0, 0.3, 1.0],
    ]
)


class Noise(NamedTuple):
    drift: float
    """The variance that the load adds in one step, over that of the white noise."""
    lag: float
    """The time constant through which the load reaches the PV, in steps."""
    correlation: float
    """The AR(1) coefficient that the sensor's filter leaves between neighbouring samples."""
    damping: float = 0.0
    """Makes the lag of second order, so it may swing. Without that a closed loop is biased."""
    weights: tuple[float, ...] = ()
    """Of the second stage, where there is one."""

    @property
    def lags(self) -> float:
        """The sum of the load's time constants."""
        return self.lag * (2 * self.damping or 1)

    @property
    def resolution(self) -> float:
        """Within about how many steps a change of load can be placed."""
        lag = max(self.lag, self.lags)
        return float((2 * lag / max(self.drift, 1e-4) * (1 + lag)) ** 0.25)

    @property
    def first_stage_size(self) -> int:
        return 0 if not self.drift else 4 if self.damping else 3

    def vector(self) -> Floats:
        if not self.drift:
            return np.zeros(0)
        second = [math.log(self.damping)] if self.damping else []
        first = [math.log(self.drift), math.log(self.lag), self.correlation, *second]
        return np.array([*first, *self.weights])

    def at(self, vector: Floats) -> "Noise":
        if not self.drift:
            return self
        values, size = vector.tolist(), self.first_stage_size
        drift, lag, correlation, *second = values[:size]
        damping = math.exp(second[0]) if second else 0.0
        return Noise(math.exp(drift), math.exp(lag), correlation, damping, tuple(values[size:]))

    def search_box(self) -> Floats:
        """Rows of the least values, the largest, and the step limits."""
        weights = np.tile([[-10.0], [10.0], [1.0]], len(self.weights))
        return np.hstack([_BOX[:, : self.first_stage_size], weights])

    def with_second_stage(self, samples: int) -> "Noise":
        """With as many weights as these samples can bear, all 0 at first."""
        spans = sum(edge <= samples / _SAMPLES_FOR_A_LAG for edge in _LAG_EDGES[1:])
        return self._replace(weights=(0.0,) * spans)


WHITE = Noise(0.0, 1.0, 0.0)
"""No disturbance but white noise: a fit under it is an output-error fit."""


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
        return np.array([np.convolve(row, self._kernel)[: len(row)] for row in rows])

    @cached_property
    def _kernel(self) -> Floats:
        widths = np.diff(_LAG_EDGES[: len(self.noise.weights) + 1])
        return np.append(1.0, -np.repeat(np.array(self.noise.weights) / np.sqrt(widths), widths))


class _FirstStage:
    def __init__(self, data: EstimationData, noise: Noise) -> None:
        self._data, self._white = data, not noise.drift
        gap, follows = data.gaps, data.follows
        self._memory = (
            follows * np.exp(math.log(noise.correlation) * gap) if noise.correlation else None
        )
        memory = 0.0 if self._memory is None else self._memory
        variance = (1 + memory) / (1 - memory) / data.count

        running = follows * _earlier(follows) * (noise.drift > 0)
        self._taps = [follows / gap, -follows / gap]
        if noise.damping:
            running = running * _earlier(running)
            apart = noise.damping + cmath.sqrt(noise.damping**2 - 1)
            gaps, which = data.distinct_gaps
            slow, fast = (np.exp(-gaps * rate / noise.lag) for rate in (1 / apart, apart))
            both = (fast[which] * _earlier(slow[which])).real
            carried = [(slow + fast).real[which] * running, -both * running]
            fresh = (np.abs((1 - slow) * (1 - fast)) ** 2)[which]
        else:
            carried = [np.exp(-gap / noise.lag) * running]
            fresh = (1 - carried[0]) ** 2
        self._taps = _undo_lag(self._taps, carried)
        # With no past to go on, the load's rate has its steady variance.
        load = noise.drift * np.where(running, fresh / gap, 1 / (gap + 2 * noise.lags))
        load[data.upset] *= _UPSET_VARIANCE

        bands = _covariance_bands(self._taps, variance)
        bands[0] += np.where(follows, load, 1.0) + 1e-13 * bands[0]
        self._factor = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)[0]
        self._pivots = self._factor[0].copy()
        # With a diagonal of ones, a solve has no division to wait for at each sample.
        for band in self._factor[1:]:
            band /= self._pivots
        scale = math.exp(np.log(self._pivots * (1 - memory) * gap).sum() / data.samples)
        self._weights = scale * np.sqrt(data.count) if self._white else scale / self._pivots

    @cached_property
    def pv_and_loads(self) -> Floats:
        return self(np.vstack([self._data.pv, self._data.load_basis]))

    def __call__(self, rows: Floats) -> Floats:
        errors = self._data.centred(rows) if self._white else self._innovations(rows)
        errors *= self._weights
        return errors

    def backwards(self, errors: Floats) -> Floats:
        """Through the transpose of the Cholesky factor's inverse."""
        scaled = (errors / self._pivots).T
        return np.asarray(lapack.dtbtrs(self._factor, scaled, uplo="L", trans="T", diag="U")[0].T)

    def _innovations(self, rows: Floats) -> Floats:
        if self._memory is not None:
            unfiltered = rows.copy()
            unfiltered[:, 1:] -= self._memory[1:] * rows[:, :-1]
            unfiltered /= 1 - self._memory
            rows = unfiltered
        banded = self._taps[0] * rows
        for back, tap in enumerate(self._taps[1:], 1):
            banded[:, back:] += tap[back:] * rows[:, :-back]
        return solve_recurrence(self._factor, banded)


def persistence(errors: Floats, data: EstimationData) -> float:
    """The score statistic for errors that keep their sign, over the span that shows it most.

    It comes close to the likelihood ratio of the best first stage against white noise.
    """
    totals, rows = np.append(0.0, np.cumsum(errors)), np.arange(len(errors))
    firsts, most = data.firsts[data.owner], 0.0
    for power in range(len(errors).bit_length()):
        past = totals[:-1] - totals[np.maximum(rows - 2**power, firsts)]
        most = max(most, max(past @ errors, 0.0) ** 2 / (past @ past + 1e-300))
    return float(most * len(errors) / (errors @ errors + 1e-300))


def past_sums(values: Floats, spans: int = len(_LAG_EDGES) - 1) -> Floats:
    """A row for each span of lags: the sum of its values, over the root of their count."""
    edges, size = _LAG_EDGES[: spans + 1], len(values)
    total = np.concatenate([np.zeros(edges[-1]), np.cumsum(values)])
    rows = [
        (total[edges[-1] - near :][:size] - total[edges[-1] - far :][:size]) / math.sqrt(far - near)
        for near, far in pairwise(edges)
    ]
    return np.array(rows).reshape(spans, size)


def _undo_lag(taps: list[Floats], carried: list[Floats]) -> list[Floats]:
    """Tap n weighs the sample n back. The result also takes away shares of the last outputs."""
    total = [*taps, *(0 * share for share in carried)]
    for back, share in enumerate(carried, 1):
        taps = list(map(_earlier, taps))
        for index, tap in enumerate(taps, back):
            total[index] = total[index] - share * tap
    return total


def _covariance_bands(taps: list[Floats], variance: Floats) -> Floats:
    """Of independent values after these taps, in LAPACK's lower banded form."""
    size = len(variance)
    bands = np.zeros((len(taps), size))
    for back, tap in enumerate(taps):
        weighted = tap * variance
        for band in range(min(len(taps) - back, size)):
            bands[band, : size - band] += taps[back + band][band:] * weighted[: size - band]
        variance = _earlier(variance)
    return bands


def _earlier(values: NDArray[_Number]) -> NDArray[_Number]:
    return np.concatenate([[0.0], values[:-1]])
