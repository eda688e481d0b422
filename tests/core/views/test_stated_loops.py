"""The views, reports and exports of a stated loop see its sensor, prefilter, inner loop and sampling."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy import linalg

from rotpoly_core import Measured, RotpolyError, StateSpace
from rotpoly_core.design.requirements import findings
from rotpoly_core.design.tuning.search import Travel, tune
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.view_settings import InputRecord, ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.reports.analysis_text import analyses_of
from rotpoly_core.views.reports.operations import operations_view
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import range_report, tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.fractions import fraction_tables
from rotpoly_gui.cli import main
from tests.core.project.making import project_with

s = control.tf("s")
C, P, H = 2 + 2 / s, 1 / (s + 1), 1 / (0.5 * s + 1)
SENSED = {"controller": "2 + 2/s", "plant": "1/(s+1)", "sensor": "1/(0.5s+1)"}
PATHS = {
    "output": control.feedback(C * P, H),
    "error": control.feedback(1, C * P * H),
    "effort": control.feedback(C, P * H),
    "load": control.feedback(P, C * H),
}


def changed(project, name="L", **changes):
    return project.with_draft(replace(project.draft(name), **changes))


def with_tolerance(project, **ranges):
    tolerant = {name: replace(project.parameters[name], between=ends) for name, ends in ranges.items()}
    return replace(project, parameters=project.parameters | tolerant)


def look(project, **view):
    return Request(Builder(project), ViewSettings(selected="L", **view))


def curve_of(figure, label, pane=0):
    return next(curve for curve in figure.panes[pane].curves if curve.label == label)


def lines_of(request):
    panel = panel_report(request)
    return {line.name: line.values for line in panel.lines + panel.folded}


def step_at(system, times):
    A, B, C, D = control.ssdata(system)
    grown = np.block([[A, B], [np.zeros((B.shape[1], len(A) + B.shape[1]))]])
    return np.array([C @ linalg.expm(grown * time)[: len(A), len(A) :] + D for time in times]).squeeze()


def overshoot(system):
    output = control.step_response(system, np.linspace(0, 15, 6001)).outputs
    return float(100 * (np.asarray(output).max() / control.dcgain(system) - 1))


@pytest.fixture
def saved(tmp_path):
    def save(project):
        path = tmp_path / "loop.rotpoly"
        path.write_bytes(project_bytes(project, ViewSettings(selected="L")))
        return str(path)

    return save


def test_the_overshoot_that_is_checked_is_the_outputs(saved, capsys):
    project = changed(project_with(L=SENSED), requirements={"overshoot": 20})
    assert main(["analyze", saved(project), "--check", "--json"]) == 3
    (entry,) = json.loads(capsys.readouterr().out)["models"]
    expected = overshoot(PATHS["output"])
    assert round(expected) == 30
    assert entry["requirements"][0]["value"] == pytest.approx(expected, rel=1e-4)
    assert entry["step"]["closed_loop"]["overshoot"] == pytest.approx(expected, rel=1e-4)
    assert entry["closed_loop_bandwidth"] == pytest.approx(control.bandwidth(PATHS["output"]), rel=1e-6)
    # The output is (2s + 4)/(s² + 2s + 4), which leaves 1 − output = s²/(s² + 2s + 4).
    assert entry["steady_state"]["errors"][:2] == [0, 0]


def test_tuning_meets_a_limit_on_the_outputs_overshoot():
    builder = Builder(project_with({"K": 2}, L=SENSED | {"controller": "K(1 + 1/s)"}))
    found = tune(lambda values: builder.trying(values).loop("L"), {"K": Travel(2, 0.1, 10, True)}, {"overshoot": 20})
    assert overshoot(control.feedback(found.values["K"] / s, H)) <= 20


@pytest.mark.parametrize(
    ("fields", "gain", "errors"),
    [
        ({"controller": "4/s", "sensor": "0.2"}, "×5", ["step 0, ramp 6.25, parabola ∞", "from 5 × the reference"]),
        ({"controller": "4/s", "prefilter": "1/(s+1)"}, "×1", ["step 0, ramp 1.25, parabola ∞"]),
        ({"controller": "4/s", "sensor": "exp(-0.1s)"}, "×1", ["step 0, ramp 0.15, parabola ∞"]),
        ({"controller": "4/s", "sensor": "1/(0.1s+1)", "rate": "100"}, "×1", ["step 0, ramp 0.15, parabola ∞"]),
        ({"controller": "4", "prefilter": "1.25"}, "×1", ["step 0, ramp 0.2, parabola ∞"]),
        ({"controller": "4", "sensor": "1/(s+1)"}, "×0.8", ["step 0.2, ramp ∞, parabola ∞"]),
    ],
)
def test_the_steady_state_is_the_outputs(fields, gain, errors):
    lines = lines_of(look(project_with(L={"plant": "1/(s+1)"} | fields)))
    assert (lines["Output's DC gain"], lines["Steady error"]) == ([gain], errors)


@pytest.mark.parametrize("path", PATHS)
def test_step_and_bode_draw_each_path(path):
    project, label = project_with(L=SENSED), f"L, {path}"
    ramp = InputRecord("ramp", (0.0, 4.0), (0.0, 4.0))
    for kind, system in (("step", PATHS[path]), ("ramp", PATHS[path] / s), ("file", PATHS[path] / s)):
        curve = curve_of(FIGURES["time"](look(project, time_path=path, time_input=kind, input_record=ramp)), label)
        np.testing.assert_allclose(curve.y[::40], step_at(system, curve.x[::40]), atol=1e-6)
    curve = curve_of(FIGURES["bode"](look(project, output_and_error=True, load_and_effort=True)), label)
    np.testing.assert_allclose(10 ** (curve.y / 20), abs(PATHS[path](1j * 10**curve.x)), rtol=1e-8)


def test_a_new_prefilter_is_not_hidden_by_a_remembered_response():
    builder = Builder(project_with({"F": 1}, L={"controller": "1", "plant": "1/s", "prefilter": "F"}))
    for value in (1, 3):
        request = Request(builder.of(builder.project.with_values({"F": value})), ViewSettings(selected="L"))
        assert curve_of(FIGURES["time"](request), "L, output").y[-1] == pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("rate", ["", "20"])
@pytest.mark.parametrize("path", ["output", "error", "effort"])
def test_an_unstable_plant_starts_from_its_own_state(path, rate):
    project = project_with(L={"controller": "3", "plant": "G", "sensor": "1/(0.1s+1)", "prefilter": "7", "rate": rate})
    project = project.with_added(draft_of("G", StateSpace([[1, 1], [0, -20]], [0, 20], [1, 0])))
    figure = FIGURES["time"](look(project, time_input="initial", initial_state="[1 2]", time_path=path))
    curve = curve_of(figure, f"L, {path}")
    # The plant's two states, the sensor's, and the held effort.
    A = np.array([[1, 1, 0, 0], [0, -20, 0, 20], [10, 0, -10, 0], [0, 0, 0, 0.0]])
    act = np.vstack([np.eye(4)[:3], [0, 0, -3, 0]])
    if rate:
        drawn, one_sample = curve.y[::2], act @ linalg.expm(A / 20)
        states = [np.linalg.matrix_power(one_sample, k) @ [1, 2, 0, 0] for k in range(len(drawn))]
    else:
        drawn = curve.y[::40]
        states = [act @ linalg.expm(A @ act * time) @ [1, 2, 0, 0] for time in curve.x[::40]]
    row = {"output": [1, 0, 0, 0], "error": [0, 0, -1, 0], "effort": [0, 0, 0, 1]}[path]
    np.testing.assert_allclose(drawn, np.array(states) @ row, atol=1e-6)


def test_a_cascades_effort_is_the_actuators_and_its_verdict_covers_the_inner_loop():
    project = project_with(
        V={"controller": "5", "plant": "1/(s+1)"}, L={"controller": "2", "plant": "1/s", "inner": "V"}
    )
    curve = curve_of(FIGURES["time"](look(project, time_path="effort")), "L, effort")
    np.testing.assert_allclose(curve.y[::40], step_at(10 * s * (s + 1) / (s**2 + 6 * s + 10), curve.x[::40]), atol=1e-6)
    # The outer controller's zero hides the inner loop's pole at 1.
    inner = {"controller": "1", "plant": "1/(s-2)"}
    panel = panel_report(look(project_with(V=inner, L={"controller": "(s-1)/(s+1)", "plant": "1/s", "inner": "V"})))
    assert panel.verdict.verdict == "unstable" and panel.notes[0].startswith("The inner loop is unstable on its own")


def test_an_unstable_prefilter_is_noted_and_meets_no_requirement():
    request = look(project_with(L=SENSED | {"prefilter": "1/(1-s)"}))
    assert panel_report(request).notes[0].startswith("The prefilter is unstable")
    assert findings(request.loop, {"phase_margin": 10})[0].reason == "the prefilter is unstable"


def test_a_sampled_loop_is_shown_as_it_runs_beside_its_design():
    request = look(project_with(L={"controller": "10", "plant": "1/s", "rate": "50", "latency": "1"}))
    crossover = 100 * np.arcsin(0.1)  # of 0.2/(z(z − 1))
    hold = np.degrees(crossover / 100)
    lines = lines_of(request)
    assert panel_report(request).tiles[0].value == f"{90 - 3 * hold:.3g}°"
    assert lines["Hold and latency cost"] == [
        f"{3 * hold:.3g}° at 10 rad/s",
        f"hold {hold:.3g}°",
        f"latency {2 * hold:.3g}°",
    ]
    assert lines["Without sampling"] == ["PM 90° at 10 rad/s"]
    bode, nyquist, nichols, step = (
        curve_of(FIGURES[name](request), "Without sampling") for name in ("bode", "nyquist", "nichols", "time")
    )
    assert all(curve.colour == "ghost" for curve in (bode, nyquist, nichols, step))
    np.testing.assert_allclose(bode.y, 20 - 20 * bode.x, atol=1e-9)
    np.testing.assert_allclose(nichols.x, -90)
    np.testing.assert_allclose(step.y, 1 - np.exp(-10 * step.x), atol=1e-6)
    assert np.nanmax(abs(nyquist.x)) < 1e-9


def test_a_notch_that_sampling_moves_is_noted():
    fields = {"controller": "(s^2+2s+10000)/(s^2+100s+10000)", "plant": "1/s", "rate": "100"}
    (note,) = panel_report(look(project_with(L=fields))).notes
    assert f"notch at 100 rad/s moves to {200 * np.arctan(0.5):.3g}" in note
    for cure in ({"prewarp": "100"}, {"method": "matched"}):
        assert not panel_report(look(project_with(L=fields | cure))).notes


def with_data(fields, top=1e3):
    omega = np.geomspace(0.01, top, 500)
    return project_with(L=fields | {"plant": "D"}).with_added(draft_of("D", Measured(omega, 1 / (1j * omega + 1))))


def test_data_that_ends_before_its_aliases_is_noted():
    for top, is_noted in ((70, True), (1e4, False)):
        notes = panel_report(look(with_data(SENSED | {"sensor": "", "rate": "20"}, top))).notes
        assert any("Aliases" in note for note in notes) == is_noted


def test_tolerances_are_proved_through_sensor_and_inner_loop():
    inner = {"controller": "1", "plant": "1/s", "prefilter": "K"}
    outer = {"controller": "1", "plant": "1/(s+1)", "sensor": "1/(s+1)", "inner": "V"}
    project = project_with({"K": 2}, V=inner, L=outer)  # K/(s + 1)³
    assert range_report(look(project), "K").text == "The closed loop is stable for −1 < K < 8."
    for top, is_stable in ((7.99, True), (8.01, False)):
        found = tolerance_report(look(with_tolerance(project, K=(1, top)))).robustness
        assert (found.stable, found.proved) == (is_stable, True)


def test_the_worst_overshoot_and_the_cloud_are_the_outputs():
    project = changed(project_with({"T": 0.3}, L=SENSED | {"sensor": "1/(T*s+1)"}), requirements={"overshoot": 20})
    request = look(with_tolerance(project, T=(0.1, 0.5)))
    worst = tolerance_report(request).worst[-1]
    assert (worst.values, worst.is_met) == ({"T": 0.5}, False)
    assert worst.value == pytest.approx(overshoot(PATHS["output"]), rel=1e-4)
    cloud = next(curve for curve in FIGURES["time"](request).panes[0].curves if curve.is_faint)
    assert np.nanmax(cloud.y) == pytest.approx(1 + worst.value / 100, abs=1e-3)


def test_a_sampled_loop_is_searched_beside_the_proof_of_its_design():
    project = project_with({"a": 1, "K": 1}, L={"controller": "K", "plant": "a/s", "rate": "10"})
    report = tolerance_report(look(with_tolerance(project, a=(0.5, 2))))
    assert not report.robustness.proved and "sampled" in report.basis
    assert report.continuous_text == "stable for all values, proved exactly"
    assert range_report(look(project), "K").text == "The closed loop is stable for 0 < K < 20."


def two_by_two(**fields):
    plant = draft_of("G", StateSpace([[-1, 0.5], [0, -2]], np.eye(2), np.eye(2)))
    plant = replace(plant, signals={"inputs": ("fuel", "air"), "outputs": ("heat", "flow")})
    slots = {"controller": "diag(1/s, 4)", "plant": "G", "sensor": "diag(1/(0.5s+1), 2)"}
    return project_with(L=slots | fields).with_added(plant)


@pytest.mark.parametrize(
    ("path", "names"),
    [
        ("output", ("heat reference", "heat")),
        ("error", ("heat reference", "heat error")),
        ("effort", ("heat reference", "fuel")),
        ("load", ("fuel", "heat")),
    ],
)
def test_a_grid_shows_each_path_under_its_signals_names(path, names):
    plant = control.ss([[-1, 0.5], [0, -2]], np.eye(2), np.eye(2), 0)
    gain, sensor = (control.append(control.ss(a), control.ss([], [], [], b)) for a, b in ((1 / s, 4), (H, 2)))
    system = {
        "output": control.feedback(plant * gain, sensor),
        "error": control.feedback(control.ss([], [], [], np.eye(2)), sensor * plant * gain),
        "effort": control.feedback(gain, sensor * plant),
        "load": control.feedback(plant, gain * sensor),
    }[path]
    panes = FIGURES["time"](look(two_by_two(), time_path=path)).panes
    assert (panes[0].title, panes[0].y_label) == names
    alone = FIGURES["time"](look(changed(two_by_two(), all_channels=False, channel=(0, 1)), time_path=path)).panes[0]
    for pane, (row, column) in [*((pane, pane.channel) for pane in panes), (alone, (0, 1))]:
        curve = pane.curves[0]
        np.testing.assert_allclose(curve.y[::80], step_at(system, curve.x[::80])[:, row, column], atol=1e-6)


def test_the_worst_channels_overshoot_is_proved_and_found_over_a_tolerance():
    project = changed(two_by_two(controller="diag(K/s, 4)"), requirements={"overshoot": 20})
    report = tolerance_report(look(with_tolerance(project, K=(0.5, 1))))
    assert report.robustness.proved and report.worst[-1].values == {"K": 1}
    assert report.worst[-1].value == pytest.approx(overshoot(control.feedback(P / s, H)), rel=1e-4)


@pytest.mark.parametrize("rate", ["", "20"])
def test_state_feedback_starts_from_the_plants_state(rate):
    plant = draft_of("G", StateSpace([[0, 1], [1, 0]], [[0], [1]], np.eye(2)))
    project = project_with(L={"controller": "1", "plant": "G", "sensor": "[3, 2]", "rate": rate}).with_added(plant)
    panes = FIGURES["time"](look(project, time_input="initial", initial_state="[1 2]")).panes
    assert [pane.curves[0].y[0] for pane in panes] == pytest.approx([1, 2])
    A, act = np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0.0]]), np.array([[1, 0, 0], [0, 1, 0], [-3, -2, 0.0]])
    curve = panes[0].curves[0]
    over_a_sample = linalg.expm(A / 20) @ act
    motion = np.linalg.matrix_power(over_a_sample, 20) if rate else linalg.expm(A @ act * curve.x[40])
    assert curve.y[40] == pytest.approx((motion @ [1, 2, 0])[0])


LOOPS = {
    "delayed": lambda: project_with(L=SENSED | {"sensor": "exp(-0.1s)"}),
    "sampled": lambda: project_with(L=SENSED | {"rate": "20", "latency": "0.5", "prefilter": "1/(s+1)"}),
    "cascade": lambda: project_with(
        V=SENSED | {"rate": "100"}, L={"controller": "0.3", "plant": "1/s", "inner": "V", "rate": "20"}
    ),
    "measured": lambda: with_data(SENSED),
    "MIMO": two_by_two,
    "two outputs": lambda: project_with(L={"controller": "2", "plant": "[1/s^2; 1/s]", "sensor": "[1, 1]"}),
}


@pytest.mark.parametrize("kind", LOOPS)
def test_every_view_shows_a_loop_unless_it_refuses_the_same_bare_model(kind):
    project = LOOPS[kind]()
    bare = changed(project.with_added(project_with(B="L").drafts[0]), "B", role="loop")
    views = FIGURES | {"panel": panel_report, "fractions": fraction_tables, "operations": operations_view}
    views["analysis"] = lambda request: [(a.as_text(), a.as_json()) for a in analyses_of(request, "L", False)]
    request = look(project, output_and_error=True, load_and_effort=True, closed_loop=True)
    for view in views.values():
        try:
            assert view(request)
        except RotpolyError as error:
            with pytest.raises(RotpolyError) as refusal:
                view(Request(Builder(bare), ViewSettings(selected="B")))
            assert str(refusal.value) == str(error)


@pytest.mark.parametrize("path", PATHS)
def test_the_command_line_exports_a_path(path, saved, tmp_path):
    file, out = saved(project_with(L=SENSED)), tmp_path / "out.npz"
    assert main(["export", file, "--data", "step", "--path", path, "-o", str(out)]) == 0
    data = np.load(out)
    np.testing.assert_allclose(data["output"][::30], step_at(PATHS[path], data["time"][::30]), atol=1e-6)
    assert main(["export", file, "--data", "response", "--path", path, "-o", str(out)]) == 0
    data = np.load(out)
    np.testing.assert_allclose(data["values"], PATHS[path](1j * data["omega"]), rtol=1e-8)
    assert main(["export", file, "--path", path, "-o", str(tmp_path / "model.m")]) == 0
    assert f"\nL_{path} = " in (tmp_path / "model.m").read_text()


@pytest.mark.parametrize(
    ("role", "flags", "final", "is_noted"),
    [
        ({}, [], 0.5, True),
        ({"role": "system", "is_role_suggested": True}, [], 0.5, True),
        ({"role": "system"}, [], 1, False),
        ({"role": "loop"}, [], 0.5, False),
        ({}, ["--path", "open"], 1, False),
        ({"role": "system"}, ["--path", "output"], 0.5, False),
    ],
)
def test_a_systems_exported_step_says_that_it_is_closed(role, flags, final, is_noted, saved, tmp_path, capsys):
    file, out = saved(changed(project_with(L="1/(s+1)"), **role)), tmp_path / "out.npz"
    assert main(["export", file, "--data", "step", *flags, "-o", str(out)]) == 0
    assert np.load(out)["output"][-1] == pytest.approx(final, abs=0.02)
    assert ("--path open" in capsys.readouterr().err) == is_noted
