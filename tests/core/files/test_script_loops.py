"""The loops that a script closes with feedback."""

import json
import warnings

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import frequency_response, read_models
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.project.building import Builder
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.cli import main

PARTS = "s = tf('s'); C = 2 + 2/s; G = 1/(s+1); H = 1/(0.5*s+1); K = 3; Ts = 0.01;\n"
SAMPLED = "Cd = c2d(C, Ts, 'tustin'); Gd = c2d(G, Ts); z = tf('z', Ts);\n"
S = 0.7j
C, G, H = 2 + 2 / S, 1 / (S + 1), 1 / (0.5 * S + 1)


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "design.m").write_text(PARTS + text)
        return tmp_path / "design.m"

    return write


def project_of(path):
    contents = file_contents(path)
    assert not contents.problems
    return contents.loops.project(contents.loops.suggestion)


def loops_in(project):
    return [draft for draft in project.drafts if draft.is_stated_loop]


def value_of(model):
    return frequency_response(model, [0.7]).values[0]


@pytest.mark.parametrize(
    ("text", "controller", "sensor", "output"),
    [
        ("T = feedback(C*G, H);", "C", "H", C * G / (1 + C * G * H)),
        ("T = feedback(series(C, G), H);", "C", "H", C * G / (1 + C * G * H)),
        ("L = G*C; T = feedback(L, H, -1);", "C", "H", C * G / (1 + C * G * H)),
        ("L = minreal(C*G); T = minreal(feedback(L, 1));", "C", "", C * G / (1 + C * G)),
        ("T = feedback(C*G, H + 1, +1);", "C", "-(H + 1)", C * G / (1 - C * G * (H + 1))),
        ("step(feedback(K*C*G, H), 5)", "K*C", "H", 3 * C * G / (1 + 3 * C * G * H)),
        ("info = stepinfo(feedback(K*G, 0.5));", "K", "0.5", 3 * G / (1 + 1.5 * G)),
        ("T = feedback((s+2)/(s+9)*G, 1);", "(s + 2)/(s + 9)", "", 1 / (1 + (S + 9) / (S + 2) / G)),
        ("T = feedback(G, H);", "1", "H", G / (1 + G * H)),
        ("U = feedback(C, G*H); T = feedback(C*G, H); E = feedback(1, C*G*H);", "C", "H", C * G / (1 + C * G * H)),
    ],
)
def test_feedback_states_a_loop(script, text, controller, sensor, output):
    project = project_of(script(text))
    (loop,) = loops_in(project)
    assert [loop.fields[slot] for slot in ("controller", "plant", "sensor")] == [controller, "G", sensor]
    assert value_of(Builder(project).loop(loop.name).output) == pytest.approx(output)
    with warnings.catch_warnings(action="error"):
        assert [*read_models(script(text)), loop.name] == project.names


@pytest.mark.parametrize("text", ["T = feedback(G, 1);", "E = feedback(1, G);", "step(feedback(unknown*G, H))"])
def test_feedback_without_parts_adds_no_loop(script, text):
    assert not loops_in(project_of(script(text)))


@pytest.mark.parametrize(
    "text", ["Ti = feedback(C*G, H); T = feedback(K*Ti/s, 1);", "T = feedback(K*feedback(C*G, H)/s, 1);"]
)
def test_nested_feedback_is_a_cascade(script, text):
    project = project_of(script(text))
    inner, outer = loops_in(project)
    assert [outer.fields[field] for field in ("controller", "inner", "plant")] == ["K", inner.name, "1/s"]
    closed, loop = C * G / (1 + C * G * H), Builder(project).loop(outer.name)
    assert value_of(loop.effort) == pytest.approx(3 / (1 + 3 * closed / S) * closed / G)


@pytest.mark.parametrize(
    "text",
    [
        SAMPLED + "Ld = Cd*Gd/z; T = feedback(Ld, 0.5);",
        SAMPLED + "Ti = feedback(Cd*Gd, 1); T = feedback(K*Ti, 1);",
        "P = ss(-eye(2), [1 2; 0 1], eye(2), zeros(2)); T = feedback(P*[1 0; 1 2], [1 0; 0 3]);",
    ],
)
def test_the_output_is_the_scripts_closed_loop_and_the_project_saves(script, text):
    project = project_of(script(text))
    builder = Builder(project)
    output = builder.loop(loops_in(project)[-1].name).output
    assert value_of(output.channel(0, 0)) == pytest.approx(value_of(builder.model("T").channel(0, 0)))
    assert project_from_json(json.loads(project_bytes(project, ViewSettings())))[0] == project


def test_the_suggestion_does_not_go_by_names(script):
    (loop,) = loops_in(project_of(script("Gea = C; control_to_output = G; T = feedback(Gea*control_to_output, H);")))
    assert loop.fields["controller"] == "Gea"


@pytest.mark.parametrize(
    ("text", "flags", "name", "gain"),
    [
        ("Ld = Gd*Cd;", ["--model", "Ld"], "Cd", 1),
        ("L = C*G; T = feedback(L, 1); L2 = Cd*Gd; margin(L2)", [], "Cd", 1),
        ("Ld = K*Cd*Gd; T = feedback(Ld, 1);", [], "C2", 3),
        ("Ld = K*Cd*Gd; T = feedback(Ld, 1);", ["--controller", "Cd"], "Cd", 1),
        ("Ld = Cd*Gd*K; margin(Ld)", ["--controller", "K * Cd"], "Ld", 3),
        ("T = feedback(Cd*Gd, 1);", ["--model", "L"], "Cd", 1),
    ],
)
def test_the_command_line_writes_the_controller_alone_and_says_so(script, tmp_path, capsys, text, flags, name, gain):
    command = ["export", str(script(SAMPLED + text)), *flags, "--data", "firmware", "--precision", "double", "-o"]
    assert main([*command, str(tmp_path / "out.c")]) == main([*command, str(tmp_path / "out.csv")]) == 0
    function = "L_update" if flags == ["--model", "L"] else f"{name}_step"  # L is a stated loop, and no product
    assert f" {function}(" in (tmp_path / "out.c").read_text()
    b, a = signal.bilinear([2 * gain, 2 * gain], [1, 0], 100)
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",") == pytest.approx([*b, 0, *a, 0])
    assert ("State them with --controller" in capsys.readouterr().err) == ("--controller" not in flags)


@pytest.mark.parametrize(("stated", "cause"), [("H", "Its factors: C, G."), ("C*G", "Leave a factor for the plant")])
def test_a_wrong_controller_is_refused(script, capsys, stated, cause):
    assert main(["analyze", str(script("T = feedback(C*G, H);")), "--controller", stated]) == 1
    assert cause in capsys.readouterr().err
