"""Files whose times are settled, and that may overlap or leave gaps -> one history."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from autotune.core import LOAD, SIGNALS, Bools, Code, Finding, ReadError
from autotune.reading.samples import SECOND, Samples, Ticks, bad_sample, in_order, ticks_in

NO_SAMPLES = pd.Series(index=np.empty(0, dtype=np.int64), dtype=float)
_FEWEST_SAMPLES, _REGULAR = 20, 0.9
_GAP_STEPS = 10
_LONGEST_STEP = 3600 * SECOND
_MOST_STRAYS = 3
_AGREEMENT = 0.01  # of the PV's range, since layouts round differently


@dataclass(frozen=True, kw_only=True, eq=False)
class Piece:
    path: str
    samples: Samples
    clock: str
    is_wide: bool = False
    """Its layout has no place for any other role than those in `samples`."""

    @cached_property
    def stamps(self) -> Ticks:
        """The times that it speaks for. Another tag's may be from long before the export began."""
        if len(self.samples["pv"]):
            return ticks_in(self.samples["pv"])
        return np.sort(np.concatenate([ticks_in(own) for own in self.samples.values()]))


def skipped(path: str, why: str) -> Finding:
    return Finding(Code.FILE_SKIPPED, f"{path} was left out. {why}")


def plain_unit(unit: str) -> str:
    return re.sub(r"°|º|deg|\s", "", unit.replace("³", "3").casefold())


class _Cover:
    """The stretches of time that newer files have spoken for."""

    def __init__(self) -> None:
        self._starts = self._ends = np.empty(0, dtype=np.int64)

    def holds(self, ticks: Ticks) -> Bools:
        """The ticks rise."""
        if not len(ticks) or not len(self._starts) or ticks[-1] < self._starts[0]:
            return np.zeros(len(ticks), dtype=bool)
        ends = np.append(self._ends, np.iinfo(np.int64).min)
        return np.asarray(ticks <= ends[np.searchsorted(self._starts, ticks, side="right") - 1])

    def add(self, ticks: Ticks) -> None:
        """A hole is left for older files to fill, and a stray stamp claims only itself."""
        if not len(ticks):
            return
        steps = np.diff(ticks)
        usual = _lower_quantile(steps[steps > 0], 0.5) if steps.any() else 0
        is_gap = steps > min(_GAP_STEPS * usual, _LONGEST_STEP)
        starts = np.append(self._starts, ticks[np.append(True, is_gap)])
        ends = np.append(self._ends, ticks[np.append(is_gap, True)])
        order = np.argsort(starts, kind="stable")
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        is_apart = starts[1:] > ends[:-1]
        self._starts, self._ends = (
            starts[np.append(True, is_apart)],
            ends[np.append(is_apart, True)],
        )


def merge(pieces: list[Piece]) -> tuple[Samples, list[tuple[Piece, Finding]]]:
    """The newest piece comes first, and wins. Each warning is about one piece."""
    samples: Samples = {}
    for role in dict.fromkeys([*SIGNALS, *(role for piece in pieces for role in piece.samples)]):
        cover, parts = _Cover(), []
        for piece in pieces:
            if (own := piece.samples.get(role)) is None:
                continue
            is_held = cover.holds(ticks_in(own))
            parts.append(own[~is_held] if is_held.any() else own)
            if piece is pieces[-1]:
                break
            cover.add(ticks_in(own))
            if role != "pv" and len(own):  # from its first value on, no row means no change
                cover.add(piece.stamps[piece.stamps >= own.index[0]])
        if parts:
            samples[role] = in_order(parts[::-1] if _are_apart(parts) else parts)
    pv = ticks_in(samples["pv"])
    breaks = _breaks(pieces, pv)
    for role in samples.keys() - {"pv"}:
        samples[role] = _unknown_where_unrecorded(samples[role], role, pieces, breaks, pv)
    overlap = not _are_apart([piece.samples["pv"] for piece in pieces])
    disputed = [piece for piece in pieces if overlap and _agrees(piece, samples["pv"]) is False]
    _check_clocks(pieces, samples["pv"], bool(disputed))
    return samples, [(piece, _dispute(piece)) for piece in disputed]


def _are_apart(newest_first: list[pd.Series]) -> bool:
    """Each ends before the one above it begins, so that reversed they need no sorting."""
    filled = [ticks_in(part) for part in newest_first if len(part)]
    return all(older[-1] < newer[0] for newer, older in pairwise(filled)) and bool(filled)


def within_the_log(pieces: list[Piece]) -> list[Piece]:
    """A value in force moves up to the PV's first sample, and a load adds no length."""
    first = min(piece.stamps[0] for piece in pieces if len(piece.samples["pv"]))
    driven = (piece.samples.get(role, NO_SAMPLES) for piece in pieces for role in ("pv", "op"))
    last = max(own.index[-1] for own in driven if len(own))

    def within(role: str, own: pd.Series) -> pd.Series:
        before, own = own[own.index < first].iloc[-1:], own[own.index >= first]
        if len(before) and first not in own.index[:1]:
            own = in_order([before.set_axis([first]), own])
        return own[own.index <= last] if role.startswith(LOAD) else own

    cut = (replace(p, samples={r: within(r, own) for r, own in p.samples.items()}) for p in pieces)
    return [piece for piece in cut if any(map(len, piece.samples.values()))]


