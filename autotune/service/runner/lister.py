"""Asks the sources which loops they hold, for the config's `match` entries."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from time import monotonic

from autotune.service.config import Config
from autotune.service.ledger import Ledger
from autotune.service.runner.dispatcher import Executor
from autotune.service.runner.logins import Logins
from autotune.service.runner.logs import log
from autotune.service.runner.recorder import Recorder
from autotune.service.sources import Browse, FoundLoop, SourceError

_TIME_LIMIT = 1800.0
_WITH_NO_LOOPS = 60.0
_AFTER_A_REFUSAL = 3600.0


@dataclass(frozen=True)
class Listing:
    found: tuple[FoundLoop, ...] = ()
    failure: str | None = None
    refused: bool = False


def list_loops(browse: Browse) -> Listing:
    try:
        return Listing(tuple(browse.run()))
    except SourceError as error:
        return Listing(failure=error.finding.message, refused=error.refused)


class Lister:
    """One listing at a time. A source that cannot be listed keeps the loops that it last had."""

    def __init__(
        self,
        executor: Executor,
        ledger: Ledger,
        recorder: Recorder,
        logins: Logins,
        on_listed: Callable[[], None],
    ) -> None:
        self._executor, self._ledger, self._recorder = executor, ledger, recorder
        self._logins, self._on_listed = logins, on_listed
        self.listings = ledger.book.listings()
        self.failures: dict[str, str] = {}
        self._waiting: deque[Browse] = deque()
        self._running: tuple[Browse, Future[Listing]] | None = None
        self._listed = monotonic()
        self._shortest_gap: tuple[Config | None, float] = None, 0.0

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._running)

    def is_listing(self, source: str) -> bool:
        browses = [*self._waiting, *(self._running[:1] if self._running else ())]
        return any(browse.source_name == source for browse in browses)

    def list_all(self, config: Config) -> None:
        self._waiting, self._listed = deque(config.browses), monotonic()
        self.failures = {b.key: f for b in config.browses if (f := self.failures.get(b.key))}
        if not config.browses:
            self._tell()

    def keep_time(self, config: Config) -> None:
        """As often as the most frequent loop runs."""
        if not (config.browses and self.idle) or (age := monotonic() - self._listed) < 1:
            return
        if config is not self._shortest_gap[0]:
            gaps = (loop.schedule.typical_gap.total_seconds() for loop in config.loops)
            self._shortest_gap = config, min(gaps, default=_WITH_NO_LOOPS)
        if age >= self._shortest_gap[1]:
            used = {loop.source_name for loop in config.loops}
            for source in {browse.source_name for browse in config.browses} - used:
                # No loop of its own will ever try the login again.
                if age < _AFTER_A_REFUSAL and self._logins.is_refusing(source):
                    return
                self._logins.forget(source)
            self.list_all(config)

    def step(self) -> None:
        if self._running and self._running[1].done():
            (browse, future), self._running = self._running, None
            self._logins.listed(browse.source_name)
            if not future.cancelled():
                error = future.exception()
                self._take(browse, Listing(failure=str(error)) if error else future.result())
        while self._waiting and not self._running:
            if self._logins.is_trying(self._waiting[0].source_name):
                return
            browse = self._waiting.popleft()
            if not self._logins.is_refusing(browse.source_name):
                self._logins.listing(browse.source_name)
                future = self._executor.submit(list_loops, browse, _TIME_LIMIT, lambda: None)
                self._running = browse, future

    def _take(self, browse: Browse, listing: Listing) -> None:
        if listing.failure:
            words = f"The loops of {browse.source_name} could not be listed. {listing.failure}"
            if self.failures.get(browse.key) != words:
                log.error("%s", words)
            self.failures[browse.key] = words
            if listing.refused:
                self._logins.source_refused(browse.source_name, listing.failure)
        else:
            self.failures.pop(browse.key, None)
            if self.listings.get(browse.key) != listing.found:
                with self._recorder.trying("listing"):
                    self._ledger.book.keep_listing(browse.key, listing.found)
                    self.listings[browse.key] = listing.found
                    self._on_listed()
        self._tell()

    def _tell(self) -> None:
        with self._recorder.trying("problem"):
            self._ledger.book.keep_problem("listing", " ".join(self.failures.values()) or None)
