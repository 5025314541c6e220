"""The steps of reading, in order: a table or a server's samples -> a TagSet -> a Log."""

import os
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from autotune.core import (
    SIGNALS,
    Code,
    Finding,
    Indices,
    Log,
    LoopSpec,
    ReadOptions,
    Storage,
    Tag,
    TagSet,
    UsageError,
)
from autotune.reading.assembly.assemble import cut_log
from autotune.reading.decoding.containers import (
    STANDARD_INPUT,
    Format,
    fetch,
    parquet_frame,
    unpack,
)
from autotune.reading.decoding.encodings import check_encoding, decode
from autotune.reading.shapes.reshape import reshape
from autotune.reading.size_limits import check_shape, memory_reported
from autotune.reading.suggesting.advice import advising
from autotune.reading.table import Table, table_from_frame
from autotune.reading.tables.layouts import table_in_text
from autotune.reading.tables.number_spellings import MARKS
from autotune.reading.tables.plain_numbers import Marks, with_plain_numbers
from autotune.reading.times.parse import Times, parse_times
from autotune.reading.values.parse import Signal, parse_values


def read_log(source: str | os.PathLike[str] | pd.DataFrame, options: ReadOptions) -> Log:
    """Read one loop's history.

    Raises ReadError for anything wrong with the source, and UsageError for options that would be
    wrong whatever it held.
    """
    with memory_reported(os.fsdecode(source) if isinstance(source, str | os.PathLike) else "a log"):
        return cut_log(*read_tags(source, options), options)


def read_tags(
    source: str | os.PathLike[str] | pd.DataFrame | Table, options: ReadOptions
) -> tuple[TagSet, LoopSpec]:
    """The tags of the loop that the options or the names pick out."""
    table = load_table(source, options)  # decoding, tables
    with advising(table, options):
        table, roles = reshape(table, options)  # shapes, roles
    times = parse_times(table, roles, options)  # times
    signals = parse_values(table, roles, options)  # values
    times = replace(times, warnings=(*table.warnings, *times.warnings))
    return tag_set(table.source, times, signals, options, roles.series)


def tag_set(
    source: str,
    times: Times,
    signals: Mapping[str, Signal],
    options: ReadOptions,
    series: Indices | None = None,
) -> tuple[TagSet, LoopSpec]:
    """`signals` is keyed by role. `series` is each row's place in it, where tags are stacked."""
    tags: dict[str, Tag] = {}
    is_in_order = bool((times.rows[1:] > times.rows[:-1]).all())
    for at, (role, signal) in enumerate(signals.items()):
        rows, seconds = times.rows, times.seconds
        if series is not None:
            own = series[rows] == at
            rows, seconds = rows[own], seconds[own]
        is_whole = is_in_order and len(rows) == len(signal.values)
        # Two columns may have one name.
        tags[f"{signal.column} ({role})" if signal.column in tags else signal.column] = Tag(
            name=signal.column,
            times=seconds,
            values=signal.values if is_whole else signal.values[rows],
            recorded=signal.recorded if is_whole else signal.recorded[rows],
            unit=signal.unit,
            storage=_stated_storage(role, options),
            warnings=signal.warnings,
        )
    found = TagSet(
        source=source,
        tags=tags,
        shares_rows=series is None,
        start=times.start,
        is_shifted=times.clock_rule is not None,
        time_of_day=times.time_of_day,
        time_column=times.column,
        time_format=times.how,
        warnings=times.warnings,
    )
    keys = dict(zip(signals, tags, strict=True))
    return found, LoopSpec(
        roles={role: key for role, key in keys.items() if role in SIGNALS},
        loads={str(name): keys[role] for role, name in options.loads.items() if role in keys},
    )


def _stated_storage(role: str, options: ReadOptions) -> Storage | None:
    stated = {"pv": options.pv_storage, "op": options.op_storage, "sp": "held", "mode": "held"}
    return None if (how := stated.get(role, "auto")) == "auto" else Storage(how)


def load_table(source: object, options: ReadOptions) -> Table:
    """The source is a DataFrame, a path, "-" for standard input, or a table from `table_in`."""
    if isinstance(source, Table):
        return source
    check_encoding(options.encoding)
    mark = MARKS[options.decimal]
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "DataFrame", mark)
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"The log is a {type(source).__name__}. Give a path or a DataFrame.")
    path = os.fsdecode(source)
    name = "standard input" if path == STANDARD_INPUT else path
    with memory_reported(name):
        return table_in(fetch(path, name), name, options)


def table_in(content: bytes, name: str, options: ReadOptions, *, is_part: bool = False) -> Table:
    """`is_part` says that the file is one of several, and may still be being written."""
    with memory_reported(name):
        return _table_in(content, name, options, is_part=is_part)


def _table_in(content: bytes, name: str, options: ReadOptions, *, is_part: bool) -> Table:
    mark = MARKS[options.decimal]
    form, content = unpack(content, name)
    if form is Format.PARQUET:
        return replace(_from_frame(parquet_frame(content, name), name, mark), is_part=is_part)
    if form is Format.WORKBOOK:
        from autotune.reading.decoding.workbook import sheet_text

        content, warnings = sheet_text(content, name, options)
    else:
        content, warnings = decode(content, name, options.encoding)
        if is_part and content[(whole := content.rfind(b"\n") + 1) :].strip(b" \t\0"):
            message = f"The last line of {name} has no line end, and was left out as unfinished."
            content, warnings = content[:whole], [*warnings, Finding(Code.ROWS_SKIPPED, message)]
    table = table_in_text(content, name, options, typed=form is Format.WORKBOOK)
    return replace(table, warnings=(*warnings, *table.warnings), is_part=is_part)


def table_in_sheet(text: bytes, name: str, options: ReadOptions, *, is_part: bool) -> Table:
    return replace(table_in_text(text, name, options, typed=True), is_part=is_part)


def _from_frame(frame: pd.DataFrame, source: str, mark: str | None) -> Table:
    check_shape(source, rows=len(frame), columns=frame.shape[1])
    return with_plain_numbers(table_from_frame(frame, source), Marks(told=mark))
