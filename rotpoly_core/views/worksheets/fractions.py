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
    return symbols(brief(value, _DIGITS))


def _signed(above: Math, below: Math) -> Math:
    """With the minus sign of a lone term before the fraction."""
    if above.text.startswith("−") and " " not in above.text:
        return symbols("−") + over(Math(above.text[1:], above.latex[1:]), below)
    return over(above, below)


def _expansion(title: str, name: str, num: ExactPolynomial, den: ExactPolynomial, variable: str) -> TextTable:
    degree = den.degree
    num, den = cancelled(num, den)
    whole, residues = num // den, residues_of(num, den)
    exact = rational_terms(num.re, den.re) if num.is_real and den.is_real else None
    if exact is not None and all(factor.degree() <= 2 for _, factor, _ in exact):
        terms = [polynomial(whole.re, variable)] * bool(whole)
        terms += [_signed(polynomial(a, variable), to_the(polynomial(f, variable), m)) for a, f, m in exact]
        line = symbols(f"{name} = ") + total(terms)
    else:
        powers = [k for k in range(whole.degree, -1, -1) if whole[k]]
        terms = [_rounded(complex(whole[k])).grouped() + (variable + raised(k) * (k > 1)) * (k > 0) for k in powers]
        for pole, power, residue in residues:
            factor = total([symbols(variable), *[_rounded(-pole)] * bool(pole)])
            terms += [_signed(_rounded(residue), to_the(factor, power))] * bool(residue)
        line = symbols(f"{name} ≈ ") + total(terms)
    rows = [[_rounded(pole), symbols(str(power)), _rounded(residue)] for pole, power, residue in residues]
    headers = [words("Pole ") + "p", words("Power ") + "m", words("Residue ") + "r"]
    remark = f"Each row is a term r/({variable} − p)ᵐ." + " Common factors are cancelled first." * (den.degree < degree)
    return table_of(title, headers, rows, remark, [line])


def fraction_tables(request: Request) -> list[TextTable]:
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
    delay = TextTable("Delay", (), [], f"All of this is multiplied by exp(−{brief(model.delay, _DIGITS)}s).")
    return tables + [delay] * bool(model.delay)
