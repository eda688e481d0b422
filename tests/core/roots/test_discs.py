"""Roots that are proved by discs, against exact arithmetic."""

import mpmath
import numpy as np
import pytest
from flint import acb, ctx, fmpq
from scipy.linalg import block_diag, expm

from rotpoly_core import StateSpace, TransferFunction, ZerosPolesGain, feedback, poles, stability, zeros
from rotpoly_core.exact.polynomial import decimal, stored, to_float
from rotpoly_core.exact.root_counts import count_roots
from rotpoly_core.numerics.balls import add_product, decimal_balls, eliminate, rational_balls, widened
from rotpoly_core.numerics.state_space.schur import left_eigenvectors
from rotpoly_core.roots.channel_discs import numerator_discs
from rotpoly_core.roots.discs import _fill_residual, fine_discs
from rotpoly_core.roots.polynomial_roots import polynomial_roots


def assert_within(balls, rationals):
    for (high, low, radius), exact in zip(balls.reshape(3, -1).T.tolist(), rationals.flat, strict=True):
        assert abs(stored(high) + stored(low) - exact) <= stored(radius), high


def decimals(matrix):
    return np.vectorize(decimal, otypes=[object])(matrix)


def test_balls_hold_the_shortest_decimals():
    rng = np.random.default_rng(0)
    wide = rng.normal(size=3000) * 10.0 ** rng.integers(-90, 90, 3000)
    short = [float(f"{x:.{rng.integers(17)}e}") for x in wide]
    edges = np.r_[2.0 ** np.arange(-200, 200), 10.0 ** np.arange(-70, 70)]
    singles = rng.normal(size=1000).astype(np.float32)
    numbers = np.r_[wide, short, edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), singles, 0, 5e-324, 1e308]
    assert_within(decimal_balls(numbers[None]), decimals(numbers))


def test_balls_hold_products_and_schur_complements():
    rng = np.random.default_rng(1)
    X, Y = rng.normal(size=(2, 9, 9)) * 10.0 ** rng.integers(-8, 8, (2, 9, 9))
    thirds = decimals(Y) * fmpq(1, 3)
    total = decimal_balls(-X @ Y / 3)  # so that all but the round-off cancels
    add_product(total, decimal_balls(X), rational_balls(thirds))
    exact = decimals(-X @ Y / 3) + decimals(X) @ thirds
    assert_within(total, exact)
    eliminate(total, 2, 5)
    assert_within(total, exact - np.outer(exact[:, 5], exact[2]) / exact[2, 5])


def similar(rng, A):
    """Return a dense matrix of whole multiples of A's entries that is similar to it."""
    T = np.tril(rng.integers(-1, 2, A.shape), -1) + np.eye(len(A))
    T = T @ T.T
    return (T @ A @ np.linalg.inv(T).round()).round(12)


def scaled(rng):
    units = 10.0 ** rng.integers(-9, 9, 8)
    return rng.normal(size=(8, 8)) * units / units[:, None]


MATRICES = {
    "one state": lambda rng: rng.normal(size=(1, 1)),
    "dense": lambda rng: rng.normal(size=(12, 12)),
    "typed": lambda rng: rng.normal(size=(4, 4)).round(1),
    "badly scaled": scaled,
    "stiff": lambda rng: rng.normal(size=(8, 8)) * np.logspace(-6, 6, 8),
    "repeated": lambda rng: similar(rng, -0.3 * np.eye(4) + np.eye(4, k=1)),
    "clustered": lambda rng: similar(rng, np.diag(-0.5 + 1e-11 * np.arange(4))),
    "on the axis": lambda rng: similar(rng, block_diag([[0, 0.3], [-0.3, 0]], 0, -0.1)),
    "on the circle": lambda rng: similar(rng, block_diag([[0.6, 0.8], [-0.8, 0.6]], 1, 0.1)),
    "barely damped": lambda rng: block_diag([[-1e-19, 1], [-1, 0]], [[1e-30, 2], [-2, 0]]),
    "integrators": lambda rng: np.triu(rng.normal(size=(6, 6)), -1) * [0, 0, 1, 1, 1, 1] + np.diag([0, 1, 0, 0, 0, 0]),
    "non-normal": lambda rng: np.triu(30 * rng.normal(size=(9, 9)), 1) + 1e-9 * rng.normal(size=(9, 9)) - np.eye(9),
    "chain": lambda rng: np.triu(np.tril(rng.normal(size=(10, 10)), 1), -1),
    "companion": lambda rng: np.vstack([-np.poly(-np.arange(1, 13) / 10)[1:], np.eye(12)[:-1]]),
    "sampled fast": lambda rng: expm(1e-7 * rng.normal(size=(6, 6))),
    "huge": lambda rng: 1e200 * rng.normal(size=(3, 3)),
    "tiny": lambda rng: 1e-200 * rng.normal(size=(3, 3)),
}


