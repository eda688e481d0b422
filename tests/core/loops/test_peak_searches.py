"""The peak searches on lightly damped and delayed loops, against a dense search in extended precision."""

import os

import numpy as np
import pytest

from rotpoly_core import Measured, TransferFunction, ZerosPolesGain, disk_margin, feedback, margins, peak_gain
from rotpoly_core.numerics.brackets import greatest_of, with_extremes

SEEDS = int(os.environ.get("ROTPOLY_SEEDS", 12))


def response(loop, omega):
    s = 1j * omega[..., None]
    return loop.gain * (s - loop.zeros).prod(-1) / (s - loop.poles).prod(-1) * np.exp(-1j * omega * loop.delay)


def dense_peak(size, loop):
    roots = np.r_[loop.zeros, loop.poles]
    near = [root.imag + root.real * np.sinh(np.linspace(-7, 7, 1500)) for root in roots[roots.imag > 0]]
    omega = np.unique(np.concatenate([np.geomspace(1e-5, 1e4, 30_000), *near]))
    omega = omega[omega > 0]
    sizes = size(response(loop, omega))
    tops = 1 + np.flatnonzero((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
    tops = tops[np.argsort(-sizes[tops])[:20]]
    centres, reach = omega[tops].astype(np.longdouble), omega[tops + 1] - omega[tops - 1]
    for _ in range(8):
        points = centres[:, None] + reach[:, None] * np.linspace(-1, 1, 21)
        heights = size(response(loop, points))
        centres, reach = points[np.arange(len(tops)), heights.argmax(axis=1)], reach / 10
    return max(float(heights.max(initial=0)), sizes.max())


def flexible_loop(seed):
    """A lag or an integrator that crosses over near 1 rad/s, with pairs of lightly damped zeros and poles."""
    rng = np.random.default_rng(seed)
    zeros, poles = [], [-rng.choice([0, 0.1]), -(10 ** rng.uniform(0.3, 2))]
    for _ in range(rng.integers(1, 4)):
        frequency, damping = 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(-3.5, -1)
        for roots, shift in ((zeros, 1), (poles, 1 + rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-3, -0.7))):
            roots += [frequency * shift * (-damping + 1j), frequency * shift * (-damping - 1j)]
    return ZerosPolesGain(zeros, poles, -poles[1] * rng.uniform(0.3, 2), delay=10 ** rng.uniform(-2, 0))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_seeded_loops_agree_with_a_dense_search(seed):
    loop = flexible_loop(seed)
    nearest = 1 / dense_peak(lambda values: 1 / abs(1 + values), loop)
    assert margins(loop).least_distance.value == pytest.approx(nearest, rel=1e-8)
    if alpha := disk_margin(loop).alpha:
        assert 1 / alpha == pytest.approx(dense_peak(lambda values: abs(1 / (1 + values) - 0.5), loop), rel=1e-8)
    closed = dense_peak(lambda values: abs(values / (1 + values)), loop)
    assert peak_gain(feedback(loop)).value == pytest.approx(closed, rel=1e-7)
    if loop.poles.all():
        assert peak_gain(loop).value == pytest.approx(dense_peak(abs, loop), rel=1e-7)


def test_a_peak_beside_a_frequency_that_the_mesh_holds_twice():
    num, den = [4.801e7, 7.59e10, 9.248e13, 5.691e16, 4.028e19], [1, 16290, 1.55e6, 1.448e10, 4.018e10, 0, 0]
    assert disk_margin(TransferFunction(num, den, delay=1.001e-4)).alpha == pytest.approx(0.43597006, abs=1e-8)


@pytest.mark.parametrize("top", [1.8, 2.2])
@pytest.mark.parametrize("round_off", [-1e-15, 0, 1e-15])
def test_round_off_between_twin_samples_hides_neither_side(top, round_off):
    def parabola(x):
        return 1 - (x - top) ** 2

    x = np.array([0, 1, 2, 2 + 4e-16, 2 + 9e-16, 3, 4])
    y = parabola(x.round(9)) + round_off * np.arange(7)
    assert greatest_of(parabola, x, y, 1) == pytest.approx((top, 1))
    assert with_extremes(parabola, x, y, np.zeros(0))[2] == pytest.approx([top])


def test_the_nearest_pass_of_data_need_not_be_beside_its_nearest_point():
    omega = np.arange(1.0, 10)
    data = Measured(omega, np.where(omega < 5, 0.8, 0.9) * np.exp(-1j * np.radians(80 * omega - 60)))
    between = np.linspace(1, 9, 200_001)
    assert margins(data).least_distance.value == pytest.approx(abs(1 + data.at(between)).min(), rel=1e-6)
