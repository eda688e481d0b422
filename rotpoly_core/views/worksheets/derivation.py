"""How a model's polynomials come about, and the binary method for a matrix power."""

from collections.abc import Callable, Iterator
from itertools import accumulate
from operator import mul
from typing import Any, cast

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.matrix import leverrier_faddeev
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, product
from rotpoly_core.formatting import lowered, plural, raised
from rotpoly_core.language.formula import number_of
from rotpoly_core.limits import MAX_DERIVATION_STATES, require_at_most
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.time_constants import TimeConstants
from rotpoly_core.models.notation import Notation
from rotpoly_core.numerics.state_space.matrix_power import power_steps
from rotpoly_core.tables.blocks import pasted_cells
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.by_hand import polynomials_for
from rotpoly_core.views.worksheets.inspector import shown

_LARGEST_SHOWN = 60


def _matrix_table(title: str, matrix: Array, remark: str = "") -> TextTable:
    """Return a matrix as a table, or only its top left corner if it is large."""
    if len(matrix) > _LARGEST_SHOWN:
        matrix = matrix[:_LARGEST_SHOWN, :_LARGEST_SHOWN]
        remark = f"Only the first {_LARGEST_SHOWN} rows and columns are shown."
    return TextTable(title, (), [tuple(map(shown, row)) for row in matrix.tolist()], remark)


def _leverrier(model: StateSpace) -> Iterator[TextTable]:
    """Yield the steps of the Leverrier–Faddeev algorithm, which turns state space into a transfer function."""
    require_at_most(model.order, MAX_DERIVATION_STATES, "The number of states for a step-by-step derivation")
    A, b, c = model.exact_matrices()
    *steps, (last, _) = leverrier_faddeev(A)
    feedthrough = ExactPolynomial.of(model.D[0])
    coefficients = [(ONE, ExactPolynomial()), *((p, (c @ F @ b).trace()) for F, p in steps)]
    rows = []
    for l, (p, q) in enumerate(coefficients):
        rows.append((str(l), *(shown(complex(x)) for x in (p, q, q + feedthrough * p))))
    remark = "F₁ = I, pₗ = −tr(A·Fₗ)/l and Fₗ₊₁ = A·Fₗ + pₗ·I, in exact arithmetic and rounded only for display."
    if model.E is not None:
        remark += " A and B are first multiplied by E⁻¹."
    yield TextTable("Leverrier–Faddeev", ("l", "Denominator pₗ", "qₗ = C·Fₗ·B", "Numerator qₗ + D·pₗ"), rows, remark)
    for l, (F, _) in enumerate(steps, 1):
        yield _matrix_table(f"F{lowered(l)}", F.rounded())
    vanishes = not any(last.re.entries()) and not any(last.imag.entries())
    name = f"F{lowered(model.order + 1)}"
    yield _matrix_table(
        f"Check: {name}", last.rounded(), f"{name} = 0 exactly, as it must." if vanishes else f"{name} is not 0."
    )


def _expansion(model: Model1D) -> Iterator[TextTable]:
    """Yield the table of the coefficients of the monic numerator and denominator, power by power."""
    num, den = model.exact_form()
    q, p, variable = num.monic(), den.monic(), Notation.variable(model.dt)
    rows: list[tuple[str, ...]] = [
        (variable + raised(k), shown(complex(q[k])), shown(complex(p[k]))) for k in range(model.order, -1, -1)
    ]
    remark = "The signed elementary symmetric functions of the roots, from multiplying the factors out exactly."
    yield TextTable("Expanded coefficients", ("Power", "q", "p"), rows, remark)


