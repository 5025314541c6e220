import io
import sys

import pytest

from autotune.present.streams import print_problem, printable, tolerate_narrow_encodings


@pytest.mark.parametrize(
    ("encoding", "written"),
    [
        ("ascii", "-2 degC, ti >= 4*td, cafe ?"),
        ("cp1252", "-2 °C, ti >= 4·td, café ?"),
        ("utf-8", "−2 °C, ti ≥ 4·td, café 温"),
    ],
)
def test_a_narrow_encoding_keeps_the_meaning(monkeypatch, encoding, written):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    tolerate_narrow_encodings()
    print("−2 °C, ti ≥ 4·td, café 温", end="", flush=True)
    assert stream.buffer.getvalue().decode(encoding) == written


def test_control_codes_do_not_reach_the_terminal():
    assert printable("Tank\r\n1\x1b[2J ø\udcff") == "Tank  1?[2J ø?"


@pytest.mark.parametrize(
    ("message", "line"),
    [("It drifts.", "a.csv: It drifts."), ("The PV drifts in a.csv.", "The PV drifts in a.csv.")],
)
def test_a_problem_names_its_file_once(capsys, monkeypatch, message, line):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    print_problem("warning", message, "a.csv")
    assert capsys.readouterr() == ("", f"warning: {line}\n")
