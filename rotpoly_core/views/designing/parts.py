"""A loop's plant and controller as models, the paths through it, and the parameters that are its gain."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import probe_frequencies
from rotpoly_core.frequency.values import delayed
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.connections import feedback
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.loop_edits import NEW_GAIN
from rotpoly_core.project.loop_parts import design_parameters, loop_parts, with_controller_named
from rotpoly_core.project.project import Project
from rotpoly_core.views.figure import Pull
from rotpoly_core.views.request import Request, Subject

PATHS = {"output": "closed loop", "error": "error", "load": "load response", "effort": "control effort"}
MOST_PARAMETERS = 12  # that are tried for handles
_NO_PARTS = (
    "The loop must be a product such as C*G to have a plant and a controller. Design → Add a controller makes one."
)


def with_parts(builder: Builder, loop: str) -> Builder:
    """In which the loop's controller has a name."""
    return builder.of(with_controller_named(builder.project, loop))


def controller_and_plant(builder: Builder, loop: str) -> tuple[Model1D, Model1D]:
    builder = with_parts(builder, loop)
    if (parts := loop_parts(builder.project, loop)) is None:
        raise RotpolyError(_NO_PARTS)
    plant = builder.of(builder.project.with_draft(parts.plant)).channel(loop)
    return one_variable(builder.channel(parts.controller)), one_variable(plant)


def path_through(builder: Builder, subject: Subject, path: str) -> Model1D:
    """From the reference to the error or the effort, or from a load at the plant's input to the output."""
    if (path_through, path) not in (known := subject.model.derived):
        pair: tuple[Any, Any] = (
            (1, subject.model) if path == "error" else controller_and_plant(builder, subject.draft.name)
        )
        known[path_through, path] = feedback(*pair[:: -1 if path == "load" else 1])
    return known[path_through, path]


def tunable_model(project: Project, loop: str) -> str:
    return parts.controller if (parts := loop_parts(project, loop)) else loop


def _tried_gain_powers(builder: Builder, name: str, names: list[str]) -> dict[str, int]:
    values = builder.project.parameter_values
    if not names:
        return {}
    model = one_variable(builder.channel(name))
    omega = probe_frequencies(model)[::4].copy() if model.has_roots else np.geomspace(*model.band, 3)

    def growth(scaled: list[str], factor: float) -> Array:
        with np.errstate(all="ignore"), suppress(RotpolyError):
            other = one_variable(builder.trying({key: factor * values[key] for key in scaled}).channel(name))
            if other.dt == model.dt:
                return (delayed(other, omega) / delayed(model, omega)).to_complex()
        return np.full(3, np.nan)

    def is_near(found: Array, expected: Array | float) -> bool:
        return bool((abs(found - expected) < 1e-9).all())

    doubled = {}
    for key in names:
        doubled[key] = growth([key], 2)
        for power in (1, -1):
            if is_near(doubled[key], 2.0**power):
                return {key: power}
    terms = [key for key in names if is_near(growth([key], 3), 2 * doubled[key] - 1)]  # as in Kp + Ki/s
    return dict.fromkeys(terms, 1) if terms[1:] and is_near(growth(terms, 2), 2) else {}


def gain_powers(builder: Builder, loop: str) -> dict[str, int]:
    """Parameters that together scale the loop and change nothing else, each with its power in the gain."""
    builder = with_parts(builder, loop)
    name, free = tunable_model(builder.project, loop), design_parameters(builder.project, loop)[:MOST_PARAMETERS]
    if builder.model(name).shape != (1, 1):
        return {}
    key, powers = builder.memory.get(gain_powers, (None, {}))
    # While only the gain moves, it stays the gain.
    if key != (builder.key(name, powers), free) or not all(map(builder.project.parameter_values.get, powers)):
        powers = _tried_gain_powers(builder, name, free)
        builder.memory[gain_powers] = (builder.key(name, powers), free), powers
    return powers


def gain_pulls(builder: Builder, loop: str, measure: Callable[[complex], float] = abs) -> tuple[Pull, ...]:
    values, powers = builder.project.parameter_values, gain_powers(builder, loop)
    return tuple(Pull(key, values[key], power, measure) for key, power in powers.items()) or (
        Pull(NEW_GAIN, 1.0, 1, measure),
    )


def firmware_subject(request: Request) -> tuple[Builder, str]:
    """Of a loop, its controller."""
    builder = with_parts(request.builder, request.draft.name) if request.is_loop else request.builder
    return builder, tunable_model(builder.project, request.draft.name)
