"""The error bound of `reduce`, against the error itself in 80-digit arithmetic."""

import os

import mpmath as mp
import numpy as np
import pytest

from rotpoly_core import StateSpace, TransferFunction, ZerosPolesGain, formula, frequency_response, reduce, stability
from rotpoly_core.design.reduction.balancing import companion_form
from rotpoly_core.design.reduction.reducing import hankel_values
from rotpoly_core.numerics.state_space.round_off import companion_effect, entrywise_effect
from tests.support import decimal, horner, polynomials, stored

STIFF = "(s+1)^5/((s+0.0001)(s+0.0002)(s+0.0003)(s+0.0004)(s+10)(s+100))"
SEEDS = range(int(os.environ.get("ROTPOLY_SEEDS", 14)))


def response_of(model, read=decimal):
    """Return a function from s or z to the matrix of values."""
    outputs, inputs = model.shape
    if not model.order:
        return lambda point: mp.matrix(model.D.tolist())
    with mp.workdps(500):  # the traces of a stiff matrix's powers cancel by hundreds of digits
        fractions = [[polynomials(model.channel(i, k), read) for k in range(inputs)] for i in range(outputs)]
    return lambda point: mp.matrix([[horner(n, point) / horner(d, point) for n, d in row] for row in fractions])


def peak_error(original, reduced, poles, dt=None, lowest=0.0):
    """Return the greatest singular value of the difference: over a grid, and then closer round the worst point."""

    def error(omega):
        point = mp.expj(omega) if dt else mp.mpc(0, omega)
        return np.linalg.norm(np.array((original(point) - reduced(point)).tolist(), complex), 2)

    rates = np.log(poles[poles != 0] + 0j) if dt else poles
    grid = np.r_[lowest, np.geomspace(abs(rates).min() / 30, abs(rates).max() * 30, 40), abs(rates.imag), np.pi]
    grid = np.unique(np.clip(grid, lowest, np.pi if dt else np.inf))
    for _ in range(3):
        errors = [error(omega) for omega in grid]
        worst = int(np.argmax(errors))
        grid = np.unique(np.r_[grid[worst], np.linspace(grid[max(worst - 1, 0)], grid[: worst + 2][-1], 8)])
    return max(errors)


def random_stiff_model(seed):
    """Return a model whose poles span up to twelve decades, and those poles. The seed also chooses its form."""
    from scipy.linalg import block_diag

    random = np.random.default_rng(seed)
    form, dt = seed % 4, 0.1 if seed % 3 == 2 else None
    decades = random.uniform(1, 3 if dt and form == 1 else 6 if dt else 12)
    rates = -(10 ** random.uniform(-decades, 0, random.integers(3, 6))) * (1 if dt else 10 ** random.uniform(-3, 6))
    rates[0] *= random.choice([1, 1, -1])
    pair = abs(rates[-1]) * (1j - 10 ** random.uniform(-4, 0))
    poles = np.r_[rates[:-1], pair, pair.conjugate()]
    zeros = -abs(rates).max() * 10 ** random.uniform(-decades, 0, random.integers(0, len(poles) + 1))
    if dt:
        poles, zeros = np.exp(poles), np.exp(zeros)
    gain = 10 ** random.uniform(-10, 10)
    if form == 0:
        return ZerosPolesGain(zeros, poles, gain, dt=dt), poles
    if form == 1:
        return TransferFunction(gain * np.poly(zeros), np.poly(poles).real, dt=dt), poles
    order, pair = len(poles), poles[-2]
    A = block_diag(np.diag(poles[:-2].real), [[pair.real, pair.imag], [-pair.imag, pair.real]])
    mixing = np.eye(order) + random.normal(size=(order, order)) * (0.3 if form == 2 and decades < 9 else 0)
    mixing *= 10 ** random.uniform(-6, 6, order)[:, None]
    outputs, inputs = random.integers(1, 3, 2)
    B, C = mixing @ random.normal(size=(order, inputs)), random.normal(size=(outputs, order)) @ np.linalg.inv(mixing)
    return StateSpace(mixing @ A @ np.linalg.inv(mixing), B, gain * C, dt=dt), poles


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_holds_and_is_not_far_above_the_error(seed):
    model, poles = random_stiff_model(seed)
    read = stored if seed % 5 < 2 else decimal
    original, unstable = response_of(model, read), stability(model.channel(0, 0)).open_loop.unstable_poles
    for order in {max(unstable, 1 + seed % 3), len(poles) - 1, len(poles)}:
        found = reduce(model, order)
        error = peak_error(original, response_of(found.model, read), poles, model.dt)
        assert error <= found.error_bound
        assert stability(found.model.channel(0, 0)).open_loop.unstable_poles == unstable
        if order < len(poles) and found.hankel_values[order] > 1e-3 * found.hankel_values[unstable]:
            assert found.hankel_values[order] / 2 < error and found.error_bound < 20 * error


