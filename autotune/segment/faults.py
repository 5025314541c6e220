"""Rows that say nothing true about the plant."""

import numpy as np

from autotune.core import Bools, Code, Log, Mode, quantile
from autotune.signals import hold_lengths, runs

_FROZEN_SAMPLES = 15
_SHUTDOWN_SAMPLES = 30
_OUTAGE_SAMPLES = 50
_BLIND_SAMPLES = 5.5


def faulty_rows(log: Log) -> dict[Code, Bools]:
    """The rows of each fault. A row has only the first that applies."""
    tracking = np.zeros(len(log.time), bool) if log.mode is None else log.mode == Mode.TRACKING
    found = {
        Code.TRACKING: tracking,
        Code.BAD_QUALITY: np.isnan(log.op),
        Code.SHUTDOWN: _shut_down(log),
        Code.FROZEN_PV: _frozen(log),
    }
    seen = np.zeros(len(log.time), bool)
    for rows in found.values():
        rows &= ~seen
        seen |= rows
    return found


def outages(log: Log) -> Bools:
    """The rows after which a steady logger fell silent. Compression's silence means no change."""
    spacing = np.diff(log.time) / log.dt
    regular = len(spacing) > 0 and np.mean(spacing < 2.5) > 0.9
    if not regular:
        return np.zeros(len(spacing), bool)
    # Where the OP moved during the silence, nobody knows when, and the delay would be wrong.
    usual = np.maximum(np.append(spacing[1:], 1), np.append(1, spacing[:-1]))
    unseen_move = (np.diff(log.op) != 0) & (spacing > _BLIND_SAMPLES * np.maximum(usual, 1))
    return np.asarray(unseen_move | (spacing > max(_OUTAGE_SAMPLES, len(spacing))))


def _frozen(log: Log) -> Bools:
    """A noisy PV that suddenly keeps one value. A coarse or noiseless PV does that all the time."""
    frozen = np.zeros(len(log.time), bool)
    rows = np.flatnonzero(np.isfinite(log.pv))
    if len(rows) < 3 * _FROZEN_SAMPLES:
        return frozen
    pv = log.pv[rows]
    held = hold_lengths(pv)
    live = held < _FROZEN_SAMPLES
    if live.all():
        return frozen
    turns = np.diff(np.sign(np.diff(pv[live], 2))) != 0
    if live.sum() < 2 * _FROZEN_SAMPLES or np.mean(held[live] > 2) > 0.1 or turns.mean() < 0.25:
        return frozen
    for first, stop in runs(~live):
        # A plant at rest on its sensor's floor is not frozen: at the start, or at an SP of zero.
        if first > 0 and (log.sp is None or log.sp[rows[first]] != pv[first]):
            frozen[rows[first] + 1 : rows[stop - 1] + 1] = True
    return frozen


def _shut_down(log: Log) -> Bools:
    """The OP is at its lowest and the PV has fallen to nothing, after a time of running."""
    down = np.zeros(len(log.time), bool)
    if np.isnan(log.pv).all() or np.isnan(log.op).all():
        return down
    lowest, highest = np.nanmin(log.op), np.nanmax(log.op)
    closed = (log.op <= lowest) & (lowest <= 0.02 * highest)
    if np.count_nonzero(closed) < _SHUTDOWN_SAMPLES:
        return down
    # A test that steps down to zero and back looks the same, so a controller must be seen at work.
    if np.count_nonzero(np.diff(log.op[~closed & np.isfinite(log.op)])) < _SHUTDOWN_SAMPLES:
        return down
    running = np.abs(log.pv[~closed & np.isfinite(log.pv)])
    if not len(running):
        return down
    empty = np.abs(log.pv) < 0.05 * quantile(running, 0.25)
    for first, stop in runs(closed):
        if first > 0 and empty[first:stop].sum() >= _SHUTDOWN_SAMPLES:
            down[first:stop] = True
    return down
