"""Follows each change of a loop's gains, recorded or only seen in its log, to a verdict."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from autotune.core import PID, Goal, Retune, Verdict
from autotune.diagnose import Period, effect_of_retune
from autotune.segment import Segmentation
from autotune.service.subject import Subject, may_be_same
from autotune.service.work.journal import Applied, Entry

_SAME_GAINS = {"kp": 1.25, "ki": 1.6}
"""Factors. A log shows the integral action only roughly."""
_ROUNDING = 0.01
_ONE_CHANGE = timedelta(hours=1)
_SAME_MOMENT = timedelta(hours=2)
_RECORDED_WITHIN = timedelta(days=7)
"""People record a change when they get back to their desk, or on Monday."""
_STILL_IN_VIEW = 0.5
"""The share of the time before a change that the lookback must hold for a new measurement."""


@dataclass(frozen=True, kw_only=True)
class Retuning:
    """The store keeps these as JSON, so a field is never renamed."""

    at: datetime
    before: PID | None
    after: PID
    """What the log shows, where that is not what was recorded."""
    recorded: datetime | None = None
    """When its entry in the journal was made. None for one that only the log shows."""
    seen: bool = False
    """The log shows the change itself, and `at` is its time there."""
    old: Period | None = None
    new: Period | None = None
    verdict: Verdict | None = None
    subject: Subject | None = None

    @property
    def not_in_log(self) -> bool:
        """The log still shows the earlier gains."""
        shown = self.new and self.new.gains
        if self.seen or not (shown and self.before):
            return False
        return alike(shown, self.before) and not alike(shown, self.after)

    @property
    def error_ratio(self) -> float | None:
        """The RMS error after, over that before. None for an averaging level, where it may grow."""
        if self.new and self.new.excursion is not None:
            return None
        old, new = (side and side.error_rms for side in (self.old, self.new))
        return new / old if old and new and self.verdict else None


def alike(one: PID, other: PID) -> bool:
    """Whether a log could mistake the two. Gains in service have no sign."""
    if bool(one.ti) != bool(other.ti):
        return False
    kp = abs(one.kp / other.kp)
    ratios = {"kp": kp, "ki": kp * (other.ti or 1) / (one.ti or 1)}
    return all(abs(math.log(ratios[term])) <= math.log(most) for term, most in _SAME_GAINS.items())


def retunings_of(
    subjects: Mapping[str, Subject],
    stored: Mapping[str, Sequence[Retuning]],
    entries: Iterable[Entry],
) -> dict[str, list[Retuning]]:
    """Of these loops, oldest first, with those that have been recorded and not yet measured."""

    def is_wanted(name: str, subject: Subject | None) -> bool:
        return name in subjects and may_be_same(subject, subjects[name])

    known = {
        name: own
        for name, every in stored.items()
        if (own := [each for each in every if is_wanted(name, each.subject)])
    }
    applied: dict[str, list[Applied]] = {name: [] for name in known}
    for entry in entries:
        if isinstance(entry, Applied) and is_wanted(entry.loop, entry.subject):
            applied.setdefault(entry.loop, []).append(entry)
    return {name: with_unmeasured(known.get(name, ()), own) for name, own in applied.items()}


def with_unmeasured(known: Sequence[Retuning], applied: Sequence[Applied]) -> list[Retuning]:
    """With the entries that no run has met yet; oldest first."""
    met = max((each.recorded for each in known if each.recorded), default=None)
    new = [
        Retuning(at=entry.at, before=entry.before, after=entry.gains, recorded=entry.made)
        for entry in applied
        if met is None or entry.made > met
    ]
    every: list[Retuning] = []
    for each in sorted([*known, *new], key=lambda each: each.at):
        if every and (one := _as_one(every[-1], each)):
            every[-1] = one
            continue
        # An entry that follows at once corrects the one before, or completes a first step.
        last = every[-1] if every and each.recorded and not every[-1].seen else None
        if last and each.at - last.at <= (timedelta() if last.verdict else _ONE_CHANGE):
            each = replace(each, before=every.pop().before)
        every.append(each)
    return every


def _as_one(last: Retuning, entry: Retuning) -> Retuning | None:
    """Where the entry only tells of the last change again, or for the first time but late."""
    if entry.seen or entry.verdict or last.not_in_log:
        return None
    if last.recorded:
        terms = ((abs(pid.kp), pid.ti or 0, pid.td) for pid in (last.after, entry.after))
        is_same = all(math.isclose(*pair, rel_tol=_ROUNDING) for pair in zip(*terms, strict=True))
        return last if is_same else None
    if alike(last.after, entry.after) and entry.at - last.at <= _RECORDED_WITHIN:
        return replace(last, after=entry.after, recorded=entry.recorded)
    return None


def followed(
    known: Sequence[Retuning],
    seen: Sequence[Retune],
    segmentation: Segmentation,
    start: datetime,
    op_range: tuple[float, float] | None,
    goal: Goal | None = None,
) -> tuple[Retuning, ...]:
    """Each with what this log, which begins at `start`, shows of it."""
    every = list(known)
    for retune in seen:
        every = _with_seen(every, retune, start + timedelta(seconds=retune.time))
    every.sort(key=lambda each: each.at)
    times = [-math.inf, *((each.at - start).total_seconds() for each in every), math.inf]
    for index, each in enumerate(every):
        earlier, own, later = times[index : index + 3]
        if later > 0 and (own > 0 or each.verdict is None):
            every[index] = _measured(each, segmentation, op_range, (earlier, own, later), goal)
    return tuple(every)


def _with_seen(known: list[Retuning], retune: Retune, at: datetime) -> list[Retuning]:
    """A change in the log, and the entries for it, are one."""

    def is_same(each: Retuning) -> bool:
        apart = abs(each.at - at)
        if each.seen:
            return apart <= _SAME_MOMENT and alike(each.after, retune.after)
        return apart <= (_RECORDED_WITHIN if alike(each.after, retune.after) else _SAME_MOMENT)

    same = sorted(filter(is_same, known), key=lambda each: abs(each.at - at))
    # One sighting, and the nearest entry: the same gains may have been entered twice.
    sighting = next((each for each in same if each.seen), None)
    entry = next((each for each in same if not each.seen), None)
    if sighting and sighting.recorded and entry and abs(entry.at - at) > _SAME_MOMENT:
        entry = None
    one = sighting or Retuning(at=at, before=retune.before, after=retune.after, seen=True)
    if entry:
        # The controller's own numbers are exact, and the log's are not.
        before, after = (
            stated if stated and alike(stated, shown) else shown
            for stated, shown in ((entry.before, retune.before), (entry.after, retune.after))
        )
        one = replace(one, before=before, after=after, recorded=entry.recorded)
    return [*(each for each in known if each is not sighting and each is not entry), one]


def _measured(
    retuning: Retuning,
    segmentation: Segmentation,
    op_range: tuple[float, float] | None,
    times: tuple[float, float, float],
    goal: Goal | None,
) -> Retuning:
    effect = effect_of_retune(segmentation, op_range, times, retuning.before, retuning.after, goal)
    had, has = (side.seconds if side else 0.0 for side in (retuning.old, effect.before))
    if retuning.verdict and (has < _STILL_IN_VIEW * had or effect.verdict is None):
        return retuning
    before, shown = retuning.before, effect.before and effect.before.gains
    if shown and not retuning.seen and not (before and alike(before, shown)):
        before = shown
    old = effect.before if has >= _STILL_IN_VIEW * had else retuning.old
    now = replace(retuning, before=before, old=old, new=effect.after, verdict=effect.verdict)
    if now.not_in_log:
        return replace(now, verdict=None)
    # More history may blur a clear verdict, as when the load changes, but does not undo it.
    if now.verdict is Verdict.UNCLEAR and retuning.verdict in (Verdict.WORSE, Verdict.BETTER):
        return retuning
    return now


def setback(retunings: Sequence[Retuning]) -> Retuning | None:
    """The retune since which control has been worse. Later ones that were no help leave it so."""
    first: Retuning | None = None
    for each in retunings:
        if each.not_in_log:
            continue
        if first and first.before and alike(first.before, each.after):
            first = None
        elif each.verdict is Verdict.WORSE:
            first = first or each
        elif each.verdict is not Verdict.SAME:
            first = None
    return first


def harmful_gains(retunings: Sequence[Retuning]) -> tuple[PID, ...]:
    """Those that made control worse, and have not since been tried with a better end."""
    harmful: list[PID] = []
    for each in retunings:
        if each.verdict in (Verdict.WORSE, Verdict.BETTER):
            harmful = [gains for gains in harmful if not alike(gains, each.after)]
            harmful += [each.after] * (each.verdict is Verdict.WORSE)
    return tuple(harmful)
