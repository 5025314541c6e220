"""The command in a real process, but with little of the waiting that the tests would mostly do.

It is forked from a process that has imported the package, and its own pauses are cut short.
"""

import multiprocessing
import os
import subprocess
import sys
from importlib import import_module

from autotune.cli import main

_SHORTER = {
    "service.runner.dispatcher": {
        "_TICK_SECONDS": 0.05,
        "_STRAGGLER_SECONDS": 1.0,
        "RETRY_SECONDS": 0.3,
    },
    "service.runner.recorder": {"_SHORTEST_GAP": 0.1, "RETRY_SECONDS": 0.3},
    "service.runner.reviewer": {"_LOOK_EVERY": 0.05, "RETRY_SECONDS": 0.3},
    "service.runner.station": {"_JOURNAL_SECONDS": 0.1},
    "service.runner.watcher": {"_LOOK_EVERY": 0.1},
    "workers.worker": {"_STALL_SECONDS": 0.7},
}


class Hurried:
    """What the tests use of `subprocess.Popen`. It needs POSIX."""

    def __init__(self, words, env, shorter):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["autotune.cli", "autotune.service.runner.service"])
        pipes = [context.Pipe(duplex=False) for _ in range(2)]
        ends = [end for _, end in pipes]
        self._process = context.Process(target=_run, args=(words, env, ends, _SHORTER | shorter))
        self._process.start()
        self.pid = self._process.pid
        self.stdout, self.stderr = (
            os.fdopen(os.dup(start.fileno()), encoding="utf-8") for start, _ in pipes
        )

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds):
        self._process.join(seconds)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("autotune", seconds)
        return self.poll()

    def kill(self):
        self._process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdout.close()
        self.stderr.close()


def _run(words, env, ends, shorter):
    os.setsid()
    os.environ.clear()
    os.environ.update(env)
    for number, end in enumerate(ends, 1):
        os.dup2(end.fileno(), number)
        end.close()
    sys.stdout, sys.stderr = (os.fdopen(each, "w", 1, "utf-8", closefd=False) for each in (1, 2))
    for name, pauses in shorter.items():
        module = vars(import_module(f"autotune.{name}"))
        assert pauses.keys() <= module.keys()
        module.update(pauses)
    main(words)
