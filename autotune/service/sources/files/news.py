"""Reads only the files that are new, or have grown, since a bookmark."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from autotune.reading import Piece
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.batch import Batch, Merged
from autotune.service.sources.files.content import State, state_of_start
from autotune.service.sources.files.opening import Growth
from autotune.service.sources.files.reading import (
    NOTHING,
    bookmark_of,
    digest_of_all,
    history_of,
    key_of,
)
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.history import History, LoopTags
from autotune.service.sources.samples import DAY, moment_of, ticks_of

_MOST_OVERLAP_ROWS = 10_000


def read_files_since(
    source: FileSettings,
    loop: LoopTags,
    bookmark: Mapping[str, Any],
    overlap: timedelta,
    now: datetime,
) -> History | None:
    if "recent" not in bookmark:
        return None
    try:
        batch = Batch(source, loop, now, is_spread="is_spread" in bookmark)
    except SourceError:
        return None
    files, until = batch.files, bookmark["until"] or 0
    changed = _changed(files, bookmark)
    if changed is None or (changed and bookmark["until"] is None):
        return None
    batch.tags, batch.orders = dict(bookmark["tags"]), bookmark["orders"]
    start = until - ticks_of(overlap)
    seen = {file: bookmark["recent"].get(key_of(file), (0, 0, NOTHING))[1:] for file in changed}
    grown = {file: State(*state) for file, state in seen.items() if state[1] != NOTHING}
    rows = min(ticks_of(overlap) // (bookmark.get("step") or 1) + 2, _MOST_OVERLAP_ROWS)
    batch.growth = Growth(grown, rows)
    try:
        merged = _read(batch, changed, bookmark)
        tails = {file for file, own in batch.opened.items() if own.is_tail}
        if any(state_of_start(source, f, grown[f].size) != grown[f] for f in grown.keys() - tails):
            return None
    except SourceError:
        return None
    if tails:  # A value that is held may have been set before those rows.
        firsts = (int(own.index[0]) for own in merged.samples.values() if len(own))
        start = max([start, *(first for first in firsts if first <= until)])
    paths = {e.path for file in grown.keys() & batch.opened for e in batch.opened[file].exports}
    fresh = [piece.stamps for piece in merged.pieces.values() if piece.path not in paths]
    reaches_back = any(stamps[0] < start or stamps[-1] <= until for stamps in fresh)
    is_unlike = not grown.keys() <= batch.opened.keys() or len(merged.pieces) < len(
        batch.every_export
    )
    # A file with the OP alone may come after the PV's has been judged.
    is_partial = any("pv" not in export.signals for export in batch.every_export)
    if reaches_back or is_unlike or is_partial or batch.clock_rule:
        return None
    later = bookmark_of(files, batch, merged, bookmark) if changed else dict(bookmark)
    history = history_of(batch, merged, loop, start, later)
    history = replace(history, arrived=moment_of(later["arrived"]))
    if merged.end > until:
        return history
    return replace(history, tags=None, lack=None)


def _read(batch: Batch, files: list[File], bookmark: Mapping[str, Any]) -> Merged:
    """A file that has grown is read whole if its last rows alone are not dated as they were."""
    batch.read(files)
    tails = [own.exports[0] for own in batch.opened.values() if own.is_tail]
    if tails:
        with suppress(SourceError):
            merged = batch.merged(DAY, earlier=_last_values(bookmark))
            pieces = [merged.pieces.get(export) for export in tails]
            if all(piece and bookmark["until"] in piece.stamps for piece in pieces):
                return merged
        batch.growth = None
        batch.read(files)
    return batch.merged(DAY, earlier=_last_values(bookmark))


def _changed(files: list[File], bookmark: Mapping[str, Any]) -> list[File] | None:
    """None if a file is gone, or one of the older ones is not as it was."""
    recent, cutoff = bookmark["recent"], bookmark["cutoff"]
    keys = {file: key_of(file) for file in files}
    older = {
        f for f in files if keys[f] not in recent and cutoff is not None and f.written <= cutoff
    }
    if digest_of_all(older) != bookmark["older"] or not recent.keys() <= set(keys.values()):
        return None
    return [
        file
        for file in files
        if file not in older and recent.get(keys[file], [])[:2] != [file.written, file.size]
    ]


def _last_values(bookmark: Mapping[str, Any]) -> Piece:
    samples = {
        role: pd.Series(
            [value for _, value in pairs],
            index=pd.Index([at for at, _ in pairs], dtype="int64"),
            dtype=object if role == "mode" else float,
        )
        for role, pairs in bookmark["values"].items()
    }
    return Piece(path="an earlier file", samples=samples, clock=bookmark["clock"])
