"""A model's response to an input, with what a reader should know about it."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, X
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import dc_gain, excess_of_zeros, is_zero
from rotpoly_core.limits import MAX_CONVERTED_STATES, require_at_most
from rotpoly_core.loops.poles.delayed_roots import all_poles
from rotpoly_core.loops.poles.pole_counts import (
    ROUNDED_DELAY,
    has_lone_integrator,
    open_loop_count,
    with_delay_as_poles,
    with_integer_delay,
)
from rotpoly_core.loops.poles.rounded_roots import has_rounded_zero_at_dc
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.models.realized import model_with
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.simulation.inputs import shaping_filter
from rotpoly_core.simulation.methods import (
    driven_signal,
    has_only_matrices,
    held_plant,
    if_accurate,
    own_modes,
    settling_signal_in_doubles,
    sides_of,
    step_signal,
)
from rotpoly_core.simulation.pieces import SAME_TIME
from rotpoly_core.simulation.signals import Scaled, Signal
from rotpoly_core.simulation.step_metrics import StepMetrics, Summit, extremes, settling_time, step_metrics
from rotpoly_core.simulation.time_scales import driven_horizon, horizon, nearly_integrating
from rotpoly_core.simulation.unsettled_modes import growing_modes, is_unsettled

_NEGLIGIBLE = 1e-9  # a final value below this share of the peak is round-off


@per_model
def _visible(model: Model1D) -> Model1D:
    """Return a model without the modes that its output never shows, or refuse one that is complex or improper.

    A hidden mode that is unstable would blow round-off up.
    """
    if not model.is_real:
        raise RotpolyError("A model with complex coefficients has a complex time response, which is not drawn.")
    if has_only_matrices(model):
        excess = excess_of_zeros(model) if as_factored(model).numerator else 0
    else:
        num, den = sides_of(model)
        if not num.terms:
            return Factored(ZERO, dt=model.dt)
        hidden = num.common_factor().gcd(den.common_factor())
        if hidden.degree > 0:
            num, den = (Quasi(tuple((delay, p // hidden) for delay, p in side.terms)) for side in (num, den))
            quotient = algebra.divide(Factored.of(num, model.dt), Factored.of(den, model.dt))
            model = quotient.replaced(lag=as_factored(model).lag)
        excess = max(num.degree, den.degree) - den.first.degree
        if model.dt is None:
            require_at_most(den.degree, MAX_CONVERTED_STATES, "The order of a continuous time response")
    if excess > 0:
        cause = "it would answer before its input" if model.dt else "its response holds impulses that cannot be drawn"
        raise RotpolyError(f"The model has more zeros than poles: {cause}.")
    return model


def _differentiated(model: Model1D) -> tuple[Model1D, list[str]]:
    """Return s·(G − G(∞)), and notes on the impulses that it leaves out.

    Its step response is the impulse response of G, less the impulses in that.
    """
    if has_only_matrices(model):
        A, b, c, d = model.realization()
        slope: Model1D = model_with(Realization(A, A @ b, c, complex(c @ b)), model.delay, None)
        weights = [float(d.real)] if d else []
    else:
        num, den = sides_of(model)
        # G(∞) is the quotient of the coefficients of the highest power of s, each with its delay.
        top, bottom = (Quasi.collect((delay, p[den.degree]) for delay, p in side.terms) for side in (num, den))
        weights = [complex(p // bottom.first).real for _, p in top.terms]
        if weights:
            num, den = num * bottom + top * den * Quasi.of(-ONE), den * bottom
            if not bottom.is_polynomial:  # the impulses echo without end
                weights.append(math.nan)
        slope = algebra.divide(Factored.of(num * Quasi.of(X)), Factored.of(den))
        slope = _visible(slope.replaced(lag=slope.lag + as_factored(model).lag))
    if len(weights) > 1:
        return slope, ["The response also holds impulses, at its delays, which are not drawn."]
    return slope, [f"An impulse of weight {weight:.4g} is not drawn." for weight in weights]


class Response:
    """A time response with its notes and any step metrics. `signal` leaves out the delay, which only shifts it."""

    def __init__(self, signal: Signal, delay: float, span: float, notes: list[str], settles: bool = False) -> None:
        self.signal = signal
        self.delay = delay
        self.span = span  # the seconds after the delay that are worth showing
        self.notes = notes
        self.settles = settles
        # Those of the notes that concern settling, which a response at times of the caller's choice leaves out.
        self.settling_notes: list[str] = []
        self.figures: StepMetrics | None = None
        # A response that returns to 0, as most efforts and loads do, has a peak but none of the other metrics.
        self.transient_peak: Summit | None = None
        if signal.error > 1e-6:
            self.notes.append(
                f"The response may be off by {brief(100 * signal.error, 1)} % of its peak, through round-off."
            )

    def note_on_settling(self, note: str) -> None:
        """Add a note that says how the response settles, or why it does not."""
        self.notes.append(note)
        self.settling_notes.append(note)

    def scaled(self, factor: float) -> Response:
        """Return the response to an input that is `factor` times as large, with its metrics."""
        if factor == 1:
            return self
        scaled = copy(self)
        scaled.signal = Scaled(self.signal, factor)
        if self.figures:
            final, peak = factor * self.figures.final_value, abs(factor) * self.figures.peak
            scaled.figures = replace(self.figures, final_value=final, peak=peak)
        if self.transient_peak:
            scaled.transient_peak = Summit(self.transient_peak.time, abs(factor) * self.transient_peak.height)
        return scaled

    def at(self, times: Array) -> Array:
        """Return the response at these times, with the delay included."""
        if not self.delay and times.min(initial=0) >= 0:
            return self.signal.at(times)
        shifted = times - self.delay
        started = shifted >= -SAME_TIME * self.delay
        values = np.zeros(len(times))
        values[started] = self.signal.at(np.maximum(shifted[started], 0))
        return values

    def notes_on(self, times: Array, values: Array) -> list[str]:
        """Return the notes, with one more if some of the values at these times are not finite."""
        if np.isfinite(values).all():
            return self.notes
        first = brief(times[np.argmin(np.isfinite(values))])
        return [*self.notes, f"From {first} s on the response is not given: it overflows, or takes too many steps."]


def _prepared(model: Model1D) -> tuple[Model1D, list[str]]:
    """Return a model as it is simulated, with no hidden modes or fractional samples of delay, and notes on that."""
    notes = [ROUNDED_DELAY] if algebra.has_fractional_delay(model) else []
    if model.dt is not None and model.delay:  # as poles only if the model needs them to be causal
        model = with_integer_delay(model)
        model = with_delay_as_poles(model) if model.delay and excess_of_zeros(model) > 0 else model
    return _visible(model), notes


def _final_value(model: Model1D) -> float:
    """Return the DC gain, at which a stable step response ends, exactly if the model has an exact form."""
    if model.has_exact_form:
        num, den = model.exact_form()
        point = ZERO if model.dt is None else ONE
        return complex(num(point) // den(point)).real
    return dc_gain(model).real


def why_not_stable(verdict: str) -> str | None:
    """Return the note that a response does not settle, or None if the verdict is "stable"."""
    return None if verdict == "stable" else f"The response does not settle: the system is {verdict}."


def _why_unsettled(model: Model1D, is_held: bool = False) -> str | None:
    """Return a note on why a model's step response does not settle, or None if it does. It may be sampled later."""
    rounded, poles = nearly_integrating(model), model.pole_set()
    is_discrete = model.dt is not None
    has_growth = not is_discrete and (poles.sides[~np.isin(poles.values, rounded)] > 0).any()
    if rounded.size and poles.count(int(is_discrete)) <= rounded.size and not has_growth:
        reason = (
            f"a pole lies within rounding of {'z = 1' if is_discrete or is_held else 's = 0'}, as an integrator's would"
        )
        return f"The response does not settle on this axis: {reason}."
    if has_lone_integrator(model):
        return "The response does not settle, since the model integrates."
    return why_not_stable(open_loop_count(model).verdict)


