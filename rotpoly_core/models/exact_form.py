"""Any one-variable model as an exact quotient of polynomials, with doubles read as their shortest decimals."""

from typing import NamedTuple

from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix, adjugate_numerator, characteristic_polynomial
from rotpoly_core.exact.polynomial import ExactPolynomial, X, product
from rotpoly_core.limits import EXACT_DEGREE, EXACT_STATES, MAX_CONVERTED_STATES, require_at_most
from rotpoly_core.models.base import Model1D, per_model
from rotpoly_core.models.factored import Factored, has_internal_delay, multiplied_out
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, ZerosPolesGain


class Ratio(NamedTuple):
    """Nothing is cancelled, and the delay is left out."""

    num: ExactPolynomial
    den: ExactPolynomial


def state_space_parts(model: Model1D) -> tuple[StateSpace, ...]:
    return (model,) if isinstance(model, StateSpace) else model.systems if isinstance(model, Factored) else ()


def has_large_system(model: Model1D) -> bool:
    return any(system.order > EXACT_STATES for system in state_space_parts(model))


def suits_exact_analysis(model: Model1D) -> bool:
    return model.order <= EXACT_DEGREE and not has_large_system(model) and not has_internal_delay(model)


def exact_matrices(model: StateSpace) -> tuple[ExactMatrix, ExactMatrix, ExactMatrix]:
    """E⁻¹A, E⁻¹B and C."""
    if "exact" not in model.dynamics:
        try:
            inverse = None if model.E is None else ExactMatrix.of(model.E).inverse()
        except ZeroDivisionError:
            raise RotpolyError("E is singular.", Place("E")) from None
        A = ExactMatrix.of(model.A)
        model.dynamics["exact"] = inverse, inverse @ A if inverse else A
    inverse, A = model.dynamics["exact"]
    B = ExactMatrix.of(model.B)
    return A, inverse @ B if inverse else B, ExactMatrix.of(model.C)


def _state_space_ratio(model: StateSpace) -> Ratio:
    require_at_most(model.order, MAX_CONVERTED_STATES, "The number of states to convert exactly")
    A, b, c = exact_matrices(model)
    if "characteristic" not in model.dynamics:
        model.dynamics["characteristic"] = characteristic_polynomial(A)
    den = model.dynamics["characteristic"]
    return Ratio(adjugate_numerator(A, b, c, den) + den * ExactPolynomial.of(model.D[0]), den)


def linear_factors(model: ZerosPolesGain | TimeConstants) -> tuple[list[ExactPolynomial], list[ExactPolynomial]]:
    if isinstance(model, ZerosPolesGain):
        above, below = ([X - ExactPolynomial.of([root]) for root in roots] for roots in (model.zeros, model.poles))
    else:
        above, below = ([ExactPolynomial.of([T, 1]) for T in constants] for constants in (model.num, model.den))
    return above, below


@per_model
def exact_ratio(model: Model1D) -> Ratio:
    if isinstance(model, TransferFunction):
        return Ratio(ExactPolynomial.of(model.num), ExactPolynomial.of(model.den))
    if isinstance(model, ZerosPolesGain | TimeConstants):
        above, below = linear_factors(model)
        return Ratio(product(above) * ExactPolynomial.of([model.gain]), product(below))
    if isinstance(model, StateSpace):
        return _state_space_ratio(model)
    assert isinstance(model, Factored)
    if model.has_internal_delay:
        raise RotpolyError("The model has a delay inside a sum or a loop, so it is no quotient of polynomials.")
    systems = [exact_ratio(system) for system in model.systems]
    return Ratio(
        product([model.gain, multiplied_out(model.above).first, *(system.num for system in systems)]),
        product([multiplied_out(model.below).first, *(system.den for system in systems)]),
    )
