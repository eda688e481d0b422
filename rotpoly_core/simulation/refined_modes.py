"""A model's modes, corrected by their residuals in twice the precision, for where the bound in doubles is too wide.

That is so if the model is stiff or is sampled quickly, if its modes cancel at the output, or if it integrates. Let the
columns of V be the eigenvectors. The poles of a rigid motion have too few, so theirs span their subspace instead. Then
V⁻¹·A·V is T + F, where T is diagonal but for the rigid block, and F is tiny. The residual A·V − V·T gives F to many
digits, and a further change of coordinates by I + X leaves only terms of the size of F·X outside the diagonal.
"""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS, add_product, exact_balls
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.ball_products import product_of, transposed
from rotpoly_core.roots.near_kernels import near_kernels
from rotpoly_core.simulation.diagonal import ROUNDING, Diagonal, Spectrum

_MOST_CORRECTION = 1e-6  # in X. Modes that would need more are nearly repeated, and stay coupled.


class _Basis(NamedTuple):
    """The columns of V with the rigid ones first, as real vectors: a conjugate pair has its two parts."""

    poles: Array
    columns: Array
    nilpotent: Array  # the rigid block of T, without its diagonal

    def as_complex(self, parts: Array) -> Array:
        """Return the product of a matrix with V, given its product with the real columns."""
        signs, index = np.sign(self.poles.imag), np.arange(len(self.poles))
        return parts[..., index - (signs < 0)] - 1j * signs * parts[..., index + (signs > 0)]

    def as_modal(self, parts: Array) -> Array:
        """Return the product of V⁻¹ with a matrix, given that of the inverse of the real columns."""
        return self.as_complex(parts.conj().T).conj().T * np.where(self.poles.imag, 0.5, 1)[:, None]

    def real_form(self) -> Array:
        """Return T for the real columns."""
        index, rigid = np.arange(len(self.poles)), len(self.nilpotent)
        T = np.zeros(self.columns.shape)
        T[index + np.sign(self.poles.imag).astype(int), index] = self.poles.imag
        T[index, index] = self.poles.real
        T[:rigid, :rigid] += self.nilpotent
        return T


class _Refinement(NamedTuple):
    """What all of a model's channels share."""

    basis: _Basis
    inverse: Array  # of the real columns
    miss: Array  # bounds what the inverse's product with them lacks of I
    correction: Array  # X
    shifts: Array  # of the poles
    rigid: Array
    coupling: Array


def _basis(spectrum: Spectrum, origin: int, may_integrate: bool) -> _Basis | None:
    """Return the eigenvectors with those of a rigid motion replaced, or None if its poles are not apart from others."""
    A, _, poles, right = spectrum
    columns = np.where(poles.imag < 0, right.imag, right.real)
    M = A - origin * np.eye(len(A))
    kernels = near_kernels(M, bool(origin)) if may_integrate else []
    if not kernels:
        return _Basis(poles, columns, np.zeros((0, 0)))
    # M takes the vectors that each kernel adds into the span of those before them.
    counts = [0, *(len(kernel.pivots) for kernel in kernels)]
    chain = np.hstack([kernel.basis[:, known:] for kernel, known in zip(kernels, counts, strict=False)])
    pivots, distances = kernels[-1].pivots, abs(poles - origin)
    is_other = distances > 2 * np.sort(distances)[len(pivots) - 1]
    if np.count_nonzero(is_other) != len(A) - len(pivots):
        return None
    nilpotent = np.triu(np.linalg.solve(chain[pivots], M[pivots] @ chain), 1)
    poles = np.append(np.full(len(pivots), origin), poles[is_other])
    return _Basis(poles, np.hstack([chain, columns[:, is_other]]), nilpotent)


def _modal_bound(basis: _Basis, bounds: Array) -> Array:
    """Return bounds on the entries of `as_modal`, given bounds on those of its argument."""
    return abs(basis.as_modal(bounds))


def _uncoupled(basis: _Basis, F: Array, F_errors: Array) -> tuple[Array, Array, Array]:
    """Return X, the part of F that joins the diagonal and the rigid block, and a bound on the coupling that is left."""
    N, rigid = basis.nilpotent, len(basis.nilpotent)
    is_own = np.eye(len(F), dtype=bool)
    is_own[:rigid, :rigid] = True
    gaps = basis.poles - basis.poles[:, None]
    inverse_gaps = np.where(~is_own & (abs(F) < _MOST_CORRECTION * abs(gaps)), 1 / gaps, 0)
    # X solves X·T − T·X = F. The rigid block's powers vanish, so as many rounds as it has states finish that.
    X, drive = F * inverse_gaps, F.copy()
    for _ in range(rigid):
        drive[:rigid] = F[:rigid] + N @ X[:rigid]
        drive[rigid:, :rigid] = F[rigid:, :rigid] - X[rigid:, :rigid] @ N
        X = drive * inverse_gaps
    F_sizes, X_sizes = abs(F), abs(X)
    terms = F_sizes.copy()
    terms[:rigid] += abs(N) @ X_sizes[:rigid]
    terms[:, :rigid] += X_sizes[:, :rigid] @ abs(N)
    left = np.where(is_own | (inverse_gaps != 0), 0, terms) + F_errors + 2 * ROUNDING * terms
    return X, np.where(is_own, F, 0), left + F_sizes @ X_sizes + X_sizes @ (F_sizes + left)


