"""What an index says of a sheet besides its cells, as JSON."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from autotune.core import Finding
from autotune.reading.index.outline import Outline
from autotune.reading.roles.names import without_brackets
from autotune.reading.roles.time_roles import TimeColumns
from autotune.reading.site.sheets import Entry, Sheet, owner_of
from autotune.reading.table import Column

WHOLE = -1
"""The part of a column that has all its rows. In a long table, each tag's rows are a part."""


@dataclass(frozen=True, kw_only=True)
class SheetRecords:
    about: str
    names: list[tuple[str, int, str]]
    """Each column's bare name, number and name."""
    tags: list[tuple[str, str]]
    """Each tag's key, and where its cells are."""


def records_of(sheet: Sheet, outline: Outline) -> SheetRecords:
    table = sheet.table
    about = {
        "tags": len(sheet.entries),
        "warnings": _findings(table.warnings),
        "notes": table.notes,
        "when": sheet.when and _when(sheet.when),
        "liveliest": sheet.when and _named(sheet.liveliest),
        "qualities": [_named(column) for column in sheet.qualities.get("", ())],
    }
    tags = enumerate(zip(sheet.entries, outline.headings, strict=True))
    return SheetRecords(
        about=json.dumps(about),
        names=[(bare_name(c.name), c.number, json.dumps(c.name)) for c in table.columns],
        tags=[
            (json.dumps(heading.key), json.dumps(_tag(entry, place if sheet.is_long else WHOLE)))
            for place, (entry, heading) in tags
        ],
    )


def bare_name(name: str) -> str:
    return json.dumps(without_brackets(name).strip().casefold())


def _tag(entry: Entry, part: int) -> dict[str, Any]:
    about: dict[str, Any] = {"name": entry.name, "part": part}
    if placed := entry.placement:
        value, qualities = placed.value, placed.qualities
        about |= {"placed_as": placed.name, "when": _when(placed.when), "unit": placed.unit}
    else:
        owner = owner_of(entry.name)
        value, qualities = entry.column, tuple(entry.sheet.qualities.get(owner, ()))
    return about | {"value": _named(value), "qualities": list(map(_named, qualities))}


def _named(column: Column) -> Any:
    return column.number, column.name


def _when(when: TimeColumns) -> dict[str, Any]:
    return {role: column and _named(column) for role, column in vars(when).items()}


def _findings(findings: Iterable[Finding]) -> list[tuple[str, str]]:
    return [(finding.code.value, finding.wording) for finding in findings]
