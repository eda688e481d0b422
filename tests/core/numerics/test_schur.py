"""The compiled Schur form and its eigenvectors, against their definitions and against mpmath."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from rotpoly_core.numerics.state_space.schur import COMPILED_ORDERS, compiled_schur, left_eigenvectors
from rotpoly_core.numerics.state_space.triangular import TriangularForm


def rotated(rng, A):
    Q = np.linalg.qr(rng.normal(size=A.shape))[0]
    return Q @ A @ Q.T


MATRICES = {
    "dense": lambda rng, n: rng.normal(size=(n, n)),
    "integers": lambda rng, n: rng.integers(-1, 2, (n, n)).astype(float),
    "zero": lambda rng, n: np.zeros((n, n)),
    "ones": lambda rng, n: np.ones((n, n)),
    "symmetric": lambda rng, n: rotated(rng, np.diag(rng.normal(size=n))),
    "skew": lambda rng, n: np.eye(n, k=1) - np.eye(n, k=-1),
    "cyclic": lambda rng, n: np.roll(np.eye(n), 1, axis=0),  # on which the usual shifts make no progress
    "shift register": lambda rng, n: np.eye(n, k=-1),
    "Jordan": lambda rng, n: rotated(rng, np.eye(n, k=1) - np.eye(n)),
    "equal pairs": lambda rng, n: rotated(rng, block_diag(*[[[-1, 2], [-2, -1]]] * n)[:n, :n]),
    "graded": lambda rng, n: rng.normal(size=(n, n)) * np.logspace(8, -8, n),
    "companion": lambda rng, n: np.vstack([rng.normal(size=n), np.eye(n)[:-1]]),
    "sampled fast": lambda rng, n: expm(1e-9 * rng.normal(size=(n, n))),
    "huge": lambda rng, n: 1e200 * rng.normal(size=(n, n)),
    "large": lambda rng, n: 1e130 * rng.normal(size=(n, n)),
    "small": lambda rng, n: 1e-130 * rng.normal(size=(n, n)),
    "tiny": lambda rng, n: 1e-200 * rng.normal(size=(n, n)),
}


def assert_schur_form(A, T, U):
    tolerance = 2e-15 * len(A)
    assert abs(U.T @ U - np.eye(len(A))).max() < tolerance
    assert abs(U @ T @ U.T - A).max() <= tolerance * abs(A).max()
    assert not np.tril(T, -2).any()
    pairs = np.flatnonzero(T.diagonal(-1))
    assert (np.diff(pairs) > 1).all()
    assert (T[pairs, pairs] == T[pairs + 1, pairs + 1]).all()
    assert (np.sign(T[pairs, pairs + 1]) == -np.sign(T[pairs + 1, pairs])).all()


@pytest.mark.parametrize("name", MATRICES)
def test_the_form_is_a_similar_one_or_is_left_to_lapack(name):
    rng = np.random.default_rng(0)
    for order in (9, 15, 16, 17, 40):
        A = MATRICES[name](rng, order)
        form = compiled_schur(A, with_vectors=True)
        if form is None:
            assert name in ("huge", "large", "small", "tiny", "ones")
        else:
            assert_schur_form(A, *form)
            np.testing.assert_array_equal(compiled_schur(A, with_vectors=False)[0], form[0])


def test_ordinary_matrices_never_need_lapack():
    rng = np.random.default_rng(1)
    for _ in range(500):
        assert compiled_schur(rng.normal(size=(12, 12)) - 4 * np.eye(12), with_vectors=False) is not None


@pytest.mark.parametrize(
    "order", [COMPILED_ORDERS[0] - 1, COMPILED_ORDERS[0], COMPILED_ORDERS[-1], COMPILED_ORDERS.stop]
)
def test_eigenvectors_on_both_sides_of_each_size(order):
    rng = np.random.default_rng(order)
    units = 2.0 ** rng.integers(-20, 20, order)
    A = rng.normal(size=(order, order))
    real, imaginary, rows, inverse = left_eigenvectors(A * units / units[:, None])
    blocks = np.diag(real) + np.diag(np.minimum(imaginary[1:], 0), 1) + np.diag(np.maximum(imaginary[:-1], 0), -1)
    np.testing.assert_allclose((units[:, None] * inverse) @ blocks @ (rows / units), A, atol=1e-9)


def test_the_small_eigenvalues_of_a_graded_matrix_keep_their_digits():
    grades = np.logspace(0, -9, 10)
    A = np.random.default_rng(2).normal(size=(10, 10)) * grades * grades[:, None]
    with mpmath.workdps(50):
        expected = np.array(mpmath.eig(mpmath.matrix(A.tolist()), right=False), complex)
    found = TriangularForm(A, with_vectors=False).eigenvalues
    np.testing.assert_allclose(np.sort(abs(found)), np.sort(abs(expected)), rtol=1e-10)
