"""The C that joins the control laws of a cascade: its state, its start, and an update that runs each law when due."""

from textwrap import indent

from rotpoly_core.files.export.c_text import c_function, c_if
from rotpoly_core.files.export.law_code import LawWriter


def _counting(counter: str, period: int) -> list[str]:
    """Return the lines that count from 0 to period − 1 and start again, without the division that % would cost."""
    return [f"{counter} += 1;", *c_if(f"{counter} == {period}", f"{counter} = 0;")]


def cascade_update(controllers: list[LawWriter], waits: list[int], real: str) -> list[str]:
    """Return the body of a cascade's update, in which each outer law runs first, and at its own rate."""
    dt, lines, target = controllers[-1].law.dt, [], "reference"
    for controller, inner, wait in zip(controllers, controllers[1:], waits, strict=False):
        part, inner_part = _part_of(controller, controllers), _part_of(inner, controllers)
        blocked = f", {'' if inner.law.direction > 0 else '-'}state->{inner_part}.limited"
        call = f"{controller.name}_update(&state->{part}, {target}, {part}_measured"
        call = f"state->{part}_command = {call}{blocked if controller.heeds_inner else ''});"
        period = round(controller.law.dt / dt)
        if period > 1:
            lines.append(f"/* The {part} loop runs once in {period} calls. */")
            lines += [*c_if(f"state->{part}_count == 0", call), *_counting(f"state->{part}_count", period)]
        else:
            lines.append(call)
        target = f"state->{part}_command"
        if wait:
            slot = f"state->{part}_queue[state->{part}_next]"
            lines.append("/* The command reaches the loop inside after the latency of the design. */")
            lines += [f"const {real} {part}_delayed = {slot};", f"{slot} = {target};"]
            lines += _counting(f"state->{part}_next", wait)
            target = f"{part}_delayed"
        lines.append("")
    return [*lines, f"return {controllers[-1].name}_update(&state->inner, {target}, inner_measured);"]


def _part_of(controller: LawWriter, controllers: list[LawWriter]) -> str:
    return part_names(len(controllers))[controllers.index(controller)]


def part_names(count: int) -> list[str]:
    """Return what the loops of a cascade are called in C, the outermost first."""
    middle = ["middle"] if count == 3 else [f"middle{k}" for k in range(1, count - 1)]
    return ["outer", *middle, "inner"]


def cascade_start(controllers: list[LawWriter], waits: list[int]) -> list[str]:
    """Return the statements that start each law so that the one inside it sees no error."""
    parts, lines, target = part_names(len(controllers)), [], "reference"
    for k, (controller, part) in enumerate(zip(controllers[:-1], parts, strict=False)):
        inner = controllers[k + 1]
        scale = f" / {inner.name.upper()}_REFERENCE_GAIN" if inner.law.reference_gain not in (0, 1) else ""
        command = f"state->{part}_command"
        lines.append(f"{command} = {parts[k + 1]}_measured{scale};")
        if waits[k]:
            lines += [f"for (int k = 0; k < {waits[k]}; k++) {{", f"    state->{part}_queue[k] = {command};", "}"]
        lines.append(f"{controller.name}_start(&state->{part}, {target}, {part}_measured, {command});")
        target = command
    return [*lines, f"{controllers[-1].name}_start(&state->inner, {target}, inner_measured, effort);"]


def cascade_state(controllers: list[LawWriter], waits: list[int], name: str, real: str) -> str:
    """Return the declaration of a cascade's state: that of each law, and the commands that pass between them."""
    parts = part_names(len(controllers))
    fields = [f"{controller.name}_state {part};" for controller, part in zip(controllers, parts, strict=True)]
    for controller, part, wait in zip(controllers[:-1], parts, waits, strict=False):
        fields.append(f"{real} {part}_command;")
        if round(controller.law.dt / controllers[-1].law.dt) > 1:
            fields.append(f"int {part}_count;")
        if wait:
            fields += [f"{real} {part}_queue[{wait}];", f"int {part}_next;"]
    return "typedef struct {\n" + indent("\n".join(fields), "    ") + f"\n}} {name}_state;\n"


def private_functions(controller: LawWriter, real: str) -> list[str]:
    """Return the update and the start of one law of a cascade."""
    arguments = f"{controller.name}_state *state, {real} reference, {real} measured"
    blocked = ", int blocked" if controller.heeds_inner else ""
    return [
        c_function("", f"static {real} {controller.name}_update({arguments}{blocked})", controller.update_lines()),
        c_function("", f"static void {controller.name}_start({arguments}, {real} effort)", controller.start_lines()),
    ]
