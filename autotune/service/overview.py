"""The site as the store has it now: what the outputs, `status` and the pages all show."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from autotune.core import Code
from autotune.diagnose import CURED_BY_GAINS
from autotune.service.config import Config, LoopConfig
from autotune.service.fingerprints import subjects_of
from autotune.service.links import Links
from autotune.service.records import Dials, Evaluation
from autotune.service.rulings import all_in_force
from autotune.service.store import Mirror, SiteBook, Store
from autotune.service.subject import Subject, may_be_same
from autotune.service.work import Entry, Item, Retuning, Snooze, retunings_of


@dataclass(frozen=True, kw_only=True)
class Overview:
    loops: dict[str, LoopConfig]
    runs: dict[str, Evaluation | None]
    """For each of the loops. A run from when its name meant another loop does not count."""
    recorded: frozenset[str]
    """Every name that has had a run."""
    unruled: frozenset[str]
    """Those whose first gains still wait for the check of the site."""
    links: Links
    open_items: list[Item]
    entries: list[Entry]
    retunings: dict[str, list[Retuning]]
    problems: list[str]
    """Of the service itself, such as an edit of the config that it has refused."""

    @property
    def areas(self) -> list[str]:
        return sorted({loop.area for loop in self.loops.values()} - {""}, key=str.casefold)

    @property
    def order(self) -> list[str]:
        return [name for name in self.links.order if (run := self.runs.get(name)) and run.gains]

    @property
    def newest_data(self) -> datetime | None:
        times = (run.freshness.newest for run in self.runs.values() if run)
        return max(filter(None, times), default=None)

    def items(self, now: datetime) -> list[Item]:
        """Worst first, with those that are snoozed."""
        snoozes = {(e.loop, e.code): e.until for e in self.entries if isinstance(e, Snooze)}
        awaited = self.awaited(now)
        return [
            replace(item, snoozed_until=until)
            if (until := snoozes.get((item.loop, item.code))) and until > now
            else item
            for item in self.open_items
            if self._holds(item)
            if not (item.code in CURED_BY_GAINS and item.loop in awaited)
        ]

    def worklist(self, now: datetime) -> list[Item]:
        return [item for item in self.items(now) if item.snoozed_until is None]

    def awaited(self, now: datetime) -> dict[str, Retuning]:
        """The retunes that have been made, and cannot be judged yet."""
        return {
            name: last
            for name, own in self.retunings.items()
            if name in self.loops and own and (last := own[-1]).recorded
            if last.verdict is None and not last.not_in_log
            if now - last.recorded < self.loops[name].lookback
        }

    def units(self, name: str) -> dict[str, str]:
        return dict(run.record["data"]["units"]) if (run := self.runs.get(name)) else {}

    def dials(self, name: str) -> Dials | None:
        return run.dials if (run := self.runs.get(name)) else None

    def only(self, names: set[str]) -> "Overview":
        """With the links that touch any of these loops."""
        return replace(
            self,
            loops={name: loop for name, loop in self.loops.items() if name in names},
            runs={name: run for name, run in self.runs.items() if name in names},
            open_items=[item for item in self.open_items if item.loop in names],
            entries=[entry for entry in self.entries if entry.loop in names],
            retunings={name: own for name, own in self.retunings.items() if name in names},
            links=replace(
                self.links,
                cascades=tuple(c for c in self.links.cascades if names & {c.master, c.slave}),
                interactions=tuple(i for i in self.links.interactions if names & {*i.loops}),
                oscillations=tuple(o for o in self.links.oscillations if names & {*o.loops}),
            ),
        )

    def in_area(self, area: str) -> "Overview":
        wanted = area.casefold()
        return self.only({n for n, loop in self.loops.items() if loop.area.casefold() == wanted})

    def _holds(self, item: Item) -> bool:
        """An item that names gains to enter is hidden as soon as they are no longer those."""
        if (run := self.runs.get(item.loop)) is None or not may_be_same(item.subject, run.subject):
            return False
        if item.code not in (Code.RETUNE, Code.FRAGILE):
            return True
        return bool(run.gains and self.links.checked and run.gains.since <= self.links.checked)


def with_stored_loops(config: Config, store: Store) -> Config:
    """With the loops that the service last found for the config's `match` entries."""
    return config.with_listings(SiteBook(store).listings()) if config.browses else config


def runs_of(
    stored: Mapping[str, Evaluation], subjects: Mapping[str, Subject]
) -> dict[str, Evaluation]:
    """Those of these loops. A run from when its name meant another loop does not count."""
    return {
        name: run
        for name, subject in subjects.items()
        if (run := stored.get(name)) and run.subject.is_same_loop(subject)
    }


def read_overview(config: Config, store: Store) -> Overview:
    return OverviewReader(store).read(config)


class OverviewReader:
    """Reads the overview again and again, at the cost of what has changed. One thread at a time.

    A loop's run stays the same object for as long as it is shown alike.
    """

    def __init__(self, store: Store) -> None:
        self._mirror = Mirror(store)
        self._config: Config | None = None
        self._subjects: dict[str, Subject] = {}
        self._loops: dict[str, LoopConfig] = {}
        self._shown: dict[str, Evaluation | None] = {}
        self._unruled: set[str] = set()
        self._overview: Overview | None = None

    def read(self, config: Config) -> Overview:
        """The same object, if nothing has changed."""
        mirror = self._mirror
        if config is not self._config:
            self._take(config)
        if not mirror.refresh() and self._overview:
            return self._overview
        self._overview, changed = None, mirror.changed
        self._show(changed)
        self._unruled -= changed
        self._unruled |= {
            name
            for name in changed
            if (run := mirror.runs.get(name)) and run.among_others and run.gains
            if name not in mirror.rulings
        }
        changed.clear()
        self._overview = Overview(
            loops=self._loops,
            runs=self._shown.copy(),
            recorded=frozenset(mirror.runs),
            unruled=frozenset(self._unruled),
            links=mirror.links,
            open_items=mirror.open_items,
            entries=mirror.entries,
            retunings=retunings_of(self._subjects, mirror.retunings, mirror.entries),
            problems=mirror.problems,
        )
        return self._overview

    def _take(self, config: Config) -> None:
        before = self._subjects
        self._subjects = subjects_of(config)
        self._mirror.changed |= {name for name, _ in before.items() ^ self._subjects.items()}
        self._loops = {loop.name: loop for loop in config.loops}
        self._shown = {name: self._shown.get(name) for name in self._loops}
        self._config, self._overview = config, None

    def _show(self, changed: set[str]) -> None:
        """How a run is shown rests on the runs and the rulings of its whole group."""
        rulings, groups = self._mirror.rulings, self._mirror.groups
        touched = changed | {n for n, group in groups.items() if not changed.isdisjoint(group)}
        bearing = touched.union(*(groups[name] for name in touched & groups.keys()))
        subjects = {name: self._subjects[name] for name in bearing & self._subjects.keys()}
        shown = all_in_force(
            runs_of(self._mirror.runs, subjects),
            {name: rulings[name] for name in sorted(bearing & rulings.keys())},
        )
        self._shown |= {name: shown.get(name) for name in touched & subjects.keys()}
