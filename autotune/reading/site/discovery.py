"""Every tag of a site -> the tags that belong together, by their names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from autotune.core import SIGNALS, Code, Finding, ReadError, ReadOptions
from autotune.reading.roles.doubts import doubts_about
from autotune.reading.roles.lookup import Choices, listed
from autotune.reading.roles.names import without_brackets, words_of
from autotune.reading.roles.signals import choose_signals
from autotune.reading.roles.vocabulary import Meaning
from autotune.reading.site.sheets import Entry, Sheet
from autotune.reading.site.tag_names import (
    SIGNAL_MEANINGS,
    as_spelt,
    instrument,
    is_io_block,
    loop_key,
    without_block,
)
from autotune.reading.table import Column

LOOP = "{loop}"
"""In the name of a tag, it stands for each loop's."""

Tags = dict[str, list[Entry]]
"""For each role, its tag in each sheet that has it."""

_PV_AND_OP = frozenset({Meaning.PV, Meaning.OP, Meaning.PV_OR_OP})


@dataclass(kw_only=True, eq=False)
class Draft:
    """Tags that may be one loop's."""

    label: str
    entries: list[Entry] = field(default_factory=list)
    settled: Tags = field(default_factory=dict)
    """The roles that are not left to the names."""
    is_loop: bool = False
    """If not, it is analysed only where the table of loops names it."""
    doubts: dict[str, Finding] = field(default_factory=dict)
    """About a settled role."""
    refusal: Finding | None = None
    """Why a file's tags are no loop."""

    @property
    def meanings(self) -> set[Meaning]:
        own = loop_key(self.label)
        named = {entry.says.meaning for entry in self.entries if entry.says.loop == own}
        return {*SIGNAL_MEANINGS.intersection(named), *(Meaning[r.upper()] for r in self.settled)}

    def roles(self) -> tuple[Tags, list[Finding]]:
        """As `analyze` would choose them from these tags alone. Raises ReadError."""
        tags = _distinct(self.entries)
        stand_ins = {role: own[0].column for role, own in self.settled.items()}
        if len(set(stand_ins.values())) < len(stand_ins):
            message = f"One tag has two roles in {self.label}. Give each role its own."
            raise ReadError(Code.AMBIGUOUS_COLUMNS, message)
        taken = {entry for own in self.settled.values() for entry in own}
        free = [column for column, own in tags.items() if taken.isdisjoint(own)]
        if any(entry.says.loop == loop_key(self.label) for entry in self.entries):
            # Under their own names they would make the loop's other tags look foreign.
            stand_ins = {r: replace(c, name=f"{self.label}.{r}") for r, c in stand_ins.items()}
        listing = f"Its tags are: {listed([column.name for column in tags], 12)}."
        columns = (*stand_ins.values(), *free)
        choices = Choices(source=self.label, columns=columns, listing=listing, noun="tag")
        chosen = choose_signals(choices, ReadOptions(), stand_ins)
        told = ReadOptions(pv=stand_ins["pv"].name if "pv" in stand_ins else None)
        found = {role: self.settled.get(role) or tags[column] for role, column in chosen.items()}
        return found, [*self.doubts.values(), *doubts_about(choices, chosen, told)]


def _distinct(entries: Iterable[Entry]) -> dict[Column, list[Entry]]:
    """One column for each tag. Two of one name in a sheet are two tags, unless they are equal."""
    tags: dict[object, list[Entry]] = defaultdict(list)
    firsts: dict[object, Entry] = {}
    for entry in dict.fromkeys(entries):
        twin = firsts.setdefault((entry.identity, entry.sheet), entry)
        cells = entry.column.cells
        is_same = twin is entry or (not entry.placement and twin.column.cells.equals(cells))
        tags[entry.identity if is_same else entry].append(entry)
    return {own[0].column: own for own in tags.values()}


def discover(sheets: Sequence[Sheet], options: ReadOptions) -> list[Draft]:
    """The loops in the order of their first tags, with the groups of tags that are none."""
    entries = [entry for sheet in sheets for entry in sheet.entries]
    flagged = _flagged(entries, options)
    loops, others = by_names(entries, flagged)
    files = _by_files(loops, _unclaimed(entries, loops), {e: r for e, (r, _) in flagged.items()})
    places = {entry: at for at, entry in enumerate(entries)}
    every = dict.fromkeys([*loops, *files, *others])
    return sorted(every, key=lambda draft: min(map(places.__getitem__, draft.entries)))