@pytest.mark.parametrize("order", range(7))
def test_a_model_whose_gain_spans_fourteen_decades(order):
    poles = -np.array([1e-4, 2e-4, 3e-4, 4e-4, 10, 100])
    found = reduce(formula(STIFF), order)
    error = peak_error(response_of(ZerosPolesGain([-1] * 5, poles, 1)), response_of(found.model), poles)
    assert found.model.order == order and error <= found.error_bound < 2 * error + 0.004


def test_the_hankel_values_of_a_stiff_model_are_right_to_the_smallest():
    """With simple real poles they are the sizes of the eigenvalues of a Cauchy matrix scaled by the residues."""
    rates = [mp.mpf(text) for text in ("1e-4", "2e-4", "3e-4", "4e-4", "10", "100")]
    residues = [(1 - a) ** 5 / mp.fprod(b - a for b in rates if b != a) for a in rates]
    cross_gramian = mp.matrix([[residue / (a + b) for b in rates] for a, residue in zip(rates, residues, strict=True)])
    expected = sorted((float(abs(value)) for value in mp.eig(cross_gramian, right=False)), reverse=True)
    np.testing.assert_allclose(reduce(formula(STIFF), 5).hankel_values, expected, rtol=1e-13)
    shown = hankel_values(formula(STIFF))
    np.testing.assert_allclose(shown.values, expected, atol=shown.round_off)


@pytest.mark.parametrize(
    ("zeros", "poles", "dt"),
    [
        ([-1, -2], [0, 0, 0, -1e-3, -5, -1e5], None),
        ([-1], [2j, -2j, 2j, -2j, 0, 3, -0.01, -7, -1e4], None),
        ([0.5], [1, 1, -1, 1j, -1j, 0.999, 0.2, 0, 0], 0.1),
        ([1j], [3j, -1 + 2j, -1e-4 + 1j, 2 - 1j, -1e4], None),
        ([1, -2], [1, -2, -3, -3, -3, -1e-5], None),
    ],
)
def test_marginal_repeated_hidden_and_complex_poles(zeros, poles, dt):
    model, poles = ZerosPolesGain(zeros, poles, 3, dt=dt), np.array(poles, complex)
    found = reduce(model, len(poles) - 1)
    assert found.model.pole_count()[:2] == model.pole_count()[:2]
    original, reduced = response_of(model), response_of(found.model)
    for omega in (0.003, 0.3, 1.0, 2.5, 40.0):
        point = mp.expj(omega) if dt else mp.mpc(0, omega)
        assert abs((original(point) - reduced(point))[0]) <= found.error_bound + 1e-14 * abs(original(point)[0])


@pytest.mark.parametrize("text", ["(s^2-s+1)/(s^2+s+1)", "(1-s)^4/(1+s)^4", "diag(1/(s+1), 1/(s+1))", "(s+1)/(s+1)"])
def test_a_cut_between_equal_hankel_values_leaves_a_stable_model(text):
    found = reduce(formula(text), 1)
    assert found.model.channel(0, 0).pole_count()[:2] == (0, 0)
    assert found.error_bound <= 2.000001 * found.hankel_values[found.model.order :].sum() + 1e-14


