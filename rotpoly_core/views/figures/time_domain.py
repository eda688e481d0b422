"""The step or impulse response."""

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.loops.pole_counts import closed_loop_count, open_loop_count
from rotpoly_core.simulation import time_response
from rotpoly_core.simulation.step_figures import SETTLING_BAND
from rotpoly_core.simulation.time_response import TimeResponse
from rotpoly_core.views.figure import Curve, Figure, Pane, TextTable, polyline, span_of
from rotpoly_core.views.figures.approximation import closed, without_any_delay, without_internal_delays
from rotpoly_core.views.request import Request, Subject


def _response(subject: Subject, request: Request, until: float = 0.0) -> tuple[TimeResponse, list[str]]:
    is_closed, original = request.view.time_closed_loop, subject.model
    approximate = closed if is_closed else without_internal_delays if original.dt is None else without_any_delay
    model, notes = approximate(original)
    exact = (closed_loop_count if is_closed else open_loop_count)(original) if notes else None
    if exact and bool(exact.unstable) != bool(open_loop_count(model).unstable):
        raise RotpolyError(f"The system is {exact.verdict}, which a Padé approximant of its delay fails to show.")
    response = time_response(model, request.view.time_input == "step", until)
    return response, [*notes, *(f"{subject.label}: {note}" for note in response.notes)]


def _figures_row(subject: Subject, response: TimeResponse) -> tuple[str, ...]:
    if (figures := response.figures) is None:
        return subject.label, "—", "—", "—", "0" if response.settles else "none"
    numbers = figures.rise_time, figures.overshoot, figures.settling_time, figures.final_value
    return subject.label, *map(brief, numbers)


def time_figure(request: Request) -> Figure:
    view, notes, drawn = request.view, [], []
    for subject in request.subjects:
        try:
            response, own_notes = _response(subject, request)
        except RotpolyError as error:
            if len(request.subjects) == 1:
                raise
            notes.append(f"{subject.label} is not shown: {error}")
        else:
            drawn.append((subject, response))
            notes += own_notes
    # Curves that settle set the scale, so that an unstable one beside them does not flatten them.
    framing = [response for _, response in drawn if response.settles] or [response for _, response in drawn]
    end = max((response.time[-1] for response in framing), default=1.0)
    y_label = "Output (per unit step)" if view.time_input == "step" else "Output (per unit impulse)"
    y_span = span_of([np.zeros(1), *(response.values for response in framing)], 0)
    pane = Pane(
        "Time (s)", y_label, (0.0, float(end)), y_span if y_span[1] - y_span[0] > 1e-100 else (-1, 1), horizontals=[0.0]
    )
    until = max(end, request.window[0][1] if request.window else 0)
    for subject, response in drawn:
        if response.settles and response.time[-1] < until:
            response = _response(subject, request, until)[0]
        time, values = response.time, response.values
        if subject.model.dt is not None:  # held between samples
            time, values = np.repeat(time, 2)[1:], np.repeat(values, 2)[:-1]
        label = f"{subject.label}, {'closed' if view.time_closed_loop else 'open'} loop"
        pane.curves.append(Curve(time, values, subject.colour, label=label))
    if drawn and (figures := (first := drawn[0][1]).figures):
        band = [np.array([0, until]) + 1j * figures.final_value * (1 + side * SETTLING_BAND) for side in (-1, 1)]
        pane.curves.append(polyline(band, "guide", "dash", "±2 % of the final value"))
        peak = int(np.argmax(first.values / figures.final_value))
        pane.mark([complex(first.time[peak], first.values[peak])] * (figures.overshoot > 0), "dot", label="Peak")
        settled = complex(figures.settling_time, np.interp(figures.settling_time, first.time, first.values))
        pane.mark([settled], "square", label="Settled")
    headers = ("Model", "Rise time, 10–90 % (s)", "Overshoot (%)", "Settling time, 2 % (s)", "Final value")
    table = (
        TextTable("Step figures", headers, [_figures_row(*pair) for pair in drawn])
        if view.time_input == "step"
        else None
    )
    return Figure([pane], "", list(dict.fromkeys(request.notes + notes)), table)
