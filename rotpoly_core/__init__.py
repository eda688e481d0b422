"""Frequency response, margins and stability of linear systems. docs/python.md is the reference."""

from rotpoly_core.analysis.counts import operation_counts
from rotpoly_core.analysis.evaluate import evaluate, evaluate_2d
from rotpoly_core.analysis.margins import margins
from rotpoly_core.analysis.matrix_power import matrix_power
from rotpoly_core.analysis.optimal import optimal_poles, quadratic_cost
from rotpoly_core.analysis.response import frequency_response
from rotpoly_core.analysis.stability import stability
from rotpoly_core.analysis.stability_2d import stability_2d
from rotpoly_core.analysis.surface import surface
from rotpoly_core.errors import AccuracyWarning, ReadingWarning, RotpolyError
from rotpoly_core.files.reading import read_models
from rotpoly_core.models.conversions import to_transfer_function
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, TransferFunction2D, ZerosPolesGain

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
