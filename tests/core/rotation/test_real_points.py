"""Real polynomials at real points, against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

import rotpoly_core as rp


@pytest.mark.parametrize(
    "coefficients",
    [[3.0], np.random.default_rng(0).normal(size=12), np.poly([1.0] * 9), np.poly(np.arange(15) / 7), [1e-300, 0, 0]],
)
def test_values_are_right_where_they_cancel_too(coefficients):
    points = np.r_[np.linspace(-2, 2, 301), 1 + 1e-5, 1e10]
    expected = np.polyval(np.array([*map(Fraction, coefficients)]), np.array([*map(Fraction, points)])).astype(float)
    np.testing.assert_allclose(rp.evaluate(coefficients, points), expected, rtol=1e-9, atol=0)


def test_values_beyond_the_range_of_doubles_and_points_that_are_no_numbers():
    assert rp.evaluate([1, 0, 0], np.array([1e200, 1e-200])).tolist() == [np.inf, 0]
    with pytest.raises(rp.RotpolyError, match="entry 2 is infinite"):
        rp.evaluate([1], np.array([1, np.inf]))
