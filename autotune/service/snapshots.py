"""Each loop's latest log and result, kept in files so that the site can be judged as a whole.

They are only a cache: a loop whose file is missing is read and analysed again.
"""

import hashlib
import io
import mmap
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from datetime import datetime, timezone
from enum import Enum
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from autotune.core import Result

FOLDER = ".snapshots"
STEP = ".step"
"""The suffix of the files that the check of the site keeps there."""
_NAME_LENGTH = 32
_ALIGNMENT = 64
_OF_NUMPY = {"dtype", "ndarray", "_frombuffer", "_reconstruct", "scalar"}
_OF_DATETIME = {"datetime", "timedelta", "timezone"}


@dataclass(frozen=True)
class Snapshot:
    result: Result
    settings: str
    """As in `Evaluation`."""


def pack(snapshot: Snapshot, clean: Callable[[str], str]) -> tuple[str, bytes]:
    """Its name, and its file's content. `clean` takes the secrets out of each text in it."""
    buffers: list[pickle.PickleBuffer] = []
    cleaned = cache(clean)

    class Packer(PlainPickler):
        def persistent_id(self, each: object) -> bytes | None:
            is_secret = type(each) is str and cleaned(each) != each
            return cleaned(str(each)).encode() if is_secret else None

    fields = (snapshot.result, snapshot.settings)
    Packer(head := io.BytesIO(), protocol=5, buffer_callback=buffers.append).dump(fields)
    parts = [head.getvalue(), *(bytes(buffer.raw()) for buffer in buffers)]
    body = zlib.compress(b"".join(len(part).to_bytes(8) + part for part in parts), 1)
    name = f"{_layout()}{hashlib.sha256(body).hexdigest()}"[:_NAME_LENGTH]
    return name, name.encode() + body


@cache
def _layout() -> str:
    """Another version's types may have other fields."""
    modules = (each for each in files("autotune.core").iterdir() if each.name.endswith(".py"))
    source = b"".join(each.read_bytes() for each in sorted(modules, key=lambda each: each.name))
    return hashlib.sha256(source).hexdigest()[:8]


def _file_name(loop: str) -> str:
    return hashlib.sha256(ascii(loop).encode()).hexdigest()[:_NAME_LENGTH]


class PlainPickler(pickle.Pickler):
    """It writes what `ValueUnpickler` can read."""

    def reducer_override(self, each: object) -> Any:
        if not isinstance(each, datetime):
            return NotImplemented
        # A zone by name, or pandas' own kind of time, would need more than data to unpack.
        zone = None if (offset := each.utcoffset()) is None else timezone(offset)
        return datetime, (*each.timetuple()[:6], each.microsecond, zone)


class ValueUnpickler(pickle.Unpickler):
    """Others may be able to write to the output folder, so a file can make only values."""

    packages: tuple[str, ...] = ("autotune.core.",)

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if name in {"numpy": _OF_NUMPY, "datetime": _OF_DATETIME}.get(package, ()):
            return super().find_class(module, name)
        if module.startswith(self.packages) and name.isidentifier():
            kind = super().find_class(module, name)
            is_own = isinstance(kind, type) and kind.__module__ == module
            if is_own and (is_dataclass(kind) or issubclass(kind, Enum | str | tuple)):
                return kind
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a result")


class _Unpacker(ValueUnpickler):
    def persistent_load(self, text: bytes) -> str:
        return text.decode()


class Snapshots:
    def __init__(self, output: Path) -> None:
        self.folder = output / FOLDER

    def has(self, loop: str, name: str | None) -> bool:
        with suppress(OSError), self._path(loop).open("rb") as file:
            return bool(name and name.startswith(_layout())) and (
                file.read(_NAME_LENGTH).decode("latin-1") == name
            )
        return False

    def write(self, loop: str, content: bytes) -> None:
        """Raises OSError."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / "draft"
        draft.write_bytes(content)
        draft.replace(self._path(loop))

    def load(self, loops: Iterable[str]) -> dict[str, Snapshot]:
        """Those that can be read. Their arrays are mapped from disk, to spare the memory."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=self.folder) as spill:
            places: dict[str, list[slice]] = {}
            for loop in loops:
                for part in self._parts(loop):
                    start = spill.tell()
                    spill.write(part)
                    spill.write(bytes(_ALIGNMENT - len(part) % _ALIGNMENT))
                    places.setdefault(loop, []).append(slice(start, start + len(part)))
            spill.flush()
            if not places:
                return {}
            mapped = memoryview(mmap.mmap(spill.fileno(), 0, access=mmap.ACCESS_READ))
        found = {
            loop: self._unpacked(loop, [mapped[place] for place in own])
            for loop, own in places.items()
        }
        return {loop: snapshot for loop, snapshot in found.items() if snapshot}

    def one(self, loop: str) -> Snapshot | None:
        parts = self._parts(loop)
        return self._unpacked(loop, parts) if parts else None

    def prune(self, loops: Collection[str], before: datetime) -> None:
        """Drops those of other loops, once they are this old."""
        kept = set(map(_file_name, loops))
        with suppress(OSError), os.scandir(self.folder) as files:
            for file in files:
                is_stray = file.name not in kept and not file.name.endswith(STEP)
                if is_stray and file.stat().st_mtime < before.timestamp():
                    os.unlink(file)

    def _path(self, loop: str) -> Path:
        return self.folder / _file_name(loop)

    def _parts(self, loop: str) -> list[memoryview]:
        try:
            content = self._path(loop).read_bytes()
            if not content.startswith(_layout().encode()):
                return []
            rest, parts = memoryview(zlib.decompress(content[_NAME_LENGTH:])), []
        except OSError:
            return []
        except zlib.error:
            self._discard(loop)
            return []
        while len(rest):
            end = 8 + int.from_bytes(rest[:8])
            parts.append(rest[8:end])
            rest = rest[end:]
        return parts

    def _unpacked(self, loop: str, parts: list[memoryview]) -> Snapshot | None:
        try:
            return Snapshot(*_Unpacker(io.BytesIO(parts[0]), buffers=parts[1:]).load())
        except Exception:  # A damaged pickle may raise anything.
            self._discard(loop)
            return None

    def _discard(self, loop: str) -> None:
        with suppress(OSError):
            self._path(loop).unlink()
