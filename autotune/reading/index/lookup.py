"""A file's index -> one loop's tags in it, at a cost that the other tags do not raise."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, MutableMapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autotune.core import Code, Finding, ReadOptions
from autotune.reading.exports import Dates, Export, dates_of, export_of
from autotune.reading.index.cells import array_from_bytes, from_bytes
from autotune.reading.index.outline import SITE, Outline
from autotune.reading.index.records import WHOLE, bare_name
from autotune.reading.roles.assign import Roles
from autotune.reading.roles.doubts import MOST_LOOKED_AT, doubts_about
from autotune.reading.roles.lookup import Choices
from autotune.reading.roles.time_roles import TimeColumns
from autotune.reading.shapes.stacking import Placement, stack
from autotune.reading.site.sheets import TIME_OPTIONS, Entry, Sheet, owner_of
from autotune.reading.table import Column, Table

Cells = Callable[[Collection[int]], Mapping[int, pd.Series]]
"""Gives the columns with these numbers."""

_NO_CELLS = pd.Series(dtype=float)


@dataclass(frozen=True, kw_only=True)
class Address:
    """Where a loop's tags are, in any file."""

    tags: Mapping[str, frozenset[tuple[str, str]]]
    """For each role, the scope and the key of its tag."""
    is_named: bool
    """Whether the PV's name alone tells it from other loops' PVs."""
    doubts: tuple[Finding, ...] = ()
    own_loads: tuple[str, ...] = ()
    """The roles of loads that are left out, as they are the loop's own tags."""


def read_outlines(database: sqlite3.Connection) -> list[Outline]:
    return [Outline.decode(text) for (text,) in database.execute("SELECT outline FROM outlines")]


def layout_of(database: sqlite3.Connection) -> bytes:
    """The same for files with the same outlines."""
    return "".join(text for (text,) in database.execute("SELECT outline FROM outlines")).encode()


def read_blocks(
    database: sqlite3.Connection, numbers: Collection[int], first: int
) -> dict[int, list[np.ndarray]]:
    """What `write_rows` stored of these columns, from a row on."""
    found: dict[int, list[np.ndarray]] = {number: [] for number in numbers}
    listed = ", ".join(map(str, numbers))
    query = f"SELECT * FROM blocks WHERE number IN ({listed}) AND stop > ? ORDER BY number, stop"
    for number, stop, cells in database.execute(query, (first,)):
        found[number].append(array_from_bytes(cells)[first - stop :])
    return found


def read_indexed(
    database: sqlite3.Connection,
    address: Address,
    options: ReadOptions,
    dates: MutableMapping[object, Dates],
    cells: Cells | None = None,
    *,
    is_listed: bool = True,
) -> list[Export]:
    """One for each sheet that has any of the tags. Raises ReadError.

    `dates` keeps this file's shared times for the next loop. `is_listed` says that the address
    was found from this file's outlines, among others. `cells` stands in for the index's own.
    """
    query = "SELECT scope, sheet, about, rows FROM tags WHERE key = ?"
    found = {
        key: database.execute(query, (json.dumps(key),)).fetchall()
        for key in {key for own in address.tags.values() for _, key in own}
    }
    pvs = {key for _, key in address.tags["pv"]} if address.is_named and not is_listed else ()
    scopes = {scope for key in pvs for scope, *_ in found[key]}
    by_sheet: dict[int, dict[str, Any]] = defaultdict(dict)
    for role, own in address.tags.items():
        for key in sorted({key for _, key in own}):
            for scope, sheet, *tag in found[key]:
                if scope in scopes or (json.loads(scope), key) in own:
                    by_sheet[sheet].setdefault(role, tag)
    # A workbook's later sheets are taken for the newer.
    return [
        _StoredSheet(database, sheet, cells).export(by_sheet[sheet], address, options, dates)
        for sheet in sorted(by_sheet, reverse=True)
    ]


