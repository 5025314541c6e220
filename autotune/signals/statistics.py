"""Robust statistics and autocorrelation."""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from autotune.core import Floats, median

_MAD_TO_STD = 1.4826


def robust_std(values: Floats) -> float:
    """A standard deviation that outliers do not inflate: the scaled median absolute deviation."""
    return _MAD_TO_STD * median(np.abs(values - median(values))) if len(values) else 0.0


def autocovariance(values: Floats) -> Floats:
    """The sum of the products of the centred values, at each lag from 0."""
    padded = next_fast_len(2 * len(values))
    power = np.abs(rfft(values - values.mean(), padded)) ** 2
    return np.asarray(irfft(power, padded)[: len(values)])


def correlation_time(values: Floats) -> float:
    """The variance inflation of the mean, N / N_eff = 1 + 2 Σ autocorrelation, in samples."""
    covariance = autocovariance(values)
    if covariance[0] <= 0:
        return 1.0
    correlation = covariance[1:] / covariance[0]
    # The sum stops where the correlation is no more than chance would give.
    faded = np.flatnonzero(correlation < 1.5 / math.sqrt(len(values)))
    return 1 + 2 * float(correlation[: faded[0] if len(faded) else None].sum())


def noise_level(pv: Floats, missed: Floats) -> float:
    """The standard deviation of the PV's fast noise, given what a model misses of the PV."""
    if len(pv) < 4:
        return 0.0
    # Either hides the response badly at times: a rough model, or a PV that bends between samples.
    estimates = []
    for changes, variances in ((np.diff(missed), 2), (np.diff(pv, 2), 6)):
        moving = np.abs(changes[np.diff(pv)[: len(changes)] != 0])
        if not len(moving):
            return 0.0
        usual = _MAD_TO_STD * median(moving)
        estimates.append(np.mean(np.minimum(changes**2, (3 * usual) ** 2)) / variances)
    return math.sqrt(min(estimates))
