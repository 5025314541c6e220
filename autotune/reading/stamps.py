"""The cells of a time column -> seconds, one function for each way to spell a time."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from autotune.core.arrays import Floats
from autotune.core.errors import ReadError
from autotune.core.findings import Code, Finding
from autotune.core.options import SECONDS_PER, ReadOptions
from autotune.reading.names import TIME_UNITS
from autotune.reading.table import Column, to_floats
from autotune.reading.time_units import SECONDS_IN, stated_unit
from autotune.reading.zones import localize, zone_named

_EPOCH_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_EPOCH_SECONDS = (9.4e8, 4.2e9)  # about 2000 to 2100
_EXCEL_DAYS = (36526, 73051)  # likewise
_USUAL_PERIODS = (0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 300, 600, 3600)

_OFFSET = re.compile(r"(Z|[-+]\d\d(:?\d\d)?)$")
_CLOCK_WITH_OFFSET = re.compile(r"[T ]\d[\d:.]* ?" + _OFFSET.pattern)
_LONG_CLOCK = r"(?:\d+ days?,? )?\d+:[0-5]?\d:[0-5]?\d(?:\.\d+)?"
_SHORT_CLOCK = r"\d+:[0-5]\d(?:\.\d+)?"


class Spelling(Enum):
    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()


_PATTERNS = {
    Spelling.NUMBER: re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"),
    Spelling.CLOCK: re.compile(f"{_LONG_CLOCK}|{_SHORT_CLOCK}"),
    Spelling.DATE: re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T].*)?|\d{8}T\d{4}.*"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Stamps:
    seconds: Floats
    """For each row, from any origin. NaN where the cell is not a time."""
    origin: pd.Timestamp | None = None
    """The date and time at which `seconds` is 0."""
    how: str
    """How the cells were read, in words."""
    assumption: Finding | None = None


def spelling_of(cells: pd.Series) -> Spelling | None:
    """The spelling of most of a sample of the cells."""
    if pd.api.types.is_timedelta64_dtype(cells):
        return Spelling.CLOCK
    sample = _sample(cells)
    for spelling, pattern in _PATTERNS.items():
        if 2 * sum(bool(pattern.fullmatch(cell)) for cell in sample) > len(sample):
            return spelling
    return None


def _sample(cells: pd.Series) -> list[str]:
    some = cells.iloc[:: max(len(cells) // 50, 1)]
    if some.isna().any():
        filled = cells.dropna()
        some = filled.iloc[:: max(len(filled) // 50, 1)]
    return [str(cell).strip() for cell in some]


def read_numbers(column: Column, options: ReadOptions, where: str) -> Stamps:
    numbers = to_floats(column.cells)
    known = numbers[np.isfinite(numbers)]
    if not known.size:
        return Stamps(seconds=numbers, how="seconds")
    typical = float(np.median(known))
    unit = TIME_UNITS[options.time_unit] if options.time_unit else stated_unit(column, where)
    for candidate in [unit] if unit else _EPOCH_UNITS:
        scale = SECONDS_IN[candidate]
        if scale <= 1 and _EPOCH_SECONDS[0] < typical * scale < _EPOCH_SECONDS[1]:
            # The origin is a middle row, so that one stray cell cannot overflow it.
            middle = float(np.sort(known)[len(known) // 2 - 1])
            origin = pd.Timestamp(round(middle * scale * 1e6), unit="us", tz="UTC")
            return Stamps(
                seconds=(numbers - middle) * scale,
                origin=origin.tz_convert(zone_named(options.timezone) or "UTC"),
                how=f"epoch {candidate}",
            )
    if unit:
        return Stamps(seconds=(numbers - known[0]) * SECONDS_IN[unit], how=unit)
    _refuse_dates_as_numbers(known, typical, where)
    message = f"{where} has no unit, and was read as seconds. If it is not, give --time-unit."
    assumption = Finding(Code.TIME_UNIT_ASSUMED, message)
    return Stamps(seconds=numbers, how="seconds (assumed)", assumption=assumption)


def _refuse_dates_as_numbers(known: Floats, typical: float, where: str) -> None:
    steps = np.abs(np.diff(known))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    is_usual = np.isclose(step * SECONDS_IN["days"], _USUAL_PERIODS, rtol=0.005).any()
    if _EXCEL_DAYS[0] < typical < _EXCEL_DAYS[1] and is_usual:
        looks = "Excel's count of days"
    elif abs(typical) > 1e11:
        looks = "neither seconds nor an epoch time"
    else:
        return
    raise ReadError(
        Code.BAD_TIME,
        f"{where} holds numbers such as {known[0]:.15g}, which look like {looks}. "
        "Save dates like 2026-03-14 08:00:00, or give --time-unit if they are elapsed times.",
    )


def read_clocks(column: Column, options: ReadOptions, where: str) -> Stamps:
    if pd.api.types.is_timedelta64_dtype(column.cells):
        return Stamps(seconds=_seconds(column.cells), how="elapsed h:mm:ss")
    text = column.cells.astype(str).str.strip()
    is_long = text.str.fullmatch(_LONG_CLOCK, na=False)
    if 2 * is_long.sum() >= column.cells.count():
        spans = pd.to_timedelta(text.where(is_long), errors="coerce")
        return Stamps(seconds=_seconds(spans), how="elapsed h:mm:ss")
    text = text.where(text.str.fullmatch(_SHORT_CLOCK, na=False))
    unit = options.time_unit or _first_field(column.name, text)
    if unit not in ("min", "h"):
        raise ReadError(
            Code.BAD_TIME,
            f"{where} holds times such as {text.dropna().iloc[0]!r}. Give --time-unit min if they "
            "are minutes and seconds, or --time-unit h if they are hours and minutes.",
        )
    fields = text.str.split(":", expand=True)
    seconds = (to_floats(fields[0]) * 60 + to_floats(fields[1])) * (SECONDS_PER[unit] / 60)
    return Stamps(seconds=seconds, how="elapsed m:ss" if unit == "min" else "elapsed h:mm")


def _first_field(name: str, text: pd.Series) -> str | None:
    """The unit of the 15 in 15:38."""
    if re.search(r"(?<![:\w])m+:s+\b", name.lower()) or text.str.contains(".", regex=False).any():
        return "min"
    return "h" if re.search(r"\bh+:m+(?![:\w])", name.lower()) else None


def read_dates(cells: pd.Series, options: ReadOptions, where: str) -> Stamps:
    dates = cells if pd.api.types.is_datetime64_any_dtype(cells) else _parse_iso(cells, where)
    index = pd.DatetimeIndex(dates)
    if zone := zone_named(options.timezone):
        index = index.tz_convert(zone) if index.tz else localize(index, zone, where)
    if np.all(index.isna()):
        return Stamps(seconds=np.full(len(index), np.nan), how="date and time")
    origin = index.dropna()[0]
    return Stamps(seconds=_seconds(pd.Series(index - origin)), origin=origin, how="date and time")


def _parse_iso(cells: pd.Series, where: str) -> pd.Series:
    text = cells.astype(str)
    mixed = ReadError(
        Code.BAD_TIME, f"{where} has some times with an offset and some without. Write all alike."
    )
    if not any(_CLOCK_WITH_OFFSET.search(cell) for cell in _sample(cells)):
        try:
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        except ValueError:
            raise mixed from None
        if dates.dtype == object:
            raise mixed
        return dates
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    endings = text[dates.notna()].str.rstrip().str[-6:].unique()
    if not all(_OFFSET.search(ending) for ending in endings):
        raise mixed
    if dates.isna().all():
        return dates
    # The log's own offset is the one in which the user will give --start.
    return dates.dt.tz_convert(pd.Timestamp(text.iloc[int(dates.notna().argmax())]).tz)


def _seconds(spans: pd.Series) -> Floats:
    return to_floats(spans.dt.total_seconds())