class _StoredSheet:
    def __init__(self, database: sqlite3.Connection, at: int, cells: Cells | None) -> None:
        self._database, self._at, self._cells = database, at, cells
        self._fetched: dict[int, pd.Series] = {}
        [(about,)] = database.execute("SELECT about FROM sheets WHERE id = ?", (at,))
        self._about = json.loads(about)
        self._columns: dict[object, Column] = {}
        self._table = Table(
            source=self._about["source"],
            columns=(),
            warnings=tuple(Finding(Code(code), text) for code, text in self._about["warnings"]),
            notes=tuple(self._about["notes"]),
            is_part=True,
        )
        self._sheet = Sheet(table=self._table, label=self._about["scope"])

    def export(
        self,
        tags: Mapping[str, Any],
        address: Address,
        options: ReadOptions,
        known: MutableMapping[object, Dates],
    ) -> Export:
        flagged = self._quality(options) if "pv" in tags else None
        stored = [json.loads(about) for about, _ in tags.values()]
        own = [named for tag in stored for named in (tag["value"], *tag["qualities"])]
        self._fetch(*own, *self._about["qualities"], flagged)
        entries = {role: self._entry(tag, flagged, role) for role, tag in tags.items()}
        if self._about["when"] is None:
            placed = {role: entry.placement for role, entry in entries.items() if entry.placement}
            table, roles = stack(self._table, placed, flagged=flagged is not None)
            dates = dates_of(table, roles, options)
        else:
            table, roles = self._wide(entries, flagged)
            stated = (self._at, *(repr(getattr(options, name)) for name in TIME_OPTIONS))
            if (shared := known.get(stated)) is None:
                shared = known[stated] = self._shared_dates(options)
            dates = shared
        doubts = self._doubts(entries, address, options)
        table = replace(table, warnings=(*table.warnings, *doubts))
        return export_of(table, roles, dates, options)

    def _wide(self, entries: Mapping[str, Entry], flagged: Any) -> tuple[Table, Roles]:
        """The times are left without their cells, which only the first loop needs."""
        sheet = self._sheet
        sheet.when = TimeColumns(time=None)
        sheet.qualities[""] = [self._column(named) for named in self._about["qualities"]]
        if flagged:
            sheet.table = replace(self._table, columns=(self._column(flagged),))
        return sheet.part(entries, ReadOptions(quality=flagged[0] if flagged else None))

    def _shared_dates(self, options: ReadOptions) -> Dates:
        self._fetch(*self._about["when"].values(), self._about["liveliest"])
        when, pv = self._when(self._about["when"], WHOLE), self._column(self._about["liveliest"])
        table = replace(self._table, columns=(*filter(None, vars(when).values()), pv))
        return dates_of(table, Roles(signals={"pv": pv}, **vars(when)), options)

    def _entry(self, stored: Any, flagged: Any = None, role: str = "") -> Entry:
        tag, steps = json.loads(stored[0]), stored[1]
        part = tag["part"]
        value = self._column(tag["value"], part)
        qualities = [self._column(named, part) for named in tag["qualities"]]
        if "when" not in tag:
            self._sheet.qualities[owner_of(tag["name"])] = qualities
            return Entry(sheet=self._sheet, column=value)
        if flagged and (role == "pv" or part != WHOLE):
            qualities = [self._column(flagged, part)]
        rows = np.arange(len(value.cells)) if steps is None else from_bytes(steps).cumsum()
        placement = Placement(
            name=tag["placed_as"],
            rows=np.asarray(rows, dtype=np.intp),
            value=value,
            when=self._when(tag["when"], part),
            qualities=tuple(qualities),
            unit=tag["unit"],
        )
        column = replace(value, name=tag["name"])
        return Entry(sheet=self._sheet, column=column, placement=placement)

    def _when(self, when: Mapping[str, Any], part: int) -> TimeColumns:
        return TimeColumns(**{role: own and self._column(own, part) for role, own in when.items()})

    def _fetch(self, *named: Any) -> None:
        """Together, since each call may open many files."""
        if self._cells and (numbers := {own[0] for own in named if own} - self._fetched.keys()):
            self._fetched |= self._cells(numbers)

    def _column(self, named: Any, part: int = WHOLE) -> Column:
        number, name = named
        if (part, number, name) not in self._columns:
            self._fetch(named)
            if (cells := self._fetched.get(number)) is None:
                query = "SELECT cells FROM columns WHERE sheet = ? AND part = ? AND number = ?"
                [(stored,)] = self._database.execute(query, (self._at, part, number))
                cells = from_bytes(stored)
            self._columns[part, number, name] = Column(name=name, number=number, cells=cells)
        return self._columns[part, number, name]

    def _quality(self, options: ReadOptions) -> tuple[int, str] | None:
        """The number and name of the column that the loop gives. A file need not have it."""
        if options.quality is None:
            return None
        query = "SELECT number, name FROM names WHERE sheet = ?"
        named = (self._at, bare_name(str(options.quality)))
        found = self._database.execute(f"{query} AND bare = ?", named).fetchall()
        columns = tuple(
            Column(name=json.loads(name), number=number, cells=_NO_CELLS)
            for number, name in sorted(found or self._database.execute(query, (self._at,)))
        )
        listing = replace(self._table, columns=columns).listing
        choices = Choices(source=self._table.source, columns=columns, listing=listing)
        if choices.lacks(options.quality):
            return None
        column = choices.flagged("quality", options.quality)
        return column.number, column.name

    def _doubts(
        self, entries: Mapping[str, Entry], address: Address, options: ReadOptions
    ) -> tuple[Finding, ...]:
        """In one loop's own sheet, a column that is left over may look like its SP."""
        is_own = self._about["scope"] != SITE and self._about["tags"] <= MOST_LOOKED_AT
        if not is_own or "sp" in address.tags or not {"pv", "op"} <= entries.keys():
            return ()
        signals = {role: entry.column for role, entry in entries.items()}
        taken = {column.name for column in signals.values()}
        tags = self._database.execute("SELECT about, rows FROM tags WHERE sheet = ?", (self._at,))
        others = [self._entry(tag).column for tag in tags.fetchall()]
        columns = (*signals.values(), *(column for column in others if column.name not in taken))
        choices = Choices(source=self._table.source, columns=columns, listing="")
        return tuple(
            d for d in doubts_about(choices, signals, options) if d.code is Code.SP_NOT_USED
        )
