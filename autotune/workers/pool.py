"""Shares tasks among workers, so that one that hangs does not hold up the rest."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from statistics import median
from time import monotonic
from typing import Any, Self, TypeVar

from autotune.workers.worker import Task, Worker

Argument = TypeVar("Argument")
Value = TypeVar("Value")

_REVIEW_EVERY = 0.25
_SPARE_LIFE = 60.0
_TIMES_THE_USUAL = 3


class WorkerPool:
    """Runs `size` tasks at a time, in long-lived processes that start when they are needed.

    A task stops counting towards `size` while it waits without using the processor, or once it has
    run for `patience` seconds and three times as long as is usual. Up to `spare` further workers
    then take the tasks behind it. Each worker imports `preload` before any task's time starts.

    Whatever a worker prints goes to the logger `autotune.workers`, and nowhere else.
    """

    def __init__(
        self, size: int, *, spare: int = 0, patience: float = 10.0, preload: Iterable[str] = ()
    ) -> None:
        if size < 1:
            raise ValueError(f"A pool of {size} workers could run nothing. Give at least 1.")
        self._size, self._spare, self._patience = size, spare, patience
        self._preload = tuple(preload)
        self._lock = threading.RLock()
        self._queue: deque[tuple[Task, Future[Any]]] = deque()
        self._busy: set[Worker] = set()
        self._threads: set[threading.Thread] = set()
        self._idle: deque[tuple[Worker, float]] = deque()
        self._durations: deque[float] = deque(maxlen=25)
        self._closed = threading.Event()
        self._reviewer = threading.Thread(target=self._review, name="pool", daemon=True)
        self._reviewer.start()

    def submit(
        self,
        function: Callable[[Argument], Value],
        argument: Argument,
        time_limit: float | None,
        on_announce: Callable[[], object] | None = None,
    ) -> Future[Value]:
        """The future ends in the result, the function's own error, TimedOut or WorkerCrashed.

        The function must be importable by its name. The limit is in seconds. `on_announce` is
        called from another thread if the function calls `announce` well before it ends.
        """
        future: Future[Value] = Future()
        try:
            task = Task(
                function=pickle.dumps(function),
                argument=pickle.dumps(argument),
                time_limit=time_limit,
                on_announce=on_announce,
            )
        except Exception as error:
            future.set_exception(error)
            return future
        with self._lock:
            if self._closed.is_set():
                raise RuntimeError("The pool is closed.")
            self._queue.append((task, future))
            self._admit()
        return future

    def has_room(self) -> bool:
        """Whether a task that is submitted now would go straight to a worker."""
        with self._lock:
            return not self._queue and self._has_place()

    def close(self) -> None:
        """Kills every worker at once. Unfinished futures end in CancelledError."""
        with self._lock:
            self._closed.set()
            queued, self._queue = self._queue, deque()
            busy, threads = tuple(self._busy), tuple(self._threads)
        for _, future in queued:
            future.cancel()
            future.set_running_or_notify_cancel()
        for worker in busy:
            worker.interrupt()
        for thread in (*threads, self._reviewer):
            thread.join()
        while self._idle:
            self._idle.pop()[0].stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _has_place(self) -> bool:
        if len(self._busy) >= self._size + self._spare:
            return False
        usual = median(self._durations) if self._durations else 0.0
        long_ago = monotonic() - max(self._patience, _TIMES_THE_USUAL * usual)
        working = sum(
            not worker.stalled and (worker.started or float("inf")) > long_ago
            for worker in self._busy
        )
        return working < self._size

    def _admit(self) -> None:
        while self._queue and self._has_place():
            task, future = self._queue.popleft()
            if future.set_running_or_notify_cancel():
                worker = self._idle.pop()[0] if self._idle else Worker(self._preload)
                thread = threading.Thread(
                    target=self._run, args=(worker, task, future), daemon=True
                )
                self._busy.add(worker)
                self._threads.add(thread)
                thread.start()

    def _run(self, worker: Worker, task: Task, future: Future[Any]) -> None:
        try:
            value = worker.run(task)
        except Exception as error:
            self._release(worker, succeeded=False)
            future.set_exception(error)
        else:
            self._release(worker, succeeded=True)
            future.set_result(value)
        finally:
            with self._lock:
                self._threads.remove(threading.current_thread())

    def _release(self, worker: Worker, *, succeeded: bool) -> None:
        with self._lock:
            if succeeded and worker.started is not None:
                self._durations.append(monotonic() - worker.started)
            worker.rest()
            self._busy.remove(worker)
            if worker.has_process:
                self._idle.append((worker, monotonic()))
            self._admit()

    def _review(self) -> None:
        while not self._closed.wait(_REVIEW_EVERY):
            with self._lock:
                self._admit()
                if len(self._idle) <= self._size or monotonic() - self._idle[0][1] < _SPARE_LIFE:
                    continue
                surplus, _ = self._idle.popleft()
            surplus.stop()
