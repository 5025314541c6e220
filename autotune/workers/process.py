"""A fresh interpreter that, with all that it starts, cannot outlive its parent.

`multiprocessing` can give a child neither its own environment nor its own standard error, and it
runs the parent's main script again. So this is built on `subprocess`.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from subprocess import DEVNULL, PIPE
from typing import IO, Any, cast

_BLAS_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
ONE_BLAS_THREAD = dict.fromkeys(_BLAS_THREAD_COUNTS, "1")
_SETTINGS = ONE_BLAS_THREAD | {"PYTHONIOENCODING": "utf-8:backslashreplace"}
_WORKER = (
    "import sys; sys.path[:] = sys.argv[1:]; from autotune.workers.serving import serve; serve()"
)
_PATIENCE_WITH_THE_DYING = 5.0

# The guard waits for a pipe to close, as it does however the parent ends, and then kills the
# worker. A thread in the worker could not: compiled code may hang with the interpreter locked.
if sys.platform == "win32":
    _GUARD = "import os; os.read(0, 1); os.system('taskkill /F /T /PID {pid}')"

    def _group(leader: int) -> dict[str, Any]:
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}

    def _kill_family(pid: int) -> None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)

else:
    _GUARD = "import os; os.read(0, 1); os.killpg({pid}, 9)"

    def _group(leader: int) -> dict[str, Any]:
        return {"process_group": leader}

    def _kill_family(pid: int) -> None:
        os.killpg(pid, signal.SIGKILL)


class GuardedProcess:
    """It has a process group of its own, so a terminal's Ctrl-C does not reach it."""

    def __init__(self) -> None:
        self._worker = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _WORKER, *map(str, sys.path)],
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
            env=os.environ | _SETTINGS,
            **_group(0),
        )
        self.tasks = cast(IO[bytes], self._worker.stdin)
        self.reports = cast(IO[bytes], self._worker.stdout)
        self.output = cast(IO[bytes], self._worker.stderr)
        try:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _GUARD.format(pid=self._worker.pid)],
                stdin=PIPE,
                stdout=DEVNULL,
                stderr=DEVNULL,
                **_group(self._worker.pid),
            )
        except OSError:
            with self._worker:
                self._worker.kill()
            raise

    @property
    def alive(self) -> bool:
        return self._worker.poll() is None

    @property
    def guarded(self) -> bool:
        return self._guard.poll() is None

    def kill(self) -> str:
        """Ends the worker and whatever it started. Says how it ended, for one that had crashed."""
        with suppress(OSError):
            _kill_family(self._worker.pid)
        for process in (self._worker, self._guard):
            # A process that is stuck in a dead network share may take a long time to go.
            with suppress(OSError, subprocess.TimeoutExpired):
                process.kill()
                process.wait(_PATIENCE_WITH_THE_DYING)
        for pipe in (self.tasks, cast(IO[bytes], self._guard.stdin)):
            with suppress(OSError):
                pipe.close()
        return _ending(self._worker.returncode)


def _ending(status: int | None) -> str:
    if status is None:
        return "stopped answering"
    if status >= 0:
        return f"exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')}"
