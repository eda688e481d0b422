"""A sampled state-space model finds its exact fraction only when it is needed, and holds add modes that cancel."""

import copy
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm

import rotpoly_core as rp
from rotpoly_core.design.sampling import discretizing, root_maps
from rotpoly_core.design.sampling.root_maps import factors_about_one, with_roots
from rotpoly_core.exact.polynomial import product
from tests.benchmarks.systems import dense


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse", "tustin", "euler", "backward"])
@pytest.mark.parametrize("delay", [0, 0.12, 7.02])
def test_the_matrices_need_no_fraction_and_agree_with_it(method, delay, monkeypatch):
    calls, find = [], discretizing._sampled_fraction
    monkeypatch.setattr(discretizing, "_sampled_fraction", lambda *given: calls.append(1) or find(*given))
    model = rp.StateSpace(*dense(np.random.default_rng(3), 5), delay=delay)
    sampled = rp.discretize(model, 0.05, method)
    plain = rp.StateSpace(sampled.A, sampled.B, sampled.C, sampled.D, delay=sampled.delay, dt=0.05)
    assert not calls
    omega = np.array([0.3, 2, 40])
    expected = rp.frequency_response(rp.discretize(rp.to_transfer_function(model), 0.05, method), omega).values
    calls.clear()
    for each in (sampled, plain):
        np.testing.assert_allclose(rp.frequency_response(each, omega).values, expected, rtol=1e-8)
    assert len(rp.poles(sampled.without_delay())) == sampled.order
    assert len(calls) == 1


def test_an_integrator_lands_on_one_in_a_copy_too():
    sampled = rp.discretize(rp.StateSpace([[-0.1, 0.3], [0.1, -0.3]], [1, 0], [0, 1]), 0.1)
    assert 1 in rp.poles(copy.deepcopy(sampled)).tolist()


@pytest.mark.parametrize("poles", [[-1, -1 - 2e-16, -1 - 4e-16, -1], [0, 0, 1e-30, -2], [-1 + 2j, -1 - 2j] * 3])
def test_a_hold_of_repeated_and_clustered_poles_keeps_the_step_response(poles):
    A, B = np.eye(len(poles) + 1, k=1) + np.diag([*poles, 0]), np.eye(len(poles) + 1)[-1]
    times = 0.5 * np.arange(12)
    expected = [(expm((A + 1e-200) * time) @ B)[0].real for time in times]  # not triangular, which expm treats apart
    sampled = rp.discretize(rp.ZerosPolesGain([], poles, 1), 0.5)
    np.testing.assert_allclose(rp.step_response(sampled, times).values, expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    "roots",
    [
        [-1e-9, -0.5, -2, -40],
        [-0.3 + 1e-3j, -0.3 - 1e-3j, -0.7],
        [-0.5, -0.5, -0.25],
        [0, -1, -2],
        [-1e-150, -1, -1e150],
    ],
)
def test_a_numerator_is_factored_into_its_own_roots(roots):
    """The first two are isolated in doubles, and the others need the exact polynomial."""
    roots = np.array(roots, complex)
    expected = with_roots(roots, True, origin=1)
    assert Counter(factors_about_one(product(with_roots(roots, True)), True)) == Counter(expected)


@pytest.mark.parametrize("near_one", [[], [0.5, 0.9, 0.99 + 0.001j, *(1 - 10.0 ** -np.arange(3, 8))]])
def test_roots_that_crowd_round_zero_are_parted_in_another_variable(near_one, monkeypatch):
    monkeypatch.delattr(root_maps, "polynomial_roots")
    offsets = np.array([*(-(8.0 ** np.arange(-8, 2))), 0.01j, *near_one]).round(8) - 1
    found = factors_about_one(product(with_roots(offsets, True)), True)
    assert Counter(found) == Counter(with_roots(offsets, True, origin=1))
