"""A known plant, and what a controller really does on it. Delays are exact, never Padé."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import linalg, signal

ALPHA = 0.1  # derivative filter: td s / (ALPHA td s + 1)


@dataclass(frozen=True)
class Plant:
    """num(s) / den(s) * exp(-delay s), highest power first."""

    num: tuple[float, ...]
    den: tuple[float, ...]
    delay: float

    @classmethod
    def from_lags(cls, gain, lags, delay, zero=0.0, integrating=False) -> "Plant":
        den = reduce(np.polymul, [[lag, 1.0] for lag in lags], [1.0, 0.0] if integrating else [1.0])
        num = (gain * zero, gain) if zero else (gain,)
        return cls(num, tuple(float(c) for c in den), delay)

    @property
    def integrating(self) -> bool:
        return self.den[-1] == 0

    @property
    def gain(self) -> float:
        return self.num[-1]

    def response(self, s: np.ndarray) -> np.ndarray:
        return np.polyval(self.num, s) / np.polyval(self.den, s) * np.exp(-self.delay * s)

    def sampled(self, dt: float) -> "Plant":
        """The plant as a controller scanning every dt seconds sees it."""
        return Plant(self.num, self.den, self.delay + dt / 2)

    def ultimate_frequency(self) -> float:
        w = np.geomspace(1e-7, 1e4, 6000)
        rational = np.polyval(self.num, 1j * w) / np.polyval(self.den, 1j * w) / self.gain
        return float(w[np.argmax(np.unwrap(np.angle(rational)) - self.delay * w < -np.pi)])


class Stepper:
    """Advances a plant one sample at a time under a zero-order hold."""

    def __init__(self, plant: Plant, dt: float):
        def per_sample(poly):
            return np.array(poly) / dt ** np.arange(len(poly) - 1, -1, -1)

        num, den = per_sample(plant.num), per_sample(plant.den)
        scale = np.abs(num).max() / den[0]
        a, b, c, _ = signal.tf2ss(num / np.abs(num).max(), den / den[0])
        n = len(a)
        whole, part = divmod(plant.delay / dt, 1.0)

        def hold(span):
            block = linalg.expm(np.block([[a, b], [np.zeros((1, n + 1))]]) * span)
            return block[:n, :n], block[:n, n]

        (late_phi, self._new), (early_phi, early) = hold(1 - part), hold(part)
        self._phi, self._old, self._c = late_phi @ early_phi, late_phi @ early, c[0] * scale
        self._x, self._line = np.zeros(n), [0.0] * (int(whole) + 1)

    @property
    def output(self) -> float:
        return float(self._c @ self._x)

    def advance(self, u: float) -> None:
        self._line.append(u)
        old = self._line.pop(0)
        self._x = self._phi @ self._x + self._new * self._line[0] + self._old * old


def _controller(kp: float, ti: float | None, td: float) -> tuple[np.ndarray, np.ndarray]:
    lag = [ALPHA * td, 1.0] if td else [1.0]
    num = np.polyadd(lag, [td, 0.0]) if td else np.array([1.0])
    if not ti:
        return kp * num, np.array(lag)
    return kp * np.polyadd(np.polymul(num, [ti, 0.0]), lag), np.polymul(lag, [ti, 0.0])


def peak_sensitivity(plant: Plant, kp: float, ti: float | None, td: float = 0.0) -> float:
    """Ms of the loop; infinite where the loop is unstable (argument principle)."""
    num, den = _controller(kp, ti, td)
    wu = plant.ultimate_frequency()
    s = 1j * wu * np.concatenate([np.geomspace(1e-7, 0.1, 600), np.geomspace(0.1, 3e3, 9000)])
    open_den = np.polymul(den, plant.den)
    loop = np.polyval(num, s) / np.polyval(den, s) * plant.response(s)
    turn = np.unwrap(np.angle(1 + loop))
    integrators = len(open_den) - len(np.trim_zeros(open_den, "b"))
    start = -integrators * np.pi / 2
    start_matches = abs(np.angle(np.exp(1j * (turn[0] - start)))) < 1
    if not start_matches or abs(turn[-1] - turn[0] + start) > np.pi:
        return float("inf")
    return float(1 / np.abs(1 + loop).min())


def load_iae(plant: Plant, kp: float, ti: float | None, td: float = 0.0) -> float:
    """IAE after a unit load step at the plant input, for a stable loop."""
    if not ti:
        return float("inf")
    num, den = _controller(kp, ti, td)
    n, dt = 1 << 15, 0.1 / plant.ultimate_frequency()
    s = 2j * np.pi * np.fft.rfftfreq(n, dt)[1:]
    g = plant.response(s)
    spectrum = g / (1 + g * np.polyval(num, s) / np.polyval(den, s)) / s
    return float(np.abs(np.fft.irfft(np.concatenate([[ti / kp], spectrum]), n)).sum())


def best_pi(plant: Plant, ms: float = 1.6) -> tuple[float, float]:
    """The PI (kp, ti) with the least load IAE on the plant itself, under a limit on Ms."""
    wu = plant.ultimate_frequency()
    s = 1j * wu * np.geomspace(1e-3, 30, 1500)
    g = plant.response(s) * np.sign(plant.gain)

    def at_limit(ti):
        # The least kp at which 1 + kp L touches the circle of radius 1/ms: a quadratic in kp.
        shape = g * (1 + 1 / (ti * s))
        a, b = np.abs(shape) ** 2, shape.real
        reach = b**2 - a * (1 - ms**-2)
        touches = (reach > 0) & (b < 0)
        near, far = ((-b + sign * np.sqrt(np.abs(reach))) / a for sign in (-1, 1))
        if not plant.integrating:
            return near[touches].min()
        # Too little gain also breaks the limit on an integrator: take the top of the free band.
        order = np.argsort(near[touches])
        near, far = near[touches][order], np.maximum.accumulate(far[touches][order])
        free = np.flatnonzero(
            (near[1:] > far[:-1] * 1.02) & (near[1:] < 1 / abs(g[s.imag < wu][-1]))
        )
        return near[1:][free[-1]] if len(free) else None

    pairs = [(at_limit(ti), ti) for ti in np.geomspace(0.3, 60, 60) / wu]
    pairs = [(kp * np.sign(plant.gain), ti) for kp, ti in pairs if kp]
    for kp, ti in sorted(pairs, key=lambda pair: load_iae(plant, *pair)):
        if peak_sensitivity(plant, kp, ti) < ms * 1.01:
            return float(kp), float(ti)
    raise ValueError(f"no PI reaches Ms {ms} on {plant}")
