"""What Q15 or Q31 does to a model or a loop: to its response, its stability, and its largest and smallest signals."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fixed_point.biquads import Biquads, scaled_biquads
from rotpoly_core.design.fixed_point.laws import ScaledLaw, Table, scaled_laws, values_of
from rotpoly_core.design.fixed_point.scales import FullScales, chain_gains, decays
from rotpoly_core.design.loop.loop import Loop, paths_of
from rotpoly_core.design.sections import model_of_sections
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.formatting import decibels
from rotpoly_core.frequency.plot_frequencies import automatic_range, frequency_grid
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.poles.pole_counts import open_loop_count
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored

# At a notch or an undamped resonance the least shift is a relative change without bound. So a change counts for less
# where the response is more than 40 dB below or above the gain that the full scales call for.
_FLOOR = 0.01


class Change(NamedTuple):
    """A model before and after its coefficients are rounded, both in the signals' own units."""

    exact: Model1D
    model: Model1D
    omega: Array
    errors: Array  # of the response there, relative to it


class FixedReport(NamedTuple):
    """What fixed point does to a model, or to a loop. The first four fields are of a loop's outermost controller."""

    exact: Model1D
    model: Model1D  # as it is rounded
    omega: Array
    errors: Array
    worst_error: float  # the greatest of the errors, and of those of prefilters and inner controllers
    verdicts: tuple[str, str]  # before and after rounding: of a model itself, or of the closed loop
    # In dB below full scale. For a model it is what a full-scale sine leaves in the fullest stage, and None if the
    # model is not stable. For a loop it is what the limits leave, and 0 if the full scale itself is the limit.
    headroom: float | None
    worst_headroom: float | None  # likewise for the worst input; None also if the response is too long to add up
    # In the signal's own units. An "input" or "error" below it may leave the output where it is, and an "output" may
    # rest this far from its true value. None if the model never comes to rest.
    dead_band: float | None
    dead_band_of: str
    dead_band_share: float  # of that signal's full scale; 0 if there is no dead band


def _change(exact: Model1D, rounded: Model1D, full_gain: float) -> Change:
    """Return the relative change of a response. `full_gain` takes a full-scale input to a full-scale output."""
    omega = frequency_grid(exact, *automatic_range(exact))
    with np.errstate(all="ignore"):
        true, found = (delayed(each, omega).to_complex() for each in (exact, rounded))
        floor = _FLOOR * min(full_gain, abs(true[np.isfinite(true)]).max(initial=0))
        ceiling = max(full_gain, float(np.nanmedian(abs(true)))) / _FLOOR
        errors = abs(found - true) / np.maximum(abs(true), floor) * np.minimum(ceiling / abs(true), 1)
    return Change(exact, rounded, omega, np.nan_to_num(errors))


def _with_gain(sections: Array, gain: float, dt: float | None) -> Factored:
    return model_of_sections(np.vstack([sections, [gain, 0, 0, 1, 0, 0]]), dt)


def _dead_band_in_counts(sections: Array) -> tuple[float | None, str]:
    """Return the dead band of a chain whose stages round down, and the signal that has it."""
    numerators, denominators = abs(sections[:, :3].sum(axis=1)), abs(sections[:, 3:].sum(axis=1))
    if all(map(decays, sections)):
        offset = 0.0
        for numerator, denominator in zip(numerators, denominators, strict=True):
            offset = (offset * numerator + 1) / denominator  # each stage loses up to one count in a sample
        return float(offset), "output"
    first = next(k for k, row in enumerate(sections) if not decays(row))
    if denominators[first] or not numerators[: first + 1].all():
        return None, "output"
    least = 1 / numerators[first]  # the input with which an integrator gains one count in a sample
    for k in reversed(range(first)):
        least = (least * denominators[k] + 1) / numerators[k]
    return float(least), "input"


def biquads_report(model: Model1D, biquads: Biquads, full_scales: FullScales) -> FixedReport:
    """Return what is lost when these integer biquads stand for a model."""
    sections, full_gain = biquads.sections, full_scales.output / full_scales.input
    change = _change(model, _with_gain(sections, full_gain, model.dt), full_gain)
    headroom = worst_headroom = None
    if all(map(decays, sections)) and sections[:, :3].any(axis=1).all():
        gains = chain_gains(sections)
        headroom = decibels(1 / gains.sine.max())
        worst_headroom = decibels(1 / gains.worst.max()) if gains.is_complete else None
    counts, signal = _dead_band_in_counts(sections)
    share = (counts or 0.0) / 2**biquads.bits
    dead_band = None if counts is None else share * (full_scales.input if signal == "input" else full_scales.output)
    verdicts = open_loop_count(model).verdict, open_loop_count(change.model).verdict
    return FixedReport(
        *change, float(change.errors.max()), verdicts, headroom, worst_headroom, dead_band, signal, share
    )


def _polynomial(*descending: float) -> ExactPolynomial:
    return ExactPolynomial.of(descending, stored)


