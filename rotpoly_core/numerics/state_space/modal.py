"""A model as a sum of modes, which gives all its channels at O(n) a frequency if its eigenvectors are good."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.enclosure import eigenvectors
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced

MOST_STATES = 200  # above this the bounds on dense eigenvectors seldom hold, and sparse models have quicker ways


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
        self.poles, vectors, inverse = eigenvectors(A)
        driven, seen = inverse @ B, C @ vectors
        self.residues = seen.T[:, :, None] * driven[:, None]
        self._flat_residues = self.residues.reshape(len(A), -1).astype(complex)
        sizes = abs(A) if term_sizes is None else term_sizes * scale / scale[:, None]
        self.norm = float(sizes.sum(axis=0).max())
        # The modes belong exactly to a model whose matrices differ from the given ones by these residuals.
        roundoff = 4 * UNIT_ROUNDOFF
        drive = np.linalg.norm(driven, axis=1)
        residuals = np.linalg.norm(A @ vectors - vectors * self.poles, axis=0)
        residuals += roundoff * (np.linalg.norm(sizes @ abs(vectors), axis=0) + abs(self.poles))
        self._input_error = np.linalg.norm(vectors @ driven - B) + roundoff * drive.sum()
        reach = np.linalg.norm(seen, axis=0) * np.linalg.norm(inverse, axis=1)
        self._error_weights = np.column_stack([reach, residuals * drive, roundoff * np.linalg.norm(C) * drive])

    def _points(self, omega: Array) -> Array:
        """Return s or z at each frequency, as a column."""
        return 1j * omega[:, None] if self.dt is None else np.exp(1j * self.dt * omega[:, None])

    def response(self, omega: Array) -> tuple[Array, Array]:
        """Return the response, indexed [frequency, output, input], and a bound on the norm of each matrix's error."""
        inverses = 1 / (self._points(omega) - self.poles)
        values = (inverses @ self._flat_residues).reshape(-1, *self.D.shape) + self.D
        reach, state_error, output_error = (abs(inverses) @ self._error_weights).T
        if self.dt is not None:  # the angle ω·dt is rounded too
            state_error = state_error * (1 + abs(omega * self.dt) / np.pi)
        return values, reach * (state_error + self._input_error) + output_error

    def gain_slope(self, omega: float) -> float:
        """Return the derivative of the largest singular value with respect to ω."""
        from scipy.linalg.lapack import zgesvd

        point = 1j * omega if self.dt is None else np.exp(1j * self.dt * omega)
        speed = 1j if self.dt is None else 1j * self.dt * point
        inverses = 1 / (point - self.poles)
        value = (inverses @ self._flat_residues).reshape(self.D.shape) + self.D
        change = ((inverses * inverses) @ self._flat_residues).reshape(self.D.shape)
        left, _, right, _ = zgesvd(value, full_matrices=0)
        return float((-speed * np.vdot(left[:, 0], change @ right[0].conj())).real)

    def continuous_modes(self) -> tuple[Array, Array]:
        """Return the poles and residues in s, which a discrete model reaches by z = (1 + s)/(1 − s)."""
        if self.dt is None:
            return self.poles, self.residues
        return (self.poles - 1) / (self.poles + 1), self.residues * (2 / (self.poles + 1) ** 2)[:, None, None]
