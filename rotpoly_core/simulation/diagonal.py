"""A model in the coordinates of its eigenvectors, in doubles, with a bound on what that costs in accuracy.

The residuals of the decomposition say how far the modes are from being uncoupled.
The bounds are of first order in them.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.simulation.modal import Modal, decaying_modes

# Of a product of matrices, as a share of the sizes of its terms. It includes reading each entry as its decimal.
ROUNDING = 4 * UNIT_ROUNDOFF
MOST_COUPLING = 1e-3  # of a mode's rate of decay; below it the terms of second order do not matter
FINAL_TOLERANCE = 1e-7  # the metrics are shares of the final value, so the error must be small beside that too
# Below this the exact route was measured to be as quick as refining the modes, which an integrator always needs.
LEAST_INTEGRATING_STATES = 8
_LEAST_SYMMETRIC_STATES = 16  # below this the search for symmetry saves no time
# A discrete pole this near to z = 0 has fallen below a rounding after so many samples, which are given one by one.
_FLEETING_POLE, _FLEETING_SAMPLES = 0.01, 10
SAFE_RANGE = 1e100  # no product of three numbers within it, or within its reciprocal, leaves the range of doubles
_NO_RIGID_BLOCK = np.zeros((0, 0))


def own_matrices(model: Model1D) -> Realization | None:
    """Return the matrices by which a real model is given, or None if they would have to be worked out."""
    matrices = model.defining_matrices()
    return Realization.of(matrices) if matrices is not None and model.is_real else None


def plain_realization(model: Model1D) -> Realization | None:
    """Return a real, proper model's own matrices or the companion form of its own coefficients, or else None."""
    coefficients = model.coefficients()
    if coefficients is None:
        return own_matrices(model)
    num, den = coefficients
    order = len(den) - 1
    if not model.is_real or len(num) > len(den) or not order:
        return None
    with np.errstate(all="ignore"):
        padded = np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0]
        A = np.eye(order, k=-1)
        A[0] = -den[1:] / den[0]
        return Realization(A, np.eye(1, order)[0], padded[1:] + padded[0] * A[0], padded[0])


def _is_in_range(system: Realization) -> bool:
    """Whether a realization's numbers are far from the ends of the range of doubles."""
    return all(1 / SAFE_RANGE < abs(part).max(initial=0) < SAFE_RANGE for part in system[:3])


def scaled_realization(system: Realization) -> Realization | None:
    """Return a realization with A balanced, or None if its numbers are near the ends of the range of doubles."""
    if not _is_in_range(system):
        return None
    A, scale = balanced(system.A)
    return Realization(A, system.b / scale, system.c * scale, system.d)


class Diagonal(NamedTuple):
    """The model x′ = poles·x + b·u and y = Σ c·x + d·u, with bounds on its errors. x′ is x[k + 1] in discrete time."""

    poles: Array
    b: Array
    c: Array
    d: float
    coupling: Array  # [i, j] bounds how strongly mode j really drives mode i
    b_errors: Array
    c_errors: Array
    pole_remainders: Array | float = 0.0  # what the poles lack, which matters beside their distance from z = 1
    # The first states may move rigidly. Their poles are given as s = 0 or z = 1, and this block is added to those.
    rigid: Array = _NO_RIGID_BLOCK

    def without_rigid(self) -> Diagonal:
        """Return the model of the other modes alone."""
        kept = slice(len(self.rigid), None)
        remainders = np.broadcast_to(self.pole_remainders, self.poles.shape)[kept]
        errors = self.coupling[kept, kept], self.b_errors[kept], self.c_errors[kept]
        return Diagonal(self.poles[kept], self.b[kept], self.c[kept], self.d, *errors, remainders)

    def output_error(self, memories: Array, state_peaks: Array, input_peak: float) -> float:
        """Return a bound on the output's error, given the greatest size of each state and of the input.

        A mode's memory is the integral of the size of its impulse response.
        """
        stray_drive = self.coupling @ state_peaks + self.b_errors * input_peak
        return float((abs(self.c) * memories) @ stray_drive + self.c_errors @ state_peaks)

    def real_weights(self) -> Array:
        """Return how often each mode counts when only the real part is kept: twice above the real axis, never below."""
        return 1 + np.sign(self.poles.imag)


