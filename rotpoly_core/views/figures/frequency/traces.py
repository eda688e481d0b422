"""The frequency responses that Bode, Nyquist and Nichols plots draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array, in_a_row
from rotpoly_core.formatting import brief, decibels, quantity, without_dust
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.phase import phase_of
from rotpoly_core.frequency.plot_frequencies import frequency_grid
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.frequency.search_frequencies import breaks, delay_steps
from rotpoly_core.frequency.values import stored_response
from rotpoly_core.loops.closed_loop import closed_loop_phase, closed_loop_values
from rotpoly_core.loops.margins import band_of, extra_delays, high_pass_corner, is_high_pass, margins
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.models.connections import feedback
from rotpoly_core.numerics.brackets import with_extremes
from rotpoly_core.project.drafts import free_colours
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Trace, Window
from rotpoly_core.views.paths import overlaid_paths, own_subjects
from rotpoly_core.views.request import Request, Subject, phase_margin_text

_MOST_POINTS = 12_000
_MOST_MARKS = 60


@dataclass(frozen=True)
class Source:
    """A response to draw: a model's own, L, or its loop's complementary sensitivity T or sensitivity S."""

    subject: Subject
    kind: str = "L"
    own_colour: int | None = None

    @property
    def colour(self) -> int:
        return self.subject.colour if self.own_colour is None else self.own_colour

    @property
    def label(self) -> str:
        """The response's name in the legend."""
        return {"L": "{}", "T": "T (closed loop)", "S": "S (sensitivity)"}[self.kind].format(self.subject.label)

    @property
    def line(self) -> str:
        """The style of the response's line."""
        return {"L": "solid", "T": "dash", "S": "dot"}[self.kind]

    def sample(self, omega: Array) -> Trace:
        """Return the magnitude and continuous phase at the given frequencies."""
        model = self.subject.model
        if not model.has_roots:
            return self._sample_data(omega)
        if self.kind == "L":
            values = stored_response(model, omega)
            phase = phase_of(model, omega, values)
        else:
            values = closed_loop_values(model, omega, self.kind == "S")
            phase = closed_loop_phase(model, omega, self.kind == "S")
        return Trace(
            self.label, self.subject.draft.name, omega, values.magnitude_db(), phase, values.doubtful, model.dt
        )

    def _sample_data(self, omega: Array) -> Trace:
        """Return measured data's response at the given frequencies, with NaN outside the measured band."""
        model = self.subject.model
        level, phase = np.full((2, len(omega)), np.nan)
        inside = (abs(omega) >= model.band[0]) & (abs(omega) <= model.band[1])
        if self.kind != "L":
            model = feedback(model) if self.kind == "T" else feedback(1, model)
        values = model.evaluator().scaled(omega[inside])
        level[inside] = values.magnitude_db()
        phase[inside] = phase_of(model, omega[inside], values)
        return Trace(self.label, self.subject.draft.name, omega, level, phase, np.zeros(len(omega), bool))

    def grid(self, low: float, high: float, sign: int = 1, is_linear: bool = False) -> Array:
        """Return the frequencies at which to draw this response, all of one sign and in order of size."""
        model = self.subject.model
        omega = frequency_grid(model, low, high, is_linear)
        if self.kind != "L" and omega.size and model.has_roots:

            def level(points: Array) -> Array:
                """Return the magnitude of T or S in dB at some frequencies."""
                return closed_loop_values(model, sign * points, self.kind == "S").magnitude_db()

            omega = np.unique(in_a_row(omega, delay_steps(model.delay, omega[0], omega[-1], 0.3, 1500)))
            omega = with_extremes(level, omega, level(omega), np.unique(abs(breaks(model))))[0]
        return sign * omega

    def pinned(self) -> Trace | None:
        """Return the response at the frequencies that the user has pinned, or None if there are none."""
        omega = np.array(self.subject.draft.markers if self.subject.is_chosen_channel else ())
        omega = omega[abs(omega) <= nyquist_frequency(self.subject.model)]
        return self.sample(omega) if omega.size else None


def sources(request: Request) -> list[Source]:
    """Return the responses to draw: each subject's own, then T, S and the loop's paths if they are asked for."""
    free = free_colours(subject.colour for subject in request.subjects)
    overlays = []
    if request.view.closed_loop and request.is_loop:
        overlays += [Source(request.subject, kind, next(free)) for kind in ("T", "S")]
    for along in overlaid_paths(request):
        for subject in own_subjects(along):
            overlays.append(Source(replace(subject, colour=next(free), is_chosen_channel=False)))
    return [*map(Source, request.subjects), *overlays]


