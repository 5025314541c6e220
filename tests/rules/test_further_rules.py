import pytest

from autotune import FOPDT, IFOPDT, IPTD, SOPDT, Limits
from autotune.evaluate import assess, peak_sensitivity
from autotune.rules.reduction import reductions

LAG = FOPDT(gain=1.5, delay=15, tau=60)
LEVEL = IPTD(gain=0.05, delay=5)


@pytest.mark.parametrize(
    ("name", "controller", "plant", "expected"),
    [
        ("simc", "pi", LAG, (4 / 3, 60, 0)),
        ("simc", "pid", LAG, (4 / 3, 60, 0)),
        ("simc", "pi", FOPDT(gain=2, delay=3, tau=90), (7.5, 24, 0)),
        ("simc", "pi", LEVEL, (2, 40, 0)),
        # In series form: 2.5, 8, 5
        ("simc", "pid", SOPDT.from_lags(gain=2, delay=1, tau1=10, tau2=5), (4.0625, 13, 40 / 13)),
        # In series form: 2, 40, 10
        ("simc", "pid", IFOPDT(gain=0.05, delay=5, tau=10), (2.5, 50, 8)),
        # In series form: 1.5, 9, 9
        ("simc", "pid", SOPDT(gain=1, delay=3, tau=10, zeta=0.9), (3, 18, 4.5)),
        ("amigo", "pi", LEVEL, (1.4, 67, 0)),
        ("amigo", "pid", LAG, (4 / 3, 270 / 7, 300 / 43)),
        ("amigo", "pid", LEVEL, (1.8, 40, 2.5)),
        ("lambda", "pi", LAG, (8 / 15, 60, 0)),
        ("lambda", "pi", FOPDT(gain=2, delay=10, tau=8), (0.1, 8, 0)),
        ("lambda", "pi", LEVEL, (1.75, 35, 0)),
        ("cohen-coon", "pid", LAG, (67 / 18, 33.5, 120 / 23)),
    ],
)
def test_formulas(proposal, units, name, controller, plant, expected):
    assert units.undo(proposal(name, units.plant(plant), controller).pid) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "kp", "ti", "ms"), [("amigo", 0.61, 49.2, 1.25), ("cohen-coon", 2.46, 33.0, 3.66)]
)
def test_pi_and_its_ms_on_a_lag(proposal, units, name, kp, ti, ms):
    plant = units.plant(LAG)
    pid = proposal(name, plant).pid
    assert pid.kp * units.gain == pytest.approx(kp, abs=0.005)
    assert pid.ti / units.time == pytest.approx(ti, abs=0.06)
    assert peak_sensitivity(plant, pid) == pytest.approx(ms, abs=0.006)


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        (FOPDT(gain=1, delay=1, tau=1), (3.14, 61.4, 1.59, 2.14)),
        (FOPDT(gain=1, delay=1, tau=8), (3.14, 61.4, 1.59, 2.14)),
        (IPTD(gain=1, delay=1), (2.96, 46.9, 1.70, 1.59)),
    ],
)
def test_simc_margins(proposal, units, plant, expected):
    plant = units.plant(plant)
    loop = assess("simc", plant, proposal("simc", plant).pid, Limits())
    margins = loop.gain_margin, loop.phase_margin, loop.ms, loop.delay_margin / units.time
    assert margins == pytest.approx(expected, rel=4e-3)


def test_simc_iae(proposal, units):
    plant = units.plant(FOPDT(gain=1, delay=1, tau=1))
    loop = assess("simc", plant, proposal("simc", plant).pid, Limits())
    assert loop.iae_setpoint / units.time == pytest.approx(2.17, abs=0.01)
    assert loop.iae_load / (units.time * abs(units.gain)) == pytest.approx(2.04, abs=0.01)


def test_lambda_on_a_long_lag_taken_as_an_integrator(proposal, units):
    (integrator,) = reductions(units.plant(FOPDT(gain=100, delay=1, tau=100)))
    pid = proposal("lambda", integrator, tau_c=2 * units.time).pid
    assert units.undo(pid) == pytest.approx((0.556, 5, 0), abs=5e-4)


def test_averaging_level(proposal, units):
    swing = 20 * abs(units.gain)
    pid = proposal("averaging-level", units.plant(LEVEL), op_step=10, pv_swing=swing).pid
    assert units.undo(pid) == pytest.approx((0.5, 160, 0))
