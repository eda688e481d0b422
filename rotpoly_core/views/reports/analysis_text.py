"""What `rotpoly analyze` prints."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, is_dataclass
from typing import Any

from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.operation_counts import operation_counts
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.factored import has_internal_delay
from rotpoly_core.models.types import StateSpace, TransferFunction2D
from rotpoly_core.project.building import Builder, with_location
from rotpoly_core.project.drafts import Model
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.operations import METHODS, remarks_on
from rotpoly_core.views.reports.report import loop_findings, loop_report, report_2d, separable_lines


def channels_of(builder: Builder, name: str) -> Iterator[tuple[tuple[int, int] | None, Model]]:
    try:
        model = builder.model(name)
    except RotpolyError as error:
        raise with_location(error, name) from None
    if isinstance(model, StateSpace) and model.D.size > 1:
        outputs, inputs = model.D.shape
        yield from (((i, k), model.channel(i, k)) for i in range(outputs) for k in range(inputs))
    else:
        yield None, model


def _is_countable(model: Model) -> bool:
    return isinstance(model, TransferFunction2D) or not has_internal_delay(model)


def as_text(name: str, channel: tuple[int, int] | None, model: Model, view: ViewSettings) -> str:
    report = (
        report_2d(model) if isinstance(model, TransferFunction2D) else loop_report(model, loop_findings(model), view)
    )
    lines = [name if channel is None else f"{name}, input {channel[1] + 1} to output {channel[0] + 1}"]
    for line in report.lines:
        values = [f"{line.values[0]} ({line.values[1]})"] if line.verdict else line.values
        lines += [f"  {line.name if index == 0 else '':<24}{value}" for index, value in enumerate(values)]
    notes = report.notes
    if _is_countable(model):
        counts = operation_counts(model)
        lines.append(f"  {'Operations a point':<24}{'multiplications':>16}{'additions':>11}{'divisions':>11}")
        lines += [
            f"    {METHODS[key]:<22}{c.multiplications:>16}{c.additions:>11}{c.divisions:>11}"
            for key, c in counts.items()
        ]
        notes = notes + remarks_on(model, counts)
    lines += [textwrap.fill(note, 120, initial_indent="  Note: ", subsequent_indent=" " * 8) for note in notes]
    return "\n".join(lines)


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


def as_json(name: str, channel: tuple[int, int] | None, model: Model) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name, "channel": channel}
    if isinstance(model, TransferFunction2D):
        try:
            entry["stability"] = stability_2d(model)
        except RotpolyError as error:
            entry["stability"] = {"verdict": None, "witness": None, "meaning": str(error)}
        entry |= {line.name.lower(): line.values[0] for line in separable_lines(model)}
    else:
        entry |= {"dt": model.dt, "delay": model.delay, **asdict(loop_findings(model))}
    entry["operation_counts"] = operation_counts(model) if _is_countable(model) else None
    return _plain(entry)
