"""What the rotation method gives at one point of a model, beside Horner's rule and exact arithmetic."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import acb, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, stored
from rotpoly_core.formatting import brief, raised
from rotpoly_core.language.formula import number_of
from rotpoly_core.models.accepting import two_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.notation import Notation
from rotpoly_core.rotation.baselines import Horner
from rotpoly_core.rotation.identities import read_final_states
from rotpoly_core.rotation.recurrence import derivative_coefficients
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request

_HEADERS = ("Quantity", "Rotation", "Its error", "Complex Horner", "Its error")
_DELAY_BITS = 200  # far beyond a double's 53, so that the delay's factor counts as exact


class Results(NamedTuple):
    """One quantity, worked out in three ways."""

    by_rotation: complex
    by_horner: complex
    exact: ExactPolynomial | None  # a constant, or None if the quantity does not exist


def shown(value: complex) -> str:
    """Return a number as a table shows it, to ten digits."""
    return brief(value, 10) if cmath.isfinite(value) else "not finite"


def error_text(value: complex, exact: ExactPolynomial | None) -> str:
    """Return a value's error as text: relative to the exact value, or absolute where that is 0."""
    if exact is None or not cmath.isfinite(value):
        return "—"
    difference = ExactPolynomial.of([value], stored) - exact
    return brief(abs(complex(difference // exact if exact else difference)), 2)


def _row(name: str, results: Results) -> tuple[str, ...]:
    """Return a table's row: a quantity's name, and its value and error by each of the two methods."""
    by_rotation, by_horner, exact = results
    return name, shown(by_rotation), error_text(by_rotation, exact), shown(by_horner), error_text(by_horner, exact)


def _quotient(q: complex, p: complex) -> complex:
    """Return q/p, which is infinite or NaN, and no error, if p is 0."""
    with np.errstate(all="ignore"):
        return complex(np.complex128(q) / np.complex128(p))


def _horner(coefficients: Array | list[complex], s: complex) -> complex:
    """Return a polynomial's value at s by Horner's rule in complex arithmetic."""
    values = np.asarray(coefficients)
    return complex(*Horner(s.real, s.imag).evaluate(values.real.tolist(), values.imag.tolist()))


def _readings(
    title: str, letter: str, doubles: Array, by_horner: Array, exact: ExactPolynomial, s: complex
) -> tuple[TextTable, Results]:
    """Return the table of what the recurrence's final states give for a polynomial at s, and the polynomial's value.

    `doubles`, `by_horner` and `exact` are its coefficients for each of the three ways of working it out.
    """
    read = read_final_states(doubles, s)
    h = _horner(by_horner, s)
    slope = _horner(derivative_coefficients(by_horner.tolist()), s)
    point = ExactPolynomial.of([s], stored)
    value = exact(point)
    bar = f"{letter}\u0304"
    results = {
        letter: Results(read.value, h, value),
        bar: Results(read.conjugate, h.conjugate(), value.conjugate()),
        f"|{letter}|²": Results(read.norm, h.real * h.real + h.imag * h.imag, value * value.conjugate()),
        f"1/{letter}": Results(read.reciprocal, _quotient(1, h), ONE // value if value else None),
        f"{letter} + {bar}": Results(read.plus_conjugate, 2 * h.real, value + value.conjugate()),
        f"{letter} − {bar}": Results(read.minus_conjugate, complex(0, 2 * h.imag), value - value.conjugate()),
        f"{letter}′": Results(read.derivative, slope, exact.derivative()(point)),
    }
    rows = [_row(*item) for item in results.items()]
    remark = "Errors are relative, against exact arithmetic."
    return TextTable(f"{title}: from the final states", _HEADERS, rows, remark), results[letter]


def _ratio(q: Results, p: Results, delay: float, s: complex) -> TextTable:
    """Return the table of the response q/p at s, with any delay, and of its magnitude and phase."""
    exact = q.exact // p.exact if p.exact and q.exact is not None else None
    results = Results(_quotient(q.by_rotation, p.by_rotation), _quotient(q.by_horner, p.by_horner), exact)
    rows = [_row("q/p" if delay else "H = q/p", results)]
    if delay:
        precise = None
        with np.errstate(all="ignore"), ctx.workprec(_DELAY_BITS):
            factor = complex(np.exp(-s * delay))
            ball = (-acb(s) * delay).exp().mid()
            if exact is not None and cmath.isfinite(factor) and factor != 0:
                precise = exact * ExactPolynomial(ball.real.fmpq(), ball.imag.fmpq())
        results = Results(results.by_rotation * factor, results.by_horner * factor, precise)
        rows.append(_row("H = q/p·exp(−s·delay)", results))
    values = results.by_rotation, results.by_horner
    with np.errstate(all="ignore"):
        levels = [shown(20 * np.log10(np.abs(np.complex128(value)))) for value in values]
    angles = [shown(float(np.angle(value, deg=True))) for value in values]
    rows.append(("|H| (dB)", levels[0], "", levels[1], ""))
    rows.append(("∠H (°), by atan2", angles[0], "", angles[1], ""))
    return TextTable("The response", _HEADERS, rows)


@dataclass(frozen=True)
class Inspected:
    """The polynomials as matrices, whose rows go with the first variable, and where they are evaluated."""

    num: Array
    den: Array
    points: dict[str, complex]  # by the variable's name
    typed: dict[str, complex]  # which for a discrete filter are the reciprocals of those
    remark: str = ""


def _point(text: str, name: str, request: Request) -> complex:
    """Return the typed point as a complex number, or raise an error that names its variable."""
    try:
        return complex(number_of(text, request.builder.project.parameter_values))
    except RotpolyError as error:
        raise RotpolyError(f"The point {name}: {error}") from None


def inspected(request: Request) -> Inspected:
    """Return the selected model's polynomials, and the typed point or points at which to evaluate them."""
    texts = request.view.point, request.view.second_point
    if request.model.variables == 2:
        plane = two_variable(request.model)
        names = ("z₁", "z₂") if plane.discrete else ("s₁", "s₂")
        typed = {name: _point(text, name, request) for name, text in zip(names, texts, strict=True)}
        if not plane.discrete:
            return Inspected(*plane.descending, typed, typed)
        if not all(abs(point) > 1e-300 for point in typed.values()):
            raise RotpolyError("The polynomials are in 1/z₁ and 1/z₂, so neither point can be 0.")
        return Inspected(*plane.descending, {f"{name}⁻¹": 1 / point for name, point in typed.items()}, typed)
    model = request.subject.model
    name = Notation.variable(model.dt)
    typed = {name: _point(texts[0], name, request)}
    num, den = model.coefficients() or model.exact_form().rounded()
    remark = "" if model.coefficients() else "The model is multiplied out for this view; its plots are not."
    return Inspected(num[:, None], den[:, None], typed, typed, remark)


def exact_columns(matrix: Array, point: complex) -> list[ExactPolynomial]:
    """Return the exact value at a point of the polynomial in each of a matrix's columns."""
    return [ExactPolynomial.of(column, stored)(ExactPolynomial.of([point], stored)) for column in matrix.T]


def _one_variable(found: Inspected, model: Model1D) -> Iterator[TextTable]:
    """Yield the tables of the response, the numerator and the denominator at the inspected point."""
    (point,) = found.points.values()
    (numerator_table, q), (denominator_table, p) = (
        _readings(title, letter, column, column, ExactPolynomial.of(column, stored), point)
        for title, letter, column in (("Numerator", "q", found.num[:, 0]), ("Denominator", "p", found.den[:, 0]))
    )
    if model.dt is None:
        s = point
    elif point:
        s = cmath.log(point) / model.dt
    else:
        s = complex("-inf")
    yield replace(_ratio(q, p, model.delay, s), remark=found.remark)
    yield numerator_table
    yield denominator_table


def _two_variables(found: Inspected) -> Iterator[TextTable]:
    """Yield the table of a two-variable response, then those of each polynomial's two stages of evaluation."""
    (_, s1), (name, s2) = found.points.items()
    values, tables = [], []
    for title, letter, matrix in (("Numerator", "q", found.num), ("Denominator", "p", found.den)):
        exact = exact_columns(matrix, s1)
        columns = [
            Results(read_final_states(column, s1).value, _horner(column, s1), value)
            for column, value in zip(matrix.T, exact, strict=True)
        ]
        rows = [*map(_row, column_names(name, len(columns)), columns)]
        by_rotation = np.array([results.by_rotation for results in columns], complex)
        by_horner = np.array([results.by_horner for results in columns], complex)
        in_second = ExactPolynomial.from_constants(exact[::-1])
        table, results = _readings(f"{title}, stage 2", letter, by_rotation, by_horner, in_second, s2)
        tables += [TextTable(f"{title}, stage 1: the coefficients in {name}", _HEADERS, rows), table]
        values.append(results)
    yield from (_ratio(values[0], values[1], 0, 0j), *tables)


def column_names(variable: str, count: int) -> list[str]:
    """Return the powers of a variable that head a matrix's columns, the highest first."""
    base, sign = variable.removesuffix("⁻¹"), -1 if variable.endswith("⁻¹") else 1
    return [base + raised(sign * power) for power in range(count - 1, -1, -1)]


def inspector_tables(request: Request) -> list[TextTable]:
    """Return the tables that compare the rotation method with Horner's rule at the typed point."""
    found = inspected(request)
    with np.errstate(all="ignore"):  # the plain recurrence may overflow, and the tables then say so
        return list(_two_variables(found) if len(found.points) == 2 else _one_variable(found, request.subject.model))
