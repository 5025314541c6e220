"""A list of tasks, shared between this process and a worker on each further core."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, Self, TypeVar

from autotune.workers.pool import WorkerPool

Argument = TypeVar("Argument")
Value = TypeVar("Value")

_PROMPT_SWITCH = 0.0002


class Shared(Generic[Argument, Value]):
    """A worker gets a task only once it has started, so a short list never waits for one."""

    def __init__(self, helpers: int, preload: Iterable[str] = ()) -> None:
        """The workers start at once, and load their libraries while this process loads its own."""
        self._unclaimed: deque[int] = deque()
        self._claimed: dict[int, Future[Value]] = {}
        self._lock = threading.RLock()
        self._pool = pool = WorkerPool(helpers, preload=preload) if helpers > 0 else None
        self._warm_ups = [pool.submit(int, 0, None) for _ in range(helpers) if pool]

    def __enter__(self) -> Self:
        # A task passes through four threads on its way, and each waits for the busy main one.
        self._switch_interval = sys.getswitchinterval()
        if self._pool:
            sys.setswitchinterval(_PROMPT_SWITCH)
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._unclaimed.clear()
        if self._pool:
            self._pool.close()
        sys.setswitchinterval(self._switch_interval)

    def run(
        self,
        function: Callable[[Argument], Value],
        arguments: Sequence[Argument],
        portable: Callable[[Argument], bool],
    ) -> Iterator[Future[Value]]:
        """Each task's future, in order, once it is done. Call it only once."""
        self._function, self._arguments = function, arguments
        self._portable = [portable(argument) for argument in arguments]
        self._unclaimed.extend(range(len(arguments)))
        for warm_up in self._warm_ups:
            warm_up.add_done_callback(self._started)
        for index in range(len(arguments)):
            while not self._is_done(index) and self._work_here():
                pass
            self._claimed[index].exception()
            yield self._claimed.pop(index)

    def _is_done(self, index: int) -> bool:
        with self._lock:
            return index in self._claimed and self._claimed[index].done()

    def _work_here(self) -> bool:
        with self._lock:
            if not self._unclaimed:
                return False
            index = self._unclaimed.popleft()
            future = self._claimed[index] = Future()
        try:
            future.set_result(self._function(self._arguments[index]))
        except Exception as error:
            future.set_exception(error)
        return True

    def _started(self, warm_up: Future[int]) -> None:
        if not warm_up.cancelled() and warm_up.exception() is None:
            self._feed()

    def _feed(self, _: object = None) -> None:
        assert self._pool is not None
        with self._lock, suppress(StopIteration):
            index = next(index for index in self._unclaimed if self._portable[index])
            self._unclaimed.remove(index)
            self._claimed[index] = self._pool.submit(self._function, self._arguments[index], None)
            self._claimed[index].add_done_callback(self._feed)
