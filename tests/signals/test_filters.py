import numpy as np
import pytest
from scipy import signal

from autotune.core import median, quantiles
from autotune.signals import convolved, filtered

DENOMINATORS = {
    "none": [1.0],
    "lag": [1, -0.9],
    "integrator": [1, -1.0],
    "resonance": [1, -1.9, 0.98],
    "integrator and a long lag": [1, -1.9999, 0.9999],
    "third order": [1, -2.4, 1.9, -0.496],
}


@pytest.mark.parametrize("shape", [(0,), (1,), (31,), (600,), (3, 700), (4, 2_013), (2, 3, 5_000)])
@pytest.mark.parametrize("den", DENOMINATORS.values(), ids=DENOMINATORS)
def test_a_filter_agrees_with_scipys(shape, den):
    values, num = np.random.default_rng(1).normal(1, 1, shape), [0.0, 0.4, -0.3, 0.2]
    given = values.copy()
    expected = signal.lfilter(num, den, values) if values.size else values
    found = filtered(num, den, values)
    assert found.shape == shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max(initial=0))
    assert np.array_equal(values, given)


@pytest.mark.parametrize("sizes", [(1, 1), (5, 40), (300, 300), (10_000, 1), (10_007, 256)])
def test_a_convolution_agrees_with_the_plain_sum(sizes):
    values, kernel = (np.random.default_rng(size).normal(size=size) for size in sizes)
    np.testing.assert_allclose(convolved(values, kernel), np.convolve(values, kernel), atol=1e-11)


@pytest.mark.parametrize("size", [1, 2, 3, 10, 1_001])
def test_quantiles_agree_with_numpys(size):
    values, shares = np.random.default_rng(size).normal(size=size).round(1), (0, 0.05, 0.5, 0.98, 1)
    assert quantiles(values, *shares) == pytest.approx(np.quantile(values, shares), abs=1e-14)
    assert median(np.arange(size)) == np.median(np.arange(size))


def test_there_is_no_quantile_of_nothing_or_of_a_gap():
    assert np.isnan([median(np.zeros(0)), median(np.array([1, np.nan, 2, 3]))]).all()
