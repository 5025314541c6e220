"""Structure selection: every kind of model is fitted, and each further term must earn its place."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from scipy.special import chdtri

from autotune.core import KINDS
from autotune.identify import thresholds
from autotune.identify.dynamics import TAKES_A_ZERO, Dynamics
from autotune.identify.fit import Fit, refine
from autotune.identify.guesses import first_guesses
from autotune.identify.upsets import with_upsets

_UPSET_ROUNDS = 3
_FEW_WEIGHTS = 8
# Likelihood-ratio statistics, which only save work.
_WORTH_A_REFIT = 3.0
_IN_THE_RUNNING = 40.0


@dataclass(frozen=True, eq=False)
class Candidates:
    """Fits of several structures to the same data, by one method."""

    fits: tuple[Fit, ...]
    unearned: tuple[Fit, ...] = ()
    """Each has a term that the log favours, but too weakly for the model. It is not ruled out."""

    @cached_property
    def closest(self) -> Fit:
        return min(self.fits, key=lambda fit: fit.cost)

    @cached_property
    def effective_samples(self) -> float:
        closest = self.closest
        freedom = closest.data.samples - closest.unknowns
        # An error that is one smooth curve is the model's own, and no sample of any noise.
        least = min(max(freedom, 2), thresholds.FEWEST_EFFECTIVE_SAMPLES)
        return max(freedom / closest.variance_inflation, least)

    def deviance(self, cost: float) -> float:
        """The likelihood-ratio statistic of a fit with this cost, against the closest."""
        return self.effective_samples * math.log(cost / self.closest.cost)

    def bic(self, fit: Fit) -> float:
        """The Bayesian information criterion (Schwarz, 1978): less is better."""
        # Further segments repeat each initial condition, which must not tell against a kind.
        terms = (fit.unknowns - fit.repeats) * math.log(max(self.effective_samples, 20))
        return self.deviance(fit.cost) + terms + 2 * fit.repeats

    def best(self, kind: str | None = None) -> Fit:
        """A lag far longer than the log is an integrator by another name, with a made-up gain."""
        fits = [fit for fit in self.fits if kind in (None, fit.dynamics.kind)]
        return min(fits, key=lambda fit: (_is_endless_lag(fit), self.bic(fit)))


def fit_kinds(like: Fit, hints: Sequence[Dynamics] = (), *, grid: bool = True) -> Candidates:
    """Each kind from its best start: the grid's, or a hint. The noise starts as that of `like`."""
    like = replace(like, transient=False, held_gain=None)
    starts = []
    for structure in dict.fromkeys(
        [*((kind, False) for kind in KINDS), *(h.structure for h in hints)]
    ):
        guesses = [replace(like, dynamics=hint) for hint in hints if hint.structure == structure]
        if not guesses or (grid and not structure[1]):
            guesses += first_guesses(like, structure[0])[:1]
        starts.append(min(guesses, key=lambda fit: fit.cost))
    return _race(starts)


def _race(starts: Sequence[Fit]) -> Candidates:
    """All are fitted under the starts' noise, and those near the best go on to their own."""
    fits: list[Fit] = []
    for start in sorted(starts, key=lambda fit: fit.cost):
        rival = min((fit.cost for fit in fits if fit.noise.drift), default=math.inf)
        fits.append(refine(start, first_stage=False, rival=rival))
    leader, *others = sorted(fits, key=lambda fit: fit.cost)
    if not leader.noise.drift or len(leader.noise.weights) > _FEW_WEIGHTS:
        return Candidates((leader, *others))
    leader = refine(leader)
    others = [
        refine(replace(fit, whitener=leader.whitener), first_stage=False, rival=leader.cost)
        for fit in others
    ]
    return Candidates((leader, *(_polished(fit, leader) for fit in others)))


