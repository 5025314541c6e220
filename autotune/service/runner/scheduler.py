"""When each loop is due, and which of those that are due goes next.

An interval counts from the start of the service. A failed run is tried again when the loop is next
due. A request that has timed out no longer counts towards `max_requests`, although the server may
still be working on it.
"""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import UTC
from time import monotonic, time
from typing import Self
from uuid import uuid4

from apscheduler.executors.debug import DebugExecutor as InlineExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from autotune.service.config import LoopConfig
from autotune.service.runner.logs import log
from autotune.service.runner.vitals import Vitals
from autotune.service.schedules import Schedule

_BEAT_SECONDS = 5
_CLOCK_TOLERANCE = 30.0
_Line = OrderedDict[str, tuple[float, LoopConfig]]


class Scheduler:
    """Calls `on_due` from a thread of its own. The first run of each loop is the caller's.

    A firing only leaves a note for the dispatcher. So APScheduler never waits for a worker, and
    has no run to drop, to lose in a crash, or to be blocked by. Loops that join one schedule
    together share a job.
    """

    def __init__(
        self, loops: Sequence[LoopConfig], on_due: Callable[[LoopConfig], None], vitals: Vitals
    ) -> None:
        self._loops = {loop.name: loop for loop in loops}
        self._jobs: dict[str, str] = {}
        """The job of each loop."""
        self._on_due, self._vitals = on_due, vitals
        self._clock_offset = time() - monotonic()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": InlineExecutor()},
            job_defaults={"coalesce": True, "misfire_grace_time": None},
        )

    def __enter__(self) -> Self:
        self._add_jobs()
        self._scheduler.start()
        return self

    def __exit__(self, *_: object) -> None:
        # Shutting down takes two locks in the opposite order to a firing, so end those first.
        self._scheduler.remove_all_jobs()
        self._scheduler.shutdown()

    def reconfigure(self, loops: Sequence[LoopConfig]) -> None:
        """A loop whose schedule is the same keeps its times."""
        before, self._loops = self._loops, {loop.name: loop for loop in loops}
        jobs = set(self._jobs.values())
        self._jobs = {
            name: self._jobs[name]
            for name, loop in self._loops.items()
            if name in before and before[name].schedule == loop.schedule
        }
        for job in jobs - set(self._jobs.values()):
            self._scheduler.remove_job(job)
        self._schedule([loop for loop in loops if loop.name not in self._jobs])

    def follow_clock(self) -> None:
        """Starts afresh if the clock was set back, or nothing would run until it had caught up."""
        before, self._clock_offset = self._clock_offset, time() - monotonic()
        if (step := before - self._clock_offset) > _CLOCK_TOLERANCE:
            log.warning("The clock was set back by %.0f s. The schedules start again.", step)
            self._scheduler.remove_all_jobs()
            self._add_jobs()

    def _add_jobs(self) -> None:
        self._scheduler.add_job(self._beat, IntervalTrigger(seconds=_BEAT_SECONDS, timezone=UTC))
        self._schedule(self._loops.values())

    def _schedule(self, loops: Iterable[LoopConfig]) -> None:
        alike: defaultdict[Schedule, list[str]] = defaultdict(list)
        for loop in loops:
            alike[loop.schedule].append(loop.name)
        for schedule, names in alike.items():
            self._jobs |= dict.fromkeys(names, job := uuid4().hex)
            self._scheduler.add_job(self._fire, schedule.trigger(), [job, names], id=job)

    def _fire(self, job: str, names: list[str]) -> None:
        for name in names:
            if (loop := self._loops.get(name)) and self._jobs.get(name) == job:
                self._on_due(loop)

    def _beat(self) -> None:
        # It goes the way of every firing, so it stops when they do.
        self._vitals.scheduler_beat = monotonic()


class Turns:
    """A loop waits at most once, however often it is due, and never runs beside itself.

    A loop whose last run timed out is likely to hang again. It lets the others go first, for as
    long as its time limit, and only `most_suspects` such loops run at once.

    No more than a source's `max_requests` of its loops are reading at once.
    """

    def __init__(self, most_suspects: int) -> None:
        self._most_suspects = most_suspects
        self._lines: defaultdict[tuple[str, bool], _Line] = defaultdict(OrderedDict)
        """By the source's name, and by whether the loops are suspects."""
        self._timed_out: set[str] = set()
        self._running: set[str] = set()
        self._reading: set[str] = set()
        self._requests: Counter[str] = Counter()
        self._due_again: set[str] = set()

    @property
    def waiting(self) -> int:
        return sum(map(len, self._lines.values()))

    def add(self, loop: LoopConfig) -> None:
        if loop.name in self._running:
            self._due_again.add(loop.name)
            return
        suspect = loop.name in self._timed_out
        turn = monotonic() + suspect * loop.time_limit.total_seconds()
        self._lines[loop.source_name, suspect].setdefault(loop.name, (turn, loop))

    def promptly_waiting(self) -> list[Collection[str]]:
        """The lines of those that wait, but for the ones that are likely to hang."""
        return [line for (_, suspect), line in self._lines.items() if not suspect]

    def take(self, may_ask: Callable[[LoopConfig], bool] = lambda _: True) -> LoopConfig | None:
        """The loop whose turn it is. It counts as running until `finish`."""
        suspects_may_go = len(self._running & self._timed_out) < self._most_suspects
        heads = [
            (*next(iter(line.values())), line)
            for (_, suspect), line in self._lines.items()
            if line and (suspects_may_go or not suspect)
        ]
        free = (h for h in heads if self._requests[h[1].source_name] < h[1].source.max_requests)
        free = (head for head in free if may_ask(head[1]))
        if (first := min(free, key=lambda head: head[0], default=None)) is None:
            return None
        _, loop, line = first
        del line[loop.name]
        self._running.add(loop.name)
        self._reading.add(loop.name)
        self._requests[loop.source_name] += 1
        return loop

    def has_read(self, loop: LoopConfig) -> None:
        """The running loop will ask its source for nothing more."""
        if loop.name in self._reading:
            self._reading.remove(loop.name)
            self._requests[loop.source_name] -= 1

    def finish(self, loop: LoopConfig, *, timed_out: bool) -> None:
        self.has_read(loop)
        self._running.remove(loop.name)
        if timed_out:
            self._timed_out.add(loop.name)
        else:
            self._timed_out.discard(loop.name)
        if loop.name in self._due_again:
            self._due_again.remove(loop.name)
            self.add(loop)