class Spectrum(NamedTuple):
    """A balanced A with its eigenvalues and eigenvectors. Each complex one comes just before its conjugate."""

    A: Array
    state_scale: Array
    poles: Array
    right: Array


class _Eigenvectors(NamedTuple):
    """The decomposition of a balanced A, which all of a model's channels share."""

    state_scale: Array
    poles: Array
    right: Array
    left: Array
    right_sizes: Array
    left_sizes: Array
    coupling: Array


def _is_quicker_as_symmetric(A: Array) -> bool:
    """Whether a matrix of some size is symmetric to its last digits. The residuals then cover the difference."""
    if len(A) < _LEAST_SYMMETRIC_STATES:
        return False
    return bool((abs(A - A.T) <= 2 * ROUNDING * abs(A.diagonal())).all())


def spectrum_of(model: Model1D, system: Realization) -> Spectrum | None:
    """Return the spectrum of a realization of a real model, or None if doubles cannot find it."""
    if not _is_in_range(system):
        return None
    shared = model.shared_by_channels() if model.defining_matrices() is not None else {}
    if "spectrum" not in shared:
        A, scale = balanced(system.A)
        try:
            with few_blas_threads(len(A), wakes_sooner=True):
                poles, right = np.linalg.eigh(A) if _is_quicker_as_symmetric(A) else np.linalg.eig(A)
        except np.linalg.LinAlgError:
            return None
        shared["spectrum"] = Spectrum(A, scale, poles.astype(complex), right)
    return cast(Spectrum, shared["spectrum"])


def _eigenvectors(spectrum: Spectrum) -> _Eigenvectors | None:
    """Return the decomposition of a real matrix, or None if it has no usable set of eigenvectors."""
    A, scale, poles, right = spectrum
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return None
    left_sizes, right_sizes = abs(left), abs(right)
    # The inverse carries the residuals into modal coordinates, so it must be right to some digits itself.
    if not left_sizes.max() < 1e11:
        return None
    residual = abs(A @ right - right * poles) + ROUNDING * (abs(A) @ right_sizes)
    return _Eigenvectors(scale, poles, right, left, right_sizes, left_sizes, left_sizes @ residual)


def diagonalized(model: Model1D, system: Realization) -> Diagonal | None:
    """Return a realization of a real model in modal coordinates, or None if it has no usable set of eigenvectors."""
    spectrum = spectrum_of(model, system)
    if spectrum is None:
        return None
    shared = model.shared_by_channels() if model.defining_matrices() is not None else {}
    with np.errstate(all="ignore"), few_blas_threads(len(system.A)):
        if "eigenvectors" not in shared:
            shared["eigenvectors"] = _eigenvectors(spectrum)
        found = shared["eigenvectors"]
        if found is None:
            return None
        b, c = system.b / found.state_scale, system.c * found.state_scale
        modal_b = found.left @ b
        b_residual = abs(found.right @ modal_b - b) + ROUNDING * (found.right_sizes @ abs(modal_b))
        return Diagonal(
            found.poles,
            modal_b.astype(complex),
            (c @ found.right).astype(complex),
            float(system.d.real),
            coupling=found.coupling,
            b_errors=found.left_sizes @ b_residual,
            c_errors=ROUNDING * (abs(c) @ found.right_sizes),
        )


def decay_rates(modes: Diagonal, dt: float | None) -> Array | None:
    """Return the rate at which each mode decays, which is negative if it grows, or None if a sign is in doubt."""
    decay = -modes.poles.real if dt is None else 1 - abs(modes.poles)
    return decay if (modes.coupling.sum(axis=1) < MOST_COUPLING * abs(decay)).all() else None


