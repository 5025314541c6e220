"""The values that a query may have bound."""

import math
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from autotune.service.sources.history import ROLES

STARTS = frozenset({"start", "start_s", "start_ms"})
PARAMETERS = ("start", "end", "start_s", "end_s", "start_ms", "end_ms", "loop", "tag", *ROLES)


def time_parameters(start: datetime, end: datetime, zone: str | None, kind: str) -> dict[str, Any]:
    """They may ask for a little too much, which is cut off later, but never for too little."""
    values: dict[str, Any] = {
        "start_s": math.floor(start.timestamp()),
        "end_s": math.ceil(end.timestamp()),
        "start_ms": math.floor(start.timestamp() * 1000),
        "end_ms": math.ceil(end.timestamp() * 1000),
    }
    if kind == "postgresql":  # whose session is in the zone, and so converts them where needed
        return values | {"start": start, "end": end}
    local = [
        m.astimezone(ZoneInfo(zone) if zone else UTC).replace(tzinfo=None) for m in (start, end)
    ]
    if kind != "sqlite":
        return values | {"start": local[0], "end": local[1]}
    # SQLite compares text, in which a space sorts before a T. These bounds suit either spelling.
    return values | {
        "start": local[0].isoformat(" ", "seconds"),
        "end": local[1].isoformat("T", "seconds") + ".999999",
    }
