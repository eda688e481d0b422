"""Step within a loop's limits, against closed forms and a simulation that is written out here."""

import json

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rotpoly_core import RotpolyError
from rotpoly_core.files.export.data_export import export_time_response
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.time.shown_responses import response_of
from rotpoly_core.views.reports.analysis_text import analyses_of
from rotpoly_gui.cli import main
from tests.core.project.making import project_with
from tests.core.views.test_stated_loops import changed, curve_of, lines_of, look, two_by_two

SERVO = {"controller": "4", "plant": "1/s", "low": "-1", "high": "2"}


def step(loop, **view):
    return FIGURES["time"](look(project_with(L=loop), **view))


def metrics_of(loop, **view):
    request = look(project_with(L=loop), **view)
    return response_of(request.subject, request).figures


@pytest.mark.parametrize(("size", "speed"), [(3, 2), (-3, -1), (100, 2)])
def test_a_limited_integrator_ramps_and_then_closes_in(size, speed):
    figure = step(SERVO, step_size=size)
    knee = (size - speed / 4) / speed
    output, effort, linear = (
        curve_of(figure, "L, output"),
        curve_of(figure, "L, effort", 1),
        curve_of(figure, "L, linear"),
    )
    expected = np.where(output.x < knee, speed * output.x, size - speed / 4 * np.exp(-4 * abs(output.x - knee)))
    assert_allclose(output.y, expected, atol=3e-4 * abs(size))
    assert_allclose(effort.y[effort.x < 0.99 * knee], speed)
    assert_allclose(linear.y, size * (1 - np.exp(-4 * linear.x)), atol=1e-6 * abs(size))
    assert set(curve_of(figure, "Limits", 1).y[[0, 3]]) == {-1, 2}

    band = 0.02 * size
    settling = knee + np.log(speed / 4 / band) / 4 if abs(band) < abs(speed / 4) else 0.98 * size / speed
    limited_row, linear_row = figure.table.rows
    assert (limited_row[0], linear_row[0]) == ("L, with limits", "L, linear") and "With limits" in figure.headline
    assert float(limited_row[3]) == pytest.approx(settling, rel=2e-3) and limited_row[2] == "0"
    assert float(linear_row[3]) == pytest.approx(np.log(50) / 4, rel=1e-3)


@pytest.mark.parametrize(("path", "size"), [("output", 5), ("load", -0.9), ("effort", 5)])
def test_a_sampled_loop_matches_a_simulation_sample_for_sample(path, size):
    dt, loop = 0.05, {"controller": "8", "plant": "1/(s(s+1))", "sensor": "2", "rate": "20", "low": "-1", "high": "1"}
    plant = control.c2d(control.ss(control.tf(1, [1, 1, 0])), dt)
    reference, load = (0, size) if path == "load" else (size, 0)
    state, outputs, efforts = np.zeros(2), [], []
    for _ in range(4000):
        outputs.append((plant.C @ state)[0])
        efforts.append(np.clip(8 * (reference - 2 * outputs[-1]), -1, 1))
        state = plant.A @ state + plant.B[:, 0] * (efforts[-1] + load)
    figure = step(loop, step_size=size, time_path=path)
    drawn = curve_of(figure, "L, effort", -1).y[::2]
    assert_allclose(drawn, efforts[: len(drawn)], atol=1e-9)
    assert len(figure.panes) == (1 if path == "effort" else 2) and not figure.notes
    if path != "effort":
        drawn = figure.panes[0].curves[0].y[::2]
        assert_allclose(drawn, outputs[: len(drawn)], atol=1e-9)
        expected = control.step_info(outputs, dt * np.arange(4000))
        found = metrics_of(loop, step_size=size, time_path=path)
        assert (found.overshoot, found.settling_time) == pytest.approx(
            (expected["Overshoot"], expected["SettlingTime"])
        )


@pytest.mark.parametrize("rate", ["", "50"])
def test_a_set_point_out_of_reach_has_the_figures_of_where_it_ends(rate):
    loop = {"controller": "5 + 5/s", "plant": "2/(s+1)", "high": "1", "rate": rate}
    found = metrics_of(loop, step_size=10)
    assert (found.final_value, found.overshoot) == pytest.approx((2, 0), abs=1e-4)
    assert found.settling_time == pytest.approx(np.log(50), abs=0.02)
    assert "L: The limits hold it at 2. Without them it ends at 10." in step(loop, step_size=10).notes


def test_an_unstable_plant_that_escapes_its_limits_has_no_figures():
    loop = {"controller": "3", "plant": "1/(s-1)", "low": "-1", "high": "1", "rate": "100"}
    assert metrics_of(loop, step_size=0.5).final_value == pytest.approx(0.75)
    figure = step(loop, step_size=2)
    assert figure.table.rows[0][1:5] == ("—", "—", "—", "none") and "has not settled" in figure.notes[0]


def test_a_small_step_is_the_linear_one_and_says_so():
    figure = step(SERVO, step_size=0.1)
    output, effort = curve_of(figure, "L, output"), curve_of(figure, "L, effort", 1)
    assert_allclose(output.y, 0.1 * (1 - np.exp(-4 * output.x)), atol=1e-9)
    assert_allclose(effort.y, 0.4 * np.exp(-4 * effort.x), atol=1e-6)
    assert figure.caption == "This step meets no limit." and len(figure.table.rows) == 1 and not figure.notes


