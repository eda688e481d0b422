"""Roots that only twice the precision of doubles can part, against FLINT's own root finder."""

import numpy as np
import pytest
from flint import acb, ctx, fmpq

from rotpoly_core import TransferFunction
from rotpoly_core.exact.polynomial import ExactPolynomial, X, product
from rotpoly_core.roots import crowded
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


@pytest.mark.parametrize("degree", [3, 20, 60])
def test_values_in_three_times_the_precision_are_within_their_bound(degree):
    roots = -np.random.default_rng(degree).uniform(0.5, 2, degree)
    polynomial = ExactPolynomial.of(np.poly(roots))
    points = polynomial_roots(polynomial).values  # where the terms cancel most
    values, terms = crowded._values(crowded._coefficient_parts(polynomial.re, 3), points)
    with ctx.workprec(500):
        expected = np.array([complex(polynomial.balls()(acb(point))) for point in points.tolist()])
    bound = (6 * (degree + 1) * 2.0**-53) ** 3 * terms + 4 * 2.0**-53 * abs(expected)
    assert (abs(values - expected) <= bound).all()


@pytest.mark.parametrize("others", [[], [3.5], [1j, -1j], [-1, -1]])
def test_a_models_crowded_poles_and_their_sides_are_those_of_its_exact_denominator(others):
    model = TransferFunction([1], 3 * np.poly([*range(-20, 0), *others]).real)
    found, expected = model.pole_set(), polynomial_roots(model.exact_form().den)
    np.testing.assert_allclose(np.sort(found.values), np.sort(expected.values), rtol=3e-16)
    assert sorted(found.sides) == sorted(expected.sides)
