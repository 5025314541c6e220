"""Each fault, done to a real service. Scenarios share a process, which is slow to start."""

import os
import random
import signal
import time
from datetime import UTC, datetime, timedelta

import psutil
import pytest
import sqlalchemy

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals.")


def reasons(site, loop):
    return [reason["code"] for reason in site.loops().get(loop, {}).get("reasons", [])]


def gains(site, loop):
    return [site.loops()[loop]["recommendation"][key] for key in ("kp", "ti", "td", "since")]


def test_a_hung_loop_delays_no_other_and_a_stop_does_not_blame_it(site):
    site.configure("hang", "good", {"name": "slow", "schedule": "0.1s"}, "leak")
    service = site.start(shorter={"service.runner.logins": {"_PROBE_SECONDS": 0.5}})
    # The only worker hangs, and has ten minutes to go.
    service.until(lambda: site.status("leak") and site.calls("slow").count("leave") >= 3)
    service.until(lambda: site.recorded("good").count("ok") >= 2)
    assert site.calls("hang") == ["enter"]

    second = site.start("--once")
    assert second.wait() == 1
    assert "already running" in second.log

    # As systemd does by default: every process gets the signal.
    assert service.end(signal.SIGTERM, everyone=True) == 0
    assert site.recorded("hang") == []
    assert set(site.recorded("good")) == {"ok"}
    assert (
        "worker_crashed"
        not in site.query("SELECT group_concat(detail) FROM autotune_evaluations")[0]
    )

    calls = site.calls("slow")
    assert set(calls[::2]) == {"enter"}
    assert set(calls[1::2]) == {"leave"}

    for words in ("printed *** \\x1b[2J", "logged '***'", "raised ***"):
        assert words in service.log
    assert all(line[:4].isdigit() for line in service.lines)
    written = b"".join(file.read_bytes() for file in site.output.rglob("*") if file.is_file())
    assert b"raised ***" in written
    assert b"tr0ub4dor" not in written + (service.log + second.log).encode()


def test_a_time_out_and_a_crash_are_errors_that_are_tried_again(site):
    site.configure({"name": "hang", "time_limit": "0.5s"}, "crash", "good", workers=2)
    service = site.start()
    service.until(lambda: site.status("good") == "ok")
    service.until(lambda: min(len(site.recorded(loop)) for loop in ("hang", "crash")) >= 2)
    assert service.end(signal.SIGINT, group=True) == 0
    assert (site.status("hang"), reasons(site, "hang")) == ("error", ["timed_out"])
    assert (site.status("crash"), reasons(site, "crash")) == ("error", ["worker_crashed"])
    assert set(site.recorded("good")) == {"ok"}
    assert "Traceback" not in service.log


def test_kill_9_loses_nothing_and_leaves_nothing(site):
    quick = [f"empty{number}" for number in range(10)]
    site.configure("good", *quick, schedule="0.05s")
    chance, standing, kept = random.Random(5), None, []
    for _ in range(3):
        service = site.start()
        service.until(lambda: "good: ok" in service.log and site.status("good"))  # noqa: B023
        time.sleep(chance.uniform(0, 0.4))
        assert service.end(signal.SIGKILL) == -signal.SIGKILL

        assert site.query("PRAGMA integrity_check") == ["ok"]
        before, kept = kept, site.query("SELECT detail FROM autotune_evaluations ORDER BY id")
        assert kept[: len(before)] == before
        logged = sum(": ok." in line or ": error." in line for line in service.lines)
        assert len(kept) >= len(before) + logged > len(before)
        assert {row["loop"] for row in site.rows()} <= {"good", *quick}
        standing = standing or gains(site, "good")
        assert gains(site, "good") == standing

    # The outputs catch up with the store at the start, though no run ever ends.
    (site.output / "recommendations.json").unlink()
    site.configure("hang", "good")
    service = site.start("--once")
    service.until(lambda: site.status("good"))
    assert gains(site, "good") == standing
    assert service.end(signal.SIGINT) == 130


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="It needs Linux's prlimit.")
def test_a_full_disk_spoils_nothing_and_results_wait_for_room(site):
    site.configure("good", "empty")
    service = site.start()
    service.until(lambda: site.status("good") == "ok" and site.status("empty"))
    service.until(lambda: len(site.rows()) == 2)
    standing = gains(site, "good")
    process = psutil.Process(service.process.pid)
    roomy = process.rlimit(psutil.RLIMIT_FSIZE)

    process.rlimit(psutil.RLIMIT_FSIZE, (200, roomy[1]))
    service.until(lambda: " cannot be written" in service.log)
    count = len(site.recorded("good"))
    service.until(lambda: site.calls("good").count("leave") > count)
    time.sleep(1)  # Room for a retry, which must not be logged.
    faults = [line.split(" ", 1)[1] for line in service.lines if " cannot be written" in line]
    assert len(faults) == len(set(faults))
    assert gains(site, "good") == standing
    assert [row["loop"] for row in site.rows()] == ["good", "empty"]
    evaluated = site.loops()["good"]["evaluated"]

    process.rlimit(psutil.RLIMIT_FSIZE, roomy)
    service.until(lambda: "work again" in service.log)
    service.until(lambda: len(site.recorded("good")) > count + 1)
    service.until(lambda: site.loops()["good"]["evaluated"] > evaluated)
    assert service.end(signal.SIGTERM) == 0
    # Only the run that the stop abandoned may be missing.
    assert len(site.recorded("good")) >= site.calls("good").count("leave") - 1
    assert gains(site, "good") == standing
    assert site.query("PRAGMA integrity_check") == ["ok"]


def test_gains_outlast_an_outage_and_an_edited_rule_needs_no_restart(site, postgres_url):
    url = sqlalchemy.make_url(postgres_url)
    start = datetime.now(UTC) - timedelta(minutes=10)
    table = site.step.assign(time=[start + timedelta(seconds=row) for row in site.step.index])
    historian = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    table.to_sql("history", historian, index=False)
    admin = sqlalchemy.create_engine(
        url.set(database="postgres"), isolation_level="AUTOCOMMIT", poolclass=sqlalchemy.NullPool
    )

    def let_in(allowed):
        with admin.connect() as connection:
            connection.exec_driver_sql(f"ALTER DATABASE {url.database} ALLOW_CONNECTIONS {allowed}")

    def write_rule(kp):
        (site.folder / "draft").write_text(
            "from autotune import FOPDT, PID, rule\n"
            "@rule('ours', model=FOPDT, controller='pi')\n"
            f"def ours(plant): return PID(kp={kp}, ti=15.0)\n",
            encoding="utf-8",
        )
        (site.folder / "draft").replace(site.plugins / "ours.py")

    write_rule(0.5)
    query = "SELECT time, pv, op FROM history WHERE time BETWEEN :start AND :end"
    source = {"type": "sql", "url": postgres_url, "query": query, "retries": 0}
    site.configure({"name": "flow", "rule": "ours"}, source=source)
    service = site.start()
    service.until(lambda: site.status("flow") == "ok")
    standing = gains(site, "flow")
    assert standing[0] == 0.5

    let_in(False)
    service.until(lambda: site.status("flow") == "error")
    assert reasons(site, "flow") == ["source_failed"]
    assert gains(site, "flow") == standing

    let_in(True)
    service.until(lambda: site.status("flow") == "ok")
    assert gains(site, "flow") == standing

    write_rule(0.3)
    service.until(lambda: gains(site, "flow")[0] == 0.3)
    assert service.end(signal.SIGINT) == 0