def _polished(fit: Fit, leader: Fit) -> Fit:
    """With its own noise, if it has a chance. A long second stage has adapted to it already."""
    behind = fit.data.samples * math.log(fit.cost / leader.cost)
    adapted = len(fit.noise.weights) > _FEW_WEIGHTS
    hopeful = fit.noise.drift and not adapted and behind < _IN_THE_RUNNING
    return refine(fit, rounds=8) if hopeful else fit


def refitted(found: Candidates, like: Fit, *, grid: bool = False) -> Candidates:
    """Every structure again, with the noise and the valve of `like`, which is among them."""
    # A lag that has shrunk to nothing would never grow again.
    hints = (fit.dynamics.rounded() for fit in found.fits)
    return fit_kinds(like, [like.dynamics, *hints], grid=grid)


def with_richer_noise(found: Candidates) -> Candidates:
    """Sudden upsets are set free, and the noise gets its second stage, where the log shows them."""
    fit = found.closest
    for _ in range(_UPSET_ROUNDS):
        if (upset := with_upsets(fit)) is None:
            break
        fit = refine(fit.under(fit.noise, upset))
    noise = fit.noise.with_second_stage(fit.data.samples)
    needed = thresholds.NOISE_WEIGHT[fit.data.closed] * len(noise.weights)
    # Alone, the first stage follows a smooth load by a large drift. With the second it need not.
    starts = (fit.under(noise._replace(drift=noise.drift * less)) for less in (1, 1e-1, 1e-2, 1e-3))
    if needed:
        tried = [refine(start, first_stage=False, rounds=4) for start in starts]
        richer = min(tried, key=lambda each: each.cost)
        if fit.data.samples * math.log(fit.cost / richer.cost) > needed:
            fit = refine(richer, rounds=15)
    return found if fit is found.closest else refitted(found, fit, grid=bool(fit.noise.weights))


def with_transients(found: Candidates) -> Candidates:
    """Adds each fit with free initial conditions, where they promise anything."""
    extra = []
    for fit in found.fits:
        free = replace(fit, transient=True)
        hopeful = found.deviance(free.cost) < 150
        if hopeful and found.deviance(fit.cost) - found.deviance(free.cost) > _WORTH_A_REFIT:
            extra.append(_polished(refine(free, first_stage=False), found.closest))
    return Candidates((*found.fits, *extra))


def with_zero(found: Candidates) -> Candidates:
    return _forward_selection(found, [_zeros])


def with_terms(found: Candidates) -> Candidates:
    """Forward selection of a zero, a curve and a play: the clearest first, while any earns it."""
    has_zero = any(fit.dynamics.zero is not None for fit in found.fits)
    return _forward_selection(found, [_curves, _plays] if has_zero else [_zeros, _curves, _plays])


def _forward_selection(
    found: Candidates, untried: list[Callable[[Candidates], Iterable[Fit]]]
) -> Candidates:
    while True:
        base = found.best()
        richer = {term: fits for term in untried if (fits := _with_term(base, term(found)))}
        earned = {
            term: fit
            for term, (fit, *_) in richer.items()
            if _evidence(base, fit) > _evidence_needed(term is _plays, fit)
        }
        if not earned:
            rivals = (fit for fits in richer.values() for fit in fits if _may_be_real(base, fit))
            return replace(found, unearned=tuple(rivals))
        term = max(earned, key=lambda term: _evidence(base, earned[term]))
        untried.remove(term)
        if term is _zeros:
            fit = earned[term]
            twin = refine(replace(fit, dynamics=fit.dynamics.twin()), first_stage=False)
            found = Candidates((*found.fits, fit, _polished(twin, fit)))
        else:
            found = with_transients(refitted(found, earned[term]))


def _evidence_needed(play: bool, fit: Fit) -> float:
    """A play acts at every reversal of the OP, so a log that misses some must show it clearly."""
    unseen = play and not fit.data.op_is_exact
    return thresholds.PLAY_EVIDENCE if unseen else thresholds.RIVAL


