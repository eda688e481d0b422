"""The numerator in z that a hold makes of one in s, and the reverse, in as many digits as they need.

The step or ramp response of q/p at time t is the sum of the residues of q·exp(st)/p, with p extended by the hold's
integrators. That sum is the leading coefficient of q·exp(st) modulo p, so repeated poles need no care.
"""

import math
from collections.abc import Callable

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal
from rotpoly_core.progress import report_progress

_DOUBLINGS = 4  # of the working precision, before a coefficient that still changes is taken to be 0


def _midpoints(polynomial: acb_poly) -> acb_poly:
    """Return a polynomial without the radii of its coefficients.

    They would grow far faster than the errors, which two runs at different precisions show instead.
    """
    return acb_poly([coefficient.mid() for coefficient in polynomial.coeffs()])


class _Hold:
    """The linear map from a numerator in s to one in z, for given poles, with time counted in samples.

    `integrators` is 1 for a zero-order hold, 2 for a first-order one, and 0 for impulse invariance.
    """

    def __init__(self, poles: Array, dt: float, integrators: int) -> None:
        self.dt = acb(decimal(dt))
        roots = [acb(pole) * self.dt for pole in poles.tolist()] + [acb(0)] * integrators
        self._modulus = _midpoints(acb_poly.from_roots(roots))
        self._sampled_den = acb_poly.from_roots([root.exp() for root in roots])
        self._halvings = max(math.frexp(float(abs(poles).max(initial=0)) * dt)[1], 0) + math.isqrt(ctx.prec)
        self.size = len(roots)

    def _product(self, a: acb_poly, b: acb_poly) -> acb_poly:
        """Return a·b modulo the denominator in s."""
        return _midpoints(a * b % self._modulus)

    def _exponential(self, time: acb) -> acb_poly:
        """Return exp(s·time) modulo the denominator in s, by a Taylor series with scaling and squaring."""
        step = time / 2**self._halvings
        terms = [acb(1)]
        for power in range(1, self.size + math.isqrt(ctx.prec) + 4):
            terms.append(terms[-1] * step / power)
        result = _midpoints(acb_poly(terms) % self._modulus)
        for _ in range(self._halvings):
            result = self._product(result, result)
        return result

    def numerators(self, nums: list[acb_poly], advance: fmpq) -> list[acb_poly]:
        """Return the numerator in z for each numerator in s·dt, with the response sampled `advance` samples early."""
        step, start = self._exponential(acb(1)), self._exponential(acb(advance))
        found = []
        for num in nums:
            state, samples = self._product(num, start), []
            for _ in range(self.size):
                samples.append(state[self.size - 1])
                state = self._product(state, step)
            found.append((self._sampled_den * acb_poly(samples[::-1])).right_shift(self.size))
        return found


def _settled(compute: Callable[[], list[acb]], poles: Array, dt: float, real: bool) -> ExactPolynomial:
    """Return the polynomial whose ascending coefficients `compute` gives, doubling the precision until two runs agree.

    A coefficient that never settles is the round-off of an exact 0.
    """
    sizes = abs(poles[poles != 0]) * dt
    precision = 256 + 4 * len(poles) + int(abs(np.log2(sizes)).sum() + 2 * np.maximum(poles.real * dt, 0).sum())
    before: list[acb] = []
    for _ in range(_DOUBLINGS + 1):
        report_progress("Sampling", 0.5)
        with ctx.workprec(precision):
            after = [value.mid() for value in compute()]
            tolerance = arb(2) ** -(80 + 2 * len(poles))
            agree = [a == b or abs(a - b) < tolerance * abs(b) for a, b in zip(before, after, strict=False)]
        if agree and all(agree):
            break
        before, precision = after, 2 * precision
    with ctx.workprec(160 + 2 * len(poles)):
        kept = [(value * 1).mid() if is_known else acb(0) for value, is_known in zip(after, agree, strict=True)]
    imag = [] if real else [value.imag.fmpq() for value in kept]
    return ExactPolynomial(fmpq_poly([value.real.fmpq() for value in kept]), fmpq_poly(imag))


def held_numerator(
    num: ExactPolynomial, poles: Array, dt: float, integrators: int, advance: fmpq, real: bool
) -> ExactPolynomial:
    """Return the numerator of num/Π(s − pole) behind a hold, over Π(z − exp(pole·dt)) and in powers of z − 1."""
    at_one = min(num.origin_order, integrators)  # a zero at s = 0 lands exactly on z = 1
    scaled = num(X * (1 / decimal(dt))) * decimal(dt) ** len(poles)

    def compute() -> list[acb]:
        """Return the coefficients in powers of z − 1, at the working precision."""
        hold = _Hold(poles, dt, integrators)
        shifted = hold.numerators([scaled.balls()], advance)[0](acb_poly([1, 1]))
        return [shifted[power] for power in range(at_one, hold.size)]

    return _settled(compute, poles, dt, real) * X**at_one


def unheld_numerator(num: ExactPolynomial, poles: Array, dt: float, integrators: int, real: bool) -> ExactPolynomial:
    """Return the numerator in s that a hold turns into this one in z. The hold is linear, so this solves a system."""
    count = len(poles) + min(integrators, 1)  # impulse invariance has no feedthrough to find
    at_origin = min(num(X + ONE).origin_order, integrators)

    def compute() -> list[acb]:
        """Return the ascending coefficients in s, at the working precision."""
        hold, wanted = _Hold(poles, dt, integrators), num.balls()
        images = hold.numerators([acb_poly([0] * power + [1]) for power in range(count)], fmpq(0))
        matrix = acb_mat([[image[row].mid() for image in images] for row in range(count)])
        try:
            solution = matrix.solve(acb_mat([[wanted[row]] for row in range(count)]), algorithm="approx")
        except ZeroDivisionError:
            raise RotpolyError("Two poles sample to the same point, so the model in s is not determined.") from None
        return [solution[power, 0] * hold.dt ** (power - len(poles)) for power in range(at_origin, count)]

    return _settled(compute, poles, dt, real) * X**at_origin