def accuracy_notes(request: Request, traces: list[Trace]) -> list[str]:
    """Return the request's notes, with warnings if round-off spoils the traces or they are zero everywhere."""
    notes = []
    for subject in request.subjects:
        note = rounding_note(subject.model)
        if note:
            notes.append(f"{subject.label}: {note}")
    if any(trace.unreliable.any() for trace in traces):
        notes.append(ROUND_OFF_NOTE)
    if all(np.isneginf(trace.magnitude_db).all() for trace in traces if trace.omega.size):
        notes.append("The response is zero at every frequency, or the range lies beyond π/dt.")
    return list(dict.fromkeys(request.notes + notes))


def with_frequencies(source: Source, trace: Trace, omega: Array, before: Array) -> Trace:
    """Return a trace with samples at further frequencies, each inserted before the sample of the given index."""
    added = source.sample(omega)
    merged: dict[str, Any] = {
        name: np.insert(old, before, getattr(added, name)) for name, old in trace.sampled().items()
    }
    return replace(trace, **merged)


def refined(source: Source, trace: Trace, place: Callable[[Trace], Array], window: Window) -> Trace:
    """Return a trace with frequencies added until its curve is smooth wherever it crosses the window.

    `place` gives a trace's points as x + jy. In each of up to eight rounds, a visible segment is cut into at most
    twelve pieces of about 1/90 of the window. A segment across a pole or zero on the axis is left alone.
    """
    (left, right), (bottom, top) = window
    model = source.subject.model
    singular = breaks(model)
    for _ in range(8):
        with np.errstate(all="ignore"):
            points = place(trace)
            x = (points.real - left) / (right - left)
            y = (points.imag - bottom) / (top - bottom)
            # Between samples a delay can swing the curve right round, which their distance alone would not show.
            swing = abs(np.diff(trace.omega)) * model.delay
            size = np.hypot(points.real / (right - left), points.imag / (top - bottom))
            length = np.hypot(np.diff(x), np.diff(y)) + np.where(swing > 1, swing * np.minimum(size[1:], 1), 0)
            visible = np.hypot(x[1:] - 0.5, y[1:] - 0.5) < 1.5 + length
            pieces = np.where(visible & np.isfinite(length), np.ceil(np.minimum(length * 90, 12)), 1).astype(int)
        pieces[np.diff(np.searchsorted(singular, trace.omega)) != 0] = 1
        extra = np.maximum(pieces - 1, 0)
        extra[np.cumsum(extra) > _MOST_POINTS - len(trace.omega)] = 0
        if not extra.any():
            break
        segment = np.repeat(np.arange(len(extra)), extra)
        fraction = (np.arange(len(segment)) - np.repeat(np.cumsum(extra) - extra, extra) + 1) / pieces[segment]
        omega = trace.omega[segment] + fraction * np.diff(trace.omega)[segment]
        trace = with_frequencies(source, trace, omega, segment + 1)
    return trace


@dataclass(frozen=True)
class MarginMarks:
    """The response at each crossover, and the texts of those that limit the loop."""

    gain: Trace
    phase: Trace
    gain_texts: dict[int, str]
    phase_texts: dict[int, str]


def margin_marks(request: Request) -> MarginMarks:
    """Return the selected loop's response at its crossovers, smallest margin first. A system has none."""
    subject = request.subject
    model = request.subject.model
    if not request.is_loop:
        nothing = Source(subject).sample(np.zeros(0))
        return MarginMarks(nothing, nothing, {}, {})
    found = margins(model)
    gain, phase = (np.array(pairs).reshape(-1, 2) for pairs in (found.gain_crossovers, found.phase_crossovers))
    gain, phase = (pairs[np.isfinite(pairs[:, 0])] for pairs in (gain, phase))  # one may lie beyond the doubles
    gain = gain[np.argsort(abs(gain[:, 1]), kind="stable")[:_MOST_MARKS]]
    levels = np.array([decibels(margin) for margin in phase[:, 1]])
    nearest = np.argsort(abs(levels), kind="stable")[:_MOST_MARKS]
    if model.delay and nearest.size:  # it makes them without end, and the far ones only clutter the plot
        nearest = nearest[abs(levels[nearest]) < abs(levels[nearest[0]]) + 20]
    either_side = [np.flatnonzero(side)[:1] for side in (levels[nearest] >= 0, levels[nearest] < 0)]
    return MarginMarks(
        Source(subject).sample(np.ascontiguousarray(gain[:, 0])),
        Source(subject).sample(phase[nearest, 0]),
        {0: f"PM {phase_margin_text(model, gain[0, 1], 3)}"} if len(gain) else {},
        {int(k): f"GM {brief(levels[nearest[k]], 3)} dB" for k in np.concatenate(either_side)},
    )


