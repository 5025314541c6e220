"""Whether a run's result replaces the standing gains. docs/recommendations.md has the rules."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from autotune.core.findings import Code
from autotune.core.result import Candidate, Result
from autotune.evaluate import assess, is_stable
from autotune.limiting import with_scan
from autotune.present.numbers import figure
from autotune.service.records import Change, Standing
from autotune.service.standing.likeness import Difference, difference
from autotune.service.standing.restoring import Origin, fit_of, restore, retuned, stand

_SAME_GAINS = 1e-3
_UNSAFE = 1.8
"""How many times further from 1 than it was meant to be Ms may get: 1.6 may become 2.08."""
_FAR_OVER = 1.5
"""The same for the limits on noise and on the change of kp."""
_TIMID = 1.5
"""How many times the IAE of the new gains the standing ones may give."""


@dataclass(frozen=True)
class Decision:
    standing: Standing | None
    change: Change | None = None
    plant_news: str | None = None
    """How the plant has changed, where it has."""
    same_event: bool = False
    """The standing model came from some of the same data, which may have straddled the change."""


def decide(standing: Standing | None, result: Result, origin: Origin) -> Decision:
    if standing is None or not standing.subject.is_same_loop(origin.subject):
        if result.recommendation is None:
            return Decision(standing)
        return Decision(stand(result, origin), Change.FIRST)
    decision = _under_todays_config(standing, result, origin)
    if decision.standing is None or _moved(standing, decision.standing):
        return decision
    # The same answer is no change, and keeps its age.
    return replace(decision, standing=_with_gains_of(standing, decision.standing), change=None)


def _under_todays_config(standing: Standing, result: Result, origin: Origin) -> Decision:
    if result.recommendation and standing.fitting != origin.fitting:
        return Decision(stand(result, origin), Change.SETTINGS)
    if standing.tuning != origin.tuning:
        if again := retuned(standing, origin, result):
            standing = again if _moved(standing, again) else _with_gains_of(standing, again)
        elif result.recommendation:
            return Decision(stand(result, origin), Change.SETTINGS)
    if result.model is None:
        return Decision(standing, Change.SETTINGS)
    decision = _beside_new_model(standing, result, origin)
    if decision.plant_news and standing.subject != origin.subject:
        # The source's settings have changed since, which explains other numbers just as well.
        return Decision(
            decision.standing, Change.SETTINGS if decision.standing else decision.change
        )
    return replace(decision, change=decision.change or Change.SETTINGS)


def _beside_new_model(standing: Standing, result: Result, origin: Origin) -> Decision:
    assert result.log is not None
    assert result.model is not None
    assert result.limits is not None
    old, limits, best = restore(standing), result.limits, result.recommendation
    plant = with_scan(result.model, limits.scan)
    moved = difference(old.fit, fit_of(result), max(limits.scan, result.log.dt))
    news, overlap = _news(old.fit.model.gain * plant.gain < 0, moved), _overlap(standing, result)
    if best is None:
        trusted = all(reason.code is not Code.MODEL_CONTRADICTED for reason in result.reasons)
        if trusted and not any(is_stable(each, old.gains) for each in (plant, *limits.plausible)):
            return Decision(None, Change.WITHDRAWN, news, overlap)
        return Decision(standing)

    kept = assess("standing", plant, old.gains, limits)
    meant = max(limits.ms, standing.record["recommendation"]["ms"])
    unsafe = not kept.stable or (kept.ms or math.inf) - 1 > _UNSAFE * (meant - 1)
    if moved.proven or (unsafe and moved.matters):
        return Decision(stand(result, origin), Change.PLANT_CHANGED, news, overlap)
    if unsafe or _far_over_a_limit(kept, best, result):
        return Decision(stand(result, origin), Change.LIMIT_BROKEN)
    if _timid(standing, kept, best, result):
        if moved.matters and any(each.code is Code.PLANT_CHANGED for each in result.warnings):
            return Decision(stand(result, origin), Change.PLANT_CHANGED, news, overlap)
        return Decision(stand(result, origin), Change.IMPROVED)
    return Decision(replace(standing, subject=origin.subject))


def _far_over_a_limit(kept: Candidate, best: Candidate, result: Result) -> bool:
    assert result.limits is not None
    uses = (
        (kept.op_noise, best.op_noise, result.limits.op_noise),
        (abs(kept.kp or 0), abs(best.kp or 0), result.limits.kp),
    )
    # A pinned rule may be over a limit whatever the model.
    return any(old and new and most and old > _FAR_OVER * max(most, new) for old, new, most in uses)


def _timid(standing: Standing, kept: Candidate, best: Candidate, result: Result) -> bool:
    held_back = standing.record["recommendation"]["bound_by"] == "change"
    if held_back and result.current is None:
        # The limit has not gone. This log only fails to show the gains in service.
        return False
    task = "iae_setpoint" if best.ti is None else "iae_load"
    before, after = (getattr(each, task) or math.inf for each in (kept, best))
    grown = abs(best.kp or 0) > _TIMID * abs(kept.kp or 0)
    return bool(before > _TIMID * after or (held_back and grown))


def _moved(old: Standing, new: Standing) -> bool:
    before, after = (each.record["recommendation"] for each in (old, new))
    return not all(
        math.isclose(before[term] or 0, after[term] or 0, rel_tol=_SAME_GAINS)
        for term in ("kp", "ti", "td")
    )


def _with_gains_of(old: Standing, new: Standing) -> Standing:
    terms = {term: old.record["recommendation"][term] for term in ("kp", "ti", "td")}
    record = new.record | {"recommendation": new.record["recommendation"] | terms}
    return replace(new, since=old.since, record=record)


def _overlap(standing: Standing, result: Result) -> bool:
    data = standing.record["data"]
    if data["start"] is None or result.log is None or result.log.start is None:
        return False
    old, new = (
        start.replace(tzinfo=start.tzinfo or UTC)
        for start in (datetime.fromisoformat(data["start"]), result.log.start)
    )
    return new - old < timedelta(seconds=data["windows"][-1]["end"] - result.windows[0].start)


def _news(reversed_sign: bool, moved: Difference) -> str:
    if reversed_sign:
        return "The plant now answers the OP in the opposite direction. Check the valve and tags."
    lag = f"{abs(moved.extra_lag):.0f} deg {'more' if moved.extra_lag > 0 else 'less'}"
    return (
        f"The plant has changed: at the speed of the loop it answers {figure(moved.gain_ratio, 2)} "
        f"times as strongly as before, and lags {lag}. Check the process, and review the gains."
    )
