"""A continuous model's discrete counterpart."""

import math
from typing import Any

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import as_real
from rotpoly_core.design.sampling.holds import held_numerator
from rotpoly_core.design.sampling.matrices import sampled_matrices
from rotpoly_core.design.sampling.root_maps import low_frequency_term, sampled_factors, shortened, with_roots
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, decimal, product, to_float
from rotpoly_core.formatting import brief, exact_text
from rotpoly_core.limits import MAX_SAMPLED_ORDER, require_at_most
from rotpoly_core.models import algebra
from rotpoly_core.models.accepting import as_model, one_variable
from rotpoly_core.models.algebra_2d import Quotient2D
from rotpoly_core.models.checks import checked_sample_time
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.conversions import to_state_space
from rotpoly_core.models.factored import Factored, as_factored
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.models.transfer_function_2d import TransferFunction2D
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import without_nearest

SAMPLING_METHODS = ("zoh", "foh", "tustin", "matched")
HOLDS = {"zoh": 1, "foh": 2}  # with the integrators in each
_MOST_DELAY_POLES = 100  # a longer delay stays a delay


def checked_method(method: Any) -> str:
    name = {"bilinear": "tustin", "prewarp": "tustin"}.get(str(method).lower(), str(method).lower())
    if name not in SAMPLING_METHODS:
        raise RotpolyError(f"The method must be zoh, foh, tustin or matched; it is {method!r}.")
    return name


def tustin_scale(dt: float, method: str, prewarp: Any) -> fmpq:
    """The c of s = c·(z − 1)/(z + 1)."""
    if prewarp is None:
        return 2 / decimal(dt)
    if method != "tustin":
        raise RotpolyError(f"Only tustin prewarps; the method is {method}.")
    if not 0 <= (omega := as_real(prewarp, "prewarp")) * dt < math.pi:
        raise RotpolyError(f"prewarp must lie between 0 and π/dt = {brief(math.pi / dt)} rad/s; it is {brief(omega)}.")
    return decimal(omega / math.tan(omega * dt / 2)) if omega else 2 / decimal(dt)


def in_matrices(model: Model1D) -> StateSpace | None:
    """If exact arithmetic is not on offer."""
    if model.delayed_factors():
        raise RotpolyError("A delay inside a sum or loop cannot be sampled whole. Use c2d on each part, or pade first.")
    if model.shape == (1, 1) and (as_factored(model).has_exact_form):
        return None
    return to_state_space(model)


def substituted(model: Factored, above: ExactPolynomial, below: ExactPolynomial, dt: float | None) -> Factored:
    """With above/below, both of degree 1, for its variable. Factors stay factors."""
    model, sides = algebra.without_systems(model), [list[ExactPolynomial](), list[ExactPolynomial]()]
    for factors, side in zip((model.above, model.below), sides, strict=True):
        for factor, power in factors.items():
            side += [factor.first.substituted(above, below, factor.degree)] * power
    excess = model.degrees[0] - model.degrees[1]
    sides[excess > 0].extend([below] * abs(excess))
    return Factored.quotient([model.gain, *sides[0]], sides[1], dt).replaced(lag=model.lag)


def double_bilinear(model: TransferFunction2D, dt: float, method: str, prewarp: Any) -> TransferFunction2D:
    """Tustin's map in both variables. Short numbers stay exact, since a verdict on the boundary hangs on that."""
    if model.discrete or method != "tustin":
        raise RotpolyError("A model in two variables must be in s1 and s2, and takes only the method tustin.")
    quotient, scale = Quotient2D.of(model), tustin_scale(dt, method, prewarp)
    top, bottom = (fmpq(scale.p), fmpq(scale.q)) if scale.height_bits() < 16 else (scale, fmpq(1))
    first, second = np.maximum(model.num.shape, model.den.shape).tolist()
    num, den = (
        side.substituted((ONE - X) * top, (ONE + X) * bottom, (first - 1, second - 1))
        for side in (quotient.num, quotient.den)
    )
    return Quotient2D(num, den, True).as_model()


