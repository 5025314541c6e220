"""Gain, phase and delay margins, and a plant's ultimate gain and period."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autotune.core import PID, Plant
from autotune.evaluate.bode_form import Quadratic, action, quadratic
from autotune.evaluate.loop import Loops
from autotune.evaluate.sensitivity import is_stable, stability

_MOST_CROSSOVERS = 6


@dataclass(frozen=True, kw_only=True)
class Margins:
    """Each is infinite where no such change makes the loop unstable."""

    gain: float | None
    """The factor by which the gain may rise. Below 1, or None, for an unstable loop."""
    phase: float | None
    """Degrees, at the worst crossover. Negative, or None, for an unstable loop."""
    delay: float | None
    """The seconds of delay that may be added. None for an unstable loop."""


def margins(model: Plant, pid: PID) -> Margins:
    return margins_of(Loops([model], pid))


def margins_of(loop: Loops) -> Margins:
    _, crossovers, phase, _ = loop.gain_crossovers
    on_axis = loop.polar(loop.phase_crossovers()[None, :])[0][0]
    if (last := loop.at_infinity()) < 0:
        on_axis = np.append(on_axis, -last)
    if not stability(loop)[0]:
        behind, short = on_axis[on_axis >= 1], np.pi + phase[phase <= -np.pi]
        return Margins(
            gain=float(1 / behind.max()) if behind.size else None,
            phase=math.degrees(short.max()) if short.size else None,
            delay=None,
        )
    inside = on_axis[on_axis < 1]
    spare_lag = (np.pi + phase) % (2 * np.pi)
    return Margins(
        gain=float(1 / inside.max()) if inside.size else math.inf,
        phase=math.degrees(np.minimum(spare_lag, 2 * np.pi - spare_lag).min(initial=math.inf)),
        delay=float((spare_lag / crossovers).min(initial=math.inf)) if abs(last) < 1 else 0.0,
    )


def ultimate(model: Plant) -> tuple[float, float] | None:
    """Ku, with the sign that kp needs, and Tu: where more P gain makes a stable loop cycle.

    None where there is no such gain. Ziegler and Nichols (1942).
    """
    simple = quadratic(model)
    if simple is None:
        return _ultimate_by_search(model)
    return _ultimate_of(simple, model.delay) if model.delay else None


@lru_cache(maxsize=32)
def _ultimate_of(plant: Quadratic, delay: float) -> tuple[float, float]:
    """Each response of each candidate asks for it."""
    gain, a2, a1, a0 = plant
    # The phase falls all the way, so halving finds the one frequency at which it is −180°.
    low, high = -100.0, math.log(4)
    while high - low > 1e-15 * max(abs(low), 1):
        middle = (low + high) / 2
        w = math.exp(middle) / delay
        has_spare = math.atan2(a1 * w, a2 * w**2 - a0) > delay * w
        low, high = (middle, high) if has_spare else (low, middle)
    return math.hypot(a0 - a2 * w**2, a1 * w) / gain, 2 * math.pi / w


def _ultimate_by_search(plant: Plant) -> tuple[float, float] | None:
    sign = action(plant)
    loop = Loops([plant], PID(kp=sign))
    w = loop.phase_crossovers()
    gains = 1 / loop.polar(w[None, :])[0][0]
    # An unstable plant needs some gain, so the least that makes it cycle may not be the one.
    for i in np.argsort(np.round(np.log(gains), 9), kind="stable")[:_MOST_CROSSOVERS]:
        if is_stable(plant, PID(kp=sign * gains[i] * (1 - 1e-4))):
            return float(sign * gains[i]), float(2 * math.pi / w[i])
    return None
