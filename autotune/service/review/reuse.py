"""Keeps the value of each costly step of the check, for as long as its inputs stay the same.

A step is known by a digest of all that it is given, and of the code. The files are only a cache.
"""

import hashlib
import io
import os
import pickle
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autotune.core import Finding, Log
from autotune.plantwide import Batch, Runner, Task
from autotune.service.snapshots import STEP, PlainPickler, ValueUnpickler
from autotune.version import __version__

_PACKAGES = ("autotune.core.", "autotune.plantwide.")


_Digests = dict[int, tuple[object, str]]
"""Of logs and arrays, by their id. Each is held, so that no other can take that id."""


class _Packed(NamedTuple):
    content: bytes
    texts: set[str]


class Reusing:
    """A `plantwide.Runner` that passes on to another only the tasks that are new to it.

    `rules` is a digest of the plugins. A value with a text that `clean` would change is not kept.
    """

    def __init__(self, run: Runner, folder: Path, rules: str, clean: Callable[[str], str]) -> None:
        self._run, self._folder, self._rules, self._clean = run, folder, rules, cache(clean)
        self._used: set[str] = set()

    def __call__(self, tasks: Sequence[Task]) -> list[object]:
        if tasks and all(isinstance(task, Batch) for task in tasks):
            return list(self._run(tasks))
        digests: _Digests = {}
        known = [self._identify(task, digests) for task in tasks]
        values: dict[int, object] = {}
        for at, (key, data) in enumerate(known):
            self._used.add(key)
            with suppress(Exception):  # A damaged pickle may raise anything.
                content = zlib.decompress((self._folder / key).read_bytes())
                values[at] = _unpack(content, data, trusted=False)
        new = [at for at in range(len(tasks)) if at not in values]
        outcomes = self._run([partial(_packed_value, tasks[at], known[at][1]) for at in new])
        for at, outcome in zip(new, outcomes, strict=True):
            key, data = known[at]
            if isinstance(outcome, _Packed):
                self._keep(key, outcome)
                outcome = _unpack(outcome.content, data, trusted=True)
            values[at] = outcome
        return [values[at] for at in range(len(tasks))]

    def forget_unused(self) -> None:
        with suppress(OSError):
            for name in set(os.listdir(self._folder)) - self._used:
                if name.endswith(STEP):
                    (self._folder / name).unlink()

    def _identify(self, task: Task, digests: _Digests) -> tuple[str, list[object]]:
        """Its file's name, and its logs and arrays."""
        data: list[object] = []
        return _digest((_code_digest(), self._rules, task), data, digests) + STEP, data

    def _keep(self, key: str, packed: _Packed) -> None:
        if all(self._clean(text) == text for text in packed.texts):
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                # A file that a kill cuts short fails zlib's own check.
                (self._folder / key).write_bytes(zlib.compress(packed.content, 1))


def _digest(value: object, data: list[object], known: _Digests) -> str:
    """Adds to `data` the logs, and the arrays outside them, in the order in which it meets them."""

    class Digester(pickle.Pickler):
        def persistent_id(self, each: object) -> object:
            if isinstance(each, set | frozenset):
                return sorted(each, key=repr)  # Each process has an order of its own.
            if isinstance(each, Log):
                if id(each) not in known:
                    known[id(each)] = each, _digest(_fields(each), [], known)
            elif not isinstance(each, np.ndarray) or each.dtype.hasobject:
                return None
            elif id(each) not in known:
                content = hashlib.sha256(each.tobytes()).hexdigest()
                known[id(each)] = each, f"{each.dtype} {each.shape} {content}"
            data.append(each)
            return known[id(each)][1].encode()

    digester = Digester(stream := io.BytesIO())
    digester.fast = True  # Or it would tell one object that is met twice from two equal ones.
    digester.dump(value)
    return hashlib.sha256(stream.getvalue()).hexdigest()


def _fields(log: Log) -> list[object]:
    return [getattr(log, field.name) for field in fields(log)]


def _shared(data: list[object]) -> list[object]:
    """What a value refers to by its place here, and does not copy."""
    within = (part for each in data if isinstance(each, Log) for part in _fields(each))
    return [*data, *(part for part in within if isinstance(part, np.ndarray))]


def _packed_value(task: Task, data: list[object]) -> _Packed | Finding:
    """Wherever the task runs. A fault may pass, so it is left as it is, and not kept."""
    if isinstance(value := task(), Finding):
        return value
    places, texts = {id(each): at for at, each in enumerate(_shared(data))}, set()

    class Packer(PlainPickler):
        def persistent_id(self, each: object) -> int | None:
            if isinstance(each, str):
                texts.add(str(each))
            return places.get(id(each))

    Packer(stream := io.BytesIO()).dump(value)
    return _Packed(stream.getvalue(), texts)


def _unpack(content: bytes, data: list[object], *, trusted: bool) -> object:
    shared = _shared(data)

    class Unpacker(ValueUnpickler):
        packages = _PACKAGES

        def find_class(self, module: str, name: str) -> object:
            base = pickle.Unpickler if trusted else ValueUnpickler
            return base.find_class(self, module, name)

        def persistent_load(self, place: int) -> object:
            return shared[place]

    return Unpacker(io.BytesIO(content)).load()


@cache
def _code_digest() -> str:
    """The version alone would not tell of an edit."""
    digest = hashlib.sha256(__version__.encode())
    for file in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()
