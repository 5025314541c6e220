"""Simulated logs for the speed benchmarks."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HOUR, DAY, WEEK = 3_600, 86_400, 604_800
DELAY = 12


def plant(gain: float, delay: int, tau: float) -> tuple[np.ndarray, np.ndarray]:
    """A lag behind a delay, sampled every second, as polynomials in 1/z."""
    pole = np.exp(-1 / tau)
    return np.append(np.zeros(delay + 1), gain * (1 - pole)), np.array([1, -pole])


def step_test(samples: int, seed: int = 1, drift: float = 0.0) -> pd.DataFrame:
    """In manual: a step up and down every 600 s, and perhaps a load that wanders."""
    time = np.arange(samples)
    op = 5.0 * ((time % 600 >= 50) & (time % 600 < 330))
    noise, shocks = np.random.default_rng(seed).normal(0, [[0.1], [drift]], (2, samples))
    pv = lfilter(*plant(2, DELAY, 50), op + np.cumsum(shocks)) + noise
    return pd.DataFrame({"Time (s)": time, "PV": 20 + pv, "OP": 40 + op})


def routine(
    seconds: int, sp_steps: int, seed: int, tail: int = 0, late_step: int | None = None
) -> pd.DataFrame:
    """In automatic under a sluggish PI and a wandering load. The plant depends on the seed.

    The tail that follows is quiet, but for an SP step `late_step` seconds into it.
    """
    rng = np.random.default_rng(seed)
    gain, delay, tau = rng.uniform(0.5, 3), int(rng.integers(5, 20)), rng.uniform(30, 90)
    rows = seconds + tail
    sp = np.zeros(rows)
    for number in range(sp_steps):
        at = round((number + rng.uniform(0.2, 0.8)) * seconds / sp_steps)
        sp[at:] += rng.uniform(3, 5) * (-1) ** number
    if late_step is not None:
        sp[seconds + late_step :] += 4
    load = lfilter([1], [1, -0.998], rng.normal(0, 0.015 / gain, rows))
    b, a = plant(gain, delay, tau)
    kp = 0.2 * tau / (gain * delay)
    controller, difference = kp * np.array([1 + 1 / tau, -1]), np.array([1.0, -1])
    free = lfilter(b, a, load) + rng.normal(0, 0.05, rows)
    closed = np.convolve(b, controller)
    closed[:3] += np.convolve(a, difference)
    op = lfilter(np.convolve(a, controller), closed, sp - free)
    return pd.DataFrame(
        {
            "Timestamp": pd.date_range("2025-03-03", periods=rows, freq="s"),
            "PV": (70 + lfilter(b, a, op) + free).round(3),
            "OP": (50 + op).round(3),
            "SP": (70 + sp).round(3),
            "MODE": "AUTO",
        }
    )
