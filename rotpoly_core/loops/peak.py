"""The greatest gain of a model over all frequencies and directions, which for a stable one is its H∞ norm."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.matrix_crossings import EXACT_IS_QUICK
from rotpoly_core.frequency.search_frequencies import both_signs
from rotpoly_core.frequency.singular_values import matrix_response, mimo_grid, mimo_range, sizes_of
from rotpoly_core.loops.margins import channel_peak
from rotpoly_core.loops.measured_loops import gain_metrics
from rotpoly_core.loops.modal_peak import ABOVE, BANDS_ARE_QUICKER, bands_stay_below, level_set_frequencies, modal_peak
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.balls import HIGH, RADIUS
from rotpoly_core.numerics.blas_threads import few_blas_threads, one_blas_thread
from rotpoly_core.numerics.brackets import Extreme, greatest_of
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.lyapunov import inverse, may_have_integrator
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced, linked_groups
from rotpoly_core.roots.root_set import boundary_frequencies
from rotpoly_core.roots.structure import plain_integrators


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
    """Whether a bound on the modes proves that the gain stays under the level. It fails if they are ill-conditioned."""
    with one_blas_thread(), np.errstate(all="ignore"):
        modes = _modes(model)
        return modes is not None and bands_stay_below(model, *modes, level)


def _has_no_zero_at_dc(balls: BallMatrices, discrete: bool) -> bool:
    """Whether the system matrix of a square part of the model is proved regular at s = 0 or z = 1."""
    n = balls.order
    size = n + min(balls.shape)
    system, _, radii = balls.system[:, :size, :size]
    shift = np.diag(np.arange(size) < n) if discrete else 0
    try:
        guess = inverse(system - shift)
    except np.linalg.LinAlgError:
        return False
    # The system matrix is regular if the powers of what its product with the guess lacks of I fall to 0. Any positive
    # vector that this lack shrinks proves that, and a few products find one whatever the units of the states are.
    doubts = radii + 2 * (size + 4) * UNIT_ROUNDOFF * (abs(system) + shift)
    lack, guess_sizes = abs(np.eye(size) - guess @ (system - shift)), abs(guess)
    vector = np.ones(size)
    for _ in range(3):
        image = lack @ vector + guess_sizes @ (doubts @ vector + 1e-300) + 1e-300
        if (image < vector / 2).all():
            return True
        vector = image / image.max()
    return False


def _shows_an_integrator(model: Model1D) -> bool:
    """Whether a real state-space model is proved to have an infinite gain at ω = 0, without finding its zeros.

    The determinant of a square part of the response is that of its system matrix over that of pI − A. So the gain is
    infinite where only the second vanishes. Sampling keeps such a gain.
    """
    sampling = model.sampling()
    matrices = sampling.continuous if sampling else model.defining_matrices()
    discrete = model.dt is not None and not sampling
    if matrices is None or not (model.order and model.is_real and may_have_integrator(matrices.A, discrete)):
        return False
    balls = BallMatrices.of(matrices) if sampling else model.own_balls()
    if balls is None:
        return False
    if not plain_integrators(balls.blocks().A, discrete).any():
        poles = model.channel(0, 0).pole_set()
        if not (poles.values[poles.sides == 0] == float(model.dt is not None)).any():
            return False
    return _has_no_zero_at_dc(balls, discrete)


def _sampled_peak(model: Model1D) -> Extreme | None:
    """Return the peak of a channel that was sampled from matrices, by its modes, or None if they cannot give it."""
    if model.dt is None or model.order <= EXACT_IS_QUICK or model.shape != (1, 1):
        return None
    is_sampled = model.defining_matrices() is None and model.has_exact_form and model.own_balls() is None
    balls = model.gain_balls() if is_sampled else None
    if balls is None:
        return None
    # The modes allow for a rounding of the largest entries of each balanced matrix, so the radii must be below that.
    blocks = balls.blocks()
    blocks = blocks.with_states_divided(balanced(blocks.A[HIGH])[1])
    if not all(block[RADIUS].sum() <= UNIT_ROUNDOFF * abs(block[HIGH]).max() for block in blocks):
        return None
    return modal_peak(Matrices(*(block[HIGH] for block in blocks)), model.dt)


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
    with few_blas_threads(model.order), np.errstate(all="ignore"):
        found = Extreme(0.0, math.inf) if _shows_an_integrator(model) else _sampled_peak(model)
    if found is not None:
        return found
    if model.shape == (1, 1):
        return channel_peak(model)
    given = model.defining_matrices() if model.is_real else None
    found = None if given is None else modal_peak(given, model.dt)
    if found is not None:
        return found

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
        if model.order > BANDS_ARE_QUICKER and _modes_stay_below(matrices, best.value * ABOVE):
            return best
        while True:
            omega = level_set_frequencies(matrices, dt, best.value * ABOVE)
            if not omega.size:
                break
            found = greatest_of(largest, omega, largest(omega), 1)
            if not found.value > best.value * ABOVE:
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
