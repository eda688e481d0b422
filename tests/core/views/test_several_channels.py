"""Channels in formulas, files and reports, and tolerances on the command line."""

import json
import re
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.linalg import expm

from rotpoly_core import RotpolyError, StateSpace, frequency_response, peak_gain, read_models
from rotpoly_core.files.export.data_export import export_response, export_time_response
from rotpoly_core.files.export.firmware import export_firmware
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.files.unattended import read_project
from rotpoly_core.language.names import as_written
from rotpoly_core.project.additions import with_formula
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.reports.operations import operations_view
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.support import MODELS, needs_models

PLANT = {"A": [[-1, 0], [0, -2]], "B": [[1, 0], [0, 1]], "C": [[1, 2], [3, 4]], "D": [[0, 0], [0, 0]]}


def analysed(tmp_path, capsys, project, *flags):
    (path := tmp_path / "p.rotpoly").write_bytes(project_bytes(project, ViewSettings()))
    status = main(["analyze", str(path), *flags])
    return status, capsys.readouterr()


def with_formulas(**texts):
    project = Project().with_added(draft_of("G", StateSpace(**PLANT)))
    for name, text in texts.items():
        project = with_formula(project, name, text)[0]
    return project


@pytest.mark.parametrize("name", ["G", "reduce", "my plant"])
def test_version_1_gets_its_channel_written_in(name):
    word = as_written(name)
    models = [
        {"name": name, "form": "state_space", **PLANT, "channel": [1, 0]},
        {"name": "L", "form": "formula", "formula": f"L = 2{word}(s)*{word}^2/(1+{word}(s+1)) + diag(3)"},
    ]
    parameters = {"diag": {"value": 2, "low": 1, "high": 3, "logarithmic": False}}
    project, _ = project_from_json(
        {"format": "rotpoly-project", "version": 1, "models": models, "parameters": parameters}
    )
    moved, g = project.with_draft(replace(project.draft(name), channel=(0, 1))), 3 / (1 + 1j)
    for each in (project, moved):
        assert frequency_response(Builder(each).model("L"), [1]).values[0] == pytest.approx(2 * g**3 / (1 + 3) + 6)


def test_signal_names_come_from_files_and_follow_their_rows(tmp_path):
    (path := tmp_path / "g.json").write_text(
        json.dumps(PLANT | {"inputs": ["<b>gas", "brake"], "OutputName": ["v", "a"]})
    )
    (draft,) = (candidate.draft for candidate in file_contents(path).candidates)
    assert draft.signals == {"inputs": ("<b>gas", "brake"), "outputs": ("v", "a")} and not file_contents(path).problems
    assert [draft.rearranged("inputs", [1, None]).signal("inputs", k) for k in (0, 1)] == ["brake", "u2"]


@needs_models
def test_matlabs_signal_names_and_a_root_locus_of_the_space_station():
    (candidate,) = file_contents(MODELS / "saved" / "ss_vibration.mat").candidates
    assert candidate.draft.signals["inputs"][:2] == ("Ftip", "Va1") and candidate.draft.signal("outputs", 0) == "Xtip"
    project = with_formula(read_project([MODELS / "benchmarks" / "iss.mat"])[0], "R", "reduce(iss(1,1), 12)")[0]
    request = Request(Builder(project), ViewSettings(selected="R"))
    assert len(FIGURES["locus"](request).table.rows) == 6
    lines = {line.name: line.values for line in panel_report(request).lines}
    assert lines["Reduced from"] == ["270 states"]
    assert peak_gain(request.builder.model("iss").channel(0, 0) - request.model).value < float(
        lines["Error at most"][0]
    )


def test_a_script_closes_several_loops(tmp_path):
    script = (
        "G = ss([-1 0; 0 -2], eye(2), [1 2; 3 4], 0); k = 2; K = [k 0; 0 1]; T = feedback(G, K); T21 = T(2,1); H = G;"
    )
    (path := tmp_path / "a.m").write_text(script)
    found, peer = read_models(path), control.feedback(control.ss(*PLANT.values()), np.diag([2, 1]))
    assert frequency_response(found["T21"], [1]).values[0] == pytest.approx(peer(1j)[1, 0]) and found["H"] == found["G"]


def test_analyze_reports_the_whole_and_keeps_its_list_of_channels(tmp_path, capsys):
    project = with_formulas(L="diag(k, 0.1)*G", R="reduce(G, 1)")
    found = json.loads(analysed(tmp_path, capsys, project, "--json")[1].out)
    whole, loop, reduced = found["multivariable"]
    peer = control.ss(*PLANT.values())
    assert len(found["models"]) == 12 and whole["peak_gain"]["value"] == pytest.approx(control.linfnorm(peer)[0])
    assert whole["quadratic_cost"] == pytest.approx(control.norm(peer) ** 2) and len(loop["loops"]) == 2
    assert loop["stable_ranges"]["k"] == {"ranges": [[pytest.approx(-2.4 / 1.8), "inf"]], "is_exact": True}
    assert reduced["reduction"]["error_bound"] == pytest.approx(2 * control.hsvd(peer)[1].real)
    text = analysed(tmp_path, capsys, project)[1].out
    assert all(
        part in text
        for part in ("L, all channels", "Multiloop disk margin", "Loop 1, others closed", "H∞ norm", "Error at most")
    )


