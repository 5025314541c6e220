"""Waiting on real processes, and tasks for workers. It imports little, so that they start fast."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

DEADLINE = 120


def wait_for(condition, explain=lambda: ""):
    """The condition's first true value."""
    deadline = time.monotonic() + DEADLINE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"The wait was in vain. {explain()}"
        time.sleep(0.05)
    return value


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


def announced(path):
    """The processes that a task names in a file, once it has."""
    wait_for(Path(path).exists)
    return [psutil.Process(int(pid)) for pid in Path(path).read_text(encoding="utf-8").split()]


def _announce(path, *pids):
    draft = Path(f"{path}.draft")
    draft.write_text(" ".join(map(str, pids)), encoding="utf-8")
    draft.replace(path)


def pid(_=None):
    return os.getpid()


def meet(task):
    """In the parent it waits until a worker has had a task."""
    path, parent, _ = task
    if os.getpid() != parent:
        Path(path).touch()
    wait_for(Path(path).exists)
    return os.getpid()


def announce_and_wait(path):
    from autotune.workers import announce

    announce()
    return wait(path)


def wait(path):
    """Uses no processor time, until its file is removed."""
    _announce(path, os.getpid())
    while os.path.exists(path):
        time.sleep(0.2)
    return "released"


def spin(path):
    _announce(path, os.getpid())
    while True:
        pass


def hang_in_c(path):
    """The worst case: deaf to SIGTERM, with the interpreter locked and a child of its own."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
    _announce(path, os.getpid(), child.pid)
    while True:
        ctypes.PyDLL(None).sleep(600)


def blas_threads(_):
    import numpy  # noqa: F401
    import threadpoolctl

    return {library["num_threads"] for library in threadpoolctl.threadpool_info()}


def chatter(text):
    print("print", text)
    os.write(1, f"descriptor {text}\n".encode())
    logging.getLogger("library").error("logger %s", text)
    print("x" * 9_995, text)
    for _ in range(200):
        print("flood")
    return sys.stdin.read()


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def raise_awkward(_):
    raise Awkward("this", "that")
