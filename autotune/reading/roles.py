"""Table -> the column for each role. Flags come first; where names leave a doubt, it asks."""

from dataclasses import dataclass

from autotune.core.arrays import Indices
from autotune.core.errors import ReadError
from autotune.core.findings import Code
from autotune.core.options import ReadOptions
from autotune.reading.names import Meaning, Name, interpret, without_brackets
from autotune.reading.stamps import Spelling, spelling_of
from autotune.reading.table import Column, Table

_TITLES = {"time": "time", "pv": "PV", "op": "OP", "sp": "SP", "mode": "mode"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Roles:
    pv: Column
    op: Column
    sp: Column | None
    mode: Column | None
    time: Column | None
    date: Column | None
    """The date that goes with a time of day."""
    fraction: Column | None = None
    """The milliseconds that go with a time in whole seconds."""
    series: Indices | None = None
    """For each row, which tag it came from, where each tag's rows were stacked."""


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    chooser = _Chooser(table)
    for role in _TITLES:
        if (wanted := getattr(options, role)) is not None:
            chooser.take(role, _flagged(table, role, wanted))
    chooser.find_pv_and_op()
    chooser.find("sp", Meaning.SP)
    chooser.find("mode", Meaning.MODE)
    chooser.find_time(required=options.dt is None)
    taken = chooser.taken
    dates = chooser.free(Meaning.DATE)
    return Roles(
        pv=taken["pv"],
        op=taken["op"],
        sp=taken.get("sp"),
        mode=taken.get("mode"),
        time=taken.get("time"),
        date=dates[0] if len(dates) == 1 else None,
    )


def _flagged(table: Table, role: str, wanted: str | int) -> Column:
    text = str(wanted).strip()
    folded = text.casefold()
    columns = table.columns
    by_number = [c for c in columns if str(c.number) == text]
    by_name = (
        [c for c in columns if c.name == text]
        or [c for c in columns if c.name.casefold() == folded]
        or [c for c in columns if without_brackets(c.name).strip().casefold() == folded]
    )
    found = (by_name or by_number) if isinstance(wanted, str) else by_number
    if len(found) > 1:
        raise ReadError(
            Code.AMBIGUOUS_COLUMNS,
            f"{table.source} has {len(found)} columns named {text!r}. "
            f"Give --{role} a column's number. {table.listing}",
        )
    if not found:
        raise ReadError(
            Code.COLUMN_NOT_FOUND,
            f"{table.source} has no column {text!r}. Give --{role} a name, or a number "
            f"from 1 to {len(columns)}. {table.listing}",
        )
    return found[0]


class _Chooser:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.taken: dict[str, Column] = {}
        names = {column: interpret(column.name) for column in table.columns}
        loops = {name.loop for name in names.values() if not name.loose}
        self.names = {c: Name() if n.loose and n.loop not in loops else n for c, n in names.items()}

    def take(self, role: str, column: Column) -> None:
        for other, used in self.taken.items():
            if used is column:
                raise ReadError(
                    Code.AMBIGUOUS_COLUMNS,
                    f"--{other} and --{role} both name {column.name!r} in {self.table.source}. "
                    f"Give each its own column. {self.table.listing}",
                )
        self.taken[role] = column

    def free(self, meaning: Meaning | None = None) -> list[Column]:
        columns = [c for c in self.table.columns if c not in self.taken.values()]
        return [c for c in columns if meaning in (None, self.names[c].meaning)]

    def find(self, role: str, *meanings: Meaning) -> None:
        """Give the role to the one column of this loop with the first meaning that any has."""
        if role in self.taken:
            return
        ranked = [self.free(meaning) for meaning in meanings]
        own = [self.names[self.taken[r]].loop for r in ("pv", "op") if r in self.taken]
        siblings = [
            [c for c in columns if self.names[c].loop == loop]
            for loop in own
            if loop
            for columns in ranked
        ]
        others = [[c for c in columns if not self._foreign(c, own)] for columns in ranked]
        self._take_only(role, next(filter(None, siblings + others), []))

    def find_pv_and_op(self) -> None:
        if "op" not in self.taken:
            self.find("pv", Meaning.PV)
        if "pv" not in self.taken:
            self.find("op", Meaning.OP)
        # Once either is known, an MV or CV beside it is the other.
        if "op" in self.taken:
            self.find("pv", Meaning.PV, Meaning.PV_OR_OP, Meaning.LIKELY_PV)
        elif "pv" in self.taken:
            self.find("op", Meaning.OP, Meaning.PV_OR_OP, Meaning.LIKELY_OP)
        elif either := self.free(Meaning.PV_OR_OP):
            raise ReadError(
                Code.AMBIGUOUS_COLUMNS,
                f"In {self.table.source}, {_either(either)} may be the PV or the OP: plants "
                f"differ. Say which with --pv and --op. {self.table.listing}",
            )
        else:
            self.find("pv", Meaning.LIKELY_PV)
            self.find("op", Meaning.LIKELY_OP)
        if missing := [role for role in ("pv", "op") if role not in self.taken]:
            raise ReadError(
                Code.COLUMN_NOT_FOUND,
                f"No column of {self.table.source} has a usual name for the "
                f"{' or the '.join(_TITLES[role] for role in missing)}. Give a name or a number "
                f"with {' and '.join(f'--{role}' for role in missing)}. {self.table.listing}",
            )

    def find_time(self, *, required: bool) -> None:
        if "time" in self.taken:
            return
        spellings = {column: spelling_of(column.cells) for column in self.free()}
        dated = [c for c, spelling in spellings.items() if spelling is Spelling.DATE]
        clocks = [c for c, spelling in spellings.items() if spelling is Spelling.CLOCK]
        named = self.free(Meaning.TIME)
        likely = self.free(Meaning.LIKELY_TIME)
        ranked = (
            [c for c in named if c in dated],
            named,
            [c for c in dated if self.names[c].meaning is not Meaning.DATE],
            clocks,
            [c for c in likely if not c.name.startswith("T")],  # a capital T may be a temperature
            [c for c in likely if c.number == 1],
            self.free(Meaning.DATE),
        )
        found = next(filter(None, ranked), [])
        if required or len(found) == 1:
            self._take_only("time", found)
        if required and not found:
            raise ReadError(
                Code.COLUMN_NOT_FOUND,
                f"No column of {self.table.source} has a usual name for the time. Give one with "
                f"--time, or the seconds between rows with --dt. {self.table.listing}",
            )

    def _foreign(self, column: Column, own: list[str]) -> bool:
        """Whether the column belongs to another loop than the columns taken so far."""
        name = self.names[column]
        if not own or not name.loop or name.loop in own:
            return False
        if len(own) == 2 and own[0] and own[0] == own[1]:
            return True
        signals = (Meaning.PV, Meaning.OP, Meaning.PV_OR_OP)
        return any(
            self.names[other].loop == name.loop and self.names[other].meaning in signals
            for other in self.free()
            if other is not column
        )

    def _take_only(self, role: str, columns: list[Column]) -> None:
        if len(columns) > 1:
            raise ReadError(
                Code.AMBIGUOUS_COLUMNS,
                f"In {self.table.source}, the {_TITLES[role]} may be {_either(columns)}. "
                f"Choose one with --{role}. {self.table.listing}",
            )
        if columns:
            self.take(role, columns[0])


def _either(columns: list[Column]) -> str:
    return " or ".join(repr(c.name) for c in columns[:6]) + (" or others" if columns[6:] else "")
