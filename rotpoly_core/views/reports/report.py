"""Verdicts, margins and counts in words: the side panel and `rotpoly analyze` both use these."""

import cmath
import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from rotpoly_core.design.loop.loop import paths_of
from rotpoly_core.design.loop.responses import tracking
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, plural, quantity, span_text, without_dust
from rotpoly_core.frequency.at_infinity import size_at_infinity
from rotpoly_core.frequency.corners import dc_gain, nyquist_frequency
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.frequency.response import rounding_note
from rotpoly_core.frequency.search_frequencies import magnitude_db
from rotpoly_core.loops.disk_margin import DiskMargin, disk_margin
from rotpoly_core.loops.margins import Margins, band_of, high_pass_corner, is_high_pass, margins
from rotpoly_core.loops.measured_loops import NO_PHASE, data_notes, gain_metrics
from rotpoly_core.loops.stability import Verdict, own_stability, stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.accepting import one_variable, two_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.models.notation import Notation
from rotpoly_core.numerics.brackets import Extreme
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.findings import LoopFindings, StatedOutput, loop_findings, settling_output
from rotpoly_core.views.request import at_frequency, frequency_text, phase_margin_text

_SEEMS_NEGATED = (
    "The phase starts half a turn off, as if the gain were negative. Loop injection measures −L: "
    "if this is such data, import it with Change the sign, or put a minus before its name in a formula."
)


class Line(NamedTuple):
    """One entry of a report: a title and its values, as texts."""

    name: str
    values: list[str]
    verdict: str = ""  # set on the lines that carry one
    key: str = ""  # by which code finds the line, whatever its title says
    is_absent: bool = False  # there is no such value, and the text only says why


@dataclass
class Report:
    """What is said of a model. A two-variable model's `witness` is a point at which its denominator is 0."""

    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    witness: tuple[complex, complex] | None = None


def _gain_text(ratio: float) -> str:
    """Return a gain as text, in dB and as a factor."""
    return f"{brief(decibels(ratio))} dB (×{brief(ratio)})"


def basis_text(is_proved: bool) -> str:
    """Return the words that say how a verdict was reached."""
    return "proved exactly" if is_proved else "decided numerically"


def verdict_line(name: str, verdict: Verdict, key: str = "") -> Line:
    """Return a line with a stability verdict, any count of unstable poles, and how the verdict was reached."""
    poles = f", {plural(verdict.unstable_poles, 'unstable pole')}" if verdict.unstable_poles else ""
    return Line(name, [verdict.verdict + poles, basis_text(verdict.proved)], verdict.verdict, key)


def range_text(low: float, high: float, name: str = "k") -> str:
    """Return an open interval as text, such as "0 < k < 6", in enough digits to tell its ends apart."""
    if math.isinf(low):
        return f"every {name}" if math.isinf(high) else f"{name} < {brief(high)}"
    digits = next((d for d in range(4, 17) if brief(low, d) != brief(high, d)), 17)
    return f"{name} > {brief(low)}" if math.isinf(high) else f"{brief(low, digits)} < {name} < {brief(high, digits)}"


def listed_gain_margins(model: Model1D, found: Margins) -> list[tuple[float, float]]:
    """Return the phase crossovers, without one that is only the round-off of a zero at z = −1, such as Tustin's."""
    crossovers = found.phase_crossovers
    if not (crossovers and model.has_roots and math.isclose(crossovers[-1][0], nyquist_frequency(model))):
        return crossovers
    omega, ratio = crossovers[-1]
    # A fall of 160 dB within the last thousandth of the band takes a zero within about 1e-10 of −1.
    fall = magnitude_db(model, np.array([0.999 * omega]))[0] + decibels(ratio)
    return crossovers[:-1] if fall > 160 else crossovers


def _margin_lines(model: Model1D, found: Margins, view: ViewSettings) -> list[Line]:
    """Return four lines: the phase margins, the gain margins, the distance to −1 and the peak gain."""
    at = partial(at_frequency, view=view)

    def extreme(text: str, point: Extreme) -> list[str]:
        """Return a line's values for an extreme: its text, followed by the frequency at which it occurs."""
        return [f"{text} {at(point.omega)}"]

    phase = [f"{phase_margin_text(model, margin)} {at(omega)}" for omega, margin in found.gain_crossovers]
    gain = [f"{_gain_text(margin)} {at(omega)}" for omega, margin in listed_gain_margins(model, found)]
    for low, high in found.negative_real_bands:
        is_everywhere = low <= 0 and high >= found.omega_max and (model.is_real or low <= -found.omega_max)
        stretch = "" if is_everywhere else f" from {frequency_text(low, view)} to {frequency_text(high, view)}"
        constant = f"{_gain_text(1 / found.peak.value)} " if not model.order else "the phase is −180° "
        gain.append(f"{constant}at every frequency{stretch}")
    if has_delay(model) and model.dt is None and gain:
        gain.append(f"and more above {frequency_text(found.omega_max, view, 3)}")
    if phase and model.delayed_factors() and size_at_infinity(model) > 1 and len(phase) > 20:
        phase.append("and more without end")
    no_crossover = "the gain is 1 at every frequency" if found.unit_gain_everywhere else "none: the gain is never 1"
    return [
        Line(
            "Phase margin",
            phase or [no_crossover],
            key="phase_margin",
            is_absent=not phase and not found.unit_gain_everywhere,
        ),
        Line("Gain margin", gain or ["none: the phase is never −180°"], key="gain_margin", is_absent=not gain),
        Line("Distance to −1", extreme(brief(found.least_distance.value), found.least_distance)),
        Line(
            "Peak gain",
            extreme("infinite" if math.isinf(found.peak.value) else _gain_text(found.peak.value), found.peak),
        ),
    ]


