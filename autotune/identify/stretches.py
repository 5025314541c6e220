"""Finds the parts of a test in manual that can be fitted."""

import numpy as np

from autotune.core.arrays import Bools
from autotune.core.errors import Inconclusive
from autotune.core.findings import Code
from autotune.core.log import Log
from autotune.identify.record import Stretch

FEWEST_SAMPLES = 8

_OUTAGE_SAMPLES = 50
_BLIND_SAMPLES = 5.5


def manual_stretches(log: Log) -> list[Stretch]:
    """The stretches in which the OP is known, and moves."""
    known = np.isfinite(log.op)
    moving = []
    for first, stop in runs(known, cuts=_outages(log)):
        before = log.op_before if not known[:first].any() else None
        levels = log.op[first:stop]
        if np.any(levels != (levels[0] if before is None else before)):
            moving.append(Stretch(first=first, stop=stop, op_before=before))
    if not moving:
        raise Inconclusive(Code.NO_OP_MOVE, _no_move(log))
    usable = [stretch for stretch in moving if _samples_after_move(log, stretch) >= FEWEST_SAMPLES]
    if not usable:
        most = max(_samples_after_move(log, stretch) for stretch in moving)
        raise Inconclusive(
            Code.TOO_SHORT,
            f"Only {most} values of the PV follow the OP's move, and a fit needs "
            f"{FEWEST_SAMPLES}. Log faster, or keep logging until the PV has settled.",
        )
    return usable


def runs(wanted: Bools, cuts: Bools | None = None) -> list[tuple[int, int]]:
    """The first and stop rows of each run of wanted rows. A cut parts a row from the next."""
    joined = wanted[:-1] & wanted[1:] & (True if cuts is None else ~cuts)
    firsts = np.flatnonzero(wanted & ~np.append(False, joined))
    stops = np.flatnonzero(wanted & ~np.append(joined, False)) + 1
    return list(zip(firsts.tolist(), stops.tolist(), strict=True))


def _outages(log: Log) -> Bools:
    """Where a steady logger fell silent. In a compressed log, silence means no change."""
    spacing = np.diff(log.time) / log.dt
    regular = len(spacing) > 0 and np.mean(spacing < 2.5) > 0.9
    if not regular:
        return np.zeros(len(spacing), bool)
    # Where the OP moved during the silence, nobody knows when, and the delay would be wrong.
    usual = np.maximum(np.append(spacing[1:], 1), np.append(1, spacing[:-1]))
    unseen_move = (np.diff(log.op) != 0) & (spacing > _BLIND_SAMPLES * np.maximum(usual, 1))
    return np.asarray(unseen_move | (spacing > max(_OUTAGE_SAMPLES, len(spacing))))


def _samples_after_move(log: Log, stretch: Stretch) -> int:
    op = log.op[stretch.rows]
    move = int(np.argmax(op != (op[0] if stretch.op_before is None else stretch.op_before)))
    return int(np.isfinite(log.pv[stretch.rows][move:]).sum())


def _no_move(log: Log) -> str:
    known = log.op[np.isfinite(log.op)]
    if len(known) and np.ptp(known) > 0:
        return (
            f"The OP moves only while nothing is logged in {log.source}, so the delay cannot be "
            "measured. Repeat the step with the logger running."
        )
    return (
        f"The OP never moves in {log.source}. If the step came before the first row, give the "
        "earlier value with --op-before. Otherwise put the loop in manual, step the OP by 5 to "
        "10 %, and log until the PV settles."
    )
