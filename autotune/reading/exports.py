"""One of several files, read as far as it can be without the others."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from autotune.core import DATE_ORDERS, Bools, Code, Finding, Indices, ReadError, ReadOptions
from autotune.reading.roles.assign import Quality, Roles
from autotune.reading.samples import SECOND, Samples, Ticks
from autotune.reading.shapes.reshape import choose
from autotune.reading.steps import table_in
from autotune.reading.suggesting.advice import advising
from autotune.reading.suggesting.suggestion import as_config
from autotune.reading.table import Column, Table
from autotune.reading.times.parse import Times, parse_times
from autotune.reading.times.time_columns import read_stamps
from autotune.reading.values.modes import mode_words
from autotune.reading.values.parse import Signal, read_signals, without_bad_quality
from autotune.reading.values.quality import judge

_MOST_SECONDS = 4e12  # twice this still fits in 64 bits of ticks


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    rows: Indices
    ticks: Ticks
    clock: str
    """utc, local or elapsed."""
    clock_rule: str | None
    warnings: tuple[Finding, ...]
    first: int = 0
    """Where there are no dates, the first row's own time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Dates:
    """A table's times, in each order of day and month that it allows. See `Export`."""

    timings: dict[str, Timing]
    orders: tuple[str, ...]
    form: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    path: str
    signals: dict[str, Signal]
    modes: np.ndarray | None
    """The mode of each row, in words."""
    qualities: tuple[Quality, ...]
    is_stacked: bool
    """Whether each tag has times of its own, so that a steady one may have no row."""
    label: str = ""
    timings: dict[str, Timing] = field(default_factory=dict)
    """By the order of day and month; "" where the dates leave no choice."""
    orders: tuple[str, ...] = ()
    """The orders that the file leaves open, or those that it shows. The likeliest is first."""
    date_form: str = ""
    warnings: tuple[Finding, ...] = ()

    def samples(self, timing: Timing, bad_rows: dict[Column, Bools]) -> Samples:
        """`bad_rows` comes from `judge_together`."""
        samples = {}
        for role, signal in without_bad_quality(self.signals, self.qualities, bad_rows).items():
            recorded = signal.recorded[timing.rows]
            rows = timing.rows[recorded]
            values = signal.values[rows]
            if role == "mode" and self.modes is not None:
                values = np.where(np.isnan(values), np.nan, self.modes[rows])
            samples[role] = pd.Series(values, index=timing.ticks[recorded], dtype=values.dtype)
        return samples


def read_export(
    path: str, content: bytes, loop: str, options: ReadOptions, *, is_by_loop: bool
) -> Export:
    """`is_by_loop` says that the path already names the loop."""
    table = table_in(content, path, options, is_part=True)
    with advising(table, options, as_config):
        choice = choose(table, loop, options, is_by_loop=is_by_loop)
    roles = choice.roles
    if not choice.table.length:
        tags = " or ".join(repr(roles.signals[role].name) for role in ("pv", "op"))
        message = f"{path} has no row of the tags {tags}. Check the loop's tags."
        raise ReadError(Code.COLUMN_NOT_FOUND, message)
    dates = dates_of(choice.table, roles, options)
    return replace(export_of(choice.table, roles, dates, options), label=choice.label)


def export_of(table: Table, roles: Roles, dates: Dates, options: ReadOptions) -> Export:
    signals = read_signals(roles, table.source, options)
    return Export(
        path=table.source,
        signals=signals,
        modes=mode_words(roles.signals["mode"], options) if "mode" in signals else None,
        qualities=roles.qualities,
        is_stacked=roles.series is not None,
        timings=dates.timings,
        orders=dates.orders,
        date_form=dates.form,
        warnings=table.warnings,
    )


def dates_of(table: Table, roles: Roles, options: ReadOptions) -> Dates:
    first = roles.signals.get("pv") or next(iter(roles.signals.values()))
    timings, orders = _timings(table, replace(roles, signals={"pv": first}), options)
    return Dates(timings=timings, orders=orders, form=_date_form(roles))


def judge_together(exports: Iterable[Export]) -> tuple[dict[Column, Bools], list[Finding]]:
    """The bad rows of each quality column, and any doubts. The newest export comes first.

    A short file may hold nothing but 0, which only its neighbours show to be good or bad.
    """
    by_name = defaultdict(list)
    for export in exports:
        for column in dict.fromkeys(quality.column for quality in export.qualities):
            by_name[column.name, export.is_stacked].append((export, column))
    bad_rows: dict[Column, Bools] = {}
    doubts = []
    for group in by_name.values():
        (newest, first), columns = group[0], [column for _, column in group]
        cells = pd.concat([column.cells for column in columns], ignore_index=True)
        pv = np.concatenate([next(iter(export.signals.values())).values for export, _ in group])
        is_flagged = any(q.flagged for q in newest.qualities if q.column is first)
        verdict = judge(replace(first, cells=cells), pv, newest.path, flagged=is_flagged)
        doubts += [verdict.doubt] if verdict.doubt else []
        ends = np.cumsum([len(column.cells) for column in columns])
        bad_rows.update(zip(columns, np.split(verdict.bad, ends[:-1]), strict=True))
    return bad_rows, doubts


def _timings(
    table: Table, roles: Roles, options: ReadOptions
) -> tuple[dict[str, Timing], tuple[str, ...]]:
    try:
        times = parse_times(table, roles, options)
    except ReadError as error:
        if error.finding.code is not Code.AMBIGUOUS_DATES:
            raise
    else:
        if not times.is_order_assumed or times.start is None:
            return {"": timing_of(times)}, times.same_orders
    timings = {}
    for order in DATE_ORDERS:
        with suppress(ReadError):
            timings[order] = timing_of(
                parse_times(table, roles, replace(options, date_order=order))
            )
    readings, _ = read_stamps(table, roles, options, table.source)
    likely = [s.order for s in readings] + [order for s in readings for order in s.same_orders]
    return timings, tuple(order for order in dict.fromkeys(likely) if order in timings)


def timing_of(times: Times) -> Timing:
    first = times.first if times.start is None else 0
    if (reach := np.abs(times.seconds).max(initial=0) + abs(first)) > _MOST_SECONDS:
        raise ReadError(
            Code.BAD_TIME,
            f"Its times reach {reach:.3g} s, and the limit is {_MOST_SECONDS:.0e} s. Check "
            "⟦time_unit⟧ and ⟦dt⟧.",
        )
    ticks, clock = np.round(times.seconds * SECOND).astype(np.int64), "elapsed"
    if times.start is not None:
        ticks += times.start.as_unit("us").to_datetime64().astype(np.int64)
        clock = "local" if times.start.tz is None else "utc"
    return Timing(
        rows=times.rows,
        ticks=ticks,
        clock=clock,
        clock_rule=times.clock_rule,
        warnings=times.warnings,
        first=round(first * SECOND),
    )


def _date_form(roles: Roles) -> str:
    """The same for files whose dates one program wrote: `Time 0/0/0000`."""
    column = roles.date or roles.time
    if column is None or (first := column.cells.first_valid_index()) is None:
        return ""
    date = re.search(r"\d+\W\d+\W\d+", str(column.cells[first]))
    digits = re.sub(r"\d+", lambda n: "0000" if len(n[0]) > 2 else "0", date[0] if date else "")
    return f"{column.name.split(', ')[0]} {digits}"