class ModeSum(NamedTuple):
    """A response as constant + Σ weight·exp(rate·t), with the first samples that this does not give."""

    rates: Array
    weights: Array
    constant: float
    head: Array | None
    error: float


def as_sum(modes: Diagonal, dt: float | None, is_impulse: bool, memories: Array, growths: Array) -> ModeSum:
    """Return the step or impulse response, over a time in which the modes have these memories and growths."""
    rates = modes.poles if dt is None else np.log(modes.poles) + modes.pole_remainders / modes.poles
    counted = modes.c * modes.real_weights()
    # [i, j] bounds mode i while exp(rate·t) of mode j drives it. That is the difference of their two exponentials
    # over that of their poles, which for lightly damped modes is far less than a resonance would give.
    gaps = abs(modes.poles[:, None] - modes.poles)
    driven = np.minimum(memories[:, None] * growths, (growths[:, None] + growths) / gaps)
    if not is_impulse:
        offsets = modes.poles if dt is None else modes.poles - 1 + modes.pole_remainders
        amplitudes = modes.b / offsets
        stepped = np.minimum(memories, (1 + growths) / abs(offsets))  # the same bound, while a constant drives it
        strays = (modes.coupling * (driven + stepped[:, None])) @ abs(amplitudes) + modes.b_errors * stepped
        state_peaks = (1 + growths) * abs(amplitudes)
        error = float(abs(modes.c) @ strays + modes.c_errors @ state_peaks) + ROUNDING * abs(modes.d)
        weights = counted * amplitudes
        return ModeSum(rates, weights, modes.d - float(weights.sum().real), None, error)
    strays = (modes.coupling * driven) @ abs(modes.b) + modes.b_errors * growths
    error = float(abs(modes.c) @ strays + modes.c_errors @ (growths * abs(modes.b)))
    if dt is None:
        return ModeSum(rates, counted * modes.b, 0.0, None, error)
    # The pulse of 1/dt shows through the feedthrough, and reaches the states one sample later.
    return ModeSum(rates, counted * modes.b / (modes.poles * dt), 0.0, np.array([modes.d / dt]), error / dt)


def without_fleeting_modes(found: ModeSum, modes: Diagonal, dt: float, is_impulse: bool) -> ModeSum | None:
    """Return a discrete response with the modes near z = 0 moved into its first samples, or None if no others show.

    A stiff plant that is sampled has such modes. One at z = 0 ends after a sample, which no exponential does.
    """
    lasts = abs(modes.poles) > _FLEETING_POLE
    if lasts.all():
        return found
    if not abs(found.weights[lasts]).max(initial=0) > 10 * found.error:  # it may end exactly, as a deadbeat loop does
        return None
    residues = modes.c * modes.real_weights() * modes.b
    pulse = np.append(modes.d, (residues @ np.vander(modes.poles, _FLEETING_SAMPLES - 1, increasing=True)).real)
    unit = 1 / dt if is_impulse else 1
    rounding = ROUNDING * _FLEETING_SAMPLES**2 * unit * float(abs(residues).sum())
    head = unit * pulse if is_impulse else np.cumsum(pulse)
    return ModeSum(found.rates[lasts], found.weights[lasts], found.constant, head, found.error + rounding)


def settling_modes(modes: Diagonal, dt: float | None, is_impulse: bool) -> Modal | None:
    """Return the step or impulse response, with its error bound, or None unless all modes surely decay."""
    decay = decay_rates(modes, dt)
    if decay is None or decay.min() < 0:
        return None
    whole = as_sum(modes, dt, is_impulse, 1 / decay, np.ones(len(decay)))
    found = whole if dt is None else without_fleeting_modes(whole, modes, dt, is_impulse)
    if found is None or not (is_impulse or found.error < FINAL_TOLERANCE * abs(found.constant)):
        return None
    return decaying_modes(found.rates, found.weights, found.constant, found.error, dt, found.head)
