"""The largest upset that a level's log shows.

The load is what the OP leaves unexplained of the level's rate of change. What counts as one upset
depends on the tank: it absorbs a change that is much briefer than the time which the level takes
to cross its band, and the integral follows one that is much slower. So the log is measured on
every time scale, and the band then picks one.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from autotune.core import Floats, Log, LoggedUpset, Model
from autotune.evaluate import Tank, as_tank
from autotune.signals import Resampled, Run, longest, resample

_MOST_RUNS, _MOST_BLOCKS = 30, 10_000
_NEXT_WINDOW = math.sqrt(2)
_FEWEST_WINDOWS = 3
_ONE_UPSET = 20
"""Windows: twice the ti of the gains that follow. Changes so close together add up."""
_CROSSING = 2.0
"""Windows that the level would take to cross its band with no control."""
_MODEL_ERROR = 0.25


def logged_upsets(log: Log, automatic: Sequence[Run], model: Model) -> tuple[LoggedUpset, ...]:
    """By rising window, and empty for a plant that is no level.

    Only the time in automatic counts, since a test in manual is made while nothing else happens.
    """
    if (tank := as_tank(model)) is None or not automatic:
        return ()
    parts = [resample(log, run) for run in longest(log, list(automatic), _MOST_RUNS)]
    block = math.ceil(sum(map(len, parts)) / _MOST_BLOCKS)
    parts = [part.averaged(block) for part in parts if len(part) > 2 * _FEWEST_WINDOWS * block]
    totals = [(part.step, _totals(part, tank)) for part in parts]
    totals = [(step, each) for step, each in totals if np.isfinite(each).all()]
    found, window = [], max(2 * block * log.dt, tank.lag)
    while changes := [
        _largest_changes(each, step, round(window / step))
        for step, each in totals
        if each.shape[1] > _FEWEST_WINDOWS * round(window / step) > 0
    ]:
        size, op_move = np.max(changes, axis=0).tolist()
        found.append(LoggedUpset(window=window, size=size, op_move=op_move))
        window *= _NEXT_WINDOW
    return tuple(found)


def largest_upset(upsets: Sequence[LoggedUpset], tank: Tank, band: float) -> float | None:
    """None where the log is too short or too calm for any upset in it to have tried the band."""
    for index, each in enumerate(upsets):
        reach = abs(tank.slope) * each.size * _CROSSING * each.window
        if reach >= (band / 2 if each is upsets[-1] else band):
            largest = max(upsets[max(index - 1, 0) : index + 1], key=lambda upset: upset.size)
            if largest.size > _MODEL_ERROR * largest.op_move:
                return largest.size
    return None


def _totals(data: Resampled, tank: Tank) -> Floats:
    """The integrals over time of the load and of the OP."""
    time = data.step * np.arange(len(data))
    op = np.interp(time - tank.lag, time, data.op) - data.op[0]
    pv = data.pv - data.pv[0]
    pushed = np.cumsum(op) * data.step
    return np.array([(pv + tank.leak * np.cumsum(pv) * data.step) / tank.slope - pushed, pushed])


def _largest_changes(totals: Floats, step: float, window: int) -> Floats:
    """The range of each signal's mean over a window, within the time of one upset."""
    # A second, shorter mean keeps the sensor's noise out of the first one's two ends.
    means = _rate(np.cumsum(_rate(totals, window), axis=1), max(window // 2, 1)) / step
    reach = min(_ONE_UPSET * window, 2 * means.shape[1])
    ranges = scipy.ndimage.maximum_filter1d(means, reach) - scipy.ndimage.minimum_filter1d(
        means, reach
    )
    return np.asarray(ranges.max(axis=1))


def _rate(totals: Floats, samples: int) -> Floats:
    return np.asarray((totals[:, samples:] - totals[:, :-samples]) / samples)
