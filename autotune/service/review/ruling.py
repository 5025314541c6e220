"""Decides which gains each loop may be recommended.

A loop with no link keeps its own gains. A linked group gets what `autotune site` gives it, and
keeps that until an SP is moved again, also after its moves have left the lookback. When one loop's
own gains or options change, the whole group is checked again, and has no gains meanwhile. Gains
from older history cannot be checked beside a linked loop's new ones, and so are held back.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from autotune.core import PID, Code, Finding, Result, SiteResult, with_keys
from autotune.plantwide import Member, Runner, linked_groups, listed, moved_by
from autotune.service.records import Evaluation, Outlook, Standing
from autotune.service.rulings import Ruling, Said
from autotune.tuning import buys

_STEADY = 1.25
"""Joint gains stay while new ones are within this factor, in kp and in the integral action."""
Pair = tuple[str, str]


@dataclass(frozen=True, kw_only=True)
class Case:
    run: Evaluation
    """The loop's latest, with its own standing gains."""
    alone: Result
    before: Ruling | None
    is_unseen: bool
    """Its snapshot is lost, so nothing can be said of its links."""

    @property
    def was_linked(self) -> bool:
        return bool(self.before and self.before.group)

    def ruling(self, *, linked: bool) -> Ruling:
        since = self.run.gains.since if self.run.gains else None
        return Ruling(since=since, settings=self.run.settings * linked)


def rule(
    site: SiteResult, cases: Mapping[str, Case], joint: Callable[[str], Standing], run: Runner
) -> dict[str, Ruling]:
    """Every loop's ruling. `joint` makes standing gains of a loop's result in `site`."""
    modelled = {n for n, case in cases.items() if case.alone.recommendation}
    modelled |= {name for name in cases if site.loops[name].recommendation}
    pairs = [*site.linked, *_with_older_gains(site, cases, modelled, run)]
    rulings: dict[str, Ruling] = {}
    groups = _groups([*pairs, *_remembered(cases)], cases)
    # A partner that has left the config, or its source's listing, is still in the plant.
    grouped = {name for group in groups for name in group}
    groups += [(n,) for n, case in cases.items() if n not in grouped and case.was_linked]
    for group in groups:
        old = {name: ruling for name in group if (ruling := cases[name].before)}
        if any(cases[name].is_unseen for name in group) or _stands(group, cases, site, modelled):
            rulings |= old
            continue
        # An old link is forgotten only on the word of a log with the moves of both loops.
        unrefuted = (pair for pair in _remembered(cases, group) if not modelled.issuperset(pair))
        within = {name: cases[name] for name in group}
        new = {name: _on_its_own(cases[name], site.loops[name]) for name in group}
        for part in _groups([*pairs, *unrefuted], within):
            new |= _together(part, cases, site, modelled, joint)
        rulings |= new
    for name, case in cases.items():
        if name not in rulings and not case.is_unseen:
            rulings[name] = _on_its_own(case, site.loops[name])
        elif name not in rulings and case.before:
            rulings[name] = case.before
    return {name: _marked(ruling, cases[name].before) for name, ruling in rulings.items()}


def _groups(pairs: Iterable[Pair], among: Mapping[str, Case]) -> list[tuple[str, ...]]:
    links = defaultdict(list)
    for one, other in pairs:
        if one in among and other in among:
            links[one].append(other)
    return list(map(tuple, linked_groups(links)))


def _remembered(cases: Mapping[str, Case], names: Iterable[str] | None = None) -> list[Pair]:
    groups = {case.before.group for name in names or cases if (case := cases[name]).before}
    present = ([name for name in group if name in cases] for group in groups)
    return [(one, other) for group in present for one in group for other in group if one < other]


def _with_older_gains(
    site: SiteResult, cases: Mapping[str, Case], modelled: set[str], run: Runner
) -> list[Pair]:
    """`autotune site` looks for links only between loops that its log gives gains for."""

    def members(names: Iterable[str]) -> list[Member]:
        return [Member(site.members[name], site.loops[name]) for name in names]

    older = [name for name in cases.keys() - modelled if _has_gains_to_enter(cases[name].run)]
    movers = [name for name in modelled if site.loops[name].recommendation]
    if not (older and movers):
        return []
    return moved_by(members(sorted(older)), members(sorted(movers)), run)


def _has_gains_to_enter(run: Evaluation) -> bool:
    return bool(run.gains) and not (run.outlook and run.outlook.code is Code.ALREADY_GOOD)


