"""A source that runs the site's own queries: its settings, and the queries that one read takes."""

import re
from abc import abstractmethod
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from pydantic import Field, field_validator
from sqlalchemy import text

from autotune.core import ROLES, Code
from autotune.service.sources.base import Source, require_tags
from autotune.service.sources.errors import SourceError
from autotune.service.sources.good_quality import StatedQuality
from autotune.service.sources.history import LoopTags
from autotune.service.sources.listing import TagInfo
from autotune.service.sources.sql.session import Session

if TYPE_CHECKING:
    from pandas import DataFrame

# How far before the window a steady value is looked for, where there is no query `before`.
_REACHES = tuple(timedelta(hours=hours) for hours in (1, 24, 24 * 7, 24 * 31, 24 * 400))
_REACH_WITH_PV = timedelta(days=7)  # for a query that would bring every PV sample along
STARTS = frozenset({"start", "start_s", "start_ms"})
PARAMETERS = ("start", "end", "start_s", "end_s", "start_ms", "end_ms", "loop", "tag", *ROLES)
_SPAN_COLUMN = re.compile(r"(\b|_)(high|max_?eu)\b|(select\s|[.,])\s*\*", re.IGNORECASE)
_LOAD = re.compile(r"disturbance([2-9]|[1-9]\d+)?")


class Queried(Source):
    query: str
    before: str | None = None
    """Gives each tag's last row before :start."""
    browse: str | None = Field(default=None, exclude=True)
    """Gives a row for each tag that the database holds."""
    timezone: str | None = None
    good_quality: StatedQuality = Field(default=None, exclude=True)

    @property
    def gives_spans(self) -> bool:  # type: ignore[override]
        return bool(_SPAN_COLUMN.search(self.query))

    @abstractmethod
    def _session(self, zone: str | None) -> Session: ...

    @field_validator("query", "before")
    @classmethod
    def _has_known_parameters(cls, query: str | None) -> str | None:
        if query is None:
            return None
        choices = ", ".join(f":{name}" for name in (*PARAMETERS, "disturbance", "disturbance2"))
        if unknown := sorted(_parameters(query) - set(PARAMETERS) - _load_parameters(query)):
            raise ValueError(
                f"The query uses :{unknown[0]}. Choose from {choices}, or write \\: for a colon."
            )
        names = "|".join([*PARAMETERS, r"disturbance\d*"])
        if pasted := re.search(rf"\{{({names})\}}|':({names})'|:({names})::", query):
            name = pasted[1] or pasted[2] or pasted[3]
            raise ValueError(
                f"The query holds {pasted[0]}, but values are bound, and never pasted in. Write "
                f":{name} with no quotes, or CAST(:{name} AS ...)."
            )
        if not query.strip():
            raise ValueError("The query is empty. Give a SELECT.")
        return query

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str | None) -> str | None:
        from autotune.reading import zone_named

        zone_named(name)
        return name

    @field_validator("browse")
    @classmethod
    def _has_no_parameters(cls, query: str | None) -> str | None:
        if query is not None and (used := sorted(_parameters(query))):
            raise ValueError(
                f"The query uses :{used[0]}, but it lists every tag, and so has no parameters. "
                "Leave that out, or write \\: for a colon."
            )
        if query is not None and not query.strip():
            raise ValueError("The query is empty. Give a SELECT.")
        return query

    def check(self, loop: LoopTags) -> None:
        if (_parameters(self.query) | _parameters(self.before or "")) & {"tag", "pv", "op"}:
            require_tags(loop, "this query")

    def list_tags(self) -> list[TagInfo]:
        from autotune.service.sources.sql.catalog import tags_in

        if self.browse is None:
            raise SourceError(
                "The source has no query that lists its tags. Give it one like browse: SELECT "
                "DISTINCT tag FROM history. It may also give description, unit, low and high."
            )
        with self._session(self.timezone) as session:
            return tags_in(session.rows(self.browse, {}))

    def fetch(self, loop: LoopTags, start: datetime, end: datetime) -> "DataFrame":
        from autotune.service.sources.details import with_details
        from autotune.service.sources.sql.catalog import details_of

        with self._session(self.timezone or loop.reading.get("timezone")) as session:
            rows = self._history(session, loop, start, end)
        rows.attrs["good_quality"] = self.good_quality
        return with_details(rows, details_of(rows, loop))

    def _history(
        self, session: Session, loop: LoopTags, start: datetime, end: datetime
    ) -> "DataFrame":
        from autotune.service.sources.sql.results import joined, last_rows, unknown_at_start

        rows = _ask(session, loop, self.query, start, end, loop.tags)
        if self.before is not None:
            return joined([_ask(session, loop, self.before, start, end, loop.tags), rows])
        used, until = _parameters(self.query), start
        for reach in _REACHES if used & STARTS else ():
            wanted = unknown_at_start(rows, loop, session.zone, start)
            brings_pv = "pv" in wanted or not used & {"tag", "op", "sp", "mode"}
            if not wanted or (brings_pv and reach > _REACH_WITH_PV):
                break
            earlier = _ask(session, loop, self.query, start - reach, until, wanted)
            rows = joined([last_rows(earlier, loop, session.zone, wanted, start), rows])
            until = start - reach
        return rows


@lru_cache
def _parameters(query: str) -> frozenset[str]:
    return frozenset(text(query).compile().params)


def _load_parameters(query: str) -> set[str]:
    return set(filter(_LOAD.fullmatch, _parameters(query)))


def _ask(
    session: Session,
    loop: LoopTags,
    query: str,
    start: datetime,
    end: datetime,
    roles: Iterable[str],
) -> "DataFrame":
    """The tags of other roles than these are bound to NULL."""
    from autotune.service.sources.sql.results import joined, of_one_tag

    tags = {role: loop.tags[role] for role in roles if role in loop.tags}
    values: dict[str, Any] = dict.fromkeys(_load_parameters(query)) | {"loop": loop.name}
    values |= {role: tags.get(role) for role in ROLES}
    for number, role in enumerate(loop.loads, 1):
        values["disturbance" if number == 1 else f"disturbance{number}"] = tags.get(role)
    values |= session.time_parameters(start, end)
    if "tag" not in _parameters(query):
        return session.rows(query, values)
    if not loop.tags:
        raise SourceError(f"Loop {loop.name!r} has no tags for :tag.", Code.COLUMN_NOT_FOUND)
    return joined(
        [of_one_tag(session.rows(query, values | {"tag": tag}), tag) for tag in tags.values()]
    )
