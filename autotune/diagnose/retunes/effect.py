"""Control before and after a change of gains whose time is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autotune.core import PID, Goal, Retune, Storage, Verdict
from autotune.diagnose.condition.figures import DAY
from autotune.diagnose.controller import read_gains, widest_bracket
from autotune.diagnose.retunes.by_goal import excursion, has_settled, verdict_on_averaging
from autotune.diagnose.retunes.changes import joined_automatic
from autotune.diagnose.retunes.verdict import (
    is_long_enough,
    is_tighter,
    steady_errors,
    verdict,
    verdict_of_steps,
)
from autotune.diagnose.terms import FEWEST_ROWS, Loop
from autotune.segment import Segmentation


@dataclass(frozen=True, kw_only=True)
class Period:
    """The time in automatic on one side of the change."""

    seconds: float
    error_rms: float | None
    """Away from steps of the SP. None where no SP is logged, or the other side is missing."""
    travel_per_day: float
    gains: PID | None
    """Those that the log shows."""
    excursion: float | None = None
    """Under the goal `averaging`: the furthest that the level strayed."""


@dataclass(frozen=True)
class Effect:
    before: Period | None = None
    after: Period | None = None
    verdict: Verdict | None = None
    """None until there is enough time in automatic after the change."""


def effect_of_retune(
    segmentation: Segmentation,
    op_range: tuple[float, float] | None,
    times: tuple[float, float, float],
    before: PID | None,
    after: PID,
    goal: Goal | None = None,
) -> Effect:
    """`times` are those of the change before, this one and the next, on the log's own axis."""
    if (joined := joined_automatic(segmentation, op_range)) is None:
        return Effect()
    loop, time = joined
    first, cut, stop = np.searchsorted(time, times).tolist()
    old, new = loop.part(slice(first, cut)), loop.part(slice(cut, stop))
    widest = widest_bracket(compressed=segmentation.log.storage.get("op") is Storage.LINEAR)
    earlier, later = _period(old, widest), _period(new, widest)
    before = (earlier and earlier.gains) or before or after
    after = (later and later.gains) or after
    if earlier and later and loop.sp_known:
        errors = (math.sqrt(np.mean(each**2)) for each in steady_errors(old, new, before, after))
        earlier, later = (
            replace(earlier, error_rms=next(errors)),
            replace(later, error_rms=next(errors)),
        )
    if goal and goal.is_averaging and earlier and later and loop.sp_known:
        earlier = replace(earlier, excursion=_excursion(old, before))
        later = replace(later, excursion=_excursion(new, after))
        return Effect(earlier, later, _on_averaging(earlier, later, (before, after), goal))
    if later is None or not is_long_enough(new, before, after):
        return Effect(earlier, later)
    if earlier is None or not loop.sp_known:
        return Effect(earlier, later, Verdict.UNCLEAR)
    found = verdict(old, new, before, after)
    # Gains for SP steps may leave more error after loads on purpose.
    meant = goal and goal.is_setpoint and found is Verdict.WORSE and not is_tighter(after, before)
    if found is Verdict.UNCLEAR or meant:
        found = verdict_of_steps(old, new, before, after)
    return Effect(earlier, later, found)


def judged_by_goal(
    retunes: Sequence[Retune],
    segmentation: Segmentation,
    op_range: tuple[float, float] | None,
    goal: Goal,
) -> tuple[Retune, ...]:
    """A log's own retunes come judged by their error. These have the verdict of the goal."""
    if goal.is_load:
        return tuple(retunes)
    times, judged = [-math.inf, *(each.time for each in retunes), math.inf], []
    for index, each in enumerate(retunes):
        span = times[index], each.time, times[index + 2]
        effect = effect_of_retune(segmentation, op_range, span, each.before, each.after, goal)
        judged.append(replace(each, verdict=effect.verdict or Verdict.UNCLEAR))
    return tuple(judged)


def _excursion(loop: Loop, gains: PID) -> float:
    data = loop.data
    assert data.sp is not None
    return excursion(data.sp - data.pv, data.sp, data.step, gains)


def _on_averaging(old: Period, new: Period, gains: tuple[PID, PID], goal: Goal) -> Verdict | None:
    """A level that has left its band need not wait for a verdict."""
    excursions = old.excursion or 0.0, new.excursion or 0.0
    travels = old.travel_per_day, new.travel_per_day
    found = verdict_on_averaging(excursions, travels, gains, goal.band)
    return found if found is Verdict.WORSE or has_settled(new.seconds, gains[1]) else None


def _period(loop: Loop, widest: float) -> Period | None:
    data = loop.data
    if len(data) < FEWEST_ROWS:
        return None
    seconds, reading = len(data) * data.step, read_gains(loop, widest)
    return Period(
        seconds=seconds,
        error_rms=None,
        travel_per_day=float(np.abs(np.diff(data.op)).sum()) * DAY / seconds,
        gains=reading.gains if reading else None,
    )
