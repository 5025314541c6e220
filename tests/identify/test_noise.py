from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from autotune import FOPDT
from autotune.identify import covariance as factors, estimation
from autotune.identify.dynamics import Dynamics
from autotune.identify.estimation import without_response
from autotune.identify.fit import Fit, fit_noise, refine
from autotune.identify.gridding import estimation_data
from autotune.identify.noise import WHITE, Noise
from autotune.identify.whitening import Whitener, past_sums, persistence
from autotune.segment import Segment
from autotune.signals import correlation_time
from tests.simulated import step_test, steps, wander

PLANT = FOPDT(gain=1, delay=1, tau=5)


def uneven_data():
    log = step_test(PLANT, steps(60, (10, 1)), noise=0.3)
    log = replace(log, pv=np.where(np.random.default_rng(1).random(60) < 0.3, np.nan, log.pv))
    return estimation_data(log, [Segment(first=0, stop=60)], 1)


def data_of(pv):
    log = replace(step_test(PLANT, steps(len(pv), (10, 1))), pv=pv)
    return estimation_data(log, [Segment(first=0, stop=len(pv))], 1)


def likelihood_cost(values, covariance):
    """The restricted likelihood with a free offset and scale, from dense matrices."""
    difference = np.diff(np.eye(len(values)), axis=0)
    spread = difference @ covariance @ difference.T
    changes = difference @ values
    size = np.exp(np.linalg.slogdet(spread)[1] / len(changes))
    return changes @ np.linalg.solve(spread, changes) * size


@pytest.mark.parametrize("noise", [WHITE, Noise(0.3, 1e-9, 0.0), Noise(1e-12, 1e-9, 0.7)])
def test_whitening_gives_the_exact_likelihood_on_uneven_samples(noise):
    data = uneven_data()
    time = data.position
    covariance = noise.correlation ** np.abs(time[:, None] - time)
    covariance += noise.drift * np.minimum(time[:, None], time)
    errors = Whitener(data, noise)(data.pv[None])[0]
    assert errors @ errors == pytest.approx(likelihood_cost(data.pv, covariance), rel=1e-6)


@pytest.mark.parametrize(
    "noise", [Noise(0.2, 6.0, 0.4), Noise(0.2, 6.0, 0.4, 0.3), Noise(0.2, 6.0, 0, 2, (0.3, -0.2))]
)
def test_a_prediction_error_never_depends_on_a_later_sample(noise):
    data = uneven_data()
    changed = data.pv + 5.0 * (np.arange(len(data.pv)) >= 20)
    before, after = Whitener(data, noise)(np.array([data.pv, changed]))
    assert after[:20] == pytest.approx(before[:20])
    assert abs(after[20] - before[20]) > 1


@pytest.mark.parametrize("noise", [WHITE, Noise(0.2, 6.0, 0.4, 0.3)])
def test_each_segment_has_its_own_level(noise):
    log = step_test(PLANT, steps(200, (10, 1), (150, 1)), noise=0.3)
    data = estimation_data(log, [Segment(first=0, stop=90), Segment(first=110, stop=200)], 3)
    plain, shifted = Whitener(data, noise)(np.array([data.pv, data.pv + 7 * data.owner + 2]))
    assert shifted == pytest.approx(plain, abs=1e-9)


def test_correlation_time_of_known_processes():
    assert correlation_time(np.random.default_rng(0).normal(size=5000)) == pytest.approx(1, abs=0.1)
    assert correlation_time(wander(50_000, 10, 1, seed=0)) == pytest.approx(20, rel=0.15)


def test_past_sums_reach_only_into_the_past():
    rows = past_sums(np.eye(12)[2], 5)
    assert [np.flatnonzero(row).tolist() for row in rows] == [[3], [4], [5], [6, 7], [8, 9]]
    assert np.sum(rows**2, axis=1) == pytest.approx(np.ones(5))


def test_a_load_that_swings_is_recovered():
    size, rng = 8000, np.random.default_rng(0)
    poles = np.exp(np.roots([12**2, 2 * 0.2 * 12, 1]))
    den = np.poly(poles).real
    rate = lfilter([den.sum() * np.sqrt(2)], den, rng.normal(size=size))
    fit = without_response(data_of(np.cumsum(rate) + rng.normal(size=size)))
    noise = refine(fit.under(fit.noise._replace(damping=1.0))).noise
    assert noise[:4] == pytest.approx((2, 12, 0, 0.2), rel=0.25, abs=0.03)


