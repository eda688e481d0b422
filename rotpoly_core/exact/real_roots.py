"""Real roots of rational polynomials, isolated by Descartes' rule of signs.

flint isolates only all complex roots at once, which takes seconds on the widely spread roots of a real plant.
"""

from itertools import pairwise

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz, fmpz_poly

Interval = tuple[fmpq, fmpq]
_SHIFT = fmpz_poly([1, 1])
_MINUS_X = fmpq_poly([0, -1])


def _distinct_nonzero(polynomial: fmpq_poly) -> fmpq_poly:
    distinct = polynomial // polynomial.gcd(polynomial.derivative())
    return distinct.right_shift(1) if distinct[0] == 0 else distinct


def _sign_changes(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> int:
    on_unit_interval = polynomial(fmpq_poly([low, high - low])).numer()
    on_half_line = fmpz_poly(on_unit_interval.coeffs()[::-1])(_SHIFT)
    signs = [coefficient > 0 for coefficient in on_half_line.coeffs() if coefficient != 0]
    return sum(a != b for a, b in pairwise(signs))


def _log2_root_bound(ascending: list[fmpz]) -> int:
    degree, top = len(ascending) - 1, ascending[-1].bit_length()
    return 3 + max((c.bit_length() - top) // (degree - k) for k, c in enumerate(ascending[:-1]) if c != 0)


def _split_point(low: fmpq, high: fmpq) -> fmpq:
    if high <= 16 * low:
        return (low + high) / 2
    return fmpq(2) ** (sum(end.p.bit_length() - end.q.bit_length() for end in (low, high)) // 2)


def _isolate_positive(distinct: fmpq_poly) -> list[Interval]:
    """Rising intervals, each with one root inside and none on its ends."""
    if distinct.degree() < 1:
        return []
    integers = distinct.numer().coeffs()
    pending = [(fmpq(2) ** -_log2_root_bound(integers[::-1]), fmpq(2) ** _log2_root_bound(integers))]
    found = []
    while pending:
        low, high = pending.pop()
        changes = _sign_changes(distinct, low, high)
        if changes == 1:
            found.append((low, high))
        elif changes > 1:
            middle = _split_point(low, high)
            while distinct(middle) == 0:
                middle = (low + 3 * middle) / 4
            pending += [(middle, high), (low, middle)]
    return found


def _by_newton(distinct: fmpq_poly, low: fmpq, high: fmpq, bits: int) -> fmpq | None:
    """None unless a change of sign confirms it."""
    with ctx.workprec(2 * bits + 3 * distinct.degree() + 64):
        value, root = arb_poly(distinct), arb((low + high) / 2)
        slope, margin = value.derivative(), root.mid() / 2 ** (bits + 2)
        for _ in range(6):
            root = (root - value(root) / slope(root)).mid()
        if low < root < high and value(root - margin) * value(root + margin) < 0:
            with ctx.workprec(bits + 8):
                return (+root).mid().fmpq()
    return None


def _refine(distinct: fmpq_poly, low: fmpq, high: fmpq, bits: int) -> fmpq:
    negative_at_low = distinct(low) < 0
    while high > 16 * low:
        middle = _split_point(low, high)
        low, high = (middle, high) if (distinct(middle) < 0) == negative_at_low else (low, middle)
    for step in range(bits + 4):
        if step in (12, 30) and (root := _by_newton(distinct, low, high, bits)) is not None:
            return root
        middle = (low + high) / 2
        value = distinct(middle)
        if value == 0:
            return middle
        low, high = (middle, high) if (value < 0) == negative_at_low else (low, middle)
    return low


def _square_root(value: fmpq, bits: int) -> fmpq:
    return fmpq((value.p * value.q << 2 * bits).isqrt(), value.q << bits)


def positive_roots(polynomial: fmpq_poly, bits: int = 90) -> list[fmpq]:
    """The distinct positive roots of a non-zero polynomial, rising, to `bits` relative bits."""
    distinct = _distinct_nonzero(polynomial)
    coefficients = distinct.coeffs()
    if len(coefficients) > 2 and not any(coefficients[1::2]):
        return [_square_root(square, bits) for square in positive_roots(fmpq_poly(coefficients[::2]), bits)]
    return [_refine(distinct, low, high, bits) for low, high in _isolate_positive(distinct)]


def real_roots(polynomial: fmpq_poly, bits: int = 90) -> list[fmpq]:
    """The distinct real roots of a non-zero polynomial, rising."""
    negative = [-root for root in reversed(positive_roots(polynomial(_MINUS_X), bits))]
    return negative + ([fmpq(0)] if polynomial[0] == 0 else []) + positive_roots(polynomial, bits)


def count_real_roots(polynomial: fmpq_poly) -> int:
    """With multiplicity."""
    total = 0
    for part, multiplicity in polynomial.factor_squarefree()[1]:
        distinct = _distinct_nonzero(part)
        nonzero = len(_isolate_positive(distinct)) + len(_isolate_positive(distinct(_MINUS_X)))
        total += multiplicity * (nonzero + (part[0] == 0))
    return total


def positive_points_between_roots(polynomial: fmpq_poly) -> list[fmpq]:
    """A point inside each of the stretches into which the roots cut (0, ∞), near its middle where that is safe."""
    distinct = _distinct_nonzero(polynomial)
    intervals = _isolate_positive(distinct)
    if not intervals:
        return [fmpq(1)]
    bits = 24
    roots = [_refine(distinct, low, high, bits) for low, high in intervals]
    points = [roots[0] / 2]
    for left, right, (_, safe_point) in zip(roots, roots[1:], intervals, strict=False):
        well_apart = (right - left) * 2 ** (bits - 4) > right
        points.append((left + right) / 2 if well_apart else safe_point)
    return [*points, roots[-1] * 2]