def disk_line(found: DiskMargin, view: ViewSettings, name: str = "Disk margin", is_bound: bool = False) -> Line:
    """Return the line of a disk margin, with the change of gain or phase that it allows."""
    where = at_frequency(found.omega, view)
    gain = "any gain" if math.isinf(found.gain[1]) else f"±{brief(decibels(found.gain[1]), 3)} dB"
    return Line(
        name, [f"α {'≥' if is_bound else '='} {brief(found.alpha)} {where}", f"{gain} or ±{brief(found.phase_deg, 3)}°"]
    )


def delay_text(margin: float) -> str:
    """Return a delay margin, given in seconds, as text."""
    return "unlimited" if math.isinf(margin) else quantity(margin, "s")


class BandText(NamedTuple):
    """A bandwidth in words: its value, and the reason if that is no frequency."""

    value: str
    reason: str = ""
    title: str = "Bandwidth"

    @property
    def text(self) -> str:
        """The value, followed by any reason."""
        return f"{self.value}: {self.reason}" if self.reason else self.value


def bandwidth_text(bandwidth: float | None, view: ViewSettings) -> BandText:
    """Return a bandwidth, given in rad/s, in words."""
    if bandwidth is None:
        return BandText("none", "the DC gain is 0 or ∞")
    if math.isinf(bandwidth):
        return BandText("unlimited", "it never falls 3 dB")
    return BandText(frequency_text(bandwidth, view))


def band_text(model: Model1D, view: ViewSettings) -> BandText:
    """Return in words the two edges of a band-pass, the corner of a high-pass, and otherwise the bandwidth."""
    found = margins(model)
    edges = band_of(found)
    if edges:
        low, high = (edge / view.rad_per_unit for edge in edges)
        return BandText(span_text(low, high, view.frequency_unit), title="Band edges")
    if not is_high_pass(found):
        return bandwidth_text(found.bandwidth, view)
    corner = high_pass_corner(model)
    if corner is None:
        return BandText("none", "it is a high-pass")
    return BandText(frequency_text(corner, view), title="High-pass corner")


def _output_lines(findings: LoopFindings, output: StatedOutput | None, view: ViewSettings) -> list[Line]:
    """Return the closed loop's bandwidth and steady state, as far as it has them."""
    steady = findings.steady_state
    lines = []
    scale = 1.0
    settling = None if output is None else settling_output(output)
    if settling is not None or (output is None and findings.stability.closed_loop.verdict == "stable"):
        bandwidth = findings.closed_loop_bandwidth
        text = bandwidth_text(bandwidth, view).text
        lines.append(Line("Closed-loop bandwidth", [text], key="closed_loop_bandwidth", is_absent=bandwidth is None))
    if output is not None and settling is not None:
        lines.append(Line("Output's DC gain", [f"×{brief(without_dust(dc_gain(settling)))}"], key="output_dc_gain"))
        followed = tracking(output.loop)
        scale = 1.0 if followed is None else followed.scale
    # The error constants of a loop that is broken at its actuator say nothing of how its output follows.
    if output is None or not paths_of(output.loop).is_judged_at_actuator:
        constants = ", ".join(f"{name} {brief(getattr(steady, name))}" for name in ("Kp", "Kv", "Ka"))
        lines.append(Line("Loop type", [f"{steady.type}: {constants}"]))
    if steady.errors:
        named = zip(("step", "ramp", "parabola"), steady.errors, strict=True)
        texts = [", ".join(f"{name} {brief(error)}" for name, error in named if not cmath.isnan(error))]
        if scale != 1:
            texts.append(f"from {brief(scale)} × the reference")
        lines.append(Line("Steady error", texts, key="steady_error"))
    return lines


def dc_text(found: Margins) -> str:
    """Return the DC gain as text, in dB and as a signed factor."""
    size = abs(found.dc_gain)
    if math.isinf(size):
        return "infinite"
    return f"{brief(decibels(size))} dB (×{brief(found.dc_gain)})" if size else "0"


