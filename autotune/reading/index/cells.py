"""A column's cells <-> bytes. Unlike a pickle, they can hold no code."""

import json
import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

_TEXT = "text"
_OBJECTS = "objects"
_UTC = " UTC"


def to_bytes(cells: pd.Series) -> bytes:
    return _packed(*_plain(cells))


def array_to_bytes(cells: np.ndarray) -> bytes:
    return _packed(*_coded(cells, _OBJECTS)) if cells.dtype.kind == "O" else _packed(cells, "", ())


def from_bytes(stored: bytes) -> pd.Series:
    values, kind, distinct = _unpacked(stored)
    if kind in (_TEXT, _OBJECTS):
        texts = pd.Series([*distinct, np.nan], dtype=object if kind == _OBJECTS else "str")
        return texts.take(values).reset_index(drop=True)  # An empty cell is at -1.
    cells = pd.Series(values, copy=True)
    return cells.dt.tz_localize("UTC") if kind == _UTC else cells


def array_from_bytes(stored: bytes) -> np.ndarray:
    values, kind, distinct = _unpacked(stored)
    return np.array([*distinct, np.nan], dtype=object)[values] if kind == _OBJECTS else values


def _packed(values: np.ndarray, kind: str, distinct: Sequence[object]) -> bytes:
    # Noise does not shrink, and is slow to try.
    is_steady = 4 * np.count_nonzero(values[1:] != values[:-1]) < len(values)
    is_packed = bool(is_steady or kind in (_TEXT, _OBJECTS))
    body = json.dumps([values.dtype.str, kind, distinct]).encode() + b"\n" + values.tobytes()
    return b"z" + zlib.compress(body, 1) if is_packed else b"-" + body


def _unpacked(stored: bytes) -> tuple[np.ndarray, str, list[object]]:
    whole = zlib.decompress(stored[1:]) if stored[:1] == b"z" else stored[1:]
    head, _, body = whole.partition(b"\n")
    dtype, kind, distinct = json.loads(head)
    return np.frombuffer(body, dtype=dtype), kind, distinct


def _plain(cells: pd.Series) -> tuple[np.ndarray, str, Sequence[object]]:
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_convert(None).to_numpy(), _UTC, []
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiubmM":
        return cells.to_numpy(), "", []
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan), "", []
    # Before pandas 3, "str" would turn an empty cell into the word.
    return _coded(cells, _TEXT if str(cells.dtype) == "str" else _OBJECTS)


def _coded(cells: pd.Series | np.ndarray, kind: str) -> tuple[np.ndarray, str, Sequence[object]]:
    codes, uniques = pd.factorize(cells)
    distinct = [c if isinstance(c, str | int | float) else str(c) for c in uniques.tolist()]
    return codes.astype(np.int32), kind, distinct