def is_mostly_covered(piece: Piece, pieces: list[Piece]) -> bool:
    covered = np.zeros(len(piece.stamps), dtype=bool)
    for other in pieces:
        if other.path != piece.path and len(other.samples["pv"]):
            covered |= (other.stamps[0] <= piece.stamps) & (piece.stamps <= other.stamps[-1])
    return bool(covered.mean() > 0.5)


def long_step(stamps: Ticks) -> float:
    """A step that only a gap exceeds, even for a PV that is stored on change."""
    steps = np.diff(stamps)
    steps = steps[steps > 0]
    return _GAP_STEPS * float(_lower_quantile(steps, 0.9)) if len(steps) else 0.0


def _lower_quantile(steps: Ticks, share: float) -> int:
    if steps.min() == steps.max():
        return int(steps[0])
    at = int(share * (len(steps) - 1))
    return int(np.partition(steps, at)[at])


def _breaks(pieces: list[Piece], pv: Ticks) -> list[tuple[int, int]]:
    """Where a file is missing, or was left out."""
    spans = np.array(sorted((piece.stamps[0], piece.stamps[-1]) for piece in pieces))
    ends, starts = np.maximum.accumulate(spans[:-1, 1]), spans[1:, 0]
    is_break = starts - ends > long_step(pv)
    return list(zip(ends[is_break].tolist(), starts[is_break].tolist(), strict=True))


def _unknown_where_unrecorded(
    own: pd.Series, role: str, pieces: list[Piece], breaks: list[tuple[int, int]], pv: Ticks
) -> pd.Series:
    """A value is not held through a time in which it could have changed unseen."""
    ticks = ticks_in(own)

    def latest(until: int) -> int | None:
        place = np.searchsorted(ticks, until, side="right")
        return int(ticks[place - 1]) if place else None

    marks = [start for end, start in breaks if (last := latest(start)) is not None and last <= end]
    apart = [p for p in pieces if len(p.samples.get(role, ())) and not len(p.samples["pv"])]
    for piece in apart:
        marks += _end_of_sampling(ticks_in(piece.samples[role]), ticks, pv)
    for piece in pieces:
        lacks = piece.is_wide and role not in piece.samples and not apart
        if lacks and (last := latest(piece.stamps[-1])) is not None:
            marks += piece.stamps[piece.stamps > last][:1].tolist()
    return (
        in_order([own, *(bad_sample(mark, own) for mark in sorted(set(marks)))]) if marks else own
    )


def _end_of_sampling(own: Ticks, every: Ticks, pv: Ticks) -> list[int]:
    """Where a tag with files of its own, and a row at every scan, has no next file."""
    steps = np.diff(own)
    if len(steps) < _FEWEST_SAMPLES:
        return []
    usual = np.median(steps)
    if not usual or np.mean(np.abs(steps - usual) < usual / 2) < _REGULAR:
        return []  # It is stored on change, and may only be steady.
    until = own[-1] + max(_GAP_STEPS * usual, 2 * steps.max())
    if ((own[-1] < every) & (every <= until)).any() or pv[-1] <= until:
        return []
    return [int(pv[pv > own[-1]][0])]


def _agrees(piece: Piece, merged: pd.Series) -> bool | None:
    """Whether its PV is that of the merged history, at the times that both have."""
    own = piece.samples["pv"].dropna()
    if len(own) < 2 or own.index.has_duplicates:
        return None
    places = np.searchsorted(ticks_in(merged), ticks_in(own)).clip(max=len(merged) - 1)
    shared = ticks_in(merged)[places] == ticks_in(own)
    errors = np.abs(merged.to_numpy()[places] - own.to_numpy())[shared]
    return bool((errors > _AGREEMENT * np.ptp(own.to_numpy())).sum() <= _MOST_STRAYS)


def _dispute(piece: Piece) -> Finding:
    return Finding(
        Code.REPEATED_STAMPS,
        f"{piece.path} and a newer file give different PVs for the same times. The newer file was "
        "used. If the clocks went back, give the loop its timezone.",
    )


def _check_clocks(pieces: list[Piece], pv: pd.Series, is_disputed: bool) -> None:
    """Times with no zone pass for UTC beside others only if they fit them seamlessly."""
    local, utc = ([p for p in pieces if p.clock == clock] for clock in ("local", "utc"))
    if not local or not utc:
        return
    step = long_step(ticks_in(pv))
    starts, ends = np.array([piece.stamps[[0, -1]] for piece in utc]).T
    touches = any(
        ((starts - step <= piece.stamps[-1]) & (piece.stamps[0] <= ends + step)).any()
        for piece in local
    )
    if is_disputed or not touches:
        raise ReadError(
            Code.BAD_TIME,
            f"The times in {utc[0].path} have a zone, but those in {local[0].path} have none. "
            "Give the loop the timezone of the latter.",
        )
