"""The one estimation problem, and the search for its best parameters.

    PV = gain · dynamics(valve(OP)) + paths(measured loads) + initial conditions + noise

This is the prediction-error method (Ljung, System Identification, 1999, chapter 7); under white
noise it is an output-error fit. The gain, the loads' weights and the initial conditions are
linear, so they are solved for inside the residual, and only the rest is searched (variable
projection: Golub and Pereyra, 1973, with the Jacobian of Kaufman, 1975).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from autotune.core import Excitation, Floats, Model
from autotune.identify.data import EstimationData
from autotune.identify.dynamics import Dynamics
from autotune.identify.least_squares import minimise, regress, unexplained_by
from autotune.identify.noise import Noise
from autotune.identify.valve import Valve
from autotune.identify.whitening import Whitener
from autotune.signals import correlation_time

# No measurement is finer than this share of the PV's swing, so a noiseless log has a cost too.
_FINEST_ERROR = 1e-5
_NUDGE = 1e-4
_LINEAR = Valve()
_OUT_OF_THE_RUNNING = 150.0
"""A likelihood-ratio statistic."""
# First guesses of the noise's lag, correlation and damping.
_OPEN_LOOP_NOISES = ((0.5, 0.0, 0.0), (15.0, 0.0, 0.0), (15.0, 0.7, 0.0))
_CLOSED_LOOP_NOISES = ((0.7, 0.0, 1.1), (4.0, 0.0, 2.0), (4.0, 0.7, 2.0), (25.0, 0.0, 0.7))


@dataclass(frozen=True, eq=False)
class Fit:
    """One point of the problem, with its linear parameters at their best."""

    whitener: Whitener
    dynamics: Dynamics
    valve: Valve = _LINEAR
    transient: bool = False
    """The initial conditions are free. Otherwise the plant was at rest when each segment began."""
    held_gain: float | None = None

    @property
    def data(self) -> EstimationData:
        return self.whitener.data

    @property
    def noise(self) -> Noise:
        return self.whitener.noise

    def under(self, noise: Noise, data: EstimationData | None = None) -> "Fit":
        return replace(self, whitener=Whitener(data or self.data, noise))

    @cached_property
    def response(self) -> Floats:
        """To the OP, for a gain of 1."""
        return self.data.response(self.dynamics, self.valve)

    def own_motions(self, dynamics: Dynamics) -> list[Floats]:
        """How the PV may move with no input, in each segment. An integrator's ramp is its load."""
        motions = [self.data.elapsed] if dynamics.integrating else []
        return motions + (dynamics.free_responses(self.data.elapsed) if self.transient else [])

    @cached_property
    def _whitened(self) -> Floats:
        """The response, the measured loads, then each segment's own motions."""
        rows = self.whitener(np.array([self.response, *self.own_motions(self.dynamics)]))
        loads = self.whitener.pv_and_loads[1:]
        if len(rows) + len(loads) == 1:
            return rows
        own = (rows[1:, None] * self.data.lead_in_masks).reshape(-1, rows.shape[1])
        return np.concatenate([rows[:1], loads, own])

    @property
    def nuisances(self) -> Floats:
        """Whitened, and with free weights."""
        return self._whitened[1:]

    @cached_property
    def _weights(self) -> Floats:
        pv, gain = self.whitener.pv_and_loads[0], self.held_gain
        if gain is None:
            weights = regress(self._whitened, pv)
            if weights[0] * self.data.sign >= 0:
                return weights
            gain = 0.0
        return np.append(gain, regress(self.nuisances, pv - gain * self._whitened[0]))

    @property
    def gain(self) -> float:
        return float(self._weights[0])

    @cached_property
    def errors(self) -> Floats:
        """Of prediction."""
        return np.asarray(self.whitener.pv_and_loads[0] - self._weights.dot(self._whitened))

    @cached_property
    def cost(self) -> float:
        return cost_of(self.errors, self.data)

    @cached_property
    def model(self) -> Model:
        """In the log's units, at the valve's steepest point."""
        return self.data.model(self.dynamics, self.gain or math.copysign(1e-12, self.data.sign))

    @property
    def load_effect(self) -> Floats:
        basis = self.data.load_basis
        return np.asarray(self._weights[1 : 1 + len(basis)] @ basis)

    def _simulated(self, dynamics: Dynamics, response: Floats) -> Floats:
        """With the linear parameters as they are, and without the measured loads."""
        simulated = self.gain * response
        if motions := self.own_motions(dynamics):
            weights = self._weights[1 + len(self.data.load_basis) :].reshape(len(motions), -1)
            simulated = simulated + np.sum(weights.dot(self.data.lead_in_masks) * motions, axis=0)
        return simulated

    @cached_property
    def missed(self) -> Floats:
        """The PV less the model's free run, with the linear parameters of this fit."""
        return self.data.pv - self._unloaded - self.load_effect

    @cached_property
    def _unloaded(self) -> Floats:
        return self._simulated(self.dynamics, self.response)

    def plant_jacobian(self, *, valve: bool = True) -> Floats:
        """How the errors change with each coordinate of the dynamics, then of the valve."""
        data, flow = self.data, self.data.flow(self.valve)
        rows = [
            self._simulated(dynamics, data.respond(dynamics, flow))
            for dynamics in map(self.dynamics.at, _nudged(self.dynamics.vector()))
        ]
        rows += [
            self._simulated(self.dynamics, data.respond(self.dynamics, data.flow(other)))
            for other in map(self.valve.at, _nudged(self.valve.vector()) if valve else ())
        ]
        return self.whitener((self._unloaded - np.array(rows)) / _NUDGE)

    def projected(self, rows: Floats) -> Floats:
        """Whitened rows, less what the free linear parameters can take up."""
        return unexplained_by(self._whitened if self.held_gain is None else self.nuisances, rows)

    @cached_property
    def signal(self) -> Floats:
        """The whitened response, less what the nuisances could imitate."""
        return self.gain * unexplained_by(self.nuisances, self._whitened[0])

    @cached_property
    def unknowns(self) -> int:
        # A knee may be put wherever chance favours it, so it counts twice.
        valve = len(self.valve.names) + (self.valve.knee is not None)
        return len(self._whitened) + len(self.dynamics.names) + valve

    @cached_property
    def repeats(self) -> int:
        """How many of the unknowns only repeat an initial condition in a further segment."""
        return len(self.own_motions(self.dynamics)) * max(len(self.data.lead_in_masks) - 1, 0)

    @cached_property
    def heteroscedasticity(self) -> float:
        """How many times larger the squared errors are where the OP acts, beyond chance.

        A load does not know when the OP moves, so this is 1 unless the model itself is rough.
        """
        return self.inflation_of(self.errors)

    def inflation_of(self, errors: Floats) -> float:
        action = self.signal**2 / (self.signal @ self.signal + 1e-300)
        ratio = float(action @ errors**2) * self.data.samples / cost_of(errors, self.data)
        return max(1.0, ratio / (1 + 2.5 * math.sqrt(2 * action @ action)))

    @cached_property
    def variance_inflation(self) -> float:
        """N / N_eff: how many samples carry the information of one with a white error."""
        return correlation_time(self.errors) * self.heteroscedasticity

    @cached_property
    def free_run(self) -> tuple[Floats, Floats]:
        """The response to the OP, and what the model misses, with nothing predicted from the PV."""
        data, motions = self.data, self.own_motions(self.dynamics)
        own = (
            data.centred(
                (np.array(motions)[:, None] * data.lead_in_masks).reshape(-1, len(data.pv))
            )
            if motions
            else np.zeros((0, len(data.pv)))
        )
        response = data.centred(self.gain * self.response)
        missed = data.centred(data.pv - self.load_effect) - response
        # Without a lead-in an integrator's ramp is its response, and stays in.
        ramps = own[: len(data.lead_in_masks) * self.dynamics.integrating]
        return unexplained_by(ramps, response), unexplained_by(own, missed)

    @cached_property
    def unexplained(self) -> float:
        """What the free run misses beyond fast noise, as a share of its response (both RMS)."""
        response, missed = self.free_run
        slow = np.mean(missed**2) - np.mean(np.diff(missed) ** 2) / 2
        return math.sqrt(max(slow, 0.0) / (np.mean(response**2) + 1e-24))


