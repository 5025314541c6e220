"""The noise model: what moves the PV besides the inputs.

Its first stage is white noise plus a smoothed random walk (the load), both seen through the
sensor's own filter. Undoing the filter, differencing, and undoing the smoothing leaves a
covariance with a few bands at any spacing of the samples. Its Cholesky factor gives the error of
predicting each sample from those before it, which a controller cannot have acted on.

A load that cycles, ramps or swings smoothly leaves those errors predictable. The second stage
predicts them from their own sums over ever longer spans of the past: a heterogeneous
autoregression, which reaches hundreds of samples back with a dozen weights (Corsi, 2009).
"""

import math
from typing import NamedTuple

import numpy as np

from autotune.core import Floats

LAG_EDGES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 181, 256)
_SAMPLES_FOR_A_LAG = 10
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
        spans = sum(edge <= samples / _SAMPLES_FOR_A_LAG for edge in LAG_EDGES[1:])
        return self._replace(weights=(0.0,) * spans)


WHITE = Noise(0.0, 1.0, 0.0)
"""No disturbance but white noise: a fit under it is an output-error fit."""
