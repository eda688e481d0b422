"""A discrete model as a slower loop sees it: its input is held for several samples, and its output read as seldom."""

import math
from collections import Counter

import numpy as np
from flint import acb, acb_mat, acb_poly, ctx, fmpq_poly

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import MAX_SAMPLED_ORDER, require_at_most
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.conversions import to_state_space
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.models.kinds.state_space import StateSpace

_SHIFT = Quasi.of(X)
_MOST_GROWTH_BITS = 430  # 1e130-fold in one slow sample, the same limit as for a hold


def rounded_about_one(shifted: acb_poly) -> ExactPolynomial:
    """Return the polynomial in z for one in z − 1, with its coefficients rounded so that exact work stays cheap.

    Rounding in powers of z − 1 keeps the roots near z = 1. Each degree can cost two bits at z = −1, so these are added.
    """
    with ctx.workprec(80 + 2 * shifted.length()):
        coefficients = [(coefficient * 1).mid() for coefficient in shifted.coeffs()]
    real = fmpq_poly([coefficient.real.fmpq() for coefficient in coefficients])
    imaginary = fmpq_poly([coefficient.imag.fmpq() for coefficient in coefficients])
    return ExactPolynomial(real, imaginary)(X - ONE)


def _about_one(polynomial: acb_poly) -> acb_poly:
    """Return a polynomial in z rewritten in powers of z − 1."""
    return polynomial(acb_poly([1, 1]))


def _midpoints(polynomial: acb_poly) -> acb_poly:
    """Return the polynomial without its radii, which would grow far faster than its errors."""
    return acb_poly([coefficient.mid() for coefficient in polynomial.coeffs()])


def _shift_modulo(samples: int, modulus: acb_poly) -> acb_poly:
    """Return z^samples modulo a polynomial, by repeated squaring."""
    result = acb_poly([1])
    for digit in f"{samples:b}":
        result = (result * result).left_shift(int(digit))
        result = _midpoints(result % modulus)
    return result


def _with_roots_raised(factor: ExactPolynomial, ratio: int) -> acb_poly:
    """Return the monic polynomial whose roots are those of a monic factor to the power `ratio`.

    It is the characteristic polynomial of multiplication by z^ratio, modulo the factor.
    """
    modulus = factor.balls()
    row = _shift_modulo(ratio, modulus)
    rows = []
    for _ in range(factor.degree):
        rows.append([row[power] for power in range(factor.degree)])
        row = _midpoints(row.left_shift(1) % modulus)
    raised = _midpoints(acb_mat(rows).charpoly())
    return acb_poly([c.real for c in raised.coeffs()]) if factor.is_real else raised


def _step_samples(numerator: ExactPolynomial, denominator: ExactPolynomial, ratio: int, count: int) -> list[acb]:
    """Return the first values of a step response at every `ratio`-th sample. The denominator is monic.

    The value at sample t is the sum of the residues of z^t·numerator/((z − 1)·denominator), which is the leading
    coefficient of z^t·numerator modulo that divisor.
    """
    modulus = (denominator * (X - ONE)).balls()
    stride = _shift_modulo(ratio, modulus)
    state = numerator.balls()
    samples = []
    for _ in range(count):
        samples.append(state[denominator.degree])
        state = _midpoints(state * stride % modulus)
    return samples


def _working_precision(model: Factored, ratio: int) -> int:
    """Return enough bits for poles within 1e-12 of z = 1, 40 for each, and for the growth of unstable ones."""
    radius = float(abs(model.pole_set().values).max(initial=1))
    growth = ratio * math.log2(max(radius, 1))
    if growth > _MOST_GROWTH_BITS:
        raise RotpolyError("The inner loop grows more than 1e130-fold within one sample of the outer loop.")
    return 256 + model.order * (40 + 2 * math.ceil(growth) + 2 * ratio.bit_length())


def _slowed_fraction(model: Factored, ratio: int, dt: float) -> Factored:
    """Return the slow model of an exact fraction.

    Each factor of the denominator is mapped alone, so that models which share a factor still share it afterwards.
    """
    # A mode that a zero hides stays hidden exactly, and still decides stability.
    hidden = model.numerator & model.denominator
    visible = model.replaced(numerator=model.numerator - hidden, denominator=model.denominator - hidden)
    numerator, denominator = visible.exact_form()
    delay = math.ceil(visible.denominator[_SHIFT] / ratio)
    poles = visible.denominator - Counter({_SHIFT: visible.denominator[_SHIFT]})
    with ctx.workprec(_working_precision(model, ratio)):
        raised = {factor: _with_roots_raised(factor.first, ratio) for factor in model.denominator if factor != _SHIFT}
        slow_denominator = math.prod((raised[factor] for factor in poles.elements()), start=acb_poly([1]))
        slow_denominator = slow_denominator.left_shift(delay)
        order = slow_denominator.degree()
        steps = _step_samples(numerator, denominator, ratio, order + 1)
        pulses = [after - before for before, after in zip([acb(0), *steps], steps, strict=False)]
        shifted = _about_one((slow_denominator * acb_poly(pulses[::-1])).right_shift(order))
        if not numerator(ONE):  # a gain of 0 at DC stays exactly 0
            shifted = shifted.right_shift(1).left_shift(1)
        slow = {factor: rounded_about_one(_about_one(polynomial)) for factor, polynomial in raised.items()}
    slow_hidden = [slow[factor] for factor in hidden.elements() if factor != _SHIFT]
    slow_poles = [slow[factor] for factor in poles.elements()]
    slow_numerator = rounded_about_one(shifted) if numerator else ZERO
    return Factored.quotient([slow_numerator, *slow_hidden], [X**delay, *slow_poles, *slow_hidden], dt)


def _slowed_matrices(model: StateSpace, ratio: int, dt: float) -> StateSpace:
    """Return the slow model in doubles, from a power of the matrix that advances the states and holds the inputs."""
    A, B = model.explicit()
    states, inputs = B.shape
    one_sample = np.block([[A, B], [np.zeros((inputs, states)), np.eye(inputs)]])
    with np.errstate(all="ignore"):
        advance = np.linalg.matrix_power(one_sample, ratio)[:states]
    if not np.isfinite(advance).all():
        raise RotpolyError("The inner loop grows beyond the range of doubles within one sample of the outer loop.")
    return StateSpace(advance[:, :states], advance[:, states:], model.C, model.D, dt=dt)


def slowed(model: Model1D, ratio: int, dt: float) -> Model1D:
    """Return a discrete model as it looks at the sample time dt, which is `ratio` times its own."""
    if ratio == 1:
        return model
    if not model.has_roots:
        raise RotpolyError("With measured data both loops of a cascade need the same rate. Or fit a model first.")
    if model.delay:
        delay = algebra.with_samples_as_poles(Factored(dt=model.dt), round(model.delay / dt * ratio))
        model = model.without_delay() * delay
    if model.shape != (1, 1) or not as_factored(model).has_exact_form:
        return _slowed_matrices(to_state_space(model), ratio, dt)
    require_at_most(model.order, MAX_SAMPLED_ORDER, "The order of an inner loop that runs at its own rate")
    return _slowed_fraction(algebra.without_systems(as_factored(model)), ratio, dt)
