"""One point of a model, worked through by the rotation method."""

import cmath
from collections.abc import Iterator

import numpy as np
from flint import acb, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, stored
from rotpoly_core.formatting import brief, raised
from rotpoly_core.language.formula import number_of
from rotpoly_core.models.accepting import two_variable
from rotpoly_core.models.transfer_function_2d import TransferFunction2D
from rotpoly_core.rotation.baselines import Horner
from rotpoly_core.rotation.counting import Tally
from rotpoly_core.rotation.identities import read_final_states, rotation_matrices
from rotpoly_core.rotation.recurrence import Rotation, derivative_coefficients
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request

_HEADERS = ("Quantity", "Rotation", "Its error", "Complex Horner", "Its error")
Results = tuple[complex, complex, ExactPolynomial | None]  # by rotation, by Horner, and exactly if it exists


def shown(value: complex) -> str:
    return brief(value, 10) if cmath.isfinite(value) else "not finite"


def _error(value: complex, exact: ExactPolynomial | None) -> str:
    """Relative to the exact value, or absolute where that is 0."""
    if exact is None or not cmath.isfinite(value):
        return "—"
    difference = ExactPolynomial.of([value], stored) - exact
    return brief(abs(complex(difference // exact if exact else difference)), 2)


def _row(name: str, results: Results) -> tuple[str, ...]:
    by_rotation, by_horner, exact = results
    return name, shown(by_rotation), _error(by_rotation, exact), shown(by_horner), _error(by_horner, exact)


def _quotient(q: complex, p: complex) -> complex:
    with np.errstate(all="ignore"):
        return complex(np.complex128(q) / np.complex128(p))


def _horner(coefficients: Array | list[complex], s: complex) -> complex:
    values = np.asarray(coefficients)
    return complex(*Horner(s.real, s.imag).evaluate(values.real.tolist(), values.imag.tolist()))


def _matrices(s: complex, name: str) -> TextTable:
    rows = [
        tuple("[" + ";   ".join(",  ".join(map(shown, row)) for row in matrix) + "]" for matrix in rotation_matrices(s))
    ]
    remark = (
        "R = aI + bJ stands for a + jb, and T⁻¹RT = Rc, its companion form."
        + " T is singular here, but is never inverted." * (not s.imag)
    )
    return TextTable(f"Matrices at {name} = {shown(s)}", ("R", "Rc", "T"), rows, remark)


def _steps(title: str, coefficients: Array, s: complex) -> TextTable:
    tally = Tally()
    point = Rotation(tally.number(s.real) if s.real else None, tally.number(s.imag))
    parts = [coefficients.real, coefficients.imag][: 1 + np.iscomplexobj(coefficients)]
    rows: list[tuple[str, ...]] = []
    for index, states in enumerate(zip(*(point.states([*map(tally.number, part)]) for part in parts), strict=True)):
        entries = (shown(float(entry)) for state in states for entry in state)
        rows.append(
            (str(index), shown(coefficients[index]), *entries, str(tally.multiplications), str(tally.additions))
        )
    states_named = ("z₀", "z₁") if len(parts) == 1 else ("z₀ of α", "z₁ of α", "z₀ of β", "z₁ of β")
    rule = "(z₁, 2a·z₁ − (a² + b²)·z₀ + c)" if s.real else "(z₁, c − ω²·z₀)"
    remark = f"(z₀, z₁) ← {rule}. The counts run on, and start with what the point itself costs."
    return TextTable(
        f"{title}: the recurrence", ("Step", "c", *states_named, "Multiplications", "Additions"), rows, remark
    )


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


def _point(text: str, name: str, request: Request) -> complex:
    try:
        return complex(number_of(text, request.builder.project.parameter_values))
    except RotpolyError as error:
        raise RotpolyError(f"The point {name}: {error}") from None


def _one_variable(num: Array, den: Array, request: Request) -> Iterator[TextTable]:
    model = request.subject.model
    name = "s" if model.dt is None else "z"
    point, values, tables = _point(request.view.point, name, request), [], []
    for title, letter, coefficients in (("Numerator", "q", num), ("Denominator", "p", den)):
        table, results = _readings(
            title, letter, coefficients, coefficients, ExactPolynomial.of(coefficients, stored), point
        )
        tables += [_steps(title, coefficients, point), table]
        values.append(results)
    s = point if model.dt is None else cmath.log(point) / model.dt if point else complex("-inf")
    yield from (_ratio(values[0], values[1], model.delay, s), _matrices(point, name), *tables)


def _two_variables(model: TransferFunction2D, request: Request) -> Iterator[TextTable]:
    s1, s2 = _point(request.view.point, "s₁", request), _point(request.view.second_point, "s₂", request)
    yield from (_matrices(s1, "s₁"), _matrices(s2, "s₂"))
    values = []
    for title, letter, matrix in (("Numerator", "q", model.num), ("Denominator", "p", model.den)):
        columns: list[Results] = [
            (
                read_final_states(c, s1).value,
                _horner(c, s1),
                ExactPolynomial.of(c, stored)(ExactPolynomial.of([s1], stored)),
            )
            for c in matrix.T
        ]
        by_column = [_steps(title, column, s1) for column in matrix.T]
        powers = [f"s₂{raised(power)}" for power in range(len(columns) - 1, -1, -1)]
        rows = [(power, *row) for power, table in zip(powers, by_column, strict=True) for row in table.rows]
        yield TextTable(
            f"{title}, stage 1: down each column at s₁", ("Column", *by_column[0].headers), rows, by_column[0].remark
        )
        yield TextTable(f"{title}, stage 1: the coefficients in s₂", _HEADERS, [*map(_row, powers, columns)])
        by_rotation, by_horner = (np.array([results[k] for results in columns], complex) for k in (0, 1))
        exact = ExactPolynomial.from_constants(results[2] or ExactPolynomial() for results in columns[::-1])
        table, results = _readings(f"{title}, stage 2", letter, by_rotation, by_horner, exact, s2)
        yield from (_steps(f"{title}, stage 2", by_rotation, s2), table)
        values.append(results)
    yield _ratio(values[0], values[1], 0, 0j)


def inspector_tables(request: Request) -> list[TextTable]:
    with np.errstate(all="ignore"):  # the plain recurrence may overflow, and the tables then say so
        if request.model.variables == 2:
            *steps, response = _two_variables(two_variable(request.model), request)
            return [response, *steps]
        model = request.subject.model
        if coefficients := model.coefficients():
            return list(_one_variable(*coefficients, request))
        remark = TextTable("Polynomial form", (), [], "The model is multiplied out for this view; its plots are not.")
        return [remark, *_one_variable(*model.exact_form().rounded(), request)]