def _loop_report(model: Model1D, view: ViewSettings, output: StatedOutput | None) -> Report:
    """Return the report of a single-channel open loop: verdicts, margins, stable gains and the Nyquist count."""
    findings = loop_findings(model, output)
    found = findings.margins
    count = findings.nyquist
    is_stable = findings.stability.closed_loop.verdict == "stable"
    band = band_text(model, view)
    phase, gain, *extremes = _margin_lines(model, found, view)
    lines = [
        verdict_line("Open loop", findings.stability.open_loop, "open_loop"),
        verdict_line("Closed loop", findings.stability.closed_loop, "closed_loop"),
        phase,
        gain,
        Line(
            "Delay margin",
            [delay_text(found.delay_margin) if is_stable else "none: the loop is not stable"],
            key="delay_margin",
            is_absent=not is_stable,
        ),
        *([disk_line(findings.disk_margin, view)] if is_stable else []),
        Line(
            "Stable for a gain",
            [range_text(*pair) for pair in findings.stable_gains] or ["no gain k"],
            key="stable_gains",
        ),
        *extremes,
        Line("DC gain", [dc_text(found)]),
        Line(band.title, [band.text]),
        *_output_lines(findings, output, view),
        Line("Nyquist", [count.summary]),
    ]
    return Report(lines, findings.notes)


def _data_report(model: Model1D, sweep: Sweep, view: ViewSettings) -> Report:
    """Return the report of measured data: its peak and bandwidth and, if it has a phase, a verdict and margins."""
    metrics = gain_metrics(sweep)
    notes = list(data_notes(model, lambda omega: frequency_text(omega, view)))
    peak = f"{_gain_text(metrics.peak[1])} at {frequency_text(metrics.peak[0], view)}"
    lines = [Line("Peak gain", [peak], key="peak_gain")]
    if metrics.bandwidth:
        lines.append(Line("Bandwidth", [frequency_text(metrics.bandwidth, view)], key="band"))
    if not sweep.has_phase:
        return Report(lines, [*notes, NO_PHASE])
    found = margins(model)
    verdicts = stability(model)
    verdict = verdict_line("Closed loop", verdicts.closed_loop)
    phase, gain, distance, _ = (
        line._replace(values=["none within the data"]) if line.is_absent else line
        for line in _margin_lines(model, found, view)
    )
    if_stable = []
    if verdict.verdict == "stable":
        if found.gain_crossovers:
            if_stable.append(Line("Delay margin", [delay_text(found.delay_margin)]))
        if_stable.append(disk_line(disk_margin(model), view))
    verdict = verdict._replace(values=[verdict.values[0], "from data"])
    notes = [*verdicts.notes, *notes]
    if sweep.seems_negated:
        notes.insert(0, _SEEMS_NEGATED)
    return Report([verdict, phase, gain, *if_stable, distance, *lines], notes)


def system_report(model: Model1D, view: ViewSettings) -> Report:
    """Return the report of one channel that is no loop, such as a filter: its stability, peak, DC gain and band."""
    if not model.has_roots:
        lines = _data_report(model, model.sweep(), view).lines
        notes = list(data_notes(model, lambda omega: frequency_text(omega, view)))
        return Report([line for line in lines if line.key in ("peak_gain", "band")], notes)
    verdict, notes = own_stability(model)
    rounding = rounding_note(model)
    found = margins(model)
    band = band_text(model, view)
    lines = [
        verdict_line("System", verdict),
        Line("Peak gain", [f"{_gain_text(found.peak.value)} {at_frequency(found.peak.omega, view)}"]),
        Line("DC gain", [dc_text(found)]),
        Line(band.title, [band.text]),
    ]
    return Report(lines, [*notes, rounding] if rounding else notes)


def separable_lines(model: TransferFunction2D) -> list[Line]:
    """Return lines that say whether the numerator and the denominator split into one-variable factors."""
    lines = []
    for key, matrix in (("numerator", model.num), ("denominator", model.den)):
        factors = Notation().separated(matrix, model.discrete)
        if factors:
            text = f"separable: {factors}"
        elif matrix.size == 1:
            text = "a constant"
        elif min(matrix.shape) == 1:
            text = "in one variable"
        else:
            text = "not separable"
        lines.append(Line(key.capitalize(), [text], key=key))
    return lines


def _report_2d(model: TransferFunction2D) -> Report:
    """Return the report of a two-variable model: its stability, any zero that shows it, and its separability."""
    try:
        found = stability_2d(model)
    except RotpolyError as error:
        return Report([Line("Stability", ["not decided", str(error)]), *separable_lines(model)])
    lines = [Line("Stability", [found.verdict, "proved exactly"], found.verdict), Line("Meaning", [found.meaning])]
    if found.witness:
        letter = "z" if model.discrete else "s"
        point = [f"{letter}{index} = {brief(x, 8)}" for index, x in zip("₁₂", found.witness, strict=True)]
        lines.append(Line("Denominator is 0 at", point))
    return Report(lines + separable_lines(model), witness=found.witness)


def model_report(model: Model, view: ViewSettings, output: StatedOutput | None = None) -> Report:
    """Return all that is said of one channel. Without a stated `output`, it is closed by unity feedback."""
    if isinstance(model, Model1D) and not model.has_roots:
        return _data_report(model, model.sweep(), view)
    return _loop_report(one_variable(model), view, output) if model.variables == 1 else _report_2d(two_variable(model))