def by_names(
    entries: list[Entry], flagged: Mapping[Entry, tuple[str, str]]
) -> tuple[list[Draft], list[Draft]]:
    """The loops that the names alone show, and the groups of tags that are none.

    `flagged` has the role and the loop of the tags that the user has named.
    """
    drafts: dict[str, Draft] = {}
    for entry in entries:
        role, label = flagged.get(entry, (None, ""))
        if not label and entry.says.meaning in SIGNAL_MEANINGS:
            label = as_spelt(entry.says.label, entry.name)
        if own := loop_key(label):
            draft = drafts.setdefault(own, Draft(label=label))
            draft.entries.append(entry)
            if role:
                draft.settled.setdefault(role, []).append(entry)
    for draft in drafts.values():
        draft.is_loop = _is_loop(draft, drafts)
    loops = [draft for draft in drafts.values() if draft.is_loop]
    paired = [draft for draft in drafts.values() if len(draft.meanings & _PV_AND_OP) > 1]
    _add_satellites(loops, _unclaimed(entries, [*loops, *paired]))
    loops += _by_instruments(loops, _unclaimed(entries, loops))
    return loops, [draft for draft in drafts.values() if not draft.is_loop]


def _unclaimed(entries: list[Entry], loops: list[Draft]) -> list[Entry]:
    claimed = {entry for loop in loops for entry in loop.entries}
    return [entry for entry in entries if entry not in claimed]


def _flagged(entries: list[Entry], options: ReadOptions) -> dict[Entry, tuple[str, str]]:
    """The role and the loop of each tag that a flag names: whole, by its end or by a pattern."""
    found: dict[Entry, tuple[str, str]] = {}
    for role in SIGNALS:
        if (wanted := getattr(options, role)) is None:
            continue
        text = str(wanted).strip()
        before, mark, after = map(re.escape, text.partition(LOOP))
        pattern = rf"{before}(.+){after}" if mark else rf"(?:(.+)[-./\\|:_ ])?{before}"
        own = {}
        for entry in entries:
            names = (entry.name, without_brackets(entry.name).strip())
            matches = (re.fullmatch(pattern, name, re.IGNORECASE) for name in names)
            if match := next(filter(None, matches), None):
                own[entry] = role, match[1] or ""
        numbered = {entry: (role, "") for entry in entries if str(entry.column.number) == text}
        own = numbered if text.isdigit() and numbered else own
        if not own:
            raise ReadError(
                Code.COLUMN_NOT_FOUND,
                f"No tag is named {text!r}, or ends so. Give ⟦{role}⟧ the ending of every loop's "
                f"tag, or a pattern like {LOOP}.{role.upper()}. The tags are: "
                f"{listed(list(dict.fromkeys(entry.name for entry in entries)), 30)}.",
            )
        found |= own
    return found


def _is_loop(draft: Draft, drafts: dict[str, Draft]) -> bool:
    """A loop that lacks its PV or OP is one still, so that the user hears of it."""
    meanings, isa = draft.meanings - {Meaning.MODE}, instrument(draft.label)
    if {"pv", "op"} <= draft.settled.keys():
        return True
    is_weak = all(entry.says.weak for entry in draft.entries)  # such as FIC101.PV_prev
    if is_io_block(draft.label) or (is_weak and any(k in drafts for k in _stems(draft.label)[1:])):
        return False
    # A valve's positioner has a PV and an SP or an OP of its own.
    return len(meanings) >= (2 if isa is None else 3 if isa.role else 1)


def _stems(name: str) -> list[str]:
    """The keys of ever fewer of its first words."""
    words = words_of(without_brackets(name))
    return [loop_key(" ".join(words[:count])) for count in range(len(words), 0, -1)]


