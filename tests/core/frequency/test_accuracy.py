"""The known traps of floating point, against 400-digit arithmetic."""

import tracemalloc

import mpmath as mp
import numpy as np
import pytest
from scipy import signal

from rotpoly_core import (
    AccuracyWarning,
    StateSpace,
    TimeConstants,
    TransferFunction,
    TransferFunction2D,
    ZerosPolesGain,
    evaluate,
    evaluate_2d,
    frequency_response,
    surface,
)
from rotpoly_core.frequency.exact_crossings import stationary_frequencies
from tests.support import horner, response_function, stored

rng = np.random.default_rng(7)
AROUND_ONE = np.r_[1e-3, 0.5, 0.9, 0.99, 1, 1.01, 1.3, 40]
LOW = np.geomspace(1e-9, 3, 9)
HARD = {
    "Butterworth 40": (TransferFunction(*signal.butter(40, 1, analog=True)), AROUND_ONE),
    "Butterworth 60": (TransferFunction(*signal.butter(60, 1, analog=True)), AROUND_ONE),
    "Butterworth 150": (TransferFunction(*signal.butter(150, 1, analog=True)), AROUND_ONE),
    "overflow": (TransferFunction(*signal.butter(40, 1e6, analog=True)), [1e6, 1e8, 1e30, 1e300]),
    "underflow": (TransferFunction([1] + [0] * 90, np.poly([-1] * 3)), [1e-3, 1e-200, 1e10]),
    "extreme coefficients": (
        TransferFunction([1e-300, 1e-310, 5e-324], [1e308, 1e290, 1e100]),
        [1e-300, 1e-160, 1, 1e200],
    ),
    "beside a notch": (TransferFunction([1, 0, 2], [1, 1, 1]), np.sqrt(2) * (1 + np.array([0, 2e-16, 1e-12]))),
    "four integrators in z": (TransferFunction([1], np.poly([1] * 4), dt=0.5), LOW),
    "rounded integrator in z": (TransferFunction([1], [1, -2.9, 2.8, -0.9], dt=1), LOW),
    "narrow digital filter": (TransferFunction(*signal.butter(10, 0.003), dt=1), LOW),
    "degree 2000 in z": (TransferFunction(rng.normal(size=2001), [1] + [0] * 2000, dt=1), [1e-3, 1, 3.14]),
    "degree 2000 in s": (TransferFunction(rng.normal(size=2000), rng.normal(size=2001) + 1j), [-9, 0.1, 1, 1e5]),
    "far beyond π/dt": (TransferFunction([1, -1], [1, -0.5], dt=0.1), [2e7 * np.pi, 1e15]),
    "long delay": (TransferFunction([1], [1, 1], delay=0.7), [1e9 / 3, 1e13 / 7]),
    "factors near z = 1": (ZerosPolesGain([1 - 1e-12], [1, 1, 1 - 1e-9], 1, dt=0.5), LOW * 1e-4),
    "many time constants": (TimeConstants([], np.geomspace(1e-3, 1e3, 300)), [1e-3, 1, 1e6]),
}


@pytest.mark.parametrize("name", HARD)
def test_response_is_within_1e_9(name):
    model, omega = HARD[name]
    response = frequency_response(model, omega)
    with mp.workdps(400):
        truth = response_function(model)
        for k, expected in enumerate(map(truth, omega)):
            assert response.magnitude_db[k] == pytest.approx(float(20 * mp.log10(abs(expected))), abs=1e-8)
            if 1e-300 < abs(expected) < 1e300:
                assert abs(stored(response.values[k]) / expected - 1) < 1e-9
            if not model.delay:
                assert np.exp(1j * np.radians(response.phase_deg[k])) == pytest.approx(
                    complex(mp.sign(expected)), abs=1e-8
                )


