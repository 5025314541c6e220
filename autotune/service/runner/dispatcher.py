"""The service's main loop: hands due loops to workers, and their results to the recorder."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Protocol, TypeVar

from autotune.core import Code, Finding, Status
from autotune.present import describe_fault
from autotune.service.config import LoopConfig
from autotune.service.durations import format_duration
from autotune.service.evaluation import Job, evaluate_loop, failed
from autotune.service.records import Evaluation
from autotune.service.runner.logins import Logins
from autotune.service.runner.recorder import RETRY_SECONDS, Finished, Recorder
from autotune.service.runner.scheduler import Turns
from autotune.service.runner.stopping import Stop
from autotune.service.runner.vitals import Vitals
from autotune.workers import Lost, TimedOut, WorkerCrashed

_TICK_SECONDS = 0.2
_MOST_LOSSES = 3
_MOST_AT_ONCE = 100
"""Runs that need no worker, in one step."""
_STRAGGLER_SECONDS, _TIMES_THE_LONGEST = 10.0, 3

_Argument = TypeVar("_Argument")
_Value = TypeVar("_Value")


class Executor(Protocol):
    """Runs jobs somewhere else. A future may end in `TimedOut`, `WorkerCrashed` or `Lost`."""

    def has_room(self) -> bool:
        """Whether a job that is submitted now would start at once."""

    def submit(
        self,
        function: Callable[[_Argument], _Value],
        argument: _Argument,
        time_limit: float | None,
        on_announce: Callable[[], object],
    ) -> Future[_Value]: ...

    def close(self) -> None:
        """Abandons what is running. Every future is done when this returns."""


@dataclass(frozen=True, kw_only=True)
class _Returned:
    job: Job
    future: Future[Evaluation]
    seconds: float
    while_stopping: bool


class Dispatcher:
    """All but `mark_due` belongs to one thread, which is thus the only writer of the store.

    Each run builds on the loop's last recorded one, so a loop's turn lasts until its result is in
    the store. That also bounds the recorder's backlog, at one result for each loop.
    """

    def __init__(
        self, executor: Executor, recorder: Recorder, turns: Turns, vitals: Vitals, stop: Stop
    ) -> None:
        self._executor, self._recorder, self._turns = executor, recorder, turns
        self._vitals, self._stop = vitals, stop
        self._news: SimpleQueue[LoopConfig | Job | _Returned] = SimpleQueue()
        """A loop that is due, a job that has read its history, or one that has ended."""
        self._in_flight: dict[str, Job] = {}
        self._losses: Counter[str] = Counter()
        self._unread: list[LoopConfig] = []
        self._next_read = 0.0
        self._began: dict[str, float] = {}
        self._longest = 0.0
        self._loops: dict[str, LoopConfig] | None = None
        self.logins = Logins()

    @property
    def idle(self) -> bool:
        """Nothing more can happen until a loop is due, or the store is mended."""
        is_busy = self._in_flight or self._turns.waiting or self._recorder.can_record
        return not is_busy and self._news.empty()

    def mark_due(self, loop: LoopConfig) -> None:
        self._news.put(loop)

    def reconfigure(self, loops: Sequence[LoopConfig]) -> None:
        """Loops that wait then run as these say, or not at all. Runs under way go on."""
        self._loops = {loop.name: loop for loop in loops}

    def outstanding(self, among: Iterable[str] | None = None) -> Iterator[str]:
        """The loops whose results will soon be in. One that seems to hang is not among them."""
        long_ago = monotonic() - max(_STRAGGLER_SECONDS, _TIMES_THE_LONGEST * self._longest)
        soon = {name for name, began in self._began.items() if began > long_ago}
        soon |= self._recorder.held
        lines = (soon, *self._turns.promptly_waiting())
        if among is None:
            return chain(*lines)
        return (name for name in among if any(name in line for line in lines))

    def step(self) -> None:
        """Waits briefly for news, and does all that can be done."""
        self._take_news(0 if self._recorder.can_record and not self._gathers else _TICK_SECONDS)
        if not self._gathers:
            self._recorder.record(then=self._end_turn)
        self._start_jobs()
        self._recorder.keep_house(busy=self._turns.waiting > 0)
        self._vitals.waiting, self._vitals.running = self._turns.waiting, len(self._in_flight)
        self._vitals.dispatcher_beat = monotonic()

    def retry_unread(self) -> None:
        """Gives another turn to the loops for which the store could not be read."""
        if self._unread and monotonic() >= self._next_read:
            while self._unread:
                self._turns.add(self._unread.pop())

    def finish(self) -> None:
        """Abandons the runs that are under way, and records the ones that have ended."""
        self._executor.close()
        self._take_news(0)
        self._recorder.flush()

    @property
    def _gathers(self) -> bool:
        return self._recorder.is_gathering(busy=self._turns.waiting > 0)

    def _take_news(self, seconds: float) -> None:
        with suppress(Empty):
            news = self._news.get(timeout=seconds)
            while True:
                if isinstance(news, _Returned):
                    self._collect(news)
                elif isinstance(news, Job):
                    if self._in_flight.get(news.loop.name) is news:
                        self._turns.has_read(news.loop)
                        self.logins.answered(news.loop)
                else:
                    self.logins.fell_due(news)
                    self._turns.add(news)
                news = self._news.get_nowait()

    def _start_jobs(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if self._stop.requested or not self._executor.has_room():
                return
            if (waited := self._turns.take(self.logins.may_ask)) is None:
                return
            loop = waited if self._loops is None else self._loops.get(waited.name)
            if loop is None or loop.source_name != waited.source_name:
                self._turns.finish(waited, timed_out=False)
                if loop:
                    self._turns.add(loop)
            elif (job := self._recorder.job(loop)) is None:
                self._turns.finish(loop, timed_out=False)
                if not self._unread:
                    self._next_read = monotonic() + RETRY_SECONDS
                self._unread.append(loop)
                return  # Each failure may have been a long wait.
            elif refusal := self.logins.refusal_for(loop):
                self._turns.has_read(loop)
                self._recorder.hold(Finished(job=job, evaluation=failed(job, refusal), seconds=0))
            else:
                self._submit(job)

    def _submit(self, job: Job) -> None:
        began = monotonic()

        def on_done(future: Future[Evaluation]) -> None:
            seconds, stopping = monotonic() - began, self._stop.requested
            self._news.put(
                _Returned(job=job, future=future, seconds=seconds, while_stopping=stopping)
            )

        self._in_flight[job.loop.name], self._began[job.loop.name] = job, began
        self.logins.asked(job.loop)
        limit = job.loop.time_limit.total_seconds()
        future = self._executor.submit(evaluate_loop, job, limit, lambda: self._news.put(job))
        future.add_done_callback(on_done)

    def _collect(self, returned: _Returned) -> None:
        job, timed_out = self._in_flight.pop(returned.job.loop.name), False
        del self._began[job.loop.name]
        self._turns.has_read(job.loop)
        self.logins.ended(job.loop)
        losses = self._losses.pop(job.loop.name, 0)
        try:
            evaluation = returned.future.result()
        except CancelledError:
            return
        except Exception as error:
            if isinstance(error, Lost) and losses < _MOST_LOSSES:
                self._losses[job.loop.name] = losses + 1
                self._turns.finish(job.loop, timed_out=False)
                self._turns.add(job.loop)
                return
            evaluation, timed_out = failed(job, _explain(error, job)), isinstance(error, TimedOut)
        if not timed_out:
            self._longest = max(self._longest, returned.seconds)
        if evaluation.parcel.refused:
            self.logins.refused(job.loop, evaluation.record["reasons"][0]["message"])
        # A service manager signals every process, so this error may be the stop's own doing.
        if returned.while_stopping and evaluation.status == Status.ERROR:
            return
        self._recorder.hold(
            Finished(job=job, evaluation=evaluation, seconds=returned.seconds, timed_out=timed_out)
        )

    def _end_turn(self, finished: Finished) -> None:
        self._turns.finish(finished.job.loop, timed_out=finished.timed_out)


def _explain(error: Exception, job: Job) -> Finding:
    if isinstance(error, TimedOut):
        return Finding(
            Code.TIMED_OUT,
            f"The run timed out after {format_duration(job.loop.time_limit)}, and was stopped. "
            "Check the source and any plugins, shorten lookback, or raise time_limit.",
        )
    if isinstance(error, Lost):
        return Finding(Code.WORKER_CRASHED, f"{error} Start the scheduler and its workers again.")
    if isinstance(error, WorkerCrashed):
        return Finding(
            Code.WORKER_CRASHED,
            f"{error} Check the service's log, any plugins, and the machine's free memory.",
        )
    return Finding(Code.INTERNAL_ERROR, describe_fault(error))
