"""What the side panel shows: a verdict, a few large numbers, and the rest in order of importance."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rotpoly_core.design.filters.mask import Mask
from rotpoly_core.design.fitting.misfit import relative_error
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, quantity
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.loops.disk_margin import EXACT_LOOPS, disk_margin
from rotpoly_core.loops.margins import Margins, band_of, is_high_pass, margins
from rotpoly_core.loops.measured_loops import data_notes, gain_metrics
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.loops.poles.pole_counts import has_lone_integrator, open_loop_count
from rotpoly_core.loops.stability import REPEATED_POLE, closed_verdict, own_stability, stability
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.simulation.response import standard_response
from rotpoly_core.simulation.step_metrics import StepMetrics
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.figures.frequency.measured_points import residuals
from rotpoly_core.views.reports.controllability import controllability_lines
from rotpoly_core.views.reports.filters import mask_figures, own_figures, stops_dc
from rotpoly_core.views.reports.findings import stated_output
from rotpoly_core.views.reports.loop_parts import is_broken_at_actuator, limit_lines, part_cautions, sampling_lines
from rotpoly_core.views.reports.mimo import loop_lines, reduction_lines, system_lines
from rotpoly_core.views.reports.report import (
    Line,
    band_text,
    dc_text,
    delay_text,
    listed_gain_margins,
    model_report,
    verdict_line,
)
from rotpoly_core.views.reports.requirements import held_of, loop_findings_of, requirement_lines
from rotpoly_core.views.request import Request, at_frequency, frequency_text, phase_margin_text
from rotpoly_core.views.worksheets.routh import has_stability_table

_HIGHEST_STEP_ORDER = 100  # beyond it a step response may take seconds, so it waits for its own view
_FAR_DB = 20  # a gain margin so much further than the nearest limits nothing
_MOST_TILES = 4
_MOST_LISTED = 4  # margins of one kind that are listed without unfolding
# The keys of a loop's lines that are shown without unfolding, where they have a value.
_MAIN_KEYS = {"delay_margin", "closed_loop_bandwidth"}
_MARGINAL = "on the edge of stability, like 1/s"
_MOST_OVERSHOOT = 100  # per cent, which an undamped resonance reaches


class Tile(NamedTuple):
    """One number in large type, with its name above it and a detail below."""

    name: str
    value: str
    detail: str = ""


class _Limiting(NamedTuple):
    """The smallest margin of each kind, as (frequency, margin), or None if there is no such crossover."""

    phase_margin: tuple[float, float] | None
    gain_margin: tuple[float, float] | None


_NONE = "none"  # the value of a tile that has no number


@dataclass
class Panel:
    """The side panel's content. The `folded` lines appear only when the user asks for all of them."""

    name: str
    verdict: Line
    tiles: list[Tile] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    folded: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_loop: bool | None = None  # None in two variables
    comparison: TextTable | None = None
    requirements: list[Line] = field(default_factory=list)
    has_stability_table: bool = False  # Routh's or Jury's, by which the verdict can be checked

    @property
    def key_figures(self) -> str:
        """The verdict and the tiles' values in one line, for an exported picture."""
        metrics = (f"{tile.name} {tile.value}" for tile in self.tiles if tile.value != _NONE)
        return " · ".join([f"{self.verdict.name} {self.verdict.values[0]}", *metrics])


def _level(ratio: float, decimals: int = 3) -> str:
    """Return a gain in dB as text, rounded first so that round-off about 0 dB does not show."""
    return f"{brief(round(decibels(ratio), decimals), 3)} dB"


def _limiting(model: Model1D, found: Margins) -> _Limiting:
    """Return the phase margin and the gain margin that are smallest in size."""
    return _Limiting(
        min(found.gain_crossovers, key=lambda pair: abs(pair[1]), default=None),
        min(listed_gain_margins(model, found), key=lambda pair: abs(decibels(pair[1])), default=None),
    )


