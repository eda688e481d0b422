"""The response of a state-space channel, with an error estimate at every point.

Points that the reduced form cannot vouch for are solved again on the matrices as given, whose zeros and
scaling the reduction smears. What is still in doubt is taken from the exact quotient if the model is small,
and otherwise marked as doubtful.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rotpoly_core.arrays import CHUNK, Array, chunks
from rotpoly_core.limits import EXACT_STATES
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.band import Band, as_band, band_response
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import TriangularForm, equilibrated_condition
from rotpoly_core.progress import report_progress

TOLERANCE = 1e-9  # estimated relative error above which a point is recomputed
DOUBT = 1e-4  # and above which, at the end, it is marked
_DENSE_BUDGET = 3e11  # n³ × points that dense elimination may take in one sweep
SMALLEST = 1e-280  # added to every error, so that a value near underflow is never trusted


class StateSpaceEvaluator(Evaluator):
    """Computes c(sE − A)⁻¹b + d along the frequency axis."""

    def __init__(
        self,
        channel: Realization,
        E: Array | None,
        dt: float | None,
        form: TriangularForm,
        exact: Callable[[], Evaluator] | None,
    ) -> None:
        """Prepare one channel. `form` is the reduction of E⁻¹A, and `exact` makes the last resort of a small model."""
        self._A, self._b, self._c, self._d = channel
        self._E, self._dt, self._form, self._make_exact = E, dt, form, exact
        self._reduced = form.transformed(self._b if E is None else np.linalg.solve(E, self._b), self._c)
        self._roundoff = 4 * UNIT_ROUNDOFF * (1 if E is None else equilibrated_condition(E))
        self.points_at_once = CHUNK if len(self._A) < 300 else 512

    def quick(self, omega: Array, out: Array) -> int:
        """Write the response from the triangular form to `out`, NaN where it is inaccurate, and return how many are
        NaN.
        """
        values, error = self._reduced_response(self._points(omega))
        rejected = ~(error <= TOLERANCE)
        out[:] = np.where(rejected, np.nan, values)
        return int(rejected.sum())

    def careful(self, omega: Array) -> Scaled:
        """Return the response, redone by elimination or exactly where it is inaccurate, with what stays in doubt
        marked.
        """
        if self._is_decoupled:
            return Scaled.of(np.full(len(omega), complex(self._d)))
        s = self._points(omega)
        if self._make_exact is not None:
            if len(s) < 200:
                values, error = self._by_elimination(s)
            else:  # so many points go straight to the exact quotient
                values, error = s * np.nan, np.full(len(s), np.inf)
            result = Scaled.of(values)
            rejected = ~(error <= TOLERANCE)
            if rejected.any():
                result[rejected] = self._exact.scaled(omega[rejected])
            return result
        return self.at(s)

    def at(self, s: Array) -> Scaled:
        """Return the values at any complex points in doubles, with those marked that stay in doubt.

        A small model can replace the marked ones exactly, so there every point that misses the tolerance is marked.
        """
        if self._is_decoupled:
            return Scaled.of(np.full(len(s), complex(self._d)))
        values, error = self._reduced_response(s)
        # The estimate is pessimistic, so elimination is spent only where it exceeds the tolerance by far.
        redo = np.flatnonzero(~(error <= 100 * TOLERANCE))
        if self._is_sparse or len(redo) * len(self._A) ** 3 <= _DENSE_BUDGET:
            again, again_error = self._by_elimination(s[redo])
            better = ~(again_error >= error[redo])
            values[redo[better]], error[redo[better]] = again[better], again_error[better]
        values[~np.isfinite(values)] = np.inf
        return Scaled.of(values, doubtful=~(error <= (DOUBT if self._make_exact is None else TOLERANCE)))

    def _points(self, omega: Array) -> Array:
        """Return s = jω at each frequency, or z = exp(jω·dt) for a discrete model."""
        return 1j * omega if self._dt is None else np.exp(1j * omega * self._dt)

    def _relative(self, values: Array, error: Array) -> tuple[Array, Array]:
        """Return the values with the feedthrough added, and their errors as relative ones, infinite if undefined."""
        values = values + self._d
        with np.errstate(all="ignore"):
            relative = (error + UNIT_ROUNDOFF * abs(self._d) + SMALLEST) / abs(values)
        return values, np.where(np.isfinite(values) & np.isfinite(relative), relative, np.inf)

    def _reduced_response(self, s: Array) -> tuple[Array, Array]:
        """Return the response from the triangular form, and its estimated relative errors."""
        values, sensitivity = self._form.response(*self._reduced, s)
        return self._relative(values, self._roundoff * sensitivity)

    @cached_property
    def _exact(self) -> Evaluator:
        """The evaluator of the exact quotient, which is made only when it is first needed."""
        assert self._make_exact is not None
        return self._make_exact()

    @cached_property
    def _pencil(self) -> tuple[Array, Array]:
        """The matrices E and A, with the identity for E if the model has none."""
        return (np.eye(len(self._A)) if self._E is None else self._E), self._A

    @cached_property
    def _band(self) -> Band | None:
        """A as a narrow band, if it is one and the model is real and has no E."""
        is_real = not any(np.iscomplexobj(part) for part in (self._A, self._b, self._c))
        return as_band(self._A) if is_real and self._E is None else None

    @cached_property
    def _is_sparse(self) -> bool:
        """Whether the model is large and E and A are under a tenth full, so that sparse elimination is used."""
        return len(self._A) > EXACT_STATES and sum(map(np.count_nonzero, self._pencil)) < 0.1 * self._A.size

    @cached_property
    def _is_decoupled(self) -> bool:
        """Whether no chain of non-zero entries leads from the input to the output."""
        E, A = self._pencil
        links = (A != 0) | (E != 0)
        if not np.diagonal(E).all():
            links = links | links.T
        reached = frontier = self._b != 0
        while frontier.any():
            frontier = links[:, frontier].any(axis=1) & ~reached
            reached = reached | frontier
        return not self._c[reached].any()

    def _by_elimination(self, s: Array) -> tuple[Array, Array]:
        """Return the response by Gaussian elimination on the matrices as given, and its relative errors.

        With M = sE − A, the errors are bounded entry by entry from x = M⁻¹b and y = cM⁻¹.
        """
        if self._band is not None:
            values, error = band_response(self._band, self._b[:, None], self._c[None], s)
            return self._relative(values[0, 0], error[0, 0])
        from scipy import sparse

        E, A = map(sparse.csr_array, self._pencil) if self._is_sparse else self._pencil
        solve = self._sparse_solver if self._is_sparse else self._dense_solutions
        values, error = np.empty(len(s), complex), np.empty(len(s))
        points_at_once = 256 if self._is_sparse else max(1, 2_000_000 // self._A.size)
        for part in chunks(len(s), points_at_once):
            report_progress("Solving on the original matrices", part.start / len(s))
            with np.errstate(all="ignore"):
                x, y = solve(s[part])
                residual = self._b[:, None] - (s[part] * (E @ x) - A @ x)
                terms = abs(s[part]) * (abs(E) @ abs(x)) + abs(A) @ abs(x) + abs(self._b[:, None])
                values[part] = self._c @ x
                error[part] = (abs(y) * (abs(residual) + 4 * UNIT_ROUNDOFF * terms)).sum(axis=0)
                error[part] += 4 * UNIT_ROUNDOFF * abs(self._c) @ abs(x)
        return self._relative(values, error)

    def _dense_solutions(self, s: Array) -> tuple[Array, Array]:
        """Return (sE − A)⁻¹b and c(sE − A)⁻¹ by dense LU factors, each with a column for every point."""
        from scipy.linalg.lapack import zgetrf, zgetrs

        E, A = self._pencil
        x, y = np.empty((2, len(A), len(s)), complex)
        for k, point in enumerate(s):
            factors, pivots, _ = zgetrf(point * E - A)
            x[:, k], y[:, k] = zgetrs(factors, pivots, self._b)[0], zgetrs(factors, pivots, self._c, trans=1)[0]
        return x, y

    @cached_property
    def _sparse_solver(self) -> Callable[[Array], tuple[Array, Array]]:
        """A function like `_dense_solutions` that uses sparse LU factors, with the pattern of entries set up once."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        E, A = self._pencil
        matrix = sparse.csc_array((E != 0) | (A != 0), dtype=complex)
        entries = matrix.indices, np.repeat(np.arange(len(A)), np.diff(matrix.indptr))
        e, a = E[entries], A[entries]
        b, c = self._b.astype(complex), self._c.astype(complex)

        def solutions(s: Array) -> tuple[Array, Array]:
            """Return (sE − A)⁻¹b and c(sE − A)⁻¹, each with a column for every point, which is NaN on a pole."""
            x, y = np.full((2, len(A), len(s)), np.nan, complex)
            for k, point in enumerate(s):
                matrix.data[:] = point * e - a
                try:
                    factors = splu(matrix)
                except RuntimeError:  # exactly on a pole
                    continue
                x[:, k], y[:, k] = factors.solve(b), factors.solve(c, "T")
            return x, y

        return solutions
