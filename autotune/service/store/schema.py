"""The tables, and which version of them a database has."""

import sqlalchemy as sa

from autotune.service.store.connection import Refused
from autotune.service.store.migrations import MIGRATIONS

_PREFIX = "autotune_"
_READS_BACK_TO = {2: 1}
"""For a version that only added tables, the oldest that its code can read with no migration."""
_MIGRATION_LOCK = int.from_bytes(b"autotune")
_Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_tables = sa.MetaData()

schema = sa.Table(f"{_PREFIX}schema", _tables, sa.Column("version", sa.Integer, nullable=False))
_VERSION = sa.select(sa.func.max(schema.c.version))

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

rulings = sa.Table(
    f"{_PREFIX}rulings",
    _tables,
    sa.Column("loop", sa.Text, primary_key=True),
    # It holds from this evaluation until the loop's next ruling.
    sa.Column("run", _Id, primary_key=True, autoincrement=False),
    sa.Column("detail", sa.Text, nullable=False),
)

facts = sa.Table(
    f"{_PREFIX}facts",
    _tables,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("detail", sa.Text, nullable=False),
)

items = sa.Table(
    f"{_PREFIX}items",
    _tables,
    sa.Column("id", _Id, primary_key=True),
    sa.Column("loop", sa.Text, nullable=False),
    sa.Column("closed", sa.DateTime(timezone=True)),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Index(f"{_PREFIX}items_by_closing", "closed"),
)

journal = sa.Table(
    f"{_PREFIX}journal",
    _tables,
    sa.Column("id", _Id, primary_key=True),
    sa.Column("loop", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Index(f"{_PREFIX}journal_by_loop", "loop", "id"),
)

notices = sa.Table(
    f"{_PREFIX}notices",
    _tables,
    sa.Column("target", sa.Text, primary_key=True),
    sa.Column("entry", sa.Text, nullable=False),
    sa.Column("progress", sa.Text, nullable=False),
)

told = sa.Table(
    f"{_PREFIX}told",
    _tables,
    sa.Column("target", sa.Text, primary_key=True),
    sa.Column("subject", sa.Text, primary_key=True),
    sa.Column("at", sa.DateTime(timezone=True), nullable=False),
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


def usable_version(connection: sa.Connection, *, writing: bool) -> int:
    needed = current_version()
    if (version := _version(connection)) < (
        needed if writing else _READS_BACK_TO.get(needed, needed)
    ):
        raise Refused(
            f"has schema version {version}, and this autotune needs {current_version()}. "
            "Start `autotune run`, which brings it up to date."
        )
    return version


def prepare(connection: sa.Connection, *, verify: bool) -> None:
    """Creates the tables or migrates them, and writes nothing unless the store is sound."""
    if connection.dialect.name == "sqlite":
        if verify and connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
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
    for table in _tables.sorted_tables:
        connection.execute(table.select().limit(0))


def _version(connection: sa.Connection) -> int:
    version = connection.scalar(_VERSION)
    if not isinstance(version, int) or version < 1:
        raise Refused("has lost its schema version. Restore a backup, or name another store.")
    if version > current_version():
        raise Refused(
            f"has schema version {version}, which is newer than the {current_version()} that this "
            "autotune knows. Upgrade autotune, or name another store."
        )
    return version
