"""A file's bytes."""

import hashlib
import zlib
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autotune import reading
from autotune.core import ReadError
from autotune.reading import CannotOpen, fetch
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.patience import retried, within
from autotune.version import __version__


class State(NamedTuple):
    """Of a file's content. It tells a file that has grown from one written anew."""

    size: int
    checksum: str

    @classmethod
    def of(cls, content: bytes | memoryview) -> "State":
        return cls(0, "0").grown_to(content)

    def grown_to(self, content: bytes | memoryview) -> "State":
        """For content that starts so."""
        checksum = zlib.crc32(memoryview(content)[self.size :], int(self.checksum, 16))
        return State(len(content), f"{checksum:08x}")

    def starts(self, content: bytes) -> bool:
        return self == State.of(memoryview(content)[: self.size])


def digest_of(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def content_of(source: FileSettings, file: File) -> bytes:
    return _patiently(source, file, partial(fetch, file.path, file.path))


def start_of(source: FileSettings, file: File, size: int) -> bytes:
    """Nothing where it cannot be opened. Reading it whole will tell why."""

    def read() -> bytes:
        try:
            with open(file.path, "rb") as stream:
                return stream.read(size)
        except (OSError, ValueError):
            return b""

    return _patiently(source, file, read)


@lru_cache(maxsize=1024)
def state_of_start(source: FileSettings, file: File, size: int) -> State:
    """Loops that share the file all ask."""
    file.settle()
    return State.of(memoryview(content_of(source, file))[:size])


@lru_cache
def parser_digest() -> str:
    """What other code left in the cache is made anew."""
    code = sorted(Path(reading.__file__).parent.rglob("*.py"))
    return digest_of(b"".join(map(Path.read_bytes, code))) + __version__ + pd.__version__


def _patiently(source: FileSettings, file: File, action: Callable[[], bytes]) -> bytes:
    def read() -> bytes:
        try:
            return within(source.timeout, file.path, action)
        except ReadError as error:
            is_locked = isinstance(error, CannotOpen)
            raise SourceError(error.wording, error.finding.code, is_locked) from None

    return retried(source, read)
