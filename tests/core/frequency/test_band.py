"""The response of banded matrices by elimination, against ball arithmetic and closed forms."""

import numpy as np
import pytest
from flint import acb, acb_mat, ctx
from numpy.testing import assert_allclose

import rotpoly_core as rp
from rotpoly_core.frequency.channel_values import MOST_MODAL_POINTS, undelayed_channels
from rotpoly_core.numerics.state_space.band import LEAST_STATES, WIDEST, as_band, band_response
from rotpoly_core.roots.eigenvalues import transmission_zeros
from tests.benchmarks.systems import in_order


def true_response(A, B, C, points):
    """Return C(sI − A)⁻¹B as [output, input, point], from far more digits than any of these values loses."""
    A, B, C, identity = (acb_mat(matrix.tolist()) for matrix in (A, B, C, np.eye(len(A))))
    with ctx.workprec(600):
        values = [(C * (identity * acb(s) - A).solve(B, algorithm="approx")).tolist() for s in points]
    return np.moveaxis(np.array(values, complex), 0, -1)


def chain_of_masses(springs, dampers):
    """Return A, B and C from a force on the first of some unit masses between two walls to the place of the last."""
    masses = len(springs) - 1
    stretches = np.eye(masses + 1, masses) - np.eye(masses + 1, masses, k=-1)
    stiffness, damping = (stretches.T * links @ stretches for links in (springs, dampers))
    A = np.block([[0 * stiffness, np.eye(masses)], [-stiffness, -damping]])
    return A, np.eye(2 * masses)[:, [masses]], np.eye(2 * masses)[[masses - 1]]


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(
    ("states", "width", "is_band"),
    [(LEAST_STATES - 1, 1, False), (LEAST_STATES, 0, True), (20, 1, True), (20, WIDEST, True), (20, WIDEST + 1, False)],
)
def test_all_channels_are_within_their_bound(states, width, is_band, dt):
    rng, omega = np.random.default_rng(0), np.array([-2, 0, 0.3, 1, 30])
    A = np.triu(np.tril(rng.normal(size=(states, states)), width), -width)
    B, C, D = rng.normal(size=(states, 2)), rng.normal(size=(3, states)), rng.normal(size=(3, 2))
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    expected, band = true_response(A, B, C, points), as_band(A)
    assert (band is not None) == is_band
    if is_band:
        values, errors = band_response(band, B, C, points)
        assert (abs(values - expected) <= errors).all() and (errors < 1e-10 * abs(expected)).all()
    found = rp.frequency_response(rp.StateSpace(A, B, C, D, dt=dt, delay=0.3), omega).values
    assert_allclose(found, (expected + D[..., None]) * np.exp(-0.3j * omega), rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
def test_a_chain_of_masses_keeps_its_digits_far_down_its_slope(scale):
    springs, omega = np.random.default_rng(0).uniform(0.5, 1.5, 13), np.array([0.01, 0.7, 3, 1e3])
    A, B, C = chain_of_masses(springs, 0.05 * springs)
    found = undelayed_channels(rp.StateSpace(A * scale, B * scale, C), omega * scale)
    assert_allclose(found, true_response(A, B, C, 1j * omega), rtol=1e-11)


@pytest.mark.parametrize("masses", [12, 40])
def test_the_phase_of_a_chain_is_that_of_its_dampers_and_modes(masses):
    springs, omega = np.random.default_rng(0).uniform(0.5, 1.5, masses + 1), np.array([0.01, 0.7, 3, 100])
    A, B, C = chain_of_masses(springs, 0.05 * springs)
    squares, s = np.linalg.eigvalsh(-A[masses:, :masses])[:, None], 1j * omega
    expected = (masses - 1) * np.angle(1 + 0.05 * s) - np.angle(s**2 + squares * (1 + 0.05 * s)).sum(axis=0)
    assert_allclose(rp.frequency_response(rp.StateSpace(A, B, C), omega).phase_deg, np.degrees(expected), atol=1e-6)


@pytest.mark.parametrize("points", [MOST_MODAL_POINTS, MOST_MODAL_POINTS + 1])
def test_uncoupled_modes_on_both_sides_of_the_number_of_frequencies(points):
    poles, omega = -np.arange(20.0), np.linspace(0, 9, points)
    found = rp.frequency_response(rp.StateSpace(np.diag(poles), np.ones(20), np.ones(20)), omega).values
    assert abs(found[0]) == np.inf
    assert_allclose(found[1:], (1 / (1j * omega[1:, None] - poles)).sum(axis=1), rtol=1e-12)


def test_modes_that_cancel_are_left_to_the_other_routes():
    poles, weights = np.repeat(-np.arange(1.0, 11), 2), np.tile([1.0, -1.0], 10)
    weights[0] += 2.0**-40
    assert np.isnan(undelayed_channels(rp.StateSpace(np.diag(poles), weights, np.ones(20)), np.ones(1))).all()


@pytest.mark.parametrize("masses", [12, 40])
def test_a_chain_has_a_zero_for_each_damper_on_the_way_and_for_each_mode_beyond_the_output(masses):
    springs, dampers = np.random.default_rng(0).uniform(0.5, 1.5, (2, masses + 1)) * [[1], [0.05]]
    A, B, _ = chain_of_masses(springs, dampers)
    seen = masses - 4
    beyond = np.linalg.eigvals(chain_of_masses(springs[seen + 1 :], dampers[seen + 1 :])[0])
    expected = np.r_[0, beyond, -(springs / dampers)[1 : seen + 1]]  # a speed is measured, which adds the zero at 0
    found = rp.zeros(rp.StateSpace(A, B, np.eye(2 * masses)[[masses + seen]]))
    assert_allclose(in_order(found), in_order(expected), rtol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_zeros_by_stages_are_those_of_the_exact_numerator(seed):
    rng = np.random.default_rng(seed)
    system = rng.normal(size=(9, 9)) * (rng.uniform(size=(9, 9)) < 0.15)
    system += np.roll(np.diag(rng.normal(size=9)), 1, axis=0)  # a way from the input through all states to the output
    A, b, c, d = system[:-1, :-1], system[:-1, -1], system[-1, :-1], system[-1, -1]
    found, expected = transmission_zeros(A, b, c, d, False).values, rp.zeros(rp.StateSpace(A, b, c, d))
    assert_allclose(np.poly(found), np.poly(expected), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_phase_of_a_long_beam_stays_on_its_turn_although_its_zeros_are_lost_in_round_off(sign):
    bending = 2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    stiffness = bending @ bending + 0.1 * np.eye(50)
    A = np.block([[0 * stiffness, np.eye(50)], [-stiffness, -0.05 * stiffness]])
    model, omega = rp.StateSpace(A, sign * np.eye(100)[50], np.eye(100)[49]), np.geomspace(1e-3, 1e3, 6001)
    angles = np.unwrap(np.angle(undelayed_channels(model, omega)[0, 0], deg=True), period=360)
    assert abs(np.diff(angles)).max() < 90
    expected = angles - angles[0] + (-180 if abs(angles[0]) > 90 else 0)
    assert_allclose(rp.frequency_response(model, omega[::300]).phase_deg, expected[::300], atol=1)


def test_a_rod_whose_squared_gain_is_below_the_range_of_doubles():
    rod, omega = np.eye(40, k=1) + np.eye(40, k=-1) - 2 * np.eye(40), np.array([1, 1e5, 1e9])
    response = rp.frequency_response(rp.StateSpace(rod, np.eye(40)[0], np.eye(40)[39]), omega)
    logarithms = -np.log(1j * omega[:, None] - np.linalg.eigvalsh(rod)).sum(axis=1)
    assert_allclose(response.magnitude_db, 20 / np.log(10) * logarithms.real, rtol=1e-10)
    assert_allclose(response.phase_deg, np.degrees(logarithms.imag), rtol=1e-10)
