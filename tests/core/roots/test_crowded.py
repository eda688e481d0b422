"""Roots that only twice the precision of doubles can part, against FLINT's own root finder."""

import numpy as np
import pytest
from flint import ctx, fmpq

from rotpoly_core.exact.polynomial import ExactPolynomial, X, product
from rotpoly_core.roots import polynomial_roots as module
from rotpoly_core.roots.polynomial_roots import polynomial_roots, roots_in_doubles
from tests.benchmarks.systems import stable_roots


def assert_last_digits(polynomial):
    assert roots_in_doubles(polynomial.monic(), discrete=False)[1] is None
    found = polynomial_roots.__wrapped__(polynomial).values
    with ctx.workprec(120):
        expected = np.array([complex(root) for root, _ in polynomial.re.complex_roots()])
    nearest = found[abs(found - expected[:, None]).argmin(axis=1)]
    assert len(set(nearest.tolist())) == polynomial.degree
    np.testing.assert_allclose(nearest, expected, rtol=3e-16)
    np.testing.assert_allclose(nearest.real, expected.real, rtol=1e-13)


@pytest.mark.parametrize("degree", [56, 60, 90])
def test_rounded_coefficients_need_no_guarded_values(degree, monkeypatch):
    monkeypatch.delattr(module, "guarded_roots")
    roots = np.r_[stable_roots(np.random.default_rng(degree), degree - 2), -1e-6 + 30j, -1e-6 - 30j]
    assert_last_digits(ExactPolynomial.of(np.poly(roots).real))


@pytest.mark.parametrize("digits", [8, 12, 14])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pair_that_nearly_meets_is_told_from_two_real_roots(digits, sign):
    pair = (X + ExactPolynomial(1)) ** 2 + ExactPolynomial(fmpq(2 * sign, 100**digits))
    assert_last_digits(pair * ExactPolynomial.of([1, 3, 7]))


def test_roots_that_twice_the_precision_cannot_part_are_still_found():
    lags = product(X + ExactPolynomial(k) for k in range(1, 51))
    assert_last_digits(lags + ExactPolynomial(1))
