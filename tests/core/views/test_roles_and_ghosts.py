"""Loops and systems, the panel's large figures, ghosts, and what the plots frame."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy import signal

from rotpoly_core import RotpolyError, StateSpace, ZerosPolesGain
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.suggestions import likely_meaning
from rotpoly_core.project.view_settings import Ghost, ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.request import Request


def project_of(**models):
    project = Project()
    for name, model in models.items():
        is_text = isinstance(model, str)
        project = project.with_added(
            new_draft(name, "formula").with_field("formula", model) if is_text else draft_of(name, model)
        )
    return project


def request_for(project, **view):
    return Request(Builder(project), ViewSettings(selected=project.names[-1], **view))


def tiles(request):
    return {tile.name: tile.value for tile in panel_report(request).tiles}


ELLIPTIC = ZerosPolesGain(*signal.ellip(4, 1, 40, 0.2, output="zpk"), dt=0.001)


@pytest.mark.parametrize(
    ("models", "is_loop"),
    [
        ({"G": "10/(s(s+1))"}, True),
        ({"G": "10/((s+1)(s+2))"}, True),
        ({"G": "0.5/(s-1)"}, True),
        ({"L": "0.5/(s+1)"}, False),
        ({"filter": "10/(s+1)"}, True),
        ({"G": "2 + 3/s"}, False),
        ({"G": "2 + 3/s + s"}, False),
        ({"G": "2 + 3/s + s/(0.1s+1)"}, False),
        ({"G": "10(s+1)/(0.1s+1)"}, False),
        ({"G": "c2d(2 + 3/s, 0.1, tustin)"}, False),
        ({"G": "c2d(10/(s(s+1)), 0.1, tustin)"}, True),
        ({"G": "0.5exp(-s)(1 + 1/s)"}, True),
        ({"C": "0.5", "P": "1/(s+1)", "G": "C*P"}, True),
        ({"G": "4/(s^2+s+4)"}, False),
        ({"G": "s/(s^2+s+4)"}, False),
        ({"G": "feedback(10/(s+1), 0.1)"}, False),
        ({"G": ELLIPTIC}, False),
        ({"aircraft": StateSpace([[-1, 1], [-4, -1]], [0, 50], [1, 0])}, False),
    ],
)
def test_the_first_choice(models, is_loop):
    assert request_for(project_of(**models)).is_loop == is_loop


def test_a_loops_large_figures_agree_with_python_control():
    gain, phase, distance, _, crossover, _ = control.stability_margins(control.tf([10], [1, 6, 5, 0]))
    assert tiles(request_for(project_of(G="10/(s(s+1)(s+5))"))) == {
        "Phase margin": f"{phase:.3g}°",
        "Gain margin": f"{20 * np.log10(gain):.3g} dB",
        "Crossover": f"{crossover:.3g} rad/s",
        "Peak sensitivity": f"{-20 * np.log10(distance):.3g} dB",
    }


def test_far_margins_and_figures_that_are_none_fold_away():
    panel = panel_report(request_for(project_of(G="0.4exp(-0.1s)/(s(s+1))")))
    assert {"Gain margin", "Bandwidth"} <= {line.name for line in panel.folded} - {line.name for line in panel.lines}
    conditional = panel_report(request_for(project_of(G="3(s+1)^2/(s^3(0.05s+1)^2)")))
    assert len(next(line for line in conditional.lines if line.name == "Gain margin").values) == 2


def test_a_systems_figures_are_its_own():
    request, zeta = request_for(project_of(G="4/(s^2+0.8s+4)")), 0.2
    level, b = 10**0.3 - 1, 1 - 2 * zeta**2
    assert tiles(request) == {
        "Peak gain": f"{-20 * np.log10(2 * zeta * np.sqrt(1 - zeta**2)):.3g} dB",
        "Bandwidth": f"{2 * np.sqrt(b + np.sqrt(b * b + level)):.4g} rad/s",
        "DC gain": "0 dB",
        "Step overshoot": f"{100 * np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2)):.3g} %",
    }
    assert FIGURES["time"](request).panes[0].curves[0].y[-1] == pytest.approx(1, abs=0.02)
    half = np.sqrt(10**0.3 - 1) / 2
    edges = np.sqrt(half**2 + 4) + np.array([-half, half])
    assert tiles(request_for(project_of(G="s/(s^2+s+4)")))["Band edges"] == "{:.4g} to {:.4g}".format(*edges)
    for view in ("bode", "nyquist", "nichols"):
        texts = [t.text for pane in FIGURES[view](request_for(project_of(G=ELLIPTIC))).panes for t in pane.texts]
        assert not any(text.startswith(("PM", "GM")) for text in texts)


def test_a_small_delay_leaves_the_phase_margin_room_and_the_overlays_their_colours():
    magnitude, phase = FIGURES["bode"](request_for(project_of(G="5exp(-0.01s)/(s(0.25s+1))"), closed_loop=True)).panes
    assert len({curve.colour for curve in magnitude.curves if curve.trace}) == 3
    low, high = FIGURES["bode"](request_for(project_of(G="5exp(-0.01s)/(s(0.25s+1))"))).panes[1].y_span
    assert -280 <= low < -190 and high < -60 and phase.y_span[0] >= -290


@pytest.mark.parametrize("view", [name for name in FIGURES if name != "region"])  # which has no curves
def test_a_ghost_is_the_frozen_models_own_drawing(view):
    old, new = project_of(G="2/(s(s+2))"), project_of(G="3/(s(s+2.5))")
    figure = FIGURES[view](request_for(new, ghost=Ghost(old, "G")))
    ghosts = [part for pane in figure.panes for part in (*pane.curves, *pane.marks) if part.colour == "ghost"]
    x, y = ghosts[0].x, ghosts[0].y
    if view in ("bode", "sigma"):
        np.testing.assert_allclose(10 ** (y / 20), abs(2 / (1j * 10**x * (1j * 10**x + 2))))
    elif view == "time":
        np.testing.assert_allclose(y, 1 - np.exp(-x) * (np.cos(x) + np.sin(x)), atol=1e-6)
    else:
        own = FIGURES[view](request_for(old)).panes[0]
        first = next(part for part in (*own.curves, *own.marks) if isinstance(part.colour, int))
        np.testing.assert_array_equal([x, y], [first.x, first.y])


def test_the_new_entries_are_saved_and_checked():
    project = project_of(G="K/(s+1)")
    project = project.with_draft(replace(project.drafts[0], role="system"))
    view = ViewSettings(pane_count=4, other_tabs=("locus", "bode", "time"), ghost=Ghost(project, "G"))
    saved = json.loads(project_bytes(project, view))
    assert project_from_json(saved) == (project, view)
    for change in ({"pane_count": 3}, {"other_tabs": ["bode"]}, {"other_tabs": [1, 2, 3]}, {"ghost": {"models": []}}):
        with pytest.raises(RotpolyError, match="view setting"):
            project_from_json(saved | {"view": change})


@pytest.mark.parametrize(
    ("name", "meant"),
    [("lead", "Lead"), ("S", "s"), ("Motr", "Motor"), ("Ts", "T s"), ("kp", "Kp"), ("T2", None), ("zeta", None)],
)
def test_what_a_new_name_may_have_meant(name, meant):
    project = project_of(Lead="Kp(1+T1*s)", Motor="1/s", G=f"{name}+1")
    assert likely_meaning(name, project.draft("G"), project) == meant
