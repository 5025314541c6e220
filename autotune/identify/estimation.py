"""Chooses the grid and the method, and fits every structure by it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from autotune.core import Log, Model
from autotune.evaluate import ultimate_period
from autotune.identify import thresholds
from autotune.identify.data import EstimationData
from autotune.identify.dynamics import Dynamics
from autotune.identify.fit import Fit, fit_noise, refine
from autotune.identify.gridding import estimation_data
from autotune.identify.noise import WHITE, Noise
from autotune.identify.selection import (
    Candidates,
    fit_kinds,
    refitted,
    with_richer_noise,
    with_terms,
    with_transients,
    with_zero,
)
from autotune.identify.whitening import Whitener, persistence
from autotune.segment import Segment, around_moves, with_context

# Numbers of grid steps.
_FIRST_GRID = 2_000
_LARGEST_GRID = 12_000
_GRID_WITH_CONTEXT = 3_000
_STEPS_IN_A_PERIOD = 40
_MOST_PARTS = 20
_CLEARLY_CLOSER = 0.8
_WORTH_A_SEARCH = 1 / 3
"""Of the evidence for coloured noise. Where a search found enough, the score had over half."""

_NOISE_WITHOUT_RESPONSE: WeakKeyDictionary[EstimationData, Noise] = WeakKeyDictionary()
"""In automatic it is the first guess of the noise, and later the rival in the checks."""


@dataclass(frozen=True, eq=False)
class Estimate:
    windows: list[Segment]
    likeliest: Candidates
    """The fits under the noise that the log really has."""
    linear: Candidates
    """The same before the valve and the zero were tried."""

    @cached_property
    def candidates(self) -> Candidates:
        """The fits that the model is chosen from.

        Prediction errors tell more, and only they are unbiased in closed loop. But on a plant that
        no model matches they can chase one detail and lose the step itself, which a free run shows.
        """
        best = self.likeliest.best()
        if self._output_error is None:
            return self.likeliest
        free = self._output_error.best()
        if best.data.closed:
            # Output error is biased here, so it wins only where the noise model took the step.
            lost = np.std(best.free_run[0]) < np.std(free.free_run[0]) / 2
            wins = lost and free.unexplained < thresholds.ROUGH
        else:
            close = free.unexplained < thresholds.CLOSE_FIT and not free.dynamics.integrating
            closer = free.unexplained < _CLEARLY_CLOSER * best.unexplained
            wins = close or (closer and best.heteroscedasticity > 1)
        return self._output_error if wins else self.likeliest

    @cached_property
    def _output_error(self) -> Candidates | None:
        """From the likeliest fits: from afar, a free run may pair a response with another move."""
        best = self.likeliest.best()
        enough = thresholds.NEXT_TO_NOTHING if best.data.closed else thresholds.CLOSE_FIT
        if not best.noise.drift or best.unexplained < enough:
            return None
        longest = 2 * best.dynamics.delay + 4 * best.dynamics.tau
        hints = [
            each if each.delay < longest else each._replace(delay=best.dynamics.delay)
            for each in (fit.dynamics for fit in self.likeliest.fits)
        ]
        return with_transients(fit_kinds(best.under(WHITE), hints, grid=best.unexplained > 1))

    @property
    def second_opinion(self) -> Fit | None:
        """The other method's model, where neither method can be trusted alone."""
        best = self.likeliest.best()
        if self.candidates is not self.likeliest:
            return None if best.data.closed else best
        rough = best.heteroscedasticity > 1 and not best.data.closed
        return self._output_error.best() if self._output_error and rough else None


