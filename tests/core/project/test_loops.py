"""Loops as a project holds them."""

import json

import pytest

import rotpoly_core as rp
from rotpoly_core import Loop, RotpolyError, formula
from rotpoly_core.commands.making_loops import with_loop_round
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder, ModelCache
from rotpoly_core.project.loops import design_parameters, loops_holding, without_sampling
from rotpoly_core.project.view_settings import ViewSettings
from tests.core.project.making import project_with

SPEED = {"controller": "Kp + Ki/s", "plant": "G", "sensor": "1/(Tf*s + 1)", "rate": "2k", "latency": "0.5"}
POSITION = {"controller": "Kx*J", "plant": "1/s", "prefilter": "1/(0.1s + 1)", "inner": "speed", "rate": "500"}
VALUES = {"J": 0.02, "Kp": 2, "Ki": 30, "Tf": 0.001, "Kx": 900}
CASCADE = project_with(VALUES, G="1/(J*s + 0.1)", speed=SPEED, position=POSITION)


def value(model):
    return rp.frequency_response(model, [7.0]).values[0]


def cascade_in_python(inner_dt, outer_dt):
    parts = formula("2 + 30/s"), formula("1/(0.02s + 0.1)"), formula("1/(0.001s + 1)")
    inner = Loop(*parts, dt=inner_dt, latency=(inner_dt or 0) / 2)
    return Loop(18, formula("1/s"), prefilter=formula("1/(0.1s + 1)"), inner=inner, dt=outer_dt)


@pytest.mark.parametrize(
    ("project", "expected"),
    [(CASCADE, cascade_in_python(0.0005, 0.002)), (without_sampling(CASCADE), cascade_in_python(None, None))],
)
def test_a_draft_builds_the_loop_that_it_states(project, expected):
    loop = Builder(project).loop("position")
    for path in ("open", "output", "error", "effort", "load"):
        assert value(getattr(loop, path)) == pytest.approx(value(getattr(expected, path)), rel=1e-12)


def test_neither_the_method_nor_a_prefix_nor_the_inner_loop_is_a_parameter():
    assert set(CASCADE.parameters) == set(VALUES)


def test_a_design_moves_only_what_the_controller_alone_has():
    assert design_parameters(CASCADE, "speed") == ["Kp", "Ki"]
    assert design_parameters(CASCADE, "position") == ["Kx"]
    assert design_parameters(project_with(G="1/(s + a)", L="K*G"), "L") == []
    assert design_parameters(project_with(L="K/(s + a)"), "L") == ["K", "a"]


def test_slots_follow_a_renamed_model_and_keep_it_from_being_deleted():
    project = CASCADE.with_renamed("G", "the motor").with_renamed("speed", "tustin")
    assert value(Builder(project).model("position")) == value(Builder(CASCADE).model("position"))
    assert loops_holding(project, "the motor") == ["tustin"]
    with pytest.raises(RotpolyError, match="used by 'tustin'"):
        project.without("the motor")


def test_a_slider_of_the_controller_does_not_rebuild_the_plant():
    builder = Builder(CASCADE, ModelCache())
    assert builder.loop("speed").plant is builder.trying({"Kp": 3}).loop("speed").plant


def test_a_slot_in_z_has_the_loops_sample_time():
    project = project_with(L={"controller": "0.3z/(z - 1)", "plant": "1/(s + 1)", "rate": "10"})
    assert value(Builder(project).model("L")) == value(Loop(formula("0.3z/(z - 1)", dt=0.1), formula("1/(s + 1)")))


def test_a_loop_round_a_model_and_then_round_that_loop():
    project, inner = with_loop_round(project_with(G="1/(s + 1)"), "G")
    project, outer = with_loop_round(project, inner)
    builder = Builder(project.with_values({"K": 3, "K2": 5}))
    assert value(builder.model(outer)) == pytest.approx(5 * 3 / (7j + 4))


def test_loops_are_saved_whole_and_read_as_loops(tmp_path):
    (path := tmp_path / "cascade.rotpoly").write_bytes(project_bytes(CASCADE, ViewSettings()))
    document = json.loads(path.read_text())
    assert document["version"] == 3 and project_from_json(document)[0] == CASCADE
    assert value(rp.read_models(path)["position"].effort) == value(Builder(CASCADE).loop("position").effort)


@pytest.mark.parametrize(
    ("field", "text", "cause", "place"),
    [
        ("controller", "", "Nothing is entered", "controller"),
        ("sensor", "1/(s +", "The text ends", "sensor"),
        ("plant", "position", "in a circle", "plant"),
        ("plant", "1/(s1 + s2)", "one variable", "plant"),
        ("inner", "nothing", "no loop named nothing", "inner"),
        ("inner", "G", "no loop with a controller", "inner"),
        ("rate", "-5", "must be positive", "rate"),
        ("rate", "700", "whole multiple", "rate"),
        ("rate", "", "needs a sample rate too", "rate"),
        ("rate", "G", "is a model", "rate"),
        ("latency", "-1", "cannot be negative", "latency"),
        ("prewarp", "9k", "must lie between", "prewarp"),
        ("method", "best", "method must be", "method"),
    ],
)
def test_an_error_points_at_its_field(field, text, cause, place):
    project = CASCADE.with_draft(CASCADE.draft("position").with_field(field, text))
    with pytest.raises(RotpolyError, match=cause) as raised:
        Builder(project).model("position")
    assert raised.value.place.field == place
