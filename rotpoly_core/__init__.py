"""Frequency response, margins and stability of linear systems. docs/python.md is the reference."""

from rotpoly_core.errors import AccuracyWarning, ReadingWarning, RotpolyError
from rotpoly_core.files.reading import read_models
from rotpoly_core.frequency.operation_counts import operation_counts
from rotpoly_core.frequency.polynomial_values import evaluate, evaluate_2d
from rotpoly_core.frequency.response import frequency_response
from rotpoly_core.frequency.surface import surface
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.optimal import optimal_poles, quadratic_cost
from rotpoly_core.loops.stability import stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.conversions import to_transfer_function
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, TransferFunction2D, ZerosPolesGain
from rotpoly_core.numerics.matrix_power import matrix_power

__all__ = [
    "AccuracyWarning",
    "ReadingWarning",
    "RotpolyError",
    "StateSpace",
    "TimeConstants",
    "TransferFunction",
    "TransferFunction2D",
    "ZerosPolesGain",
    "evaluate",
    "evaluate_2d",
    "frequency_response",
    "margins",
    "matrix_power",
    "operation_counts",
    "optimal_poles",
    "quadratic_cost",
    "read_models",
    "stability",
    "stability_2d",
    "surface",
    "to_transfer_function",
]
