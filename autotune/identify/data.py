"""Estimation data: segments of a log, scaled and laid on an even grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from autotune.core import Bools, Excitation, Floats, Indices, Log, Model, Storage, quantiles
from autotune.identify import thresholds
from autotune.identify.dynamics import Dynamics
from autotune.identify.spacing import Spacing
from autotune.identify.valve import Valve
from autotune.segment import Segment, controller_action
from autotune.signals import coarse_step, level_crossings, resample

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
    def _flows(self) -> dict[Valve, Floats]:
        return {}

    def flow(self, valve: Valve) -> Floats:
        """What the valve makes of the OP. A search asks for the same valve many times."""
        if valve not in self._flows:
            if len(self._flows) > 8:
                self._flows.clear()
            self._flows[valve] = valve.flow(self.op, self.rest)
        return self._flows[valve]

    @cached_property
    def _responses(self) -> dict[tuple[Dynamics, Valve], Floats]:
        return {}

    def response(self, dynamics: Dynamics, valve: Valve) -> Floats:
        """To the OP, for a gain of 1. A search of the noise asks for the same one many times."""
        if (key := (dynamics, valve)) not in self._responses:
            if len(self._responses) > 8:
                self._responses.clear()
            self._responses[key] = self.respond(dynamics, self.flow(valve))
        return self._responses[key]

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


def estimation_data(
    log: Log,
    segments: Sequence[Segment],
    block: int,
    scan: float | None = None,
    *,
    like: EstimationData | None = None,
) -> EstimationData:
    """The segments on a grid of `block` sample times, with each tag averaged over each step.

    The OP and the PV are scaled as in `like`, if that is given.
    """
    step = block * log.dt
    crossings = like is None and bool(coarse_step(log.pv[np.isfinite(log.pv)]))
    ops = [_gridded(*_op_in_force(log, each, scan), step) for each in segments]
    rest = np.array([[_op_before(log, each)] for each in segments])
    low, high = _working_range(np.concatenate(ops), rest)
    centre, op_scale = (low + high) / 2, (high - low) / 2 or 1.0
    if like:
        centre, op_scale = like.op_centre, like.op_scale
    op = _padded(ops)

    def changes(values: Floats) -> Floats:
        own = [(log.time[each.driven], _bridged(values[each.driven])) for each in segments]
        return _padded([_gridded(time, held - held[0], step) for time, held in own]) + 1e-30

    by_setpoint = np.array(
        [[each.kind in (Excitation.SP_MOVES, Excitation.CASCADE)] for each in segments]
    )
    positions, pvs, counts = zip(
        *(_averaged_pv(log, each, block, crossings) for each in segments), strict=True
    )
    pv = np.concatenate([values - values[0] for values in pvs])
    pv_scale = like.pv_scale if like else float(np.abs(pv).max()) or 1.0
    sign = int(np.sign(sum(_action(log, each) for each in segments if each.closed)))
    excitation = (op - rest) / op_scale
    if log.sp is not None and by_setpoint.any():
        excitation = np.where(by_setpoint, changes(log.sp) / pv_scale, excitation)
    return EstimationData(
        segments=tuple(segments),
        step=step,
        starts=np.array([log.time[each.driven.start] for each in segments]),
        op=(op - centre) / op_scale,
        rest=(rest - centre) / op_scale,
        excitation=excitation,
        loads={name: changes(values) for name, values in log.loads.items()},
        pv=pv / pv_scale,
        position=np.concatenate(positions),
        count=np.concatenate(counts),
        firsts=np.cumsum([0, *map(len, pvs[:-1])]),
        has_lead_in=np.array([_has_lead_in(log, each) for each in segments]),
        upset=np.zeros(len(pv), bool),
        sign=sign,
        op_is_exact=not any(each.closed for each in segments)
        or (log.storage.get("op") is not Storage.LINEAR and (scan or log.dt) > log.dt / 2),
        # In automatic, an answer in the same row is the controller's.
        least_delay=0.0 if any(each.closed for each in segments) else -1 / block,
        op_centre=centre,
        op_scale=op_scale,
        pv_scale=pv_scale,
    )


def _working_range(op: Floats, rest: Floats) -> tuple[float, float]:
    """Where the OP stayed, without its brief overshoots; or all of it, where it was only pulsed."""
    low, high = quantiles(op, thresholds.DWELL, 1 - thresholds.DWELL)
    least, most = min(op.min(), rest.min()), max(op.max(), rest.max())
    return (low, high) if high - low > (most - least) / 5 else (float(least), float(most))


def _op_before(log: Log, segment: Segment) -> float:
    return float(log.op[segment.driven.start] if segment.op_before is None else segment.op_before)


def _op_in_force(log: Log, segment: Segment, scan: float | None) -> tuple[Floats, Floats]:
    """Times, and the OP's mean from each to the next, allowing for how it was stored."""
    time, op = log.time[segment.driven], log.op[segment.driven]
    if log.storage.get("op") is Storage.LINEAR and segment.closed:
        every = time[0] + log.dt * np.arange(round((time[-1] - time[0]) / log.dt) + 1)
        time, op = every, np.interp(every, time, op)
    if segment.closed and scan is not None and scan < log.dt:
        # A controller that is quicker than the log moved the OP between the samples too.
        gap = np.diff(time)
        share = np.maximum(np.minimum(gap, log.dt) - scan, 0) / (2 * gap)
        op = op + np.append(share * np.diff(op), 0)
    return time, op


