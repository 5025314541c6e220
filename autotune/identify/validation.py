"""The checks that a model must pass to give gains, whatever its intervals say."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from autotune.core import Check, Floats, Model
from autotune.evaluate import ultimate_period
from autotune.identify import thresholds
from autotune.identify.constancy import Episodes
from autotune.identify.data import EstimationData
from autotune.identify.estimation import Estimate, without_response
from autotune.identify.fit import Fit, fit_noise, refine
from autotune.identify.guesses import first_guesses
from autotune.identify.least_squares import unexplained_by
from autotune.identify.noise import WHITE
from autotune.identify.whitening import past_sums
from autotune.signals import convolved, correlation_time


def validate(found: Estimate, chosen: Fit, episodes: Episodes) -> Iterator[Check]:
    """All but the check of precision, which needs the model's uncertainty."""
    best, closed = found.candidates.best(), chosen.data.closed
    yield _at_least("significance", _evidence(found), _evidence_needed(best))
    if closed:
        # Each step of a long delay is one more chance to meet an upset.
        searched = 2 * math.log1p(found.likeliest.best().dynamics.delay)
        yield _at_least("timing", _lead_over_sooner(found), thresholds.RIVAL + searched)
    else:
        yield _at_least("direction", _lead_over_other_sign(found, chosen), thresholds.RIVAL)
    yield _at_most(
        "residual_correlation",
        residual_correlation(found.likeliest.best()),
        thresholds.RESIDUAL_CORRELATION,
    )
    if episodes.count > 1:
        yield _at_most("constancy", episodes.inconstancy(), thresholds.CONSTANCY)
        yield _at_least("prediction", episodes.prediction(), thresholds.PREDICTION)
    if closed:
        yield _at_most("free_run", response_missed(best), thresholds.MISSED_IN_AUTOMATIC)
    else:
        confirmed = episodes.responding() >= max(2, episodes.count / 2)
        limit = 1.0 if confirmed else thresholds.MISSED_UNCONFIRMED
        yield _at_most("free_run", best.unexplained, limit)


def precision(model: Model, plausible: Sequence[Model], scan: float, closed: bool) -> Check:
    """How many times stronger a plausible model may be, at the frequency that limits its loop."""
    models = (model, *plausible)
    cycles = [np.array([2j * np.pi / ultimate_period(other, scan)]) for other in models]
    sizes = [abs(other.response(s)[0]) for other, s in zip(models, cycles, strict=True)]
    worst = int(np.argmax(sizes))
    return _at_most(
        "precision",
        sizes[worst] / abs(model.response(cycles[worst])[0]),
        thresholds.PRECISION[closed],
    )


def residual_correlation(fit: Fit) -> float:
    """The part of the errors that the excitation explains beyond chance, over the response.

    No load knows when the SP or the operator will move, so that part is the model's own error.
    """
    data = fit.data
    past = _past_moves(data)[: _spans_borne(data)]
    left = unexplained_by(past, fit.errors)
    chance = len(past) + 2 * math.sqrt(2 * len(past))
    variance = left @ left / max(data.samples - len(past), 1) * correlation_time(left)
    explained = float(fit.errors @ fit.errors - left @ left - chance * variance)
    return math.sqrt(max(explained, 0.0) / (fit.signal @ fit.signal + 1e-300))


