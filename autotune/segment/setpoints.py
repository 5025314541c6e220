"""Segments in automatic, where the information is in the SP's moves.

With a still SP the OP is a function of the PV, and the best fit is minus the inverse of the
controller: close, and false.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from autotune.core import Code, Excitation, Floats, Indices, Log, median, quantile
from autotune.segment.feedback import control_share, feedback_share, follows_late, kicks
from autotune.segment.modes import is_on_off
from autotune.segment.segments import FEWEST_IN_AUTOMATIC, FEWEST_SAMPLES, Rejected, Segment
from autotune.signals import Resampled, Run, correlation_time, filtered, resample, robust_std

# In response times: how long the PV takes to cover most of a step.
_BEFORE, _AFTER, _APART = 2.0, 9.0, 3.5
_FEWEST_BEFORE, _FEWEST_AFTER = 20, 100
_CLEAR_STEP = 3.0
"""In standard deviations of the PV's noise."""
_ONE_MOVE = 3
_SLOWEST_RESPONSE = 50_000
_MOST_STEPS = 100
_CASCADE_SHARE = 0.25
_CASCADE_SAMPLES = 3_000
_FOLLOWS = 0.1
_REACTS = 0.15
_OBEYS = 0.6
_COARSE_POINTS = 30, 200
_MASTER_REACTS = 0.3
_ERROR_FROM_SETPOINT = 0.4
_FEWEST_INDEPENDENT = 20


@dataclass(frozen=True)
class _Move:
    first: int
    last: int
    size: float
    response: int


def automatic_segments(log: Log, automatic: list[Run]) -> Iterator[Segment | Rejected]:
    stepped: list[tuple[Run, Resampled, list[_Move]]] = []
    for run in automatic:
        data = resample(log, run)
        if np.ptp(data.op) == 0:
            continue
        if len(data) < FEWEST_IN_AUTOMATIC:
            if data.sp is not None and np.ptp(data.sp) and not _is_cascade(data.sp):
                yield Rejected(run, Code.INTERRUPTED)
            continue
        before = log.op_before if run[0] == 0 and log.op_before != data.op[0] else None
        if is_on_off(data.op):
            yield Segment(first=run[0], stop=run[1], op_before=before, kind=Excitation.ON_OFF)
        elif data.sp is not None and _is_foreign(data, data.sp, log.pv[slice(*run)]):
            yield Rejected(run, Code.UNRELATED_PV)
        elif data.sp is not None and _is_cascade(data.sp):
            yield from _cascade(log, run, data, data.sp)
        elif data.sp is not None:
            moves = _moves(data.pv, data.sp, from_rest=before is not None)
            least = _CLEAR_STEP * robust_std(np.diff(data.pv)) / np.sqrt(2)
            for move in (move for move in moves if abs(move.size) <= least):
                rows = _row(log, data, move.first), _row(log, data, move.last) + 1
                yield Rejected(rows, Code.SMALL_MOVE)
            stepped.append((run, data, [move for move in moves if abs(move.size) > least]))
    # An upset may hurry or hold back any one response, so all the steps share one measure.
    if times := [move.response * data.step for _, data, moves in stepped for move in moves]:
        for run, data, moves in stepped:
            yield from _windows(log, run, data, moves, float(np.median(times)) / data.step)


