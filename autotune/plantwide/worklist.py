"""One ranked list of the loops that need someone, each under its root cause."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from autotune.core import Code, Illness, Result, SharedOscillation, SiteResult, Status, WorkItem
from autotune.diagnose import CURED_BY_GAINS, duration
from autotune.plantwide.interaction import linked_groups
from autotune.plantwide.naming import listed, others_listed
from autotune.plantwide.outages import OF_AN_OUTAGE, Outage, outages

_SUSTAINS_A_CYCLE = (Code.STICTION, Code.BACKLASH, Code.OSCILLATION, Code.FRAGILE)
_SYMPTOMS = (Code.OSCILLATION, Code.STICTION)
"""Of a victim. A load that jumps to and fro makes a free valve look sticky."""
_SAME_PERIOD = 0.25
_MOST_EARLIER = 20
_OPENS_THE_CASCADE = {
    Code.FROZEN_PV: "has a frozen PV",
    Code.BAD_QUALITY: "has a bad PV",
    Code.IN_MANUAL: "is in manual",
    Code.SATURATED: "is at a limit",
}
_CHECK_THE_SOURCE = (
    "Put it in manual for a few periods: the cycle should die out in all of these loops. If it "
    "does, have its valve checked, and lower its gain if the valve is free."
)
_FIND_THE_SOURCE = (
    "Do not retune it yet. Put these loops in manual one at a time, for a few periods each: the "
    "cycle dies out with its source. If it never does, look for a load that they share."
)
_CONFIRM_THE_VALVE = (
    "Another loop's cycle can make a free valve look sticky, so put this loop in manual for a few "
    "periods. If the cycle dies out, have the valve checked. Retuning is no cure."
)


class _Cycle(NamedTuple):
    group: SharedOscillation
    sticky: list[str]
    """Those of its loops whose valves seem to stick."""


def rank_work(site: SiteResult) -> tuple[WorkItem, ...]:
    """An item for each loop that is ill, or could not be analysed; worst first.

    An item's harm is its illness's times the loop's priority. The source of an oscillation also
    bears that of its victims, which are listed only for any other illness of theirs. Loops that
    stopped together are likewise one item.
    """
    stopped = outages(site)
    cleared = {name: _without_outage(site.loops[name]) for each in stopped for name in each.loops}
    as_found, site = site, replace(site, loops=site.loops | cleared)
    shared = defaultdict(list)
    for group in site.oscillations:
        cycle = _Cycle(group, [name for name in group.loops if _looks_sticky(site.loops[name])])
        for name in group.loops:
            shared[name].append(cycle)
    items = {name: item for name in site.loops if (item := _item(site, name, shared[name]))}
    for link in site.cascades:
        master, slave = items.get(link.master), items.get(link.slave)
        if master and slave:
            items[link.master], items[link.slave] = _slave_first(master, slave)
    for name, words in _places_in_order(site):
        if name in items and items[name].code in CURED_BY_GAINS:
            items[name] = replace(items[name], action=f"{items[name].action} {words}")
    for outage in stopped:
        # A loop has one item, so the outage goes to the one with the least else to say.
        name = min(outage.loops, key=lambda name: items[name].harm if name in items else -1)
        items[name] = _of_outage(as_found, name, outage, items.get(name))
    return tuple(sorted(items.values(), key=lambda item: (-item.harm, item.loop)))


def _places_in_order(site: SiteResult) -> Iterator[tuple[str, str]]:
    """The list is by harm, so an item must itself say which linked loops go before it."""
    pairs = [(link.master, link.slave) for link in site.cascades]
    links = defaultdict(list)
    for one, other in (*pairs, *(pair.loops for pair in site.interactions), *site.linked):
        links[one].append(other)
    step = {name: number for number, name in enumerate(site.order)}
    for group in linked_groups(links):
        order = sorted(step.keys() & group, key=step.__getitem__)
        for at, name in enumerate(order if len(order) > 1 else ()):
            others = ", then ".join(order[max(at - _MOST_EARLIER, 0) : at]) or order[1]
            if at > _MOST_EARLIER:
                others = f"the {at} linked loops before it in the order, which end with {others}"
            yield name, f"Its new gains go in {'after' if at else 'before'} those of {others}."


def _item(site: SiteResult, name: str, cycles: Sequence[_Cycle]) -> WorkItem | None:
    result = site.loops[name]
    if result.status is Status.ERROR and not result.illnesses:
        return _not_analysed(name, result)
    caused = [cycle.group for cycle in cycles if cycle.group.source == name]
    unsolved = [cycle for cycle in cycles if cycle.group.source is None]
    illnesses = _standing(result)
    if cycles and not caused and not unsolved:
        illnesses = [illness for illness in illnesses if illness.code not in _SYMPTOMS]
    if caused and not any(illness.code in _SUSTAINS_A_CYCLE for illness in illnesses):
        illnesses.append(Illness(code=Code.OSCILLATION, message="", action="", harm=0))
        illnesses.sort(key=lambda illness: illness.code is Code.RETUNE)
    if not illnesses:
        return None
    root = illnesses[0]
    harm = site.members[name].priority * max(illness.harm for illness in illnesses)
    item = WorkItem(loop=name, code=root.code, message=root.message, action=root.action, harm=harm)
    if caused:
        return _as_source(site, item, caused)
    if unsolved and root.code is Code.OSCILLATION:
        others = others_listed(unsolved[0].group.loops, name)
        message = f"{root.message} It shares that cycle with {others}, and the source is not known."
        action = _FIND_THE_SOURCE
        if sticky := unsolved[0].sticky:
            action += f" Start with {listed(sticky)}, where the valve seems to stick."
        return replace(item, message=message, action=action)
    if unsolved and root.code is Code.STICTION:
        others = others_listed(unsolved[0].group.loops, name)
        message = f"{root.message} It shares a cycle with {others}, and the source is not known."
        return replace(item, message=message, action=_CONFIRM_THE_VALVE)
    return item


def _without_outage(result: Result) -> Result:
    kept = tuple(illness for illness in result.illnesses if illness.code not in OF_AN_OUTAGE)
    return replace(result, illnesses=kept)


def _of_outage(site: SiteResult, name: str, outage: Outage, own: WorkItem | None) -> WorkItem:
    others = [other for other in outage.loops if other != name]
    harms = (site.members[n].priority * site.loops[n].illnesses[0].harm for n in outage.loops)
    return WorkItem(
        loop=name,
        code=site.loops[name].illnesses[0].code,
        message=f"Its PV and OP stopped for {duration(outage.seconds)}, at the same moment as "
        f"those of {listed(others)}.{f' Also: {own.message}' if own else ''}",
        action="Check what they share: the link to the historian, their controller, or the "
        f"export. The transmitters are probably sound.{f' Also: {own.action}' if own else ''}",
        harm=sum(harms) + (own.harm if own else 0),
        victims=tuple(dict.fromkeys([*others, *(own.victims if own else ())])),
    )


def _standing(result: Result) -> list[Illness]:
    """Gains that were withdrawn for a neighbour's sake leave nothing to type in."""
    return [
        illness
        for illness in result.illnesses
        if illness.code is not Code.RETUNE or result.recommendation
    ]


