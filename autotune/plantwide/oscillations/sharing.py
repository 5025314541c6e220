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

from autotune.core import Bools, Floats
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


def coherence(
    one: Spectrum, others: Spectrum, cycles: Floats, powers: Floats | None = None
) -> Floats:
    """Of a band with each row of `others`, at the best delay. `cycles` is frequency × period.

    `powers` are those of the rows, for a caller that has them.
    """
    delayed = one.conj()[:, None] * np.exp(2j * np.pi * np.outer(cycles, _DELAYS))
    powers = power(one) * (np.sum(np.abs(others) ** 2, axis=1) if powers is None else powers)
    return np.asarray(np.abs(others @ delayed).max(axis=1) ** 2 / np.where(powers > 0, powers, 1))


class Spectra:
    """The loops on one grid, side by side over the band that holds every seed's."""

    def __init__(self, signals: Mapping[str, Signal], grid: Grid, band: slice) -> None:
        self._signals, self._names, self._grid = signals, list(signals), grid
        self._first = band.start
        self._bands = np.array([signal.spectrum[band] for signal in signals.values()])
        self._below = np.pad(np.cumsum(np.abs(self._bands) ** 2, axis=1), ((0, 0), (1, 0)))
        self._totals = np.array([power(signal.spectrum) or 1.0 for signal in signals.values()])

    def sharers(self, seed: str, period: float, cycling: Bools) -> list[str]:
        """Those that carry the seed's cycle. `cycling` marks those found to have its period."""
        grid, own = self._grid, self._signals[seed]
        band = grid.band(period)
        low, high = band.start - self._first, band.stop - self._first
        powers = self._below[:, high] - self._below[:, low]
        shaken = cycling | (powers >= thresholds.SHAKEN * self._totals)
        coherent = coherence(
            own.spectrum[band], self._bands[:, low:high], grid.frequencies[band] * period, powers
        )
        passed = np.flatnonzero(shaken & (coherent >= thresholds.COHERENT)).tolist()
        screened = [at for at in passed if self._names[at] != seed]
        # Each unrelated cycle might have had this period, to within so many cycles over the log.
        unrelated = max(int(shaken.sum()) - len(screened) - 1, 1)
        cycles = (grid.end - grid.start) / period
        by_chance = thresholds.CHANCE_LOCK * cycles * math.log(thresholds.BAND) / unrelated
        found: list[int] = []
        for tested, at in enumerate(sorted(screened, key=lambda at: -coherent[at])):
            if tested - len(found) >= thresholds.MOST_UNRELATED * (1 + len(found)):
                break
            other = self._signals[self._names[at]]
            if dependence(own, other) > thresholds.DEPENDENT or keep_step(
                own, other, band, by_chance
            ):
                found.append(at)
        return [self._names[at] for at in sorted(found)]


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
    if (slip := np.ptp(ahead)) >= thresholds.LOCKED:
        return False
    gained = abs(np.polyfit(heard, ahead, 1)[0]) * _PARTS
    phase = np.unwrap(np.angle(first)).reshape(_PARTS, -1).mean(axis=1) / (2 * np.pi)
    # Over a gap the phase is lost, and would seem to have wandered.
    gapless = len(heard) == _PARTS and np.isfinite(one.trace).mean() > 0.99
    wander = np.ptp(scipy.signal.detrend(phase)) if gapless else 0.0
    return bool(gained < by_chance or slip < wander / thresholds.SHARED_WANDER)
