"""From gains that are each good alone to gains that hold together.

Slaves are settled before their masters. On each level of the cascades, the loops that disturb
each other are fitted again and tuned as one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import permutations

from autotune.analysis import with_illnesses
from autotune.core import CascadeLink, Code, Finding, Interaction, Model, Result, SiteResult
from autotune.plantwide import interaction
from autotune.plantwide.cascade_search import Link, find_cascades
from autotune.plantwide.entry import Entry
from autotune.plantwide.masters import MasterOutcome, Slave, tune_master
from autotune.plantwide.neighbours import Refit, find_neighbours, refit
from autotune.plantwide.spillover import Spared, can_be_replayed, spare
from autotune.plantwide.tasks import Member, Runner, guarded, warned
from autotune.tuning import withheld


def with_links(site: SiteResult, run: Runner) -> SiteResult:
    """The site with its cascades, interactions and order, and with each loop's gains amended."""
    links = find_cascades(list(site.members.values()))
    work = _Work(site, links, run)
    for peers in _levels(list(site.loops), links):
        work.settle(peers)
    order = work.entry.settle(work.results)
    results = {
        name: result if result is site.loops[name] else with_illnesses(result)
        for name, result in _with_cascade_notes(work.results, links, order).items()
    }
    return replace(
        site,
        loops=results,
        cascades=tuple(CascadeLink(master=link.master, slave=link.slave) for link in links),
        interactions=tuple(work.interactions),
        linked=tuple(dict.fromkeys(work.linked)),
        order=order,
    )


def _levels(names: Sequence[str], links: Sequence[Link]) -> Iterator[list[str]]:
    """The deepest slaves first, and last the loops that have no master."""
    masters = defaultdict(list)
    for link in links:
        masters[link.slave].append(link.master)

    @cache
    def depth(name: str) -> int:
        return max((depth(master) + 1 for master in masters[name]), default=0)

    for level in range(max(map(depth, names), default=0), -1, -1):
        yield [name for name in names if depth(name) == level]


