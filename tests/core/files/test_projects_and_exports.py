"""Project files, safe saving, exports that read back, and the command line."""

import csv
import errno
import json
import os
import runpy
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

from rotpoly_core import (
    RotpolyError,
    TimeConstants,
    TransferFunction,
    TransferFunction2D,
    ZerosPolesGain,
    frequency_response,
    read_models,
    surface,
)
from rotpoly_core.files.export.model_export import latex_code, matlab_code
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.files.storage import write_bytes
from rotpoly_core.project.drafts import FORMS, draft_of, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.tables.cells import Cells
from rotpoly_gui.cli import main
from rotpoly_gui.first_use import NOTE
from rotpoly_gui.locations import examples
from tests.core.files.text.test_text_files import RATIO, STATES, outcomes
from tests.support import ROOT

MODELS = [
    RATIO.replaced(delay=0.2, dt=0.1),
    ZerosPolesGain([], [-1 + 2j, -1 - 2j, -1 / 3], 7),
    ZerosPolesGain([-1, -2], [-3, -4], 7),
    TimeConstants([], [0.1, 2], 3),
    STATES.replaced(E=[[1, 0.5], [0, 2]]),
    TransferFunction2D([[1]], [[1, 0.1], [1j, 2]]),
]
EVERY_FORM = ROOT / "tests" / "data" / "format-1.rotpoly"


def project_file(tmp_path, model, name="G"):
    (tmp_path / "p.rotpoly").write_bytes(project_bytes(Project().with_added(draft_of(name, model)), ViewSettings()))
    return tmp_path / "p.rotpoly"


def run(*arguments):
    return main([str(argument) for argument in arguments])


def test_a_project_keeps_what_was_typed_even_if_it_is_wrong(tmp_path):
    project = Project()
    for form in FORMS:
        project = project.with_added(new_draft(f'<b>"{form}"=1', form))
    typed = Cells.from_rows([["0.10", "1/3", "2*zeta*wn", "oops (", "", "1e-7", "-0"]])
    project = project.with_draft(replace(project.drafts[1].with_table("den", typed), markers=(1 / 3,), compared=True))
    view = ViewSettings(selected=project.names[2], frequency_range=(0.1, 7.0), crosshair=(-1.0, 2.0), rho=0.3)
    (tmp_path / "p.rotpoly").write_bytes(project_bytes(project, view))
    reopened, reopened_view = file_contents(tmp_path / "p.rotpoly").project
    assert (reopened, reopened_view) == (project, view)
    assert [reopened.drafts[1].tables["den"].text(0, k) for k in range(7)] == [
        "0.10",
        "1/3",
        "2*zeta*wn",
        "oops (",
        "",
        "1e-7",
        "-0",
    ]
    with pytest.raises(RotpolyError, match="den row 1, column 4"):
        read_models(tmp_path / "p.rotpoly")


def test_a_version_1_file_opens_whole():
    """The file is frozen: a later format must still read all of it."""
    project, view = file_contents(EVERY_FORM).project
    assert {draft.form for draft in project.drafts} == set(FORMS) - {"measured", "filter_2d", "loop", "filter"}
    saved, frozen = json.loads(project_bytes(project, view)), json.loads(EVERY_FORM.read_bytes())
    assert frozen["view"].items() <= saved.pop("view").items() and saved.pop("version") == 3
    assert {model.pop("role") for model in saved["models"]} == {"loop"}
    assert saved["models"][-1].pop("parts") == {"controller": "Lead", "plant": "Plant*Sensor"}
    assert saved == {key: frozen[key] for key in ("format", "models", "parameters")}
    assert frequency_response(read_models(EVERY_FORM)["Loop"], [1]).values[0] == pytest.approx(
        2.5 * (1 + 1j) / (1j - 1 / 3) ** 2 / (1 + 2j)
    )


