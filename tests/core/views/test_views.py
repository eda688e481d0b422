"""Every view of awkward models: it draws something sound, or says why it does not apply."""

import os
from dataclasses import replace

import numpy as np
import pytest

from rotpoly_core import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.frequency.nichols import contours
from rotpoly_core.views.figures.frequency.nyquist import nyquist_figure
from rotpoly_core.views.figures.two_variable.surface import surface_view, witness_on_plane
from rotpoly_core.views.reports.analysis_text import analyses_of
from rotpoly_core.views.reports.fraction import displayed_fraction
from rotpoly_core.views.reports.operations import operations_view
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.derivation import derivation_tables
from rotpoly_core.views.worksheets.inspector import inspector_tables
from tests.core.random_loops import random_loop

IN_S = """0; 1; -1; j; s; 1/s; 1/s^2; s^3; s/s; exp(-s); -2exp(-s); s exp(-s); 1/(s^2+1); 1/(s^2+1)^2; (1-s)/(1+s);
(s^2+1)/(s^2+4); 1e200/(s+1); 1e-200/s; 1/(s+1e-100)/(s+1e100); 1/(s+1)^60; (s-1)/(s-1); -(s+1)/(s+2); 1/(s-j);
(1-exp(-s))/s; 1/(1+exp(-s)); feedback(2exp(-s)/(s+1)); feedback(9exp(-s)/s); exp(-s)/(s+1)+exp(-2s)/(s+3)+1;
exp(-1000s)/(s+1); 1e6exp(-s)/s; exp(-1e-9s)/s; 0exp(-s)"""
IN_Z = """0; 2; z; 1/z; 1/z^5; 1/(z-1); 1/(z+1); 1/(z-1)^3; (z+1)^2/(z^2+1); (z-j)/(z+0.5); exp(-0.25s)/(z-0.5);
exp(-30s)/(z-0.9); z^2/(z-1)"""
IN_TWO = "0s1; s1; s1/s1; 1/(s1*s2); 1/(s1+s2); (s1+s2)/(s1+s2); 1/(s2+1); 1e300s1^9/(s2+1e-9); j/(s1-s2+j)"
DRAFTS = [
    new_draft("G", "formula").with_field("formula", text.strip()).with_field("dt", dt)
    for texts, dt in ((IN_S, ""), (IN_Z, "0.1"), (IN_TWO, ""))
    for text in texts.split(";")
]
DRAFTS += [
    draft_of("G", random_loop(seed, seed % 3 == 0)) for seed in range(int(os.environ.get("ROTPOLY_SEEDS", "40")) // 4)
]
PLAIN = ViewSettings(selected="G")
OTHER = replace(
    PLAIN,
    frequency_unit="Hz",
    magnitude_unit="ratio",
    group_delay=True,
    closed_loop=True,
    log_radius=True,
    all_marks=True,
    time_input="impulse",
    time_closed_loop=False,
    surface_log=True,
    surface_quantity="phase",
    point="0",
)


TABLES = {"inspector": inspector_tables, "derivation": derivation_tables, "operations": operations_view}
GAINS = {"0", "1", "-1", "j", "2", "exp(-s)", "-2exp(-s)", "0exp(-s)", "s/s", "(s-1)/(s-1)"}
DELAY_INSIDE = {"(1-exp(-s))/s", "1/(1+exp(-s))", "feedback(2exp(-s)/(s+1))", "feedback(9exp(-s)/s)"}
DELAY_INSIDE |= {"exp(-s)/(s+1)+exp(-2s)/(s+3)+1"}
IMPROPER = {"s", "s^3", "s exp(-s)", "z", "z^2/(z-1)", "(1-s)/(1+s)", "-(s+1)/(s+2)"}  # the last two once closed
# The only models that each view may refuse. No model here has the two parameters that the stable region needs.
MAY_REFUSE = {
    "locus": GAINS | {"exp(-30s)/(z-0.9)"},
    "optimal": GAINS | DELAY_INSIDE,
    "time": IMPROPER | {"-1"},
    "sigma": {"-1", "exp(-0.25s)/(z-0.5)"},
    "inspector": DELAY_INSIDE,
    "operations": DELAY_INSIDE,
    "derivation": DELAY_INSIDE | {"1/(s+1)^60"},
}


def answers(request, views):
    """Return what each view shows. A view that refuses the model must have a known reason for that."""
    shown = {}
    for name, view in views.items():
        try:
            shown[name] = view(request)
        except RotpolyError as error:
            if request.built.variables == 2:
                assert "Surface tab" in str(error) and name not in ("inspector", "operations")
            elif name == "region":
                assert "two parameters" in str(error)
            elif name != "time" or request.built.is_real:
                assert request.draft.fields.get("formula") in MAY_REFUSE.get(name, ()), f"{name}: {error}"
    return shown


@pytest.mark.parametrize("draft", DRAFTS, ids=lambda draft: draft.fields.get("formula", draft.form))
@pytest.mark.parametrize("role", ["loop", "system"])
def test_every_view(draft, role):
    builder = Builder(Project().with_added(replace(draft, markers=(0.0, 1.0), role=role)))
    is_surface = builder.project.is_two_variable("G")
    [analysis.as_json() for analysis in analyses_of(Request(builder, PLAIN), "G", False)]
    for view in (PLAIN, OTHER):
        request = Request(builder, view)
        assert panel_report(request).verdict.values and displayed_fraction(request).numerator
        figures = answers(request, FIGURES)
        assert all(answers(request, TABLES).values())
        if is_surface:
            witness_on_plane(request)
            found = surface_view(request)
            figures = dict(enumerate(found.slices))
            assert np.isfinite(found.heights.values).all()
        elif draft.fields.get("formula") not in ("0", "0exp(-s)"):
            for name in ("bode", "nyquist", "nichols"):
                assert any(np.isfinite(curve.y).any() for curve in figures[name].panes[0].curves if curve.trace)
        for pane in (pane for figure in figures.values() for pane in figure.panes):
            assert (
                np.isfinite([pane.x_span, pane.y_span]).all()
                and pane.x_span[0] < pane.x_span[1]
                and pane.y_span[0] < pane.y_span[1]
            )


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROTPOLY_SEEDS", "40"))))
def test_the_drawn_nyquist_curve_encircles_minus_one_as_often_as_its_caption_says(seed):
    figure = nyquist_figure(
        Request(
            Builder(Project().with_added(replace(draft_of("G", random_loop(seed, seed % 3 == 0)), role="loop"))),
            replace(PLAIN, log_radius=True),
        )
    )
    turned = 0
    for curve in (curve for curve in figure.panes[0].curves if curve.colour == 0):
        seen_from_critical_point = curve.x + 1 + 1j * curve.y
        turned += np.nansum(np.angle(seen_from_critical_point[1:] * seen_from_critical_point[:-1].conj()))
    assert (
        "N = undefined" in figure.caption or f"N = {-round(turned / (2 * np.pi))},".replace("-", "−") in figure.caption
    )


def test_nichols_grid():
    six_db = contours()[0][0]
    loop = 10 ** (six_db.imag / 20) * np.exp(1j * np.radians(six_db.real))
    np.testing.assert_allclose(20 * np.log10(abs(loop / (1 + loop))), 6)


def test_a_number_that_rounds_up_to_a_power_of_ten_stays_plain():
    assert [brief(99.96, 2), brief(9999.7), brief(-999.6, 3), brief(1.2e7)] == ["100", "10000", "−1000", "1.2e7"]
