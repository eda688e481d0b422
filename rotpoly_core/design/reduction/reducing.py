"""Balanced truncation, with a bound on its error that includes round-off. Poles that are not stable are all kept."""

import math
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.design.reduction.balancing import (
    NEGLIGIBLE,
    PRECISE_ORDER,
    balancing_in_doubles,
    balancing_in_high_precision,
    error_points,
    points_for,
    poles_of,
    realization_in_doubles,
    values_at,
)
from rotpoly_core.design.reduction.by_modes import truncation_by_modes
from rotpoly_core.design.reduction.by_series import truncation_by_series
from rotpoly_core.design.reduction.integrators import least_peak, split_off_integrators, split_off_rigid_motion
from rotpoly_core.design.reduction.measured_error import greatest_difference
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE
from rotpoly_core.frequency.singular_values import sizes_of
from rotpoly_core.lazy import LazyResult, later
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import as_factored
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.blas_threads import ONE_THREAD_ORDER, one_blas_thread
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.gramians import Balancing
from rotpoly_core.numerics.state_space.lyapunov import may_have_integrator
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.round_off import (
    TriangularModel,
    companion_effect,
    entrywise_effect,
    telling_points,
)
from rotpoly_core.roots.root_set import excess_over_boundary

QUICK_PRECISE_ORDER = 30  # high precision takes a quarter of a second here, forty times as long as doubles
# Round-off is hidden below this share of the error bound, which is shown to four digits at most.
_HIDDEN_IN_BOUND = 1e-4
_HIDDEN_IN_GAIN = 1e-9  # and below this share of the largest Hankel value: responses are computed to that accuracy
_BETWEEN_POINTS = 1.1  # room for a peak between two points, which is ten times what a resonance needs
_THREADED_ORDER = 20  # up to here BLAS starts no threads, so there is nothing to limit
# A series of more than a thousand terms, as a lightly damped model needs, costs more than the eigenvectors.
_QUICK_METHODS = partial(truncation_by_series, most_doublings=10), truncation_by_modes, truncation_by_series
_TOO_STIFF = "This model cannot be balanced: round-off moves its poles across the stability boundary."


@dataclass(frozen=True, eq=False)
class Reduction(LazyResult):
    model: Any
    error_bound: float  # on the greatest gain of the difference, at any frequency
    hankel_values: Array  # of the original, falling; infinite for each pole that must be kept


class HankelValues(NamedTuple):
    values: Array  # falling; infinite for each pole that is not stable
    round_off: float  # a value below this says nothing


class _Truncation(NamedTuple):
    model: StateSpace
    dropped: float  # twice the sum of the dropped Hankel values, which bounds the error in exact arithmetic
    round_off: float
    hankel_values: Array
    method: Literal["quick", "schur", "precise"]
    parts: "_Parts | None" = None  # if integrators were split off first; `round_off` is then that of the rest

    @property
    def largest_value(self) -> float:
        """The greatest Hankel value that is finite."""
        return float(self.hankel_values[np.isfinite(self.hankel_values)].max(initial=0))


class _Parts(NamedTuple):
    integrators: Matrices
    rest: StateSpace
    reduced_rest: _Truncation
    has_stable_pole: bool  # among the integrators, by a last digit; its Hankel value is huge, but not infinite


def _blas_threads(model: Model1D) -> AbstractContextManager[None]:
    """Return a context that limits BLAS to one thread, if the model is too small to gain from more."""
    return one_blas_thread() if _THREADED_ORDER < model.order <= ONE_THREAD_ORDER else nullcontext()


def _unwrapped(model: Model1D) -> Model1D:
    """Return the state-space model that a formula merely names, or else the model itself."""
    if (isinstance(model, StateSpace) or model.coefficients()) and not model.delay:
        return model
    if model.shape == (1, 1) and model.has_roots:
        factored = as_factored(model)
        if len(factored.systems) == 1 and factored.gain == ONE and factored.replaced(systems=(), lag=0).is_constant:
            return factored.systems[0]
    return model


def _subject(model: Model1D) -> Model1D:
    """Return the model to be balanced, or raise an error if it has no state-space form."""
    if model.delayed_factors():
        raise RotpolyError("A model with a delay inside has no finite order to reduce. Use pade first.")
    return _unwrapped(model)


@per_model
def _effect_of_last_digits(model: Model1D) -> float:
    """Return how far the model's response depends on whether its numbers are read as doubles or as decimals."""
    if isinstance(model, StateSpace):
        return entrywise_effect(model.mimo_realization(), error_points(model))
    coefficients = model.coefficients()
    if coefficients is None:
        return 0.0
    return companion_effect(*coefficients, error_points(model))


def _all_values(balancing: Balancing) -> Array:
    """Return the Hankel values of the stable part, after an infinite one for each pole that must be kept."""
    kept = len(balancing.marginal.A) + len(balancing.unstable.A)
    return np.concatenate([np.full(kept, np.inf), balancing.values])


