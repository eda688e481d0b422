"""State-space matrices of exact rationals for a real model, in coordinates that bear rounding."""

from functools import reduce

import numpy as np
from flint import fmpq, fmpq_poly

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, decimal
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.roots.polynomial_roots import polynomial_roots

_COMPANION_ORDER = 4  # above it, a chain of sections keeps the poles better


def _sections(denominator: fmpq_poly) -> list[tuple[float, fmpq_poly]]:
    """Return monic factors of degree 1 or 2, each with the size of its roots, slowest first.

    Their product is the denominator where it splits over the rationals, and otherwise is so to within round-off.
    """
    sections = []
    for factor, power in denominator.factor()[1]:
        roots = polynomial_roots(ExactPolynomial(factor), False).values
        if factor.degree() <= 2:
            sections += [(float(abs(roots).max()), factor / factor.leading_coefficient())] * power
            continue
        for root in roots[roots.imag >= 0]:
            real, imag = decimal(root.real), decimal(root.imag)
            section = fmpq_poly([real**2 + imag**2, -2 * real, 1] if imag else [-real, 1])
            sections += [(float(abs(root)), section)] * power
    return sorted(sections, key=lambda section: section[0])


def _in_newton_basis(polynomial: fmpq_poly, sections: list[fmpq_poly]) -> list[fmpq]:
    """Return the coefficients of r₁, r₂, … in polynomial = r₁ + d₁·(r₂ + d₂·(…)), where the d are the sections."""
    coefficients = []
    for section in sections:
        polynomial, remainder = divmod(polynomial, section)
        coefficients += [remainder[power] for power in range(section.degree())]
    return coefficients


def _chain(numerator: fmpq_poly, denominator: fmpq_poly) -> Matrices:
    """Return a chain of sections, with a faint feedback round it that makes up for their rounded roots."""
    order = denominator.degree()
    sized = _sections(denominator)
    sections = [section for _, section in sized]
    A = np.eye(order, k=1, dtype=int).astype(object)
    start = 0
    rates = []  # for each state, the power of 2 that is nearest to the size of its section's roots
    for size, section in sized:
        end = start + section.degree()
        A[end - 1, start:end] = [-coefficient for coefficient in section.coeffs()[:-1]]
        rates += [fmpq(2) ** round(np.log2(size or 1))] * section.degree()
        start = end
    A[-1] -= np.array(_in_newton_basis(denominator, sections), object)
    feedthrough = numerator[order]
    B = np.eye(order, dtype=int).astype(object)[:, -1:]
    C = np.array([_in_newton_basis(numerator - feedthrough * denominator, sections)], object)
    scales = np.cumprod(np.array(rates[::-1], object))[::-1]  # so that each link has a gain near 1
    return Matrices(A * scales[:, None] / scales, B * scales[:, None], C / scales, np.array([[feedthrough]], object))


def fraction_matrices(numerator: fmpq_poly, denominator: fmpq_poly) -> Matrices:
    """Return exact matrices for a proper fraction, with a state for each root of the denominator."""
    order, leading = denominator.degree(), denominator.leading_coefficient()
    if numerator.degree() > order:
        raise RotpolyError("The model has more zeros than poles, so it has no state-space form.")
    if order > _COMPANION_ORDER:
        return _chain(numerator / leading, denominator / leading)
    return Matrices.companion(*([side[k] for k in range(order, -1, -1)] for side in (numerator, denominator)))


def exact_realization(model: Model1D) -> Matrices:
    """Return exact matrices for a real model that has an exact form. Nothing is cancelled."""
    own = model.own_exact_matrices()
    if own is not None:
        return own
    if isinstance(model, Factored) and model.systems and model.degrees[0] <= model.degrees[1]:
        pieces = [model.replaced(systems=()), *model.systems]
        if all(piece.is_real for piece in pieces):
            return reduce(Matrices.then, map(exact_realization, pieces))
    numerator, denominator = model.exact_form()
    return fraction_matrices(numerator.re, denominator.re)
