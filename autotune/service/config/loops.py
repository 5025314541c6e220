"""The config's `loops`, each with what it takes from `defaults`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from pathlib import Path

from autotune.service.config.model import LoopConfig
from autotune.service.config.names import identity, name_fault
from autotune.service.config.nodes import Node
from autotune.service.config.options import OPTIONS, READING, OptionChecker, read_options
from autotune.service.config.problems import Problems, suggest
from autotune.service.config.values import Text, known_entries, read
from autotune.service.durations import Duration
from autotune.service.schedules import Schedule, parse_schedule
from autotune.service.sources import LoopTags, Source

_DURATIONS = {
    "lookback": timedelta(days=7),
    "time_limit": timedelta(minutes=10),
    "stale_after": timedelta(days=1),
}
_SHARED_KEYS = (*_DURATIONS, *OPTIONS)
_LOOP_KEYS = ("name", "source", "tags", "schedule", *_SHARED_KEYS)
_ROLES = ("pv", "op", "sp", "mode", "quality")
_EXAMPLE = "{name: FIC101, source: exports}"


@dataclass(kw_only=True)
class LoopReader:
    folder: Path
    sources: Mapping[str, Source | None]
    """None for a source whose own mistakes have been reported."""
    zone: tzinfo | None
    checker: OptionChecker
    problems: Problems
    _names: dict[str, Node] = field(default_factory=dict)
    _schedules: dict[str, Schedule] = field(default_factory=dict)

    def read_all(self, root: Node, site: Mapping[str, Node]) -> tuple[LoopConfig, ...]:
        keys = known_entries(site.get("defaults"), _LOOP_KEYS, self.problems, "{lookback: 7d}")
        for key in sorted(keys.keys() - _SHARED_KEYS):
            place = "at the top of the file, or in a loop" if key == "schedule" else "in each loop"
            self.problems.add(keys[key], f"This key cannot be among the defaults. Put it {place}.")
        options = read_options(keys, self.folder, self.problems)
        durations = self._durations(keys, _DURATIONS)
        schedule = self._schedule(site.get("schedule")) or parse_schedule("1h")
        loops = []
        for node in self._items(site.get("loops"), root):
            keys = known_entries(node, _LOOP_KEYS, self.problems, _EXAMPLE)
            name, source_name = self._name(node, keys), self._source_name(node, keys)
            own = read_options(keys, self.folder, self.problems)
            keywords = self.checker.keywords(options | own, node)
            reading = {key: value for key, value in keywords.items() if key in READING}
            faults = len(self.problems)
            tags = LoopTags(name=name, tags=self._tags(keys.get("tags")), reading=reading)
            own_schedule = self._schedule(keys.get("schedule"))
            own_durations = self._durations(keys, durations)
            if not name or (source := self.sources.get(source_name)) is None:
                continue
            if faults == len(self.problems) and node.usable:
                self._check(source, tags, keys.get("tags", node))
            loop = LoopConfig(
                name=name,
                source=source,
                source_name=source_name,
                tags=tags,
                schedule=own_schedule or schedule,
                options=keywords,
                **own_durations,
            )
            loops.append(loop)
        return tuple(loops)

    def _items(self, node: Node | None, root: Node) -> list[Node]:
        if node is None or not node.value or not isinstance(node.value, list):
            message = f"Give a list of one or more loops, like loops: [{_EXAMPLE}]."
            self.problems.add_at((node or root).line, "loops", message)
            return []
        for item in node.value:
            if not isinstance(item.value, dict):
                self.problems.add_at(item.line, item.path, f"Give a loop like {_EXAMPLE}.")
        return [item for item in node.value if isinstance(item.value, dict)]

    def _name(self, loop: Node, keys: Mapping[str, Node]) -> str:
        """Empty where the loop has no name that can be used."""
        if (node := keys.get("name")) is None:
            self.problems.add_at(loop.line, loop.path, "The loop needs a name, like name: FIC101.")
            return ""
        if (name := read(node, Text, self.problems)) is None:
            return ""
        first = self._names.setdefault(identity(name), node)
        if node.variables:
            fault = "A name appears in every output, so it cannot be a variable. Write it out."
        elif first is not node:
            fault = (
                f"There is already a loop {first.value!r}, on line {first.line}. "
                "Give each loop a name of its own, in more than its case."
            )
        elif (unfit := name_fault(name)) is None:
            return str(name)
        else:
            fault = unfit
        self.problems.add_at(node.line, node.path, fault)
        return ""

    def _source_name(self, loop: Node, keys: Mapping[str, Node]) -> str:
        if not self.sources:
            return ""
        if (node := keys.get("source")) is None:
            message = f"The loop needs a source. Choose from: {', '.join(self.sources)}."
            self.problems.add_at(loop.line, loop.path, message)
            return ""
        name: str = read(node, Text, self.problems, "")
        if name and name not in self.sources:
            self.problems.add(node, f"There is no source {name!r}. {suggest(name, self.sources)}")
        return name

    def _tags(self, node: Node | None) -> dict[str, str]:
        roles = known_entries(node, _ROLES, self.problems, "{pv: FIC101.PV, op: FIC101.OP}")
        return {role: read(tag, Text, self.problems, "") for role, tag in roles.items()}

    def _check(self, source: Source, tags: LoopTags, node: Node) -> None:
        try:
            source.check(tags)
        except ValueError as error:
            self.problems.add(node, str(error))
        except Exception as error:  # A plugin may raise anything.
            self.problems.add(node, f"The source failed on this loop: {error!r}. Check its tags.")

    def _durations(
        self, keys: Mapping[str, Node], defaults: Mapping[str, timedelta]
    ) -> dict[str, timedelta]:
        return {
            name: read(keys.get(name), Duration, self.problems, default)
            for name, default in defaults.items()
        }

    def _schedule(self, node: Node | None) -> Schedule | None:
        if node is None or (text := read(node, Text, self.problems)) is None:
            return None
        if text not in self._schedules:
            try:
                self._schedules[text] = parse_schedule(text, self.zone)
            except ValueError as error:
                self.problems.add(node, str(error))
        return self._schedules.get(text)
