"""Stalls: the OP travels steadily while the PV stays off the SP, and then the PV jumps."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from autotune.core import Floats, Indices
from autotune.diagnose import thresholds
from autotune.signals import Resampled, robust_std

POINTS = 150
"""A stall must fill a good part of what is looked at, so that is averaged to this many."""


class Stall(NamedTuple):
    start: float
    end: float
    """Seconds."""
    travel: float
    """The OP's, with its sign."""
    clarity: float
    """The PV's quickest jump over its unrest in the stall, times the share of the OP's travel."""
    plain: bool
    """It needs no other stall beside it."""


Excuse = Callable[[Stall], bool]
"""Whether something other than the valve is known to explain a stall."""


def telling_stalls(data: Resampled, least_clarity: float, excused: Excuse) -> list[Stall]:
    """The stalls, which overlap, oldest first; or none if a load may have made them.

    A load may cancel the OP's travel once by chance, but hardly both ways, or three times.
    """
    points = data.averaged(-(-len(data) // POINTS))
    stalls = sorted(stall for stall in _stalls(points) if not excused(stall))
    if not any(stall.clarity >= least_clarity for stall in stalls):
        return []
    both_ways = len({stall.travel > 0 for stall in stalls}) == 2
    repeated = len(spans(stalls, 2.5 * points.step)) >= 3
    return stalls if both_ways or repeated or any(stall.plain for stall in stalls) else []


def spans(stalls: list[Stall], gap: float = 0.0) -> list[tuple[float, float]]:
    """The times that they cover, with gaps up to this long closed."""
    found: list[tuple[float, float]] = []
    for start, end, *_ in sorted(stalls):
        if found and start <= found[-1][1] + gap:
            found[-1] = found[-1][0], max(found[-1][1], end)
        else:
            found.append((start, end))
    return found


def _stalls(data: Resampled) -> Iterator[Stall]:
    pv, op = data.pv, data.op
    if len(data) < 20 or np.ptp(pv) == 0 or np.ptp(op) == 0:
        return
    error = pv - (np.mean(pv) if data.sp is None else data.sp)
    op_range, pv_range = np.ptp(op), np.ptp(pv)
    own_jumps = bool(data.sp is None or np.ptp(data.sp) < 0.3 * pv_range)
    # A smooth load's slope is no noise, and second differences leave it out.
    noise = min(robust_std(np.diff(pv)) / np.sqrt(2), robust_std(np.diff(pv, 2)) / np.sqrt(6))
    noise += 1e-3 * pv_range
    # Running sums give each window's figures at once, and few windows need a closer look.
    level = pv - pv.mean()
    sums = np.cumsum(np.hstack([np.zeros((3, 1)), [error, level, level**2]]), axis=1)
    path = np.append(0, np.cumsum(np.abs(np.diff(op))))
    firsts, lasts = _windows(len(data))
    travel = op[lasts] - op[firsts]
    one_way = np.abs(travel) > thresholds.ONE_WAY * (path[lasts] - path[firsts])
    steady = one_way & (np.abs(travel) / op_range > thresholds.STALL_TRAVEL)
    firsts, lasts, travel = firsts[steady], lasts[steady], travel[steady]
    mean_error, mean, square = (sums[:, lasts + 1] - sums[:, firsts]) / (lasts - firsts + 1)
    share, offset = np.abs(travel) / op_range, np.abs(mean_error)
    unrest = np.sqrt(np.maximum(square - mean**2, noise**2))
    overdone = share * pv_range / np.maximum(offset, noise)
    suspect = (overdone > thresholds.OVERDONE) & (offset > thresholds.OFF_THE_SP * unrest)

    @cache
    def jump(samples: int) -> float:
        return float(np.abs(pv[samples:] - pv[:-samples]).max())

    for at in np.flatnonzero(suspect).tolist():
        first, last = int(firsts[at]), int(lasts[at])
        # The PV rests at the crest of any wave too, but there it never moves much faster.
        clarity = float(share[at] * jump(max((last - first) // 5, 1)) / unrest[at])
        flat = unrest[at] < thresholds.FLAT * noise
        clear = clarity > (thresholds.CLEAR_STALL if flat else thresholds.GLARING_STALL)
        if clear and (own_jumps or _is_straight(op[first : last + 1])):
            plain = flat and clarity > thresholds.PLAIN_STALL
            large = overdone[at] > 2 * thresholds.OVERDONE and share[at] > thresholds.PLAIN_TRAVEL
            yield Stall(
                start=data.start + first * data.step,
                end=data.start + last * data.step,
                travel=float(travel[at]),
                clarity=clarity,
                plain=bool(plain and large),
            )


@cache
def _windows(points: int) -> tuple[Indices, Indices]:
    """The first and the last point of each."""
    lengths = np.unique(np.geomspace(5, 0.7 * points, 14).astype(int))
    firsts = np.concatenate([np.arange(points - length) for length in lengths])
    return firsts, firsts + np.repeat(lengths, points - lengths)


def _is_straight(op: Floats) -> bool:
    """A constant error makes the integral draw a straight line, where a load's trace wavers.

    That matters where an SP step, and no slip, makes the PV's jump.
    """
    line = np.linspace(op[0], op[-1], len(op))
    return bool(np.std(op - line) < thresholds.STRAIGHT * abs(op[-1] - op[0]))
