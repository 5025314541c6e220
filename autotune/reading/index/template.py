"""What one plain export shows of all that have its heading, so that their rows are read at once.

Finding out a file's layout costs more than reading an hour of rows. A template is learnt from the
first lines of a file by the general reader, and is kept only where those lines leave it no choice.
"""

import hashlib
import json
import re
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, ReadError, ReadOptions
from autotune.reading.index.outline import SITE, Outline, outline_of
from autotune.reading.index.records import SheetRecords, records_of
from autotune.reading.index.rows import Grid, blocks_in
from autotune.reading.roles.doubts import MOST_LOOKED_AT
from autotune.reading.roles.names import heading_key
from autotune.reading.roles.vocabulary import MILLISECOND_COLUMNS, Meaning
from autotune.reading.shapes.long_table import may_be_key
from autotune.reading.site.sheets import Sheet, sheets_of
from autotune.reading.steps import table_in
from autotune.reading.table import Column, Table
from autotune.reading.tables.number_spellings import COMMA, MARKS, POINT
from autotune.reading.tables.row_pattern import (
    SPACES,
    Kind,
    RowPattern,
    find_delimiter,
    find_pattern,
    split,
)
from autotune.reading.time_words import PLAIN_ISO

_MOST_HEADING_BYTES = 4_000_000
_LEARNT_ROWS = 40
_FEWEST_ROWS = 8
_MOST_HEADING_LINES = 100
_MOST_KNOWN = 50_000
"""Columns, in all the templates that a process keeps, beside the newest."""
_ANY_FILE = "\0"
_ROW = re.compile(rb'"?\d')
_STAMP = re.compile(rb"\d+([-/.])\d+\1\d+|\d+:\d\d(:\d\d)?")
"""Such as that of the export, in a note above the names."""
_TIMES = {Meaning.TIME, Meaning.LIKELY_TIME, Meaning.SOME_TIME, Meaning.DATE}

known_templates: dict[str, "Template | None"] = {}
"""By `heading_digest`. None for a heading whose files the general reader must take."""
_known_columns = 0


@dataclass(frozen=True, kw_only=True)
class Template:
    key: str
    grid: Grid
    notes: tuple[str, ...]
    warnings: tuple[Finding, ...]
    """About the heading."""
    outline: Outline
    records: SheetRecords

    @property
    def is_site(self) -> bool:
        return self.outline.scope == SITE

    @property
    def signature(self) -> str:
        """The same for templates whose cells can be joined. Each process learns its own."""
        return f"{self.key} {self.grid.times} {self.grid.stamps} {self.grid.iso}"

    def outline_for(self, label: str) -> Outline:
        return self.outline if self.is_site else replace(self.outline, scope=label or " ")

    def warnings_for(self, path: str) -> tuple[Finding, ...]:
        return tuple(Finding(w.code, w.wording.replace(_ANY_FILE, path)) for w in self.warnings)

    @property
    def numbers(self) -> range:
        return range(1, len(self.grid.names) + 1)

    def encode(self) -> str:
        grid, pattern = self.grid, self.grid.pattern
        kinds = [kind.name for kind in pattern.kinds], pattern.width
        return json.dumps(
            vars(self)
            | {
                "grid": {f.name: getattr(grid, f.name) for f in fields(grid)} | {"pattern": kinds},
                "warnings": [(warning.code, warning.wording) for warning in self.warnings],
                "outline": self.outline.text,
                "records": vars(self.records),
            }
        )

    @classmethod
    def decode(cls, text: str) -> "Template":
        own = json.loads(text)
        grid: dict[str, Any] = {
            name: tuple(v) if isinstance(v, list) else v for name, v in own["grid"].items()
        }
        kinds, width = grid["pattern"]
        grid["pattern"] = RowPattern(tuple(Kind[name] for name in kinds), width)
        return cls(
            key=own["key"],
            grid=Grid(**grid),
            notes=tuple(own["notes"]),
            warnings=tuple(Finding(Code(code), words) for code, words in own["warnings"]),
            outline=Outline.decode(own["outline"]),
            records=SheetRecords(**own["records"]),
        )


def data_start(content: bytes) -> int | None:
    """Of the first line that begins with a digit, if a heading stands above it."""
    start = 0
    for _ in range(_MOST_HEADING_LINES):
        if _ROW.match(content, start):
            return None if b"\0" in content[:start] else start or None
        if not (start := content.find(b"\n", start, _MOST_HEADING_BYTES) + 1):
            break
    return None


def heading_digest(content: bytes, options: ReadOptions) -> str | None:
    """The same for files that one template reads. `options` come from `parsing_options`."""
    if (start := data_start(content)) is None:
        return None
    names = content.rfind(b"\n", 0, start - 1) + 1
    heading = _STAMP.sub(b"0", content[:names]) + content[names:start]
    return hashlib.blake2b(heading + repr(options).encode(), digest_size=12).hexdigest()


