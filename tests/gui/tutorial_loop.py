"""The design that the tutorial ends with, for tests and benchmarks of dragging."""

from dataclasses import replace

import numpy as np

from rotpoly_core.commands.blocks import add_block
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import loop_draft, new_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.request import Request

FOUR_PANES = ViewSettings(selected="L", frequency_unit="Hz", pane_count=4, other_tabs=("time", "nyquist", "locus"))


def tutorial_loop(with_tolerances):
    """Return the tutorial's sampled loop with its requirements, and maybe with tolerances on the plant."""
    plant = new_draft("G", "formula").with_field("formula", "g*3e4/s^2*(s^2+20s+1e6)/(s^2+30s+1.5e6*stiffness)")
    loop = loop_draft("L", controller="K", plant="G")
    loop = replace(loop, requirements={"peak_sensitivity": 6.0, "least_crossover": 2 * np.pi * 30})
    project = Project().with_added(plant).with_added(loop)
    for block in ("lead", "notch", "integrator"):
        project = add_block(Request(Builder(project), ViewSettings(selected="L")), block).project
    project = project.with_draft(project.draft("L").with_field("rate", "4k").with_field("latency", "1"))
    for name in ("g", "stiffness") if with_tolerances else ():
        project = project.with_parameter(name, Parameter(percent=10))
    return project
