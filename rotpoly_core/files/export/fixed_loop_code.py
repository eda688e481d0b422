"""A loop's control law as C in integers. It takes the steps of `law_code.py`, and has that file's names.

No sum can overflow: every product and every stored value saturates at 2⁵⁹, and no expression adds sixteen of those.
"""

from collections.abc import Iterator
from string import Template

from rotpoly_core.design.fixed_point.laws import WIDE_BITS, Gain, ScaledLaw, Table, integer_gain
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.files.export.c_text import c_function, c_if
from rotpoly_core.files.export.cascade_code import cascade_state, cascade_update, part_names, private_functions
from rotpoly_core.files.export.law_code import LawWriter

_GAIN = Template(f"""\
/* Inside, a signal has 64 bits, so that a slow integrator never stalls. It saturates here, so that no sum overflows. */
#define ${{upper}}_WIDE_MAX (INT64_C(1) << {WIDE_BITS})

/* The number mantissa / 2^shift. Gains take a share of one full scale to a share of another. */
typedef struct {{
    int32_t mantissa;
    int shift;
}} ${{name}}_gain;
""")
_CLAMP = Template("""\
static int64_t ${name}_clamp(int64_t value, int64_t low, int64_t high)
{
    return value < low ? low : value > high ? high : value;
}

static int64_t ${name}_saturate(int64_t value)
{
    return ${name}_clamp(value, -${upper}_WIDE_MAX, ${upper}_WIDE_MAX);
}

/* Returns the nearest whole number of counts, within limits that are whole numbers of counts. */
static $sample ${name}_narrow(int64_t value, int64_t count, int64_t low, int64_t high)
{
    const int64_t half = value < 0 ? -count / 2 : count / 2;
    return ($sample)(${name}_clamp(value + half, low, high) / count);
}
""")
_TIMES = Template("""\
/* Returns gain * value, rounded to the nearest and saturated. The product has 96 bits, and is formed in two parts. */
static int64_t ${name}_times(${name}_gain gain, int64_t value)
{
    const uint64_t size = (uint64_t)(value < 0 ? -value : value);
    const uint32_t factor = (uint32_t)(gain.mantissa < 0 ? -gain.mantissa : gain.mantissa);
    const uint64_t low = (size & UINT32_MAX) * factor;
    const uint64_t high = (size >> 32) * factor + (low >> 32);
    uint64_t product = ${upper}_WIDE_MAX;
    if (gain.shift > 32) {
        product = (high + (UINT64_C(1) << (gain.shift - 33))) >> (gain.shift - 32);
    } else if (high < product >> (32 - gain.shift)) {
        const uint64_t half = UINT64_C(1) << (gain.shift - 1);
        product = (high << (32 - gain.shift)) + (((low & UINT32_MAX) + half) >> gain.shift);
    }
    return ${name}_saturate((value < 0) == (gain.mantissa < 0) ? (int64_t)product : -(int64_t)product);
}
""")
_FILTER_STATE = Template("""\
typedef struct {
    int64_t last_input;
    int64_t delayed[2];
} ${name}_filter_state;
""")
_FILTER = Template("""\
/* A section dc + (c0 + c1/z)(1 - 1/z)/(1 + a1/z + a2/z^2), with dc, c0, c1, a1 and a2 in c.
   It filters the input's changes, so no rounding of a coefficient alters its gain at rest. */
static int64_t ${name}_filter(const ${name}_gain c[5], ${name}_filter_state *state, int64_t input)
{
    const int64_t change = input - state->last_input;
    const int64_t deviation = ${name}_saturate(${name}_times(c[1], change) + state->delayed[0]);
    state->last_input = input;
    state->delayed[0] = ${name}_times(c[2], change) - ${name}_times(c[3], deviation) + state->delayed[1];
    state->delayed[1] = -${name}_times(c[4], deviation);
    return ${name}_saturate(${name}_times(c[0], input) + deviation);
}
""")


def full_scale_macro(name: str, signal: str, value: float) -> str:
    """Return the line that states a signal's full scale, for the code that converts to and from counts."""
    return f"#define {name.upper()}_{signal.upper()}_FULL_SCALE {float(value)!r}"


def _literal(gain: Gain) -> str:
    return f"{{{gain.mantissa}, {gain.shift}}}"


