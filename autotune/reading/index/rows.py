"""Rows under a known heading -> their cells. Anything odd is left to the general reader."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, Indices, ReadError
from autotune.reading.size_limits import MOST_CELLS, MOST_ROWS
from autotune.reading.table import EMPTY_WORDS, Column, Table
from autotune.reading.tables.cells import read_cells
from autotune.reading.tables.ending import find_end
from autotune.reading.tables.number_spellings import COMMA, POINT, parse_number
from autotune.reading.tables.plain_numbers import Marks, with_plain_numbers
from autotune.reading.tables.row_pattern import RowPattern, split
from autotune.reading.tables.text_lines import lines_down

Block: TypeAlias = list[np.ndarray]
"""The cells of each column, for some rows. Text is in arrays of objects."""

_BLOCK_BYTES, _FEWEST_BLOCK_ROWS = 1 << 20, 1024
_EXACT_DIGITS = 15
"""Beyond so many, NumPy and pandas may round a number differently, which would look like a move."""
_SHOWING_ROWS = 200
_NO_WORD = re.compile(r"\d|^\s|\s$")
_ZERO = ord("0")


@dataclass(frozen=True, kw_only=True)
class Grid:
    """How an export's rows are written. Columns are counted from 0."""

    names: tuple[str, ...]
    width: int
    """With any empty cells at the end of each row."""
    delimiter: str
    decimal: str
    is_told: bool
    """The user gave that mark."""
    pattern: RowPattern
    types: str
    """The NumPy kind that each column had in the first rows."""
    times: tuple[int, ...]
    stamps: tuple[int, ...]
    """Those of the times that are text."""
    iso: str | None
    """The shape of every stamp, with 0 for a digit, where that is ISO 8601."""

    @cached_property
    def words(self) -> list[int]:
        return [at for at, kind in enumerate(self.types) if kind == "O" and at not in self.stamps]

    @cached_property
    def row_type(self) -> np.dtype:
        # Whole numbers may be followed by fractions, but a time may have too many digits for that.
        kinds = ["O" if kind == "O" else "f8" for kind in self.types]
        for at in self.times:
            kinds[at] = "i8" if self.types[at] == "i" else kinds[at]
        if self.iso:
            kinds[self.stamps[0]] = f"S{len(self.iso) + 1}"
        return np.dtype([("", kind) for kind in kinds + ["S1"] * (self.width - len(kinds))])


def whole_lines(content: bytes, path: str) -> tuple[int, tuple[Finding, ...]]:
    """Where they end, and a warning of any line that is still being written."""
    end = content.rfind(b"\n") + 1
    message = f"The last line of {path} has no line end, and was left out as unfinished."
    return end, (Finding(Code.ROWS_SKIPPED, message),) * bool(content[end:].strip(b" \t\0"))


def blocks_in(grid: Grid, content: bytes, start: int, end: int) -> Iterator[Block | None]:
    """Of the whole lines from one byte to another. It ends with None where they are odd."""
    size = max(_BLOCK_BYTES, _FEWEST_BLOCK_ROWS * (content.find(b"\n", start) - start))
    rows = 0
    while start < end:
        stop = content.find(b"\n", start + size, end) + 1 or end
        block = None
        with suppress(MemoryError):  # The general reader reports it.
            block = _block(grid, content[start:stop])
        rows += len(block[0]) if block else 0
        if block is None or rows > min(MOST_ROWS, MOST_CELLS / grid.width):
            yield None
            return
        yield block
        start = stop


def joined_cells(parts: Sequence[np.ndarray]) -> pd.Series:
    cells = np.concatenate(parts)
    # pandas' own kind of text pays for itself only where it is parsed, as stamps are.
    are_words = cells.dtype.kind == "O" and not str(cells[0])[:1].isdigit()
    return pd.Series(cells, dtype=object if are_words else None, copy=False)


def table_of(grid: Grid, source: str, cells: Mapping[int, pd.Series]) -> Table:
    """`cells` are by the column's number."""
    columns = (Column(name=grid.names[n - 1], number=n, cells=own) for n, own in cells.items())
    return Table(source=source, columns=tuple(columns), is_part=True)


