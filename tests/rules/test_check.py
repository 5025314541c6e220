import pytest

from autotune.core.options import TuneOptions
from autotune.rules import check
from autotune.rules.check import check_rules


@pytest.fixture
def faults(write_plugin, monkeypatch):
    monkeypatch.setattr(check, "_optimal", lambda *_: None)

    def of(gains, options="", **settings):
        code = f"""
            from autotune.rules import Seconds

            @rule("mine", model=IPTD, controller="pi")
            def mine(plant, {options}):
                k, delay = plant.gain, plant.delay
                return PID({gains})
        """
        chosen = TuneOptions(plugins=[write_plugin("mine", code)], set=settings)
        (result,) = check_rules([], chosen).checks
        return result.faults

    return of


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        ("kp=-0.3 / (k * delay), ti=12 * delay", "wrong sign"),
        ("kp=0.3 / abs(k * delay), ti=12 * delay", "negative gain, kp is 0.3, which is the wrong"),
        ("kp=0.3 / k, ti=12 * delay", "60 times slower, kp is 18 but should be 0.3"),
        ("kp=0.3 / (k * delay), ti=12", "60 times slower, ti is 12 but should be 720"),
        ("kp=0.3 / (k * delay), ti=max(1, 12 * delay)", "100 times faster, ti is 1"),
        ("kp=0.3 * k * delay, ti=12 * delay", "25 times the gain, kp is 7.5 but should be 0.012"),
        ("kp=0.3 / (k * delay), ti=-delay", "ti above 0"),
        ("kp=float('nan'), ti=delay", "must be finite"),
        ("kp=plant.tau", "AttributeError"),
        ("kp=50 / (k * delay), ti=delay", "unstable on every plant"),
    ],
)
def test_each_mistake_is_one_fault(faults, gains, message):
    (fault,) = faults(gains)
    assert message in fault


@pytest.mark.parametrize("name", ["wait: Seconds", "tau_c", "settling_time"])
def test_an_option_that_is_a_time_is_rescaled_with_the_plant(faults, name):
    option = name.partition(":")[0]
    gains = f"kp=1 / (k * ({option} + delay)), ti=4 * ({option} + delay)"
    assert faults(gains, f"*, {name} = 3.0") == ()
    assert faults(gains, f"*, {name}", **{option: "5"}) == ()


def test_a_plain_option_is_not_taken_for_a_time(faults):
    (fault,) = faults("kp=0.3 / (k * delay), ti=factor", "*, factor=12.0")
    assert "Seconds" in fault


def test_the_built_in_rules_pass(monkeypatch):
    monkeypatch.setattr(check, "_optimal", lambda *_: None)
    given = {"averaging-level.op_step": 1, "averaging-level.pv_swing": 5, "lambda.tau_c": 4}
    report = check_rules([], TuneOptions(set=given))
    assert len({each.rule for each in report.checks}) == 10
    assert [fault for each in report.checks for fault in each.faults] == []


def test_ms_and_iae_stand_beside_those_of_optimal():
    (result,) = check_rules(["simc"], TuneOptions(), "pi").checks
    trial = next(trial for trial in result.trials if trial.plant == "lag 1")
    figures = trial.candidate.ms, trial.candidate.iae_load, trial.optimal.iae_load
    assert figures == pytest.approx((1.59, 2.04, 2.00), rel=0.02)
