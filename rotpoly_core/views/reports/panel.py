"""What the side panel shows: a verdict, a few large figures, and the rest in order of importance."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rotpoly_core.design.fitting.misfit import relative_error
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, without_dust
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.loops.disk_margin import EXACT_LOOPS, disk_margin
from rotpoly_core.loops.margins import Margins, band_of, margins
from rotpoly_core.loops.measured_loops import data_notes, gain_metrics
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.loops.poles.pole_counts import open_loop_count
from rotpoly_core.loops.stability import REPEATED_POLE, closed_verdict, own_stability, stability
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.simulation.response import standard_response
from rotpoly_core.simulation.step_metrics import StepMetrics
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.figures.frequency.measured_points import residuals
from rotpoly_core.views.reports.loop_parts import part_notes, sampling_lines
from rotpoly_core.views.reports.mimo import loop_lines, reduction_lines, system_lines
from rotpoly_core.views.reports.report import (
    Line,
    band_line,
    dc_text,
    delay_text,
    edge_texts,
    model_report,
    stated_output,
    verdict_line,
)
from rotpoly_core.views.reports.requirements import requirement_lines
from rotpoly_core.views.request import Request, at_frequency, frequency_text

_HIGHEST_STEP_ORDER = 100  # beyond it a step response may take seconds, so it waits for its own view
_FAR_DB = 20  # a gain margin so much further than the nearest limits nothing


class Tile(NamedTuple):
    name: str
    value: str
    detail: str = ""


@dataclass
class Panel:
    name: str
    verdict: Line
    tiles: list[Tile] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    folded: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_loop: bool | None = None  # None in two variables
    comparison: TextTable | None = None
    requirements: list[Line] = field(default_factory=list)

    @property
    def key_figures(self) -> str:
        figures = (f"{tile.name} {tile.value}" for tile in self.tiles if tile.value != "none")
        return " · ".join([f"{self.verdict.name} {self.verdict.values[0]}", *figures])


def _level(ratio: float, decimals: int = 3) -> str:
    return f"{brief(round(decibels(ratio), decimals), 3)} dB"


def _limiting(found: Margins) -> tuple[tuple[float, float] | None, tuple[float, float] | None]:
    return (
        min(found.gain_crossovers, key=lambda pair: abs(pair[1]), default=None),
        min(found.phase_crossovers, key=lambda pair: abs(decibels(pair[1])), default=None),
    )


def _loop_tiles(found: Margins, view: ViewSettings) -> list[Tile]:
    (phase, gain), nearest, count = _limiting(found), found.least_distance, len(found.gain_crossovers)
    no_phase = ("see below", "") if found.unit_gain_everywhere else ("none", "the gain is never 1")
    no_gain = ("see below", "") if found.negative_real_bands else ("none", "never at −180°")
    return [
        Tile(
            "Phase margin",
            *((f"{brief(without_dust(phase[1]), 3)}°", f"least of {count}" * (count > 1)) if phase else no_phase),
        ),
        Tile("Gain margin", *((_level(gain[1], 12), at_frequency(gain[0], view)) if gain else no_gain)),
        Tile("Crossover", frequency_text(phase[0], view, 3) if phase else no_phase[0]),
        Tile(
            "Peak sensitivity",
            _level(1 / nearest.value if nearest.value else math.inf),
            at_frequency(nearest.omega, view),
        ),
    ]


def _loop_panel(request: Request) -> Panel:
    name, model, view = request.subject.label, request.subject.model, request.view
    output = stated_output(request.loop, request.channel)
    report, found = model_report(model, view, output), margins(model)
    lines = {line.name: line for line in report.lines}
    panel = Panel(name, lines.pop("Closed loop"), _loop_tiles(found, view), notes=report.notes, is_loop=True)
    if panel.verdict.verdict == "stable":  # then a double integrator is no news
        panel.notes = [note for note in panel.notes if not note.startswith(REPEATED_POLE)]
    levels = [decibels(ratio) for _, ratio in found.phase_crossovers]
    reach = min(map(abs, levels), default=0) + _FAR_DB
    nearest_each_way = {min((x for x in levels if x * side >= 0), key=abs, default=None) for side in (1, -1)}
    near = [
        text
        for text, x in zip(lines["Gain margin"].values, levels, strict=False)
        if abs(x) < reach or x in nearest_each_way
    ]
    if 1 < len(near) < len(lines["Gain margin"].values):
        panel.lines.append(Line("Near gain margins", near[:4]))
    are_shown = {
        "Phase margin": 1 < len(found.gain_crossovers) <= 4 or found.unit_gain_everywhere,
        "Gain margin": bool(found.negative_real_bands) or 1 < len(near) == len(lines["Gain margin"].values) <= 4,
        **dict.fromkeys(("Open loop", "Delay margin", "k·L stable for", "Closed-loop bandwidth", "Steady error"), True),
        "Output's DC gain": True,
    }
    for key, line in lines.items():
        (panel.lines if are_shown.get(key) and not line.values[0].startswith("none") else panel.folded).append(line)
    return panel


def _step_figures(model: Model1D) -> StepMetrics | None:
    if model.order > _HIGHEST_STEP_ORDER or not model.is_real:
        return None
    try:
        return standard_response(model, "step").figures
    except RotpolyError:
        return None


def _band_tile(found: Margins, view: ViewSettings) -> Tile:
    if edges := band_of(found):
        return Tile("Band edges", " to ".join(edge_texts(edges, view)), f"{view.frequency_unit}, at −3 dB")
    value, _, reason = band_line(found, view).values[0].partition(": ")
    return Tile("Bandwidth", value, reason or "at −3 dB")


def _system_panel(name: str, model: Model1D, view: ViewSettings) -> Panel:
    (verdict, notes), found = own_stability(model), margins(model)
    notes += filter(None, [rounding_note(model), ROUND_OFF_NOTE * found.unreliable])
    panel = Panel(name, verdict_line("System", verdict), notes=notes, is_loop=False)
    panel.tiles = [
        Tile("Peak gain", _level(found.peak.value), at_frequency(found.peak.omega, view)),
        _band_tile(found, view),
        Tile("DC gain", _level(abs(found.dc_gain)), f"×{brief(found.dc_gain, 2 if found.dc_gain.imag else 4)}"),
    ]
    if verdict.verdict == "stable" and (step := _step_figures(model)):
        panel.tiles.append(Tile("Step overshoot", f"{brief(step.overshoot, 3)} %"))
        times = ("Rise time", step.rise_time), ("Settling time", step.settling_time)
        panel.lines += [Line(title, ["not found" if math.isnan(time) else f"{brief(time)} s"]) for title, time in times]
    panel.lines.append(Line("Order", [f"{model.order:,}" + ", and a delay" * has_delay(model)]))
    return panel


def _data_panel(name: str, model: Model1D, sweep: Sweep, view: ViewSettings, is_loop: bool) -> Panel:
    if is_loop:
        verdict, *lines = (report := model_report(model, view)).lines
        tiles = [
            t._replace(detail="within the data") if t.value == "none" else t for t in _loop_tiles(margins(model), view)
        ]
        return Panel(name, verdict, tiles, folded=lines, notes=report.notes, is_loop=True)
    figures, basis = gain_metrics(sweep), f"{len(sweep.points):,} points" + ", without phase" * (not sweep.has_phase)
    tiles = [Tile("Peak gain", _level(figures.peak[1]), at_frequency(figures.peak[0], view))]
    tiles += [Tile("Bandwidth", frequency_text(omega, view), "at −3 dB") for omega in filter(None, [figures.bandwidth])]
    lines = [
        Line("Band edges", [frequency_text(omega, view) for omega in edges])
        for edges in filter(None, [figures.band_edges])
    ]
    notes = list(data_notes(model, lambda omega: frequency_text(omega, view)))
    return Panel(name, Line("Measured", ["data", basis], "data"), tiles, lines, notes=notes, is_loop=False)


def _whole_panel(request: Request) -> Panel:
    model, name, view = request.judged, request.draft.name, request.view
    if not request.is_loop:
        verdict, peak, cost, *lines = system_lines(model, view)
        found = margins(request.subject.model)
        own = f"{_level(found.peak.value)} {at_frequency(found.peak.omega, view)}"
        lines += [
            Line("Chosen channel", [request.subject.label.removeprefix(f"{name} ")]),
            Line("Its peak gain", [own]),
            Line("Its DC gain", [dc_text(found)]),
        ]
        tiles = [Tile(line.name, *line.values) for line in (peak, cost)]
        return Panel(name, verdict, tiles, lines, notes=list(model.notes), is_loop=False)
    verdict, *lines = loop_lines(model, view)
    panel = Panel(name, verdict, lines=lines, notes=list(stability(model).notes), is_loop=True)
    if verdict.verdict == "stable":
        found_disk, bound = disk_margin(model), "≥ " * (model.shape[0] > EXACT_LOOPS)
        panel.lines, gain = lines[1:], brief(decibels(found_disk.gain[1]), 3)
        panel.tiles = [
            Tile("Disk margin", bound + brief(found_disk.alpha, 3), "all loops at once"),
            Tile("Gain or phase", f"{bound}±{gain} dB", f"or ±{brief(found_disk.phase_deg, 3)}°"),
        ]
    return panel


def _loop_row(model: Model1D, view: ViewSettings) -> tuple[str, ...]:
    if not model.has_phase:
        return ("—",) * 5
    found, verdict = margins(model), closed_verdict(model).verdict
    phase, gain = _limiting(found)
    no_phase = "at every frequency" if found.unit_gain_everywhere else "none"
    no_gain = "at every frequency" if found.negative_real_bands else "none"
    return (
        verdict,
        f"{brief(phase[1])}° at {frequency_text(phase[0], view, 3)}" if phase else no_phase,
        f"{brief(decibels(gain[1]))} dB at {frequency_text(gain[0], view, 3)}" if gain else no_gain,
        delay_text(found.delay_margin) if verdict == "stable" else "none",
        brief(found.least_distance.value),
    )


def _system_row(model: Model1D, view: ViewSettings) -> tuple[str, ...]:
    if not model.has_roots:
        omega, size = mimo_peak(model)
        return "data", f"{_level(size)} {at_frequency(omega, view)}", "—", "—"
    found = margins(model)
    peak, band = f"{_level(found.peak.value)} {at_frequency(found.peak.omega, view)}", band_line(found, view).values[0]
    return open_loop_count(model).verdict, peak, band.partition(":")[0], dc_text(found)


def panel_report(request: Request) -> Panel:
    view = request.view
    if request.model.variables == 2:
        verdict, *lines = model_report(request.model, view).lines
        return Panel(request.draft.name, verdict._replace(name="Stability:"), lines=lines)
    name, model = request.subject.label, request.subject.model
    if request.is_mimo:
        panel = _whole_panel(request)
    elif not model.has_roots:
        panel = _data_panel(name, model, model.sweep(), view, request.is_loop)
    else:
        panel = _loop_panel(request) if request.is_loop else _system_panel(name, model, view)
    panel.notes = [*part_notes(request), *panel.notes]
    panel.lines[:0] = sampling_lines(request)
    panel.requirements = requirement_lines(request) if request.is_loop else []
    panel.lines[:0] = [
        Line(
            f"Error from {data.label}", [f"{brief(100 * relative_error(1 + errors[np.isfinite(errors)]), 2)} % r.m.s."]
        )
        for data, _, errors in residuals(request)
    ]
    panel.lines += reduction_lines(one_variable(request.built))
    if len(request.subjects) > 1 and not request.is_mimo:
        row = _loop_row if request.is_loop else _system_row
        loop_headers = ("Closed loop", "Phase margin", "Gain margin", "Delay margin", "Distance to −1")
        headers = loop_headers if request.is_loop else ("Stability", "Peak gain", "Bandwidth or edges", "DC gain")
        rows = [(subject.label, *row(subject.model, view)) for subject in request.subjects]
        panel.comparison = TextTable("Side by side", ("Model", *headers), rows)
    return panel
