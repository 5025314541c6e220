"""One log, saved in random combinations of every form, must come back the same."""

import csv
import gzip
import io
import random
import sys
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from autotune.core.findings import Code
from autotune.core.log import Mode
from autotune.core.options import ReadOptions
from autotune.reading import read_log

ROWS = np.arange(60)
NAMES = [
    ("PV", "OP", "SP", "Mode"),
    ("TIC1.PV", "TIC1.MV", "TIC1.SV", "TIC1.MODE"),
    ("TIC1/PID1/PV.CV", "TIC1/PID1/OUT.CV", "TIC1/PID1/SP.CV", "TIC1/PID1/MODE.ACTUAL"),
    (r"\\AF\Db\TIC1|PV", r"\\AF\Db\TIC1|OP", r"\\AF\Db\TIC1|SP", r"\\AF\Db\TIC1|Mode"),
    ("TIC1_PV", "TIC1_CV", "TIC1_SP", "TIC1_Mode"),
    ("Istwert", "Stellgröße", "Sollwert", "Betriebsart"),
    ("Temperature", "Valve position", "Set point", "Controller mode"),
]
STAMPS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S.0",
    "%B %d, %Y %H:%M:%S",
    "%H:%M:%S",
]
STARTS = ["2026-03-14 08:00:00", "2026-03-14 23:59:30", "2025-12-31 11:59:30"]
QUALITIES = [("Good", "Bad"), (192, 24), (0, 2147483648), (1, 0), (0, 1)]


class Measure(NamedTuple):
    number: float
    unit: str


def times(rng, dt, flags):
    """The columns that give the time, by heading."""
    seconds = ROWS * dt
    way = rng.choice(["stamp", "stamp", "stamp", "apart", "unit", "epoch", "excel", "clock change"])
    start = pd.Timestamp(rng.choice(STARTS), tz="Etc/GMT-1")
    if way == "clock change":
        flags["timezone"] = "Europe/Berlin"
        start = pd.Timestamp("2025-10-26 01:00Z") - pd.Timedelta(seconds=20 * dt)
        start = start.tz_convert("Europe/Berlin")
    moments = start + pd.to_timedelta(seconds, "s")
    match way:
        case "apart":
            day = rng.choice(["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y"])
            return {"Date": moments.strftime(day), "Time": moments.strftime("%H:%M:%S")}
        case "unit":
            unit, size = rng.choice([("s", 1), ("ms", 0.001), ("min", 60), ("h", 3600)])
            return {f"Time ({unit})": (seconds / size).round(9)}
        case "epoch":
            return {"Timestamp": (1773475200 + seconds) * rng.choice([1, 1000])}
        case "excel":
            return {"Time": (46095.25 + seconds / 86400).round(10)}
    pattern = rng.choice(STAMPS[:6] if way == "clock change" else STAMPS)
    return {rng.choice(["Time", "Timestamp", "Zeit"]): moments.strftime(pattern)}


def tags(rng, truth, flags):
    """Each tag's cells, and the PV's quality if it has one."""
    names = [rng.choice([str, str.lower, str.upper])(name) for name in rng.choice(NAMES)]
    lost = np.isnan(truth["pv"])
    fault = rng.choice(["I/O Timeout", -9999, 1e30, "quality"])
    pv = pd.Series(truth["pv"], dtype=object).mask(lost, 0.0 if fault == "quality" else fault)
    good, bad = rng.choice(QUALITIES)
    quality = np.where(lost, bad, good) if fault == "quality" else None
    modes = rng.choice([("MAN", "AUTO"), ("Hand", "Automatik"), (8, 16)])
    if modes[0] == 8:
        flags["mode_map"] = "8=manual,16=auto"
    held = [truth["op"], truth["sp"], np.where(truth["mode"] == Mode.MANUAL, *modes)]
    held = [pd.Series(values, dtype=object) for values in held]
    if rng.random() < 0.5:
        held = [cells.where(cells != cells.shift()) for cells in held]
    signals = dict(zip(names, [pv, *held], strict=True))
    if "tic1" in names[0].lower() and rng.random() < 0.4:
        flags["tag"] = "TIC1"
        signals |= {name.replace("1", "2", 1): pd.Series(ROWS + 0.5) for name in names[:2]}
    return signals, quality, good


def shaped(rng, when, signals, quality, good):
    """A header and rows, in one of the three shapes."""
    step = rng.choice([1, 1, -1])
    parts = []
    for at, (name, cells) in enumerate(signals.items()):
        part = pd.DataFrame(when | {"Tag": name, "Value": cells})
        if quality is not None:
            part["Quality"] = good if at else quality
        parts.append(part[cells.notna()][::step])
    match rng.choice(["wide", "long", "own times"]):
        case "wide":
            columns = when | dict(rng.sample(list(signals.items()), len(signals)))
            frame = pd.DataFrame(columns | ({} if quality is None else {"Quality": quality}))[
                ::step
            ]
        case "long":
            frame = pd.concat(rng.sample(parts, len(parts)))
            if rng.random() < 0.5:
                frame = frame.sort_index(kind="stable", ascending=step > 0)
        case _:
            parts = [
                part.drop(columns="Tag").rename(columns={"Value": name}).reset_index(drop=True)
                for name, part in zip(signals, parts, strict=True)
            ]
            frame = pd.concat([part.astype(object) for part in parts], axis=1)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return list(frame.columns), rows


