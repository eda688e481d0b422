"""What the rules for sketching a root locus give, for positive gains."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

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


class Rule(NamedTuple):
    """What one rule for sketching gives."""

    name: str
    value: Math
    gain: float = math.nan  # at that point of the locus, if the rule gives one


def _degrees(angle: float) -> str:
    """Return an angle in degrees as text, without rounding error around 0."""
    return f"{brief(without_dust(angle, 1e3))}°"


def _place(variable: str, point: complex) -> Math:
    """Return a point as an equation, such as s = −2."""
    return symbols(f"{variable} = {brief(point, 6)}")


def _asymptotes(num: fmpq_poly, den: fmpq_poly, variable: str) -> Iterator[Rule]:
    """Yield the angles of the root locus's asymptotes and their centroid, as far as it has any."""
    m, n = num.degree(), den.degree()
    if n > m:
        first = 180 if num[m] / den[n] > 0 else 0
        angles = sorted(wrapped((first + 360 * k) / (n - m)) for k in range(n - m))
        yield Rule("Angles of the asymptotes", symbols(", ".join(map(_degrees, angles))))
    if n > m + 1:
        centre = ((num[m - 1] / num[m] if m else 0) - den[n - 1] / den[n]) / (n - m)
        yield Rule("Centroid", _place(variable, to_float(centre)))


def _break_points(num: fmpq_poly, den: fmpq_poly, variable: str) -> Iterator[Rule]:
    """Yield the breakaway and break-in points, where k = −den/num is positive and stationary on the real axis."""
    slope = den * num.derivative() - den.derivative() * num  # of k, times num²
    stationary = slope
    while stationary.degree() > 0:  # multiple poles and zeros are roots too, but no break points
        shared = stationary.gcd(num * den)
        if shared.degree() <= 0:
            break
        stationary //= shared
    for part, times in stationary.factor_squarefree()[1]:
        for point in real_roots(part):
            gain = to_float(-den(point) / num(point))
            if gain > 0:
                kind = "Breakaway" if slope.derivative()(point) < 0 else "Break-in"
                yield Rule(kind if times == 1 else "Branches meet", _place(variable, to_float(point)), gain)


def _end_angles(title: str, numerator: ExactPolynomial, denominator: ExactPolynomial) -> Iterator[Rule]:
    """Yield the angle of the root locus at each simple root of `denominator` in the upper half-plane.

    Near such a root, the branch lies in the direction opposite to the residue.
    """
    residues = residues_of(numerator, denominator)
    for root, _, residue in residues:
        if root.imag > 0 and sum(other == root for other, _, _ in residues) == 1:
            angle = symbols(_degrees(math.degrees(cmath.phase(-residue))))
            yield Rule(title, angle + words(" at ") + brief(root, 6))


def locus_table(request: Request) -> TextTable:
    """Return the table of a root locus's asymptotes, break points, end angles and axis crossings."""
    loop = with_integer_delay(request.subject.model)
    num, den = polynomials_for("A sketch of the root locus", loop)
    if loop.delay or not (num and den.degree and loop.is_real):
        raise RotpolyError("The rules for a root locus need poles, real coefficients and no delay; try pade for one.")
    num, den = cancelled(num, den)
    variable = Notation.variable(loop.dt)
    rules = [*_asymptotes(num.re, den.re, variable), *_break_points(num.re, den.re, variable)]
    rules += [*_end_angles("Departure from a pole", num, den), *_end_angles("Arrival at a zero", den, num)]
    for omega, gain in margins(loop).phase_crossovers:
        point = 1j * omega if loop.dt is None else without_dust(cmath.exp(1j * omega * loop.dt))
        rules.append(Rule("Meets the axis" if loop.dt is None else "Meets the circle", _place(variable, point), gain))
    own = gain_of(request)
    rows = []
    for rule in rules:
        gain_text = "" if math.isnan(rule.gain) else brief(rule.gain * to_float(own.value), 6)
        rows.append([words(rule.name), rule.value, symbols(gain_text)])
    sign = ">" if own.value > 0 else "<"
    remark = f"With {own.words}, for {own.symbol} {sign} 0. Each complex point has its mirror image."
    return table_of("Root locus", [words("Rule"), words("Gives"), symbols(own.symbol)], rows, remark)
