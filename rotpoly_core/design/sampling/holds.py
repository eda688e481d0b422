"""The numerator in z that a hold makes of one in s, and the reverse, in as many digits as they need.

The step or ramp response of q/p is a sum of modes, one for each distinct root of p, with p extended by the hold's
integrators. Each mode is sampled in closed form. The modes may cancel in hundreds of digits, so they are added in
interval arithmetic.
"""

import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from flint import acb, acb_mat, acb_poly, ctx, fmpq, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal
from rotpoly_core.progress import report_progress

_DOUBLINGS = 4  # of the working precision, before a coefficient that is still unknown is taken to be 0


class _Mode:
    """A root of the denominator in s, which may be repeated, with time counted in samples."""

    def __init__(self, root: acb, count: int, others: list[acb]) -> None:
        self._root, self._count = root, count
        self._offset = root.expm1()  # from z = 1
        self._factor = acb_poly([-self._offset, 1])
        self.denominator = self._factor**count
        # The first Taylor coefficients, at the root, of the denominator's other factors.
        gaps = [root - other for other in others]
        if count == 1:
            self._cofactor = [math.prod(gaps, start=acb(1))]
        else:
            series = acb_poly([1])
            for gap in gaps:
                series = (series * acb_poly([gap, 1])).truncate(count)
            self._cofactor = [series[power] for power in range(count)]

    def _partial_fractions(self, num: acb_poly) -> list[acb]:
        """Return the coefficients of 1/(s − root)^count, …, 1/(s − root), by dividing two Taylor series."""
        quotient: list[acb] = []
        for power in range(self._count):
            known = sum(quotient[k] * self._cofactor[power - k] for k in range(power))
            quotient.append((num(self._root) - known) / self._cofactor[0])
            num = num.derivative() * fmpq(1, power + 1)
        return quotient

    def numerator(self, num: acb_poly, advance: fmpq) -> acb_poly:
        """Return the numerator, in powers of z − 1, of this mode of the response to `num`.

        The mode is exp(root·t)·P(t) with a polynomial P. With e = exp(root), its samples have the transform
        Σ ΔˡP·eˡ/(z − e)^(l + 1), where Δ takes forward differences.
        """
        early = (self._root * advance).exp() if advance else 1
        if self._count == 1:
            return acb_poly([early * num(self._root) / self._cofactor[0]])
        fractions = self._partial_fractions(num)[::-1]
        envelope = acb_poly([fraction / math.factorial(power) for power, fraction in enumerate(fractions)])
        differences = [envelope(acb(advance + sample)) * early for sample in range(self._count)]
        total = acb_poly()
        for power in range(self._count):
            total = total * self._factor + differences[0] * (self._offset + 1) ** power
            differences = [after - before for before, after in pairwise(differences)]
        return total


class _Hold:
    """The linear map from a numerator in s to one in z, for given poles, with time counted in samples.

    `integrators` is 1 for a zero-order hold, 2 for a first-order one, and 0 for impulse invariance.
    """

    def __init__(self, poles: Array, dt: float, integrators: int) -> None:
        self.dt = acb(decimal(dt))
        counts = Counter(poles.tolist() + [0] * integrators)
        roots = [acb(pole) * self.dt for pole in counts.elements()]
        self._modes = []
        first = 0
        for count in counts.values():
            self._modes.append(_Mode(roots[first], count, roots[:first] + roots[first + count :]))
            first += count

    def numerator(self, num: acb_poly, advance: fmpq) -> acb_poly:
        """Return the numerator in z − 1 for one in s·dt, with the response sampled `advance` samples early."""
        total, denominator = acb_poly(), acb_poly([1])
        for mode in self._modes:
            total = total * mode.denominator + mode.numerator(num, advance) * denominator
            denominator *= mode.denominator
        return total


def _settled(compute: Callable[[], list[acb]], poles: Array, dt: float, real: bool) -> ExactPolynomial:
    """Return the polynomial whose ascending coefficients `compute` encloses, doubling the precision until all are known.

    A coefficient that never becomes known is the round-off of an exact 0.
    """
    sizes = abs(poles[poles != 0]) * dt
    precision = 256 + 4 * len(poles) + int(abs(np.log2(sizes)).sum() + 2 * np.maximum(poles.real * dt, 0).sum())
    needed = 80 + 2 * len(poles)  # bits; each degree can cost two of them at z = −1
    for doubling in range(_DOUBLINGS + 1):
        report_progress("Sampling", 0.5)
        with ctx.workprec(precision << doubling):
            values = compute()
        if all(value.rel_accuracy_bits() >= needed for value in values):
            break
    if not all(value.is_finite() for value in values):  # only undoing a hold divides by what may be 0
        raise RotpolyError("Two poles sample to the same point, so the model in s is not determined.")
    with ctx.workprec(needed + 80):
        kept = [acb(0) if value.contains(0) else (value * 1).mid() for value in values]
    imag = [] if real else [value.imag.fmpq() for value in kept]
    return ExactPolynomial(fmpq_poly([value.real.fmpq() for value in kept]), fmpq_poly(imag))


def held_numerator(
    num: ExactPolynomial, poles: Array, dt: float, integrators: int, advance: fmpq, real: bool
) -> ExactPolynomial:
    """Return the numerator of num/Π(s − pole) behind a hold, over Π(z − exp(pole·dt)) and in powers of z − 1."""
    at_one = min(num.origin_order, integrators)  # a zero at s = 0 lands exactly on z = 1
    scaled = num(X * (1 / decimal(dt))) * decimal(dt) ** len(poles)
    length = len(poles) + integrators
    if not advance and num.degree < length - 1:  # the response starts from exactly 0
        length -= 1

    def compute() -> list[acb]:
        """Return the coefficients in powers of z − 1, at the working precision."""
        shifted = _Hold(poles, dt, integrators).numerator(scaled.balls(), advance)
        return [shifted[power] for power in range(at_one, length)]

    return _settled(compute, poles, dt, real) * X**at_one


def unheld_numerator(num: ExactPolynomial, poles: Array, dt: float, integrators: int, real: bool) -> ExactPolynomial:
    """Return the numerator in s that a hold turns into this one in z. The hold is linear, so this solves a system."""
    count = len(poles) + min(integrators, 1)  # impulse invariance has no feedthrough to find
    at_origin = min(num(X + ONE).origin_order, integrators)

    def compute() -> list[acb]:
        """Return the ascending coefficients in s, at the working precision."""
        hold, wanted = _Hold(poles, dt, integrators), num.balls()
        in_z = acb_poly([-1, 1])
        images = [hold.numerator(acb_poly([0] * power + [1]), fmpq(0))(in_z) for power in range(count)]
        matrix = acb_mat([[image[row] for image in images] for row in range(count)])
        solution = matrix.solve(acb_mat([[wanted[row]] for row in range(count)]), nonstop=True)
        return [solution[power, 0] * hold.dt ** (power - len(poles)) for power in range(at_origin, count)]

    return _settled(compute, poles, dt, real) * X**at_origin