def _add_satellites(loops: list[Draft], others: list[Entry]) -> None:
    """`FIC101` and `FIC101.WorkingSetpoint` may have a role in FIC101."""
    owners = {loop_key(without_block(loop.label)): loop for loop in loops}
    owners |= {loop_key(loop.label): loop for loop in loops}
    for entry in others:
        if stem := next((stem for stem in _stems(entry.name) if stem in owners), None):
            loop = owners[stem]
            is_value = stem == loop_key(without_brackets(entry.name)) and not entry.says.meaning
            if is_value and not _has(loop, "pv"):
                loop.settled.setdefault("pv", []).append(entry)
            loop.entries.append(entry)


def _has(loop: Draft, role: str) -> bool:
    """Whether its own names give the role. A lone MV or CV is taken for the OP."""
    named = replace(loop, settled={}).meanings & _PV_AND_OP
    is_only = role == "op" and named == {Meaning.PV_OR_OP}
    return Meaning[role.upper()] in named or len(named) > 1 or is_only


def _by_instruments(loops: list[Draft], others: list[Entry]) -> list[Draft]:
    """FT101 and FV101 complete FIC101, or make a loop without it. Returns such new loops."""
    found: dict[tuple[str, ...], Tags] = defaultdict(lambda: defaultdict(list))
    for entry in others:
        is_plain = entry.says.meaning not in SIGNAL_MEANINGS
        isa = instrument(without_brackets(entry.name) if is_plain else entry.says.label)
        if isa and isa.role and (is_plain or entry.says.meaning is Meaning[isa.role.upper()]):
            found[isa.loop][isa.role].append(entry)
    controllers = defaultdict(list)
    for loop in loops:
        if isa := instrument(loop.label):
            controllers[isa.loop].append(loop)
    new = []
    for number, tags in found.items():
        sure = {role: own for role, own in tags.items() if len(_distinct(own)) == 1}
        if number not in controllers and len(sure) == 2:
            place, variable, digits = number
            new.append(Draft(label=f"{place} {variable}{digits}".strip().upper(), is_loop=True))
            controllers[number].append(new[-1])
        for loop in controllers[number] if len(controllers[number]) == 1 else ():
            for role in [
                role for role in sure if role not in loop.settled and not _has(loop, role)
            ]:
                loop.settled[role] = sure[role]
                loop.entries += sure[role]
                loop.doubts[role] = Finding(
                    Code.ROLES_ASSUMED,
                    f"{sure[role][0].name!r} was taken as the {role.upper()} of {loop.label}, from "
                    f"its number. If it is not, give the loop's {role} in ⟦loops⟧.",
                )
    return new


def _by_files(loops: list[Draft], others: list[Entry], flagged: dict[Entry, str]) -> list[Draft]:
    """Tags whose names give no loop are those of their file's only loop, or make one."""
    residents: dict[Sheet, set[Draft]] = defaultdict(set)
    for loop in loops:
        for entry in loop.entries:
            residents[entry.sheet].add(loop)
    drafts: dict[str, Draft] = {}
    for entry in others:
        own = residents[entry.sheet]
        if len(own) > 1 or (own and entry.says.meaning in SIGNAL_MEANINGS and entry.says.loop):
            continue
        label = entry.sheet.label
        draft = next(iter(own), None) or drafts.setdefault(label.casefold(), Draft(label=label))
        draft.entries.append(entry)
        if role := flagged.get(entry):
            draft.settled.setdefault(role, []).append(entry)
    accepted = set()  # Numbered files of one heading, known by their names alone, fare alike.
    for draft in drafts.values():
        names = tuple(entry.name for entry in draft.entries)
        is_bare = not draft.settled and all(not len(e.column.cells) for e in draft.entries)
        draft.refusal = None if is_bare and names in accepted else _refusal(draft)
        draft.is_loop = draft.refusal is None
        accepted.update([names] * (is_bare and draft.is_loop))
    return list(drafts.values())


def _refusal(draft: Draft) -> Finding | None:
    try:
        tags, _ = draft.roles()
    except ReadError as error:
        return error.finding
    pv, op = tags["pv"][0], tags["op"][0]
    if draft.settled or not all(re.search(r"\d", tag.says.label) for tag in (pv, op)):
        return None
    return Finding(
        Code.AMBIGUOUS_COLUMNS,
        f"Nothing shows that {pv.name!r} and {op.name!r} are of one loop. If so, use ⟦loops⟧.",
    )
