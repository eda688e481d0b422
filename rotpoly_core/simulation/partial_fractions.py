"""The modes of an exact quotient, in ball arithmetic."""

from typing import TypeAlias

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.roots.polynomial_roots import polynomial_roots

Mode: TypeAlias = tuple[acb, list[acb]]  # p, and the c of Σ c·tᵏ·exp(p·t) by rising k


def _simple_root_balls(factor: ExactPolynomial, discrete: bool) -> list[acb]:
    """Those on and above the real axis."""
    value, guesses = factor.balls(), polynomial_roots(factor, discrete).values
    slope, balls = value.derivative(), []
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
    total = acb_poly()
    for coefficient in reversed(polynomial.coeffs()):
        total = (total * argument + coefficient).truncate(length)
    return [total[k] for k in range(length)]


def _residue_terms(num: acb_poly, part: acb_poly, rest: acb_poly, root: acb, times: int, discrete: bool) -> list[acb]:
    """Of num/(part^times · rest) at a simple root of `part`. In discrete time the series is in log(z/root)."""
    if times == 1:
        return [num(root) / (part.derivative()(root) * rest(root) * (root if discrete else 1))]
    argument = acb_poly([root / arb.fac_ui(k) for k in range(times + 1)] if discrete else [root, 1])
    below, vanishing = acb_poly(_series(rest, argument, times)), acb_poly(_series(part, argument, times + 1)[1:])
    for _ in range(times):
        below = (below * vanishing).truncate(times)
    quotient: list[acb] = []
    for k, coefficient in enumerate(_series(num, argument, times)):
        quotient.append((coefficient - sum(below[k - j] * known for j, known in enumerate(quotient))) / below[0])
    return [term / arb.fac_ui(k) for k, term in enumerate(reversed(quotient))]


def modes_of(num: ExactPolynomial, den: ExactPolynomial, discrete: bool) -> list[Mode]:
    """The inverse transform of num/den is the real part of their sum, at flint's working precision.

    In discrete time t counts samples, and the first few, which poles at z = 0 reach, are left out.
    """
    modes, above = [], num.balls()
    # The root at zero frequency is taken out first, so that its mode is exactly constant.
    at_rest, others, order = X - ONE if discrete else X, den, 0
    while not others % at_rest:
        others, order = others // at_rest, order + 1
    for part, times in others.without_origin_roots().squarefree_parts() + [(at_rest, order)] * bool(order):
        own, rest = part.balls(), (den // part**times).balls()
        for root in [acb(int(discrete))] if part is at_rest else _simple_root_balls(part, discrete):
            terms = _residue_terms(above, own, rest, root, times, discrete)
            modes.append((root.log() if discrete else root, terms if root.imag.is_zero() else [2 * c for c in terms]))
    return modes


def _midpoint(ball: acb) -> complex:
    return complex(*(0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag)))


def residues_of(num: ExactPolynomial, den: ExactPolynomial) -> list[tuple[complex, int, complex]]:
    """(p, m, r) of each term r/(x − p)ᵐ, by rising size of p."""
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
    """(a, f, m) of each term a/fᵐ, where f is monic and has no rational factor, and a is of lower degree."""
    terms = []
    for factor, times in den.factor()[1]:
        monic = factor / factor.leading_coefficient()
        power = monic**times
        share = num * (den // power).xgcd(power)[1] % power
        for m in range(times, 0, -1):
            share, above = divmod(share, monic)
            terms += [(above, monic, m)] * (not above.is_zero())
    return sorted(terms, key=lambda term: (term[1].degree(), abs(term[1][0]), term[1].coeffs(), term[2]))
