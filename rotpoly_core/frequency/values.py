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
    """The value where a zero and a pole meet on the axis, which evaluates as 0/0."""
    if not model.has_exact_form:
        return Scaled.of(np.full(len(omega), complex(np.nan)), doubtful=np.ones(len(omega), bool))
    num, den = model.exact_form()
    num, den = cancelled(num, den) if num else (ExactPolynomial(), ONE)
    return GuardedRatio(GuardedPolynomial(num), GuardedPolynomial(den), model.dt).careful(omega)


def _limit_at_hidden_mode(model: Model1D, end: float) -> Scaled | None:
    """At ω = 0 or π/dt a large model's matrix can be singular although its response is smooth."""
    poles = model.pole_set().values - (0 if model.dt is None else -1 if end else 1)
    reach = 1e-7 * abs(poles[poles != 0]).min(initial=1.0) / (model.dt or 1)
    beside = model.evaluator().scaled(end + reach * np.array([1.0, 2.0]))
    near, further = beside.to_complex()
    if beside.doubtful.any() or not abs(near - further) < 1e-4 * abs(near):
        return None
    return Scaled.of(np.array([complex(near.real) if model.is_real else 2 * near - further]))


def _with_limits(model: Model1D, omega: Array, result: Scaled) -> Scaled:
    if result.doubtful.any():
        for index in np.flatnonzero(result.doubtful & ((omega == 0) | at_nyquist(omega, model.dt or 0.0))):
            if (limit := _limit_at_hidden_mode(model, float(omega[index]))) is not None:
                result[np.array([index])] = limit
    if (undefined := np.isnan(result.mantissa)).any():
        result[undefined] = _limit_at_common_root(model, omega[undefined])
    return result


def stored_response(model: Model1D, omega: Array) -> Scaled:
    """The response of the stored doubles without the overall delay, at any magnitude."""
    return _with_limits(model, omega, model.evaluator().scaled(omega))


def undelayed(model: Model1D, omega: Array) -> Scaled:
    """As stored_response, but roots that the decimals put on the axis stay on it.

    Rounding moves them off by 1e-16, and a search would find crossovers in the tiny loops that this makes.
    """
    return _with_limits(model, omega, model.search_evaluator().scaled(omega))


def delayed(model: Model1D, omega: Array) -> Scaled:
    """The whole response, at any magnitude."""
    result = undelayed(model, omega)
    if model.delay:
        apply_delay(result.mantissa, omega, model.delay)
    return result


def response_values(model: Model1D, omega: Array) -> tuple[Array, list[int]]:
    """The response as doubles, and the indices of doubtful points. Memory beyond the output stays bounded."""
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
    for part in chunks(len(omega)) if any_rejected else ():
        _require_finite_frequencies(omega, part)
        if (rejected := part.start + np.flatnonzero(np.isnan(values[part].real))).size:
            repaired = _with_limits(model, omega[rejected], evaluator.careful(omega[rejected]))
            values[rejected] = repaired.to_complex()
            doubtful += rejected[repaired.doubtful].tolist()
    if model.delay and omega.size:
        if max(float(omega.max()), -float(omega.min())) * model.delay > 1e300:
            raise RotpolyError("The delay's phase, omega × delay, is beyond the range of doubles.")
        apply_delay(values, omega, model.delay)
    return values, doubtful


def _require_finite_frequencies(omega: Array, part: slice) -> None:
    if not np.isfinite(omega[part]).all():
        require_finite(omega, "omega")


def group_delay(model: Model1D, omega: Array) -> Array:
    """−dφ/dω in seconds."""
    return model.delay - model.phase_slope(omega)
