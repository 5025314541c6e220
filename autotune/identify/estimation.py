"""Chooses the grid and the method, and gathers the figures that the verdict rests on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autotune.core.log import Log
from autotune.core.models import KINDS, Model
from autotune.identify.fitting import Fit, fit_noise
from autotune.identify.record import Stretch, make_record
from autotune.identify.selection import Contest, free_running, has_drift, predicting
from autotune.identify.shapes import Shape

_FIRST_GRID = 1_000
_LARGEST_GRID = 12_000
_STEPS_IN_A_PERIOD = 40
# Below this, what the free-running fit misses is the model's own roughness, not a moving load.
_CLOSE_FIT = 0.06


@dataclass(frozen=True, eq=False)
class Estimate:
    contest: Contest
    """The fits that the model is chosen from."""
    likeliest: Contest
    """The fits under the noise that the log really has. Often the same."""

    @cached_property
    def evidence(self) -> float:
        """Twice the log likelihood that is lost by saying that the OP does nothing."""
        record = self.contest.closest.problem.record
        _, cost = fit_noise(record, record.pv, trend=True)
        return self.likeliest.deviance(cost)


def estimate(log: Log, stretches: Sequence[Stretch]) -> Estimate:
    """Fits on a coarse grid first, and on a finer one if the plant turns out to be quick."""
    samples = sum(round(stretch.duration(log) / log.dt) for stretch in stretches)
    block = math.ceil(samples / _FIRST_GRID)
    closed = any(stretch.closed for stretch in stretches)
    models: list[Model] = []
    while True:
        record = make_record(log, stretches, block)
        hints = [Shape.from_model(model, record.step) for model in models]
        free = likeliest = free_running(record, list(KINDS), hints)
        if closed or has_drift(free):
            likeliest = predicting(free)
        close = not closed and unexplained(free.best()) < _CLOSE_FIT
        found = Estimate(free if close else likeliest, likeliest)

        period = ultimate_period(found.contest.best().model, log.dt) / log.dt
        finer = max(math.floor(period / _STEPS_IN_A_PERIOD), math.ceil(samples / _LARGEST_GRID))
        if finer > 0.55 * block:
            return found
        block, models = finer, [fit.model for fit in found.contest.fits]


def unexplained(fit: Fit) -> float:
    """What the free-running model misses beyond fast noise, as a share of its response."""
    response, missed = fit.free_run()
    slow = np.mean(missed**2) - np.mean(np.diff(missed) ** 2) / 2
    return math.sqrt(max(slow, 0.0) / (np.mean(response**2) + 1e-24))


def ultimate_period(model: Model, scan: float) -> float:
    """The period at which the loop would cycle, with half a scan added to the delay."""
    delay = model.delay + scan / 2
    frequency = np.geomspace(1e-4, math.pi, 500) / delay
    lag = np.unwrap(np.angle(np.polyval(model.den, 1j * frequency))) + frequency * delay
    return 2 * math.pi / float(np.interp(math.pi, lag, frequency))