@pytest.mark.parametrize("seed", range(12))
def test_evaluation_among_clustered_roots(seed):
    rng = np.random.default_rng(seed)
    centre = rng.choice([1, -1, 1j, 3 + 0.01j]) * 10.0 ** rng.integers(-3, 4)
    roots = centre * (1 + 10.0 ** rng.integers(-4, 0) * rng.normal(size=rng.integers(2, 25)))
    coefficients = np.poly(np.r_[roots, roots.conj()] if seed % 2 else roots)
    points = centre * (1 + 10 ** rng.uniform(-9, 1, 30) * np.exp(1j * rng.choice([0, 1e-3, 1, 3], 30)))
    with mp.workdps(400):
        for point, value in zip(points, evaluate(coefficients, points), strict=True):
            assert abs(stored(value) / horner(map(stored, coefficients), stored(point)) - 1) < 1e-9


def test_shapes_and_exact_zeros():
    assert evaluate([1, 0, 1], 1j) == 0 and evaluate([1, -3, 2], [[1, 2], [0, 3]]).tolist() == [[0, 0], [2, 2]]
    assert evaluate([0, 0], 5) == 0 and evaluate([2], []).shape == (0,)
    assert evaluate_2d([[1, 0], [0, 1]], [[1j], [2]], [1j, 3]).tolist() == [[0, 1 + 3j], [1 + 2j, 7]]


def test_zeros_poles_and_cancellations_on_the_grid():
    response = frequency_response(TransferFunction([1, 0, 4], [1, 0, 1, 0]), [0, 1, 2])
    assert response.magnitude_db.tolist() == [np.inf, np.inf, -np.inf] and response.phase_deg.tolist() == [
        -90,
        -90,
        -270,
    ]
    hidden_integrator = StateSpace([[0, 0], [0, -1]], [0, 2], [1, 1])
    for model in (TransferFunction([2, 0], [1, 1, 0]), ZerosPolesGain([0], [0, -1], 2), hidden_integrator):
        assert frequency_response(model, [0]).values.tolist() == [2]
    at_the_end = frequency_response(TransferFunction([1, 2, 1], [1, 0, 0], dt=0.3), [np.pi / 0.3])
    assert (at_the_end.values[0], at_the_end.phase_deg[0]) == (0, pytest.approx(-180))


def test_rounding_that_decides_the_plot_is_pointed_out():
    assert "factored form" in frequency_response(HARD["Butterworth 60"][0], [1]).notes[0]
    assert "factored form" in frequency_response(HARD["narrow digital filter"][0], [1]).notes[0]
    for name in ("Butterworth 40", "beside a notch", "four integrators in z", "rounded integrator in z"):
        assert frequency_response(HARD[name][0], [1]).notes == ()


def test_phase_of_an_ill_conditioned_polynomial_is_continuous():
    assert abs(np.diff(frequency_response(HARD["Butterworth 150"][0], np.linspace(0.3, 3, 4000)).phase_deg)).max() < 179


@pytest.mark.parametrize("seed", range(15))
def test_automatic_grid_hits_every_peak_and_notch(seed):
    rng = np.random.default_rng(seed)
    centres = np.cumprod(1 + 10 ** rng.uniform(-2.5, 0.5, 6))
    roots = centres * (1j - 10 ** rng.uniform(-7, -1.5, 6))
    dt = 1 / centres[-1] if seed % 3 == 0 else None
    plane = np.exp(roots * dt) if dt else roots
    model = ZerosPolesGain(np.r_[plane[::2], plane[::2].conj()], np.r_[plane[1::2], plane[1::2].conj()], 1, dt=dt)
    response = frequency_response(model)
    for root, sign in zip(roots, (-1, 1) * 3, strict=True):
        near = root.imag + root.real * np.linspace(-4, 4, 2001)
        fine = sign * frequency_response(model, near).magnitude_db
        if 0 < fine.argmax() < 2000:
            assert (
                sign * response.magnitude_db[abs(response.omega - root.imag) < -4 * root.real]
            ).max() > fine.max() - 0.1


def chain(order):
    """1/(s + 1)ⁿ."""
    return -np.eye(order) + np.eye(order, k=-1), np.eye(order)[0], np.eye(order)[-1]


