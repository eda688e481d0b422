"""What the rotation method gives at one point of a model, beside Horner's rule and exact arithmetic."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
Results = tuple[complex, complex, ExactPolynomial | None]  # by rotation, by Horner, and exactly if it exists


def shown(value: complex) -> str:
    return brief(value, 10) if cmath.isfinite(value) else "not finite"


def error_text(value: complex, exact: ExactPolynomial | None) -> str:
    """Relative to the exact value, or absolute where that is 0."""
    if exact is None or not cmath.isfinite(value):
        return "—"
    difference = ExactPolynomial.of([value], stored) - exact
    return brief(abs(complex(difference // exact if exact else difference)), 2)


def _row(name: str, results: Results) -> tuple[str, ...]:
    by_rotation, by_horner, exact = results
    return name, shown(by_rotation), error_text(by_rotation, exact), shown(by_horner), error_text(by_horner, exact)


def _quotient(q: complex, p: complex) -> complex:
    with np.errstate(all="ignore"):
        return complex(np.complex128(q) / np.complex128(p))


def _horner(coefficients: Array | list[complex], s: complex) -> complex:
    values = np.asarray(coefficients)
    return complex(*Horner(s.real, s.imag).evaluate(values.real.tolist(), values.imag.tolist()))


def _readings(
    title: str, letter: str, doubles: Array, by_horner: Array, exact: ExactPolynomial, s: complex
) -> tuple[TextTable, Results]:
    read, h = read_final_states(doubles, s), _horner(by_horner, s)
    point = ExactPolynomial.of([s], stored)
    value, bar = exact(point), f"{letter}\u0304"
    results: dict[str, Results] = {
        letter: (read.value, h, value),
        bar: (read.conjugate, h.conjugate(), value.conjugate()),
        f"|{letter}|²": (read.norm, h.real * h.real + h.imag * h.imag, value * value.conjugate()),
        f"1/{letter}": (read.reciprocal, _quotient(1, h), ONE // value if value else None),
        f"{letter} + {bar}": (read.plus_conjugate, 2 * h.real, value + value.conjugate()),
        f"{letter} − {bar}": (read.minus_conjugate, complex(0, 2 * h.imag), value - value.conjugate()),
        f"{letter}′": (
            read.derivative,
            _horner(derivative_coefficients(by_horner.tolist()), s),
            exact.derivative()(point),
        ),
    }
    rows = [_row(*item) for item in results.items()]
    return TextTable(
        f"{title}: from the final states", _HEADERS, rows, "Errors are relative, against exact arithmetic."
    ), results[letter]


def _ratio(q: Results, p: Results, delay: float, s: complex) -> TextTable:
    exact = q[2] // p[2] if p[2] and q[2] is not None else None
    results: Results = _quotient(q[0], p[0]), _quotient(q[1], p[1]), exact
    rows = [_row("q/p" if delay else "H = q/p", results)]
    if delay:
        with np.errstate(all="ignore"), ctx.workprec(200):
            factor, ball = complex(np.exp(-s * delay)), (-acb(s) * delay).exp().mid()
            in_range = cmath.isfinite(factor) and factor != 0 and exact is not None
            precise = (
                exact * ExactPolynomial(ball.real.fmpq(), ball.imag.fmpq()) if exact is not None and in_range else None
            )
        results = results[0] * factor, results[1] * factor, precise
        rows.append(_row("H = q/p·exp(−s·delay)", results))
    with np.errstate(all="ignore"):
        rows.append(
            ("|H| (dB)", *(text for h in results[:2] for text in (shown(20 * np.log10(np.abs(np.complex128(h)))), "")))
        )
    rows.append(
        ("∠H (°), by atan2", *(text for h in results[:2] for text in (shown(float(np.angle(h, deg=True))), "")))
    )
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
    try:
        return complex(number_of(text, request.builder.project.parameter_values))
    except RotpolyError as error:
        raise RotpolyError(f"The point {name}: {error}") from None


def inspected(request: Request) -> Inspected:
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
    typed = {(name := Notation.variable(model.dt)): _point(texts[0], name, request)}
    num, den = model.coefficients() or model.exact_form().rounded()
    remark = "" if model.coefficients() else "The model is multiplied out for this view; its plots are not."
    return Inspected(num[:, None], den[:, None], typed, typed, remark)


def exact_columns(matrix: Array, point: complex) -> list[ExactPolynomial]:
    return [ExactPolynomial.of(column, stored)(ExactPolynomial.of([point], stored)) for column in matrix.T]


def _one_variable(found: Inspected, model: Model1D) -> Iterator[TextTable]:
    (point,) = found.points.values()
    (above, q), (below, p) = (
        _readings(title, letter, column, column, ExactPolynomial.of(column, stored), point)
        for title, letter, column in (("Numerator", "q", found.num[:, 0]), ("Denominator", "p", found.den[:, 0]))
    )
    s = point if model.dt is None else cmath.log(point) / model.dt if point else complex("-inf")
    yield from (replace(_ratio(q, p, model.delay, s), remark=found.remark), above, below)


def _two_variables(found: Inspected) -> Iterator[TextTable]:
    (_, s1), (name, s2) = found.points.items()
    values, tables = [], []
    for title, letter, matrix in (("Numerator", "q", found.num), ("Denominator", "p", found.den)):
        exact = exact_columns(matrix, s1)
        columns: list[Results] = [
            (read_final_states(c, s1).value, _horner(c, s1), value) for c, value in zip(matrix.T, exact, strict=True)
        ]
        rows = [*map(_row, column_names(name, len(columns)), columns)]
        by_rotation, by_horner = (np.array([results[k] for results in columns], complex) for k in (0, 1))
        in_second = ExactPolynomial.from_constants(exact[::-1])
        table, results = _readings(f"{title}, stage 2", letter, by_rotation, by_horner, in_second, s2)
        tables += [TextTable(f"{title}, stage 1: the coefficients in {name}", _HEADERS, rows), table]
        values.append(results)
    yield from (_ratio(values[0], values[1], 0, 0j), *tables)


def column_names(variable: str, count: int) -> list[str]:
    base, sign = variable.removesuffix("⁻¹"), -1 if variable.endswith("⁻¹") else 1
    return [base + raised(sign * power) for power in range(count - 1, -1, -1)]


def inspector_tables(request: Request) -> list[TextTable]:
    found = inspected(request)
    with np.errstate(all="ignore"):  # the plain recurrence may overflow, and the tables then say so
        return list(_two_variables(found) if len(found.points) == 2 else _one_variable(found, request.subject.model))
