import pytest

from autotune import FOPDT, IPTD, PID, Limits
from autotune.core.errors import UsageError
from autotune.core.findings import Code
from autotune.core.options import TuneOptions
from autotune.rules import propose, validate

LAG = FOPDT(gain=2, delay=5, tau=50)
LEVEL = IPTD(gain=0.05, delay=5)


def test_every_rule_proposes_in_a_fixed_order_even_when_one_is_pinned():
    answer = propose(LAG, Limits(), TuneOptions(rule="mdp"))
    assert " ".join(each.rule for each in answer.proposals) == (
        "optimal simc amigo lambda direct-synthesis mdp tyreus-luyben ziegler-nichols "
        "chidambaram-sree cohen-coon"
    )
    assert all(each.pid and not each.failure for each in answer.proposals)
    assert answer.warnings == ()


def test_only_rules_for_the_controller_propose(proposed):
    assert list(proposed(LEVEL, controller="pd")[0]) == ["chidambaram-sree"]


def test_an_option_reaches_its_own_rule_only(proposed):
    proposals, _ = proposed(LAG, rule="simc", set={"tau_c": "20"})
    assert proposals["simc"].pid == PID(kp=1, ti=50)
    assert proposals["direct-synthesis"].pid == PID(kp=2.5, ti=50)


def test_a_rule_with_required_options_applies_once_they_are_given(proposed):
    assert "averaging-level" not in proposed(LEVEL)[0]
    given = {"averaging-level.op_step": "10", "averaging-level.pv_swing": "20"}
    assert proposed(LEVEL, set=given)[0]["averaging-level"].pid == PID(kp=0.5, ti=160)


@pytest.mark.parametrize("controller", ["p", "pi", "pd", "pid"])
@pytest.mark.parametrize("plant", [LAG, LEVEL])
def test_without_a_delay_the_formulas_do_not_apply(proposed, plant, controller):
    proposals, warnings = proposed(plant.with_delay(0), controller=controller)
    assert warnings == ()
    for name, answer in proposals.items():
        if name == "lambda" and plant is LAG:
            assert answer.pid == PID(kp=0.5, ti=50)
        else:
            assert answer.failure.code is Code.NOT_APPLICABLE
            assert "--scan" in answer.failure.message or "integrates" in answer.failure.message


def test_tau_c_makes_up_for_no_delay(proposed):
    proposals, _ = proposed(LAG.with_delay(0), set={"simc.tau_c": 10})
    assert proposals["simc"].pid == PID(kp=2.5, ti=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "sim"}, "no rule 'sim'. Choose one of: .*simc, amigo"),
        ({"set": {"sim.tau_c": "1"}}, "no rule 'sim'"),
        ({"set": {"simc.speed": "1"}}, "no option 'speed'. Choose one of: tau_c"),
        ({"set": {"mdp.speed": "1"}}, "It has none"),
        ({"set": {"tau_c": "1"}}, "--rule.*simc.tau_c, lambda.tau_c"),
        ({"set": {"simc.tau_c": "-1"}}, "0 or more"),
        ({"set": {"chidambaram-sree.alpha": "1"}}, "above 1"),
        ({"rule": "lambda", "controller": "pid"}, "no pid gains. Give --controller pi.*amigo"),
        ({"rule": "averaging-level"}, "needs op_step and pv_swing"),
        ({"set": {"averaging-level.op_step": 5}}, "--set averaging-level.pv_swing=VALUE"),
        ({"plugins": ["no-such-folder"]}, "'no-such-folder' does not exist"),
        ({"plugins": [""]}, "does not exist"),
        ({"plugins": [__file__]}, "is a file"),
    ],
)
def test_wrong_usage_lists_the_choices(proposed, options, message):
    with pytest.raises(UsageError, match=message):
        proposed(LAG, **options)
    with pytest.raises(UsageError, match=message):
        validate(TuneOptions(**options))
