"""A real Dask scheduler and two worker processes, on loopback."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import closing

import distributed
import psutil
import pytest

from tests.processes import living, wait_for

LOOPS = ["good1", "good2", "gate1", "gate2", "crash"]


@pytest.fixture
def cluster(tmp_path):
    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(contact)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    contact, processes = tmp_path / "scheduler.json", []
    try:
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny")
        with closing(distributed.Client(scheduler_file=str(contact), timeout=120)) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(contact.read_bytes())["address"], processes[1:]
    finally:
        for process in processes:
            with process:
                process.kill()


def answers(site):
    def answer(loop):
        gains = loop["recommendation"] or {}
        return loop["status"], loop["model"], gains.get("kp"), gains.get("ti")

    return {name: answer(loop) for name, loop in site.loops().items()}


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(site, cluster):
    address, workers = cluster
    site.configure(*LOOPS, cluster=address)
    (site.folder / "gate").touch()
    service = site.start("--once")
    service.until(lambda: site.calls("gate1") and site.calls("gate2"))
    orphans = psutil.Process(workers[0].pid).children(recursive=True)
    workers[0].send_signal(signal.SIGKILL)
    wait_for(lambda: not living(orphans))
    (site.folder / "gate").unlink()
    assert service.wait() == 0, service.log
    assert sorted(site.calls(loop).count("enter") for loop in ("gate1", "gate2")) == [1, 2]
    assert [site.recorded(loop) for loop in LOOPS] == [["ok"]] * 4 + [["error"]]
    remote = answers(site)

    # A service that stops takes its runs with it.
    site.configure("hang", cluster=address)
    service = site.start()
    service.until(lambda: site.calls("hang"))
    running = psutil.Process(workers[1].pid).children(recursive=True)
    assert running
    assert service.end(signal.SIGTERM) == 0
    wait_for(lambda: not living(running))

    site.output = site.folder / "local"
    site.configure(*LOOPS, output="local")
    assert site.start("--once").wait() == 0
    assert remote == answers(site)


def test_a_scheduler_that_is_not_there_is_a_clear_error(monkeypatch):
    from autotune import AutotuneError
    from autotune.workers import cluster

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed, pytest.raises(AutotuneError, match="cannot be reached"):  # noqa: PT012
        closed.bind(("127.0.0.1", 0))
        cluster.Cluster(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
