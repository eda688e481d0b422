"""The greatest gain of a model over all frequencies and directions, which for a stable one is its H∞ norm."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.search_frequencies import both_signs
from rotpoly_core.frequency.singular_values import matrix_response, mimo_grid, mimo_range, sizes_of
from rotpoly_core.loops.margins import channel_peak
from rotpoly_core.loops.measured_loops import gain_metrics
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.blas_threads import one_blas_thread
from rotpoly_core.numerics.brackets import Extreme, greatest_of
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import linked_groups
from rotpoly_core.roots.root_set import boundary_frequencies

_ABOVE = 1 + 1e-9  # no gain exceeds the reported peak by this factor: the accuracy that `peak_gain` promises


def _crossings(model: Matrices, level: float) -> Array:
    """Return the frequencies at which a singular value may equal the level.

    They are the eigenvalues of the Hamiltonian matrix that lie near the imaginary axis. The tolerance is generous, as a
    false candidate costs only an evaluation.
    """
    from scipy.linalg import eigvals

    A, B, C, D = model.A, model.B / math.sqrt(level), model.C / math.sqrt(level), model.D / level
    weighted = np.linalg.solve(np.eye(len(D.T)) - D.conj().T @ D, np.hstack([D.conj().T @ C, B.conj().T]))
    top = np.hstack([A, 0 * A]) + B @ weighted
    bottom = -np.hstack([C.conj().T @ C, A.conj().T]) - C.conj().T @ D @ weighted
    with one_blas_thread() if len(A) <= 300 else nullcontext():
        found = eigvals(np.vstack([top, bottom]), check_finite=False)
    return np.sort(found.imag[abs(found.real) <= 1e-4 * abs(found) + 1e-10 * abs(found).max()])


def _modes(model: Matrices) -> tuple[Array, Array] | None:
    """Return the model's poles and residue matrices, or None if its eigenvectors are ill-conditioned.

    Unlinked groups of states of one size are diagonalised together.
    """
    order, starts = linked_groups((model.A != 0) | (model.A.T != 0))
    poles, residues = [], []
    sizes = np.diff(starts)
    for size in np.unique(sizes):
        states = order[starts[:-1][sizes == size, None] + np.arange(size)]
        values, vectors = np.linalg.eig(model.A[states[:, :, None], states[:, None]])
        if not (np.linalg.cond(vectors / abs(vectors).max(axis=2, keepdims=True), 1).real < 1e4).all():
            return None
        seen = vectors.swapaxes(1, 2) @ model.C.T[states]
        driven = np.linalg.solve(vectors, model.B[states])
        poles.append(values.ravel())
        residues.append((seen[..., None] * driven[:, :, None]).reshape(-1, *model.D.shape))
    return np.concatenate(poles), np.concatenate(residues)


def _modes_stay_below(model: Matrices, level: float) -> bool:
    """Whether a quick bound on the modes proves that the gain stays under the level at every frequency.

    Over a band the gain is at most that of the tangent at the band's ends, plus what each mode can curve away from it.
    A band that fails is cut into eight. The proof fails if the modes are ill-conditioned or the gain does reach the
    level.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        modes = _modes(model)
        if modes is None:
            return False
        room = level - np.linalg.norm(model.D, 2)
        if room < 1e-3 * level:
            return False
        poles, residues = modes
        sizes = np.linalg.norm(residues, axis=(1, 2))
        residues = residues.reshape(len(poles), -1)
        # The bands still to be proved, as their middles and half their width. The first holds every peak.
        middles = np.zeros(1)
        half = abs(poles).max() + sizes.sum() / room
        while 0 < len(middles) < 4000 and half > 1e-14 * abs(middles).max():
            if not any(map(np.iscomplexobj, model)):
                middles = middles[middles >= 0]
            gaps = 1j * middles[:, None] - poles
            inverses = 1 / gaps
            nearest = np.sqrt(poles.real**2 + np.maximum(abs(gaps.imag) - half, 0) ** 2)
            values = (inverses @ residues).reshape(-1, *model.D.shape)
            slopes = ((inverses * inverses) @ residues).reshape(-1, *model.D.shape)
            ends = [sizes_of(model.D + values + side * half * slopes)[:, 0] for side in (1j, -1j)]
            curving = half**2 / ((gaps.real**2 + gaps.imag**2) * nearest) @ sizes
            is_proved = np.maximum(*ends) + curving < level
            middles = (middles[~is_proved][:, None] + half * np.arange(-0.875, 1, 0.25)).ravel()
            half = half / 8
    return not middles.size


def _pole_on_axis(model: Model1D, largest: Callable[[Array], Array]) -> float | None:
    """Return the lowest frequency of a pole on the axis that shows in some channel, or None.

    `largest` gives the largest singular value, which rises steeply beside such a pole.
    """
    for omega in sorted(boundary_frequencies(model.channel(0, 0).pole_set(), model.dt), key=lambda w: (abs(w), -w)):
        far, near = largest(omega + (abs(omega) or mimo_range(model)[0]) * np.array([1e-4, 1e-6]))
        if near > 10 * far:
            return omega
    return None


@per_model
def mimo_peak(model: Model1D) -> Extreme:
    """Return the frequency and size of the greatest singular value of a model with one channel or several.

    The best point of a grid is raised by Hamiltonian level sets until no frequency exceeds it.
    """
    if not model.has_roots:
        return Extreme(*gain_metrics(model.sweep()).peak)
    if model.shape == (1, 1):
        return channel_peak(model)

    def largest(omega: Array) -> Array:
        """Return the largest singular value at each frequency."""
        return sizes_of(matrix_response(model, omega))[:, 0]

    on_axis = _pole_on_axis(model, largest)
    if on_axis is not None:
        return Extreme(on_axis, math.inf)
    omega = both_signs(model, mimo_grid(model, *mimo_range(model), 60))
    best = greatest_of(largest, omega, largest(omega), 2)
    matrices = model.mimo_realization().scaled()
    dt = model.dt
    if dt is None:
        at_infinity = float(np.linalg.norm(matrices.D, 2))
        if at_infinity > best.value:
            best = Extreme(math.inf, at_infinity)
    with suppress(np.linalg.LinAlgError):  # a hidden pole at z = −1
        if dt is not None:
            matrices = matrices.bilinear()
        if not (model.order and best.value):
            return best
        if model.order > 40 and _modes_stay_below(matrices, best.value * _ABOVE):
            return best
        while True:
            edges = _crossings(matrices, best.value * _ABOVE)
            if edges.size <= 1:
                break
            if dt is not None:
                edges = 2 * np.arctan(edges) / dt
            omega = np.unique(np.r_[edges, (edges[1:] + edges[:-1]) / 2])
            if model.is_real:
                omega = np.unique(abs(omega))
            found = greatest_of(largest, omega, largest(omega), 1)
            if not found.value > best.value * _ABOVE:
                break
            best = found
    return best


def peak_gain(model: Any) -> Extreme:
    """Return the `.omega` and `.value` of the greatest singular value; of a stable model that is the H∞ norm.

    With several channels, bounds on the modes or Hamiltonian level sets confirm it to 1e-9,
    so no narrow peak is missed.

    >>> round(peak_gain(formula("1/(s^2+0.2s+1)")).value, 6)
    5.025189
    """
    return mimo_peak(one_variable(model))
