"""Where the data begins, which lines above it name the columns, and where they come again."""

import re
from dataclasses import dataclass
from itertools import chain, islice, takewhile

from autotune.core import Code, ReadError
from autotune.reading.byte_scans import line_starts
from autotune.reading.tables.column_names import column_names, has_time_name, is_units, known_names
from autotune.reading.tables.number_spellings import base_unit, narrowed
from autotune.reading.tables.row_pattern import (
    SPACES,
    VALUES,
    Kind,
    Row,
    RowPattern,
    kind_of,
    split,
)
from autotune.reading.tables.text_lines import Line, lines_down, lines_up
from autotune.reading.times.time_units import noted_period, noted_unit

MOST_PREAMBLE_LINES = 100_000
_SURE_ROWS = 5
_MOST_HEADER_ROWS = 40
_COMMENT = re.compile(r"\s*(#+|//|%(?= \w))\s*(?=[^\s,;|])")
_MOST_REPEATED_LINES = 200
_MOST_RESTARTS = 1000


@dataclass(frozen=True, kw_only=True)
class Heading:
    names: list[str]
    """Empty where the file has no header."""
    header: str
    """The line that holds the names, as it was written."""
    notes: tuple[str, ...]
    """Every line above the data that is not the header."""
    lines: tuple[str, ...]
    """Every line above the data, which a logger that restarts may write again."""
    data_start: int


def find_heading(text: bytes, delimiter: str, pattern: RowPattern) -> Heading | None:
    """None where the data is not reached."""
    lines, is_data = _down_to_the_data(text, delimiter, pattern)
    if not lines:
        return None
    header = _header_line(lines, is_data, delimiter, pattern)
    if header is None:
        first = len(lines) - 1
        while first > 0 and (is_data[first - 1] or not lines[first - 1].text.strip()):
            first -= 1
        names = []
    else:
        # It may be a repeat, after a first run of only a row or two.
        header = next(at for at, line in enumerate(lines) if line.text == lines[header].text)
        first = is_data.index(True, header + 1)
        above = lines[max(header - _MOST_HEADER_ROWS, 0) : header]
        below = lines[header + 1 : first][:_MOST_HEADER_ROWS]
        names = column_names(
            _cells(lines[header], delimiter, pattern),
            [_cells(line, delimiter, pattern) for line in above],
            [_cells(line, delimiter, pattern) for line in below],
        )
    filled = {at: line.text for at, line in enumerate(lines[:first]) if line.text.strip(" \t,;")}
    return Heading(
        names=names,
        header="" if header is None else lines[header].text,
        notes=tuple(line.strip(" \t,;") for at, line in filled.items() if at != header),
        lines=tuple(filled.values()),
        data_start=lines[first].start,
    )


def _down_to_the_data(
    text: bytes, delimiter: str, pattern: RowPattern
) -> tuple[list[Line], list[bool]]:
    """The lines up to a run of data that no preamble would have, and which may be data."""
    lines, is_data = [], []
    run = longest = end = 0
    needed = pattern.columns(*VALUES)[-1] + 1
    for line in islice(lines_down(text), MOST_PREAMBLE_LINES):
        row = split(line.text, delimiter)
        lines.append(line)
        is_data.append(any(row) and pattern.may_be_data(row))
        if is_data[-1]:
            run += len(row) >= needed and pattern.is_data(row)
            if run >= longest:
                longest, end = run, len(lines)
            if run == _SURE_ROWS:
                break
        elif any(row) and not _COMMENT.match(line.text):
            run = 0
    return lines[:end], is_data[:end]


def _header_line(
    lines: list[Line], is_data: list[bool], delimiter: str, pattern: RowPattern
) -> int | None:
    """The best of the nearest lines of text above the data."""
    best: tuple[tuple[float, ...], int] | None = None
    looked_at = 0
    for at in reversed(range(len(lines))):
        is_blank = not lines[at].text.strip(" \t,;")
        if is_data[at] or is_blank:
            if best and all(best[0][:2]):
                break
            continue
        row = _cells(lines[at], delimiter, pattern)
        rank = _rank(row, pattern, delimiter, is_comment=bool(_COMMENT.match(lines[at].text)))
        # Of equals the upper is taken: descriptions go under the names.
        if rank and (best is None or rank >= best[0]):
            best = rank, at
        looked_at += best is not None
        if looked_at > _MOST_HEADER_ROWS:
            break
    return best[1] if best else None


def _rank(
    row: Row, pattern: RowPattern, delimiter: str, *, is_comment: bool
) -> tuple[float, ...] | None:
    """Higher for a likelier header, and None for a row that cannot be one."""
    columns = pattern.columns(*VALUES)
    kinds = {at: kind_of(row[at]) if at < len(row) else Kind.EMPTY for at in columns}
    named = [at for at in columns if kinds[at] is not Kind.EMPTY]
    worded = [at for at in columns if kinds[at] is Kind.TEXT]
    known, timed = known_names(row), has_time_name(row)
    if not worded or 2 * len(named) < len(columns) or Kind.STAMP in kinds.values():
        return None
    if len(row) <= columns[-1] and delimiter != SPACES and not known:
        return None  # a title
    if len(worded) < len(named) and not (timed or (known and 2 * len(worded) > len(named))):
        return None  # a setting, such as "Samples,10,10", unless tags are named by number
    is_prose = delimiter == SPACES and not 0 <= pattern.width - len(row) <= 2
    if (is_prose or sum(map(bool, row)) < 2) and known < 2:
        return None
    # An index or a time column often has no name.
    unnamed = set(columns) - set(named) - {columns[0], *pattern.columns(Kind.STAMP)}
    is_whole = not unnamed and not is_prose
    is_worded = len(worded) == len(named)
    return is_whole, not is_units(row), is_worded, timed, known, not is_comment, len(named)