def _loop_tiles(model: Model1D, view: ViewSettings) -> list[Tile]:
    """Return a loop's four tiles: phase margin, gain margin, crossover and peak sensitivity."""
    found = margins(model)
    phase, gain = _limiting(model, found)
    if phase:
        count = len(found.gain_crossovers)
        phase_texts = phase_margin_text(model, phase[1], 3), f"least of {count}" if count > 1 else ""
    elif found.unit_gain_everywhere:
        phase_texts = "see below", ""
    else:
        phase_texts = _NONE, "the gain is never 1"
    if gain:
        gain_texts = _level(gain[1], 12), at_frequency(gain[0], view)
    elif found.negative_real_bands:
        gain_texts = "see below", ""
    else:
        gain_texts = _NONE, "never at −180°"
    nearest = found.least_distance
    peak_sensitivity = 1 / nearest.value if nearest.value else math.inf
    return [
        Tile("Phase margin", *phase_texts),
        Tile("Gain margin", *gain_texts),
        Tile("Crossover", frequency_text(phase[0], view, 3) if phase else phase_texts[0]),
        Tile("Peak sensitivity", _level(peak_sensitivity), at_frequency(nearest.omega, view)),
    ]


def _near_gain_margins(found: Margins, texts: list[str]) -> list[str]:
    """Return the texts of the gain margins that matter: the nearest up and down, and any within 20 dB of the least."""
    levels = [decibels(ratio) for _, ratio in found.phase_crossovers]
    reach = min(map(abs, levels), default=0) + _FAR_DB
    upward = min((level for level in levels if level >= 0), key=abs, default=None)
    downward = min((level for level in levels if level <= 0), key=abs, default=None)
    pairs = zip(texts, levels, strict=False)
    return [text for text, level in pairs if abs(level) < reach or level in (upward, downward)]


def _in_plain_words(line: Line) -> Line:
    """Return the open loop's verdict in plain words, and any other line as it is."""
    if line.key != "open_loop":
        return line
    return line._replace(name="Without feedback", values=[_MARGINAL] if line.verdict == "marginal" else line.values)


def _loop_panel(request: Request) -> Panel:
    """Return the panel of a single-channel loop, with the less important lines folded away."""
    name = request.subject.label
    model = request.subject.model
    view = request.view
    output = stated_output(request.loop, request.channel)
    report = model_report(model, view, output)
    found = margins(model)
    by_key = {line.key: line for line in report.lines if line.key}
    panel = Panel(name, by_key["closed_loop"], _loop_tiles(model, view), notes=report.notes, is_loop=True)
    if panel.verdict.verdict == "stable":  # then a double integrator is no news
        panel.notes = [note for note in panel.notes if note != REPEATED_POLE.format("open loop")]
    gain_margins = by_key["gain_margin"].values
    near = _near_gain_margins(found, gain_margins)
    if 1 < len(near) < len(gain_margins):
        panel.lines.append(Line("Near gain margins", near[:_MOST_LISTED]))
    # A single margin is on its tile already.
    shown = set(_MAIN_KEYS)
    if by_key["open_loop"].verdict == "unstable":
        shown.add("open_loop")
    # A design in parts has its limits and requirements to show. A typed fraction is asked for its textbook figures.
    if not request.draft.is_stated_loop or panel.verdict.verdict != "stable":
        shown |= {"stable_gains", "steady_error"}
    if 1 < len(found.gain_crossovers) <= _MOST_LISTED or found.unit_gain_everywhere:
        shown.add("phase_margin")
    if found.negative_real_bands or 1 < len(near) == len(gain_margins) <= _MOST_LISTED:
        shown.add("gain_margin")
    for line in map(_in_plain_words, report.lines):
        if line.key in shown and not line.is_absent:
            panel.lines.append(line)
        elif line is not panel.verdict:
            panel.folded.append(line)
    return panel


def _step_metrics(model: Model1D) -> StepMetrics | None:
    """Return the metrics of a model's step response, or None if it has none or they would take too long."""
    if model.order > _HIGHEST_STEP_ORDER or not model.is_real:
        return None
    try:
        return standard_response(model, "step").figures
    except RotpolyError:
        return None


def _band_tile(model: Model1D, view: ViewSettings) -> Tile:
    """Return the tile with the band edges, the high-pass corner or the bandwidth."""
    band = band_text(model, view)
    low, to, high = band.value.partition(" to ")
    if to and " " not in low:  # a unit that both edges share goes below, to leave room for them
        high, unit = high.split()
        return Tile(band.title, f"{low} to {high}", f"{unit}, at −3 dB")
    return Tile(band.title, band.value, band.reason or "at −3 dB")


