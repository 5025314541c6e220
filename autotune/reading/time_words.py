"""How times and their units are spelled, and how long the units are."""

import re

PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?")
"""A date and time that pandas cannot misread."""

_UNITS = {
    "nanoseconds": (1e-9, "ns nsec nanos nanosecond nanosekunden"),
    "microseconds": (1e-6, "us μs usec μsec usecs micros microsec microsecond mikrosekunden"),
    "milliseconds": (
        1e-3,
        "ms msec msek msecs millis millisec millisecs millisecond millisekunde millisekunden",
    ),
    "seconds": (1.0, "s sec secs second sek sekunde sekunden"),
    "minutes": (60.0, "min mins minute minuten"),
    "hours": (3600.0, "h hr hrs hour std stunde stunden"),
    "days": (86400.0, "d day tage tagen"),
}
SECONDS_IN = {unit: seconds for unit, (seconds, _) in _UNITS.items()}
TIME_UNITS = {word: unit for unit, (_, words) in _UNITS.items() for word in (unit, *words.split())}
"""Each spelling, in lower case, and its key in SECONDS_IN."""
