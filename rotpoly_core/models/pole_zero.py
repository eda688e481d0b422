"""Poles and zeros of a model, from its own form."""

from collections.abc import Mapping

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.models.base import Model1D, per_model
from rotpoly_core.models.exact_form import exact_ratio, has_large_system
from rotpoly_core.models.factored import Factored
from rotpoly_core.models.types import StateSpace, TimeConstants, ZerosPolesGain
from rotpoly_core.numerics.triangular import TriangularForm
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.eigenvalues import eigenvalue_roots, roots_by_blocks, transmission_zeros
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots


def triangular_form(model: StateSpace) -> TriangularForm:
    if "triangular" not in model.dynamics:
        report_progress(f"Reducing {model.order:,} states", 0.0)
        model.dynamics["triangular"] = TriangularForm(model.explicit()[0])
    return model.dynamics["triangular"]


def _time_constant_roots(constants: Array) -> Roots:
    with np.errstate(over="ignore"):
        return Roots.given(np.nan_to_num(-1 / constants[constants != 0]), False)


def _factor_roots(factors: Mapping[Quasi, int], discrete: bool) -> list[Roots]:
    return [polynomial_roots(f.first, discrete).repeated(power) for f, power in factors.items() if f.is_polynomial]


@per_model
def poles_of(model: Model1D) -> Roots:
    """Factors with an internal delay have infinitely many roots, and are left out."""
    discrete = model.dt is not None
    if isinstance(model, ZerosPolesGain):
        return Roots.given(model.poles, discrete)
    if isinstance(model, TimeConstants):
        return _time_constant_roots(model.den)
    if isinstance(model, Factored):
        return Roots.joined([*_factor_roots(model.below, discrete), *map(poles_of, model.systems)])
    if isinstance(model, StateSpace) and has_large_system(model):
        by_blocks = roots_by_blocks(model.A, discrete) if model.E is None else None
        return by_blocks or eigenvalue_roots(triangular_form(model), discrete)
    return polynomial_roots(exact_ratio(model).den, discrete)


@per_model
def zeros_of(model: Model1D) -> Roots:
    """Factors with an internal delay are left out, as in poles_of."""
    discrete = model.dt is not None
    if isinstance(model, ZerosPolesGain):
        return Roots.given(model.zeros, discrete)
    if isinstance(model, TimeConstants):
        return _time_constant_roots(model.num)
    if isinstance(model, Factored):
        return Roots.joined([*_factor_roots(model.above, discrete), *map(zeros_of, model.systems)])
    if isinstance(model, StateSpace) and has_large_system(model):
        report_progress("Finding zeros", 0.0)
        A, B = model.explicit()
        return transmission_zeros(A, B[:, 0], model.C[0], model.D[0, 0], discrete)
    return polynomial_roots(exact_ratio(model).num, discrete)
