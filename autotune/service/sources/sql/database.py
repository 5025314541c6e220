"""A connection that cannot write, where the database allows that, and that gives up in time."""

import math
import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, text
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError, SQLAlchemyError

from autotune.service.sources.errors import SourceError, brief, missing_extra
from autotune.service.sources.patience import timed_out, within

if TYPE_CHECKING:
    from pandas import DataFrame

_GRACE = timedelta(seconds=2)  # for the database's own time-out to come first
_SQLITE_READS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
# SQLSTATE classes: connection, rollback (a deadlock), resources, locks, operator, system
_PASSING_STATES = ("08", "40", "53", "55", "57", "58")
_CANCELLED = "57014"
# A refused login has no SQLSTATE in most drivers.
_REFUSALS = ("authentication", "password", "access denied", "login failed", "pg_hba", "certificate")
_UNKNOWN_NAMES = ("does not exist", "unknown database", "unknown column", "permission denied")

_Value = TypeVar("_Value")


class Database:
    """It never commits."""

    def __init__(self, url: URL, folder: Path, zone: str | None, timeout: timedelta) -> None:
        self.kind = url.get_backend_name()
        self._url, self._zone, self._timeout = url, zone, timeout
        self._file = folder / Path((url.database or "").removeprefix("file:")).expanduser()
        self._name = f"The database {self._file if self.kind == 'sqlite' else url.database or ''}"
        self._deadline = math.inf
        self._is_busy = False

    def __enter__(self) -> "Database":
        self._connection = self._guarded(self._connect)
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_busy:  # closing would wait for the call that hangs
            with suppress(SourceError):
                self._guarded(self._connection.close)

    def rows(self, query: str, values: Mapping[str, Any]) -> "DataFrame":
        import pandas as pd

        def run() -> tuple[list[Any], list[str]]:
            result = self._connection.execute(text(query), values)
            if not result.returns_rows:
                raise SourceError("The query gives no result. It must be a SELECT.")
            # pandas reads plain tuples several times faster than SQLAlchemy's rows.
            return list(map(tuple, result.fetchall())), list(result.keys())

        rows, names = self._guarded(run)
        return pd.DataFrame.from_records(rows, columns=names, coerce_float=True)

    def _guarded(self, action: Callable[[], _Value]) -> _Value:
        def run() -> _Value:
            try:
                return action()
            except SQLAlchemyError as error:
                raise self._explained(error) from None
            finally:
                self._is_busy = False

        self._deadline = time.monotonic() + self._timeout.total_seconds()
        self._is_busy = True
        return within(self._timeout + _GRACE, self._name.strip(), run)

    def _connect(self) -> Connection:
        connection = self._engine().connect()
        if self.kind == "postgresql":
            connection = connection.execution_options(postgresql_readonly=True)
            milliseconds = min(math.ceil(self._timeout.total_seconds() * 1000), 2**31 - 1)
            connection.execute(
                text(
                    "SELECT set_config('statement_timeout', :limit, true),"
                    " set_config('TimeZone', :zone, true)"
                ),
                {"limit": str(milliseconds), "zone": self._zone or "UTC"},
            )
        elif self.kind in ("mysql", "mariadb"):
            connection.exec_driver_sql("START TRANSACTION READ ONLY")
        return connection

    def _engine(self) -> Engine:
        url = self._url
        if self.kind == "sqlite":
            return create_engine("sqlite://", creator=self._open_sqlite, poolclass=NullPool)
        if url.drivername == "postgresql":
            url = url.set(drivername="postgresql+psycopg")
        if "psycopg" in url.drivername and "connect_timeout" not in url.query:
            seconds = math.ceil(self._timeout.total_seconds())
            url = url.update_query_dict({"connect_timeout": str(seconds)})
        try:
            return create_engine(url, poolclass=NullPool)
        except ImportError as error:
            is_psycopg = url.get_driver_name() == "psycopg"
            package = '"psycopg[binary]"' if is_psycopg else error.name or url.get_driver_name()
            raise missing_extra(f"A {self.kind} source", package) from None

    def _open_sqlite(self) -> sqlite3.Connection:
        if not self._file.is_file():
            raise SourceError(f"{self._name} does not exist. Check the source's url.")
        # Not as_uri alone, which gives a Windows share a host that SQLite refuses.
        path = self._file.as_uri().removeprefix("file:").removeprefix("//" * (not self._is_shared))
        connection = sqlite3.connect(
            f"file://{path}?mode=ro",
            uri=True,
            timeout=self._timeout.total_seconds(),
            check_same_thread=False,
        )
        connection.set_progress_handler(lambda: time.monotonic() > self._deadline, 10_000)
        connection.set_authorizer(_only_reading)
        return connection

    @property
    def _is_shared(self) -> bool:
        return self._file.drive.startswith("\\\\")

    def _explained(self, error: SQLAlchemyError) -> SourceError:
        cause = error.orig if isinstance(error, DBAPIError) else error
        words, state = brief(cause), getattr(cause, "sqlstate", None) or ""
        sqlite_code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if state == _CANCELLED or sqlite_code == sqlite3.SQLITE_INTERRUPT:
            return timed_out(self._name, self._timeout)
        if sqlite_code == sqlite3.SQLITE_AUTH:
            return SourceError(
                "The query does more than read, which a source may not. Give a SELECT."
            )
        if self.kind == "sqlite":
            may_pass = sqlite_code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
        elif state:
            may_pass = state.startswith(_PASSING_STATES)
        else:
            is_final = any(sign in words.lower() for sign in _REFUSALS + _UNKNOWN_NAMES)
            may_pass = isinstance(error, OperationalError | InterfaceError) and not is_final
        remedy = "that it is running" if may_pass else "the source's url and query"
        return SourceError(f"{self._name.strip()} failed: {words}. Check {remedy}.", retry=may_pass)


def _only_reading(action: int, name: str | None, *_: str | None) -> int:
    """A file that is open for reading would still let ATTACH and VACUUM INTO make others."""
    # Views, JSON tables and SQLAlchemy itself use pragmas; with mode=ro, none of those can write.
    is_harmless = action in (sqlite3.SQLITE_PRAGMA, sqlite3.SQLITE_TRANSACTION)
    is_virtual_table = action == sqlite3.SQLITE_UPDATE and name == "sqlite_master"
    allowed = action in _SQLITE_READS or is_harmless or is_virtual_table
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY
