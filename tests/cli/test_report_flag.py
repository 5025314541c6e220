import shutil
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[2] / "sample_data"
TUNE = ["tune", "--model", "iptd", "--gain", 0.05, "--delay", 5]


def test_tune_writes_a_report_and_keeps_the_json_clean(command, tmp_path):
    report = tmp_path / "new folder" / "report.html"
    done = command(*TUNE, "--json", "--report", report)
    assert (done.status, len(done.out.splitlines())) == (0, 1)
    assert str(report) in done.err
    assert "Recommended PI gains" in report.read_text(encoding="utf-8")


def test_each_log_gets_its_own_report_whatever_happened(command, tmp_path):
    (tmp_path / "missing.html").write_text("Recommended last week", encoding="utf-8")
    logs = [SAMPLES / "tank_level.csv", SAMPLES / "no_step.csv", tmp_path / "missing.csv"]
    assert command("analyze", *logs, "--report", tmp_path / "{name}.html").status == 1
    pages = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()}
    assert set(pages) == {"tank_level", "no_step", "missing"}
    assert "Recommended PI gains" in pages["tank_level"]
    assert "Inconclusive: no gains" in pages["no_step"]
    assert "could not be analysed" in pages["missing"]
    assert "Recommended" not in pages["missing"]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--report a.csv b.html", ".html"),
        ("b.html --report b.html", "overwrite"),
        ("a.csv b.html --report r.html", "{name}"),
        ("a.csv other/a.csv --report {name}.html", "overwrite"),
    ],
)
def test_a_report_overwrites_no_log_and_no_other(command, tmp_path, monkeypatch, words, remedy):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.html"):
        shutil.copy(SAMPLES / "heater_bump.csv", name)
    done = command("analyze", *words.split())
    assert done.status == 2
    assert remedy in done.err
    contents = [path.read_bytes() for path in tmp_path.iterdir()]
    assert contents == [(SAMPLES / "heater_bump.csv").read_bytes()] * 2


def test_the_gains_are_still_shown_when_the_report_cannot_be_written(command, tmp_path):
    (tmp_path / "file").touch()
    done = command(*TUNE, "--report", tmp_path / "file" / "report.html")
    assert done.status == 1
    assert "kp = " in done.out
    assert "cannot be written" in done.err
