"""A file -> an SQLite database from which any tag can be had without reading the others."""

import json
import sqlite3
from typing import Any

import pandas as pd

from autotune.core import Code, ReadError, ReadOptions
from autotune.reading.index.cells import array_to_bytes, to_bytes
from autotune.reading.index.outline import Outline, outline_of
from autotune.reading.index.records import WHOLE, SheetRecords, records_of
from autotune.reading.index.rows import blocks_in
from autotune.reading.index.template import Template
from autotune.reading.site.files import File
from autotune.reading.site.sheets import Sheet, sheets_of

_SCHEMA = """
CREATE TABLE sheets (id INTEGER PRIMARY KEY, about TEXT);
CREATE TABLE outlines (id INTEGER PRIMARY KEY, outline TEXT);
CREATE TABLE tags (key TEXT, scope TEXT, sheet INTEGER, about TEXT, rows BLOB);
CREATE INDEX tags_by_key ON tags (key, scope);
CREATE INDEX tags_by_sheet ON tags (sheet);
CREATE TABLE columns (sheet INTEGER, part INTEGER, number INTEGER, cells BLOB);
CREATE INDEX columns_by_number ON columns (sheet, part, number);
CREATE TABLE blocks (number INTEGER, stop INTEGER, cells BLOB);
CREATE INDEX blocks_by_number ON blocks (number, stop);
CREATE TABLE names (sheet INTEGER, bare TEXT, number INTEGER, name TEXT);
CREATE INDEX names_by_name ON names (sheet, bare);
"""


def parsing_options(options: ReadOptions) -> ReadOptions:
    """Those that bear on a file's index. Loops that differ in the others share it."""
    return ReadOptions(
        time=options.time,
        dt=None if options.dt is None else 1,
        sheet=options.sheet,
        encoding=options.encoding,
        decimal=options.decimal,
    )


def write_index(
    database: sqlite3.Connection, path: str, label: str, content: bytes, options: ReadOptions
) -> None:
    """Raises ReadError if the file has no table. `options` come from `parsing_options`."""
    database.executescript(_SCHEMA)
    errors, count = [], 0
    for each in File(source=content, name=path, label=label, is_part=True).opened(options):
        try:
            sheets = sheets_of(each.table(options), each.label, options)
        except ReadError as error:
            errors.append(error)
            continue
        for sheet in sheets:
            if sheet.entries:
                _write_sheet(database, count, sheet)
                count += 1
            # A sheet and its tags refer to each other, and would keep the cells in memory.
            sheet.entries.clear()
    if not count:
        raise errors[0] if errors else ReadError(Code.NO_DATA, f"{path} has no tags.")


def write_outline(database: sqlite3.Connection, template: Template, path: str, label: str) -> None:
    """An index without cells, of a file that the template reads."""
    database.executescript(_SCHEMA)
    _write_records(database, 0, template.records, template.outline_for(label), path)


def write_rows(
    database: sqlite3.Connection,
    template: Template,
    content: bytes,
    span: tuple[int, int],
    rows: int,
) -> int | None:
    """Adds the lines in a span of bytes to so many rows. Gives the sum, or None for odd lines."""
    for block in blocks_in(template.grid, content, *span):
        if block is None:
            return None
        rows += len(block[0])
        cells = ((n, rows, array_to_bytes(own)) for n, own in enumerate(block, 1))
        database.executemany("INSERT INTO blocks VALUES (?, ?, ?)", cells)
    return rows


def _write_sheet(database: sqlite3.Connection, at: int, sheet: Sheet) -> None:
    table, outline = sheet.table, outline_of(sheet)

    def put(part: int, rows: Any) -> None:
        cells = ((at, part, c.number, to_bytes(c.cells.iloc[rows])) for c in table.columns)
        database.executemany("INSERT INTO columns VALUES (?, ?, ?, ?)", cells)

    if not sheet.is_long:
        put(WHOLE, slice(None))
    steps = {}
    for place, entry in enumerate(sheet.entries):
        if entry.placement and sheet.is_long:
            put(place, entry.placement.rows)
        elif entry.placement:  # As steps, they pack into nothing.
            rows = entry.placement.rows
            steps[place] = to_bytes(pd.Series(rows).diff().fillna(rows[0]))
    _write_records(database, at, records_of(sheet, outline), outline, table.source, steps)


def _write_records(
    database: sqlite3.Connection,
    at: int,
    records: SheetRecords,
    outline: Outline,
    source: str,
    steps: dict[int, bytes] | None = None,
) -> None:
    about = json.loads(records.about) | {"source": source, "scope": outline.scope}
    database.execute("INSERT INTO sheets VALUES (?, ?)", (at, json.dumps(about)))
    database.execute("INSERT INTO outlines VALUES (?, ?)", (at, outline.text))
    names = ((at, *name) for name in records.names)
    database.executemany("INSERT INTO names VALUES (?, ?, ?, ?)", names)
    scope, steps = json.dumps(outline.scope.casefold()), steps or {}
    tags = ((key, scope, at, tag, steps.get(n)) for n, (key, tag) in enumerate(records.tags))
    database.executemany("INSERT INTO tags VALUES (?, ?, ?, ?, ?)", tags)
