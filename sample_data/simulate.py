"""Makes the simulated step tests in this folder: `python sample_data/simulate.py`.

The responses come from closed formulas, not from autotune, so tests can hold it to them.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
StepResponse = Callable[[Floats], Floats]

FIRST_STAMP = datetime(2025, 3, 14, 8)


def first_order(gain: float, tau: float) -> StepResponse:
    return lambda t: gain * (1 - np.exp(-t / tau))


def two_lags(gain: float, tau1: float, tau2: float) -> StepResponse:
    return lambda t: (
        gain * (1 - (tau1 * np.exp(-t / tau1) - tau2 * np.exp(-t / tau2)) / (tau1 - tau2))
    )


def integrator(gain: float) -> StepResponse:
    return lambda t: gain * t


@dataclass(frozen=True, kw_only=True)
class StepTest:
    header: str
    response: StepResponse
    delay: float
    op: dict[float, float]
    """The OP from each time on."""
    pv: float
    """The PV at rest."""
    noise: float
    dt: float
    length: float
    dated: bool = False

    def as_csv(self, seed: int) -> str:
        time = np.arange(0, self.length, self.dt, dtype=float)
        op = np.full_like(time, self.op[0])
        # RandomState's stream is frozen, so every version of numpy makes the same files.
        pv = self.pv + np.random.RandomState(seed).normal(0, self.noise, time.size)
        for when, level in self.op.items():
            pv += (level - op[-1]) * self.response(np.maximum(time - when - self.delay, 0))
            op[time >= when] = level
        rows = [f"{self._stamp(t)},{y:.2f},{u:g}" for t, y, u in zip(time, pv, op, strict=True)]
        return "\n".join([self.header, *rows, ""])

    def _stamp(self, time: float) -> str:
        return str(FIRST_STAMP + timedelta(seconds=time)) if self.dated else f"{time:g}"


TESTS = {
    "heater_bump.csv": StepTest(
        header="Time (s),PV (degC),OP (%)",
        response=first_order(gain=0.8, tau=90),
        delay=14.5,
        op={0: 40, 60: 50, 500: 40},
        pv=65,
        noise=0.05,
        dt=2,
        length=940,
    ),
    "tank_level.csv": StepTest(
        header="Timestamp,LIC201.PV,LIC201.OP",
        response=integrator(gain=0.004),
        delay=22,
        op={0: 50, 120: 60, 420: 40, 720: 50},
        pv=45,
        noise=0.08,
        dt=4,
        length=1000,
        dated=True,
    ),
    "cooler_reverse.csv": StepTest(
        header="Timestamp,TIC305.PV,TIC305.OP",
        response=two_lags(gain=-1.5, tau1=120, tau2=40),
        delay=18,
        op={0: 35, 100: 43, 900: 35},
        pv=48,
        noise=0.03,
        dt=5,
        length=1700,
        dated=True,
    ),
    "no_step.csv": StepTest(
        header="Time (s),PV (degC),OP (%)",
        response=first_order(gain=0.8, tau=90),
        delay=14.5,
        op={0: 40},
        pv=65,
        noise=0.05,
        dt=2,
        length=300,
    ),
}


def write_all(folder: Path) -> None:
    for name, test in TESTS.items():
        text = test.as_csv(seed=zlib.crc32(name.encode()))
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_all(Path(__file__).parent)
