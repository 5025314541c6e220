"""The tables, and the steps that bring an older store up to date."""

from collections.abc import Callable

import sqlalchemy as sa

from autotune.service.store.connection import Refused

MIGRATIONS: list[Callable[[sa.Connection], None]] = []
"""The first takes a store from version 1 to 2, and so on. All run in one transaction.

To change a table, or the meaning of the JSON in it, change it below and append a step. A step
spells out its own SQL, since the tables below will have moved on.
"""

_PREFIX = "autotune_"
_MIGRATION_LOCK = int.from_bytes(b"autotune")
_Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_tables = sa.MetaData()

schema = sa.Table(f"{_PREFIX}schema", _tables, sa.Column("version", sa.Integer, nullable=False))

evaluations = sa.Table(
    f"{_PREFIX}evaluations",
    _tables,
    # Runs are ordered by this and not by time, since a clock can be set back.
    sa.Column("id", _Id, primary_key=True),
    sa.Column("loop", sa.Text, nullable=False),
    sa.Column("evaluated", sa.DateTime(timezone=True), nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("changed", sa.Boolean, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("standing", sa.Text),
    sa.Index(f"{_PREFIX}evaluations_by_loop", "loop", "id"),
    sa.Index(f"{_PREFIX}evaluations_by_age", "changed", "evaluated"),
)

loops = sa.Table(
    f"{_PREFIX}loops",
    _tables,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("latest", _Id, nullable=False),
    sa.Column("standing", sa.Text),
)

reports = sa.Table(
    f"{_PREFIX}reports",
    _tables,
    sa.Column("loop", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("page", sa.LargeBinary, nullable=False),
)


def current_version() -> int:
    return 1 + len(MIGRATIONS)


def stored_version(connection: sa.Connection) -> int | None:
    """None for a database that has no store in it yet."""
    names = set(sa.inspect(connection).get_table_names())
    if schema.name in names:
        return _version(connection)
    # A server's database may be shared, but a file with other tables is another program's.
    if others := names if connection.dialect.name == "sqlite" else names & set(_tables.tables):
        raise Refused(
            f"holds tables that autotune did not make, such as {min(others)}. Name another store."
        )
    return None


def require_current(connection: sa.Connection) -> None:
    if (version := _version(connection)) < current_version():
        raise Refused(
            f"has schema version {version}, and this autotune reads {current_version()}. "
            "Start `autotune run`, which brings it up to date."
        )


def prepare(connection: sa.Connection) -> None:
    """Creates the tables or migrates them, and writes nothing unless the store is sound."""
    if connection.dialect.name == "sqlite":
        if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
            raise Refused("is damaged. Restore a backup, or move it away to start afresh.")
    else:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    version = stored_version(connection)
    if version is None:
        _tables.create_all(connection)
        connection.execute(schema.insert().values(version=current_version()))
    elif version < current_version():
        for migrate in MIGRATIONS[version - 1 :]:
            migrate(connection)
        connection.execute(schema.update().values(version=current_version()))
    for table in (evaluations, loops, reports):
        connection.execute(table.select().limit(0))


def _version(connection: sa.Connection) -> int:
    version = connection.scalar(sa.select(sa.func.max(schema.c.version)))
    if not isinstance(version, int) or version < 1:
        raise Refused("has lost its schema version. Restore a backup, or name another store.")
    if version > current_version():
        raise Refused(
            f"has schema version {version}, which is newer than the {current_version()} that this "
            "autotune knows. Upgrade autotune, or name another store."
        )
    return version
