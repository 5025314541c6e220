"""The rows in which a loop's measurement cannot be believed."""

import numpy as np

from autotune.core import Bools, Log, Storage, quantile
from autotune.diagnose.condition import thresholds

_FEWEST_SAMPLES = 30


def bad_rows(log: Log) -> Bools:
    """The PV or the OP is marked as bad, or the PV is missing while the other tags go on."""
    bad = np.isnan(log.op) & np.logical_or.accumulate(np.isfinite(log.op))
    if log.pv_bad is not None:
        bad |= log.pv_bad
    measured = np.isfinite(log.pv)
    if measured.all() or measured.sum() < 2:
        return np.asarray(bad)
    silences = np.diff([log.time[0], *log.time[measured], log.time[-1]])
    # A compressed PV is silent for as long as it keeps its course.
    sampled = log.storage.get("pv", Storage.SAMPLED) is Storage.SAMPLED
    usual = np.quantile(silences[1:-1], 0.5 if sampled else 0.99, method="lower")
    missing = (silences > thresholds.SILENCE * usual)[np.cumsum(measured)]
    return np.asarray(bad | (missing & ~measured))


def frozen_rows(log: Log, op_span: float) -> Bools:
    """The PV keeps one value far longer than it otherwise does, with no excuse.

    Segmentation finds a noisy PV that stops. This finds the rest: a coarse, held or smooth PV, and
    one that was dead from the start.
    """
    frozen, rows = np.zeros(len(log.time), bool), np.flatnonzero(np.isfinite(log.pv))
    if len(rows) < _FEWEST_SAMPLES:
        return frozen
    pv = log.pv[rows]
    changed = pv[1:] != pv[:-1]
    repeats = np.flatnonzero(~changed)
    held = (log.time[rows[repeats + 1]] - log.time[rows[repeats]]).sum() + log.dt
    if len(rows) == len(log.time) and held <= thresholds.FAULTY * log.time[-1]:
        return frozen
    firsts = rows[np.append(True, changed)]
    stops = np.append(firsts[1:], rows[-1] + 1)
    holds = log.time[stops - 1] - log.time[firsts] + log.dt
    if 1 < len(holds) < _FEWEST_SAMPLES:
        return frozen
    usual = quantile(holds, 0.95) if len(holds) > 1 else log.dt
    long = (holds > thresholds.SILENCE * usual) & (holds > thresholds.FAULTY * log.time[-1])
    steps = np.diff(log.pv[firsts])
    noisy = usual <= 2 * log.dt and np.count_nonzero(steps[1:] * steps[:-1] < 0) > len(steps) / 4
    for first, stop in zip(firsts[long].tolist(), stops[long].tolist(), strict=True):
        op = log.op[first:stop][np.isfinite(log.op[first:stop])]
        moved = len(op) and np.ptp(op) > thresholds.UNANSWERED * op_span
        # A dead plant in a bump test is for identification to report.
        driven = moved and np.count_nonzero(np.diff(op)) >= _FEWEST_SAMPLES
        off = log.sp is None or (log.sp[first:stop] != log.pv[first]).all()
        dead = len(holds) == 1 and off and holds[0] > thresholds.LEFT_IN_MANUAL
        # A plant may rest on its sensor's floor, and does so before many a test.
        stopped = noisy and first > rows[0] and log.pv[first] != 0
        frozen[first:stop] = driven or dead or stopped
    return frozen
