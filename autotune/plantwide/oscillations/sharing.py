"""Whether two loops carry the same cycle, and not just two cycles of a like period.

Any two steady cycles of one period are coherent, so coherence only screens. Loops share a cycle if
its irregularities are the same too (Haugh's test of two series' innovations, 1976), or if they
keep step more closely than chance would allow.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy
from scipy.fft import ifft, irfft, next_fast_len, rfft

from autotune.core import Floats
from autotune.plantwide.oscillations import thresholds
from autotune.plantwide.oscillations.traces import Grid, Spectrum, innovations, power, spectrum

MEMORY = 1.25
"""The periods that a prediction looks back: a whole one, so that it foretells any steady shape."""
_DELAYS = np.linspace(-2, 2, 9)
"""In periods: the times that a cycle may take to reach another loop."""
_PARTS = 8


class Signal:
    """One loop on a grid. What is costly is worked out only if it passes the screen."""

    def __init__(self, trace: Floats, grid: Grid) -> None:
        self.trace, self.spectrum = trace, spectrum(trace)
        self.lags = math.ceil(MEMORY * grid.period / grid.step)

    def share(self, band: slice) -> float:
        return power(self.spectrum[band]) / (power(self.spectrum) or 1.0)

    @cached_property
    def surprises(self) -> tuple[Spectrum, Spectrum]:
        """The transforms of the innovations, and of their squares."""
        values = np.nan_to_num(innovations(self.trace, self.lags))
        padded = 2 * next_fast_len(len(values) // 2 + 2 * self.lags)
        return np.asarray(rfft(values, padded)), np.asarray(rfft(values**2, padded))


def coherence(one: Spectrum, others: Spectrum, cycles: Floats) -> Floats:
    """Of a band with each row of `others`, at the best delay. `cycles` is frequency × period."""
    delayed = one.conj()[:, None] * np.exp(2j * np.pi * np.outer(cycles, _DELAYS))
    powers = power(one) * np.sum(np.abs(others) ** 2, axis=1)
    return np.asarray(np.abs(others @ delayed).max(axis=1) ** 2 / np.where(powers > 0, powers, 1))


def sharers(seed: str, period: float, signals: Mapping[str, Signal], grid: Grid) -> list[str]:
    """Those of `signals` that carry the seed's cycle. All have power in its band."""
    band, own = grid.band(period), signals[seed]
    bands = np.array([signal.spectrum[band] for signal in signals.values()])
    coherent = coherence(own.spectrum[band], bands, grid.frequencies[band] * period)
    screened = [
        name
        for name, value in zip(signals, coherent, strict=True)
        if value >= thresholds.COHERENT and name != seed
    ]
    # Each unrelated cycle might have had this period, to within so many cycles over the log.
    unrelated, cycles = max(len(signals) - len(screened) - 1, 1), (grid.end - grid.start) / period
    by_chance = thresholds.CHANCE_LOCK * cycles * math.log(thresholds.BAND) / unrelated
    return [
        name
        for name in screened
        if dependence(own, signals[name]) > thresholds.DEPENDENT
        or keep_step(own, signals[name], band, by_chance)
    ]


def dependence(one: Signal, other: Signal) -> float:
    """The innovations' squared cross-correlations, summed over the lags, in standard deviations.

    Each is scaled by its own standard error, so gaps and bursts that coincide prove nothing.
    """
    lags = np.arange(-one.lags, one.lags + 1)
    products, variances = (
        irfft(mine.conj() * theirs)[lags]
        for mine, theirs in zip(one.surprises, other.surprises, strict=True)
    )
    if variances.min() <= 0:
        return 0.0
    return float((np.sum(products**2 / variances) - len(lags)) / math.sqrt(2 * len(lags)))


def keep_step(one: Signal, other: Signal, band: slice, by_chance: float) -> bool:
    """One cycle gains under `by_chance` cycles on the other, or slips far less than they wander."""
    points = _PARTS * (band.stop - band.start)
    first, second = (ifft(signal.spectrum[band], points) for signal in (one, other))
    together = (first.conj() * second).reshape(_PARTS, -1).sum(axis=1)
    # A part where either is silent has no phase.
    heard = np.flatnonzero(np.abs(together) > 0.2 * np.abs(together).max())
    if len(heard) <= _PARTS / 2:
        return False
    ahead = np.unwrap(np.angle(together[heard])) / (2 * np.pi)
    slip, gained = np.ptp(ahead), abs(np.polyfit(heard, ahead, 1)[0]) * _PARTS
    phase = np.unwrap(np.angle(first)).reshape(_PARTS, -1).mean(axis=1) / (2 * np.pi)
    # Over a gap the phase is lost, and would seem to have wandered.
    gapless = len(heard) == _PARTS and np.isfinite(one.trace).mean() > 0.99
    wander = np.ptp(scipy.signal.detrend(phase)) if gapless else 0.0
    unlikely = gained < by_chance or slip < wander / thresholds.SHARED_WANDER
    return bool(slip < thresholds.LOCKED and unlikely)
