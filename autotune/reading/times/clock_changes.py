"""Local clocks that jump: to and from summer time, and round a 12-hour dial."""

from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from autotune.core import Bools, Code, Floats, Indices, ReadError
from autotune.reading.times.clocks import DAY, HOUR
from autotune.reading.times.stamps import Stamps
from autotune.reading.times.timeline import Source, Timeline

# One zone for each common rule about when, by the local clock, the clocks change.
_RULES = (
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Mexico_City",
    "America/Sao_Paulo",
    "Asia/Jerusalem",
    "Africa/Cairo",
)
_QUARTER_HOUR = 900  # clocks change only on one
_REMEDY = "Give the logger's own zone with ⟦timezone⟧, or leave it out."
_FEW_STEPS = 10
_RARE = 0.1


def localize(line: Timeline, zone: tzinfo) -> Timeline:
    """The hour that comes twice is settled by where the clock steps back.

    pandas can infer this too, but not with repeated stamps, or for several series.
    """
    assert line.origin is not None
    summer, winter = _offsets(line.origin, line.seconds, zone)
    if (skipped := np.isnan(summer)).any():
        raise ReadError(
            Code.BAD_TIME,
            f"{line.source.where} has {line.cell(int(skipped.argmax()))}, which the clocks "
            f"skipped in {zone}. {_REMEDY}",
        )
    early, late = line.seconds - summer, line.seconds - winter
    seconds = early.copy()
    main = line.parts[0]
    for part in line.parts:
        for run in _runs(early[part] != late[part], part.start):
            steps = np.diff(line.seconds[run])
            if steps.size and (steps.min() < 0 or steps.tolist() == [0]):
                second_pass = slice(run.start + int(steps.argmin()) + 1, run.stop)
                seconds[second_pass] = late[second_pass]
            elif part != main:
                # A tag that is seldom stored: its rows lie within those of the busiest.
                if early[run.stop - 1] < seconds[main].min():
                    seconds[run] = late[run]
                elif late[run.start] <= seconds[main].max():
                    line = line.warn(
                        Code.CLOCK_CHANGE,
                        f"has {line.cell(run.start)}, a time that came twice. The earlier was "
                        "taken. Export the times in UTC, or with their offsets, to be sure.",
                    )
            elif run.start == part.start:
                seconds[run] = late[run]
            elif run.stop < part.stop:
                raise ReadError(
                    Code.BAD_TIME,
                    f"{line.source.where} passes {line.cell(run.start)} once, but that hour came "
                    f"twice in {zone}. {_REMEDY}",
                )
    assert line.origin is not None
    return replace(line, seconds=seconds, origin=line.origin.tz_localize("UTC").tz_convert(zone))


def notice_clock_changes(line: Timeline) -> Timeline:
    """Without a zone, a jump of just one hour is taken out only where some country's clocks did."""
    jumps = _hour_jumps(line)
    if not jumps.size:
        return line
    if line.origin is not None:
        explained = {name: _explained(line, jumps, ZoneInfo(name)) for name in _RULES}
        for name in sorted(_RULES, key=lambda name: -explained[name].sum()):
            if explained[name].any():
                with suppress(ReadError):
                    return _shifted(line, ZoneInfo(name), int(jumps[explained[name]][0]))
    # A tag that is seldom stored may well move once an hour.
    in_main = line.series[jumps] == line.series[line.parts[0].start]
    if (forward := jumps[in_main & (line.steps[jumps] > 0)]).size:
        remedy = "give ⟦timezone⟧" if line.origin else "export the dates too"
        return line.warn(
            Code.CLOCK_CHANGE,
            f"jumps by one hour, {line.jump(forward[0])}. It was read as a gap. If the clocks "
            f"changed, {remedy}.",
        )
    return line