@pytest.mark.parametrize(("states", "order"), [(30, 28), (40, 6), (101, 10), (101, 60)])
def test_the_bound_holds_for_large_stiff_models(states, order):
    rates = np.geomspace(1e-6, 1e6, states)
    weights = rates * np.cos(np.arange(states) ** 2)
    found = reduce(StateSpace(np.diag(-rates), np.ones(states), [weights]), order)
    A, B, C = (matrix.astype(np.clongdouble) for matrix in (found.model.A, found.model.B, found.model.C))
    for point in 1j * np.r_[0, np.geomspace(1e-7, 1e7, 29)]:
        matrix = point * np.eye(len(A)) - A
        state = np.zeros_like(B)
        for _ in range(4):  # iterative refinement
            state += np.linalg.solve(matrix.astype(complex), (B - matrix @ state).astype(complex))
        assert abs((weights / (point + rates.astype(np.longdouble))).sum() - (C @ state)[0, 0]) <= found.error_bound


@pytest.mark.parametrize("taps", [41, 152])
def test_a_long_fir_filter_becomes_a_short_recursive_one(taps):
    """Its Hankel values are the singular values of the Hankel matrix of its taps."""
    from scipy.linalg import hankel
    from scipy.signal import firwin, freqz

    numerator, order = firwin(taps, 0.2), taps // 3
    found = reduce(TransferFunction(numerator, np.r_[1, np.zeros(taps - 1)], dt=1), order)
    expected = np.linalg.svd(hankel(numerator[1:]), compute_uv=False)
    np.testing.assert_allclose(found.hankel_values, expected, atol=1e-11)
    assert found.error_bound == pytest.approx(2 * expected[order:].sum(), rel=1e-5)
    omega, values = freqz(numerator, worN=300)
    assert abs(frequency_response(found.model, omega).values - values).max() <= found.error_bound


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(("states", "channels"), [(8, 1), (8, 2), (70, 1)])
def test_a_dense_model_in_bad_units_has_the_values_of_its_gramians(states, channels, dt):
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    random = np.random.default_rng(states + channels)
    A, units = random.normal(size=(states, states)), 10 ** random.uniform(-6, 6, states)
    poles = np.linalg.eigvals(A)
    A = A / (1.1 * abs(poles).max()) if dt else A - (poles.real.max() + 0.3) * np.eye(states)
    B, C = random.normal(size=(states, channels)), random.normal(size=(channels, states))
    found = reduce(StateSpace(A * units / units[:, None], B / units[:, None], C * units, dt=dt), 3)
    P, Q = (
        solve_discrete_lyapunov(M, N @ N.T) if dt else solve_continuous_lyapunov(M, -N @ N.T)
        for M, N in ((A, B), (A.T, C.T))
    )
    expected = np.sqrt(np.sort(abs(np.linalg.eigvals(P @ Q)))[::-1])
    np.testing.assert_allclose(found.hankel_values[:4], expected[:4], rtol=1e-7)
    points = np.exp(1j * np.linspace(0, np.pi, 60)) if dt else 1j * np.r_[0, np.geomspace(0.01, 100, 60)]
    reduced = found.model.mimo_realization()
    errors = [C @ np.linalg.solve(point * np.eye(states) - A, B) - reduced.response_at(point) for point in points]
    assert expected[3] / 2 < np.linalg.norm(errors, 2, axis=(1, 2)).max() <= found.error_bound


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("zeros", "poles", "twist"), [(0, 1, 1), (2, 2, 1), (3, 7, 1 + 1j), (14, 14, 1)])
def test_the_effect_of_the_coefficients_last_digits_is_that_of_the_companion_form(zeros, poles, twist, discrete):
    random = np.random.default_rng(poles)
    numerator, denominator = twist * random.normal(size=zeros + 1), random.normal(size=poles + 1)
    points = np.exp(1j * np.linspace(0, 3, 9)) if discrete else 1j * np.r_[0, np.geomspace(1e-3, 1e30, 12)]
    expected = entrywise_effect(companion_form(numerator, denominator), points)
    assert companion_effect(numerator, denominator, points) == pytest.approx(expected, rel=1e-9, abs=0)
    assert companion_effect(numerator[:1], np.array([1.0, 0, 1]), np.array([1j])) == np.inf
