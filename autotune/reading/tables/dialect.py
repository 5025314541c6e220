"""What parts the cells of a line."""

import csv
import re

from autotune.reading.tables.row_pattern import VALUES, Kind, Row, kind_of

SPACES = r"\s+"
_DELIMITERS = ("\t", ";", "|", ",")  # the likelier first, where two do equally well
_DECLARED = re.compile(rb'\s*"?sep=([^\w\n"\x80-\xff])"?[,;\t ]*\n', re.IGNORECASE)
# Between spaces, a quoted name is one cell, and so is a name with its unit in brackets.
_SPACED_CELL = re.compile(r'"([^"]*)"|([^\s(\[]\S*\s{1,3}[(\[][^)\]]{0,30}[)\]](?!\S)|\S+)')


def split(line: str, delimiter: str) -> Row:
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def declared_delimiter(text: bytes) -> str | None:
    """Excel's first line, `sep=;`."""
    match = _DECLARED.match(text[:100])
    return None if not match else SPACES if match[1] == b" " else match[1].decode()


def find_delimiter(lines: list[str]) -> str | None:
    """The one that leaves the most digits in cells that are numbers or times."""
    scores = {
        delimiter: sum(_digits_read(split(line, delimiter)) for line in lines if delimiter in line)
        for delimiter in _DELIMITERS
    }
    best = max(scores, key=scores.__getitem__)
    # Spaces also stand inside names and dates, so they must do better and leave nothing over.
    marks = "[,;|]" if scores["|"] else "[,;]"  # a tag's path may have bars
    spaced = sum(_digits_read(split(line, SPACES)) for line in lines if not _holds(line, marks))
    if spaced > scores[best] * (1.5 if best == "\t" else 1):
        return SPACES
    return best if scores[best] else None


def _digits_read(row: Row) -> float:
    whole = [cell for cell in row if '"' not in cell]  # a quote is left where a cell was cut
    values = [cell for cell in whole if kind_of(cell) in VALUES] if len(row) > 1 else []
    # A row with one value is likelier a setting than data.
    return sum(map(str.isdigit, "".join(values))) * (1 if len(values) > 1 else 0.01)


def _holds(line: str, marks: str) -> bool:
    """Whether a word outside quotes has one of these delimiters in it."""
    words = [bare for _, bare in _SPACED_CELL.findall(line)]
    return any(re.search(marks, word) and kind_of(word) is Kind.TEXT for word in words)
