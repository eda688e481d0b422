"""The simplest model that explains a logged test, as a formula whose parameters have standard deviations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.held_response import overlay
from rotpoly_core.design.identification.modes import modal_responses
from rotpoly_core.design.identification.records import Record, abridgements, checked_record, require_a_test
from rotpoly_core.design.identification.residuals import (
    correlation_rows,
    fit_notes,
    has_pattern,
    rounding_variance,
    standard_deviations,
)
from rotpoly_core.design.identification.search import Candidate, Search, refined, solved
from rotpoly_core.design.identification.structures import MOST_POLES, STRUCTURES, Formula, Parts, Structure
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain
from rotpoly_core.progress import report_progress

_SETTLING_LAGS = 2  # after two time constants 86 % of a step's response is seen; before that the gain is extrapolated
_LOOSE_GAIN = 0.1  # a gain with a larger relative deviation is not called determined
_FEWEST_ROWS_AT_REST = 8  # fewer cannot tell a drift from noise
_NOTABLE_DRIFT = 0.03  # of the output's range; a drift before the test biases the gain by this much at least
_FALSE_ALARMS = 1e-4  # the share of logs in which noise alone may pass for a drift, by Student's t
_NO_DECAY = 0.05  # a mode that decays by less over the whole log cannot be told from one that never does
_GROWTHS = (0.5, 20)  # an unstable pole times the log's length: from a bend that just shows, to a growth of 10⁸
_POLISHING_ROWS = 4_000_000  # rows times steps, which take about two seconds


@dataclass(frozen=True, eq=False)
class Identified:
    """A model that was fitted to a log."""

    model: Model1D
    simulated: Array  # the model's response at each row, plus the offset
    notes: tuple[str, ...]
    fit: float  # 100·(1 − |y − ŷ|/|y − mean y|)
    offset: float  # the output at rest, before the input moved
    title: str
    template: str  # the formula, with each parameter's name in braces; empty for a formula of the user's own
    values: dict[str, float]
    deviations: dict[str, float]  # standard ones; infinite for a parameter that the log leaves free
    is_gain_determined: bool
    units: dict[str, str] = field(default_factory=dict)  # of the parameters that are known to be times or frequencies


def short_test_note(poles: Array, delay: float, record: Record) -> str | None:
    """Return a sentence if the log ends before a model with these poles has nearly settled, and otherwise None."""
    seen = max(record.span - record.first_move - delay, 0)
    slowest = 1 / abs(poles[poles != 0]).min(initial=np.inf)
    if seen >= _SETTLING_LAGS * slowest:
        return None
    return (
        f"The test was too short to fix the gain: it shows {seen:.3g} s of a response whose time constant is about "
        f"{slowest:.3g} s. Log until the output has settled."
    )


def loose_parameter_notes(values: Mapping[str, float], deviations: Mapping[str, float]) -> list[str]:
    """Return a sentence that names the parameters which lie within two standard deviations of 0, if any do."""
    loose = [name for name, value in values.items() if 2 * deviations[name] > abs(value)]
    return [f"The log hardly fixes {', '.join(loose)}."] if loose else []


def early_drift_note(record: Record) -> str | None:
    """Return a warning if the output clearly drifts before the input first moves, and otherwise None.

    The misfit need not show this, because a wrong gain can take up most of the motion that is left over.
    """
    from scipy.special import stdtrit

    is_early = record.time < record.first_move
    time, output = record.time[is_early], record.output[is_early]
    if len(time) < _FEWEST_ROWS_AT_REST or np.ptp(time) == 0:
        return None
    # In units of the time before the move, so that the slope of a line is the whole drift.
    position = (time - time.mean()) / np.ptp(time)
    drift = position @ output / (position @ position)
    # The noise is what a cubic leaves, so that the bend of a settling output is not taken for noise.
    powers = np.vander(position, 4)
    scatter = output - powers @ np.linalg.lstsq(powers, output)[0]
    independent = max(len(time) / correlation_rows(scatter) - 4, 1)
    deviation = np.sqrt(scatter @ scatter / independent / (position @ position))
    by_chance = stdtrit(independent, 1 - _FALSE_ALARMS / 2) * deviation
    # A coarse sensor that passes to its next level gives a line that rises by up to one and a half levels.
    by_rounding = 1.5 * np.sqrt(12 * rounding_variance(record.output))
    if abs(drift) <= max(by_chance, by_rounding, _NOTABLE_DRIFT * np.ptp(record.output)):
        return None
    return (
        f"The output seems not to be at rest: it {'rises' if drift > 0 else 'falls'} by {abs(drift):.2g} before the "
        "input moves. The parameters may then be wrong by far more than their uncertainty. Begin the stretch where "
        "the output has settled or, if the input was changed as the log began, give the value that it had before."
    )


def _start_notes(parts: Parts, record: Record, residuals: Array) -> list[str]:
    """Return a warning if the model's free motion from the first row would remove most of the misfit."""
    if not record.first_move:
        return []  # free motion could not be told from the response to the first step
    rates = parts.poles[(parts.poles.imag >= 0) & (parts.poles != 0)]
    modes = np.exp(rates[:, None] * record.time)
    motions = np.vstack([modes.real, modes[rates.imag > 0].imag, np.ones(len(residuals))])
    rest = residuals - np.linalg.lstsq(motions @ motions.T, motions @ residuals)[0] @ motions
    if 2 * (rest @ rest) >= residuals @ residuals or len(rest) < 10 * len(motions) * correlation_rows(rest) ** 0.5:
        return []
    return [
        "The output seems not to be at rest when the log begins, which distorts the model. "
        "Give the input before the first row, or leave out the beginning."
    ]


