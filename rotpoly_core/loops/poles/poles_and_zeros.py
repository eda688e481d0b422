"""The poles and zeros of a model, for scripts."""

import warnings
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import AccuracyWarning, RotpolyError
from rotpoly_core.loops.poles.delayed_roots import EndlessRoots, all_poles, all_zeros
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.roots.delay_sums import MOST_ROOTS
from rotpoly_core.roots.invariant_zeros import invariant_zeros
from rotpoly_core.roots.root_set import excess_over_boundary

_USUAL_COUNT = 10


def doubt_note(kind: str) -> str:
    """Return the warning on roots that are doubtful. `kind` names them, as "poles" does."""
    return f"The {kind} are so sensitive to this state-space model's round-off that some may be far off or missing."


def _listed(roots: EndlessRoots, count: int, model: Model1D, kind: str) -> Array:
    """Return the roots with the least stable first, and of a pair the upper one first. Warn if they are doubtful."""
    if roots.is_doubtful:
        warnings.warn(doubt_note(kind), AccuracyWarning, stacklevel=3)
    values = roots.rightmost(count)
    excess = excess_over_boundary(values, model.dt is not None)
    if not roots.is_finite:  # along a chain, round-off must not decide the order
        excess = np.array([float(f"{value:.9e}") for value in excess])
    return values[np.lexsort((-values.imag, abs(values.imag), -excess))]


@per_model
def mimo_zeros(model: Model1D) -> EndlessRoots:
    """Return the zeros of a single channel, or the transmission zeros of a MIMO model."""
    if model.shape == (1, 1):
        return all_zeros(model)
    with few_blas_threads(model.order):
        found = invariant_zeros(model.mimo_realization(), model.dt is not None)
    return EndlessRoots(found, [], np.zeros(0, complex), model.is_real)


def poles(model: Any, count: int | None = None) -> Array:
    """Return every pole, also one that a zero cancels, as a complex array with the least stable first.

    They are right to the last digits; above 64 states they are eigenvalues, right to the matrix's round-off, and an
    `AccuracyWarning` says if that may move one by more than 1e-4 of its distance from s = 0 or z = 1.
    A delay inside a loop gives poles without end: at least the `count` rightmost are listed, by default 10, to 1e-9.

    >>> poles(TransferFunction([1], [1, 2, 5])).tolist()
    [(-1+2j), (-1-2j)]
    """
    model = one_variable(model).channel(0, 0)
    if count is None:
        count = _USUAL_COUNT
    elif not hasattr(count, "__index__") or np.ndim(count) or not 1 <= count <= MOST_ROOTS // 4:
        raise RotpolyError(f"count must be a whole number from 1 to {MOST_ROOTS // 4}; it is {count!r}.")
    return _listed(all_poles(model), int(count), model, "poles")


def zeros(model: Any) -> Array:
    """Return every zero, listed as `poles` lists the poles and as accurate. With a delay inside a sum, at least 10.

    With several channels they are the transmission zeros, right to the matrices' round-off, with the same warning.

    >>> zeros(formula("(s+3)/(s+1)^2")).tolist()
    [(-3+0j)]
    """
    model = one_variable(model)
    return _listed(mimo_zeros(model), _USUAL_COUNT, model, "zeros")
