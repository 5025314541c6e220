"""Lines of data -> their cells, by pandas' C reader. A long text is taken in blocks of rows."""

import io
import re
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from autotune.core import Code, ReadError
from autotune.reading.byte_scans import count_lines, has_padded_cell
from autotune.reading.size_limits import check_shape
from autotune.reading.table import EMPTY_WORDS
from autotune.reading.tables.alignment import too_many_cells
from autotune.reading.tables.row_pattern import SPACES, split

_QUOTED_NOTHING = re.compile(rb'""(?<!\S"")(?!\S)')
_BLOCK_CELLS = 1 << 17
"""So many stay in the processor's cache, and the reader needs some 25 bytes for each."""
_FEWEST_BLOCK_ROWS = 1024
"""Each column of each block has a fixed cost too."""
_JOINED_COLUMNS = 512
"""At a time, so that a wide table is never held twice."""
_NUMBERS = {np.dtype(np.int64), np.dtype(np.float64)}


def read_cells(
    text: bytes,
    start: int,
    delimiter: str,
    width: int,
    decimal: str,
    source: str,
    moments: Sequence[int] = (),
) -> tuple[pd.DataFrame, int]:
    """The cells, with a spare column to show rows that overflow, and how many rows did not fit.

    The rows begin at `start`. In a long text, a column in `moments` becomes datetimes if all its
    cells are in ISO 8601.
    """
    lines = count_lines(memoryview(text)[start:]) + (not text.endswith(b"\n"))
    check_shape(source, rows=lines, columns=width)
    first = text[start : text.find(b"\n", start) + 1 or None].decode()
    width = max(width, len(split(first, delimiter)), len(first.split()) * (delimiter == SPACES))
    check_shape(source, rows=lines, columns=width)
    if delimiter == SPACES:
        text, start = _QUOTED_NOTHING.sub(b"NaN", text[start:]), 0
    layout: dict[str, Any] = {
        "engine": "c",
        "sep": delimiter,
        "decimal": decimal,
        "header": None,
        "names": range(width + 1),
        "skipinitialspace": delimiter == SPACES or has_padded_cell(text, delimiter, start),
        "keep_default_na": False,
        # Between spaces, a cell that is absent must stay distinct from one that says NaN.
        "na_values": [""] if delimiter == SPACES else EMPTY_WORDS,
        "on_bad_lines": "skip",
        "low_memory": False,
    }
    rows = max(_BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS)
    try:
        if lines > rows:
            cells = _in_blocks(text, start, layout, rows, moments)
        else:
            cells = pd.read_csv(_stream(text, start), **layout)
    except (ValueError, OverflowError) as error:
        if "out of memory" in str(error):
            raise MemoryError from None
        reason = str(error).split("C error:")[-1].strip()
        message = f"{source} is not one table: {reason}. Mend that line."
        raise ReadError(Code.UNREADABLE, message) from None
    if not isinstance(cells.index, pd.RangeIndex):  # pandas took surplus cells for an index
        raise too_many_cells(source, "Data row 1", width)
    return cells, max(lines - len(cells), 0)


def _stream(text: bytes, start: int) -> io.BytesIO:
    (stream := io.BytesIO(text)).seek(start)
    return stream


def _in_blocks(
    text: bytes, start: int, layout: dict[str, Any], rows: int, moments: Sequence[int]
) -> pd.DataFrame:
    """A column whose blocks are not all of one type is read again, as text."""

    def read(**types: Any) -> list[pd.DataFrame]:
        with pd.read_csv(_stream(text, start), chunksize=rows, **layout, **types) as reader:
            return list(reader)

    blocks = read(parse_dates=list(moments), date_format="ISO8601")
    if not isinstance(blocks[0].index, pd.RangeIndex):
        return blocks[0]
    columns = list(map(set, zip(*(block.dtypes.tolist() for block in blocks), strict=True)))
    worded = {
        at: str
        for at, types in enumerate(columns)
        if (at in moments and not all(map(pd.api.types.is_datetime64_dtype, types)))
        or (len(types) > 1 and not types <= _NUMBERS)
    }
    if worded:
        blocks.clear()
        dated = [at for at in moments if at not in worded]
        blocks = read(dtype=worded, parse_dates=dated, date_format="ISO8601")
    firsts = range(0, len(columns), _JOINED_COLUMNS)
    strips = deque([block.iloc[:, at : at + _JOINED_COLUMNS] for block in blocks] for at in firsts)
    blocks.clear()
    return pd.concat([pd.concat(strips.popleft(), ignore_index=True) for _ in firsts], axis=1)
