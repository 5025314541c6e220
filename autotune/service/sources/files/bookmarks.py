"""How far a read of files got: the newest files one by one, and a digest of all the others."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from autotune.service.sources.files.batch import Batch, Merged
from autotune.service.sources.files.export import digest_of
from autotune.service.sources.files.source import File

_RECENT = 8
NOTHING = ""
"""In place of the digest of a file that gave no samples."""


def key_of(file: File) -> str:
    return digest_of(ascii(file.path).encode())


def digest_of_all(files: Iterable[File]) -> str:
    return digest_of(ascii(sorted(files)).encode())


def bookmark_of(
    files: list[File], batch: Batch, merged: Merged, before: Mapping[str, Any]
) -> dict[str, Any]:
    recent = {}
    for file in files[:_RECENT]:
        if export := batch.exports.get(file):
            recent[key_of(file)] = [file.written, export.file.size, export.digest]
        else:
            unread = before.get("recent", {}).get(key_of(file), [file.written, file.size, None])
            failed = [file.written, file.size, NOTHING]
            recent[key_of(file)] = failed if file in batch.failures else unread
    written = [export.file.written for export in merged.pieces]
    return {
        "recent": recent,
        "older": digest_of_all(files[_RECENT:]),
        "cutoff": files[_RECENT].written if files[_RECENT:] else None,
        "arrived": max([*written, before.get("arrived", 0)]),
        # Without dates, or on a guessed zone, new files cannot be placed on their own.
        "until": None if merged.clock == "elapsed" or batch.clock_rule else merged.end,
        "clock": merged.clock,
        "values": {role: _last(own, role, merged.end) for role, own in merged.samples.items()},
        "orders": merged.orders,
        "tags": batch.tags,
    }


def _last(samples: pd.Series, role: str, end: int) -> list[list[Any]]:
    """The value in force at the end, and the changes that were stored after the last PV."""
    last = [[end, _plain(value)] for value in samples.loc[:end].iloc[-1:]]
    later = samples.loc[end + 1 :].iloc[-_RECENT:] if role != "pv" else samples.iloc[:0]
    return last + [[int(at), _plain(value)] for at, value in zip(later.index, later, strict=True)]


def _plain(value: Any) -> str | float | None:
    return None if pd.isna(value) else value if isinstance(value, str) else float(value)
