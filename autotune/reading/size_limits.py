"""How large a log may be. Each check comes before the work that it guards."""

from collections.abc import Iterator
from contextlib import contextmanager

from autotune.core import Code, ReadError
from autotune.reading.byte_scans import count_lines

MOST_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 120_000_000
MOST_LINE_BYTES = 4_000_000  # the widest header, with a long path in each name

_REMEDY = "Export a shorter period, or fewer tags."


@contextmanager
def memory_reported(source: str) -> Iterator[None]:
    """A file within the limits may still be too large for this computer."""
    try:
        yield
    except MemoryError:
        message = f"Memory ran out while {source} was read. {_REMEDY} Or close other programs."
        raise ReadError(Code.TOO_LARGE, message) from None


def check_bytes(source: str, size: int, *, verb: str = "has") -> None:
    if size > MOST_BYTES:
        raise ReadError(
            Code.TOO_LARGE,
            f"{source} {verb} {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB. "
            + _REMEDY,
        )


def check_shape(source: str, *, rows: int = 1, columns: int = 1) -> None:
    for count, limit, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > limit:
            message = f"{source} has {count:,} {what}, and the limit is {limit:,}. {_REMEDY}"
            raise ReadError(Code.TOO_LARGE, message)


def check_lines(source: str, text: bytes) -> None:
    if len(text) > MOST_ROWS:
        check_shape(source, rows=count_lines(text))
    start = 0
    while len(text) - start > MOST_LINE_BYTES:
        start = text.rfind(b"\n", start, start + MOST_LINE_BYTES) + 1
        if not start:
            raise ReadError(
                Code.TOO_LARGE,
                f"{source} has a line of over {MOST_LINE_BYTES:,} bytes, which is the limit. "
                "Export it as CSV, with a line for each time.",
            )