def channels(rng, A, dt):
    """Yield models with this A: dense, with feedthrough, of high relative degree, with c·b = 0, and a descriptor."""
    b, c = rng.normal(size=(2, len(A)))
    yield StateSpace(A, b, c, dt=dt)
    yield StateSpace(A, b, c, 0.7, dt=dt)
    yield StateSpace(A, np.eye(len(A))[0], np.eye(len(A))[-1], dt=dt)
    yield StateSpace(A, np.resize([0.1, 0.2, -0.3], len(A)), np.ones(len(A)), dt=dt)
    yield StateSpace(A, b, c, E=np.diag(rng.uniform(1, 2, len(A)).round(1)), dt=dt)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("name", MATRICES)
def test_roots_and_counts_are_those_of_the_exact_polynomials(name, dt):
    rng = np.random.default_rng(2)
    for model in channels(rng, MATRICES[name](rng), dt):
        num, den = model.exact_form()
        assert model.pole_count() == (*count_roots(den, bool(dt)), True)
        assert model.has_zero_numerator() == (not num)
        for closed in (False, True):
            count = model.firm_count(closed)
            for nearby in (model, model.nudged(1), model.nudged(-2)) if count else ():
                top, bottom = nearby.exact_form()
                assert count == (*count_roots(top + bottom if closed else bottom, bool(dt)), True)
        for found, polynomial in ((model.pole_set(), den), (model.zero_set(), num)):
            expected = polynomial_roots(polynomial, bool(dt))
            assert sorted(found.sides) == sorted(expected.sides)
            np.testing.assert_allclose(found.tidy(True), expected.tidy(True), rtol=2e-15)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("name", [name for name in MATRICES if name not in ("huge", "tiny")])
def test_roots_of_coefficients_are_those_of_their_decimals(name, dt):
    coefficients = 0.3 * np.poly(MATRICES[name](np.random.default_rng(3)))
    model = TransferFunction(coefficients, coefficients.round(9), dt=dt)
    for found, polynomial in zip((model.zero_set(), model.pole_set()), model.exact_form(), strict=True):
        expected = polynomial_roots(polynomial, bool(dt))
        assert sorted(found.sides) == sorted(expected.sides)
        np.testing.assert_allclose(np.sort(found.tidy(True)), np.sort(expected.tidy(True)), rtol=2e-15)


@pytest.mark.parametrize("states", [3, 30, 64])
def test_an_ordinary_model_needs_no_exact_polynomial(states, monkeypatch):
    monkeypatch.delattr(StateSpace, "exact_matrices")
    rng = np.random.default_rng(states)
    A = rng.normal(size=(states, states))
    A[:, 0] = 0  # an integrator
    model = StateSpace(A, rng.normal(size=states), rng.normal(size=states))
    assert model.pole_count() == ((np.linalg.eigvals(A).real > 0).sum(), 1, True)
    assert (len(poles(model)), len(zeros(model))) == (states, states - 1)
    closed = stability(model).closed_loop
    assert closed.proved
    assert closed.unstable_poles == (np.linalg.eigvals(A - model.B @ model.C).real > 0).sum()


def test_a_verdict_that_discs_prove_can_still_hang_on_the_last_digits():
    found = stability(StateSpace([[-0.3, -0.1, -0.02999999999999999], [1, 0, 0], [0, 1, 0]], [1, 0, 0], [0, 0, 0]))
    assert found.open_loop.verdict == "stable"
    assert sum("hangs on the last digits" in note for note in found.notes) == 2


@pytest.mark.parametrize(("distance", "is_noted"), [(1e-7, True), (1e-5, False), (0.5, False)])
def test_a_large_loop_that_grazes_minus_one_is_noted(distance, is_noted):
    rates = np.arange(1.0, 71)
    loop = StateSpace(-np.diag(rates), rates, np.full(70, (distance - 1) / 70))  # L(0) = distance − 1
    assert any("within 1e-6" in note for note in stability(loop).notes) == is_noted


@pytest.mark.parametrize("name", [name for name in MATRICES if name not in ("huge", "tiny")])
@pytest.mark.parametrize("share", [0, 1e-15])
def test_the_residual_of_any_vectors_is_within_its_balls(name, share):
    rng = np.random.default_rng(4)
    A = MATRICES[name](rng)
    real, imaginary, vectors, _ = left_eigenvectors(A + abs(A).max() * 1e-14 * rng.normal(size=A.shape))
    balls = widened(decimal_balls(A), share)
    residual = np.empty_like(balls)
    _fill_residual(residual, balls, vectors, real, imaginary)
    blocks = np.diag(real) + np.diag(np.minimum(imaginary[1:], 0), 1) + np.diag(np.maximum(imaginary[:-1], 0), -1)
    U, L, edge = (np.vectorize(stored, otypes=[object])(m) for m in (vectors, blocks, share * A * (A.round() != A)))
    assert_within(residual, U @ (decimals(A) + edge) - L @ U)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("coupling", [0, 1e-13, 1e-7, 1])
