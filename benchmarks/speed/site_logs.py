"""A simulated site for the speed benchmarks: a day at 10 s, and no two loops alike."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

ROWS, STEP = 8_640, 10


@dataclass
class Site:
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    stepped: list[str] = field(default_factory=list)
    """The loops whose SP was stepped, but for those that are linked."""
    cascades: list[tuple[str, str]] = field(default_factory=list)
    coupled: list[tuple[str, str]] = field(default_factory=list)

    def add(self, name: str, pv: np.ndarray, op: np.ndarray, sp: np.ndarray, mode: str) -> None:
        self.columns |= {
            f"{name}.PV": (50 + pv).round(3),
            f"{name}.SP": (50 + sp).round(3),
            f"{name}.OP": (50 + op).round(3),
            f"{name}.MODE": np.full(1, mode),
        }

    def write(self, file: Path) -> None:
        """Row by row, as `DataFrame.to_csv` takes minutes over so many columns."""
        numbers = np.column_stack([own for own in self.columns.values() if len(own) > 1])
        cells = ",".join("%.3f" if len(own) > 1 else own[0] for own in self.columns.values())
        with file.open("w", encoding="ascii", newline="\n") as stream:
            print("Timestamp", *self.columns, sep=",", file=stream)
            times = pd.date_range("2025-03-03", periods=ROWS, freq=f"{STEP}s")
            for time, row in zip(times, numbers, strict=True):
                print(time, cells % tuple(row.tolist()), sep=",", file=stream)


class Loop:
    """A lag behind a delay, under a sluggish PI and a wandering load."""

    def __init__(self, rng: np.random.Generator, slowness: float = 1.0) -> None:
        gain, delay = rng.uniform(0.5, 3), round(slowness * rng.integers(2, 6))
        tau = slowness * rng.uniform(8, 25)
        pole, kp = np.exp(-1 / tau), 0.2 * tau / (gain * delay)
        self.b, self.a = np.append(np.zeros(delay + 1), gain * (1 - pole)), np.array([1, -pole])
        self.pi = kp * np.array([1 + 1 / tau, -1])
        load = lfilter([1], [1, -0.99], rng.normal(0, 0.015 / gain, ROWS))
        self.free = self.response(load) + rng.normal(0, 0.05, ROWS)

    def response(self, op: np.ndarray) -> np.ndarray:
        return lfilter(self.b, self.a, op)

    def closed(self, sp: np.ndarray, upset: np.ndarray | float = 0.0) -> tuple[np.ndarray, ...]:
        """The PV and the OP, where `upset` is added to the PV."""
        poles = np.convolve(self.b, self.pi)
        poles[:3] += np.convolve(self.a, [1, -1])
        op = lfilter(np.convolve(self.a, self.pi), poles, sp - self.free - upset)
        return self.response(op) + self.free + upset, op


def sp_steps(rng: np.random.Generator, count: int = 4) -> np.ndarray:
    sp = np.zeros(ROWS)
    for number in range(count):
        sp[round((number + rng.uniform(0.2, 0.8)) * ROWS / count) :] += (
            rng.uniform(3, 5) * (-1) ** number
        )
    return sp


def simulated_site(loops: int) -> Site:
    """One loop in ten has SP steps. Each 150 loops hold a cascade and a coupled pair."""
    site, still = Site(), np.zeros(ROWS)
    for number in range(loops):
        rng, name, place = np.random.default_rng(number), f"TIC{1000 + number}", number % 150
        if place == 10:
            _add_cascade(site, rng, name, f"FIC{1001 + number}")
        elif place == 20:
            _add_coupled(site, rng, name, f"TIC{1010 + number}")
        elif place not in (11, 30):
            sp = still if number % 10 else sp_steps(rng)
            site.add(name, *Loop(rng).closed(sp), sp, "AUTO")
            site.stepped += [name] * (number % 10 == 0)
    return site


def _add_cascade(site: Site, rng: np.random.Generator, master: str, slave: str) -> None:
    outer, inner, sp = Loop(rng, slowness=6), Loop(rng, slowness=0.5), sp_steps(rng)
    flow = op = np.zeros(ROWS)
    for _ in range(40):  # Each round corrects what the slave missed in the last.
        pv, op = outer.closed(sp, outer.response(flow - op))
        flow, valve = inner.closed(op)
    site.add(master, pv, op, sp, "AUTO")
    site.add(slave, flow, valve, op, "CAS")
    site.cascades.append((master, slave))


def _add_coupled(site: Site, rng: np.random.Generator, *names: str) -> None:
    loops, sps = [Loop(rng), Loop(rng)], [sp_steps(rng), sp_steps(rng)]
    logs = [(np.zeros(ROWS), np.zeros(ROWS))] * 2
    for at in (0, 1) * 20:
        logs[at] = loops[at].closed(sps[at], 0.4 * loops[at].response(logs[1 - at][1]))
    for name, log, sp in zip(names, logs, sps, strict=True):
        site.add(name, *log, sp, "AUTO")
    site.coupled.append((names[0], names[1]))
