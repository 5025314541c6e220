"""A run of a log's rows on an even grid."""

from dataclasses import dataclass

import numpy as np

from autotune.core import Floats, Indices, Log
from autotune.signals.runs import Run

_MOST_SAMPLES = 700_000


@dataclass(frozen=True, eq=False)
class Resampled:
    start: float
    step: float
    pv: Floats
    op: Floats
    sp: Floats | None

    def __len__(self) -> int:
        return len(self.pv)

    def __getitem__(self, part: slice) -> "Resampled":
        start = self.start + part.indices(len(self))[0] * self.step
        sp = None if self.sp is None else self.sp[part]
        return Resampled(start, self.step, self.pv[part], self.op[part], sp)

    def averaged(self, block: int) -> "Resampled":
        """In blocks of samples, keeping the newest."""
        if block == 1:
            return self
        kept = self[len(self) % block :]

        def mean(values: Floats) -> Floats:
            return np.asarray(np.einsum("ij->i", values.reshape(-1, block)) / block)

        sp = None if kept.sp is None else mean(kept.sp)
        return Resampled(kept.start, self.step * block, mean(kept.pv), mean(kept.op), sp)


def resample(log: Log, run: Run) -> Resampled:
    """The PV's values joined by lines, and the OP and SP held, at the log's sample time.

    The arrays may be the log's own.
    """
    rows = slice(*run)
    time, pv = log.time[rows], log.pv[rows]
    samples = round((time[-1] - time[0]) / log.dt) + 1
    step = log.dt * -(-samples // _MOST_SAMPLES)
    grid: Floats = time
    held: Indices | slice = slice(None)
    count = round((time[-1] - time[0]) / step) + 1
    if count != len(time) or not _is_on_grid(time, step):
        grid = time[0] + step * np.arange(count)
        held = np.searchsorted(time, grid + 0.25 * log.dt, side="right") - 1
    measured = np.isfinite(pv)
    if grid is not time or not measured.all():
        pv = np.interp(grid, time[measured], pv[measured]) if measured.any() else 0 * grid
    sp = None if log.sp is None or np.isnan(log.sp[rows]).any() else log.sp[rows][held]
    return Resampled(float(time[0]), step, pv, log.op[rows][held], sp)


def _is_on_grid(time: Floats, step: float) -> bool:
    early = np.arange(len(time), dtype=float)
    early *= step
    early -= time
    return bool(max(early.max() - early[0], early[0] - early.min()) < step / 2)


def between(log: Log, start: float, end: float) -> Resampled:
    """The same for the rows from one time to another."""
    first, last = np.searchsorted(log.time, (start, end)).clip(max=len(log.time) - 1).tolist()
    return resample(log, (first, last + 1))
