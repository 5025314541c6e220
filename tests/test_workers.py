import os
import signal
import subprocess
import sys
from concurrent.futures import CancelledError
from pathlib import Path

import psutil
import pytest

from autotune.workers import TimedOut, WorkerCrashed, WorkerPool
from tests import processes
from tests.processes import DEADLINE, announced, living, wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals.")


@pytest.fixture
def pool():
    with WorkerPool(1) as pool:
        yield pool


def call(pool, function, argument=None, limit=None):
    return pool.submit(function, argument, limit).result(DEADLINE)


def test_one_worker_serves_many_tasks_and_outlives_their_errors(pool):
    worker = call(pool, processes.pid)
    assert worker != os.getpid()
    assert call(pool, bytes.upper, b"a" * 3_000_000) == b"A" * 3_000_000
    with pytest.raises(ValueError, match="invalid literal"):
        call(pool, int, "one")
    with pytest.raises(RuntimeError, match="Awkward: this and that"):
        call(pool, processes.raise_awkward)
    with pytest.raises(TypeError, match="pickle"):
        call(pool, memoryview, b"result")
    with pytest.raises(TypeError, match="pickle"):
        call(pool, len, memoryview(b"argument"))
    assert call(pool, processes.pid) == worker


def test_an_announcement_arrives_while_the_task_goes_on(pool, tmp_path):
    heard, file = [], tmp_path / "waiting"
    future = pool.submit(processes.announce_and_wait, str(file), None, lambda: heard.append(1))
    wait_for(lambda: heard and file.exists())
    assert not future.done()
    file.unlink()
    assert future.result(DEADLINE) == "released"
    pool.submit(processes.pid, None, None, lambda: heard.append(2)).result(DEADLINE)
    assert heard == [1]


def test_the_time_limit_leaves_out_imports_and_the_queue(tmp_path, monkeypatch):
    (tmp_path / "slow_import.py").write_text("import time; time.sleep(2.5)", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with WorkerPool(1, preload=["slow_import"]) as pool:
        futures = [pool.submit(abs, -number, 2.0) for number in range(3)]
        assert [future.result(DEADLINE) for future in futures] == [0, 1, 2]


@posix
def test_a_hung_task_is_killed_with_its_children_and_harms_no_other(tmp_path):
    with WorkerPool(2) as pool:
        bystander = pool.submit(processes.wait, tmp_path / "bystander", None)
        hung = pool.submit(processes.hang_in_c, tmp_path / "hung", 3.0)
        family = announced(tmp_path / "hung")
        with pytest.raises(TimedOut, match="3 s"):
            hung.result(DEADLINE)
        wait_for(lambda: not living(family))
        assert call(pool, abs, -1) == 1
        announced(tmp_path / "bystander")
        (tmp_path / "bystander").unlink()
        assert bystander.result(DEADLINE) == "released"


@pytest.mark.parametrize(
    ("function", "argument", "ending"),
    [
        (os._exit, 7, "exited with status 7"),
        (sys.exit, 3, "exited with status 3"),
        pytest.param(signal.raise_signal, 9, "killed by SIGKILL", marks=posix),
    ],
)
def test_a_crashed_worker_is_replaced(pool, function, argument, ending):
    crash, behind = pool.submit(function, argument, None), pool.submit(abs, -1, None)
    with pytest.raises(WorkerCrashed, match=ending):
        crash.result(DEADLINE)
    assert behind.result(DEADLINE) == 1


def test_a_worker_that_died_while_idle_costs_no_task(pool):
    first = psutil.Process(call(pool, processes.pid))
    first.kill()
    wait_for(lambda: not living([first]))
    assert call(pool, processes.pid) != first.pid


def test_a_worker_that_cannot_start_fails_the_task(pool, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "removed"))
    with pytest.raises(WorkerCrashed, match="could not be started"):
        call(pool, abs, -1)


@posix
def test_workers_leave_signals_to_their_parent(pool, tmp_path):
    future = pool.submit(processes.wait, tmp_path / "task", None)
    (worker,) = announced(tmp_path / "task")
    worker.send_signal(signal.SIGINT)
    worker.send_signal(signal.SIGTERM)
    (tmp_path / "task").unlink()
    assert future.result(DEADLINE) == "released"


@pytest.mark.parametrize(("hang", "patience"), [(processes.wait, 1e6), (processes.spin, 0.2)])
def test_a_hung_task_gives_up_its_place_as_far_as_the_cap(tmp_path, hang, patience):
    with WorkerPool(1, spare=1, patience=patience) as pool:
        first = pool.submit(hang, tmp_path / "first", None)
        assert call(pool, abs, -1) == 1
        second = pool.submit(hang, tmp_path / "second", None)
        workers = announced(tmp_path / "first") + announced(tmp_path / "second")
        third = pool.submit(abs, -1, None)
        with pytest.raises(TimeoutError):
            third.result(3.0 if hang is processes.wait else 0.6)
        assert not pool.has_room()
    assert not living(workers)
    for future in (first, second, third):
        with pytest.raises(CancelledError):
            future.result(0)


def test_a_worker_has_one_blas_thread(pool, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert call(pool, processes.blas_threads) <= {1}


def test_output_reaches_the_log_alone_in_whole_lines_and_bounded(pool, caplog, capfd):
    assert call(pool, processes.chatter, "pässword") == ""
    pool.close()
    lines = [message.removeprefix("A worker wrote: ") for message in caplog.messages]
    assert lines[:3] == ["print pässword", "descriptor pässword", "logger pässword"]
    assert lines[3:5] == ["(a very long line is left out)", "flood"]
    assert len(lines) == 101
    assert capfd.readouterr() == ("", "")


@posix
def test_no_process_outlives_a_parent_that_is_killed(tmp_path):
    script = (
        "import sys; from autotune.workers import WorkerPool; from tests import processes\n"
        "pool = WorkerPool(2)\n"
        "hung = pool.submit(processes.hang_in_c, sys.argv[1], None)\n"
        "pool.submit(abs, 1, None); hung.result()"
    )
    command = [sys.executable, "-c", script, tmp_path / "hung"]
    with subprocess.Popen(command, cwd=Path(__file__).parents[1]) as parent:
        try:
            hung = announced(tmp_path / "hung")
            family = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()
    assert set(hung) < set(family)
    wait_for(lambda: not living(family))
