"""A sensor that reads in coarse steps, such as whole degrees."""

import numpy as np

from autotune.core import Floats, median

_MOST_STEPS = 40
_LEAST_REPEATS = 0.6
_HOLD_WEIGHT = 0.03


def coarse_step(readings: Floats) -> float | None:
    """The sensor's step, where the signal spans few of them and mostly keeps its reading."""
    changes = np.abs(np.diff(readings))
    if not 4 <= np.count_nonzero(changes > 0) <= (1 - _LEAST_REPEATS) * len(changes):
        return None
    step = median(changes[changes > 0])
    steps = (readings - readings[0]) / step
    on_the_scale = np.mean(np.abs(steps - np.round(steps)) < 0.1) > 0.95
    return step if on_the_scale and np.ptp(steps) <= _MOST_STEPS else None


def level_crossings(time: Floats, readings: Floats) -> tuple[Floats, Floats, Floats]:
    """The times and values that such a sensor gives, and a weight for each.

    Between its changes a reading is off by up to half a step, and a fit would take that flatness
    for the plant's. But as it changes, the signal is half-way between the two readings.
    """
    changed = np.flatnonzero(np.diff(readings) != 0) + 1
    crossed = (readings[changed] + readings[changed - 1]) / 2
    # A hold still says that the signal stayed near its reading.
    edges = np.concatenate([[0], changed, [len(time)]])
    middles = (edges[:-1] + edges[1:] - 1) // 2
    held = np.unique([0, *middles[np.diff(edges) > 2], len(time) - 1])
    times = np.append((time[changed] + time[changed - 1]) / 2, time[held])
    weights = np.append(np.ones(len(changed)), np.full(len(held), _HOLD_WEIGHT))
    order = np.argsort(times)
    return times[order], np.append(crossed, readings[held])[order], weights[order]
