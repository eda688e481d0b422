"""The branches of hard root loci, against roots in ball arithmetic."""

import numpy as np
import pytest
from flint import acb, acb_poly, ctx
from scipy.optimize import linear_sum_assignment

from rotpoly_core import ZerosPolesGain
from rotpoly_core.loops.poles.root_locus import root_locus

HARD = {
    "repeated": ([-3, -3], [-1, -1, -1, 0, 0], None),
    "clustered": ([-1 - 3e-9], [-1, -1 - 1e-9, -1 + 1e-9, -5], None),
    "on the axis": ([2j, -2j], [1j, -1j, 3j, -3j, 0], None),
    "nearly cancelled": ([-1 - 1e-13, -7], [-1, -2, -3], None),
    "twelve decades": ([-1e-3, -1e4], [-1e-6, -1, -1e2, -1e6], None),
    "tiny": ([-3e-100], [-1e-100, -2e-100], None),
    "through infinity": ([1, 2, -4], [-1, -2, -3], None),
    "four branches meet": ([], [0, -2, -1 + 1j, -1 - 1j], None),
    "complex": ([1j], [-1 + 2j, -3, 0.5j], None),
    "sampled fast": ([-0.97, 0.9995], [1, 1, 0.9999, 0.999 + 0.001j, 0.999 - 0.001j, 0, 0], 0.001),
}


def _closed_loop_poles(zeros, poles, gain):
    with ctx.workprec(1500):
        numerator, denominator = (acb_poly.from_roots([acb(root) for root in side]) for side in (zeros, poles))
        return np.array([complex(root) for root in (denominator + numerator * gain).roots(tol=1e-200, maxprec=6000)])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", HARD)
def test_every_root_is_found_and_each_branch_takes_the_shortest_way(name, sign):
    zeros, poles, dt = HARD[name]
    locus = root_locus(ZerosPolesGain(zeros, poles, 2, dt=dt), None, sign)
    for gain, found in zip(locus.gains[1::23], locus.branches[1::23], strict=True):
        expected = _closed_loop_poles(zeros, poles, 2 * sign * gain)
        errors = abs(found[:, None] / expected - 1)
        assert errors[linear_sum_assignment(errors)].max() < 1e-8
    size = abs(np.r_[zeros, poles]).max()
    for before, after in zip(locus.branches[:-1], locus.branches[1:], strict=True):
        if abs(np.r_[before, after]).max() < 50 * size:
            moves = abs(before[:, None] - after)
            assert np.trace(moves) <= 1.5 * moves[linear_sum_assignment(moves)].sum()
            assert (np.diagonal(moves) < 0.05 * np.maximum(abs(after - (dt is not None)), size)).all()


def test_the_locus_of_a_delay_of_many_samples_is_as_many_rays():
    locus = root_locus(ZerosPolesGain([], np.zeros(300), 1, dt=1))
    rays = locus.branches[1:] / locus.gains[1:, None] ** (1 / 300)
    assert abs(rays - rays[0]).max() < 1e-9 and abs(rays[0] ** 300 + 1).max() < 1e-9
    assert np.diff(np.sort(np.angle(rays[0]))).min() > 0.02


def test_another_gain_gives_the_same_branches_at_other_gains():
    first, second = (root_locus(ZerosPolesGain([-2], [0, -1, -5], gain)) for gain in (1, 40))
    np.testing.assert_array_equal(first.branches, second.branches)
    np.testing.assert_allclose(first.gains, 40 * second.gains, rtol=1e-12)