def test_a_check_takes_in_the_tolerances(tmp_path, capsys):
    project = with_formula(Project(), "L", "K/(s+1)^3", requirements={"gain_margin": 6.0})[0]
    for text, status, words in (
        ("10 %", 0, ""),
        ("2 to 4.2", 3, "Gain margin ≥ 6 dB is not met at K = 4.2"),
        ("1..9", 3, "not stable at K = 9"),
    ):
        found, printed = analysed(
            tmp_path, capsys, project.with_parameter("K", Parameter(3).with_tolerance(text)), "--check"
        )
        assert found == status and words in printed.err and "stable for −1 < K < 8" in printed.out


@pytest.mark.parametrize("role", ["loop", "system"])
@pytest.mark.parametrize(
    "text", ["diag(a, b)*G", "[a, b]*G", "a*exp(-b*s)*G", "c2d(diag(a, b)*G, 0.1)", "diag(a, b)", "a*G(1,2)/(s+b)"]
)
def test_every_view_of_several_channels_draws_or_says_why_not(text, role):
    project = with_formulas(L=text).with_parameter("a", Parameter(percent=10))
    project = project.with_draft(replace(project.draft("L"), role=role, requirements={"damping": 0.5}))
    request = Request(Builder(project), ViewSettings(selected="L", closed_loop=True, disk=True))
    views = FIGURES | {"panel": panel_report, "tolerances": tolerance_report, "counts": operations_view}
    for name, view in views.items():
        try:
            assert (name == "region" and "exp" in text) or view(request) is not None
        except RotpolyError as error:
            assert re.search("delay cannot stand inside|pure gain", str(error)), name


def test_exports_of_a_whole_loop_hold_what_its_grids_show(tmp_path):
    project = with_formulas(L="G*diag(1, 0.5)")
    request = Request(Builder(project), ViewSettings(selected="L", closed_loop=True))
    loop = control.ss(*PLANT.values()) * np.diag([1, 0.5])
    closed = control.feedback(loop, np.eye(2))
    assert not export_time_response(replace(request), tmp_path / "t.npz")
    assert not export_response(replace(request), tmp_path / "f.npz")
    steps, responses = np.load(tmp_path / "t.npz"), np.load(tmp_path / "f.npz")
    for i, k in np.ndindex(2, 2):
        own = steps["model"] == f"L, closed loop u{k + 1}→y{i + 1}"
        A, b, c = closed.A, closed.B[:, k], closed.C[i]
        expected = [c @ np.linalg.solve(A, expm(A * t) - np.eye(2)) @ b for t in steps["time"][own]]
        assert own.sum() > 20 and steps["output"][own] == pytest.approx(expected, abs=1e-8)
        own = responses["model"] == f"T (closed loop) u{k + 1}→y{i + 1}"
        assert own.sum() > 20 and responses["values"][own] == pytest.approx(closed(1j * responses["omega"][own])[i, k])


def test_whatever_takes_one_channel_of_a_formula_says_so(tmp_path):
    project = with_formula(with_formulas(), "H", "c2d(2*G, 0.1)", all_channels=False, channel=(1, 0))[0]
    request = Request(Builder(project), ViewSettings(selected="H"))
    for export, name in ((export_response, "f.csv"), (export_time_response, "t.csv"), (export_firmware, "h.c")):
        assert "Of the 4 channels of H, only u1→y2 is written." in export(replace(request), tmp_path / name)
    assert "with the others open" in " ".join(FIGURES["locus"](request).notes)


@pytest.mark.parametrize(
    ("text", "outputs", "inputs"),
    [
        ("G([2 1], :)", ["roll", "yaw"], ["rudder", "aileron"]),
        ("2/s*G([2 1], :)*diag(k, G(1,1))", ["roll", "yaw"], ["u1", "u2"]),
        ("c2d(feedback([1 2; 3 4]*G(:, [2 1])), 0.1)", ["y1", "y2"], ["aileron", "rudder"]),
        ("diag(-k, 2/s)*G([2 1], :)*diag(1, 3)", ["roll", "yaw"], ["rudder", "aileron"]),
        ("G(2, :)", ["roll"], ["rudder", "aileron"]),
    ],
)
def test_signal_names_follow_the_channels_that_a_formula_takes(text, outputs, inputs):
    project, names = with_formulas(H=text), {"outputs": ("yaw", "roll"), "inputs": ("rudder", "aileron")}
    project = project.with_draft(replace(project.draft("G"), signals=names))
    figure = FIGURES["bode"](Request(Builder(project), ViewSettings(selected="H")))
    assert [pane.y_label for pane in figure.panes[:: len(inputs)]] == outputs
    assert [pane.title for pane in figure.panes[: len(inputs)]] == inputs


@pytest.mark.parametrize(("text", "count"), [("c2d(G/(s+3)^2, 0.02, tustin)", None), ("G*diag((s-1)/(s+3), 1)", 1)])
def test_only_zeros_clear_of_the_boundary_count_as_unstable(text, count):
    project = with_formula(with_formulas(), "H", text, role="system")[0]
    lines = {line.name: line.values[0] for line in panel_report(Request(Builder(project), ViewSettings("H"))).lines}
    assert lines["Transmission zeros"].partition(", ")[2] == (f"{count} unstable" if count else "")


def test_each_model_with_too_many_channels_says_so_once():
    model = StateSpace([[-1]], np.ones((1, 9)), np.ones((9, 1)), np.zeros((9, 9)))
    project = Project().with_added(replace(draft_of("A", model), all_channels=True))
    project = project.with_added(replace(draft_of("B", model), all_channels=True))
    request = Request(Builder(project), ViewSettings(selected="A"))
    for name in ("A", "B", "A"):
        assert len(request.channels_of(project.draft(name))) == 64
    assert request.notes == [f"Only the first 64 channels of {name} are shown." for name in ("A", "B")]
