"""The runner's decisions, in one process and mostly on a clock that the tests move."""

import logging
import threading
from concurrent.futures import Future
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from autotune.core.findings import Code, Finding
from autotune.service.config import load_config
from autotune.service.evaluation import failed
from autotune.service.ledger import Ledger, StorageError
from autotune.service.runner import dispatcher, recorder, scheduler, vitals
from autotune.service.runner.logs import service_log
from autotune.service.runner.stopping import Stop
from autotune.workers import Lost, WorkerCrashed
from tests.processes import wait_for


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    for module in (dispatcher, recorder, scheduler):
        monkeypatch.setattr(module, "monotonic", lambda: clock.now)
    monkeypatch.setattr(dispatcher, "_TICK_SECONDS", 0)
    return clock


def configured(site, *loops, **keys):
    site.configure(*loops, source={"type": "files", "path": "*.csv"}, plugins=[], **keys)
    return load_config(site.config)


class ByHand:
    """An executor with one place, whose jobs end when a test says."""

    def __init__(self):
        self.running = []

    def has_room(self):
        return not self.running

    def submit(self, function, argument, time_limit, on_announce):
        self.running.append((argument, Future()))
        return self.running[-1][1]

    def end(self, **changes):
        job, future = self.running.pop()
        future.set_result(replace(failed(job, Finding(Code.NO_DATA, "None.")), **changes))

    def close(self):
        for _, future in self.running:
            future.cancel()


@pytest.fixture
def rig(site, clock):
    def build(*loops):
        config = configured(site, *loops)
        rig = SimpleNamespace(
            ledger=Ledger(config), executor=ByHand(), vitals=vitals.Vitals(), stop=Stop()
        )
        keeper = recorder.Recorder(rig.ledger, rig.vitals)
        rig.main = dispatcher.Dispatcher(
            rig.executor, keeper, scheduler.Turns(1), rig.vitals, rig.stop
        )
        for loop in config.loops:
            rig.main.mark_due(loop)
        return rig

    return build


def test_firings_coalesce_while_a_loop_waits_and_while_it_runs(site):
    (loop,) = configured(site, "a").loops
    line = scheduler.Turns(1)
    for _ in range(2):
        line.add(loop)
    assert (line.take(), line.take()) == (loop, None)
    for _ in range(2):
        line.add(loop)
    assert line.take() is None
    line.finish(loop, timed_out=False)
    assert line.take() is loop
    line.finish(loop, timed_out=False)
    assert line.take() is None


def test_loops_that_timed_out_go_last_and_few_at_a_time_but_do_not_starve(site, clock):
    first, second, sound = configured(site, "first", "second", "sound").loops
    line = scheduler.Turns(1)
    for loop in (first, second):
        line.add(loop)
        line.finish(line.take(), timed_out=True)
    for loop in (first, second, sound):
        line.add(loop)
    assert [line.take() for _ in range(3)] == [sound, first, None]
    line.finish(sound, timed_out=False)
    line.finish(first, timed_out=True)
    clock.now += second.time_limit.total_seconds() + 1
    line.add(sound)
    assert line.take() is second


def test_no_more_loops_read_from_a_source_than_it_allows(site):
    files = {"type": "files", "path": "*.csv"}
    loops = ["a", "b", "c", {"name": "other", "source": "second"}]
    sources = {"plant": files | {"max_requests": 2}, "second": files}
    a, b, c, other = configured(site, *loops, sources=sources).loops
    line = scheduler.Turns(1)
    for loop in (a, b, c, other):
        line.add(loop)
    assert [line.take() for _ in range(4)] == [a, b, other, None]
    line.has_read(a)
    line.finish(a, timed_out=False)
    line.add(a)
    assert [line.take() for _ in range(2)] == [c, None]


def test_a_lost_job_is_run_again_but_not_for_ever(site, rig):
    rig = rig("a")
    for _ in range(4):
        rig.main.step()
        assert site.recorded("a") == []
        rig.executor.running.pop()[1].set_exception(Lost("Its Dask worker went away."))
    rig.main.step()
    assert (site.recorded("a"), rig.main.idle) == (["error"], True)


def test_a_large_site_is_published_in_batches(site, rig, clock, monkeypatch):
    rig = rig(*(f"loop{number}" for number in range(100)))
    sizes, publish = [], rig.ledger.publish
    monkeypatch.setattr(rig.ledger, "publish", lambda: (publish(), sizes.append(len(site.loops()))))
    rig.main.step()
    assert (rig.vitals.waiting, rig.vitals.running) == (99, 1)
    while not rig.main.idle:
        clock.now += 0.5
        rig.executor.end()
        rig.main.step()
    rig.main.finish()
    assert sizes == [*range(0, 91, 10), 99, 100]
    assert rig.vitals.evaluations == {"ok": 0, "inconclusive": 0, "error": 100}
    assert rig.vitals.evaluation_seconds == 50


