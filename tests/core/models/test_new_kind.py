"""The architecture page's recipe for a kind of model, run as it is printed and compared with the same formula."""

import json
import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import control
import numpy as np
import pytest

import rotpoly_core
from rotpoly_core import RotpolyError, frequency_response
from rotpoly_core.arrays import as_real
from rotpoly_core.commands.making_loops import make_loop
from rotpoly_core.commands.sampling import add_sampled_model
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.files.export.model_export import export_model, model_code
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.models.checks import checked_delay
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import as_factored
from rotpoly_core.project.building import CONVERSIONS, Builder
from rotpoly_core.project.drafts import FORMS, Form, formula_draft, new_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.method import method_view
from rotpoly_core.views.reports.fraction import displayed_fraction
from rotpoly_core.views.reports.operations import operations_view
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.corners import corner_tables
from rotpoly_core.views.worksheets.derivation import derivation_tables
from rotpoly_core.views.worksheets.fractions import fraction_tables
from rotpoly_core.views.worksheets.inspector import inspector_tables
from rotpoly_core.views.worksheets.routh import routh_tables

PAGE = Path(__file__).parents[3] / "docs" / "architecture.md"
OMEGA = np.array([0, 0.3, 2, 9])


def code_on_the_page(beginning):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    (block,) = [block for block in blocks if block.startswith(beginning)]
    return block


def run_as_file(code, path, **given):
    """Run the code with the given names already imported, and return the names that it leaves."""
    path.write_text(code, encoding="utf-8")
    return SimpleNamespace(**runpy.run_path(str(path), given))


@pytest.fixture(autouse=True)
def page(monkeypatch, tmp_path):
    """The page's class, with its form registered."""
    imported = Model1D, as_real, checked_delay, ExactPolynomial, per_model, as_factored, Form
    monkeypatch.setitem(FORMS, "lag", None)  # so that the entry is removed afterwards
    code = code_on_the_page("class Lag(") + code_on_the_page("FORMS[")
    return run_as_file(code, tmp_path / "lag.py", FORMS=FORMS, **{each.__name__: each for each in imported})


def request_for(draft, *others, between=(0.25, 4.0), role="system"):
    parameters = {"tau": Parameter(2.0, between=between), "lag": Parameter(0.5)}
    project = Project((replace(draft, role=role, all_channels=False), *others), parameters)
    return Request(Builder(project), ViewSettings(selected=draft.name))


def lag_draft(delay=""):
    return new_draft("G", "lag").with_field("T", "tau").with_field("delay", delay)


def both(delay="", **settings):
    """Requests for the lag and for the formula that equals it."""
    drafts = lag_draft(delay), formula_draft("G", "1/(tau*s+1)", delay)
    return [request_for(draft, **settings) for draft in drafts]


def lag_values(delay=0.0):
    return np.exp(-1j * OMEGA * delay) / (2j * OMEGA + 1)


@pytest.mark.parametrize("delay", [0, 0.5])
def test_the_analyses_give_the_closed_forms(page, delay):
    lag, time = page.Lag(2, delay), np.linspace(0, 5, 11)
    np.testing.assert_allclose(frequency_response(lag, OMEGA).values, lag_values(delay))
    np.testing.assert_allclose(frequency_response(3 * lag * lag, OMEGA).values, 3 * lag_values(delay) ** 2)
    expected_step = 1 - np.exp(-np.maximum(time - delay, 0) / 2)
    np.testing.assert_allclose(rotpoly_core.step_response(lag, time).values, expected_step, atol=1e-9)
    assert rotpoly_core.poles(lag).tolist() == [-0.5]
    assert rotpoly_core.margins(2 * lag).gain_crossovers[0][0] == pytest.approx(3**0.5 / 2)
    assert rotpoly_core.stability(lag).closed_loop.verdict == "stable"
    assert max(abs(rotpoly_core.poles(rotpoly_core.discretize(lag, 0.1)))) == pytest.approx(np.exp(-0.05))


