"""Local times in a named zone, through its clock changes."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from autotune.core.errors import ReadError, UsageError
from autotune.core.findings import Code


def zone_named(name: str | None) -> ZoneInfo | None:
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise UsageError(f"--timezone is {name!r}. Give a name like Europe/Berlin.") from None


def localize(local: pd.DatetimeIndex, zone: ZoneInfo, where: str) -> pd.DatetimeIndex:
    """The hour that comes twice is settled by where the clock steps back.

    pandas can infer this too, but not with repeated stamps or with the newest row first.
    """
    summer = np.ones(len(local), dtype=bool)
    as_summer = local.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    skipped = np.asarray(as_summer.isna()) & np.asarray(local.notna())
    if skipped.any():
        raise ReadError(
            Code.BAD_TIME,
            f"{where} has {local[skipped][0]}, which the clocks skipped in {zone}. "
            "Give the logger's own zone with --timezone, or leave it out.",
        )
    twice = as_summer != local.tz_localize(zone, ambiguous=~summer, nonexistent="NaT")
    rows = np.flatnonzero(local.notna())
    ticks = local.to_numpy().astype(np.int64)
    if np.sign(np.diff(ticks[rows])).sum() < 0:
        rows = rows[::-1]
    edges = np.flatnonzero(np.diff(twice[rows], prepend=False, append=False))
    for first, after in edges.reshape(-1, 2):
        run = rows[first:after]
        steps_back = np.flatnonzero(np.diff(ticks[run]) < 0)
        if steps_back.size:
            summer[run[steps_back[0] + 1 :]] = False
        elif first == 0:
            summer[run] = False
        elif after < len(rows):
            raise ReadError(
                Code.BAD_TIME,
                f"{where} passes {local[run[0]]} once, but that hour came twice in {zone}. "
                "Give the logger's own zone with --timezone, or leave it out.",
            )
    return local.tz_localize(zone, ambiguous=summer)