def hankel_values(model: Model1D) -> HankelValues:
    """Return the model's Hankel singular values, and the size below which they are round-off."""
    model = _subject(model)
    with _blas_threads(model):
        balancing, round_off = balancing_in_doubles(model), realization_in_doubles(model).round_off
        is_accurate = balancing and (not balancing.values.size or round_off <= NEGLIGIBLE * balancing.values[0])
        precise = None if is_accurate else balancing_in_high_precision(model)
        if precise:
            untruncated = _truncated_precisely(model, precise, model.order)
            return HankelValues(untruncated.hankel_values, untruncated.round_off)
    if not balancing:
        raise RotpolyError(_TOO_STIFF)
    return HankelValues(_all_values(balancing), round_off)


def _leading_states(model: Model1D, balancing: Balancing, order: int) -> TriangularModel:
    """Return as many leading states of the stable part as the order has room for, or fewer if those are not stable.

    The model's feedthrough goes with them. Fewer are kept only by round-off, or where the cut falls between two equal
    Hankel values.
    """
    A, B, C, _ = balancing.stable
    D = realization_in_doubles(model).matrices.D
    room = order - len(balancing.marginal.A) - len(balancing.unstable.A)
    for count in range(min(room, len(A)), 0, -1):
        leading = TriangularModel(Matrices(A[:count, :count], B[:count], C[:, :count], D))
        # Eigenvalues in doubles settle most cases; the slow poles of a stiff model need the exact count.
        excess = excess_over_boundary(leading.poles, bool(model.dt)).max()
        if excess < -1e-8 * abs(leading.matrices.A).max():
            return leading
        poles = StateSpace(*leading.matrices, dt=model.dt).channel(0, 0).pole_count()
        if not poles.unstable and not poles.marginal:
            return leading
    return TriangularModel(Matrices.static(D))


def _in_parallel(part: Matrices, rest: Matrices) -> Matrices:
    """Return the sum of a part that has no feedthrough, and often no states, and the rest of a model."""
    return part.sharing(rest, True, True) if len(part.A) else rest


def _truncated(model: Model1D, balancing: Balancing, order: int) -> tuple[StateSpace, TriangularModel, float]:
    """Return the reduced model, its part with no marginal pole, and twice the sum of the dropped values."""
    stable = _leading_states(model, balancing, order)
    bounded = stable
    if len(balancing.unstable.A):
        bounded = TriangularModel(_in_parallel(balancing.unstable, stable.matrices)._replace(D=stable.matrices.D))
    reduced = StateSpace(*_in_parallel(balancing.marginal, bounded.matrices), dt=model.dt)
    return reduced, bounded, float(2 * balancing.values[len(stable.poles) :].sum())


def _checked_round_off(model: Model1D, found: _Truncation, bounded: TriangularModel) -> float:
    """Return an allowance for round-off in doubles. No theorem covers that, so it is checked against the responses.

    `bounded` is the reduced model without its marginal poles.
    """
    reduced, dropped = found.model, found.dropped
    original = realization_in_doubles(model)
    own_points = points_for(model, bounded.poles)
    points = np.concatenate([error_points(model), own_points])
    response = bounded.response(points)
    round_off = original.round_off + response.round_off
    round_off += 4 * UNIT_ROUNDOFF * math.hypot(*abs(bounded.matrices.D).ravel())
    if model.coefficients() and not original.is_companion:
        round_off += _effect_of_last_digits(model)
    # The values that came with the estimates are accurate enough to show any excess if those estimates are small.
    is_accurate = round_off <= NEGLIGIBLE * found.largest_value and len(bounded.poles) == reduced.order
    if is_accurate and model.defining_matrices():
        values = np.concatenate([original.values, original.triangular.response(own_points).values])
    else:
        values = values_at(model, points)
    with np.errstate(invalid="ignore"):
        errors = values - (response.values if is_accurate else values_at(reduced, points))
    errors = errors[np.isfinite(errors).all(axis=(1, 2))]
    errors = errors[abs(errors).sum(axis=(1, 2)) > dropped]  # no smaller matrix has so large a singular value
    measured = float(sizes_of(errors).max()) if len(errors) else 0.0
    if measured > dropped + round_off:
        round_off = 2 * measured  # the true peak may lie between two points
    return round_off


def _truncation_in_doubles(model: Model1D, order: int) -> _Truncation | None:
    """Reduce from the Schur form in doubles, or return None if they cannot balance the model."""
    balancing = balancing_in_doubles(model)
    if not balancing:
        return None
    reduced, bounded, dropped = _truncated(model, balancing, order)
    found = _Truncation(reduced, dropped, math.inf, _all_values(balancing), "schur")
    return found._replace(round_off=_checked_round_off(model, found, bounded))


