"""The numerator in z that a hold makes of one in s, and the reverse, in as many digits as they need.

The step or ramp response of q/p is a sum of modes, one for each distinct root of p, with p extended by the hold's
integrators. Each mode is sampled in closed form. The modes may cancel in hundreds of digits, so they are added in
interval arithmetic.
"""

import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal
from rotpoly_core.progress import report_progress

_DOUBLINGS = 4  # of the working precision, before a coefficient that is still unknown is taken to be 0


class _Root(NamedTuple):
    """A root of a denominator, with its multiplicity."""

    value: acb
    power: int


def _repeated(roots: list[_Root]) -> list[acb]:
    """Return the roots' values, each as often as its multiplicity."""
    return [root.value for root in roots for _ in range(root.power)]


def _partial_fractions(num: acb_poly, roots: list[_Root], count: int) -> list[list[acb]]:
    """Return at the first `count` roots the factors of 1/(x − root), 1/(x − root)², … in num/Π(x − root)^power."""
    found = []
    values = _repeated(roots)
    for root in roots[:count]:
        value = root.value
        gaps = [value - other for other in values if other is not value]
        if root.power == 1:
            found.append([num(root.value) / math.prod(gaps)])
            continue
        # They are the first terms of a quotient of two Taylor series: of num, and of the other factors.
        others = acb_poly([1])
        for gap in gaps:
            others = (others * acb_poly([gap, 1])).truncate(root.power)
        shifted = num(acb_poly([root.value, 1]))
        quotient: list[acb] = []
        for power in range(root.power):
            known = sum(quotient[k] * others[power - k] for k in range(power))
            quotient.append((shifted[power] - known) / others[0])
        found.append(quotient[::-1])
    return found


def _mode(fractions: list[acb], root: _Root) -> tuple[acb_poly, acb_poly]:
    """Return the numerator and the denominator of the sum of one root's partial fractions."""
    factor, numerator = acb_poly([-root.value, 1]), acb_poly(fractions[:1])
    for fraction in fractions[1:]:
        numerator = numerator * factor + fraction
    return numerator, factor**root.power


def _real_part(polynomial: acb_poly) -> arb_poly:
    """Return the polynomial of the coefficients' real parts."""
    return arb_poly([coefficient.real for coefficient in polynomial.coeffs()])


def _real_mode(fractions: list[acb], root: _Root, is_pair: bool) -> tuple[arb_poly, arb_poly]:
    """Return `_mode` of a real root, or the sum of that of a complex root and its conjugate."""
    if root.power == 1:
        x, residue = root.value.real, fractions[0]
        if not is_pair:
            return arb_poly([residue.real]), arb_poly([-x, 1])
        y, twice = root.value.imag, residue + residue
        return arb_poly([-(twice.real * x + twice.imag * y), twice.real]), arb_poly([x * x + y * y, -(x + x), 1])
    numerator, denominator = _mode(fractions, root)
    if is_pair:
        mirrored = acb_poly([-root.value.conjugate(), 1]) ** root.power
        numerator, denominator = 2 * numerator * mirrored, denominator * mirrored
    return _real_part(numerator), _real_part(denominator)


def _summed(modes: list[tuple[Any, Any]]) -> Any:
    """Return the numerator of the sum of quotients of polynomials, over the product of their denominators."""
    if not modes:
        return arb_poly()
    total, common = modes[0]
    for numerator, denominator in modes[1:]:
        total = total * denominator + numerator * common
        common *= denominator
    return total


def _sampled_mode(fractions: list[acb], root: acb, advance: fmpq) -> list[acb]:
    """Return a mode's partial fractions in z, given those in s, when it is sampled `advance` samples early.

    The mode is exp(root·t)·P(t) with a polynomial P. With e = exp(root), its samples have the transform
    Σ ΔˡP(0)·eˡ/(z − e)^(l + 1), where Δ takes forward differences.
    """
    if len(fractions) == 1 and not advance:
        return fractions
    envelope = acb_poly([fraction / math.factorial(power) for power, fraction in enumerate(fractions)])
    differences = [envelope(acb(advance + sample)) for sample in range(len(fractions))]
    sampled = []
    for power in range(len(fractions)):
        sampled.append(differences[0] * (root * (advance + power)).exp())
        differences = [after - before for before, after in pairwise(differences)]
    return sampled


def _continuous_mode(fractions: list[acb], root: acb) -> list[acb]:
    """Return a mode's partial fractions in s, given those in z. Newton's formula gives P from its differences."""
    envelope, binomial = acb_poly(), acb_poly([1])
    for power, fraction in enumerate(fractions):
        envelope += binomial * (fraction * (-power * root).exp())
        binomial *= acb_poly(fmpq_poly([-power, 1], power + 1))
    return [envelope[power] * math.factorial(power) for power in range(len(fractions))]


def _held_poles(poles: Array, integrators: int) -> Counter[complex]:
    """Return the poles with their multiplicities, with a hold's integrators added and those below the real axis last.

    `integrators` is 1 for a zero-order hold, 2 for a first-order one, and 0 for impulse invariance.
    """
    return Counter(sorted(poles.tolist() + [0] * integrators, key=lambda pole: pole.imag < 0))