def _hour_jumps(line: Timeline) -> Indices:
    """The steps that would be ordinary ones, but for an hour more or less."""
    forward = line.steps[(line.steps > 0) & (line.steps < HOUR / 2)]
    if 2 * forward.size < (line.steps > 0).sum() or not forward.size:
        return np.flatnonzero(line.steps < 0)
    slack = 1.5 * np.quantile(forward, 0.99, method="lower")
    rest = line.steps - np.sign(line.steps) * HOUR
    return np.flatnonzero((rest >= 0) & (rest <= slack) & (line.steps != 0))


def _explained(line: Timeline, jumps: Indices, zone: tzinfo) -> Bools:
    assert line.origin is not None
    before, _ = _offsets(line.origin, line.seconds[jumps], zone)
    _, after = _offsets(line.origin, line.seconds[jumps + 1], zone)
    return np.asarray(after - before == np.sign(line.steps[jumps]) * HOUR)


def _shifted(line: Timeline, zone: tzinfo, jump: int) -> Timeline:
    placed = localize(line, zone)
    # Only the rule is known, not the zone, so the start stays a local time.
    first = placed.seconds.argmin()
    seconds = placed.seconds + (line.seconds[first] - placed.seconds[first])
    placed = replace(placed, is_shifted=True, clock_rule=str(zone))
    return replace(placed, seconds=seconds, origin=line.origin).warn(
        Code.CLOCK_CHANGE,
        f"goes {line.jump(jump)}. That was read as a clock change, and the hour was taken out. "
        "Give ⟦timezone⟧ to confirm it, or ⟦timezone UTC⟧ if the clocks did not change.",
    )


def _offsets(origin: pd.Timestamp, seconds: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The seconds ahead of UTC, if an hour that came twice is the first, and if the second."""
    codes, quarters = pd.factorize(np.floor(seconds / _QUARTER_HOUR).astype(np.int64))
    local = pd.DatetimeIndex(origin.to_datetime64() + quarters * np.timedelta64(_QUARTER_HOUR, "s"))

    def ahead(*, summer: bool) -> Floats:
        placed = local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        return np.asarray((local - placed.tz_convert(None)).total_seconds())[codes]

    one, other = ahead(summer=True), ahead(summer=False)
    return np.maximum(one, other), np.minimum(one, other)  # in Ireland, winter is the exception


def _runs(marked: Bools, offset: int) -> list[slice]:
    edges = offset + np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(int(first), int(after)) for first, after in edges.reshape(-1, 2)]


def check_half_days(stamps: Stamps, series: Indices, source: Source) -> None:
    """A clock that lost its AM and PM falls back at one o'clock, and leaps a day at midnight."""
    if not stamps.has_written_dates:
        return
    # A few rows mostly settle it.
    for some in (stamps.seconds[:: max(len(series) // 1000, 1)], stamps.seconds):
        if (((clock := some % DAY) < HOUR) | (clock >= 13 * HOUR)).any():
            return
    if len(rows := np.flatnonzero(np.isfinite(stamps.seconds))) < 2:
        return
    rows = rows[np.argsort(series[rows], kind="stable")]
    line = Timeline(
        source=source, rows=rows, series=series[rows], seconds=stamps.seconds[rows], origin=None
    )
    steps = line.steps * np.sign(np.nansum(np.sign(line.steps)))  # it may be newest first
    if (steps < 0).sum() > 1 + _RARE * len(steps):
        return  # in shuffled rows, a step shows nothing
    falls_back = (steps > -DAY / 2) & (steps <= HOUR - DAY / 2)
    passes_twelve = np.diff(line.seconds % DAY >= DAY / 2)
    leaps = passes_twelve & (steps > DAY) & (steps <= DAY + min(_FEW_STEPS * line.usual_step, HOUR))
    if (jumps := np.flatnonzero(falls_back | leaps)).size:
        raise ReadError(
            Code.BAD_TIME,
            f"{source.where} goes {line.jump(jumps[0])}, like a 12-hour clock without AM or PM. "
            "Export it with a 24-hour clock, or give the seconds between rows with ⟦dt⟧.",
        )
