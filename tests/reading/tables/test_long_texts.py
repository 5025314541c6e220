"""A long text is read in blocks of rows, which must give what one pass would."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from autotune.reading import byte_scans
from autotune.reading.tables import cells, text_lines

ROWS = 300
TIMES = pd.date_range("2026-03-14", periods=ROWS, freq="s")


def text(**changed):
    rows = [f"{time},{20 + at % 7}.5,{40 + at // 100},AUTO" for at, time in enumerate(TIMES)]
    for at, row in changed.items():
        rows[int(at[1:])] = row.format(TIMES[int(at[1:])])
    return "\n".join(["Time,PV,OP,Mode", *rows, ""])


@pytest.fixture
def in_blocks(monkeypatch):
    """Blocks of 50 rows, and a sample of lines that misses row 150. Gives the passes made."""

    def start():
        passes, read_csv = [], pd.read_csv
        monkeypatch.setattr(cells, "_BLOCK_CELLS", 1)
        monkeypatch.setattr(cells, "_FEWEST_BLOCK_ROWS", 50)
        monkeypatch.setattr(byte_scans, "_BLOCK", 7)
        monkeypatch.setattr(pd, "read_csv", lambda *a, **k: passes.append(k) or read_csv(*a, **k))
        return passes

    monkeypatch.setattr(text_lines, "_SPREAD_LINES", 3)
    return start


@pytest.mark.parametrize(
    ("row", "count"),
    [
        ("{},21.5,41,AUTO", 1),
        ("{},21.5,41.5,MAN", 1),
        ("{},,41,", 1),
        (",21.5,41,AUTO", 1),
        ("{}, 21.5, NA, MAN", 1),
        ("{},21,5,41,7,8,AUTO", 1),
        ("# A remark", 1),
        ("", 1),
        ("Time,PV,OP,Mode", 1),
        ("{},I/O Timeout,41,AUTO", 2),
        ("2026-03-14 00:0?:30,21.5,41,AUTO", 2),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_one_odd_row_is_read_as_in_a_short_text(read, in_blocks, row, count, line_end):
    content = text(r150=row).replace("\n", line_end)
    whole = read(content)
    passes = in_blocks()
    log = read(content)
    assert len(passes) == count
    assert passes[0]["parse_dates"] == [0]
    for name in ("time", "pv", "op", "mode"):
        np.testing.assert_array_equal(getattr(log, name), getattr(whole, name))
    assert (log.start, log.units, log.warnings) == (whole.start, whole.units, whole.warnings)


def test_dates_that_pandas_might_misread_are_left_as_text(read, in_blocks):
    passes = in_blocks()
    log = read(text().replace("2026-03-14", "02/03/2026"), date_order="dmy")
    assert passes[0]["parse_dates"] == []
    assert (log.start.day, log.start.month) == (2, 3)


@pytest.mark.parametrize("shift", range(8))
def test_a_scan_sees_across_its_blocks(monkeypatch, shift):
    monkeypatch.setattr(byte_scans, "_BLOCK", 4)
    lead = b"1" * shift
    assert byte_scans.count_lines(lead + b"\n#\n\n2") == 3
    assert byte_scans.line_starts(lead + b"\n#\n\n2") == set(b"#\n2")
    assert byte_scans.has_padded_cell(lead + b"; 2", ";")
    assert not byte_scans.has_padded_cell(lead + b"1 2;3", ";")
    assert byte_scans.has_bare_return(lead + b"\r2\r\n")
    assert not byte_scans.has_bare_return(lead + b"\r\n2\r\n")


def test_a_plain_csv_loads_no_other_reader(tmp_path):
    (file := tmp_path / "log.csv").write_text(text(), encoding="ascii")
    program = (
        "import sys; from autotune.core import ReadOptions; from autotune.reading import read_log;"
        "read_log(sys.argv[1], ReadOptions()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, file], text=True).split()
    unneeded = ("openpyxl.reader", "workbook", "web_pages", "site.read", "suggesting.suggest")
    assert "autotune.reading.steps" in loaded
    assert [name for name in loaded if name.endswith(unneeded)] == []
