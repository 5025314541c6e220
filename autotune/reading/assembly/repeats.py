"""Rows that share a stamp: written again, or logged faster than the stamps can show."""

from dataclasses import replace

import numpy as np

from autotune.core import SIGNALS, Code, Finding, Floats, Indices, Tag
from autotune.reading.times.sampling import sample_time

Placed = tuple[dict[str, Tag], float, list[Finding]]
"""The tags by role, with their rows spread if need be; the sample time; and any warning."""


def distinct_times(tags: dict[str, Tag]) -> Floats:
    """Of all the tags, from the first to the last that is not only a load's."""
    time = tags["pv"].times
    if others := [tag.times for tag in tags.values() if tag.times is not time]:
        time = np.sort(np.concatenate([time, *others]), kind="stable")
        own = [tag.times for role, tag in tags.items() if role in SIGNALS and len(tag.times)]
        time = time[(time >= min(t[0] for t in own)) & (time <= max(t[-1] for t in own))]
    return time if _rises(time) else time[_first_rows(time)]


def place_rows(tags: dict[str, Tag], source: str) -> Placed:
    """For tags that share their rows."""
    time = tags["pv"].times
    if _rises(time) and all(tag.recorded.all() for tag in tags.values()):
        return tags, sample_time(time), []
    if _repeats(time) and _stamps_are_coarse(time, tags["pv"].values):
        spread, dt = _redistributed(time)
        placed = {role: replace(tag, times=spread) for role, tag in tags.items()}
        return placed, dt, [_spread_warning(source, time, dt)]
    # Signals that are written on rows of their own repeat nothing.
    repeats = max(_repeats(time[tag.recorded]) for tag in tags.values())
    # A row that holds only loads says nothing of the loop's own rate or extent.
    recorded = np.array([tag.recorded for role, tag in tags.items() if role in SIGNALS])
    own = recorded.any(axis=0) | ~np.any([tag.recorded for tag in tags.values()], axis=0)
    if not own.all() and np.ptp(time[own]) > 0:
        time, recorded = time[own], recorded[:, own]
        tags = tags | {
            role: replace(tag, times=time, values=tag.values[own], recorded=tag.recorded[own])
            for role, tag in tags.items()
            if role in SIGNALS
        }
    # An SP or a mode with stamps of its own says nothing of the rate of the PV and the OP.
    pv, op = tags["pv"].recorded, tags["op"].recorded
    used = pv | op | ~recorded.any(axis=0) | recorded.all(axis=1).any()
    used |= np.ptp(time[used]) == 0
    return tags, sample_time(time[used], pv[used], op[used]), _merged_warnings(source, repeats)


def place_tags(tags: dict[str, Tag], source: str) -> Placed:
    """For tags with rows of their own. They share stamps anyway, so only their repeats count."""
    pv, op = tags["pv"], tags["op"]
    if np.ptp(pv.times) > 0 and _stamps_are_coarse(pv.times, pv.values):
        times = {
            role: _redistributed(tag.times)[0]
            if _repeats(tag.times) > 0.2 * len(tag.times) and np.ptp(tag.times) > 0
            else tag.times
            for role, tag in tags.items()
        }
        # A tag that is stored on change may stand at a stamp that began before the log did.
        begins, dt = times["pv"][0], _redistributed(pv.times)[1]
        placed = {
            role: replace(tag, times=np.where(tag.times < pv.times[0], own, own.clip(begins)))
            for (role, tag), own in zip(tags.items(), times.values(), strict=True)
        }
        return placed, dt, [_spread_warning(source, pv.times, dt)]
    time = np.concatenate([pv.times, op.times])
    order = np.argsort(time, kind="stable")
    if np.ptp(time) > 0:
        dt = sample_time(time[order], order < len(pv.times), order >= len(pv.times))
    else:
        dt = sample_time(distinct_times(tags))
    return tags, dt, _merged_warnings(source, sum(_repeats(tag.times) for tag in tags.values()))


def _rises(time: Floats) -> bool:
    return bool((time[1:] > time[:-1]).all())


def _repeats(time: Floats) -> int:
    return int(np.count_nonzero(np.diff(time) == 0))


def _first_rows(time: Floats) -> Indices:
    """The first row of each stamp."""
    return np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)


def _stamps_are_coarse(time: Floats, pv: Floats) -> bool:
    """Whether many stamps hold several readings, and the PV moves within stamps as between them."""
    measured = ~np.isnan(pv)
    same_stamp = np.diff(time[measured]) == 0
    moved = np.diff(pv[measured]) != 0
    counts = np.diff(_first_rows(time[measured]), append=measured.sum())
    return bool((counts > 1).mean() >= 0.25 and (moved & same_stamp).sum() > 0.1 * moved.sum())


def _redistributed(time: Floats) -> tuple[Floats, float]:
    """A time for each row, spread evenly from its stamp to the next, and the time between rows."""
    first = _first_rows(time)
    stamps, counts = time[first], np.diff(first, append=len(time))
    resolution = sample_time(stamps)
    steps = np.diff(stamps, append=np.inf)
    ends_run = steps > 1.447 * resolution
    starts_run = np.roll(ends_run, 1)
    at_edge = starts_run | ends_run
    full = counts[~at_edge] if not at_edge.all() else counts.max(keepdims=True)
    middle = np.sort(full)[len(full) // 2]
    usual = float(full[np.abs(full - middle) <= 1].mean())

    # Logging starts and stops part of the way through a stamp: those rows keep the usual pace.
    widths = np.where(ends_run, resolution, steps)
    pace = widths / np.where(at_edge, np.maximum(counts, usual), counts)
    lead = np.where(starts_run & ~ends_run, widths - pace * counts, 0.0)
    place = np.arange(len(time)) - np.repeat(first, counts)
    return np.repeat(stamps + lead, counts) + place * np.repeat(pace, counts), resolution / usual


def _spread_warning(source: str, time: Floats, dt: float) -> Finding:
    return Finding(
        Code.REPEATED_STAMPS,
        f"{source} has about {len(time) / len(_first_rows(time)):.3g} rows for each time stamp. "
        f"They were spread evenly, about {dt:.3g} s apart.",
    )


def _merged_warnings(source: str, repeats: int) -> list[Finding]:
    message = f"{source} repeats a time stamp in {repeats} of its rows. The later values were kept."
    return [Finding(Code.REPEATED_STAMPS, message)] if repeats else []
