"""The tables of Routh and of Jury, whose entries may hold one symbol: a gain, or the ε that stands in for a zero."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from rotpoly_core.exact.polynomial import ExactPolynomial, to_float
from rotpoly_core.exact.real_roots import real_roots
from rotpoly_core.exact.root_counts import RootCount, count_roots
from rotpoly_core.exact.symbolic import Quotient

_RING = fmpq_mpoly_ctx.get(("variable", "symbol"))
_ZERO, _SYMBOL = Quotient(_RING.constant(0)), Quotient.of(_RING.gen(1))
Entries = list[Quotient]


class Row(NamedTuple):
    """A row of Routh's or Jury's table, with the repair that was made if it began with a zero."""

    power: int
    entries: Entries
    repair: str = ""  # of a zero: by "epsilon", "shift", "derivative" or "padding"
    amount: int = 0  # places shifted; or ±m of the padding zᵐ ± 2


class Table(NamedTuple):
    """The rows of Routh's or Jury's table, and the count of roots that they give."""

    rows: list[Row]
    roots: RootCount


def _in_symbol(polynomial: fmpq_mpoly) -> fmpq_poly:
    """Return a polynomial of the tables' ring as a polynomial in the symbol alone."""
    terms = {int(powers[1]): coefficient for powers, coefficient in polynomial.terms()}
    return fmpq_poly([terms.get(power, 0) for power in range(max(terms, default=0) + 1)])


def sides_of(entry: Quotient) -> tuple[fmpq_poly, fmpq_poly]:
    """Return an entry's numerator and denominator, as polynomials in the symbol."""
    return _in_symbol(entry.num), _in_symbol(entry.den)


def sign_of(entry: Quotient) -> int:
    """Return the entry's sign, as −1, 0 or 1, in the limit as the symbol falls to 0 from above."""
    numerator, denominator = (next((c for c in side.coeffs() if c), 0) for side in sides_of(entry))
    return (numerator * denominator > 0) - (numerator * denominator < 0)


def _entries(polynomial: ExactPolynomial, degree: int) -> Entries:
    """Return a real polynomial's descending coefficients as table entries, padded with zeros to the degree."""
    return [Quotient(_RING.constant(polynomial.re[power])) for power in range(degree, -1, -1)]


def _routh_row(upper: Entries, lower: Entries) -> Entries:
    """Return the row of Routh's table that follows these two."""
    ratio = upper[0] / lower[0]
    return [a - ratio * b for a, b in zip_longest(upper[1:], lower[1:], fillvalue=_ZERO)]


def _jury_row(row: Entries) -> Entries:
    """Return the next row of Jury's table: this one, less the multiple of its reverse that clears its last entry."""
    ratio = row[-1] / row[0]
    return [a - ratio * b for a, b in zip(row[:-1], row[:0:-1], strict=True)]


def _sign_changes(rows: list[Row]) -> int:
    """Return the number of changes of sign down the first column."""
    return sum(a != b for a, b in pairwise(sign_of(row.entries[0]) for row in rows))


def _routh(polynomial: ExactPolynomial, by_epsilon: bool) -> Table:
    """Build Routh's table, and count the unstable roots and those on the axis from its first column.

    A row of zeros is replaced by the derivative of the row before. A leading zero is replaced by ε if `by_epsilon`, and
    otherwise removed by adding a shifted copy of the row.
    """
    degree = polynomial.degree
    coefficients = _entries(polynomial, degree)
    rows = [Row(degree, coefficients[::2])]
    entries = coefficients[1::2]
    for power in range(degree - 1, -1, -1):
        leading_zeros = next((k for k, entry in enumerate(entries) if entry), None)
        if leading_zeros is None:
            slopes = [entry * (power + 1 - 2 * k) for k, entry in enumerate(rows[-1].entries[: len(entries)])]
            rows.append(Row(power, slopes, "derivative"))
        elif leading_zeros and by_epsilon:
            rows.append(Row(power, [_SYMBOL, *entries[1:]], "epsilon"))
        elif leading_zeros:
            # This multiplies the row by 1 + (−s²)^leading_zeros, which is positive on the axis.
            pairs = zip_longest(entries, entries[leading_zeros:], fillvalue=_ZERO)
            rows.append(Row(power, [a + b * (-1) ** leading_zeros for a, b in pairs], "shift", leading_zeros))
        else:
            rows.append(Row(power, entries))
        entries = _routh_row(rows[-2].entries, rows[-1].entries)
    # The row before the first row of zeros is the auxiliary polynomial, whose roots are symmetric about the origin.
    symmetric = next((rows[k - 1 :] for k, row in enumerate(rows) if row.repair == "derivative"), None)
    on_axis = symmetric[0].power - 2 * _sign_changes(symmetric) if symmetric else 0
    return Table(rows, RootCount(_sign_changes(rows), on_axis))


