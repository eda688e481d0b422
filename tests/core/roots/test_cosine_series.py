"""Roots that are isolated on a Chebyshev series, against exact arithmetic."""

import numpy as np
import pytest
from flint import fmpq, fmpq_poly, fmpz_poly
from scipy import signal

from rotpoly_core import TransferFunction
from rotpoly_core.exact.polynomial import ExactPolynomial, to_float
from rotpoly_core.exact.real_roots import real_roots
from rotpoly_core.exact.root_counts import count_roots
from rotpoly_core.frequency import exact_crossings
from rotpoly_core.roots.cosine_series import isolated_cosines
from rotpoly_core.roots.counts import polynomial_count

RIPPLE = fmpq_poly(fmpz_poly.chebyshev_t(21))


@pytest.mark.parametrize("digits", [1, 4, 8, 11])
@pytest.mark.parametrize("side", [1, -1])
def test_ripples_that_just_reach_or_just_miss_zero(digits, side):
    polynomial = RIPPLE - 1 + fmpq(side, 10**digits)
    expected = [to_float(root) for root in real_roots(polynomial)][::-1]
    assert len(expected) == (21 if side > 0 else 1)
    found = isolated_cosines(polynomial)
    np.testing.assert_allclose(found[found < 1], [root for root in expected if root < 1], atol=1e-10)


@pytest.mark.parametrize("gap", [0, fmpq(1, 10**20), fmpq(-1, 10**20)])
def test_a_touch_is_left_to_exact_arithmetic(gap):
    assert isolated_cosines(RIPPLE - 1 + gap) is None


FILTERS = {
    "low-pass": signal.firwin(40, 0.23),
    "high-pass": signal.firwin(41, 0.4, pass_zero=False),
    "half-band": signal.firwin(43, 0.5),
    "noise": np.random.default_rng(0).normal(size=40) / 6,
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_long_filter_has_the_crossings_of_exact_arithmetic(name, monkeypatch):
    def crossings():
        model = TransferFunction(FILTERS[name], np.eye(1, len(FILTERS[name]))[0], dt=1)
        return np.array(exact_crossings.unit_circle_crossings(model) + exact_crossings.real_axis_crossings(model))

    with monkeypatch.context() as patch:
        patch.setattr(exact_crossings, "precise_positive_roots", None)
        patch.setattr(exact_crossings, "_MANY_ROOTS", 0)
        found = crossings()
    monkeypatch.setattr(exact_crossings, "_MANY_ROOTS", np.inf)
    np.testing.assert_allclose(found, crossings(), rtol=1e-15, atol=1e-25)


def test_a_count_that_may_be_short_still_tells_whether_there_are_unstable_roots():
    on_circle = ExactPolynomial.of([1, 0, 0, 0, 0, 0, 0, 0, 1 + 2**-52])
    for other in ([1, -2], [1, -0.5]):
        polynomial = on_circle * ExactPolynomial.of(other)
        unstable = polynomial_count(polynomial, True, may_be_more=True).unstable
        assert 0 < unstable <= count_roots(polynomial, True).unstable == polynomial_count(polynomial, True).unstable
