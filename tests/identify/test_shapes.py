import control
import numpy as np
import pytest

from autotune import FOPDT, IFOPDT, IPTD, SOPDT
from autotune.identify.shapes import Shape

MODELS = [
    IPTD(gain=1, delay=0.25),
    FOPDT(gain=1, delay=0.75, tau=4),
    FOPDT(gain=1, delay=0, tau=0.3),
    IFOPDT(gain=1, delay=0.5, tau=3),
    SOPDT(gain=1, delay=0.25, tau=5, zeta=0.2),
    SOPDT(gain=1, delay=0.5, tau=5, zeta=1),
    SOPDT(gain=1, delay=0.75, tau=500, zeta=8),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_fractional_delay_is_exact(model):
    op = np.random.default_rng(0).normal(size=60)
    held = np.concatenate([np.zeros(round(4 * model.delay)), np.repeat(op, 4)])[:240]
    plant = control.c2d(control.ss(control.tf(model.num, model.den)), 0.25)
    expected = np.array(control.forced_response(plant, U=held).outputs)[::4]
    response = Shape.from_model(model, 1.0).respond(op)
    assert response == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_shape_gives_its_model_back(model):
    step = 0.4
    gain = model.gain * step if model.integrating else model.gain
    found = Shape.from_model(model, step).model(gain, step)
    assert found.parameters == pytest.approx(model.parameters)