def template_of(content: bytes, options: ReadOptions) -> Template | None:
    """`content` may be only the file's start."""
    if (key := heading_digest(content, options)) is None:
        return None
    if key not in known_templates:
        start = end = data_start(content) or 0
        for _ in range(_LEARNT_ROWS):
            end = content.find(b"\n", end) + 1 or end
        if content.count(b"\n", start, end) < _FEWEST_ROWS:
            return None
        try:
            table = table_in(content[:end], _ANY_FILE, options, is_part=True)
            if any(warning.code is not Code.ENCODING_ASSUMED for warning in table.warnings):
                return None  # Another file with this heading may be sound.
            keep_template(key, _learnt(key, table, content[:start], content[start:end], options))
        except ReadError:
            return None
    return known_templates[key]


def keep_template(key: str, template: Template | None) -> None:
    global _known_columns
    if _known_columns > _MOST_KNOWN:
        known_templates.clear()
        _known_columns = 0
    known_templates[key] = template
    _known_columns += template.grid.width if template else 1


def _learnt(
    key: str, table: Table, heading: bytes, body: bytes, options: ReadOptions
) -> Template | None:
    sheet, *others = sheets_of(table, "file", options)
    if others or sheet.table.columns != table.columns or not sheet.when or not sheet.when.time:
        return None
    outline, grid = outline_of(sheet), _grid(sheet, body, options)
    if grid is None or not _is_settled_by_names(sheet, outline):
        return None
    # Such a note may differ between files, and so must bear on neither the names nor the times.
    above = heading[: heading.rfind(b"\n", 0, -1) + 1]
    is_named_so = any(_STAMP.search(name.encode()) for name in grid.names)
    if _STAMP.search(above) and (is_named_so or sheet.when.time.number - 1 not in grid.stamps):
        return None
    blocks = list(islice(blocks_in(grid, body, 0, len(body)), 2))
    if len(blocks) != 1 or blocks[0] is None or len(blocks[0][0]) != table.length:
        return None
    if not all(map(_are_same, table.columns, blocks[0])):
        return None
    return Template(
        key=key,
        grid=grid,
        notes=table.notes,
        warnings=table.warnings,
        outline=outline,
        records=records_of(replace(sheet, table=replace(table, warnings=())), outline),
    )


def _are_same(column: Column, cells: np.ndarray) -> bool:
    if column.cells.dtype.kind in "fi" and cells.dtype.kind in "fi":
        return np.array_equal(column.cells.to_numpy(), cells, equal_nan=True)
    own = pd.Series(cells)
    if own.dtype.kind == "M":
        return bool((pd.to_datetime(column.cells, format="ISO8601", errors="coerce") == own).all())
    is_empty = own.isna() & column.cells.isna()
    return bool((is_empty | (own.astype(object) == column.cells.astype(object))).all())


def _is_settled_by_names(sheet: Sheet, outline: Outline) -> bool:
    """Other values under these names would make the same tags, and the same times."""
    entries, columns = sheet.entries, set(sheet.table.columns)
    if len(entries) < 2 or sheet.is_split or len({e.identity for e in entries}) < len(entries):
        return False
    is_narrow = len(columns) <= MOST_LOOKED_AT
    return not any(heading.sample for heading in outline.headings) and not any(
        entry.column not in columns
        or entry.says.meaning in _TIMES
        or heading_key(entry.name) in MILLISECOND_COLUMNS
        or (is_narrow and entry.says.meaning is not Meaning.MODE and may_be_key(entry.column))
        for entry in entries
    )


def _grid(sheet: Sheet, body: bytes, options: ReadOptions) -> Grid | None:
    assert sheet.when is not None
    if not body.isascii():
        return None
    lines, columns = body.decode().splitlines(), sheet.table.columns
    delimiter = find_delimiter(lines[:_FEWEST_ROWS])
    if delimiter is None or delimiter == SPACES:
        return None
    rows = [split(line, delimiter) for line in lines]
    if not (pattern := find_pattern(rows)) or min(map(len, rows)) < len(columns):
        return None
    times = tuple(sorted(column.number - 1 for column in vars(sheet.when).values() if column))
    stamps = tuple(pattern.columns(Kind.STAMP))
    numbers = " ".join(row[at] for row in rows for at in pattern.columns(Kind.NUMBER))
    marks = [mark for mark in (POINT, COMMA) if mark in numbers]
    decimal = marks[0] if marks else POINT if delimiter == COMMA else None
    is_told_otherwise = MARKS[options.decimal] not in (None, decimal)
    if marks[1:] or decimal is None or is_told_otherwise or not set(stamps) <= set(times):
        return None
    shapes = {re.sub(r"\d", "0", row[at]) for row in rows for at in stamps}
    is_iso = len(times) == len(shapes) == 1 and PLAIN_ISO.fullmatch(min(shapes))
    return Grid(
        names=tuple(column.name for column in columns),
        width=len(rows[0]),
        delimiter=delimiter,
        decimal=decimal,
        is_told=MARKS[options.decimal] is not None,
        pattern=pattern,
        types="".join(column.cells.dtype.kind for column in columns),
        times=times,
        stamps=stamps,
        iso=min(shapes) if is_iso else None,
    )
