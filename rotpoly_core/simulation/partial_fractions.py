"""Partial fractions of an exact quotient, by residues in ball arithmetic or over the rationals."""

from typing import TypeAlias

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.roots.polynomial_roots import polynomial_roots

Mode: TypeAlias = tuple[acb, list[acb]]  # p, and the c of Σ c·tᵏ·exp(p·t) by rising k


def _simple_root_balls(factor: ExactPolynomial, discrete: bool) -> list[acb]:
    """Return enclosures of a square-free polynomial's roots on and above the real axis.

    Roots that doubles tell well apart are refined by Newton's method. Otherwise FLINT isolates them, more slowly.
    """
    value = factor.balls()
    slope = value.derivative()
    guesses = polynomial_roots(factor, discrete).values
    balls = []
    gaps = abs(guesses[:, None] - guesses) + np.diag(np.full(len(guesses), np.inf))
    if (gaps.min(axis=0) > 1e-11 * abs(guesses)).all():
        for guess in guesses[guesses.imag >= 0].tolist():
            point = acb(guess)
            for _ in range((ctx.prec // 48).bit_length()):  # each step doubles the 48 bits or more of the guess
                point = (point - value(point) / slope(point)).mid()
            reach = arb(0, (value(point) / slope(point)).abs_upper() * factor.degree)  # a root is within it
            balls.append(point + acb(reach, reach if guess.imag else 0))
        return balls
    return [root for root, _ in factor.re.complex_roots() if not root.imag < 0]


def _series(polynomial: acb_poly, argument: acb_poly, length: int) -> list[acb]:
    """Return the first `length` coefficients of a polynomial with a power series put in for its variable."""
    total = acb_poly()
    for coefficient in reversed(polynomial.coeffs()):
        total = (total * argument + coefficient).truncate(length)
    return [total[k] for k in range(length)]


def _residue_terms(num: acb_poly, part: acb_poly, rest: acb_poly, root: acb, times: int, discrete: bool) -> list[acb]:
    """Return the c of the mode Σ c·tᵏ·exp(p·t) that num/(part^times · rest) has at a simple root of `part`.

    They come from a Taylor series about the root, which in discrete time is in log(z/root).
    """
    if times == 1:
        return [num(root) / (part.derivative()(root) * rest(root) * (root if discrete else 1))]
    argument = acb_poly([root / arb.fac_ui(k) for k in range(times + 1)] if discrete else [root, 1])
    den = acb_poly(_series(rest, argument, times))
    vanishing = acb_poly(_series(part, argument, times + 1)[1:])
    for _ in range(times):
        den = (den * vanishing).truncate(times)
    quotient: list[acb] = []
    for k, coefficient in enumerate(_series(num, argument, times)):
        quotient.append((coefficient - sum(den[k - j] * known for j, known in enumerate(quotient))) / den[0])
    return [term / arb.fac_ui(k) for k, term in enumerate(reversed(quotient))]


def modes_of(num: ExactPolynomial, den: ExactPolynomial, discrete: bool) -> list[Mode]:
    """Return the modes of num/den, at FLINT's working precision.

    Its inverse transform is the real part of their sum.

    In discrete time t counts samples, and the first few, which poles at z = 0 reach, are left out.
    """
    numerator = num.balls()
    # The root at zero frequency is taken out first, so that its mode is exactly constant.
    at_rest = X - ONE if discrete else X
    others, integrators = den, 0
    while not others % at_rest:
        others //= at_rest
        integrators += 1
    parts = list(others.without_origin_roots().squarefree_parts())
    if integrators:
        parts.append((at_rest, integrators))
    modes = []
    for part, times in parts:
        own, rest = part.balls(), (den // part**times).balls()
        roots = [acb(1 if discrete else 0)] if part is at_rest else _simple_root_balls(part, discrete)
        for root in roots:
            terms = _residue_terms(numerator, own, rest, root, times, discrete)
            if not root.imag.is_zero():  # it stands for its conjugate too
                terms = [2 * c for c in terms]
            modes.append((root.log() if discrete else root, terms))
    return modes


def _midpoint(ball: acb) -> complex:
    """Return the middle of a ball, with a real or imaginary part that may be zero set to exactly 0."""
    return complex(*(0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag)))


def residues_of(num: ExactPolynomial, den: ExactPolynomial) -> list[tuple[complex, int, complex]]:
    """Return (p, m, r) for each partial fraction r/(x − p)ᵐ of num/den, by rising size of p."""
    terms = []
    with ctx.workprec(3000):
        for part, times in den.squarefree_parts():
            own, rest = part.balls(), (den // part**times).balls()
            roots = [root for root, _ in part.re.complex_roots()] if part.is_real else own.roots(arb(2) ** -1200, 3000)
            for root in roots:
                for k, c in enumerate(_residue_terms(num.balls(), own, rest, root, times, False)):
                    terms.append((_midpoint(root), k + 1, _midpoint(c * arb.fac_ui(k))))
    return sorted(terms, key=lambda term: (abs(term[0]), term[0].real, -term[0].imag, term[1]))


def rational_terms(num: fmpq_poly, den: fmpq_poly) -> list[tuple[fmpq_poly, fmpq_poly, int]]:
    """Return (a, f, m) for each partial fraction a/fᵐ of num/den over the rationals.

    Each f is monic and has no rational factor, and a is of lower degree.
    """
    terms = []
    for factor, times in den.factor()[1]:
        monic = factor / factor.leading_coefficient()
        power = monic**times
        share = num * (den // power).xgcd(power)[1] % power
        for m in range(times, 0, -1):
            share, numerator = divmod(share, monic)
            if not numerator.is_zero():
                terms.append((numerator, monic, m))
    return sorted(terms, key=lambda term: (term[1].degree(), abs(term[1][0]), term[1].coeffs(), term[2]))
