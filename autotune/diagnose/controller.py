"""The gains in service, from regressing the OP's changes on those of the controller's terms.

A historian's sampling, averaging and compression put errors into the regressors, which bias least
squares however long the log is. The true coefficient then lies between the forward regression and
the reverse one (Frisch, 1934). Smoothing narrows that bracket until the signal fades too, so each
gain is taken at the time scale that brackets it best, and is reported only if that is narrow.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from autotune.core import PID, Bools, Floats
from autotune.diagnose import thresholds
from autotune.diagnose.saturation import at_limit
from autotune.diagnose.terms import (
    D_ROW,
    FEWEST_ROWS,
    I_ROW,
    P_ROW,
    Law,
    Loop,
    at_each_scale,
    changes,
)
from autotune.signals import Resampled

_SHORTEST_WINDOW, _LONGEST_WINDOW, _LAW_WINDOW = 250, 64_000, 4_000
_FILTER_LAGS = np.array([0, 0.3, 1, 3, 10, 50])
"""Where the search for a derivative term's filter starts, in samples."""
_GAPS = np.geomspace(0.02, 1, 8)
"""Where the search for a gap starts, as shares of the widest."""
_LAW_SCALES = 4
_EXACT = 1e-7
SKEW = 2.0
"""Samples of lead that a slip between two tags' stamps may add or take away."""
EXACT_BRACKET = 1.02
"""So narrow a bracket leaves no room for a term that was missed."""


class _Bracket(NamedTuple):
    width: float
    """The ratio of its ends."""
    value: float

    @property
    def ends(self) -> tuple[float, float]:
        """Of its size."""
        return abs(self.value) / math.sqrt(self.width), abs(self.value) * math.sqrt(self.width)


class Reading(NamedTuple):
    gains: PID
    ends: tuple[tuple[float, float], ...]
    """The least and the most that the sizes of kp, ki and td can be, with time in samples."""
    width: float
    """Of the wider of the brackets of kp and ki."""
    law: Law

    def differs(self, other: "Reading") -> bool:
        """Beyond doubt. What widens a bracket, such as a feedforward term, can also shift it."""
        exact = max(self.width, other.width) < EXACT_BRACKET
        loose = thresholds.RETUNE * math.sqrt(self.width * other.width)
        return self.gains.kp * other.gains.kp > 0 and any(
            max(own[0], its[0]) > (thresholds.CLEAR_OF if exact else loose) * min(own[1], its[1])
            for own, its in zip(self.ends, other.ends, strict=True)
        )


class _Gains(NamedTuple):
    """With time in samples."""

    kp: _Bracket
    ki: _Bracket
    kd: _Bracket


def gains_in_service(
    data: Resampled, op_range: tuple[float, float] | None, *, sp_known: bool, compressed: bool
) -> PID | None:
    """The newest gains that the log shows beyond doubt, or None. For a gap, those outside it."""
    if not len(data):
        return None
    loop = Loop(data, free_rows(data.op, op_range), sp_known)
    reading = read_gains(loop, widest_bracket(compressed=compressed))
    return reading.gains if reading else None


def free_rows(op: Floats, op_range: tuple[float, float] | None) -> Bools:
    # A limit that is touched only briefly shows as no more than the OP's extreme.
    return np.asarray(~at_limit(op, op_range) & (op > op.min()) & (op < op.max()))


def widest_bracket(*, compressed: bool) -> float:
    return thresholds.COMPRESSED_GAIN_BRACKET if compressed else thresholds.GAIN_BRACKET


