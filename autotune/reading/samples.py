"""Samples whose times and values are already known, as a server gives them -> a TagSet."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotune.core import Finding, Indices, LoopSpec, ReadOptions, TagSet
from autotune.reading.steps import tag_set
from autotune.reading.table import Column
from autotune.reading.times.clock_changes import notice_clock_changes
from autotune.reading.times.parse import Times
from autotune.reading.times.timeline import Source, Timeline
from autotune.reading.values.parse import Signal, mode_signal, screened

Ticks: TypeAlias = NDArray[np.int64]
"""Microseconds since 1970."""
Samples: TypeAlias = dict[str, pd.Series]
"""For each role, its values by rising ticks. NaN is a bad sample. Modes are words."""
SECOND = 1_000_000


def ticks_in(samples: pd.Series) -> Ticks:
    return samples.index.to_numpy(dtype=np.int64)


def in_order(parts: list[pd.Series]) -> pd.Series:
    filled = [part for part in parts if len(part)] or parts[:1]
    joined: pd.Series = pd.concat(filled)
    return joined if joined.index.is_monotonic_increasing else joined.sort_index(kind="stable")


def bad_sample(at: int, like: pd.Series) -> pd.Series:
    return pd.Series([np.nan], index=[at], dtype=like.dtype)


def tags_of_samples(
    source: str,
    samples: Samples,
    labels: Mapping[str, tuple[str, str | None]],
    options: ReadOptions,
    clock: str = "utc",
) -> tuple[TagSet, LoopSpec]:
    """`labels` has the name and unit of each role. `clock` is utc, local or elapsed."""
    present = {role: own for role, own in samples.items() if len(own) or role in ("pv", "op")}
    ticks, places = _rows({role: own.index.to_numpy(np.int64) for role, own in present.items()})
    signals = {}
    for role, own in present.items():
        name, unit = labels.get(role, (role, None))
        values, bad = np.full(len(ticks), np.nan), np.zeros(len(ticks), dtype=bool)
        bad[places[role]] = own.isna()
        warnings: tuple[Finding, ...] = ()
        if role == "mode":
            modes = mode_signal(Column(name=name, number=1, cells=own), {}, source)
            values[places[role]], warnings = modes.values, modes.warnings
        else:
            values[places[role]] = own.to_numpy(float)
        signal = Signal(
            column=name, unit=unit, values=values, recorded=~np.isnan(values), warnings=warnings
        )
        signals[role] = screened(signal.without(bad, "bad at the source"), role, source, options)
    return tag_set(source, _times(source, ticks, clock, options.timezone), signals, options)


def _rows(stamps: Mapping[str, Ticks]) -> tuple[Ticks, dict[str, Indices]]:
    """A row for each stamp, or as many as a tag has samples with it, and each sample's row."""
    if all(np.array_equal(own, stamps["pv"]) for own in stamps.values()):
        return stamps["pv"], dict.fromkeys(stamps, np.arange(len(stamps["pv"])))
    every = np.sort(np.concatenate(list(stamps.values())), kind="stable")
    distinct = every[np.append(True, np.diff(every) > 0)]
    slots = {role: np.searchsorted(distinct, own) for role, own in stamps.items()}
    counts = np.max([np.bincount(own, minlength=len(distinct)) for own in slots.values()], axis=0)
    first = np.cumsum(counts) - counts
    places = {
        role: first[own] + np.arange(len(own)) - np.searchsorted(own, own)
        for role, own in slots.items()
    }
    return np.repeat(distinct, counts), places


def _times(source: str, ticks: Ticks, clock: str, zone: str | None) -> Times:
    rows, seconds = np.arange(len(ticks)), (ticks - ticks[:1]) / SECOND
    if clock == "elapsed" or not len(ticks):
        return Times(rows=rows, seconds=seconds, column="time", how="seconds")
    start = pd.Timestamp(ticks[0], unit="us")
    times = Times(rows=rows, seconds=seconds, start=start, column="time", how="date and time")
    if clock == "utc":
        return replace(times, start=start.tz_localize("UTC").tz_convert(zone or "UTC"))
    # The clocks may have changed between two files, so that neither shows it.
    stamps, midnight = pd.Series(ticks.astype("datetime64[us]")), start.normalize()
    since = seconds + (start - midnight).total_seconds()
    where = Source(where=f"The time in {source}", cells=stamps, pv=stamps)
    line = Timeline(source=where, rows=rows, series=0 * rows, seconds=since, origin=midnight)
    line = notice_clock_changes(line)
    return replace(times, seconds=np.round(line.seconds - since[0], 9), warnings=line.warnings)
