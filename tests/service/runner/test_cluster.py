"""A real Dask scheduler and two worker processes, on loopback."""

import json
import pickle
import signal
import socket
import subprocess
import sys
from concurrent.futures import Future
from contextlib import closing
from datetime import UTC, datetime

import distributed
import psutil
import pytest

from autotune import AutotuneError
from autotune.plantwide import in_turn
from autotune.service.review import ReviewJob, review_with
from autotune.workers import Lost, TimedOut, WorkerCrashed, cluster_runner
from tests.plantwide.test_links import LENGTH, pair
from tests.processes import living, wait_for
from tests.service.whole_site import WholeSite, gains_in, linked

LOOPS = ["good1", "good2", "gate1", "gate2", "crash"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The test that kills a worker comes last."""

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(contact)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    tmp_path = tmp_path_factory.mktemp("cluster")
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


def test_the_site_is_checked_on_the_cluster_with_the_local_result(site, cluster, undrawn):
    address, _ = cluster
    plant = WholeSite(site.folder, "AB", cluster=address)
    plant.export(linked(pair(0.7), LENGTH))
    plant.run(checked=False)
    sent = []

    def here(tasks):
        sent.extend(map(pickle.dumps, tasks))
        return in_turn(tasks)

    local = review_with(ReviewJob(config=plant.config, now=datetime.now(UTC)), here)
    assert not any(site.folder.name.encode() in task for task in sent)
    for file in site.output.rglob("*.step"):
        file.unlink()
    with (
        closing(distributed.Client(address, set_as_default=False)) as client,
        distributed.get_task_stream(client) as stream,
    ):
        service = site.start("--once")
        assert service.wait() == 0, service.log
    assert len(stream.data) == len(plant.config.loops) + len(sent) > 4
    gains = gains_in(site.report())
    assert [vars(gains[name]) for name in "AB"] == [
        pytest.approx(vars(local.rulings[name].joint.gains)) for name in "AB"
    ]


def test_a_lost_step_is_tried_again_and_a_cluster_that_is_down_fails_the_check(monkeypatch):
    class Scripted:
        def __init__(self, *_, **__):
            pass

        def has_room(self):
            return True

        def submit(self, function, task, time_limit):
            future, fault = Future(), faults.pop(0)
            future.set_exception(fault) if fault else future.set_result(function(task))
            return future

    monkeypatch.setattr(cluster_runner, "Cluster", Scripted)
    run, lost = cluster_runner.ClusterRunner("the address"), Lost("It went away.")
    faults = [lost, WorkerCrashed("It crashed."), TimedOut("It hung."), None]
    value, crash, hang = run([int] * 3)
    assert (value, crash.code, hang.code) == (0, "worker_crashed", "timed_out")
    faults = [lost] * 4
    with pytest.raises(AutotuneError, match=r"went away\. Start the scheduler"):
        run([int])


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
    from autotune.workers import cluster

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed, pytest.raises(AutotuneError, match="cannot be reached"):  # noqa: PT012
        closed.bind(("127.0.0.1", 0))
        cluster.Cluster(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