def test_results_in_quick_succession_share_a_transaction_and_an_odd_one_spoils_none(
    site, rig, clock, monkeypatch
):
    rig = rig(*"abcdefgh")
    monkeypatch.setattr(rig.executor, "has_room", lambda: len(rig.executor.running) < 2)
    batches, record_all = [], rig.ledger.record_all
    monkeypatch.setattr(
        rig.ledger, "record_all", lambda runs: batches.append(len(runs)) or record_all(runs)
    )
    rig.main.step()
    for odd in ({}, {}, {"record": {"status": "ok", "odd": object()}}, {}):
        rig.executor.end(**odd)
        rig.main.step()
    assert (batches, sorted(rig.main.outstanding())) == ([1], list("acdefgh"))
    clock.now += 1
    rig.main.step()
    assert batches[:2] == [1, 3]
    reasons = [site.loops()[name]["reasons"][0]["code"] for name in "bcde"]
    assert reasons == ["no_data", "no_data", "internal_error", "no_data"]


def test_a_result_that_the_store_keeps_refusing_holds_up_no_other(site, rig, clock, monkeypatch):
    def add(run):
        if run.loop == "b":
            raise StorageError("It will not take this one.")
        return take(run)

    rig = rig(*"abcde")
    take = rig.ledger.store.add
    monkeypatch.setattr(rig.ledger.store, "add", add)
    rig.main.step()
    for _ in "abcde":
        rig.executor.end()
        rig.main.step()
    assert rig.ledger.store.names() == ["a"]
    clock.now += recorder.RETRY_SECONDS
    rig.main.step()
    assert (sorted(rig.ledger.store.names()), rig.vitals.unrecorded) == (list("acde"), 1)


def test_loops_that_join_a_schedule_together_share_a_job_and_keep_its_times(site):
    def named(*loops):
        return configured(site, *loops, schedule="1h").loops

    def fired_by_job():
        for job in running._scheduler.get_jobs()[1:]:
            fired.clear()
            job.func(*job.args)
            yield job.id, "".join(loop.name for loop in fired)

    fired, slower = [], {"name": "b", "schedule": "2h"}
    with scheduler.Scheduler(named(*"abc"), fired.append, vitals.Vitals()) as running:
        ((first, names),) = fired_by_job()
        running.reconfigure(named("a", slower, "d"))
        jobs = dict(fired_by_job())
        assert (names, jobs[first], list(jobs.values())) == ("abc", "a", ["a", "d", "b"])
        running.reconfigure(named("d"))
        assert list(dict(fired_by_job()).values()) == ["d"]


def test_a_loop_keeps_its_turn_while_the_store_cannot_be_read(site, rig, clock, monkeypatch):
    def down(*_):
        raise StorageError("It is down.")

    rig = rig("a")
    with monkeypatch.context() as outage:
        outage.setattr(rig.ledger, "job", down)
        rig.main.step()
    assert rig.vitals.storage_problem == "It is down."
    clock.now += recorder.RETRY_SECONDS
    rig.main.retry_unread()
    rig.main.step()
    rig.executor.end()
    rig.main.step()
    assert site.recorded("a") == ["error"]
    assert rig.vitals.storage_problem is None


def test_a_result_that_no_store_could_take_is_that_loops_error(site, rig):
    rig = rig("a")
    rig.main.step()
    rig.executor.end(record={"status": "ok", "odd": object()})
    rig.main.finish()
    assert [reason["code"] for reason in site.loops()["a"]["reasons"]] == ["internal_error"]


def test_a_worker_that_the_stop_killed_leaves_no_error(site, rig):
    rig = rig("finished", "interrupted")
    rig.main.step()
    rig.executor.end()
    rig.main.step()
    rig.stop.request()
    rig.executor.running.pop()[1].set_exception(WorkerCrashed("It was killed by SIGTERM."))
    rig.main.finish()
    assert list(site.loops()) == ["finished"]


def test_the_scheduler_fires_beats_and_follows_a_clock_that_is_set_back(site, monkeypatch):
    monkeypatch.setattr(scheduler, "_BEAT_SECONDS", 0.05)
    loops = configured(site, "often", {"name": "yearly", "schedule": "0 0 29 2 *"}, schedule="50ms")
    fired, signs = [], vitals.Vitals(scheduler_beat=-1e9, dispatcher_beat=-1e9)
    assert signs.silent() == ("scheduler", "dispatcher")
    with scheduler.Scheduler(loops.loops, fired.append, signs) as running:
        wait_for(lambda: len(fired) > 2 and signs.silent() == ("dispatcher",))
        # As if a clock that ran a day fast had been put right.
        for job in running._scheduler.get_jobs():
            job.modify(next_run_time=job.next_run_time + timedelta(days=1))
        running._clock_offset += 86_400
        count = len(fired)
        running.follow_clock()
        wait_for(lambda: len(fired) > count + 2)
    assert {loop.name for loop in fired} == {"often"}


def test_the_log_masks_libraries_threads_and_each_line_of_a_key(capsys):
    secret, key = "s3cr3t-w0rd", "-----BEGIN-----\nMIIEvQIBADANBg\n-----END-----"

    def fail():
        raise ValueError(f"{secret}\x1b[0m")

    with service_log([secret, key]):
        logging.getLogger("driver").warning("login %s\nforged", secret)
        logging.getLogger("driver").info("chatter")
        logging.getLogger("autotune.workers").warning("MIIEvQIBADANBg")
        thread = threading.Thread(target=fail)
        thread.start()
        thread.join()
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].endswith("Z warning driver: login ***\\nforged")
    assert lines[1].endswith("Z warning ***")
    assert lines[-1] == "    ValueError: ***\\x1b[0m"