def cost_of(errors: Floats, data: EstimationData) -> float:
    return float(errors @ errors) + data.samples * _FINEST_ERROR**2


def _nudged(vector: Floats) -> Floats:
    return vector + _NUDGE * np.eye(len(vector))


def search_box(dynamics: Dynamics, data: EstimationData, least_damping: float = 0.05) -> Floats:
    """Rows of the least values of the dynamics' coordinates, the largest, and the step limits."""
    # Switching excites one frequency, at which a resonance can imitate any plant.
    damping = 1.0 if data.kinds == {Excitation.ON_OFF} else least_damping
    zeros = (None, None) if dynamics.zero is None else (-data.span, data.span)
    # An inverse response with no delay would imitate the controller's own answer to the PV.
    least_delay = 1.0 if data.closed and dynamics.zero is not None else data.least_delay
    low = Dynamics(dynamics.kind, least_delay, 0.05, damping, zeros[0])
    high = Dynamics(dynamics.kind, data.longest_delay, 20 * data.span, 30.0, zeros[1])
    return np.array([low.vector(), high.vector(), dynamics.step_limits()])


def refine(
    start: Fit, *, first_stage: bool = True, rival: float = math.inf, rounds: int = 40
) -> Fit:
    """The likeliest fit of the same structure near `start`.

    Holding the noise's first stage makes that much quicker. The search gives up on a fit that has
    no hope of coming near the cost `rival`.
    """
    plant = np.append(start.dynamics.vector(), start.valve.vector())
    box = np.hstack([search_box(start.dynamics, start.data), start.valve.search_box()])
    return _search(start, plant, box, first_stage, rival, rounds)


