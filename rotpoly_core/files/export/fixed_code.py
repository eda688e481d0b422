"""Firmware in Q15 or Q31: a model as a C file or as coefficients for CMSIS-DSP, and a loop as a C file."""

from string import Template

from rotpoly_core.design.fixed_point.biquads import Biquads, scaled_biquads
from rotpoly_core.design.fixed_point.laws import scaled_laws
from rotpoly_core.design.fixed_point.report import FixedReport, biquads_report, laws_report
from rotpoly_core.design.fixed_point.scales import FullScales, fraction_bits
from rotpoly_core.design.loop.loop import Loop
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.files.export.c_text import c_name
from rotpoly_core.files.export.fixed_loop_code import fixed_loop_body, full_scale_macro
from rotpoly_core.files.export.loop_code import calling_guide, laws_of
from rotpoly_core.formatting import exact_text
from rotpoly_core.models.contract import Model1D

_C_FILE = Template("""\
typedef struct {
    $sample delayed[$count][4]; /* the last two inputs and the last two outputs of each section */
} ${name}_state;

void ${name}_init(${name}_state *state);
$sample ${name}_step(${name}_state *state, $sample input);

/* b0, b1, b2, -a1, -a2 of (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2), times 2^$shift */
static const $sample ${name}_sections[$count][5] = {
$rows
};

void ${name}_init(${name}_state *state)
{
    for (int k = 0; k < $count; k++) {
        $sample *d = state->delayed[k];
        d[0] = d[1] = d[2] = d[3] = 0;
    }
}

/* Call it once a sample. Each section is in direct form I, rounds down as CMSIS-DSP does, and saturates. */
$sample ${name}_step(${name}_state *state, $sample input)
{
    for (int k = 0; k < $count; k++) {
        const $sample *c = ${name}_sections[k];
        $sample *d = state->delayed[k];
        const int64_t sum = (int64_t)c[0] * input + (int64_t)c[1] * d[0] + (int64_t)c[2] * d[1]
            + (int64_t)c[3] * d[2] + (int64_t)c[4] * d[3];
        int64_t output = sum < 0 ? ~(~sum >> $shift) : sum >> $shift; /* C leaves the shift of a negative number open */
        if (output > INT${width}_MAX) {
            output = INT${width}_MAX;
        } else if (output < INT${width}_MIN) {
            output = INT${width}_MIN;
        }
        d[1] = d[0];
        d[0] = input;
        d[3] = d[2];
        d[2] = ($sample)output;
        input = d[2];
    }
    return input;
}
""")
_CMSIS_FILE = Template("""\
#define ${upper}_STAGES $count
#define ${upper}_POST_SHIFT $post_shift

/* $columns of each stage, for arm_biquad_cascade_df1_init_q$bits. An overflow $overflow. */
static const $sample ${name}_coefficients[$length * ${upper}_STAGES] = {
$rows
};
""")


def _biquads_body(biquads: Biquads, name: str, suffix: str) -> str:
    """Return the functions that run some biquads (.c), or their coefficients in CMSIS-DSP's order (.h)."""
    bits, rows = biquads.bits, biquads.integers.tolist()
    words = {"name": name, "sample": f"int{bits + 1}_t", "count": len(rows)}
    if suffix == ".c":
        lines = [f"    {{{', '.join(map(str, row))}}}," for row in rows]
        return _C_FILE.substitute(words, rows="\n".join(lines), shift=bits - biquads.post_shift, width=bits + 1)
    columns, overflow = "b0, b1, b2, -a1, -a2", "wraps round"
    if bits == 15:  # a zero pads the row, so that the processor can load its coefficients in pairs
        columns, overflow = "b0, 0, b1, b2, -a1, -a2", "saturates"
        rows = [[row[0], 0, *row[1:]] for row in rows]
    return _CMSIS_FILE.substitute(
        words,
        rows="\n".join(f"    {', '.join(map(str, row))}," for row in rows),
        upper=name.upper(),
        post_shift=biquads.post_shift,
        columns=columns,
        overflow=overflow,
        bits=bits,
        length=len(rows[0]),
    )


def _require_stability_kept(report: FixedReport, subject: str, precision: str) -> None:
    before, after = report.verdicts
    if before == "stable" and after not in ("stable", "unknown"):
        raise RotpolyError(
            f"{subject} is stable, but {after} once its coefficients are rounded to {precision.upper()}. "
            f"Lower the sample rate, or use {'Q31' if precision == 'q15' else 'double'}.",
            Place("precision"),
        )


def fixed_code(
    model_or_loop: Model1D | Loop, name: str, precision: str, suffix: str, full_scales: FullScales, origin: str = ""
) -> str:
    """Return a discrete model or a sampled loop in "q15" or "q31", as C source (.c) or for CMSIS-DSP (.h).

    The functions have the names and arguments that they have in floating point. `origin` holds comments for the top.
    """
    name, bits = c_name(name), fraction_bits(precision)
    if suffix not in (".c", ".h"):
        raise RotpolyError("Fixed point is written as C source (.c), or as coefficients for CMSIS-DSP (.h).")
    guide = ""
    if isinstance(model_or_loop, Loop):
        if suffix != ".c":
            raise RotpolyError("CMSIS-DSP's biquads have no limits or anti-windup. Write a loop as C source (.c).")
        laws, waits = laws_of(model_or_loop)
        scaled = scaled_laws(model_or_loop, precision, full_scales)
        _require_stability_kept(laws_report(model_or_loop, scaled), "The closed loop", precision)
        dt, body = laws[-1].dt, fixed_loop_body(scaled, waits, name)
        guide = calling_guide(model_or_loop, name, has_nan=False) + "\n"
    else:
        biquads = scaled_biquads(model_or_loop, precision, full_scales)
        _require_stability_kept(biquads_report(model_or_loop, biquads, full_scales), "The model", precision)
        assert model_or_loop.dt is not None
        macros = [
            full_scale_macro(name, "input", full_scales.input),
            full_scale_macro(name, "output", full_scales.output),
        ]
        dt, body = model_or_loop.dt, "\n".join(["", *macros, "", _biquads_body(biquads, name, suffix)])
    return (
        f"/* {name}, for a sample time of {exact_text(dt)} s ({1 / dt:.9g} Hz). Written by rotpoly. */\n{origin}"
        f"/* Signals are in Q{bits}: the integer n stands for n / {2**bits} of the signal's full scale. */\n\n"
        f"{guide}#include <stdint.h>\n{body}"
    )
