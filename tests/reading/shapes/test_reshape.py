import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from autotune.core.findings import Code
from autotune.core.log import Mode
from autotune.core.options import ReadOptions
from autotune.reading import read_log

PV = [20.5, 21.25, 23.5, 22.75, 24.5, 26.25]
OP = [40, 40, 40, 50, 50, 50]
SAMPLES = {"pv": list(enumerate(PV)), "op": [(0, 40), (3, 50)]}


def stamp(second):
    return f"2026-03-14 08:00:{second:02}"


def long_rows(row, pv="TIC1.PV", op="TIC1.OP", offset=0):
    return "".join(
        row.format(tag=tag, time=stamp(at), s=at, value=value + offset) + "\n"
        for role, tag in (("op", op), ("pv", pv))
        for at, value in SAMPLES[role]
    )


def assert_is_the_log(log):
    assert (log.time.tolist(), log.dt) == ([0, 1, 2, 3, 4, 5], 1)
    assert (log.pv.tolist(), log.op.tolist()) == (PV, OP)
    assert log.warnings == ()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Data Source,Time,Value", "{tag},{time},{value}"),
        ("path,value,quality,timestamp", "{tag},{value},192,{time}"),
        ("DateTime,TagName,Value,vValue,Quality,QualityDetail", "{time},{tag},{value},x,0,192"),
        ("NAME,IP_TREND_TIME,IP_TREND_VALUE", "{tag},{time},{value}"),
        ("VarName,TimeString,VarValue,Validity,Time_ms", "{tag},{time},{value},1,4609533333{s}"),
        ("tagpath,intvalue,floatvalue,t_stamp", "{tag},,{value},{time}"),
        ("Variable,Zeitstempel,Messwert,Beschreibung", "{tag},{time},{value},über {tag}"),
        ("what,Time (s),how much", "{tag},{s},{value}"),
        ("Date,Time,Millitm,Tagname,Value", "2026-03-14,08:00:0{s},250,{tag},{value}"),
    ],
)
def test_a_row_for_each_tag_and_time(read, header, row):
    log = read(f"{header}\n{long_rows(row)}")
    assert_is_the_log(log)
    assert (log.columns["pv"], log.columns["op"]) == ("TIC1.PV", "TIC1.OP")


@pytest.mark.parametrize(("pv", "op"), [("TT7", "XY9"), ("2", "1"), (r"\\srv\TT7", r"\\srv\XY9")])
def test_flags_take_tags(read, refusal, pv, op):
    text = "tagid,time,value\n" + long_rows("{tag},{time},{value}", pv, op)
    assert_is_the_log(read(text, pv=pv.split("\\")[-1], op=op))
    assert f"The tags are: '{op}', '{pv}'" in refusal(text).message


def test_modes_and_units_come_with_their_tags(read):
    text = "tag,time,value,unit\n" + long_rows("{tag},{time},{value},%")
    log = read(text + f"TIC1.MODE,{stamp(0)},MAN,\nTIC1.MODE,{stamp(4)},AUTO,\n")
    assert_is_the_log(log)
    assert log.mode.tolist() == [Mode.MANUAL] * 4 + [Mode.AUTO] * 2
    assert log.units["op"] == "%"


def wide_rows(loop, offset):
    return "".join(f"{loop},{stamp(k)},{PV[k] + offset},{OP[k]}\n" for k in range(6))


SEVERAL = {
    "in tags": "tag,time,value\n"
    + long_rows("{tag},{time},{value}", "TIC10.PV", "TIC10.OP", 7)
    + long_rows("{tag},{time},{value}"),
    "in a second column": "_time,_value,_field,place\n"
    + long_rows("{time},{value},{tag},TIC10", "pv", "op", 7)
    + long_rows("{time},{value},{tag},TIC1", "pv", "op"),
    "in rows": "loop,time,pv,op\n" + wide_rows("TIC10", 7) + wide_rows("TIC1", 0),
    "in columns": "time,TIC10/PID/PV,TIC10/PID/OUT,TIC1/PID/PV,TIC1/PID/OUT\n"
    + "".join(f"{stamp(k)},1,2,{PV[k]},{OP[k]}\n" for k in range(6)),
}


@pytest.mark.parametrize("text", SEVERAL.values(), ids=SEVERAL)
def test_several_loops_are_listed_and_one_is_picked(read, refusal, text):
    finding = refusal(text)
    assert finding.code is Code.SEVERAL_LOOPS
    assert all(word in finding.message for word in ("2 loops", "'TIC10", "--tag"))
    assert_is_the_log(read(text, tag="tic1"))
    assert "TIC10" in refusal(text, tag="FIC2").message


