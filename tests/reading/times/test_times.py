from datetime import UTC, datetime

import pandas as pd
import pytest

from autotune.core.errors import UsageError
from autotune.core.findings import Code


def table(stamps, name="time"):
    return f"{name},op,pv\n" + "".join(f"{stamp},40,{k}\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("Time (min)", 60),
        ("TIME [MINUTES]", 60),
        ("time_min", 60),
        ("t/min", 60),
        ("tmin", 60),
        ("[min] Time", 60),
        ("Time in minutes", 60),
        ("ElapsedHours", 3600),
        ("Zeit [h]", 3600),
        ("Time (d)", 86400),
        ("Time (mSec)", 0.001),
        ("time_mS", 0.001),
        ("X(ms)", 0.001),
        ("Time (µs)", 1e-6),
        ("Time (s since start)", 1),
        ("Tank D time (s)", 1),
    ],
)
def test_a_unit_in_the_header(read, name, seconds):
    log = read(table([5, 6, 7], name), time=1)
    assert log.time == pytest.approx([0, seconds, 2 * seconds])
    assert log.warnings == ()


@pytest.mark.parametrize("name", ["Time (m)", "time_m", "Time (10 ms)", "t_100ms", "Time (ticks)"])
def test_a_unit_that_is_not_understood_needs_the_flag(read, refusal, name):
    assert "--time-unit" in refusal(table([0, 1], name), time=1).message
    assert read(table([0, 1], name), time=1, time_unit="min").dt == 60


def test_only_a_bare_number_is_assumed_to_be_seconds(read):
    log = read(table([0, 1]))
    assert [w.code for w in log.warnings] == [Code.TIME_UNIT_ASSUMED]
    assert log.units["time"] == "seconds (assumed)"
    assert read(table([0, 1]), time_unit="s").warnings == ()


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_epoch(read, per_second):
    log = read(table((1_700_000_000 + k) * per_second for k in (0, 2, 4)))
    assert log.time == pytest.approx([0, 2, 4])
    assert log.start == datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC)
    assert log.warnings == ()


@pytest.mark.parametrize(
    ("stamps", "options", "seconds"),
    [
        (["0:15:38", "0:15:39.5", "25:15:38"], {}, [0, 1.5, 90000]),
        (["59:59.5", "60:00.0"], {}, [0, 0.5]),
        (["15:38", "15:39"], {"time_unit": "min"}, [0, 1]),
        (["15:38", "15:39"], {"time_unit": "h"}, [0, 60]),
        (["2026-03-14 23:59:59", "2026-03-15T00:00:00.25"], {}, [0, 1.25]),
        (["2022-10-30T02:59:59+02:00", "2022-10-30T02:00:00+01:00"], {}, [0, 1]),
        (["2026-03-29 01:59:59", "2026-03-29 03:00:00"], {"timezone": "Europe/Berlin"}, [0, 1]),
    ],
)
def test_spellings(read, stamps, options, seconds):
    log = read(table(stamps), **options)
    assert log.time.tolist() == seconds
    assert log.warnings == ()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", ["2022-10-29 23:50", "2022-10-30 00:50", "2022-10-30 01:10"])
def test_the_hour_that_comes_twice(read, first, order):
    moments = pd.date_range(first, periods=15, freq="10min", tz="UTC").repeat(2)[::order]
    local = moments.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    log = read("time,op,pv\n" + "".join(f"{t},40,25\n" for t in local), timezone="Europe/Berlin")
    assert log.time.tolist() == list(range(0, 9000, 600))
    assert log.start.timestamp() == moments.min().timestamp()


def test_separate_dates_with_the_newest_first(read):
    log = read("date,time,op,pv\n2026-03-15,00:00:00,50,2\n2026-03-14,23:59:00,40,1\n")
    assert (log.time.tolist(), log.op.tolist()) == ([0, 60], [40, 50])
    assert log.start == datetime(2026, 3, 14, 23, 59)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (table([f"2022-10-20 02:{m}" for m in ("58", "59", "00", "01")]), "--timezone"),
        (table([7, 7, 7]), "--dt"),
        (table(["15:38", "15:39"]), "--time-unit"),
        (table(["00:00:00:01", "00:00:00:02"]), "--time-unit"),
        (table(["2026-03-14 08:00:00Z", "2026-03-14 08:00:01"]), "offset"),
        (table(["2026-03-14"] * 3 + ["2026-03-15"] * 3), "no time of day"),
        (table([5e11, 5e11 + 1]), "--time-unit"),
        ("date,time,op,pv\nday one,08:00:00,4,1\nday two,08:00:01,5,2\n", "day one"),
    ],
)
def test_times_that_could_be_misread_are_refused(refusal, content, says):
    finding = refusal(content)
    assert finding.code is Code.BAD_TIME
    assert says in finding.message


def test_a_row_without_a_time_is_left_out_and_counted(read):
    log = read(table([0, 1, "?", 3, 4]), time_unit="s")
    assert log.pv.tolist() == [0, 1, 3, 4]
    assert [w.code for w in log.warnings] == [Code.ROWS_SKIPPED]


def test_dt_counts_rows_whose_cells_are_empty(read):
    log = read("u,y\n0,1\n,\n1,2\n", dt=0.5)
    assert (log.time.tolist(), log.dt) == ([0, 0.5, 1], 0.5)
    assert "time" not in log.columns


def test_dt_replaces_a_bare_counter_but_may_not_contradict_a_clock(read, refusal):
    assert read(table([0, 1, 2]), dt=5).time.tolist() == [0, 5, 10]
    assert "--dt is 5 s" in refusal(table([0, 1, 2], "Time (s)"), dt=5).message


@pytest.mark.parametrize("options", [{"timezone": "Berlin"}, {"time": 1, "dt": 1}, {"end": "soon"}])
def test_options_that_no_file_could_satisfy(read, options):
    with pytest.raises(UsageError):
        read(table([0, 1]), **options)
