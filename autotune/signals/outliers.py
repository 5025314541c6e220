"""Outliers in the PV."""

import math
from dataclasses import replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from autotune.core import Bools, Floats, Indices, Log, Storage, median
from autotune.signals.quantisation import coarse_step
from autotune.signals.resampling import resample

_NEIGHBOURS = 9
_SPIKE_DEVIATIONS = 7.0
_LONGEST_DROP_OUT = 30


def without_spikes(log: Log) -> tuple[Log, int]:
    """The log with the PV's spikes and drop-outs blanked, and their number (Hampel, 1974)."""
    rows = np.flatnonzero(np.isfinite(log.pv))
    spike = _spikes(log.pv[rows])
    if spike.any() and log.storage.get("pv") is Storage.LINEAR:
        # Beside the few other points that were kept, any turn of the PV stands out.
        joined = resample(log, (0, len(log.time)))
        nearest = np.round((log.time[rows] - joined.start) / joined.step).astype(np.intp)
        spike &= _spikes(joined.pv)[nearest]
    if not spike.any():
        return log, 0
    # A corner that a compressed log stored on purpose has no near neighbours to judge it by.
    spacing = np.diff(log.time[rows], prepend=-np.inf, append=np.inf)
    spike &= np.minimum(spacing[:-1], spacing[1:]) < 3.5 * log.dt
    spike &= ~_follows_a_pulse(log, rows, spike)
    if not spike.any():
        return log, 0
    cleaned = log.pv.copy()
    cleaned[rows[spike]] = np.nan
    return replace(log, pv=cleaned), int(spike.sum())


def _spikes(pv: Floats) -> Bools:
    changes = np.abs(np.diff(pv))
    if len(pv) < 3 * _NEIGHBOURS or not changes.any():
        return np.zeros(len(pv), bool)
    # The PV's usual change from sample to sample is large on a ramp, and under quick OP moves.
    moving = changes[changes > 0]
    usual = median(moving) if len(moving) > _NEIGHBOURS else 0.0
    if step := coarse_step(pv):
        # Such a sensor mostly keeps its reading, and its noise is a uniform error of one step.
        usual = step / math.sqrt(6)
    # A sample that is far from most of its neighbours is far from one of the nearest four.
    far = np.zeros(len(pv), bool)
    for apart, distances in enumerate((changes, np.abs(pv[2:] - pv[:-2])), 1):
        jumps = distances > _SPIKE_DEVIATIONS * usual
        far[apart:] |= jumps
        far[:-apart] |= jumps
    rows, least = np.flatnonzero(far), np.full(len(pv), np.inf)
    nearby = _medians_around(np.append(changes, changes[-1]), rows, _NEIGHBOURS)
    least[rows] = _SPIKE_DEVIATIONS * np.maximum(usual, nearby)
    far[rows] = np.abs(pv[rows] - _medians_around(pv, rows, _NEIGHBOURS // 2)) > least[rows]
    return np.asarray(far | _drop_outs(np.diff(pv), least[:-1]))


def _medians_around(values: Floats, rows: Indices, reach: int) -> Floats:
    """Beyond their ends the values are mirrored."""
    windows = sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1)[rows]
    windows.sort()
    return np.asarray(windows[:, reach])


def _drop_outs(changes: Floats, least: Floats) -> Bools:
    """The samples from a jump of the PV until further jumps have soon brought it back."""
    out = np.zeros(len(changes) + 1, bool)
    jumps = np.flatnonzero(np.abs(changes) > least)
    for index, first in enumerate(jumps.tolist()):
        later = jumps[index : np.searchsorted(jumps, first + _LONGEST_DROP_OUT, "right")]
        depth = np.abs(np.cumsum(changes[later]))
        back = later[depth < depth[0] / 4]
        if len(back) and not out[first]:
            out[first + 1 : back[0] + 1] = True
    # One that the log's end cuts short never comes back, but it begins as the others do.
    depths = changes[out[1:] & ~out[:-1]]
    for last in jumps[jumps > len(changes) - _LONGEST_DROP_OUT].tolist():
        if not out[last] and not out[last + 1] and any(abs(changes[last] / depths - 1) < 0.25):
            out[last + 1 :] = True
    return out


def _follows_a_pulse(log: Log, rows: Indices, spike: Bools) -> Bools:
    """A fast plant answers a brief pulse of the OP with what looks like a spike.

    A controller answers a spike with a pulse too, but not before the spike.
    """
    op = np.nan_to_num(log.op[rows])
    pulse = np.abs(
        op - scipy.ndimage.median_filter(op, 2 * _LONGEST_DROP_OUT + 1, mode="mirror")
    ) > 0.25 * np.ptp(op)
    pulse &= ~spike
    if np.count_nonzero(np.diff(op)) > len(op) / 4 and np.mean(pulse) < 0.2:
        pulse &= ~np.convolve(spike, np.ones(_LONGEST_DROP_OUT))[: len(rows)].astype(bool)
    return np.asarray(np.convolve(pulse, np.ones(3 * _NEIGHBOURS))[: len(rows)] > 0)