def _system_panel(name: str, model: Model1D, view: ViewSettings, mask: Mask | None) -> Panel:
    """Return the panel of a single-channel system: its own stability, peak, band, DC gain and step metrics."""
    verdict, notes = own_stability(model)
    found = margins(model)
    rounding = rounding_note(model)
    if rounding:
        notes.append(rounding)
    if found.unreliable:
        notes.append(ROUND_OFF_NOTE)
    panel = Panel(name, verdict_line("System", verdict), notes=notes, is_loop=False)
    if has_lone_integrator(model):  # a PID or a motor is meant to, so that is a fact and no warning
        panel.verdict = Line("System", ["integrates, marginally stable", *panel.verdict.values[1:]], "integrates")
    panel.tiles = [
        Tile("Peak gain", _level(found.peak.value), at_frequency(found.peak.omega, view)),
        _band_tile(model, view),
        Tile("DC gain", _level(abs(found.dc_gain)), f"×{brief(found.dc_gain, 2 if found.dc_gain.imag else 4)}"),
    ]
    step = _step_metrics(model) if verdict.verdict == "stable" else None
    # Step metrics are relative to the final value, which in a stop band is only what leaks through.
    is_leak = step and step.overshoot > _MOST_OVERSHOOT and (band_of(found) or is_high_pass(found))
    if step and not is_leak and not stops_dc(model, mask):
        panel.tiles.append(Tile("Step overshoot", f"{brief(step.overshoot, 3)} %"))
        times = ("Rise time", step.rise_time), ("Settling time", step.settling_time)
        panel.lines += [
            Line(title, ["not found" if math.isnan(time) else quantity(time, "s")]) for title, time in times
        ]
    panel.lines.append(Line("Order", [f"{model.order:,}" + (", and a delay" if has_delay(model) else "")]))
    return panel


def _data_panel(name: str, model: Model1D, sweep: Sweep, view: ViewSettings, is_loop: bool) -> Panel:
    """Return the panel of measured data, looked at as a loop or as a system."""
    if is_loop:
        report = model_report(model, view)
        verdict, *lines = report.lines
        tiles = [t._replace(detail="within the data") if t.value == _NONE else t for t in _loop_tiles(model, view)]
        return Panel(name, verdict, tiles, folded=lines, notes=report.notes, is_loop=True)
    metrics = gain_metrics(sweep)
    basis = f"{len(sweep.points):,} points"
    if not sweep.has_phase:
        basis += ", without phase"
    tiles = [Tile("Peak gain", _level(metrics.peak[1]), at_frequency(metrics.peak[0], view))]
    if metrics.bandwidth:
        tiles.append(Tile("Bandwidth", frequency_text(metrics.bandwidth, view), "at −3 dB"))
    lines = []
    if metrics.band_edges:
        lines.append(Line("Band edges", [frequency_text(omega, view) for omega in metrics.band_edges]))
    notes = list(data_notes(model, lambda omega: frequency_text(omega, view)))
    return Panel(name, Line("Measured", ["data", basis], "data"), tiles, lines, notes=notes, is_loop=False)


def _mimo_panel(request: Request) -> Panel:
    """Return the panel of a MIMO model: its norms as a system, or its disk margins as a loop."""
    model = request.judged
    name = request.draft.name
    view = request.view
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
    verdict, *lines, open_loop = map(_in_plain_words, loop_lines(model, view))
    panel = Panel(name, verdict, lines=lines, notes=list(stability(model).notes), is_loop=True)
    if verdict.verdict == "stable":
        found_disk = disk_margin(model)
        bound = "≥ " if model.shape[0] > EXACT_LOOPS else ""
        panel.lines = lines[1:]
        gain = brief(decibels(found_disk.gain[1]), 3)
        panel.tiles = [
            Tile("Disk margin", bound + brief(found_disk.alpha, 3), "all loops at once"),
            Tile("Gain or phase", f"{bound}±{gain} dB", f"or ±{brief(found_disk.phase_deg, 3)}°"),
        ]
    (panel.lines if open_loop.verdict == "unstable" else panel.folded).append(open_loop)
    return panel


