"""The rows of several files with one heading, read as one export."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from autotune.core import ReadOptions
from autotune.reading.exports import Export, dates_of, export_of
from autotune.reading.index.rows import table_of
from autotune.reading.index.template import Template
from autotune.reading.merging import long_step
from autotune.reading.roles.assign import Roles
from autotune.reading.shapes.reshape import Choice, choose
from autotune.reading.table import Column, Table

_NO_CELLS = pd.Series(dtype=float)

KnownRoles = MutableMapping[object, tuple[Roles, str]]
"""The roles and the label that a loop was given under a heading."""


def breaks_in(export: Export, lengths: Sequence[int]) -> list[int] | None:
    """The files that do not run on from the one before. `lengths` has the rows of each.

    None where the times hold anything that each file must be asked about on its own.
    """
    timing = export.timings.get("")
    if timing is None or timing.clock == "elapsed" or timing.warnings or timing.clock_rule:
        return None
    if "pv" not in export.signals or not np.array_equal(timing.rows, np.arange(sum(lengths))):
        return None
    rows = np.flatnonzero(export.signals["pv"].recorded)
    firsts = np.cumsum(lengths[:-1])
    after = np.searchsorted(rows, firsts)
    if not after[0] or after[-1] == len(rows):
        return None
    stamps = timing.ticks[rows]
    is_gap = stamps[after] - stamps[after - 1] > long_step(stamps) / 2
    is_overlap = timing.ticks[firsts] == timing.ticks[firsts - 1]
    return [int(at) + 1 for at in np.flatnonzero(is_gap | is_overlap)]


def export_in(
    template: Template,
    path: str,
    cells: Mapping[int, pd.Series],
    loop: str,
    options: ReadOptions,
    known_roles: KnownRoles,
    *,
    is_by_loop: bool,
) -> Export:
    """As `read_export` gives it. Roles that are in `known_roles` are not looked for again."""
    table = replace(table_of(template.grid, path, cells), notes=template.notes)
    asked = template.key, loop, repr(options), is_by_loop
    if known := known_roles.get(asked):
        choice = Choice(table, _in(table, known[0]), known[1])
    else:
        choice = choose(table, loop, options, is_by_loop=is_by_loop)
        if choice.table.columns == table.columns and choice.roles.series is None:
            bare = tuple(replace(column, cells=_NO_CELLS) for column in table.columns)
            known_roles[asked] = _in(replace(table, columns=bare), choice.roles), choice.label
    dates = dates_of(choice.table, choice.roles, options)
    return replace(export_of(choice.table, choice.roles, dates, options), label=choice.label)


def _in(table: Table, roles: Roles) -> Roles:
    """The same roles, for the columns of another table."""

    def own(column: Column) -> Column:
        return table.columns[column.number - 1]

    return replace(
        roles,
        time=roles.time and own(roles.time),
        date=roles.date and own(roles.date),
        fraction=roles.fraction and own(roles.fraction),
        signals={role: own(column) for role, column in roles.signals.items()},
        qualities=tuple(replace(each, column=own(each.column)) for each in roles.qualities),
    )