def fit_noise(start: Fit, rival: float = math.inf) -> Fit:
    """The same plant under the likeliest noise, of the same structure if `start` has drift."""
    if not start.noise.drift:
        shapes = _CLOSED_LOOP_NOISES if start.data.closed else _OPEN_LOOP_NOISES
        guesses = (
            start.under(Noise(math.exp(drift), *shape))
            for drift in (-9, -5, -1, 3, 7)
            for shape in shapes
        )
        start = min(guesses, key=lambda fit: fit.cost)
    return _search(start, np.zeros(0), np.zeros((3, 0)), True, rival, 40)


def _search(
    start: Fit, plant: Floats, box: Floats, first_stage: bool, rival: float, rounds: int
) -> Fit:
    data, noise, dynamics = start.data, start.noise, len(start.dynamics.names)
    held = 0 if first_stage else noise.first_stage_size
    first_stage = first_stage and bool(noise.drift)

    def evaluate(point: Floats) -> tuple[Fit, Floats]:
        own, whitener = point[len(plant) :], start.whitener
        if len(own):
            whitener = Whitener(data, noise.at(own)) if first_stage else whitener.with_weights(own)
        fit = Fit(whitener, start.dynamics, start.valve, start.transient, start.held_gain)
        if len(plant):
            valve = start.valve.at(point[dynamics : len(plant)])
            fit = replace(fit, dynamics=start.dynamics.at(point[:dynamics]), valve=valve)
        return fit, fit.errors

    def jacobian(fit: Fit) -> Floats:
        rows = [fit.plant_jacobian()] if len(plant) else []
        if first_stage or noise.weights:
            rows.append(fit.whitener.jacobian(fit.missed, first_stage=first_stage))
        return fit.projected(np.vstack(rows))

    return minimise(
        evaluate,
        jacobian,
        np.append(plant, noise.vector()[held:]),
        np.hstack([box, noise.search_box()[:, held:]]),
        tolerance=(0.3 if first_stage else 0.05) / data.samples,
        rounds=rounds,
        goal=rival * (1 + _OUT_OF_THE_RUNNING / data.samples),
    )[0]
