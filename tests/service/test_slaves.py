"""A cascade's slave is quiet while it only follows its master, on simulated cascades."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from autotune.service import evaluation
from autotune.service.evaluation import Job, evaluate_loop
from autotune.service.records import Change, Progress
from autotune.service.store.codec import from_json, to_json
from tests.service.bench import START, TAGS, Historian, loop_config
from tests.simulated import steps, wander

pytestmark = pytest.mark.usefixtures("undrawn")

HOUR, DT = 1800, 2
"""In rows, and the seconds between them."""
FIRST = 2
"""The hours of history that the first run sees."""
EVENT = (FIRST + 1) * HOUR + 700


def cascade(hours, *, master_sp=0, gain=1, kp=0.3, band=0, own_sp=np.nan, every=1, kick=1, seed=0):
    """A temperature that sets a flow, at each `every` rows. All but the last three may vary."""
    rows = hours * HOUR
    given = [np.broadcast_to(each, rows).tolist() for each in (master_sp, gain, kp, band, own_sp)]
    noises = np.random.default_rng(seed).normal(0, [[0.25], [0.03]], (2, 20 * HOUR))
    loads = [wander(20 * HOUR, 200, size, seed + at) for at, size in ((1, 0.5), (2, 0.1))]
    heat = flow = sp = valve = outer_reset = inner_reset = 0.0
    valves, flows, table = [0.0] * 2, [0.0] * 10, []
    inputs = zip(*given, *noises.tolist(), *(load.tolist() for load in loads), strict=False)
    for row, (target, k, p, stuck, own, blur, noise, upset, load) in enumerate(inputs):
        if row % every == 0:
            outer_reset += 1.5 * (target - heat - blur) * every / 150
            sp = outer_reset + 1.5 * (kick * target - heat - blur)
        sp = sp if np.isnan(own) else own
        op = inner_reset + p * (sp - flow - noise)
        inner_reset += (op - inner_reset) / 5
        table.append((70 + flow + noise, 50 + op, 70 + sp))
        valve = op if abs(op - valve) > stuck else valve
        valves.append(k * valve + load)
        flows.append(flow)
        flow += (1.5 * valves[-3] - flow) / 5
        heat += (flows[-10] + upset - heat) / 150
    time = START + pd.to_timedelta(DT * np.arange(1, rows + 1), unit="s")
    return pd.DataFrame(table, columns=["pv", "op", "sp"]).assign(time=time)


def after(hours, before, then):
    return np.where(np.arange(hours * HOUR) < EVENT, before, then)


def run_at(hour, table, previous=None, **settings):
    tags = TAGS | {"mode": "T.MODE"} if "mode" in table else TAGS
    loop = replace(loop_config(source=Historian(answer=table), tags=tags), **settings)
    if previous and previous.progress:  # as the store gives it back
        stored = from_json(Progress, to_json(Progress, previous.progress))
        previous = replace(previous, progress=stored)
    return evaluate_loop(Job(loop=loop, now=START + timedelta(hours=hour), previous=previous))


@cache
def first_run():
    return run_at(FIRST, cascade(FIRST))


def hourly(table, first=None, **settings):
    """The run of each hour after the first."""
    run = first or first_run()
    for hour in range(FIRST + 1, len(table) // HOUR + 1):
        yield (run := run_at(hour, table, run, **settings))


def quiet_hours(table, first=None):
    """Before the first that calls for a whole run, which is not made."""
    runs = hourly(table, first or first_run())
    with patch.object(evaluation, "read_history", side_effect=ConnectionError):
        return next(hours for hours, run in enumerate(runs) if not is_quiet(run))


def is_quiet(run):
    return run.analysed < run.evaluated


@pytest.mark.parametrize("master", [None, "TIC1"])
def test_routine_movement_is_quiet_hour_after_hour(master):
    runs = list(hourly(cascade(20), master=master))
    assert first_run().status == "ok"
    assert [is_quiet(run) for run in runs] == [True] * 18
    assert runs[-1].gains == first_run().gains


@pytest.mark.parametrize("kind", ["slow master", "mode logged"])
def test_so_it_is_in_other_cascades(kind):
    table = cascade(10, every=30) if kind == "slow master" else cascade(10).assign(mode="CAS")
    assert all(map(is_quiet, hourly(table, run_at(FIRST, table))))


def frozen():
    table = cascade(4)
    return table.assign(pv=table.pv.where(table.index < EVENT).ffill())


@pytest.mark.parametrize(
    "table",
    [
        lambda: cascade(4, master_sp=after(4, 0, 3)),
        lambda: cascade(4, master_sp=after(4, 0, 3), kick=0),
        lambda: cascade(4, own_sp=after(4, np.nan, steps(4 * HOUR, (EVENT + 400, 0.8)))),
        lambda: cascade(4, kp=after(4, 0.3, 0.45)),
        lambda: cascade(4, band=after(4, 0, 1.0)),
        frozen,
    ],
    ids=["master's step", "with no kick", "out of cascade", "retune", "stiction", "frozen PV"],
)
def test_a_test_or_a_fault_is_evaluated_in_its_hour(table):
    assert quiet_hours(table()) == 1


def test_a_masters_step_in_the_last_minutes_is_evaluated_again():
    table = cascade(3, master_sp=steps(3 * HOUR, (FIRST * HOUR - 30, 3)))
    assert quiet_hours(table, run_at(FIRST, table)) == 0


def test_a_changed_plant_is_evaluated_until_the_gains_follow_it():
    runs = []
    for run in hourly(cascade(12, gain=after(12, 1, 0.6))):
        runs.append(run)
        if run.change is Change.PLANT_CHANGED:
            break
    assert list(map(is_quiet, runs)) == [True] + [False] * (len(runs) - 1)
    assert runs[-1].change is Change.PLANT_CHANGED
    assert runs[-1].standing.identification.model.gain == pytest.approx(0.6 * 1.5, rel=0.1)


def test_a_slow_drift_is_evaluated_once_it_adds_up():
    gain = np.interp(np.arange(20 * HOUR), [EVENT, 20 * HOUR], [1, 0.65])
    hours = quiet_hours(cascade(20, gain=gain))
    assert 0.8 < gain[(FIRST + 1 + hours) * HOUR] < 0.95
