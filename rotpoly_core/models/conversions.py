"""Conversions between the public model forms."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.models.base import Model1D
from rotpoly_core.models.exact_form import exact_ratio
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.realisation import realise
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, ZerosPolesGain, single_channel


def rounded_once(polynomial: ExactPolynomial) -> Array:
    coefficients = polynomial.rounded()
    lost = [k for k in np.flatnonzero(abs(coefficients[::-1]) < 1e-307).tolist() if polynomial[k]]
    if lost or not np.isfinite(coefficients).all():
        raise RotpolyError("The coefficients fall outside the range of doubles (1e±308); keep the model's own form.")
    return coefficients


def to_transfer_function(model: Model1D) -> TransferFunction:
    """The polynomial form, with den[0] = 1 and no leading zeros.

    It is worked out exactly from the decimals that the model shows, and rounded once. Nothing is cancelled.
    """
    model = single_channel(model)
    num, den = exact_ratio(model)
    return TransferFunction(rounded_once(num // den.leading), rounded_once(den.monic()), delay=model.delay, dt=model.dt)


def _tidy(roots: Array, real: bool) -> Array:
    """Sorted, and for a real model in exactly conjugate pairs."""
    if real:
        upper = roots[roots.imag > 0]
        roots = np.concatenate([roots[roots.imag == 0], upper, upper.conj()])
    return roots[np.lexsort((-roots.imag, roots.real, abs(roots)))]


def to_zeros_poles_gain(model: Model1D) -> ZerosPolesGain:
    model = single_channel(model)
    num, den = exact_ratio(model)
    zeros, poles = (_tidy(roots.values, model.is_real) for roots in (zeros_of(model), poles_of(model)))
    return ZerosPolesGain(zeros, poles, rounded_once(num.leading // den.leading)[0], delay=model.delay, dt=model.dt)


def to_time_constants(model: Model1D) -> TimeConstants:
    model = single_channel(model)
    if model.dt is not None:
        raise RotpolyError("Time constants describe continuous time; this model has a sample time.")
    num, den = exact_ratio(model)
    if num.origin_order or den.origin_order:
        raise RotpolyError("The model has a pole or zero at s = 0, which no factor 1 + T·s can give.")
    above, below = (-1 / _tidy(roots.values, model.is_real) for roots in (zeros_of(model), poles_of(model)))
    return TimeConstants(above, below, rounded_once(num[0] // den[0])[0], delay=model.delay)


def to_state_space(model: Model1D) -> StateSpace:
    """The controllable canonical form of a polynomial model; a chain of sections for a factored one."""
    if isinstance(model, StateSpace):
        return model
    if isinstance(model, TransferFunction) and 1 < len(model.den) >= len(model.num):
        num, den = exact_ratio(model)
        num, den = num // den.leading, den.monic()
        direct = num[den.degree]
        output = rounded_once(num - den * direct)
        A = np.vstack([-rounded_once(den)[1:], np.eye(den.degree)[:-1]])
        C = np.r_[np.zeros(den.degree - len(output)), output]
        return StateSpace(A, np.eye(den.degree)[:, :1], C, complex(direct), delay=model.delay, dt=model.dt)
    return realise(single_channel(model)).as_model(model.delay, model.dt)
