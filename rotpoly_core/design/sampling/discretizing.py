"""A continuous model's discrete counterpart."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.design.sampling.held_zeros import HeldZeros, held_zeros
from rotpoly_core.design.sampling.holds import held_numerator
from rotpoly_core.design.sampling.matrices import (
    NO_FEEDTHROUGH,
    held_with_delay_states,
    integrated_matrices,
    invariant_matrices,
)
from rotpoly_core.design.sampling.methods import (
    INTEGRATORS,
    Substitution,
    checked_method,
    substitution_of,
    tustin_scale,
)
from rotpoly_core.design.sampling.root_maps import (
    factors_about_one,
    low_frequency_term,
    real_and_upper,
    sampled_factors,
    shortened,
    with_offsets,
)
from rotpoly_core.design.sampling.sampled_balls import sampled_balls
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, decimal, to_float
from rotpoly_core.formatting import exact_text
from rotpoly_core.limits import MAX_SAMPLED_ORDER, require_at_most
from rotpoly_core.models.accepting import as_model, one_variable
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.arithmetic.algebra_2d import Quotient2D
from rotpoly_core.models.checks import checked_sample_time
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.conversions import to_state_space
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.models.kinds.held_data import held_data
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.sampled_state_space import SampledStateSpace
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.numerics.state_space.matrices import Sampling
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import without_nearest

QUICK_HOLD_ORDER = 10  # below it intervals take under a millisecond, and spare a first run the compiling
_MOST_DELAY_POLES = 100  # a longer delay stays a delay
_SURELY_REGULAR = 1e10  # a singular matrix of 64 rows, once rounded, still has a condition number above 1e12
_SAFE_GROWTH = 1e125  # 64 states with entries below this have no pole near the 1e130 that is refused
MATCHED_NEEDS_ROOTS = "The matched method is for one input and one output, and up to 64 states."


class _Delay(NamedTuple):
    """A delay of `samples` less `advance`, which is a share of one sample."""

    samples: int
    advance: fmpq

    @classmethod
    def of(cls, model: Model1D, dt: float) -> "_Delay":
        """Return a model's delay as the next integer number of samples, less an advance."""
        if not model.delay:
            return cls(0, fmpq(0))
        exact = decimal(model.delay) / decimal(dt)
        # A delay that is an integer to within the round-off of a product such as 3 × 0.1 counts as one.
        samples = math.ceil(to_float(exact) * (1 - 1e-12))
        advance = samples - exact
        return cls(samples, advance if to_float(advance) > 1e-12 * samples else fmpq(0))

    @property
    def as_poles(self) -> int:
        """How many of the samples become poles at z = 0 in a single channel."""
        return self.samples if self.samples <= _MOST_DELAY_POLES else 1


def in_matrices(model: Model1D) -> StateSpace | None:
    """Return the model in state space if exact arithmetic is not on offer, and otherwise None."""
    if model.delayed_factors():
        raise RotpolyError("A delay inside a sum or loop cannot be sampled whole. Use c2d on each part, or pade first.")
    if model.shape == (1, 1) and (model.has_exact_form or as_factored(model).has_exact_form):
        return None
    return to_state_space(model)


def substituted(model: Factored, num: ExactPolynomial, den: ExactPolynomial, dt: float | None) -> Factored:
    """Return the model with num/den, of degree 1 at most, in the place of its variable. Factors stay factors."""
    model = algebra.without_systems(model)
    numerator: list[ExactPolynomial] = []
    denominator: list[ExactPolynomial] = []
    for factors, side in ((model.numerator, numerator), (model.denominator, denominator)):
        for factor, power in factors.items():
            side += [factor.first.substituted(num, den, factor.degree)] * power
    # Each factor was cleared of fractions by a power of `den`. What does not cancel of those is put back.
    excess_of_zeros = model.degrees[0] - model.degrees[1]
    if excess_of_zeros > 0:
        denominator += [den] * excess_of_zeros
    else:
        numerator += [den] * -excess_of_zeros
    return Factored.quotient([model.gain, *numerator], denominator, dt).replaced(lag=model.lag)


