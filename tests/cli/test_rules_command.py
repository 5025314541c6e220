import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from autotune.rules.registry import BUILT_IN

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, flags=re.DOTALL)


def write(code):
    Path("plugins").mkdir(exist_ok=True)
    Path("plugins/my_rule.py").write_text(code, encoding="utf-8")


def test_bare_rules_lists_every_rule_with_its_options(command):
    run = command("rules")
    assert (run.status, run.err) == (0, "")
    assert run.out == command("rules", "list").out
    assert set(BUILT_IN) <= {line.split(" ")[0] for line in run.out.splitlines()}
    assert "alpha=1.25" in run.out
    assert "op_step (required)" in run.out


@pytest.mark.parametrize("words", ["--plugins plugins", "--plugins plugins list"])
def test_a_plugins_text_is_not_markup(command, words):
    write(blocks("python")[0].replace("The first line", "[/bold] :smile: \\x1b[2J"))
    assert "[/bold] :smile: ?[2J" in command("rules", *words.split()).out


def test_the_guide_runs_from_top_to_bottom(command):
    for language, text in re.findall(r"```(sh|python)\n(.*?)```", GUIDE, flags=re.DOTALL):
        if language == "python":
            write(text)
            text = "autotune rules check --plugins plugins"
        for line in text.splitlines():
            run = command(*shlex.split(line)[1:])
            assert run.status == 0, (line, run)


def test_the_guides_rule_gives_its_gains(command):
    write(blocks("python")[0])
    run = command(*shlex.split(blocks("sh")[-1].splitlines()[-1])[1:], "--json")
    gains = json.loads(run.out)["recommendation"]
    assert (gains["rule"], gains["kp"], gains["ti"]) == ("my-rule", pytest.approx(50 / 96), 50)


def test_the_guides_mistake_is_caught_in_the_words_shown(command):
    write(blocks("python")[0].replace("ti=4 * response)", "ti=4 * slowness)"))
    run = command("rules", "check", "my-rule", "--plugins", "plugins")
    assert run.status == 1
    assert blocks("text")[0].strip(" .\n") in run.out


def test_check_shows_ms_and_iae_beside_optimal(command):
    run = command("rules", "check", "simc", "--controller", "pi")
    (row,) = (line.split()[2:6] for line in run.out.splitlines() if line.startswith("lag 1 "))
    assert run.status == 0
    assert list(map(float, row)) == pytest.approx([1.59, 2.04, 2.00, 1.02], rel=0.02)


def test_the_examples_pass_the_check(command):
    package = ROOT / "plugins" / "example-package" / "autotune_example_rules"
    write((package / "__init__.py").read_text(encoding="utf-8"))
    run = command("rules", "check", "--plugins", ROOT / "plugins", "--plugins", "plugins")
    assert (run.status, run.err) == (0, "")
    assert "gentle, PI" in run.out
    assert "within-ms, PI" in run.out


def test_a_plugin_that_does_not_load_fails_the_check_but_not_the_list(command):
    write("def (")
    check, listing = (command("rules", verb, "--plugins", "plugins") for verb in ("check", "list"))
    assert (check.status, listing.status) == (1, 0)
    assert "SyntaxError" in check.out
    assert "SyntaxError" in listing.err


@pytest.mark.parametrize("name", ["house", "2nd-try", "class"])
def test_the_commands_that_new_suggests_work(command, name):
    run = command("rules", "new", name, "--plugins", "our rules")
    suggested = [shlex.split(line)[1:] for line in run.out.splitlines() if line.startswith("  ")]
    assert [command(*words).status for words in suggested] == [0, 0]


def test_new_never_overwrites(command):
    write("# mine")
    run = command("rules", "new", "my-rule")
    assert (run.status, Path("plugins/my_rule.py").read_text()) == (2, "# mine")
    assert "already exists" in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("new simc", "built-in"),
        ("new ../up", "Use letters"),
        ("check absent", "no rule 'absent'"),
        ("check averaging-level", "needs op_step and pv_swing"),
        ("check lambda --controller pid", "no pid rule to check"),
        ("check --controller pie", "p, pi, pd, pid"),
        ("check simc --set tau_c", "RULE.OPTION=VALUE"),
        ("check --plugins .", "no rule to check"),
        ("list --plugins absent", "does not exist"),
    ],
)
def test_wrong_usage(command, words, message):
    run = command("rules", *words.split())
    assert (run.status, run.out, list(Path().iterdir())) == (2, "", [])
    assert message in run.err


def test_parsing_imports_nothing_heavy():
    program = "import sys, autotune.cli.rules; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
