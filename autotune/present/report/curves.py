"""What each set of gains does on the model, worked out for the report's charts."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from autotune.core import (
    PID,
    Candidate,
    Cascade,
    Limits,
    Model,
    NotApplicable,
    Plant,
    Result,
    with_scan,
)
from autotune.evaluate import LoadStep, assess, factors, is_stable, load_response, setpoint_response
from autotune.present.report.packing import pack
from autotune.rules import optimal_gains

_DELAYS = {"nominal": 1.0, "longer": 1.25, "shorter": 0.75}
_MS_LIMITS = (1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0)
# A sluggish loop may run off the chart, so that the recommended one stays readable.
_LONGEST_CHART = 3.0


class Curves:
    def __init__(self, result: Result, model: Plant, limits: Limits, chosen: Candidate) -> None:
        self._result, self._limits, self._chosen = result, limits, chosen
        self._plant = with_scan(model, limits.scan)

    def plants(self) -> dict[str, Any]:
        """For the Nyquist curves, which the page works out itself."""
        models = [self._plant, *self._limits.plausible]
        fitted, *plausible = map(described, models)
        return {"fitted": fitted, "plausible": plausible, "ms": self._limits.ms}

    def duration(self, rival: Candidate | None) -> float:
        """Long enough for the recommendation to settle, and within reason for its rival."""
        own = self._own_settling
        return min(max(own, self._settling(rival) if rival else 0), _LONGEST_CHART * own)

    def under_each_delay(self, gains: Candidate, duration: float) -> dict[str, Any]:
        return {name: self.responses(gains, duration, share) for name, share in _DELAYS.items()}

    def responses(
        self, gains: Candidate, duration: float, delay: float = 1
    ) -> dict[str, Any] | None:
        """None for an unstable loop."""
        plant, pid = self._plant.with_delay(delay * self._plant.delay), gains.pid
        if pid is None or not is_stable(plant, pid):
            return None
        steps = {"setpoint": setpoint_response, "load": load_response}
        responses = {name: step(plant, pid, duration) for name, step in steps.items()}
        return {name: {"pv": pack(r.pv), "op": pack(r.op)} for name, r in responses.items()}

    def trade_off(self) -> dict[float, Candidate]:
        """Performance against robustness: the best gains for each Ms, under the other limits."""
        if self._limits.goal.is_averaging:
            return {}  # The band sets the gains.
        found = {}
        for ms in sorted({*_MS_LIMITS, self._limits.ms}):
            limits = replace(self._limits, ms=ms)
            if ms == self._limits.ms and self._chosen.rule == "optimal":
                found[ms] = self._chosen
            elif pid := self._best(limits):
                found[ms] = assess("optimal", self._plant, pid, limits)
        return {ms: gains for ms, gains in found.items() if not gains.rejected}

    def feedforward(self) -> list[dict[str, Any]]:
        """The PV after a unit step in each measured load, without its term and with it."""
        found, pid = self._result.identification, self._chosen.pid
        charts = []
        for load, term in self._result.feedforward.items():
            if found and pid and load in found.load_paths:
                step = LoadStep([(self._plant, found.load_paths[load])], pid)
                curves = {"alone": pack(step.pv(None)[0]), "helped": pack(step.pv(term)[0])}
                charts.append({"load": load, "duration": step.duration, **curves})
        return charts

    def _best(self, limits: Limits) -> PID | None:
        try:
            return optimal_gains(self._plant, limits, self._result.controller)
        except NotApplicable:
            return None

    @cached_property
    def _own_settling(self) -> float:
        return self._settling(self._chosen)

    def _settling(self, gains: Candidate) -> float:
        pid = gains.pid
        if pid is None or not gains.stable:
            return 0.0
        steps = (setpoint_response, load_response)
        return max(float(step(self._plant, pid).time[-1]) for step in steps)


def described_gains(pid: PID) -> dict[str, Any]:
    return asdict(pid) | pid.terms._asdict()


def described(plant: Plant) -> dict[str, Any]:
    """A plant as the page's script reads it, with what sets the frequencies to draw."""
    form = factors(plant)
    gain, integrators = form.low_asymptote
    scales = {
        "delay": plant.delay,
        "times": [abs(time) for time in form.lags + form.leads],
        "gain": gain,
        "integrators": integrators,
    }
    if isinstance(plant, Cascade):
        parts = {"inner": described(plant.inner), "outer": described(plant.outer)}
        return (
            scales
            | parts
            | {"slave": described_gains(plant.slave), "weight": plant.setpoint_weight}
        )
    assert isinstance(plant, Model)
    return scales | {"num": list(map(float, plant.num)), "den": list(map(float, plant.den))}
