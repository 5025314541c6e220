"""The time column, or --dt -> the rows in order of time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, Floats, Indices, ReadError, ReadOptions, UsageError
from autotune.reading.roles.assign import Roles
from autotune.reading.table import Table
from autotune.reading.times.bounds import dated_bounds, local_bounds
from autotune.reading.times.clock_changes import check_half_days, localize, notice_clock_changes
from autotune.reading.times.clocks import DAY, HOUR
from autotune.reading.times.ordering import drop_strays, oldest_first, part_runs, sort_rows, unwrap
from autotune.reading.times.sampling import sample_time
from autotune.reading.times.stamps import Stamps, middle_of
from autotune.reading.times.time_columns import not_times, read_stamps
from autotune.reading.times.time_units import noted_period
from autotune.reading.times.timeline import Source, Timeline
from autotune.reading.times.zones import zone_named

_MOST_UNREADABLE = 0.2
_DT_TOLERANCE = 0.1
_YEARS = (1678, 2261)  # what pandas can hold at any resolution
_BREAKS = (0.9 * HOUR, DAY / 2, 300 * DAY)
_BREAK_STEPS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    rows: Indices
    """The table's rows that have a time, oldest first."""
    seconds: Floats
    """For each of those rows, from the first. Stamps may repeat."""
    start: pd.Timestamp | None = None
    first: float = 0.0
    """What the column says of the first row, in seconds. It places a log that has no dates."""
    time_of_day: float | None = None
    """As in `TagSet`."""
    column: str | None = None
    how: str
    warnings: tuple[Finding, ...] = ()
    clock_rule: str | None = None
    date_order: str | None = None
    """The order in which the dates were read, where they might be written in another."""
    same_orders: tuple[str, ...] = ()
    """With `date_order`, those that give the same dates."""
    is_order_assumed: bool = False


def parse_times(table: Table, roles: Roles, options: ReadOptions) -> Times:
    zone_named(options.timezone)  # a mistyped zone is an error even where none is needed
    if options.dt is None:
        is_untimed = roles.time is None or roles.time.cells.isna().all()
        if is_untimed and (period := noted_period(table.notes)):
            return _at_noted_period(table, roles, period)
        return _from_column(table, roles, options)
    if options.time is not None:
        raise UsageError("⟦time⟧ and ⟦dt⟧ both say when the rows were logged. Give only one.")
    logged = None
    if roles.time is not None:
        with suppress(ReadError):  # --dt is the remedy for a time column that cannot be read
            logged = _from_column(table, roles, options)
    doubts = (Code.TIME_UNIT_ASSUMED, Code.ROWS_SORTED, Code.TIME_RESTARTED)
    if logged and not any(w.code in doubts and not logged.start for w in logged.warnings):
        _check_agreement(logged, options.dt, table.source)
        return logged
    is_newest_first = logged is not None and np.sign(np.diff(logged.rows)).sum() < 0
    return _evenly_spaced(table, roles, options.dt, is_newest_first=is_newest_first)


def _evenly_spaced(
    table: Table, roles: Roles, dt: float, *, is_newest_first: bool = False
) -> Times:
    series = pd.Series(_series(table, roles))
    counts = series.groupby(series).cumcount(ascending=not is_newest_first)
    seconds = np.asarray(counts * dt, dtype=np.float64)
    rows = np.argsort(seconds, kind="stable")
    return Times(rows=rows, seconds=seconds[rows], how=f"rows {dt:g} s apart")


def _at_noted_period(table: Table, roles: Roles, period: float) -> Times:
    message = (
        f"No times were found in {table.source}, so its rows were taken to be {period:g} s apart, "
        "as stated above its data. If they are not, give ⟦dt⟧ or ⟦time⟧."
    )
    warning = Finding(Code.SAMPLE_TIME_ASSUMED, message)
    return replace(_evenly_spaced(table, roles, period), warnings=(warning,))


def _series(table: Table, roles: Roles) -> Indices:
    return np.zeros(table.length, dtype=np.intp) if roles.series is None else roles.series