@pytest.mark.parametrize("states", [10, 65])
@pytest.mark.parametrize("gain", [1e-9, 1, 1e6])
def test_a_cancelled_unstable_pole_is_noted_whether_or_not_the_zeros_are_sought(dt, coupling, states, gain):
    rng = np.random.default_rng(5)
    Q = np.linalg.qr(rng.normal(size=(states, states)))[0]
    A = Q @ np.diag([1.5, *np.linspace(-0.9, -0.1, states - 1)]) @ Q.T
    model = StateSpace(A, Q @ np.r_[coupling, np.ones(states - 1)], gain * np.ones(states) @ Q.T, dt=dt)
    assert any("cancels" in note for note in stability(model).notes) == (coupling < 1e-10)


@pytest.mark.parametrize("states", [30, 65])
def test_the_verdict_on_an_ordinary_unstable_model_needs_no_zeros(states, monkeypatch):
    monkeypatch.setattr(StateSpace, "zero_set", None)
    rng = np.random.default_rng(6)
    A = rng.normal(size=(states, states))
    A[:, 0] = 0  # an integrator
    found = stability(StateSpace(A, *rng.normal(size=(2, states))))
    assert (found.open_loop.verdict, found.notes) == ("unstable", ())


@pytest.mark.parametrize("feedthrough", [1, 0.1, 1e-3, 1e-9])
def test_transmission_zeros_with_a_large_or_a_small_feedthrough(feedthrough):
    rng = np.random.default_rng(7)
    A, B, C, D = (rng.normal(size=shape) for shape in ((9, 9), (9, 2), (2, 9), (2, 2)))
    D *= feedthrough
    with mpmath.workdps(40):
        a, b, c, d = (mpmath.matrix(matrix.tolist()) for matrix in (A, B, C, D))
        expected = np.array(mpmath.eig(a - b * d**-1 * c, right=False), complex)
    found = zeros(StateSpace(A, B, C, D))
    assert len(found) == 9
    for zero in expected[abs(expected) < 100]:
        assert abs(found - zero).min() < 1e-12 * max(abs(zero), 1)


@pytest.mark.parametrize("feedthrough", [0, 1])
def test_a_large_loop_in_balls_holds_its_exact_matrices(feedthrough):
    rng = np.random.default_rng(8)
    A, B, C, D, K = (rng.normal(size=shape) for shape in ((14, 14), (14, 3), (2, 14), (2, 3), (3, 2)))
    A[0, 0] = feedback(StateSpace(0 * A, B, C, feedthrough * D), K).A[0, 0] * (1e-8 - 1)  # which cancels to 8 digits
    closed = feedback(StateSpace(A, B, C, feedthrough * D), K)
    assert closed.origin.recipe.depth == 1
    exact = closed.own_exact_matrices()
    assert_within(closed.own_balls().system, np.block([[exact.A, exact.B], [exact.C, exact.D]]))
    assert closed.A[0, 0] == to_float(exact.A[0, 0])


@pytest.mark.parametrize("spread", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("other", [1, 0.9, 1e-9, -3])
def test_roots_that_crowd_round_one_are_right_to_the_last_digit(spread, other):
    offsets = spread * np.array([-1 + 2j, -3 + 1j, 0.5 + 1j])
    roots = np.r_[1 + offsets, 1 + offsets.conj(), 1 - 2 * spread, 1 + spread, other]
    found = polynomial_roots(ZerosPolesGain([], roots, 1).exact_form().den, True)
    np.testing.assert_allclose(np.sort(found.tidy(True)), np.sort(roots), rtol=5e-16)
    assert sorted(found.sides) == sorted(np.sign(abs(roots) - 1))


@pytest.mark.parametrize("states", [2, 9, 32, 33])
@pytest.mark.parametrize("skew", [0, 3])
def test_discs_in_twice_the_precision_hold_the_exact_poles_and_zeros(states, skew):
    rng = np.random.default_rng(states)
    A = rng.normal(size=(states, states))
    model = StateSpace(A + skew * np.triu(A, 1), *rng.normal(size=(2, states)))
    system = model.own_balls().system
    num, den = model.exact_form()
    for discs, polynomial in ((numerator_discs(system).zeros, num), (fine_discs(system[:, :-1, :-1]), den)):
        with ctx.workprec(300):
            roots = [root for root, _ in polynomial.re.numer().complex_roots()]
            for centre, remainder, radius in zip(discs.centres, discs.remainders, discs.radii, strict=True):
                assert sum(abs(root - acb(centre) - acb(remainder)) < radius for root in roots) == 1
