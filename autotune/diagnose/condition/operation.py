"""What a loop was doing in each row of its log, and for how long."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autotune.core import PERCENT, Bools, Code, Floats, Log, Storage, median, quantile
from autotune.diagnose.condition import states, thresholds
from autotune.diagnose.condition.instrument import bad_rows, frozen_rows
from autotune.diagnose.saturation import known_range, op_size
from autotune.segment import OVERRANGE, Segmentation, is_on_off
from autotune.signals import Run, runs


@dataclass(frozen=True, kw_only=True, eq=False)
class Operation:
    """Each array has an entry for each row. A share is of time, and never of rows."""

    log: Log
    dwell: Floats
    """Seconds to the next row; 0 where the logger fell silent."""
    pv: Floats
    """Joined by lines wherever it was not measured."""
    sp: Floats | None
    """Only where it was logged."""
    automatic: Bools
    manual: Bools
    """Neither holds where the mode is not known, or the output tracks."""
    test: bool
    """The user says that the whole log is a test in manual."""
    shut: Bools
    """The OP is at the bottom of its range, or nearly."""
    stopped: Bools
    """The process is shut down."""
    frozen: Bools
    bad: Bools
    at_limit: Bools | None
    """None where the OP has no limits to speak of: it is on/off, or was logged before them."""
    least_move: float
    """Of the OP. Less is rounding, or too little for a valve to follow."""
    op_span: float
    """The OP's range where that is known, and else its size."""
    pv_span: float
    """Likewise. Without a range, it is the size of the SP or the PV."""

    @property
    def sound(self) -> Bools:
        """The process runs, and its PV can be believed."""
        return ~(self.stopped | self.frozen | self.bad)

    @property
    def controlling(self) -> Bools:
        return self.automatic & self.sound

    @property
    def free(self) -> Bools:
        """The controller is at work, and off its limits."""
        return self.controlling if self.at_limit is None else self.controlling & ~self.at_limit

    def take(self, rows: slice) -> "Operation":
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        parts: dict[str, Any] = {name: each[rows] for name, each in arrays.items()}
        return replace(self, log=self.log.take(rows), **parts)

    def seconds(self, rows: Bools | slice = slice(None)) -> float:
        return float(
            self.dwell[rows].sum() if isinstance(rows, slice) else self.dwell.sum(where=rows)
        )

    def share(self, rows: Bools, of: Bools | None = None) -> float:
        of = np.ones(len(rows), bool) if of is None else of
        return self.seconds(rows & of) / (self.seconds(of) or 1.0)

    def mean(self, values: Floats, rows: Bools) -> float:
        """Over time."""
        rows = rows & np.isfinite(values)
        return float(np.where(rows, values, 0.0) @ self.dwell) / (self.seconds(rows) or 1.0)

    def runs(self, rows: Bools) -> list[Run]:
        return runs(rows, cuts=self.dwell[:-1] == 0)

    def lately(self, rows: Bools) -> float:
        """The seconds for which this has held, if it still does as the log ends."""
        left = np.cumsum(self.dwell[::-1])[::-1]
        if self.share(rows, left <= thresholds.LATELY * left[0]) < 0.5:
            return 0.0
        # Brief breaks do not end it: it began where its lead over the rest of the time is largest.
        lead = np.cumsum(np.where(rows, self.dwell, -self.dwell)[::-1])[::-1]
        return self.seconds(rows & (np.arange(len(rows)) >= np.argmax(lead)))


def operation(
    log: Log, segmentation: Segmentation, pv_range: tuple[float, float] | None, *, test: bool
) -> Operation:
    """`log` is as it was read, since segmentation blanks a frozen PV."""
    seen = segmentation.log
    clipped = any(warning.code is Code.OP_CLIPPED for warning in segmentation.warnings)
    if not clipped and not segmentation.relay_window:
        # Segmentation steadies an OP that seems to flicker, which a shutdown's steps can imitate.
        seen = replace(seen, op=log.op)
    sp = None if log.sp is None or np.isnan(log.sp).all() else log.sp
    faults = {
        code: _rows(log, [each.run for each in segmentation.rejected if each.code is code])
        for code in (Code.FROZEN_PV, Code.SHUTDOWN, Code.TRACKING, Code.BAD_QUALITY)
    }
    pv = _joined(log.time, np.where(faults[Code.FROZEN_PV], log.pv, seen.pv))
    op = _joined(log.time, seen.op)
    op_range, size = known_range(op, segmentation.op_range), op_size(op, segmentation.op_range)
    # A valve that is barely open does not look like a percentage, but may be one.
    op_span = PERCENT[1] if op_range is None and 1 < size < PERCENT[1] else size
    shut = op - (op_range[0] if op_range else 0) <= thresholds.SHUT * op_span
    shut &= op_range is not None or op.min() >= -OVERRANGE * op_span
    stopped = faults[Code.SHUTDOWN] | states.stopped(pv, sp, shut)
    frozen = ~stopped & (faults[Code.FROZEN_PV] | frozen_rows(log, op_span))
    bad = ~stopped & ~frozen & bad_rows(log)
    sound = ~(stopped | frozen | bad)
    pv_span = pv_range[1] - pv_range[0] if pv_range else _size(pv, sp, sound)
    limited = states.limited(replace(seen, pv=pv, op=op, sp=sp), op_range, pv_span)
    automatic, manual = states.modes(
        replace(seen, pv=pv, op=op, sp=sp),
        inferred=_rows(log, segmentation.automatic),
        sound=sound & ~faults[Code.TRACKING],
        limited=limited,
    )
    if test:
        automatic, manual = np.zeros_like(sound), automatic | manual
    return Operation(
        log=seen,
        dwell=_dwell(log),
        pv=pv,
        sp=sp,
        automatic=automatic,
        manual=manual,
        test=test,
        shut=shut,
        stopped=stopped,
        frozen=frozen,
        bad=bad,
        at_limit=None if clipped or is_on_off(op) else limited,
        least_move=thresholds.REVERSAL * size,
        op_span=op_span,
        pv_span=pv_span,
    )


def _size(pv: Floats, sp: Floats | None, sound: Bools) -> float:
    pv = pv[sound] if sound.any() else pv
    wanted = 0.0 if sp is None else median(np.abs(sp[~np.isnan(sp)]))
    return max(median(np.abs(pv)), wanted, float(np.std(pv))) or 1.0


def _dwell(log: Log) -> Floats:
    spacing = np.append(np.diff(log.time), log.dt)
    stored = {log.storage.get("pv"), log.storage.get("op")}
    steady = Storage.LINEAR not in stored and np.mean(spacing < 2.5 * log.dt) > 0.9
    usual = log.dt if steady else quantile(spacing, 0.99)
    return np.where(spacing > thresholds.SILENCE * usual, 0.0, spacing)


def _rows(log: Log, found: list[Run]) -> Bools:
    rows = np.zeros(len(log.time), bool)
    for first, stop in found:
        rows[first:stop] = True
    return rows


def _joined(time: Floats, values: Floats) -> Floats:
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.where(known, values, 0.0)
    return np.asarray(np.interp(time, time[known], values[known]))