class _FixedLawWriter(LawWriter):
    """Writes the constants, the state and the functions of one control law in integers."""

    def __init__(self, scaled: ScaledLaw, name: str, shared: str, is_inner: bool, is_outer: bool) -> None:
        count = scaled.output_scale / 2**scaled.bits
        law = scaled.law._replace(limits=(scaled.limits[0] * count, scaled.limits[1] * count))
        super().__init__(law, name, shared, "int64_t", is_inner, is_outer)
        self.scaled = scaled

    def _gain(self, word: str, gain: Gain, comment: str) -> str:
        return f"static const {self._shared}_gain {self.name}_{word} = {_literal(gain)}; /* {comment} */"

    def _gain_table(self, word: str, rows: Table) -> Iterator[str]:
        if rows:
            yield f"static const {self._shared}_gain {self.name}_{word}[{len(rows)}][{len(rows[0])}] = {{"
            yield from (f"    {{{', '.join(map(_literal, row))}}}," for row in rows)
            yield "};"

    def constants(self) -> Iterator[str]:
        """Yield the lines that give the full scales, the limits, the gains and the filters' coefficients."""
        law, scaled, upper = self.law, self.scaled, self._upper
        yield full_scale_macro(self.name, "input", scaled.input_scale) + " /* of the reference and the measurement */"
        yield full_scale_macro(self.name, "output", scaled.output_scale)
        yield self._macro("COUNT", f"(INT64_C(1) << {scaled.wide_bits - scaled.bits})", "one count, in 64 bits")
        yield self._macro("LOW", f"({scaled.limits[0]} * {upper}_COUNT)", f"least output, {law.limits[0]:.7g}")
        yield self._macro("HIGH", f"({scaled.limits[1]} * {upper}_COUNT)", f"greatest output, {law.limits[1]:.7g}")
        comments = {
            "kp": f"proportional gain {law.kp:.9g}",
            "leak": "share of the integral that is lost in a sample: this is a lag",
            "tracking": "share of an excess that draws the integral back in a sample",
            "d_gain": f"2 Kd / (2 Tf + Ts), with a derivative gain Kd of {law.kd:.9g} s",
            "d_pole": f"(2 Tf - Ts) / (2 Tf + Ts), with a filter Tf of {law.tf:.9g} s",
            "p_weight": f"{law.weights[0]:.9g} of the reference in the proportional term",
            "d_weight": f"{law.weights[1]:.9g} of the reference in the derivative term",
            "reference_gain": f"{law.reference_gain:.9g}, of the prefilter",
        }
        for word, gain in scaled.gains.items():
            yield self._gain(word, gain, comments[word])
        for suffix, gain, ki in zip(self._suffixes(), scaled.integrals, law.ki, strict=True):
            comment = f"Ki Ts/2, with an integral gain Ki of {ki:.9g} per second"
            if suffix:
                comment = f"(Ts/2)^{suffix} times {ki:.9g}, the gain of 1/s^{suffix}"
            yield self._gain(f"ki{suffix}", gain, comment)
        yield from self._gain_table("prefilters", scaled.prefilter)
        yield from self._gain_table("filters", scaled.filters)
        if law.resonators:
            yield "/* b1, b2, l1, l2, a1, a2 of ((b1 z + b2) error + (l1 z + l2) excess)/(z^2 + a1 z + a2) */"
        yield from self._gain_table("resonators", scaled.resonators)

    def state(self) -> str:
        """Return the declaration of the law's state. An integer sum drops nothing, and so needs no carry."""
        return super().state().replace(f"    {self._shared}_sum ", "    int64_t ")

    def _times(self, word: str, signal: str) -> str:
        return f"{self._shared}_times({self.name}_{word}, {signal})"

    def _saturated(self, expression: str) -> str:
        return f"{self._shared}_saturate({expression})"

    def _narrowed(self, expression: str) -> str:
        upper = self._upper
        return f"{self._shared}_narrow({expression}, {upper}_COUNT, {upper}_LOW, {upper}_HIGH)"

    def _error(self, at_rest: bool) -> Iterator[str]:
        law = self.law
        is_changed = law.prefilter or law.reference_gain != 1
        yield f"{'int64_t' if is_changed else 'const int64_t'} target = reference * {self._upper}_COUNT;"
        yield f"const int64_t actual = measured * {self._upper}_COUNT;"
        yield from self._filtering("prefilters", law.prefilter, "target", at_rest)
        if law.reference_gain != 1:
            yield f"target = {self._times('reference_gain', 'target')};"
        yield f"{'int64_t' if law.filters else 'const int64_t'} error = target - actual;"
        yield from self._filtering("filters", law.filters, "error", at_rest)

    def _weighted(self, word: str, weight: float) -> str:
        if weight == 1:
            return "error"
        return f"{self._times(f'{word.lower()}_weight', 'target')} - actual" if weight else "-actual"

    def _proportional(self) -> str:
        return self._times("kp", self._weighted("P", self.law.weights[0]))

    def _other_terms(self) -> Iterator[str]:
        law = self.law
        terms = [self._proportional()] if law.kp else []
        if law.kd:
            yield f"const int64_t derivative_input = {self._weighted('D', law.weights[1])};"
            yield f"const int64_t kick = {self._times('d_gain', 'derivative_input - state->last_derivative_input')};"
            yield f"state->derivative = {self._saturated(self._times('d_pole', 'state->derivative') + ' + kick')};"
            yield "state->last_derivative_input = derivative_input;"
            terms.append("state->derivative")
        if not law.ki:
            terms.append("state->bias")
        yield f"{'int64_t' if law.ki or law.resonators else 'const int64_t'} output = {' + '.join(terms) or 0};"
        if law.resonators:
            total = self._saturated("output + state->resonators[k][0]")
            yield from (f"for (int k = 0; k < {len(law.resonators)}; k++) {{", f"    output = {total};", "}")

    def _integration(self) -> Iterator[str]:
        higher = ""
        for suffix in reversed(self._suffixes()):
            integral = f"state->integral{suffix}"
            leak = f" - {self._times('leak', integral)}" if self.law.leak else ""
            yield ""
            yield f"/* The integral{f' of 1/s^{suffix}' if suffix else ''}, by the trapezoidal rule. */"
            yield f"const int64_t rate{suffix} = {self._times(f'ki{suffix}', 'error')}{higher};"
            yield f"int64_t step{suffix} = rate{suffix} + state->last_rate{suffix}{leak};"
            yield f"state->last_rate{suffix} = rate{suffix};"
            if suffix:
                yield from c_if(f"step{suffix} * state->limited > 0", f"step{suffix} = 0;")
            else:
                yield from self._anti_windup()
            yield f"{integral} = {self._saturated(f'{integral} + step{suffix}')};"
            higher = f" + {integral}"
        yield "output += state->integral;"

    def _anti_windup(self) -> Iterator[str]:
        low, high = f"{self._upper}_LOW", f"{self._upper}_HIGH"
        yield "/* Anti-windup: the integral moves until the output meets a limit, and never further. */"
        yield "const int64_t now = output + state->integral;"
        yield from self._noting_limit("now + step")
        yield f"step = {self._shared}_clamp(step, now > {low} ? {low} - now : 0, now < {high} ? {high} - now : 0);"
        if self.law.tracking:
            yield "/* Beyond a limit it is drawn back, though not by the derivative's kick. */"
            for word, limit, sign in (("high", high, ">"), ("low", low, "<")):
                without_kick = f"(state->derivative {sign} 0 ? state->derivative : 0)"
                yield f"const int64_t {word}_excess = now - {without_kick} - {limit};"
                yield from c_if(f"{word}_excess {sign} 0", f"step -= {self._times('tracking', f'{word}_excess')};")
        if self._is_outer:
            yield "/* It also rests while the inner loop cannot follow in that direction. */"
            yield from c_if("step * blocked > 0", "step = 0;")

    def _limiting(self) -> Iterator[str]:
        """Yield the lines that move the resonators on."""
        shared, upper = self._shared, self._upper
        if self.law.resonators:
            times = f"{shared}_times"
            yield "/* What the limits cut off damps the resonators, so that they do not wind up. */"
            yield f"const int64_t excess = {shared}_clamp(output, {upper}_LOW, {upper}_HIGH) - output;"
            yield f"for (int k = 0; k < {len(self.law.resonators)}; k++) {{"
            yield f"    const {shared}_gain *c = {self.name}_resonators[k];"
            yield "    int64_t *d = state->resonators[k];"
            yield "    const int64_t value = d[0];"
            yield f"    d[0] = {times}(c[0], error) + {times}(c[2], excess) - {times}(c[4], value) + d[1];"
            yield f"    d[1] = {times}(c[1], error) + {times}(c[3], excess) - {times}(c[5], value);"
            yield "}"

    def update_lines(self) -> list[str]:
        """Return the body of the function that gives the next output."""
        lines = [*self._error(at_rest=False), *self._other_terms()]
        lines += self._integration() if self.law.ki else self._noting_limit("output")
        return [*lines, "", *self._limiting(), f"return {self._narrowed('output')};"]

    def start_lines(self) -> list[str]:
        """Return the statements that set a cleared state so that the next output goes on from `effort`."""
        law, lines = self.law, list(self._error(at_rest=True))
        upper = self._upper
        lines.append(f"const int64_t output = {self._shared}_clamp(effort * {upper}_COUNT, {upper}_LOW, {upper}_HIGH);")
        rest = "output"
        if law.kp:
            rest = self._saturated(f"{rest} - {self._proportional()}")
        lines.append(f"state->{'integral' if law.ki else 'bias'} = {rest};")
        if law.kd:
            lines.append(f"state->last_derivative_input = {self._weighted('D', law.weights[1])};")
        terms = zip((law.kp, law.kd), law.weights, strict=True)
        if not law.filters and not any(gain and weight == 1 for gain, weight in terms):
            lines.append("(void)error;")
        return lines

    def command_for(self, inner: "_FixedLawWriter", measured: str) -> list[str]:
        """Return the lines that set `command` to the output with which the inner law sees no error."""
        if inner.law.reference_gain in (0, 1):
            return [f"command = {measured};"]
        inverse = integer_gain(1 / inner.law.reference_gain)
        wide = f"{self._shared}_times({inner.name}_inverse, {measured} * {self._upper}_COUNT)"
        return [
            f"const {self._shared}_gain {inner.name}_inverse = {_literal(inverse)}; /* of its prefilter's gain */",
            f"command = {self._narrowed(wide)};",
        ]