def test_the_frozen_version_2_opens_whole_and_its_formulas_keep_their_meaning():
    path = EVERY_FORM.with_name("format-2.rotpoly")
    (project, view), frozen = file_contents(path).project, json.loads(path.read_bytes())
    assert {draft.form for draft in project.drafts} == set(FORMS) - {"loop", "filter"}
    saved = json.loads(project_bytes(project, view))
    for model in saved["models"] + saved["view"]["ghost"]["models"]:  # take back what the upgrade stored
        model.pop("parts", None)
        if model.pop("is_role_suggested", False):
            model["role"] = ""
    for model in frozen["models"]:
        model.pop("controller", None)
    assert frozen.pop("view").items() <= saved.pop("view").items() and saved == frozen | {"version": 3}
    assert view.picture.pixels().ravel().tolist() == list(range(18))
    models, s = read_models(path), 1j
    expected = {
        "Designed": 2 / (s + 2) / (1 + s / 2),
        "Sampled2": 1 / (20j * np.tan(0.05) + 2),
        "Back": 1 / (s + 1),
        "Closed": (20 - s) / ((20 + s) * (s + 1) + 20 - s),
        "Zero": (s + 3) / (s + 1),
    }
    assert {name: frequency_response(models[name], [1]).values[0] for name in expected} == pytest.approx(expected)
    assert project.draft("Chosen").slots["controller"] == "Zero"
    assert models["Smear"].discrete and models["Smear"].den.tolist() == [[2, 0], [0, -1]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(version=4), "newer rotpoly"),
        (lambda d: d.pop("models"), "models is missing"),
        (lambda d: d.update(format="other"), "no rotpoly project"),
        (lambda d: d["models"].append(d["models"][0]), "Two models are named"),
        (lambda d: d["models"][0].update(form="magic"), "unknown form"),
        (lambda d: d["models"][0].update(den=[1, None]), "each cell"),
        (lambda d: d["models"][0].update(channel=[0, 4]), "no channel"),
        (lambda d: d["view"].update(tab="other"), "must be one of"),
    ],
)
def test_damaged_projects(tmp_path, change, cause):
    document = json.loads(EVERY_FORM.read_bytes())
    change(document)
    (tmp_path / "p.rotpoly").write_text(json.dumps(document))
    with pytest.raises(RotpolyError, match=cause):
        file_contents(tmp_path / "p.rotpoly")


@pytest.mark.parametrize("name", ["format-1.rotpoly", "format-2.rotpoly"])
def test_mutated_projects_give_only_clear_errors(tmp_path, name):
    assert outcomes(tmp_path / "p.rotpoly", EVERY_FORM.with_name(name).read_bytes(), 2000) == {True, "refused"}


