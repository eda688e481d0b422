"""Coefficients from enclosed eigenvalues are the exact ones rounded once, or are left to exact arithmetic."""

import numpy as np
import pytest
from flint import acb, acb_poly, arb, ctx

import rotpoly_core as rp
from rotpoly_core.models.conversions import to_state_space
from rotpoly_core.roots.coefficients import _characteristic_polynomial, _numerator, _with_roots, rounded_fraction
from rotpoly_core.roots.discs import FineDiscs


def assert_rounded_once(model):
    found = rp.to_transfer_function(model)
    num, den = model.exact_form().rounded()
    assert found.num.tolist() == num.tolist()
    assert found.den.tolist() == den.tolist()


def random_matrices(states, seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=shape) for shape in ((states, states), (states, 1), (1, states))]


@pytest.mark.parametrize("states", [12, 13, 30])
@pytest.mark.parametrize("feedthrough", [0, 0.1])
def test_bounds_decide_every_coefficient_of_a_dense_model(states, feedthrough):
    model = rp.StateSpace(*random_matrices(states, states), feedthrough)
    assert rounded_fraction(model.own_balls()) is not None
    assert_rounded_once(model)


@pytest.mark.parametrize("seed", range(4))
def test_hard_models_are_rounded_once_too(seed):
    A, B, C = random_matrices(14, seed)
    scale, identity = np.logspace(-seed * 2, seed * 2, 14), np.eye(14)
    plain = rp.StateSpace(A, B, C)
    for model in (
        rp.StateSpace(A * scale / scale[:, None], B, C * 1e-30),
        rp.StateSpace(np.diag(-scale) + 1e-9 * A, B, C),
        rp.StateSpace(np.eye(14, k=1) - identity, B, C),
        rp.StateSpace(np.triu(A, -1), identity[:, :1], identity[-1:]),
        rp.StateSpace(A * (np.arange(14) > 0), B, C),
        rp.StateSpace(np.rint(9 * A), np.rint(9 * B), np.rint(9 * C)),
        rp.StateSpace(A, 0 * B, C, 2),
        rp.StateSpace(A, B, C, E=identity + A.T / 9),
        rp.StateSpace(A + 1j * identity, B, C),
        to_state_space(rp.feedback(plain)),
        rp.discretize(plain, 0.1),
    ):
        assert_rounded_once(model)


@pytest.mark.parametrize("seed", range(6))
def test_the_balls_hold_the_exact_characteristic_polynomial(seed):
    A, B, C = random_matrices(16, seed)
    # The stronger the upper triangle, the worse the eigenvectors, until second-order terms make the radii.
    model = rp.StateSpace(A + 4 * seed * np.triu(A, 1), B, C)
    with ctx.workprec(300):
        balls = _characteristic_polynomial(model.own_balls().blocks()[0].copy()).coeffs()
        exact = model.exact_form().den.re.coeffs()
        assert all(ball.contains(arb(value)) for ball, value in zip(balls, exact, strict=True))


@pytest.mark.parametrize("feedthrough", [0, 1e-9])
@pytest.mark.parametrize("scale", [1, 1e-20, 1e20])
def test_a_closed_loop_decides_the_numerator_when_one_zero_is_far_out(scale, feedthrough):
    A, B, C = random_matrices(14, 0)
    C -= (C @ B - 1e-5) * B.T / (B.T @ B)  # leaves c·b = 1e-5
    model = rp.StateSpace(A, scale * B, C, scale * feedthrough)
    assert _numerator(model.own_balls().system).nearest_doubles() is None
    assert rounded_fraction(model.own_balls()) is not None
    assert_rounded_once(model)


def test_bounds_decide_a_model_of_a_hundred_states():
    A, B, C = random_matrices(100, 1)
    model = rp.StateSpace(A - 11 * np.eye(100), B, C)
    num, den = rounded_fraction(model.own_balls())
    exact_num, exact_den = model.exact_form().rounded()
    assert num.tolist() == exact_num.tolist()
    assert den.tolist() == exact_den.tolist()


@pytest.mark.parametrize("states", [1, 2, 3, 8, 9, 12, 13])
def test_small_models_are_rounded_once_on_both_sides_of_each_size(states):
    for seed in range(5):
        A, B, C = random_matrices(states, seed)
        assert_rounded_once(rp.StateSpace(A, B, C, seed % 2))
        assert_rounded_once(rp.StateSpace(A.round(1), B.round(1), C.round(1), dt=0.1))
        assert_rounded_once(rp.StateSpace(1e-20 * A, 1e30 * B, C))


def test_bounds_decide_integrators_and_a_high_relative_degree():
    A, B, C = random_matrices(20, 0)
    identity = np.eye(20)
    for model in (
        rp.StateSpace(A * (np.arange(20) > 0), B, C),
        rp.StateSpace(np.triu(A, -1), identity[0], identity[6]),
        rp.StateSpace(np.triu(A, -1), identity[0], identity[-1]),
    ):
        assert rounded_fraction(model.own_balls()) is not None
        assert_rounded_once(model)


@pytest.mark.parametrize("seed", range(3))
def test_balls_hold_the_polynomial_of_roots_round_the_origin_from_the_edges_of_their_discs(seed):
    rng = np.random.default_rng(seed)
    upper = rng.normal(size=20) + 1j * rng.uniform(0, 2, 20)
    centres = np.r_[upper, upper.conj(), 0, 1e-30, -0.7]
    shifts = 1e-15 * np.exp(2j * np.pi * rng.random(20))
    shifts = np.r_[shifts, shifts.conj(), 0, -1e-20, 1e-15]
    found = _with_roots(np.array([3.0, 0, 0]), FineDiscs(centres, 0 * centres, abs(shifts)))
    with ctx.workprec(400):
        exact = 3 * acb_poly.from_roots([acb(x) + acb(dx) for x, dx in zip(centres, shifts, strict=True)])
        for ball, value in zip(found.coeffs(), exact.coeffs(), strict=True):
            assert ball.contains(value.real)
