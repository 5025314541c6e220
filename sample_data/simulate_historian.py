"""Makes the simulated history in historian/: `python sample_data/simulate_historian.py`.

Each loop is stepped by the exact solution of its plant, not by autotune, so tests can hold
autotune to it.
"""

import math
import zlib
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

FIRST_STAMP = datetime(2025, 3, 14, 8)
HOUR = 3600


@dataclass(frozen=True, kw_only=True)
class Loop:
    gain: float
    tau: float | None
    """None for an integrator."""
    delay: int
    """A multiple of dt, which is both the scan and the sample time."""
    kp: float
    ti: float
    sp: dict[float, float]
    """The SP from each hour on."""
    noise: float
    load: float
    """The standard deviation of a slow load, in % of the OP."""
    stiction: float = 0.0
    """The valve stays put until the OP is this far from it, and then jumps to the OP."""
    dt: int
    hours: float
    exports: dict[str, tuple[float, float]] = field(
        default_factory=lambda: {"2025-03-14.csv": (0, math.inf)}
    )
    """The hours that each file covers."""

    def simulate(self, seed: int) -> list[tuple[int, float, float, float]]:
        """Rows of time, PV, SP and OP."""
        # RandomState's stream is frozen, so every version of numpy makes the same files.
        random = np.random.RandomState(seed)
        pole = math.exp(-self.dt / self.tau) if self.tau else 1.0
        push = self.gain * (1 - pole if self.tau else self.dt)
        memory = math.exp(-self.dt / HOUR)
        in_transit = [0.0] * (self.delay // self.dt)
        rise = reset = valve = load = 0.0
        rows = []
        for time in range(0, round(self.hours * HOUR), self.dt):
            sp = self.sp[max(hour for hour in self.sp if hour * HOUR <= time)]
            pv = self.sp[0] + rise + random.normal(0, self.noise)
            op = reset + self.kp * (sp - pv)
            reset += self.kp * (sp - pv) * self.dt / self.ti
            valve = op if abs(op - valve) > self.stiction else valve
            load = memory * load + random.normal(0, self.load * math.sqrt(1 - memory**2))
            in_transit.append(valve + load)
            rise = pole * rise + push * in_transit.pop(0)
            rows.append((time, pv, sp, 45 + op))
        return rows


LOOPS = {
    "FIC101": Loop(
        gain=1.2, tau=8, delay=4, kp=0.75, ti=8, noise=0.1, load=0.3, dt=1, hours=1,
        sp={0: 60, 0.1: 66, 0.3: 58, 0.5: 63, 0.7: 55, 0.9: 60},
        exports={"2025-03-14_0840.csv": (0, 2 / 3), "2025-03-14_0900.csv": (1 / 3, 1)},
    ),
    "LIC201": Loop(
        gain=0.004, tau=None, delay=20, kp=2.5, ti=500, noise=0.05, load=0.3, dt=5, hours=4,
        sp={0: 50, 0.5: 56, 1.4: 49, 2.3: 55, 3.2: 50},
    ),
    "TIC301": Loop(
        gain=0.8, tau=180, delay=30, kp=1.0, ti=400, noise=0.03, load=0.15, dt=10, hours=10,
        sp={0: 80, 1: 86, 3.2: 79, 5.4: 85, 7.6: 80},
    ),
    "FIC401": Loop(
        gain=1.5, tau=10, delay=4, kp=0.3, ti=12, noise=0.08, load=0.3, dt=2, hours=1.5,
        sp={0: 40, 0.2: 44, 0.9: 38}, stiction=3,
    ),
    "PIC501": Loop(
        gain=0.6, tau=40, delay=10, kp=2, ti=40, noise=0.03, load=1.0, dt=5, hours=3,
        sp={0: 12},
    ),
}  # fmt: skip


def write_all(folder: Path) -> None:
    for name, loop in LOOPS.items():
        rows = loop.simulate(seed=zlib.crc32(name.encode()))
        (folder / name).mkdir(parents=True, exist_ok=True)
        for file, (first, last) in loop.exports.items():
            lines = [
                f"{FIRST_STAMP + timedelta(seconds=time)},{pv:.2f},{sp:g},{op:.2f},AUTO\n"
                for time, pv, sp, op in rows
                if first <= time / HOUR < last
            ]
            header = f"Timestamp,{name}.PV,{name}.SP,{name}.OP,{name}.MODE\n"
            (folder / name / file).write_text(
                header + "".join(lines), encoding="utf-8", newline="\n"
            )


if __name__ == "__main__":
    write_all(Path(__file__).parent / "historian")
