"""Verdicts, margins and counts in words: the side panel and `rotpoly analyze` both use these."""

import cmath
import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from rotpoly_core.design.loop.loop import Loop, has_unity_feedback, paths_of
from rotpoly_core.design.loop.responses import tracking
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, plural, without_dust
from rotpoly_core.frequency.at_infinity import size_at_infinity
from rotpoly_core.frequency.corners import dc_gain
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.loops.disk_margin import DiskMargin, disk_margin
from rotpoly_core.loops.margins import Margins, band_of, closed_loop_bandwidth, margins
from rotpoly_core.loops.measured_loops import NO_PHASE, data_notes, gain_metrics
from rotpoly_core.loops.nyquist_count import NyquistCount, nyquist_count
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.loops.stability import Stability, Verdict, closed_verdict, own_verdict, stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.loops.steady_state import SteadyState, steady_state
from rotpoly_core.models.accepting import one_variable, two_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.models.notation import Notation
from rotpoly_core.numerics.brackets import Extreme
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.request import at_frequency, frequency_text

_SEEMS_NEGATED = (
    "The phase starts half a turn off, as if the gain were negative. Loop injection measures −L: "
    "if this is such data, import it with Change the sign, or put a minus before its name in a formula."
)


class Line(NamedTuple):
    name: str
    values: list[str]
    verdict: str = ""  # set on the lines that carry one


@dataclass
class Report:
    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    witness: tuple[complex, complex] | None = None


@dataclass(frozen=True)
class LoopFindings:
    stability: Stability
    margins: Margins
    stable_gains: list[tuple[float, float]]
    closed_loop_bandwidth: float | None
    nyquist: NyquistCount
    steady_state: SteadyState
    disk_margin: DiskMargin
    notes: list[str]


class StatedOutput(NamedTuple):
    """The output of a stated loop, where it is not L/(1 + L) of the channel that a report is about."""

    loop: Loop
    model: Model1D | None  # None if no channel of the output belongs to that channel of the open loop


def stated_output(loop: Loop, channel: tuple[int, int]) -> StatedOutput | None:
    """Return the output that goes with a channel of a loop's open loop, or None if that is simply L/(1 + L)."""
    if has_unity_feedback(loop) and loop.open.shape == (1, 1):
        return None
    try:
        output = loop.output
    except RotpolyError:
        return StatedOutput(loop, None)
    is_alike = output.shape == loop.open.shape and output.has_roots
    return StatedOutput(loop, output.channel(*channel) if is_alike else None)


def loop_findings(model: Model1D, output: StatedOutput | None = None) -> LoopFindings:
    """Return the figures of an open loop. Bandwidth and steady errors are those of the output."""
    verdicts, count, found = stability(model), nyquist_count(model), margins(model)
    notes = [*verdicts.notes, rounding_note(model), count.agrees is False and count.remark]
    notes.append(found.unreliable and f"{ROUND_OFF_NOTE} No crossovers are sought there.")
    bandwidth, steady = None, steady_state(model)
    if output is None and verdicts.closed_loop.verdict == "stable":
        bandwidth = closed_loop_bandwidth(model)
    elif output is not None:
        settling = _settling_output(output)
        bandwidth = None if settling is None else margins(settling).bandwidth
        followed = None if settling is None else tracking(output.loop)
        steady = replace(steady, errors=None if followed is None else followed.errors)
    return LoopFindings(
        verdicts,
        found,
        stable_gains(model),
        bandwidth,
        count,
        steady,
        disk_margin(model),
        [n for n in notes if isinstance(n, str)],
    )


def _settling_output(output: StatedOutput) -> Model1D | None:
    """Return the output's model if the whole loop, with its prefilter, is stable."""
    if output.model is None or closed_verdict(output.loop.open).verdict != "stable":
        return None
    return output.model if own_verdict(paths_of(output.loop).prefilter).verdict == "stable" else None


def _gain_text(ratio: float) -> str:
    return f"{brief(decibels(ratio))} dB (×{brief(ratio)})"


def basis_text(is_proved: bool) -> str:
    return "proved exactly" if is_proved else "decided numerically"


def verdict_line(name: str, verdict: Verdict) -> Line:
    poles = f", {plural(verdict.unstable_poles, 'unstable pole')}" if verdict.unstable_poles else ""
    return Line(name, [verdict.verdict + poles, basis_text(verdict.proved)], verdict.verdict)


