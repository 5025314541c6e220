"""The time column, or --dt -> the rows in order of time."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autotune.core.arrays import Floats, Indices
from autotune.core.errors import ReadError, UsageError
from autotune.core.findings import Code, Finding
from autotune.core.options import ReadOptions
from autotune.reading.roles import Roles
from autotune.reading.sampling import sample_time
from autotune.reading.stamps import (
    Spelling,
    Stamps,
    read_clocks,
    read_dates,
    read_numbers,
    spelling_of,
)
from autotune.reading.table import Column, Table
from autotune.reading.zones import zone_named

_MOST_UNREADABLE = 0.2
_DT_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    rows: Indices
    """The table's rows that have a time, oldest first."""
    seconds: Floats
    """For each of those rows, from the first. Stamps may repeat."""
    start: pd.Timestamp | None = None
    column: str | None = None
    how: str
    warnings: tuple[Finding, ...] = ()


def parse_times(table: Table, roles: Roles, options: ReadOptions) -> Times:
    zone_named(options.timezone)  # a mistyped zone is an error even where none is needed
    if options.dt is None:
        assert roles.time is not None
        return _from_column(table, roles.time, roles.date, options)
    if options.time is not None:
        raise UsageError("--time and --dt both say when the rows were logged. Give only one.")
    logged = None
    if roles.time is not None:
        with suppress(ReadError):  # --dt is the remedy for a time column that cannot be read
            logged = _from_column(table, roles.time, roles.date, options)
    if logged and all(w.code is not Code.TIME_UNIT_ASSUMED for w in logged.warnings):
        _check_agreement(logged, options.dt, table.source)
        return logged
    rows = np.arange(table.length)
    seconds = rows.astype(np.float64) * options.dt
    return Times(rows=rows, seconds=seconds, how=f"rows {options.dt:g} s apart")


def _check_agreement(logged: Times, dt: float, source: str) -> None:
    distinct = np.unique(logged.seconds)
    step = sample_time(distinct)
    per_row = (distinct[-1] + step) / len(logged.rows)
    if not np.isclose([step, per_row], dt, rtol=_DT_TOLERANCE, atol=0).any():
        raise ReadError(
            Code.BAD_TIME,
            f"--dt is {dt:g} s, but column {logged.column!r} of {source} puts the rows "
            f"{per_row:.3g} s apart. Leave out --dt, or remove that column.",
        )


def _from_column(table: Table, time: Column, date: Column | None, options: ReadOptions) -> Times:
    where = f"Column {time.name!r} of {table.source}"
    stamps, name = _stamps(time, date, options, where)
    timed = np.isfinite(stamps.seconds)
    warnings = [stamps.assumption] if stamps.assumption else []
    if not timed.all():
        warnings += _skipped(table, time, np.flatnonzero(~timed), int(timed.sum()), where)
    rows = np.flatnonzero(timed)
    if np.sign(np.diff(stamps.seconds[rows])).sum() < 0:
        rows = rows[::-1]
    seconds = stamps.seconds[rows]
    _check_rising(seconds, rows, time, stamps, where)
    start = None if stamps.origin is None else _start(stamps.origin, seconds[0], where)
    return Times(
        rows=rows,
        seconds=seconds - seconds[0],
        start=start,
        column=name,
        how=stamps.how,
        warnings=tuple(warnings),
    )


def _stamps(
    time: Column, date: Column | None, options: ReadOptions, where: str
) -> tuple[Stamps, str]:
    """The stamps, and the name of the columns that gave them."""
    match spelling_of(time.cells):
        case Spelling.NUMBER:
            return read_numbers(time, options, where), time.name
        case Spelling.DATE:
            return read_dates(time.cells, options, where), time.name
        case Spelling.CLOCK if date is not None and _holds_days(date):
            joined = date.cells.astype(str) + " " + time.cells.astype(str)
            return read_dates(joined, options, where), f"{date.name} + {time.name}"
        case Spelling.CLOCK if date is not None and _holds_other_days(date):
            raise _not_times(date.cells, f"{where} needs its dates, but column {date.name!r}")
        case Spelling.CLOCK:
            return read_clocks(time, options, where), time.name
    raise _not_times(time.cells, where)


def _holds_days(date: Column) -> bool:
    return spelling_of(date.cells) is Spelling.DATE and ":" not in str(date.cells.iloc[0])


def _holds_other_days(date: Column) -> bool:
    """Days that change but cannot be read. Without them, a night could pass for a moment."""
    return ":" not in str(date.cells.iloc[0]) and date.cells.nunique() > 1


def _not_times(cells: pd.Series, where: str) -> ReadError:
    filled = cells.dropna()
    found = f"holds {str(filled.iloc[0])[:40]!r}" if len(filled) else "has empty cells"
    return ReadError(
        Code.BAD_TIME,
        f"{where} {found}. A time must be a number, or be written like 0:15:38 or "
        "2026-03-14 08:00:00. Choose another column with --time, or give --dt.",
    )


def _skipped(table: Table, time: Column, rows: Indices, timed: int, where: str) -> list[Finding]:
    filled = np.any([column.cells.iloc[rows].notna() for column in table.columns], axis=0)
    lost = rows[filled]
    if not timed or len(lost) > max(_MOST_UNREADABLE * (timed + len(lost)), 1):
        raise _not_times(time.cells.iloc[lost], where)
    if not lost.size:
        return []
    message = (
        f"{where} has no readable time in {len(lost)} of {table.length} rows, the first being "
        f"data row {lost[0] + 1}. They were left out."
    )
    return [Finding(Code.ROWS_SKIPPED, message)]


def _check_rising(seconds: Floats, rows: Indices, time: Column, stamps: Stamps, where: str) -> None:
    # Sorting would shuffle two runs, or the two halves of a clock change, into one.
    back = np.flatnonzero(np.diff(seconds) < 0)
    if back.size:
        before, after = rows[back[0]], rows[back[0] + 1]
        is_local = stamps.origin is not None and stamps.origin.tz is None
        raise ReadError(
            Code.BAD_TIME,
            f"{where} goes back from {time.cells.iloc[before]} to {time.cells.iloc[after]} at "
            f"data row {after + 1}. Keep one run in a file, in order of time."
            + (" If the clocks changed, give --timezone." if is_local else ""),
        )
    if len(seconds) > 1 and seconds[0] == seconds[-1]:
        raise ReadError(
            Code.BAD_TIME,
            f"{where} is {time.cells.iloc[rows[0]]} in every row. Choose another column with "
            "--time, or give the seconds between rows with --dt.",
        )


def _start(origin: pd.Timestamp, seconds: float, where: str) -> pd.Timestamp:
    try:
        return origin + pd.Timedelta(microseconds=round(seconds * 1e6))
    except (OverflowError, ValueError):
        message = f"{where} starts {-seconds:.3g} s before its other rows. Remove that row."
        raise ReadError(Code.BAD_TIME, message) from None
