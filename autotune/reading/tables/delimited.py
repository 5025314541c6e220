"""Delimited text -> Table. A sample of lines settles the layout; pandas' C reader does the rest."""

import re
from dataclasses import replace

from autotune.core import Code, Finding, ReadError
from autotune.reading.size_limits import check_shape
from autotune.reading.table import Table, make_table
from autotune.reading.tables.alignment import aligned
from autotune.reading.tables.cells import read_cells
from autotune.reading.tables.ending import find_end, without_cut_start
from autotune.reading.tables.heading import (
    MOST_PREAMBLE_LINES,
    Heading,
    check_restarts,
    find_heading,
    may_have_repeats,
    without_repeats,
)
from autotune.reading.tables.number_spellings import COMMA, POINT, parse_number
from autotune.reading.tables.plain_numbers import Marks, with_plain_numbers
from autotune.reading.tables.row_pattern import (
    SPACES,
    VALUES,
    Kind,
    Row,
    RowPattern,
    declared_delimiter,
    find_delimiter,
    find_pattern,
    kind_of,
    shape_of,
    split,
)
from autotune.reading.tables.text_lines import sample_lines, unwrapped, with_sound_quotes
from autotune.reading.time_words import PLAIN_ISO

_CLOCK_AND_MILLISECONDS = re.compile(rb"(:\d\d:\d\d),(?=\d{3}(?:[,\n]|\Z))")
_NO_MARK = "\x01"  # with this as the decimal mark, every number that has one stays text


def find_table(text: bytes, source: str, decimal: str | None, *, typed: bool = False) -> Table:
    """`typed` text was written from true numbers, so its points say nothing of its locale."""
    text = with_sound_quotes(text)
    text = _as_first_saved(text)
    delimiter, rows, pattern = _layout(text, source)
    heading = find_heading(text, delimiter, pattern)
    if heading is None:
        message = f"{source} has no rows of data within {MOST_PREAMBLE_LINES:,} lines of its start."
        raise ReadError(Code.NO_DATA, f"{message} Export the log again.")
    if delimiter == COMMA and _parts_milliseconds(rows, heading, pattern):
        text, count = _CLOCK_AND_MILLISECONDS.subn(rb"\1.", text)
        if count:
            return find_table(text, source, decimal, typed=typed)
    # The heading is cut off only if the rest must be mended, since that copies the text.
    start, cut = heading.data_start, list[Finding]()
    if not heading.names or may_have_repeats(text, heading, delimiter):
        text, start = text[start:], 0
        text, cut = (text, []) if heading.names else without_cut_start(text, delimiter, source)
        check_restarts(text, heading, delimiter, pattern, source)
        text = without_repeats(text, heading, delimiter, pattern)
    end, ending = find_end(text, start, delimiter, pattern, source)
    text = text[:end]
    rows = [row for row in rows if pattern.may_be_data(row)]
    marks = Marks(told=decimal)
    if not typed or delimiter != "\t":  # a sheet may have whole lines of CSV in its cells
        marks = Marks(told=decimal, shown=_shown(rows), delimiter=delimiter)
    width = max(len(heading.names), pattern.width, *map(len, rows))
    mark, moments = _reader_mark(marks, text, start), _plainly_dated(rows, pattern)
    cells, too_wide = read_cells(text, start, delimiter, width, mark, source, moments)
    del text
    names, cells, skipped = aligned(heading.names, cells, pattern, delimiter, too_wide, source)
    table = replace(
        make_table(source, names, cells),
        warnings=(*cut, *skipped, *ending),
        notes=heading.notes,
    )
    return with_plain_numbers(table, marks)


def _as_first_saved(text: bytes) -> bytes:
    """A spreadsheet that expected another delimiter quotes each line, or adds semicolons to it."""
    if b";" not in text and b'"' not in text:
        return text
    sample = sample_lines(text)
    padded = sum(line.endswith(";") and ";" not in line.rstrip(";") for line in sample)
    if 2 * padded > len(sample):
        text = re.sub(rb";(?<!;;);*(?=\n|\Z)", b"", text)
        sample = sample_lines(text)
    quoted = sum(line[0] == '"' and len(split(line, ",")) == 1 for line in sample)
    return unwrapped(text) if 2 * quoted > len(sample) and not find_delimiter(sample) else text


def _layout(text: bytes, source: str) -> tuple[str, list[Row], RowPattern]:
    sample = sample_lines(text)
    if not sample:
        raise ReadError(Code.NO_DATA, f"{source} is empty. Export the log again.")
    check_shape(source, columns=min(max(map(line.count, ",;\t")) for line in sample) + 1)
    # The data comes first: a file that is saved again keeps a sep= line that is no longer true.
    for delimiter in filter(None, (find_delimiter(sample), declared_delimiter(text))):
        rows = [split(line, delimiter) for line in sample]
        if pattern := find_pattern(rows):
            check_shape(source, columns=pattern.width)
            return delimiter, rows, pattern
    if not any(kind_of(cell) in VALUES for line in sample for cell in split(line, SPACES)):
        raise ReadError(
            Code.NO_DATA,
            f"{source} has no rows of numbers: it starts {sample[0][:60]!r}. Export the log again.",
        )
    raise ReadError(
        Code.UNREADABLE,
        f"{source} is not a table: it has lines like {sample[len(sample) // 2][:60]!r}. It needs "
        "two or more columns, between commas, semicolons, tabs, bars or spaces. If it holds only "
        "the PV after a step, give ⟦step⟧ and ⟦dt⟧.",
    )


def _parts_milliseconds(rows: list[Row], heading: Heading, pattern: RowPattern) -> bool:
    """Whether 08:00:00,123 is one time, as only a header that is short of a name can show."""
    clocks = [at for at in pattern.columns(Kind.STAMP) if at + 1 < pattern.width]
    if not clocks or not 0 < len(heading.names) <= pattern.columns(*VALUES, Kind.TEXT)[-1]:
        return False
    rows = [row for row in rows if len(row) == pattern.width and pattern.may_be_data(row)]
    parts = [row[clocks[-1] + 1] for row in rows]
    # Or is 123,5 a number with a decimal comma? Not with a leading zero, or beside 40.5.
    is_no_number = any(part.startswith("0") for part in parts) or POINT in _shown(rows)
    return is_no_number and all(re.fullmatch(r"\d{3}", part) for part in parts)


def _shown(rows: list[Row]) -> frozenset[str]:
    shapes = map(shape_of, {cell for row in rows for cell in row})
    cells = {cell for cell in shapes if kind_of(cell) is Kind.NUMBER}
    return frozenset(number.shows for number in map(parse_number, cells) if number) - {""}


def _plainly_dated(rows: list[Row], pattern: RowPattern) -> list[int]:
    """The column of times, if the table has but one, and each of these rows has it in ISO 8601."""
    stamps = pattern.columns(Kind.STAMP)
    is_plain = len(stamps) == 1 and all(
        len(row) > stamps[0] and PLAIN_ISO.fullmatch(row[stamps[0]]) for row in rows
    )
    return stamps if is_plain and rows else []


def _reader_mark(marks: Marks, text: bytes, start: int) -> str:
    """The decimal mark with which pandas cannot misread a number."""
    if marks.delimiter is None or (marks.delimiter == COMMA and text.find(b'"', start) < 0):
        return POINT
    if marks.told:
        return marks.told
    return next(iter(marks.shown)) if len(marks.shown) == 1 else _NO_MARK
