import math
from dataclasses import replace
from textwrap import dedent

import pytest

from autotune import Limits
from autotune.core.options import TuneOptions
from autotune.rules import propose, registry
from autotune.rules.catalogue import load_catalogue
from autotune.rules.proposals import ask, choose


class Units:
    """Turns a published plant into other units, and its gains back."""

    def __init__(self, time, gain):
        self.time, self.gain = time, gain

    def plant(self, model):
        times = {k: v * self.time for k, v in model.parameters.items() if k in ("delay", "tau")}
        gain = model.gain * self.gain / (self.time if model.integrating else 1)
        return replace(model, gain=gain, **times)

    def undo(self, pid):
        return pid.kp * self.gain, (pid.ti or math.inf) / self.time, pid.td / self.time


@pytest.fixture(
    params=[(1, 1), (60, 1), (1, 250), (1, -1), (0.013, -0.004)],
    ids=["as published", "slower", "more gain", "negative gain", "all at once"],
)
def units(request):
    return Units(*request.param)


@pytest.fixture
def proposal():
    """One rule's proposal, without waiting for the other rules."""

    def of(name, plant, controller="pi", **settings):
        recipes = load_catalogue().find(name).recipes_for(controller)
        return ask(*choose(recipes, plant), Limits(), settings)[0]

    return of


@pytest.fixture
def own_registry(monkeypatch):
    """A registry that is forgotten after the test, and lacks the slow rule `optimal`."""
    load_catalogue()
    quick = {slot: each for slot, each in registry._registered.items() if each.name != "optimal"}
    monkeypatch.setattr(registry, "_registered", quick)


@pytest.fixture
def proposed(own_registry):
    """The proposals by rule, and the warnings."""

    def run(plant, limits=None, **options):
        answer = propose(plant, limits or Limits(), TuneOptions(**options))
        return {each.rule: each for each in answer.proposals}, answer.warnings

    return run


@pytest.fixture
def write_plugin(tmp_path):
    def write(name, code):
        header = "from autotune import FOPDT, IPTD, PID, Model, NotApplicable, rule\n"
        (tmp_path / f"{name}.py").write_text(header + dedent(code), encoding="utf-8")
        return tmp_path

    return write
