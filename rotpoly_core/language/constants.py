"""Exact arithmetic on the numbers in a formula. Only irrational functions round, to a double."""

import cmath
import math
from collections.abc import Callable

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, J

NAMED = {"pi": ExactPolynomial.of([math.pi]), "e": ExactPolynomial.of([math.e]), "i": J, "j": J}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "sin", "cos", "tan", "log", "log10")},
    "ln": cmath.log,
    "abs": abs,
}


def to_double(constant: ExactPolynomial) -> complex:
    """Return an exact number as a complex double, or raise if it would overflow or underflow to zero."""
    value = complex(constant)
    if not cmath.isfinite(value) or (constant and value == 0):
        raise RotpolyError("This number is outside the range of doubles, 1e±308.")
    return value


def _rounded(compute: Callable[[], complex], what: str) -> ExactPolynomial:
    """Return the result of a floating-point calculation as an exact number. `what` names it if it is not finite."""
    try:
        value = compute()
    except (OverflowError, ValueError, ZeroDivisionError):
        value = math.inf
    if not cmath.isfinite(value):
        raise RotpolyError(f"{what} has no finite value here.")
    return ExactPolynomial.of([value])


def apply_function(name: str, argument: ExactPolynomial) -> ExactPolynomial:
    """Return a function such as sin of a number, rounded to a double. The root of a perfect square stays exact."""
    if name == "sqrt" and argument.is_real:
        square = abs(argument.re[0])
        if square.p.is_square() and square.q.is_square():
            return ExactPolynomial(square.sqrt()) if argument.re[0] >= 0 else ExactPolynomial(0, square.sqrt())
    value = to_double(argument)
    return _rounded(lambda: _FUNCTIONS[name](value), name)


def fractional_power(base: ExactPolynomial, exponent: ExactPolynomial) -> ExactPolynomial:
    """Return a number to a power that is no integer, rounded to a double unless it is an exact square root."""
    if exponent == ExactPolynomial.of([0.5]):
        return apply_function("sqrt", base)
    a, b = to_double(base), to_double(exponent)
    return _rounded(lambda: a**b, "This power")


def as_integer(constant: ExactPolynomial) -> int | None:
    """Return an exact number as an int, or None if it is not an integer."""
    return int(constant.re[0].p) if constant.is_real and constant.re[0].q == 1 else None
