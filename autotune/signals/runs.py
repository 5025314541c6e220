"""Runs of consecutive rows."""

import numpy as np

from autotune.core import Bools, Floats, Log

Run = tuple[int, int]
"""A first row, and the row after the last."""


def runs(wanted: Bools, cuts: Bools | None = None) -> list[Run]:
    """Each run of wanted rows. A cut parts a row from the next."""
    joined = wanted[:-1] & wanted[1:]
    if cuts is not None:
        joined &= ~cuts
    firsts = np.flatnonzero(wanted & ~np.append(False, joined))
    stops = np.flatnonzero(wanted & ~np.append(joined, False)) + 1
    return list(zip(firsts.tolist(), stops.tolist(), strict=True))


def hold_lengths(values: Floats) -> Floats:
    """For each entry, the length of the run of equal values that it lies in."""
    lengths = np.diff(np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]])))
    return np.repeat(lengths.astype(float), lengths)


def longest(log: Log, found: list[Run], most: int) -> list[Run]:
    return sorted(found, key=lambda run: log.time[run[0]] - log.time[run[1] - 1])[:most]