def _check_agreement(logged: Times, dt: float, source: str) -> None:
    distinct = np.unique(logged.seconds)
    if len(distinct) < 2:
        return
    step = sample_time(distinct)
    per_row = (distinct[-1] + step) / len(logged.rows)
    if not np.isclose([step, per_row], dt, rtol=_DT_TOLERANCE, atol=0).any():
        raise ReadError(
            Code.BAD_TIME,
            f"⟦dt⟧ is {dt:g} s, but column {logged.column!r} of {source} puts the rows "
            f"{per_row:.3g} s apart. Leave out ⟦dt⟧, or remove that column.",
        )


def _from_column(table: Table, roles: Roles, options: ReadOptions) -> Times:
    assert roles.time is not None
    where = f"Column {roles.time.name!r} of {table.source}"
    source = Source(where=where, cells=roles.time.cells, pv=roles.signals["pv"].cells)
    readings, name = read_stamps(table, roles, options, where)

    for stamps in readings:
        check_half_days(stamps, _series(table, roles), source)

    def place(stamps: Stamps) -> Timeline:
        return _in_order(_timed_rows(table, _series(table, roles), stamps, source), stamps, options)

    line, stamps = settle_order(readings, place, options)
    most_at_once = len(line.parts) if table.is_part else 1
    if len(line.rows) > most_at_once and line.seconds[0] == line.seconds[-1]:
        raise ReadError(
            Code.BAD_TIME,
            f"{where} is {line.cell(0)} in every row. Choose another column with "
            "⟦time⟧, or give the seconds between rows with ⟦dt⟧.",
        )
    _check_bounds(line, options)
    seconds = line.seconds - line.seconds[0]
    is_time_of_day = line.origin is None and stamps.period == DAY
    return Times(
        rows=line.rows,
        seconds=seconds if line.origin is None else np.round(seconds, 9),
        start=_start(line),
        first=float(line.seconds[0]),
        time_of_day=float(line.seconds[0] % DAY) if is_time_of_day else None,
        column=name,
        how=stamps.how,
        date_order=None if stamps.is_order_evident else stamps.order,
        same_orders=stamps.same_orders,
        is_order_assumed=stamps.is_order_assumed,
        warnings=line.warnings,
        clock_rule=line.clock_rule,
    )


def _timed_rows(table: Table, series: Indices, stamps: Stamps, source: Source) -> Timeline:
    timed = np.isfinite(stamps.seconds)
    line = Timeline(
        source=source,
        rows=np.arange(len(timed)),
        series=series,
        seconds=stamps.seconds,
        origin=stamps.origin,
        warnings=(stamps.assumption,) if stamps.assumption else (),
    )
    if timed.all() and not series.any():
        return line
    rows, untimed = np.flatnonzero(timed), np.flatnonzero(~timed)
    line = line.take(rows[np.argsort(series[rows], kind="stable")])
    if not untimed.size:
        return line
    lost = untimed[np.any([column.cells.iloc[untimed].notna() for column in table.columns], axis=0)]
    if not rows.size or len(lost) > max(_MOST_UNREADABLE * (len(rows) + len(lost)), 1):
        raise not_times(source.cells.iloc[lost], source.where)
    if not lost.size:
        return line
    return line.warn(
        Code.ROWS_SKIPPED,
        f"has no readable time in {len(lost)} of {table.length} rows, the first being "
        f"data row {lost[0] + 1}. They were left out.",
    )


def _in_order(line: Timeline, stamps: Stamps, options: ReadOptions) -> Timeline:
    given = zone_named(options.timezone)
    zone = (stamps.zone or given) if stamps.is_local else None
    if is_orderly := not (stamps.period or zone) and _runs_on(line):
        _check_years(line)
    else:
        line = drop_strays(unwrap(oldest_first(line, stamps.period), stamps.period))
        _check_years(line)
        if zone:
            line = localize(line, zone)
        elif stamps.is_local or stamps.period == DAY:
            line = notice_clock_changes(line)
    if given and line.origin is not None:
        line = replace(line, origin=line.origin.tz_convert(given))
    elif stamps.has_several_offsets:
        line = replace(line, is_shifted=True)
    return line if is_orderly else sort_rows(part_runs(line))


