"""Partial fractions of a model, and of its step response."""

from rotpoly_core.design.loop.loop import has_unity_feedback
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, cancelled
from rotpoly_core.formatting import brief, raised
from rotpoly_core.loops.poles.pole_counts import with_integer_delay
from rotpoly_core.simulation.partial_fractions import rational_terms, residues_of
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.by_hand import polynomials_for
from rotpoly_core.views.worksheets.typeset import Math, over, polynomial, symbols, table_of, to_the, total, words

_DIGITS = 7


def _rounded(value: complex) -> Math:
    """Return a number typeset to the digits that the tables show."""
    return symbols(brief(value, _DIGITS))


def _signed(numerator: Math, denominator: Math) -> Math:
    """Return a fraction, with the minus sign in front of it if the numerator is one negative term."""
    if numerator.text.startswith("−") and " " not in numerator.text:
        return symbols("−") + over(Math(numerator.text[1:], numerator.latex[1:]), denominator)
    return over(numerator, denominator)


def _rounded_terms(direct: ExactPolynomial, variable: str) -> list[Math]:
    """Return the nonzero terms of a polynomial with rounded coefficients, the highest power first."""
    terms = []
    for power in range(direct.degree, -1, -1):
        if direct[power]:
            monomial = {0: "", 1: variable}.get(power, variable + raised(power))
            terms.append(_rounded(complex(direct[power])).grouped() + monomial)
    return terms


def _expansion(title: str, name: str, num: ExactPolynomial, den: ExactPolynomial, variable: str) -> TextTable:
    """Return the table of the poles and residues of num/den, with its partial fractions written out.

    They are exact if the denominator has rational factors of degree 2 at most, and otherwise rounded.
    """
    degree = den.degree
    num, den = cancelled(num, den)
    direct = num // den  # the polynomial part
    residues = residues_of(num, den)
    exact = rational_terms(num.re, den.re) if num.is_real and den.is_real else None
    if exact is not None and all(factor.degree() <= 2 for _, factor, _ in exact):
        terms = [polynomial(direct.re, variable)] if direct else []
        terms += [_signed(polynomial(a, variable), to_the(polynomial(f, variable), m)) for a, f, m in exact]
        line = symbols(f"{name} = ") + total(terms)
    else:
        terms = _rounded_terms(direct, variable)
        for pole, power, residue in residues:
            if residue:
                factor = total([symbols(variable), _rounded(-pole)]) if pole else symbols(variable)
                terms.append(_signed(_rounded(residue), to_the(factor, power)))
        line = symbols(f"{name} ≈ ") + total(terms)
    rows = [[_rounded(pole), symbols(str(power)), _rounded(residue)] for pole, power, residue in residues]
    headers = [words("Pole ") + "p", words("Power ") + "m", words("Residue ") + "r"]
    remark = f"Each row is a term r/({variable} − p)ᵐ."
    if den.degree < degree:
        remark += " Common factors are cancelled first."
    return table_of(title, headers, rows, remark, [line])


def fraction_tables(request: Request) -> list[TextTable]:
    """Return the partial fractions of the selected model, and of its or its closed loop's step response."""
    model = request.subject.model
    model = model if model.dt is None else with_integer_delay(model)
    num, den = polynomials_for("An expansion in partial fractions", model)
    variable, step, name = ("s", X, "Y(s)") if model.dt is None else ("z", X - ONE, "Y(z)/z")
    tables = [_expansion("The model", f"{'L' if request.is_loop else 'G'}({variable})", num, den, variable)]
    if request.is_loop and not has_unity_feedback(request.loop):
        output = request.loop.output
        if output.shape == (1, 1) and not (model.delay or output.delay):
            num, den = polynomials_for("An expansion in partial fractions", output)
            tables.append(_expansion("The output's step response", name, num, den * step, variable))
    elif request.is_loop and not model.delay and den + num:
        tables.append(_expansion("The closed loop's step response", name, num, (den + num) * step, variable))
    elif not request.is_loop:
        tables.append(_expansion("Its step response", name, num, den * step, variable))
    if model.delay:
        tables.append(TextTable("Delay", (), [], f"All of this is multiplied by exp(−{brief(model.delay, _DIGITS)}s)."))
    return tables
