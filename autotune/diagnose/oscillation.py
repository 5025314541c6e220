"""A regular oscillation, from the zero crossings of the autocorrelation.

It is regular when the mean of the periods between them exceeds three of their standard deviations
(Thornhill, Huang and Zhang, 2003).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from scipy.fft import irfft, rfft

from autotune.core import Floats, median
from autotune.diagnose import thresholds
from autotune.signals import Resampled, autocovariance, robust_std

_FEWEST_CYCLES = 4
_CROSSINGS = 9
_SAMPLES = 4_000
_NEWEST_CYCLES = 30
_SHORTEST_PERIOD = 2.2
"""In samples. Values that simply alternate are as likely the logger's doing."""
_FINER = 4
COARSE = 4.0
"""The samples in a period under which a cycle has no shape, and may be a faster one's alias."""


class Cycle(NamedTuple):
    period: float
    beyond_chance: bool
    """A wandering load, seen through the loop, often looks regular for a few cycles."""


def find_cycle(data: Resampled) -> Cycle | None:
    """In seconds. A long log is searched over ever longer spans, each ending with the log."""
    doubtful, block, shortest = None, 1, _shortest_period(data.pv)
    while True:
        part = data[-_SAMPLES * block :].averaged(block)
        for period, beyond_chance in _cycles_of(part):
            if period * block < shortest:
                continue
            if beyond_chance:
                return Cycle(period * part.step, True)
            doubtful = doubtful or Cycle(period * part.step, False)
        if _SAMPLES * block >= len(data):
            return doubtful
        block *= 6


def amplitude(values: Floats, samples: float) -> float:
    """Half of the usual swing in the newest cycles, each of this many samples, without drift."""
    size = max(round(samples), 2)
    count = min(len(values) // size, _NEWEST_CYCLES)
    newest = values[-count * size :]
    smooth = scipy.ndimage.uniform_filter1d(newest, max(size // 8, 1), mode="nearest")
    cycles = (smooth - scipy.ndimage.uniform_filter1d(newest, size, mode="reflect")).reshape(
        count, size
    )
    return float(np.median(np.ptp(cycles, axis=1)) / 2)


def stands_out(error: Floats, samples: float) -> bool:
    """Whether more of the newest error repeats with this period than chance would have it.

    The search takes out drift, which can shape broadband noise into a cycle. This takes out none.
    """
    newest = error[-round(_NEWEST_CYCLES * samples) :]
    newest = scipy.ndimage.uniform_filter1d(newest - np.median(newest), max(round(samples / 8), 1))
    # An SP step or an upset must not drown the cycle.
    most = 3 * robust_std(newest) or np.inf
    covariance = autocovariance(np.clip(newest, -most, most))
    finer = _FINER if samples < COARSE else 1
    covariance = _between_lags(covariance, finer)
    lags = samples * np.array([0.5, 1, 1.5, 2])
    echoes = np.interp(lags * finer, np.arange(len(covariance)), covariance)
    echoes /= 1 - lags / len(newest)
    repeated = echoes @ [-1, 1, -1, 1] / 4
    return bool(repeated > thresholds.CHANCE_ECHO * np.sqrt(samples / len(newest)) * covariance[0])


def error_amplitude(data: Resampled, period: float) -> float:
    return amplitude(data.pv if data.sp is None else data.pv - data.sp, period / data.step)


def _shortest_period(pv: Floats) -> float:
    """In samples. A cycle takes two changes of the PV, and the stairs of a held one take one."""
    changes = np.flatnonzero(np.diff(pv) != 0)
    return 0.75 * median(changes[2:] - changes[:-2]) if len(changes) > 2 else 0.0


def _cycles_of(data: Resampled) -> Iterator[Cycle]:
    error = data.pv if data.sp is None else data.pv - data.sp
    # Slow drift hides the crossings, so ever more of it is taken out.
    for width in (len(error), len(error) // 6, len(error) // 24):
        cycle = _regular_cycle(
            error - scipy.ndimage.uniform_filter1d(error, max(width, 1), mode="reflect")
        )
        if cycle and cycle.period < 0.7 * width and not _driven(data, cycle.period):
            yield cycle


def _driven(data: Resampled, period: float) -> bool:
    """SP steps at regular times repeat the error, although the loop is calm."""
    steps = 0 if data.sp is None else np.count_nonzero(np.diff(data.sp))
    return 0.8 < steps / (len(data) / period) < 4.5


def _regular_cycle(values: Floats) -> Cycle | None:
    size = len(values)
    if size < 8 * _FEWEST_CYCLES or np.ptp(values) == 0:
        return None
    covariance = autocovariance(values)[: size * 3 // 4]
    # A cycle that crosses zero within one sample has its crossings and peaks between the lags.
    finer = _FINER if covariance[1] < 0 else 1
    covariance = _between_lags(covariance, finer)
    before = np.flatnonzero(np.diff(covariance > 0))[:_CROSSINGS]
    if len(before) < 6:
        return None
    crossings = before + covariance[before] / (covariance[before] - covariance[before + 1])
    periods = 2 * np.diff(crossings) / finer
    period = float(periods.mean())
    shortest = max(_SHORTEST_PERIOD, thresholds.REGULAR * float(periods.std()))
    if not shortest <= period <= size / _FEWEST_CYCLES:
        return None
    # White noise adds to the covariance at lag 0 alone, so a slow cycle is held against lag 1.
    power = max(covariance[finer], 0.2 * covariance[0]) if period > 10 else covariance[0]
    echoes = [covariance[before[i] : before[i + 1] + 1].max() for i in (1, 3)]
    # Between the lags, noise that is strongest at half the sampling rate echoes by up to 0.5.
    least = thresholds.ECHO * power * (2 if period < 3 else 1)
    lasts = echoes[0] > least and echoes[1] > least / 2
    chance = thresholds.CHANCE_ECHO * np.sqrt(period / size)
    return Cycle(period, bool(echoes[0] > chance * power)) if lasts else None


def _between_lags(covariance: Floats, finer: int) -> Floats:
    """With this many points to a sample, by band-limited interpolation."""
    if finer == 1:
        return covariance
    even = np.concatenate([covariance, covariance[:0:-1]])
    return np.asarray(finer * irfft(rfft(even), finer * len(even))[: finer * len(covariance)])
