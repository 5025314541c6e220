"""Signals of several logs on one even grid, whatever their own sample times, gaps and storage."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft, rfftfreq

from autotune.core import Floats, Log, Mode, SiteLoop, Storage
from autotune.plantwide.oscillations import thresholds
from autotune.plantwide.timelines import interval_means

Spectrum = NDArray[np.complex128]

_MOST_SP_STEPS = 0.05
"""Of the rows. An SP that changes more often is another loop's OP, or tracks the PV."""
_RIDGE = 1e-9


@dataclass(frozen=True)
class Grid:
    """Equal intervals on a clock."""

    start: float
    end: float
    step: float
    period: float
    """Of the slowest cycle of interest. A signal that is silent for as long has a gap."""

    @property
    def size(self) -> int:
        return int((self.end - self.start) / self.step)

    @cached_property
    def frequencies(self) -> Floats:
        return np.asarray(rfftfreq(self.size, self.step))

    def band(self, longest: float, shortest: float | None = None) -> slice:
        """The frequencies around these periods."""
        edges = 1 / longest / thresholds.BAND, thresholds.BAND / (shortest or longest)
        return slice(*np.searchsorted(self.frequencies, edges).tolist())

    def trace(self, loop: SiteLoop, values: Floats, *, late: bool = False) -> Floats:
        """The mean over each interval of the lines between the samples, less its mean; NaN in gaps.

        A line shows a sample before its time. `late` holds each sample instead, and never does.
        """
        assert loop.log
        known = np.isfinite(values)
        time, values = loop.log.time[known] + (loop.origin - self.start), values[known]
        if len(time) < 2:
            return np.full(self.size, np.nan)
        edges = self.step * np.arange(self.size + 1, dtype=np.float64)
        means = interval_means(time, values - values.mean(), edges, held=late, silence=self.period)
        return means - float(np.nanmean(means)) if np.isfinite(means).any() else means


def deviation(log: Log) -> Floats:
    """What a cycle shows in: the control error, or the PV where the SP would carry the cycle."""
    if log.sp is None or follows_a_signal(log):
        return log.pv
    return log.pv - log.sp


def follows_a_signal(log: Log) -> bool:
    if log.sp is None:
        return False
    if log.storage.get("sp") is Storage.LINEAR or (
        log.mode is not None and np.mean(log.mode == Mode.CASCADE) > 0.5
    ):
        return True
    return bool(np.mean(np.diff(log.sp) != 0) > _MOST_SP_STEPS)


def resolution(log: Log, values: Floats) -> float:
    """The usual time between a signal's samples, which compression lengthens."""
    time = log.time[np.isfinite(values)]
    return float(np.median(np.diff(time))) if len(time) > 1 else np.inf


def spectrum(trace: Floats) -> Spectrum:
    return np.asarray(rfft(np.nan_to_num(trace) * _taper(len(trace))))


@lru_cache(maxsize=16)
def _taper(size: int) -> Floats:
    return np.asarray(scipy.signal.windows.tukey(size, 0.1))


def power(part: Spectrum) -> float:
    return float(np.vdot(part, part).real)


def histories(trace: Floats, lags: int) -> Floats:
    """A row for each sample: the `lags` before it, and then itself."""
    return sliding_window_view(trace, lags + 1)


def regress(products: Floats, target: int, regressors: list[int]) -> Floats:
    """Least squares, from the matrix of the columns' sums of products."""
    square = products[np.ix_(regressors, regressors)]
    ridge = np.diag(_RIDGE * np.diag(square) + np.finfo(float).tiny)
    return np.asarray(np.linalg.solve(square + ridge, products[regressors, target]), float)


def innovations(trace: Floats, lags: int) -> Floats:
    """What a signal's own past does not foretell: an autoregression's residual. NaN near gaps."""
    rows = histories(trace, lags)
    whole = rows[np.isfinite(rows).all(axis=1)]
    if len(whole) <= 2 * lags or not whole.any():
        return np.full(len(rows), np.nan)
    weights = regress(whole.T @ whole, lags, list(range(lags)))
    return np.asarray(rows[:, -1] - rows[:, :-1] @ weights)
