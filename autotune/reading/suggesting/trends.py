"""A table's columns as trends in time order, and what each one's shape says of it."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from autotune.core import Bools, Floats, Indices
from autotune.reading.table import Column, to_floats
from autotune.reading.values.parse import sentinels

Trends = Mapping[Column, Floats]

FEWEST_ROWS = 30
_MOST_ROWS = 12_000
_LARGEST = 1e19


def numbers_in(column: Column) -> Floats:
    values = to_floats(column.cells)
    values[(np.abs(values) > _LARGEST) | sentinels(values, moves_in_steps=True)] = np.nan
    return values


def trend_of(column: Column, rows: Indices) -> Floats | None:
    """Its numbers in those rows, each held over the empty cells after it. None for text."""
    values = numbers_in(column)[rows]
    if 2 * np.isfinite(values).sum() <= column.cells.notna().sum():
        return None
    return np.asarray(pd.Series(values).ffill().bfill(), dtype=float)


def without_outliers(values: Floats) -> Floats:
    """A few brief spikes or drop-outs, far outside its range, would pass for steps."""
    usual = scipy.ndimage.median_filter(values, 9, mode="mirror")
    margin = 0.2 * np.ptp(usual)
    is_outlier = (values < usual.min() - margin) | (values > usual.max() + margin)
    return np.where(is_outlier, usual, values) if margin and is_outlier.mean() < 0.03 else values


def thinned(seconds: Floats) -> Indices:
    """The places of samples that are about evenly spaced, and few enough to fit at once."""
    even = np.arange(0, len(seconds), len(seconds) // _MOST_ROWS + 1)
    steps = np.diff(seconds)
    if steps.max() > 0.2 * steps.sum() or steps.max() < 3 * np.median(steps):
        return even
    grid = np.linspace(seconds[0], seconds[-1], len(even))
    return np.searchsorted(seconds, grid, side="right") - 1


def counts_up(values: Floats) -> bool:
    """It runs one way from end to end, at a roughly steady pace, as a time or a counter does."""
    known = values[np.isfinite(values)]
    if len(known) < max(FEWEST_ROWS, 0.8 * len(values)) or known[0] == known[-1]:
        return False
    steps = np.diff(known) * np.sign(known[-1] - known[0])
    moves = np.flatnonzero(steps > 0)
    longest_rest = np.diff(moves, prepend=-1, append=len(steps)).max()
    if (steps < 0).mean() > 0.002 or longest_rest > 0.1 * len(steps):
        return False
    rows = np.arange(len(known), dtype=np.float64)
    return unevenness(known) < 0.1 or abs(correlation(known, rows)) > 0.9


def unevenness(values: Floats) -> float:
    """How much its pace differs between tenths of the log: 0 for a clock, more for a total."""
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    # A coarse clock gives several rows one stamp, and its median step says little.
    pace = np.median if (steps > 0).mean() > 0.8 else np.mean
    steps = np.minimum(steps, 3 * np.median(steps[steps > 0]))
    paces = [float(pace(part)) for part in np.array_split(steps, 10)]
    return float(np.ptp(paces) / max(paces))


def jumps_in(values: Floats, share: float) -> Bools:
    """Where it moves by over this share of its span in one row."""
    return np.asarray(np.abs(np.diff(values)) > share * np.ptp(values))


def moves_in_steps(values: Floats) -> bool:
    """It lies level between a few large jumps, as when it is set by hand or switched."""
    if (count := len(np.unique(values))) <= 3:  # a relay, or a binary test signal
        return bool(0 < jumps_in(values, 0).mean() < 0.6)
    for share in (0.03, 0.15):  # the last digit of a read-back may flicker
        jumps = jumps_in(values, share)
        levels = pd.Series(values).groupby(np.append(0, jumps).cumsum()).transform("mean")
        is_level = np.var(values - levels) < share**2 * np.var(values)
        distinct_levels = len(np.unique(np.round(levels / (share * np.ptp(values)))))
        if is_level and jumps.mean() < 0.2 and count <= 5 * distinct_levels:
            return True
    return False


def is_set(values: Floats) -> bool:
    """Constant, or changed now and then in steps or ramps. A coarse sensor flickers instead."""
    moves = np.diff(values)
    turns = np.count_nonzero(np.diff(np.sign(moves[moves != 0])))
    if np.count_nonzero(moves) > 0.4 * len(values):
        return False
    return bool(turns <= max(0.1 * np.count_nonzero(moves), jumps_in(values, 0.1).sum(), 8))


def correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    size = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / size) if size else 0.0


def without_derived(trends: Trends, kept: Sequence[Column]) -> dict[Column, Floats]:
    """Without copies of a column, and errors: the least of three where one is the others' sum."""
    left: dict[Column, Floats] = {}
    for column in sorted(trends, key=lambda column: column not in kept):
        if column in kept or not any(np.array_equal(trends[column], v) for v in left.values()):
            left[column] = trends[column]
    step = len(next(iter(left.values()), ())) // 200 + 1
    some = {column: values[::step] for column, values in left.items() if values.any()}
    by_size = sorted(some, key=lambda column: np.abs(some[column]).mean())
    for error, first, second in combinations(by_size, 3):
        size, difference = np.abs(some[error]), np.abs(some[first] - some[second])
        low, high = np.quantile(size, [0.1, 0.9])
        if error not in kept and np.quantile(np.abs(size - difference), 0.8) < 0.1 * (high - low):
            left.pop(error, None)
    return {column: left[column] for column in trends if column in left}
