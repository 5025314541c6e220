"""The store's transactions, and its faults in words."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from autotune.service.redaction import Redactor
from autotune.service.store import connection as connecting, schema
from autotune.service.store.codec import DAMAGED
from autotune.service.store.connection import Refused, StorageError

_REMEDIES = {
    "SQLITE_NOTADB": "Move the file away, or name another store.",
    "SQLITE_CORRUPT": DAMAGED,
    "SQLITE_BUSY": "Close the program that holds it.",
}


class _Open(threading.local):
    """The transaction that this thread is in."""

    connection: sa.Connection | None = None
    version = 0


class Database:
    """Every method raises `StorageError`. A reader creates nothing, and migrates nothing."""

    def __init__(
        self, url: str, *, writing: bool = False, secrets: Sequence[str] = (), verify: bool = True
    ) -> None:
        """`verify` has a writer check the whole file first, which holds up all other writers."""
        address = connecting.store_url(url)
        self._file, self._writing = connecting.sqlite_file(address), writing
        self._redact = Redactor((*secrets, *filter(None, [address.password])))
        self._name = connecting.describe(address)
        self._engine = connecting.open_engine(address, writing=writing)
        self._open = _Open()
        if writing:
            try:
                self._prepare(verify)
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def rows(
        self, query: sa.Select[Any], since_version: int = 2, **values: object
    ) -> Sequence[sa.Row[Any]]:
        """A store that is older than the query's tables, or does not exist, has none."""
        with self.reading() as connection:
            if connection is None or self._open.version < since_version:
                return []
            return connection.execute(query, values).all()

    def reading(self) -> AbstractContextManager[sa.Connection | None]:
        """A transaction, unless there is no store yet."""
        return nullcontext() if self._is_empty() else self.transaction("read")

    @contextmanager
    def transaction(self, verb: str) -> Iterator[sa.Connection]:
        """`verb` completes "The store cannot be ..." in an error.

        One that begins within another is part of it, so several calls can share the cost.
        """
        if self._open.connection:
            yield self._open.connection
            return
        with self.explained(verb), self._engine.begin() as connection:
            # A newer autotune may have migrated the store since it was opened.
            self._open.version = schema.usable_version(connection, writing=self._writing)
            self._open.connection = connection
            try:
                yield connection
            finally:
                self._open.connection = None

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            raise self._error(str(refusal)) from None
        except (SQLAlchemyError, OSError) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            words = getattr(cause, "strerror", None) or str(cause).strip().partition("\n")[0]
            usual = "Check the URL, the server and its free space."
            if self._file:
                usual = "Check that it is there, its permissions, and the disk's free space."
            remedy = _REMEDIES.get(getattr(cause, "sqlite_errorname", ""), usual)
            raise self._error(f"cannot be {verb}: {words.rstrip('.')}. {remedy}") from None

    def _prepare(self, verify: bool) -> None:
        with self.explained("opened"):
            if self._file:
                connecting.create_file(self._file)
            with self._engine.begin() as connection:
                schema.prepare(connection, verify=verify)

    def _is_empty(self) -> bool:
        if self._writing or self._open.connection:
            return False
        with self.explained("read"):
            if self._file and not self._file.exists():
                return True
            with self._engine.begin() as connection:
                return schema.stored_version(connection) is None

    def _error(self, words: str) -> StorageError:
        return StorageError(self._redact(f"The store {self._name} {words}"))
