"""The operations that one point of a model's response takes, by each method."""

from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import delayed_factors
from rotpoly_core.frequency.surface import ratio_2d
from rotpoly_core.models.base import Model1D
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.types import TransferFunction, TransferFunction2D, single_channel
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import grid_counts, ratio_counts


def polynomial_form(model: Model1D) -> tuple[Array, Array]:
    """Coefficients to count with. Counts depend only on length and kind, so other forms need not be expanded."""
    if isinstance(model, TransferFunction):
        return model.num, model.den
    if delayed_factors(model):
        raise RotpolyError("The model has a delay inside a sum or a loop, so it has no polynomial form to count.")
    one = 1.0 if model.is_real else 1j
    return np.full(len(zeros_of(model)) + 1, one), np.full(len(poles_of(model)) + 1, one)


def operation_counts(model: Any) -> dict[str, OperationCount]:
    """Real operations for the model's polynomial form at one frequency, or one pair of frequencies.

    The keys are rotation, axis_horner, complex_horner, published_rotation and published_conventional, as far as
    each applies. The accuracy guard and a delay's factor are not counted.
    """
    if isinstance(model, TransferFunction2D):
        counts = grid_counts(model.num, model.den, ratio_2d(model).is_separable)
        return {name: count.on_grid(1, 1) for name, count in counts.items()}
    model = single_channel(model)
    return ratio_counts(*polynomial_form(model), model.dt is not None)
