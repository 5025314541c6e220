"""Times that come from several columns or from the preamble, or that have lost a part."""

import pandas as pd
import pytest

from autotune.core.findings import Code

STEPS = [10.0 * k for k in range(12)]


def dated(heading, form, start="2026-03-14 23:59:00", step=1):
    moments = pd.date_range(start, periods=12, freq="10s")
    lines = [f"{m.strftime(form)},{20.5 + k},{40 + k // 5}\n" for k, m in enumerate(moments)]
    return f"{heading},PV,OP\n" + "".join(lines[::step])


def numbered(heading, cell):
    return f"{heading}PV,OP\n" + "".join(f"{cell(t)}{t + 0.5},{t // 50}\n" for t in STEPS)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", ["03-14 12:59", "03-14 00:59", "03-14 23:59", "03-04 23:59"])
@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Time", "%Y-%m-%d %I:%M:%S"),
        ("Time", "%m/%d/%Y %I:%M:%S"),
        ("Date,Time", "%d.%m.%Y,%I:%M:%S"),
    ],
)
def test_a_dated_clock_without_am_or_pm_is_refused_where_it_jumps(
    refusal, heading, form, start, step
):
    assert "12-hour clock" in refusal(dated(heading, form, f"2026-{start}", step)).message


def test_a_dated_clock_without_am_or_pm_is_read_through_noon(read):
    assert read(dated("Time", "%Y-%m-%d %I:%M:%S", "2026-03-14 11:59")).time.tolist() == STEPS


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Year,Month,Day,Hour,Minute,Second", "%Y,%m,%d,%H,%M,%S"),
        ("Tag,Monat,Jahr,Stunde,Minute,Sekunde", "%d,%m,%y,%H,%M,%S"),
        ("Date,HH,MM,SS", "%Y-%m-%d,%H,%M,%S"),
        ("Date,Time,AM/PM", "%m/%d/%Y,%I:%M:%S,%p"),
    ],
)
def test_a_date_and_time_spread_over_columns(read, heading, form):
    pv = heading.count(",") + 2
    for flags in ({}, {"pv": pv, "op": pv + 1}):
        log = read(dated(heading, form), **flags)
        assert (log.time.tolist(), log.start) == (STEPS, pd.Timestamp("2026-03-14 23:59"))
        assert (log.pv[1], log.op[5], log.warnings) == (21.5, 41, ())


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Min,Sec,", lambda t: f"{t // 60},{t % 60},"),
        ("Hour,Minute,Second,", lambda t: f"8,{t // 60},{t % 60},"),
        ("Time (min),Time (s),", lambda t: f"{t / 60:.2f},{t},"),
        ("Minutes,Seconds,", lambda t: f"{t / 60:.2f},{t},"),
        ("All times are minutes\nTime,", lambda t: f"{t / 60:.6f},"),
        ("Sample interval: 10 s\nTime,", lambda t: f"{t / 60:.6f},"),
        ("Integral time in minutes: 2\nTime,", lambda t: f"{t},"),
    ],
)
def test_elapsed_time_is_in_the_right_unit(read, heading, cell):
    assert read(numbered(heading, cell)).time.tolist() == STEPS


def test_two_times_that_disagree_are_refused(refusal):
    text = numbered("Time (min),Time (s),", lambda t: f"{t},{t},")
    assert refusal(text).code is Code.AMBIGUOUS_COLUMNS


@pytest.mark.parametrize(
    ("note", "period"),
    [
        ("Sample Period:,500 ms", 0.5),
        ("# dt = 0.5 min", 30),
        ("Sampling interval (s),2", 2),
        ("Abtastzeit: 2,5 s", 2.5),
        ("Sample rate: 4 Hz", 0.25),
    ],
)
def test_a_stated_period_stands_in_for_dt(read, note, period):
    text = numbered(f"{note}\n", lambda t: "")
    log = read(text)
    assert log.time.tolist() == [period * k for k in range(12)]
    assert [warning.code for warning in log.warnings] == [Code.SAMPLE_TIME_ASSUMED]
    assert read(text, dt=10).time.tolist() == STEPS


@pytest.mark.parametrize(
    "note",
    [
        "Sample period: 2",
        "PID sample time: 2 s",
        "Interval: 1,000 ms",
        "Interval: 1 min 30 s",
        "Sample rate: 10 S/s",
        "dt = 1 s\nInterval: 2 s",
    ],
)
def test_a_doubtful_period_does_not(refusal, note):
    assert "--dt" in refusal(numbered(f"{note}\n", lambda t: "")).message


def test_a_named_month_leaves_no_order_to_assume(read):
    log = read(dated("Time", "%d-%b-%y %H:%M:%S", "2026-03-14 08:00"))
    assert (log.start, log.units["time"]) == (pd.Timestamp("2026-03-14 08:00"), "date and time")


def test_excel_dates_rounded_to_two_decimals_are_refused(refusal):
    rows = "".join(f"{46095.5 + k / 43200:.2f},{k / 7},{k // 99}\n" for k in range(600))
    assert "Excel dates" in refusal("Time,PV,OP\n" + rows).message