def _runs_on(line: Timeline) -> bool:
    """Whether it is one series that neither steps back nor breaks off, and so needs no mending."""
    steps = np.diff(line.seconds)
    return not line.series.any() and 0 <= steps.min(initial=0) <= steps.max(initial=0) < HOUR / 2


def _check_years(line: Timeline) -> None:
    if line.origin is None:
        return
    for place in (int(line.seconds.argmin()), int(line.seconds.argmax())):
        if not _YEARS[0] < line.origin.year + line.seconds[place] / (365.25 * DAY) < _YEARS[1]:
            raise ReadError(
                Code.BAD_TIME,
                f"{line.source.where} holds {line.cell(place)} in data row {line.rows[place] + 1}"
                f", outside the years {_YEARS[0]} to {_YEARS[1]}. Mend it, or give ⟦dt⟧.",
            )


def _check_bounds(line: Timeline, options: ReadOptions) -> None:
    """A local --start after a clock change would be an hour out."""
    local = local_bounds(options)
    if line.is_shifted and local:
        raise ReadError(
            Code.BAD_TIME,
            f"{line.source.where} passes a clock change, so {local[0]} in ⟦start⟧ or ⟦end⟧ needs "
            "a zone. Give ⟦timezone⟧, or give seconds from the first sample.",
        )


def _start(line: Timeline) -> pd.Timestamp | None:
    if line.origin is None:
        return None
    return line.origin + np.timedelta64(round(line.seconds[0] * 1e6), "us")


@dataclass(frozen=True, eq=False)
class _Reading:
    stamps: Stamps
    line: Timeline


def settle_order(
    readings: list[Stamps], place: Callable[[Stamps], Timeline], options: ReadOptions
) -> tuple[Timeline, Stamps]:
    """The rows in the order of fields in which the log runs on most smoothly, and its stamps."""
    placed, errors = [], []
    for stamps in readings:
        try:
            placed.append(_Reading(stamps, place(stamps)))
        except ReadError as error:
            errors.append(error)
    if not placed:
        raise errors[0]
    if len(placed) > 1:
        flaws = [_flaws(reading.line) for reading in placed]
        placed = [r for r, count in zip(placed, flaws, strict=True) if count == min(flaws)]
    if len(placed) == 1:
        return placed[0].line, placed[0].stamps
    bounds = dated_bounds(options)
    first = min(placed, key=lambda reading: _distance(reading.line, bounds))
    line, flags = first.line, " or ".join(str(reading.stamps.order) for reading in placed)
    if not all(_same_steps(line, reading.line) for reading in placed):
        raise ReadError(
            Code.AMBIGUOUS_DATES,
            f"{line.source.where} runs from {line.cell(0)} to {line.cell(-1)}, and how long "
            f"that is depends on the order of day, month and year. Give ⟦date_order⟧ {flags}.",
        )
    if bounds:
        line = line.warn(
            Code.DATE_ORDER_ASSUMED,
            f"has dates such as {line.cell(0)}, which were read as {first.stamps.order} to suit "
            f"⟦start⟧ or ⟦end⟧. Give ⟦date_order⟧ {flags} to be sure.",
        )
    if first.stamps.is_order_evident:
        return line, first.stamps
    return line, replace(first.stamps, how=f"{first.stamps.how} (assumed)", is_order_assumed=True)


def _flaws(line: Timeline) -> int:
    steps = np.diff(line.seconds)
    long = _BREAK_STEPS * middle_of(steps[steps > 0])
    breaks = sum(int((steps > max(least, long)).sum()) for least in _BREAKS)
    mended = sum(warning.code is not Code.CLOCK_CHANGE for warning in line.warnings)
    return breaks + len(_BREAKS) * mended


def _same_steps(one: Timeline, other: Timeline) -> bool:
    return np.array_equal(one.rows, other.rows) and np.allclose(
        np.diff(one.seconds), np.diff(other.seconds), rtol=0, atol=1e-6
    )


def _distance(line: Timeline, bounds: list[pd.Timestamp]) -> int:
    if line.origin is None:
        return 0
    return sum(abs(bound.toordinal() - line.origin.toordinal()) for bound in bounds)
