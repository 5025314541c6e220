"""Questions about every byte of a long text, which NumPy answers several times faster than `re`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_BLOCK = 1 << 18
"""Bytes. So many stay in the processor's cache."""
_LINE_END = ord("\n")


def count_lines(text: bytes | memoryview) -> int:
    """Those that have a line end."""
    return sum(int(np.count_nonzero(block == _LINE_END)) for block in _blocks(text, 0))


def line_starts(text: bytes | memoryview) -> set[int]:
    """The first byte of each line but the first."""
    seen = np.zeros(256, dtype=bool)
    for block in _blocks(text, 1):
        seen[block[1:].compress(block[:-1] == _LINE_END)] = True
    return set(np.flatnonzero(seen).tolist())


def has_padded_cell(text: bytes, delimiter: str, start: int = 0) -> bool:
    """Whether any cell from `start` on begins with a space."""
    if text.find(b" ", start) < 0:
        return False
    return text.startswith(b" ", start) or any(
        (
            (block[1:] == ord(" ")) & ((block[:-1] == ord(delimiter)) | (block[:-1] == _LINE_END))
        ).any()
        for block in _blocks(memoryview(text)[start:], 1)
    )


def has_bare_return(text: bytes) -> bool:
    """Whether any carriage return lacks its line feed."""
    return text.endswith(b"\r") or any(
        ((block[:-1] == ord("\r")) & (block[1:] != _LINE_END)).any() for block in _blocks(text, 1)
    )


def _blocks(text: bytes | memoryview, overlap: int) -> Iterator[NDArray[np.uint8]]:
    every = np.frombuffer(text, dtype=np.uint8)
    return (every[start : start + _BLOCK + overlap] for start in range(0, len(text), _BLOCK))