def _truncated_precisely(model: Model1D, balancing: Balancing, order: int) -> _Truncation:
    """Reduce from a balancing in high precision, so that only the last digits of the model and of the result count."""
    reduced, bounded, dropped = _truncated(model, balancing, order)
    own_points = telling_points(bounded.poles, bool(model.dt), model.is_real)
    round_off = entrywise_effect(bounded.matrices, np.r_[own_points, error_points(model)])
    round_off += _effect_of_last_digits(model)
    round_off += entrywise_effect(balancing.marginal, error_points(model))
    round_off += (4 + model.order) * UNIT_ROUNDOFF * dropped  # of the sum itself, as the bound can be attained
    return _Truncation(reduced, dropped, round_off, _all_values(balancing), "precise")


def _needs_more_digits(model: Model1D, found: _Truncation, share_of_bound: float, share_of_gain: float) -> bool:
    """Return whether a reduction in doubles should be repeated in high precision.

    For a small model it is enough that round-off exceeds the given shares of the error bound and of the largest
    Hankel value.
    """
    marginal, largest = poles_of(model).count(0), found.largest_value
    if model.order <= QUICK_PRECISE_ORDER:
        return marginal > 0 or not found.round_off <= max(share_of_bound * found.dropped, share_of_gain * largest)
    # That now takes seconds, so round-off must matter both beside the bound and beside the model's own size.
    # Doubles find a repeated marginal pole to half their digits at best, and the bound does not reach there.
    return marginal > 1 or not found.round_off <= max(found.dropped / 100, NEGLIGIBLE * largest)


def _truncation_beside_integrators(model: Model1D, order: int) -> _Truncation | None:
    """Keep a model's integrators and reduce the rest, or return None."""
    balls, discrete = model.own_balls(), bool(model.dt)
    split = None if balls is None else split_off_integrators(balls, discrete)
    has_stable_pole, is_rigid = False, split is None
    if is_rigid and isinstance(model, StateSpace):
        split, has_stable_pole = split_off_rigid_motion(model)
    if split is None:
        return None
    rest, kept = StateSpace(*split.rest, dt=model.dt), len(split.integrators.A)
    found = _quick_truncation(rest, order - kept)
    if found is None and is_rigid and discrete and order >= kept:
        # Balanced as a whole, poles so near to z = 1 would be rounded across the circle, and then all states dropped.
        with suppress(RotpolyError):
            found = _general_truncation(rest, order - kept, _HIDDEN_IN_BOUND)
    if found is None:
        return None
    # A pole that is stable by a last digit is kept with the others only if balancing would plainly keep it too.
    if has_stable_pole and not NEGLIGIBLE * least_peak(split.integrators, discrete) > found.largest_value:
        return None
    reduced = StateSpace(*_in_parallel(split.integrators, found.model.mimo_realization()), dt=model.dt)
    values = np.concatenate([np.full(kept, np.inf), found.hankel_values])
    parts = _Parts(split.integrators, rest, found, has_stable_pole or bool(found.parts and found.parts.has_stable_pole))
    return found._replace(model=reduced, hankel_values=values, parts=parts)


def _quick_truncation(model: Model1D, order: int) -> _Truncation | None:
    """Reduce a real state-space model by series or by its modes, or return None if round-off might show."""
    matrices = model.defining_matrices() if model.is_real and 0 < order < model.order <= ONE_THREAD_ORDER else None
    if matrices is None:
        return None
    discrete = bool(model.dt)
    beside = _truncation_beside_integrators(model, order) if may_have_integrator(matrices.A, discrete) else None
    if beside is not None:
        return beside
    share_of_gain = _HIDDEN_IN_GAIN if model.order <= QUICK_PRECISE_ORDER else NEGLIGIBLE
    for method in _QUICK_METHODS:
        found = method(matrices, order, discrete)
        if found is not None:
            reduced = StateSpace(*found.matrices, dt=model.dt)
            dropped = 2 * float(found.hankel_values[reduced.order :].sum())
            truncation = _Truncation(reduced, dropped, found.round_off, found.hankel_values, "quick")
            if found.round_off <= max(_HIDDEN_IN_BOUND * dropped, share_of_gain * truncation.largest_value):
                return truncation
    return None


def _general_truncation(model: Model1D, order: int, share_of_bound: float, share_of_gain: float = 0.0) -> _Truncation:
    """Reduce any model: from its Schur form, and again in high precision if doubles spoil the result."""
    poles = poles_of(model)
    kept = poles.count(0) + poles.count(1)
    if order < kept:
        raise RotpolyError(f"The order must be at least {kept}: so many poles are unstable or on the boundary.")
    found = _truncation_in_doubles(model, order)
    if not found or _needs_more_digits(model, found, share_of_bound, share_of_gain):
        precise = balancing_in_high_precision(model)
        if precise:
            found = _truncated_precisely(model, precise, order)
    if not found:
        raise RotpolyError(_TOO_STIFF)
    return found


