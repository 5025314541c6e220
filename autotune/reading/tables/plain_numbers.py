"""Columns of text -> plain numbers, without decimal commas, thousands separators or units."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, Indices, ReadError
from autotune.reading.table import EMPTY_WORDS, Column, Table
from autotune.reading.tables.number_spellings import (
    COMMA,
    OTHER_MARK,
    POINT,
    Number,
    base_unit,
    is_unit,
    parse_number,
    with_unit,
)
from autotune.reading.tables.row_pattern import Kind, kind_of

_SAMPLE = 100
_MULTIPLIERS = ("k", "K", "M", "Mil")
_MOST_TAGS = 5000


@dataclass(frozen=True, kw_only=True)
class Marks:
    """What is known about the decimal mark, apart from a column's own cells."""

    told: str | None = None
    shown: frozenset[str] = frozenset()
    delimiter: str | None = None
    """None where the source has true numbers, as a workbook does."""


@dataclass(frozen=True, eq=False)
class _Spelled:
    """A column's distinct cells, each parsed once."""

    column: Column
    codes: Indices
    texts: list[str]
    numbers: list[Number | None]

    @property
    def shown(self) -> set[str]:
        return {number.shows for number in self.numbers if number and number.shows}


def with_plain_numbers(table: Table, marks: Marks) -> Table:
    spelled = [found for found in map(_spelled, table.columns) if found]
    shown = marks.shown.union(*(found.shown for found in spelled))
    marks = replace(marks, shown=shown - {POINT} if marks.delimiter is None else shown)
    columns, warnings = list(table.columns), list(table.warnings)
    for found in spelled:
        numbers = found.numbers
        for mark in sorted({number.doubtful for number in numbers if number} - {""}):
            if not _is_decimal(mark, found, marks, table.source, warnings):
                numbers = [_as_thousands(n) if n and n.doubtful == mark else n for n in numbers]
        plain, unit = settle_units(numbers, found.codes, table)
        columns[found.column.number - 1] = _rewritten(found, plain, unit)
    return replace(table, columns=tuple(columns), warnings=tuple(warnings))