def _from_time_constants(model: TimeConstants) -> Iterator[TextTable]:
    """Yield the tables that lead from a model's time constants to its gain, roots and coefficients."""
    sides = {
        name: [ExactPolynomial.of([T]) for T in side if T]
        for name, side in (("Numerator", model.num), ("Denominator", model.den))
    }
    K = complex(product(sides["Numerator"]) // product(sides["Denominator"]))
    rows: list[tuple[str, ...]] = [("K = ΠT above / ΠT below", shown(K)), ("gain·K", shown(K * model.gain))]
    yield TextTable("Gain", ("Quantity", "Value"), rows, "G = gain·K·q/p, with monic q and p.")
    rows = [(name, shown(complex(T)), shown(complex(-ONE // T))) for name, side in sides.items() for T in side]
    yield TextTable("Roots", ("Side", "T (s)", "Root −1/T (1/s)"), rows)
    yield from _expansion(model)


def _rational_factors(side: ExactPolynomial) -> list[ExactPolynomial]:
    """Return a polynomial's leading coefficient, unless that is 1, and its monic factors over the rationals."""
    if not side.is_real or side.degree < 1:
        return [side]
    factors = [ExactPolynomial(factor).monic() for factor, times in side.re.factor()[1] for _ in range(times)]
    factors.sort(key=lambda factor: (factor.degree, abs(factor.re[0])))
    return [side.leading, *factors] if side.leading != ONE else factors


def _from_factors(model: Model1D) -> Iterator[TextTable]:
    """Yield the tables that multiply a model out factor by factor, for a formula or for typed polynomials."""
    if isinstance(model, StateSpace):
        yield from _leverrier(model)
        return
    ratio = polynomials_for("A derivation", model, MAX_DERIVATION_STATES)
    notation, variable = Notation(), Notation.variable(model.dt)
    names, rows = ("Numerator", "Denominator"), list[tuple[str, ...]]()
    for name, factors in zip(names, map(_rational_factors, ratio), strict=True):
        for factor, so_far in zip(factors, accumulate(factors, mul), strict=True):
            rows.append((name, *(notation.polynomial(p.rounded(), variable) for p in (factor, so_far))))
    remark = f"G = K·q/p, with monic q and p and K = {shown(complex(ratio.num.leading // ratio.den.leading))}."
    yield TextTable("Factor by factor", ("Side", "Factor", "Product so far"), rows, remark)
    yield from _expansion(model)
    rows = [
        (name, shown(root), shown(-1 / root) if root and model.dt is None else "")
        for name, roots in zip(names, (model.zero_set(), model.pole_set()), strict=True)
        for root in roots.tidy(model.is_real).tolist()
    ]
    yield TextTable("Roots", ("Side", "Root", "T = −1/root (s)" if model.dt is None else ""), rows)


# A derivation starts from the numbers that were typed, so each form of entry has its own.
_BY_FORM: dict[str, Callable[[Any], Iterator[TextTable]]] = {
    "state_space": _leverrier,
    "time_constants": _from_time_constants,
    "zpk": _expansion,
}


def derivation_tables(request: Request) -> list[TextTable]:
    """Return the tables that derive the selected model's polynomials from the form in which it was typed."""
    return list(_BY_FORM.get(request.draft.form, _from_factors)(request.subject.model))


def power_tables(request: Request) -> list[TextTable]:
    """Return the steps of raising a matrix to a power by repeated squaring, and the result.

    The matrix is the typed one or, without one, the selected model's A.
    """
    parameters = request.builder.project.parameter_values
    if request.view.matrix.strip():
        cells = next(iter(pasted_cells(request.view.matrix)[0].values()))
        A = cells.values("A", lambda text: number_of(text, parameters))
    elif request.draft.form == "state_space":
        A = cast(StateSpace, request.model).A
    else:
        raise RotpolyError("Type a matrix, such as [1 1; 1 0], or select a state-space model to use its A.")
    text = request.view.exponent.strip()
    if not (text.isascii() and text.isdigit() and len(text) <= 300):
        raise RotpolyError("The exponent ρ must be a whole number from 0 up, of at most 300 digits.")
    exponent = int(text)
    rows: list[tuple[str, ...]] = []
    operations = []
    overflow = None
    try:
        for last in power_steps(A, exponent):
            operations.append(last.operation)
            rows.append((str(len(rows)), last.operation, f"A{raised(last.exponent)}", shown(np.abs(last.matrix).max())))
    except RotpolyError as error:
        if not rows:
            raise
        overflow = str(error)
    squares, products = operations.count("square"), operations.count("multiply")
    plainly = plural(max(exponent - 1, 0), "product")
    cost = f"{plural(squares, 'squaring')} and {plural(products, 'product')}, in place of {plainly}."
    steps = TextTable(
        f"ρ = {exponent} = {exponent:b}₂", ("Step", "Operation", "Result", "Largest entry"), rows, overflow or cost
    )
    return [steps] if overflow else [steps, _matrix_table(f"A{raised(exponent)}", last.matrix)]
