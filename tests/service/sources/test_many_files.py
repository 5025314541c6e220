"""Files with one heading are read as one, and a grown file by its new rows, to the same samples."""

import json
import os
import tempfile
from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

from autotune.reading import known_templates, steps
from autotune.reading.index import joining, lookup, rows, template
from autotune.service.sources import LoopTags, SourceError, read_history, read_since
from autotune.service.sources.files import folder, indexed, reading
from autotune.service.sources.samples import as_frame
from tests.service.sources.test_shared_files import counted
from tests.service.sources.test_site_export import NOW, source_in

FILES, ROWS = 14, 12
LOOP = LoopTags(name="FIC101")
KINDS = ["bare", "named", "site"]
"""A loop's own file with plain headings, one with its tags, and a file of three loops."""


def forget():
    for known in (known_templates, folder._folders, indexed._dates, reading._ends):
        known.clear()


@pytest.fixture(autouse=True)
def fresh(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temp")))
    forget()


@pytest.fixture
def by_the_general_reader(tmp_path_factory, monkeypatch):
    def read(action):
        with monkeypatch.context() as patch:
            patch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("other")))
            patch.setattr(template, "data_start", lambda _: None)
            forget()
            found = action()
        forget()
        return found

    return read


def table(kind, start="2026-03-14 08:00"):
    random, length = np.random.default_rng(1), 420
    columns = {"Time": pd.date_range(start, periods=length, freq="10s")}
    for loop in {"bare": [""], "named": ["FIC101."]}.get(kind, ["TIC2.", "FIC101.", "LIC3."]):
        columns[f"{loop}PV"] = (50 + random.normal(size=length)).round(3)
        columns[f"{loop}SP"] = np.where(np.arange(length) < 200, 50, 51.1)
        columns[f"{loop}OP"] = (40 + random.normal(size=length)).round(2)
        columns[f"{loop}MODE"] = np.where(np.arange(length) < 100, "MAN", "AUTO")
    return pd.DataFrame(columns)


def hours(kind, overlap=0, start="2026-03-14 08:00", change=lambda t: t, files=6, **how):
    whole = change(table(kind, start)[170:][: files * ROWS])
    parts = (whole[at : at + ROWS + overlap] for at in range(0, len(whole), ROWS))
    return [part.to_csv(index=False, **{"lineterminator": "\n"} | how) for part in parts]


def put(path, texts, ages=range(FILES)):
    for at, (text, age) in enumerate(zip(texts, ages, strict=False)):
        if text is not None:
            (file := path / f"export_{at:03}.csv").write_bytes(text.encode("cp1252"))
            os.utime(file, (NOW.timestamp() + age,) * 2)


def outcome(path):
    try:
        history = read_history(source_in(path), LOOP, timedelta(days=400), NOW)
    except SourceError as error:
        return pd.DataFrame(), [error.finding.code]
    return as_frame(history), sorted({warning.code for warning in history.warnings})


def edited(texts, edit, at=2):
    return [*texts[:at], edit(texts[at]), *texts[at + 1 :]]


def with_cell(text, column, cell, row=9):
    lines = [line.split(",") for line in text.split("\n")]
    lines[row][-4 + column if len(lines[0]) < 6 else 5 + column] = cell
    return "\n".join(map(",".join, lines))


def in_long_digits(whole):
    return whole.assign(**{n: own / 3 for n, own in whole.items() if own.dtype.kind == "f"})


