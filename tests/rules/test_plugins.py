import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from autotune import FOPDT, IPTD, PID
from autotune.core.errors import UsageError
from autotune.core.findings import Code

EXAMPLES = Path(__file__).parents[2] / "plugins"
LAG = FOPDT(gain=2, delay=5, tau=50)


def a_rule(name, body="return PID(kp=1, ti=2)"):
    return f'@rule("{name}", model=FOPDT, controller="pi")\ndef gains(plant):\n    {body}\n'


def test_the_drop_in_example(proposed):
    proposals, warnings = proposed(IPTD(gain=0.05, delay=5), plugins=[EXAMPLES, EXAMPLES / "."])
    assert (proposals["gentle"].pid.kp, proposals["gentle"].pid.ti) == pytest.approx((4 / 3, 60))
    assert "within-ms" not in proposals
    assert warnings == ()


def test_the_installable_example_loads_beside_a_broken_package(tmp_path):
    package = EXAMPLES / "example-package"
    project = tomllib.loads((package / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ((group, points),) = project["entry-points"].items()
    # What pip would write, in a folder that only the child process sees.
    metadata = tmp_path / "autotune_example_rules-1.0.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0.0\n")
    lines = [f"{name} = {module}" for name, module in (points | {"broken": "absent"}).items()]
    (metadata / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]))
    program = """if True:
        from autotune import FOPDT, Limits
        from autotune.core.options import TuneOptions
        from autotune.evaluate import peak_sensitivity
        from autotune.rules import propose
        plant = FOPDT(gain=-2, delay=5, tau=50)
        answer = propose(plant, Limits(ms=2), TuneOptions())
        last = answer.proposals[-1]
        print(last.rule, last.pid.kp, last.pid.ti, peak_sensitivity(plant, last.pid) < 2)
        print(*(warning.message for warning in answer.warnings))
    """
    path = os.pathsep.join(map(str, (tmp_path, package, EXAMPLES.parent)))
    done = subprocess.run(
        [sys.executable, "-B", "-c", program],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    gains, warning = done.stdout.splitlines()
    assert gains == "within-ms -2.5 50.0 True"
    assert warning.startswith("Plugin absent did not load: ModuleNotFoundError")


def test_a_folders_rules_reach_only_the_calls_that_name_it(proposed, write_plugin, monkeypatch):
    folder = write_plugin("mine", a_rule("mine"))
    monkeypatch.chdir(folder)
    for _ in range(2):
        assert "mine" in proposed(LAG, plugins=[folder])[0]
        assert "mine" not in proposed(LAG)[0]


def test_a_folder_loads_once_until_a_file_changes(proposed, write_plugin):
    count = "with open(__file__ + '.loads', 'a') as file: file.write('x')\n"
    for kp in (1, 1, 2):
        folder = write_plugin("mine", count + a_rule("mine", f"return PID(kp={kp}, ti=2)"))
        assert proposed(LAG, plugins=[folder])[0]["mine"].pid.kp == kp
    assert (folder / "mine.py.loads").read_text() == "xx"


def test_files_can_import_each_other(proposed, write_plugin):
    write_plugin("_shared", "KP = 7")
    write_plugin("a_broken", "from . import mine\n1 / 0")
    code = "from ._shared import KP\n" + a_rule("mine", "return PID(kp=KP, ti=2)")
    proposals, warnings = proposed(LAG, plugins=[write_plugin("mine", code)])
    assert proposals["mine"].pid.kp == 7
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def (", "SyntaxError"),
        ("import absent", "No module named 'absent' (bad.py, line 2)"),
        ("import sys; sys.exit(0)", "sys.exit(0)"),
        (a_rule("bad") + "raise ValueError('late')", "ValueError: late"),
        (a_rule("bad").replace('"pi"', '"pie"'), "Rule 'bad' has controller='pie'"),
        (a_rule("simc"), "name of a built-in"),
    ],
)
def test_a_plugin_that_does_not_load_harms_nothing_else(proposed, write_plugin, code, message):
    write_plugin("bad", code)
    proposals, (warning,) = proposed(LAG, plugins=[write_plugin("good", a_rule("good"))])
    assert proposals.pop("good").pid == PID(kp=1, ti=2)
    assert proposals == proposed(LAG)[0]
    assert warning.code is Code.PLUGIN_FAILED
    assert "bad.py" in warning.message
    assert message in warning.message


def test_pinning_a_rule_that_did_not_load_says_why(proposed, write_plugin):
    with pytest.raises(UsageError, match=r"no rule 'bad'.*bad\.py did not load"):
        proposed(LAG, rule="bad", plugins=[write_plugin("bad", "def (")])


def test_of_two_rules_with_one_name_the_first_is_kept(proposed, write_plugin):
    write_plugin("first", a_rule("mine"))
    folder = write_plugin("second", a_rule("mine", "return PID(kp=9)") + a_rule("other"))
    proposals, (warning,) = proposed(LAG, plugins=[folder])
    assert proposals["mine"].pid.kp == proposals["other"].pid.kp == 1
    assert "first.py" in warning.message
    assert "second.py" in warning.message


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (bad.py, line 4)"),
        ("raise SystemExit(3)", "sys.exit(3)"),
        ("return FOPDT(gain=0, delay=1, tau=1)", "gain is 0"),
        ("pass", "returned None"),
        ("return 1, 2", "returned (1, 2)"),
        ("return PID(kp='1', ti=2)", "real number"),
        ("return PID(kp=1j, ti=2)", "real number"),
        ("return PID(kp=1, ti=2, td=3)", "A pi controller has no td"),
    ],
)
def test_a_rule_that_fails_harms_nothing_else(proposed, write_plugin, body, message):
    proposals, (warning,) = proposed(LAG, plugins=[write_plugin("bad", a_rule("bad", body))])
    bad = proposals.pop("bad")
    assert (bad.pid, bad.failure.code, warning.code) == (None, Code.RULE_FAILED, Code.PLUGIN_FAILED)
    assert message in bad.failure.message
    assert proposals == proposed(LAG)[0]


def test_a_rule_may_decline(proposed, write_plugin):
    folder = write_plugin("mine", a_rule("mine", "raise NotApplicable('Too slow.')"))
    proposals, warnings = proposed(LAG, plugins=[folder])
    failure = proposals["mine"].failure
    assert (failure.code, failure.message, warnings) == (Code.NOT_APPLICABLE, "Too slow.", ())


def test_ctrl_c_still_stops_the_program(proposed, write_plugin):
    with pytest.raises(KeyboardInterrupt):
        proposed(LAG, plugins=[write_plugin("mine", a_rule("mine", "raise KeyboardInterrupt"))])


@pytest.mark.parametrize(
    "say", ["print('hello')", "os.write(1, b'hello')", "sys.stdout.buffer.write(b'hello')"]
)
def test_printing_is_held_back_and_reported(proposed, write_plugin, capfd, say):
    code = f"import os, sys\n{say}\n" + a_rule("mine", f"{say}; return PID(kp=1, ti=2)")
    proposals, warnings = proposed(LAG, plugins=[write_plugin("mine", code)])
    os.write(1, b"afterwards")
    assert capfd.readouterr().out == "afterwards"
    assert proposals["mine"].pid == PID(kp=1, ti=2)
    assert [(each.code, "hello" in each.message) for each in warnings] == [
        (Code.PLUGIN_PRINTED, True)
    ] * 2
