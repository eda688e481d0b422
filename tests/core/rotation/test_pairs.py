"""A polynomial in two variables at scattered points, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from rotpoly_core import evaluate_2d


@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (3, 7), (9, 4)])
def test_values_at_every_distance_from_a_root(shape, unit):
    """The distances take in the recurrence, Horner's rule and exact arithmetic, and the points fill two blocks."""
    random = np.random.default_rng(shape)
    matrix = random.normal(size=shape) + unit * random.normal(size=shape)
    s1 = random.normal(size=260) + 1j * random.normal(size=260) * 10 ** random.uniform(-9, 0, 260)
    roots = np.array([np.roots(np.polyval(matrix, point))[0] for point in s1])
    s2 = roots * (1 + 10 ** random.uniform(-10, 2, 260))
    with mp.workdps(60):
        columns = matrix[::-1, ::-1].T.tolist()
        expected = [
            complex(mp.polyval([mp.polyval(column, mp.mpc(x), asc=True) for column in columns], mp.mpc(y), asc=True))
            for x, y in zip(s1, s2, strict=True)
        ]
    np.testing.assert_allclose(evaluate_2d(matrix, s1, s2), expected, rtol=2e-10)
