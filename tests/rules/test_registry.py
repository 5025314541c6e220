from typing import Annotated, Literal

import pytest

from autotune import FOPDT, IPTD, PID, Limits, Model, rule
from autotune.core.errors import UsageError
from autotune.rules import Above, Seconds

pytestmark = pytest.mark.usefixtures("own_registry")

LAG = FOPDT(gain=2, delay=5, tau=50)


def plain(plant):
    return PID(kp=1, ti=2)


@pytest.mark.parametrize(
    ("name", "changes", "function", "message"),
    [
        ("my.rule", {}, plain, "'my.rule'. Use letters"),
        ("simc", {}, plain, "'simc' has the name of a built-in"),
        ("mine", {"model": "fopdt"}, plain, "'mine' has model='fopdt'.*IPTD, FOPDT"),
        ("mine", {"controller": "PI"}, plain, "'mine' has controller='PI'.*p, pi, pd, pid"),
        ("mine", {"source": 1}, plain, "'mine' has source=1"),
        ("mine", {}, 3, "'mine' decorates 3"),
        ("mine", {}, lambda: None, r"'mine' takes \(\)"),
        ("mine", {}, lambda a, b, c: None, r"'mine' takes \(a, b, c\)"),
        ("mine", {}, lambda plant, speed=3: None, r"put options after a \*"),
    ],
)
def test_a_bad_registration_names_the_rule(name, changes, function, message):
    with pytest.raises(UsageError, match=message):
        rule(name, **{"model": FOPDT, "controller": "pi"} | changes)(function)


def test_the_function_comes_back_unchanged_and_may_be_defined_again():
    for _ in range(2):
        assert rule("mine", model=FOPDT, controller="pi")(plain) is plain


def test_a_second_function_for_one_model_and_controller_is_refused():
    rule("mine", model=FOPDT, controller="pi")(plain)
    with pytest.raises(UsageError, match="'mine' already has a pi function for fopdt"):
        rule("mine", model=FOPDT, controller="pi")(lambda plant: None)


def test_the_own_kind_comes_before_any_model_and_that_before_a_reduction(proposed):
    for kp, model in enumerate((IPTD, Model, FOPDT), start=1):
        rule("mine", model=model, controller="pi")(lambda plant, *, kp=kp: PID(kp=kp, ti=1))
        assert proposed(LAG)[0]["mine"].pid.kp == kp


def test_a_second_argument_receives_the_limits(proposed):
    rule("mine", model=Model, controller="p")(lambda plant, limits: PID(kp=limits.ms))
    assert proposed(LAG, Limits(ms=1.3), controller="p")[0]["mine"].pid == PID(kp=1.3)


@pytest.fixture
def received(own_registry):
    values = {}

    @rule("mine", model=FOPDT, controller="pi")
    def mine(
        plant: "Unknown",  # noqa: F821
        *,
        wait: Annotated[Seconds, Above(0)] | None = None,
        count: "int" = 1,
        brisk: bool = True,
        aim: Literal["load", "setpoint"] = "load",
        label="",
        loose=3,
    ):
        values.update(wait=wait, count=count, brisk=brisk, aim=aim, label=label, loose=loose)
        return PID(kp=1, ti=1)

    return values


def test_text_becomes_each_options_type(proposed, received):
    text = {"wait": "1e1", "count": "4", "brisk": "No", "aim": "setpoint", "label": "7"}
    proposed(LAG, rule="mine", set=text | {"mine.loose": "2.5"})
    assert list(received.values()) == [10, 4, False, "setpoint", "7", 2.5]
    assert list(map(type, received.values())) == [float, int, bool, str, str, float]


@pytest.mark.usefixtures("received")
@pytest.mark.parametrize(
    ("option", "value", "remedy"),
    [
        ("wait", "soon", "a finite number of seconds"),
        ("wait", "nan", "a finite number"),
        ("wait", True, "a finite number"),
        ("wait", 0, "above 0"),
        ("count", "1.5", "a whole number"),
        ("brisk", "maybe", "true or false"),
        ("aim", "both", "load, setpoint"),
    ],
)
def test_a_bad_value_is_refused_with_the_remedy(proposed, option, value, remedy):
    with pytest.raises(UsageError, match=f"mine.{option} is {value!r}.*{remedy}"):
        proposed(LAG, set={f"mine.{option}": value})
