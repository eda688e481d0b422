"""Balls round a sampled model's matrices, and the optimal poles and cost that are proved from them."""

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

from rotpoly_core import StateSpace, discretize, optimal_poles, peak_gain, quadratic_cost
from rotpoly_core.design.sampling.sampled_balls import _exponential
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.numerics.balls import decimal_balls
from tests.benchmarks.systems import dense


@pytest.mark.parametrize(("size", "skew"), [(0, 0), (1e-9, 0), (0.2, 0), (0.5, 0), (3, 0), (0.1, 300)])
def test_the_exponential_is_inside_its_narrow_balls(size, skew):
    matrix = size * np.random.default_rng(1).normal(size=(5, 5))
    if skew:
        matrix = np.triu(matrix) + skew * np.eye(5, k=1)
    high, low, radius = _exponential(decimal_balls(matrix))
    with ctx.workprec(300):
        expected = arb_mat(5, 5, [decimal(entry) for entry in matrix.flat]).exp()
        for index in np.ndindex(5, 5):
            assert abs(expected[index] - arb(high[index]) - arb(low[index])) <= radius[index]
    assert radius.max() < (1e-19 if skew else 1e-22) * abs(high).max()


def assert_as_its_fraction(sampled):
    poles, cost = optimal_poles(sampled, 0.7), quadratic_cost(sampled)
    np.testing.assert_allclose(poles, optimal_poles(sampled.fraction, 0.7), rtol=1e-13)
    assert cost == pytest.approx(quadratic_cost(sampled.fraction), rel=1e-13, abs=0)


@pytest.mark.parametrize(("states", "dt"), [(1, 0.3), (5, 1e-3), (5, 0.3), (20, 0.05)])
@pytest.mark.parametrize(
    ("method", "samples"),
    [("zoh", 0), ("zoh", 2), ("zoh", 1.3), ("foh", 1), ("impulse", 0), ("impulse", 1.3), ("tustin", 2), ("euler", 0)],
)
def test_optimal_poles_need_no_fraction(states, dt, method, samples):
    A, B, C, _ = dense(np.random.default_rng(states), states)
    sampled = discretize(StateSpace(A, 1e5 * B, 1e-5 * C, 0.2 * (method != "impulse"), delay=samples * dt), dt, method)
    optimal_poles(sampled, 0.7)
    assert "fraction" not in sampled.dynamics
    assert_as_its_fraction(sampled)


@pytest.mark.parametrize("method", ["zoh", "foh", "backward", "matched"])
@pytest.mark.parametrize("poles", [(0, -1, 2), (-1, -1, -1), (-1, -2, -2000), (-1, -2, -1e14)])
def test_integrators_repeated_and_fast_poles_keep_their_digits(poles, method):
    model = StateSpace(np.diag(poles) + np.eye(3, k=1), [0, 0, 1], [1, 0.5, 0.1], delay=0.03)
    assert_as_its_fraction(discretize(model, 0.1, method))


@pytest.mark.parametrize("rate", [0.3, 1.2499, -1.2499, 1.2501, -2.4999])
def test_the_balls_hold_where_the_terms_that_doubles_sum_are_largest(rate):
    high, low, radius = _exponential(decimal_balls(np.array([[rate]]))).ravel()
    with ctx.workprec(300):
        assert abs(arb(decimal(rate)).exp() - arb(high) - arb(low)) <= radius < 1e-24


@pytest.mark.parametrize(("states", "dt"), [(5, 0.3), (6, 0.3), (6, 1e-7), (16, 0.05)])
@pytest.mark.parametrize(("method", "samples"), [("zoh", 0), ("zoh", 1.3), ("foh", 1), ("tustin", 0)])
def test_the_peak_is_that_of_the_fraction(states, dt, method, samples):
    matrices = dense(np.random.default_rng(states), states)
    sampled = discretize(StateSpace(*matrices, delay=samples * dt), dt, method)
    found = peak_gain(sampled)
    assert ("fraction" in sampled.dynamics) == (sampled.order <= 5 or dt < 1e-6)
    assert found.value == pytest.approx(peak_gain(sampled.fraction).value, rel=1e-9)
    assert found.value == pytest.approx(abs(sampled(np.exp(1j * found.omega * dt))), rel=1e-8)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_a_sampled_integrator_gives_an_infinite_peak_unless_it_is_hidden(method):
    A = np.diag([0.0, -1, -2]) + np.eye(3, k=1)
    sampled = discretize(StateSpace(A, [0, 0, 1], [1, 0, 0]), 0.1, method)
    assert peak_gain(sampled) == (0, np.inf)
    assert "fraction" not in sampled.dynamics
    assert peak_gain(discretize(StateSpace(A, [0, 0, 1], [0, 1, 0]), 0.1, method)).value == pytest.approx(0.5)
