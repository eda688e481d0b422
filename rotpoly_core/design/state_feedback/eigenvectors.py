"""Two ways to place poles in doubles, by choosing the closed loop's eigenvectors or its Schur vectors.

Both take a pair whose B has orthonormal columns, and poles in exactly conjugate pairs. Neither checks its result.
"""

import numpy as np

from rotpoly_core.arrays import Array

_SWEEPS = 6  # over all eigenvectors; on random models further ones improve the condition by under a factor of two


def _complement(columns: Array) -> Array:
    """Return an orthonormal basis of the vectors that are orthogonal to the given independent columns."""
    import scipy.linalg  # late, as it is slow to import

    rows, count = columns.shape
    last = np.eye(rows, max(rows - count, 0), -count, columns.dtype, order="F")
    if not (count and last.size):
        return last
    # Only the last columns of the QR decomposition's Q are formed, which takes a third of numpy's time.
    lapack = scipy.linalg.lapack
    factor, reflect = (lapack.zgeqrf, lapack.zunmqr) if columns.dtype.kind == "c" else (lapack.dgeqrf, lapack.dormqr)
    reflectors, scales, _, _ = factor(columns, lwork=64 * count)
    return reflect("L", "N", reflectors, scales, last, lwork=64 * rows, overwrite_c=True)[0]


def _upper(poles: Array) -> list[complex]:
    """Return the real poles as floats, and the upper one of each conjugate pair."""
    return [pole if pole.imag else pole.real for pole in np.sort(poles[poles.imag >= 0]).tolist()]


def _real_columns(vector: Array) -> Array:
    """Return a real vector as one column, and a complex one as its real and imaginary parts."""
    return np.array([vector.real, vector.imag]).T if vector.dtype.kind == "c" else vector[:, None]


def gain_by_eigenvectors(A: Array, B: Array, poles: Array) -> Array:
    """Return a gain whose closed loop has nearly orthogonal eigenvectors, which makes its poles insensitive.

    This follows Kautsky, Nichols and Van Dooren (1985): each eigenvector in turn is replaced by the admissible one that
    spans the most volume with the others. It fails if a pole is repeated more often than there are inputs.
    """
    order, inputs = B.shape
    undriven = _complement(B)
    drift = A.T @ undriven
    random = np.random.default_rng(0)  # any start in general position will do, and a fixed one gives a fixed gain
    vectors, blocks = np.zeros((order, order)), np.zeros((order, order))
    spaces = []
    start = 0
    for pole in _upper(poles):
        space = _complement(drift - pole.conjugate() * undriven)
        place = slice(start, start + (2 if pole.imag else 1))
        start = place.stop
        real, imaginary = random.normal(size=(2, inputs))
        vectors[:, place] = _real_columns(space @ (real + 1j * imaginary if pole.imag else real))
        blocks[place, place] = [[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else pole
        spaces.append((place, space))
    for _ in range(_SWEEPS if inputs > 1 else 0):
        inverse = np.linalg.inv(vectors)
        for place, space in spaces:
            normals = inverse[place] @ space  # these rows of the inverse are orthogonal to all other eigenvectors
            if len(normals) == 1:
                mix = normals[0] / np.linalg.norm(normals)
            else:  # the area that a pair spans is a Hermitian form in the mix
                area = np.outer(normals[0].conj(), normals[1])
                sizes, mixes = np.linalg.eigh(1j * (area - area.conj().T))
                mix = mixes[:, abs(sizes).argmax()]
            vectors[:, place] = _real_columns(space @ mix)
            # The inverse follows the changed columns by Woodbury's formula.
            changed = inverse @ vectors[:, place]
            rows = np.linalg.solve(changed[place], inverse[place])
            inverse -= changed @ rows
            inverse[place] = rows
    return np.linalg.solve(vectors.T, (B.T @ (A @ vectors - vectors @ blocks)).T).T


def gain_by_deflation(A: Array, B: Array, poles: Array) -> Array:
    """Return a gain that places one pole or pair at a time, on the states that are orthogonal to the earlier ones.

    It needs no independent eigenvectors, so a pole may be repeated at will. Each step takes the least effort.
    """
    gain = np.zeros(B.T.shape)
    rest = np.eye(len(A))
    for pole in _upper(poles):
        size = rest.shape[1]
        shifted = rest.T @ A @ rest - pole * np.eye(size)
        weight = np.linalg.norm(shifted) or 1.0  # brings the efforts to the size of the states
        solutions = _complement(np.hstack([shifted, -weight * rest.T @ B]).conj().T)
        solutions = solutions @ np.linalg.svd(solutions[:size])[2].conj().T  # by falling share of the states
        choices = [solutions[:, 0]]
        if pole.imag and B.shape[1] > 1:  # the cheapest vector may be real, and then spans no plane
            choices += [(solutions[:, 0] + turn * solutions[:, 1]) / np.sqrt(2) for turn in (1, 1j)]
        columns = max(map(_real_columns, choices), key=lambda parts: np.linalg.svd(parts[:size])[1][-1])
        states, efforts = columns[:size], weight * columns[size:]
        gain += efforts @ np.linalg.pinv(states, 0) @ rest.T
        rest = rest @ _complement(states)
    return gain