def _measured_round_off(model: Model1D, found: _Truncation, reduced: TriangularModel) -> float:
    """Return an allowance for round-off from the error that the reduced model has, or infinity if that is not sought.

    An allowance from the backward error is for the worst case, and some hundred times what round-off usually does.
    """
    matrices = model.defining_matrices() if model.is_real else None
    if matrices is None or poles_of(model).count(0) or not found.round_off < NEGLIGIBLE * found.largest_value:
        return math.inf
    points = np.concatenate([error_points(model), points_for(model, reduced.poles)])
    error = _BETWEEN_POINTS * greatest_difference(matrices, reduced.matrices, points, bool(model.dt))
    return max(error - found.dropped, 0) + _effect_of_last_digits(model) + entrywise_effect(reduced.matrices, points)


def _error_bound(model: Model1D, found: _Truncation, measured_order: int = QUICK_PRECISE_ORDER) -> float:
    """Return a reduction's error bound. Where the allowance for round-off would show, the responses give a finer.

    Up to `measured_order` states, the last resort is to measure the error.
    """
    round_off = found.round_off
    with _blas_threads(model):
        if found.parts is not None:
            integrators, rest, reduced_rest, _ = found.parts
            last_digits = entrywise_effect(integrators, error_points(model)) + _effect_of_last_digits(model)
            # The general method balances several integrators in high precision, so this measures up to that size.
            return _error_bound(rest, reduced_rest, PRECISE_ORDER) + last_digits
        if found.method != "precise" and round_off > _HIDDEN_IN_BOUND * found.dropped:
            reduced = TriangularModel(found.model.mimo_realization())
            if found.method == "quick":
                round_off = min(round_off, _checked_round_off(model, found, reduced))
            if round_off > _HIDDEN_IN_BOUND * found.dropped and model.order <= measured_order:
                round_off = min(round_off, _measured_round_off(model, found, reduced))
    return found.dropped + round_off


def _resolved_values(model: Model1D, order: int, found: _Truncation) -> Array:
    """Return a reduction's Hankel values, which are worked out again if its round-off may show in the smallest.

    Round-off that is hidden in the reduced model can still swamp those, and Smith's series leaves them out.
    """
    lacks_a_value = found.parts is not None and found.parts.has_stable_pole
    if not lacks_a_value and found.round_off <= NEGLIGIBLE * found.hankel_values.min(initial=math.inf):
        return found.hankel_values
    with _blas_threads(model), suppress(RotpolyError):  # the series may succeed where the Schur form is refused
        whole = _general_truncation(model, order, NEGLIGIBLE)
        if found.parts is None or whole.method == "precise":
            return whole.hankel_values
    if found.parts is None:
        return found.hankel_values
    # In doubles, the round-off of integrators that are not split off first can swamp all the values.
    kept = len(found.parts.integrators.A)
    return np.append(np.full(kept, np.inf), _resolved_values(found.parts.rest, order - kept, found.parts.reduced_rest))


def reduction_of(model: Model1D) -> Reduction | None:
    """Return the reduction that made this model, if the model is just what `reduce` gave."""
    return model.derived.get(Reduction) or _unwrapped(model).derived.get(Reduction)


def reduce_order(model: Any, order: Any) -> Reduction:
    """Return `.model` in state space with at most `order` states, `.error_bound` and the original's `.hankel_values`.

    The bound is twice the sum of the dropped values, plus a generous first-order allowance for round-off. Up to 100
    states, a model that doubles would spoil is balanced in high precision. Beside a pole on the stability boundary the
    gain has no limit, so there the rounding of that pole's own term comes on top of the bound.

    >>> round(reduce(formula("1/(s+1) + 0.01/(s+10)"), 1).error_bound, 5)
    0.00067
    """
    given, wanted = one_variable(model), as_real(order, "order")
    if wanted < 0 or wanted != round(wanted):
        raise RotpolyError(f"The order must be a whole number, 0 or more; it is {wanted:g}.")
    model, order = _subject(given), int(wanted)
    # The Schur form's allowance is ten times finer than the series' or more, so this asks as much of both.
    share_of_gain = _HIDDEN_IN_GAIN / 10 if model.defining_matrices() and order < model.order else 0.0
    with _blas_threads(model):
        found = _quick_truncation(model, order) or _general_truncation(model, order, _HIDDEN_IN_BOUND, share_of_gain)
    reduced = found.model.replaced(delay=given.delay) if given.delay else found.model
    error_bound = later(partial(_error_bound, model, found))
    reduction = Reduction(reduced, error_bound, later(partial(_resolved_values, model, order, found)))
    reduced.derived[Reduction] = reduction
    return reduction
