"""Conversions between the public model forms."""

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import rounded_once
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.time_constants import TimeConstants
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain
from rotpoly_core.models.realized import model_with


def to_transfer_function(model: Model1D) -> TransferFunction:
    """Return the model in polynomial form, with den[0] = 1 and no leading zeros.

    Each coefficient is the exact one for the decimals that the model shows, rounded once. Nothing is cancelled.

    >>> to_transfer_function(ZerosPolesGain([], [-1, -2], 4)).den.tolist()
    [1.0, 3.0, 2.0]
    """
    model = single_channel(model)
    return TransferFunction(*model.rounded_form(), delay=model.delay, dt=model.dt)


def to_zeros_poles_gain(model: Model1D) -> ZerosPolesGain:
    """Return the model as zeros, poles and a gain. Nothing is cancelled."""
    model = single_channel(model)
    num, den = model.exact_form()
    zeros, poles = (roots.tidy(model.is_real) for roots in (model.zero_set(), model.pole_set()))
    return ZerosPolesGain(zeros, poles, rounded_once(num.leading // den.leading)[0], delay=model.delay, dt=model.dt)


def to_time_constants(model: Model1D) -> TimeConstants:
    """Return a continuous model as a gain and factors 1 + T·s. It must have no pole or zero at s = 0."""
    model = single_channel(model)
    if model.dt is not None:
        raise RotpolyError("Time constants describe continuous time; this model has a sample time.")
    num, den = model.exact_form()
    if num.origin_order or den.origin_order:
        raise RotpolyError("The model has a pole or zero at s = 0, which no factor 1 + T·s can give.")
    numerator, denominator = (-1 / roots.tidy(model.is_real) for roots in (model.zero_set(), model.pole_set()))
    return TimeConstants(numerator, denominator, rounded_once(num[0] // den[0])[0], delay=model.delay)


def to_state_space(model: Model1D) -> StateSpace:
    """Return the model in state space.

    A polynomial model gets its controllable canonical form, and a factored one a chain of sections.
    """
    if isinstance(model, StateSpace):
        return model
    if isinstance(model, TransferFunction) and len(model.den) > 1 and len(model.den) >= len(model.num):
        num, den = model.exact_form()
        num, den = num // den.leading, den.monic()
        feedthrough = num[den.degree]
        output = rounded_once(num - den * feedthrough)
        A = np.vstack([-rounded_once(den)[1:], np.eye(den.degree)[:-1]])
        C = np.r_[np.zeros(den.degree - len(output)), output]
        return StateSpace(A, np.eye(den.degree)[:, :1], C, complex(feedthrough), delay=model.delay, dt=model.dt)
    return model_with(single_channel(model).realization(), model.delay, model.dt)
