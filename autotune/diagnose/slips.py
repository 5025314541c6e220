"""Stiction from prediction: a sticky valve tells when the PV will jump, and no linear model can.

The PV is predicted from its own past and the OP's. That takes up the plant, the controller, and a
smooth or cycling load. A valve's stem is then added, and is scored by a Lagrange multiplier test
that allows for uneven errors (Wooldridge, 1990), so that a few SP steps or upsets cannot pass it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autotune.core import Floats
from autotune.diagnose.stick_slip import Valves
from autotune.signals import Resampled, orthonormal

_LAG_EDGES = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40)
_STEM_SPANS = 7
_FEWEST_POINTS, _MOST_POINTS, _MOST_SAMPLES = 130, 1_200, 4_800
_POINTS_IN_AN_ERA = 150
_BANDS = np.geomspace(0.03, 0.9, 24)
"""As shares of the OP's whole travel."""
_NEARBY = np.geomspace(0.88, 1.14, 13)
_MOST_GAINED = 1.7
"""By the search nearby. In 88 logs that it took past `thresholds.SLIPS`, 1.55 was enough."""
_SHARES_OF_A_BAND = np.geomspace(0.55, 1.15, 7)
"""A stall or a cycle overstates the band by the OP's travel in the plant's lags."""


class Slips(NamedTuple):
    sticky: float = 0.0
    """The best sticky valve's score. A free valve's log gives about 20 to 40."""
    backlash: float = 0.0
    """The best score of a valve with mere play."""
    band: float = 0.0
    """How far the OP travels while that sticky valve stays put, after a reversal."""
    valve: Valves | None = None
    """That valve alone."""


def score_slips(data: Resampled, needed: float = 0.0) -> Slips:
    """For the newest part of the data, at the time scale that shows the most.

    Nothing is found where a rough search leaves no hope of a sticky valve with the score `needed`.
    """
    data = data[-_MOST_SAMPLES:]
    if len(data) < _FEWEST_POINTS or not np.ptp(data.op) or not np.ptp(data.pv):
        return Slips()
    bands = _BANDS * np.ptp(data.op)
    rough = _joined(Valves.grid(bands, (0, 0.3, 0.6, 1)), Valves.grid(bands, (0, 0.4), (1,)))
    tests = [_MultiplierTest(data, block) for block in _blocks(data)]
    scores = _scores(data, tests, rough)
    jump, play = _best(rough, scores)
    if _MOST_GAINED * scores[jump] < needed:
        return Slips()
    shortfall = float(rough.shortfalls[jump])
    shortfalls = (max(shortfall - 0.12, 0), shortfall, shortfall + 0.12)
    fine = _joined(
        Valves.grid(rough.bands[jump] * _NEARBY, shortfalls, (rough.slides[jump],)),
        Valves.grid(rough.bands[play] * _NEARBY, (1,)),
    )
    scores = _scores(data, tests, fine)
    jump, play = _best(fine, scores)
    band = fine.bands[jump] * (1 + fine.shortfalls[jump])
    valve = Valves(*(column[jump : jump + 1] for column in fine))
    return Slips(float(scores[jump]), float(scores[play]), float(band), valve)


