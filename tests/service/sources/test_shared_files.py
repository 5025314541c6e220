"""A file that loops share is parsed once, by any process, and never served stale."""

import json
import os
import pickle
import sqlite3
import subprocess
import sys
import tempfile
import time
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from autotune.reading import known_templates
from autotune.reading.index import lookup
from autotune.service.sources import LoopTags, SourceError, read_since
from autotune.service.sources.files import cache, content, folder as folders, indexed
from tests.reading.site.conftest import plant, save  # noqa: F401
from tests.reading.site.test_site_layouts import LAYOUTS, LOOPS, bare
from tests.service.sources.test_site_export import NOW, history, source_in

# ruff: noqa: F811
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    root = str(tmp_path_factory.mktemp("temp"))
    monkeypatch.setattr(tempfile, "tempdir", root)
    monkeypatch.setenv("TMPDIR", root)
    return cache.folder()


def counted(monkeypatch, module, name, note=lambda *arguments: arguments):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(note(*a)) or real(*a, **k))
    return calls


@pytest.fixture
def opened(monkeypatch):
    return counted(monkeypatch, content, "fetch", lambda path, _: os.path.basename(path))


def as_another_process():
    folders._folders.clear()
    indexed._dates.clear()
    known_templates.clear()


def since(source, name, before):
    bookmark = json.loads(json.dumps(before.bookmark))
    return read_since(source, LoopTags(name=name), bookmark, timedelta(), NOW)


@pytest.mark.parametrize(
    "layout", ["wide", "long", "own times", "loop column", "file for each day", "loop and day"]
)
def test_each_file_is_opened_once_for_all_loops_and_passes(layout, plant, save, tmp_path, opened):
    files = LAYOUTS[layout](plant)
    for name, table in files.items():
        save(name, table)
    source = source_in(tmp_path)
    for name in LOOPS:
        as_another_process()
        assert len(source.list_loops({})) == 3
        first = history(source, name)
        assert_array_equal(first.log().pv, plant[f"{name}.PV"])
        assert since(source, name, first).tags is None
    with pytest.raises(SourceError, match="no loop 'PIC7'"):
        history(source, "PIC7")
    assert sorted(opened) == sorted(files)


def test_a_loop_takes_only_its_own_columns_and_files(plant, save, tmp_path, monkeypatch):
    save("a.csv", pd.concat([plant.add_prefix(f"{at}0") for at in range(1, 20)], axis=1))
    save("b.csv", plant)
    source = source_in(tmp_path)
    history(source, "10FIC101")
    columns, files = (
        counted(monkeypatch, lookup, "array_from_bytes"),
        counted(monkeypatch, cache, "opened"),
    )
    times = counted(monkeypatch, lookup, "dates_of")
    history(source, "20TIC102")
    assert (len(columns), len(files), len(times)) == (4, 1, 0)


WORKER = """
import os, pickle, sys, time
from datetime import UTC, datetime, timedelta
from autotune.service.sources import LoopTags, read_history
from autotune.service.sources.files import indexed

def write_new(*arguments, real=indexed.write_new):
    head = real(*arguments)
    print("parsed", flush=True)
    sys.stdin.readline()
    return head

indexed.write_new = write_new
source = pickle.loads(bytes.fromhex(sys.argv[1]))
read_history(source, LoopTags(name="FIC101"), timedelta(days=1), datetime.now(UTC))
"""


