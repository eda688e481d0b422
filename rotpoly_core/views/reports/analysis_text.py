"""What `rotpoly analyze` prints."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rotpoly_core.design.filters.mask import Held
from rotpoly_core.design.reduction.reducing import reduction_of
from rotpoly_core.design.requirements import Finding
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, quantity, size_text
from rotpoly_core.frequency.corners import dc_gain
from rotpoly_core.loops.disk_margin import disk_margin
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.multiloop import mimo_closed_loop, single_loops
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.loops.poles.optimal import quadratic_cost
from rotpoly_core.loops.poles.poles_and_zeros import doubt_note, mimo_zeros
from rotpoly_core.loops.stability import closed_verdict, own_stability, stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.accepting import one_variable, two_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.project.building import with_location
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.robustness.family import values_text
from rotpoly_core.robustness.stable_ranges import exact_ranges_or_none
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.simulation.closed_loop import closed_loop_response
from rotpoly_core.simulation.response import standard_response
from rotpoly_core.simulation.step_metrics import StepMetrics
from rotpoly_core.views.gains import MOST_PARAMETERS
from rotpoly_core.views.reports.controllability import controllability_entries, controllability_lines
from rotpoly_core.views.reports.filters import mask_line
from rotpoly_core.views.reports.findings import StatedOutput, loop_findings, stated_output
from rotpoly_core.views.reports.loop_parts import limit_lines, part_notes, sampling_cost, sampling_lines
from rotpoly_core.views.reports.mimo import loop_lines, reduction_lines, system_lines
from rotpoly_core.views.reports.operations import METHODS, remarks_on
from rotpoly_core.views.reports.report import (
    Line,
    Report,
    model_report,
    separable_lines,
    system_report,
)
from rotpoly_core.views.reports.requirements import held_of, loop_findings_of, requirement_lines
from rotpoly_core.views.reports.tolerances import RangeReport, ToleranceReport, range_report, tolerance_report
from rotpoly_core.views.request import Request, family_of
from rotpoly_core.views.roles import is_closed_already


def _counts(model: Model) -> dict[str, OperationCount] | None:
    """Return the operation counts of each evaluation method, or None for a model that has none."""
    try:
        return model.operation_counts()
    except RotpolyError:
        return None


def _step_metrics(model: Model1D, output: StatedOutput | None) -> dict[str, StepMetrics | None]:
    """Return the step metrics of the model and of its loop's output, where those settle at a value other than 0."""
    found: dict[str, StepMetrics | None] = {"open_loop": None, "closed_loop": None}
    with suppress(RotpolyError):
        found["open_loop"] = standard_response(model, "step").figures
    with suppress(RotpolyError):
        if output is None:
            found["closed_loop"] = closed_loop_response(model, "step").figures
        elif output.model is not None:
            found["closed_loop"] = standard_response(output.model, "step").figures
    return found


def _step_lines(model: Model1D, output: StatedOutput | None) -> Iterator[Line]:
    """Yield a line of step metrics for the model and for its closed loop, where each has them."""
    titles = {"open_loop": "Step, open loop", "closed_loop": "Step, closed loop" if output is None else "Step, output"}
    for name, metrics in _step_metrics(model, output).items():
        if metrics is not None:
            final, _, _, over, under, peak, _ = map(brief, astuple(metrics))
            rise, settling = quantity(metrics.rise_time, "s"), quantity(metrics.settling_time, "s")
            when = "approached" if metrics.peak_time == math.inf else f"at {quantity(metrics.peak_time, 's')}"
            times = f"final value {final}, rise {rise}, settling {settling}"
            sizes = f"overshoot {over} %, undershoot {under} %, peak {peak} {when}"
            yield Line(titles[name], [times, sizes])


def _plain(value: Any) -> Any:
    """Return a value as data that strict JSON can hold: complex numbers become [re, im], and infinity "inf"."""
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _findings_2d(model: TransferFunction2D) -> dict[str, Any]:
    """Return the JSON entries of a two-variable model: its stability and its separability."""
    try:
        verdict: Any = stability_2d(model)
    except RotpolyError as error:
        verdict = {"verdict": None, "witness": None, "meaning": str(error)}
    return {"stability": verdict} | {line.key: line.values[0] for line in separable_lines(model)}


def _findings_1d(model: Model1D, output: StatedOutput | None) -> dict[str, Any]:
    """Return the JSON entries of one channel: its verdicts and margins, and its step metrics or its data's band."""
    if not model.has_roots:
        sweep = model.sweep()
        loop: dict[str, Any] = {"stability": stability(model), "margins": margins(model) if sweep.has_phase else None}
        if closed_verdict(model).verdict != "unknown":
            loop["disk_margin"] = disk_margin(model)
        return {"points": len(sweep.points), "band": sweep.points[[0, -1]].tolist(), **loop}
    found = asdict(loop_findings(model, output))
    return {"dt": model.dt, "delay": model.delay, **found, "step": _step_metrics(model, output)}


