"""An OP whose time stamps trail the PV's, as when the two come by different routes.

The plant then seems to have that much less dead time. But the way round the loop is as long as
ever, and the controller's share of it shows in how late the OP repeats the PV's noise.
"""

from dataclasses import replace

import numpy as np

from autotune.core import Code, Finding, Floats, Log, quantile
from autotune.segment import thresholds
from autotune.signals import longest, resample, runs

_LONGEST, _SAMPLES = 60, 4_000
_PEAK = 2
"""How many lags each way the second differences of white noise are correlated over."""


def without_skew(log: Log) -> tuple[Log, tuple[Finding, ...]]:
    data = resample(log, longest(log, runs(np.isfinite(log.op)), 1)[0])[-_SAMPLES:]
    seconds = _lag(data.op, data.pv) * data.step
    if not seconds:
        return log, ()
    rows = np.searchsorted(log.time, log.time + seconds + log.dt / 4, side="right") - 1
    message = (
        f"The OP responds to the PV {seconds:g} s late, so its time stamps or the controller lag "
        "by that much. It was counted as dead time. Check the tags' clocks."
    )
    op = np.where(np.isfinite(log.op), log.op[rows], np.nan)
    return replace(log, op=op), (Finding(Code.OP_LATE, message),)


def _lag(op: Floats, pv: Floats) -> int:
    """In samples, or 0 unless it is plain. One sample may be no more than the order of logging."""
    lags = min(_LONGEST, len(op) // 8)
    if lags <= 2 * _PEAK:
        return 0
    answers, noise = (_tamed(np.diff(each, 2)) for each in (op, pv))
    match = np.array([answers[lag:] @ noise[: len(noise) - lag] for lag in range(lags + 2)])
    at = int(np.abs(match[:-1]).argmax())
    if at < 2 or abs(match[at]) < thresholds.ECHOES_THE_NOISE:
        return 0
    # A cycle matches at other lags too, and a tag that lags the OP makes a lopsided peak.
    elsewhere = np.abs(match[np.abs(np.arange(len(match)) - at) > _PEAK]).max()
    lopsided = abs(match[at + 1] - match[at - 1])
    return at if max(elsewhere, lopsided) < abs(match[at]) / 2 else 0


def _tamed(values: Floats) -> Floats:
    """Of unit size, and clipped so that a few steps do not drown the noise."""
    limit = quantile(np.abs(values), 0.95)
    clipped = np.clip(values, -limit, limit)
    return np.asarray(clipped / (np.linalg.norm(clipped) or 1))
