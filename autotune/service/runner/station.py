"""The service's parts, put together around one store, one set of workers and one page."""

from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from datetime import UTC, datetime
from time import monotonic
from typing import Self

from autotune.core import AutotuneError
from autotune.service.config import Config, LoopConfig
from autotune.service.ledger import Ledger
from autotune.service.notices import Notifier
from autotune.service.overview import Overview
from autotune.service.runner.dispatcher import Dispatcher, Executor
from autotune.service.runner.lister import Lister
from autotune.service.runner.lock import sole_instance
from autotune.service.runner.logs import log
from autotune.service.runner.recorder import Recorder
from autotune.service.runner.reviewer import Reviewer
from autotune.service.runner.scheduler import Scheduler, Turns
from autotune.service.runner.stopping import Stop
from autotune.service.runner.vitals import Vitals
from autotune.service.work import Applied
from autotune.version import __version__
from autotune.workers import WorkerPool

_LEAST_SPARE = 8
_PRELOAD = ("autotune.analysis", "autotune.service.evaluation")
_JOURNAL_SECONDS = 2.0
_NOTICE_SECONDS = 30.0
_FIXED = ("output", "store", "workers", "cluster", "web")
"""For another value of one of these, the parts are put together anew."""


class Station:
    """Every loop is due at once. `scheduled` adds the schedules and the page."""

    def __init__(self, config: Config, stop: Stop, vitals: Vitals, *, scheduled: bool) -> None:
        self._written, self._stop, self._vitals = config, stop, vitals
        self._is_scheduled = scheduled
        self._parts, self._notifying = ExitStack(), ExitStack()
        self._due: dict[str, LoopConfig] = {}
        self._warned: set[str] = set()
        self._next_journal = 0.0
        self.overview: Overview | None = None
        """As last published."""

    def __enter__(self) -> Self:
        with ExitStack() as parts:
            config, vitals = self._written, self._vitals
            parts.enter_context(sole_instance(config.output))
            self._ledger = ledger = parts.enter_context(Ledger(config))
            workers = parts.enter_context(closing(_executor(config)))
            # The snapshots are on this machine, so the check hands out its steps from here.
            local = parts.enter_context(WorkerPool(1)) if config.cluster else workers
            self._recorder = recorder = Recorder(ledger, vitals)
            self._dispatcher = main = Dispatcher(
                workers, recorder, Turns(config.workers), vitals, self._stop
            )
            self._reviewer = Reviewer(local, ledger, recorder, main.outstanding)
            self._lister = Lister(workers, ledger, recorder, main.logins, self._take_loops)
            recorder.on_recorded, recorder.on_published = self._reviewer.hear, self._tell
            self._latest_entry = ledger.book.latest_entry()
            ledger.config = config.with_listings(self._lister.listings)
            log.info(
                "autotune %s started. Loops: %s. Workers: %s. Output: %s",
                __version__,
                len(self.config.loops) or "to be listed",
                *(config.cluster or config.workers, config.output),
            )
            self._address = parts.enter_context(self._page())
            self._scheduler = None
            if self._is_scheduled:
                scheduler = Scheduler(self.config.loops, main.mark_due, vitals)
                self._scheduler = parts.enter_context(scheduler)
            parts.enter_context(self._notifying)
            self.run_again()
            self._start_under(config)
            self._parts = parts.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._parts:
            if kind is None:
                self._dispatcher.finish()
                if not (self._is_scheduled or self._stop.requested):
                    self._notifier.flush(_NOTICE_SECONDS)

    @property
    def config(self) -> Config:
        """With the loops that have been found."""
        return self._ledger.config

    @property
    def idle(self) -> bool:
        return not self._due and all(
            part.idle for part in (self._lister, self._dispatcher, self._reviewer)
        )

    @property
    def is_published(self) -> bool:
        return self._recorder.is_published

    @property
    def failure(self) -> str | None:
        """Why a pass gave no work list."""
        unlisted = None if self.config.loops else next(iter(self._lister.failures.values()), None)
        return self._reviewer.failure or unlisted

    def step(self) -> None:
        """Waits briefly for news, and does all that can be done."""
        self._lister.step()
        # A listing may change a loop's tags, and is the pass's one try at a login.
        for loop in [each for each in self._due.values() if not self._is_held(each)]:
            self._dispatcher.mark_due(self._due.pop(loop.name))
        self._dispatcher.step()
        if not self._due:
            self._reviewer.step()
        if self._scheduler:
            self._dispatcher.retry_unread()
            self._scheduler.follow_clock()
            self._lister.keep_time(self.config)
            self._follow_journal()

    def run_again(self) -> None:
        """Makes every loop due, whatever its schedule."""
        self._due = {loop.name: loop for loop in self.config.loops}

    def can_take(self, config: Config) -> bool:
        return all(getattr(config, key) == getattr(self._written, key) for key in _FIXED)

    def take(self, config: Config) -> None:
        """An edited config. Only the loops that are new or changed run at once."""
        for source in {browse.source_name for browse in config.browses}:
            self._dispatcher.logins.forget(source)
        self._written = config
        self._take_loops()
        self._start_under(config)

    def keep_problem(self, subject: str, words: str | None) -> None:
        with self._recorder.trying("problem"):
            self._ledger.book.keep_problem(subject, words)
        self._recorder.outdate()

    def _is_held(self, loop: LoopConfig) -> bool:
        return not self._lister.idle and self._lister.is_listing(loop.source_name)

    def _start_under(self, config: Config) -> None:
        self._notifying.close()
        self._notifier = self._notifying.enter_context(Notifier(config, self._ledger.store))
        self._lister.list_all(config)
        self.keep_problem("config", None)
        self._warn()

    def _take_loops(self) -> None:
        before = {loop.name: loop for loop in self.config.loops}
        self._ledger.config = config = self._written.with_listings(self._lister.listings)
        self._dispatcher.reconfigure(config.loops)
        if self._scheduler:
            self._scheduler.reconfigure(config.loops)
        changed = {loop.name: loop for loop in config.loops if before.get(loop.name) != loop}
        for loop in changed.values():
            if loop.name in before and before[loop.name].source != loop.source:
                self._dispatcher.logins.forget(loop.source_name)
        self._due = {
            loop.name: loop
            for loop in config.loops
            if loop.name in changed or loop.name in self._due
        }
        names = {loop.name for loop in config.loops}
        if names != before.keys():
            log.info("Loops: %d.", len(names))
        if changed or names != before.keys():
            self._reviewer.want()
        self._recorder.outdate()
        self._warn()

    def _warn(self) -> None:
        for message in (warning.message for warning in self.config.warnings):
            if message not in self._warned:
                self._warned.add(message)
                log.warning("%s", message)

    def _follow_journal(self) -> None:
        """Entries come from the page and the command line, straight to the store."""
        if monotonic() < self._next_journal:
            return
        with self._recorder.trying("journal"):
            if (latest := self._ledger.book.latest_entry()) != self._latest_entry:
                entries = self._ledger.book.entries(after=self._latest_entry)
                retuned = {entry.loop for entry in entries if isinstance(entry, Applied)}
                self._due |= {loop.name: loop for loop in self.config.loops if loop.name in retuned}
                self._latest_entry = latest
                self._recorder.outdate()
        self._next_journal = monotonic() + _JOURNAL_SECONDS

    def _tell(self, overview: Overview) -> None:
        self.overview, now = overview, datetime.now(UTC)
        if overview.links.checked and self.config.notify:
            self._notifier.update(overview.items(now), now, self._address)

    def _page(self) -> AbstractContextManager[str | None]:
        if self._written.web is None or not self._is_scheduled:
            return nullcontext()
        try:
            from autotune.service.web import serving
        except ImportError:
            raise AutotuneError(
                "web needs extra libraries: pip install fastapi prometheus-client uvicorn"
            ) from None
        return serving(lambda: self.config, self._written.web, self._vitals)


def _executor(config: Config) -> Executor:
    if config.cluster is None:
        return WorkerPool(config.workers, spare=max(config.workers, _LEAST_SPARE), preload=_PRELOAD)
    try:
        from autotune.workers import Cluster
    except ImportError:
        raise AutotuneError("cluster needs an extra library: pip install distributed") from None
    return Cluster(config.cluster, preload=_PRELOAD)
