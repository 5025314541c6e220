"""Takes results to the store and the outputs, and holds them while it cannot."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from time import monotonic

from autotune.core import Code, Finding, Status
from autotune.present import describe_fault
from autotune.service.config import LoopConfig
from autotune.service.evaluation import Job, failed
from autotune.service.ledger import Ledger, Outcome, StorageError
from autotune.service.overview import Overview
from autotune.service.records import Evaluation
from autotune.service.runner.logs import log
from autotune.service.runner.vitals import Vitals

RETRY_SECONDS = 3.0
_PRUNE_SECONDS = 3600.0
_GATHER_SECONDS, _MOST_AT_ONCE = 0.2, 200
"""Results that come in quick succession share a transaction, and so its wait for the disk."""
# An output is written whole, so a large site waits longer.
_SHORTEST_GAP, _LONGEST_GAP, _GAP_PER_LOOP = 1.0, 30.0, 0.05
_IDLE_GAP_PER_LOOP = 0.0003


@dataclass(frozen=True, kw_only=True)
class Finished:
    job: Job
    evaluation: Evaluation
    seconds: float
    timed_out: bool = False


class Recorder:
    """No method raises `StorageError`: it is logged once, and kept in `problems` while it lasts."""

    def __init__(self, ledger: Ledger, vitals: Vitals) -> None:
        self._ledger, self._vitals = ledger, vitals
        self.on_recorded: Callable[[Outcome], None] = lambda _: None
        self.on_published: Callable[[Overview], None] = lambda _: None
        self._backlog: deque[Finished] = deque()
        self._problems: dict[str, str] = {}
        self._one_by_one = False
        """From a failure until nothing is held, since one result may be the cause."""
        self._unpublished = True  # After a kill, the outputs may be behind the store.
        self._published = self._recorded = self._next_record = self._next_prune = float("-inf")

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._problems.values()))

    @property
    def can_record(self) -> bool:
        return bool(self._backlog) and "record" not in self._problems

    @property
    def is_published(self) -> bool:
        """The outputs say what the store does, or cannot be made to."""
        return not self._unpublished or "publish" in self._problems

    @property
    def held(self) -> set[str]:
        """The loops whose results are about to be recorded."""
        return {each.job.loop.name for each in self._backlog} if self.can_record else set()

    def is_gathering(self, *, busy: bool) -> bool:
        """Whether what is held should wait a moment for more."""
        is_soon = monotonic() - self._recorded < _GATHER_SECONDS
        return busy and is_soon and len(self._backlog) < _MOST_AT_ONCE

    def outdate(self) -> None:
        """Something other than a run has changed what the outputs should say."""
        self._unpublished = True

    def job(self, loop: LoopConfig) -> Job | None:
        """None if the store cannot say what stands for this loop."""
        with self.trying(f"read {loop.name}"):
            return self._ledger.job(loop, datetime.now(UTC))
        return None

    def hold(self, finished: Finished) -> None:
        self._backlog.append(finished)
        self._vitals.unrecorded = len(self._backlog)

    def record(self, then: Callable[[Finished], None]) -> None:
        """Records what is held, and calls `then` with each that the store has taken."""
        while self._backlog and monotonic() >= self._next_record:
            count = 1 if self._one_by_one else _MOST_AT_ONCE
            with self.trying("record"):
                for outcome in self._outcomes(list(islice(self._backlog, count))):
                    finished, self._unpublished = self._backlog.popleft(), True
                    self._vitals.count(Status(outcome.status), finished.seconds)
                    _report(outcome, finished.seconds)
                    self.on_recorded(outcome)
                    then(finished)
            self._recorded = monotonic()
            if "record" in self._problems:
                self._backlog.rotate(-1)  # One that the store never takes must not block the rest.
                self._next_record, self._one_by_one = monotonic() + RETRY_SECONDS, True
        self._one_by_one &= bool(self._backlog)
        self._vitals.unrecorded = len(self._backlog)

    def keep_house(self, *, busy: bool) -> None:
        """Publishes and prunes when it is time. While `busy`, more results are about to come."""
        gap = self._gap(_GAP_PER_LOOP if busy else _IDLE_GAP_PER_LOOP)
        if "publish" in self._problems:
            gap = max(self._gap(_GAP_PER_LOOP), RETRY_SECONDS)
        if monotonic() - self._published >= gap:
            self._publish()
        if monotonic() >= self._next_prune:
            self._prune()

    def flush(self) -> None:
        """One last try at everything."""
        self._next_record, self._one_by_one = float("-inf"), True
        self.record(then=lambda _: None)
        self._publish()
        if self._backlog:
            log.error("%d results could not be recorded, and are given up.", len(self._backlog))

    def _gap(self, per_loop: float) -> float:
        return min(max(len(self._ledger.config.loops) * per_loop, _SHORTEST_GAP), _LONGEST_GAP)

    def _outcomes(self, batch: list[Finished]) -> Iterator[Outcome]:
        """Each once the store has it."""
        try:
            outcomes = self._ledger.record_all([each.evaluation for each in batch])
        except StorageError:
            raise
        except Exception as error:  # One loop's odd result must not end the service.
            if len(batch) > 1:
                yield from (outcome for each in batch for outcome in self._outcomes([each]))
                return
            log.exception("%s: its result cannot be recorded.", batch[0].job.loop.name)
            fault = Finding(Code.INTERNAL_ERROR, describe_fault(error))
            outcomes = [self._ledger.record(failed(batch[0].job, fault))]
        yield from outcomes

    def _publish(self) -> None:
        if self._unpublished:
            with self.trying("publish"):
                self.on_published(self._ledger.publish())
                self._unpublished = False
            self._published = monotonic()

    def _prune(self) -> None:
        # Nothing is lost if this fails, so it is no problem of the service's.
        try:
            self._ledger.prune(datetime.now(UTC))
        except StorageError as error:
            log.warning("%s", error)
        self._next_prune = monotonic() + _PRUNE_SECONDS

    @contextmanager
    def trying(self, activity: str) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if activity not in self._problems and str(error) not in self._problems.values():
                log.error("%s", error)
            self._problems[activity] = str(error)
        else:
            if self._problems.pop(activity, None) and not self._problems:
                log.info("The store and the outputs work again.")
        self._vitals.storage_problem = next(iter(self._problems.values()), None)


def _report(outcome: Outcome, seconds: float) -> None:
    write = log.error if outcome.status == Status.ERROR else log.info
    write("%s (%.1f s)", outcome.summary, seconds)
    for alert in outcome.new_alerts:
        log.warning("%s: alert %s. %s", outcome.loop, alert.code, alert.message)
