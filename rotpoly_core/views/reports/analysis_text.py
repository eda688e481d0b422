"""What `rotpoly analyze` prints."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rotpoly_core.design.requirements import findings
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import stability
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.accepting import one_variable, two_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.transfer_function_2d import TransferFunction2D
from rotpoly_core.project.building import with_location
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.simulation.closed_loop import closed_loop_response
from rotpoly_core.simulation.response import standard_response
from rotpoly_core.simulation.step_figures import StepFigures
from rotpoly_core.views.reports.operations import METHODS, remarks_on
from rotpoly_core.views.reports.report import Line, loop_findings, model_report, separable_lines
from rotpoly_core.views.reports.requirements import requirement_lines
from rotpoly_core.views.request import Request


def _counts(model: Model) -> dict[str, OperationCount] | None:
    try:
        return model.operation_counts()
    except RotpolyError:
        return None


def _step_figures(model: Model1D) -> dict[str, StepFigures | None]:
    """None where there is no step response, or it does not settle at a value other than 0."""
    found: dict[str, StepFigures | None] = {"open_loop": None, "closed_loop": None}
    for name, respond in (
        () if model.sweep() else (("open_loop", standard_response), ("closed_loop", closed_loop_response))
    ):
        with suppress(RotpolyError):
            found[name] = respond(model, "step").figures
    return found


def _step_lines(model: Model1D) -> Iterator[Line]:
    for name, figures in _step_figures(model).items():
        if figures is not None:
            final, rise, settling, over, under, peak, peak_time = map(brief, astuple(figures))
            when = "approached" if figures.peak_time == math.inf else f"at {peak_time} s"
            times = f"final value {final}, rise {rise} s, settling {settling} s"
            sizes = f"overshoot {over} %, undershoot {under} %, peak {peak} {when}"
            yield Line(f"Step, {name.replace('_', ' ')}", [times, sizes])


def _plain(value: Any) -> Any:
    """Strict JSON has neither complex numbers nor infinities: they become [re, im] and "inf"."""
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
    try:
        verdict: Any = stability_2d(model)
    except RotpolyError as error:
        verdict = {"verdict": None, "witness": None, "meaning": str(error)}
    return {"stability": verdict} | {line.name.lower(): line.values[0] for line in separable_lines(model)}


def _findings_1d(model: Model1D) -> dict[str, Any]:
    if (sweep := model.sweep()) is not None:
        loop = {"stability": stability(model), "margins": margins(model) if sweep.has_phase else None}
        return {"points": len(sweep.points), "band": sweep.points[[0, -1]].tolist(), **loop}
    return {"dt": model.dt, "delay": model.delay, **asdict(loop_findings(model)), "step": _step_figures(model)}


@dataclass
class Analysis:
    """Of a model, or of one of its channels."""

    draft: Draft
    channel: tuple[int, int] | None
    model: Model
    view: ViewSettings

    @cached_property
    def _requirements(self) -> list[Line]:
        is_chosen = self.channel in (None, self.draft.channel)
        return requirement_lines(self.draft, self.model, self.view) if is_chosen else []

    @property
    def missed(self) -> list[Line]:
        return [line for line in self._requirements if line.verdict == "missed"]

    def as_text(self) -> str:
        model, name, channel = self.model, self.draft.name, self.channel
        report = model_report(model, self.view)
        lines = [name if channel is None else f"{name}, input {channel[1] + 1} to output {channel[0] + 1}"]
        for line in [*report.lines, *(_step_lines(one_variable(model)) if model.variables == 1 else ())]:
            values = [f"{line.values[0]} ({line.values[1]})"] if line.verdict else line.values
            lines += [f"  {line.name if index == 0 else '':<24}{value}" for index, value in enumerate(values)]
        lines += [f"  {f'Requirement {line.verdict}':<24}{line.name}: {line.values[0]}" for line in self._requirements]
        notes = report.notes
        if counts := _counts(model):
            lines.append(f"  {'Operations a point':<24}{'multiplications':>16}{'additions':>11}{'divisions':>11}")
            lines += [
                f"    {METHODS[key]:<22}{c.multiplications:>16}{c.additions:>11}{c.divisions:>11}"
                for key, c in counts.items()
            ]
            notes = notes + remarks_on(model, counts)
        lines += [textwrap.fill(note, 120, initial_indent="  Note: ", subsequent_indent=" " * 8) for note in notes]
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        model, entries = self.model, dict[str, Any](name=self.draft.name, channel=self.channel)
        entries |= _findings_1d(one_variable(model)) if model.variables == 1 else _findings_2d(two_variable(model))
        if self._requirements:
            found = findings(one_variable(model), self.draft.requirements)
            entries |= {"requirements": [each._asdict() | {"met": each.is_met} for each in found]}
        return _plain(entries | {"operation_counts": _counts(model)})


def analyses_of(request: Request, name: str, one_channel: bool) -> Iterator[Analysis]:
    draft = request.builder.project.draft(name)
    try:
        model = request.builder.model(name)
    except RotpolyError as error:
        raise with_location(error, name) from None
    if model.shape == (1, 1):
        yield Analysis(draft, None, model, request.view)
        return
    for output, input in [draft.channel] if one_channel else np.ndindex(model.shape):
        yield Analysis(draft, (output, input), model.channel(output, input), request.view)