def _stands(
    group: tuple[str, ...], cases: Mapping[str, Case], site: SiteResult, modelled: set[str]
) -> bool:
    """Whether the group's earlier rulings are still the best that is known."""
    old = {name: ruling for name in group if (ruling := cases[name].before)}
    if len(old) < len(group) or len({ruling.group for ruling in old.values()}) > 1:
        return False
    if tuple(name for name in old[group[0]].group if name in cases) != group:
        return False
    if not all(ruling.is_for(cases[name].run) for name, ruling in old.items()):
        return False
    known = old[group[0]].latest_move
    if known is not None and all(start <= known for start, _ in _moves(group, cases, site)):
        return True
    if any(ruling.modelled and name not in modelled for name, ruling in old.items()):
        return any(ruling.joint for ruling in old.values())
    return old[group[0]].order == _order(group, site) and all(
        ruling.joint and _are_close(ruling.joint.gains, best.pid)
        for name, ruling in old.items()
        if (best := site.loops[name].recommendation) and best.pid
    )


def _moves(
    group: Sequence[str], cases: Mapping[str, Case], site: SiteResult
) -> list[tuple[float, float]]:
    """A log with no dates cannot show that its moves are old ones."""
    return [
        (member.origin + window.start, member.origin + window.end)
        if member.log and member.log.start
        else (math.inf, 0.0)
        for member in (site.members[name] for name in group)
        for window in (*cases[member.name].alone.windows, *site.loops[member.name].windows)
    ]


def _order(group: Sequence[str], site: SiteResult) -> tuple[str, ...]:
    names = set(group)
    return tuple(name for name in site.order if name in names)


def _are_close(old: PID, new: PID) -> bool:
    pairs = (old.kp, new.kp), (old.kp / (old.ti or math.inf), new.kp / (new.ti or math.inf))
    return all(math.isclose(*pair, rel_tol=1 - 1 / _STEADY) for pair in (*pairs, (old.td, new.td)))


def _on_its_own(case: Case, result: Result) -> Ruling:
    ruling = case.ruling(linked=False)
    if not case.alone.recommendation:
        same = case.before and case.before.since == ruling.since
        return replace(ruling, warnings=case.before.warnings) if case.before and same else ruling
    if not result.recommendation:
        return replace(ruling, refusal=_said(result.reasons[0]))
    added = (each for each in result.warnings if each not in case.alone.warnings)
    return replace(ruling, warnings=tuple(map(_said, added)))


def _together(
    group: tuple[str, ...],
    cases: Mapping[str, Case],
    site: SiteResult,
    modelled: set[str],
    joint: Callable[[str], Standing],
) -> dict[str, Ruling]:
    rulings, order = {}, _order(group, site)
    latest_move = max((end for _, end in _moves(group, cases, site)), default=None)
    for name in group:
        case, result = cases[name], site.loops[name]
        ruling = replace(
            case.ruling(linked=True),
            group=group,
            order=order,
            modelled=name in modelled,
            latest_move=latest_move,
        )
        if result.recommendation:
            ruling = replace(ruling, joint=joint(name), outlook=_outlook(result))
        elif case.alone.recommendation:
            ruling = replace(ruling, refusal=_said(result.reasons[0]))
        elif case.run.gains:
            ruling = replace(ruling, refusal=_said(_from_older_history(name, group)))
        rulings[name] = ruling
    return rulings


def _from_older_history(name: str, group: Sequence[str]) -> Finding:
    others = listed([other for other in group if other != name])
    return Finding(
        Code.INTERACTION,
        f"It is linked to {others}, and its gains come from older history, so they cannot be "
        "checked together. Step the SP of each in turn, within one lookback.",
    )


def _outlook(result: Result) -> Outlook | None:
    today, best = result.current, result.recommendation
    if not (today and best and result.comparison):
        return None
    return Outlook(
        code=result.comparison.code,
        message=with_keys(result.comparison.wording),
        saving=result.saving,
        first_step=result.first_step,
        ms_now=today.ms if today.stable else None,
        buys=buys(today, best, result.goal, result.replay),
    )


def _said(finding: Finding) -> Said:
    return {"code": finding.code.value, "message": with_keys(finding.wording)}


def _marked(ruling: Ruling, before: Ruling | None) -> Ruling:
    if before and replace(ruling, alters=before.alters) == before:
        return before
    was = (before.joint, bool(before.refusal)) if before else (None, False)
    return replace(ruling, alters=was != (ruling.joint, bool(ruling.refusal)))


def order_of_entry(
    shown: Mapping[str, Evaluation], rulings: Mapping[str, Ruling]
) -> tuple[str, ...]:
    """Those worth entering come first, and linked loops stay side by side."""
    names = sorted(
        (name for name, run in shown.items() if run.gains),
        key=lambda name: not _has_gains_to_enter(shown[name]),
    )
    steps = (each for name in names for each in (*_order_with(name, rulings), name))
    return tuple(dict.fromkeys(name for name in steps if name in shown and shown[name].gains))


def _order_with(name: str, rulings: Mapping[str, Ruling]) -> tuple[str, ...]:
    return rulings[name].order if name in rulings else ()
