"""The constants, the state and the statements of one control law, as C in floating point.

The code takes the steps of `design/loop/running/kernel.py` in the same order, and leaves out those that do nothing.
"""

import math
from collections.abc import Iterator
from textwrap import indent

from rotpoly_core.design.loop.running.control_law import ControlLaw, Filter
from rotpoly_core.files.export.c_text import c_if, c_literal


class LawWriter:
    """Writes the constants, the state and the functions of one control law."""

    def __init__(self, law: ControlLaw, name: str, shared: str, real: str, is_inner: bool, is_outer: bool) -> None:
        """`shared` is the name of the file's helpers. An inner law reports its limits, and an outer one heeds them."""
        self.law, self.name, self._shared, self._real = law, name, shared, real
        self._upper = name.upper()
        self._is_outer = is_outer
        self._has_low, self._has_high = (math.isfinite(limit) for limit in law.limits)
        self._notes_limit = is_inner or (len(law.ki) > 1 and (self._has_low or self._has_high or is_outer))

    def _macro(self, word: str, value: float | str, comment: str) -> str:
        text = value if isinstance(value, str) else c_literal(value, self._real)
        text = f"({text})" if text.startswith("-") else text
        return f"#define {self._upper}_{word} {text} /* {comment} */"

    def _table(self, word: str, rows: tuple[tuple[float, ...], ...]) -> Iterator[str]:
        if rows:
            yield f"static const {self._real} {self.name}_{word}[{len(rows)}][{len(rows[0])}] = {{"
            yield from (f"    {{{', '.join(c_literal(number, self._real) for number in row)}}}," for row in rows)
            yield "};"

    def constants(self) -> Iterator[str]:
        """Yield the lines that give the gains, the limits and the filters' coefficients."""
        law, upper = self.law, self._upper
        yield self._macro("TS", law.dt, "sample time in seconds")
        if law.kp:
            yield self._macro("KP", law.kp, "proportional gain")
        for power, gain in enumerate(law.ki, 1):
            if power == 1:
                yield self._macro("KI", gain, "integral gain, per second")
            else:
                yield self._macro(f"KI{power}", gain, f"gain of 1/s^{power}")
        if law.leak:
            yield self._macro("LEAK", law.leak, "share of the integral that is lost in a sample: this is a lag")
        if law.kd:
            yield self._macro("KD", law.kd, "derivative gain, in seconds")
            yield self._macro("TF", law.tf, "time constant of the derivative's filter, in seconds")
            yield self._macro("D_GAIN", f"(2 * {upper}_KD / (2 * {upper}_TF + {upper}_TS))", "Tustin")
            yield self._macro("D_POLE", f"((2 * {upper}_TF - {upper}_TS) / (2 * {upper}_TF + {upper}_TS))", "Tustin")
        for word, term, weight in zip(("P", "D"), ("proportional", "derivative"), law.weights, strict=True):
            if weight not in (0, 1):
                yield self._macro(f"{word}_WEIGHT", weight, f"of the reference in the {term} term")
        if law.reference_gain != 1:
            yield self._macro("REFERENCE_GAIN", law.reference_gain, "of the prefilter")
        if self._has_low:
            yield self._macro("LOW", law.limits[0], "least output")
        if self._has_high:
            yield self._macro("HIGH", law.limits[1], "greatest output")
        if law.tracking and (self._has_low or self._has_high):
            yield self._macro("TRACKING", law.tracking, "share of an excess that draws the integral back in a sample")
        if law.prefilter or law.filters:
            yield f"/* dc, c0, c1, a1, a2 of each section; see {self._shared}_filter */"
        yield from self._table("prefilters", law.prefilter)
        yield from self._table("filters", law.filters)
        if law.resonators:
            yield "/* b1, b2, l1, l2, a1, a2 of ((b1 z + b2) error + (l1 z + l2) excess)/(z^2 + a1 z + a2) */"
        yield from self._table("resonators", law.resonators)

    def state(self) -> str:
        """Return the declaration of the law's state."""
        law, real, fields = self.law, self._real, []
        for word, filters in (("prefilters", law.prefilter), ("filters", law.filters)):
            if filters:
                fields.append(f"{self._shared}_filter_state {word}[{len(filters)}];")
        for suffix in self._suffixes():
            fields += [f"{self._shared}_sum integral{suffix};", f"{real} last_rate{suffix};"]
        if not law.ki:
            fields.append(f"{real} bias; /* 0, unless a start without a bump has set it */")
        if law.kd:
            fields += [f"{real} derivative;", f"{real} last_derivative_input;"]
        if law.resonators:
            fields.append(f"{real} resonators[{len(law.resonators)}][2];")
        if self._notes_limit:
            fields.append("int limited; /* 1 while the output cannot rise, and -1 while it cannot fall */")
        return "typedef struct {\n" + indent("\n".join(fields), "    ") + f"\n}} {self.name}_state;\n"

    def _suffixes(self) -> list[str]:
        """Return what tells the names of the integrals apart, from that of 1/s up."""
        return ["" if power == 1 else str(power) for power in range(1, len(self.law.ki) + 1)]

    def _filtering(self, word: str, filters: tuple[Filter, ...], signal: str, at_rest: bool) -> Iterator[str]:
        """Yield the lines that pass a signal through filters, or that put the filters at rest with that input."""
        for k, section in enumerate(filters):
            if not at_rest:
                yield f"{signal} = {self._shared}_filter({self.name}_{word}[{k}], &state->{word}[{k}], {signal});"
                continue
            yield f"state->{word}[{k}].last_input = {signal};"
            if not section.dc:
                yield f"{signal} = 0;"

    def _error(self, at_rest: bool) -> Iterator[str]:
        law = self.law
        yield from self._filtering("prefilters", law.prefilter, "reference", at_rest)
        if law.reference_gain != 1:
            yield f"reference *= {self._upper}_REFERENCE_GAIN;"
        yield f"{self._real if law.filters else 'const ' + self._real} error = reference - measured;"
        yield from self._filtering("filters", law.filters, "error", at_rest)

    def _weighted(self, word: str, weight: float) -> str:
        """Return the input of the proportional or the derivative term."""
        if weight == 1:
            return "error"
        return f"({self._upper}_{word}_WEIGHT * reference - measured)" if weight else "-measured"

    def _proportional(self) -> str:
        return f"{self._upper}_KP * {self._weighted('P', self.law.weights[0])}"

    def _rate(self, power: int) -> str:
        """Return what the integral of 1/s to this power integrates."""
        suffixes = self._suffixes()
        higher = f" + state->integral{suffixes[power]}.value" if power < len(suffixes) else ""
        return f"{self._upper}_KI{suffixes[power - 1]} * error{higher}"

    def _other_terms(self) -> Iterator[str]:
        """Yield the lines that add up all terms but the integral, as `output`."""
        law, upper, terms = self.law, self._upper, []
        if law.kp:
            terms.append(self._proportional())
        if law.kd:
            source = self._weighted("D", law.weights[1])
            if source != "error":
                yield f"const {self._real} derivative_input = {source};"
                source = "derivative_input"
            yield f"state->derivative = {upper}_D_POLE * state->derivative"
            yield f"    + {upper}_D_GAIN * ({source} - state->last_derivative_input);"
            yield f"state->last_derivative_input = {source};"
            terms.append("state->derivative")
        terms += [f"state->resonators[{k}][0]" for k in range(len(law.resonators))]
        if not law.ki:
            terms.append("state->bias")
        yield f"{self._real} output = {' + '.join(terms) or 0};"

    def _integration(self) -> Iterator[str]:
        """Yield the lines that move the integrals by the trapezoidal rule, and add the first to `output`."""
        real, upper = self._real, self._upper
        for power, suffix in reversed(list(enumerate(self._suffixes(), 1))):
            yield ""
            yield f"/* The integral{f' of 1/s^{power}' if suffix else ''}, by the trapezoidal rule. */"
            yield f"const {real} rate{suffix} = {self._rate(power)};"
            leak = f" - {upper}_LEAK * state->integral.value" if self.law.leak else ""
            yield f"{real} step{suffix} = {upper}_TS / 2 * (rate{suffix} + state->last_rate{suffix}){leak};"
            yield f"state->last_rate{suffix} = rate{suffix};"
            if power == 1:
                yield from self._anti_windup()
            elif self._notes_limit:
                yield from c_if(f"step{suffix} * ({real})state->limited > 0", f"step{suffix} = 0;")
            yield f"{self._shared}_add(&state->integral{suffix}, step{suffix});"
        yield "output += state->integral.value;"

    def _anti_windup(self) -> Iterator[str]:
        upper = self._upper
        if self._has_low or self._has_high:
            yield "/* Anti-windup: the integral moves until the output meets a limit, and never further. */"
            yield f"const {self._real} now = output + state->integral.value;"
        yield from self._noting_limit("now + step")
        if self._has_high:
            yield from c_if(
                f"step > 0 && now + step > {upper}_HIGH", f"step = now < {upper}_HIGH ? {upper}_HIGH - now : 0;"
            )
        if self._has_low:
            yield from c_if(
                f"step < 0 && now + step < {upper}_LOW", f"step = now > {upper}_LOW ? {upper}_LOW - now : 0;"
            )
        if self.law.tracking and (self._has_low or self._has_high):
            yield from self._drawing_back()
        if self._is_outer:
            yield "/* It also rests while the inner loop cannot follow in that direction. */"
            yield from c_if(f"step * ({self._real})blocked > 0", "step = 0;")

    def _drawing_back(self) -> Iterator[str]:
        yield "/* Beyond a limit it is drawn back, though not by the derivative's kick. */"
        for has_limit, word, sign in ((self._has_high, "HIGH", ">"), (self._has_low, "LOW", "<")):
            if has_limit:
                limit, excess = f"{self._upper}_{word}", f"{word.lower()}_excess"
                without_kick = f"(state->derivative {sign} 0 ? state->derivative : 0)"
                yield f"const {self._real} {excess} = now - {without_kick} - {limit};"
                yield from c_if(f"{excess} {sign} 0", f"step -= {self._upper}_TRACKING * {excess};")

    def _noting_limit(self, wanted: str) -> Iterator[str]:
        if self._notes_limit:
            yield f"state->limited = {'blocked' if self._is_outer else 0};"
            if self._has_high:
                yield from c_if(f"{wanted} > {self._upper}_HIGH", "state->limited = 1;")
            if self._has_low:
                yield from c_if(f"{wanted} < {self._upper}_LOW", "state->limited = -1;")

    def _clamping(self, variable: str) -> Iterator[str]:
        """Yield the lines that bring a variable within the limits."""
        if self._has_high:
            yield from c_if(f"{variable} > {self._upper}_HIGH", f"{variable} = {self._upper}_HIGH;")
        if self._has_low:
            yield from c_if(f"{variable} < {self._upper}_LOW", f"{variable} = {self._upper}_LOW;")

    def _limiting(self) -> Iterator[str]:
        """Yield the lines that limit `output` and move the resonators on."""
        law, real = self.law, self._real
        if law.resonators:
            yield f"const {real} unlimited = output;"
        yield from self._clamping("output")
        if law.resonators:
            yield "/* What the limits cut off damps the resonators, so that they do not wind up. */"
            yield f"const {real} excess = output - unlimited;"
            yield f"for (int k = 0; k < {len(law.resonators)}; k++) {{"
            yield f"    const {real} *c = {self.name}_resonators[k];"
            yield f"    {real} *d = state->resonators[k];"
            yield f"    const {real} value = d[0];"
            yield "    d[0] = c[0] * error + c[2] * excess - c[4] * value + d[1];"
            yield "    d[1] = c[1] * error + c[3] * excess - c[5] * value;"
            yield "}"

    @property
    def _uses_error(self) -> bool:
        law = self.law
        return bool(law.kp or law.ki or law.kd or law.resonators)

    @property
    def heeds_inner(self) -> bool:
        """Whether the update takes the direction in which the inner loop is limited."""
        return self._is_outer and bool(self.law.ki or self._notes_limit)

    def update_lines(self) -> list[str]:
        """Return the body of the function that gives the next output."""
        lines = [*self._error(at_rest=False), *self._other_terms()]
        lines += self._integration() if self.law.ki else self._noting_limit("output")
        return [*lines, *([] if self._uses_error else ["(void)error;"]), "", *self._limiting(), "return output;"]

    def start_lines(self) -> list[str]:
        """Return the statements that set a cleared state so that the next output goes on from `effort`."""
        law, lines = self.law, [*self._clamping("effort"), *self._error(at_rest=True)]
        rest = f"effort - {self._proportional()}" if law.kp else "effort"
        lines.append(f"state->integral.value = {rest};" if law.ki else f"state->bias = {rest};")
        if law.kd:
            lines.append(f"state->last_derivative_input = {self._weighted('D', law.weights[1])};")
        terms = zip((law.kp, law.kd), law.weights, strict=True)
        if not law.filters and not any(gain and weight == 1 for gain, weight in terms):
            lines.append("(void)error;")
        return lines
