"""A model as a sum of modes, which gives all its channels at O(n) a frequency if its eigenvectors are good."""

import cmath
import math

import numpy as np

from rotpoly_core.arrays import Array, frobenius_norm, lengths
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.state_space.enclosure import Eigenvectors, eigenvectors
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.schur import left_eigenvectors
from rotpoly_core.numerics.state_space.triangular import balanced

MOST_STATES = 200  # above this the bounds on dense eigenvectors seldom hold, and sparse models have quicker ways
REAL_VECTORS_ORDER = 14  # up to here making complex vectors of real ones costs more than finding those saves
_MOST_SQUARINGS = 45  # these part singular values that differ by 1e-12; nearer ones may be taken for each other


def _diagonalised(A: Array) -> Eigenvectors:
    """Return a matrix's eigenvalues, its eigenvectors and their inverse, in real arithmetic where that is quicker."""
    is_quicker = len(A) > REAL_VECTORS_ORDER and not np.iscomplexobj(A)
    found = left_eigenvectors(np.ascontiguousarray(A.T)) if is_quicker else None
    if found is None:
        return eigenvectors(A)
    real, imaginary, rows, columns = found
    # The two real vectors of a conjugate pair are the real and the imaginary part of its upper member's.
    signs, index = np.sign(imaginary), np.arange(len(A))
    first, second = index - (signs < 0), index + (signs > 0)
    vectors = rows.T[:, first] + 1j * signs * rows.T[:, second]
    inverse = columns.T[first] - 1j * signs[:, None] * columns.T[second]
    sizes = lengths(vectors.T)
    return Eigenvectors(real + 1j * imaginary, vectors / sizes, inverse * (sizes / (1 + abs(signs)))[:, None])


@kernel
def _gain_slope(poles: Array, residues: Array, D: Array, point: complex, speed: complex) -> float:
    """Return the derivative of the largest singular value of M = D + Σ residue/(point − pole), as the point moves.

    Squaring MᴴM again and again, scaled to a trace of 1, leaves the projector on the largest value's direction.
    """
    outputs, inputs = D.shape
    value, change = np.empty((outputs, inputs), np.complex128), np.empty((outputs, inputs), np.complex128)
    size = 0.0
    for i in range(outputs):
        for j in range(inputs):
            total, derivative = D[i, j], 0j
            for mode in range(len(poles)):
                gap = point - poles[mode]
                inverse = gap.conjugate() * (1 / (gap.real * gap.real + gap.imag * gap.imag))
                term = residues[mode, i * inputs + j] * inverse
                total, derivative = total + term, derivative - term * inverse
            value[i, j], change[i, j] = total, derivative * speed
            size = max(size, abs(total.real), abs(total.imag))
    # `power` starts as M. Its Gram matrix is MᴴM, and from then on that is its own square.
    power, scale = value, 1 / size
    for _ in range(_MOST_SQUARINGS):
        gram, trace = np.empty((inputs, inputs), np.complex128), 0.0
        for i in range(inputs):
            for j in range(inputs):
                total = 0j
                for k in range(len(power)):
                    total += (power[k, i] * scale).conjugate() * (power[k, j] * scale)
                gram[i, j] = total
            trace += gram[i, i].real
        is_projector = power is not value and trace > 1 - 1e-14
        power, scale = gram, 1 / trace
        if is_projector:
            break
    square, rise = 0.0, 0.0
    for k in range(outputs):
        for i in range(inputs):
            projected = 0j
            for j in range(inputs):
                projected += value[k, j] * power[j, i]
            projected = projected.conjugate() * (scale / size)
            square += (projected * value[k, i]).real
            rise += (projected * change[k, i]).real
    return rise / math.sqrt(square / size) if size else 0.0


class ModalForm:
    """The response D + Σ residue/(p − pole), where p is jω or exp(jω·dt), with a first-order bound on its error.

    Building one raises `LinAlgError` if the eigenvectors are dependent.
    """

    def __init__(self, model: Matrices, dt: float | None, term_sizes: Array | None = None) -> None:
        """Diagonalise the model. If A was computed, `term_sizes` holds the sizes of the terms that were summed."""
        A, scale = balanced(model.A)
        B, C = model.B / scale[:, None], model.C * scale
        self.balanced_matrices = Matrices(A, B, C, model.D)
        self.D, self.dt = model.D, dt
        self.poles, vectors, inverse = _diagonalised(A)
        driven, seen = inverse @ B, C @ vectors
        self.residues = seen.T[:, :, None] * driven[:, None]
        self._flat_residues = self.residues.reshape(len(A), -1).astype(complex, order="C")
        # The kernel is compiled for these types alone.
        self._complex_poles, self._own_D = self.poles.astype(complex), model.D.astype(complex, order="C")
        sizes = abs(A) if term_sizes is None else term_sizes * scale / scale[:, None]
        self.norm = float(sizes.sum(axis=0).max())
        # The modes belong exactly to a model whose matrices differ from the given ones by these residuals.
        roundoff = 4 * UNIT_ROUNDOFF
        drive = lengths(driven)
        residuals = lengths((A @ vectors - vectors * self.poles).T)
        residuals += roundoff * (lengths(sizes.dot(abs(vectors)).T) + abs(self.poles))
        self._input_error = frobenius_norm(vectors.dot(driven) - B) + roundoff * drive.sum()
        reach = lengths(seen.T) * lengths(inverse)
        self._error_weights = np.array([reach, residuals * drive, roundoff * frobenius_norm(C) * drive]).T

    def _points(self, omega: Array) -> Array:
        """Return s or z at each frequency, as a column."""
        return 1j * omega[:, None] if self.dt is None else np.exp(1j * self.dt * omega[:, None])

    def response(self, omega: Array) -> tuple[Array, Array]:
        """Return the response, indexed [frequency, output, input], and a bound on the norm of each matrix's error."""
        inverses = 1 / (self._points(omega) - self.poles)
        values = inverses.dot(self._flat_residues).reshape(-1, *self.D.shape) + self.D
        reach, state_error, output_error = abs(inverses).dot(self._error_weights).T
        if self.dt is not None:  # the angle ω·dt is rounded too
            state_error = state_error * (1 + abs(omega * self.dt) / np.pi)
        return values, reach * (state_error + self._input_error) + output_error

    def gain_slope(self, omega: float) -> float:
        """Return the derivative of the largest singular value with respect to ω."""
        point = 1j * omega if self.dt is None else cmath.exp(1j * self.dt * omega)
        speed = 1j if self.dt is None else 1j * self.dt * point
        return _gain_slope(self._complex_poles, self._flat_residues, self._own_D, point, speed)

    def continuous_modes(self) -> tuple[Array, Array]:
        """Return the poles and residues in s, which a discrete model reaches by z = (1 + s)/(1 − s)."""
        if self.dt is None:
            return self.poles, self.residues
        return (self.poles - 1) / (self.poles + 1), self.residues * (2 / (self.poles + 1) ** 2)[:, None, None]
