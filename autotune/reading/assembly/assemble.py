"""One loop's tags -> a Log with one entry for each time, between --start and --end."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from autotune.core import (
    LOAD,
    Bools,
    Code,
    Finding,
    Floats,
    Log,
    LoopSpec,
    Mode,
    ReadError,
    ReadOptions,
    Storage,
    Tag,
    TagSet,
)
from autotune.reading.assembly.inputs import restore_op, with_joined_op, with_load
from autotune.reading.assembly.repeats import distinct_times, place_rows, place_tags
from autotune.reading.assembly.storage import restore_pv
from autotune.reading.times.bounds import extent, window


def cut_log(tags: TagSet, loop: LoopSpec, options: ReadOptions) -> Log:
    """Of the options, only `op_before`, `step`, `start` and `end` are left to apply."""
    return cut_placed_log(tags, loop, options)[0]


def cut_placed_log(tags: TagSet, loop: LoopSpec, options: ReadOptions) -> tuple[Log, float]:
    """The log, and the time of its first sample in the TagSet."""
    keys = {**loop.roles, **{LOAD + name: key for name, key in loop.loads.items()}}
    every = {role: tags.tags[key] for role, key in keys.items()}
    own, time, dt, repeats = _placed(every, tags)
    op, doubts = restore_op(own, dt, tags.source)
    if op.times is not own["op"].times:
        time = distinct_times(own | {"op": op})
    pv, before = own["pv"], options.op_before
    modes = _held(own["mode"], time) if "mode" in own else None
    log = Log(
        source=tags.source,
        time=time - time[0] if time[0] else time,  # so that a table's loops share one array
        pv=_on_rows(pv, ~np.isnan(pv.values), time)[0],
        pv_bad=_bad_rows(pv, time),
        op=_held(own["op"], time),
        sp=_held(own["sp"], time) if "sp" in own else None,
        mode=None if modes is None else np.fmax(modes, Mode.UNKNOWN).astype(np.int8),
        dt=dt,
        op_before=_replaced(own["op"], time[0]) if before is None else float(before),
        start=tags.start and later(tags.start, time[0]),
        is_shifted=tags.is_shifted,
        columns=({"time": tags.time_column} if tags.time_column else {})
        | {role: tag.name for role, tag in own.items()},
        units={"time": tags.time_format} | {r: tag.unit for r, tag in own.items() if tag.unit},
        storage={r: tag.storage for r, tag in (own | {"op": op}).items() if tag.storage},
        warnings=(
            *tags.warnings,
            *(warning for tag in every.values() for warning in tag.warnings),
            *repeats,
            *doubts,
        ),
    )
    # Restoring the PV may add rows, so lines are drawn after it.
    log = restore_pv(log, _on_rows(pv, pv.recorded, time)[1], pv.storage)
    if op.storage is Storage.LINEAR:
        log = with_joined_op(log, replace(op, times=op.times - time[0]))
    for name in loop.loads:
        if load := own.get(LOAD + name):
            log = with_load(log, name, replace(load, times=load.times - time[0]))
    time_of_day = None if tags.time_of_day is None else tags.time_of_day + float(time[0])
    if options.step is None:
        log = _in_window(log, options, time_of_day)
    else:  # the step is at the first row that is kept
        log = _in_window(log, replace(options, op_before=None), time_of_day)
        log = replace(log, op_before=float(before or 0))
    return log, float(time[0]) + log.skipped


def _placed(
    every: dict[str, Tag], tags: TagSet
) -> tuple[dict[str, Tag], Floats, float, list[Finding]]:
    """The tags that have any good value, the log's times, its sample time, and any warning."""
    good = {role: tag for role, tag in every.items() if not np.isnan(tag.values).all()}
    if {"pv", "op"} <= good.keys() and len(distinct_times(every)) > 1:
        place, used = (place_rows, good) if tags.shares_rows else (place_tags, every)
        placed, dt, repeats = place(used, tags.source)
        return {role: placed[role] for role in good}, distinct_times(placed), dt, repeats
    raise ReadError(
        Code.NO_DATA,
        f"{tags.source} has fewer than 2 rows with a time and values. Export a longer log.",
    )


def _on_rows(tag: Tag, used: Bools, time: Floats) -> tuple[Floats, Bools]:
    """At each time, the last of the used values with that stamp, and whether there is one."""
    if tag.times is time or np.array_equal(tag.times, time):
        return tag.values if used.all() else np.where(used, tag.values, np.nan), used
    values, is_filled = np.full(len(time), np.nan), np.zeros(len(time), dtype=bool)
    used = used & (tag.times <= time[-1])  # a joined OP's last repeats make no rows
    rows = np.searchsorted(time, tag.times[used])
    values[rows], is_filled[rows] = tag.values[used], True
    return values, is_filled


def _held(tag: Tag, time: Floats) -> Floats:
    values, recorded = _on_rows(tag, tag.recorded, time)
    if recorded.all():
        return values
    return values[np.maximum.accumulate(np.where(recorded, np.arange(len(time)), 0))]


def _bad_rows(tag: Tag, time: Floats) -> Bools | None:
    if not (tag.recorded & np.isnan(tag.values)).any():
        return None
    return np.asarray(np.isnan(_held(tag, time)) & (time >= tag.times[tag.recorded][0]))


def _replaced(op: Tag, first: float) -> float | None:
    """The OP that a later row of the first stamp replaced, if any."""
    values = op.values[op.times == first]
    known = values[~np.isnan(values)]
    return float(known[0]) if known.size and known[0] != known[-1] else None


def _in_window(log: Log, options: ReadOptions, time_of_day: float | None) -> Log:
    if options.start is None and options.end is None:
        return log
    start, end = window(log, options, time_of_day)
    slack = 1e-4 * log.dt  # so that rounding does not drop a sample that is on a bound
    first, after = np.searchsorted(log.time, [start - slack, end + slack])
    kept = slice(first, after)
    if after - first < 2 or np.isnan(log.pv[kept]).all() or np.isnan(log.op[kept]).all():
        given = {"⟦start⟧": options.start, "⟦end⟧": options.end}
        bounds = " and ".join(f"{flag} {at}" for flag, at in given.items() if at is not None)
        raise ReadError(
            Code.NO_DATA,
            f"With {bounds}, fewer than 2 samples of {log.source} are left. {extent(log)} "
            "Give times in between, the earlier as ⟦start⟧.",
        )
    return replace(
        log.take(kept),
        time=log.time[kept] - log.time[first],
        op_before=_op_before(log, first, options) if first else log.op_before,
        start=None if log.start is None else later(log.start, log.time[first]),
        skipped=float(log.time[first]),
    )


def later(moment: datetime, seconds: float) -> datetime:
    # Unlike datetime, pandas adds elapsed time across a clock change.
    return (pd.Timestamp(moment) + pd.Timedelta(seconds=seconds)).to_pydatetime(warn=False)


def _op_before(log: Log, first: int, options: ReadOptions) -> float | None:
    logged = float(log.op[first - 1])
    if math.isnan(logged):
        return options.op_before
    if options.op_before not in (None, logged):
        raise ReadError(
            Code.BAD_TIME,
            f"⟦op_before⟧ is {options.op_before:g}, but {log.source} has the OP at {logged:g} just "
            "before ⟦start⟧. Leave out ⟦op_before⟧, or start no later than the step.",
        )
    return None if logged == log.op[first] else logged
