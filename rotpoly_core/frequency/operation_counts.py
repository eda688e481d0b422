"""The operations that one point of a model's response takes, by each method."""

from typing import Any

from rotpoly_core.models.accepting import as_model, single_channel
from rotpoly_core.rotation.counting import OperationCount


def operation_counts(model: Any) -> dict[str, OperationCount]:
    """Count the real operations for the model's polynomial form at one frequency, or one pair of frequencies.

    The keys are rotation, axis_horner, complex_horner, published_rotation and published_conventional, as far as
    each applies. The accuracy guard and a delay's factor are not counted.

    The counts are exact, as each method is run on numbers that count.

    >>> operation_counts(TransferFunction([1, 2, 3], [1, 2, 1]))["rotation"]
    OperationCount(multiplications=11, additions=5, divisions=2)
    """
    model = as_model(model)
    return (single_channel(model) if model.variables == 1 else model).operation_counts()
