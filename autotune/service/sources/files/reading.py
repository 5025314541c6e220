"""Reads as many of a loop's files as its lookback needs, and marks how far it got."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from autotune.core import SIGNALS, Code
from autotune.reading import ticks_in
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.batch import NOT_THIS_LOOP, Batch, Merged
from autotune.service.sources.files.content import digest_of
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.history import History, LoopTags
from autotune.service.sources.samples import DAY, history_in, moment_of, ticks_of

_FIRST_ROUND = 8
_GROWTH = 4  # of each round, over the files read so far
_SEARCHED = 32  # older files, for a steady value or for one with dates
_FEWEST_SAMPLES = 20  # to tell whether the newest are strays
_MOST_REMEMBERED = 200_000

# Where each file was found to end. It spares old files that were copied, and so look new.
_ends: dict[int, int] = {}
_RECENT = 8
NOTHING = ""
"""In place of the digest of a file that gave no samples."""


def read_files(source: FileSettings, loop: LoopTags, lookback: timedelta, now: datetime) -> History:
    batch = Batch(source, loop, now)
    if not batch.files:
        message = f"No file matches {source.where(loop)}. Check the source's path."
        raise SourceError(message, Code.NO_DATA)
    try:
        return _read(batch, loop, ticks_of(lookback))
    except SourceError as error:
        if source.is_by_loop and error.finding.code in NOT_THIS_LOOP:
            # Its files may each hold only some of its tags.
            with suppress(SourceError):
                if (spread := Batch(source, loop, now, is_spread=True)).address:
                    return _read(spread, loop, ticks_of(lookback))
        raise


def _read(batch: Batch, loop: LoopTags, span: int) -> History:
    files, asked = batch.files, repr((loop.name, batch.options))

    def latest(file: File) -> int:
        """No sample is newer than its file. A day is added, for zones and for clock changes."""
        return _ends.get(hash((file, asked)), file.written + DAY)

    unread = sorted(files, key=lambda file: (latest(file), file), reverse=True)
    chosen, searched = unread[:1], 0
    while chosen:
        batch.read(chosen)
        unread = unread[len(chosen) :]
        chosen = unread[: max(_FIRST_ROUND, _GROWTH * (len(files) - len(unread)))]
        try:
            merged = batch.merged(span)
        except SourceError:
            if not unread:
                raise
            continue
        start = merged.end - span
        if merged.clock != "elapsed" and not _trusts_file_times(merged):
            continue
        needed = [f for f in chosen if merged.clock != "elapsed" and latest(f) >= start]
        if not needed and _wants_older(batch, merged, loop, start):
            needed = chosen[: min(max(searched, 1), _SEARCHED - searched)]
            searched += len(needed)
        chosen = needed
    _remember_ends(batch, merged, asked)
    return history_of(batch, merged, loop, start, bookmark_of(files, batch, merged, {}))


def _remember_ends(batch: Batch, merged: Merged, asked: str) -> None:
    if len(_ends) > _MOST_REMEMBERED:
        _ends.clear()
    for file, opened in batch.opened.items():
        exports = opened.exports
        pieces = [
            piece
            for export in exports
            if (piece := merged.pieces.get(export))
            and piece.clock != "elapsed"
            and (export.date_form in merged.orders or "" in export.timings)
        ]
        if len(pieces) == len(exports):
            ends = (own.index[-1] for p in pieces for own in p.samples.values() if len(own))
            _ends[hash((file, asked))] = (opened.last or int(max(ends))) + DAY


def _trusts_file_times(merged: Merged) -> bool:
    return all(
        np.median(piece.stamps) <= merged.written[export] + DAY
        for export, piece in merged.pieces.items()
        if piece.stamps[0] <= merged.end
    )


def _wants_older(batch: Batch, merged: Merged, loop: LoopTags, start: int) -> bool:
    """A tag that is stored on change may have its last row in a file from before the window."""
    pv = ticks_in(merged.samples["pv"])
    if merged.clock == "elapsed" or len(pv) < _FEWEST_SAMPLES:
        return True
    first = pv[pv.searchsorted(start)]
    is_stacked = any(export.is_stacked for export in merged.pieces)
    for role in (*SIGNALS[1:], *loop.options.loads):
        own = merged.samples.get(role)
        if own is None:
            if is_stacked and not loop.tags and not batch.address:
                return True
        elif not len(own) or own.index[0] > first:
            return True
    return False


def history_of(
    batch: Batch, merged: Merged, loop: LoopTags, start: int, bookmark: dict[str, Any]
) -> History:
    labels: dict[str, tuple[str, str | None]] = {}
    for export in reversed(merged.pieces):
        for role, signal in export.signals.items():
            labels[role] = signal.column, signal.unit or labels.get(role, ("", None))[1]
    options = replace(loop.options, timezone=batch.options.timezone)
    return replace(
        history_in(merged.samples, (start, merged.end), loop, options, labels, merged.clock),
        live=False,
        arrived=moment_of(max(merged.written.values())) if merged.written else None,
        warnings=batch.warnings(merged, start),
        bookmark=bookmark,
    )


def key_of(file: File) -> str:
    return digest_of(ascii(file.path).encode())


def digest_of_all(files: Iterable[File]) -> str:
    return digest_of(ascii(sorted(files)).encode())


def bookmark_of(
    files: list[File], batch: Batch, merged: Merged, before: Mapping[str, Any]
) -> dict[str, Any]:
    """The newest files one by one, and a digest of all the others."""
    recent = {}
    for file in files[:_RECENT]:
        if file in batch.opened:
            recent[key_of(file)] = [file.written, *batch.opened[file].state]
        else:
            unread = before.get("recent", {}).get(key_of(file), [file.written, file.size, None])
            failed = [file.written, file.size, NOTHING]
            recent[key_of(file)] = failed if file in batch.failures else unread
    return {
        "recent": recent,
        "older": digest_of_all(files[_RECENT:]),
        "cutoff": files[_RECENT].written if files[_RECENT:] else None,
        "arrived": max([*merged.written.values(), before.get("arrived", 0)]),
        # Without dates, or on a guessed zone, new files cannot be placed on their own.
        "until": None if merged.clock == "elapsed" or batch.clock_rule else merged.end,
        "clock": merged.clock,
        "step": _step(merged) or before.get("step"),
        "values": {role: _last(own, role, merged.end) for role, own in merged.samples.items()},
        "orders": merged.orders,
        "tags": batch.tags,
        **({"is_spread": True} if batch.is_spread else {}),
    }


def _step(merged: Merged) -> int:
    """The least usual time between the newest samples, in ticks."""
    steps = np.sort(np.diff(ticks_in(merged.samples["pv"])[-_FEWEST_SAMPLES:]))
    return int(steps[len(steps) // 4]) if len(steps) else 0


def _last(samples: pd.Series, role: str, end: int) -> list[list[Any]]:
    """The value in force at the end, and the changes that were stored after the last PV."""
    ticks = ticks_in(samples)
    stop = int(ticks.searchsorted(end, side="right"))
    later = range(stop, len(ticks) if role != "pv" else stop)[-_RECENT:]
    last = [[end, _plain(samples.iloc[stop - 1])]] if stop else []
    return last + [[int(ticks[at]), _plain(samples.iloc[at])] for at in later]


def _plain(value: Any) -> str | float | None:
    return None if pd.isna(value) else value if isinstance(value, str) else float(value)
