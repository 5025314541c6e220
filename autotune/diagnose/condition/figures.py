"""The figures of a loop's health. Only the Harris index needs anything of a model."""

import math

import numpy as np

from autotune.core import Bools, Floats, Health, Storage
from autotune.diagnose.condition.operation import Operation
from autotune.diagnose.turns import reversals
from autotune.signals import autocovariance, longest, resample

DAY = 86_400.0
_HARRIS_SAMPLES = (200, 100_000)
_DEAD_TIMES = 20
_PREDICTORS = 30


def health(loop: Operation, delay: float | None = None) -> Health:
    """`delay` is the plant's dead time, where it is known."""
    known = loop.automatic | loop.manual
    controlled = loop.seconds(loop.controlling) > 0
    limited = loop.at_limit if controlled else None
    mean, rms = _error(loop) if controlled else (None, None)
    logged = np.isfinite(loop.log.op)
    days = loop.seconds(logged) / DAY
    spells = [loop.log.op[first:stop] for first, stop in loop.runs(logged)]
    turns = sum(len(reversals(op, loop.least_move)) for op in spells)
    return Health(
        automatic=loop.share(loop.automatic)
        if _is_mode_logged(loop)
        else _share_known(loop, known),
        saturated=None if limited is None else loop.share(limited, loop.controlling),
        error_rms=rms,
        error_mean=mean,
        travel_per_day=sum(map(_travel, spells)) / days if days else None,
        reversals_per_day=turns / days if days else None,
        harris=None if delay is None else _harris(loop, delay),
    )


def _is_mode_logged(loop: Operation) -> bool:
    return loop.log.mode is not None and bool(loop.log.mode.all())


def _share_known(loop: Operation, known: Bools) -> float | None:
    return loop.share(loop.automatic, known) if loop.seconds(known) else None


def _error(loop: Operation) -> tuple[float | None, float | None]:
    """The mean and the root mean square of SP − PV, while the loop controls."""
    if loop.sp is None:
        return None, None
    start = end = loop.sp - loop.pv
    if loop.log.storage.get("pv") is Storage.LINEAR:
        # The stored points are the PV's corners, and its error is smaller between them.
        end = loop.sp - np.append(loop.pv[1:], loop.pv[-1])
    square = loop.mean((start**2 + start * end + end**2) / 3, loop.controlling)
    return loop.mean((start + end) / 2, loop.controlling), math.sqrt(square)


def _travel(op: Floats) -> float:
    return float(np.abs(np.diff(op)).sum())


def _harris(loop: Operation, delay: float) -> float | None:
    """From the longest spell of control. Compression removes what the index measures."""
    spells = longest(loop.log, loop.runs(loop.controlling), 1)
    if (
        not spells
        or loop.sp is None
        or loop.log.storage.get("pv") in (Storage.LINEAR, Storage.HELD)
    ):
        return None
    fewest, most = _HARRIS_SAMPLES
    data = resample(loop.log, spells[0])[-most:]
    ahead = int(delay / data.step) + 1
    if data.sp is None or len(data) < max(fewest, _DEAD_TIMES * ahead):
        return None
    return harris_index(data.sp - data.pv, ahead)


def harris_index(error: Floats, ahead: int) -> float | None:
    """The share of the mean square error that cannot be foreseen this many samples ahead.

    No controller can remove that part (Harris, 1989). The forecast is a regression on the error's
    past, ever sparser with age so that a fast log reaches back far enough.
    """
    covariance = autocovariance(error) / len(error)
    if covariance[0] <= 0:
        return None
    reach = min(max(_DEAD_TIMES * ahead, _PREDICTORS), len(error) // 10)
    lags = np.unique(np.geomspace(1, reach, _PREDICTORS).round().astype(int)) - 1
    among, with_future = covariance[np.abs(lags[:, None] - lags)], covariance[lags + ahead]
    foreseen = with_future @ np.linalg.lstsq(among, with_future, rcond=None)[0]
    return float(np.clip((covariance[0] - foreseen) / np.mean(error**2), 0, 1))
