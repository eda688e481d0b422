"""Real roots of rational polynomials, isolated by Descartes' rule of signs.

flint isolates only all complex roots at once, which takes seconds on the widely spread roots of a real plant.
"""

from itertools import pairwise

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz, fmpz_poly

Interval = tuple[fmpq, fmpq]
_SHIFT = fmpz_poly([1, 1])
_MINUS_X = fmpq_poly([0, -1])


def _distinct_nonzero(polynomial: fmpq_poly) -> fmpq_poly:
    """Return the polynomial that has each of this one's non-zero roots once."""
    distinct = polynomial // polynomial.gcd(polynomial.derivative())
    return distinct.right_shift(1) if distinct[0] == 0 else distinct


def descartes_bound(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> int:
    """Return Descartes' upper bound on the number of roots in (low, high). A bound of 0 or 1 is exact."""
    on_unit_interval = polynomial(fmpq_poly([low, high - low])).numer()
    on_half_line = fmpz_poly(on_unit_interval.coeffs()[::-1])(_SHIFT)
    signs = [coefficient > 0 for coefficient in on_half_line.coeffs() if coefficient != 0]
    return sum(a != b for a, b in pairwise(signs))


def _log2_root_bound(ascending: list[fmpz]) -> int:
    """Return an exponent e such that every root is smaller in size than 2^e, by Fujiwara's bound."""
    degree = len(ascending) - 1
    top = ascending[-1].bit_length()
    # The 3 covers the bound's factor of 2, the use of bit lengths for logarithms, and the division's rounding down.
    return 3 + max((c.bit_length() - top) // (degree - k) for k, c in enumerate(ascending[:-1]) if c != 0)


def _split_point(low: fmpq, high: fmpq) -> fmpq:
    """Return where to split a positive interval: its middle, or a power of 2 near its geometric middle if wide."""
    if high <= 16 * low:
        return (low + high) / 2
    return fmpq(2) ** (sum(end.p.bit_length() - end.q.bit_length() for end in (low, high)) // 2)


def _isolate_positive(distinct: fmpq_poly) -> list[Interval]:
    """Return a rising list of intervals, one round each positive root, with no root on their ends."""
    if distinct.degree() < 1:
        return []
    integers = distinct.numer().coeffs()
    pending = [(fmpq(2) ** -_log2_root_bound(integers[::-1]), fmpq(2) ** _log2_root_bound(integers))]
    found = []
    while pending:
        low, high = pending.pop()
        changes = descartes_bound(distinct, low, high)
        if changes == 1:
            found.append((low, high))
        elif changes > 1:
            middle = _split_point(low, high)
            while distinct(middle) == 0:
                middle = (low + 3 * middle) / 4
            pending += [(middle, high), (low, middle)]
    return found


def _by_newton(distinct: fmpq_poly, low: fmpq, high: fmpq, bits: int) -> fmpq | None:
    """Return the root in (low, high) to `bits` bits by Newton's method, or None if no change of sign confirms it."""
    with ctx.workprec(2 * bits + 3 * distinct.degree() + 64):
        value = arb_poly(distinct)
        slope = value.derivative()
        root = arb((low + high) / 2)
        margin = root.mid() / 2 ** (bits + 2)
        for _ in range(6):
            root = (root - value(root) / slope(root)).mid()
        if low < root < high and value(root - margin) * value(root + margin) < 0:
            with ctx.workprec(bits + 8):
                return (+root).mid().fmpq()
    return None


def _refine(distinct: fmpq_poly, low: fmpq, high: fmpq, bits: int) -> fmpq:
    """Return the one root in (low, high) to `bits` relative bits, by bisection with Newton's method as a short cut."""
    negative_at_low = distinct(low) < 0
    while high > 16 * low:
        middle = _split_point(low, high)
        low, high = (middle, high) if (distinct(middle) < 0) == negative_at_low else (low, middle)
    for step in range(bits + 4):
        if step in (12, 30):  # when to try the short cut affects only the speed
            root = _by_newton(distinct, low, high, bits)
            if root is not None:
                return root
        middle = (low + high) / 2
        value = distinct(middle)
        if value == 0:
            return middle
        low, high = (middle, high) if (value < 0) == negative_at_low else (low, middle)
    return low


def _square_root(value: fmpq, bits: int) -> fmpq:
    """Return the square root of a positive rational, to `bits` relative bits."""
    return fmpq((value.p * value.q << 2 * bits).isqrt(), value.q << bits)


def positive_roots(polynomial: fmpq_poly, bits: int = 90) -> list[fmpq]:
    """Return the distinct positive roots of a non-zero polynomial, rising, to `bits` relative bits."""
    distinct = _distinct_nonzero(polynomial)
    coefficients = distinct.coeffs()
    if len(coefficients) > 2 and not any(coefficients[1::2]):  # an even polynomial has half the degree in x²
        return [_square_root(square, bits) for square in positive_roots(fmpq_poly(coefficients[::2]), bits)]
    return [_refine(distinct, low, high, bits) for low, high in _isolate_positive(distinct)]


def real_roots(polynomial: fmpq_poly, bits: int = 90) -> list[fmpq]:
    """Return the distinct real roots of a non-zero polynomial, rising, to `bits` relative bits."""
    negative = [-root for root in reversed(positive_roots(polynomial(_MINUS_X), bits))]
    return negative + ([fmpq(0)] if polynomial[0] == 0 else []) + positive_roots(polynomial, bits)


def count_real_roots(polynomial: fmpq_poly) -> int:
    """Return the number of real roots, counted with their multiplicities."""
    total = 0
    for part, multiplicity in polynomial.factor_squarefree()[1]:
        distinct = _distinct_nonzero(part)
        count = len(_isolate_positive(distinct)) + len(_isolate_positive(distinct(_MINUS_X)))
        if part[0] == 0:
            count += 1
        total += multiplicity * count
    return total


def positive_points_between_roots(polynomial: fmpq_poly) -> list[fmpq]:
    """Return a point inside each stretch into which the roots cut (0, ∞), near its middle where that is safe."""
    distinct = _distinct_nonzero(polynomial)
    intervals = _isolate_positive(distinct)
    if not intervals:
        return [fmpq(1)]
    bits = 24
    roots = [_refine(distinct, low, high, bits) for low, high in intervals]
    points = [roots[0] / 2]
    for left, right, (_, safe_point) in zip(roots, roots[1:], intervals, strict=False):
        # The roots are known only to `bits` bits, so the middle is trusted only if the gap is 16 times that error.
        well_apart = (right - left) * 2 ** (bits - 4) > right
        points.append((left + right) / 2 if well_apart else safe_point)
    return [*points, roots[-1] * 2]