def estimate(
    log: Log, windows: list[Segment], scan: float | None, relay_window: float | None = None
) -> Estimate:
    """A long log is fitted roughly first, to learn how fine a grid its plant needs."""
    # A mean over a relay's window has none of its ripple.
    finest = max(round((relay_window or 0) / log.dt), 1)
    block = finest * math.ceil(_samples(log, windows) / _FIRST_GRID / finest)
    models: list[Model] = []
    rough = None
    while block > finest:
        rough = _linear_fits(
            estimation_data(log, with_context(log, windows, 0), block, scan), models
        )
        model = Estimate(windows, rough, rough).candidates.best().model
        models = [fit.model for fit in rough.fits]
        period = ultimate_period(model, log.dt)
        wanted = max(math.floor(period / log.dt / _STEPS_IN_A_PERIOD), 1)
        if _samples(log, windows) > wanted * _LARGEST_GRID:
            # Far from its moves, a long spell in manual holds nothing but the load.
            settling = 0.0 if model.integrating else 6 * model.den[-2]
            horizon = settling + 10 * period + 10 * block * log.dt
            parts = (
                [each] if each.closed else around_moves(log, each, horizon) for each in windows
            )
            windows, rough = [part for each in parts for part in each][-_MOST_PARTS:], None
        finer = finest * math.ceil(max(wanted, _samples(log, windows) / _LARGEST_GRID) / finest)
        if finer > 0.55 * block:
            break
        block, rough = finer, None

    spare = max(_GRID_WITH_CONTEXT * block - _samples(log, windows), 0) * log.dt
    segments = with_context(log, windows, spare / len(windows) / 2)
    if rough is None or list(rough.closest.data.segments) != segments:
        rough = _linear_fits(estimation_data(log, segments, block, scan), models)
    if rough.closest.noise.drift and not rough.closest.data.closed:
        # A rich noise model would take an inverse response for an upset after each move.
        rough = with_zero(rough)
    linear = with_transients(with_richer_noise(rough)) if rough.closest.noise.drift else rough
    found = with_terms(linear)
    if found is not linear and found.closest.noise.drift and not found.closest.data.closed:
        # What looked like drift may have been the missing term.
        white = refine(found.closest.under(WHITE))
        if not _is_coloured(white, found.closest):
            found = with_transients(refitted(found, white))
    return Estimate(windows, found, linear)


def without_response(data: EstimationData, rival: float = math.inf) -> Fit:
    """The rival to every model: the OP does nothing, and noise, loads and a ramp do it all."""
    ramps = np.ones(len(data.firsts), bool)
    own = data if data.has_lead_in.all() else replace(data, has_lead_in=ramps)
    known = _NOISE_WITHOUT_RESPONSE.get(data)
    fit = Fit(Whitener(own, known or WHITE), Dynamics("iptd", 0.0), held_gain=0.0)
    if not known:
        fit = fit_noise(fit, rival)
    if rival == math.inf:
        _NOISE_WITHOUT_RESPONSE[data] = fit.noise
    return fit


def _linear_fits(data: EstimationData, models: Sequence[Model]) -> Candidates:
    """By output error where its errors are white, and otherwise by prediction error."""
    hints = [Dynamics.from_model(model, data.step) for model in models]
    like = Fit(Whitener(data, WHITE), Dynamics("iptd", 0.0))
    if data.closed:
        return fit_kinds(like.under(without_response(data).noise), hints)
    free = with_transients(fit_kinds(like, hints))
    if _is_plainly_white(free.closest):
        return free
    coloured = fit_noise(free.closest)
    if not _is_coloured(free.closest, coloured):
        return free
    return fit_kinds(coloured, [*hints, *(fit.dynamics for fit in free.fits)])


def _is_plainly_white(fit: Fit) -> bool:
    """Over uneven gaps a drift also shows in the errors' size, which the score does not see."""
    data = fit.data
    is_even = bool(np.abs(data.gaps - 1).max() <= 0.5)
    return is_even and persistence(fit.errors, data) < _WORTH_A_SEARCH * _evidence_for_colour(data)


def _is_coloured(white: Fit, coloured: Fit) -> bool:
    return white.data.samples * math.log(white.cost / coloured.cost) > _evidence_for_colour(
        white.data
    )


def _evidence_for_colour(data: EstimationData) -> float:
    return max(thresholds.RIVAL, math.log(data.samples))


def _samples(log: Log, segments: Sequence[Segment]) -> int:
    return sum(round(segment.duration(log) / log.dt) for segment in segments)
