"""The response of a two-variable model on a grid of the frequency plane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_frequencies, require_finite
from rotpoly_core.limits import MAX_POINTS, require_at_most
from rotpoly_core.models.accepting import two_variable
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.numerics.scaled import Scaled


@dataclass(frozen=True, eq=False)
class Surface:
    """`values[i, k]` is the response at (omega1[i], omega2[k]): infinite at a pole, NaN where q and p both vanish."""

    model: TransferFunction2D
    omega1: Array
    omega2: Array
    values: Array

    def _mended(self, result: Array, out_of_range: Array, read: Callable[[Scaled], Array]) -> Array:
        """Return `result` with its out-of-range entries evaluated again in extended range, and converted by `read`."""
        for i in np.flatnonzero(out_of_range.any(axis=1)):
            result[i, out_of_range[i]] = read(self.model.evaluator().row(self.omega1[i], self.omega2[out_of_range[i]]))
        return result

    @cached_property
    def magnitude_db(self) -> Array:
        return self._mended(*_decibels_of(self.values), Scaled.magnitude_db)

    @cached_property
    def phase_deg(self) -> Array:
        """The principal value of the phase in degrees, since round a singular point no continuous phase exists."""
        return self._mended(np.angle(self.values + 0.0j, deg=True), _decibels_of(self.values)[1], Scaled.angle_deg)


def surface(model: TransferFunction2D, omega1: ArrayLike, omega2: ArrayLike) -> Surface:
    """Return G(jω₁, jω₂) for every pair, within 1e-9 relative. A discrete model's is at z = exp(jω).

    >>> surface(formula("1/(1 + s1 + s2)"), [0, 1], [0]).values.tolist()
    [[(1+0j)], [(0.5-0.5j)]]
    """
    model = two_variable(model)
    down, across = as_frequencies(omega1, "omega1"), as_frequencies(omega2, "omega2")
    require_at_most(len(down) * len(across), MAX_POINTS, "The number of points")
    require_finite(down, "omega1")
    require_finite(across, "omega2")
    return Surface(model, down.copy(), across.copy(), model.evaluator().grid(down, across))


def _decibels_of(values: Array) -> tuple[Array, Array]:
    """Return 20·log₁₀|values|, and a mask of the values that are out of the range of doubles."""
    with np.errstate(divide="ignore", over="ignore"):
        level = 20 * np.log10(abs(values))
    return level, ~(abs(level) < 6000)