def test_a_sparse_model_is_followed_far_below_round_off():
    A, b, c = chain(100)
    A[0, 1] = 1e-30  # so that it is not triangular already
    response = frequency_response(StateSpace(A, b, c), [0.1, 3, 100])
    np.testing.assert_allclose(response.values, (1 + 1j * response.omega) ** -100.0, rtol=1e-9)
    np.testing.assert_allclose(response.phase_deg, -100 * np.degrees(np.arctan(response.omega)))


def test_a_dense_model_below_its_floor_is_marked():
    (A, b, c), (Q, _) = chain(80), np.linalg.qr(np.random.default_rng(0).normal(size=(80, 80)))
    with pytest.warns(AccuracyWarning, match="round-off floor"):
        response = frequency_response(StateSpace(Q @ A @ Q.T, Q @ b, c @ Q.T), [0.1, 0.5, 3])
    assert response.unreliable.tolist() == [False, False, True]
    np.testing.assert_allclose(response.values[:2], (1 + 1j * response.omega[:2]) ** -80.0, rtol=1e-8)


def test_a_channel_with_no_path_is_exactly_zero():
    response = frequency_response(StateSpace(-np.eye(70), np.eye(70)[0], np.eye(70)[1]))
    assert not response.values.any() and not response.unreliable.any()


@pytest.mark.parametrize("seed", range(4))
def test_surface_is_within_1e_9(seed):
    rng = np.random.default_rng(seed)
    num = rng.normal(size=(3, 5)) + 1j * (seed == 1)
    den = (
        rng.normal(size=(65, 65)) if seed == 2 else np.outer(*[signal.butter(30, 1, analog=True)[1]] * 2) + (seed == 3)
    )
    omega1, omega2 = np.array([-1e6, 0, 0.97]), np.array([-1.02, 1e-3, 1e9])
    found = surface(TransferFunction2D(num, den), omega1, omega2)
    for (i, k), level in np.ndenumerate(found.magnitude_db):
        q, p = (
            horner([horner(map(stored, row), mp.mpc(0, omega2[k])) for row in m], mp.mpc(0, omega1[i]))
            for m in (num, den)
        )
        assert level == pytest.approx(float(20 * mp.log10(abs(q / p))), abs=1e-8)
        assert np.exp(1j * np.radians(found.phase_deg[i, k])) == pytest.approx(complex(mp.sign(q / p)), abs=1e-8)


def test_only_exact_rank_one_is_separable():
    assert TransferFunction2D([[2]], [[0.1, 0.3], [0.7, 2.1]]).evaluator().is_separable
    nearly = TransferFunction2D([[1]], [[1, 0, 1], [0, 0, 0], [1, 0, 1 + 2**-52]])
    assert not nearly.evaluator().is_separable and surface(nearly, [1], [1]).values[0, 0] == 2**52


def test_singular_points_of_a_surface():
    for den in ([[1, 0], [0, 1]], [[1, 1], [0, 0], [1, 1]]):
        found = surface(TransferFunction2D([[1]], den), [1, 2], [1, 3])
        assert found.magnitude_db[0, 0] == np.inf and np.isfinite(found.magnitude_db[1]).all()


@pytest.mark.parametrize(
    "model",
    [TransferFunction([1], [1, 1, 1], delay=1), TransferFunction([1], [1, -0.5], dt=1), ZerosPolesGain([], [-1], 1)],
)
def test_memory_grows_with_the_output_only(model):
    omega = np.linspace(0, 3, 4_000_000)
    frequency_response(model, omega[:10])
    tracemalloc.start()
    values = frequency_response(model, omega).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * values.nbytes


@pytest.mark.parametrize("latency", [0, 1, 4])
def test_a_sampled_resonances_peak_is_found_exactly_whatever_the_latency(latency):
    radius, angle = 0.9, 0.5
    model = TransferFunction([1], [1, -2 * radius * np.cos(angle), radius**2, *[0] * latency], dt=1)
    peak = np.arccos((1 + radius**2) / (2 * radius) * np.cos(angle))
    np.testing.assert_allclose(stationary_frequencies(model), [peak], rtol=1e-13)
