"""Optimal control and loci against scipy and python-control."""

import math

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.special

from rotpoly_core import (
    RotpolyError,
    TransferFunction,
    formula,
    optimal_poles,
    quadratic_cost,
)
from rotpoly_core.loops.poles.optimal import symmetric_loop, why_cost_is_infinite
from rotpoly_core.loops.poles.root_locus import root_locus
from rotpoly_core.roots.delay_sums import Box
from tests.core.random_loops import peer, seeded, stable_system
from tests.support import assert_same_points


@pytest.mark.parametrize(
    ("seed", "order", "imaginary"), [*((seed, None, seed % 3 == 0) for seed in range(12)), (0, 70, 0), (1, 40, 0)]
)
def test_riccati_and_lyapunov(seed, order, imaginary):
    model, rho = stable_system(seed, order, imaginary), 10.0 ** (seed % 5 - 2)
    gramian = scipy.linalg.solve_continuous_lyapunov(model.A, -model.B @ model.B.T)
    assert quadratic_cost(model) == pytest.approx((model.C @ gramian @ model.C.T).real.item(), rel=1e-9)
    model = model.replaced(A=model.A + 1.1 * np.eye(model.order) * (seed % 2))
    P = scipy.linalg.solve_continuous_are(model.A, model.B, rho * model.C.T @ model.C, 1)
    assert_same_points(optimal_poles(model, rho), np.linalg.eigvals(model.A - model.B @ model.B.T @ P), 1e-6)


@pytest.mark.parametrize(
    ("den", "reason"), [([1, -1], "unstable"), ([1, 0, 1], "imaginary axis"), ([2], "strictly proper")]
)
def test_infinite_cost_has_its_reason(den, reason):
    assert quadratic_cost(TransferFunction([1], den)) == math.inf and reason in why_cost_is_infinite(
        TransferFunction([1], den)
    )


def test_cost_with_almost_no_damping():
    assert quadratic_cost(TransferFunction([1], [1, 1e-80, 1])) == pytest.approx(5e79)


def test_optimal_poles_refuse_what_has_none():
    for model, rho, cause in (
        (TransferFunction([1], [1, 1]), 0, "positive"),
        (formula("feedback(exp(-s)/s)"), 1, "delay inside"),
        (TransferFunction([1, 0], [1, 1, 0]), 1, "cancels"),
    ):
        with pytest.raises(RotpolyError, match=cause):
            optimal_poles(model, rho)


@seeded
def test_poles_zeros_and_root_locus(seed):
    model = stable_system(seed, dt=0.1 * (seed % 3 == 0) or None, direct=seed % 2)
    assert_same_points(model.pole_set().values, peer(model).poles(), 1e-8)
    assert_same_points(model.zero_set().values, peer(model).zeros(), 1e-7)
    locus = root_locus(model)
    gains = locus.gains[1::7]
    for ours, theirs in zip(
        locus.branches[1::7], control.root_locus_map(control.tf(peer(model)), gains).loci, strict=True
    ):
        assert_same_points(ours, theirs, 1e-3)


@seeded
def test_symmetric_locus_has_continuous_branches_through_the_optimal_poles(seed):
    model = stable_system(seed)
    locus = root_locus(symmetric_loop(model))
    size = abs(np.r_[locus.poles, locus.zeros]).max()
    strides = abs(np.diff(locus.branches, axis=0)) / np.maximum(abs(locus.branches[1:]), size)
    assert strides[abs(locus.branches[1:]) < 50 * size].max() < 0.05
    middle = len(locus.gains) // 2
    assert_same_points(
        locus.branches[middle][locus.branches[middle].real < 0], optimal_poles(model, locus.gains[middle]), 1e-5
    )


def test_locus_of_an_improper_loop():
    locus = root_locus(TransferFunction([1, 2, 5], [1, 3]))
    for gain, roots in zip(locus.gains[::9], locus.branches[::9], strict=True):
        assert_same_points(roots, np.roots(np.polyadd([1, 3], gain * np.array([1, 2, 5]))), 1e-7)


@pytest.mark.parametrize(("seed", "order"), [*((seed, None) for seed in range(8)), (0, 70)])
def test_discrete_cost_and_optimal_poles(seed, order):
    model = stable_system(seed, order, dt=0.1, direct=seed % 2)
    pulse = 0.1 * control.impulse_response(peer(model), np.arange(400) * 0.1).outputs
    assert quadratic_cost(model) == pytest.approx(pulse @ pulse, rel=1e-9)
    if not order:
        A, B, C, D = model.A, model.B, model.C, model.D
        gain = control.dlqr(A, B, 3 * (C.T @ C), 1 + 3 * D.T @ D, 3 * C.T @ D)[0]
        assert_same_points(optimal_poles(model, 3), np.linalg.eigvals(A - B @ gain), 1e-6)


def test_discrete_costs_in_closed_form():
    assert quadratic_cost(formula("3 + 4j/z^2000", dt=1)) == 25
    assert quadratic_cost(formula("z/(z-0.6j)", dt=1)) == pytest.approx(1 / 0.64)
    assert quadratic_cost(formula("1/(z-1)", dt=1)) == quadratic_cost(formula("z", dt=1)) == math.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_the_locus_of_forty_lags_is_forty_straight_lines(sign):
    locus = root_locus(formula("1/(s+1)^40"), None, sign)
    turns = np.exp(1j * np.pi * (2 * np.arange(40) + (sign > 0)) / 40)
    for gain, roots in zip(locus.gains[::7], locus.branches[::7], strict=True):
        assert_same_points(roots, -1 + gain ** (1 / 40) * turns)
    assert np.ptp(np.angle((locus.branches[1:] + 1) / (locus.branches[1] + 1)), axis=0).max() < 1e-9


@pytest.mark.parametrize("sign", [1, -1])
def test_the_locus_of_a_delayed_integrator_is_lambert_w(sign):
    box = Box(-6.3, 4.1, -30.7, 30.7)
    locus = root_locus(formula("exp(-s)/s"), box, sign)
    for gain, roots in zip(locus.gains[::5], locus.branches[::5], strict=True):
        expected = np.array([scipy.special.lambertw(-sign * gain, branch) for branch in range(-9, 9)])
        assert_same_points(roots[np.isfinite(roots)], expected[box.holds(expected)], 1e-6)
    assert locus.branches.shape[1] <= 11 and np.nanmax(abs(np.diff(locus.branches, axis=0))) < 0.3
