"""A table -> the roles that its flags and names settle, and those that its signals suggest."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.core import SIGNALS, Floats, Indices, Mode, ReadError, ReadOptions, with_and
from autotune.reading.roles.assign import Roles, assign_roles, is_quality, signal_columns
from autotune.reading.roles.doubts import MOST_LOOKED_AT
from autotune.reading.roles.lookup import Choices, Unsettled
from autotune.reading.roles.names import interpret, keys_of
from autotune.reading.roles.time_roles import TimeColumns, find_time_columns
from autotune.reading.roles.vocabulary import Meaning
from autotune.reading.shapes.time_fields import with_whole_times
from autotune.reading.suggesting.loops import Loop, loops_in
from autotune.reading.suggesting.suggestion import SECONDS, Suggestion
from autotune.reading.suggesting.trends import (
    FEWEST_ROWS,
    counts_up,
    numbers_in,
    thinned,
    trend_of,
    unevenness,
    without_derived,
    without_outliers,
)
from autotune.reading.table import Column, Table
from autotune.reading.times.parse import parse_times
from autotune.reading.times.time_units import noted_period
from autotune.reading.values.modes import read_modes

_SILENT = "The signals do not show which is which."
_FIRM: dict[Meaning | None, str] = {Meaning.PV: "pv", Meaning.OP: "op", Meaning.SP: "sp"}
_BARE_WORD = re.compile(r"[^\W\d][\w.]*")


def suggest_roles(table: Table, options: ReadOptions) -> Suggestion:
    """For a table with a column for each signal. Raises ReadError for a flag that fits none."""
    table = with_whole_times(table, options)
    named, doubt = _by_name(table, options)
    free = [c for c in table.columns if c not in named.values() and not is_quality(c)]
    when, is_told = _by_name_or_stamps(table, options, named)
    counting = [c for c in free[: MOST_LOOKED_AT + 1] if counts_up(numbers_in(c))]
    if not is_told:
        when = TimeColumns(time=_clock_among(counting))
    settled = {role: named[role] for role in SIGNALS if role in named}
    settled |= {"time": when.time} if when.time else {}
    loops: list[Loop] = [{}]
    if doubt:
        # An integrating PV may rise all the time too, but not at one pace.
        clocks = [c for c in counting if unevenness(numbers_in(c)) < 0.1]
        free = [c for c in free if c not in (*clocks, *vars(when).values())]
        loops = _by_signals(table, options, when, free, named, doubt)
        op = named.get("op") if options.op is None and "pv" not in named else None
        if not loops and op and keys_of(op.name) in (("output",), ("out",)):  # a plant's is its PV
            turned = {role: column for role, column in named.items() if role != "op"} | {"pv": op}
            loops = _by_signals(table, options, when, free, turned, doubt)
    is_untimed = not is_told and when.time is None
    given = {"time"} if is_told else set()
    given |= {role for role in SIGNALS if not doubt or getattr(options, role) is not None}
    wanted = [{r: c for r, c in (settled | loop).items() if r not in given} for loop in loops]
    choices = [
        {r: _as_typed(own[r], table) for r in ("time", *SIGNALS) if r in own} for own in wanted
    ]
    if (is_untimed and counting[1:]) or not all(_is_read(table, options, c) for c in choices):
        loops, choices = [], []
    agreed = {r: c for r, c in (loops or [{}])[0].items() if all(o[r] is c for o in loops)}
    numbers = {role: column.number for role, column in (settled | agreed).items()}
    if not loops:
        return Suggestion(columns=numbers, needs_dt=is_untimed, reason=_SILENT)
    if not doubt and is_told:
        return Suggestion(columns=numbers)
    reason = _reason(loops, None if is_told else when)
    return Suggestion(columns=numbers, choices=tuple(choices), needs_dt=is_untimed, reason=reason)


def _by_name(table: Table, options: ReadOptions) -> tuple[dict[str, Column], Unsettled | None]:
    try:
        return signal_columns(table, options), None
    except Unsettled as doubt:
        return doubt.taken, doubt


def _by_name_or_stamps(
    table: Table, options: ReadOptions, named: dict[str, Column]
) -> tuple[TimeColumns, bool]:
    """The time, and whether the log is timed without further flags."""
    signals = [column for role, column in named.items() if role != "time"]
    try:
        when = find_time_columns(table, options, signals, required=options.dt is None)
    except Unsettled:
        return TimeColumns(time=None), False
    return when, bool(when.time or options.dt or noted_period(table.notes))


def _counts_rows(column: Column) -> bool:
    return bool((np.abs(np.diff(numbers_in(column))) == 1).all())


def _clock_among(counting: list[Column]) -> Column | None:
    """The one that keeps the steadiest pace. A count of the rows gives way to any other clock."""
    paces = {column: unevenness(numbers_in(column)) for column in counting}
    steady = [column for column in counting if paces[column] < 0.01]
    timed = [column for column in steady if not _counts_rows(column)]
    if len(counting) > len(steady) and not timed:  # a total, or a time with jitter?
        return None if counting[1:] else counting[0]
    return None if timed[1:] else next(iter(timed or steady), None)


def _in_time_order(
    table: Table, options: ReadOptions, when: TimeColumns, signal: Column
) -> tuple[Indices, Floats]:
    if when.time is not None:
        with suppress(ReadError):
            times = parse_times(table, Roles(signals={"pv": signal}, **vars(when)), options)
            return times.rows, times.seconds
    return np.arange(table.length), np.arange(table.length, dtype=float)


def _by_signals(
    table: Table,
    options: ReadOptions,
    when: TimeColumns,
    free: list[Column],
    named: dict[str, Column],
    doubt: Unsettled,
) -> list[Loop]:
    kept = [named[role] for role in ("pv", "op", "sp") if role in named]
    if not 2 <= len(columns := [*kept, *free]) <= MOST_LOOKED_AT:
        return []
    rows, seconds = _in_time_order(table, options, when, columns[0])
    if len(rows) < FEWEST_ROWS:
        return []
    some = thinned(seconds)
    trends = {c: v[some] for c in columns if (v := trend_of(c, rows)) is not None}

    def may_be(role: str, column: Column) -> bool:
        if role in named or column in kept:
            return named.get(role) is column
        if role == doubt.role and doubt.candidates:
            return column in doubt.candidates
        name = interpret(column.name)
        return name.loose or _FIRM.get(name.meaning, role) == role

    trends = {c: without_outliers(v) for c, v in without_derived(trends, kept).items()}
    loops = loops_in(trends, may_be)
    modes = [c for c in free if c.cells.dtype.kind not in "fiub" and _holds_modes(c)]
    has_mode = len(modes) == 1 and "mode" not in named
    return [loop | {"mode": modes[0]} for loop in loops] if has_mode else loops


def _holds_modes(column: Column) -> bool:
    """Single letters do not count: A may be a phase or a grade."""
    modes, unknown = read_modes(column, {})
    is_worded = (column.cells.dropna().head(100).astype(str).str.len() > 1).all()
    return bool(is_worded and not unknown and np.isin(modes, (Mode.MANUAL, Mode.AUTO)).any())


def _as_typed(column: Column, table: Table) -> str | int:
    """Its name if that is one plain word and its alone, or else its number."""
    choices = Choices.of(table)
    if _BARE_WORD.fullmatch(column.name) and choices.named(column.name) == [column]:
        return column.name
    return column.number


def _is_read(table: Table, options: ReadOptions, keywords: dict[str, Any]) -> bool:
    """Even as text on a command line, where 2 may be another column's name."""
    typed: dict[str, Any] = {role: str(value) for role, value in keywords.items()}
    try:
        found = [assign_roles(table, replace(options, dt=1, **own)) for own in (keywords, typed)]
    except ReadError:
        return False
    return found[0].signals == found[1].signals and found[0].time is found[1].time


def _reason(loops: list[Loop], when: TimeColumns | None) -> str:
    def called(column: Column) -> str:
        return column.name if column.name == f"column {column.number}" else repr(column.name)

    loop, seen = loops[0], []
    if when and when.time:
        seen.append(f"{called(when.time)} counts up like a time")
    pvs = with_and([called(each["pv"]) for each in loops if each])
    ending = "" if loops[1:] else "s"
    if "sp" in loop:
        seen.append(f"{pvs} follow{ending} {called(loop['sp'])} as a PV does its SP")
        seen.append(f"{called(loop['op'])} acts on the error like an OP")
    elif loop:
        seen.append(f"{called(loop['op'])} steps like an OP")
        seen.append(f"{pvs} answer{ending} it like a PV")
    said = [f"By the signals, {with_and(seen)}."] if seen else []
    if loops[1:]:
        said.append("They do not show which is the PV.")
    if when and when.time is None:
        said.append(f"No column counts up like a time: {SECONDS} is the time between rows.")
    elif when and when.time and _counts_rows(when.time):
        said.append("The time rises by 1 a row: if it only counts them, give ⟦dt⟧ in its place.")
    return " ".join(said)