def response_missed(fit: Fit) -> float:
    """The share of the PV's response to the SP that the model's free run does not account for.

    Prediction errors can be small while the noise model does all the work, and a plain free run
    is swamped by the load that the controller hid. So the response is measured with no model, as
    the PV's usual change at each lag after a move of the SP.
    """
    data = fit.data
    rises, missed = (
        np.diff(values, prepend=0.0) * data.follows / np.sqrt(data.gaps)
        for values in (data.pv - fit.load_effect, fit.missed)
    )
    # A sparse PV bears only a few spans, and they must still reach past the dead time.
    spans = _past_moves(data)
    groups = np.array_split(spans, min(_spans_borne(data), max(len(spans), 1)))
    past = np.array([group.sum(axis=0) for group in groups]) * np.sqrt(data.gaps)
    response = rises - unexplained_by(past, rises)
    # A load may happen to move with the SP, about as strongly as it matches it at any other lag.
    matches = convolved(unexplained_by(past, missed), response[::-1])
    chance = float(np.std(matches[(len(response) - 1) // 2 :][: len(response)]))
    size = float(response @ response) + 1e-300
    # But a controller meets a load with as much OP, so the OP's effect cannot be next to nothing.
    excused = thresholds.CHANCE * chance * (fit.unexplained < thresholds.NEXT_TO_NOTHING)
    return max(abs(float(response @ missed)) - excused, 0.0) / size


def _past_moves(data: EstimationData) -> Floats:
    """At each PV sample, how far the excitation moved in each of several ever older spans."""
    moves = np.diff(data.excitation, prepend=0.0)
    spans = np.array([past_sums(row) for row in moves]).transpose(1, 0, 2)
    past = np.array([data.sample(span, 0) for span in spans])
    return np.asarray(past[np.any(past, axis=1)])


def _spans_borne(data: EstimationData) -> int:
    return max(data.samples // 10, 1)


def _evidence(found: Estimate) -> float:
    """The likelihood-ratio statistic against "the OP does nothing"."""
    closest = found.likeliest.closest
    if closest.data.closed and found.candidates is not found.likeliest:
        # No load takes the PV to its SP and holds it there, so a plain ramp is the only rival.
        return found.candidates.deviance(without_response(closest.data).under(WHITE).cost)
    null = without_response(closest.data, closest.cost)
    if closest.noise.weights:
        null = fit_noise(
            null.under(null.noise.with_second_stage(closest.data.samples)), closest.cost
        )
    return found.likeliest.deviance(null.cost) * closest.heteroscedasticity


def _evidence_needed(fit: Fit) -> float:
    if fit.data.closed:
        return thresholds.EVIDENCE_IN_AUTOMATIC
    response, missed = fit.free_run
    noisy = np.std(missed) / (np.std(response) + 1e-12)
    by_noise = np.interp(noisy, *thresholds.EVIDENCE_BY_NOISE)
    return float(max(by_noise, np.interp(fit.unexplained, *thresholds.EVIDENCE_BY_DRIFT)))


def _lead_over_other_sign(found: Estimate, chosen: Fit) -> float:
    """By how much the information criterion prefers this sign of the gain."""
    likeliest, best = found.likeliest, found.likeliest.best()
    guesses = first_guesses(best, best.dynamics.kind)
    tried = [
        refine(guess, first_stage=False, rival=best.cost)
        for guess in guesses
        if guess.gain * best.gain < 0
    ]
    others = [fit for fit in (*likeliest.fits, *tried) if fit.gain * chosen.gain < 0]
    return min(map(likeliest.bic, others), default=math.inf) - likeliest.bic(best)


def _lead_over_sooner(found: Estimate) -> float:
    """The evidence against a separate, far prompter fit. Infinite where there is none.

    Where upsets happen to follow the moves, a long delay pairs each move with one. The profile
    likelihood stays in that minimum, and sees nothing of the other.
    """
    best = found.likeliest.best()
    start = replace(best, dynamics=best.dynamics._replace(delay=0.0))
    if not _is_far_sooner(start, best):
        return math.inf
    rival = refine(start)
    if rival.gain * best.gain <= 0 or not _is_far_sooner(rival, best):
        return math.inf
    return found.likeliest.deviance(rival.cost) - found.likeliest.deviance(best.cost)


def _is_far_sooner(rival: Fit, best: Fit) -> bool:
    quick, slow = (ultimate_period(fit.model, fit.data.step) for fit in (rival, best))
    return thresholds.FAR_SOONER * quick < slow


def _at_least(name: str, statistic: float, limit: float) -> Check:
    return Check(
        name=name, statistic=float(statistic), limit=limit, passed=bool(statistic >= limit)
    )


def _at_most(name: str, statistic: float, limit: float) -> Check:
    return Check(
        name=name, statistic=float(statistic), limit=limit, passed=bool(statistic <= limit)
    )
