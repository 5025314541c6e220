"""Runs a site's tasks on a Dask cluster. Import it only where `distributed` is installed."""

import operator
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from time import sleep
from typing import Self

from autotune.core import AutotuneError, Code, Finding
from autotune.workers.cluster import Cluster
from autotune.workers.site_runner import TIME_LIMIT, internal_fault
from autotune.workers.worker import Lost, TimedOut, WorkerCrashed

_MOST_LOSSES = 3
_WAKE_EVERY = 0.1


class ClusterRunner:
    """A `plantwide.Runner`. Each task carries its data, so the workers need none of this disk.

    A task that raises, crashes or hangs gives a Finding. A cluster that is down says nothing of
    any loop, and so is an `AutotuneError`.
    """

    def __init__(self, address: str, *, preload: Iterable[str] = ()) -> None:
        self._address, self._preload = address, preload
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()

    def __call__(self, tasks: Sequence[Callable[[], object]]) -> list[object]:
        values: dict[int, object] = {}
        running: dict[Future[object], int] = {}
        waiting, losses = deque(range(len(tasks))), Counter[int]()
        while waiting or running:
            cluster = self._cluster = self._cluster or Cluster(self._address, preload=self._preload)
            # Only what can start is sent, since each task holds a copy of its logs.
            while waiting and cluster.has_room():
                at = waiting.popleft()
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[cluster.submit(operator.call, tasks[at], TIME_LIMIT)] = at
            if not running:
                sleep(_WAKE_EVERY)
            for future in wait(running, _WAKE_EVERY, FIRST_COMPLETED).done:
                at = running.pop(future)
                if not isinstance(lost := future.exception(), Lost):
                    values[at] = _value(future)
                elif losses[at] < _MOST_LOSSES:
                    losses[at] += 1
                    waiting.append(at)
                else:
                    raise AutotuneError(f"{lost} Start the scheduler and its workers again.")
        return [values[at] for at in range(len(tasks))]


def _value(future: Future[object]) -> object:
    try:
        return future.result()
    except TimedOut as error:
        return Finding(Code.TIMED_OUT, f"{error} Shorten lookback.")
    except WorkerCrashed as crash:
        return Finding(Code.WORKER_CRASHED, f"{crash} Check the free memory of the Dask workers.")
    except Exception as error:
        return internal_fault(error)
