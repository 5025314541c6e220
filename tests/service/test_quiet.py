"""A run after new data reads the whole lookback only if that data could change the result."""

from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from autotune import PID
from autotune.service import evaluation, quiet
from autotune.service.evaluation import Job, evaluate_loop
from autotune.service.sources.built_in import Files
from autotune.service.sources.files import content
from tests.service.bench import PLANT, START, Bench, Historian, gains, loop_config
from tests.simulated import closed_loop, steps, wander

pytestmark = pytest.mark.usefixtures("undrawn")

HOUR = 3600
MOVES = steps(3 * HOUR, (600, 10), (1800, -10))
LOAD = wander(3 * HOUR, 300, 0.1, seed=1)
LATER = np.arange(3 * HOUR) >= HOUR


@cache
def routine():
    return history()


def history(sp=MOVES, pid=None, load=LOAD, **loop):
    table = closed_loop(PLANT, pid or PID(kp=0.3, ti=40), sp, load=load, **loop)
    return table.assign(time=START + pd.to_timedelta(table.time, unit="s"))


def retuned():
    table = routine()
    return pd.concat([table[~LATER], history(pid=PID(kp=0.6, ti=40))[LATER]])


def frozen():
    table = routine()
    return table.assign(pv=table.pv.where(table.index < 5000).ffill())


@pytest.fixture
def asked(monkeypatch):
    """The length of each window that the historian was asked for."""
    spans, fetch = [], Historian.fetch

    def noting(self, loop, start, end):
        spans.append(end - start)
        return fetch(self, loop, start, end)

    monkeypatch.setattr(Historian, "fetch", noting)
    return spans


def test_a_quiet_hour_is_all_that_is_read_and_the_result_stands(tmp_path, asked):
    bench, table = Bench(tmp_path), routine()
    first, second, third = (bench.run(table) for _ in range(3))
    assert asked[0] == timedelta(days=7)
    assert asked[1:] == [timedelta(minutes=70)] * 2
    assert third["evaluated"] > second["evaluated"] > first["evaluated"]
    assert third | {key: first[key] for key in ("evaluated", "data_until")} == first
    assert third["data_until"] > first["data_until"]
    assert bench.evaluation.analysed == START + timedelta(hours=1)


@pytest.mark.parametrize(
    "table",
    [
        lambda: history(MOVES + steps(3 * HOUR, (5000, 5))),
        lambda: history(MOVES + steps(3 * HOUR, (2 * HOUR - 2, 5))),
        lambda: history(MOVES + steps(3 * HOUR, (5000, 10))).drop(columns="sp"),
        lambda: history(manual=np.where(LATER, steps(3 * HOUR, (4000, 1), (5000, 5)), np.nan)),
        lambda: history(load=LOAD + LATER * np.sin(np.arange(3 * HOUR) / 15)),
        lambda: history(load=LOAD + LATER * 3 * np.sin(np.arange(3 * HOUR) / 290)),
        retuned,
        lambda: sticky(0.3),
        frozen,
    ],
    ids=[
        "SP step",
        "SP step at the end",
        "unlogged SP step",
        "manual",
        "oscillation",
        "slow cycle",
        "retuned",
        "stiction",
        "frozen PV",
    ],
)
def test_news_brings_a_whole_run(tmp_path, asked, table, monkeypatch):
    bench, table = Bench(tmp_path), table()
    tags = {role: f"T.{role.upper()}" for role in table.columns.drop("time")}
    assert bench.run(table, tags=tags)["status"] == "ok"
    monkeypatch.setattr(evaluation, "_analyzed", None)  # What the whole run finds is no matter.
    bench.run(table, tags=tags)
    assert asked[-1] == timedelta(days=7)


def sticky(band, hours=3):
    """Its valve sticks from the second hour on."""
    rows = hours * HOUR
    sp, load = steps(rows, (600, 10), (1800, -10)), wander(rows, 300, 0.1, seed=1)
    return history(sp, load=load, band=np.where(np.arange(rows) < HOUR, 0, band))


@pytest.fixture
def diagnosed(monkeypatch):
    """An entry for each whole diagnosis of new data."""
    calls, diagnose = [], quiet.diagnose
    monkeypatch.setattr(quiet, "diagnose", lambda *a: calls.append(a) or diagnose(*a))
    return calls


def test_new_data_like_the_old_is_only_screened_but_for_every_sixth_hour(tmp_path, diagnosed):
    bench, table, counts = Bench(tmp_path), sticky(0, hours=10), []
    bench.run(table, after=timedelta(hours=3))
    for _ in range(7):
        bench.run(table)
        counts.append(len(diagnosed))
    assert counts == [0, 0, 0, 0, 0, 1, 1]
    assert bench.evaluation.analysed == START + timedelta(hours=3)


def test_a_valve_that_sticks_with_no_larger_error_is_diagnosed_in_its_hour(tmp_path, diagnosed):
    bench, table = Bench(tmp_path), sticky(0.16)
    bench.run(table)
    bench.run(table)
    assert len(diagnosed) == 1


def test_a_move_whose_answer_was_not_yet_over_is_fitted_again(tmp_path, asked):
    bench, table = (
        Bench(tmp_path),
        history(MOVES + steps(3 * HOUR, (HOUR - 900, 5)), PID(kp=0.1, ti=60)),
    )
    bench.run(table)
    bench.run(table)
    assert asked[-1] == timedelta(days=7)


def test_history_that_was_written_over_is_read_again(tmp_path):
    bench, table = Bench(tmp_path), routine()
    before = gains(bench.run(table))
    assert gains(bench.run(table.assign(op=table.op / 2)))[0] == pytest.approx(
        before[0] / 2, rel=0.2
    )


def test_a_changed_option_or_a_days_rest_brings_a_whole_run(tmp_path, asked):
    bench, table = Bench(tmp_path), routine()
    bench.run(table)
    bench.run(table, ms=1.4)
    bench.run(table, ms=1.4, after=timedelta(days=1))
    assert asked == [timedelta(days=7)] * 3


def test_only_a_new_file_is_opened_until_the_moves_leave_the_lookback(tmp_path, monkeypatch):
    opened, fetch = [], content.fetch
    monkeypatch.setattr(content, "fetch", lambda p, name: opened.append(p[-5]) or fetch(p, name))
    source = Files.model_validate({"path": "*.csv"}, context={"folder": tmp_path})
    loop = loop_config(source=source, tags={})
    object.__setattr__(loop, "lookback", timedelta(hours=2))
    table, run, seen = routine(), None, []
    for name, part in zip("abcd", np.split(np.arange(3 * HOUR), [7200, 7800, 9600]), strict=True):
        table.iloc[part].to_csv(tmp_path / f"{name}.csv", index=False)
        opened.clear()
        run = evaluate_loop(Job(loop=loop, now=START + timedelta(days=1), previous=run))
        seen.append((run.status, "".join(sorted(set(opened)))))
    assert seen[:3] == [("ok", "a"), ("ok", "b"), ("inconclusive", "abc")]
    assert run.gains is not None