def test_the_second_stage_predicts_a_cycling_load():
    noise = np.random.default_rng(0).normal(0, 0.05, 3000)
    first = without_response(data_of(np.sin(np.arange(3000) / 5) + noise))
    second = refine(first.under(first.noise.with_second_stage(3000)))
    floor = 3000 * (0.05 / first.data.pv_scale) ** 2
    assert floor * 0.9 < second.cost < floor * 1.4 < first.cost


@pytest.mark.parametrize(
    ("noise", "settles"),
    [
        (WHITE, False),
        (Noise(0.2, 6.0, 0.0), True),
        (Noise(0.2, 6.0, 0.4, 0.3), True),
        (Noise(2e-4, 3.0, 0.0, 2.0), True),
        (Noise(1e-8, 6.0, 0.4), False),
    ],
)
def test_a_factor_that_has_settled_is_filled_in_without_changing_it(noise, settles, monkeypatch):
    log = step_test(PLANT, steps(9_000, (10, 1), (5_000, 1)), noise=0.3)
    log.pv[[700, 701, 6_000]] = np.nan
    data = estimation_data(log, [Segment(first=0, stop=4_500), Segment(first=4_600, stop=9_000)], 1)
    data = replace(data, upset=np.arange(len(data.pv)) == 1_000)
    sizes, whole = [], factors._factorised

    def noted(spacing, noise):
        sizes.append(len(spacing.gaps))
        return whole(spacing, noise)

    monkeypatch.setattr(factors, "_factorised", noted)
    found = factors.factorised(data.spacing, noise)
    assert (sizes[-1] < len(data.pv)) == settles
    for own, exact in zip(found, whole(data.spacing, noise), strict=True):
        np.testing.assert_allclose(own, exact, rtol=1e-7, atol=1e-7)


def test_many_shifts_at_once_are_each_shift_alone():
    log = step_test(PLANT, steps(200, (10, 1), (150, 1)), noise=0.3)
    data = estimation_data(log, [Segment(first=0, stop=90), Segment(first=110, stop=200)], 3)
    response, shifts = np.random.default_rng(0).normal(size=data.op.shape), np.array([0, 1, 7, 40])
    expected = np.array([data.sample(response, shift) for shift in shifts])
    assert data.delayed(response, shifts) == pytest.approx(expected)


FAINT_COLOURS = {
    "drift": lambda shocks: np.cumsum(shocks) / 250,
    "a filter": lambda shocks: lfilter([0.07], [1, -0.3], shocks),
    "a wandering load": lambda shocks: lfilter([0.012], [1, -0.9], shocks),
    "a cycle": lambda shocks: 0.035 * np.sin(np.arange(600) / 30 + shocks[0]),
}


@pytest.mark.parametrize("colour", FAINT_COLOURS.values(), ids=FAINT_COLOURS)
def test_the_score_passes_over_no_colour_that_a_search_would_find(colour):
    searched = 0
    for seed in range(12):
        shocks, noise = np.random.default_rng(seed).normal(size=(2, 600))
        data = data_of(0.1 * noise + colour(shocks))
        white = Fit(Whitener(data, WHITE), Dynamics("fopdt", 1.0, 5.0))
        if estimation._is_coloured(white, fit_noise(white)):
            searched += 1
            assert persistence(white.errors, data) > estimation._evidence_for_colour(data) / 2
    assert searched > 2


def test_white_errors_seldom_persist():
    errors = np.random.default_rng(0).normal(size=(40, 600))
    scores = [persistence(each - each.mean(), data_of(each)) for each in errors]
    assert np.median(scores) < 1


def test_only_even_samples_are_taken_for_white_without_a_search():
    pv = np.random.default_rng(1).normal(0, 0.1, 600)
    even, gappy = data_of(pv), data_of(np.where(np.arange(600) % 7 < 3, np.nan, pv))
    fits = [Fit(Whitener(data, WHITE), Dynamics("fopdt", 1.0, 5.0)) for data in (even, gappy)]
    assert all(persistence(fit.errors, fit.data) < 2 for fit in fits)
    assert [estimation._is_plainly_white(fit) for fit in fits] == [True, False]
