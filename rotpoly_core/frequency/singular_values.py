"""The response of all channels at once, and its singular values."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_frequencies, chunks
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.values import response_values
from rotpoly_core.limits import MAX_POINTS, require_at_most
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.state_space.modal import MOST_STATES, ModalForm
from rotpoly_core.numerics.state_space.response import TOLERANCE
from rotpoly_core.roots.root_set import corner_range, in_s_plane


def matrix_response(model: Model1D, omega: Array) -> Array:
    """Return the response of every channel, indexed [frequency, output, input]."""
    require_at_most(len(omega) * math.prod(model.shape), MAX_POINTS, "The number of values")
    values = np.empty((len(omega), *model.shape), complex)
    for output, input in np.ndindex(model.shape):
        values[:, output, input] = response_values(model.channel(output, input), omega)[0]
    return values


def sizes_of(values: Array) -> Array:
    """Return each matrix's singular values, largest first. On a pole the largest is infinite and the others NaN."""
    is_finite = np.isfinite(values).all(axis=(1, 2))
    if is_finite.all():
        return abs(values[:, 0]) if values.shape[1:] == (1, 1) else np.linalg.svd(values, compute_uv=False)
    sizes = np.full((len(values), min(values.shape[1:])), np.nan)
    sizes[is_finite] = np.linalg.svd(values[is_finite], compute_uv=False)
    sizes[~is_finite, 0] = np.inf
    return sizes


def mimo_grid(model: Model1D, low: float, high: float, points: int) -> Array:
    """Return frequencies for a MIMO model: a logarithmic mesh, with more points round lightly damped poles.

    Only the poles are used, since all channels share them.
    """
    poles = in_s_plane(model.channel(0, 0).pole_set(), model.dt)
    high = min(high, nyquist_frequency(model))
    sharp = poles[abs(poles.real) < 0.3 * abs(poles.imag)]
    widths = np.maximum(abs(sharp.real), 1e-4 * abs(sharp.imag))
    omega = abs(sharp.imag)[:, None] + widths[:, None] * np.array([-4, -1.5, -0.5, 0.01, 0.5, 1.5, 4])
    omega = np.r_[np.geomspace(low, high, points), omega.ravel()]
    return np.unique(omega[(omega >= low) & (omega <= high)])


def mimo_range(model: Model1D) -> tuple[float, float]:
    """Return a range of frequencies that covers a MIMO model's poles and delay with room to spare."""
    low, high = corner_range(in_s_plane(model.channel(0, 0).pole_set(), model.dt), model.dt, [model.delay])
    return low / 30, high * (1 if model.dt else 30)


@per_model
def _modal_form(model: Model1D) -> ModalForm | None:
    """Return the modes of a model that matrices of moderate order define, or None."""
    matrices = model.defining_matrices()
    if matrices is None or not 0 < model.order <= MOST_STATES:
        return None
    try:
        return ModalForm(matrices, model.dt)
    except np.linalg.LinAlgError:
        return None


def _sizes_from_modes(model: Model1D, omega: Array) -> Array:
    """Return the singular values from the modes, which all channels share. They are NaN unless right to 1e-9."""
    sizes = np.full((len(omega), min(model.shape)), np.nan)
    with few_blas_threads(model.order), np.errstate(all="ignore"):
        form = _modal_form(model)
        if form is None:
            return sizes
        for part in chunks(len(omega), 256):  # so few points keep the work in the processor's cache
            values, errors = form.response(omega[part])
            found = sizes_of(values)
            is_accurate = (errors + 1e-280 < TOLERANCE * found[:, 0]) & np.isfinite(found[:, 0])
            sizes[part] = np.where(is_accurate[:, None], found, np.nan)
    return sizes


def singular_values(model: Any, omega: ArrayLike) -> Array:
    """Return the singular values: a row for each ω in rad/s, largest first, right to 1e-9 of that largest.

    >>> singular_values(StateSpace([], [], [], [[0, 3], [4, 0]]), [1]).tolist()
    [[4.0, 3.0]]
    """
    model, omega = one_variable(model), as_frequencies(omega)
    require_at_most(len(omega) * math.prod(model.shape), MAX_POINTS, "The number of values")
    sizes = _sizes_from_modes(model, omega)
    rejected = np.isnan(sizes[:, 0])
    if rejected.all():
        return sizes_of(matrix_response(model, omega))
    if rejected.any():
        sizes[rejected] = sizes_of(matrix_response(model, omega[rejected]))
    return sizes
