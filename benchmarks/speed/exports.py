"""The service on a week in one file, in hourly files, and in a file that grows."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import logs
import pandas as pd
import psutil
import site_logs
from measuring import Peak, seconds, show, show_ratio
from passes import two_passes

from autotune.service.sources import LoopTags, read_history, read_since
from autotune.service.sources.built_in import Files

HOURS = 168
WIDE_LOOPS, LARGEST_LOOPS = 100, 3000
NOW = datetime(2025, 3, 11, tzinfo=UTC)
LAYOUTS = ("one file", "hourly files", "a growing file")


def run(folder: Path) -> None:
    tempfile.tempdir = str(folder)  # for the indexes
    one_loop(folder / "one")
    many_loops(folder / "many", WIDE_LOOPS)
    largest_index(folder / "largest", LARGEST_LOOPS)


def exporter(folder: Path, layout: str, lines: list[str]) -> Callable[[bool], None]:
    """Writes the week, and returns what adds the next hour or takes it away."""
    heading, rows = lines[0], (len(lines) - 1) // (HOURS + 1)
    hours = ["".join(lines[1 + at * rows : 1 + (at + 1) * rows]) for at in range(HOURS + 1)]
    stamps = pd.date_range("2025-03-03", periods=HOURS + 1, freq="h")
    files = [folder / f"export_{stamp:%Y-%m-%d_%H}.csv" for stamp in stamps]
    folder.mkdir(parents=True)
    for file, text in zip(files, hours[:-1], strict=False) if layout == "hourly files" else ():
        file.write_text(heading + text)
    if layout == "one file":
        files[0].write_text(heading + "".join(hours[:-1]))

    def export(has_hour: bool) -> None:
        if layout == "a growing file":
            files[0].write_text(heading + "".join(hours if has_hour else hours[:-1]))
        elif has_hour:
            files[-1].write_text(heading + hours[-1])
        else:
            files[-1].unlink(missing_ok=True)

    return export


def one_loop(folder: Path) -> None:
    table = logs.routine(logs.WEEK, 6, seed=1, tail=logs.HOUR)
    now = table.Timestamp[logs.WEEK - 1].to_pydatetime().replace(tzinfo=UTC)
    lines, times = table.to_csv(index=False, lineterminator="\n").splitlines(keepends=True), {}
    for layout in LAYOUTS:
        export = exporter(own := folder / layout / "exports", layout, lines)
        source = {"type": "files", "path": str(own / "*.csv")}
        times[layout] = two_passes(folder / layout, source, {}, now, export)
    first = times["hourly files"][1], times["one file"][1]
    show_ratio("a first pass over 168 hourly files, and over one file", *first, 1.5)
    show_ratio("a quiet hour from hourly files, and the first pass", *times["hourly files"], 0.03)
    show_ratio("a quiet hour from a growing file, and the first pass", *times[LAYOUTS[2]], None)


def many_loops(folder: Path, loops: int) -> None:
    """Only the reading. The simulated day, at 10 s, comes round again and again."""
    folder.mkdir()
    site_logs.simulated_site(loops).write(day := folder / "day.csv")
    heading, *rows = day.read_text().splitlines(keepends=True)
    stamps = pd.date_range("2025-03-03", periods=(HOURS + 1) * 360, freq="10s").astype(str)
    lines = [heading, *(s + rows[at % len(rows)][len(s) :] for at, s in enumerate(stamps))]
    for layout in LAYOUTS:
        export = exporter(folder / layout, layout, lines)
        first, later = _two_reads(Files(path=str(folder / layout / "*.csv")), export)
        show(f"reading {loops} loops from {layout}: {first:.1f} s, and the next hour {later:.1f} s")


def _two_reads(source: Files, export: Callable[[bool], None]) -> tuple[float, float]:
    marks = {}

    def first() -> None:
        for loop in source.list_loops({}):
            history = read_history(source, LoopTags(name=loop.name), timedelta(days=7), NOW)
            marks[loop.name] = history.bookmark

    def later() -> None:
        for name, mark in marks.items():
            assert read_since(source, LoopTags(name=name), mark, timedelta(minutes=10), NOW).tags

    export(False)
    taken = seconds(first)
    export(True)
    return taken, seconds(later)


def largest_index(folder: Path, loops: int) -> None:
    folder.mkdir()
    site_logs.simulated_site(loops).write(file := folder / "day.csv")
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, __file__, file]) as child:
        process = psutil.Process(child.pid)
        with Peak(lambda: [process], every=0.02) as peak:
            child.wait()
    taken, size = time.perf_counter() - began, file.stat().st_size / 1e6
    words = f"indexing {loops} loops, {size:.0f} MB: {taken:.0f} s, {peak.megabytes:.0f} MB"
    show(f"{words} (at most 2,000 MB)", not child.returncode and peak.megabytes <= 2000)


if __name__ == "__main__":
    tempfile.tempdir = str(Path(sys.argv[1]).parent)
    Files(path=sys.argv[1]).list_loops({})
