"""Which columns say when a row was logged."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from autotune.core import Code, ReadError, ReadOptions
from autotune.reading.roles.lookup import Choices, Unsettled, either
from autotune.reading.roles.names import heading_key, interpret, words_of
from autotune.reading.roles.vocabulary import MILLISECOND_COLUMNS, Meaning
from autotune.reading.table import Column, Table, to_floats
from autotune.reading.time_words import SECONDS_IN
from autotune.reading.times.stamps import Spelling, spelling_of
from autotune.reading.times.time_units import noted_period, stated_unit

_HAS_FRACTION = re.compile(r":\d\d:\d\d[.,;:]\d*[1-9]")
_SAMPLE = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeColumns:
    time: Column | None
    date: Column | None = None
    """The date that goes with a time of day."""
    fraction: Column | None = None
    """The milliseconds that go with a time in whole seconds."""


def find_time_columns(
    table: Table, options: ReadOptions, signals: Collection[Column], *, required: bool
) -> TimeColumns:
    free = [column for column in table.columns if column not in signals]
    if options.time is not None:
        return with_companions(Choices.of(table).flagged("time", options.time), free)
    found = _one_of_twins(_candidates(free))
    if len(found) == 1:
        return with_companions(found[0], free)
    if not required or (not found and noted_period(table.notes)):
        return TimeColumns(time=None)
    if found:
        raise Unsettled(
            Code.AMBIGUOUS_COLUMNS,
            f"In {table.source}, the time may be {either(found)}. Choose one with ⟦time⟧. "
            f"{table.listing}",
        )
    raise Unsettled(
        Code.COLUMN_NOT_FOUND,
        f"No column of {table.source} has a usual name for the time. Give one with "
        f"⟦time⟧, or the seconds between rows with ⟦dt⟧. {table.listing}",
    )


def with_companions(time: Column, columns: list[Column]) -> TimeColumns:
    """The time, with the date and the milliseconds that complete it."""
    others = [column for column in columns if column is not time]
    dates = [c for c in others if interpret(c.name).meaning is Meaning.DATE]
    spelling = spelling_of(time.cells)
    if not dates and spelling is Spelling.CLOCK:
        dates = [c for c in others if abs(c.number - time.number) == 1 and holds_days(c)]
    fractions = []
    if spelling is not Spelling.NUMBER and not _HAS_FRACTION.search(_some_text(time.cells)):
        fractions = [column for column in others if _holds_milliseconds(column)]
    return TimeColumns(
        time=time,
        date=min(dates, key=lambda date: abs(date.number - time.number + 0.5), default=None),
        fraction=fractions[0] if len(fractions) == 1 else None,
    )


def holds_days(column: Column) -> bool:
    """Dates with no time of day."""
    if spelling_of(column.cells) is not Spelling.DATE:
        return False
    return not re.search(r"\d:\d|\dT\d| \d\d?\.\d\d\.\d\d\b", _some_text(column.cells, "00:00:00"))


def runs_one_way(column: Column) -> bool:
    """As a time does, and a cycle time or a temperature does not."""
    numbers = to_floats(column.cells.iloc[:_SAMPLE])
    steps = np.sign(np.diff(numbers[~np.isnan(numbers)]))
    return bool(abs(steps.sum()) > 0.8 * np.count_nonzero(steps) > 0.04 * len(steps))


def _candidates(free: list[Column]) -> list[Column]:
    meanings = {column: interpret(column.name).meaning for column in free}
    spellings = {column: spelling_of(column.cells) for column in free}

    def meaning(*wanted: Meaning) -> list[Column]:
        return [column for column in free if meanings[column] in wanted]

    dated = [c for c in free if spellings[c] is Spelling.DATE]
    stamps = [c for c in dated if not holds_days(c) and _changes(c)]
    clocks = [c for c in free if spellings[c] is Spelling.CLOCK]
    named, likely = meaning(Meaning.TIME), meaning(Meaning.LIKELY_TIME)
    # Written-out stamps come first: a number needs a unit, and its heading may misstate that.
    ranked = (
        [c for c in named if c in stamps],
        [c for c in named if c in clocks and _changes(c)],
        [c for c in stamps if _is_fine(c)],
        [c for c in named if c not in dated],
        stamps,
        clocks,
        named,
        [c for c in dated if meanings[c] is not Meaning.DATE and _changes(c)],
        [c for c in likely if not re.match(r"T(?![a-z]*\W*[(\[]m?s)", c.name)],  # a temperature?
        [c for c in likely if c.number == 1],
        [c for c in meaning(Meaning.SOME_TIME) if _ends_in_time(c) and runs_one_way(c)],
        meaning(Meaning.DATE),
    )
    return next(filter(None, ranked), [])


def _one_of_twins(found: list[Column]) -> list[Column]:
    """Local time beside UTC, or the source's stamp beside the server's: the safer one."""
    if len(found) < 2:
        return found
    if any(spelling_of(c.cells) is not Spelling.DATE for c in found):
        return _in_finest_unit(found)
    for word in ("utc", "gmt", "source"):
        if safer := [column for column in found if word in words_of(column.name)]:
            return safer
    return found


def _in_finest_unit(found: list[Column]) -> list[Column]:
    """`Time (s)` beside `Time (min)`, where one was worked out from the other."""
    try:
        sizes = {c: SECONDS_IN[stated_unit(c, (), c.name) or ""] for c in found}
    except (ReadError, KeyError):
        return found
    finest = min(found, key=sizes.__getitem__)
    with np.errstate(over="ignore"):  # a fault code may be as large as a float can be
        seconds = {c: to_floats(c.cells) * size for c, size in sizes.items()}
    agree = (
        np.allclose(seconds[c], seconds[finest], rtol=0, atol=size / 10, equal_nan=True)
        for c, size in sizes.items()
    )
    return [finest] if len(set(sizes.values())) == len(found) and all(agree) else found


def _ends_in_time(column: Column) -> bool:
    return words_of(column.name)[-1:] != ["t"]


def _some(cells: pd.Series) -> pd.Series:
    some = cells.iloc[:: max(len(cells) // _SAMPLE, 1)].dropna()
    return some if len(some) > 1 else cells.dropna()


def _some_text(cells: pd.Series, without: str = "") -> str:
    some = _some(cells)
    return "\n".join(map(str, some.iloc[:: max(len(some) // 50, 1)].tolist())).replace(without, "")


def _changes(column: Column) -> bool:
    return _some(column.cells).nunique() > 1


def _is_fine(column: Column) -> bool:
    """Unlike the start of a batch, it differs from row to row."""
    first = column.cells.iloc[:_SAMPLE].dropna()
    return first.nunique() > 0.2 * len(first)


def _holds_milliseconds(column: Column) -> bool:
    if heading_key(column.name) not in MILLISECOND_COLUMNS:
        return False
    numbers = to_floats(column.cells)
    known = numbers[~np.isnan(numbers)]
    return bool(known.size and ((known >= 0) & (known < 1000) & (known % 1 == 0)).all())