def range_text(low: float, high: float, name: str = "k") -> str:
    if math.isinf(low):
        return f"every {name}" if math.isinf(high) else f"{name} < {brief(high)}"
    digits = next((d for d in range(4, 17) if brief(low, d) != brief(high, d)), 17)
    return f"{name} > {brief(low)}" if math.isinf(high) else f"{brief(low, digits)} < {name} < {brief(high, digits)}"


def _margin_lines(model: Model1D, found: Margins, view: ViewSettings) -> list[Line]:
    at = partial(at_frequency, view=view)

    def extreme(text: str, point: Extreme) -> list[str]:
        return [f"{text} {at(point.omega)}"]

    phase = [f"{brief(margin)}° {at(omega)}" for omega, margin in found.gain_crossovers]
    gain = [f"{_gain_text(margin)} {at(omega)}" for omega, margin in found.phase_crossovers]
    for low, high in found.negative_real_bands:
        whole = low <= 0 and high >= found.omega_max and (model.is_real or low <= -found.omega_max)
        stretch = "" if whole else f" from {frequency_text(low, view)} to {frequency_text(high, view)}"
        constant = f"{_gain_text(1 / found.peak.value)} " if not model.order else "the phase is −180° "
        gain.append(f"{constant}at every frequency{stretch}")
    if has_delay(model) and model.dt is None and gain:
        gain.append(f"and more above {frequency_text(found.omega_max, view, 3)}")
    if phase and model.delayed_factors() and size_at_infinity(model) > 1 and len(phase) > 20:
        phase.append("and more without end")
    no_crossover = "the gain is 1 at every frequency" if found.unit_gain_everywhere else "none: the gain is never 1"
    return [
        Line("Phase margin", phase or [no_crossover]),
        Line("Gain margin", gain or ["none: the phase is never −180°"]),
        Line("Distance to −1", extreme(brief(found.least_distance.value), found.least_distance)),
        Line(
            "Peak gain",
            extreme("infinite" if math.isinf(found.peak.value) else _gain_text(found.peak.value), found.peak),
        ),
    ]


def disk_line(found: DiskMargin, view: ViewSettings, name: str = "Disk margin", is_bound: bool = False) -> Line:
    where = at_frequency(found.omega, view)
    gain = "any gain" if math.isinf(found.gain[1]) else f"±{brief(decibels(found.gain[1]), 3)} dB"
    return Line(
        name, [f"α {'≥' if is_bound else '='} {brief(found.alpha)} {where}", f"{gain} or ±{brief(found.phase_deg, 3)}°"]
    )


def delay_text(margin: float) -> str:
    return "unlimited" if math.isinf(margin) else f"{brief(margin)} s"


def _bandwidth_text(bandwidth: float | None, view: ViewSettings) -> str:
    if bandwidth is None:
        return "none: the DC gain is 0 or ∞"
    return "unlimited: it never falls 3 dB" if math.isinf(bandwidth) else frequency_text(bandwidth, view)


def edge_texts(edges: tuple[float, float], view: ViewSettings) -> list[str]:
    """In enough digits to tell them apart."""
    digits = next((d for d in range(4, 17) if edges[1] - edges[0] > 10.0 ** (2 - d) * abs(edges[1])), 17)
    return [brief(edge / view.rad_per_unit, digits) for edge in edges]


def band_line(found: Margins, view: ViewSettings) -> Line:
    if edges := band_of(found):
        return Line("Band edges", [f"{' and '.join(edge_texts(edges, view))} {view.frequency_unit}"])
    return Line("Bandwidth", [_bandwidth_text(found.bandwidth, view)])


def _output_lines(findings: LoopFindings, output: StatedOutput | None, view: ViewSettings) -> list[Line]:
    """Return the closed loop's bandwidth and steady state, as far as it has them."""
    steady, lines, scale = findings.steady_state, [], 1.0
    settling = None if output is None else _settling_output(output)
    if settling is not None or (output is None and findings.stability.closed_loop.verdict == "stable"):
        lines.append(Line("Closed-loop bandwidth", [_bandwidth_text(findings.closed_loop_bandwidth, view)]))
    if output is not None and settling is not None:
        lines.append(Line("Output's DC gain", [f"×{brief(without_dust(dc_gain(settling)))}"]))
        followed = tracking(output.loop)
        scale = 1.0 if followed is None else followed.scale
    constants = ", ".join(f"{name} {brief(getattr(steady, name))}" for name in ("Kp", "Kv", "Ka"))
    lines.append(Line("Loop type", [f"{steady.type}: {constants}"]))
    if steady.errors:
        named = zip(("step", "ramp", "parabola"), steady.errors, strict=True)
        texts = [", ".join(f"{name} {brief(error)}" for name, error in named if not cmath.isnan(error))]
        if scale != 1:
            texts.append(f"from {brief(scale)} × the reference")
        lines.append(Line("Steady error", texts))
    return lines


