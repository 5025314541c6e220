import os
import subprocess
import sys
from pathlib import Path

import pytest

from autotune.workers.sharing import Shared
from tests import processes

SAMPLES = sorted((Path(__file__).parents[2] / "sample_data").glob("*.csv"))


def test_workers_give_the_same_lines_in_the_same_order(tmp_path):
    files = [*SAMPLES, tmp_path / "missing.csv", "-", *SAMPLES]

    def analyze(jobs):
        command = [sys.executable, "-m", "autotune", "analyze", *files, "--json", "--jobs", jobs]
        done = subprocess.run(command, input=SAMPLES[0].read_bytes(), capture_output=True)
        return done.returncode, done.stdout.splitlines(), done.stderr

    alone = analyze("1")
    assert (alone[0], len(alone[1])) == (1, len(files))
    assert analyze("2") == alone


def test_tasks_are_shared_but_some_stay_here(tmp_path):
    tasks = [(str(tmp_path / "met"), os.getpid(), number) for number in range(6)]
    with Shared(helpers=1) as shared:
        futures = shared.run(processes.meet, tasks, portable=lambda task: task[2] % 2)
        pids = [future.result() for future in futures]
    assert pids[::2] == [os.getpid()] * 3
    assert pids[1] != os.getpid()


def test_an_error_belongs_to_its_own_task():
    with Shared(helpers=0) as shared:
        first, second, third = shared.run(int, ["1", "x", "3"], portable=bool)
    assert (first.result(), third.result()) == (1, 3)
    with pytest.raises(ValueError, match="'x'"):
        second.result()