def _not_analysed(name: str, result: Result) -> WorkItem:
    """No harm is known, so it comes last."""
    reason = result.reasons[0]
    return WorkItem(
        loop=name,
        code=reason.code,
        message=reason.wording,
        action="Mend that and run again. Until then, nothing is known of this loop's health.",
    )


def _as_source(site: SiteResult, item: WorkItem, caused: Sequence[SharedOscillation]) -> WorkItem:
    shaken = {name: None for group in caused for name in group.loops if name != item.loop}
    suffered = sum(
        site.members[name].priority * _harm_of_cycle(site.loops[name]) for name in shaken
    )
    cycle = f"the cycle of {' and '.join(duration(group.period) for group in caused)}"
    own = site.loops[item.loop].diagnosis.oscillation
    said = own and item.message and item.code in _SYMPTOMS and len(caused) == 1
    if own and said and math.isclose(own.period, caused[0].period, rel_tol=_SAME_PERIOD):
        cycle = "that cycle"
    # Without a bad valve to show, the logs cannot rule out a source that nobody logged.
    surely = "the" if item.code is Code.STICTION else "the likely"
    blame = f"It is {surely} source of {cycle} in {listed(list(shaken))}."
    if doubted := [name for name in shaken if _looks_sticky(site.loops[name])]:
        blame += f" That may be why {listed(doubted)} seemed to stick: look again afterwards."
    action = item.action
    if item.code is Code.OSCILLATION:
        action = _CHECK_THE_SOURCE
    elif item.code not in _SUSTAINS_A_CYCLE:
        action = f"{action} As for the cycle: {_CHECK_THE_SOURCE}"
    return replace(
        item,
        message=f"{item.message} {blame}".strip(),
        action=action,
        harm=item.harm + suffered,
        victims=tuple(shaken),
    )


def _harm_of_cycle(victim: Result) -> float:
    return max((each.harm for each in victim.illnesses if each.code in _SYMPTOMS), default=0.0)


def _looks_sticky(victim: Result) -> bool:
    return any(illness.code is Code.STICTION for illness in victim.illnesses)


def _slave_first(master: WorkItem, slave: WorkItem) -> tuple[WorkItem, WorkItem]:
    """A master winds up, or misses its SP, when its slave does not follow: the slave's harm."""
    if master.code not in (Code.SATURATED, Code.OFFSET) or slave.code not in _OPENS_THE_CASCADE:
        return master, slave
    action = f"See to its slave {slave.loop} first, which {_OPENS_THE_CASCADE[slave.code]}."
    return replace(master, action=action), replace(slave, harm=slave.harm + master.harm)
