"""The whole command `autotune site`, on 300 simulated loops and on ten times as many."""

import json
from pathlib import Path
from time import perf_counter

import pandas as pd
import psutil
from measuring import AUTOTUNE, Peak, command, in_turn, show, show_ratio
from site_logs import simulated_site

LOOPS = 300


def run(folder: Path) -> None:
    file = folder / "site.csv"
    small, _ = analyzed(file, LOOPS)
    [theirs] = in_turn(lambda: pd.read_csv(file, parse_dates=["Timestamp"]), rounds=3)
    show_ratio(f"a site of {LOOPS} loops, and pandas.read_csv", small, theirs, 100)
    large, megabytes = analyzed(file, 10 * LOOPS)
    show_ratio(f"{10 * LOOPS:,} loops, and {LOOPS}", large, small, 12)
    show(f"their memory, in all processes: {megabytes:,.0f} MB (under 4,000)", megabytes < 4000)


def analyzed(file: Path, loops: int) -> tuple[float, float]:
    """The command's seconds and megabytes. A quick answer counts only if it is right."""
    site = simulated_site(loops)
    site.write(file)
    site.columns.clear()
    began = perf_counter()
    with Peak(lambda: psutil.Process().children(recursive=True), every=0.05) as peak:
        output = command(*AUTOTUNE, "site", file, "--json")
    seconds, found = perf_counter() - began, json.loads(output)
    tuned = [name for name in site.stepped if found["loops"][name]["recommendation"]]
    words = f"{len(tuned)} of {len(site.stepped)} stepped loops got gains"
    show(f"of {loops:,} loops, {words}", len(tuned) >= 0.95 * len(site.stepped))
    for what, true, pairs in (
        ("cascades", site.cascades, {(c["master"], c["slave"]) for c in found["cascades"]}),
        ("coupled pairs", site.coupled, {tuple(i["loops"]) for i in found["interactions"]}),
    ):
        words = f"{len(pairs.intersection(true))} of {len(true)} {what} were found"
        show(f"{words}, and {len(pairs.difference(true))} false ones", pairs == set(true))
    return seconds, peak.megabytes
