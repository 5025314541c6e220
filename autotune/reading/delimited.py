"""Delimited text -> Table. The first lines settle the dialect; pandas' C reader does the rest."""

import csv
import io
import re

import pandas as pd

from autotune.core.errors import ReadError
from autotune.core.findings import Code
from autotune.reading.table import EMPTY_WORDS, Table, make_table

_SPACES = r"\s+"
_DELIMITERS = ("\t", ";", ",")
_SAMPLE_LINES = 50
_VALUE = re.compile(
    r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)(e[-+]?\d+)?|nan"
    r"|\d+[-/.:]\d+[-/.:\d]*([ T][-+:.,\dZ ]+)?[ap]?m?",
    re.IGNORECASE,
)
# Between spaces, a quoted name is one cell, and so is a name with its unit in brackets.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')

Row = list[str]


def find_table(text: str, source: str) -> Table:
    sample = _first_lines(text)
    if not sample:
        raise ReadError(Code.NO_DATA, f"{source} is empty. Export the log again.")
    lines = list(sample.values())
    lines[0] = lines[0].removeprefix("# ")  # numpy.savetxt writes its header as a comment
    try:
        delimiter = _delimiter(lines, source)
        rows = [_split(line, delimiter) for line in lines]
    except csv.Error as error:
        raise _broken(source, str(error)) from None
    names, heading_rows = _heading(rows)
    if heading_rows == len(rows):
        return make_table(source, names, pd.DataFrame())
    width = max(map(len, rows))
    cells = _cells(text, list(sample)[heading_rows], delimiter, width, source)
    names = names or [""] * width
    _check_alignment(cells, len(names), delimiter, source)
    return make_table(source, names, cells)


def _first_lines(text: str) -> dict[int, str]:
    """The first lines that are not blank, by their numbers from 0."""
    lines: dict[int, str] = {}
    for number, match in enumerate(re.finditer("^.*$", text, re.MULTILINE)):
        if match[0].strip():
            lines[number] = match[0]
        if len(lines) == _SAMPLE_LINES:
            break
    return lines


def _split(line: str, delimiter: str) -> Row:
    if delimiter == _SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _value_share(cells: Row) -> float:
    filled = [cell for cell in cells if cell]
    return sum(bool(_VALUE.fullmatch(cell)) for cell in filled) / max(len(filled), 1)


def _delimiter(lines: list[str], source: str) -> str:
    """The one that splits the lines into the most numbers and times."""
    # Spaces come last, since they also stand inside names and dates.
    for candidates in (_DELIMITERS, (_SPACES,)):
        shares = {}
        for delimiter in candidates:
            rows = [_split(line, delimiter) for line in lines]
            if len(rows[0]) > 1 and 2 * sum(len(row) > 1 for row in rows) > len(rows):
                shares[delimiter] = _value_share([cell for row in rows for cell in row])
        if shares:
            return max(shares, key=shares.__getitem__)
    raise ReadError(
        Code.UNREADABLE,
        f"{source} does not start with a table: its first line is {lines[0][:60]!r}. It needs "
        "two or more columns, between commas, semicolons, tabs or spaces, with no title above.",
    )


def _heading(rows: list[Row]) -> tuple[list[str], int]:
    """The columns' names, if any, and the number of rows that they take."""
    first = rows[0]
    titled = _value_share(first[:1]) == 0 and _value_share([row[0] for row in rows[1:]]) > 0.5
    if _value_share(first) >= 0.5 and not titled:
        return [], 0
    units = rows[1] if len(rows) > 1 else []
    if not any(units) or _value_share(units) > 0 or _value_share(rows[-1]) == 0:
        return first, 1
    # Skipping a row of units would lose a time in minutes.
    units = [unit.strip("()[]") for unit in units] + [""] * len(first)
    return [f"{n} [{unit}]" if unit else n for n, unit in zip(first, units, strict=False)], 2


def _cells(text: str, skipped: int, delimiter: str, width: int, source: str) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(text.encode()),
            engine="c",
            sep=delimiter,
            header=None,
            names=range(width),
            skiprows=skipped,
            skipinitialspace=True,
            keep_default_na=False,
            # Between spaces, a cell that is absent must stay distinct from one that says NaN.
            na_values=[""] if delimiter == _SPACES else EMPTY_WORDS,
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        raise _broken(source, str(error).split("C error:")[-1].strip()) from None


def _broken(source: str, reason: str) -> ReadError:
    return ReadError(Code.UNREADABLE, f"{source} is not one table: {reason}. Mend that line.")


def _check_alignment(cells: pd.DataFrame, named: int, delimiter: str, source: str) -> None:
    """Refuse rows whose cells may have slid under the wrong names."""
    filled = cells.iloc[:, named:].notna().any(axis=1)
    if filled.any():
        raise ReadError(
            Code.UNREADABLE,
            f"Data row {filled.argmax() + 1} of {source} has more cells than the {named} names in "
            "its first line. Give each column one name, with no title above, and write decimals "
            "with a point.",
        )
    if delimiter == _SPACES:
        short = cells.iloc[:-1, named - 1].isna()
        if short.any():
            raise ReadError(
                Code.UNREADABLE,
                f"Data row {short.argmax() + 1} of {source} fills fewer than its {named} columns, "
                "and spaces do not show which is empty. Save it with commas or tabs.",
            )
