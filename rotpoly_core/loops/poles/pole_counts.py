"""How many poles of the open and of the closed loop are unstable or on the boundary."""

import math
from contextlib import suppress

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ZERO, decimal
from rotpoly_core.frequency.corners import axis_orders, excess_of_zeros, is_zero, value_at_infinity
from rotpoly_core.frequency.crossovers import THROUGH_MINUS_ONE, gain_crossovers, has_delay
from rotpoly_core.frequency.phase import clockwise_encirclements, ends_outside_unit_circle
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.frequency.unit_gain import unit_gain_frequencies
from rotpoly_core.limits import EXACT_DEGREE, MAX_CONVERTED_STATES
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import TriangularForm
from rotpoly_core.roots.counts import PoleCount, polynomial_count
from rotpoly_core.roots.discs import Discs
from rotpoly_core.roots.eigenvalues import eigenvalue_roots
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.rightmost import delayed_count
from rotpoly_core.roots.root_set import Roots, boundary_frequencies, excess_over_boundary

_CANCELS = 1e-10  # a zero this near a pole, relative to its size, hides it


def _without_removable(count: PoleCount, model: Model1D) -> PoleCount:
    """Return the count less the model's removable points, which are roots but no poles."""
    points = removable_points(model)
    if not points.size:
        return count
    on_axis = abs(points.real) <= 1e-9 * abs(points)
    unstable = count.unstable - int((points.real[~on_axis] > 0).sum())
    marginal = count.marginal - int(on_axis.sum())
    return PoleCount(max(unstable, 0), max(marginal, 0), count.proved and not points.any())


def _root_count(model: Model1D) -> PoleCount:
    """Count the unstable and marginal roots of the denominator, its delayed factors included."""
    delayed = [(delayed_count(factor), -power) for factor, power in model.delayed_factors() if power < 0]
    return PoleCount.of_product([(model.pole_count(), 1), *delayed])


@per_model
def open_loop_count(model: Model1D) -> PoleCount:
    """Count the model's own unstable and marginal poles."""
    return _without_removable(_root_count(model), model)


def has_lone_integrator(model: Model1D) -> bool:
    """Return whether one integrator is all that keeps a single-channel model from being stable, as in a PID."""
    count = open_loop_count(model)
    return count.verdict == "marginal" and count.marginal == 1 and axis_orders(model).get(0.0) == -1


@per_model
def characteristic_of(loop: Model1D) -> Factored:
    """Return the characteristic function, whose zeros are the closed-loop poles and the removable points of L."""
    return algebra.closed_loop_characteristic(as_factored(loop))


def poles_at_infinity(loop: Model1D) -> int:
    """Return how many poles a non-causal discrete model has at z = ∞, which is outside the unit circle."""
    return 0 if loop.dt is None else max(excess_of_zeros(loop) - round(loop.delay / loop.dt), 0)


def passes_through_minus_one(loop: Model1D) -> bool:
    return any(abs(margin) < THROUGH_MINUS_ONE for _, margin in gain_crossovers(loop))


def _contour_count(loop: Model1D) -> PoleCount:
    """Count the unstable closed-loop poles by the Nyquist criterion, Z = N + P."""
    opened = open_loop_count(loop)
    if is_zero(loop):
        return opened
    at_infinity = abs(value_at_infinity(loop)) if loop.dt is None and has_delay(loop) else 0
    if at_infinity > 1 or (at_infinity == 1 and ends_outside_unit_circle(loop)):
        return PoleCount(math.inf, False, False)
    touching = passes_through_minus_one(loop)
    # A pole on the axis is not unstable, and one of two slightly changed gains moves it to the left.
    tried = [algebra.scaled_by(loop, 1 + change) for change in (-1e-7, 1e-7)] if touching else [loop]
    encirclements = min(clockwise_encirclements(nearby) for nearby in tried)
    hidden = boundary_frequencies(loop.pole_set(), loop.dt) & boundary_frequencies(loop.zero_set(), loop.dt)
    marginal = touching or bool(hidden) or at_infinity == 1 or (unit_gain_frequencies(loop) is None and has_delay(loop))
    return PoleCount(max(encirclements + opened.unstable + poles_at_infinity(loop), 0), marginal, False)


ROUNDED_DELAY = "The delay is rounded up to a whole number of samples."


@per_model
def with_integer_delay(model: Model1D) -> Model1D:
    """Return the model with a discrete delay rounded up to whole samples, as poles if the order stays small."""
    if model.dt is None or not model.delay:
        return model
    exact_samples = algebra.delay_in_samples(model)
    samples = math.ceil(model.delay / model.dt) if exact_samples is None else exact_samples
    if model.order + samples <= EXACT_DEGREE:
        return algebra.with_samples_as_poles(as_factored(model), samples)
    return as_factored(model).replaced(lag=decimal(model.dt) * samples) if exact_samples is None else model


@per_model
def with_delay_as_poles(model: Model1D) -> Model1D:
    """Return the model with a discrete delay rounded up to whole samples and turned into poles at z = 0."""
    rounded = with_integer_delay(model)
    if model.dt is None or not rounded.delay:
        return rounded
    return algebra.with_samples_as_poles(as_factored(rounded), round(rounded.delay / model.dt))