def further_marks(request: Request) -> tuple[Trace, list[str]]:
    """Return the response at the peak, band edges and other notable frequencies, and a label for each.

    A system always shows its peak and edges. The rest appear only if all marks are asked for.
    """
    model = request.subject.model
    named = list[tuple[float, str]]()
    wants_all = request.view.all_marks
    if not model.has_roots:
        peaks = [mimo_peak(model)] if wants_all else []
        trace = Source(request.subject).sample(np.array([peak.omega for peak in peaks]))
        return trace, [f"peak {brief(decibels(peak.value), 3)} dB" for peak in peaks]
    found = margins(model)
    if wants_all or not request.is_loop:
        corner = high_pass_corner(model) if is_high_pass(found) else found.bandwidth
        edges = band_of(found) or ([corner] if corner else [])
        level = decibels(found.peak.value)
        is_notable = wants_all or found.peak.value > 1.06 * abs(found.dc_gain)  # by about half a decibel
        if is_notable and found.peak.omega and not np.isinf(level):  # a peak at 0 is the DC gain
            named.append((found.peak.omega, f"peak {brief(round(level, 3), 3)} dB"))
        # The edges of a band may lie a few pixels apart, so they share one label.
        text = "−3 dB" if edges[1:] else "".join(f"−3 dB at {request.frequency_text(omega, 3)}" for omega in edges)
        named += [(omega, text if omega == edges[-1] else "") for omega in edges]
    dc_level = decibels(abs(found.dc_gain))
    if wants_all and not np.isinf(dc_level):
        named.append((0.0, f"DC {brief(dc_level, 3)} dB"))
    if wants_all and request.is_loop:
        nearest = found.least_distance
        if not np.isinf(nearest.value):
            named.append((nearest.omega, f"{brief(nearest.value, 3)} from −1"))
        limiting = [pair for pair in extra_delays(model) if pair[1] == found.delay_margin]
        named += [
            (omega, f"delay margin {quantity(delay, 's', 3)}") for omega, delay in limiting if not np.isinf(delay)
        ]
    named = [(omega, text) for omega, text in named if np.isfinite(omega)]
    return Source(request.subject).sample(np.array([omega for omega, _ in named])), [text for _, text in named]


def sample_values(trace: Trace, index: int) -> tuple[float, float, complex]:
    """Return one sample's magnitude in dB, phase in degrees and complex value, cleared of round-off for display."""
    value = complex(trace.values()[index])
    level, phase = (without_dust(part[index]).real for part in (trace.magnitude_db, trace.phase_deg))
    return level, phase, without_dust(value, abs(value))


def _group_delay_reading(trace: Trace, index: int) -> list[str]:
    """Return a list with one sample's group delay as text, or an empty list if the plot does not show it."""
    if trace.group_delay is None:
        return []
    seconds = trace.group_delay[index]
    in_samples = "" if trace.dt is None else f" ({brief(seconds / trace.dt, 5)} samples)"
    return [f"group delay {quantity(seconds, 's', 5)}{in_samples}"]


def reading(trace: Trace, index: int, view: ViewSettings, unit: str = "") -> str:
    """Return the text that hovering shows for one sample: frequency, magnitude, phase, any group delay, and value."""
    level, phase, value = sample_values(trace, index)
    parts = [
        quantity(trace.omega[index] / view.rad_per_unit, unit or view.frequency_unit, 5),
        f"{brief(level, 5)} dB (×{brief(abs(value), 4)})",
        f"{brief(phase, 5)}°",
        *_group_delay_reading(trace, index),
        f"Re {brief(value.real)}",
        f"Im {brief(value.imag)}",
    ]
    return f"{trace.label}:  " + "   ".join(parts) + ("   (unreliable)" if trace.unreliable[index] else "")