def read_gains(loop: Loop, widest: float, law: Law | None = None) -> Reading | None:
    """The newest gains whose brackets are narrower than `widest`, under the likeliest law."""
    data = loop.data
    if len(data) <= FEWEST_ROWS:
        return None
    moves = np.flatnonzero(False if data.sp is None else np.diff(data.sp) != 0)
    # The newest SP move shows the most, and it may lie before the longest window.
    stop = min(int(moves[-1]) + _LAW_WINDOW // 2, len(data)) if len(moves) else len(data)
    lively = loop.part(slice(max(stop - _LAW_WINDOW, 0), max(stop, _LAW_WINDOW)))
    law = law or control_law(lively)
    sizes = [_SHORTEST_WINDOW]
    while sizes[-1] < min(len(data), _LONGEST_WINDOW):
        sizes.append(4 * sizes[-1])
    windows = [loop.part(slice(-size, None)) for size in sizes]
    if stop < len(data) - _LAW_WINDOW:
        windows.append(lively)

    readings = list(_since_retune((_gains(window, law) for window in windows), widest))
    if not readings:
        return None
    kp, ki, kd = min(readings, key=lambda gains: max(gains.kp.width, gains.ki.width))
    lead = kd.value / kp.value
    # Half a sample of lead may be no more than the two tags' timing.
    td = data.step * lead if lead > 0.5 and kd.width < widest**2 else 0.0
    if ki.width < widest and ki.value * kp.value > 0:
        gains, integral = PID(kp=kp.value, ti=data.step * kp.value / ki.value, td=td), ki.ends
    elif (most := _hidden_integral(loop, kp.value)) is not None:
        gains, integral = PID(kp=kp.value, td=td), (0.0, most)
    else:
        return None
    if td:
        leads = kd.ends[0] / kp.ends[1] - SKEW, kd.ends[1] / kp.ends[0] + SKEW
    else:
        leads = 0.0, SKEW if max(kp.width, ki.width) < EXACT_BRACKET else math.inf
    # Tags whose stamps slip by a sample trade that much of the integral term for kp.
    slip = integral[0]
    ends = (
        (kp.ends[0] - slip, kp.ends[1] + slip),
        # An SP that was not logged may have moved, and the integral term with it.
        integral if loop.sp_known else (0.0, math.inf),
        leads,
    )
    return Reading(gains, ends, max(kp.width, ki.width if gains.ti else 1), law)


def _since_retune(newest_first: Iterator[_Gains], widest: float) -> Iterator[_Gains]:
    """The readings that are sure of kp, until one contradicts a newer one."""
    newest: dict[int, float] = {}
    for gains in newest_first:
        for term, (width, value) in enumerate((gains.kp, gains.ki)):
            if width < widest:
                change = value / newest.setdefault(term, value)
                if not 1 / thresholds.RETUNE < change < thresholds.RETUNE:
                    return
        if gains.kp.width < widest:
            yield gains


def control_law(loop: Loop) -> Law:
    """The simplest law that no richer one beats by far."""

    @cache
    def missed(law: Law) -> float:
        """The share of the OP's changes left unexplained: its geometric mean over the scales."""
        inverses = at_each_scale(changes(loop, law), _LAW_SCALES)[0]
        return math.exp(-np.log(inverses[:, 0, 0]).mean()) if len(inverses) else 1.0

    def extended(simple: Law, richer: Callable[[float], Law], grid: Floats) -> Law:
        if missed(simple) < _EXACT:
            return simple
        at = int(np.argmin([missed(richer(value)) for value in grid.tolist()]))
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        value = scipy.optimize.minimize_scalar(
            lambda value: missed(richer(value)),
            bounds=(low, high),
            method="bounded",
            options={"xatol": (high - low) / 200},
        ).x
        rich = richer(float(value))
        return rich if missed(rich) < thresholds.EXTRA_TERM * missed(simple) else simple

    plain = min(Law(0), Law(1), key=missed)
    lagged = (extended(plain, partial(Law, late), _FILTER_LAGS) for late in (0, 1))
    laws = [plain, min(lagged, key=missed)]
    if loop.data.sp is not None and loop.sp_known:
        # A gap with only a few rows outside it would merely excuse the SP's steps.
        gaps = np.sort(np.abs(loop.data.sp - loop.data.pv))[-FEWEST_ROWS] * _GAPS
        laws = [extended(law, partial(Law, law.late, law.filter_lag), gaps) for law in laws]
    simple, rich = laws
    return rich if missed(rich) < thresholds.EXTRA_TERM * missed(simple) else simple


def _gains(loop: Loop, law: Law) -> _Gains:
    inverses, norms = at_each_scale(changes(loop, law))
    return _Gains(*(_bracket(inverses, norms, term) for term in (P_ROW, I_ROW, D_ROW)))


def _bracket(inverses: Floats, norms: Floats, term: int) -> _Bracket:
    """The narrowest that holds both regressions at two neighbouring scales."""
    ends = [
        (-inverse[0][term] / inverse[0][0] * ratio, -inverse[term][term] / inverse[0][term] * ratio)
        for inverse, ratio in zip(
            inverses.tolist(), (norms[:, 0] / norms[:, term]).tolist(), strict=True
        )
        if inverse[0][term]
    ]
    best = _Bracket(math.inf, 0.0)
    for finer, coarse in pairwise(ends):
        low, high = min(*finer, *coarse), max(*finer, *coarse)
        if low * high > 0:
            middle = math.copysign(math.sqrt(low * high), low)
            best = min(best, _Bracket(max(high / low, low / high), middle))
    return best


def _hidden_integral(loop: Loop, kp: float) -> float | None:
    """Where the OP is kp times the error and a constant: the most ki that could hide in it."""
    data = loop.data
    if not loop.free.any():
        return None
    error, op = (0 if data.sp is None else data.sp) - data.pv, data.op[loop.free]
    allowed = thresholds.NO_INTEGRAL * float(np.std(op))
    if not np.std(op - kp * error[loop.free]) < allowed:
        return None
    return 2 * allowed / (float(np.std(np.cumsum(error[loop.free]))) + 1e-150)