@per_model
def closed_loop_of(loop: Model1D) -> Model1D:
    """Return the complementary sensitivity L/(1 + L) as a model, with every delay kept."""
    return algebra.closed_by(as_factored(with_delay_as_poles(loop)), Factored())


def is_ill_posed(loop: Model1D) -> bool:
    """Whether L(∞) = −1, so that the closed loop loses a pole to infinity."""
    loop = with_integer_delay(loop)
    if loop.delayed_factors():
        closed = characteristic_of(loop)
        degree = len(loop.pole_set()) - sum(power * f.degree for f, power in loop.delayed_factors() if power < 0)
        return not closed.gain or closed.lag > 0 or closed.degrees[0] < degree
    if loop.delay:
        return False
    if not loop.is_provable:
        return value_at_infinity(loop) == -1
    if loop.is_always_proper and abs(loop.limit_at_infinity() + 1) > 1e-15:  # more than rounding can hide
        return False
    num, den = loop.exact_form()
    return (num + den).degree < den.degree


@per_model
def closed_loop_poles(model: Model1D) -> Roots | None:
    """Return the closed-loop poles, or None if they are infinitely many or too many to find from factors."""
    loop, discrete = with_integer_delay(model), model.dt is not None
    if has_delay(loop):
        return None
    if not loop.has_exact_form and not is_ill_posed(loop):
        with suppress(RotpolyError):  # a factor with more zeros than poles has no realization
            closed = loop.realization().closed_by(Realization.static(1.0))
            return eigenvalue_roots(TriangularForm(closed.A, with_vectors=False), discrete)
    # The contour cannot count for a curve that ends at −1 or runs along the unit circle.
    if (
        loop.is_provable
        or loop.coefficients()
        or (loop.order <= MAX_CONVERTED_STATES and (is_ill_posed(loop) or unit_gain_frequencies(loop) is None))
    ):
        num, den = loop.exact_form()
        return polynomial_roots(num + den, discrete)
    return None


@per_model
def closed_loop_count(model: Model1D) -> PoleCount:
    """Count the unstable and marginal poles under negative unity feedback.

    Modes that cancel in the open loop stay, and count.
    """
    loop, discrete = with_integer_delay(model), model.dt is not None
    if loop.delayed_factors():
        count = _without_removable(_root_count(Factored(denominator=characteristic_of(loop).numerator)), loop)
        return PoleCount(count.unstable, count.marginal or is_ill_posed(loop), False)
    if not loop.delay and loop.is_provable:
        count = loop.firm_count(closed=True) or polynomial_count(sum(loop.exact_form(), ZERO), discrete)
    else:
        poles = closed_loop_poles(model)
        count = _contour_count(loop) if poles is None else PoleCount.among(poles, False)
    is_proved = count.proved and not algebra.has_fractional_delay(model)
    return PoleCount(count.unstable, count.marginal or is_ill_posed(model), is_proved)


def _pole_discs(model: Model1D, closed: bool) -> Discs | None:
    """Return discs round a state-space model's own or closed-loop poles. A large model's are generous, not proved."""
    if model.has_exact_form or not model.is_always_proper:
        return model.firm_discs(closed) if closed else model.sided_discs()
    if model.delay or is_ill_posed(model):
        return None
    poles = closed_loop_poles(model) if closed else model.pole_set()
    if poles is None:
        return None
    # An eigenvalue that round-off moves by more than this could not be matched with a zero to ten digits anyway.
    return Discs(poles.values, np.full(len(poles), 10 * _CANCELS * abs(poles.values).max()))


def _has_no_zero_at_a_pole(model: Model1D) -> bool:
    """Whether discs round the open and closed loop's poles rule out a zero beside each pole that may not be stable.

    At a zero, 1 + L is 1. But 1 + L is (1 + d)·Π(s − closed pole)/Π(s − open pole), which is large near an open pole
    unless a closed one is near as well. This spares finding the zeros, as a verdict has those discs already.
    """
    opened = _pole_discs(model, closed=False)
    closed = None if opened is None else _pole_discs(model, closed=True)
    if opened is None or closed is None:
        return False
    excess = excess_over_boundary(opened.centres, model.dt is not None)
    is_suspect = ~(excess < -opened.radii - _CANCELS * abs(opened.centres))
    poles = opened.centres[is_suspect, None]
    with np.errstate(all="ignore"):
        reach = 2 * _CANCELS * abs(poles) + opened.radii[is_suspect, None]
        nearest = np.maximum(abs(poles - closed.centres) - (reach + closed.radii.max()), 0)
        farthest = abs(poles - opened.centres) + (reach + opened.radii.max())
        least = np.log(nearest / farthest).sum(axis=1) + np.log(abs(1 + model.limit_at_infinity()))
    return bool((least > 2).all())  # any positive logarithm would do; the rest is for round-off


def cancelled_unstable_poles(model: Model1D) -> list[complex]:
    """Return the poles on or beyond the boundary that a zero hides from the response."""
    if open_loop_count(model).verdict == "stable" or _has_no_zero_at_a_pole(model):
        return []
    poles, zeros = model.pole_set(), model.zero_set().values
    suspects = poles.values[poles.sides >= 0]
    hidden = suspects[abs(suspects[:, None] - zeros).min(axis=1, initial=np.inf) <= _CANCELS * abs(suspects)]
    return np.unique(hidden).tolist() if hidden.size and not is_zero(model) else []