def _cascade_start(controllers: list[_FixedLawWriter], waits: list[int], sample: str) -> list[str]:
    """Return the statements that start each law so that the one inside it sees no error."""
    parts, lines = part_names(len(controllers)), [f"{sample} command;"]
    for k, (controller, part) in enumerate(zip(controllers[:-1], parts, strict=False)):
        lines += controller.command_for(controllers[k + 1], f"{parts[k + 1]}_measured")
        if waits[k]:
            lines += [f"for (int k = 0; k < {waits[k]}; k++) {{", f"    state->{part}_queue[k] = command;", "}"]
        lines.append(f"{controller.name}_start(&state->{part}, reference, {part}_measured, command);")
        lines.append(f"reference = state->{part}_command = command;")
    return [*lines, f"{controllers[-1].name}_start(&state->inner, reference, inner_measured, effort);"]


def fixed_loop_body(laws: list[ScaledLaw], waits: list[int], name: str) -> str:
    """Return all of a loop's C file that follows its heading and <stdint.h>. `name` is a C identifier."""
    sample, is_cascade = f"int{laws[0].bits + 1}_t", len(laws) > 1
    prefixes = [f"{part}_" for part in part_names(len(laws))] if is_cascade else [""]
    controllers = [
        _FixedLawWriter(law, f"{name}_{prefix}".rstrip("_"), name, is_inner=k > 0, is_outer=k < len(laws) - 1)
        for k, (law, prefix) in enumerate(zip(laws, prefixes, strict=True))
    ]
    measurements = "".join(f", {sample} {prefix}measured" for prefix in prefixes)
    init = f"void {name}_init({name}_state *state)"
    start = f"void {name}_start({name}_state *state, {sample} reference{measurements}, {sample} effort)"
    update = f"{sample} {name}_update({name}_state *state, {sample} reference{measurements})"
    words = {"name": name, "upper": name.upper(), "sample": sample}
    has_filter = any(law.filters or law.prefilter for law in laws)
    if not all(each.law.kp or each.law.ki or each.law.kd or each.law.resonators for each in laws):
        raise RotpolyError("The controller is zero, so there is nothing to scale.", Place("controller"))

    declarations = ["#include <string.h>\n", _GAIN.substitute(words)]
    declarations += ["\n".join(controller.constants()) + "\n" for controller in controllers]
    helpers = [_CLAMP.substitute(words), _TIMES.substitute(words)]
    if has_filter:
        declarations.append(_FILTER_STATE.substitute(words))
        helpers.append(_FILTER.substitute(words))
    declarations += [controller.state() for controller in controllers]
    if is_cascade:
        declarations.append(cascade_state([*controllers], waits, name, sample))
        helpers += [function for controller in controllers for function in private_functions(controller, sample)]
        start_lines = _cascade_start(controllers, waits, sample)
        update_lines = cascade_update([*controllers], waits, sample)
    else:
        start_lines, update_lines = controllers[0].start_lines(), controllers[0].update_lines()
    functions = [
        c_function("Starts from rest.", init, ["memset(state, 0, sizeof *state);"]),
        c_function("Starts without a bump, from the actuator's effort.", start, [f"{name}_init(state);", *start_lines]),
        c_function("Call it once a sample, and give the result to the actuator.", update, update_lines),
    ]
    return "\n".join([*declarations, f"{init};\n{start};\n{update};\n", *helpers, *functions])
