"""Rows with times and values -> a Log, with one entry for each time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotune.core.arrays import Bools, Floats, Indices
from autotune.core.errors import ReadError
from autotune.core.findings import Code, Finding
from autotune.core.log import Log, Mode
from autotune.core.options import ReadOptions
from autotune.reading.repeats import first_rows, spread, stamps_are_coarse
from autotune.reading.sampling import sample_time
from autotune.reading.table import Table
from autotune.reading.times import Times
from autotune.reading.values import Signal


def assemble(table: Table, times: Times, signals: dict[str, Signal], options: ReadOptions) -> Log:
    warnings = [*times.warnings, *(s.warning for s in signals.values() if s.warning)]
    signals = {r: s for r, s in signals.items() if not np.isnan(s.values[times.rows]).all()}
    if len(times.rows) < 2 or not {"pv", "op"} <= signals.keys():
        raise ReadError(
            Code.NO_DATA,
            f"{table.source} has fewer than 2 rows with a time and values. Export a longer log.",
        )
    values = {role: signal.values[times.rows] for role, signal in signals.items()}
    recorded = {role: signal.recorded[times.rows] for role, signal in signals.items()}
    held = {role: _hold(values[role], recorded[role]) for role in values.keys() - {"pv"}}
    time, pv = times.seconds, values["pv"]

    stamp_count = len(first_rows(time))
    if stamp_count < len(time) and stamps_are_coarse(time, pv):
        time, dt = spread(time)
        warnings.append(_spread_warning(table.source, len(time) / stamp_count, dt))
    else:
        dt = sample_time(time, recorded["pv"], recorded["op"])
        if stamp_count < len(time):
            warnings.append(_merged_warning(table.source, len(time) - stamp_count))

    first = first_rows(time)
    last = np.append(first[1:], len(time)) - 1
    start = None if times.start is None else times.start + pd.Timedelta(seconds=time[0])
    columns = {"time": times.column} if times.column else {}
    op_before = options.op_before
    return Log(
        source=table.source,
        time=time[last] - time[0],
        pv=_last_measured(pv, first, last),
        op=held["op"][last],
        sp=held["sp"][last] if "sp" in held else None,
        mode=_modes(held["mode"][last]) if "mode" in held else None,
        dt=dt,
        op_before=_replaced(held["op"][: last[0] + 1]) if op_before is None else float(op_before),
        start=None if start is None else start.to_pydatetime(warn=False),
        columns=columns | {role: signal.column for role, signal in signals.items()},
        units={"time": times.how} | {role: s.unit for role, s in signals.items() if s.unit},
        warnings=tuple(warnings),
    )


def _latest(rows: Bools) -> Indices:
    """For each row, the latest marked one up to it; row 0 before any."""
    return np.maximum.accumulate(np.where(rows, np.arange(len(rows)), 0))


def _hold(values: Floats, recorded: Bools) -> Floats:
    return values[_latest(recorded)]


def _last_measured(pv: Floats, first: Indices, last: Indices) -> Floats:
    latest = _latest(~np.isnan(pv))[last]
    return np.where(latest >= first, pv[latest], np.nan)


def _modes(held: Floats) -> NDArray[np.int8]:
    return np.nan_to_num(held, nan=Mode.UNKNOWN).astype(np.int8)


def _replaced(first_stamp: Floats) -> float | None:
    """The OP that a later row of the first stamp replaced, if any."""
    known = first_stamp[~np.isnan(first_stamp)]
    return float(known[0]) if known.size and known[0] != known[-1] else None


def _spread_warning(source: str, rows_per_stamp: float, dt: float) -> Finding:
    return Finding(
        Code.REPEATED_STAMPS,
        f"{source} has about {rows_per_stamp:.3g} rows for each time stamp. They were spread "
        f"evenly, about {dt:.3g} s apart.",
    )


def _merged_warning(source: str, repeats: int) -> Finding:
    return Finding(
        Code.REPEATED_STAMPS,
        f"{source} repeats a time stamp in {repeats} of its rows. The later values were kept.",
    )