def _held(model: Model1D, dt: float, integrators: int, advance: fmpq) -> Factored:
    (num, den), real = model.exact_form(), model.is_real
    poles = model.pole_set().tidy(real)
    below = sampled_factors(poles, dt, real)
    if not num:
        return Factored.quotient([ZERO], below, dt)
    # A mode that a zero hides stays hidden, and still decides stability.
    hidden = polynomial_roots(common := num.gcd(den).monic()).tidy(real)
    numerator = held_numerator(
        num // common // den.leading, without_nearest(poles, hidden), dt, integrators, advance, real
    )
    zeros = with_roots(polynomial_roots(numerator).tidy(real), real, X - ONE)
    return Factored.quotient([shortened(numerator.leading), *zeros, *sampled_factors(hidden, dt, real)], below, dt)


def matched_gain(
    model: Model1D, above: list[ExactPolynomial], below: list[ExactPolynomial], dt: float | None
) -> Factored:
    """The quotient of the factors, scaled to the model's low-frequency asymptote."""
    num, den = (low_frequency_term(side, model.dt) for side in model.exact_form())
    top, bottom = (product(low_frequency_term(factor, dt) for factor in side) for side in (above, below))
    return Factored.quotient([shortened(num * bottom // (den * top)), *above], below, dt)


def _matched(model: Model1D, dt: float) -> Factored:
    zeros, poles = (roots.tidy(model.is_real) for roots in (model.zero_set(), model.pole_set()))
    above = sampled_factors(zeros, dt, model.is_real) + [X + ONE] * (len(poles) - len(zeros) - 1)
    return matched_gain(model, above, sampled_factors(poles, dt, model.is_real), dt)


def discretize(model: Any, dt: float, method: str = "zoh", *, prewarp: float | None = None) -> Any:
    """The model in z for a sample time of dt seconds, by "zoh", "foh", "tustin" or "matched".

    The holds are exact for any delay. Tustin's map agrees with the model at `prewarp` rad/s. The matched method
    keeps the low-frequency asymptote, and puts all zeros at infinity but one at z = −1.

    Each root is right to the last digits of its distance from 1, however short dt is, and an integrator lands on 1.
    With several channels, or above 64 states, the result is state space in doubles. A model in s₁ and s₂
    takes "tustin", the double bilinear transform.

    >>> discretize(formula("1/s^2"), 1)
    <model (0.5(z + 1))/(z − 1)², dt = 1.0>
    """
    model, method, period = as_model(model), checked_method(method), checked_sample_time(dt)
    if period is None:
        raise RotpolyError("The sample time dt is missing.", Place("dt"))
    if isinstance(model, TransferFunction2D):
        return double_bilinear(model, period, method, prewarp)
    if (model := one_variable(model)).dt is not None:
        raise RotpolyError(
            f"The model is discrete already, with dt = {exact_text(model.dt)} s. To resample, use d2c first."
        )
    scale, delay = tustin_scale(period, method, prewarp), decimal(model.delay) / decimal(period)
    samples = math.ceil(to_float(delay) * (1 - 1e-12))
    advance = samples - delay if to_float(samples - delay) > 1e-12 * samples else fmpq(0)
    if (matrices := in_matrices(model)) is not None:
        return sampled_matrices(matrices, period, method, to_float(scale), samples, to_float(advance))
    require_at_most(model.order, MAX_SAMPLED_ORDER, "The order of a model to be sampled")
    if method == "tustin":
        return substituted(as_factored(model), (X - ONE) * scale, X + ONE, period)
    if model.exact_form().num.degree > model.exact_form().den.degree:
        raise RotpolyError(
            f"The model has more zeros than poles, which {method} cannot sample. Add a filter, or use tustin."
        )
    if method == "matched":
        return _matched(model, period).replaced(lag=decimal(model.delay))
    held = _held(model, period, HOLDS[method], advance)
    as_poles = samples if samples <= _MOST_DELAY_POLES else 1
    return algebra.with_samples_as_poles(held, as_poles).replaced(lag=(samples - as_poles) * decimal(period))
