"""Tells a stopped process, an OP at a limit and a loop in manual apart. They can look alike.

The logs here have a PV and an OP in every row.
"""

import numpy as np

from autotune.core import Bools, Floats, Log, Mode, median
from autotune.diagnose.condition import thresholds
from autotune.diagnose.saturation import at_limit
from autotune.segment import FEEDBACK_SHARE, feedback_share, is_automatic
from autotune.signals import runs


def stopped(pv: Floats, sp: Floats | None, shut: Bools) -> Bools:
    """The valve is shut, and the PV reads nothing beside what it should, or otherwise does."""
    if not shut.any():
        return shut
    size = np.abs(pv)
    if shut.all():
        wanted = 0.0 if sp is None else float(np.nanmax(np.abs(sp)))
        return shut & bool(median(size) <= max(float(np.std(pv)), thresholds.SHUT * wanted))
    return np.asarray(shut & (size <= thresholds.SHUT * median(size[~shut])))


def limited(log: Log, op_range: tuple[float, float] | None, pv_span: float) -> Bools:
    """At an end of its range, or resting at an extreme in spite of the error.

    The OP of a loop with a gap, a coarse sensor or no load rests too, but at a small error.
    """
    op = log.op
    found = at_limit(op, op_range) if op_range else np.full(len(op), not op.any())
    moving = np.diff(op, prepend=op[0]) != 0
    if not moving.any():
        if log.sp is None or log.mode is None or not is_automatic(log.mode).all():
            return found
        return found | (abs(np.nanmean(log.sp - log.pv)) > thresholds.GAP * pv_span)
    error = np.abs(np.nan_to_num(log.pv - (median(log.pv[moving]) if log.sp is None else log.sp)))
    resting = at_limit(op, None)
    for extreme in (op.min(), op.max()):
        rows = resting & (op == extreme)
        if rows.any() and error[rows].mean() > median(error[moving]):
            found |= rows
    return found


def modes(log: Log, *, inferred: Bools, sound: Bools, limited: Bools) -> tuple[Bools, Bools]:
    """The rows in automatic, and those in manual.

    `inferred` holds segmentation's rows in automatic. Those miss a controller that spends
    most of the log at a limit or shut down.
    """
    mode = np.full(len(sound), Mode.UNKNOWN) if log.mode is None else log.mode
    automatic = inferred | (~sound & is_automatic(mode))
    unsure = sound & ~inferred & (mode == Mode.UNKNOWN)
    for first, stop in runs(unsure & ~limited) if limited.any() or not sound.all() else ():
        op, pv = log.op[first:stop], log.pv[first:stop]
        restless = np.count_nonzero(np.diff(op)) > len(op) / 2
        automatic[first:stop] = restless and feedback_share(op, pv) > FEEDBACK_SHARE
    moves = np.flatnonzero(np.diff(log.op) != 0) + 1
    busy = log.sp is not None and len(moves) > thresholds.MOVES_BY_HAND
    for first, stop in runs(unsure & limited):
        # A controller winds its way to a limit and back, where an operator makes one step.
        beside = log.op[max(first - 3, 0) : first + 1], log.op[stop - 1 : stop + 3]
        wound = busy or any(np.count_nonzero(np.diff(op)) == 3 for op in beside)
        # An OP that never leaves its limit shows no controller, but is what one would give.
        always = stop - first == len(sound) and log.op_before is None
        automatic[first:stop] = log.sp is not None and (wound or always)
    manual = ~automatic & (sound | (mode == Mode.MANUAL))
    if busy:
        # A compressed OP hides its controller, so only a long rest of it is a sign of manual.
        edges = np.concatenate([[0], moves, [len(sound)]])
        rests = np.diff(log.time[edges.clip(max=len(sound) - 1)])
        manual &= ~unsure | np.repeat(rests > thresholds.REST_IN_MANUAL, np.diff(edges))
    return automatic, manual
