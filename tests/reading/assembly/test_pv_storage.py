import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from autotune.core.findings import Code
from autotune.core.options import ReadOptions
from autotune.reading import read_log

TIME = np.arange(900.0)
OP = 40 + 10.0 * ((TIME >= 60) & (TIME < 480))
NOISELESS = 25 + 20 * (
    np.exp(-np.clip(TIME - 492, 0, None) / 50) - np.exp(-np.clip(TIME - 72, 0, None) / 50)
)
PV = (NOISELESS + np.random.default_rng(0).normal(0, 0.1, 900)).round(3)
STORED = np.isin(TIME, [0, 899]) | (np.random.default_rng(1).random(900) < 0.08)


def logged(pv, op=OP, time=TIME, **options):
    return read_log(pd.DataFrame({"t (s)": time, "op": op, "pv": pv}), ReadOptions(**options))


def with_deadband(band):
    held = PV.copy()
    for k in range(1, len(held)):
        if abs(held[k] - held[k - 1]) < band:
            held[k] = held[k - 1]
    return held


def codes(log):
    assert all("--pv-storage" in warning.message for warning in log.warnings)
    return [warning.code for warning in log.warnings]


SQUARE_WAVE = 40 + 10.0 * (TIME // 40 % 2)


@pytest.mark.parametrize(
    ("pv", "op"),
    [
        (PV, OP),
        (NOISELESS, OP),
        (NOISELESS.round(2), OP),
        (PV.round(), OP),
        ((np.round(PV / 0.3223) * 0.3223).round(2), OP),
        (np.cumsum(SQUARE_WAVE - 45) / 7, SQUARE_WAVE),
        (np.where(TIME % 5 == 0, PV, np.nan), OP),
        (np.where((TIME < 100) | (TIME % 5 == 0), PV, np.nan), OP),
    ],
    ids=["noisy", "exact", "rounded", "whole", "coarse", "integrator", "slower", "two rates"],
)
def test_an_ordinary_pv_is_left_alone(pv, op):
    log = logged(pv, op)
    assert_array_equal(log.pv, pv)
    assert codes(log) == []


@pytest.mark.parametrize("pv", [with_deadband(0.6), PV[TIME.astype(int) // 10 * 10]])
def test_a_held_pv_is_reported(pv):
    log = logged(pv)
    assert_array_equal(log.pv, pv)
    assert codes(log) == [Code.HELD_PV]
    assert codes(logged(pv, pv_storage="sampled")) == []
    changes = np.diff(pv, prepend=0) != 0
    assert_array_equal(logged(pv, pv_storage="linear").pv, np.where(changes, pv, np.nan))


def test_a_sparse_pv_stays_at_its_stored_points():
    pv = np.where(STORED, PV, np.nan)
    log = logged(pv)
    assert_array_equal(log.pv, pv)
    assert codes(log) == [Code.COMPRESSED_PV]


@pytest.mark.parametrize("decimals", [4, 12])
@pytest.mark.parametrize("storage", ["auto", "linear"])
def test_interpolated_samples_are_left_out(storage, decimals):
    drawn = np.interp(TIME, TIME[STORED], PV[STORED]).round(decimals)
    log = logged(drawn, pv_storage=storage)
    kept = ~np.isnan(log.pv)
    assert np.count_nonzero(kept != STORED) <= 3
    assert_allclose(np.interp(TIME, TIME[kept], log.pv[kept]), drawn, atol=2e-4)
    assert codes(log) == [Code.COMPRESSED_PV] * (storage == "auto")
    assert_array_equal(logged(drawn, pv_storage="sampled").pv, drawn)


def test_held_fills_the_grid_until_a_bad_sample(read):
    log = read(
        "t (s),op,pv\n0,4,1\n1,4,2\n2,4,3\n3,4,4\n6,5,\n8,5,Bad\n10,5,7\n", pv_storage="held"
    )
    assert log.time.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 8, 10]
    assert_array_equal(log.pv, [1, 2, 3, 4, 4, 4, 4, 4, np.nan, 7])
    assert log.op.tolist() == [4] * 6 + [5] * 4


def test_filling_is_bounded():
    time = np.concatenate([np.arange(10.0), 1e6 + np.arange(10.0)])
    log = logged(PV[:20], OP[:20], time, pv_storage="held")
    assert 20 < len(log.time) <= 20_020
    assert (np.diff(log.time) > 0).all()
    assert Code.HELD_PV in [warning.code for warning in log.warnings]


@pytest.mark.parametrize("digits", [0.3, 1, 2, 3, 5, 10])
def test_noise_of_a_few_last_digits_is_not_interpolation(digits):
    pv = (NOISELESS + np.random.default_rng(2).normal(0, digits / 100, 900)).round(2)
    assert codes(logged(pv)) == []
