"""What the rules for sketching a root locus give, for positive gains."""

import cmath
import math
from collections.abc import Iterator

from flint import fmpq_poly

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, cancelled, to_float
from rotpoly_core.exact.real_roots import real_roots
from rotpoly_core.formatting import brief, without_dust
from rotpoly_core.frequency.phase import wrapped
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.poles.pole_counts import with_integer_delay
from rotpoly_core.models.notation import Notation
from rotpoly_core.simulation.partial_fractions import residues_of
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.by_hand import gain_of, polynomials_for
from rotpoly_core.views.worksheets.typeset import Math, symbols, table_of, words

Rule = tuple[str, Math, float]  # what it finds, its value, and the gain there or NaN


def _degrees(angle: float) -> str:
    return f"{brief(without_dust(angle, 1e3))}°"


def _place(variable: str, point: complex) -> Math:
    return symbols(f"{variable} = {brief(point, 6)}")


def _asymptotes(num: fmpq_poly, den: fmpq_poly, variable: str) -> Iterator[Rule]:
    m, n = num.degree(), den.degree()
    if n > m:
        first = 180 * (num[m] / den[n] > 0)
        angles = sorted(wrapped((first + 360 * k) / (n - m)) for k in range(n - m))
        yield "Angles of the asymptotes", symbols(", ".join(map(_degrees, angles))), math.nan
    if n > m + 1:
        centre = ((num[m - 1] / num[m] if m else 0) - den[n - 1] / den[n]) / (n - m)
        yield "Centroid", _place(variable, to_float(centre)), math.nan


def _break_points(num: fmpq_poly, den: fmpq_poly, variable: str) -> Iterator[Rule]:
    """Where k = −den/num is stationary along the real axis."""
    slope = den * num.derivative() - den.derivative() * num  # of k, times num²
    stationary = slope
    while stationary.degree() > 0 and (shared := stationary.gcd(num * den)).degree() > 0:
        stationary //= shared
    for part, times in stationary.factor_squarefree()[1]:
        for point in real_roots(part):
            if (gain := to_float(-den(point) / num(point))) > 0:
                kind = "Breakaway" if slope.derivative()(point) < 0 else "Break-in"
                yield kind if times == 1 else "Branches meet", _place(variable, to_float(point)), gain


def _end_angles(title: str, above: ExactPolynomial, below: ExactPolynomial) -> Iterator[Rule]:
    """Near a simple root of `below`, the branch lies in the direction opposite to the residue."""
    residues = residues_of(above, below)
    for root, _, residue in residues:
        if root.imag > 0 and sum(other == root for other, _, _ in residues) == 1:
            angle = symbols(_degrees(math.degrees(cmath.phase(-residue))))
            yield title, angle + words(" at ") + brief(root, 6), math.nan


def locus_table(request: Request) -> TextTable:
    loop = with_integer_delay(request.subject.model)
    num, den = polynomials_for("A sketch of the root locus", loop)
    if loop.delay or not (num and den.degree and loop.is_real):
        raise RotpolyError("The rules for a root locus need poles, real coefficients and no delay; try pade for one.")
    (num, den), variable = cancelled(num, den), Notation.variable(loop.dt)
    rules = [*_asymptotes(num.re, den.re, variable), *_break_points(num.re, den.re, variable)]
    rules += [*_end_angles("Departure from a pole", num, den), *_end_angles("Arrival at a zero", den, num)]
    for omega, gain in margins(loop).phase_crossovers:
        point = 1j * omega if loop.dt is None else without_dust(cmath.exp(1j * omega * loop.dt))
        rules.append(("Meets the " + ("axis" if loop.dt is None else "circle"), _place(variable, point), gain))
    own = gain_of(request)
    gains = ("" if math.isnan(k) else brief(k * to_float(own.value), 6) for _, _, k in rules)
    rows = [[words(name), value, symbols(k)] for (name, value, _), k in zip(rules, gains, strict=True)]
    sign = ">" if own.value > 0 else "<"
    remark = f"With {own.words}, for {own.symbol} {sign} 0. Each complex point has its mirror image."
    return table_of("Root locus", [words("Rule"), words("Gives"), symbols(own.symbol)], rows, remark)