def _with_term(base: Fit, starts: Iterable[Fit]) -> list[Fit]:
    """A fit from these starts for each form of the term that matters, the best first."""
    tried = [refine(start, first_stage=False, rounds=5) for start in starts]
    closest = {fit.valve.names: fit for fit in sorted(tried, key=lambda fit: -fit.cost)}
    fits = [
        refine(fit, first_stage=not fit.noise.weights)
        for fit in closest.values()
        if fit.data.samples * math.log(base.cost / fit.cost) > _WORTH_A_REFIT
    ]
    return sorted((f for f in fits if _matters(base, f)), key=Candidates((base, *fits)).bic)


def _matters(base: Fit, fit: Fit) -> bool:
    """No real plant fits any model exactly, so in a long, clean log every term is beyond chance."""
    without = replace(base, whitener=fit.whitener)
    share = math.sqrt(max(without.cost - fit.cost, 0) / (fit.signal @ fit.signal + 1e-300))
    # Where the OP is known only roughly, any term can mend some of its error.
    return share > thresholds.RELEVANT * (1 if fit.data.op_is_exact else 3)


def _evidence(base: Fit, richer: Fit) -> float:
    """By how much the richer fit's information criterion is better."""
    both = Candidates((base, richer))
    return both.bic(base) - both.bic(richer)


def _may_be_real(base: Fit, richer: Fit) -> bool:
    """The BIC is stern with a term of several unknowns, which a likelihood-ratio test may keep."""
    chance = chdtri(max(richer.unknowns - base.unknowns, 1), 1 - thresholds.CONFIDENCE)
    significant = Candidates((base, richer)).deviance(base.cost) > chance
    return bool(significant or _evidence(base, richer) > -thresholds.RIVAL)


def _zeros(found: Candidates) -> Iterator[Fit]:
    base = found.best()
    starts = []
    for kind in TAKES_A_ZERO:
        own = replace(base, dynamics=found.best(kind).dynamics)
        delay = own.dynamics.delay
        # An inverse response passes for a delay, and a lead for a shorter lag.
        guesses = [
            replace(
                own, dynamics=own.dynamics._replace(delay=delay * (1 - share), zero=-share * delay)
            )
            for share in (0.01, 0.4, 0.8)
        ]
        starts.append(min(guesses, key=lambda fit: fit.cost))
        if base.unexplained > thresholds.CLOSE_FIT and not base.data.closed:
            starts.append(first_guesses(base, kind, zero=True)[0])
    yield from sorted(starts, key=lambda fit: fit.cost)[:2]


def _curves(found: Candidates) -> Iterator[Fit]:
    base = found.best()
    if not base.data.has_three_levels:
        return
    yield replace(base, valve=base.valve._replace(bend=0.01))
    # A kink at the wrong knee fits worse than none, so its cost cannot choose the sign.
    for kink in (-0.5, 0.5):
        kinks = [
            replace(base, valve=base.valve._replace(kink=kink, knee=knee))
            for knee in (-0.7, -0.45, -0.15, 0.15, 0.45, 0.7)
        ]
        yield min(kinks, key=lambda fit: fit.cost)


def _plays(found: Candidates) -> Iterator[Fit]:
    base = found.best()
    if not base.data.has_three_levels:
        return
    # Without its play, a model takes the time lost in it for dead time and lag.
    for plays in ((0.04, 0.15), (0.3, 0.55, 1.0)):
        guesses = [
            replace(base, dynamics=dynamics, valve=base.valve._replace(play=play, stem=0.0))
            for play in plays
            for dynamics in map(base.dynamics.stretched, (1.0, 0.7, 0.45))
        ]
        yield min(guesses, key=lambda fit: fit.cost)


def _is_endless_lag(fit: Fit) -> bool:
    return not fit.dynamics.integrating and fit.dynamics.lags > thresholds.ENDLESS * fit.data.span