def _block(grid: Grid, text: bytes) -> Block | None:
    text = text.replace(b"\r\n", b"\n") if b"\r" in text else text
    if not text.isascii() or any(mark in text for mark in (b"\r", b"\0", b"=")):
        return None
    if b'"' in text and text.count(b'"') % 2:
        return None
    if (lengths := _cell_lengths(grid, text)) is None or lengths[:, len(grid.names) :].any():
        return None
    if grid.delimiter != COMMA and not grid.is_told and not _shows_its_mark(grid, text):
        return None
    longest = lengths.max(axis=0)[: len(grid.names)]
    longest[[*grid.stamps, *grid.words]] = 0
    is_plain = lengths[:, : len(grid.names)].all() and longest.max() <= _EXACT_DIGITS
    rows = len(lengths)
    del lengths
    block = _by_numpy(grid, text) if is_plain and b'"' not in text else None
    block = block or _by_pandas(grid, text)
    if block is None or len(block[0]) != rows:
        return None
    for at in grid.times:
        if (times := _times(grid, block[at], is_text=at in grid.stamps)) is None:
            return None
        block[at] = times
    return block


def _shows_its_mark(grid: Grid, text: bytes) -> bool:
    """Under the same heading, another program may mean a thousand by 1,000."""
    lines = (split(line.text, grid.delimiter) for line in islice(lines_down(text), _SHOWING_ROWS))
    cells = (cell for row in lines for at, cell in enumerate(row) if at not in grid.stamps)
    marks = (number.shows for number in map(parse_number, cells) if number)
    return next(filter(None, marks), None) == grid.decimal


def _cell_lengths(grid: Grid, text: bytes) -> Indices | None:
    """A row for each line, if every line has all its cells."""
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((codes == ord(grid.delimiter)) | (codes == ord("\n")))
    is_line_end = codes[ends] == ord("\n")
    is_even = np.count_nonzero(is_line_end) * grid.width == len(ends)
    if not is_even or not is_line_end[grid.width - 1 :: grid.width].all():
        return None
    lengths = np.diff(ends, prepend=-1)
    lengths -= 1
    return lengths.reshape(-1, grid.width)


def _by_numpy(grid: Grid, text: bytes) -> Block | None:
    """It has no cost for each column, as pandas has, but takes only full rows of plain cells."""
    if grid.decimal != POINT:
        # Only in a date can a point not part thousands.
        first = text[: text.find(b"\n")].split(grid.delimiter.encode())
        if text.count(b".") != sum(first[at].count(b".") for at in grid.stamps) * text.count(b"\n"):
            return None
        text = text.replace(grid.decimal.encode(), b".")
    try:
        rows = np.loadtxt(
            io.BytesIO(text), grid.row_type, delimiter=grid.delimiter, comments=None, ndmin=1
        )
    except ValueError:
        return None
    block = [rows[name] for name in (grid.row_type.names or ())[: len(grid.names)]]
    for at in grid.words:
        codes, words = pd.factorize(block[at])
        if any(word in EMPTY_WORDS or _NO_WORD.search(word) for word in words):
            return None
        block[at] = words[codes]  # One object for each word.
    return [np.ascontiguousarray(cells) for cells in block]


def _by_pandas(grid: Grid, text: bytes) -> Block | None:
    with suppress(ReadError):
        frame, too_wide = read_cells(text, 0, grid.delimiter, grid.width, grid.decimal, "")
        if too_wide or find_end(text, 0, grid.delimiter, grid.pattern, "")[0] < len(text):
            return None
        cells = [own for _, own in frame.items()][: len(grid.names)]
        worded = [at for at, own in enumerate(cells) if own.dtype.kind == "O"]
        worded = [at for at in worded if at not in grid.stamps]
        columns = (Column(name="", number=n, cells=cells[at]) for n, at in enumerate(worded, 1))
        told = grid.decimal if grid.is_told else None
        marks = Marks(told=told, shown=frozenset(grid.decimal), delimiter=grid.delimiter)
        plain = with_plain_numbers(Table(source="", columns=tuple(columns)), marks)
        if plain.warnings or any(column.name for column in plain.columns):  # A unit has come.
            return None
        for at, column in zip(worded, plain.columns, strict=True):
            cells[at] = column.cells
        return [own.to_numpy() for own in cells]
    return None


def _times(grid: Grid, cells: np.ndarray, *, is_text: bool) -> np.ndarray | None:
    """None unless each row has one, as a repeated heading and a footer have not."""
    if not is_text:
        return cells if cells.dtype.kind in "fi" and np.isfinite(cells).all() else None
    if cells.dtype.kind not in "OS":
        return None
    shape = np.frombuffer(f"{grid.iso}\0".encode() if grid.iso else b"0", np.uint8)
    texts = np.ascontiguousarray(cells, dtype=f"S{len(shape)}")
    codes = texts.view(np.uint8).reshape(len(cells), -1)
    if (codes - shape > np.where(shape == _ZERO, 9, 0).astype(np.uint8)).any():
        return None
    try:
        return texts.astype("datetime64[us]") if grid.iso else cells
    except ValueError:
        return None
