"""What parts the cells of a line, and what kinds of cell a row of data holds."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache

from autotune.reading.table import EMPTY_WORDS
from autotune.reading.tables.number_spellings import is_unit, narrowed, parse_number

Row = list[str]

_MONTH = r"(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[^\W\d_]{0,6}\.?"
_DATE_OR_CLOCK = re.compile(
    r"(?:^|[\sT_-])\d{1,6}:\d\d?(?!\d)"
    r"|^(?:\w+[.,]? )?\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}(?:$|[\sT_:,.-])"
    rf"|^\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?\d{{2,4}}|^{_MONTH}[-/ ]\d\d?\w{{0,2}},?[-/ ]\d{{2,4}}"
    r"|^\d{8}[T_ -]\d{4}|^\d{4}年",
    re.IGNORECASE,
)
# A label, or several cells that another delimiter would part.
_MORE_THAN_A_STAMP = re.compile(
    r"[=\t|#]|[^\W\d_]:|;(?!\d{3}$)|,(?! |\d+(?:$|[ Z+-]))|,.*,.*,|,\d.*,|^[(\[]|\w\(|,$"
)
_NUMERAL = re.compile(r"[-+0-9.,:;/ ]+")
_ONES = str.maketrans("23456789", "11111111")
SPACES = r"\s+"
_DELIMITERS = ("\t", ";", "|", ",")  # the likelier first, where two do equally well
_DECLARED = re.compile(rb'\s*"?sep=([^\w\n"\x80-\xff])"?[,;\t ]*\n', re.IGNORECASE)
# Between spaces, a quoted name is one cell, and so is a name with its unit in brackets.
_SPACED_CELL = re.compile(r'"([^"]*)"|([^\s(\[]\S*\s{1,3}[(\[][^)\]]{0,30}[)\]](?!\S)|\S+)')
_MAY_BE_SPACED = re.compile(r'[\s"]')


class Kind(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    STAMP = auto()


VALUES = (Kind.NUMBER, Kind.STAMP)


@lru_cache(maxsize=4096)  # Each delimiter is tried on the same sample of lines.
def kind_of(cell: str) -> Kind:
    return _kind_of(shape_of(cell))


def shape_of(cell: str) -> str:
    """The same for numbers or times that are spelled alike: 10.11 for 20.75."""
    return cell.translate(_ONES) if _NUMERAL.fullmatch(cell) else cell


@lru_cache(maxsize=4096)  # Numbers and times come in few shapes.
def _kind_of(cell: str) -> Kind:
    if cell in EMPTY_WORDS:
        return Kind.EMPTY
    if len(cell) > 64:
        return Kind.TEXT
    number = parse_number(cell)
    if number and (not number.unit or is_unit(number.unit)):
        return Kind.NUMBER
    cell = narrowed(cell)
    if _DATE_OR_CLOCK.search(cell) and not _MORE_THAN_A_STAMP.search(cell):
        return Kind.STAMP
    # Beside an unknown word, only a fraction shows a number: 101PV is a name.
    is_measure = number and "." in number.plain and not re.search(r"[,;|\d]", number.unit)
    return Kind.NUMBER if is_measure else Kind.TEXT


@dataclass(frozen=True)
class RowPattern:
    kinds: tuple[Kind, ...]
    """Of each column."""
    width: int
    """The number of cells in a typical row, with any empty ones at its end."""

    def columns(self, *kinds: Kind) -> list[int]:
        return [at for at, kind in enumerate(self.kinds) if kind in kinds]

    @cached_property
    def anchors(self) -> list[int]:
        """The columns that most likely hold times, and so never hold status text."""
        return self.columns(Kind.STAMP) or self.columns(Kind.NUMBER)[:1]

    def may_be_data(self, row: Row) -> bool:
        anchored = any(kind_of(row[at]) is self.kinds[at] for at in self.anchors if at < len(row))
        others = list(filter(None, row))[1:]
        is_units = len(others) > 1 and all(map(is_unit, others))  # as in "0.1 s,%,°C"
        return (anchored and bool(others) and not is_units) or self.is_data(row)

    def is_data(self, row: Row) -> bool:
        """Whether it has values, and nothing else, where the others have them."""
        wanted = self.columns(*VALUES)
        found = {at: kind_of(row[at]) for at in wanted if at < len(row)}
        filled = [at for at, kind in found.items() if kind is not Kind.EMPTY]
        stamps = self.columns(Kind.STAMP)
        return (
            len(filled) >= min(len(wanted), 2)
            and all(found[at] is self.kinds[at] for at in filled)
            and (not stamps or not set(stamps).isdisjoint(filled))
        )


def find_pattern(rows: list[Row]) -> RowPattern | None:
    """None where no row has a value and a second cell."""
    counts = Counter(tuple(map(kind_of, row)) for row in rows if len(row) > 1)
    # Lines such as "Gain,2" may outnumber the data, but they hold one value each.
    several = {kinds: n for kinds, n in counts.items() if _values(kinds) > 1}
    single = {kinds: n for kinds, n in counts.items() if _values(kinds) == 1}
    is_stray = sum(several.values()) == 1 and sum(single.values()) > 5
    votes = single if is_stray or not several else several
    if not votes:
        return None
    typical = max(reversed(votes), key=lambda kinds: votes[kinds] * _values(kinds))
    merged = list(typical)
    # Where a row holds only the tags that changed, no one row shows every column.
    for kinds in sorted(votes, key=votes.__getitem__, reverse=True):
        pairs = list(zip(merged, kinds, strict=False))
        if len(kinds) == len(merged) and all(a is b or Kind.EMPTY in (a, b) for a, b in pairs):
            merged = [b if a is Kind.EMPTY else a for a, b in pairs]
    return RowPattern(tuple(merged), len(typical))


def _values(kinds: tuple[Kind, ...]) -> int:
    return sum(kind in VALUES for kind in kinds)


def split(line: str, delimiter: str) -> Row:
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):  # a cell too long to be a name or a value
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
    if _spaces_read_more(lines, marks, scores[best] * (1.5 if best == "\t" else 1)):
        return SPACES
    return best if scores[best] else None


def _spaces_read_more(lines: list[str], marks: str, than: float) -> bool:
    """It stops once the lines that are left have too few digits."""
    digits = {at: _digits(line) for at, line in enumerate(lines) if _MAY_BE_SPACED.search(line)}
    read, left = 0.0, sum(digits.values())
    for at, count in digits.items():
        if read + left <= than:
            return False
        read += 0 if _holds(lines[at], marks) else _digits_read(split(lines[at], SPACES))
        left -= count
    return read > than


def _digits(text: str) -> int:
    if text.isascii():
        return len(text) - len(text.encode().translate(None, b"0123456789"))
    return sum(map(str.isdigit, text))


def _digits_read(row: Row) -> float:
    whole = [cell for cell in row if '"' not in cell]  # a quote is left where a cell was cut
    values = [cell for cell in whole if kind_of(cell) in VALUES] if len(row) > 1 else []
    # A row with one value is likelier a setting than data.
    return _digits("".join(values)) * (1 if len(values) > 1 else 0.01)


def _holds(line: str, marks: str) -> bool:
    """Whether a word outside quotes has one of these delimiters in it."""
    words = [bare for _, bare in _SPACED_CELL.findall(line)]
    return any(re.search(marks, word) and kind_of(word) is Kind.TEXT for word in words)
