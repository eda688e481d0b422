"""Models and numbers in series, in parallel and in a loop: what formulas and the operators share."""

import math
from itertools import pairwise
from numbers import Number
from typing import Any, TypeGuard

import numpy as np

from rotpoly_core.arrays import as_matrix, as_scalar
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial
from rotpoly_core.formatting import exact_text
from rotpoly_core.limits import MAX_MATRIX_ENTRIES, require_at_most
from rotpoly_core.models.accepting import as_model, one_variable, two_variable
from rotpoly_core.models.arithmetic import algebra, mimo
from rotpoly_core.models.arithmetic.algebra_2d import Quotient2D
from rotpoly_core.models.arithmetic.deferred import joined_in_balls
from rotpoly_core.models.arithmetic.measured_connections import Connected
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.models.operators import Operand

# What a formula works with. A StateSpace here is always MIMO, since a single channel is wrapped in a Factored.
# A number is a Factored with nothing but its gain.
Value = Factored | StateSpace | Quotient2D | Measured


NUMBERS = (Number, np.ndarray, np.generic)
_ONE_CHANNEL = "Measured data and models in two variables join only one channel at a time, as in G(2,1)."
_SERIES_ORDER = (
    "In a formula series(a, b) is a*b, so the signal passes b first. MATLAB's is b*a, which differs here. "
    "Write the product that you mean."
)
MINUS_ONE = Factored(-ONE)
_HIGHEST_POWER_OF_DATA = 10  # each factor is a further connection, worked out at every point


def is_system(value: Value) -> TypeGuard[Factored | StateSpace]:
    """Whether a value has poles and zeros in s or z, unlike measured data and quotients in two variables."""
    return value.has_roots


def is_single_system(value: Value) -> TypeGuard[Factored]:
    """Whether a value has poles and zeros in s or z, and only one input and one output."""
    return value.has_roots and not value.is_mimo


def is_polynomial(value: Value) -> TypeGuard[Factored]:
    """Whether a value is a number or a polynomial in s or z, without any delay."""
    return is_single_system(value) and algebra.is_polynomial(value)


def time_base(model: Model1D) -> str | None:
    """Describe a model's time base in words, or return None for a constant or pure delay, which fits any."""
    if model.dt is not None:
        return f"discrete with dt = {exact_text(model.dt)} s"
    return "continuous" if model.order or model.delayed_factors() else None


def require_same_time_base(a: Model1D, b: Model1D) -> None:
    """Refuse to connect a continuous model with a discrete one, or two with different sample times."""
    if a.dt == b.dt:
        return
    first, second = time_base(a), time_base(b)
    if not first or not second or first == second:
        return
    dt = exact_text(a.dt or b.dt or 0)
    if a.dt and b.dt:
        remedy = f"Resample the second with c2d(d2c(G, zoh), {dt})"
    else:
        remedy = f"Sample the one in s with c2d(G, {dt})"
    raise RotpolyError(
        f"Sample times are mixed: one side is {first}, the other {second}. {remedy}, in Python discretize."
    )


def _as_2d(value: Value) -> Quotient2D:
    """Return a value as a quotient in two variables. Of the other values, only a number can become one."""
    if isinstance(value, Quotient2D):
        return value
    if not (isinstance(value, Factored) and value.is_constant):
        raise RotpolyError("Two variables cannot be mixed with s, z or a delay. For a square, write s^2.")
    return Quotient2D.constant(value.gain)


def combine(operator: str, a: Value, b: Value) -> Value:
    """Return two values joined by "+", "-", "*", "/" or "feedback", in the arithmetic that suits their kinds."""
    if operator == "-":
        operator, b = "+", combine("*", MINUS_ONE, b)
    if operator not in ("+", "/", "feedback"):  # a formula has other ways to write a product
        operator = "*"
    if isinstance(a, Factored | StateSpace) and isinstance(b, Factored | StateSpace):
        require_same_time_base(a, b)
        deferred = joined_in_balls(operator, a, b)
        if deferred is not None:
            return deferred
        if isinstance(a, Factored) and isinstance(b, Factored):
            in_one_variable = {"+": algebra.add, "/": algebra.divide, "feedback": algebra.closed_by}
            return in_one_variable.get(operator, algebra.multiply)(a, b)
        return mimo.joined(operator, a, b)
    if isinstance(a, Factored | Measured) and isinstance(b, Factored | Measured):
        return Connected(operator, a, b)
    if isinstance(a, StateSpace) or isinstance(b, StateSpace):
        raise RotpolyError(_ONE_CHANNEL)
    in_two_variables = {"+": Quotient2D.plus, "/": Quotient2D.over, "feedback": Quotient2D.closed_by}
    return in_two_variables.get(operator, Quotient2D.times)(_as_2d(a), _as_2d(b))


def integer_power(base: Value, exponent: int) -> Value:
    """Return a value raised to an integer power, which may be negative."""
    if isinstance(base, StateSpace):
        raise RotpolyError("A model with several channels has no powers; write the product out.")
    if isinstance(base, Factored):
        return algebra.power(base, exponent)
    if isinstance(base, Quotient2D):
        return base.power(exponent)
    require_at_most(abs(exponent), _HIGHEST_POWER_OF_DATA, "The power of measured data")
    total: Value = Factored()
    for _ in range(abs(exponent)):
        total = combine("*" if exponent > 0 else "/", total, base)
    return total


