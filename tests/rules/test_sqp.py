import numpy as np
import pytest
from scipy.optimize import minimize

from autotune.rules.search.sqp import least_cost


def curved_problem(seed):
    """A convex cost inside many balls, which share a point but may leave out the origin."""
    rng = np.random.default_rng(seed)
    size = 1 + seed % 4
    shape, aim = rng.normal(size=(size + 2, size)), rng.normal(0, 2, size)
    centres, inside = rng.normal(0, 2, (60, size)), rng.uniform(-0.4, 0.4, size)
    radii = np.linalg.norm(centres - inside, axis=1) + rng.uniform(0.05, 1.5, 60)

    def judge(point):
        cost = np.log(np.cosh(shape @ (point - aim))).sum()
        return float(cost), radii - np.linalg.norm(point - centres, axis=1)

    return judge, [(-0.5, 0.7)] * size


@pytest.mark.parametrize("seed", range(24))
def test_it_finds_the_minimum_that_scipy_finds(seed):
    judge, bounds = curved_problem(seed)
    theirs = minimize(
        lambda point: judge(point)[0],
        np.zeros(len(bounds)),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda point: judge(point)[1]},
        tol=1e-10,
    )
    point = least_cost(judge, bounds)
    cost, slack = judge(point)
    assert cost == pytest.approx(theirs.fun, abs=1e-4)
    assert slack.min() > -1e-5
    assert ((point >= -0.5) & (point <= 0.7)).all()


def test_problem_71_of_hock_and_schittkowski():
    start = np.array([1.0, 5, 5, 1])

    def judge(move):
        x = start + move
        # Its equality is two limits.
        return x[0] * x[3] * x[:3].sum() + x[2], np.array([x.prod() - 25, x @ x - 40, 40 - x @ x])

    found = start + least_cost(judge, [(1 - each, 5 - each) for each in start])
    assert found == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-3)


def test_limits_that_contradict_each_other_leave_a_point_within_the_bounds():
    point = least_cost(lambda x: (float(x[0]), np.array([x[0] - 2, -x[0] - 2])), [(-1, 1)])
    assert -1 <= point[0] <= 1


def test_a_cost_that_is_lost_beside_the_start_leaves_the_start():
    point = least_cost(lambda x: (np.nan if x.any() else 0.0, np.ones(1)), [(-1, 1)] * 2)
    assert not point.any()