def double_bilinear(model: TransferFunction2D, dt: float, method: str, prewarp: Any) -> TransferFunction2D:
    """Return a model in s₁ and s₂ sampled by Tustin's map in both variables.

    Short numbers stay exact, since a verdict on the boundary hangs on that.
    """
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


def _zeros_from_modes(model: Model1D, poles: Array, dt: float, integrators: int = 1) -> HeldZeros | None:
    """Return `held_zeros` of a real model, or None if a zero hides a mode, whose factor must cancel exactly."""
    given = model.given_roots()
    if given is None:
        num, den = model.exact_form()
        numerator, zeros, hides_a_mode = num // den.leading, np.zeros(0), num.gcd(den).degree > 0
    else:
        numerator, zeros = ExactPolynomial.of([given[2]]), given[0]
        hides_a_mode = not set(zeros.tolist()).isdisjoint(poles.tolist())
    return None if hides_a_mode else held_zeros(numerator, zeros, poles, dt, integrators)


def _held(model: Model1D, dt: float, integrators: int, advance: fmpq, lead: int = 0) -> Factored:
    """Return an exact fraction sampled behind a hold, without its delay, and read `advance` of a sample early.

    `integrators` is 1 for a zero-order hold, 2 for a first-order one, and 0 for impulse invariance. The result is
    multiplied by z to the power `lead`.
    """
    real = model.is_real
    poles = model.pole_set().tidy(real)
    pole_factors = sampled_factors(poles, dt, real)
    may_be_quick = real and not advance and len(poles) >= QUICK_HOLD_ORDER
    quick = _zeros_from_modes(model, poles, dt, integrators) if may_be_quick else None
    if quick is not None and quick.gain is not None:
        zeros = with_offsets(real_and_upper(quick.offsets))
        return Factored.of_monic(shortened(ExactPolynomial(quick.gain)), zeros + [X] * lead, pole_factors, dt)
    num, den = model.exact_form()
    if not num:
        return Factored.quotient([ZERO], pole_factors, dt)
    # A mode that a zero hides stays hidden, and still decides stability.
    common = num.gcd(den).monic()
    hidden_factors = []
    if common.degree:
        hidden = polynomial_roots(common).tidy(real)
        num, poles, hidden_factors = num // common, without_nearest(poles, hidden), sampled_factors(hidden, dt, real)
    numerator = held_numerator(num // den.leading, poles, dt, integrators, advance, real)
    guesses = None if quick is None else quick.offsets
    zeros = factors_about_one(numerator, real, guesses, lambda: model.zero_set().values * dt)
    return Factored.of_monic(shortened(numerator.leading), zeros + hidden_factors + [X] * lead, pole_factors, dt)


def _lowest_terms(model: Model1D) -> tuple[ExactPolynomial, ExactPolynomial]:
    """Return the exact numerator and denominator, or just their constant terms if those decide the gain at s = 0."""
    given = model.coefficients()
    if given is None or model.dt is not None or not (given[0][-1] and given[1][-1]):
        return model.exact_form()
    return ExactPolynomial.of(given[0][-1:]), ExactPolynomial.of(given[1][-1:])


def matched_gain(
    model: Model1D, zero_factors: list[ExactPolynomial], pole_factors: list[ExactPolynomial], dt: float | None
) -> Factored:
    """Return the quotient of monic factors, with the gain that matches the model's low-frequency asymptote."""
    num, den = (low_frequency_term([side], model.dt) for side in _lowest_terms(model))
    top, bottom = low_frequency_term(zero_factors, dt), low_frequency_term(pole_factors, dt)
    return Factored.of_monic(shortened(num * bottom // (den * top)), zero_factors, pole_factors, dt)


def _matched(model: Model1D, dt: float) -> Factored:
    """Return the model with each root mapped to exp(s·dt), and all but one of its zeros at infinity at z = −1."""
    real = model.is_real
    zeros, poles = model.zero_set().tidy(real), model.pole_set().tidy(real)
    zero_factors = sampled_factors(zeros, dt, real) + [X + ONE] * (len(poles) - len(zeros) - 1)
    return matched_gain(model, zero_factors, sampled_factors(poles, dt, real), dt)


def _impulse_invariant(model: Model1D, dt: float, delay: _Delay) -> Factored:
    """Return dt times the z-transform of the sampled impulse response."""
    num, den = model.exact_form()
    if num and num.degree == den.degree:
        raise RotpolyError(NO_FEEDTHROUGH)
    # `_held` gives the response one sample late, which uses up one sample of the delay.
    if not delay.samples:
        return _held(model, dt, INTEGRATORS["impulse"], delay.advance, lead=1)
    late = _held(model, dt, INTEGRATORS["impulse"], delay.advance)
    return _with_delay(late, delay.as_poles - 1, delay.samples - delay.as_poles)


def _with_delay(model: Factored, poles: int, further_samples: int) -> Factored:
    """Return a discrete model delayed by so many poles at z = 0, and by further samples that stay a delay."""
    assert model.dt is not None
    if not (poles or further_samples):
        return model
    delayed = algebra.with_samples_as_poles(model, poles)
    return delayed.replaced(lag=further_samples * decimal(model.dt)) if further_samples else delayed


def _has_excess_zeros(model: Model1D) -> bool:
    """Return whether an exact model has more zeros than poles. Its given numbers usually show that it has not."""
    given = model.coefficients() or model.given_roots()
    if given is not None and len(given[0]) <= len(given[1]):
        return False
    num, den = model.exact_form()
    return num.degree > den.degree


def _sampled_fraction(model: Model1D, dt: float, method: str, rule: Substitution | None) -> Factored:
    """Return a single-channel exact model sampled by any method, as factors. `rule` is the method's substitution."""
    require_at_most(model.order, MAX_SAMPLED_ORDER, "The order of a model to be sampled")
    if method not in ("tustin", "backward") and _has_excess_zeros(model):
        raise RotpolyError(
            f"The model has more zeros than poles, which {method} cannot sample. "
            "Add a filter, or use tustin or backward."
        )
    if rule:
        return substituted(as_factored(model), X - ONE, ((X - ONE) * rule.weight + ONE) * rule.step, dt)
    if method == "matched":
        return _matched(model, dt).replaced(lag=decimal(model.delay))
    delay = _Delay.of(model, dt)
    if method == "impulse":
        return _impulse_invariant(model, dt, delay)
    held = _held(model, dt, INTEGRATORS[method], delay.advance)
    return _with_delay(held, delay.as_poles, delay.samples - delay.as_poles)


def _may_lose_a_pole(model: StateSpace, rule: Substitution) -> bool:
    """Return whether doubles leave it open that a substitution sends one of the model's poles to infinity."""
    if not rule.weight:
        return False
    if model.E is not None:
        return True
    motion = to_float(rule.weight * rule.step) * balanced(model.A)[0]
    try:
        inverse = np.linalg.inv(np.eye(model.order) - motion)
    except np.linalg.LinAlgError:
        return True
    return not abs(inverse).max() * (1 + abs(motion).max()) < _SURELY_REGULAR


def _with_states(model: StateSpace, dt: float, method: str, rule: Substitution | None) -> Model1D:
    """Return a single channel sampled as state space, with a state for each of its poles.

    Its exact fraction is left until it is needed, unless the matrices or a refusal depend on it.
    """
    find_fraction = partial(_sampled_fraction, model, dt, method, rule)
    lag = _Delay.of(model, dt)
    if method == "matched":
        matrices, delay = to_state_space(find_fraction()).mimo_realization(), model.delay
    elif rule:
        if _may_lose_a_pole(model, rule):
            fraction = find_fraction()
            if fraction.degrees[0] > fraction.degrees[1] or fraction.degrees[1] < model.order:
                return fraction  # no state can follow a pole to infinity
        matrices, delay = integrated_matrices(model, rule), model.delay
    else:
        matrices = held_with_delay_states(model, dt, method, lag.as_poles, to_float(lag.advance))
        delay = to_float((lag.samples - lag.as_poles) * decimal(dt))
        if abs(matrices.A).max() > _SAFE_GROWTH:
            find_fraction()  # refuses a pole that grows too fast
    continuous, source = model.defining_matrices(), None
    if continuous is not None and not model.delay and (rule or method == "zoh"):
        source = Sampling(continuous, *map(to_float, rule)) if rule else Sampling(continuous, dt)
    find_balls = partial(sampled_balls, model, dt, method, rule, lag.advance)
    return SampledStateSpace(matrices, find_fraction, find_balls, delay=delay, dt=dt, source=source)


def _sampled_matrices(model: StateSpace, dt: float, method: str, rule: Substitution | None) -> StateSpace:
    """Return a MIMO or large state-space model sampled in doubles. `rule` is the method's substitution, if any."""
    if rule:
        return StateSpace(*integrated_matrices(model, rule), delay=model.delay, dt=dt)
    if method == "matched":
        raise RotpolyError(MATCHED_NEEDS_ROOTS)
    delay = _Delay.of(model, dt)
    matrices, samples = invariant_matrices(model, dt, method, delay.samples, to_float(delay.advance))
    return StateSpace(*matrices, delay=to_float(samples * decimal(dt)), dt=dt)


def discretize(model: Any, dt: float, method: str = "zoh", *, prewarp: float | None = None) -> Any:
    """Return the model in z for a sample time of dt seconds.

    The holds, "zoh" and "foh", are exact for any delay. So is "impulse", whose pulse response is dt times the
    samples of the impulse response. "tustin" agrees with the model at `prewarp` rad/s. "euler" puts (z − 1)/dt for s,
    and "backward" (z − 1)/(z·dt). "matched" keeps the low-frequency asymptote, and puts all zeros at infinity but
    one at z = −1. The names that scipy, python-control and MATLAB give these methods work too.

    State space stays state space, and "zoh" keeps the meaning of its states. Each root is right to the last digits of
    its distance from 1, however short dt is, and an integrator lands on 1. With several channels, or above 64
    states, the result is state space in doubles. Measured data takes "zoh", and gives data up to π/dt. A model in s₁
    and s₂ takes "tustin", the double bilinear transform.

    >>> discretize(formula("1/s^2"), 1)
    <model (0.5(z + 1))/(z − 1)², dt = 1.0>
    """
    model = as_model(model)
    method = checked_method(method)
    period = checked_sample_time(dt)
    if period is None:
        raise RotpolyError("The sample time dt is missing.", Place("dt"))
    if isinstance(model, TransferFunction2D):
        return double_bilinear(model, period, method, prewarp)
    model = one_variable(model)
    if model.dt is not None:
        raise RotpolyError(
            f"The model is discrete already, with dt = {exact_text(model.dt)} s. To resample, use d2c first."
        )
    rule = substitution_of(method, period, prewarp)
    if isinstance(model, Measured):
        if method != "zoh":
            raise RotpolyError(f"Measured data can be sampled only by zoh. Fit a model to it first to use {method}.")
        return held_data(model, period)
    matrices = in_matrices(model)
    if matrices is not None:
        return _sampled_matrices(matrices, period, method, rule).with_notes(*model.notes)
    if isinstance(model, StateSpace) and model.order:
        return _with_states(model, period, method, rule)
    return _sampled_fraction(model, period, method, rule)
