"""Runs a site's tasks: in this process while they are few and quick, and else in workers."""

import io
import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from time import monotonic
from typing import Self

from autotune.core import Code, Finding, Log
from autotune.workers.pool import WorkerPool
from autotune.workers.worker import TimedOut, WorkerCrashed

TIME_LIMIT = 900.0
"""Seconds for one task in a worker."""
MANY_TASKS = 20
_WORTH_STARTING = 8.0  # seconds of work left; a worker takes one or two to load its libraries
_WAKE_EVERY = 0.5  # On Windows, Ctrl-C does not end a wait.

Task = Callable[[], object]
Progress = Callable[[int, int], None]
"""Is told how many tasks are done, and of how many."""


class SiteRunner:
    """A `plantwide.Runner`. Workers that one call starts serve the later calls too.

    A task that raises, or in a worker crashes or hangs, gives a Finding.
    """

    def __init__(
        self,
        processes: int,
        *,
        preload: Iterable[str] = (),
        progress: Progress = lambda *_: None,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        self._processes, self._preload = processes, preload
        self._progress, self._time_limit = progress, time_limit
        self._pool: WorkerPool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def __call__(self, tasks: Sequence[Task]) -> list[object]:
        values: dict[int, object] = {}
        began = monotonic()
        while len(values) < len(tasks):
            self._progress(len(values), len(tasks))
            left = len(tasks) - len(values)
            expected = left * (monotonic() - began) / len(values) if values else 0.0
            is_much = left >= MANY_TASKS or (left > 1 and expected > _WORTH_STARTING)
            if self._pool is None and self._processes > 1 and is_much:
                self._pool = WorkerPool(self._processes, preload=self._preload)
            if self._pool:
                self._share(self._pool, tasks, values)
            else:
                values[len(values)] = _attempt(tasks[len(values)])
        return [values[at] for at in range(len(tasks))]

    def _share(self, pool: WorkerPool, tasks: Sequence[Task], values: dict[int, object]) -> None:
        """Only a few tasks wait at a time, since each holds a copy of its logs."""
        running: dict[Future[bytes], tuple[int, list[object]]] = {}
        waiting = list(reversed(range(len(values), len(tasks))))
        while waiting or running:
            while waiting and len(running) < 2 * self._processes:
                at = waiting.pop()
                logs: list[object] = []
                packed = _pack(tasks[at], logs, adds=True)
                running[pool.submit(_perform, (packed, logs), self._time_limit)] = at, logs
            for future in wait(running, _WAKE_EVERY, FIRST_COMPLETED).done:
                at, logs = running.pop(future)
                values[at] = self._value(future, logs)
                self._progress(len(values), len(tasks))

    def _value(self, future: Future[bytes], logs: list[object]) -> object:
        try:
            return _unpack(future.result(), logs)
        except TimedOut:
            return Finding(
                Code.TIMED_OUT,
                f"Its analysis was stopped after {self._time_limit:g} s. Shorten the log with "
                "⟦start⟧, or lift the limit with ⟦jobs 1⟧.",
            )
        except WorkerCrashed as crash:
            return Finding(Code.WORKER_CRASHED, f"{crash} If memory ran out, try ⟦jobs 1⟧.")
        except Exception as error:
            return internal_fault(error)


def _attempt(task: Task) -> object:
    try:
        return task()
    except Exception as error:
        return internal_fault(error)


def internal_fault(error: Exception) -> Finding:
    return Finding(Code.INTERNAL_ERROR, f"A fault in autotune: {error!r}. Please report it.")


def _perform(parcel: tuple[bytes, list[object]]) -> bytes:
    """In the worker. A log that came with the task, or an array of one, goes back as its number."""
    packed, logs = parcel
    task = _unpack(packed, logs)
    assert callable(task)
    return _pack(task(), logs, adds=False)


def _pack(value: object, logs: list[object], *, adds: bool) -> bytes:
    """Pickles each of `logs` as its place there. `adds` puts in any other log, with its arrays."""
    places = {id(log): at for at, log in enumerate(logs)}

    class Packer(pickle.Pickler):
        def persistent_id(self, each: object) -> int | None:
            if adds and isinstance(each, Log) and id(each) not in places:
                for part in (each, *(own for own in vars(each).values() if hasattr(own, "dtype"))):
                    places[id(part)] = len(logs)
                    logs.append(part)
            return places.get(id(each))

    Packer(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


def _unpack(packed: bytes, logs: list[object]) -> object:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return logs[place]

    return Unpacker(io.BytesIO(packed)).load()
