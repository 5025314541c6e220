"""The covariance of the noise's first stage, as the Cholesky factor that predicts each sample."""

import cmath
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from autotune.core import Floats
from autotune.identify.noise import Noise
from autotune.identify.spacing import Abridged, Spacing

_UPSET_VARIANCE = 300.0
_SHORTEST_HEAD = 200
_SETTLING = np.arange(-24, 1)
_SETTLED = 1e-9


class Factor(NamedTuple):
    """The last axis of each array runs along the samples."""

    taps: Floats
    """Tap n weighs the sample n back. They undo the sensor's filter and the load's motion."""
    bands: Floats
    """In LAPACK's lower banded form, each column over its pivot: a solve then divides nothing."""
    pivots: Floats
    log_deviations: Floats
    """Of the errors of prediction."""


def factorised(spacing: Spacing, noise: Noise) -> Factor:
    """Along even samples under a drift the factor settles, as a Kalman filter's gain does."""
    head = _SHORTEST_HEAD
    while noise.drift and (abridged := spacing.abridged(head)):
        factor = _factorised(abridged.spacing, noise)
        last = factor.pivots[abridged.cuts[:, None] + _SETTLING]
        if np.abs(last / last[:, -1:] - 1).max() < _SETTLED:
            return _filled_in(factor, abridged)
        head *= 6
    return _factorised(spacing, noise)


def _filled_in(factor: Factor, abridged: Abridged) -> Factor:
    taps, bands, pivots, log_deviations = factor
    each = abridged.stand_ins
    return Factor(
        taps.take(each, axis=1),
        bands.T.take(each, axis=0).T,
        pivots.take(each),
        log_deviations.take(each),
    )


def _factorised(spacing: Spacing, noise: Noise) -> Factor:
    gaps, which = spacing.distinct_gaps
    gap, follows = spacing.gaps, spacing.follows
    memory = follows * (noise.correlation**gaps).take(which)
    variance = (1 + memory) / (1 - memory) / spacing.count

    running = spacing.with_past(3 if noise.damping else 2) * (noise.drift > 0)
    if noise.damping:
        apart = noise.damping + cmath.sqrt(noise.damping**2 - 1)
        slow, fast = np.exp(-gaps / (noise.lag * apart)), np.exp(-gaps * (apart / noise.lag))
        both = (fast.take(which) * slow.take(spacing.earlier_gaps)).real
        carried = [(slow + fast).real.take(which) * running, -both * running]
        fresh = np.abs((1 - slow) * (1 - fast)) ** 2
    else:
        decay = np.exp(-gaps / noise.lag)
        carried, fresh = [decay.take(which) * running], (1 - decay) ** 2
    taps = _undoing_lag(follows / gap, carried)
    # With no past to go on, the load's rate has its steady variance.
    loads = noise.drift * np.array([1 / (gaps + 2 * noise.lags), fresh / gaps])
    load = loads.take(which + len(gaps) * running)
    load[spacing.upset] *= _UPSET_VARIANCE

    bands = _covariance_bands(taps, variance)
    bands[0] += np.where(follows, load, 1.0) + 1e-13 * bands[0]
    bands = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)[0]
    pivots = bands[0].copy()
    for band in bands[1:]:
        band /= pivots
    taps = _undoing_filter(taps, memory) if noise.correlation else taps
    return Factor(taps, bands, pivots, np.log(pivots * (1 - memory) * gap))


def _undoing_filter(taps: Floats, memory: Floats) -> Floats:
    """The same taps, for a sensor that keeps this share of each reading in the next."""
    both, size = np.zeros((len(taps) + 1, len(memory))), len(memory)
    fresh = 1 / (1 - memory)
    for back in range(min(len(taps), size)):
        share = taps[back, back:] * fresh[: size - back]
        both[back, back:] += share
        both[back + 1, back:] -= share * memory[: size - back]
    return both


def _undoing_lag(rates: Floats, carried: list[Floats]) -> Floats:
    """Taps that take each sample's change times its rate, less these shares of the last few."""
    changes = np.zeros((len(carried) + 3, len(rates)))
    changes[1] = rates
    for back, share in enumerate(carried, 1):
        changes[back + 1, back:] = -share[back:] * rates[:-back]
    return changes[1:] - changes[:-1]


def _covariance_bands(taps: Floats, variance: Floats) -> Floats:
    """Of independent values after these taps, in LAPACK's lower banded form."""
    count, size = taps.shape
    weighted, bands = np.zeros((2, count, size))
    for back in range(min(count, size)):
        np.multiply(taps[back, back:], variance[: size - back], weighted[back, back:])
    for band in range(min(count, size)):
        later, own = taps[band:, band:], weighted[: count - band, : size - band]
        np.add.reduce(later * own, out=bands[band, : size - band])
    return bands