@pytest.mark.parametrize(("step", "code"), [("fsync", errno.ENOSPC), ("replace", errno.EACCES)])
def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch, step, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    (tmp_path / "p").write_bytes(b"old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(RotpolyError, match=os.strerror(code)):
        write_bytes(tmp_path / "p", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_examples_cover_every_form_and_all_analyse(capsys):
    drafts = [draft for path in examples().values() for draft in file_contents(path).project[0].drafts]
    assert {draft.form for draft in drafts} == set(FORMS)
    assert [run("analyze", path) for path in examples().values()] == [0] * len(examples())
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_an_exported_model_reads_back_equal(tmp_path, model, suffix):
    assert run("export", project_file(tmp_path, model), "--data", "model", "-o", tmp_path / f"G{suffix}") == 0
    assert read_models(tmp_path / f"G{suffix}") == {"G": model}


@pytest.mark.parametrize("model", MODELS[:-1], ids=lambda model: type(model).__name__)
def test_python_control_code_runs_to_the_same_response(tmp_path, model):
    assert run("export", project_file(tmp_path, model, "x'); raise SystemExit #"), "-o", tmp_path / "G.py") == 0
    theirs = runpy.run_path(tmp_path / "G.py")["G"](np.exp(2j * model.dt) if model.dt else 2j)
    assert theirs == pytest.approx(frequency_response(model, [2]).values[0])


def test_matlab_and_latex():
    assert matlab_code("G", MODELS[0]).endswith("G = tf([1.5 -2], [1 1000 0.25], 0.1, 'InputDelay', 2);\n")
    assert matlab_code("=1+1", MODELS[4]).endswith("G = dss([0 1; -2.5 -3], [0; 1], [1 0], [0.5], [1 0.5; 0 2]);\n")
    expected = r"\text{a\_b\%}(s) = \frac{1{\times}10^{-7}}{s^{2} - 2s}\,e^{-0.5s}" + "\n"
    assert latex_code("a_b%", TransferFunction([1e-7], [1, -2, 0], delay=0.5)) == expected


def columns(path):
    if path.suffix != ".csv":
        return dict(np.load(path)) if path.suffix == ".npz" else scipy.io.loadmat(path, squeeze_me=True)
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    table = {
        key.removesuffix("_rad_s"): np.array([row[key] for row in rows], str if key == "model" else float)
        for key in rows[0]
    }
    return table | {"values": table["real"] + 1j * table["imag"]}


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_responses_and_surfaces_keep_every_digit(tmp_path, suffix):
    out = tmp_path / f"out{suffix}"
    assert run("export", project_file(tmp_path, MODELS[1], "=1+1"), "-o", out) == 0
    table, expected = columns(out), frequency_response(MODELS[1])
    assert (table["omega"] == expected.omega).all() and (table["values"] == expected.values).all()
    assert (table["phase_deg"] == expected.phase_deg).all() and table["model"][0] == (
        "'=1+1" if suffix == ".csv" else "=1+1"
    )
    assert run("export", project_file(tmp_path, MODELS[-1]), "-o", out) == 0
    table = columns(out)
    assert (
        table["values"].ravel()
        == surface(MODELS[-1], np.unique(table["omega1"]), np.unique(table["omega2"])).values.ravel()
    ).all()


def test_counts_as_csv(tmp_path):
    assert run("export", project_file(tmp_path, RATIO, "@x"), "--data", "counts", "-o", tmp_path / "c.csv") == 0
    assert (tmp_path / "c.csv").read_text().splitlines()[1] == "'@x,Rotation,1 point,10,4,2"


def test_analyze_reports_everything(tmp_path, capsys):
    path = project_file(tmp_path, TransferFunction([4], [1, 3, 3, 1]))
    assert run("analyze", path) == 0
    text = " ".join(capsys.readouterr().out.split())
    for line in (
        "Closed loop stable (proved exactly)",
        "6.021 dB (×2) at 1.732 rad/s",
        "−0.25 < k < 2",
        "P = 0, N = 0, Z = 0",
    ):
        assert line in text
    assert run("analyze", path, "--json") == 0
    (entry,) = json.loads(capsys.readouterr().out)["models"]
    assert entry["margins"]["phase_crossovers"] == [[pytest.approx(3**0.5), 2]] and entry["stable_gains"] == [
        [-0.25, 2]
    ]
    assert (
        run("analyze", tmp_path / "missing.csv")
        == run("analyze", path, "--model", "H")
        == run("analyze", path, "--input", 2)
        == 1
    )
    assert capsys.readouterr().err.count("rotpoly: ") == 3


def without_display(*arguments):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    return subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True, cwd=ROOT
    )


def test_analyze_loads_no_qt(tmp_path):
    done = without_display("-X", "importtime", "-m", "rotpoly_gui", "analyze", project_file(tmp_path, RATIO))
    assert done.returncode == 0 and "numpy" in done.stderr and "PySide6" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_without_a_display_the_window_points_to_the_commands():
    done = without_display("-m", "rotpoly_gui")
    assert done.returncode == 1 and "no display" in done.stderr and "rotpoly export" in done.stderr


def test_plots_export_without_a_display_and_names_stay_text(tmp_path):
    path = project_file(tmp_path, RATIO, "<b>x&y")
    for suffix, start in ((".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<?xml")):
        done = without_display("-m", "rotpoly_gui", "export", path, "--plot", "bode", "-o", tmp_path / f"plot{suffix}")
        assert (done.returncode, done.stderr.removeprefix(NOTE + "\n")) == (0, "")
        assert (tmp_path / f"plot{suffix}").read_bytes().startswith(start)
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}
    assert {"<b>x&y", "Magnitude (dB)", "Frequency (rad/s)"} <= texts
