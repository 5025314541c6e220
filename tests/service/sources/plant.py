"""One simulated bump test, in the forms that historians keep it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache, wraps

import numpy as np
import pandas as pd
import pytest

from autotune import FOPDT
from autotune.analysis import analyze_log
from autotune.core.options import FitOptions, TuneOptions
from autotune.service.sources import LoopTags, read_history
from tests.simulated import step_test, steps

PLANT = FOPDT(gain=2.0, delay=12.0, tau=50.0)
START = datetime(2026, 3, 14, 8, tzinfo=UTC)
LENGTH = 1200
LOOKBACK = timedelta(seconds=LENGTH)
NOW = START + LOOKBACK
TAGS = {"pv": "FIC101.PV", "op": "FIC101.OP", "sp": "FIC101.SP", "mode": "FIC101.MODE"}
LOOP = LoopTags(name="FIC101", tags=TAGS)
QUICK = {"backoff": "1ms", "timeout": "30s"}


def _made_once(make):
    cached = cache(make)
    return wraps(make)(lambda *arguments, **named: cached(*arguments, **named).copy())


@_made_once
def wide(start=START, seed=0):
    log = step_test(PLANT, steps(LENGTH, (200, 5), (700, -5)), seed=seed)
    time = pd.date_range(start, periods=LENGTH, freq="s")
    values = (log.pv.round(4), log.op, 20.0, "MAN")
    return pd.DataFrame({"time": time} | dict(zip(TAGS.values(), values, strict=True)))


@_made_once
def by_exception(start=START, age=timedelta(days=3)):
    """A row for each change. The first OP, SP and mode were stored long before."""
    rows = wide(start).melt("time", var_name="tag")
    is_pv, is_first = rows.tag == TAGS["pv"], rows.tag != rows.tag.shift()
    rows.loc[is_first & ~is_pv, "time"] -= age
    rows = rows[is_pv | is_first | (rows.value != rows.value.shift())]
    return rows.sort_values("time", kind="stable", ignore_index=True)


FEED = "FI7.PV"


def feed_rows():
    """A measured load that is stored on change, at first long before the window."""
    time = [START + timedelta(seconds=seconds) for seconds in (-9e4, 300, 900)]
    return pd.DataFrame({"time": time, "tag": FEED, "value": [80.0, 95.0, 70.0]})


def with_feed(loop=LOOP, tag=FEED):
    return replace(loop, reading={"disturbance": [tag]})


def assert_has_the_feed(history, tag=FEED):
    assert_is_whole(history)
    assert history.warnings == ()
    ((name, load),) = history.log().loads.items()
    assert name == tag
    np.testing.assert_array_equal(load, 80 + steps(LENGTH, (300, 15), (900, -25)))


def analyzed(history):
    return analyze_log(history.log(), FitOptions(), TuneOptions())


def read(source, loop=LOOP, lookback=LOOKBACK, now=NOW):
    return read_history(source, loop, lookback, now)


def assert_finds_the_plant(history):
    result = analyzed(history)
    assert result.status == "ok", result.reasons
    found = (result.model.gain, result.model.delay, result.model.tau)
    assert found == pytest.approx((2, 12, 50), rel=0.03)
    assert result.log.dt == pytest.approx(1)
    assert result.log.time[-1] <= LENGTH
    return result


def assert_is_whole(history):
    """Every sample is there, with the OP, SP and mode in force from the first."""
    log, clean = history.log(), wide()
    np.testing.assert_allclose(log.time, np.arange(LENGTH), rtol=0, atol=1e-6)
    np.testing.assert_allclose(log.pv, clean[TAGS["pv"]])
    np.testing.assert_array_equal(log.op, clean[TAGS["op"]])
    assert set(log.sp) == {20}
    assert set(log.mode) == {1}
    assert log.dt == pytest.approx(1)
    assert log.warnings == ()


def codes(history):
    return {warning.code for warning in history.warnings}
