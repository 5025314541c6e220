"""Has the whole site checked when a pass has ended, and records what that finds."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from datetime import UTC, datetime
from time import monotonic

from autotune.core import AutotuneError
from autotune.present import describe_fault, printable
from autotune.service.ledger import Ledger, Outcome
from autotune.service.links import Review
from autotune.service.redaction import Redactor
from autotune.service.review import ReviewJob, review_site
from autotune.service.runner.dispatcher import Executor
from autotune.service.runner.logs import log
from autotune.service.runner.recorder import RETRY_SECONDS, Recorder
from autotune.workers import TimedOut, WorkerCrashed

_TIME_LIMIT, _MORE_PER_LOOP = 3600.0, 5.0
_LOOK_EVERY = 0.2
_PROBLEM = "review"


class Reviewer:
    """A pass is the loops that were due when the first news came, so a busy site has passes too."""

    def __init__(
        self,
        executor: Executor,
        ledger: Ledger,
        recorder: Recorder,
        outstanding: Callable[[Iterable[str] | None], Iterator[str]],
    ) -> None:
        self._executor, self._ledger, self._recorder = executor, ledger, recorder
        self._outstanding = outstanding
        self._is_wanted = False
        self._pass: set[str] | None = None
        self._future: Future[Review] | None = None
        self._began = self._next_look = 0.0
        self._is_first = True
        self.failure: str | None = None

    @property
    def idle(self) -> bool:
        """Nothing more can happen until a loop has run, or the store is mended."""
        if self._future:
            return self._future.done() and bool(self._recorder.problems)
        return not self._is_wanted

    def want(self) -> None:
        self._is_wanted = True

    def hear(self, outcome: Outcome) -> None:
        # After a kill, the last pass's results may never have been checked.
        self._is_wanted |= outcome.is_news or self._is_first or self.failure is not None
        if self._pass:
            self._pass.discard(outcome.loop)

    def step(self) -> None:
        if self._is_wanted and self._pass is None:
            self._pass = set(self._outstanding(None))
        if monotonic() < self._next_look:
            return
        self._next_look = monotonic() + _LOOK_EVERY
        if self._future and self._future.done():
            self._collect(self._future)
        elif not self._future and self._pass is not None and not any(self._outstanding(self._pass)):
            self._start()

    def _start(self) -> None:
        self._is_wanted, self._is_first, self._pass, self._began = False, False, None, monotonic()
        config = replace(self._ledger.config, roster=None, browses=(), notify=())
        job = ReviewJob(config=config, now=datetime.now(UTC))
        limit = _TIME_LIMIT + _MORE_PER_LOOP * len(config.loops)
        self._future = self._executor.submit(review_site, job, limit, lambda: None)

    def _collect(self, future: Future[Review]) -> None:
        if future.cancelled():
            self._future = None
            return
        error = future.exception()
        failure = Redactor(self._ledger.config.secrets)(_explain(error)) if error else None
        with self._recorder.trying("review"):
            if failure is None:
                self._ledger.record_review(future.result())
                _report(future.result(), monotonic() - self._began)
            elif failure != self.failure:
                log.error("%s", failure)
            self._ledger.book.keep_problem(_PROBLEM, failure)
            self._future, self.failure = None, failure
            self._recorder.outdate()
        if self._future:
            self._next_look = monotonic() + RETRY_SECONDS


def _explain(error: BaseException) -> str:
    cause = describe_fault(error) if isinstance(error, Exception) else repr(error)
    if isinstance(error, TimedOut | WorkerCrashed):
        cause = f"{error} Check the free memory, shorten lookback, or split the site by unit."
    elif isinstance(error, OSError):
        cause = f"{error.strerror or error}. Check the free space in the output folder."
    elif isinstance(error, AutotuneError):
        cause = str(error)
    return (
        "The loops could not be checked together, so new gains are held back and the work list "
        f"is out of date. {cause}"
    )


def _report(review: Review, seconds: float) -> None:
    for name, ruling in review.rulings.items():
        if ruling.alters and ruling.refusal:
            log.info("%s", printable(f"{name} gets no gains. {ruling.refusal['message']}"))
    log.info(
        "The site is checked. Work list: %d. Loops with gains: %d. (%.1f s)",
        *(len(review.items), len(review.links.order), seconds),
    )
