"""Frequency response, margins and stability of linear systems.

This module gathers the public interface, for which docs/python.md is the reference. The folders are layers, which
docs/architecture.md lists. Start with `models/contract.py`, which holds the questions that every model answers.
"""

from rotpoly_core.design.filters.designing import design_filter
from rotpoly_core.design.fitting.measured_fit import fit
from rotpoly_core.design.identification.identifying import identify
from rotpoly_core.design.identification.spectra import estimate_response
from rotpoly_core.design.loop.loop import Loop
from rotpoly_core.design.reduction.reducing import reduce_order as reduce
from rotpoly_core.design.sampling.discretizing import discretize
from rotpoly_core.design.sampling.undiscretizing import undiscretize
from rotpoly_core.design.state_feedback.gains import kalman, lqr, place
from rotpoly_core.design.tuning.pid import tune_pid
from rotpoly_core.errors import AccuracyWarning, ReadingWarning, RotpolyError
from rotpoly_core.files.export.firmware import firmware
from rotpoly_core.files.log_files import read_log
from rotpoly_core.files.unattended import read_models
from rotpoly_core.frequency import point_values  # noqa: F401  (it makes models callable)
from rotpoly_core.frequency.operation_counts import operation_counts
from rotpoly_core.frequency.polynomial_values import evaluate, evaluate_2d
from rotpoly_core.frequency.response import frequency_response
from rotpoly_core.frequency.singular_values import singular_values
from rotpoly_core.frequency.surface import surface
from rotpoly_core.language.formula import formula
from rotpoly_core.loops.disk_margin import disk_margin
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.peak import peak_gain
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.loops.poles.optimal import optimal_poles, quadratic_cost
from rotpoly_core.loops.poles.poles_and_zeros import poles, zeros
from rotpoly_core.loops.stability import stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.connections import feedback
from rotpoly_core.models.conversions import to_state_space, to_transfer_function
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.time_constants import TimeConstants
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain
from rotpoly_core.models.python_control import to_control
from rotpoly_core.numerics.state_space.matrix_power import matrix_power
from rotpoly_core.robustness.proof import robust_stability
from rotpoly_core.simulation.filtering import filter_2d
from rotpoly_core.simulation.time_response import impulse_response, simulate, step_response

__all__ = [
    "AccuracyWarning",
    "Loop",
    "Measured",
    "ReadingWarning",
    "RotpolyError",
    "StateSpace",
    "TimeConstants",
    "TransferFunction",
    "TransferFunction2D",
    "ZerosPolesGain",
    "design_filter",
    "discretize",
    "disk_margin",
    "estimate_response",
    "evaluate",
    "evaluate_2d",
    "feedback",
    "filter_2d",
    "firmware",
    "fit",
    "formula",
    "frequency_response",
    "identify",
    "impulse_response",
    "kalman",
    "lqr",
    "margins",
    "matrix_power",
    "operation_counts",
    "optimal_poles",
    "peak_gain",
    "place",
    "poles",
    "quadratic_cost",
    "read_log",
    "read_models",
    "reduce",
    "robust_stability",
    "simulate",
    "singular_values",
    "stability",
    "stability_2d",
    "stable_gains",
    "step_response",
    "surface",
    "to_control",
    "to_state_space",
    "to_transfer_function",
    "tune_pid",
    "undiscretize",
    "zeros",
]