@pytest.mark.parametrize(("delay", "role"), [("", "system"), ("", "loop"), ("lag", "loop")])
def test_every_view_shows_what_it_shows_for_the_formula(delay, role):
    lag, formula = both(delay, role=role)
    for name, figure in FIGURES.items():
        if name == "region" or (name == "optimal" and delay):
            continue
        for pane, expected in zip(figure(lag).panes, figure(formula).panes, strict=True):
            assert pane.curves or pane.marks
            for curve, expected_curve in zip(pane.curves, expected.curves, strict=True):
                np.testing.assert_allclose(curve.y, expected_curve.y, rtol=1e-6, atol=1e-9)
    assert panel_report(lag) == panel_report(formula)
    assert displayed_fraction(lag) == displayed_fraction(formula)
    assert operations_view(lag).per_point == operations_view(formula).per_point
    assert not method_view(lag).evaluation.notes and inspector_tables(lag)
    assert derivation_tables(lag)[0].rows[-1][-1] == "2s + 1"  # it starts from the typed numbers
    for tables in [corner_tables] if delay else [corner_tables, fraction_tables]:
        assert tables(lag) == tables(formula) != []
    if not delay:
        assert ("2s + 2 = 0" if role == "loop" else "2s + 1 = 0") in routh_tables(lag)[0].remark


def test_the_stable_region_is_that_of_the_formula():
    lag, formula = (FIGURES["region"](request) for request in both("lag"))
    assert len(lag.panes) == len(formula.panes) > 0
    assert [pane.x_span for pane in lag.panes] == [pane.x_span for pane in formula.panes]


@pytest.mark.parametrize("role", ["system", "loop"])
def test_a_tolerance_is_proved_or_refuted(role):
    assert tolerance_report(request_for(lag_draft(), role=role)).headline == "Stable for all values"
    lag, formula = (tolerance_report(request) for request in both(between=(-1.0, 3.0), role=role))
    assert lag == formula and lag.headline == "Not stable for all values"


def test_a_form_without_its_transfer_function_is_searched(monkeypatch):
    monkeypatch.setitem(FORMS, "lag", replace(FORMS["lag"], transfer=None))
    assert tolerance_report(request_for(lag_draft())).headline == "No unstable case found"


def test_it_is_saved_and_opened(page):
    request = request_for(lag_draft("lag"))
    project, _ = project_from_json(json.loads(project_bytes(request.builder.project, request.view)))
    assert Builder(project).model("G") == page.Lag(2, 0.5)


def test_an_empty_field_is_refused_at_its_place():
    with pytest.raises(RotpolyError, match="empty") as refusal:
        request_for(lag_draft().with_field("T", "")).builder.model("G")
    assert refusal.value.place.field == "T"


def test_it_is_exported_as_the_same_system(tmp_path):
    lag, formula = both("lag")
    assert model_code(lag, ".m").endswith("G = tf([0.5], [1 0.5], 'InputDelay', 0.5);\n")
    assert model_code(lag, ".tex") == model_code(formula, ".tex")
    export_model(lag, tmp_path / "G.npz")
    with np.load(tmp_path / "G.npz") as saved:
        assert {name: saved[name].tolist() for name in saved} == {"num": [0.5], "den": [1, 0.5], "delay": 0.5}
    exported = run_as_file(model_code(request_for(lag_draft()), ".py"), tmp_path / "exported.py").G
    assert isinstance(exported, control.TransferFunction)
    np.testing.assert_allclose(exported(1j * OMEGA), lag_values())


def test_it_is_converted_sampled_and_put_in_a_loop():
    request = request_for(lag_draft())
    for form in CONVERSIONS:
        converted = request_for(request.builder.converted("G", form)).builder.model("G")
        np.testing.assert_allclose(frequency_response(converted, OMEGA).values, lag_values())
    sampled = add_sampled_model(request, 10.0, "zoh", None)
    assert rotpoly_core.poles(Builder(sampled.project).model(sampled.selected)) == pytest.approx([np.exp(-0.05)])
    closed = make_loop(request)
    output = Builder(closed.project).loop(closed.selected).output
    assert rotpoly_core.stability(output).open_loop.verdict == "stable" and output.order == 1
