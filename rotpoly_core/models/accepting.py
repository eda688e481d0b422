"""Checks and converts the arguments of public functions, which take rotpoly's, python-control's and scipy's models."""

from typing import Any

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import size_text
from rotpoly_core.models.arithmetic.mimo import matrix_model
from rotpoly_core.models.contract import Model, Model1D, StandsForModel
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain


def _from_library(model: Any) -> Model | None:
    """Convert a python-control or scipy model, or return None for anything else.

    It is recognised by the names of its classes, so that neither library is imported.
    """
    classes = {cls.__name__ for cls in type(model).__mro__ if cls.__module__.split(".")[0] in ("control", "scipy")}
    if "FrequencyResponseData" in classes:
        if model.ninputs * model.noutputs > 1:
            raise RotpolyError("The response has several inputs or outputs; pick one pair with model[output, input].")
        return Measured(model.omega, model.frdata[0, 0])
    if not classes & {"StateSpace", "ZerosPolesGain", "TransferFunction"}:
        return None
    dt = float(model.dt) if model.dt else None  # True, an unspecified sample time, counts as 1 s in both
    if "StateSpace" in classes:
        return StateSpace(model.A, model.B, model.C, model.D, dt=dt)
    if "ZerosPolesGain" in classes:
        return ZerosPolesGain(model.zeros, model.poles, model.gain, dt=dt)
    if hasattr(model, "ninputs"):  # python-control has a fraction for each entry
        fractions = [list(zip(*row, strict=True)) for row in zip(model.num, model.den, strict=True)]
    else:  # scipy has one input, and a numerator for each output
        fractions = [[(numerator, model.den)] for numerator in np.atleast_2d(model.num)]
    rows = [[TransferFunction(*fraction, dt=dt) for fraction in row] for row in fractions]
    return rows[0][0] if len(rows) == 1 == len(rows[0]) else matrix_model(rows)


def as_model(model: Any) -> Model:
    """Return any accepted model as one of rotpoly's own. A loop gives its open loop."""
    if isinstance(model, Model):
        return model
    if isinstance(model, StandsForModel):
        return model.open
    converted = _from_library(model)
    if converted is None:
        raise RotpolyError(f"Expected a model, such as TransferFunction(num, den), but got {type(model).__name__}.")
    return converted


def one_variable(model: Any) -> Model1D:
    """Return any accepted model as one of rotpoly's own, and refuse one in two variables."""
    if isinstance(model, Model1D):
        return model
    model = as_model(model)
    if not isinstance(model, Model1D):
        raise RotpolyError("This needs a model in one variable; this one is in two.")
    return model


def single_channel(model: Any) -> Model1D:
    """Return any accepted model as one of rotpoly's own, and refuse one in two variables or with several channels."""
    own = one_variable(model)
    if own.is_mimo:
        method = ".open.channel" if isinstance(model, StandsForModel) else ".channel"
        raise RotpolyError(f"The model has {size_text(own.shape)}; pick one pair with {method}(output, input).")
    return own


def two_variable(model: Any) -> TransferFunction2D:
    """Return the model if it is in two variables, and refuse anything else."""
    if not isinstance(model, TransferFunction2D):
        raise RotpolyError("This needs a model in two variables, s₁ and s₂: a TransferFunction2D.")
    return model