def _misfit_of_a_runaway(record: Record) -> float:
    """Return the variance that the best model with a single unstable pole leaves in the output."""
    from scipy.optimize import minimize_scalar

    output = record.output - record.output.mean()

    def misfit(log_growth: float) -> float:
        """Return the variance that is left if the pole times the log's length has this logarithm."""
        pole = np.exp(log_growth) / record.span
        response = _response(Parts(np.ones(1), np.array([pole], complex), 0.0), record)
        response = response - response.mean()
        return float(np.var(output - np.linalg.lstsq(response[:, None], output)[0] * response))

    return float(minimize_scalar(misfit, bounds=np.log(_GROWTHS), options={"xatol": 0.01}).fun)


def _instability_notes(parts: Parts, record: Record, fit: float, simulated: Array) -> list[str]:
    """Return a warning if the fit misses the output, and ends at the edge of stability or is beaten from beyond it."""
    if fit >= 99.9 or not has_pattern(fit, record.output, simulated):
        return []
    decays = -parts.poles[parts.poles != 0].real * record.span
    is_at_edge = decays.min(initial=np.inf) <= _NO_DECAY
    if not is_at_edge and 4 * _misfit_of_a_runaway(record) >= np.var(record.output - simulated):  # half the r.m.s.
        return []
    return [
        "The plant may be unstable: its output seems to run away, which none of these models can follow. "
        "If so, do not use this model. Fit a formula of your own, such as K/(T*s-1)."
    ]


def _response(parts: Parts, record: Record) -> Array:
    """Return the response of a model that is given by its parts."""
    feedthrough = parts.numerator[0] if len(parts.numerator) > len(parts.poles) else 0
    numerator = np.append(np.polyval(parts.numerator, parts.poles), feedthrough)
    return modal_responses(parts.poles, numerator[None], parts.delay, record)[0][0]


