"""The one way from any model to its values on the frequency axis. Every plot and margin goes through it."""

import numpy as np

from rotpoly_core.arrays import Array, chunks, require_finite
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, cancelled
from rotpoly_core.limits import MAX_POINTS
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.double_double import apply_delay, at_nyquist
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.progress import report_progress
from rotpoly_core.rotation.guarded import GuardedPolynomial, GuardedRatio


def _limit_at_common_root(model: Model1D, omega: Array) -> Scaled:
    """Return the value where a zero and a pole meet on the axis, which evaluates as 0/0."""
    if not model.has_exact_form:
        return Scaled.of(np.full(len(omega), complex(np.nan)), doubtful=np.ones(len(omega), bool))
    num, den = model.exact_form()
    num, den = cancelled(num, den) if num else (ExactPolynomial(), ONE)
    return GuardedRatio(GuardedPolynomial(num), GuardedPolynomial(den), model.dt).careful(omega)


def _limit_at_hidden_mode(model: Model1D, end: float) -> Scaled | None:
    """Return the response's limit at ω = 0 or π/dt from two points beside it, or None if they disagree.

    A large model's matrix can be singular there although its response is smooth.
    """
    if model.dt is None:
        point = 0
    elif end:
        point = -1
    else:
        point = 1
    poles = model.pole_set().values - point
    reach = 1e-7 * abs(poles[poles != 0]).min(initial=1.0) / (model.dt or 1)
    beside = model.evaluator().scaled(end + reach * np.array([1.0, 2.0]))
    near, further = beside.to_complex()
    if beside.doubtful.any() or not abs(near - further) < 1e-4 * abs(near):
        return None
    return Scaled.of(np.array([complex(near.real) if model.is_real else 2 * near - further]))


def _with_limits(model: Model1D, omega: Array, result: Scaled) -> Scaled:
    """Return `result` with limits put in where it is 0/0, or is in doubt at ω = 0 or π/dt."""
    if result.doubtful.any():
        for index in np.flatnonzero(result.doubtful & ((omega == 0) | at_nyquist(omega, model.dt or 0.0))):
            limit = _limit_at_hidden_mode(model, float(omega[index]))
            if limit is not None:
                result[np.array([index])] = limit
    undefined = np.isnan(result.mantissa)
    if undefined.any():
        result[undefined] = _limit_at_common_root(model, omega[undefined])
    return result


def stored_response(model: Model1D, omega: Array) -> Scaled:
    """Return the response of the stored doubles without the overall delay, in extended range."""
    return _with_limits(model, omega, model.evaluator().scaled(omega))


def undelayed(model: Model1D, omega: Array) -> Scaled:
    """Return the response without the overall delay, keeping on the axis any roots that the decimals put there.

    Rounding moves them off by 1e-16, and a search would find crossovers in the tiny loops that this makes.
    """
    return _with_limits(model, omega, model.search_evaluator().scaled(omega))


def delayed(model: Model1D, omega: Array) -> Scaled:
    """Return the response with its delay, in extended range."""
    result = undelayed(model, omega)
    if model.delay:
        apply_delay(result.mantissa, np.ascontiguousarray(omega, float), model.delay)
    return result


def response_values(model: Model1D, omega: Array) -> tuple[Array, list[int]]:
    """Return the response as doubles, and the indices of doubtful points. Memory beyond the output stays bounded."""
    evaluator, values = model.evaluator(), np.empty(len(omega), complex)
    if evaluator.points_at_once == MAX_POINTS:
        any_rejected = evaluator.quick(omega, values)
    else:
        any_rejected = 0
        for part in chunks(len(omega), evaluator.points_at_once):
            report_progress("Evaluating", part.start / len(omega))
            _require_finite_frequencies(omega, part)
            any_rejected += evaluator.quick(omega[part], values[part])
    doubtful: list[int] = []
    if any_rejected:
        for part in chunks(len(omega)):
            _require_finite_frequencies(omega, part)
            rejected = part.start + np.flatnonzero(np.isnan(values[part].real))
            if rejected.size:
                repaired = _with_limits(model, omega[rejected], evaluator.careful(omega[rejected]))
                values[rejected] = repaired.to_complex()
                doubtful += rejected[repaired.doubtful].tolist()
    _add_delay(values, omega, model.delay)
    return values, doubtful


def completed_values(model: Model1D, omega: Array, values: Array) -> tuple[Array, list[int]]:
    """Return `response_values`, given the values without the delay. Those that are NaN are worked out here."""
    (missing,) = np.isnan(values).nonzero()
    if missing.size:
        require_finite(omega, "omega")
    _add_delay(values, omega, model.delay)
    if not missing.size:
        return values, []
    values[missing], doubtful = response_values(model, omega[missing])
    return values, missing[doubtful].tolist()


def _add_delay(values: Array, omega: Array, delay: float) -> None:
    """Turn the values by a delay's phase, in place."""
    if delay and omega.size:
        if max(float(omega.max()), -float(omega.min())) * delay > 1e300:
            raise RotpolyError("The delay's phase, omega × delay, is beyond the range of doubles.")
        apply_delay(values, omega, delay)


def _require_finite_frequencies(omega: Array, part: slice) -> None:
    if not np.isfinite(omega[part]).all():
        require_finite(omega, "omega")


def group_delay(model: Model1D, omega: Array) -> Array:
    """Return the group delay −dφ/dω in seconds."""
    return model.delay - model.phase_slope(omega)