def untidy(rng, header, rows):
    heading, rows = with_units(rng, header, list(rows))
    for extra in (heading, [[]]):
        if rng.random() < 0.25:
            at = rng.randrange(10, len(rows))
            rows[at:at] = extra
    if rng.random() < 0.2:
        rows += [[], ["Average", *[12.5] * (len(header) - 1)]]
    above = rng.choice([[], [], [["Bump test, Süd"], []], [["Site:", "North"], ["Rate:", "fast"]]])
    return [*above, *heading, *rows]


def spelled(cell, mark, thousands):
    if isinstance(cell, Measure):
        return f"{spelled(cell.number, mark, thousands)} {cell.unit}"
    if not isinstance(cell, float):
        return cell
    return f"{cell:,}".translate({ord(","): thousands, ord("."): mark})


def with_units(rng, header, rows):
    """In a row under the header, or after the numbers of the signals."""
    is_signal = [any(name.lower() == n.lower() for ns in NAMES for n in ns[:3]) for name in header]
    match rng.choice(["none", "row", "cells"]):
        case "row" if any(is_signal):
            timed = [name.removesuffix(")").partition(" (") for name in header]
            units = ["%" if s else unit for s, (_, _, unit) in zip(is_signal, timed, strict=True)]
            return [[name for name, _, _ in timed], units], rows
        case "cells":
            rows = [
                [
                    Measure(cell, "%") if s and isinstance(cell, float) and cell < 1e9 else cell
                    for s, cell in zip(is_signal, row, strict=True)
                ]
                for row in rows
            ]
    return [header], rows


def as_text(rng, lines):
    separator = rng.choice(",;\t ")
    mark = "." if separator == "," else rng.choice(".,")
    thousands = rng.choice(["", "", "'", "\u00a0", "," if mark == "." else "."])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    end = rng.choice(["\n", "\r\n", "\r"])
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if separator == " " else quoting
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([spelled(cell, mark, thousands) for cell in line] for line in lines)
    if rng.random() < 0.3 and lines[-1][0] != "Average":
        text.write(text.getvalue().split(end)[-2][:4])  # the logger stopped in mid-line
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def saved(rng, header, rows, folder, monkeypatch):
    container = rng.choice(["text"] * 4 + ["gzip", "stdin", "workbook", "parquet", "frame"])
    path = folder / "log"
    if container == "frame":
        return pd.DataFrame(rows, columns=header).infer_objects()
    if container == "parquet" and len(set(header)) == len(header):
        frame = pd.DataFrame(rows, columns=header).infer_objects()
        frame.astype({c: "string" for c in header if frame[c].dtype == object}).to_parquet(path)
        return path
    lines = untidy(rng, header, rows)
    if container == "workbook":
        path = path.with_suffix(".xlsx")
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append([spelled(c, ".", "") if isinstance(c, Measure) else c for c in line])
        book.save(path)
        return path
    content = as_text(rng, lines)
    if container == "stdin":
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return "-"
    path.write_bytes(gzip.compress(content) if container == "gzip" else content)
    return path


@pytest.mark.parametrize("seed", range(80))
def test_any_combination_of_forms_gives_the_log_back(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    dt, level = rng.choice([1, 2, 10]), rng.choice([3, 25, 1200])
    pv = np.round([level + k / 7 + rng.gauss(0, 0.3) for k in ROWS], rng.choice([2, 3, 4]))
    truth = {
        "pv": np.where((ROWS > 30) & (ROWS < 35), np.nan, pv),
        "op": np.select([ROWS < 10, ROWS < 40], [40.0, 52.5], 45.25),
        "sp": np.where(ROWS < 50, level, level + 1.5),
        "mode": np.where(ROWS < 45, Mode.MANUAL, Mode.AUTO),
    }
    flags = {}
    header, rows = shaped(rng, times(rng, dt, flags), *tags(rng, truth, flags))

    log = read_log(saved(rng, header, rows, tmp_path, monkeypatch), ReadOptions(**flags))

    assert_allclose(log.time, ROWS * dt, atol=2e-3)
    assert log.dt == pytest.approx(dt, rel=1e-3)
    for role in ("pv", "op", "sp"):
        assert_allclose(getattr(log, role), truth[role], rtol=1e-12)
    assert_array_equal(log.mode, truth["mode"])
    codes = {warning.code for warning in log.warnings}
    assert Code.BAD_SAMPLES in codes
    assert not codes & {Code.REPEATED_STAMPS, Code.HELD_PV, Code.COMPRESSED_PV}
