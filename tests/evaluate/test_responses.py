import math

import control
import numpy as np
import pytest

from autotune.core.errors import UsageError
from autotune.core.models import FOPDT, IFOPDT, IPTD, SOPDT
from autotune.core.pid import PID
from autotune.evaluate import iae_load, iae_setpoint, load_response, overshoot, setpoint_response

LOOPS = [
    (FOPDT(gain=2, delay=3, tau=10), PID(kp=1, ti=6, td=1)),
    (FOPDT(gain=2, delay=0, tau=10), PID(kp=2, ti=2)),
    (IPTD(gain=-0.05, delay=5), PID(kp=-2, ti=20)),
    (IFOPDT(gain=0.2, delay=1, tau=4), PID(kp=1.5, ti=12, td=2.5)),
    (SOPDT(gain=1, delay=0.5, tau=2, zeta=0.2), PID(kp=0.3, ti=3)),
]


def simulate(model, pid, time):
    """PV and OP after an SP step and then after a load step, with a high-order Padé delay."""
    s = control.tf("s")
    plant = control.ss(control.tf(model.num, model.den))
    if model.delay:
        for _ in range(8):
            plant *= control.ss(control.tf(*control.pade(model.delay / 8, 4)))
    forward = pid.kp * (1 + 1 / (pid.ti * s))
    derivative = pid.kp * pid.td * s / (0.1 * pid.td * s + 1)
    loop = control.interconnect(
        [
            control.ss(plant, inputs="u", outputs="pv"),
            control.ss(forward, inputs="error", outputs="pi"),
            control.ss(derivative, inputs="pv", outputs="d"),
            control.summing_junction(["sp", "-pv"], "error"),
            control.summing_junction(["pi", "-d"], "op"),
            control.summing_junction(["op", "load"], "u"),
        ],
        inputs=["sp", "load"],
        outputs=["pv", "op"],
    )
    return np.array(control.step_response(loop, time).outputs).transpose(1, 0, 2)


@pytest.mark.parametrize(("model", "pid"), LOOPS)
def test_responses_match_python_control(model, pid):
    found = setpoint_response(model, pid, 60), load_response(model, pid, 60)
    for response, (pv, op) in zip(found, simulate(model, pid, found[0].time), strict=True):
        # Padé ripples round the corner at the end of the delay, where it is the one in error.
        away = np.abs(response.time - model.delay) > 0.1 * model.delay
        assert response.pv[away] == pytest.approx(pv[away], abs=0.005 * np.abs(pv).max())
        assert response.op[away] == pytest.approx(op[away], abs=0.02 * np.abs(op).max())
        assert not response.pv[response.time <= model.delay].any()


@pytest.mark.parametrize(("model", "pid"), LOOPS)
def test_figures_match_python_control(model, pid):
    time = np.linspace(0, 300, 6001)
    (setpoint, _), (load, _) = simulate(model, pid, time)
    error = np.abs(1 - setpoint)
    assert iae_load(model, pid) == pytest.approx(np.abs(load).sum() * time[1], rel=2e-3)
    assert iae_setpoint(model, pid) == pytest.approx((error.sum() - 0.5) * time[1], rel=2e-3)
    assert overshoot(model, pid) == pytest.approx(max(0, setpoint.max() - 1), abs=1e-3)


@pytest.mark.parametrize(("t", "k"), [(1, 1), (1e-3, -40), (1e5, 2e-4)])
def test_skogestads_iae_for_simc(t, k):
    model, pid = FOPDT(gain=k, delay=t, tau=t), PID(kp=0.5 / k, ti=t)
    assert iae_setpoint(model, pid) / t == pytest.approx(2.17, abs=0.005)
    assert iae_load(model, pid) / abs(k * t) == pytest.approx(2.04, abs=0.006)
    assert overshoot(model, pid) == pytest.approx(0.0405, abs=1e-4)


@pytest.mark.parametrize("tau", [1e-3, 1, 1e4])
def test_a_sluggish_loop_has_the_iae_of_its_integral_gain(tau):
    model, pid = FOPDT(gain=1, delay=1, tau=tau), PID(kp=0.01, ti=1e5)
    assert iae_load(model, pid) == pytest.approx(1e7, rel=1e-4)
    assert iae_setpoint(model, pid) == pytest.approx(1e7, rel=1e-4)
    assert overshoot(model, pid) == 0


def test_the_long_faint_overshoot_of_an_integrator_counts():
    # The error integrates to zero, so the tail has the same area as the rise: 1 / (gain · kp).
    assert iae_setpoint(IPTD(gain=1, delay=1), PID(kp=0.2, ti=1e6)) == pytest.approx(10, rel=5e-3)


@pytest.mark.parametrize("damping", [0.3, 0.01, 5e-4])
def test_a_loop_that_rings_for_a_long_time(damping):
    # The load response is that of 1 / (s² + 2·damping·s + 1) to an impulse.
    pid = PID(kp=2 * damping, ti=2 * damping)
    expected = 1 / math.tanh(math.pi * damping / (2 * math.sqrt(1 - damping**2)))
    assert iae_load(IPTD(gain=1, delay=0), pid) == pytest.approx(expected, rel=0.01)


def test_a_pure_delay_moves_in_steps():
    model, pid = FOPDT(gain=1, delay=1, tau=1e-3), PID(kp=0.5)
    response = setpoint_response(model, pid, 4)
    steps = np.interp([0.5, 1.5, 2.5, 3.5], response.time, response.pv)
    assert steps == pytest.approx([0, 0.5, 0.25, 0.375], abs=1e-5)
    assert overshoot(model, pid) == pytest.approx(0.5 - 1 / 3, abs=1e-4)
    assert iae_setpoint(model, pid) == pytest.approx(1 + 0.5 + 0.75 + 0.625 + 0.6875, rel=2e-3)


@pytest.mark.parametrize("kp", [0.1, 4, 1000])
def test_an_offset_counts_for_five_lags(kp):
    rate, horizon = (1 + kp) / 10, 50
    expected = (horizon + kp * (1 - math.exp(-rate * horizon)) / rate) / (1 + kp)
    model = FOPDT(gain=1, delay=0, tau=10)
    assert iae_setpoint(model, PID(kp=kp)) == pytest.approx(expected, rel=1e-3)
    assert iae_load(model, PID(kp=kp)) == math.inf


def test_an_integrator_has_no_offset():
    assert iae_setpoint(IPTD(gain=2, delay=1), PID(kp=0.1, td=0.2)) == pytest.approx(5.2, rel=1e-4)


@pytest.mark.parametrize(("model", "pid"), LOOPS)
def test_the_default_duration_shows_the_loop_settle(model, pid):
    response = setpoint_response(model, pid)
    assert np.abs(response.pv[-200:] - 1).max() < 0.02 < np.abs(response.pv[500:] - 1).max()
    assert response.op[0] == pid.kp
    assert load_response(model, pid).op[-1] == pytest.approx(-1, abs=0.03)


def test_an_unstable_loop_has_no_response():
    model, pid = IPTD(gain=1, delay=1), PID(kp=2, ti=5)
    assert iae_load(model, pid) == iae_setpoint(model, pid) == overshoot(model, pid) == math.inf
    with pytest.raises(UsageError, match="unstable"):
        load_response(model, pid)