@pytest.mark.parametrize("ending", ["finishes", "is killed"])
def test_while_another_process_parses(ending, plant, save, tmp_path, opened, home):
    save("a.csv", plant)
    source, options = source_in(tmp_path), LoopTags(name="").options
    command = [sys.executable, "-c", WORKER, pickle.dumps(source).hex()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        assert worker.stdout.readline().strip() == b"parsed"
        with pytest.raises(cache.Busy):
            indexed.Indexed(source, source.all_files()[0], "a", options).head(wait=False)
        worker.stdin.close() if ending == "finishes" else worker.kill()
        assert_array_equal(history(source, "TIC102").log().pv, plant["TIC102.PV"])
    assert opened == ["a.csv"] * (ending == "is killed")
    assert sorted(path.suffix for path in home.iterdir() if path.suffix != ".lock") == [".db"]


@posix
def test_a_file_written_anew_with_its_old_size_and_date(plant, save, tmp_path, home):
    source = source_in(tmp_path)
    for value in (1, 2, 3):
        os.utime(save("a.csv", plant.assign(**{"FIC101.SP": value})), (1.9e9, 1.9e9))
        assert set(history(source, "FIC101").log().sp) == {value}
    assert len(list(home.glob("*.db"))) == 1


def test_a_file_that_grows(plant, save, tmp_path, opened):
    save("a.csv", plant[:60])
    source = source_in(tmp_path)
    before = {name: history(source, name) for name in LOOPS}
    save("a.csv", plant)
    for name in LOOPS:
        assert_array_equal(since(source, name, before[name]).log().pv, plant[f"{name}.PV"][59:])
    assert len(opened) == 2
    save("a.csv", plant[10:])
    assert since(source, "FIC101", before["FIC101"]) is None


def test_a_file_that_never_rests_is_parsed_once_for_those_who_waited(plant, save, tmp_path, opened):
    source, options, waiting = source_in(tmp_path), LoopTags(name="").options, []
    for rows in (30, 40, 50):
        save("a.csv", plant[:rows])
        waiting.append(indexed.Indexed(source, source.all_files()[0], "a", options))
    size = save("a.csv", plant[:60]).stat().st_size
    assert [each.head().state.size for each in waiting] == [size] * 3
    assert len(opened) == 1
    save("a.csv", plant)
    assert len(history(source, "FIC101").log().pv) == len(plant)


def test_a_workbook_is_opened_once_for_all_its_sheets(plant, tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        for name in LOOPS:
            bare(plant, name).to_excel(book, sheet_name=name)
    loads = counted(monkeypatch, openpyxl, "load_workbook")
    for name in LOOPS:
        assert_array_equal(history(source_in(tmp_path), name).log().pv, plant[f"{name}.PV"])
    assert len(loads) == 1


def test_another_loops_new_file_is_no_news(plant, save, tmp_path):
    for name in LOOPS:
        save(f"{name}.csv", bare(plant, name))
    source = source_in(tmp_path)
    first = history(source, "FIC101")
    save("TIC102.csv", bare(plant, "TIC102")[:50])
    (tmp_path / "LIC103.csv").unlink()
    save("PIC7.csv", bare(plant, "TIC102"))
    assert since(source, "FIC101", first).tags is None
    assert [loop.name for loop in source.list_loops({})] == ["FIC101", "PIC7", "TIC102"]


@pytest.mark.parametrize("loops", ["FIC", "IC"])
def test_an_archive_is_opened_only_for_a_lookback_that_reaches_it(
    loops, plant, save, tmp_path, opened, monkeypatch
):
    monkeypatch.setattr(folders, "_MOST_OLDER", 0)
    for age in range(8):
        own = plant.filter(like=loops).shift(-5 * age, "D")
        os.utime(save(f"export_{100 - age:04}.csv", own), (own.index[-1].timestamp(),) * 2)
    source = source_in(tmp_path)
    begun = counted(monkeypatch, indexed, "start_of", lambda _, f, __: os.path.basename(f.path))
    history(source, "FIC101", days=1)
    assert len({*opened, *begun}) == 2
    read = history(source, "FIC101", days=100)
    assert len(read.tags.tags["FIC101.PV"].values) == 8 * len(plant)


@pytest.mark.parametrize("damage", [b"", b"junk" * 5000])
def test_a_damaged_index_is_made_anew(damage, plant, save, tmp_path, home):
    save("a.csv", plant)
    history(source_in(tmp_path), "FIC101")
    next(home.glob("*.db")).write_bytes(damage)
    assert_array_equal(history(source_in(tmp_path), "TIC102").log().pv, plant["TIC102.PV"])


@posix
@pytest.mark.parametrize("fault", ["open to others", "a link", "full"])
def test_without_a_private_folder_a_process_keeps_its_own(
    fault, plant, save, tmp_path, home, opened, monkeypatch
):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    if fault == "a link":
        home.symlink_to(home.rename(home.with_name("other")))
    elif fault == "full":
        monkeypatch.setattr(cache, "_on_disk", full)
    else:
        home.chmod(0o777)
    monkeypatch.setattr(cache, "_MOST_IN_MEMORY", 1)
    save("a.csv", plant)
    for name in LOOPS:
        assert_array_equal(history(source_in(tmp_path), name).log().pv, plant[f"{name}.PV"])
    assert (opened, list(home.glob("*.db")), len(cache._in_memory)) == (["a.csv"], [], 1)


def test_the_cache_is_bounded_in_age_and_size(home, monkeypatch):
    for name, days in {"a.new": 3, "b.db": 3, "c.db": 1, "d.db": 0.5, "e.db": 0}.items():
        (home / name).write_bytes(bytes(100))
        os.utime(home / name, (time.time() - days * 86400,) * 2)
    cache.sweep(home, keep=home / "e.db")
    assert sorted(path.stem for path in home.iterdir()) == ["c", "d", "e"]
    monkeypatch.setattr(cache, "MOST_BYTES", 250)
    cache.sweep(home, keep=home / "e.db")
    assert sorted(path.stem for path in home.iterdir()) == ["d", "e"]
