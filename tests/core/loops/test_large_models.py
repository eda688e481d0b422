"""Above 64 states, where exact arithmetic no longer decides."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import linalg
from threadpoolctl import threadpool_info, threadpool_limits

from rotpoly_core import (
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    frequency_response,
    margins,
    optimal_poles,
    quadratic_cost,
    stability,
)
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.models.conversions import to_state_space
from tests.core.random_loops import random_loop
from tests.support import assert_same_points

RATES = np.arange(1.0, 71)


def padded(small):
    """With 66 stable modes that the input never reaches."""
    small = to_state_space(small)
    hidden = np.linspace(-0.41, 0.43, 66) if small.dt else -np.linspace(0.77, 5.1, 66)
    E = None if small.E is None else linalg.block_diag(small.E, np.eye(66))
    B, C = np.r_[small.B[:, 0], np.zeros(66)], np.r_[small.C[0], np.ones(66)]
    return small.replaced(A=linalg.block_diag(small.A, np.diag(hidden)), B=B, C=C, E=E)


SMALL = [
    TransferFunction([8, -8, 4], [1, -2, 2, -1], dt=1),
    TransferFunction([1], [1, 0.8, 2.8, 1.6, 2.8, 0.8, 1]),
    TransferFunction([0.5, 0, 0.5, 0], [1, -1.2, 1.2, -1, 0]),
    TransferFunction([0.125, 0.125], [1, 1, 1, 1, 0], dt=1),
    TransferFunction([-1], [1, 1, 1]),
    TransferFunction([-1, -0.5], [1, -1]),
    *(random_loop(4 * seed + 3, seed % 2) for seed in range(16)),
]


@pytest.mark.parametrize("small", SMALL)
def test_hidden_modes_change_no_answer(small):
    large = padded(small)
    exact, numerical = margins(small, 50), margins(large, 50)
    for name in ("gain_crossovers", "phase_crossovers", "delay_margin"):
        np.testing.assert_allclose(getattr(numerical, name), getattr(exact, name), rtol=1e-6, atol=1e-6)
    for name in ("open_loop", "closed_loop"):
        found, expected = getattr(stability(large), name), getattr(stability(small), name)
        assert (found.verdict, found.unstable_poles) == (expected.verdict, expected.unstable_poles)
    np.testing.assert_allclose(stable_gains(large), stable_gains(small), rtol=1e-6)


@pytest.mark.parametrize("tiny", [1e-6, 1e-11, -1e-13, 1e-30])
def test_a_tiny_leading_term_does_not_move_the_other_zeros(tiny):
    residues = np.random.default_rng(1).normal(size=70)
    for clean, C, D in ((-np.ones(70), 0, tiny), (3 * (residues.mean() - residues), tiny, 0)):
        model, omega = StateSpace(np.diag(-RATES), np.ones(70), clean + C / 70, D, delay=0.01), [0.01, 1, 30]
        at_dc = (model.C[0] / RATES).sum() + D
        assert margins(model).dc_gain == pytest.approx(at_dc) and at_dc < -1
        assert stability(model).closed_loop.verdict == "unstable"
        expected = frequency_response(model.replaced(C=clean, D=0), omega).phase_deg
        np.testing.assert_allclose(frequency_response(model, omega).phase_deg, expected, atol=0.1)
        assert expected[0] == pytest.approx(-180, abs=2)


@pytest.mark.parametrize("order", [65, 100, 200])
def test_lossless_discrete_models_are_marginal(order):
    ring = StateSpace(np.roll(np.eye(order), 1, 0), np.eye(order, 1), np.eye(1, order), dt=1)
    line = StateSpace(np.eye(order, k=-1), np.eye(order, 1), np.eye(1, order, order - 1), dt=1)
    assert stability(ring).open_loop.verdict == stability(line).closed_loop.verdict == "marginal"


def test_a_slow_pole_beside_fast_ones_keeps_its_side():
    poles = np.r_[1e-4, -np.geomspace(1, 1e11, 69)]
    model = StateSpace(np.diag(poles), np.ones(70), np.ones(70))
    assert stability(model).open_loop.unstable_poles == 1 and margins(model).dc_gain == pytest.approx(
        -(1 / poles).sum()
    )


def test_optimal_poles_of_a_chain_and_the_cost_with_a_hidden_integrator():
    chain = StateSpace(np.eye(66, k=-1) - np.eye(66), np.eye(66, 1), np.eye(1, 66, 65))
    assert_same_points(optimal_poles(chain, 1), -np.sqrt(1 - np.exp(1j * np.pi * (2 * np.arange(66) + 1) / 66)))
    model = StateSpace(np.diag(np.r_[0, -RATES]), np.r_[0, np.ones(70)], np.ones(71))
    assert quadratic_cost(model) == pytest.approx((1 / np.add.outer(RATES, RATES)).sum())


def test_degenerate_loops_of_high_degree():
    ill_posed = stability(ZerosPolesGain([-0.5] + [-3] * 132, [1] + [-3] * 132, -1)).closed_loop
    assert (ill_posed.verdict, ill_posed.unstable_poles) == ("marginal", 0)
    assert stability(ZerosPolesGain([-3] * 132, [-3] * 132, 1)).closed_loop.verdict == "stable"


def test_a_channel_that_is_all_round_off():
    Q = linalg.qr(np.random.default_rng(0).normal(size=(70, 70)))[0]
    found = margins(StateSpace(Q @ np.diag(-RATES) @ Q.T, Q[:, 0], Q[:, 1]))
    assert found.unreliable and not found.unit_gain_everywhere and found.peak.value < 1e-12
    assert found.delay_margin == math.inf


def test_reductions_in_several_threads_are_right_and_leave_blas_as_it_was():
    rng = np.random.default_rng(0)
    A, b, c = rng.normal(size=(100, 100)) - 12 * np.eye(100), *rng.normal(size=(2, 100))

    def response(omega):
        return frequency_response(StateSpace(A, b, c), [omega]).values[0]

    response(1)
    with threadpool_limits(2), ThreadPoolExecutor(4) as executor:
        before = threadpool_info()
        values = list(executor.map(response, range(12)))
        assert threadpool_info() == before and max(pool["num_threads"] for pool in before) == 2
    np.testing.assert_allclose(values, [c @ np.linalg.solve(1j * w * np.eye(100) - A, b) for w in range(12)], rtol=1e-9)


def test_a_sweep_that_is_shared_between_the_cores_is_right_at_every_point():
    (num, den), omega = np.random.default_rng(0).normal(size=(2, 21)), np.geomspace(0.01, 100, 400_001)
    values = frequency_response(TransferFunction(num, den), omega).values
    np.testing.assert_allclose(values, np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega), rtol=1e-9)
