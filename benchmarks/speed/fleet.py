"""One real service over a large site: a first pass, a quiet hour, and an hour with SP steps.

LOOPS in the environment sets the number of loops.
"""

import os
import re
import time
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import psutil
import yaml
from logs import plant
from measuring import Peak, megabytes, show
from scipy.signal import lfilter

from autotune.service.config import load_config
from autotune.service.runner.logs import service_log
from autotune.service.runner.station import Station
from autotune.service.runner.stopping import Stop
from autotune.service.runner.vitals import Vitals

LOOPS = int(os.environ.get("LOOPS", "10000"))
HOUR, HISTORY = 60, 600
"""In rows, a minute apart."""
PASSES = {
    "the first pass": slice(0, HISTORY),
    "a quiet hour": slice(HISTORY, HISTORY + HOUR),
    "an hour with SP steps": slice(HISTORY + HOUR, HISTORY + 2 * HOUR),
}
STEPPED, STEPPED_LATE = 25, 100
"""One loop in so many has SP steps in its history, and in the last hour."""
_STAMPS = np.datetime64("2025-03-03T00:00:00") + 60 * np.arange(HISTORY + 2 * HOUR)
_TIMES = [stamp.replace("T", " ") for stamp in _STAMPS.astype(str).tolist()]


def simulate(number: int) -> list[str]:
    """The rows of a loop with a plant, a load and a noise of its own, under a sluggish PI."""
    rng, rows = np.random.default_rng(number), len(_TIMES)
    gain, delay, tau = rng.uniform(0.5, 3), int(rng.integers(1, 3)), rng.uniform(4, 10)
    sp = np.zeros(rows)
    for step in range(3 * (number % STEPPED == 0)):
        sp[round((step + rng.uniform(0.15, 0.7)) * HISTORY / 3) :] += (
            rng.uniform(3, 5) * (-1) ** step
        )
    if number % STEPPED_LATE == 1:
        sp[HISTORY + HOUR + rng.integers(3, 20) :] += 4
    b, a = plant(gain, delay, tau)
    kp = 0.2 * tau / (gain * (delay + 1))
    controller, load = kp * np.array([1 + 1 / tau, -1]), rng.normal(0, 0.01 / gain, rows)
    free = lfilter(b, np.convolve(a, [1, -0.95]), load) + rng.normal(0, 0.05, rows)
    closed = np.convolve(b, controller)
    closed[:3] += np.convolve(a, [1, -1])
    op = lfilter(np.convolve(a, controller), closed, sp - free)
    columns = (70 + lfilter(b, a, op) + free, 50 + op, 70 + sp)
    return [
        f"{stamp},{pv:.3f},{op:.3f},{sp:.3f},AUTO\n"
        for stamp, pv, op, sp in zip(_TIMES, *(each.tolist() for each in columns), strict=True)
    ]


def prepare(folder: Path) -> Path:
    """The config. Each loop has a folder of exports, which are hidden until their pass."""
    names = [f"L{number:05}" for number in range(LOOPS)]
    for number, name in enumerate(names):
        (folder / name).mkdir()
        rows = simulate(number)
        for turn, part in enumerate(PASSES.values()):
            text = "".join(["Timestamp,PV,OP,SP,MODE\n", *rows[part]])
            (folder / name / f"{turn}.later").write_text(text, encoding="utf-8")
    settings = {
        "sources": {"plant": {"type": "files", "path": "{loop}/*.csv"}},
        "defaults": {"lookback": "12h"},
        "loops": names,
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    return folder / "config.yaml"


def run(folder: Path) -> None:
    show(
        f"{LOOPS:,} distinct simulated loops. Their logs are short and coarse: {HISTORY // HOUR} h "
        f"at a sample a minute. One in {STEPPED} has SP steps, and one in {STEPPED_LATE} gets one."
    )
    path, service, vitals = prepare(folder), psutil.Process(), Vitals()
    began = time.process_time()
    config = load_config(path)
    with (
        (folder / "log.txt").open("w", encoding="utf-8") as log,
        redirect_stderr(log),
        service_log(()),
        Station(config, Stop(), vitals, scheduled=False) as station,
    ):
        show(f"loading the config and starting: {time.process_time() - began:.1f} s")
        for turn, title in enumerate(PASSES):
            for loop in config.loops:
                (folder / loop.name / f"{turn}.later").rename(folder / loop.name / f"{turn}.csv")
            one_pass(title, station, vitals, folder / "log.txt")
        show(
            f"memory at the end: {megabytes([service]):.0f} MB in the service, and "
            f"{megabytes(service.children(recursive=True)):.0f} MB in its workers"
        )
    sizes = {
        what: sum(file.stat().st_size for file in config.output.glob(pattern)) / 1e6
        for what, pattern in (
            ("the store", "*.db"),
            ("the outputs", "recommendations.*"),
            ("the snapshots", ".snapshots/**/*"),
        )
    }
    show("; ".join(f"{what}: {size:.0f} MB" for what, size in sizes.items()))


def one_pass(title: str, station: Station, vitals: Vitals, log: Path) -> None:
    """From when every loop falls due until the outputs hold the results and the site's check."""
    service, counted, logged = psutil.Process(), Counter(vitals.evaluations), log.stat().st_size
    began, own, before = time.perf_counter(), time.process_time(), station.overview
    with Peak(lambda: [service, *service.children(recursive=True)], every=2) as peak:
        station.run_again()
        while not (station.idle and station.is_published):
            station.step()
    taken, own = time.perf_counter() - began, time.process_time() - own
    statuses, site = Counter(vitals.evaluations) - counted, station.overview
    analysed = sum(run.analysed == run.evaluated for run in site.runs.values())
    checks = re.findall(rb"The site is checked.*\(([\d.]+) s\)", log.read_bytes()[logged:])
    show(
        f"{title}: {taken:.0f} s, of which the site's check {sum(map(float, checks)):.0f} s; "
        f"the service itself {1000 * own / LOOPS:.1f} ms of CPU a loop; "
        f"peak {peak.megabytes:.0f} MB in all; {analysed:,} analysed in full; "
        + ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        + f"; {len(site.order):,} with gains",
        False if statuses["error"] or station.failure or site is before else None,
    )
