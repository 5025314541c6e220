"""Small databases that all of a user's processes on one machine share, and that can be made again.

They lie in a folder that no other user can read or write. Where there is none, or no room in it,
each process keeps its own in memory.
"""

import os
import shutil
import sqlite3
import stat
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

MOST_BYTES = 20_000_000_000
_SHARE_OF_THE_ROOM = 0.25
_MOST_IN_MEMORY = 500_000_000
_UNUSED_SECONDS = 2 * 86400
_TOUCH_SECONDS = 60
_SWEEP_EVERY = 200  # databases, as a sweep looks at them all
_SWEEP_BYTES = 20_000_000
_LOCKS = 64  # A lock file cannot safely be removed, so there are only so many.

_in_memory: dict[str, tuple[sqlite3.Connection, int]] = {}
"""Each with its size."""
_unswept = float(_SWEEP_BYTES)


class Busy(Exception):
    """Another process is making the database."""


def folder() -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else None  # On Windows, each has their own TEMP.
    try:
        path = Path(tempfile.gettempdir(), "autotune-cache" + f"-{user}" * (user is not None))
        with suppress(FileExistsError):
            path.mkdir(mode=0o700)
        status = path.lstat()
    except OSError:
        return None
    is_private = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    return path if is_private and stat.S_ISDIR(status.st_mode) else None


@contextmanager
def opened(name: str) -> Iterator[sqlite3.Connection]:
    """Raises sqlite3.Error, now or on use, if it is missing or damaged."""
    if (kept := _in_memory.get(name)) is not None:
        yield kept[0]
        return
    if (home := folder()) is None:
        raise sqlite3.OperationalError("There is no cache.")
    path = home / f"{name}.db"
    with suppress(OSError):
        if time.time() - path.stat().st_mtime > _TOUCH_SECONDS:
            os.utime(path)
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        yield database


@contextmanager
def making(name: str, *, wait: bool = True) -> Iterator[None]:
    """One process at a time. The system frees the lock of one that is killed. Raises Busy."""
    lock = None
    if home := folder():
        try:
            lock = FileLock(home / f"{_place(name)}.lock")
            lock.acquire(timeout=-1 if wait else 0)
        except Timeout:
            raise Busy from None
        except (OSError, NotImplementedError):
            lock = None
    try:
        yield
    finally:
        if lock:
            lock.release()


def store(name: str, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Call it while `making`. It replaces the last of that name, whole or not at all."""
    if home := folder():
        with suppress(OSError, sqlite3.Error):
            _on_disk(home, name, fill)
            return _forget(name)
    database = sqlite3.connect(":memory:", check_same_thread=False)
    fill(database)
    database.commit()
    _forget(name)
    [(size,)] = database.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    )
    while _in_memory and size + sum(own for _, own in _in_memory.values()) > _MOST_IN_MEMORY:
        _forget(next(iter(_in_memory)))
    _in_memory[name] = database, size
    return None


def _forget(name: str) -> None:
    if kept := _in_memory.pop(name, None):
        kept[0].close()


def _place(name: str) -> int:
    return zlib.crc32(name.encode()) % _LOCKS


def _on_disk(home: Path, name: str, fill: Callable[[sqlite3.Connection], None]) -> None:
    global _unswept
    path, new = home / f"{name}.db", home / f"{_place(name)}.new"
    try:
        new.unlink(missing_ok=True)  # What a killed process left.
        with closing(sqlite3.connect(new)) as database:
            database.execute("PRAGMA journal_mode = OFF")
            database.execute("PRAGMA synchronous = OFF")
            fill(database)
            database.commit()
        with new.open("r+b") as written:  # A power cut must not leave zeros for values.
            os.fsync(written.fileno())
        _unswept += new.stat().st_size + _SWEEP_BYTES / _SWEEP_EVERY
        _replace(new, path)
    finally:
        new.unlink(missing_ok=True)
    if _unswept >= _SWEEP_BYTES:
        _unswept = 0
        sweep(home, keep=path)


def _replace(new: Path, path: Path) -> None:
    for _ in range(40):
        with suppress(PermissionError):  # On Windows, while another process reads the old one.
            return os.replace(new, path)
        time.sleep(0.05)
    return os.replace(new, path)


def sweep(home: Path, keep: Path) -> None:
    """Removes those that have lain unused, and then the least used until the rest fit."""
    found = []
    for path in (*home.glob("*.db"), *home.glob("*.new")):
        with suppress(OSError):
            status = path.stat()
            found.append((status.st_mtime, status.st_size, path))
    size = sum(size for _, size, _ in found)
    most = min(MOST_BYTES, _SHARE_OF_THE_ROOM * (size + shutil.disk_usage(home).free))
    for used, own, path in sorted(found):
        is_spare = size > most and path.suffix == ".db"
        if path != keep and (is_spare or time.time() - used > _UNUSED_SECONDS):
            with suppress(OSError):
                path.unlink()
                size -= own
