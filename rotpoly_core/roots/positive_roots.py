"""The positive roots of a real polynomial: isolated in doubles where that can be proved, and otherwise exactly."""

import numpy as np
from flint import arb, arb_poly, fmpq_poly

from rotpoly_core.exact.real_roots import positive_roots
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.aberth import isolated_roots

PRECISION = 200  # bits in which roots are refined, and functions of them evaluated


def isolated_positive_roots(polynomial: fmpq_poly) -> list[float] | None:
    """Return the rising positive roots, to about 1e-7 at worst, or None if doubles cannot tell the roots apart."""
    integer_form = polynomial.numer()
    integers = [int(c) for c in reversed(integer_form.coeffs())]
    while not integers[-1]:
        integers.pop()
    if min(integers) >= 0 or max(integers) <= 0:  # Descartes' rule of signs
        return []
    scale = 1 << max(integer_form.height_bits() - 800, 0)
    coefficients = [c / scale for c in integers]
    if min(abs(coefficients[0]), abs(coefficients[-1])) < 1e-200:
        return None
    roots, radii = isolated_roots(np.array(coefficients, complex), UNIT_ROUNDOFF)
    if radii[0] == np.inf:
        return None
    pairs = zip(roots.tolist(), radii.tolist(), strict=True)
    found = sorted((root.real, radius) for root, radius in pairs if abs(root.imag) <= radius and root.real > 0)
    return None if any(radius > 1e-7 * root for root, radius in found) else [root for root, _ in found]


def refined(polynomial: fmpq_poly, starts: list[float]) -> list[arb]:
    """Return isolated roots refined to 90 bits by Newton's method. Call it with the precision set to PRECISION."""
    value, roots = arb_poly(polynomial.numer()), []
    slope = value.derivative()
    for start in starts:
        root = arb(start)
        for _ in range(5):
            step = value(root) / slope(root)
            root = (root - step).mid()
            if abs(float(step)) < 1e-15 * start:
                break
        roots.append(root)
    return roots


def precise_positive_roots(polynomial: fmpq_poly) -> list[arb]:
    """Return the distinct positive roots, rising, to 90 bits. Call it with the precision set to PRECISION."""
    starts = isolated_positive_roots(polynomial)
    return [arb(root) for root in positive_roots(polynomial)] if starts is None else refined(polynomial, starts)
