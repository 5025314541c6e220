"""Settles the gains of loops that disturb each other both ways."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from autotune.core import Code, Finding, Interaction, Model, Result, with_scan
from autotune.plantwide.naming import listed, others_listed
from autotune.plantwide.tasks import Member, is_worth_entering, warned
from autotune.tuning import Group, Party, with_pid, withheld

Paths = Mapping[str, Mapping[str, Model]]
"""By whose PV, then by whose OP."""

_LARGEST_GROUP = 8
"""The errors of so many paths add up, and the search for an order doubles with each loop."""
_STEP_THEM = "Step the SP of each in turn, while the others stay still."


@dataclass(frozen=True)
class Settled:
    results: dict[str, Result]
    order: tuple[str, ...] = ()


def mutual_groups(disturbed_by: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """The sets of loops in which a move of any one comes back to it through the others."""
    return _groups(disturbed_by, "strong")


def linked_groups(disturbed_by: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """The sets of loops that are linked, whichever way."""
    return _groups(disturbed_by, "weak")


def _groups(
    disturbed_by: Mapping[str, Sequence[str]], connection: Literal["weak", "strong"]
) -> list[list[str]]:
    names = sorted({*disturbed_by, *(name for each in disturbed_by.values() for name in each)})
    index = {name: number for number, name in enumerate(names)}
    pairs = [(index[name], index[by]) for name, each in disturbed_by.items() for by in each]
    if not pairs:
        return []
    graph = coo_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), (len(names), len(names)))
    _, labels = connected_components(graph.tocsr(), connection=connection)
    groups = defaultdict(list)
    for name, label in zip(names, labels.tolist(), strict=True):
        groups[label].append(name)
    return sorted(group for group in groups.values() if len(group) > 1)


def interactions(
    members: Sequence[Member], disturbed_by: Mapping[str, Sequence[str]], paths: Paths
) -> Iterator[Interaction]:
    index = {member.name: at for at, member in enumerate(members)}
    pairs = ((at, index[by]) for n, at in index.items() for by in disturbed_by[n] if by in index)
    for first, second in sorted({(min(pair), max(pair)) for pair in pairs}):
        one, other = members[first], members[second]
        yield Interaction(
            loops=(one.name, other.name), relative_gain=_relative_gain(one, other, paths)
        )


def _relative_gain(one: Member, other: Member, paths: Paths) -> float | None:
    """Bristol's, on the slowest time scale that the log can show."""
    there = paths.get(other.name, {}).get(one.name)
    back = paths.get(one.name, {}).get(other.name)
    if not (there and back and one.result.model and other.result.model):
        return None
    s = np.array([1 / max(sum(w.end - w.start for w in one.result.windows), 1.0) + 0j])
    own = one.result.model.response(s) * other.result.model.response(s)
    return float((1 / (1 - there.response(s) * back.response(s) / own)).real[0])


def settle(members: Sequence[Member], paths: Paths) -> Settled:
    """`members` have their best gains with the others' OPs held still."""
    names = [member.name for member in members]
    if len(members) > _LARGEST_GROUP:
        return refused(members, "That is too many loops to judge together. Retune one at a time.")
    parties = [party for member in members if (party := _party(member))]
    if len(parties) < len(members) or any(name not in paths for name in names):
        return refused(members, f"The log does not give a model of each of them. {_STEP_THEM}")
    group = Group(
        parties,
        {
            (row, column): with_scan(paths[name][by], parties[column].limits.scan)
            for row, name in enumerate(names)
            for column, by in enumerate(names)
            if by in paths[name]
        },
    )
    unknown = [name for name, party in zip(names, parties, strict=True) if not party.today]
    remedy = f"Give the gains in service of {listed(unknown)} with ⟦current⟧." if unknown else ""
    if (gains := group.best_gains()) is None:
        return refused(
            members, f"No gains were found that are safe together. {remedy or _STEP_THEM}"
        )
    results = {}
    for member, party, pid in zip(members, parties, gains, strict=True):
        changed = party.alone and pid != party.alone
        result = member.result
        results[member.name] = (
            with_pid(result, pid, "optimal", "interaction") if changed else result
        )
    free = [index for index, party in enumerate(parties) if party.alone]
    free.sort(key=lambda index: not is_worth_entering(results[names[index]]))
    order = group.order(gains, free)
    if order is None or not all(results[names[index]].recommendation for index in free):
        why = "No order of entry was found that is safe after every step."
        return refused(members, f"{why} {remedy or _STEP_THEM}")
    sequence = tuple(names[index] for index in order)
    for index, peak in zip(free, group.peaks(gains)[free].tolist(), strict=True):
        name = names[index]
        others = others_listed(names, name)
        message = f"It interacts with {others}. With all of them closed, its Ms is {peak:.2f}."
        if len(sequence) > 1:
            message += f" Enter the new gains in this order: {', '.join(sequence)}."
        results[name] = warned(results[name], Finding(Code.INTERACTION, message))
    return Settled(results, sequence)


def refused(members: Sequence[Member], why: str) -> Settled:
    results, names = {}, [member.name for member in members]
    for member in members:
        others = others_listed(names, member.name)
        message = f"It interacts with {others}, so gains that suit it alone may be unsafe. {why}"
        reason, result = Finding(Code.INTERACTION, message), member.result
        results[member.name] = withheld(result, reason) if result.recommendation else result
    return Settled(results)


def in_step(others: Sequence[str]) -> Finding:
    return Finding(
        Code.INTERACTION,
        f"It was moved at the same moments as {listed(others)}, so the log cannot rule out a link. "
        "If another's valve moves this PV, step each SP in turn before you trust these gains.",
    )


def confounded(others: Sequence[str]) -> Finding:
    return Finding(
        Code.INTERACTION,
        f"It is linked to {listed(others)}, and they were moved at the same moments, so its model "
        f"may include another loop's effect. {_STEP_THEM}",
    )


def _party(member: Member) -> Party | None:
    result = member.result
    plant, found = result.plant or result.model, result.identification
    if plant is None or found is None or result.limits is None:
        return None
    low, high = found.log.usual["op"]
    return Party(
        plant=with_scan(plant, result.limits.scan),
        limits=result.limits,
        today=result.current.pid if result.current else None,
        alone=result.recommendation.pid if result.recommendation else None,
        load=high - low or 1.0,
    )
