"""A file that loops share. The first process to need it parses it, and all read its index."""

import ctypes
import sqlite3
import time
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
import pandas as pd

from autotune.core import ReadError, ReadOptions
from autotune.reading import (
    Address,
    Dates,
    Export,
    Outline,
    Template,
    data_start,
    joined_cells,
    read_blocks,
    read_indexed,
    read_outlines,
)
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files import cache
from autotune.service.sources.files.content import (
    State,
    content_of,
    digest_of,
    parser_digest,
    start_of,
)
from autotune.service.sources.files.heads import Head, clear, write_grown, write_new
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.files.templates import START_BYTES, is_of_one_loop, shared_template

_MOST_STAMPS = 4_000_000  # kept in each process, at 16 bytes
_LARGE = 10_000_000  # bytes
_RETRY_SECONDS = 3600
_DAMAGED = (sqlite3.Error, zlib.error)
_Value = TypeVar("_Value")

_dates: dict[object, dict[object, Dates]] = {}
_stamps = 0


@dataclass(frozen=True)
class Indexed:
    """Its methods raise SourceError where the file cannot be opened."""

    source: FileSettings
    file: File
    label: str
    options: ReadOptions
    """From `parsing_options`."""

    @cached_property
    def own_template(self) -> Template | None:
        """Of a file that holds one loop. Its start tells its tags, and it is given no index."""
        with suppress(*_DAMAGED):
            return self._attempt(lambda *_: None)
        start = start_of(self.source, self.file, START_BYTES)
        template = shared_template(start, self.options)
        if template is None or not is_of_one_loop(template):
            return None
        return template if b"\n" in start[data_start(start) :] else None

    def head(self, *, wait: bool = True) -> Head:
        if template := self.own_template:
            layout = digest_of(template.outline_for(self.label).text.encode())
            return Head(state=State(self.file.size, ""), layout=layout)
        return self._using(lambda _, head: head, wait=wait)

    def outlines(self) -> list[Outline]:
        if template := self.own_template:
            return [template.outline_for(self.label)]
        return self._using(lambda database, head: [] if head.failure else read_outlines(database))

    def read(
        self,
        address: Address,
        options: ReadOptions,
        *,
        is_listed: bool,
        since: State | None = None,
        overlap: int = 0,
    ) -> tuple[Head, list[Export]]:
        """If it has grown from the state `since`, only the new rows and so many before them."""

        def exports(database: sqlite3.Connection, head: Head) -> tuple[Head, list[Export]]:
            if head.failure:
                raise ReadError(head.failure.code, head.failure.wording)
            first = max(dict(head.earlier).get(since, 0) - overlap, 0) if since else 0

            def cells(numbers: Collection[int]) -> dict[int, pd.Series]:
                return _joined([read_blocks(database, numbers, first)])

            with _known_dates((self._name, head.state, first)) as dates:
                own = cells if head.template else None
                found = read_indexed(database, address, options, dates, own, is_listed=is_listed)
            return head, [replace(e, warnings=(*head.warnings, *e.warnings)) for e in found]

        return self._using(exports)

    def read_with(
        self,
        files: Sequence[tuple["Indexed", State]],
        address: Address,
        options: ReadOptions,
        *,
        is_listed: bool,
    ) -> list[Export]:
        """The rows of these files as if they were its own. It is the last, and all are alike."""

        def cells(numbers: Collection[int]) -> dict[int, pd.Series]:
            return _joined([each._blocks(numbers, state) for each, state in files])

        def exports(database: sqlite3.Connection, head: Head) -> list[Export]:
            self._check(head, files[-1][1])
            with _known_dates(tuple((each._name, state) for each, state in files)) as dates:
                return read_indexed(database, address, options, dates, cells, is_listed=is_listed)

        return self._using(exports)

    def _blocks(self, numbers: Collection[int], listed: State) -> dict[int, list[np.ndarray]]:
        def blocks(database: sqlite3.Connection, head: Head) -> dict[int, list[np.ndarray]]:
            self._check(head, listed)
            return read_blocks(database, numbers, 0)

        try:
            return self._attempt(blocks)
        except _DAMAGED:  # Reading it alone makes it anew, with no other file's lock held.
            raise SourceError(f"The index of {self.file.path} is gone.") from None

    def _check(self, head: Head, listed: State) -> None:
        if head.state != listed or not head.template:
            raise SourceError(f"{self.file.path} has changed since it was listed.")

    @cached_property
    def _name(self) -> str:
        """A file that changes keeps it, so that its new index takes the place of the old."""
        return digest_of(ascii((self.file.path, self.label, _text_of(self.options))).encode())

    def _is_fresh(self, state: str, read: float, head: Head) -> bool:
        """It is of the file as that was listed, or as it was at some time since."""
        # A lack of memory, or of a library, may pass.
        is_due = head.failure and time.time() - read > _RETRY_SECONDS
        return not is_due and (
            state == _state_of(self.file) or self.file.seen < read <= time.time()
        )

    @property
    def _how(self) -> str:
        return ascii((self.file.path, parser_digest()))

    def _attempt(
        self, use: Callable[[sqlite3.Connection, Head], _Value], *, at_any_age: bool = False
    ) -> _Value:
        with cache.opened(self._name) as database:
            [(how, state, read, text)] = database.execute("SELECT * FROM file")
            head = Head.decode(text) if how == self._how else None
            if head is None or not (at_any_age or self._is_fresh(state, read, head)):
                raise sqlite3.DataError("It is out of date.")
            return use(database, head)

    def _using(
        self, use: Callable[[sqlite3.Connection, Head], _Value], *, wait: bool = True
    ) -> _Value:
        with suppress(*_DAMAGED):
            return self._attempt(use)
        with cache.making(self._name, wait=wait):
            with suppress(*_DAMAGED):  # Another process may have made it meanwhile.
                return self._attempt(use)
            for may_extend in (True, False):  # The old index may be what is damaged.
                self._parse(self.source.again(self.file), may_extend=may_extend)
                try:
                    return self._attempt(use, at_any_age=True)
                except _DAMAGED as error:
                    message = f"The index of {self.file.path} cannot be read: {error}."
            raise SourceError(f"{message} Check the temporary folder.")

    def _parse(self, file: File, *, may_extend: bool) -> None:
        """If the file changes while it is read, the next listing shows it in another state."""
        file.settle()
        read = time.time()
        content = content_of(self.source, file)

        def fill(database: sqlite3.Connection) -> None:
            def grown(old: sqlite3.Connection, head: Head) -> Head | None:
                return write_grown(database, old, head, file.path, content, self.options)

            head = None
            with suppress(*_DAMAGED):
                head = self._attempt(grown, at_any_age=True) if may_extend else None
            if head is None:
                clear(database)
                head = write_new(database, file.path, self.label, content, self.options)
            database.execute("DROP TABLE IF EXISTS file")
            database.execute("CREATE TABLE file (how TEXT, state TEXT, read REAL, head TEXT)")
            row = self._how, _state_of(file), read, head.encode()
            database.execute("INSERT INTO file VALUES (?, ?, ?, ?)", row)

        cache.store(self._name, fill)
        if len(content) > _LARGE:
            _return_memory()


def _joined(files: Sequence[dict[int, list[np.ndarray]]]) -> dict[int, pd.Series]:
    return {n: joined_cells([block for own in files for block in own[n]]) for n in files[0]}


@contextmanager
def _known_dates(rows: object) -> Iterator[dict[object, Dates]]:
    """Of these rows, for all the loops that this process reads from them."""
    global _stamps
    if _stamps > _MOST_STAMPS:
        _dates.clear()
        _stamps = 0
    dates = _dates.setdefault(rows, {})
    known = len(dates)
    _stamps += 100 * (not known)
    yield dates
    new = list(dates.values())[known:]
    _stamps += sum(len(timing.ticks) for own in new for timing in own.timings.values())


def _return_memory() -> None:
    """glibc would keep twice the file's size, in each worker that ever parsed one."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _state_of(file: File) -> str:
    return f"{file.written} {file.size} {file.changed}"


_text_of = lru_cache(repr)