class _Work:
    def __init__(self, site: SiteResult, links: Sequence[Link], run: Runner) -> None:
        self._site, self._run = site, run
        self._slaves: defaultdict[str, list[Link]] = defaultdict(list)
        self._masters: defaultdict[str, list[str]] = defaultdict(list)
        for link in links:
            self._slaves[link.master].append(link)
            self._masters[link.slave].append(link.master)
        self.results = dict(site.loops)
        self.interactions: list[Interaction] = []
        self.linked = [(link.master, link.slave) for link in links]
        self.entry = Entry()

    def settle(self, peers: list[str]) -> None:
        neighbours = self._neighbours(peers)
        refits = self._refits(neighbours)
        paths: dict[str, dict[str, Model]] = {name: each.paths for name, each in refits.items()}
        # Where no model could be fitted, the screen's suspicion stands.
        disturbed_by = {name: list(paths.get(name, each)) for name, each in neighbours.items()}
        self.linked += [(name, by) for name, each in disturbed_by.items() for by in each]
        groups = interaction.mutual_groups(disturbed_by)
        grouped = {name for group in groups for name in group}
        joint = [group for group in groups if self._needs_joint_gains(group, refits)]
        in_joint = {name for group in joint for name in group}
        used = {
            name: each.result
            for name, each in refits.items()
            if name in in_joint or (name not in grouped and each.result.recommendation)
        }
        self.results |= used
        loads = {name: neighbours[name] for name in used}
        masters = [name for name in peers if self._slaves[name]]
        # A ratio's slave has two masters, and one that cannot follow its new gains decides.
        following = [name for name in masters if self._can_follow(name)]
        self._tune_masters([name for name in masters if not self._can_follow(name)], loads)
        self._tune_masters(following, loads)
        for group in groups:
            members = self._members(group)
            self.interactions += interaction.interactions(
                members, disturbed_by, paths if group[0] in in_joint else {}
            )
        self._tune_groups(joint, paths)
        self._spare_neighbours(
            {n: each for n, each in refits.items() if n in in_joint or n not in grouped}, in_joint
        )

    def _neighbours(self, peers: list[str]) -> dict[str, list[str]]:
        """A loop whose own response cannot be told from a neighbour's loses its gains here."""
        sharing = {pair for each in self._masters.values() for pair in permutations(each, 2)}
        found = find_neighbours(self._members(peers), sharing, self._run)
        self.linked += [(name, by) for name, each in found.confounded_with.items() for by in each]
        for name, others in found.in_step_with.items():
            result = self.results[name]
            if result.recommendation and name in found.confounded_with:
                reason = interaction.confounded(found.confounded_with[name])
                self.results[name] = withheld(result, reason)
            elif result.recommendation:
                self.results[name] = warned(result, interaction.in_step(others))
        return {
            name: others
            for name, others in found.disturbed_by.items()
            if name not in found.confounded_with
        }

    def _members(self, names: Sequence[str]) -> list[Member]:
        return [self._member(name) for name in names]

    def _member(self, name: str) -> Member:
        return Member(self._site.members[name], self.results[name])

    def _slave(self, link: Link) -> Slave:
        return Slave(link, self._member(link.slave), shared=len(self._masters[link.slave]) > 1)

    def _refits(self, neighbours: dict[str, list[str]]) -> dict[str, Refit]:
        tasks = [
            guarded(partial(refit, self._member(name), self._members(others)))
            for name, others in neighbours.items()
        ]
        outcomes = zip(neighbours, self._run(tasks), strict=True)
        return {name: each for name, each in outcomes if isinstance(each, Refit)}

    def _needs_joint_gains(self, group: list[str], refits: dict[str, Refit]) -> bool:
        """One loop's own fit shows its plant with the others closed, as long as they stay so."""
        modelled = all(name in refits for name in group)
        return modelled or sum(bool(self.results[name].recommendation) for name in group) > 1

    def _can_follow(self, master: str) -> bool:
        return len(self._slaves[master]) == 1 and bool(self.results[master].recommendation)

    def _tune_masters(self, masters: list[str], neighbours: dict[str, list[str]]) -> None:
        tasks = [
            guarded(
                partial(
                    tune_master,
                    self._member(name),
                    [self._slave(link) for link in self._slaves[name]],
                    self._members(neighbours.get(name, [])),
                )
            )
            for name in masters
        ]
        for name, outcome in zip(masters, list(self._run(tasks)), strict=True):
            if isinstance(outcome, Finding):
                outcome = MasterOutcome(withheld(self.results[name], outcome), outcome)
            assert isinstance(outcome, MasterOutcome)
            self.results[name] = outcome.result
            for slave in (link.slave for link in self._slaves[name]):
                if outcome.refusal and self.results[slave].recommendation:
                    self.results[slave] = withheld(self.results[slave], outcome.refusal)
                if outcome.composed:
                    self.entry.need(name, slave, Code.CASCADE_MASTER)
                if outcome.goes_first:
                    self.entry.need(slave, name, Code.CASCADE_SLAVE)
                self.entry.chain((name, slave) if outcome.goes_first else (slave, name))

    def _tune_groups(self, groups: list[list[str]], paths: interaction.Paths) -> None:
        tasks = [
            guarded(
                partial(
                    interaction.settle,
                    self._members(group),
                    {name: paths[name] for name in group if name in paths},
                )
            )
            for group in groups
        ]
        for group, outcome in zip(groups, list(self._run(tasks)), strict=True):
            if isinstance(outcome, Finding):
                outcome = interaction.refused(self._members(group), outcome.wording)
            assert isinstance(outcome, interaction.Settled)
            self.results |= outcome.results
            self.entry.chain(outcome.order)
            for name in outcome.order:
                for other in set(outcome.order) - {name}:
                    self.entry.need(name, other, Code.INTERACTION)

    def _spare_neighbours(self, refits: dict[str, Refit], fixed: set[str]) -> None:
        linked = {*refits, *(name for each in refits.values() for name in each.paths)}
        known = {name for name in linked if can_be_replayed(self.results[name])}
        groups = interaction.linked_groups(
            {name: sorted(known & set(refits[name].paths)) for name in known & set(refits)}
        )
        groups = [group for group in groups if not fixed.issuperset(group)]
        tasks = []
        for group in groups:
            own = {name: refits[name] for name in group if name in refits}
            tasks.append(guarded(partial(spare, self._members(group), own, fixed & set(group))))
        for group, outcome in zip(groups, list(self._run(tasks)), strict=True):
            if isinstance(outcome, Finding):
                refused = interaction.refused(self._members(group), outcome.wording)
                outcome = Spared(refused.results)
            assert isinstance(outcome, Spared)
            self.results |= outcome.results
            for name, victim in outcome.needs:
                self.entry.need(name, victim, Code.INTERACTION)
                if name not in fixed or victim not in fixed:
                    self.entry.chain((victim, name))


def _with_cascade_notes(
    results: dict[str, Result], links: Sequence[Link], order: Sequence[str]
) -> dict[str, Result]:
    """In place of the warning that a slave gets alone, what was done about its master."""
    results, place = dict(results), {name: index for index, name in enumerate(order)}
    for name in {link.slave for link in links}:
        kept = tuple(each for each in results[name].warnings if each.code is not Code.CASCADE_SLAVE)
        results[name] = replace(results[name], warnings=kept)

    def note(name: str, code: Code, message: str) -> None:
        results[name] = warned(results[name], Finding(code, message))

    for master, slave in ((link.master, link.slave) for link in links):
        if master in place and slave in place:
            first, then = sorted((master, slave), key=place.__getitem__)
            steps = f"Enter the new gains of {first} in full, and then those of {then}."
            made = (
                f"Its new gains assume the new gains of its slave {slave}. The model shown is with "
                "the slave's gains in service."
            )
            note(master, Code.CASCADE_MASTER, f"{made} {steps}")
            note(slave, Code.CASCADE_SLAVE, f"It is the slave of {master}. {steps}")
        elif slave in place:
            watch = f"It is the slave of {master}, which keeps its gains: watch that loop too."
            note(slave, Code.CASCADE_SLAVE, watch)
    return results