def _findings_mimo(model: Model1D) -> dict[str, Any]:
    """Return the JSON entries of a MIMO model: its verdict, norms and zeros, and its margins if it can be closed."""
    found: dict[str, Any] = {
        "verdict": own_stability(model)[0],
        "peak_gain": mimo_peak(model),
        "quadratic_cost": quadratic_cost(model),
    }
    found["transmission_zeros"] = mimo_zeros(model).finite.tolist()
    if mimo_zeros(model).is_doubtful:
        found["transmission_zeros_note"] = doubt_note("zeros")
    if _can_be_closed(model):
        found |= {"stability": stability(model), "disk_margin": disk_margin(model)}
        found["loops"] = [{"margins": margins(loop), "disk_margin": disk_margin(loop)} for loop in single_loops(model)]
    return found


def _can_be_closed(model: Model1D) -> bool:
    """Return whether unity feedback can be put round all channels of a model."""
    try:
        return mimo_closed_loop(model) is not None
    except RotpolyError:
        return False


@dataclass
class Analysis:
    """The analysis of a model, or of one of its channels, which can be given as text or as JSON.

    Only the one that the window would judge has a `request`, and with it requirements and tolerances.
    """

    draft: Draft
    channel: tuple[int, int] | None
    model: Model
    view: ViewSettings
    request: Request | None = None
    output: StatedOutput | None = None

    @property
    def is_mimo(self) -> bool:
        """Whether this analysis is of several channels at once."""
        return self.model.shape != (1, 1)

    @property
    def _is_whole_model(self) -> bool:
        """Whether it is of all channels of a model that is no loop, so that its hidden modes are the model's own."""
        return self.channel is None and not self.draft.is_stated_loop

    @property
    def _is_of_gain_matrix(self) -> bool:
        """Whether it is of a constant matrix or of a constant entry of a matrix, which has no dynamics to report."""
        if self.model.variables == 2 or self.draft.is_stated_loop or not (self.is_mimo or self.channel):
            return False
        model = one_variable(self.model)
        return model.has_roots and not model.order and not model.delay and not self._required

    @cached_property
    def _held(self) -> Held | None:
        """How the model fares against its mask, if it has one."""
        return held_of(self.request) if self.request and self.model.variables == 1 else None

    @cached_property
    def _required(self) -> list[Finding]:
        """How the model fares against all that is required of it, as a loop and by a mask."""
        if self.request is None or self.model.variables == 2:
            return []
        return loop_findings_of(self.request) + (self._held.findings if self._held else [])

    @property
    def _requirements(self) -> list[Line]:
        """A line for each requirement, which says whether it is met."""
        return requirement_lines(self._required, self.view)

    @cached_property
    def _parameters(self) -> tuple[ToleranceReport | None, dict[str, RangeReport]]:
        """The report on the tolerances, if there are any, and each parameter's stable range by name."""
        request = self.request
        if request is None or not (self.model.variables == 2 or request.judged.has_roots or request.is_loop):
            return None, {}
        project = request.builder.project
        family = family_of(request)
        # A scan takes up to a second, so only a tolerance asks for one.
        names = [
            name
            for name in project.parameters_of(self.draft.name)[:MOST_PARAMETERS]
            if project.parameters.get(name, Parameter()).tolerance or exact_ranges_or_none(family, name)
        ]
        return tolerance_report(request), {name: range_report(request, name) for name in names}

    def _is_outermost(self, request: Request) -> bool:
        """Return whether no other model uses this one. A plant or a controller need not be stable itself."""
        project = request.builder.project
        return all(self.draft.name not in project.models_used_by(draft) for draft in project.drafts)

    @property
    def missed(self) -> list[str]:
        """A sentence for each requirement that is missed, now or within the tolerances. They make --check fail."""
        found = [f"{line.name} is not met: {line.values[0]}" for line in self._requirements if line.verdict == "missed"]
        report = self._parameters[0]
        if report and self.request and (self._required or self._is_outermost(self.request)):
            if report.robustness.witness:
                found.append(f"it is not stable at {values_text(report.robustness.witness)}")
            for case in report.worst:
                if case.is_met is False:
                    found.append(f"{case.title} is not met at {values_text(case.values)}: {case.text}")
        return found

    def _model_report(self) -> Report:
        """Return the report on the model at its present parameter values, without requirements or tolerances."""
        if self.model.variables == 2:
            return model_report(self.model, self.view)
        model = one_variable(self.model)
        if self._is_of_gain_matrix:
            text = size_text(model.shape) if self.is_mimo else brief(dc_gain(model))
            return Report([Line("Constant gain", [text])])
        if model.shape != (1, 1):
            lines = [
                line._replace(values=[" ".join(line.values)]) if not line.verdict else line
                for line in system_lines(model, self.view)
            ]
            if _can_be_closed(model):
                lines += loop_lines(model, self.view)[:-1]  # the last is the open loop's verdict, given already
            report = Report(lines, list(model.notes))
        elif self._held and self.request and not self.request.is_loop:
            report = system_report(model, self.view)
        else:
            report = model_report(model, self.view, self.output)
            report.lines += _step_lines(model, self.output)
        if self._is_whole_model:
            report.lines += controllability_lines(model)
        report.lines += reduction_lines(model)
        if self.request:
            report.lines += limit_lines(self.request) + sampling_lines(self.request)
            report.notes = [*part_notes(self.request), *report.notes]
        return report

    def _report(self) -> Report:
        """Return the model's report, followed by its requirements, stable ranges and tolerances."""
        report = self._model_report()
        tolerances, ranges = self._parameters
        if self._held:
            report.lines.append(mask_line(one_variable(self.model), self._held, self.view))
        report.lines += [
            *(Line(f"Requirement {line.verdict}", [f"{line.name}: {line.values[0]}"]) for line in self._requirements),
            Line("Stable range", [found.text for found in ranges.values()]),
            *(tolerances.lines() if tolerances else ()),
        ]
        return report

    def as_text(self) -> str:
        """Return the analysis as `rotpoly analyze` prints it."""
        report = self._report()
        name = self.draft.name
        channel = self.channel
        if channel is not None:
            lines = [f"{name}, input {channel[1] + 1} to output {channel[0] + 1}"]
        else:
            lines = [f"{name}, all channels" if self.is_mimo else name]
        for line in report.lines:
            values = [f"{line.values[0]} ({line.values[1]})"] if line.verdict else line.values
            lines += [f"  {line.name if index == 0 else '':<24}{value}" for index, value in enumerate(values)]
        notes = report.notes
        formula = self.draft.fields.get("formula", "")
        if formula and is_closed_already(formula) and self.draft.role != "loop":
            notes = [
                *notes,
                f"{name} is closed already. Its closed-loop figures and margins are of a further loop round it.",
            ]
        counts = None if self.is_mimo or self._is_of_gain_matrix else _counts(self.model)
        if counts:
            lines.append(f"  {'Operations a point':<24}{'multiplications':>16}{'additions':>11}{'divisions':>11}")
            lines += [
                f"    {METHODS[key]:<22}{c.multiplications:>16}{c.additions:>11}{c.divisions:>11}"
                for key, c in counts.items()
            ]
            notes = notes + remarks_on(self.model, counts)
        lines += [textwrap.fill(note, 120, initial_indent="  Note: ", subsequent_indent=" " * 8) for note in notes]
        return "\n".join(lines)

    def _findings(self) -> dict[str, Any]:
        """Return the JSON entries of the model at its present parameter values."""
        if self.model.variables == 2:
            return _findings_2d(two_variable(self.model)) | {"operation_counts": _counts(self.model)}
        model = one_variable(self.model)
        entries = (
            _findings_mimo(model)
            if self.is_mimo
            else _findings_1d(model, self.output) | {"operation_counts": _counts(model)}
        )
        if self._required:
            entries["requirements"] = [finding._asdict() | {"met": finding.is_met} for finding in self._required]
        if self._held:
            extremes = self._held._asdict()
            entries["mask"] = asdict(extremes.pop("mask")) | {"band": self._held.mask.band} | extremes
        if self.request and self.draft.is_stated_loop:
            loop = self.request.loop
            entries["loop"] = {
                "dt": loop.dt,
                "latency": loop.latency,
                "limits": loop.limits,
                "sampling_cost": sampling_cost(loop),
                "notes": part_notes(self.request),
            }
        if self._is_whole_model:
            entries |= controllability_entries(model)
        reduction = reduction_of(model)
        if reduction:
            entries["reduction"] = {
                "error_bound": reduction.error_bound,
                "hankel_values": reduction.hankel_values.tolist(),
            }
        return entries

    def as_json(self) -> dict[str, Any]:
        """Return the analysis as the plain data that `rotpoly analyze --json` prints."""
        entries = {"name": self.draft.name, "channel": self.channel} | self._findings()
        tolerances, ranges = self._parameters
        if ranges:
            entries["stable_ranges"] = {name: report.found for name, report in ranges.items()}
        if tolerances:
            entries["tolerances"] = asdict(tolerances.robustness) | {
                "worst_found": tolerances.worst,
                "note": tolerances.note,
                "without_sampling": tolerances.without_sampling,
            }
        return _plain(entries)


def analyses_of(request: Request, name: str, one_channel: bool) -> Iterator[Analysis]:
    """Yield the analyses of the named model: of all channels together and of each, or of the chosen one alone."""
    own = Request(request.builder, replace(request.view, selected=name))
    try:
        draft = own.draft
        model = own.built
    except RotpolyError as error:
        raise with_location(error, name) from None

    def output_of(channel: tuple[int, int]) -> StatedOutput | None:
        """Return the stated loop's output that goes with a channel, or None for a bare model."""
        return stated_output(own.builder.loop(name), channel) if draft.slots else None

    if model.shape == (1, 1):
        yield Analysis(draft, None, model, own.view, own, output_of((0, 0)))
        return
    if not one_channel:
        yield Analysis(draft, None, model, own.view, own if own.is_mimo else None)
    for output, input in [own.channel] if one_channel else np.ndindex(model.shape):
        channel = output, input
        judged = own if channel == own.channel and not own.is_mimo else None
        yield Analysis(draft, channel, model.channel(*channel), own.view, judged, output_of(channel))