def _cells(line: Line, delimiter: str, pattern: RowPattern) -> Row:
    text = narrowed(line.text) if delimiter == SPACES else line.text
    comment = _COMMENT.match(text)  # numpy.savetxt writes its header as one
    bare = text[comment.end() :] if comment else text
    row = split(bare, delimiter)
    if len(row) == 1 or (delimiter == SPACES and re.search("[,;]", bare)):
        # A header that was typed by hand may have another delimiter than the data.
        others = (split(bare, other) for other in ("\t", ";", ",", SPACES))
        row = next((r for r in others if len(r) == pattern.width and known_names(r) > 1), row)
    if delimiter == SPACES and len(row) >= pattern.width:
        aligned = re.split(r"\s{2,}|\t", text.strip(" #"))  # names of several words
        clocks = 2 * len(pattern.columns(Kind.STAMP)[1:])  # a date, its time and PM have one name
        if len(aligned) > 1 and 0 <= pattern.width - len(aligned) <= clocks:
            row = aligned
    return [" ".join(narrowed(cell).split()) for cell in row]


def may_have_repeats(text: bytes, heading: Heading, delimiter: str) -> bool:
    """Whether any line of the data begins like a blank one, a comment or one of the heading's."""
    settings = (split(line, delimiter)[:1] for line in heading.lines)
    known = [heading.header, *heading.lines, *chain.from_iterable(settings)]
    firsts = {*b"\n \t#/", *(line.encode()[0] for line in known if line)}
    after_heading = memoryview(text)[max(heading.data_start - 1, 0) :]
    return not firsts.isdisjoint(line_starts(after_heading))


def check_restarts(
    body: bytes, heading: Heading, delimiter: str, pattern: RowPattern, source: str
) -> None:
    """Rows in minutes must not follow rows in seconds."""
    if not heading.header:
        return
    known = [_units(row) for line in heading.lines if is_units(row := split(line, delimiter))]
    repeats = re.finditer(b"\n" + re.escape(heading.header.encode()) + b"\n", body)
    for repeat in islice(repeats, _MOST_RESTARTS):
        for walk in (lines_up(body, repeat.start()), lines_down(body, repeat.end())):
            near = (line.text for line in islice(walk, _MOST_REPEATED_LINES))
            for line in takewhile(lambda t: not pattern.may_be_data(split(t, delimiter)), near):
                row = split(line, delimiter)
                has_other_units = len(row) > 1 and is_units(row) and _units(row) not in known
                if has_other_units or _retimes(line, heading, pattern):
                    raise ReadError(
                        Code.UNREADABLE,
                        f"{source} repeats its header with other units or another period: "
                        f"{line[:80]!r}. Save each table in a file of its own.",
                    )


def _units(row: Row) -> dict[int, tuple[str, float]]:
    units = {at: base_unit(cell.strip("()[] ")) for at, cell in enumerate(row) if cell.strip("-")}
    return {at: (base.casefold(), size) for at, (base, size) in units.items()}


def _retimes(line: str, heading: Heading, pattern: RowPattern) -> bool:
    if pattern.columns(Kind.STAMP) or line in heading.lines:
        return False
    if noted_unit([line]) not in (None, noted_unit(heading.notes)):
        return True
    is_timed = has_time_name(heading.names)
    return not is_timed and noted_period([line]) not in (None, noted_period(heading.notes))


def without_repeats(body: bytes, heading: Heading, delimiter: str, pattern: RowPattern) -> bytes:
    """Without comments, blank lines, and the heading that a logger writes when it restarts."""
    patterns = {rb"[ \t]*" if delimiter != "\t" else rb" *"}
    if pattern.kinds[0] is not Kind.TEXT:
        patterns.add(rb"(?:#(?![A-Z/0]+[!?,;\t])|//)[^\n]*")  # but #N/A is a cell
    for line in heading.lines[-_MOST_REPEATED_LINES:]:
        row = split(line, delimiter)
        if pattern.may_be_data(row):
            continue
        patterns.add(re.escape(line.encode()))
        # A setting may come back with another value. A header that changes must be seen.
        is_setting = any(kind_of(cell) in VALUES for cell in row)
        if is_setting and pattern.kinds[0] is not Kind.TEXT and kind_of(row[0]) is Kind.TEXT:
            patterns.add(re.escape(row[0].encode()) + rb"[,;\t |][^\n]*")
    repeats = re.compile(rb"\n(?:" + b"|".join(sorted(patterns)) + rb")(?=\n)")
    return repeats.sub(b"", body).lstrip(b"\n")