def _rounded_filters(filters: Table, gain: float, dt: float) -> Factored:
    """Return a law's filters after a gain, with no rounding beyond that of their integers."""
    numerators, denominators = [_polynomial(gain)], []
    for dc, c0, c1, a1, a2 in values_of(filters):
        denominators.append(_polynomial(1, a1, a2))
        numerators.append(denominators[-1] * _polynomial(dc) + _polynomial(c0, c1) * _polynomial(1, -1))
    return Factored.quotient(numerators, denominators, dt)


def _rounded_controller(scaled: ScaledLaw) -> Model1D:
    """Return the linear controller that a law's integers stand for."""
    numerator, denominator = _polynomial(0), _polynomial(1)
    for gain in reversed(scaled.integrals):  # each integral adds up its own share of the error and the next integral
        numerator = (numerator + denominator * _polynomial(gain.value)) * _polynomial(1, 1)
        denominator *= _polynomial(1, -1) + _polynomial(scaled.value_of("leak"))
    terms = [(_polynomial(scaled.value_of("kp")), _polynomial(1))]
    if "d_gain" in scaled.gains:
        kick = scaled.value_of("d_gain")
        terms.append((_polynomial(kick, -kick), _polynomial(1, -scaled.value_of("d_pole"))))
    for b1, b2, _, _, a1, a2 in values_of(scaled.resonators):
        terms.append((_polynomial(b1, b2), _polynomial(1, a1, a2)))
    for own_numerator, own_denominator in terms:
        numerator = numerator * own_denominator + own_numerator * denominator
        denominator *= own_denominator
    filters = _rounded_filters(scaled.filters, scaled.output_scale / scaled.input_scale, scaled.law.dt)
    return Factored.quotient([numerator], [denominator], scaled.law.dt) * filters


def _rounded_loop(loop: Loop, laws: list[ScaledLaw]) -> tuple[Loop, list[Change]]:
    """Return a loop with its rounded controllers, and the changes of those and of their prefilters."""
    scaled, paths = laws[0], paths_of(loop)
    controller = _rounded_controller(scaled)
    changes = [_change(paths.controller, controller, scaled.output_scale / scaled.input_scale)]
    if scaled.prefilter:
        gain = scaled.value_of("reference_gain") if "reference_gain" in scaled.gains else 1.0
        changes.append(_change(paths.prefilter, _rounded_filters(scaled.prefilter, gain, scaled.law.dt), 1.0))
    inner = loop.inner
    if inner is not None and len(laws) > 1:
        inner, inner_changes = _rounded_loop(inner, laws[1:])
        changes += inner_changes
    return loop.replaced(controller=controller, inner=inner, dt=loop.dt), changes


def _error_dead_band(scaled: ScaledLaw) -> float | None:
    """Return the constant error, as a share of full scale, below which a law may not answer. None if it never does."""
    count = 2.0**-scaled.bits
    if not all(row[0].mantissa for row in scaled.filters):
        return None
    leak = scaled.value_of("leak")
    # A filter's four products each round by half a unit, which its poles pile up at rest.
    filters = values_of(scaled.prefilter + scaled.filters)
    least = sum(2 / (1 + a1 + a2) for *_, a1, a2 in filters) / 2**scaled.wide_bits
    if scaled.integrals:
        least += scaled.least_integrated_error
    if scaled.integrals and not leak:
        return max(count, least)
    gain = scaled.value_of("kp") + sum(2 * each.value / leak for each in scaled.integrals)
    gain += sum((b1 + b2) / (1 + a1 + a2) for b1, b2, _, _, a1, a2 in values_of(scaled.resonators) if 1 + a1 + a2)
    return max(count, least, count / abs(gain)) if gain else None


def laws_report(loop: Loop, laws: list[ScaledLaw]) -> FixedReport:
    """Return what is lost when these integer laws run a loop."""
    rounded, changes = _rounded_loop(loop, laws)
    worst_error = max(float(change.errors.max()) for change in changes)
    verdicts = closed_verdict(loop.open).verdict, closed_verdict(rounded.open).verdict
    reach = max(min(abs(limit) / each.output_scale, 1) for each in laws for limit in each.law.limits)
    headroom = decibels(1 / reach)
    share = _error_dead_band(laws[0])
    dead_band = None if share is None else share * laws[0].input_scale
    return FixedReport(*changes[0], worst_error, verdicts, headroom, headroom, dead_band, "error", share or 0.0)


def fixed_report(model_or_loop: Model1D | Loop, precision: str, full_scales: FullScales) -> FixedReport:
    """Return what "q15" or "q31" does to a discrete model, or to a sampled loop, or refuse what cannot be scaled."""
    if isinstance(model_or_loop, Loop):
        return laws_report(model_or_loop, scaled_laws(model_or_loop, precision, full_scales))
    return biquads_report(model_or_loop, scaled_biquads(model_or_loop, precision, full_scales), full_scales)
