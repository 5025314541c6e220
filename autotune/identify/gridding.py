"""Segments of a log, scaled and laid on an even grid."""

from collections.abc import Sequence

import numpy as np

from autotune.core import Excitation, Floats, Log, Storage, quantiles
from autotune.identify import thresholds
from autotune.identify.data import EstimationData
from autotune.segment import Segment, controller_action
from autotune.signals import coarse_step, level_crossings, resample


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
