"""Estimation data, and a model's response at its samples."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from autotune.core import Bools, Excitation, Floats, Indices, Model
from autotune.identify import thresholds
from autotune.identify.dynamics import Dynamics
from autotune.identify.spacing import Spacing
from autotune.identify.valve import Valve
from autotune.segment import Segment

_LOAD_LAGS = 12
_SAMPLES_FOR_A_LAG = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimationData:
    """Times are in grid steps. The PV's samples of all segments follow one another."""

    segments: tuple[Segment, ...]
    step: float
    """Seconds in one grid step."""
    starts: Floats
    """The log's time at which each row of `op` begins."""
    op: Floats
    """A row for each segment: the OP's mean in each step, less `op_centre`, over `op_scale`."""
    rest: Floats
    """A column: the OP before each segment, on the same scale."""
    excitation: Floats
    """Like `op`: the change of the SP in automatic, and of the OP where nothing else excites."""
    loads: dict[str, Floats] = field(default_factory=dict)
    """Like `op`: each measured load's change, in its own units."""
    pv: Floats
    """The PV's change, over `pv_scale`."""
    position: Floats
    """Where each PV sample lies along its row of `op`."""
    count: Floats
    """How many independent readings each PV sample is worth."""
    firsts: Indices
    """The index of each segment's first PV sample."""
    has_lead_in: Bools
    """For each segment: it can tell initial conditions from the response."""
    upset: Bools
    """The PV samples at which the load jumps."""
    sign: int
    """The plant's, where a controller gives it away; otherwise 0."""
    op_is_exact: bool
    """Every move of the OP is in the log: it was not compressed, nor moved between samples."""
    least_delay: float
    op_centre: float
    op_scale: float
    pv_scale: float

    @cached_property
    def closed(self) -> bool:
        return any(segment.closed for segment in self.segments)

    @cached_property
    def kinds(self) -> frozenset[Excitation]:
        return frozenset(segment.kind for segment in self.segments)

    @cached_property
    def _sizes(self) -> Indices:
        return np.diff(self.firsts, append=len(self.pv))

    @cached_property
    def owner(self) -> Indices:
        """The segment of each PV sample."""
        return np.repeat(np.arange(len(self.firsts)), self._sizes)

    @cached_property
    def elapsed(self) -> Floats:
        return self.position - self.position[self.firsts][self.owner]

    @cached_property
    def follows(self) -> Floats:
        """1 for a sample that has an earlier one in its segment, and 0 for the first."""
        return np.asarray(np.diff(self.owner, prepend=-1) == 0, float)

    @cached_property
    def gaps(self) -> Floats:
        return np.where(self.follows, np.diff(self.position, prepend=0.0), 1.0)

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing(gaps=self.gaps, follows=self.follows, count=self.count, upset=self.upset)

    @cached_property
    def span(self) -> float:
        """The length of the longest segment."""
        return float(self.elapsed.max())

    @cached_property
    def longest_delay(self) -> float:
        return min(0.8 * self.span, *(each.longest_delay / self.step for each in self.segments))

    @cached_property
    def has_three_levels(self) -> bool:
        """Between two levels of the OP any valve is a straight line."""
        levels = np.append(self.op, self.rest)
        inner = (levels > levels.min() + 0.1) & (levels < levels.max() - 0.1)
        return bool(np.mean(inner) > thresholds.DWELL or inner[-len(self.rest) :].any())

    @property
    def samples(self) -> int:
        """Each segment's level is free, which takes one."""
        return len(self.pv) - len(self.firsts)

    @cached_property
    def lead_in_masks(self) -> Floats:
        """A row for each segment with a lead-in, which is 1 at its own samples."""
        return np.asarray(self.owner == np.flatnonzero(self.has_lead_in)[:, None], float)

    @cached_property
    def load_basis(self) -> Floats:
        """Rows whose sum, with free weights, can follow any path from the loads to the PV.

        Each load runs through a chain of ever longer lags, and at last through an integrator.
        """
        count = min(
            _LOAD_LAGS, max(self.samples // _SAMPLES_FOR_A_LAG // max(len(self.loads), 1), 3)
        )
        rows = []
        for lagged in self.loads.values():
            rows.append(self.respond(Dynamics("iptd", 0.0), lagged))
            for lag in np.geomspace(1.0, max(self.span / 12, 2.0), count - 1):
                rows.append(self.respond(Dynamics("fopdt", 0.0, lag), lagged))
                lagged = Dynamics("fopdt", 0.0, lag).respond(lagged)
        return np.array(rows).reshape(len(rows), len(self.pv))

    @cached_property
    def _flows(self) -> dict[Hashable, Floats]:
        return {}

    @cached_property
    def _responses(self) -> dict[Hashable, Floats]:
        return {}

    def flow(self, valve: Valve) -> Floats:
        """What the valve makes of the OP. A search asks for the same valve many times."""
        return _recalled(self._flows, valve, lambda: valve.flow(self.op, self.rest))

    def response(self, dynamics: Dynamics, valve: Valve) -> Floats:
        """To the OP, for a gain of 1. A search of the noise asks for the same one many times."""
        key = dynamics, valve
        return _recalled(self._responses, key, lambda: self.respond(dynamics, self.flow(valve)))

    def respond(self, dynamics: Dynamics, inputs: Floats) -> Floats:
        """The response to inputs on the grid, at the times of the PV."""
        return self.sample(dynamics.respond(inputs), math.floor(dynamics.delay))

    def sample(self, response: Floats, shift: int) -> Floats:
        """A response on the grid, `shift` steps later, at the times of the PV."""
        index, row_start, part = self._lookup
        flat, index = response.ravel(), index - shift
        early = flat.take(np.maximum(index, row_start))
        if part is None:
            return early
        return early + part * (flat.take(np.maximum(index + 1, row_start)) - early)

    def delayed(self, response: Floats, shifts: Indices) -> Floats:
        """A row of `sample` for each of these shifts, none of which is negative."""
        (index, _, part), most = self._lookup, int(shifts.max())
        flat = np.hstack([np.repeat(response[:, :1], most, axis=1), response]).ravel()
        index, rises = index + most * self.owner, np.diff(flat)
        rows = np.empty((len(shifts), len(index)))
        for row, first in zip(rows, (most - shifts).tolist(), strict=True):
            flat[first:].take(index, out=row, mode="clip")
            if part is not None:
                row += part * rises[first:].take(index)
        return rows

    @cached_property
    def _lookup(self) -> tuple[Indices, Indices, Floats | None]:
        whole = np.floor(self.position + 1e-6).astype(np.intp)
        part = self.position - whole
        row_start = self.owner * self.op.shape[1]
        return whole + row_start, row_start, part if part.max() > 1e-6 else None

    def model(self, dynamics: Dynamics, gain: float) -> Model:
        """The model in the log's own units."""
        return dynamics.model(gain * self.pv_scale / self.op_scale, self.step)

    def sums(self, values: Floats) -> Floats:
        """The sum over each segment, along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def centred(self, rows: Floats) -> Floats:
        """Each row less its mean in each segment."""
        if len(self.firsts) == 1:
            return np.asarray(rows - (rows @ self._shares)[..., None])
        return np.asarray(rows - np.repeat(self.sums(rows * self._shares), self._sizes, axis=-1))

    @cached_property
    def _shares(self) -> Floats:
        """Each sample's weight in its segment's mean."""
        return self.count / self.sums(self.count)[self.owner]


def _recalled(recent: dict[Hashable, Floats], key: Hashable, make: Callable[[], Floats]) -> Floats:
    if key not in recent:
        if len(recent) > 8:
            recent.clear()
        recent[key] = make()
    return recent[key]