def _gridded(time: Floats, held: Floats, step: float) -> Floats:
    """The mean in each step of a value that is held from each time to the next."""
    time = (time - time[0]) / step
    edges = np.arange(round(time[-1]) + 4.0)
    time = np.append(time, edges[-1])
    area = np.concatenate([[0], np.cumsum((held - held[0]) * np.diff(time))])
    return np.asarray(held[0] + np.diff(np.interp(edges, time, area)))


def _padded(rows: Sequence[Floats]) -> Floats:
    longest = max(map(len, rows)) + 1
    return np.array([np.pad(row, (0, longest - len(row)), "edge") for row in rows])


def _bridged(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.zeros(len(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _action(log: Log, segment: Segment) -> float:
    """On an even grid: between a compressed PV's few points, the error's level would be lost."""
    data = resample(log, (segment.first, segment.stop))
    return controller_action(data.op, data.pv, data.sp, switch=segment.kind is Excitation.ON_OFF)


def _averaged_pv(
    log: Log, segment: Segment, block: int, at_crossings: bool
) -> tuple[Floats, Floats, Floats]:
    measured = np.isfinite(log.pv[segment.rows])
    samples = (log.time[segment.rows][measured] - log.time[segment.driven.start]) / log.dt
    pv = log.pv[segment.rows][measured]
    weight = np.ones(len(pv))
    if at_crossings:
        samples, pv, weight = level_crossings(samples, pv)
    bins = np.floor((samples + 0.499) / block)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    count = np.add.reduceat(weight, firsts)
    position = np.add.reduceat(weight * samples, firsts) / count / block
    return position, np.add.reduceat(weight * pv, firsts) / count, count


def _has_lead_in(log: Log, segment: Segment) -> bool:
    """A move shows which part of the PV's motion is its own only if enough comes before it."""
    if segment.warm_up or (segment.first > 0 and segment.op_before is None):
        return True
    time, op = log.time[segment.rows], log.op[segment.rows]
    travel = np.abs(np.diff(op, prepend=_op_before(log, segment)))
    lead_in = max(
        thresholds.LEAD_IN_SHARE * segment.duration(log), thresholds.LEAD_IN_SAMPLES * log.dt
    )
    late = time - time[0] >= lead_in * (1 - 1e-6)
    return bool(travel[late].sum() >= thresholds.LATE_TRAVEL * travel.sum())