def dc_text(found: Margins) -> str:
    size = abs(found.dc_gain)
    return "infinite" if math.isinf(size) else f"{brief(decibels(size))} dB (×{brief(found.dc_gain)})" if size else "0"


def _loop_report(model: Model1D, view: ViewSettings, output: StatedOutput | None) -> Report:
    findings = loop_findings(model, output)
    found, count, is_stable = findings.margins, findings.nyquist, findings.stability.closed_loop.verdict == "stable"
    phase, gain, *extremes = _margin_lines(model, found, view)
    lines = [
        verdict_line("Open loop", findings.stability.open_loop),
        verdict_line("Closed loop", findings.stability.closed_loop),
        phase,
        gain,
        Line("Delay margin", [delay_text(found.delay_margin) if is_stable else "none: the loop is not stable"]),
        *([disk_line(findings.disk_margin, view)] if is_stable else []),
        Line("k·L stable for", [range_text(*pair) for pair in findings.stable_gains] or ["no gain k"]),
        *extremes,
        Line("DC gain", [dc_text(found)]),
        band_line(found, view),
        *_output_lines(findings, output, view),
        Line("Nyquist", [count.summary]),
    ]
    return Report(lines, findings.notes)


def _data_report(model: Model1D, sweep: Sweep, view: ViewSettings) -> Report:
    figures, notes = gain_metrics(sweep), list(data_notes(model, lambda omega: frequency_text(omega, view)))
    lines = [Line("Peak gain", [f"{_gain_text(figures.peak[1])} at {frequency_text(figures.peak[0], view)}"])]
    lines += [Line("Bandwidth", [frequency_text(omega, view)]) for omega in filter(None, [figures.bandwidth])]
    if not sweep.has_phase:
        return Report(lines, [*notes, NO_PHASE])
    found, verdicts = margins(model), stability(model)
    verdict = verdict_line("Closed loop", verdicts.closed_loop)
    phase, gain, distance, _ = (
        line._replace(values=["none within the data"]) if line.values[0].startswith("none") else line
        for line in _margin_lines(model, found, view)
    )
    delay = [Line("Delay margin", [delay_text(found.delay_margin)])] * (
        verdict.verdict == "stable" and bool(found.gain_crossovers)
    )
    delay += [disk_line(disk_margin(model), view)] if verdict.verdict == "stable" else []
    verdict = verdict._replace(values=[verdict.values[0], "from data"])
    notes = [_SEEMS_NEGATED] * sweep.seems_negated + [*verdicts.notes, *notes]
    return Report([verdict, phase, gain, *delay, distance, *lines], notes)


def separable_lines(model: TransferFunction2D) -> list[Line]:
    lines = []
    for name, matrix in (("Numerator", model.num), ("Denominator", model.den)):
        factors = Notation().separated(matrix, model.discrete)
        plain = "a constant" if matrix.size == 1 else "in one variable" if min(matrix.shape) == 1 else "not separable"
        lines.append(Line(name, [f"separable: {factors}" if factors else plain]))
    return lines


def _report_2d(model: TransferFunction2D) -> Report:
    try:
        found = stability_2d(model)
    except RotpolyError as error:
        return Report([Line("Stability", ["not decided", str(error)]), *separable_lines(model)])
    lines = [Line("Stability", [found.verdict, "proved exactly"], found.verdict), Line("Meaning", [found.meaning])]
    if found.witness:
        lines.append(
            Line(
                "Denominator is 0 at",
                [
                    f"{'z' if model.discrete else 's'}{index} = {brief(x, 8)}"
                    for index, x in zip("₁₂", found.witness, strict=True)
                ],
            )
        )
    return Report(lines + separable_lines(model), witness=found.witness)


def model_report(model: Model, view: ViewSettings, output: StatedOutput | None = None) -> Report:
    """Return all that is said of one channel. Without a stated `output`, it is closed by unity feedback."""
    if isinstance(model, Model1D) and not model.has_roots:
        return _data_report(model, model.sweep(), view)
    return _loop_report(one_variable(model), view, output) if model.variables == 1 else _report_2d(two_variable(model))
