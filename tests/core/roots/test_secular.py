"""Roots from Lagrange's form of a polynomial, against polynomials that are built from their roots."""

import numpy as np
import pytest

from rotpoly_core.exact.polynomial import ExactPolynomial, X, product
from rotpoly_core.roots.secular import secular_roots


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