def inferred_setpoint(log: Log, automatic: list[Run]) -> Floats | None:
    """An unlogged SP, where its steps show as a kick of the OP and a new level of the PV.

    Under integral action no load can hold the PV at a new level.
    """
    sp, stepped = np.zeros(len(log.time)), False
    for run in automatic:
        data = resample(log, run)
        edges = [] if is_on_off(data.op) else _level_changes(data, kicks(data))
        for first, stop in zip([0, *edges], [*edges, len(data)], strict=True):
            level = median(data.pv[(first + stop) // 2 : stop])
            sp[max(_row(log, data, first), run[0]) : run[1]] = level
        from_rest = run[0] == 0 and log.op_before is not None
        stepped |= bool(edges) or (from_rest and starts_far_off(data.pv))
    return sp if stepped else None


def starts_far_off(pv: Floats) -> bool:
    """From the level at which it is then held."""
    later = pv[len(pv) // 2 :]
    return bool(abs(median(pv[:3]) - median(later)) > 10 * robust_std(later) > 0)


def _level_changes(data: Resampled, kicked: Indices) -> list[int]:
    edges = [int(k) for k in kicked[np.diff(kicked, prepend=-_FEWEST_BEFORE) >= _FEWEST_BEFORE]]
    bounds = [0, *edges, len(data)]
    tails = [data.pv[(a + b) // 2 : b] for a, b in pairwise(bounds)]
    return [
        edge
        for edge, before, after in zip(edges, tails, tails[1:], strict=False)
        if abs(median(after) - median(before)) > 4 * max(robust_std(before), robust_std(after))
    ]


def _is_foreign(data: Resampled, sp: Floats, stored_pv: Floats) -> bool:
    """The SP moves, but this PV neither follows it nor moves the OP."""
    if np.ptp(sp) == 0 or quantile(np.abs(sp - data.pv), 0.5) < _FOLLOWS * np.ptp(sp):
        return False
    # No finer than the PV was stored: its straight pieces obey no controller.
    points = np.clip(np.isfinite(stored_pv).sum(), *_COARSE_POINTS)
    coarse, coarsest = (
        data.averaged(max(len(data) // int(each), 1)) for each in (points, _COARSE_POINTS[0])
    )
    for each in (coarse, coarsest):
        assert each.sp is not None
        # Compression hides a controller's quick reactions, but not its law.
        if control_share(each.op, each.pv, each.sp) > _OBEYS or follows_late(each.pv, each.sp):
            return False
    return max(feedback_share(data.op, data.pv), feedback_share(coarse.op, coarse.pv)) < _REACTS


def _is_cascade(sp: Floats) -> bool:
    changing = np.flatnonzero(np.diff(sp) != 0)
    separate = int(np.count_nonzero(np.diff(changing) > _ONE_MOVE))
    return len(changing) > _CASCADE_SHARE * len(sp) or separate > max(_MOST_STEPS, len(sp) / 500)


def _moves(pv: Floats, sp: Floats, *, from_rest: bool) -> list[_Move]:
    """A ramp, or a few presses of a key, is one move. A log may begin just after one."""
    changing = np.flatnonzero(np.diff(sp, prepend=pv[0] if from_rest else sp[0]) != 0)
    moves = []
    for group in np.split(changing, np.flatnonzero(np.diff(changing) > _ONE_MOVE) + 1):
        if len(group):
            first, last = int(group[0]), int(group[-1])
            size = float(sp[last] - (sp[first - 1] if first else pv[0]))
            moves.append(_Move(first, last, size, _response_time(pv, first, size)))
    return moves


def _response_time(pv: Floats, first: int, size: float) -> int:
    level = median(pv[max(first - 5, 0) : first + 1])
    after = scipy.ndimage.uniform_filter1d(pv[first : first + _SLOWEST_RESPONSE], 3, mode="nearest")
    reached = (after - level) * size > 0.6 * size**2
    return int(np.argmax(reached) + 1 if reached.any() else len(after))


def _windows(
    log: Log, run: Run, data: Resampled, moves: list[_Move], response: float
) -> Iterator[Segment | Rejected]:
    before = round(max(_BEFORE * response, _FEWEST_BEFORE))
    after = round(max(_AFTER * response, _FEWEST_AFTER))
    groups = _grouped(log, data, moves, max(_APART * response, 1.5 * _FEWEST_BEFORE), before, after)
    stop, windows = 0, []
    for index, group in enumerate(groups):
        room = groups[index + 1][0].first - before // 2 if index + 1 < len(groups) else len(data)
        first, stop = max(group[0].first - before, stop), min(group[-1].last + after, room)
        rows = _row(log, data, first), min(_row(log, data, stop), run[1])
        moved = _row(log, data, group[0].first)
        if np.isfinite(log.pv[moved : rows[1]]).sum() < FEWEST_SAMPLES:
            yield Rejected(rows, Code.INTERRUPTED)
            continue
        segment = Segment(
            first=rows[0],
            stop=rows[1],
            warm_up=rows[0] - max(_row(log, data, first - 2 * before), run[0]),
            kind=Excitation.SP_MOVES,
            longest_delay=(2 * response + 3) * data.step,
        )
        windows.append(
            _from_rest(log, segment, moved) if moved else replace(segment, op_before=log.op_before)
        )
    middles = [(one.stop + other.first) // 2 for one, other in pairwise(windows)]
    for window, context in zip(windows, pairwise([run[0], *middles, run[1]]), strict=False):
        yield replace(window, run=run, context=context)


def _grouped(
    log: Log, data: Resampled, moves: list[_Move], apart: float, before: int, after: int
) -> list[list[_Move]]:
    """Moves share a window if they are close, or if a compressed PV has too few points for each."""

    def is_sparse(first: int, stop: int) -> bool:
        rows = slice(_row(log, data, first), _row(log, data, stop))
        return bool(np.isfinite(log.pv[rows]).sum() < FEWEST_SAMPLES)

    groups: list[list[_Move]] = []
    for move in moves:
        gap = move.first - groups[-1][-1].last if groups else np.inf
        if gap < apart or (
            gap < after and is_sparse(groups[-1][0].first, move.first - before // 2)
        ):
            groups[-1].append(move)
        else:
            groups.append([move])
    if len(groups) > 1:
        *earlier, previous, last = groups
        if last[0].first - previous[-1].last < after and is_sparse(last[0].first, len(data)):
            return [*earlier, previous + last]
    return groups


def _from_rest(log: Log, segment: Segment, move: int) -> Segment:
    """The OP's mean tells where the plant rested better than one noisy value does."""
    start = segment.first - segment.warm_up
    baseline = log.op[start : max(start + (move - start) // 3, start + 1)]
    return replace(segment, op_before=float(baseline.mean()))


def _cascade(log: Log, run: Run, data: Resampled, sp: Floats) -> Iterator[Segment | Rejected]:
    pieces = max(len(data) // _CASCADE_SAMPLES, 1)
    edges = np.linspace(0, len(data), pieces + 1).astype(int).tolist()
    for first, stop in pairwise(edges):
        rows = _row(log, data, first), min(_row(log, data, stop), run[1])
        target, pv = sp[first:stop], data.pv[first:stop]
        if np.ptp(target) == 0 or np.isfinite(log.pv[slice(*rows)]).sum() < _FEWEST_BEFORE:
            continue
        if feedback_share(target, pv) > _MASTER_REACTS:
            yield Rejected(rows, Code.SP_FOLLOWS_PV)
        elif not _has_steps(target, pv) and not _sufficient_excitation(target, pv):
            yield Rejected(rows, Code.SMALL_MOVE)
        else:
            warm_up = min(rows[0] - run[0], (rows[1] - rows[0]) // 10)
            yield Segment(
                first=rows[0], stop=rows[1], warm_up=warm_up, kind=Excitation.CASCADE, run=run
            )


def _has_steps(sp: Floats, pv: Floats) -> bool:
    """A step of the master's SP kicks its OP, and that is as good as an operator's step."""
    moves = np.diff(sp)
    least = _CLEAR_STEP * max(robust_std(np.diff(pv)), _CLEAR_STEP * float(np.std(moves)))
    return bool((np.abs(moves) > least).any())


def _sufficient_excitation(sp: Floats, pv: Floats) -> bool:
    """The SP's recent changes explain much of the error, and do so afresh many times.

    An SP that the loop follows with ease shows the plant's gain, and nothing of its lags.
    """
    poles = np.exp(-1 / np.geomspace(0.5, max(len(sp) / 30, 1), 7))
    recent = np.column_stack([filtered([1], [1, -p], np.diff(sp, prepend=sp[0])) for p in poles])
    recent, error = recent - recent.mean(axis=0), sp - pv - np.mean(sp - pv)
    explained = recent @ np.linalg.lstsq(recent, error, rcond=1e-9)[0]
    often = len(sp) > _FEWEST_INDEPENDENT * correlation_time(explained)
    return bool(often and explained @ explained > _ERROR_FROM_SETPOINT * (error @ error))


def _row(log: Log, data: Resampled, sample: int) -> int:
    return int(np.searchsorted(log.time, data.start + (sample - 0.3) * data.step))
