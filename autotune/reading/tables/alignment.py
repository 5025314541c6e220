"""Rows whose cells may stand under the wrong names: a few are left out, and more are refused."""

import re

import pandas as pd

from autotune.core import Code, Finding, ReadError
from autotune.reading.table import EMPTY_WORDS
from autotune.reading.tables.column_names import known_names
from autotune.reading.tables.row_pattern import SPACES, VALUES, Kind, RowPattern, kind_of

_MOST_MISFITS = 0.02
_MOST_TEXT_ROWS = 1000
_PART_OF_A_STAMP = re.compile(r"\d+:\d\d.*|\d\d([-.])\d\d\1\d\d\S*|[AP]M", re.IGNORECASE)


def aligned(
    names: list[str],
    cells: pd.DataFrame,
    pattern: RowPattern,
    delimiter: str,
    too_wide: int,
    source: str,
) -> tuple[list[str], pd.DataFrame, list[Finding]]:
    """The names, and the cells that belong under them."""
    _check_one_header(names, cells, pattern, source)
    if not names:
        names = [""] * pattern.width
    elif len(names) != pattern.width:
        names = _without_trailing_blanks(names)
    if delimiter == SPACES:
        cells = _with_whole_stamps(cells, pattern.width - len(names))
    misfits = _overflowing(cells, len(names))
    allowed = _MOST_MISFITS * len(cells)
    if misfits.sum() + too_wide > allowed:
        where = f"Data row {misfits.argmax() + 1}" if misfits.any() else "A row"
        raise too_many_cells(source, where, len(names))
    if delimiter == SPACES:
        short = cells.iloc[:, min(len(names), pattern.width) - 1].isna()
        if short.sum() > allowed or (len(names) > pattern.width and "" in names):
            raise ReadError(
                Code.UNREADABLE,
                f"Data row {short.argmax() + 1} of {source} fills fewer than its {len(names)} "
                "columns, and spaces do not show which is empty. Save it with commas or tabs.",
            )
        if len(names) > pattern.width:
            raise ReadError(
                Code.UNREADABLE,
                f"{source} has {len(names)} names over {pattern.width} columns, and spaces do not "
                "show which belong together. Save it with commas or tabs.",
            )
        misfits |= short
        # These were kept as text only to tell them from absent cells.
        cells = cells.mask(cells.isin(EMPTY_WORDS))
    warnings = []
    if count := int(misfits.sum()) + too_wide:
        message = (
            f"{source} has too many or too few cells in {count} of its rows. They were left out."
        )
        warnings.append(Finding(Code.ROWS_SKIPPED, message))
        cells = cells[~misfits].reset_index(drop=True)
    while len(names) > 1 and not names[-1] and cells.iloc[:, len(names) - 1].isna().all():
        names = names[:-1]
    return names, cells.iloc[:, : len(names)], warnings


def too_many_cells(source: str, where: str, names: int) -> ReadError:
    return ReadError(
        Code.UNREADABLE,
        f"{where} of {source} has more cells than its {names} columns. Give each column one name. "
        "If a comma is the decimal mark, save it with semicolons between the cells.",
    )


def _without_trailing_blanks(names: list[str]) -> list[str]:
    return names[: max((at + 1 for at, name in enumerate(names) if name), default=len(names))]


def _holds_values(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fiu":
        return cells.notna()
    return cells.isin([c for c in cells.dropna().unique() if kind_of(str(c).strip()) in VALUES])


def _overflowing(cells: pd.DataFrame, named: int) -> pd.Series:
    """A remark after the last column moves nothing. A number there shows that cells have slid."""
    surplus = cells.iloc[:, named:]
    misfits = pd.Series(False, index=cells.index)
    if pd.notna(surplus.to_numpy()).any():
        for _, column in surplus.items():
            misfits |= _holds_values(column)
        last = _holds_values(cells.iloc[:, named - 1])
        words = surplus.iloc[:, 0].dropna()
        # A column of modes or qualities, pushed out by a number that took its place.
        is_pushed_out = words.isin(cells.iloc[:, named - 1].unique()).any() or (
            2 * len(words) > len(cells)
        )
        if is_pushed_out:
            misfits |= surplus.notna().any(axis=1) & last
    return misfits


def _with_whole_stamps(cells: pd.DataFrame, surplus: int) -> pd.DataFrame:
    """Between spaces, a date and its time are two cells under one name."""
    at = 1
    while surplus > 0 and at < cells.shape[1] and len(cells):
        before, cell = (str(cell) for cell in cells.iloc[len(cells) // 2, at - 1 : at + 1])
        if kind_of(before) is Kind.STAMP and _PART_OF_A_STAMP.fullmatch(cell):
            left, right = cells.columns[at - 1 : at + 1]
            cells[left] = cells[left].astype(str) + " " + cells[right].astype(str)
            cells, surplus = cells.drop(columns=right), surplus - 1
        else:
            at += 1
    return cells


def _check_one_header(
    names: list[str], cells: pd.DataFrame, pattern: RowPattern, source: str
) -> None:
    """Under a second header with other names, the columns may mean something else."""
    columns = [cells.iloc[:, at] for at in pattern.columns(Kind.NUMBER)]
    worded = [column for column in columns if column.dtype.kind not in "fiub"]
    if not worded or not names:
        return
    anchor = cells.iloc[:, pattern.anchors[0]]
    if anchor.dtype.kind in "fiubM":
        return
    suspects = cells[~anchor.astype(str).str.match(r"\W?\d", na=True) & worded[0].notna()]
    suspects = suspects[suspects[worded[0].name].astype(str).str.match(r"\W*[^\W\d]", na=False)]
    for at, found in suspects.drop_duplicates().head(_MOST_TEXT_ROWS).iterrows():
        row = ["" if pd.isna(cell) else str(cell).strip() for cell in found]
        if any(kind_of(cell) in VALUES for cell in row):
            continue
        pairs = [(c, n) for c, n in zip(row, names, strict=False) if c and n]
        differs = any(not name.casefold().startswith(cell.casefold()) for cell, name in pairs)
        is_header = known_names(row) > 1 or len(set(row) & set(names) - {""}) > 1
        if differs and is_header:
            raise ReadError(
                Code.UNREADABLE,
                f"{source} has a second header, with other names, at data row {int(str(at)) + 1}: "
                f"{', '.join(filter(None, row))[:80]!r}. Save each table in a file of its own.",
            )