def matrix_of(rows: list[list[Value]], is_diagonal: bool = False) -> Value:
    """Return the transfer matrix that has these blocks, or with `is_diagonal` has one row of them on its diagonal."""
    parts = [part for row in rows for part in row if isinstance(part, Factored | StateSpace)]
    if len(parts) < sum(map(len, rows)):
        raise RotpolyError(_ONE_CHANNEL)
    require_at_most(len(parts), MAX_MATRIX_ENTRIES, "The number of entries of a matrix in a formula")
    for pair in pairwise(part for part in parts if time_base(part)):
        require_same_time_base(*pair)
    remaining = iter(parts)
    return mimo.matrix_model([[next(remaining) for _ in row] for row in rows], is_diagonal)


def _commute(a: StateSpace, b: StateSpace) -> bool:
    """Return whether a·b and b·a have the same transfer matrix, to within round-off."""
    if not a.shape == b.shape == a.shape[::-1]:
        return False
    first, second = a.mimo_realization(), b.mimo_realization()
    # Rational matrices that differ do so almost everywhere, so a few points at the scale of the poles tell.
    # Their direction is arbitrary, off both axes. The tolerances are generous allowances for round-off.
    sizes = abs(np.r_[a.channel(0, 0).pole_set().values, b.channel(0, 0).pole_set().values, 1])
    for point in np.geomspace(sizes[sizes > 0].min(), sizes.max(), 3) * (0.37 + 1.21j):
        left, right = first.response_at(point), second.response_at(point)
        bound = abs(left) @ abs(right) + abs(right) @ abs(left)
        if (abs(left @ right - right @ left) > 1e-9 * bound + 1e-14 * bound.max()).any():
            return False
    return True


def in_series(a: Value, b: Value) -> Value:
    """Return a·b, with a note if MATLAB's series(a, b), which is b·a, would differ."""
    product = combine("*", a, b)
    if not (isinstance(a, StateSpace) and isinstance(b, StateSpace)) or _commute(a, b):
        return product
    if isinstance(product, StateSpace):
        return product.with_notes(_SERIES_ORDER)
    assert isinstance(product, Factored)  # a row times a column, which is one channel
    noted = [system.with_notes(_SERIES_ORDER) for system in product.systems if isinstance(system, StateSpace)]
    return product.replaced(systems=noted) if noted else product


def is_gain_matrix(operand: Any) -> bool:
    """Whether a script's operand is a matrix of gains: nested lists, or a 2-D array of several entries."""
    is_nested = isinstance(operand, list | tuple) and bool(operand) and isinstance(operand[0], list | tuple)
    return is_nested or (isinstance(operand, np.ndarray) and operand.ndim == 2 and operand.size > 1)


def as_value(operand: Any) -> Value:
    """Convert a number, a matrix of gains or any accepted model to a value that `combine` takes."""
    if isinstance(operand, Model1D) and operand.has_roots:
        return mimo.as_part(operand)
    if type(operand) is int and abs(operand) < 2**53:
        return Factored(ExactPolynomial(operand))
    if is_gain_matrix(operand):
        return mimo.as_part(StateSpace([], [], [], as_matrix(operand, "A matrix of gains")))
    if isinstance(operand, NUMBERS):
        return Factored(ExactPolynomial.of([as_scalar(operand, "A gain")]))
    model = as_model(operand)
    if isinstance(model, Measured):
        return model
    if model.variables == 2:
        return Quotient2D.of(two_variable(model))
    return mimo.as_part(one_variable(model))


def finished(value: Value) -> Factored | StateSpace | TransferFunction2D | Measured:
    """Return the model that a formula's final value stands for. A negative or infinite delay is refused."""
    if not isinstance(value, Factored):
        return value.as_model() if isinstance(value, Quotient2D) else value
    if value.lag < 0:
        raise RotpolyError("The delay comes out negative: that is a prediction. A delay is exp(-0.5s).")
    if math.isinf(value.delay):
        raise RotpolyError("The delay is outside the range of doubles.")
    return value


def _connect(operator: str, a: Any, b: Any) -> Model:
    """Return the model that an operator makes of two models, numbers or matrices of gains."""
    return finished(combine(operator, as_value(a), as_value(b)))


def _power(model: Any, exponent: Any) -> Model:
    """Return a model raised to an integer power. With several channels that is a power of its transfer matrix."""
    number = as_scalar(exponent, "The exponent") if isinstance(exponent, NUMBERS) else None
    if number is None or number != round(number.real):
        raise RotpolyError(f"A model can be raised only to a whole power, and {exponent!r:.40} is none.")
    base = as_value(model)
    if isinstance(base, StateSpace):
        return finished(mimo.power(base, round(number.real)))
    return finished(integer_power(base, round(number.real)))


Operand.connect = _connect
Operand.power = _power


def feedback(forward: Any, back: Any = 1, sign: int = -1) -> Any:
    """Return the closed loop forward / (1 − sign·forward·back), of models, numbers or matrices of gains.

    It is exact, delays included, and cancels nothing; a model of more than 64 states is connected in doubles.
    With several channels it is forward·(I − sign·back·forward)⁻¹, and a number stands for so many times I.

    >>> feedback(TransferFunction([2], [1, 0]))
    <model 2/(s + 2)>
    """
    if (type(sign) is not int and np.ndim(sign)) or sign not in (-1, 1):
        raise RotpolyError(f"sign must be -1 for negative feedback or 1 for positive; it is {sign!r}.")
    return _connect("feedback", forward, back if sign == -1 else _connect("*", -1, back))
