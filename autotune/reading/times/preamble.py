"""What the lines above a header say about time: its unit, and the period between rows."""

import re
from collections.abc import Iterable

from autotune.reading.time_words import SECONDS_IN, TIME_UNITS

# After most words it is some other time, as in "Integral time in minutes".
_START = r"(?:^\s*|[^\w\s]\s*|\d\s+|\b(?:all|alle|the|die|with|elapsed|data)\s+)"
_UNIT = re.compile(
    _START + r"(?:time[ _]?units?|zeiteinheit|x[ _]units?"
    r"|(?:times?|zeit(?:en)?) (?:(?:is|are)(?: in)?|in))\W+(\w+)",
    re.IGNORECASE,
)
_PERIOD = re.compile(
    _START + r"(?:(?:sampl(?:e|ing)|log(?:ging)?|record(?:ing)?)[ _]?"
    r"(?:period|interval|time|rate|frequency)|interval|dt|(?:sampled|logged) every"
    r"|(?:abtast|mess|speicher)(?:intervall|rate)|abtastzeit)"
    r"\s*(?:[(\[](?P<before>\w+)[)\]])?[\s:=,;\"]+"
    r"(?![1-9]\d{0,2}[.,]\d{3}\b)"  # 1,000 ms may be either of two periods
    r"(?P<number>\d{1,9}(?:[.,]\d{1,9})?)[\s,;\"]*(?P<after>[^\W\d_]+)?"
    r"(?![\w/:]|[.,]\d|\s+\d)",
    re.IGNORECASE,
)


def noted_unit(notes: Iterable[str]) -> str | None:
    """A key of SECONDS_IN, where the lines name just one."""
    words = {word.casefold() for note in notes for word in _UNIT.findall(note)}
    units = {TIME_UNITS[word] for word in words if word in TIME_UNITS}
    return units.pop() if len(units) == 1 else None


def noted_period(notes: Iterable[str]) -> float | None:
    """Seconds, where the lines state just one period, with its unit."""
    periods = {_seconds(match) for note in notes for match in _PERIOD.finditer(note)}
    return periods.pop() if len(periods) == 1 else None


def _seconds(match: re.Match[str]) -> float | None:
    number = float(match["number"].replace(",", "."))
    unit = match["before"] or match["after"] or ""
    if not number:
        return None
    if unit in ("Hz", "hz", "HZ"):
        return 1 / number
    # "Sample rate: 10 S" counts samples.
    name = None if unit == "S" else TIME_UNITS.get(unit.casefold())
    return number * SECONDS_IN[name] if name else None