def _refinement(A: Array, spectrum: Spectrum, origin: int, may_integrate: bool) -> _Refinement | None:
    """Return the corrections to the modes, given balls round the balanced A, or None if V is nearly singular."""
    try:
        basis = _basis(spectrum, origin, may_integrate)
        if basis is None:
            return None
        inverse = np.linalg.inv(basis.columns)
    except np.linalg.LinAlgError:
        return None
    inverse_sizes = abs(inverse)
    miss = abs(np.eye(len(inverse)) - inverse @ basis.columns) + ROUNDING * (inverse_sizes @ abs(basis.columns))
    if not miss.sum(axis=1).max() < _MOST_CORRECTION:
        return None
    # A product skips the zeros of its left factor, so V·T is formed as its transpose.
    residual = transposed(product_of(A, exact_balls(basis.columns)))
    add_product(residual, exact_balls(-basis.real_form().T), exact_balls(basis.columns.T))
    real_F = inverse @ residual[HIGH].T
    real_errors = inverse_sizes @ (ROUNDING * abs(residual[HIGH]) + residual[RADIUS]).T + miss @ abs(real_F)
    F_errors = np.sqrt(2) * _modal_bound(basis, abs(basis.as_complex(real_errors)))  # the two parts are now complex
    X, own, coupling = _uncoupled(basis, basis.as_modal(basis.as_complex(real_F)), F_errors)

    count = len(basis.nilpotent)
    rigid, shifts = basis.nilpotent + own[:count, :count].real, own.diagonal().copy()
    shifts[:count] = 0
    shifts.imag[basis.poles.imag == 0] = 0
    # What is rounded from here on is the distance of each pole from s = 0 or z = 1.
    coupling[:count, :count] += ROUNDING * abs(rigid)
    coupling += np.diag(ROUNDING * abs(basis.poles - origin))
    return _Refinement(basis, inverse, miss, X, shifts, rigid, coupling)


def _modal_input(found: _Refinement, b: Array) -> tuple[Array, Array]:
    """Return V⁻¹·b and a bound on its error, given balls round the column b."""
    guess = found.inverse @ b[HIGH]
    residual = transposed(b)
    add_product(residual, exact_balls(-guess.T), exact_balls(found.basis.columns.T))
    change = found.inverse @ residual[HIGH].T
    errors = abs(found.inverse) @ (ROUNDING * abs(residual[HIGH]) + residual[RADIUS]).T + found.miss @ abs(change)
    return found.basis.as_modal(guess + change)[:, 0], _modal_bound(found.basis, errors)[:, 0]


def refined_modes(model: Model1D, spectrum: Spectrum, may_integrate: bool) -> Diagonal | None:
    """Return the modes of a single channel whose `gain_balls` have this spectrum, or None if they are dependent.

    A rigid motion is sought only if `may_integrate`.
    """
    balls = model.gain_balls()
    if balls is None:
        return None
    A, B, C, D = balls.blocks()
    scale, shared, key = spectrum.state_scale, model.shared_by_channels(), ("refined modes", may_integrate)
    with np.errstate(all="ignore"), few_blas_threads(len(scale)):
        if key not in shared:
            balanced = A * (scale / scale[:, None])
            shared[key] = _refinement(balanced, spectrum, int(model.dt is not None), may_integrate)
        found = shared[key]
        if found is None:
            return None
        basis, X = found.basis, found.correction
        b, b_errors = _modal_input(found, B / scale[:, None])
        seen = product_of(C * scale, exact_balls(basis.columns))[:, 0]
        c, c_errors = basis.as_complex(seen[HIGH]), abs(basis.as_complex(seen[RADIUS] + abs(seen[LOW])))
        X_sizes = abs(X)
        b_errors += 2 * UNIT_ROUNDOFF * abs(b) + X_sizes @ (b_errors + ROUNDING * abs(b) + X_sizes @ abs(X @ (X @ b)))
        c_errors += UNIT_ROUNDOFF * abs(c) + (c_errors + ROUNDING * abs(c)) @ X_sizes
        poles = basis.poles + found.shifts
        return Diagonal(
            poles,
            b - X @ (b - X @ b),
            c + c @ X,
            float(D[HIGH, 0, 0]),
            found.coupling,
            b_errors,
            c_errors,
            pole_remainders=found.shifts - (poles - basis.poles),
            rigid=found.rigid,
        )
