"""One loop on one core, each figure beside a yardstick from the same run."""

import json
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from itertools import count
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import logs
import pandas as pd
import psutil
from measuring import AUTOTUNE, Peak, command, in_turn, one_core, show, show_ratio
from passes import quiet_hour

import autotune
from autotune.app import PageServer

SAMPLE = Path(__file__).parents[2] / "sample_data" / "heater_bump.csv"


def run(folder: Path) -> None:
    with one_core():
        start_up()
        step_test(folder, 600, most=0.8)
        step_test(folder, 10_000, most=0.12)
        step_test(folder, 10_000, most=None, drift=0.01)
        weeks(folder)
        refit("a step test", logs.step_test(logs.HOUR))
        refit("SP steps in automatic", logs.routine(logs.HOUR, 2, seed=1))
        quiet_hour(folder)


def start_up() -> None:
    whole, helping, pandas = in_turn(
        lambda: command(*AUTOTUNE, "analyze", SAMPLE),
        lambda: command(*AUTOTUNE, "--help"),
        lambda: command(sys.executable, "-c", "import pandas"),
        rounds=9,
    )
    show_ratio("the command on the sample step test, and importing pandas", whole, pandas, 3)
    show_ratio("--help, and importing pandas", helping, pandas, 1)


def analyzed(file: Path) -> None:
    result = autotune.analyze(file)
    assert result.recommendation, result.reasons


def sippy(table: pd.DataFrame, rest: tuple[float, float] = (20, 40)) -> Callable[[], None]:
    """One output-error fit, which is told the orders, a dead time and where the plant rests."""
    from sippy_unipi import system_identification

    y, u = table.PV.to_numpy() - rest[0], table.OP.to_numpy() - rest[1]

    def fit() -> None:
        with redirect_stdout(None):
            system_identification(y, u, "OE", OE_orders=[1, 1, logs.DELAY], tsample=1.0)

    return fit


def step_test(folder: Path, samples: int, most: float | None, drift: float = 0.0) -> None:
    table, file = logs.step_test(samples, drift=drift), folder / "step.csv"
    table.to_csv(file, index=False)
    times = in_turn(lambda: analyzed(file), sippy(table), rounds=15 if samples < 1000 else 3)
    load = " under a wandering load" if drift else ""
    show_ratio(f"a step test of {samples:,} samples{load}, and SIPPY", *times, most)


def refit(what: str, table: pd.DataFrame) -> None:
    """From the page's request to the whole answer. Each drag keeps nearly all of the hour."""
    with PageServer() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        file = server.desk.open("hour.csv", table.to_csv(index=False).encode(), "file")["file"]
        starts, opener = count(1), build_opener(ProxyHandler({}))

        def drag() -> None:
            asked = {"file": file, "settings": {"start": [str(next(starts))]}, "drawn": ""}
            with opener.open(f"{server.url}loop", json.dumps(asked).encode()) as answer:
                view = json.load(answer)
            assert view["gains"]["best"], view["reasons"]

        times = in_turn(drag, sippy(table, (70, 50) if "SP" in table else (20, 40)), rounds=7)
        server.shutdown()
    show_ratio(f"a refit in the page of an hour of {what}, and SIPPY", *times, 0.5)


def weeks(folder: Path) -> None:
    week, ten = folder / "week.csv", folder / "ten.csv"
    logs.routine(logs.WEEK, 6, seed=1).to_csv(week, index=False)
    logs.routine(10 * logs.WEEK, 60, seed=1).to_csv(ten, index=False)
    ours, theirs, longer = in_turn(
        lambda: analyzed(week),
        lambda: pd.read_csv(week, parse_dates=["Timestamp"]),
        lambda: analyzed(ten),
        rounds=3,
    )
    show_ratio("a week, and pandas.read_csv", ours, theirs, 10)
    with Peak(psutil.Process().children, every=0.005) as peak:
        command(*AUTOTUNE, "analyze", week)
    show(f"a week's memory: {peak.megabytes:.0f} MB (under 500)", peak.megabytes < 500)
    show_ratio("ten weeks, and one", longer, ours, 12)
