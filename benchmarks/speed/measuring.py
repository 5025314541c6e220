"""Clocks, memory, and the line that each figure prints."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from statistics import median

import psutil

AUTOTUNE = [sys.executable, "-m", "autotune"]
shortfalls: list[str] = []


def show(words: str, met: bool | None = None) -> None:
    """A figure with no target is only reported."""
    print({True: "met  ", False: "SHORT", None: "     "}[met], words, flush=True)
    if met is False:
        shortfalls.append(words)


def show_ratio(what: str, ours: float, theirs: float, most: float | None) -> None:
    target = f" (at most {most:g})" if most else ""
    words = f"{what}: {ours:.3f} s beside {theirs:.3f} s, {ours / theirs:.3f} times{target}"
    show(words, ours / theirs <= most if most else None)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turn(*works: Callable[[], object], rounds: int) -> list[float]:
    """The median time of each, after a warm-up. Taking turns spreads any disturbance over all."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [median(column) for column in zip(*times[1:], strict=True)]


def command(*words: object) -> bytes:
    return subprocess.run(list(map(str, words)), capture_output=True, check=True).stdout


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and those that it starts, where the system allows."""
    process = psutil.Process()
    cores = process.cpu_affinity() if hasattr(process, "cpu_affinity") else None
    if cores:
        process.cpu_affinity(cores[:1])
    try:
        yield
    finally:
        if cores:
            process.cpu_affinity(cores)


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


class Peak:
    """The most resident memory that some processes held together, sampled in a thread."""

    def __init__(self, processes: Callable[[], list[psutil.Process]], every: float) -> None:
        self._processes, self._every, self._done = processes, every, threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self.megabytes = 0.0

    def __enter__(self) -> "Peak":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._done.wait(self._every):
            self.megabytes = max(self.megabytes, megabytes(self._processes()))
