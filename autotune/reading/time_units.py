"""The unit that a time column's heading states. One that is not understood is never guessed."""

import re

from autotune.core.errors import ReadError
from autotune.core.findings import Code
from autotune.core.options import SECONDS_PER
from autotune.reading.names import TIME_UNITS, in_brackets, without_brackets, words_of
from autotune.reading.table import Column

SECONDS_IN = {TIME_UNITS[flag]: seconds for flag, seconds in SECONDS_PER.items()} | {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "days": 86400.0,
}

_FILLERS = frozenset({"in", "since", "from", "start", "elapsed", "utc", "epoch", "unix", "1970"})
_MOST_HEADING_ROWS = 5
_PARTED_PREFIX = re.compile(r"\b(m|u|μ|n|milli|micro|nano) (?=s\b|sec)")  # mSec, milli-seconds
_JOINED_NAME = re.compile(r"\b(time|zeit|t(?=min|ms|sec))")  # timemin, tms
_MULTIPLE = re.compile(rf"\b(\d+|tenths?|hundredths?)( of)?( a)? ?({'|'.join(TIME_UNITS)})\b")


def stated_unit(column: Column, where: str) -> str | None:
    """A key of SECONDS_IN, or None where the heading has no unit."""
    inside = [word for word in _words(in_brackets(column.name).lower()) if word not in _FILLERS]
    outside = _words(without_brackets(column.name))
    below = [str(cell).strip("()[] ").lower() for cell in column.cells.iloc[:_MOST_HEADING_ROWS]]
    # A lone letter is a unit only at the end: "Tank D time" is not in days.
    words = [word for word in outside[:-1] if len(word) > 1] + outside[-1:] + inside + below
    units = {TIME_UNITS[word] for word in words if word in TIME_UNITS}
    if (
        len(units) > 1
        or any(word not in TIME_UNITS for word in inside)
        or _MULTIPLE.search(" ".join(outside))
        or outside[-1:] == ["m"]
    ):
        raise ReadError(
            Code.BAD_TIME,
            f"{where} has a unit that is not understood. Give --time-unit {'|'.join(SECONDS_PER)}.",
        )
    return units.pop() if units else None


def _words(text: str) -> list[str]:
    spaced = _PARTED_PREFIX.sub(r"\1", " ".join(words_of(text)))
    return _JOINED_NAME.sub(r"\1 ", spaced).split()
