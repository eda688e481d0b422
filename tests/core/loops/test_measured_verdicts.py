"""Verdicts on data whose band begins and ends anywhere, against the roots of the closed loop."""

import os
from typing import NamedTuple

import control
import numpy as np
import pytest

from rotpoly_core import Measured, stability

SEEDS = int(os.environ.get("ROTPOLY_SEEDS", 300))


class Loop(NamedTuple):
    zeros: list
    poles: list
    gain: float
    delay: float = 0.0

    def at(self, omega):
        s = 1j * omega[:, None]
        return self.gain * (s - self.zeros).prod(1) / (s - self.poles).prod(1) * np.exp(-1j * omega * self.delay)

    def true_count(self):
        above, below = control.pade(self.delay, 16)
        num, den = self.gain * np.polymul(np.poly(self.zeros), above), np.polymul(np.poly(self.poles), below)
        return int((np.roots(np.polyadd(num, den)).real > 0).sum())

    def count_from_data(self, low, high, noise=0.0):
        omega = np.geomspace(low, high, 100 + round(100 * np.log10(high / low)))
        errors = noise * np.random.default_rng(0).normal(size=(len(omega), 2)) @ [1, 1j]
        data = Measured(omega, self.at(omega) * (1 + errors), unstable_poles=sum(p.real > 0 for p in self.poles))
        found = stability(data).closed_loop
        return None if found.verdict == "unknown" else found.unstable_poles


def random_loop(rng):
    """Its corners and its crossover lie between 0.1 and 30 rad/s."""

    def corners(count):
        return list(10 ** rng.uniform(-1, 1, count))

    poles = [0.0] * rng.integers(0, 3) + corners(rng.integers(0, 3)) + [-w for w in corners(rng.integers(1, 3))]
    if rng.random() < 0.3:
        pair = corners(1)[0] * np.exp(1j * rng.uniform(1.7, 2.6))
        pair *= -1 if rng.random() < 0.3 else 1
        poles += [pair, pair.conjugate()]
    zeros = [-w for w in corners(max(len(poles) - rng.integers(1, 4), 0))]
    crossover = 10 ** rng.uniform(-0.5, 1.5)
    gain = 1 / abs(Loop(zeros, poles, 1).at(np.array([crossover]))[0])
    return Loop(zeros, poles, gain, rng.choice([0, rng.uniform(0, 0.5) / crossover]))


def test_an_unstable_pole_below_the_data():
    loop = Loop([-2], [0, 1], 20)
    for low in (0.01, 0.3, 1, 2, 3, 5, 10, 15):
        assert loop.count_from_data(low, 1000) in (0, None)
    assert loop.count_from_data(0.01, 1000) == loop.count_from_data(0.1, 1000) == 0


def test_data_that_two_loops_share_decides_nothing():
    below, above = Loop([-2e-3], [0, 1e-3], 20), Loop([], [0, 1e6], -2e7)
    assert (below.true_count(), above.true_count()) == (0, 1)
    assert below.count_from_data(1, 1000) is above.count_from_data(1, 1000) is None


def test_a_verdict_is_right_or_unknown_in_any_band():
    wrong = []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        loop, low = random_loop(rng), 10 ** rng.uniform(-2, 1.5)
        if loop.count_from_data(low, low * 10 ** rng.uniform(1, 4)) not in (None, loop.true_count()):
            wrong.append(seed)
    assert not wrong


@pytest.mark.parametrize(
    ("loop", "low"),
    [
        (Loop([-0.6, -0.33], [3.51, -0.38, -1.85], 11.1), 4.59),  # the gain falls under 0 dB again below the data
        (Loop([-0.19, -0.17], [0, 2.23, -2.32, -1.23], 9.92, 0.14), 0.5),  # the phase is still, between corners
        (Loop([-1.45, -0.26], [0, 6.64, -3.58], 10.4, 0.08), 0.48),  # the gain is level, above an integrator
        (Loop([-0.47, -0.22, -4.69, -1.08], [0, -0.76, -0.13, -0.06 + 0.38j, -0.06 - 0.38j], 16.3), 0.46),
    ],
)
def test_a_start_between_corners_is_not_taken_for_an_asymptote(loop, low):
    assert loop.count_from_data(low, 300) in (None, loop.true_count())
    assert loop.count_from_data(0.005, 300) == loop.true_count()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_band_that_holds_every_corner_decides(noise):
    loops = [random_loop(np.random.default_rng(seed)) for seed in range(SEEDS // 3)]
    found = [(loop.count_from_data(1e-3, 1e3, noise), loop.true_count()) for loop in loops]
    assert all(count in (None, truth) for count, truth in found)
    assert sum(count is None for count, _ in found) <= 0.05 * len(loops)