def _best_fit(structures: Sequence[Structure], record: Record) -> Candidate:
    """Return the fit of the simplest adequate structure. A long log is searched in part, and then fitted whole."""
    parts = abridgements(record)
    choices = [Search(part).simplest(structures) for part in parts]
    if parts[0] is record:
        return choices[0]
    report_progress("Fitting the model to every row", 0.9)
    whole = [solved(choice.structure, choice.start, record) for choice in choices]
    # A larger structure must do clearly better, as both choices may be equally good models.
    best = min(whole, key=lambda each: each.variance * 1.02**each.structure.size)
    steps = np.clip(_POLISHING_ROWS // len(record.time), 3, 20)
    return refined(best.structure, best.start, record, int(steps))


def _identified(structures: Sequence[Structure], record: Record) -> Identified:
    """Return the simplest of these structures that explains a record, with its parameters and notes."""
    require_a_test(record)
    rows = int(np.count_nonzero(record.time > record.first_move))
    possible = [structure for structure in structures if structure.size < rows]
    if not possible:
        raise RotpolyError(f"Only {rows} rows follow the input's first move, too few for so many parameters.")
    with np.errstate(all="ignore"):
        best = _best_fit(possible, record)
        if not best.numerator[-1]:
            raise RotpolyError("The output shows no response to the input.", Place("output"))
        formula = Formula(best.structure, int(np.count_nonzero(best.start.poles.imag > 0)))
        values = formula.values(best.parts)
        deviations = standard_deviations(
            lambda nudged: _response(formula.parts(nudged), record), values, record.output, record.spacing
        )
    parts = formula.parts(values)
    model = ZerosPolesGain(np.roots(parts.numerator), parts.poles, parts.numerator[0], delay=parts.delay)
    laid = overlay(model, record)
    notes = fit_notes(laid.fit, record.output, laid.simulated)
    notes[1:1] = _instability_notes(parts, record, laid.fit, laid.simulated)  # the first caution, after the fit
    too_short = short_test_note(parts.poles, parts.delay, record)
    is_gain_loose = deviations["K"] > _LOOSE_GAIN * abs(values["K"])
    if too_short:
        notes.append(too_short)
    elif is_gain_loose:
        notes.append(f"The test was too short or too noisy to fix the gain within {100 * _LOOSE_GAIN:.0f} %.")
    if best.structure.has_integrator:
        notes.append("K is a rate. If the plant does settle in the end, the test was too short to fix its gain.")
    notes += loose_parameter_notes(values, deviations)
    drifting = early_drift_note(record)
    if drifting:
        notes.append(drifting)
    elif laid.fit < 99.9:
        notes += _start_notes(parts, record, record.output - laid.simulated)
    return Identified(
        model=model,
        simulated=laid.simulated,
        notes=(*notes, *laid.notes),
        fit=laid.fit,
        offset=laid.offset,
        title=formula.title,
        template=formula.template,
        values=values,
        deviations=deviations,
        is_gain_determined=not (too_short or is_gain_loose or drifting),
        units=formula.units,
    )


def _structures_of_order(order: int | None) -> list[Structure]:
    """Return the structures that have so many poles, or the usual ones if the order is left open."""
    if order is None:
        return list(STRUCTURES)
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= order <= MOST_POLES:
        raise RotpolyError(f"order must be a whole number from 1 to {MOST_POLES}, or None.", Place("order"))
    if order <= 2:
        return [structure for structure in STRUCTURES if structure.order == order]
    return [
        Structure(int(order) - has_integrator, has_integrator, zeros, has_delay)
        for has_integrator in (False, True)
        for zeros in range(order)
        for has_delay in (False, True)
    ]


def identify(
    time: ArrayLike, input: ArrayLike, output: ArrayLike, order: int | None = None, *, input_before: float | None = None
) -> Identified:
    """Return the simplest model that explains a logged test, such as a step, with how well it fits.

    The model is a gain with one or two lags, a resonance or an integrator, and perhaps a zero and a dead time. `order`
    fixes its number of poles. The input is held between the times, which are in seconds and may be uneven. The plant
    starts at rest, with the input at `input_before` or else as the log begins, and the output's offset is solved.

    >>> heating = step_response(formula("6/(8s+1)"), range(50))
    >>> found = identify(heating.time, [2] * 50, 20 + heating.values, input_before=0)
    >>> found.title, round(found.values["K"], 3), round(found.values["T"], 3), round(found.fit)
    ('One lag', 3.0, 8.0, 100)
    """
    return _identified(_structures_of_order(order), checked_record(time, input, output, input_before))


def identify_as(
    structure: Structure, time: ArrayLike, input: ArrayLike, output: ArrayLike, input_before: float | None = None
) -> Identified:
    """Return the best fit to a log of one structure, such as one of `STRUCTURES`."""
    return _identified([structure], checked_record(time, input, output, input_before))