def stem_advantage(data: Resampled, band: float) -> float:
    """How much better a stem with about this band foretells the PV than the OP itself does.

    It is a share of what the OP foretells, both as likelihood ratios at their best time scales.
    """
    data = data.averaged(-(-len(data) // _MOST_SAMPLES))
    valves = Valves.grid(band * _SHARES_OF_A_BAND, (0, 0.3, 0.6, 1), (0, 1))
    valves = valves._replace(bands=valves.bands / (1 + valves.shortfalls))
    inputs = np.vstack([data.op, valves.positions(data.op)]) - data.op.mean()
    foretold = np.array([_foretold(data, block, inputs) for block in _blocks(data)])
    if not len(foretold):
        return math.inf
    free, sticky = foretold[:, 0], foretold[:, 1:].max(axis=1)
    return float((sticky - free).max() / (free.max() + 1e-9))


def _foretold(data: Resampled, block: int, inputs: Floats) -> Floats:
    """For each input, the likelihood-ratio statistic of adding its past to the PV's own."""
    data = data.averaged(block)
    pv = (data.pv - data.pv.mean()) / (np.ptp(data.pv) or 1)
    target = pv[_LAG_EDGES[-1] :]
    own = orthonormal(np.vstack([_past(pv), np.ones(len(target))]))
    missed = target - own @ (target @ own)
    left = missed - _gained(_past(_means(inputs, block) / (np.ptp(data.op) or 1)), own, missed)
    return np.asarray(len(target) * np.log((missed @ missed + 1e-30) / ((left**2).sum(1) + 1e-30)))


def _joined(first: Valves, second: Valves) -> Valves:
    return Valves(*map(np.append, first, second))


def _best(valves: Valves, scores: Floats) -> tuple[int, int]:
    """Of those that jump, and of those that do not."""
    jumps = valves.shortfalls < 1
    return int(np.argmax(scores * jumps)), int(np.argmax(scores * ~jumps))


def _scores(data: Resampled, tests: list["_MultiplierTest"], valves: Valves) -> Floats:
    lost = valves.positions(data.op) - data.op
    return np.asarray(np.max([np.zeros(len(lost)), *(test.scores(lost) for test in tests)], axis=0))


def _blocks(data: Resampled) -> list[int]:
    """The time scales, as the samples in one mean."""
    doubling = (2 ** np.arange(6)).tolist()
    return [block for block in doubling if _FEWEST_POINTS <= len(data) // block <= _MOST_POINTS]


def _linear_basis(data: Resampled) -> Floats:
    """Orthonormal columns for all that foretells the PV behind a free valve."""
    signals = (data.pv, data.op, 0 * data.pv if data.sp is None else data.sp)
    pv, op, sp = ((x - x.mean()) / (np.ptp(x) or 1) for x in signals)
    first = _LAG_EDGES[-1]
    # Block means hide some of the loop's state. The SP tells of it, and so would a stem.
    rows = [_past(pv), _past(op), _past(sp, _STEM_SPANS)]
    # Spans blur a sharp dead time, and any valve's stem would then help to place a large step.
    rows += [op[first - n : -n] for n in range(4, min(_LAG_EDGES[_STEM_SPANS], len(op) // 20))]
    # A curved valve and a process gain that changes with time are no faults.
    rows += [_past(op**power, _STEM_SPANS) for power in (2, 3)]
    eras = np.arange(first, len(op)) * max(len(op) // _POINTS_IN_AN_ERA, 1) // len(op)
    for era in np.unique(eras):
        rows += [rows[1][:_STEM_SPANS] * (eras == era), 1.0 * (eras == era)]
    return orthonormal(np.vstack(rows))


class _MultiplierTest:
    """At one time scale."""

    def __init__(self, data: Resampled, block: int) -> None:
        self._block, data = block, data.averaged(block)
        self._linear, self._travel = _linear_basis(data), np.ptp(data.op) or 1
        target = (data.pv[_LAG_EDGES[-1] :] - data.pv.mean()) / (np.ptp(data.pv) or 1)
        self._missed = target - self._linear @ (target @ self._linear)

    def scores(self, lost: Floats) -> Floats:
        """`lost` has a row for each valve: its stem's distance from the OP."""
        spans = _past(_means(lost, self._block) / self._travel, _STEM_SPANS)
        gained = _gained(spans, self._linear, self._missed) * self._missed
        explained = gained.sum(axis=1)
        # Allowing for uneven errors may only lower the score.
        spread = np.maximum((gained**2).sum(axis=1), explained * np.mean(self._missed**2))
        return np.asarray(explained**2 / (spread + 1e-30))


def _gained(spans: Floats, known: Floats, missed: Floats) -> Floats:
    """For each valve, the part of `missed` that its spans explain beyond the known columns."""
    shared = (spans.reshape(-1, len(missed)) @ known).reshape(*spans.shape[:2], -1)
    whole = spans @ spans.transpose(0, 2, 1)
    products = whole - shared @ shared.transpose(0, 2, 1)
    # Of a stem that never moves, only the rounding of that difference is left.
    ridge = (1e-9 + 1e-13 * whole) * np.eye(spans.shape[1])
    weights = np.linalg.solve(products + ridge, (spans @ missed)[..., None]).transpose(0, 2, 1)
    return np.asarray((weights @ spans)[:, 0] - (weights @ shared)[:, 0] @ known.T)


def _means(rows: Floats, block: int) -> Floats:
    """As `Resampled.averaged` takes them."""
    blocks = rows.T[rows.shape[1] % block :].reshape(-1, block, len(rows))
    return np.ascontiguousarray(blocks.mean(axis=1).T)


def _past(values: Floats, spans: int = len(_LAG_EDGES) - 1) -> Floats:
    """Before each sample but the first few, the sum of the values over each span of lags."""
    (*rows, stop), first = values.shape, _LAG_EDGES[-1]
    totals, sums = np.zeros((*rows, stop + 1)), np.empty((*rows, spans, stop - first))
    np.cumsum(values, axis=-1, out=totals[..., 1:])
    for span, lags in enumerate(pairwise(_LAG_EDGES[: spans + 1])):
        newer, older = (totals[..., first - lag : stop - lag] for lag in lags)
        np.subtract(newer, older, out=sums[..., span, :])
    return sums
