import numpy as np
import pytest
from scipy.linalg import orth

from autotune.signals import orthonormal


def rows_of(kind):
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(12, 400))
    return {
        "independent": plain,
        "sums and zeros": np.vstack([plain, rng.normal(size=(5, 12)) @ plain, 0 * plain[:2]]),
        "of all sizes": plain * np.geomspace(1, 1e-9, 12)[:, None],
        "all but alike": plain[0] + plain * np.geomspace(1e-2, 1e-7, 12)[:, None],
        "more rows than samples": plain[:, :5],
        "nothing": 0 * plain,
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        "independent",
        "sums and zeros",
        "of all sizes",
        "all but alike",
        "more rows than samples",
        "nothing",
    ],
)
def test_it_spans_what_scipys_basis_does(kind):
    rows = rows_of(kind)
    ours, theirs = orthonormal(rows), orth(rows.T)
    assert np.array_equal(rows, rows_of(kind))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours.T @ ours, np.eye(ours.shape[1]), atol=1e-12)
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-6)
