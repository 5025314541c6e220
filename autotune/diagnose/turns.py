"""Where an OP turns."""

import numpy as np

from autotune.core import Floats, Indices

_FEW_TURNS = 50


def reversals(op: Floats, deadband: float) -> list[int]:
    """The samples at which the OP turns, and then goes back by more than the deadband."""
    rows = np.flatnonzero(np.diff(op, prepend=np.nan) != 0)
    if len(rows) < 3 or np.ptp(op) <= deadband:
        return []
    rows = np.compress(np.concatenate([[True], np.diff(np.diff(op[rows]) > 0), [True]]), rows)
    rows = _without_ripple(op, rows, deadband)
    turns = op[rows]
    # The first move that leaves the deadband sets the direction.
    first = int(np.argmax(np.maximum.accumulate(turns) - np.minimum.accumulate(turns) > deadband))
    way = 1.0 if turns[first] > turns[0] else -1.0
    found, at, extreme = [], int(rows[first]), float(turns[first])
    for row, value in zip(rows[first:].tolist(), turns[first:].tolist(), strict=True):
        onward = (value - extreme) * way
        if onward < -deadband:
            found.append(at)
            way = -way
        elif onward <= 0:
            continue
        at, extreme = row, value
    return found


def _without_ripple(op: Floats, rows: Indices, deadband: float) -> Indices:
    """Drops each pair of turns that lies within the deadband, and between its two neighbours."""
    while len(rows) > _FEW_TURNS:
        swings = np.abs(np.diff(op[rows]))
        inner = swings[1:-1]
        pairs = (inner <= deadband) & (inner <= swings[:-2]) & (inner < swings[2:])
        if 10 * np.count_nonzero(pairs) < len(rows):
            break
        rows = np.compress(~(np.pad(pairs, (1, 2)) | np.pad(pairs, (2, 1))), rows)
    return rows
