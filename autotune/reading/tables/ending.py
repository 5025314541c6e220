"""Where the data ends: before a summary, or before a line that was cut off. So may the first be."""

import re
from itertools import islice

from autotune.core import Code, Finding
from autotune.reading.tables.number_spellings import parse_number
from autotune.reading.tables.row_pattern import VALUES, Row, RowPattern, kind_of, split
from autotune.reading.tables.text_lines import Line, lines_down, lines_up

_MOST_FOOTER_LINES = 10_000
_SURE_ROWS = 20
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|gesamt|average|avg|mean|median|mittelwert|count|anzahl"
    r"|min(imum)?|max(imum)?|st(d|andard)?\.? ?dev(iation)?|std)[.:]?",
    re.IGNORECASE,
)


def find_end(
    body: bytes, start: int, delimiter: str, pattern: RowPattern, source: str
) -> tuple[int, list[Finding]]:
    """The data begins at `start`."""
    end, footer = _before_footer(body, start, delimiter, pattern)
    if end == len(body) and not body.endswith(b"\n"):
        lines = list(islice(lines_up(body, top=start), _SURE_ROWS + 1))
        rows = [split(line.text, delimiter) for line in lines]
        if rows and _is_cut(rows[0], [row for row in rows[1:] if pattern.may_be_data(row)]):
            message = (
                f"The last line of {source}, {_shown(lines[0])}, looks cut off, and was left out."
            )
            return lines[0].start, [Finding(Code.ROWS_SKIPPED, message)]
    if any(kind_of(cell) in VALUES for line in footer for cell in split(line.text, delimiter)):
        message = (
            f"The last lines of {source}, from {_shown(footer[0])} on, are not like its data, "
            f"and were left out ({len(footer)} in all)."
        )
        return end, [Finding(Code.ROWS_SKIPPED, message)]
    return end, []


def without_cut_start(body: bytes, delimiter: str, source: str) -> tuple[bytes, list[Finding]]:
    """A capture from a serial port begins in the middle of a line, whose cells have slid left."""
    lines = list(islice(lines_down(body), _SURE_ROWS))
    first, *others = (len(split(line.text, delimiter)) for line in lines)
    if len(lines) < _SURE_ROWS or first >= min(filter(lambda n: n > 1, others), default=0):
        return body, []
    message = f"The first line of {source}, {_shown(lines[0])}, looks cut off, and was left out."
    return body[lines[1].start :], [Finding(Code.ROWS_SKIPPED, message)]


def _shown(line: Line) -> str:
    return repr(line.text[:60])


def _before_footer(
    body: bytes, start: int, delimiter: str, pattern: RowPattern
) -> tuple[int, list[Line]]:
    """The footer starts at the first odd line after the last sure row of data."""
    # A column may say "Average" in every row.
    above = islice(lines_up(body, top=start), _SURE_ROWS, 2 * _SURE_ROWS)
    usual = {cell for line in above for cell in split(line.text, delimiter)}
    lines: list[Line] = []
    first_odd, run = -1, 0
    for at, line in enumerate(islice(lines_up(body, top=start), _MOST_FOOTER_LINES)):
        lines.append(line)
        row = split(line.text, delimiter)
        labels = (cell for cell in row if _SUMMARY.fullmatch(cell) and cell not in usual)
        if usual and any(labels):
            first_odd, run = at, 0
        elif pattern.is_data(row) or run == _SURE_ROWS:
            break
        elif pattern.may_be_data(row):
            run += 1
        elif any(row) and not _is_sparse(row):
            first_odd, run = at, 0
    else:
        return len(body), []
    if first_odd < 0:
        return len(body), []
    return lines[first_odd].start, [line for line in lines[first_odd::-1] if line.text.strip()]


def _is_sparse(row: Row) -> bool:
    """A time with nothing recorded."""
    return len(row) > 1 and kind_of(row[0]) in VALUES and not any(row[1:])


def _is_cut(last: Row, earlier: list[Row]) -> bool:
    """Many whole files lack the last line end, so the line must also fall short of the others."""
    if not earlier or not last:
        return False
    if len(last) < min(map(len, earlier)):
        return True
    cell = last[-1]
    above = [row[len(last) - 1] for row in earlier if len(row) >= len(last) and row[len(last) - 1]]
    if not cell or not above or cell in above:
        return False
    if re.search(r"\d[.,eE][-+]?$|^[-+]$|^″", cell):
        return True
    if len(earlier) >= _SURE_ROWS / 2 and len(cell) < min(map(len, above)):
        return True
    number, others = parse_number(cell), list(filter(None, map(parse_number, above)))
    if not number or not others or len(cell) >= len(above[0]):
        return False
    values = [float(other.plain) for other in others]
    margin = max(values) - min(values)
    if len(earlier) < _SURE_ROWS / 2:
        margin += min(map(abs, values)) / 2
    return not min(values) - margin <= float(number.plain) <= max(values) + margin
