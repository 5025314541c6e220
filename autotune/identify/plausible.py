"""The models that a log cannot rule out. Gains are backed off until they hold on all of them."""

from autotune.core.models import Model
from autotune.identify.estimation import Estimate
from autotune.identify.fitting import Fit
from autotune.identify.moves import MoveGain
from autotune.identify.profiles import Extreme, extremes
from autotune.identify.selection import Contest

# A rival whose information criterion is this much worse has under a twentieth of the probability.
RIVAL_MARGIN = 6.0
NONLINEAR_FACTOR = 1.25


def rivals(contest: Contest, chosen: Fit) -> list[Model]:
    """Other kinds that fit about as well, each at the ends of what the log allows it."""
    highest = contest.highest_cost(contest.best())
    models = []
    for kind in dict.fromkeys(fit.shape.kind for fit in contest.fits):
        fit = contest.best(kind)
        if fit is chosen:
            continue
        if fit.cost < highest:
            models += [end.model for end in extremes(fit, highest, ("delay",))]
        if fit.cost < highest or contest.score(fit) < contest.score(chosen) + RIVAL_MARGIN:
            models.append(fit.model)
    return models


def plausible_models(
    found: Estimate, chosen: Fit, ends: list[Extreme], moves: list[MoveGain]
) -> list[Model]:
    model = chosen.model
    others = [*(end.model for end in ends), *rivals(found.contest, chosen), found.second_opinion()]
    others += [move.model for move in moves if move.ratio > 1 and move.differs(NONLINEAR_FACTOR)]
    return [other for other in others if other is not None and other.gain * model.gain > 0]
