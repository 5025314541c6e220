"""The cells of a time column as seconds, still in the file's order, and how they are spelled."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from enum import Enum, auto
from functools import lru_cache

import numpy as np
import pandas as pd

from autotune.core import Finding, Floats
from autotune.reading.times.clocks import CLOCK_MARK, DAY, Form, split_clocks
from autotune.reading.times.dates import WrittenDate, read_date
from autotune.reading.times.zones import split_zone

YEAR, LEAP_YEAR = 2001, 2000  # for dates that have none

_SAMPLE = 50
_LEAST_COMPACT = 1e7  # No smaller number is a date without its marks.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_COMPACT = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d(\d{3}|\.\d+)?|\.0)?"
)
_ELAPSED_DAYS = re.compile(
    r"(?P<minus>-)?(?:(?P<days>\d+)(?:\.|\s*(?P<word>d|days?|tage?),?\s*\+?|\s+))?|\+|l?tod#",
    re.IGNORECASE,
)


class Spelling(Enum):
    NUMBER = auto()
    CLOCK = auto()
    """A time of day or a duration."""
    DATE = auto()
    """A date, with or without a time of day."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Stamps:
    seconds: Floats
    """For each row, from any origin. NaN where the cell is not a time."""
    origin: pd.Timestamp | None = None
    """The date and time at which `seconds` is 0. Without a zone, the times are local."""
    zone: tzinfo | None = None
    """The zone that the file names for its local times."""
    has_several_offsets: bool = False
    has_written_dates: bool = False
    period: float | None = None
    """The seconds after which the clock or counter starts again."""
    how: str
    """How the cells were read, in words."""
    unit: str | None = None
    """Of an elapsed time in plain numbers: a key of SECONDS_IN."""
    assumption: Finding | None = None
    order: str | None = None
    """The order of the date's fields, where the cells allow another."""
    same_orders: tuple[str, ...] = ()
    """With `order`, those that give the same dates: 03/03 is no sign of either."""
    is_order_evident: bool = False
    """Another is possible, but nobody would take 14-Mar-26 for a day in 2014."""
    is_order_assumed: bool = False

    @property
    def is_local(self) -> bool:
        return self.origin is not None and self.origin.tz is None


@dataclass(frozen=True, kw_only=True)
class Surrounding:
    """What stands around a clock: a date, or some elapsed days, or nothing."""

    date: WrittenDate | None = None
    zone: tzinfo | str | None = None
    elapsed: float = 0.0
    sign: int = 1


def read_surrounding(text: str, *, default_year: int = LEAP_YEAR) -> Surrounding | None:
    before, mark, after = text.partition(CLOCK_MARK)
    zone, after = split_zone(after)
    before, after = before.strip(" \t'\"[]"), after.strip(" \t'\"[]")
    if not mark:
        return None
    if after.lower() in ("", "h", "uhr") and (lead := _ELAPSED_DAYS.fullmatch(before)):
        days, sign = int(lead["days"] or 0), -1 if lead["minus"] else 1
        # Python's "-1 day, 23:59:59" is a second before zero, but .NET's -1.23:59:59 is not.
        if days < 100_000:
            return Surrounding(
                zone=zone, elapsed=sign * days * DAY, sign=1 if lead["word"] else sign
            )
    written = read_date(f"{before} {after}", default_year=default_year)
    return Surrounding(date=written, zone=zone) if written else None


def spelling_of(cells: pd.Series) -> Spelling | None:
    """The spelling of most of a sample of the cells."""
    if pd.api.types.is_timedelta64_dtype(cells):
        return Spelling.CLOCK
    if pd.api.types.is_datetime64_any_dtype(cells):
        return Spelling.DATE
    is_numeric = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fi"
    if is_numeric and len(cells) and (np.abs(cells.to_numpy()) < _LEAST_COMPACT).all():
        return Spelling.NUMBER
    return _spelling_in(tuple(sample_of(cells)))


@lru_cache(maxsize=256)  # Each step of reading asks of the same columns.
def _spelling_in(sample: tuple[str, ...]) -> Spelling | None:
    if sample and all(_COMPACT.fullmatch(cell) for cell in sample[1:-1] or sample):
        return Spelling.DATE
    if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in sample) > len(sample):
        return Spelling.NUMBER
    if not any(map(str.isdigit, "".join(sample))):
        return None
    clocks = split_clocks(pd.Series(sample))
    surroundings = [read_surrounding(text) for text in clocks.surroundings]
    spellings = [
        _spelling(surroundings[code], has_clock=form != Form.NONE)
        for code, form, seconds in zip(clocks.codes, clocks.forms, clocks.seconds, strict=True)
        if np.isfinite(seconds)
    ]
    return next((s for s in Spelling if 2 * spellings.count(s) > len(sample)), None)


def _spelling(surrounding: Surrounding | None, *, has_clock: bool) -> Spelling | None:
    if surrounding is None:
        return None
    if surrounding.date is None:
        return Spelling.CLOCK if has_clock else None
    return Spelling.DATE if has_clock or surrounding.date.has_year else None


def sample_of(cells: pd.Series) -> list[str]:
    some = cells.iloc[:: max(len(cells) // _SAMPLE, 1)]
    if some.isna().any():
        filled = cells.dropna()
        some = filled.iloc[:: max(len(filled) // _SAMPLE, 1)]
    return [str(cell).strip() for cell in some.tolist()]


def midnight_of(days_since_1970: float) -> pd.Timestamp:
    return pd.Timestamp(int(days_since_1970) * int(DAY), unit="s").as_unit("us")


def middle_of(values: Floats) -> float:
    """A value from the midst of a column, which no stray cell can be. 0 if there is none."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0
    middle = (len(known) - 1) // 2
    if (known[1:] < known[:-1]).any():
        known.partition(middle)
    return float(known[middle])
