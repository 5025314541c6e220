"""When a loop runs: at an interval, or by a cron line with cron's own meaning.

APScheduler's cron trigger numbers the weekdays from Monday, joins day and weekday with AND, and
fires twice when summer time ends. So cronsim, which follows Debian's cron, works out the times.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import islice, pairwise
from statistics import median_low

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger
from cronsim import CronSim, CronSimError
from tzlocal import get_localzone

from autotune.service.durations import parse_duration

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_FIELDS = {
    "minute": "0 to 59",
    "hour": "0 to 23",
    "day of the month": "1 to 31",
    "month": "1 to 12 or jan to dec",
    "weekday": "0 to 7 or sun to sat",
}
# Any date would do: a fixed one makes the same line give the same answer.
_ORIGIN = datetime(2024, 1, 1)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    text: str
    """As it was written."""
    typical_gap: timedelta
    """The interval, or the median time from one run of a cron line to the next."""
    cron: str | None = None
    zone: tzinfo = UTC

    def trigger(self) -> BaseTrigger:
        """A new trigger. It does not fire at once: the first run is the caller's to make."""
        if self.cron is None:
            return IntervalTrigger(seconds=self.typical_gap.total_seconds(), timezone=UTC)
        return _CronTrigger(self.cron, self.zone)

    def __str__(self) -> str:
        return self.text


def parse_schedule(text: str, zone: tzinfo | None = None) -> Schedule:
    """Raises ValueError. A cron line is in the machine's time zone unless `zone` gives another."""
    written = text.strip()
    if written.startswith("@") and written.lower() not in _NICKNAMES:
        raise ValueError(f"There is no schedule {text!r}. Choose from: {', '.join(_NICKNAMES)}.")
    fields = _NICKNAMES.get(written.lower(), written).split()
    if len(fields) < len(_FIELDS) and "*" not in written:
        try:
            return Schedule(text=written, typical_gap=parse_duration(written))
        except ValueError as error:
            raise ValueError(f"{error} A cron line like '0 6 * * *' also works.") from None
    cron = _cron_line(fields, text)
    return Schedule(
        text=written, typical_gap=_typical_gap(cron, text), cron=cron, zone=zone or _machine_zone()
    )


def _cron_line(fields: list[str], text: str) -> str:
    if len(fields) != len(_FIELDS):
        raise ValueError(
            f"The cron line {text!r} has {len(fields)} fields. Give five: {', '.join(_FIELDS)}."
        )
    # Sunday ends the week in sat-sun.
    fields[-1] = re.sub(r"(?i)(mon|tue|wed|thu|fri|sat|[1-6])-(sun|0)\b", r"\1-7", fields[-1])
    for place, (name, allowed) in enumerate(_FIELDS.items()):
        alone = ["*"] * len(_FIELDS)
        alone[place] = fields[place]
        try:
            CronSim(" ".join(alone), _ORIGIN)
        except CronSimError:
            raise ValueError(
                f"The {name} in the cron line {text!r} is {fields[place]!r}. Give {allowed}, "
                "or *, a list (1,3), a rising range (1-5) or a step (*/2)."
            ) from None
    return " ".join(fields)


def _typical_gap(cron: str, text: str) -> timedelta:
    try:
        times = list(islice(CronSim(cron, _ORIGIN), 25))
    except CronSimError:
        times = []
    if len(times) < 2:
        raise ValueError(f"The cron line {text!r} never fires. Give a day that its months have.")
    return median_low(later - earlier for earlier, later in pairwise(times))


def _machine_zone() -> tzinfo:
    try:
        return get_localzone()
    except (LookupError, ValueError, OSError):
        raise ValueError(
            "This machine's time zone is not known. Name one, like timezone: Europe/Oslo."
        ) from None


class _CronTrigger(BaseTrigger):  # type: ignore[misc]
    def __init__(self, line: str, zone: tzinfo) -> None:
        self.line, self.zone = line, zone

    def get_next_fire_time(
        self, previous_fire_time: datetime | None, now: datetime
    ) -> datetime | None:
        # In UTC, since two times of one zone compare by the wall clock, even in a repeated hour.
        after = (previous_fire_time or now).astimezone(UTC)
        times = (time.astimezone(UTC) for time in CronSim(self.line, after.astimezone(self.zone)))
        return next((time for time in times if time > after), None)

    def __str__(self) -> str:
        return f"cron[{self.line}]"
