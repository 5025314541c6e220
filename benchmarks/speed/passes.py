"""A loop's first pass, and the pass after one new quiet hour."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from unittest.mock import patch

import logs
import yaml
from measuring import seconds, show, show_ratio

from autotune.service.config import load_config
from autotune.service.evaluation import evaluate_loop
from autotune.service.ledger import Ledger
from autotune.service.sources.sql.source import Sql

ROUNDS = 3


def write_config(folder: Path, source: dict, loops: list[dict], **more: object) -> Path:
    settings = {"sources": {"plant": source}, "loops": [{"source": "plant"} | x for x in loops]}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump(settings | more), encoding="utf-8")
    return folder / "config.yaml"


def quiet_hour(folder: Path) -> None:
    table = logs.routine(logs.WEEK, 6, seed=1, tail=logs.HOUR)
    now = table.Timestamp[logs.WEEK - 1].to_pydatetime().replace(tzinfo=UTC)

    (exports := folder / "exports").mkdir()
    table[: logs.WEEK].to_csv(exports / "week.csv", index=False)

    def export(has_hour: bool) -> None:
        (exports / "hour.csv").unlink(missing_ok=True)
        if has_hour:
            table[logs.WEEK :].to_csv(exports / "hour.csv", index=False)

    files = {"type": "files", "path": str(exports / "*.csv")}
    times = two_passes(folder / "files", files, {}, now, export)
    show_ratio("a quiet hour from files, and the first pass", *times, 0.03)
    with patch("autotune.service.quiet._LONGEST_SCREENED", timedelta()):
        sixth, _ = two_passes(folder / "sixth", files, {}, now, export)
    mean = (5 * times[0] + sixth) / 6
    show_ratio("the mean of six hours, one of which is diagnosed whole", mean, times[1], 0.03)

    with closing(sqlite3.connect(folder / "history.db")) as database:
        epoch = table.pop("Timestamp").astype("datetime64[s]").astype("int64")
        table.assign(time=epoch).to_sql("history", database, index=False)
        database.execute("CREATE INDEX by_time ON history (time)")
        database.commit()
    query = "SELECT time, pv, op, sp, mode FROM history WHERE time BETWEEN :start_s AND :end_s"
    sql = {"type": "sql", "url": f"sqlite:///{folder / 'history.db'}", "query": query}
    asked, fetch = [], Sql.fetch

    def noting(self, loop, start, end):
        asked.append(end - start)
        return fetch(self, loop, start, end)

    Sql.fetch = noting
    try:
        tags = {role: role for role in ("pv", "op", "sp", "mode")}
        times = two_passes(folder / "sql", sql, {"tags": tags}, now, lambda _: None)
    finally:
        Sql.fetch = fetch
    show_ratio("a quiet hour from SQL, and the first pass", *times, 0.03)
    minutes = asked[-1] / timedelta(minutes=1)
    show(f"that pass asked for {minutes:.0f} min: the hour, and an overlap", minutes <= 70)


def two_passes(
    folder: Path, source: dict, loop: dict, now: datetime, prepare: Callable[[bool], None]
) -> tuple[float, float]:
    """The later pass's time, then the first's. Each reads, analyses, records and publishes."""
    times = []
    for turn in range(ROUNDS + 1):
        config = load_config(write_config(folder / str(turn), source, [{"name": "L1"} | loop]))
        with Ledger(config) as ledger:

            def one_pass(moment: datetime, ledger=ledger, loop=config.loops[0]) -> None:
                outcome = ledger.record(evaluate_loop(ledger.job(loop, moment)))
                ledger.publish()
                assert outcome.status == "ok", outcome.summary

            prepare(False)
            first = seconds(lambda: one_pass(now))
            prepare(True)
            times.append((seconds(lambda: one_pass(now + timedelta(hours=1))), first))
    later, first = map(median, zip(*times[1:], strict=True))
    return later, first
