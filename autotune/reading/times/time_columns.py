"""The time column, with any columns for its date and its milliseconds -> Stamps."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from autotune.core import Bools, Code, Floats, ReadError, ReadOptions
from autotune.reading.roles.assign import Roles
from autotune.reading.table import Column, Table, to_floats
from autotune.reading.time_words import SECONDS_IN
from autotune.reading.times.clocks import DAY, HOUR, Clocks, Form, split_clocks
from autotune.reading.times.dated_stamps import add_dates, read_dates
from autotune.reading.times.numeric_stamps import read_numbers
from autotune.reading.times.stamps import Spelling, Stamps, read_surrounding, sample_of, spelling_of
from autotune.reading.times.time_units import fraction_unit
from autotune.reading.times.zones import heading_zone

_DOTTED_CLOCK = r"\d\d?([-.])\d\d\1\d\d([.,]\d+)?"
_LAST_EMPTY_DATE = 1970  # a time of day from a workbook or a database sits on 1899, 1900 or 1970
_MINUTES_HEADING = re.compile(r"(?<![:\w])(m+|min):(s+|sec|sek)\b")
_HOURS_HEADING = re.compile(r"\b(h+|hr|std):(m+|min)(?![:\w])|uhrzeit|time.?of.?day|clock")


def read_stamps(
    table: Table, roles: Roles, options: ReadOptions, where: str
) -> tuple[list[Stamps], str]:
    """The stamps in each order that their dates allow, and the names of the columns used."""
    assert roles.time is not None
    time, date = roles.time, None if roles.date is roles.time else roles.date
    if date is not None:
        time = _with_colons(time)
    readings, used = _read(time, table, options, where, has_dates=date is not None), [time]
    if date is not None and (clock := _time_of_day(readings[0])):
        if dated := add_dates(clock, date.cells, options, where):
            readings, used = dated, [date, time]
        elif date.cells.nunique() > 1:
            # Without its dates, a night could pass for a moment.
            raise not_times(date.cells, f"{where} needs its dates, but column {date.name!r}")
    if roles.fraction is not None and _lacks(readings[0], roles.fraction):
        parts = np.nan_to_num(to_floats(roles.fraction.cells)) * _unit_of(roles.fraction)
        readings = [replace(stamps, seconds=stamps.seconds + parts) for stamps in readings]
        used.append(roles.fraction)
    name = " + ".join(column.name for column in used)
    return [replace(s, zone=s.zone or heading_zone(name)) for s in readings], name


def not_times(cells: pd.Series, where: str) -> ReadError:
    filled = cells.dropna()
    found = f"holds {str(filled.iloc[0])[:40]!r}" if len(filled) else "has empty cells"
    return ReadError(
        Code.BAD_TIME,
        f"{where} {found}. A time must be a number, or be written like 0:15:38 or "
        "2026-03-14 08:00:00. Choose another column with ⟦time⟧, or give ⟦dt⟧.",
    )


def _read(
    time: Column, table: Table, options: ReadOptions, where: str, *, has_dates: bool
) -> list[Stamps]:
    match spelling_of(time.cells):
        case Spelling.NUMBER:
            return [read_numbers(time, table.notes, options, where)]
        case Spelling.CLOCK:
            return [read_clocks(time, options, where, has_dates=has_dates)]
        case Spelling.DATE:
            _check_has_clock(time, where)
            return read_dates(time.cells, options, where)
    raise not_times(time.cells, where)


def _with_colons(time: Column) -> Column:
    """Beside a date, 08.00.00 is not another date."""
    sample = pd.Series(sample_of(time.cells), dtype=str)
    if sample.empty or sample.str.fullmatch(_DOTTED_CLOCK).mean() < 0.5:
        return time
    return replace(time, cells=time.cells.astype(str).str.replace("[-.]", ":", n=2, regex=True))


def _check_has_clock(time: Column, where: str) -> None:
    """Rows that share a bare date would be spread over its day."""
    sample = pd.Series(sample_of(time.cells))
    if sample.duplicated().any() and not split_clocks(sample).seconds.any():
        raise ReadError(
            Code.BAD_TIME,
            f"{where} holds dates such as {sample.iloc[0]}, with no time of day. Choose another "
            "column with ⟦time⟧, or give the seconds between rows with ⟦dt⟧.",
        )


def _time_of_day(stamps: Stamps) -> Stamps | None:
    """The stamps, if they lack a date that another column may have."""
    if stamps.origin is not None:
        is_empty = stamps.origin.year <= _LAST_EMPTY_DATE
        return replace(stamps, seconds=stamps.seconds % DAY) if is_empty else None
    is_fraction = stamps.unit == "days" and not (stamps.seconds > DAY).any()
    return stamps if stamps.period == DAY or is_fraction else None


def _lacks(stamps: Stamps, fraction: Column) -> bool:
    """Whether the column holds parts of a second, and the stamps do not."""
    parts = to_floats(fraction.cells) * _unit_of(fraction)
    return not ((parts < 0) | (parts >= 1) | (stamps.seconds % 1 > 0)).any()


def _unit_of(fraction: Column) -> float:
    return SECONDS_IN[fraction_unit(fraction.name)]


def read_clocks(column: Column, options: ReadOptions, where: str, *, has_dates: bool) -> Stamps:
    """`has_dates` says that these are times of day, whose dates are in another column."""
    if column.cells.dtype.kind == "m":
        seconds = to_floats(column.cells.dt.total_seconds())
        return Stamps(seconds=seconds, period=_period(seconds, DAY), how="h:mm:ss")
    clocks = split_clocks(column.cells)
    around = [read_surrounding(text) for text in clocks.surroundings]
    leads = np.array([s.elapsed if s and not s.date else np.nan for s in around])[clocks.codes]
    signs = np.array([s.sign if s else 1 for s in around])[clocks.codes]
    seconds = np.where(np.isnan(leads) | (clocks.forms == Form.NONE), np.nan, clocks.seconds)
    forms = np.where(np.isnan(seconds), Form.NONE, clocks.forms)
    usual = np.bincount(forms[forms != Form.NONE], minlength=1).argmax()
    how, cycle = ("duration", None) if usual == Form.DURATION else ("h:mm:ss", DAY)

    short = forms == Form.SHORT
    if usual == Form.MINUTES:
        seconds[short] /= 60
        how, cycle = "m:ss", HOUR
    elif short.any():
        unit = "h" if has_dates else _short_unit(column.name, clocks, seconds, short, options)
        if unit is None:
            raise ReadError(
                Code.BAD_TIME,
                f"{where} holds times such as {column.cells.iloc[short.argmax()]!r}. Give "
                "⟦time_unit min⟧ if they are minutes and seconds, or ⟦time_unit h⟧ if they are "
                "hours and minutes.",
            )
        seconds[short] /= 60 if unit == "min" else 1
        if usual == Form.SHORT:
            how, cycle = ("m:ss", HOUR) if unit == "min" else ("h:mm", DAY)
    if usual == Form.FOUR_FIELDS and not has_dates:
        seconds, how = _four_fields(column, seconds, options, where)
    seconds = leads + signs * seconds
    if cycle == DAY and _is_twelve_hour_dial(seconds) and not has_dates:
        return Stamps(seconds=seconds % (DAY / 2), period=DAY / 2, how=how)
    return Stamps(seconds=seconds, period=cycle and _period(seconds, cycle), how=how)


def _period(seconds: Floats, cycle: float) -> float | None:
    return None if (seconds < 0).any() or (seconds > cycle).any() else cycle


def _passes(seconds: Floats, cycle: float) -> bool:
    """Whether some step is a whole cycle, but for a moment."""
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    return bool(((steps > 0.95 * cycle) & (steps < cycle)).any())


def _is_twelve_hour_dial(seconds: Floats) -> bool:
    """12:59:59, then 01:00:00, with no AM or PM."""
    on_dial = not ((seconds < HOUR) | (seconds >= 13 * HOUR)).any()
    return on_dial and _passes(seconds, DAY / 2)


def _short_unit(
    name: str, clocks: Clocks, seconds: Floats, short: Bools, options: ReadOptions
) -> str | None:
    """The unit of the 15 in 15:38."""
    if (np.isfinite(seconds) & ~short).any():
        # Among longer times: a stopwatch drops its hours, and Java drops its zero seconds.
        known = np.isfinite(seconds)
        as_hours, as_minutes = seconds[known], np.where(short, seconds / 60, seconds)[known]
        return "h" if _roughness(as_hours) <= _roughness(as_minutes) else "min"
    if options.time_unit:
        return options.time_unit if options.time_unit in ("min", "h") else None
    if _MINUTES_HEADING.search(name.lower()):
        return "min"
    if _HOURS_HEADING.search(name.lower()) or any("uhr" in s.lower() for s in clocks.surroundings):
        return "h"
    if _period(seconds, 60 * HOUR) and _passes(seconds, 60 * HOUR) and (seconds < HOUR).any():
        return "min"
    return None


def _roughness(seconds: Floats) -> float:
    return float(np.square(np.diff(seconds)).sum())


def _four_fields(
    column: Column, seconds: Floats, options: ReadOptions, where: str
) -> tuple[Floats, str]:
    """00:15:38:10 ends in hundredths of a second, or begins with days."""
    hundredths = np.round(seconds * 100)
    first, second = hundredths // 360_000, hundredths // 6000 % 60
    third, last = hundredths // 100 % 60, hundredths % 100
    if options.time_unit == "h" or (last >= 60).any() or (second >= 24).any():
        return seconds, "h:mm:ss and hundredths"
    if options.time_unit == "s":
        return first * DAY + second * HOUR + third * 60 + last, "d:hh:mm:ss"
    raise ReadError(
        Code.BAD_TIME,
        f"{where} holds times such as {column.cells.dropna().iloc[-1]!r}. Give ⟦time_unit s⟧ if "
        "they end in seconds, or ⟦time_unit h⟧ if they begin with hours.",
    )
