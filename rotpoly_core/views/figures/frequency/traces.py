"""The frequency responses that Bode, Nyquist and Nichols plots draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.formatting import brief, decibels, without_dust
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.phase import phase_of
from rotpoly_core.frequency.plot_frequencies import frequency_grid
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.frequency.search_frequencies import breaks, delay_steps
from rotpoly_core.frequency.values import stored_response
from rotpoly_core.loops.closed_loop import closed_loop_phase, closed_loop_values
from rotpoly_core.loops.margins import band_of, extra_delays, margins
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.models.connections import feedback
from rotpoly_core.numerics.brackets import with_extremes
from rotpoly_core.project.drafts import free_colours
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Trace, Window
from rotpoly_core.views.paths import overlaid_paths, own_subjects
from rotpoly_core.views.request import Request, Subject

_MOST_POINTS = 12_000
_MOST_MARKS = 60


@dataclass(frozen=True)
class Source:
    """A model's own response L, or T or S of the loop closed round it."""

    subject: Subject
    kind: str = "L"
    own_colour: int | None = None

    @property
    def colour(self) -> int:
        return self.subject.colour if self.own_colour is None else self.own_colour

    @property
    def label(self) -> str:
        return {"L": "{}", "T": "T (closed loop)", "S": "S (sensitivity)"}[self.kind].format(self.subject.label)

    @property
    def line(self) -> str:
        return {"L": "solid", "T": "dash", "S": "dot"}[self.kind]

    def sample(self, omega: Array) -> Trace:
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
        """NaN where there is none."""
        model, (level, phase) = self.subject.model, np.full((2, len(omega)), np.nan)
        inside = (abs(omega) >= model.band[0]) & (abs(omega) <= model.band[1])
        if self.kind != "L":
            model = feedback(model) if self.kind == "T" else feedback(1, model)
        values = model.evaluator().scaled(omega[inside])
        level[inside], phase[inside] = values.magnitude_db(), phase_of(model, omega[inside], values)
        return Trace(self.label, self.subject.draft.name, omega, level, phase, np.zeros(len(omega), bool))

    def grid(self, low: float, high: float, sign: int = 1) -> Array:
        """Frequencies of one sign, by rising size."""
        model = self.subject.model
        omega = frequency_grid(model, low, high)
        if self.kind != "L" and omega.size and model.has_roots:

            def level(points: Array) -> Array:
                return closed_loop_values(model, sign * points, self.kind == "S").magnitude_db()

            omega = np.unique(np.r_[omega, delay_steps(model.delay, omega[0], omega[-1], 0.3, 1500)])
            omega = with_extremes(level, omega, level(omega), np.unique(abs(breaks(model))))[0]
        return sign * omega

    def pinned(self) -> Trace | None:
        omega = np.array(self.subject.draft.markers if self.subject.is_chosen_channel else ())
        omega = omega[abs(omega) <= nyquist_frequency(self.subject.model)]
        return self.sample(omega) if omega.size else None


def sources(request: Request) -> list[Source]:
    free = free_colours(subject.colour for subject in request.subjects)
    overlays = [
        Source(request.subject, kind, next(free)) for kind in "TS" if request.view.closed_loop and request.is_loop
    ]
    for along in overlaid_paths(request):
        for subject in own_subjects(along):
            overlays.append(Source(replace(subject, colour=next(free), is_chosen_channel=False)))
    return [*map(Source, request.subjects), *overlays]


def accuracy_notes(request: Request, traces: list[Trace]) -> list[str]:
    notes = [f"{subject.label}: {note}" for subject in request.subjects if (note := rounding_note(subject.model))]
    if any(trace.unreliable.any() for trace in traces):
        notes.append(ROUND_OFF_NOTE)
    if all(np.isneginf(trace.magnitude_db).all() for trace in traces if trace.omega.size):
        notes.append("The response is zero at every frequency, or the range lies beyond π/dt.")
    return list(dict.fromkeys(request.notes + notes))