def test_the_phases_of_a_test_are_not_loops(read):
    rows = "".join(f"{k},{'up' if k > 2 else 'rest'},{PV[k]},{OP[k]}\n" for k in range(6))
    assert_is_the_log(read("t (s),name,pv,op\n" + rows))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("PV Time,PV ValueY,OP Time,OP ValueY", "{pt},{pv},{ot},{op}"),
        ("Time,TIC1.PV,Time,TIC1.OP", "{pt},{pv},{ot},{op}"),
        ("TIC1.PV,,TIC1.OP,", "{pt},{pv},{ot},{op}"),
        ("PV,Timestamp,OP,Timestamp", "{pv},{pt},{op},{ot}"),
        ("OP time,PV time,PV,OP", "{ot},{pt},{pv},{op}"),
        ("Time (s),PV,Time (s),OP", "{ps},{pv},{os},{op}"),
        ("t_pv [s],pv,t_op [s],op", "{ps},{pv},{os},{op}"),
        ("Time (s),pv,Valve time (s),op", "{ps},{pv},{os},{op}"),
        ("t1 [s],pv,t2 [s],op", "{ps},{pv},{os},{op}"),
        ("Tag,Time,Value,Tag,Time,Value", "A.PV,{pt},{pv},A.OP,{ot},{op}"),
    ],
)
def test_a_time_column_for_each_tag(read, header, cells):
    moves = [(stamp(at), at, op) for at, op in SAMPLES["op"]] + [("", "", "")] * 4
    rows = (
        cells.format(pt=stamp(k), ps=k, pv=PV[k], ot=ot, os=os, op=op)
        for k, (ot, os, op) in enumerate(moves)
    )
    assert_is_the_log(read("\n".join([header, *rows, ""])))


def test_other_times_do_not_stamp_the_columns_after_them(read):
    rows = "".join(f"{k},{PV[k]},{100 + 2 * k},{OP[k]}\n" for k in range(6))
    assert_is_the_log(read("Time (s),PV,Run time,OP\n" + rows))


def test_tags_logged_at_different_moments(read):
    rows = "".join(f"pv,{k},{PV[k]}\nop,{k + 0.25},{OP[k]}\n" for k in range(6))
    log = read("tag,t (s),value\n" + rows)
    assert (log.dt, log.warnings) == (1, ())
    assert_array_equal(log.pv[:4], [PV[0], nan, PV[1], nan])
    assert log.time[np.argmax(log.op == 50)] == 3.25


def test_coarse_stamps_are_spread_within_each_tag(read):
    rows = "".join(f"pv,{k // 4},{k}\nop,{k // 4},{40 + 10 * (k > 9)}\n" for k in range(20))
    log = read("tag,t (s),value\n" + rows)
    assert_allclose(log.time, np.arange(20) / 4)
    assert log.pv.tolist() == list(range(20))
    assert log.op.tolist() == [40] * 10 + [50] * 10


def test_thousands_of_tags_take_no_more_memory_than_their_rows():
    tags = [f"L{loop}.{role}" for loop in range(1000) for role in ("PV", "OP")]
    rows = np.arange(5 * len(tags))
    frame = pd.DataFrame({"tag": tags * 5, "t (s)": rows / len(tags), "value": rows + 0.5})
    tracemalloc.start()
    log = read_log(frame, ReadOptions(tag="L7"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (log.pv[0], log.op[1]) == (14.5, 15.5)
    assert peak < 8 * len(rows) * len(tags) / 10


def test_a_column_that_names_each_rows_signal_is_not_a_loop(read):
    rows = long_rows("{time},{tag},{value}", "pv,", "op").replace("op,40", "op,40,")
    lines = sorted(rows.replace("op,50", "op,50,").splitlines(keepends=True))
    assert_is_the_log(read("time,tag,op,pv\n" + "".join(lines)))


def test_local_time_beside_utc_is_one_time(read):
    rows = (f"{stamp(k)},{PV[k]},{stamp(k).replace(' 08', ' 07')},{OP[k]}\n" for k in range(6))
    log = read("Time,PV,Time (UTC),OP\n" + "".join(rows))
    assert_is_the_log(log)
    assert log.columns["time"] == "Time (UTC)"
