"""Resampling, filters, robust statistics, autocorrelation and outliers."""

from autotune.signals.bases import orthonormal
from autotune.signals.filters import convolved, filtered, solve_recurrence
from autotune.signals.outliers import without_spikes
from autotune.signals.quantisation import coarse_step, level_crossings
from autotune.signals.resampling import Resampled, between, resample
from autotune.signals.runs import Run, hold_lengths, longest, runs
from autotune.signals.statistics import autocovariance, correlation_time, noise_level, robust_std