def _spelled(column: Column) -> _Spelled | None:
    cells = column.cells
    if cells.dtype.kind != "O" or (filled := cells.dropna()).empty:
        return None
    sample = filled.iloc[:: max(len(filled) // _SAMPLE, 1)]
    kinds = Counter(kind_of(str(cell).strip()) for cell in sample.tolist())
    if kinds[Kind.STAMP] > kinds[Kind.NUMBER]:
        return None
    try:
        codes, uniques = pd.factorize(cells)
    except TypeError:  # cells that are lists
        return None
    texts = [str(unique).strip() for unique in uniques.tolist()]
    numbers = list(map(parse_number, texts))
    return _Spelled(column, codes, texts, numbers) if any(numbers) else None


def _is_decimal(
    mark: str, found: _Spelled, marks: Marks, source: str, warnings: list[Finding]
) -> bool:
    """Whether 1,234 or 1.234 is a little over one. The nearest evidence decides."""
    own = found.shown
    if mark == POINT and marks.delimiter is None and COMMA not in own:
        return True
    if marks.told:
        return mark == marks.told
    if own:
        return mark in own
    if _crosses_a_thousand(mark, found.numbers):
        return False
    if len(marks.shown) == 1:
        return mark in marks.shown
    if mark == POINT and marks.delimiter == COMMA:
        return True
    text, number = next(
        (text, number)
        for text, number in zip(found.texts, found.numbers, strict=True)
        if number and number.doubtful == mark
    )
    doubt = f"Column {found.column.name!r} of {source} holds {text!r}"
    # Semicolons part the cells where the comma is the decimal mark.
    if marks.shown or mark != (COMMA if marks.delimiter == ";" else POINT):
        raise ReadError(
            Code.AMBIGUOUS_NUMBERS,
            f"{doubt}, which may be {number.plain} or {_as_thousands(number).plain}. Give "
            "⟦decimal comma⟧ or ⟦decimal point⟧, whichever is its decimal mark.",
        )
    other = "point" if OTHER_MARK[mark] == POINT else "comma"
    message = (
        f"{doubt}, which was read as {number.plain}. If it is {_as_thousands(number).plain}, "
        f"give ⟦decimal⟧ {other}."
    )
    if all(warning.code is not Code.AMBIGUOUS_NUMBERS for warning in warnings):
        warnings.append(Finding(Code.AMBIGUOUS_NUMBERS, message))
    return True


def _crosses_a_thousand(mark: str, numbers: list[Number | None]) -> bool:
    """As in 998, 999, 1,001."""
    sizes = [(abs(float(number.plain)), number.doubtful) for number in numbers if number]
    return any(500 <= size < 1000 and not doubtful for size, doubtful in sizes) and any(
        size < 2 and doubtful == mark for size, doubtful in sizes
    )


def _as_thousands(number: Number) -> Number:
    return number._replace(plain=number.plain.replace(POINT, ""))


def _rewritten(found: _Spelled, plain: list[str | None], unit: str) -> Column:
    if not any(plain):
        return found.column
    cells = [
        number or (None if text in EMPTY_WORDS else text)
        for number, text in zip(plain, found.texts, strict=True)
    ]
    # An empty cell has the code -1, and so takes the last value.
    if cells == plain:
        values = np.array([*(float(cell or "nan") for cell in plain), np.nan])
    else:
        values = np.array([*cells, None], dtype=object)
    name = with_unit(found.column.name, unit)
    return replace(found.column, name=name, cells=pd.Series(values[found.codes]))


def settle_units(
    numbers: list[Number | None], codes: Indices, table: Table
) -> tuple[list[str | None], str]:
    """Each distinct cell as a plain number, or None where it stays text; and the column's unit."""
    if not any(number and number.unit for number in numbers):
        return [number.plain if number else None for number in numbers], ""
    rows: Counter[str] = Counter()
    counts = np.bincount(codes[codes >= 0], minlength=len(numbers)).tolist()
    for number, count in zip(numbers, counts, strict=True):
        if number:
            rows[number.unit] += count
    commonest = rows.most_common(1)[0][0]
    units = [unit for unit, _ in rows.most_common() if unit and is_unit(unit)]
    if commonest and commonest not in units and _measures(commonest, numbers):
        units.insert(0, commonest)
    # Each quantity is given in its commonest unit.
    targets = {base_unit(unit)[0]: unit for unit in reversed(units)}
    bare = [""] if "" in rows else []
    is_long = len(targets) + len(bare) > 1 and _follow_a_tag(numbers, units + bare, codes, table)
    if not is_long:
        units = [unit for unit in units if base_unit(unit)[0] == base_unit(units[0])[0]]
        if bare:  # beside 950, is 1.2 K in kelvin?
            units = [unit for unit in units if unit not in _MULTIPLIERS]
    scales = {"": 1.0}
    for unit in units:
        base, size = base_unit(unit)
        scales[unit] = size / base_unit(targets[base])[1]
    plain = [_scaled(n, scales[n.unit]) if n and n.unit in scales else None for n in numbers]
    return plain, units[0] if units and not is_long else ""


def _scaled(number: Number, scale: float) -> str:
    return number.plain if scale == 1 else f"{float(number.plain) * scale:.15g}"


def _measures(word: str, numbers: list[Number | None]) -> bool:
    """Whether an unknown word follows measurements, and is not the end of a name like 101PV."""
    plain = [number.plain for number in numbers if number and number.unit == word]
    is_one_word = not any(character in word for character in ",;:|") and not word[-1].isdigit()
    return is_one_word and (len(plain) > 20 or any("." in number for number in plain))


def _follow_a_tag(
    numbers: list[Number | None], units: list[str], codes: Indices, table: Table
) -> bool:
    """Whether another column says what each row measures, as in a table with a row for each tag."""
    bases = {unit: base_unit(unit)[0] for unit in units}
    distinct = [bases.get(number.unit) if number else None for number in numbers]
    quantities = pd.Series(np.array([*distinct, None], dtype=object)[codes])
    for column in table.columns:
        if column.cells.dtype.kind == "O" and kind_of(str(column.cells.iloc[0])) is Kind.TEXT:
            tags, names = pd.factorize(column.cells.astype(str))
            is_tag = len(names) <= min(_MOST_TAGS, len(tags) / 2)
            if is_tag and quantities.groupby(tags).nunique().max() == 1:
                return True
    return False
