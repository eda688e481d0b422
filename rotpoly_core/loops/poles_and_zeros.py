"""The poles and zeros of a model, for scripts."""

from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.accepting import one_variable, single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.roots.root_set import Roots, excess_over_boundary


def _listed(roots: Roots, model: Model1D) -> Array:
    """Least stable first, and of a pair the upper one."""
    values = roots.tidy(model.is_real)
    return values[np.lexsort((-values.imag, abs(values.imag), -excess_over_boundary(values, model.dt is not None)))]


def poles(model: Any, count: int | None = None) -> Array:
    """Every pole, also one that a zero cancels, as a complex array with the least stable first.

    They are right to the last digits; above 64 states they are eigenvalues, right to the matrix's round-off.

    >>> poles(TransferFunction([1], [1, 2, 5])).tolist()
    [(-1+2j), (-1-2j)]
    """
    model = one_variable(model).channel(0, 0)
    if any(power < 0 for _, power in model.delayed_factors()):
        raise RotpolyError("The model has a delay inside a loop, so its poles are infinitely many.")
    return _listed(model.pole_set(), model)


def zeros(model: Any) -> Array:
    """Every zero, listed as `poles` lists the poles and as accurate.

    >>> zeros(formula("(s+3)/(s+1)^2")).tolist()
    [(-3+0j)]
    """
    model = single_channel(model)
    if any(power > 0 for _, power in model.delayed_factors()):
        raise RotpolyError("The model has a delay inside a sum, so its zeros are infinitely many.")
    return _listed(model.zero_set(), model)
