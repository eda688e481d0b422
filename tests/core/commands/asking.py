"""Requests for the tests of commands, and the response of what is written as firmware."""

from dataclasses import replace

import numpy as np
from scipy import signal

from rotpoly_core.design.sections import second_order_sections
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, formula_draft, loop_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.firmware import firmware_subject
from rotpoly_core.views.request import Request

PLANT = "10/(s(s+1)(s+5))"


def at(project, name="L", **view):
    return Request(Builder(project), ViewSettings(selected=name, **view))


def after(request, command, *arguments):
    change = command(request, *arguments)
    return Request(Builder(change.project), replace(request.view, selected=change.selected))


def retyped(request, **fields):
    """Return the request with some fields of the selected model changed."""
    draft = replace(request.draft, fields=request.draft.fields | fields)
    return Request(Builder(request.builder.project.with_draft(draft)), request.view)


def loop_round(plant, controller, **fields):
    """Return the request for a loop L round a plant G, which is given as a formula or a model."""
    project = Project().with_added(formula_draft("G", plant) if isinstance(plant, str) else draft_of("G", plant))
    return at(project.with_added(loop_draft("L", controller=controller, plant="G", **fields)))


def written_response(request, omega):
    """Return the response of the firmware's sections, as scipy evaluates them."""
    model = firmware_subject(request).model
    return signal.sosfreqz(second_order_sections(model), np.asarray(omega, float) * model.dt)[1]
