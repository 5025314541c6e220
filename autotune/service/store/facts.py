"""Small values that are replaced whole, each under a kind and a name."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from autotune.service.links import Links
from autotune.service.sources import FoundLoop
from autotune.service.store.codec import from_json, to_json
from autotune.service.store.schema import facts
from autotune.service.work import HealthPoint, Retuning

TYPES: Mapping[str, Any] = {
    "health": tuple[HealthPoint, ...],
    "retunings": tuple[Retuning, ...],
    "listing": tuple[FoundLoop, ...],
    "links": Links,
    "problem": str,
    "revision": int,
}


_OF_KIND = facts.c.kind == sa.bindparam("kind")
_NAMED = facts.c.name == sa.bindparam("name")
EVERY = sa.select(facts.c.name, facts.c.detail).where(_OF_KIND)
ONE = EVERY.where(_NAMED)
_DROP, _ADD = facts.delete().where(_OF_KIND, _NAMED), facts.insert()


def get(connection: sa.Connection, kind: str, name: str = "") -> Any:
    row = connection.execute(ONE, {"kind": kind, "name": name}).first()
    return row and from_json(TYPES[kind], row.detail)


def put(connection: sa.Connection, kind: str, name: str, value: object) -> None:
    """None takes it out."""
    key = {"kind": kind, "name": name}
    connection.execute(_DROP, key)
    if value is not None:
        connection.execute(_ADD, key | {"detail": to_json(TYPES[kind], value)})


def revise(connection: sa.Connection) -> None:
    """For a write of the service's that adds no run. Readers then know to read again."""
    put(connection, "revision", "", (get(connection, "revision") or 0) + 1)
