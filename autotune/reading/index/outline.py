"""A sheet without its cells: all that is needed to tell which loops it holds."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from autotune.reading.roles.doubts import MOST_LOOKED_AT
from autotune.reading.roles.looks import sample_of
from autotune.reading.roles.names import heading_key, is_named_input
from autotune.reading.roles.vocabulary import LIKELY_TAG_COLUMNS, TAG_COLUMNS, Meaning
from autotune.reading.shapes.long_table import keys_in, may_be_key, tells_rows_apart
from autotune.reading.site.sheets import Entry, Sheet
from autotune.reading.site.tag_names import SIGNAL_MEANINGS, instrument, is_io_block

SITE = ""
"""The scope of the tags in a sheet that names several loops."""


class Heading(NamedTuple):
    key: str
    """The same for one tag in every file."""
    name: str
    number: int
    placed_as: str | None
    """Its name as the file has it, where the tag has times of its own."""
    sample: list[float]
    """Only where the names leave the roles to the values."""


@dataclass(frozen=True, kw_only=True)
class Outline:
    scope: str
    """SITE, or else the sheet's label: a column named PV is another tag in another loop's file."""
    headings: list[Heading]
    is_split: bool
    """It is one loop's rows of a table."""
    may_split: bool
    """A column may name each row's loop, which only a loop's own tags can show."""

    @property
    def text(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def decode(cls, text: str) -> "Outline":
        own = json.loads(text)
        return cls(**own | {"headings": [Heading(*heading) for heading in own["headings"]]})


def outline_of(sheet: Sheet) -> Outline:
    is_site = _names_several_loops(sheet.entries)
    is_small = not is_site and len(sheet.entries) <= MOST_LOOKED_AT
    by_values = is_small and any(is_named_input(entry.name) for entry in sheet.entries)
    headings = [
        Heading(
            key=key,
            name=entry.name,
            number=entry.column.number,
            placed_as=entry.placement.name if entry.placement else None,
            sample=sample_of(entry.column).tolist() if by_values else [],
        )
        for entry, key in zip(sheet.entries, _keys(sheet.entries), strict=True)
    ]
    return Outline(
        scope=SITE if is_site else sheet.label or " ",
        headings=headings,
        is_split=sheet.is_split,
        may_split=not is_site and not sheet.is_split and _may_split(sheet),
    )


def _keys(entries: list[Entry]) -> Iterator[str]:
    """Two of one name in a sheet are numbered apart, unless they are equal."""
    twins: dict[object, list[Entry]] = defaultdict(list)
    for entry in entries:
        own = twins[entry.identity]
        cells = entry.column.cells
        equal = (at for at, twin in enumerate(own) if twin.column.cells.equals(cells))
        place = len(own) if entry.placement else next(equal, len(own))
        own.append(entry)
        yield " ".join(map(str, (*entry.identity, place)))


def _names_several_loops(entries: list[Entry]) -> bool:
    meanings: dict[str, set[Meaning | None]] = defaultdict(set)
    loops: set[str] = set()
    for entry in entries:
        says = entry.says
        if says.meaning not in SIGNAL_MEANINGS - {Meaning.MODE} or not says.loop:
            continue
        meanings[says.loop].add(says.meaning)
        isa = instrument(says.label)
        is_loop = isa.role is None if isa else len(meanings[says.loop]) > 1
        # FIC101.PV_prev is no second loop.
        is_extra = says.weak and any(says.loop.startswith(loop) for loop in loops)
        if is_loop and not is_extra and not is_io_block(says.label):
            loops.add(says.loop)
        if len(loops) > 1:
            return True
    return False


def _may_split(sheet: Sheet) -> bool:
    if sheet.when is None:
        return False
    for entry in sheet.entries:
        column = entry.column
        if entry.says.meaning is Meaning.MODE or not may_be_key(column):
            continue
        if heading_key(column.name) in TAG_COLUMNS | LIKELY_TAG_COLUMNS:
            return True
        if (keys := keys_in(column)) and tells_rows_apart(column, keys, sheet.when, None):
            return True
    return False
