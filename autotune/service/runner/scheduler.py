"""Says when each loop is due.

A firing only leaves a note for the dispatcher. So APScheduler never waits for a worker, and has
no run to drop, to lose in a crash, or to be blocked by.
"""

from collections.abc import Callable, Sequence
from datetime import UTC
from time import monotonic, time
from typing import Self

from apscheduler.executors.debug import DebugExecutor as InlineExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from autotune.service.config import LoopConfig
from autotune.service.runner.logs import log
from autotune.service.runner.vitals import Vitals

_BEAT_SECONDS = 5
_CLOCK_TOLERANCE = 30.0


class Scheduler:
    """Calls `on_due` from a thread of its own. The first run of each loop is the caller's."""

    def __init__(
        self, loops: Sequence[LoopConfig], on_due: Callable[[LoopConfig], None], vitals: Vitals
    ) -> None:
        self._loops, self._on_due, self._vitals = loops, on_due, vitals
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

    def follow_clock(self) -> None:
        """Starts afresh if the clock was set back, or nothing would run until it had caught up."""
        before, self._clock_offset = self._clock_offset, time() - monotonic()
        if (step := before - self._clock_offset) > _CLOCK_TOLERANCE:
            log.warning("The clock was set back by %.0f s. The schedules start again.", step)
            self._scheduler.remove_all_jobs()
            self._add_jobs()

    def _add_jobs(self) -> None:
        self._scheduler.add_job(self._beat, IntervalTrigger(seconds=_BEAT_SECONDS, timezone=UTC))
        for loop in self._loops:
            self._scheduler.add_job(self._on_due, loop.schedule.trigger(), args=[loop])

    def _beat(self) -> None:
        # It goes the way of every firing, so it stops when they do.
        self._vitals.scheduler_beat = monotonic()
