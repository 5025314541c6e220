"""Named columns of cells that are not yet interpreted: what every kind of source becomes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, Floats, ReadError

EMPTY_WORDS = ("", "nan", "NaN", "NAN", "NA", "null", "NULL", "None")
"""What programs write where nothing was recorded."""

_MOST_LISTED = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    name: str
    number: int
    """Counted from 1."""
    cells: pd.Series
    """Indexed from 0. An empty cell is NA."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    source: str
    columns: tuple[Column, ...]
    warnings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    """The lines above the header, which may hold a sample period or a unit."""
    is_part: bool = False
    """One of several files, in which a tag that is stored on change may have no row."""

    @property
    def length(self) -> int:
        return len(self.columns[0].cells)

    @property
    def listing(self) -> str:
        """A sentence for errors, so that the user can pick a column without opening the file."""
        listed = ", ".join(f"{c.number} {c.name!r}" for c in self.columns[:_MOST_LISTED])
        others = len(self.columns) - _MOST_LISTED
        return f"The columns are: {listed}{f', and {others} more' if others > 0 else ''}."


def make_table(source: str, names: list[str], cells: pd.DataFrame) -> Table:
    """A column whose name is empty is named by its number."""
    if cells.empty:
        raise ReadError(Code.NO_DATA, f"{source} has no rows of data. Export the log again.")
    columns = (
        Column(name=name or f"column {at + 1}", number=at + 1, cells=own)
        for at, (name, (_, own)) in enumerate(zip(names, cells.items(), strict=False))
    )
    return Table(source=source, columns=tuple(columns))


def table_from_frame(frame: pd.DataFrame, source: str = "DataFrame") -> Table:
    """An index that may be the time goes last, so that the columns keep their numbers."""
    unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = ["" if unnamed else _label(label) for label in frame.columns]
    cells = frame.reset_index(drop=True).set_axis(range(len(names)), axis=1)
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        is_time = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
        name = "index" if index.name is None else _label(index.name)
        # set_index(drop=False) leaves the same column in both places.
        if (is_time or index.name is not None) and name not in names:
            cells[len(names)] = pd.Series(index)
            names.append(name)
    return make_table(source, names, cells)


def _label(label: object) -> str:
    return ".".join(map(str, label)) if isinstance(label, tuple) else str(label).strip()


def to_floats(cells: pd.Series) -> Floats:
    """A new array, with NaN for every cell that is not a finite number."""
    if cells.dtype.kind not in "fiub":
        # As text, so that a date does not become a count of nanoseconds.
        # Each text once: signals repeat their values, and a stacked tag is mostly empty.
        codes, texts = pd.factorize(cells.astype(str))
        distinct = pd.to_numeric(pd.Series(texts), errors="coerce")
        return np.append(to_floats(distinct.astype(float)), np.nan)[codes]
    numbers = cells.to_numpy(dtype=np.float64, na_value=np.nan).copy()
    numbers[np.isinf(numbers)] = np.nan
    return numbers
