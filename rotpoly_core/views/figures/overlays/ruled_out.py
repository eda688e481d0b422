"""The parts of each plot that a loop's requirements rule out."""

import cmath
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array, in_a_row, runs_of
from rotpoly_core.design.damping import damping_ray
from rotpoly_core.errors import RotpolyError
from rotpoly_core.simulation.step_metrics import SETTLING_BAND
from rotpoly_core.views.figure import Figure, span_of
from rotpoly_core.views.figures.frequency.traces import margin_marks
from rotpoly_core.views.figures.time.shown_responses import linear_response_of
from rotpoly_core.views.paths import as_shown_in_time
from rotpoly_core.views.request import Request

Limits = Mapping[str, float]
_TURN = np.linspace(0, 2 * np.pi, 121)
_BESIDE = 0.12  # decades on each side of a crossover
_FAR = 1e4  # stands for infinity in a polygon


def _box(left: float, right: float, bottom: float, top: float) -> Array:
    """Return the corners of a rectangle, as x + jy."""
    return np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])


def _half_turn(phase: Any) -> Any:
    """Return the odd multiple of 180° that is nearest to a phase."""
    return 360 * np.floor(phase / 360) + 180


def _on_bode(figure: Figure, request: Request, limits: Limits) -> None:
    """Shade what the limits on crossover, margins and peak sensitivity forbid on a Bode plot."""
    gain, phase = figure.panes[:2]
    view = request.view
    per_db = view.per_db
    axis = view.frequency_axis
    for key, side in (("least_crossover", -_FAR), ("greatest_crossover", _FAR)):
        if key in limits:
            edge = axis.place(limits[key])
            gain.ruled_out.append(_box(edge, side * max(1, abs(edge), abs(gain.x_span[1])), 0, side))
    for key, pane, scale in (("phase_margin", phase, 1), ("gain_margin", gain, per_db)):
        if key not in limits:
            continue
        marks = margin_marks(request)
        trace = marks.gain if pane is phase else marks.phase
        for omega, angle in zip(trace.omega[:4], trace.phase_deg, strict=False):
            left, right = axis.place((omega or 1e-300) * 10 ** np.array([-_BESIDE, _BESIDE]))
            middle = _half_turn(angle) if pane is phase else 0.0
            pane.ruled_out.append(_box(left, right, middle - scale * limits[key], middle + scale * limits[key]))
    if "peak_sensitivity" in limits:  # the phases at which the present gain would come too near −1
        curve = phase.curves[0]
        size = 10 ** np.clip(gain.curves[0].y / per_db / 20, -9, 9)
        cosine = (1 + size**2 - 10 ** (-limits["peak_sensitivity"] / 10)) / (2 * size)
        for start, stop in runs_of(cosine < 1)[:8]:
            xs = curve.x[start:stop]
            reach = np.degrees(np.arccos(np.maximum(cosine[start:stop], -1)))
            middle = _half_turn(np.sort(curve.y[start:stop])[(stop - start) // 2])
            phase.ruled_out.append(in_a_row(xs + 1j * (middle + reach), (xs + 1j * (middle - reach))[::-1]))


def _round_minus_one(limits: Limits) -> Iterator[Array]:
    """Yield the outlines of the loop's forbidden values near −1.

    Peak sensitivity forbids a disc, phase margin a sliver of the unit circle, and gain margin one of the negative axis.
    """
    if "peak_sensitivity" in limits:
        yield -1 + 10 ** (-max(limits["peak_sensitivity"], 1e-3) / 20) * np.exp(1j * _TURN)
    if "phase_margin" in limits:
        arc = -np.exp(1j * np.radians(limits["phase_margin"]) * np.linspace(-1, 1, 41) * 0.9999)
        yield in_a_row(0.96 * arc, 1.04 * arc[::-1])
    if "gain_margin" in limits:
        ends = -(10 ** (np.array([-1, 1]) * limits["gain_margin"] / 20))
        yield in_a_row(ends * cmath.exp(0.04j), ends[::-1] * cmath.exp(-0.04j))


def _on_nyquist(figure: Figure, request: Request, limits: Limits) -> None:
    """Shade the forbidden regions round −1 on a Nyquist plot."""
    for outline in _round_minus_one(limits):
        figure.panes[0].ruled_out.append(
            outline * (np.log2(1 + abs(outline)) / abs(outline) if request.view.log_radius else 1)
        )


def _on_nichols(figure: Figure, request: Request, limits: Limits) -> None:
    """Shade the forbidden regions round each critical point in view on a Nichols chart."""
    pane = figure.panes[0]
    for outline in _round_minus_one(limits):
        for middle in np.arange(_half_turn(pane.x_span[1]), pane.x_span[0] - 180, -360)[:6]:
            pane.ruled_out.append(middle + np.angle(-outline, deg=True) + 20j * np.log10(abs(outline)))


def _on_roots(figure: Figure, request: Request, limits: Limits) -> None:
    """Shade the part of the s-plane or z-plane in which poles have less than the required damping."""
    if "damping" not in limits:
        return
    pane = figure.panes[0]
    damping = min(limits["damping"], 1 - 1e-6)
    ray = damping_ray(damping)
    far = 8 * abs(np.array(request.window or (pane.x_span, pane.y_span))).max()
    if request.subject.model.dt is None:
        half = far * np.array([0, ray, ray.real + 2j, 2 + 2j, 2])
    else:
        half = in_a_row(np.exp(ray / ray.imag * _TURN / 2), far * np.array([-1, -1 + 1j, 1 + 1j, 1]))
    pane.ruled_out.append(in_a_row(half, half[::-1].conj()))


def _on_step(figure: Figure, request: Request, limits: Limits) -> None:
    """Shade what the limits on overshoot and settling time forbid, if the plot is the closed loop's step response."""
    view = request.view
    pane = figure.panes[0]
    if (view.time_input, view.time_closed_loop, view.time_path) != ("step", True, "output"):
        return
    with suppress(RotpolyError):
        shown = as_shown_in_time(request)
        metrics = linear_response_of(shown.subject, shown).figures
        if not metrics:
            return
        final = metrics.final_value
        far = _FAR * final
        end = _FAR * pane.x_span[1]
        if "overshoot" in limits:
            top = final * (1 + limits["overshoot"] / 100)
            pane.ruled_out.append(_box(0, end, top, far))
            pane.y_span = span_of([np.array([*pane.y_span, 1.03 * top])], 0, padding=0)
        settling_time = limits.get("settling_time")
        if settling_time:
            for side in (1, -1):
                pane.ruled_out.append(_box(settling_time, end, final * (1 + side * SETTLING_BAND), side * far))


_DRAWERS = {"bode": _on_bode, "nyquist": _on_nyquist, "nichols": _on_nichols, "locus": _on_roots, "time": _on_step}


def add_ruled_out(name: str, figure: Figure, request: Request) -> None:
    """Shade the parts of the named plot that the selected loop's requirements forbid."""
    name = "locus" if name == "poles" and request.view.closed_loop else name
    if request.draft.requirements and name in _DRAWERS:
        _DRAWERS[name](figure, request, request.draft.requirements)