def _has_come_to_rest(signal: Signal, final: float) -> bool:
    """Whether a signal ends near enough to its final value for metrics, even if not to the last digits."""
    if not math.isnan(signal.rest):
        return True
    late = signal.outline(0.67 * signal.end, signal.end)
    return late is not None and bool(abs(late.values - final).max() < 1e-4 * abs(final))


def _end_at_last_motion(response: Response, final: float, peak: float, size: float) -> None:
    """Make a response's span end a little after its last visible motion, beside `size` or else beside its peak."""
    if not peak:
        return
    for band in (3e-3 * (size or peak), 1e-6 * peak):  # the motion may be slight beside the final value
        last = settling_time(response.signal, final, band)
        if last > 0:
            response.span = max(1.25 * last, 12 * (response.signal.dt or 0))
            return


def add_metrics(
    response: Response,
    model: Model1D,
    final: float,
    is_step: bool,
    may_finish: bool = True,
    may_be_round_off: bool = True,
) -> None:
    """Fill in a settling response's step metrics or transient peak, and set its span to the end of its motion.

    `may_finish` is false if the response is known only to approach its final value, which saves finding the poles.
    `may_be_round_off` is false if that value is known not to come of rounding, which saves the exact fraction.
    """
    signal = response.signal
    if not _has_come_to_rest(signal, final):
        response.note_on_settling(
            f"It settles too slowly to be followed beyond {brief(signal.end)} s, so it has no figures."
        )
        response.span = signal.end
        return
    outline = None if is_step else signal.outline(0.0, signal.end)
    if outline is not None:  # only the size of the peak matters, which needs no search
        _end_at_last_motion(response, final, float(abs(outline.values).max()), 0.0)
        return
    over, under = extremes(signal, final)
    peak = max(abs(final), over.height, under.height)  # a NaN after the first is passed over
    is_round_off = may_be_round_off and _NEGLIGIBLE * peak < abs(final) < 0.1 * peak and has_rounded_zero_at_dc(model)
    is_zero = abs(final) <= _NEGLIGIBLE * peak or is_round_off
    if is_step and is_zero and peak > 0:
        highest = under if under.height > over.height or math.isnan(under.height) else over
        response.transient_peak = Summit(response.delay + highest.time, highest.height)
    if is_step and not is_zero:
        is_finite = may_finish and all_poles(model).is_finite and not all_poles(model).rightmost(1).any()
        response.figures = step_metrics(signal, final, over, under, response.delay, is_finite)
        if math.isnan(sum(vars(response.figures).values())):
            response.notes.append("It rings on for too long for every figure to be found.")
    elif is_step and final:
        response.note_on_settling(
            f"It settles at 0: the final value, {brief(final, 2)}, is negligible beside the peak."
        )
    _end_at_last_motion(response, final, peak, 0.0 if is_zero else abs(final))


