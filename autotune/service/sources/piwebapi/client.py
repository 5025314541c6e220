"""A loop's recorded values, page by page."""

from datetime import datetime
from typing import Any
from urllib.parse import quote

import pandas as pd

from autotune.service.sources.errors import SourceError
from autotune.service.sources.history import LoopTags
from autotune.service.sources.piwebapi.session import Session
from autotune.service.sources.piwebapi.source import LARGEST_PAGE, PiWebApi

_FIELDS = "Items.Timestamp;Items.Value;Items.Good;Items.Questionable;WebException"


def read_streams(source: PiWebApi, loop: LoopTags, start: datetime, end: datetime) -> pd.DataFrame:
    session, rows = Session(source), []
    with session.client:
        for role, tag in loop.tags.items():
            stream = _web_id(session, source.path_of(tag))
            items = _recorded(session, stream, tag, start, end, source.page_size)
            rows += [_row(item, tag, role) for item in items]
    frame = pd.DataFrame(rows, columns=["time", "tag", "value", "quality"])
    return frame.assign(time=pd.to_datetime(frame["time"], format="ISO8601", utc=True))


def _web_id(session: Session, path: str) -> str:
    """The answer's links are not used, since they may name another host."""
    found = session.get("attributes" if "|" in path else "points", {"path": path}, path)
    if not isinstance(found.get("WebId"), str):
        raise SourceError(f"PI Web API gave no WebId for {path}. Check the source's url.")
    return quote(found["WebId"], safe="")


def _recorded(
    session: Session, stream: str, tag: str, start: datetime, end: datetime, page_size: int
) -> list[dict[str, Any]]:
    """There is no page token: each page starts again at the last stamp of the one before."""
    items: list[dict[str, Any]] = []
    since, most = start.isoformat().replace("+00:00", "Z"), page_size
    until = end.isoformat().replace("+00:00", "Z")
    while True:
        query: dict[str, str | int] = {
            "startTime": since,
            "endTime": until,
            "maxCount": most,
            "boundaryType": "Inside" if items else "Outside",
            "selectedFields": _FIELDS,
        }
        page = session.get(f"streams/{stream}/recorded", query, tag).get("Items")
        if not isinstance(page, list):
            raise SourceError(f"PI Web API gave no Items for {tag}. Check the source's url.")
        if len(page) < most or pd.Timestamp(page[-1]["Timestamp"]) > end:
            return _joined(items, page)
        if pd.Timestamp(page[-1]["Timestamp"]) > pd.Timestamp(since):
            items, since, most = _joined(items, page), page[-1]["Timestamp"], page_size
        elif most < LARGEST_PAGE:
            most = min(4 * most, LARGEST_PAGE)  # one stamp fills the page
        else:
            raise SourceError(
                f"{tag} has over {LARGEST_PAGE} values at {since}, which PI Web API cannot page "
                "through. Give the loop a lookback that leaves them out."
            )


def _joined(items: list[dict[str, Any]], page: list[dict[str, Any]]) -> list[dict[str, Any]]:
    while items and page and items[-1]["Timestamp"] == page[0]["Timestamp"]:
        items.pop()
    items += page
    return items


def _row(item: dict[str, Any], tag: str, role: str) -> tuple[str, str, Any, str]:
    value = item.get("Value")
    is_good = item.get("Good", True) and not item.get("Questionable") and value is not None
    if isinstance(value, dict):
        # A state's number, such as 246 for I/O Timeout, is never a measurement.
        is_good = is_good and not value.get("IsSystem") and role in ("mode", "quality")
        value = value.get("Name") if is_good else None
    return item["Timestamp"], tag, value, "Good" if is_good else "Bad"
