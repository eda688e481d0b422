"""The Nyquist plot."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array, in_a_row, log_spaced, runs_of
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, without_dust
from rotpoly_core.frequency.at_infinity import size_at_infinity
from rotpoly_core.frequency.corners import axis_orders, excess_of_zeros, nyquist_frequency
from rotpoly_core.frequency.plot_frequencies import automatic_range
from rotpoly_core.frequency.search_frequencies import breaks, profile
from rotpoly_core.frequency.values import stored_response
from rotpoly_core.loops.disk_margin import disk_margin
from rotpoly_core.loops.margins import channel_peak, margins
from rotpoly_core.loops.nyquist_count import nyquist_count
from rotpoly_core.loops.stability import stability
from rotpoly_core.numerics.brackets import solve_brackets
from rotpoly_core.views.figure import Curve, Figure, Marks, Pane, Text, Trace, Window, polyline, span_of
from rotpoly_core.views.figures.frequency.traces import (
    Source,
    accuracy_notes,
    further_marks,
    margin_marks,
    refined,
    with_frequencies,
)
from rotpoly_core.views.request import Request

_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 241))


class _Nyquist:
    """Builds the Nyquist plot of one request. Infinity is drawn as a circle, which is called the rim."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._logarithmic = request.view.log_radius
        self._sources = [Source(subject) for subject in request.subjects]
        self._marks = margin_marks(request)
        self._rim_db = self._rim()

    def _rim(self) -> float:
        """Return the magnitude in dB that stands for infinity, which lies beyond every finite feature."""
        levels = [24.0 if self._logarithmic else 6.0, *self._marks.phase.magnitude_db]
        for source in self._sources:
            model = source.subject.model
            if not model.has_roots:
                sweep = model.sweep()
                level = sweep.level_db  # an integrator's first points would dwarf the rest
                levels.append(level.max() if sweep.first_slope > -0.5 or self._logarithmic else min(level.max(), 9))
                continue
            omega, level, extremes = profile(model)
            levels += level[np.searchsorted(omega, in_a_row(0.0, extremes))].tolist()
            levels += [
                decibels(channel_peak(model).value),
                level[-1] if model.dt else decibels(size_at_infinity(model)),
            ]
        return min(max(level for level in levels if math.isfinite(level)) + 6, 2000.0 if not self._logarithmic else 1e5)

    def _radius(self, level_db: Array) -> Array:
        """Return the radius at which a magnitude in dB is drawn.

        The logarithmic radius is log₂(1 + r), which leaves the unit circle, and so −1, where they are.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            return np.logaddexp2(0, level_db / (20 * math.log10(2))) if self._logarithmic else 10 ** (level_db / 20)

    def _place(self, trace: Trace) -> Array:
        """Return a trace's points as x + jy, with NaN where they are unreliable or beyond the rim."""
        level = np.where((trace.magnitude_db > self._rim_db + 1e-6) | trace.unreliable, np.nan, trace.magnitude_db)
        return self._radius(level) * np.exp(1j * np.radians(trace.phase_deg))

    def _coarse_trace(self, source: Source) -> Trace:
        """Return the response at negative and positive frequencies, reaching the rim beside every axis pole."""
        model = source.subject.model
        low, high = automatic_range(model)
        if not model.has_roots:
            return source.sample(in_a_row(-source.grid(low, high)[::-1], 0, source.grid(low, high)))
        omega, _, _ = profile(model)
        omega = abs(omega[(abs(omega) < low) | (abs(omega) > high)])[::8]
        beside = np.outer(abs(breaks(model)), 1 + np.outer([-1, 1], 10.0 ** -np.arange(2, 15)).ravel()).ravel()
        far = in_a_row(low * 10.0 ** -np.arange(1, 25), high * 10.0 ** np.arange(1, 0 if model.delay else 25))
        omega = in_a_row(source.grid(low, high), omega, beside, far, abs(breaks(model)), 0)
        omega = omega[omega <= min(nyquist_frequency(model), 1e300)]
        omega = np.unique(in_a_row(omega, -omega)) + 0.0
        trace = source.sample(omega)
        level = trace.magnitude_db
        k = np.flatnonzero(np.diff(level > self._rim_db))
        on_rim = solve_brackets(
            lambda points: stored_response(model, points).magnitude_db(),
            np.full(len(k), self._rim_db),
            *(omega[k], omega[k + 1], level[k], level[k + 1]),
        )
        on_rim = np.setdiff1d(on_rim, omega)
        return with_frequencies(source, trace, on_rim, np.searchsorted(omega, on_rim)) if on_rim.size else trace

    def _arcs(self, source: Source, trace: Trace) -> list[Array]:
        """Return the arcs along the rim that stand for the curve's turns at infinity, as x + jy."""
        model = source.subject.model
        beyond = trace.magnitude_db > self._rim_db + 1e-6
        edges = runs_of(beyond & model.has_roots)  # data never reaches infinity
        phase = trace.phase_deg
        last = len(beyond)
        sweeps = [(phase[start - 1], phase[stop] - phase[start - 1]) for start, stop in edges if start and stop < last]
        if len(edges) > 1 and beyond[0] and beyond[-1] and not (model.delay and model.dt is None):
            leaving = phase[edges[-1][0] - 1]
            returning = phase[edges[0][1]]
            half_turns = (
                excess_of_zeros(model) if model.dt is None else -axis_orders(model).get(nyquist_frequency(model), 0)
            )
            sweeps.append((leaving, (phase[-1] - leaving) - 180 * half_turns + (returning - phase[0])))
        radius = self._radius(np.array(self._rim_db))
        arcs = []
        for start, sweep in sweeps:
            along = np.linspace(0, 1, 40 + min(int(abs(sweep) / 2), 4000))
            # An arc of more than one turn spirals out a little, so that its turns can be counted.
            bulge = 0.04 if abs(sweep) > 350 else 0.0
            arcs.append(radius * (1 + bulge * np.sin(np.pi * along)) * np.exp(1j * np.radians(start + sweep * along)))
        return arcs

    def figure(self) -> Figure:
        """Return the finished plot, with its guides, curves, arcs and margins."""
        coarse = [self._coarse_trace(source) for source in self._sources]
        arcs = [self._arcs(source, trace) for source, trace in zip(self._sources, coarse, strict=True)]
        points = [np.array([-1.1, 0.1]), *map(self._place, coarse), *(arc for own in arcs for arc in own)]
        unit = ", logarithmic radius" if self._logarithmic else ""
        pane = Pane(
            f"Real part (ratio{unit})",
            f"Imaginary part (ratio{unit})",
            span_of([part.real for part in points], 0),
            span_of([part.imag for part in points], 0.5),
            equal_aspect=True,
            zooms_in_y=True,
            grid=not self._logarithmic,
            horizontals=[0.0],
            verticals=[0.0],
        )
        pane.x_scale = pane.y_scale = "radius" if self._logarithmic else "linear"
        size = max(np.ptp(pane.x_span), np.ptp(pane.y_span)) / 2
        x = np.mean(pane.x_span)
        y = np.mean(pane.y_span)
        window = self._request.window or ((x - size, x + size), (y - size, y + size))
        self._add_guides(pane)
        traces = [
            refined(source, trace, self._place, window) for source, trace in zip(self._sources, coarse, strict=True)
        ]
        for source, trace, own in zip(self._sources, traces, arcs, strict=True):
            self._add_curve(pane, source, trace, own, window)
        self._add_margins(pane)
        if self._request.is_loop and self._request.view.disk:
            self._add_disk(pane)
        return self._captioned(pane)

    def _captioned(self, pane: Pane) -> Figure:
        """Return the figure of a finished pane, with its notes and, for a loop, the count of encirclements."""
        # Far out, where the curve has shrunk to a point, round-off is of no concern.
        plotted = [source.sample(log_spaced(*automatic_range(source.subject.model), 60)) for source in self._sources]
        if not self._request.is_loop:
            return Figure([pane], notes=accuracy_notes(self._request, plotted))
        if not self._request.subject.model.has_roots:
            return Figure([pane], stability(self._request.subject.model).notes[0], self._request.notes)
        if self._request.is_mimo:
            return Figure([pane], "Each loop, with the others closed.", accuracy_notes(self._request, plotted))
        count = nyquist_count(self._request.subject.model)
        caption = f"{count.summary}, with N counted clockwise.  {count.remark}"
        notes = accuracy_notes(self._request, plotted) + ([count.remark] if count.agrees is False else [])
        return Figure([pane], caption, notes, headline=count.summary)

    def _add_disk(self, pane: Pane) -> None:
        """Draw the disk margin: the values of L that a factor within the margin would take to −1."""
        with suppress(RotpolyError):
            found = disk_margin(self._request.subject.model)
            if found.alpha:
                change = min(found.alpha, 1.9999) * _CIRCLE
                points = (change - 2) / (change + 2)
                points = self._radius(20 * np.log10(abs(points))) * points / abs(points)
                pane.curves.append(polyline([points], "accent", "dash", f"Disk margin, α = {brief(found.alpha, 3)}"))

    def _add_guides(self, pane: Pane) -> None:
        """Draw the unit circle, the point −1 and, on a logarithmic radius, circles at decades of gain."""
        pane.curves.append(polyline([_CIRCLE], "guide", "dot", "Unit circle"))
        if self._logarithmic:
            decades = np.arange(1, self._rim_db / 20, max(1, self._rim_db // 160))
            pane.curves.append(polyline([radius * _CIRCLE for radius in self._radius(20 * decades)], "faint"))
        pane.mark([-1], "plus")
        pane.texts.append(Text(-1, 0, "−1"))

    def _add_curve(self, pane: Pane, source: Source, trace: Trace, arcs: list[Array], window: Window) -> None:
        """Draw one response: both halves of its curve, its arcs at infinity, arrows and pinned markers."""
        colour = source.subject.colour
        is_first = source is self._sources[0]
        paths = []
        for kept, line, label in (
            (trace.omega >= 0, "solid", source.label),
            (trace.omega <= 0, "dash", ("ω < 0" if is_first else "")),
        ):
            half: dict[str, Any] = {name: values[kept] for name, values in trace.sampled().items()}
            branch = replace(trace, **half)
            points = self._place(branch)
            is_mirror = line == "dash"
            curve = Curve(points.real, points.imag, colour, line, label, branch, emphasised=not is_mirror)
            pane.curves.append(replace(curve, is_self_evident=is_mirror))
            paths.append(points)
        if arcs:
            pane.curves.append(
                replace(polyline(arcs, colour, "dot", "Arc at infinity"), emphasised=True, is_self_evident=True)
            )
            pane.texts += [Text(arc[len(arc) // 3].real, arc[len(arc) // 3].imag, "at ∞", colour) for arc in arcs[:4]]
        for path in paths + arcs[:8]:
            pane.marks += _arrows(path, colour, window)
        pinned = source.pinned()
        if pinned:
            places = self._place(pinned)
            pane.mark(places, "diamond", colour)
            for omega, place, value in zip(pinned.omega, places, pinned.values(), strict=True):
                pane.texts.append(
                    Text(
                        place.real,
                        place.imag,
                        f"{self._request.frequency_text(omega)}: {brief(without_dust(value, abs(value)), 3)}",
                    )
                )

    def _add_margins(self, pane: Pane) -> None:
        """Mark the crossovers with their margins, any further marks, and the shortest line from −1 to the curve."""
        marks = self._marks
        subject = self._request.subject
        for trace, texts, symbol, label in (
            (marks.gain, marks.gain_texts, "ring", "Gain crossover"),
            (marks.phase, marks.phase_texts, "square", "Phase crossover"),
        ):
            points = self._place(trace)
            pane.mark(points, symbol, subject.colour, label, is_self_evident=True)
            pane.texts += [Text(points[k].real, points[k].imag, text) for k, text in texts.items()]
        if self._request.view.all_marks:
            trace, names = further_marks(self._request)
            points = self._place(trace)
            pane.mark(points, "dot")
            pane.texts += [Text(point.real, point.imag, name) for point, name in zip(points, names, strict=True)]
        omega = margins(subject.model).least_distance.omega if self._request.is_loop else math.nan
        if math.isfinite(omega):
            nearest = self._place(self._sources[0].sample(np.array([omega])))
            pane.curves.append(polyline([in_a_row(-1, nearest)], "ink", label="Least distance"))


def _arrows(path: Array, colour: int, window: Window) -> list[Marks]:
    """Return up to two arrows that show a path's direction, spaced along the part of it that is in view."""
    (left, right), (bottom, top) = window
    steps = np.diff(path)
    ends = path[1:]
    seen = (left < ends.real) & (ends.real < right) & (bottom < ends.imag) & (ends.imag < top) & np.isfinite(steps)
    along = np.cumsum(np.where(seen, abs(steps), 0))
    if not along.size or along[-1] < 0.04 * (right - left):
        return []
    fractions = np.array([0.27, 0.71] if along[-1] > 0.7 * (right - left) else [0.45])
    at = np.searchsorted(along, fractions * along[-1])
    return [Marks(ends[at].real, ends[at].imag, "arrow", colour, directions=steps[at])]


def nyquist_figure(request: Request) -> Figure:
    """Return the Nyquist plot of the selected model and the ticked ones."""
    return _Nyquist(request).figure()
