"""Vítečková and Víteček, "PI and PID Controller Tuning for Integral plus Time Delay Plants"."""

import math

import numpy as np
import pytest

from autotune import FOPDT, IPTD, SOPDT
from autotune.evaluate import is_stable, peak_sensitivity, ultimate

EXAMPLE = IPTD(gain=0.05, delay=5)
TWO_LAGS = SOPDT.from_lags(gain=2, delay=1, tau1=10, tau2=5)

# kp·k·θ, ti/θ and td/θ
TABLE_1 = [
    ("ziegler-nichols", "pi", (0.714, 3.333, 0)),
    ("ziegler-nichols", "pid", (0.924, 2, 0.5)),
    ("tyreus-luyben", "pi", (0.491, 8.8, 0)),
    ("tyreus-luyben", "pid", (0.714, 8.8, 0.635)),
    ("chidambaram-sree", "pi", (1.111, 4.5, 0)),
    ("chidambaram-sree", "pid", (1.235, 4.5, 0.45)),
    ("mdp", "pi", (0.461, 5.828, 0)),
    ("mdp", "pid", (0.784, 3.732, 0.263)),
]


@pytest.mark.parametrize(("name", "controller", "row"), TABLE_1)
def test_table_1(proposal, units, name, controller, row):
    pid = proposal(name, units.plant(IPTD(gain=1, delay=1)), controller).pid
    assert units.undo(pid) == pytest.approx(row, abs=5e-4)


@pytest.mark.parametrize(("name", "controller", "row"), TABLE_1)
def test_the_example(proposal, units, name, controller, row):
    pid = proposal(name, units.plant(EXAMPLE), controller).pid
    assert units.undo(pid) == pytest.approx((4 * row[0], 5 * row[1], 5 * row[2]), abs=2.5e-3)


@pytest.mark.parametrize(
    ("name", "controller", "ms", "ms_longer_delay"),
    [
        ("ziegler-nichols", "pi", 2.86, 5.19),
        ("ziegler-nichols", "pid", 2.47, 3.46),
        ("tyreus-luyben", "pi", 1.67, 1.98),
        ("tyreus-luyben", "pid", 2.29, 2.57),
        ("chidambaram-sree", "pi", 6.14, None),
        ("chidambaram-sree", "pid", 4.66, 10.6),
        ("mdp", "pi", 1.70, 2.04),
        ("mdp", "pid", 2.02, 2.90),
    ],
)
def test_robustness_on_the_example(proposal, units, name, controller, ms, ms_longer_delay):
    plant = units.plant(EXAMPLE)
    longer = plant.with_delay(1.25 * plant.delay)
    pid = proposal(name, plant, controller).pid
    assert is_stable(plant, pid)
    assert peak_sensitivity(plant, pid) == pytest.approx(ms, rel=4e-3)
    assert is_stable(longer, pid) == (ms_longer_delay is not None)
    if ms_longer_delay is not None:
        assert peak_sensitivity(longer, pid) == pytest.approx(ms_longer_delay, rel=4e-3)


def test_equation_12_gives_the_pd(proposal, units):
    pid = proposal("chidambaram-sree", units.plant(EXAMPLE), "pd").pid
    assert units.undo(pid) == pytest.approx((4, math.inf, 2.5))


@pytest.mark.parametrize("alpha", [1.05, 1.25, 3])
@pytest.mark.parametrize("controller", ["pi", "pid"])
def test_alpha_solves_equations_13(proposal, units, controller, alpha):
    plant = units.plant(EXAMPLE)
    k, delay = plant.gain, plant.delay
    pid = proposal("chidambaram-sree", plant, controller, alpha=alpha).pid
    r0, ri, r1 = pid.kp, pid.kp / pid.ti, pid.kp * pid.td
    assert 2 * r0 + delay * ri == pytest.approx(alpha * (2 * r0 - delay * ri))
    assert k * (2 * r1 + delay * r0) == pytest.approx(alpha * (2 + 2 * k * r1 - k * delay * r0))
    if controller == "pid":
        assert k * r1 == pytest.approx(alpha * (1 - k * r1))


@pytest.mark.parametrize(
    ("controller", "pole", "multiplicity"),
    [("pi", math.sqrt(2) - 2, 3), ("pid", math.sqrt(3) - 3, 4)],
)
def test_the_mdp_pole_is_multiple(proposal, units, controller, pole, multiplicity):
    plant = units.plant(EXAMPLE)
    pid = proposal("mdp", plant, controller).pid
    # Equation 14 on a circle round the pole. Its Fourier coefficients are its Taylor coefficients.
    s = (pole + 0.5 * np.exp(2j * np.pi * np.arange(64) / 64)) / plant.delay
    loop = plant.gain * pid.kp * (pid.td * s**2 + s + 1 / pid.ti)
    taylor = np.abs(np.fft.fft((s**2 * np.exp(plant.delay * s) + loop) * plant.delay**2)) / 64
    assert max(taylor[:multiplicity]) < 1e-12
    assert taylor[multiplicity] > 1e-3


@pytest.mark.parametrize(
    ("plant", "ku", "tu"), [(EXAMPLE, 2 * math.pi, 20), (TWO_LAGS, 7.88, 11.66)]
)
def test_the_ultimate_cycle_rules_use_the_whole_model(proposal, units, plant, ku, tu):
    plant = units.plant(plant)
    assert ultimate(plant) == pytest.approx((ku / units.gain, tu * units.time), rel=1e-3)
    for name, controller, expected in [
        ("ziegler-nichols", "p", (ku / 2, math.inf, 0)),
        ("ziegler-nichols", "pi", (ku / 2.2, tu / 1.2, 0)),
        ("ziegler-nichols", "pid", (ku / 1.7, tu / 2, tu / 8)),
        ("tyreus-luyben", "pi", (ku / 3.2, 2.2 * tu, 0)),
        ("tyreus-luyben", "pid", (ku / 2.2, 2.2 * tu, tu / 6.3)),
    ]:
        assert units.undo(proposal(name, plant, controller).pid) == pytest.approx(
            expected, rel=1e-3
        )


def test_direct_synthesis_on_two_lags(proposal, units):
    pid = proposal("direct-synthesis", units.plant(TWO_LAGS), "pid", tau_c=3 * units.time).pid
    assert units.undo(pid) == pytest.approx((1.875, 15, 10 / 3))


def test_direct_synthesis_on_an_underdamped_plant(proposal, units):
    plant = units.plant(SOPDT(gain=2, delay=3, tau=10, zeta=0.4))
    assert units.undo(proposal("direct-synthesis", plant, "pid").pid) == pytest.approx(
        (8 / 12, 8, 12.5)
    )


@pytest.mark.parametrize("controller", ["pi", "pid"])
def test_direct_synthesis_on_one_lag_is_a_pi(proposal, units, controller):
    pid = proposal("direct-synthesis", units.plant(FOPDT(gain=2, delay=3, tau=90)), controller).pid
    assert units.undo(pid) == pytest.approx((7.5, 90, 0))