def test_the_size_scales_a_step_without_limits():
    loop = {"controller": "1", "plant": "1/(s(s+1))"}
    figure, found = step(loop, step_size=-2), metrics_of(loop, step_size=-2)
    overshoot = np.exp(-np.pi / np.sqrt(3))
    assert (found.final_value, found.overshoot, found.peak) == pytest.approx((-2, 100 * overshoot, 2 + 2 * overshoot))
    assert figure.panes[0].curves[0].y.min() == pytest.approx(-2 - 2 * overshoot)
    assert [pane.y_label for pane in figure.panes] == ["Output (step of −2)"]
    assert figure.title == "response to a step of −2"


@pytest.mark.parametrize(
    ("fields", "view", "cause"),
    [
        ({}, {"time_input": "ramp"}, "only on a step"),
        ({}, {"time_path": "error"}, "only on a step"),
        ({"controller": "4 + s", "plant": "1/s^2"}, {}, "Give its derivative a filter"),
    ],
)
def test_what_cannot_be_limited_is_linear_and_says_why(fields, view, cause):
    figure = step(SERVO | fields, step_size=3, **view)
    plain = step(SERVO | fields | {"low": "", "high": ""}, step_size=3, **view)
    assert_allclose(figure.panes[0].curves[0].y, plain.panes[0].curves[0].y)
    assert len(figure.notes) == 1 and "linear response" in figure.notes[0] and cause in figure.notes[0]


@pytest.mark.parametrize("all_channels", [True, False])
def test_a_mimo_loop_is_linear_and_says_why(all_channels):
    project = changed(two_by_two(), all_channels=all_channels)
    project = project.with_draft(project.draft("L").with_field("high", "0.1"))
    assert any("linear response" in note for note in FIGURES["time"](look(project)).notes)


def test_the_exported_data_holds_every_curve(tmp_path):
    request = look(project_with(L=SERVO | {"rate": "50"}), step_size=3)
    figure = FIGURES["time"](request)
    export_time_response(request, tmp_path / "step.npz")
    data = np.load(tmp_path / "step.npz")
    for name, label, pane in ("L", "L, output", 0), ("L, linear", "L, linear", 0), ("L, effort", "L, effort", 1):
        values = data["output"][data["model"] == name]
        assert len(values) > 50
        assert_allclose(values, curve_of(figure, label, pane).y[::2][: len(values)])


def test_the_panel_and_the_analysis_list_the_limits():
    inner = {"controller": "9", "plant": "1/s", "high": "top"}
    request = look(project_with({"top": 12}, Inner=inner, L=SERVO | {"inner": "Inner"}))
    lines = lines_of(request)
    assert lines["Limits"] == ["−1 to 2"] and lines["Inner limits"][0] == "at most 12"
    (analysis,) = analyses_of(request, "L", False)
    assert "−1 to 2" in analysis.as_text() and "not counted here" in analysis.as_text()
    assert analysis.as_json()["loop"]["limits"] == [-1, 2]


def test_a_limit_is_no_design_parameter_and_its_tolerance_spreads_the_step():
    project = project_with({"K": 2, "top": 2}, L=SERVO | {"controller": "K*top", "high": "top", "rate": "50"})
    assert design_parameters(project, "L") == ["K"]
    document = json.loads(project_bytes(project, look(project, step_size=3).view))
    document["parameters"]["top"]["percent"] = 25
    project, view = project_from_json(document)
    cloud = next(
        curve for curve in FIGURES["time"](look(project, step_size=view.step_size)).panes[0].curves if curve.is_faint
    )
    early = (cloud.x > 0.5) & (cloud.x < 0.9)
    slopes = cloud.y[early] / cloud.x[early]
    assert 1.4 < slopes.min() < 1.6 and 2.4 < slopes.max() <= 2.5 + 1e-9
    assert "Tolerances" in next(analyses_of(look(project), "L", False)).as_text()


def test_a_size_of_either_sign_is_saved_and_zero_is_refused():
    project = project_with(L=SERVO)
    document = json.loads(project_bytes(project, look(project, step_size=-2.5).view))
    assert project_from_json(document)[1].step_size == -2.5
    document["view"]["step_size"] = 0
    with pytest.raises(RotpolyError, match="step's size"):
        project_from_json(document)


def test_the_command_takes_the_size_of_a_step(tmp_path, capsys):
    request = look(project_with(L=SERVO | {"rate": "50"}))
    (tmp_path / "servo.rotpoly").write_bytes(project_bytes(request.builder.project, request.view))
    command = ["export", str(tmp_path / "servo.rotpoly"), "-o", str(tmp_path / "step.npz")]
    assert main([*command, "--data", "step", "--size", "-3"]) == 0
    assert_allclose(np.load(tmp_path / "step.npz")["output"][:100], -0.02 * np.arange(100), atol=1e-12)
    assert main([*command, "--data", "step", "--size", "nan"]) == main([*command, "--size", "2"]) == 1
    assert "--size is that of a step" in capsys.readouterr().err
