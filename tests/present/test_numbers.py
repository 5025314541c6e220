from math import inf, nan

import pytest

from autotune.present.numbers import estimate, figure, short


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2, "2.00"),
        (-0.012345, "-0.0123"),
        (9.996, "10.0"),
        (999.6, "1000"),
        (12345.6, "12300"),
        (1.234e-7, "1.23e-7"),
        (5e9, "5.00e9"),
        (-0.0, "0"),
        (inf, "inf"),
        (nan, "-"),
        (None, "-"),
    ],
)
def test_three_significant_digits(value, text):
    assert figure(value) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.6, "1.6"), (100.0, "100"), (0.0, "0"), (0.1 + 0.2, "0.3"), (1.00002, "1")],
)
def test_a_setting_has_no_padding(value, text):
    assert short(value) == text


@pytest.mark.parametrize(
    ("value", "interval", "texts"),
    [
        (12.03, (11.8, 12.24), ("12.0", "11.8 to 12.2")),
        (2.0012, (2.0002, 2.0022), ("2.001", "2.000 to 2.002")),
        (3e-12, (0.0, 0.4), ("0", "0 to 0.400")),
        (5.0, (2.0, 1e9), ("5.00", "2.00 to 1.00e9")),
        (500.0, (120.0, inf), ("500", "120 or more")),
        (-5.0, (-inf, -2.0), ("-5.00", "-2.00 or less")),
        (5.0, (-inf, inf), ("5.00", "unbounded")),
        (12.5, None, ("12.5", "")),
    ],
)
def test_an_estimate_and_its_interval(value, interval, texts):
    assert estimate(value, interval) == texts
