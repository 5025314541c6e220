"""What moves the PV besides the OP, and how to turn that into independent errors.

The disturbance is white noise plus a smoothed random walk (the load), both seen through the
sensor's own filter. Undoing the filter, differencing, and undoing the smoothing leaves a
covariance with five bands at any spacing of the samples. Its Cholesky factor gives the error of
predicting each sample from those before it, which a controller cannot have acted on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from autotune.core.arrays import Floats
from autotune.identify.record import Record


class Noise(NamedTuple):
    drift: float
    """The variance that the load adds in one step, over that of the white noise."""
    smoothing: float
    """The lag through which the load reaches the PV, in steps."""
    colour: float
    """The correlation that the sensor's filter leaves between neighbouring samples."""

    @classmethod
    def from_vector(cls, vector: Floats) -> "Noise":
        drift, smoothing, colour = vector.tolist()
        return cls(math.exp(drift), math.exp(smoothing), colour)

    def vector(self) -> Floats:
        return np.array([math.log(self.drift), math.log(self.smoothing), self.colour])


WHITE = Noise(0.0, 1.0, 0.0)
"""No disturbance but white noise: a fit under it is a free-running one."""

NOISE_BOUNDS = (Noise(1e-9, 0.2, 0.0).vector(), Noise(1e7, 300.0, 0.95).vector())


class Whitener:
    """Turns errors into prediction errors, scaled so that least squares maximises likelihood.

    Differencing removes each stretch's offset, so its first error is always 0.
    """

    def __init__(self, record: Record, noise: Noise) -> None:
        gap = np.diff(record.position, prepend=0.0)
        gap[record.firsts] = 1.0
        follows = np.ones(len(gap))
        follows[record.firsts] = 0.0

        self._memory = follows * noise.colour**gap if noise.colour else None
        memory = np.zeros(len(gap)) if self._memory is None else self._memory
        variance = (1 + memory) / (1 - memory) / record.count

        rate = follows / gap
        carried = np.exp(-gap / noise.smoothing) * follows * _earlier(follows) * (noise.drift > 0)
        now, second = rate, carried * _earlier(rate)
        first = -now - second
        self._taps = now, first, second

        load = noise.drift * (1 - carried**2) / (gap + 2 * noise.smoothing)
        one_back = _earlier(variance)
        two_back = _earlier(one_back)
        bands = np.zeros((3, len(gap)), order="F")
        bands[0] = now**2 * variance + first**2 * one_back + second**2 * two_back
        bands[0] += np.where(follows, load, 1.0) + 1e-13 * bands[0]
        bands[1, :-1] = (first * _earlier(now) * one_back + second * _earlier(first) * two_back)[1:]
        bands[2, :-2] = second[2:] * now[:-2] * variance[:-2]
        self._factor = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)[0]

        spreads = self._factor[0] * (1 - memory) * gap
        self._scale = math.exp(np.log(spreads).sum() / follows.sum())

    def __call__(self, rows: Floats) -> Floats:
        if self._memory is not None:
            unfiltered = rows.copy()
            unfiltered[:, 1:] -= self._memory[1:] * rows[:, :-1]
            rows = unfiltered / (1 - self._memory)
        now, first, second = self._taps
        banded = now * rows
        banded[:, 1:] += first[1:] * rows[:, :-1]
        banded[:, 2:] += second[2:] * rows[:, :-2]
        errors = lapack.dtbtrs(self._factor, banded.T, uplo="L", overwrite_b=1)[0]
        return np.asarray(errors.T * self._scale)


def _earlier(values: Floats) -> Floats:
    return np.concatenate([[0.0], values[:-1]])


def correlation_time(errors: Floats) -> float:
    """How many of these errors carry the information of one independent error."""
    size = len(errors)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(errors - errors.mean(), 2 * size)) ** 2)[:size]
    if covariance[0] <= 0:
        return 1.0
    correlation = covariance[1:] / covariance[0]
    # The sum stops where the correlation is no more than chance would give.
    faded = np.flatnonzero(correlation < 1.5 / math.sqrt(size))
    return 1 + 2 * float(correlation[: faded[0] if len(faded) else size].sum())
