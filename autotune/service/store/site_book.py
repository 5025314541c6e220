"""What the store holds of the site as a whole: its links, its work list, and people's entries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from autotune.service.links import Links, Review
from autotune.service.records import Report
from autotune.service.rulings import Ruling
from autotune.service.sources import FoundLoop
from autotune.service.store import facts
from autotune.service.store.codec import from_json, to_json
from autotune.service.store.queries import Store
from autotune.service.store.schema import evaluations, items, journal, loops, reports, rulings
from autotune.service.subject import Subject, may_be_same
from autotune.service.work import Entry, HealthPoint, Item, Retuning, retunings_of

_SAME_ITEM = timedelta(days=1)
"""A borderline illness comes and goes. If it is back within this time, it never left."""
_ENTRIES = sa.select(journal.c.detail).where(journal.c.id > sa.bindparam("after"))
_ENTRIES = _ENTRIES.order_by(journal.c.id)
_ENTRIES_OF = _ENTRIES.where(journal.c.loop == sa.bindparam("loop"))
_JOURNAL_STATE: Any = sa.select(sa.func.max(journal.c.id), sa.func.count())
_NAME = sa.bindparam("loop_name", type_=sa.Text)
_LATEST_RUN = sa.select(loops.c.latest).where(loops.c.name == _NAME).scalar_subquery()


class Revision(NamedTuple):
    """Every write changes one of these."""

    runs: int
    journal: object
    rest: object


class SiteBook:
    """Each method is one transaction, and raises `StorageError`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def links(self) -> Links:
        return self._facts("links").get("") or Links()

    def listings(self) -> dict[str, tuple[FoundLoop, ...]]:
        return self._facts("listing")

    def problems(self) -> dict[str, str]:
        """What the running service has to tell, by subject."""
        return self._facts("problem")

    def health(self, loop: str) -> tuple[HealthPoint, ...]:
        return tuple(self._facts("health", loop).get(loop, ()))

    def retunings(self, subjects: Mapping[str, Subject]) -> dict[str, list[Retuning]]:
        """Of these loops, oldest first, with those that have been recorded and not yet measured."""
        only = next(iter(subjects)) if len(subjects) == 1 else None
        return retunings_of(subjects, self.stored_retunings(only), self.entries(only))

    def stored_retunings(self, loop: str | None = None) -> dict[str, tuple[Retuning, ...]]:
        """With those from when a name meant another loop."""
        return self._facts("retunings", loop)

    def entries(self, loop: str | None = None, *, after: int = 0) -> list[Entry]:
        """Oldest first. `after` is an earlier value of `latest_entry`."""
        return self._decoded(
            Entry, _ENTRIES if loop is None else _ENTRIES_OF, after=after, loop=loop
        )

    def latest_entry(self) -> int:
        rows = self._store.rows(sa.select(sa.func.max(journal.c.id)))
        return (rows[0][0] or 0) if rows else 0

    def revision(self) -> Revision:
        with self._store.reading():
            entries = [tuple(row) for row in self._store.rows(_JOURNAL_STATE)]
            return Revision(self._store.revision(), entries, self._facts("revision", "").get(""))

    def open_items(self) -> list[Item]:
        """Worst first."""
        found = self._decoded(Item, sa.select(items.c.detail).where(items.c.closed.is_(None)))
        return sorted(found, key=lambda item: (-item.harm, item.loop))

    def items_closed_since(self, time: datetime) -> list[Item]:
        query = sa.select(items.c.detail).where(items.c.closed >= time.astimezone(UTC))
        return self._decoded(Item, query.order_by(items.c.closed, items.c.id))

    def add_entry(self, entry: Entry) -> None:
        row = {"loop": entry.loop, "detail": to_json(Entry, entry)}
        with self._store.transaction("written") as connection:
            connection.execute(journal.insert(), row)

    def keep_listing(self, key: str, found: Sequence[FoundLoop]) -> None:
        self._put("listing", key, tuple(found))

    def keep_problem(self, subject: str, words: str | None) -> None:
        self._put("problem", subject, words)

    def add_review(self, review: Review) -> None:
        assert review.links.checked is not None
        with self._store.transaction("written") as connection:
            _add_rulings(connection, review)
            _update_items(connection, review, review.links.checked)
            facts.put(connection, "links", "", review.links)
            facts.revise(connection)

    def _put(self, kind: str, name: str, value: object) -> None:
        with self._store.transaction("written") as connection:
            if kind != "problem" or facts.get(connection, kind, name) != value:
                facts.put(connection, kind, name, value)
                facts.revise(connection)

    def _facts(self, kind: str, name: str | None = None) -> dict[str, Any]:
        rows = self._store.rows(facts.EVERY if name is None else facts.ONE, kind=kind, name=name)
        with self._store.explained("read"):
            return {row.name: from_json(facts.TYPES[kind], row.detail) for row in rows}

    def _decoded(self, kind: Any, query: sa.Select[Any], **values: Any) -> list[Any]:
        rows = self._store.rows(query, **values)
        with self._store.explained("read"):
            return [from_json(kind, row.detail) for row in rows]


def _add_rulings(connection: sa.Connection, review: Review) -> None:
    """Each is for its loop's latest run."""

    def for_each(names: Iterable[str], statement: sa.Executable, **more: Mapping[str, Any]) -> None:
        rows = [{"loop_name": n} | {key: by[n] for key, by in more.items()} for n in names]
        if rows:
            connection.execute(statement, rows)

    new, pages, kind = review.rulings, review.reports, Report.JOINT.value
    for_each(new, rulings.delete().filter_by(loop=_NAME, run=_LATEST_RUN))
    texts = {name: to_json(Ruling, ruling) for name, ruling in new.items()}
    for_each(new, rulings.insert().values(loop=_NAME, run=_LATEST_RUN), detail=texts)
    altered = (name for name, ruling in new.items() if ruling.alters)
    for_each(altered, evaluations.update().filter_by(id=_LATEST_RUN).values(changed=True))
    outdated = (name for name, ruling in new.items() if name in pages or not ruling.joint)
    for_each(outdated, reports.delete().filter_by(loop=_NAME, kind=kind))
    drawn = (name for name in new if pages.get(name))
    for_each(drawn, reports.insert().values(loop=_NAME, kind=kind), page=pages)


def _update_items(connection: sa.Connection, review: Review, now: datetime) -> None:
    recent = items.c.closed.is_(None) | (items.c.closed >= (now - _SAME_ITEM).astimezone(UTC))
    rows = connection.execute(sa.select(items.c.id, items.c.detail).where(recent))
    stored: Mapping[int, Item] = {row.id: from_json(Item, row.detail) for row in rows}
    left = {(item.loop, item.code): item for item in review.items}
    for number, old in stored.items():
        is_judged = old.loop in review.judged and may_be_same(old.subject, review.judged[old.loop])
        new = None
        if (key := (old.loop, old.code)) in left and may_be_same(old.subject, left[key].subject):
            new = replace(left.pop(key), since=old.since, health=old.health)
        elif old.closed is None:
            mended = is_judged and key not in review.ailing
            points = facts.get(connection, "health", old.loop) if mended else None
            after = points[-1].health if points else None
            new = replace(old, closed=now, mended=mended, health_after=after)
        if new and new != old:
            values = {"closed": new.closed, "detail": to_json(Item, new)}
            connection.execute(items.update().filter_by(id=number).values(**values))
    if added := [{"loop": item.loop, "detail": to_json(Item, item)} for item in left.values()]:
        connection.execute(items.insert(), added)
