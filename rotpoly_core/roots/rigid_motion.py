"""The one or two poles of a rigid motion, which are at 0 or within the rounding of the matrix's entries from it.

No disc found in doubles can tell on which side of the axis they lie. But once all other poles are enclosed, these two
follow from the last two coefficients of det(sI − A). For a sparse A those cost far less than the whole polynomial.
"""

from collections.abc import Callable

import numpy as np
from flint import arb, ctx, fmpq_mat, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.discs import Discs, FineDiscs, onto_axis
from rotpoly_core.roots.structure import has_mirrored_eigenvalues, links_of

_LONGEST_ROW = 8  # a chain's rows have up to 6 entries; with many more, the whole polynomial is found sooner
_BITS = 128  # more than the discs' centres hold


def _last_two_terms(A: fmpq_mat, links: Array) -> fmpq_poly | None:
    """Return det(sI − A) without s² and higher powers, or None if elimination does not keep the rows short.

    `links` is a mask that covers the entries of A that are not 0.
    """
    s, zero = fmpq_poly([0, 1]), fmpq_poly()
    rows = [{state: s} for state in range(len(links))]
    for i, j in np.argwhere(links).tolist():
        rows[i][j] = rows[i].get(j, zero) - A[i, j]
    columns, determinant = list(range(len(links))), fmpq_poly([1])
    while rows and determinant:
        lengths = list(map(len, rows))
        shortest = lengths.index(min(lengths))
        row = rows[shortest]
        if len(row) > _LONGEST_ROW:
            return None
        column = next((j for j, entry in row.items() if entry[0]), None)
        if column is None:  # s divides the row, and the terms that its quotient lacks would only add to s²
            rows[shortest] = {j: entry.right_shift(1) for j, entry in row.items()}
            determinant = determinant.mul_low(s, 2)
            continue
        pivot = rows.pop(shortest).pop(column)
        determinant = determinant.mul_low(-pivot if (shortest + columns.index(column)) % 2 else pivot, 2)
        columns.remove(column)
        reciprocal = (2 * pivot[0] - pivot) / pivot[0] ** 2
        for other in [other for other in rows if column in other]:
            factor = other.pop(column).mul_low(reciprocal, 2)
            for j, entry in row.items():
                other[j] = other.get(j, zero) - factor.mul_low(entry, 2)
    return determinant


def _divided_by_roots(terms: fmpq_poly, known: FineDiscs) -> tuple[arb, arb]:
    """Return the constant and the linear coefficient of a real polynomial once some of its roots are divided out."""
    constant, linear = arb(terms[0]), arb(terms[1])
    for centre, remainder, radius in zip(*(field.tolist() for field in known[:3]), strict=True):
        if centre.imag < 0:
            continue
        real = arb(remainder.real, radius) + centre.real
        if centre.imag == 0:
            factor_constant, factor_linear = -real, arb(1)
        else:
            imaginary = arb(remainder.imag, radius) + centre.imag
            factor_constant, factor_linear = real * real + imaginary * imaginary, -2 * real
        constant /= factor_constant
        linear = (linear - constant * factor_linear) / factor_constant
    return constant, linear


def _monic_roots(constant: arb, linear: arb, degree: int) -> list[tuple[arb, arb]]:
    """Return the real and imaginary parts of the roots of s + constant, or of s² + linear·s + constant.

    They are NaN if it is in doubt whether they are real.
    """
    if degree == 1:
        return [(-constant, arb(0))]
    if constant.is_zero():
        return [(arb(0), arb(0)), (-linear, arb(0))]
    mean = -linear / 2
    discriminant = mean * mean - constant
    if discriminant < 0:
        imaginary = (-discriminant).sqrt()
        return [(mean, imaginary), (mean, -imaginary)]
    larger = mean + discriminant.sqrt() if mean > 0 else mean - discriminant.sqrt()
    return [(larger, arb(0)), (constant / larger, arb(0))]


def _radius(real: arb, imaginary: arb) -> float:
    """Return the radius of a root's disc, which leaves out the last rounding of its centre.

    An imaginary part whose whole ball rounds to one double adds nothing. The real part may be far smaller than it.
    """
    if real.is_zero() and imaginary.is_zero():
        return 0.0
    is_rounded = float(imaginary.lower()) == float(imaginary.upper())
    radius = real.rad() if is_rounded else real.rad() + imaginary.rad()
    return 1.01 * float(radius) + 1e-300  # for its own rounding and underflow


def with_rigid_motion(discs: FineDiscs, matrix: Array, exact_matrix: Callable[[], fmpq_mat]) -> Discs:
    """Return the discs round the eigenvalues of a matrix of balls, with one or two wide ones narrowed if possible."""
    is_narrow = discs.radii <= UNIT_ROUNDOFF * abs(discs.centres)
    wide = np.flatnonzero(~is_narrow)
    if len(wide) not in (1, 2):
        return discs.rounded()
    links = links_of(matrix)
    is_sparse = np.count_nonzero(links) <= _LONGEST_ROW * len(links)
    terms = _last_two_terms(exact_matrix(), links) if is_sparse else None
    if terms is None:
        return discs.rounded()
    centres, remainders, radii = discs.centres.copy(), discs.remainders.copy(), discs.radii.copy()
    known = FineDiscs(centres[is_narrow], remainders[is_narrow], radii[is_narrow])
    with ctx.workprec(_BITS):
        roots = _monic_roots(*_divided_by_roots(terms, known), len(wide))
        centres[wide] = [complex(float(real), float(imaginary)) for real, imaginary in roots]
        radii[wide] = [_radius(*root) for root in roots]
    if not (np.isfinite(centres[wide]) & np.isfinite(radii[wide])).all():
        return discs.rounded()
    if not has_mirrored_eigenvalues(matrix):
        return Discs(centres, radii, None if discs.on_axis is None else discs.on_axis & is_narrow)
    remainders[wide] = UNIT_ROUNDOFF * centres[wide]  # only their sizes count in this test
    return onto_axis(FineDiscs(centres, remainders, radii)).rounded()
