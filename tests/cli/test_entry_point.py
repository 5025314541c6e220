import os
import subprocess
import sys

import pytest

import autotune
from autotune import AutotuneError

TUNE = ["tune", "--model", "iptd", "--gain", "0.05", "--delay", "5"]


def test_version(command):
    done = command("--version")
    assert (done.status, done.out) == (0, f"autotune {autotune.__version__}\n")


def test_help_lists_the_commands(command):
    done = command("-h")
    assert done.status == 0
    assert all(name in done.out for name in ("analyze", "tune", "rules"))


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (AutotuneError("No [bold]folder[/]."), "error: No [bold]folder[/].\n"),
        (PermissionError("Access is denied."), "error: Access is denied.\n"),
        (KeyError("kp"), "error: A fault in autotune itself (KeyError: 'kp')."),
    ],
)
def test_a_failure_is_one_line_and_exits_1(command, monkeypatch, error, said):
    def fail(*_, **__):
        raise error

    monkeypatch.setitem(vars(autotune), "tune", fail)
    done = command(*TUNE)
    assert (done.status, done.out, done.err.count("\n")) == (1, "", 1)
    assert done.err.startswith(said)


@pytest.mark.parametrize("words", [["--version"], [*TUNE, "--json"], TUNE])
def test_a_closed_pipe_is_quiet(words):
    reader, writer = os.pipe()
    os.close(reader)
    call = [sys.executable, "-m", "autotune", *words]
    done = subprocess.run(call, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")
