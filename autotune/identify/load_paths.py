"""The path from each measured load to the PV, as a model from which a feedforward can be made."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from autotune.core import Excitation, Floats, Model
from autotune.identify import thresholds
from autotune.identify.data import EstimationData
from autotune.identify.dynamics import TAKES_A_ZERO
from autotune.identify.fit import Fit, fit_noise, refine
from autotune.identify.guesses import first_guesses
from autotune.identify.least_squares import unexplained_by
from autotune.identify.selection import Candidates, fit_kinds
from autotune.identify.whitening import Whitener, past_sums

# Feedforward does harm where the true gain is under half of the one that it was made for.
_WEAKER = 0.6
# A path that fades only in the long run is still worth cancelling: integral action does the rest.
_MOST_LEFT = 0.5
# The least share of a load's variance that must be its own, and no echo of the moves.
_OWN_SHARE = 0.1
_NUDGE = 1e-4


def load_paths(plant: Fit, neighbours: Collection[str] = ()) -> dict[str, Model]:
    """With the OP's response taken out of the PV, each load is fitted as if it were the OP.

    A load gets no path unless the log shows that it moves the PV, and by how much in the end.
    A neighbour's OP needs only the first: to leave out its path would be the greater error.
    """
    paths = {}
    for name, load in plant.data.loads.items():
        if np.ptp(load) == 0:
            continue
        every = _candidates(plant, name)
        # No move of the OP could cancel a ramp for good, unless the plant integrates too.
        found = Candidates(
            tuple(f for f in every.fits if f.dynamics.integrating <= plant.dynamics.integrating)
        )
        # A long lag in the ramp's place would ask for a feedforward gain that the log never showed.
        if every.best() not in found.fits and name not in neighbours:
            continue
        best = found.best()
        moves_pv = found.deviance(replace(best, held_gain=0.0).cost)
        if moves_pv > thresholds.EVIDENCE_IN_AUTOMATIC and all(
            found.deviance(rival.cost) > found.deviance(best.cost) + thresholds.RIVAL
            for rival in (() if name in neighbours else _weaker(found))
            if _share_left(best, rival) > _MOST_LEFT
        ):
            paths[name] = best.model
    return paths


def follows_the_moves(data: EstimationData, load: Floats) -> bool:
    """No true load knows when the SP or the operator moves. Such a tag is an effect of the OP."""
    moves, changes = (
        np.diff(data.sample(each, 0), prepend=0.0) * data.follows
        for each in (data.excitation, load)
    )
    past = np.vstack([moves, past_sums(moves)])
    past = past[np.any(past, axis=1)][: max(data.samples // 10, 1)]
    # In levels, where the load's own noise counts for little.
    past, level = data.centred(np.cumsum(past, axis=1)), data.centred(np.cumsum(changes))
    left = unexplained_by(past, level)
    return bool(left @ left < _OWN_SHARE * (level @ level))


@dataclass(frozen=True, kw_only=True, eq=False)
class _BesidePlant(EstimationData):
    """Leaves the plant free to change a little: its error could pass for a weak load's effect."""

    sensitivities: Floats

    @cached_property
    def load_basis(self) -> Floats:
        return np.vstack([super().load_basis, self.sensitivities])


def _sensitivities(plant: Fit) -> Floats:
    """How the OP's response changes with the gain, and with each coordinate of the dynamics."""
    data, here = plant.data, plant.dynamics.vector()
    nudged = (plant.dynamics.at(point) for point in here + _NUDGE * np.eye(len(here)))
    changes = [data.respond(each, data.flow(plant.valve)) - plant.response for each in nudged]
    return np.vstack([plant.response, np.array(changes) / _NUDGE])


def _candidates(plant: Fit, name: str) -> Candidates:
    data, load = plant.data, plant.data.loads[name]
    same = {field.name: getattr(data, field.name) for field in fields(data)}
    own = replace(
        _BesidePlant(**same, sensitivities=_sensitivities(plant)),
        segments=tuple(
            replace(each, kind=Excitation.OP_MOVES, longest_delay=math.inf)
            for each in data.segments
        ),
        op=load / np.ptp(load),
        op_scale=float(np.ptp(load)),
        rest=np.zeros_like(data.rest),
        loads={other: values for other, values in data.loads.items() if other != name},
        pv=data.pv - plant.gain * plant.response,
        sign=0,
        least_delay=0.0,
    )
    rough = fit_kinds(Fit(Whitener(own, plant.noise), plant.dynamics))
    # Unlike an OP before a test, a load was already moving when the log began. The plant's noise
    # model may have taken that for drift, so it is fitted again.
    leader = refine(fit_noise(replace(rough.closest, transient=True)))
    plain = Candidates(
        tuple(
            refine(replace(leader, dynamics=fit.dynamics), first_stage=False) for fit in rough.fits
        )
    )
    return Candidates((*plain.fits, *(_with_zero(plain.best(kind)) for kind in TAKES_A_ZERO)))


def _with_zero(fit: Fit) -> Fit:
    """A load often acts in two ways, as steam does on a drum's level."""
    dynamics = fit.dynamics
    starts = [
        *first_guesses(fit, dynamics.kind, zero=True),
        replace(fit, dynamics=dynamics._replace(zero=0.3 * dynamics.tau)),
    ]
    return min((refine(start, first_stage=False) for start in starts), key=lambda each: each.cost)


def _weaker(found: Candidates) -> Iterator[Fit]:
    """The closest fits with much less gain than the best, or with the other sign.

    One that is as close means that the load only cycled or ramped, or moved with another.
    """
    best = found.best()
    for fit in found.fits:
        if fit.dynamics.integrating == best.dynamics.integrating:
            if fit.gain / best.gain < _WEAKER:
                yield fit
            yield refine(replace(fit, held_gain=_WEAKER * best.gain), first_stage=False)
    for guess in first_guesses(best, best.dynamics.kind):
        if guess.gain * best.gain < 0:
            other = refine(guess, first_stage=False)
            if other.gain / best.gain < _WEAKER:
                yield other


def _share_left(assumed: Fit, true: Fit) -> float:
    """Of the PV's travel after a step in the load, where the assumed path is cancelled."""
    step = np.ones(math.ceil(true.data.span))
    cancelled, rises = (np.diff(fit.gain * fit.dynamics.respond(step)) for fit in (assumed, true))
    return float(np.abs(rises - cancelled).sum() / (np.abs(rises).sum() + 1e-300))
