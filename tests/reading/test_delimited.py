import random

import numpy as np
import pytest

from autotune.core.errors import ReadError
from autotune.core.findings import Code
from autotune.core.options import ReadOptions
from autotune.reading import read_log

ROWS = [["0", "40", "25.5"], ["1", "50", "25.25"], ["2", "50", "26"]]


@pytest.mark.parametrize("delimiter", [",", ", ", ",\t", ";", "\t", " ", "   "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("header", [True, False])
def test_dialects_give_one_log(read, delimiter, line_end, header):
    rows = [["Time (s)", "OP", "PV"]] * header + ROWS
    text = line_end.join(delimiter.join(row) for row in rows)
    log = read(text.encode("utf-8-sig"), **({} if header else {"time": "1", "op": 2, "pv": "3"}))
    assert log.time.tolist() == [0, 1, 2]
    assert log.op.tolist() == [40, 50, 50]
    assert log.pv.tolist() == [25.5, 25.25, 26]


@pytest.mark.parametrize(
    "text",
    [
        "\n\ntime,op,pv\n\n0,40,25\n\n1,50,26\n,,\n\n",
        "time,op,pv\n0,40,25,\n1,50,26,\n",
        '"time","op","pv","note"\n"0","40","25","a, b; c"\n1,50,26\n',
        "# time op pv\n  0 40 25\n  1 50 26  \n",
        ",time,op,pv\n0,0,40,25\n1,1,50,26\n",
    ],
)
def test_blanks_quotes_and_trailing_delimiters(read, text):
    log = read(text)
    assert (log.time.tolist(), log.op.tolist(), log.pv.tolist()) == ([0, 1], [40, 50], [25, 26])


@pytest.mark.parametrize("above", ["", "Run time,Valve,Outlet\n"])
def test_a_row_of_units_is_not_lost(read, above):
    options = {"time_unit": "min"} if above else {}
    log = read(f"time,op,pv\n{above}min,%,°C\n0,40,25\n1,50,26\n", **options)
    assert log.time.tolist() == [0, 60]


@pytest.mark.parametrize(
    ("content", "code", "says"),
    [
        ("", Code.NO_DATA, "empty"),
        ("time,op,pv\n", Code.NO_DATA, "no rows"),
        ("time,op,pv\n0,1,2\n", Code.NO_DATA, "fewer than 2"),
        (b"\x89PNG\r\n\x1a\n\0", Code.UNREADABLE, "UTF-8"),
        ("time,op,pv °C\n".encode("cp1252"), Code.UNREADABLE, "0xb0"),
        ("time,op,pv\n0,40,25,5\n1,50,26,5\n", Code.UNREADABLE, "more cells"),
        ("time,op,pv\n" + "0,4,2\n" * 60 + "1,5,2,5\n", Code.UNREADABLE, "line 62"),
        ("time;op;pv\n0;40;25\n1;50;26,5\n", Code.UNREADABLE, "'26,5'"),
        ('time,op,pv\n0,40,999\n1,50,"1,001"\n', Code.UNREADABLE, "'1,001'"),
        ("time op pv\n0 40 25\n1 26\n2 50 27\n", Code.UNREADABLE, "row 2"),
    ],
)
def test_refusals(refusal, content, code, says):
    finding = refusal(content)
    assert finding.code is code
    assert says in finding.message


@pytest.mark.parametrize(("name", "says"), [("no/log.csv", "does not exist"), ("", "folder")])
def test_a_path_that_is_no_file(tmp_path, name, says):
    with pytest.raises(ReadError, match=says):
        read_log(tmp_path / name, ReadOptions())


@pytest.mark.parametrize(
    "stamp",
    ["{}", "17000000{:02}", "0:00:{:02}", "2026-03-14 08:00:{:02}", "2026-03-14T08:00:{:02}Z"],
)
def test_a_damaged_file_gives_a_sound_log_or_a_read_error(read, stamp):
    rng = random.Random(1)
    rows = [f"{stamp.format(k // 2)},{40 + k // 5},{25 + k / 10},MAN" for k in range(12)]
    clean = "\n".join(["time,op,pv,mode", *rows]).encode()
    for _ in range(60):
        content = bytearray(clean)
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 4)] = rng.choices(b'019,;.:-+eZ \t\n"', k=2)
        try:
            log = read(bytes(content))
        except ReadError:
            continue
        assert log.time[0] == 0
        assert (np.diff(log.time) > 0).all()
        assert 0 < log.dt < np.inf
