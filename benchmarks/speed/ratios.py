"""One loop on one core, each figure beside a yardstick from the same run."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import logs
import pandas as pd
import psutil
from measuring import AUTOTUNE, Peak, command, in_turn, one_core, show, show_ratio
from passes import quiet_hour

import autotune


def run(folder: Path) -> None:
    with one_core():
        step_test(folder, 600, most=2)
        step_test(folder, 10_000, most=0.25)
        step_test(folder, 10_000, most=None, drift=0.01)
        weeks(folder)
        quiet_hour(folder)
        times = in_turn(
            lambda: command(*AUTOTUNE, "--help"),
            lambda: command(sys.executable, "-c", "import pandas"),
            rounds=7,
        )
        show_ratio("--help, and importing pandas", *times, most=1)


def analyzed(file: Path) -> None:
    result = autotune.analyze(file)
    assert result.recommendation, result.reasons


def step_test(folder: Path, samples: int, most: float | None, drift: float = 0.0) -> None:
    from sippy_unipi import system_identification

    table, file = logs.step_test(samples, drift=drift), folder / "step.csv"
    table.to_csv(file, index=False)
    y, u = table.PV.to_numpy() - 20, table.OP.to_numpy() - 40

    def sippy() -> None:
        with redirect_stdout(None):
            system_identification(y, u, "OE", OE_orders=[1, 1, logs.DELAY], tsample=1.0)

    times = in_turn(lambda: analyzed(file), sippy, rounds=7 if samples < 1000 else 3)
    load = " under a wandering load" if drift else ""
    show_ratio(f"a step test of {samples:,} samples{load}, and SIPPY", *times, most)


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
    show_ratio("a week, and pandas.read_csv", ours, theirs, 20)
    with Peak(psutil.Process().children, every=0.005) as peak:
        command(*AUTOTUNE, "analyze", week)
    show(f"a week's memory: {peak.megabytes:.0f} MB (under 500)", peak.megabytes < 500)
    show_ratio("ten weeks, and one", longer, ours, 12)
