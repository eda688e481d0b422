"""Holds of stiff models, whose fast modes crowd the zeros within rounding of z = 0."""

import numpy as np
import pytest

from rotpoly_core import StateSpace, discretize, zeros
from rotpoly_core.roots.root_set import Roots


@pytest.mark.parametrize("side", [1, -1])
def test_tidying_keeps_the_number_of_roots_that_lie_unevenly_about_the_real_axis(side):
    values = np.array([2j, -2j, -1 + 4e-15j, -1 - 4e-15j, -1 + side * 2e-15j])
    tidied = Roots(values, np.zeros(5, int)).tidy(real=True)
    assert set(tidied.tolist()) == {2j, -2j, -1 + 4e-15j, -1 - 4e-15j, -1} and len(tidied) == 5


def test_a_hold_of_lags_over_five_decades_is_not_shifted_by_a_sample():
    rates = np.logspace(0, 5, 20).round(1)
    sampled = discretize(StateSpace(np.diag(-rates), rates, np.ones((1, 20))), 0.1)
    poles, z = np.exp(-0.1 * rates), np.exp(2j)
    assert len(zeros(sampled)) == 19
    assert sampled(z) == pytest.approx(np.sum((1 - poles) / (z - poles)), rel=1e-12)
