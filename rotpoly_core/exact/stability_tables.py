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
    power: int
    entries: Entries
    repair: str = ""  # of a zero: by "epsilon", "shift", "derivative" or "padding"
    amount: int = 0  # places shifted; or ±m of the padding zᵐ ± 2


class Table(NamedTuple):
    rows: list[Row]
    roots: RootCount


def _in_symbol(polynomial: fmpq_mpoly) -> fmpq_poly:
    terms = {int(powers[1]): coefficient for powers, coefficient in polynomial.terms()}
    return fmpq_poly([terms.get(power, 0) for power in range(max(terms, default=0) + 1)])


def sides_of(entry: Quotient) -> tuple[fmpq_poly, fmpq_poly]:
    """Above and below the line, as polynomials in the symbol."""
    return _in_symbol(entry.num), _in_symbol(entry.den)


def sign_of(entry: Quotient) -> int:
    """As the symbol falls to 0 from above."""
    above, below = (next((c for c in side.coeffs() if c), 0) for side in sides_of(entry))
    return (above * below > 0) - (above * below < 0)


def _entries(polynomial: ExactPolynomial, degree: int) -> Entries:
    return [Quotient(_RING.constant(polynomial.re[power])) for power in range(degree, -1, -1)]


def _routh_row(upper: Entries, lower: Entries) -> Entries:
    ratio = upper[0] / lower[0]
    return [a - ratio * b for a, b in zip_longest(upper[1:], lower[1:], fillvalue=_ZERO)]


def _jury_row(row: Entries) -> Entries:
    ratio = row[-1] / row[0]
    return [a - ratio * b for a, b in zip(row[:-1], row[:0:-1], strict=True)]


def _sign_changes(rows: list[Row]) -> int:
    return sum(a != b for a, b in pairwise(sign_of(row.entries[0]) for row in rows))


def _routh(polynomial: ExactPolynomial, by_epsilon: bool) -> Table:
    degree = polynomial.degree
    coefficients = _entries(polynomial, degree)
    rows, entries = [Row(degree, coefficients[::2])], coefficients[1::2]
    for power in range(degree - 1, -1, -1):
        zeros = next((k for k, entry in enumerate(entries) if entry), None)
        if zeros is None:
            slopes = [entry * (power + 1 - 2 * k) for k, entry in enumerate(rows[-1].entries[: len(entries)])]
            rows.append(Row(power, slopes, "derivative"))
        elif zeros and by_epsilon:
            rows.append(Row(power, [_SYMBOL, *entries[1:]], "epsilon"))
        elif zeros:  # this multiplies the row by 1 + (−s²)^zeros, which is positive on the axis
            pairs = zip_longest(entries, entries[zeros:], fillvalue=_ZERO)
            rows.append(Row(power, [a + b * (-1) ** zeros for a, b in pairs], "shift", zeros))
        else:
            rows.append(Row(power, entries))
        entries = _routh_row(rows[-2].entries, rows[-1].entries)
    symmetric = next((rows[k - 1 :] for k, row in enumerate(rows) if row.repair == "derivative"), None)
    on_axis = symmetric[0].power - 2 * _sign_changes(symmetric) if symmetric else 0
    return Table(rows, RootCount(_sign_changes(rows), on_axis))


def routh_table(polynomial: ExactPolynomial) -> Table:
    """Of a real polynomial. The textbook's ε can miscount, so it is used only where it does not."""
    # Each further ε raises the degree of all later entries, which a long table cannot afford.
    if polynomial.degree <= 16 and (table := _routh(polynomial, True)).roots == count_roots(polynomial):
        return table
    return _routh(polynomial, False)


def _padded(entries: Entries) -> Row:
    """Cohn's rule for a row whose ends are equal in size, but which is not symmetric: times zᵐ ± 2."""
    turn = entries[0] / entries[-1]
    m, gap = next((k, gap) for k, entry in enumerate(entries) if (gap := entry - turn * entries[-1 - k]))
    sign = sign_of(gap / entries[0])
    padded = [a + b * (2 * sign) for a, b in zip(entries + [_ZERO] * m, [_ZERO] * m + entries, strict=True)]
    return Row(len(padded) - 1, padded, "padding", sign * m)


def _jury_count(rows: list[Row]) -> RootCount:
    """From the last row up, each row's roots give those of the one before."""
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
    """Of a real polynomial. Each row is the one before, less the multiple of its reverse that clears its last entry."""
    rows = [Row(polynomial.degree, _entries(polynomial, polynomial.degree))]
    while (last := rows[-1]).power:
        if (entries := _jury_row(last.entries))[0]:
            rows.append(Row(last.power - 1, entries))
        elif any(entries):
            rows.append(_padded(last.entries))
        else:
            slopes = [entry * (last.power - k) for k, entry in enumerate(last.entries[:-1])]
            rows.append(Row(last.power - 1, slopes, "derivative"))
    return Table(rows, _jury_count(rows))


def rows_with_gain(num: ExactPolynomial, den: ExactPolynomial, discrete: bool) -> Iterator[Row]:
    """Of den + k·num. They end early at a first entry that is 0 for every k."""
    degree = max(num.degree, den.degree)
    coefficients = [p + _SYMBOL * q for p, q in zip(_entries(den, degree), _entries(num, degree), strict=True)]
    upper = entries = coefficients if discrete else coefficients[::2]
    for power in range(degree, -1, -1):
        yield Row(power, entries)
        if not entries[0] or not power:
            return
        if discrete:
            entries = _jury_row(entries)
        else:
            upper, entries = entries, coefficients[1::2] if power == degree else _routh_row(upper, entries)


def ranges_of_one_sign(rows: list[Row]) -> list[tuple[float, float]]:
    """The open ranges of the symbol in which the first column keeps one sign, which is stability."""
    column = [sides_of(row.entries[0]) for row in rows]
    if any(above.is_zero() for above, _ in column):
        return []
    factors: list[fmpq_poly] = []
    for side in (side for sides in column for side in sides):
        factors += [factor for factor, _ in side.factor()[1] if factor not in factors]
    edges = sorted(root for factor in factors for root in real_roots(factor, 200))
    reach = 1 + 2 * max(map(abs, edges), default=fmpq(0))
    points = [(low + high) / 2 for low, high in pairwise([-reach, *edges, reach])]
    ends = [float("-inf"), *map(to_float, edges), float("inf")]
    return [
        span
        for span, point in zip(pairwise(ends), points, strict=True)
        if len({above(point) * below(point) > 0 for above, below in column}) == 1
    ]
