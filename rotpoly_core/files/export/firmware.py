"""Firmware: a loop or a discrete model as a C file, and second-order sections as a table or for CMSIS-DSP."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.loop.loop import Loop
from rotpoly_core.design.sections import quantization_of
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.files.export.c_text import c_comment, c_name
from rotpoly_core.files.export.loop_code import loop_code
from rotpoly_core.files.storage import require_suffix, write_bytes
from rotpoly_core.formatting import exact_text
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.views.firmware import FirmwarePreview, definition_of, firmware_preview, firmware_subject
from rotpoly_core.views.request import Request

FIRMWARE_KINDS = {".c": "C source", ".h": "CMSIS-DSP coefficients", ".csv": "Table of sections"}

_C_FILE = """\
{heading}
typedef struct {{
    {real} delayed[{count}][2];
}} {name}_state;

void {name}_init({name}_state *state);
{real} {name}_step({name}_state *state, {real} input);

/* b0, b1, b2, a1, a2 of (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2) */
static const {real} {name}_sections[{count}][5] = {{
{rows}
}};

void {name}_init({name}_state *state)
{{
    for (int k = 0; k < {count}; k++) {{
        state->delayed[k][0] = state->delayed[k][1] = 0;
    }}
}}

/* Call it once a sample. Each section is in transposed direct form II. */
{real} {name}_step({name}_state *state, {real} input)
{{
    for (int k = 0; k < {count}; k++) {{
        const {real} *c = {name}_sections[k];
        {real} *d = state->delayed[k];
        const {real} output = c[0] * input + d[0];
        d[0] = c[1] * input - c[3] * output + d[1];
        d[1] = c[2] * input - c[4] * output;
        input = output;
    }}
    return input;
}}
"""
_CMSIS_FILE = """\
{heading}
#define {upper}_STAGES {count}

/* b0, b1, b2, -a1, -a2 of each stage, for arm_biquad_cascade_df2T_init_f{bits} */
static const {real} {name}_coefficients[5 * {upper}_STAGES] = {{
{rows}
}};
"""


def _literals(row: Array) -> str:
    """Return a row of numbers as C literals of their own precision, with commas between them."""
    suffix = "f" if row.dtype == np.float32 else ""
    return ", ".join(str(number) + suffix for number in row + 0)  # adding 0 turns −0 into 0


def _origin(project: Project, drafts: list[Draft]) -> str:
    """Return the formulas and values behind the coefficients, as C comments that no name can break out of."""
    values = project.parameter_values
    lines = [f"{draft.name}: {definition_of(draft)}" for draft in reversed(drafts)]
    lines += [f"{key} = {exact_text(values[key])}" for key in project.parameters_used_by(drafts) if key in values]
    return "".join(map(c_comment, lines[:60]))


def firmware_text(name: str, sections: Array, dt: float, suffix: str, origin: str = "") -> str:
    """Return second-order sections as a table (.csv), as C code (.c) or as a CMSIS-DSP array (.h), by the suffix."""
    if suffix == ".csv":
        rows = [",".join(map(str, row)) for row in sections]
        return "\n".join([f"# Ts = {exact_text(dt)} s", "# b0,b1,b2,a0,a1,a2", *rows, ""])
    rows_of_five = np.delete(sections, 3, axis=1)  # a0 is 1
    name = c_name(name)
    bits = 8 * sections.itemsize
    if suffix == ".c":
        rows = [f"    {{{_literals(row)}}}," for row in rows_of_five]
    else:
        rows = [f"    {_literals(np.r_[row[:3], -row[3:]])}," for row in rows_of_five]
    return (_C_FILE if suffix == ".c" else _CMSIS_FILE).format(
        heading=f"/* {name}, for a sample time of {exact_text(dt)} s ({1 / dt:.9g} Hz). Written by rotpoly. */\n"
        + origin,
        name=name,
        upper=name.upper(),
        real="float" if bits == 32 else "double",
        bits=bits,
        count=len(sections),
        rows="\n".join(rows),
    )


def firmware(model_or_loop: Any, name: str, *, precision: str = "float") -> str:
    """Return C source that runs a discrete model, or a sampled loop's controller, in "float" or "double".

    A model gives `name_state`, `name_init(&state)` and `name_step(&state, input)`. A loop gives `name_state`,
    `name_init(&state)` and `name_update(&state, reference, measured)`, with its prefilter, limits and anti-windup, and
    `name_start(&state, reference, measured, effort)` to start without a bump. A cascade takes one measurement for each
    loop, the outermost first, and is called at the innermost rate.

    >>> "#define SPEED_KI 3.0f" in firmware(Loop(formula("2 + 3/s"), formula("1/s"), dt=0.01, limits=12), "speed")
    True
    """
    if precision not in ("float", "double"):
        raise RotpolyError(f'The precision must be "float" or "double"; it is {precision!r}.', Place("precision"))
    if not isinstance(name, str):
        raise RotpolyError("The name must be a text.", Place("name"))
    if isinstance(model_or_loop, Loop):
        return loop_code(model_or_loop, name, precision)
    model = single_channel(model_or_loop)
    sections = quantization_of(model, precision).sections
    assert model.dt is not None
    return firmware_text(name, sections, model.dt, ".c")


class FirmwareFile(NamedTuple):
    """The text of a file of firmware, and what there is to say about it."""

    text: str
    preview: FirmwarePreview


def firmware_file(request: Request, precision: str, suffix: str) -> FirmwareFile:
    """Return the selected model or loop as a file of firmware of the kind that the suffix names."""
    subject = firmware_subject(request, suffix)
    origin = _origin(request.builder.project, subject.drafts)
    if subject.loop:
        text = loop_code(subject.loop, subject.name, precision, origin)
    else:
        sections = quantization_of(subject.model, precision).sections
        assert subject.model.dt is not None
        text = firmware_text(subject.name, sections, subject.model.dt, suffix, origin)
    return FirmwareFile(text, firmware_preview(request, precision, suffix))


def export_firmware(request: Request, path: Path, precision: str = "float") -> list[str]:
    """Write the selected model or loop as firmware, and return its findings and cautions."""
    require_suffix(path, tuple(FIRMWARE_KINDS), "Firmware")
    text, preview = firmware_file(request, precision, path.suffix.lower())
    write_bytes(path, text.encode())
    return [*preview.findings, *filter(None, [preview.advice, preview.caution])]
