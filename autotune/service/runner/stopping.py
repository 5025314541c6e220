"""Turns SIGTERM, Ctrl-C and Ctrl-Break into a request to stop."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
# One request often arrives twice: from the terminal, and from a wrapper that passes it on.
_ECHO_SECONDS = 3.0


class Stop:
    """A plain flag, since a signal handler that takes a lock may deadlock."""

    def __init__(self) -> None:
        self._since: float | None = None

    @property
    def requested(self) -> bool:
        return self._since is not None

    def request(self) -> None:
        if self._since is None:
            self._since = monotonic()

    def _on_signal(self, number: int, _frame: object) -> None:
        if self._since is not None and monotonic() - self._since > _ECHO_SECONDS:
            os._exit(128 + number)  # As safe as kill -9, for a store that does not answer.
        self.request()


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()
    before = {number: signal.signal(number, stop._on_signal) for number in _SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            # Once stopping, an echo of the signal must not spoil the exit status.
            signal.signal(number, signal.SIG_IGN if stop.requested else handler)
