"""A model without its gain, in steps of the grid, and its exact response to a held input."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autotune.core import KINDS, Complexes, Floats, Model
from autotune.signals import filtered

_NAMES = {
    "iptd": ("delay",),
    "fopdt": ("delay", "tau"),
    "ifopdt": ("delay", "tau"),
    "sopdt": ("delay", "tau", "zeta"),
}
TAKES_A_ZERO = ("sopdt", "ifopdt")


def _least_log_damping(log_tau: float) -> float:
    """A resonance that the samples are too slow to show is never assumed."""
    return min(0.0, -3 * (log_tau - math.log(0.6)))


class Dynamics(NamedTuple):
    kind: str
    delay: float
    """Down to −1 where the PV answers in the OP's own row."""
    tau: float = 1.0
    zeta: float = 1.0
    zero: float | None = None
    """The numerator is zero·s + 1. None is a structure without one."""

    @classmethod
    def from_model(cls, model: Model, step: float) -> "Dynamics":
        given = model.parameters
        tau, zero = given.get("tau", step) / step, given.get("zero", 0.0) / step
        return cls(model.kind, model.delay / step, tau, given.get("zeta", 1.0), zero or None)

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return _NAMES[self.kind] + (() if self.zero is None else ("zero",))

    @property
    def structure(self) -> tuple[str, bool]:
        return self.kind, self.zero is not None

    @property
    def integrating(self) -> bool:
        return KINDS[self.kind].integrating

    @property
    def lags(self) -> float:
        """The sum of the time constants."""
        return (
            0.0
            if self.kind == "iptd"
            else self.tau * (1 + (self.kind == "sopdt") * (2 * self.zeta - 1))
        )

    def vector(self) -> Floats:
        """The coordinates that a search moves: tau and zeta as logarithms."""
        values = [self.delay, math.log(self.tau), math.log(self.zeta)][: len(_NAMES[self.kind])]
        return np.array(values if self.zero is None else [*values, self.zero])

    def at(self, vector: Floats) -> "Dynamics":
        """The same structure at other coordinates."""
        delay, *logs = vector.tolist()
        zero = None if self.zero is None else logs.pop()
        if self.kind == "sopdt":
            logs[1] = max(logs[1], _least_log_damping(logs[0]))
        tau, zeta = (*map(math.exp, logs), 1.0, 1.0)[:2]
        return Dynamics(self.kind, delay, tau, zeta, zero)

    def stretched(self, factor: float) -> "Dynamics":
        """The same plant on a grid that is so many times finer."""
        zero = self.zero and self.zero * factor
        return Dynamics(self.kind, self.delay * factor, self.tau * factor, self.zeta, zero)

    def step_limits(self) -> Floats:
        """How far each coordinate may move in one round of a search."""
        limits = {
            "delay": max(2.0, self.delay, min(self.tau, 20.0) / 2),
            "zero": max(1.0, abs(self.zero or 0), self.tau),
        }
        return np.array([limits.get(name, 1.0) for name in self.names])

    def model(self, gain: float, step: float) -> Model:
        """The model in seconds, for a grid step of `step` seconds."""
        named = {name: getattr(self, name) * (1 if name == "zeta" else step) for name in self.names}
        named["delay"] = max(named["delay"], 0.0)
        return KINDS[self.kind](gain=gain / step if self.integrating else gain, **named)

    def log_response(self, frequencies: Floats) -> Complexes:
        """ln G(jω), with a phase that never wraps. Frequencies are in radians a step."""
        s = 1j * frequencies
        total = np.log(self.zero * s + 1) - self.delay * s if self.zero else -self.delay * s
        if self.kind != "iptd":
            lag = self.tau * s
            total -= np.log(lag * (lag + 2 * self.zeta) + 1 if self.kind == "sopdt" else lag + 1)
        return np.asarray(total - np.log(s) if self.integrating else total)

    def rounded(self) -> "Dynamics":
        """With a third of the delay moved into the shorter lag, where that is shorter still."""
        if self.kind not in TAKES_A_ZERO or (self.kind == "sopdt" and self.zeta <= 1):
            return self
        apart = math.exp(math.acosh(self.zeta)) if self.kind == "sopdt" else 1.0
        longer, shorter, moved = self.tau * apart, self.tau / apart, self.delay / 3
        if shorter > moved:
            return self
        shorter += moved
        if self.kind == "ifopdt":
            return self._replace(delay=self.delay - moved, tau=shorter)
        tau = math.sqrt(longer * shorter)
        return self._replace(delay=self.delay - moved, tau=tau, zeta=(longer + shorter) / 2 / tau)

    def twin(self) -> "Dynamics":
        """The other kind that takes a zero: an integrator for the longer lag, or the reverse."""
        if self.kind == "sopdt":
            return self._replace(
                kind="ifopdt", tau=self.tau / math.exp(math.acosh(max(self.zeta, 1)))
            )
        longer = 3 * max(self.tau, abs(self.zero or 0))
        tau = math.sqrt(longer * self.tau)
        return self._replace(kind="sopdt", tau=tau, zeta=(longer + self.tau) / 2 / tau)

    def respond(self, inputs: Floats) -> Floats:
        """The response along the last axis, delayed by the fraction of a step in the delay.

        The caller shifts it by the whole steps. The filter's impulse response is the change of
        the step response from one sample to the next, so it is exact for a held input.
        """
        den, part = self._sampled_denominator(), self.delay % 1
        rise = [0.0, *(self._step_response(step - part) for step in range(1, len(den) + 1))]
        pulse = [0.0, *(after - before for before, after in pairwise(rise))]
        return filtered(np.convolve(den, pulse)[: len(pulse)], den, inputs)

    def free_responses(self, elapsed: Floats) -> list[Floats]:
        """How a plant that had not settled moves on by itself, apart from an integrator's ramp."""
        if self.kind == "iptd":
            return []
        # Far down a decay come denormal numbers, which are very slow.
        if self.kind != "sopdt":
            return [np.exp(np.maximum(-elapsed / self.tau, -60))]
        slow, fast = self._poles()
        decay = np.exp(np.maximum(slow.real * elapsed, -60))
        if self.zeta >= 1:
            return [decay, np.exp(np.maximum(fast.real * elapsed, -60))]
        return [decay * np.cos(slow.imag * elapsed), decay * np.sin(slow.imag * elapsed)]

    def _poles(self) -> tuple[complex, complex]:
        # The formulas divide by the poles' distance, so a double pole is parted by a hair.
        zeta = self.zeta if abs(self.zeta - 1) > 1e-7 else 1 + 1e-7
        ratio = zeta + cmath.sqrt(zeta**2 - 1)
        return -1 / (ratio * self.tau), -ratio / self.tau

    def _sampled_denominator(self) -> list[float]:
        if self.kind == "sopdt":
            first, second = map(cmath.exp, self._poles())
            return [1, -(first + second).real, (first * second).real]
        pole = 1.0 if self.kind == "iptd" else math.exp(-1 / self.tau)
        return [1, -1 - pole, pole] if self.kind == "ifopdt" else [1, -pole]

    def _step_response(self, time: float) -> float:
        zero = self.zero or 0.0
        if self.kind == "iptd":
            return time
        if self.kind == "sopdt":
            slow, fast = self._poles()
            first, second = (_expm1(pole * time) * (1 + zero * pole) for pole in (slow, fast))
            return ((fast * first - slow * second) / (slow - fast)).real
        decay = math.expm1(-time / self.tau)
        return time + (self.tau - zero) * decay if self.kind == "ifopdt" else -decay


def _expm1(power: complex) -> complex:
    return (
        2 * cmath.exp(power / 2) * cmath.sinh(power / 2) if abs(power) < 1 else cmath.exp(power) - 1
    )