GERMAN = {"sep": ";", "decimal": ","}
FOLDERS = {
    "plain": hours,
    "CRLF and quotes": lambda k: hours(k, lineterminator="\r\n", quoting=1),
    "German": lambda k: hours(k, **GERMAN, date_format="%d.%m.%Y %H:%M:%S"),
    "two locales": lambda k: [*hours(k, **GERMAN)[:3], *hours(k, sep=";")[3:]],
    "days under 13": lambda k: hours(k, start="2026-03-04 23:27", date_format="%d/%m/%Y %H:%M:%S"),
    "one such day": lambda k: hours(k, start="2026-03-04", date_format="%d/%m/%Y %H:%M:%S"),
    "epoch": lambda k: hours(
        k, change=lambda t: t.assign(Time=t.Time.dt.as_unit("ms").astype("int64"))
    ),
    "long digits": lambda k: edited(hours(k, change=in_long_digits), lambda t: with_cell(t, 0, "")),
    "a dated note": lambda k: [f"Exported 14.3.2026 9:{n:02}\n{t}" for n, t in enumerate(hours(k))],
    "not UTF-8": lambda k: [text.replace("PV", "PV [°C]") for text in hours(k)],
    "a row in both": lambda k: hours(k, overlap=1),
    "overlapping": lambda k: hours(k, overlap=7),
    "one missing": lambda k: edited(hours(k), lambda _: None),
    "one empty": lambda k: edited(hours(k), lambda text: text.partition("\n")[0] + "\n"),
    "one cut": lambda k: edited(hours(k), lambda text: text[:-9]),
    "a footer": lambda k: edited(hours(k), lambda text: text + "Total,1,2,3,4\n"),
    "heading again": lambda k: edited(hours(k), lambda text: text + text),
    "a status": lambda k: edited(hours(k), lambda text: with_cell(text, 2, "I/O Timeout")),
    "an empty mode": lambda k: edited(hours(k), lambda text: with_cell(text, 3, "null")),
    "a cell too many": lambda k: edited(hours(k), lambda text: with_cell(text, 0, "50,1")),
    "a stray quote": lambda k: edited(hours(k), lambda text: with_cell(text, 2, '4"')),
    "a stray year": lambda k: edited(hours(k), lambda text: text.replace("2026", "2062", 1)),
}


OF_A_SITE = [
    "plain",
    "German",
    "days under 13",
    "overlapping",
    "one missing",
    "one cut",
    "a footer",
]


@pytest.mark.parametrize(
    ("case", "kind"), [*product(FOLDERS, ["bare"]), *product([*OF_A_SITE, "a status"], ["site"])]
)
def test_a_folder_gives_what_its_files_give_one_by_one(case, kind, tmp_path, by_the_general_reader):
    put(tmp_path, FOLDERS[case](kind))
    expected, said = by_the_general_reader(lambda: outcome(tmp_path))
    frame, codes = outcome(tmp_path)
    assert len(frame) > 4 * ROWS
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    assert codes == said
    assert any(known_templates.values())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ages", [range(FILES), range(FILES, 0, -1)], ids=["written", "copied"])
def test_the_layout_is_found_once_and_the_times_for_many_files(kind, ages, tmp_path, monkeypatch):
    put(tmp_path, hours(kind, files=FILES), ages)
    layouts = counted(monkeypatch, steps, "table_in_text")
    times = [counted(monkeypatch, module, "dates_of") for module in (joining, lookup)]
    pv = table(kind).filter(regex="^(FIC101.)?PV").iloc[170:, 0]
    assert outcome(tmp_path)[0].pv.tolist() == pv[: FILES * ROWS].tolist()
    assert len(layouts) == 1
    assert sum(map(len, times)) <= 5


def test_a_mark_that_a_file_leaves_in_doubt_is_not_taken_from_another(tmp_path):
    older = hours("bare", **GERMAN, float_format="%.3f")[0]
    put(tmp_path, [older, *hours("bare", sep=";")[1:]])
    frame, codes = outcome(tmp_path)
    assert frame.pv.max() < 60
    assert codes == ["ambiguous_numbers"]


def test_processes_that_learnt_other_times_under_one_heading(tmp_path):
    epoch = FOLDERS["epoch"]("site")
    put(tmp_path, epoch[:3])
    outcome(tmp_path)
    forget()
    put(tmp_path, [None] * 3 + hours("site")[3:])
    assert len(outcome(tmp_path)[0]) == 6 * ROWS