def _add_filter_figures(panel: Panel, request: Request) -> None:
    """List a system's mask as met or not, and put a filter's ripple and attenuation first among the tiles."""
    model = request.subject.model
    held = held_of(request)
    figures = []
    if held is not None:
        panel.requirements = requirement_lines(held.findings, request.view)
        figures = mask_figures(model, held, request.view)
    elif panel.verdict.verdict == "stable" and model.is_real and not request.is_mimo:
        figures = own_figures(model, request.view)
    tiles = [*(Tile(figure.name, figure.value, figure.caption) for figure in figures), *panel.tiles]
    panel.folded += [Line(f"{each.name} holds", [each.bands]) for each in figures if each.caption != each.bands]
    panel.tiles = tiles[:_MOST_TILES]
    panel.lines[:0] = [Line(tile.name, [tile.value]) for tile in tiles[_MOST_TILES:]]


def _loop_row(model: Model1D, view: ViewSettings) -> tuple[str, ...]:
    """Return a loop's cells in the comparison table: verdict, three margins and the distance to −1."""
    if not model.has_phase:
        return ("—",) * 5
    found = margins(model)
    verdict = closed_verdict(model).verdict
    phase, gain = _limiting(model, found)
    no_phase = "at every frequency" if found.unit_gain_everywhere else "none"
    no_gain = "at every frequency" if found.negative_real_bands else "none"
    return (
        verdict,
        f"{phase_margin_text(model, phase[1])} at {frequency_text(phase[0], view, 3)}" if phase else no_phase,
        f"{brief(decibels(gain[1]))} dB at {frequency_text(gain[0], view, 3)}" if gain else no_gain,
        delay_text(found.delay_margin) if verdict == "stable" else "none",
        brief(found.least_distance.value),
    )


def _system_row(model: Model1D, view: ViewSettings) -> tuple[str, ...]:
    """Return a system's cells in the comparison table: verdict, peak gain, band and DC gain."""
    if not model.has_roots:
        omega, size = mimo_peak(model)
        return "data", f"{_level(size)} {at_frequency(omega, view)}", "—", "—"
    found = margins(model)
    peak = f"{_level(found.peak.value)} {at_frequency(found.peak.omega, view)}"
    band = band_text(model, view)
    passes = f"from {band.value}" if is_high_pass(found) and not band.reason else band.value
    return open_loop_count(model).verdict, peak, passes, dc_text(found)


def panel_report(request: Request) -> Panel:
    """Return all that the side panel shows of the selected model, with a table that compares any ticked ones."""
    view = request.view
    if request.model.variables == 2:
        verdict, *lines = model_report(request.model, view).lines
        return Panel(request.draft.name, verdict._replace(name="Stability:"), lines=lines)
    name = request.subject.label
    model = request.subject.model
    if request.is_mimo:
        panel = _mimo_panel(request)
    elif not model.has_roots:
        panel = _data_panel(name, model, model.sweep(), view, request.is_loop)
    elif request.is_loop:
        panel = _loop_panel(request)
    else:
        panel = _system_panel(name, model, view, request.builder.mask(request.draft.name))
    panel.has_stability_table = has_stability_table(request)
    panel.notes = [*part_cautions(request), *panel.notes]
    if is_broken_at_actuator(request):
        panel.lines.insert(0, Line("Margins and plots", ["at the actuator"]))
    panel.lines += limit_lines(request)
    panel.folded[:0] = sampling_lines(request)
    if request.is_loop:
        panel.requirements = requirement_lines(loop_findings_of(request), view)
    else:
        _add_filter_figures(panel, request)
    misfits = []
    for data, _, errors in residuals(request):
        percent = 100 * relative_error(1 + errors[np.isfinite(errors)])
        misfits.append(Line(f"Error from {data.label}", [f"{brief(percent, 2)} % r.m.s."]))
    panel.lines = misfits + panel.lines
    if not request.draft.is_stated_loop:
        for line in controllability_lines(one_variable(request.built)):
            (panel.folded if line.is_absent else panel.lines).append(line)
    panel.lines += reduction_lines(one_variable(request.built))
    if len(request.subjects) > 1 and not request.is_mimo:
        row = _loop_row if request.is_loop else _system_row
        loop_headers = ("Closed loop", "Phase margin", "Gain margin", "Delay margin", "Distance to −1")
        headers = loop_headers if request.is_loop else ("Stability", "Peak gain", "Bandwidth or edges", "DC gain")
        rows = [(subject.label, *row(subject.model, view)) for subject in request.subjects]
        panel.comparison = TextTable("Side by side", ("Model", *headers), rows)
    return panel
