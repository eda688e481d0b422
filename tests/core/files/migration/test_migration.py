"""Projects of version 2 give what the release that wrote them gave. expected.json holds that release's results."""

import json
import warnings

import numpy as np
import pytest

from rotpoly_core import RotpolyError, read_models
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.project.building import Builder
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.firmware import firmware_subject
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.support import ROOT

FOLDER = ROOT / "tests" / "data" / "version-2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def old_document(**formulas):
    models = [{"name": name, "form": "formula", "formula": text} for name, text in formulas.items()]
    return {"format": "rotpoly-project", "version": 2, "models": models}


def saved(project):
    return json.loads(project_bytes(project, ViewSettings()))


@pytest.mark.parametrize("is_saved_anew", [False, True])
@pytest.mark.parametrize("name", EXPECTED)
def test_an_old_project_gives_the_same_results(name, is_saved_anew, tmp_path, capsys):
    path, expected = FOLDER / f"{name}.rotpoly", EXPECTED[name]
    if is_saved_anew:
        opened = file_contents(path).project
        path = tmp_path / path.name
        path.write_bytes(project_bytes(*opened))
        assert file_contents(path).project == opened
    with warnings.catch_warnings(action="error"):
        assert list(read_models(path)) == expected["models"]
    for out in ("out.c", "out.csv"):
        command = ["export", str(path), "--model", expected["loop"], "--data", "firmware", "-o", str(tmp_path / out)]
        assert main(command) == 0
    assert f" {expected['c_name']}_step(" in (tmp_path / "out.c").read_text()
    sections = np.loadtxt(tmp_path / "out.csv", delimiter=",", ndmin=2)
    assert sections == pytest.approx(np.array(expected["sections"]), rel=1e-6)
    assert ("from an earlier rotpoly" in capsys.readouterr().err) != is_saved_anew
    assert main(["export", str(path), "--data", "step", "-o", str(tmp_path / "step.csv")]) == 0
    step = np.loadtxt(tmp_path / "step.csv", delimiter=",", skiprows=1, usecols=1)
    assert step[:8] == pytest.approx(expected["step"], abs=1e-9)
    assert main(["analyze", str(path), "--check"]) == expected["check"]


def test_a_ghost_is_upgraded_too():
    project, view = file_contents(FOLDER / "tuned_with_a_ghost.rotpoly").project
    assert view.ghost.project == project and project.draft("Ld").parts["controller"] == "Gcd"


@pytest.mark.parametrize(
    ("product", "controller", "plant"),
    [
        ("Gvd*Gc", "Gc", "Gvd"),
        ("Kpwm*Gc*Gvd", "Gc", "Kpwm*Gvd"),
        ("Gvd*Notch*Gc", "Notch*Gc", "Gvd"),
        ("-Gvd*Gc", "Gc", "-Gvd"),
        ("(Kp+Ki/s)*Gvd*exp(-s)", "(Kp+Ki/s)", "Gvd*exp(-s)"),
        ("c2d(Hv, 1, tustin)*c2d(Gvd, 1, zoh)", "c2d(Hv, 1, tustin)", "c2d(Gvd, 1, zoh)"),
        ("Gvd*Hv", None, None),
        ("Gvd/(0.1s+1)", None, None),
    ],
)
def test_a_product_keeps_the_parts_that_it_had_and_a_note_says_so(product, controller, plant):
    notes = []
    document = old_document(Gc="1/s", Gvd="1/(s+1)", Hv="1/(s+9)", Notch="(s^2+4)/(s+2)^2", L=product)
    project, _ = project_from_json(document, notes)
    assert [project.draft("L").parts.get(slot) for slot in ("controller", "plant")] == [controller, plant]
    assert (f"L has the controller {controller} and the plant {plant}." in notes[0]) == bool(controller)


def test_a_role_that_a_name_or_a_formula_gave_is_stored_as_suggested():
    document = old_document(G="1/(s+1)", T="9/s", Loop="1/(s+1)", small="0.5*G", large="5*G", both="G*small")
    project, _ = project_from_json(document)
    assert [draft.role for draft in project.drafts] == ["", "system", "loop", "system", "loop", "loop"]
    assert all(draft.is_role_suggested == bool(draft.role) for draft in project.drafts)


def test_a_product_that_was_named_like_a_system_still_writes_its_controller():
    document = old_document(Gc="tf([1 0], [1 -1], 0.1)", Gvd="tf(1, [1 -0.5], 0.1)", T="Gc*Gvd")
    project, _ = project_from_json(document)
    request = Request(Builder(project), ViewSettings(selected="T"))
    assert not request.is_loop and firmware_subject(request).name == "Gc"
    project, _ = project_from_json(old_document(X="(s+1)/s"))  # a loop for its gain alone
    assert Request(Builder(project), ViewSettings(selected="X")).is_loop


@pytest.mark.parametrize("text", ["", "C*", "C*(G", "L*C", "L1*L1", "c2d(", "C*G*'", '"gone"*C', "2*G/0", "[C, G]*"])
def test_a_half_typed_project_opens_as_it_was_typed(text):
    project, _ = project_from_json(old_document(C=text, G="1/s", L="C*G", L1="L1*C", L2=text, X="2*L2", Y=text))
    assert project.draft("L2").fields["formula"] == text
    assert project_from_json(saved(project))[0] == project


def test_parts_follow_a_renaming_and_go_when_a_product_inside_changes():
    project, _ = project_from_json(old_document(G="1/s", Lead="(s+1)/(s+9)", L1="K*G", L2="Lead*L1"))
    assert project.with_renamed("G", "my plant").draft("L2").slots == {"controller": "Lead*K", "plant": '"my plant"'}
    assert project.with_draft(project.draft("G").with_field("formula", "2/s")).draft("L2").slots
    for field, text in (("formula", "2*K*G"), ("delay", "0.1")):
        assert not project.with_draft(project.draft("L1").with_field(field, text)).draft("L2").slots


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"controller": "C"}, "a controller and a plant"),
        ({"controller": "C", "plant": "2*G"}, "factors of its formula"),
        ({"controller": "C(", "plant": "G"}, "factors of its formula"),
        ({"controller": "C", "plant": 1}, "plant must be text"),
        ({"controller": "C", "plant": "G", "sensor": "1"}, "unknown entry"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, cause):
    document = saved(project_from_json(old_document(C="2", G="1/s", L="C*G"))[0])
    document["models"][-1]["parts"] = parts
    with pytest.raises(RotpolyError, match=cause):
        project_from_json(document)