def test_another_process_need_not_learn_a_loops_heading(tmp_path, monkeypatch):
    put(tmp_path, hours("named"))
    first = outcome(tmp_path)[0]
    forget()
    layouts = counted(monkeypatch, steps, "table_in_text")
    assert outcome(tmp_path)[0].equals(first)
    assert layouts == []


class Growing:
    """One file, and the reads that follow it."""

    def __init__(self, path, text, lines):
        self.file, self.source = path / "log.csv", source_in(path)
        self.lines = text.splitlines(keepends=True)
        self.file.write_text("".join(self.lines[: lines + 1]), newline="")
        self.history = read_history(self.source, LOOP, timedelta(days=1), NOW)

    def news(self, text):
        self.file.write_text(text, newline="")
        bookmark = json.loads(json.dumps(self.history.bookmark))
        self.history = read_since(self.source, LOOP, bookmark, timedelta(seconds=50), NOW)
        return self.history and as_frame(self.history)

    def to(self, lines, cut=0):
        text = "".join(self.lines[: lines + 1])
        return self.news(text[: len(text) - cut])


def text_of(whole, **how):
    return whole.to_csv(index=False, lineterminator="\n", **how)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_new_rows_of_a_grown_file_are_parsed(kind, tmp_path, monkeypatch):
    whole = table(kind)
    log = Growing(tmp_path, text_of(whole), 300)
    parsed = counted(monkeypatch, rows, "_block", lambda _, text: text.count(b"\n"))
    layouts = counted(monkeypatch, steps, "table_in_text")
    assert log.to(330).time.tolist() == whole.Time[294:330].tolist()
    assert log.to(361, cut=6).time.tolist() == whole.Time[324:360].tolist()
    assert [warning.code for warning in log.history.warnings] == ["rows_skipped"]
    assert log.to(400).time.tolist() == whole.Time[354:400].tolist()
    assert not log.history.warnings
    assert (parsed, layouts) == ([30, 30, 40] if kind == "site" else [37, 37, 47], [])
    pv = whole.filter(regex="^(FIC101.)?PV").iloc[:400, 0]
    assert outcome(tmp_path)[0].pv.tolist() == pv.tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("change", ["a cell", "shorter", "rolled on"])
def test_a_file_that_did_not_only_grow_is_read_anew(kind, change, tmp_path):
    whole = table(kind)
    log, name = (
        Growing(tmp_path, text_of(whole), 300),
        whole.filter(regex="^(FIC101.)?MODE").columns,
    )
    changed = {"a cell": whole.copy(), "shorter": whole[:200], "rolled on": whole[30:]}[change]
    if change == "a cell":
        changed.loc[150, name] = "CASC"
    assert log.news(text_of(changed)) is None
    frame = outcome(tmp_path)[0]
    assert frame.time.tolist() == changed.Time.tolist()
    assert (frame["mode"] == "cascade").sum() == (change == "a cell")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_new_rows_keep_the_order_of_dates_that_older_ones_showed(kind, form, tmp_path):
    whole = table(kind, start="2026-03-31 23:30")
    whole.loc[200:, "Time"] += timedelta(days=1)
    log = Growing(tmp_path, text_of(whole, date_format=form), 300)
    assert log.to(330).time.tolist() == whole.Time[294:330].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_new_rows_that_show_another_order_of_dates(kind, tmp_path, by_the_general_reader):
    def news():
        whole = table(kind, start="2026-03-12 23:00")
        return Growing(tmp_path, text_of(whole, date_format="%m/%d/%Y %H:%M:%S"), 300).to(400)

    expected, found = by_the_general_reader(news), news()
    assert (found is None and expected is None) or found.equals(expected)
    assert outcome(tmp_path)[0].time.iloc[0] == pd.Timestamp("2026-03-12 23:00")


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_that_was_set_long_before_the_new_rows_is_still_held(kind, tmp_path):
    whole = table(kind)
    for name in whole.filter(like="SP"):
        whole[name] = whole[name].where(whole[name].diff() != 0)
    log = Growing(tmp_path, text_of(whole), 300)
    log.to(330)
    assert set(log.history.log().sp) == {51.1}
