"""The cells of the PV, OP, SP and mode -> numbers, row by row."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autotune.core.arrays import Bools, Floats
from autotune.core.errors import ReadError
from autotune.core.findings import Code, Finding
from autotune.core.log import Mode
from autotune.reading.names import bracketed_unit, words_of
from autotune.reading.roles import Roles
from autotune.reading.table import EMPTY_WORDS, Column, Table, to_floats

_MODE_SPELLINGS = {
    Mode.MANUAL: "man manual m hand",
    Mode.AUTO: "auto aut automatic automatik a",
    Mode.CASCADE: "cas casc cascade rcas kaskade",
    Mode.TRACKING: "iman lo rout trk track tracking",
}
_MODES = {word: mode for mode, words in _MODE_SPELLINGS.items() for word in words.split()}
_GROUPED_DIGITS = re.compile(r"[-+]?\d[\d.]*([,' \u00a0\u202f]\d[\d.]*)+([eE][-+]?\d+)?")


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    column: str
    unit: str | None = None
    values: Floats
    """NaN where the cell is empty or bad."""
    recorded: Bools
    """False where the cell is empty. A bad cell is recorded: it ends the value before it."""
    warning: Finding | None = None


def parse_values(table: Table, roles: Roles) -> dict[str, Signal]:
    """The signal of each role that has one."""
    signals = {}
    for role, column in (("pv", roles.pv), ("op", roles.op), ("sp", roles.sp)):
        if column is None:
            continue
        signal = _numbers(column, role, table.source)
        if role != "sp" and np.isnan(signal.values).all():
            cells = column.cells[signal.recorded]
            found = f"it holds {str(cells.iloc[0])[:40]!r}" if len(cells) else "it is empty"
            raise ReadError(
                Code.NO_DATA,
                f"Column {column.name!r} of {table.source} has no numbers: {found}. "
                f"Choose another with --{role}. {table.listing}",
            )
        signals[role] = signal
    if roles.mode is not None:
        signals["mode"] = _modes(roles.mode, table.source)
    return signals


def _numbers(column: Column, role: str, source: str) -> Signal:
    values = to_floats(column.cells)
    recorded = column.cells.notna().to_numpy(copy=True)
    suspects = np.flatnonzero(recorded & np.isnan(values))
    text = column.cells.iloc[suspects].astype(str).str.strip()
    is_empty = text.isin(EMPTY_WORDS).to_numpy()
    recorded[suspects[is_empty]] = False
    bad = text[~is_empty]
    warning = None
    if len(bad):
        kinds = [str(kind) for kind in bad.unique()]
        # Leaving these out would keep only the whole numbers, or only the small ones.
        if grouped := next(filter(_GROUPED_DIGITS.fullmatch, kinds), None):
            raise ReadError(
                Code.UNREADABLE,
                f"Column {column.name!r} of {source} holds {grouped!r}. Save numbers with a "
                "decimal point and no thousands separator.",
            )
        warning = Finding(
            Code.BAD_SAMPLES,
            f"{len(bad)} of {recorded.sum()} {role.upper()} cells in column {column.name!r} of "
            f"{source} are not numbers ({_examples(kinds)}), and were left out.",
        )
    unit = bracketed_unit(column.name)
    return Signal(column=column.name, unit=unit, values=values, recorded=recorded, warning=warning)


def _modes(column: Column, source: str) -> Signal:
    codes, uniques = pd.factorize(column.cells)
    texts = [f"{u:g}" if isinstance(u, float) else str(u).strip() for u in uniques]
    modes = [np.nan if text in EMPTY_WORDS else float(_mode(text)) for text in texts]
    values = np.array([*modes, np.nan])[codes]  # an empty cell has the code -1
    unknown = [text for text, mode in zip(texts, modes, strict=True) if mode == Mode.UNKNOWN]
    warning = None
    if unknown:
        warning = Finding(
            Code.MODE_UNKNOWN,
            f"Column {column.name!r} of {source} has modes whose meaning is not known "
            f"({_examples(unknown)}). Write them as MAN, AUTO or CAS, or give --loop open|closed.",
        )
    return Signal(column=column.name, values=values, recorded=~np.isnan(values), warning=warning)


def _mode(text: str) -> Mode:
    modes = {_MODES.get(word, Mode.UNKNOWN) for word in words_of(text.lower())}
    if Mode.TRACKING in modes:  # AUT IMAN: whatever was chosen, the PID is not driving
        return Mode.TRACKING
    return modes.pop() if len(modes) == 1 else Mode.UNKNOWN


def _examples(texts: list[str]) -> str:
    return ", ".join(repr(text[:30]) for text in texts[:3]) + (", ..." if texts[3:] else "")