def refined(source: Source, omega: Array, place: Callable[[Trace], Array], window: Window) -> Trace:
    """Adds frequencies until the curve is smooth wherever it crosses the window. `place` gives points as x + jy."""
    (left, right), (bottom, top) = window
    model, trace = source.subject.model, source.sample(omega)
    singular = breaks(model)
    for _ in range(8):
        with np.errstate(all="ignore"):
            points = place(trace)
            x, y = (points.real - left) / (right - left), (points.imag - bottom) / (top - bottom)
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
        added = source.sample(trace.omega[segment] + fraction * np.diff(trace.omega)[segment])
        merged: dict[str, Any] = {
            n: np.insert(old, segment + 1, getattr(added, n)) for n, old in trace.sampled().items()
        }
        trace = replace(trace, **merged)
    return trace


@dataclass(frozen=True)
class MarginMarks:
    """The response at each crossover, and the texts of those that limit the loop."""

    gain: Trace
    phase: Trace
    gain_texts: dict[int, str]
    phase_texts: dict[int, str]


def margin_marks(request: Request) -> MarginMarks:
    """A system has none."""
    subject, model = request.subject, request.subject.model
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
        {k: f"PM {brief(without_dust(gain[k, 1]), 3)}°" for k in range(len(gain))[:1]},
        {int(k): f"GM {brief(levels[nearest[k]], 3)} dB" for k in np.concatenate(either_side)},
    )


def further_marks(request: Request) -> tuple[Trace, list[str]]:
    """Where the figures other than crossovers occur, with their texts. A system always shows its peak and edges."""
    model, named, wants_all = request.subject.model, list[tuple[float, str]](), request.view.all_marks
    if not model.has_roots:
        peaks = [mimo_peak(model)] if wants_all else []
        trace = Source(request.subject).sample(np.array([peak.omega for peak in peaks]))
        return trace, [f"peak {brief(decibels(peak.value), 3)} dB" for peak in peaks]
    found = margins(model)
    if wants_all or not request.is_loop:
        edges = band_of(found) or ([found.bandwidth] if found.bandwidth else [])
        if wants_all or found.peak.value > 1.06 * abs(found.dc_gain):
            named.append(
                (found.peak.omega or np.inf, f"peak {brief(round(decibels(found.peak.value), 3), 3)} dB")
            )  # at 0 it is DC
        # The edges of a band may lie a few pixels apart, so they share one label.
        text = "−3 dB" if edges[1:] else "".join(f"−3 dB at {request.frequency_text(omega, 3)}" for omega in edges)
        named += [(omega, text * (omega == edges[-1])) for omega in edges]
    if wants_all:
        named.append((0.0, f"DC {brief(decibels(abs(found.dc_gain)), 3)} dB"))
    if wants_all and request.is_loop:
        named.append((found.least_distance.omega, f"{brief(found.least_distance.value, 3)} from −1"))
        limiting = [pair for pair in extra_delays(model) if pair[1] == found.delay_margin]
        named += [(omega, f"delay margin {brief(delay, 3)} s") for omega, delay in limiting]
    named = [(omega, text) for omega, text in named if np.isfinite(omega) and "∞" not in text]
    return Source(request.subject).sample(np.array([omega for omega, _ in named])), [text for _, text in named]


def sample_values(trace: Trace, index: int) -> tuple[float, float, complex]:
    """Magnitude in dB, phase and value, fit to be shown."""
    value = complex(trace.values()[index])
    level, phase = (without_dust(part[index]).real for part in (trace.magnitude_db, trace.phase_deg))
    return level, phase, without_dust(value, abs(value))


def reading(trace: Trace, index: int, view: ViewSettings, unit: str = "") -> str:
    """Everything about one sample, for hovering."""
    level, phase, value = sample_values(trace, index)
    parts = [
        f"{brief(trace.omega[index] / view.rad_per_unit, 5)} {unit or view.frequency_unit}",
        f"{brief(level, 5)} dB (×{brief(abs(value), 4)})",
        f"{brief(phase, 5)}°",
        f"Re {brief(value.real)}",
        f"Im {brief(value.imag)}",
    ]
    return f"{trace.label}:  " + "   ".join(parts) + ("   (unreliable)" if trace.unreliable[index] else "")
