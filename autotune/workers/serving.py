"""The program that a worker runs: one task after another, until its parent closes the pipe."""

import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from autotune.workers.loading import preload
from autotune.workers.messages import GREETING, Report, receive, send

_PROGRESS_EVERY = 0.25
_announced = threading.Event()


def announce() -> None:
    """Tells whoever submitted this task that its first part is over. Elsewhere it does nothing."""
    _announced.set()


def serve() -> None:
    # A service manager signals every process, but only the parent knows what is worth finishing.
    # Unlike SIG_IGN, a handler is not handed down to the programs that a task starts.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    faulthandler.enable()
    tasks, reports = _take_pipes()
    try:
        reports.write(GREETING)
        reports.flush()
        while task := receive(tasks):
            send(reports, *_perform(reports, *task))
    except BrokenPipeError:
        pass
    except SystemExit as request:
        os._exit(request.code if isinstance(request.code, int) else 1)
    os._exit(0)  # A thread that a task left behind must not keep the process alive.


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes out of the way of a task that prints or asks for input."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(sys.stderr.fileno(), 1)
    return pipes


def _perform(
    reports: IO[bytes], modules: tuple[str, ...], function: bytes, argument: bytes
) -> tuple[Report, bytes]:
    try:
        preload(modules)
        call = pickle.loads(function)
        with _reporting_progress(reports):
            return Report.RETURNED, pickle.dumps(call(pickle.loads(argument)))
    except Exception as error:
        return Report.RAISED, _portable(error)


@contextmanager
def _reporting_progress(reports: IO[bytes]) -> Iterator[None]:
    """Tells the parent the processor time used, by which it tells waiting from working."""
    finished = threading.Event()

    def report() -> None:
        with suppress(OSError):
            while not _announced.wait(_PROGRESS_EVERY):
                send(reports, Report.PROGRESS, time.process_time())
            if not finished.is_set():
                send(reports, Report.ANNOUNCED, None)
            while not finished.wait(_PROGRESS_EVERY):
                send(reports, Report.PROGRESS, time.process_time())

    _announced.clear()
    send(reports, Report.STARTED, time.process_time())
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        finished.set()
        _announced.set()
        reporter.join()


def _portable(error: Exception) -> bytes:
    error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        pickled = pickle.dumps(error)
        pickle.loads(pickled)
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
    return pickled
