"""Lengths of time as people write them: 90s, 15m, 1h30m, 7d."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import BeforeValidator

_UNITS = {
    0.001: ("ms",),
    1: ("s", "sec", "secs", "second", "seconds"),
    60: ("m", "min", "mins", "minute", "minutes"),
    3600: ("h", "hr", "hrs", "hour", "hours"),
    86_400: ("d", "day", "days"),
    604_800: ("w", "week", "weeks"),
}
_SECONDS_PER = {name: seconds for seconds, names in _UNITS.items() for name in names}
_TERM = re.compile(r"([0-9]+(?:\.[0-9]+)?|\.[0-9]+) *([A-Za-z]+) *")
# Any longer, and the present less the duration may be a date that pandas cannot hold.
_LONGEST = timedelta(days=36_500)


def parse_duration(text: str) -> timedelta:
    """Raises ValueError unless the text is a length of time above zero, with its unit."""
    written = text.strip()
    terms = _TERM.findall(written)
    # M could be months as well as minutes.
    known = all(unit != "M" and unit.lower() in _SECONDS_PER for _, unit in terms)
    if not terms or not known or _TERM.sub("", written):
        raise ValueError(
            f"{text!r} is not a duration. Give a number and a unit (s, m, h, d or w), "
            "like 90s, 1h30m or 7d."
        )
    seconds = sum(float(number) * _SECONDS_PER[unit.lower()] for number, unit in terms)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"{text!r} is too long. Give at most {_LONGEST.days}d.")
    if seconds < 0.001:
        raise ValueError(f"{text!r} is too short. Give at least 1ms.")
    return timedelta(seconds=seconds)


def format_duration(span: timedelta) -> str:
    """Roughly, for people: 3 d, 5 h, 90 min, 0.5 s."""
    seconds = span.total_seconds()
    for unit in ("d", "h", "min"):
        count = seconds / _SECONDS_PER[unit]
        if abs(count) >= 2 or abs(count) == 1:
            return f"{count:.0f} {unit}"
    return f"{seconds:.0f} s" if abs(seconds) >= 10 else f"{seconds:.2g} s"


def _as_duration(value: object) -> timedelta:
    return value if isinstance(value, timedelta) else parse_duration(str(value))


Duration = Annotated[timedelta, BeforeValidator(_as_duration)]
"""A pydantic field that reads a duration. A bare number is refused, since it has no unit."""