def routh_table(polynomial: ExactPolynomial) -> Table:
    """Return Routh's table of a real polynomial.

    The textbook's ε can miscount, so it is used only where it does not.
    """
    # Each further ε raises the degree of all later entries, which a long table cannot afford.
    if polynomial.degree <= 16:
        table = _routh(polynomial, by_epsilon=True)
        if table.roots == count_roots(polynomial):
            return table
    return _routh(polynomial, by_epsilon=False)


def _padded(entries: Entries) -> Row:
    """Return a row of Jury's table multiplied by zᵐ ± 2, so that the table can go on.

    This is Cohn's rule for a row whose ends are equal in size, but which is not symmetric.
    """
    turn = entries[0] / entries[-1]
    asymmetries = (entry - turn * entries[-1 - k] for k, entry in enumerate(entries))
    m, gap = next((k, gap) for k, gap in enumerate(asymmetries) if gap)
    sign = sign_of(gap / entries[0])
    padded = [a + b * (2 * sign) for a, b in zip(entries + [_ZERO] * m, [_ZERO] * m + entries, strict=True)]
    return Row(len(padded) - 1, padded, "padding", sign * m)


def _jury_count(rows: list[Row]) -> RootCount:
    """Count the roots outside and on the unit circle, from the rows of Jury's table.

    From the last row up, each row's roots give those of the one before.
    """
    inside = outside = 0
    for upper, lower in reversed(list(pairwise(rows))):
        if lower.repair == "derivative":
            inside = outside
        elif lower.repair == "padding":
            outside -= abs(lower.amount)
        elif sign_of(upper.entries[0]) == sign_of(lower.entries[0]):
            inside += 1
        else:
            inside, outside = outside, inside + 1
    return RootCount(outside, rows[0].power - inside - outside)


def jury_table(polynomial: ExactPolynomial) -> Table:
    """Return Jury's table of a real polynomial, with its count of roots outside and on the unit circle."""
    rows = [Row(polynomial.degree, _entries(polynomial, polynomial.degree))]
    while rows[-1].power:
        last = rows[-1]
        entries = _jury_row(last.entries)
        if entries[0]:
            rows.append(Row(last.power - 1, entries))
        elif any(entries):
            rows.append(_padded(last.entries))
        else:
            slopes = [entry * (last.power - k) for k, entry in enumerate(last.entries[:-1])]
            rows.append(Row(last.power - 1, slopes, "derivative"))
    return Table(rows, _jury_count(rows))


def rows_with_gain(num: ExactPolynomial, den: ExactPolynomial, discrete: bool) -> Iterator[Row]:
    """Yield the rows of Routh's table, or Jury's if discrete, for den + k·num with the gain k as a symbol.

    They end early at a first entry that is 0 for every k.
    """
    degree = max(num.degree, den.degree)
    coefficients = [p + _SYMBOL * q for p, q in zip(_entries(den, degree), _entries(num, degree), strict=True)]
    upper = entries = coefficients if discrete else coefficients[::2]
    for power in range(degree, -1, -1):
        yield Row(power, entries)
        if not entries[0] or not power:
            return
        if discrete:
            entries = _jury_row(entries)
        elif power == degree:
            upper, entries = entries, coefficients[1::2]
        else:
            upper, entries = entries, _routh_row(upper, entries)


def ranges_of_one_sign(rows: list[Row]) -> list[tuple[float, float]]:
    """Return the open ranges of the symbol in which the first column has one sign, which means stability."""
    column = [sides_of(row.entries[0]) for row in rows]
    if any(numerator.is_zero() for numerator, _ in column):
        return []
    factors: list[fmpq_poly] = []
    for sides in column:
        for side in sides:
            factors += [factor for factor, _ in side.factor()[1] if factor not in factors]
    edges = sorted(root for factor in factors for root in real_roots(factor, 200))
    reach = 1 + 2 * max(map(abs, edges), default=fmpq(0))
    points = [(low + high) / 2 for low, high in pairwise([-reach, *edges, reach])]
    ends = [float("-inf"), *map(to_float, edges), float("inf")]
    ranges = []
    for span, point in zip(pairwise(ends), points, strict=True):
        signs = {numerator(point) * denominator(point) > 0 for numerator, denominator in column}
        if len(signs) == 1:
            ranges.append(span)
    return ranges
