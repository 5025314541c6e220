import numpy as np
import pytest

from autotune.diagnose.turns import reversals


def sample_by_sample(op, deadband):
    found, way, low, high = [], 0, 0, 0
    for row, value in enumerate(op):
        low, high = row if value < op[low] else low, row if value > op[high] else high
        if way <= 0 and value - op[low] > deadband:
            found += [low] * (way < 0)
            way, high = 1, row
        elif way >= 0 and op[high] - value > deadband:
            found += [high] * (way > 0)
            way, low = -1, row
    return found


@pytest.mark.parametrize("deadband", [0.0, 2.0, 3.5, 12.0, 1e3])
@pytest.mark.parametrize("decimals", [0, 6])
def test_dropping_the_ripple_first_loses_and_moves_no_turn(deadband, decimals):
    walk, noise = np.random.default_rng(decimals).normal(size=(2, 5_000))
    op = (np.cumsum(walk) / 3 + noise).round(decimals)
    assert reversals(op, deadband) == sample_by_sample(op, deadband)
