"""The distance between two models' frequency responses, where a controller would feel it.

Parameters, and even model structures, trade off against each other with no effect on it.
"""

import math
from collections.abc import Sequence

import numpy as np

from autotune.core import Complexes, Floats, Model

_BAND = np.array([0.2, 0.45])
"""As shares of the ultimate frequency: about where a tuned loop crosses over, and where its
sensitivity peaks."""
_DELAY_LAGS = np.geomspace(1e-4, math.pi, 500)


def ultimate_period(model: Model, scan: float) -> float:
    """The period at which the loop would cycle, with half a scan added to the dead time."""
    delay = model.delay + scan / 2
    frequency = _DELAY_LAGS / delay
    num = [each / model.gain for each in model.num]
    lag = _phase(model.den, frequency) - _phase(num, frequency) + _DELAY_LAGS
    return 2 * math.pi / float(np.interp(math.pi, lag, frequency))


def _phase(polynomial: Sequence[float], frequency: Floats) -> Floats:
    angle = np.angle(np.polyval(polynomial, 1j * frequency))
    # Up to the second degree the imaginary part keeps its sign.
    return np.asarray(angle if len(polynomial) <= 3 else np.unwrap(angle))


def crossover_band(model: Model, scan: float) -> Complexes:
    """The complex frequencies at which to compare other models with this one."""
    return np.asarray(2j * np.pi / ultimate_period(model, scan) * _BAND)


def log_ratio(first: Model, second: Model, s: Complexes) -> Complexes:
    """ln(second(s) / first(s)): the log of the gain ratio, plus j times the phase lead."""
    # With the dead times apart, a long one cannot wrap the phase round to look like none.
    ratio = second.with_delay(0).response(s) / first.with_delay(0).response(s)
    return np.asarray(np.log(ratio) - (second.delay - first.delay) * s)


def distance(first: Model, second: Model, scan: float) -> float:
    """The largest size of `log_ratio` in the first model's crossover band."""
    return float(np.abs(log_ratio(first, second, crossover_band(first, scan))).max())
