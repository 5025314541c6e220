"""The outlines of a folder's files -> its loops, and the files and tags of each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from autotune.core import SIGNALS, Code, Finding, ReadError, ReadOptions
from autotune.reading.index.listed import Listed, as_listed, planned
from autotune.reading.index.lookup import Address
from autotune.reading.index.outline import SITE, Heading, Outline
from autotune.reading.roles.lookup import Choices, listed, mentions
from autotune.reading.roles.time_roles import TimeColumns
from autotune.reading.shapes.stacking import Placement
from autotune.reading.site.catalogue import Catalogue
from autotune.reading.site.discovery import LOOP, Draft, Tags, discover
from autotune.reading.site.files import loop_in
from autotune.reading.site.plans import plan_loops
from autotune.reading.site.sheets import Entry, Sheet
from autotune.reading.site.tag_names import SIGNAL_MEANINGS, instrument
from autotune.reading.table import Column, Table

_NO_CELLS = pd.Series(dtype=float)


class Directory:
    """A layout is the outlines of a file, or of many alike. Each is known by its place."""

    def __init__(self, layouts: Iterable[Sequence[Outline]]) -> None:
        self._keys: dict[Entry, tuple[str, str]] = {}
        self._holders: dict[tuple[str, str], int] = defaultdict(int)
        """A bit for each layout that has the tag."""
        self._own: dict[Sheet, tuple[int, Outline]] = {}
        """The sheets that do not name several loops. All that do are taken as one."""
        self._site, self._count = _sheet("The export"), 0
        self._sheets = [self._site]
        self._spellings: dict[str, str] = {}
        """Each name in those, with the first that its tag had: a unit may have changed."""
        spelt: dict[str, str] = {}
        for at, outlines in enumerate(layouts):
            self._count += 1
            for outline in outlines:
                self._add(at, outline, spelt)
        self._listings: dict[object, list[Listed]] = {}
        self._drafts = discover(self._sheets, ReadOptions())
        self._catalogue = Catalogue(self._sheets, self._drafts)
        self._plans = {plan.name: plan for plan in plan_loops(self._drafts, [], self._catalogue)}

    def _add(self, at: int, outline: Outline, spelt: dict[str, str]) -> None:
        sheet, scope = self._site, outline.scope.casefold()
        if outline.scope != SITE:
            self._sheets.append(sheet := _sheet(outline.scope))
            self._own[sheet] = at, replace(outline, headings=[])
        for heading in outline.headings:
            key = scope, heading.key
            if sheet is not self._site or key not in self._holders:
                sheet.entries.append(entry := _entry(sheet, heading))
                self._keys[entry] = key
            self._holders[key] |= 1 << at
            if sheet is self._site:
                self._spellings[heading.name] = spelt.setdefault(heading.key, heading.name)

    @property
    def tag_names(self) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self._keys))

    def loops(self, options: ReadOptions) -> list[Listed]:
        """Raises ReadError if no tag fits the options' pv or op."""
        flags = tuple(getattr(options, role) for role in SIGNALS)
        if flags not in self._listings:
            is_told = any(flag is not None for flag in flags)
            plans = planned(self._sheets, options) if is_told else self._plans.values()
            self._listings[flags] = [as_listed(plan, with_tags=is_told) for plan in plans]
        return self._listings[flags]

    def holders(self, address: Address) -> set[int]:
        """The layouts that have any of its tags."""
        bits = 0
        for own in address.tags.values():
            for key in own:
                bits |= self._holders[key]
        places = set()
        while bits:
            places.add(bits.bit_length() - 1)
            bits ^= 1 << bits.bit_length() - 1
        return places

    def find(self, name: str, options: ReadOptions) -> Address | None:
        """None where only reading each file as a whole can tell. Raises ReadError."""
        wanted = options.signals
        if self._count > 1 and any(self._is_number(tag) for tag in wanted.values()):
            return None  # A column's number may be another tag's in each layout.
        label = str(name if options.tag is None else options.tag)
        origin = self._draft(label)
        near = origin or Draft(label=label)
        given = {
            role: self._tag(role, str(tag).replace(LOOP, label), near)
            for role, tag in wanted.items()
        }
        given = self._without_borrowed(given, origin, label)
        settled = {role: own for role, own in given.items() if own and role in SIGNALS}
        own = [self._own.get(entry.sheet) for entries in settled.values() for entry in entries]
        if any(each.may_split or (each.is_split and not origin) for _, each in filter(None, own)):
            return None
        draft = self._with_tags(label, origin, settled)
        tags, doubts = draft.roles()
        if tags["pv"][0].sheet is not self._site:  # Its own file's values will say more.
            doubts = [doubt for doubt in doubts if doubt.code is not Code.SP_NOT_USED]
        # Whatever took the place of a tag that was named is another tag.
        tags = {role: entries for role, entries in (tags | given).items() if entries}
        # A load that is given for a whole site is some loop's own PV.
        signals = {own[0] for role, own in tags.items() if role in SIGNALS}
        own_loads = tuple(r for r in options.loads if r in tags and tags[r][0] in signals)
        for role in own_loads:
            message = f"{tags.pop(role)[0].name!r} is {name}'s own tag, and so no load of it."
            doubts.append(Finding(Code.TAGS_UNUSED, message))
        return Address(
            tags={role: frozenset(map(self._keys.__getitem__, own)) for role, own in tags.items()},
            is_named=bool(tags["pv"][0].says.loop) or origin is None,
            doubts=tuple(doubts),
            own_loads=own_loads,
        )

    def _without_borrowed(self, given: Tags, origin: Draft | None, label: str) -> Tags:
        """A heading such as SP, in another loop's file, is that loop's."""

        def is_plain(entry: Entry) -> bool:
            return entry.sheet in self._own and not entry.says.loop and not loop_in(entry.name)

        pvs = given.get("pv", [])
        if not origin and len({loop_in(e.sheet.label) for e in pvs if is_plain(e)} - {""}) > 1:
            raise self._no_loop(label)
        home = {entry.sheet for entry in (origin.entries if origin else pvs)}

        def is_borrowed(entry: Entry) -> bool:
            if not home or entry.sheet in home or not is_plain(entry):
                return False
            owner = self._catalogue.draft_with(entry)
            names = {other.name for other in entry.sheet.entries}
            is_rival = entry not in pvs and any(pv.name in names for pv in pvs[:1])
            return is_rival or bool(owner and owner.is_loop)

        kept = {role: [e for e in own if not is_borrowed(e)] for role, own in given.items()}
        if lost := [role for role in ("pv", "op") if role in kept and not kept[role]]:
            message = f"Only other loops' files have a tag {given[lost[0]][0].name!r}."
            raise ReadError(Code.COLUMN_NOT_FOUND, f"{message} Check the loop's tags.")
        return kept

    def _is_number(self, tag: str | int) -> bool:
        return isinstance(tag, int) or (tag.strip().isdigit() and tag.strip() not in self._names)

    @cached_property
    def _names(self) -> set[str]:
        return set(self.tag_names)

    def _draft(self, label: str) -> Draft | None:
        if label in self._plans:
            return self._plans[label].draft
        found = self._catalogue.loops(label)
        return found[0] if len(found) == 1 else None

    def _tag(self, role: str, tag: str, near: Draft) -> list[Entry]:
        """Empty where no file has it, unless it is the PV or the OP."""
        tag = self._spellings.get(tag, tag)
        if not self._catalogue.has(tag) and not tag.isascii():
            # Another program may have spelt it without its accents.
            named = {entry.column: entry for entry in self._keys}
            choices = Choices(source="The export", columns=tuple(named), listing="", noun="tag")
            alike = choices.named(tag)
            tag = alike[0].name if alike else tag
        if role not in ("pv", "op") and not self._catalogue.has(tag):
            return []
        return self._catalogue.tag(tag, near)

    def _with_tags(self, label: str, origin: Draft | None, settled: Tags) -> Draft:
        if not (given := [entry for role in ("pv", "op") for entry in settled.get(role, ())]):
            draft = origin or self._mentioning(label)
            return replace(draft, settled=draft.settled | settled)
        # The other roles go with the PV and the OP, whatever the loop is called.
        owners = dict.fromkeys(filter(None, map(self._catalogue.draft_with, given)))
        sheets = dict.fromkeys(entry.sheet for entry in given if entry.sheet in self._own)
        entries = [entry for owner in owners for entry in owner.entries]
        entries += [entry for sheet in sheets for entry in sheet.entries]
        if origin and (not entries or not {"pv", "op"} <= settled.keys()):
            entries += origin.entries
        return Draft(label=given[0].name + " ", entries=[*given, *entries], settled=settled)

    def _mentioning(self, label: str) -> Draft:
        """Such as FIC101 for Crude_FIC101, or 101 for TT101 and TV101."""
        loops = [p.draft for p in self._plans.values() if mentions(p.draft.label, label)]
        if len(loops) == 1 and any(entry.says.loop for entry in loops[0].entries):
            return loops[0]
        if len(loops) > 1:
            names = listed([loop.label for loop in loops], 12)
            message = f"The files hold {len(loops)} loops named like {label!r}: {names}."
            raise ReadError(Code.SEVERAL_LOOPS, f"{message} Choose one with ⟦tag⟧.")
        if entries := [entry for entry in self._site.entries if mentions(entry.name, label)]:
            return Draft(label=label, entries=entries)
        raise self._no_loop(label)

    def _no_loop(self, label: str) -> ReadError:
        choice = f"Give ⟦tag⟧ one of: {listed(list(self._plans), 30)}. Or give" * bool(self._plans)
        message = f"The export has no loop {label!r}. {choice or 'Give'} the loop its tags."
        return ReadError(Code.COLUMN_NOT_FOUND, message)

    def candidates(self, name: str, options: ReadOptions) -> set[int]:
        """The layouts that may be the loop's, though `find` does not say so."""
        label = str(name if options.tag is None else options.tag)
        is_named = cache(lambda text: mentions(text, label))
        named = {
            at
            for sheet, (at, _) in self._own.items()
            if any(map(is_named, (sheet.label, *(entry.name for entry in sheet.entries))))
        }
        bare = {sheet: at for sheet, (at, _) in self._own.items() if not _has_named_tags(sheet)}
        others = {sheet.label for sheet in bare if loop_in(sheet.label)}
        if len({loop_in(other) for other in others}) > 1:
            # Each is named after its own loop.
            bare = {sheet: at for sheet, at in bare.items() if sheet.label not in others}
        # A single file is read all the same, as its own error lists its columns.
        only = {at for at, _ in self._own.values()} if len(self._own) == 1 else set()
        return named or set(bare.values()) or only


def _has_named_tags(sheet: Sheet) -> bool:
    says = (entry.says for entry in sheet.entries)
    return any(s.meaning in SIGNAL_MEANINGS and instrument(s.label) for s in says)


def _sheet(label: str) -> Sheet:
    return Sheet(table=Table(source=label, columns=()), label=label)


def _entry(sheet: Sheet, heading: Heading) -> Entry:
    cells = pd.Series(heading.sample) if heading.sample else _NO_CELLS
    if not heading.key.endswith(" 0"):  # It differs from another of its name.
        cells = pd.Series([heading.key])
    column = Column(name=heading.name, number=heading.number, cells=cells)
    placement = None
    if heading.placed_as is not None:
        rows, when = np.empty(0, dtype=np.intp), TimeColumns(time=None)
        placement = Placement(name=heading.placed_as, rows=rows, value=column, when=when)
    return Entry(sheet=sheet, column=column, placement=placement)
