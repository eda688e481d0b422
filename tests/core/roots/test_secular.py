"""Roots from Lagrange's form of a polynomial, against polynomials that are built from their roots."""

import numpy as np
import pytest

from rotpoly_core import ZerosPolesGain, discretize
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, X, product
from rotpoly_core.loops.poles import optimal
from rotpoly_core.roots.secular import secular_roots
from tests.benchmarks.systems import stable_roots


def with_roots(roots):
    return product([X - ExactPolynomial.of([root]) for root in roots])


@pytest.mark.parametrize("roots", [np.arange(1.0, 61), -(10.0 ** np.arange(-40, 41, 2)), 1 + 1e-9 * np.arange(12)])
@pytest.mark.parametrize("guesses", [[], [0.3j, 7.5]])
def test_ill_conditioned_roots_are_found_with_or_without_guesses(roots, guesses):
    found = secular_roots(with_roots(roots), np.array(guesses, complex))
    assert np.sort(found) == pytest.approx(np.sort(roots), rel=3e-16, abs=0)


def test_surplus_guesses_are_left_out():
    found = secular_roots(with_roots([1.0, 2.0, 3.0]), 1j * np.arange(1, 9))
    assert np.sort(found) == pytest.approx([1, 2, 3], rel=3e-16)


@pytest.mark.parametrize("neighbour", [2.0, 2 + 1e-15])
def test_roots_that_are_not_apart_are_left_to_other_methods(neighbour):
    assert secular_roots(with_roots([1.0, 2.0, neighbour, 3.0]), np.zeros(0)) is None


@pytest.mark.parametrize("order", [optimal.GUESSES_ARE_QUICKER - 1, optimal.GUESSES_ARE_QUICKER, 22])
@pytest.mark.parametrize(("dt", "delay", "extra_poles"), [(0.3, 0, []), (0.002, 0.005, [0]), (0.3, 1, [2, -1, -1])])
def test_optimal_poles_of_a_sampled_plant_are_those_of_the_plain_iteration(order, dt, delay, extra_poles, monkeypatch):
    random = np.random.default_rng(order)
    poles = [*stable_roots(random, order - len(extra_poles)), *extra_poles]
    model = discretize(ZerosPolesGain(stable_roots(random, order - 2), poles, 3, delay=delay), dt)
    with monkeypatch.context() as patch:
        if order == 22:
            patch.delattr(optimal, "polynomial_roots")
        found = optimal.optimal_poles(model, 2)
    monkeypatch.setattr(optimal, "GUESSES_ARE_QUICKER", 99)
    assert found == pytest.approx(optimal.optimal_poles(model, 2), rel=5e-16, abs=0)


def test_a_hidden_integrator_of_a_large_sampled_plant_is_still_refused():
    poles = stable_roots(np.random.default_rng(0), 20)
    with pytest.raises(RotpolyError, match="cancels a pole on the stability boundary"):
        optimal.optimal_poles(discretize(ZerosPolesGain([0], [0, *poles], 1), 0.1), 1)