def response_in_doubles(model: Model1D, kind: str, with_metrics: bool = True) -> Response | None:
    """Return a stable model's step or impulse response if doubles alone can vouch for it, or else None.

    Without metrics its span is the whole life of its modes.
    """
    if model.dt is not None and model.delay:  # it may have to be rounded to whole samples
        return None
    signal = settling_signal_in_doubles(model, kind)
    if signal is None:
        return None
    response = Response(signal, model.delay, signal.end, [], settles=True)
    if with_metrics:
        # The bound on the modes of matrices covers the rounding of their entries, and is far below the final value.
        is_fraction = model.defining_matrices() is None
        add_metrics(response, model, signal.rest, kind == "step", may_finish=False, may_be_round_off=is_fraction)
    return response


def growing_response(model: Model1D, kind: str, until: float = 0.0) -> Response | None:
    """Return unstable or integrating matrices' step or impulse response if doubles can vouch for it, or else None."""
    if model.dt is not None and model.delay:
        return None
    held, plant = held_plant(model), model
    for modes in own_modes(model, kind, settles=False):
        with np.errstate(all="ignore"):
            if not is_unsettled(modes, model.dt):
                continue
            if held is not None:  # a hold keeps the time scale and the verdict, which spares the sampled fraction
                plant = model_with(held, 0, None)
            span = max(horizon(plant), 10 * (model.dt or 0))
            signal = if_accurate(model, growing_modes(modes, model.dt, kind == "impulse", max(span, until)))
        unsettled = signal and _why_unsettled(plant, held is not None)
        if signal is not None and unsettled:
            response = Response(signal, model.delay, span, [])
            response.note_on_settling(unsettled)
            return response
    return None


