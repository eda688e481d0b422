"""What the response does as ω → ∞, where an overall delay keeps it turning and an internal one keeps it rippling."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import excess_of_zeros, is_zero, value_at_infinity
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import as_factored
from rotpoly_core.numerics.brackets import solve_brackets
from rotpoly_core.numerics.ripple import greatest_on_torus, turns_of


class Ripple:
    """The curve that the response tends to as ω → ∞, for a model with an internal delay and equal degrees."""

    def __init__(self, model: Model1D) -> None:
        self._gain = model.limit_at_infinity()
        self._factors = [(factor.leading_terms(), power) for factor, power in model.delayed_factors()]
        self._lag = as_factored(model).lag
        self._delays = sorted({self._lag, *(delay for terms, _ in self._factors for delay, _ in terms)})
        self.turns = turns_of(self._delays)

    def values(self, phases: Array) -> Array:
        """Return points of the curve, given exp(−jω·delay) in `phases`, indexed [point, delay]."""
        values = self._gain * phases[:, self._delays.index(self._lag)]
        with np.errstate(all="ignore"):
            for terms, power in self._factors:
                values = values * sum(weight * phases[:, self._delays.index(delay)] for delay, weight in terms) ** power
        return values

    def real_values(self) -> list[float]:
        """Return the values at which the curve meets the real axis.

        If the delays have no common period, the curve fills an area, and none is listed.
        """
        if self.turns.shape[1] > 1:
            return []

        def at(angles: Array) -> Array:
            """Return the curve's points at these angles along its period."""
            return self.values(np.exp(-1j * np.outer(angles, self.turns[:, 0])))

        angles = np.linspace(0, 2 * np.pi, 32 * int(self.turns.max()) + 1025) + 1e-4
        values = at(angles)
        if not (abs(values.imag) > 1e-12 * abs(values)).any():
            return [float(np.nanmin(values.real)), float(np.nanmax(values.real))]
        k = np.flatnonzero(np.diff(values.imag > 0))
        bracket = angles[k], angles[k + 1], values.imag[k], values.imag[k + 1]
        found = at(solve_brackets(lambda points: at(points).imag, np.zeros(len(k)), *bracket))
        return found.real[(abs(found.imag) < 1e-6 * abs(found)) & (abs(found) < 1e12 * abs(self._gain))].tolist()


@per_model
def ripple_at_infinity(model: Model1D) -> Ripple | None:
    """Return the curve that the response tends to as ω → ∞, or None if it does not ripple there."""
    is_rippling = model.delayed_factors() and not is_zero(model) and not excess_of_zeros(model)
    return Ripple(model) if is_rippling else None


@per_model
def size_at_infinity(model: Model1D) -> float:
    """Return the greatest magnitude that the response keeps coming back to as ω → ∞."""
    ripple = ripple_at_infinity(model)
    if ripple is None:
        return abs(value_at_infinity(model))
    size = greatest_on_torus(lambda phases: abs(ripple.values(phases)), ripple.turns)
    return math.inf if size > 1e11 * abs(model.limit_at_infinity()) else size


def distance_at_infinity(model: Model1D) -> float:
    """Return the least distance from −1 that the response keeps coming back to as ω → ∞."""
    ripple = ripple_at_infinity(model)
    if ripple is None:
        end = value_at_infinity(model)
        return abs(1 - abs(end)) if model.delay else abs(1 + end)
    distance = -greatest_on_torus(lambda phases: -abs(1 + ripple.values(phases)), ripple.turns)
    return distance if distance > (1e-13 if ripple.turns.shape[1] == 1 else 1e-8) else 0.0