def _times_step(powers: Counter[complex], dt: float) -> list[_Root]:
    """Return the poles as values of s·dt, at the working precision."""
    step = acb(decimal(dt))
    return [_Root(acb(pole.real, pole.imag) * step, power) for pole, power in powers.items()]


def _sampled(root: _Root) -> _Root:
    """Return a value of s·dt as one of z − 1."""
    return _Root(root.value.expm1(), root.power)


def _middles(values: list[arb]) -> fmpq_poly:
    """Return the polynomial whose ascending coefficients are the middles of these intervals."""
    parts = [value.mid().man_exp() for value in values]
    least = int(min([0, *(exponent for _, exponent in parts)]))
    return fmpq_poly([mantissa << (int(exponent) - least) for mantissa, exponent in parts], 1 << -least)


def _settled(compute: Callable[[], list[Any]], poles: Array, dt: float, real: bool) -> ExactPolynomial:
    """Return the polynomial whose ascending coefficients `compute` encloses, in as many bits as they need.

    A coefficient that never becomes known is the round-off of an exact 0.
    """
    needed = 80 + 2 * len(poles)  # bits; each degree can cost two of them at z = −1
    # Fast modes draw the zeros into a cluster round z = 0, where each can cost the bits by which its mode decays.
    crowding = sum(min(1.5 * max(-pole.real * dt, 0), 53) for pole in poles.tolist())
    needed += int(crowding)
    # Modes cancel by about the product of the poles' distances from 1/dt on a log scale, and more if they grow.
    lost = sum(
        abs(math.log2(abs(pole)) + math.log2(dt)) + 2 * max(pole.real * dt, 0) for pole in poles.tolist() if pole
    )
    precision = 256 + 4 * len(poles) + int(lost + crowding)
    # The first try is lean, and enough unless poles lie close together.
    for bits in (precision - 144 + 2 * len(poles), *(precision << doubling for doubling in range(1, _DOUBLINGS + 1))):
        report_progress("Sampling", 0.5)
        with ctx.workprec(bits):
            values = compute()
        if all(value.rel_accuracy_bits() >= needed for value in values):
            break
    if not all(value.is_finite() for value in values):  # only undoing a hold divides by what may be 0
        raise RotpolyError("Two poles sample to the same point, so the model in s is not determined.")
    with ctx.workprec(needed + 80):
        kept = [arb(0) if value.contains(0) else +value for value in values]  # the plus rounds
    return ExactPolynomial(_middles([v.real for v in kept]), _middles([] if real else [v.imag for v in kept]))


def held_numerator(
    num: ExactPolynomial, poles: Array, dt: float, integrators: int, advance: fmpq, real: bool
) -> ExactPolynomial:
    """Return the numerator of num/Π(s − pole) behind a hold, over Π(z − exp(pole·dt)) and in powers of z − 1."""
    at_one = min(num.origin_order, integrators)  # a zero at s = 0 lands exactly on z = 1
    step, powers = decimal(dt), _held_poles(poles, integrators)
    scaled = num(X * (1 / step)) * step ** len(poles)
    # In a real model the upper pole of a conjugate pair stands for both.
    wanted = [pole for pole in powers if not real or pole.imag >= 0]
    length = len(poles) + integrators
    if not advance and num.degree < length - 1:  # the response starts from exactly 0
        length -= 1

    def compute() -> list[Any]:
        """Return the coefficients in powers of z − 1, at the working precision."""
        in_s = _times_step(powers, dt)
        modes: list[tuple[Any, Any]] = []
        for fractions, root, pole in zip(
            _partial_fractions(scaled.balls(), in_s, len(wanted)), in_s, wanted, strict=False
        ):
            in_z = _sampled_mode(fractions, root.value, advance), _sampled(root)
            modes.append(_real_mode(*in_z, is_pair=pole.imag > 0) if real else _mode(*in_z))
        shifted = _summed(modes)
        return [shifted[power] for power in range(at_one, length)]

    return _settled(compute, poles, dt, real) * X**at_one


def unheld_numerator(num: ExactPolynomial, poles: Array, dt: float, integrators: int, real: bool) -> ExactPolynomial:
    """Return the numerator in s that a hold turns into this one in z."""
    shifted = num(X + ONE)
    at_origin = min(shifted.origin_order, integrators)
    length = len(poles) + integrators
    if num.degree < length - 1:  # the response starts from exactly 0
        length -= 1

    def compute() -> list[acb]:
        """Return the ascending coefficients in s, at the working precision."""
        in_s = _times_step(_held_poles(poles, integrators), dt)
        modes = zip(_partial_fractions(shifted.balls(), list(map(_sampled, in_s)), len(in_s)), in_s, strict=True)
        scaled = _summed([_mode(_continuous_mode(fractions, root.value), root) for fractions, root in modes])
        step = acb(decimal(dt))
        return [scaled[power] * step ** (power - len(poles)) for power in range(at_origin, length)]

    return _settled(compute, poles, dt, real) * X**at_origin