def standard_response(original: Model1D, kind: str, until: float = 0.0, omega: float = 1.0) -> Response:
    """Return the response to a step, impulse, pulse, ramp or sine, known at least as far as `until`.

    `omega` is the sine's frequency in rad/s.
    """
    quick = response_in_doubles(original, kind) or growing_response(original, kind, until)
    return quick or general_response(original, kind, until, omega)


def general_response(original: Model1D, kind: str, until: float = 0.0, omega: float = 1.0) -> Response:
    """Return `standard_response` for any model, with exact arithmetic wherever the model has an exact form."""
    model, notes = _prepared(original)
    if kind == "impulse" and model.dt is None:
        shaped, impulses = _differentiated(model)
    else:
        shaped, impulses = model, []
        if kind != "step":
            shaped = algebra.multiply(as_factored(model), shaping_filter(kind, model.dt, omega))
            shaped = _visible(shaped)
    dies_away = kind in ("step", "impulse", "pulse")
    unsettled = _why_unsettled(model)
    if not unsettled and model is not original and open_loop_count(original).verdict != "stable":
        notes.append(f"A mode that this output does not show makes the system {open_loop_count(original).verdict}.")
    # Only the model's own matrices tell that a pole is within their rounding of s = 0.
    is_rounded = model.dt is None and nearly_integrating(model).size
    span = horizon(shaped if dies_away and not is_rounded else model)
    if not dies_away:
        span = driven_horizon(span, kind, omega, not unsettled)
    settles = dies_away and not unsettled
    final = _final_value(shaped) if settles else math.nan
    signal = step_signal(shaped, span if settles else max(span, until) * (1 + 1e-9), final)
    response = Response(signal, shaped.delay, span, [*notes, *impulses], settles)
    if unsettled:
        response.note_on_settling(unsettled)
    if settles:
        add_metrics(response, shaped, final, kind == "step")
    return response


def driven_response(original: Model1D, times: Array, inputs: Array) -> Response:
    """Return the response to straight lines through the inputs, at times from 0 on."""
    model, notes = _prepared(original)
    signal = driven_signal(model, times, inputs) if not is_zero(model) else step_signal(model, 1.0, 0.0)
    return Response(signal, model.delay, float(times[-1]) - model.delay, notes)


def free_response(model: Model1D, state: Array, until: float = 0.0, closed: bool = False) -> Response:
    """Return the response from an initial state with no input, under unity feedback if `closed`.

    The model's delay is taken to be at its input, and empty.
    """
    released = model.released_from(state)
    if closed and has_only_matrices(model) and not model.delay:
        released = model_with(model.realization().closed_by(Realization.static(1.0)), 0, model.dt).released_from(state)
    elif closed:
        released = algebra.divide(
            as_factored(released), algebra.add(Factored(), as_factored(with_delay_as_poles(model)))
        )
    return standard_response(released, "impulse" if model.dt is None else "pulse", until)
