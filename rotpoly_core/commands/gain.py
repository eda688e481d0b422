"""The commands that set a loop's gain: by a handle, for a crossover, or for a damping ratio."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.commands.change import Change, on_target, sharing_caution
from rotpoly_core.commands.making_loops import NEW_GAIN_SLIDER, with_loop_round, with_parts_as_loop
from rotpoly_core.design.damping import gain_for_damping, least_damping
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.measured_loops import gain_for_crossover
from rotpoly_core.loops.poles.pole_counts import with_delay_as_poles
from rotpoly_core.models.arithmetic.algebra import scaled_by
from rotpoly_core.project.products import times
from rotpoly_core.project.project import Project
from rotpoly_core.project.signals import channel_name
from rotpoly_core.views.gains import NEW_GAIN, gain_pulls
from rotpoly_core.views.request import Request

_ROUNDING_ROOM = 5e-6  # half a unit in the sixth digit, to which a gain is rounded


class _Scaled(NamedTuple):
    project: Project
    loop: str
    gains_in_words: str
    caution: str


def with_pulled(project: Project, name: str, values: Mapping[str, float]) -> tuple[Project, str]:
    """Return the project with the values that a handle has set, and the loop that then shows the result.

    A loop with no gain to move gets one in its controller's slot, and a bare model gets a loop round it.
    """
    draft = project.draft(name)
    if NEW_GAIN not in values:
        if draft.role != "loop":
            project = project.with_draft(replace(draft, role="loop"))
        return project.with_values(values), name
    gain = project.fresh_name("K")
    if draft.slots:
        project = project if draft.is_stated_loop else with_parts_as_loop(project, name)
        loop = project.draft(name)
        project = project.with_draft(loop.with_field("controller", times(gain, loop.fields["controller"])))
    else:
        project, name = with_loop_round(project, name)
    return project.with_parameter(gain, NEW_GAIN_SLIDER.at(values[NEW_GAIN])), name


def _scaled(request: Request, factor: float, digits: int) -> _Scaled:
    """Return the project with the selected loop's gain multiplied by a factor, and rounded to so many digits."""
    if not 1e-200 < abs(factor) < 1e200:
        raise RotpolyError("The loop has a zero or a pole there, so no gain will do.")
    pulls = gain_pulls(request.builder, request.draft.name)
    values = {pull.parameter: float(f"{pull.value * factor**pull.power:.{digits}g}") for pull in pulls}
    words = [
        f"{name} = {brief(value, 5)}" if name else f"a gain of {brief(value, 5)}" for name, value in values.items()
    ]
    project, loop = with_pulled(request.builder.project, request.draft.name, values)
    return _Scaled(project, loop, ", ".join(words), sharing_caution(request.builder.project, project, loop))


def put_crossover(request: Request, omega: float) -> Change:
    """Set the gain so that the loop crosses 0 dB at a frequency in rad/s."""
    request = on_target(request)
    loop = request.subject.model
    if not 0 < omega <= nyquist_frequency(loop):
        raise RotpolyError("The crossover must be positive, and no higher than half the sample rate.")
    level = float(delayed(loop, np.array([omega])).magnitude_db()[0])
    factor = 10 ** min(max(-level / 20, -250), 250)
    if not loop.has_roots:
        factor = gain_for_crossover(loop, omega, factor)
    # A hair high, so that rounding the gain leaves the crossover no lower than was asked.
    scaled = _scaled(request, factor * (1 + _ROUNDING_ROOM), 6)
    where = request.frequency_text(omega)
    if request.built.shape != (1, 1):
        where += f" in {channel_name(request.builder, request.draft.name, request.channel)}, with the other loops open"
    remark = f"With {scaled.gains_in_words} there is a crossover at {where}."
    return Change(scaled.project, scaled.loop, remark, scaled.caution)


def put_damping(request: Request, damping: float) -> Change:
    """Set the gain so that a pair of closed-loop poles has a damping ratio."""
    loop = with_delay_as_poles(request.subject.model)
    sign = -1 if request.view.locus_negative else 1
    factor = sign * gain_for_damping(scaled_by(loop, sign), damping)
    scaled = _scaled(request, factor, 7)
    remark = f"With {scaled.gains_in_words} a closed-loop pair has a damping of {brief(damping)}."
    least = least_damping(scaled_by(loop, factor))
    if least < damping - 1e-4:
        remark += f" Another has only {brief(least, 3)}."
    return Change(scaled.project, scaled.loop, remark, scaled.caution)
