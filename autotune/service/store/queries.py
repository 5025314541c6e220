"""Reading and writing evaluations. Each call is one transaction, and any thread may make it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from autotune.service.records import Evaluation, Parcel, Report, Standing
from autotune.service.rulings import Ruling, in_force
from autotune.service.store import facts
from autotune.service.store.codec import from_json, to_json
from autotune.service.store.database import Database
from autotune.service.store.schema import evaluations, loops, reports, rulings
from autotune.service.subject import may_be_same
from autotune.service.work import error_trend, merged_health

# A small transaction needs little free disk, and holds up a reader only briefly.
_PRUNED_AT_ONCE = 2_000
_READ_AT_ONCE = 500

# Building a statement takes longer than running it, so those of every run are built once.
_NAME = sa.bindparam("loop_name", type_=sa.Text)
_LATEST = sa.select(evaluations.c.detail, loops.c.standing, evaluations.c.id, loops.c.name)
_LATEST = _LATEST.join_from(loops, evaluations, loops.c.latest == evaluations.c.id)
_LATEST_OF = _LATEST.where(loops.c.name == _NAME)
_ADD_RUN, _ADD_LOOP, _ADD_REPORT = evaluations.insert(), loops.insert(), reports.insert()
_MOVE_ON = loops.update().where(loops.c.name == _NAME)
_DROP_LOOP = loops.delete().where(loops.c.name == _NAME)
_DROP_REPORT = reports.delete().where(reports.c.loop == _NAME).filter_by(kind=sa.bindparam("kind"))
_REVISION = sa.select(sa.func.max(evaluations.c.id))
_RULING_OF = (
    sa.select(rulings.c.detail).filter_by(loop=_NAME).order_by(rulings.c.run.desc()).limit(1)
)


class Store(Database):
    def add(self, evaluation: Evaluation) -> Evaluation | None:
        """Returns the loop's run before this one, without what stood."""
        name, changed = evaluation.loop, evaluation.change is not None
        standing = evaluation.standing and to_json(Standing, evaluation.standing)
        with self.transaction("written") as connection:
            last = connection.execute(_LATEST_OF, {"loop_name": name}).first()
            before = _decoded(last.detail, None) if last else None
            brief = replace(_unpacked(connection, evaluation, before), standing=None, reports={})
            row = {
                "loop": name,
                "evaluated": evaluation.evaluated.astimezone(UTC),
                "status": evaluation.status,
                "changed": changed,
                "detail": to_json(Evaluation, brief),
                "standing": standing if changed else None,
            }
            added = connection.execute(_ADD_RUN, row).inserted_primary_key
            assert added is not None
            if last and last.standing == standing:
                connection.execute(_MOVE_ON, {"loop_name": name, "latest": added[0]})
            else:
                connection.execute(_DROP_LOOP, {"loop_name": name})
                state = {"name": name, "latest": added[0], "standing": standing}
                connection.execute(_ADD_LOOP, state)
            for kind, page in evaluation.reports.items():
                connection.execute(_DROP_REPORT, {"loop_name": name, "kind": kind.value})
                if page:
                    connection.execute(
                        _ADD_REPORT, {"loop": name, "kind": kind.value, "page": page}
                    )
            return before

    def latest(self, name: str) -> Evaluation | None:
        """As the loop was judged alone, for its next run to build on. It is not for showing."""
        return next(iter(self._read(_LATEST_OF, loop_name=name).values()), None)

    def names(self) -> list[str]:
        """Of every loop that has had a run."""
        return [row.name for row in self.rows(sa.select(loops.c.name), 1)]

    def names_since(self, revision: int) -> list[str]:
        """Of the loops that have run since. It looks through those runs, and at no other."""
        query = sa.select(evaluations.c.loop).where(evaluations.c.id > revision)
        return list(dict.fromkeys(row.loop for row in self.rows(query, 1)))

    def latest_texts(self, names: Sequence[str]) -> Iterator[tuple[str, str, str | None]]:
        """Each loop's name, latest run and standing gains. It reads a few at a time."""
        for first in range(0, len(names), _READ_AT_ONCE):
            query = _LATEST.where(loops.c.name.in_(names[first : first + _READ_AT_ONCE]))
            yield from ((row.name, row.detail, row.standing) for row in self.rows(query, 1))

    def ruling(self, name: str) -> Ruling | None:
        """The loop's newest."""
        rows = self.rows(_RULING_OF, loop_name=name)
        with self.explained("read"):
            return from_json(Ruling, rows[0].detail) if rows else None

    def ruling_texts(self) -> dict[str, str]:
        """The newest of each loop."""
        newest = sa.select(rulings.c.loop, sa.func.max(rulings.c.run).label("run"))
        keys = newest.group_by(rulings.c.loop).subquery()
        match = (rulings.c.loop == keys.c.loop) & (rulings.c.run == keys.c.run)
        rows = self.rows(sa.select(rulings.c.loop, rulings.c.detail).join(keys, match))
        return {row.loop: row.detail for row in rows}

    def all_alone(self) -> dict[str, Evaluation]:
        """`latest` of every loop."""
        with self.explained("read"):
            texts = self.latest_texts(self.names())
            return {name: _decoded(detail, standing) for name, detail, standing in texts}

    def rulings(self) -> dict[str, Ruling]:
        """The newest of each loop."""
        with self.explained("read"):
            return {name: from_json(Ruling, text) for name, text in self.ruling_texts().items()}

    def history(
        self, name: str, *, last: int | None = None, changes_only: bool = False
    ) -> list[Evaluation]:
        """Oldest first, each under the ruling of its day."""
        query = sa.select(evaluations.c.detail, evaluations.c.standing, evaluations.c.id)
        query = query.where(evaluations.c.loop == name, evaluations.c.changed | (not changes_only))
        runs = self._read(query.order_by(evaluations.c.id.desc()).limit(last))
        rows = self.rows(sa.select(rulings).filter_by(loop=name).order_by(rulings.c.run))
        with self.explained("read"):
            made = {row.run: from_json(Ruling, row.detail) for row in rows}
        numbers, history = list(made), []
        for number, run in reversed(runs.items()):
            # The loop may have run again before the site was checked.
            at = bisect_right(numbers, number)
            near = [made[each] for each in numbers[max(at - 1, 0) : at + 1]]
            earlier = made[numbers[at - 1]] if at else None
            later = [ruling for ruling in near if run.among_others and ruling.is_for(run)]
            history.append(in_force(run, (*later, earlier)[0], is_new=number in made))
        return history

    def revision(self) -> int:
        """A number that grows with every run that is added."""
        rows = self.rows(_REVISION, 1)
        return (rows[0][0] or 0) if rows else 0

    def reports_of(self, name: str) -> dict[Report, bytes]:
        query = sa.select(reports.c.kind, reports.c.page).where(reports.c.loop == name)
        with self.transaction("read") as connection:
            return {Report(kind): page for kind, page in connection.execute(query)}

    def prune(self, before: datetime) -> None:
        """Drops the runs before this time, except changes of gains and each loop's latest."""
        old = sa.select(evaluations.c.id).where(
            evaluations.c.changed == sa.false(),
            evaluations.c.evaluated < before.astimezone(UTC),
            ~sa.exists().where(
                loops.c.name == evaluations.c.loop, loops.c.latest == evaluations.c.id
            ),
        )
        drop = evaluations.delete().where(evaluations.c.id.in_(old.limit(_PRUNED_AT_ONCE)))
        dropped = _PRUNED_AT_ONCE
        while dropped == _PRUNED_AT_ONCE:
            with self.transaction("pruned") as connection:
                dropped = connection.execute(drop).rowcount

    def _read(self, query: sa.Select[Any], **values: str) -> dict[int, Evaluation]:
        rows = self.rows(query, 1, **values)
        with self.explained("read"):
            return {row.id: _decoded(row.detail, row.standing) for row in rows}


def _unpacked(connection: sa.Connection, run: Evaluation, before: Evaluation | None) -> Evaluation:
    """Stores the health and the retunes that the run brings."""
    parcel, name = run.parcel, run.loop
    if parcel.retunings is not None:
        # Those from when the name meant another loop are kept, since this may be a slip.
        stored = facts.get(connection, "retunings", name) or ()
        others = (each for each in stored if not may_be_same(each.subject, run.subject))
        own = (replace(each, subject=run.subject) for each in parcel.retunings)
        facts.put(connection, "retunings", name, (*others, *own))
    if before and not before.subject.is_same_loop(run.subject):
        facts.put(connection, "health", name, None)
    if parcel.health:
        points = merged_health(facts.get(connection, "health", name) or (), parcel.health)
        facts.put(connection, "health", name, tuple(points))
        run = replace(run, error_trend=error_trend(points))
    return replace(run, parcel=Parcel())


def _decoded(detail: str, standing: str | None) -> Evaluation:
    evaluation: Evaluation = from_json(Evaluation, detail)
    return replace(evaluation, standing=from_json(Standing, standing) if standing else None)
