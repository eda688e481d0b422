"""Making a loop round a plant or of a typed product, and finding the loop that a part belongs to."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import RotpolyError, frequency_response, poles
from rotpoly_core.commands.blocks import add_block
from rotpoly_core.commands.change import design_target
from rotpoly_core.commands.factors import factors_inside, product_factors, slots_of
from rotpoly_core.commands.making_loops import loop_from_product, make_loop
from rotpoly_core.commands.questions import questions_about
from rotpoly_core.project.products import as_product, product_of
from tests.core.commands.asking import PLANT, after, at, loop_round, retyped, written_response
from tests.core.commands.tuned import new_controller
from tests.core.project.making import project_with

PARTS = {
    "C": "(s+1)/(s+10)",
    "G": PLANT,
    "H": "9/(s+9)",
    "Step": "K*G",
    "Cz": "c2d(C, 0.1, tustin)",
    "Gz": "c2d(G, 0.1)",
}
MATRICES = {"M": "[1/(s+1), 1/(s+2); 0, 1/(s+3)]", "D": "diag(2, 1/s)"}
OMEGA = np.array([0.3, 2.0, 7.0])


def as_suggested(request):
    """Return the request for the loop that comes of confirming the dialog as it is preset."""
    questions = questions_about(request)
    slots = slots_of(request.builder.project, as_product(questions.product), questions.places)
    return after(request, loop_from_product, slots)


def response(model):
    return frequency_response(model, OMEGA).values


@pytest.mark.parametrize(
    ("fields", "controller"),
    [
        ({"formula": "C*G*H"}, "C"),
        ({"formula": "L = G × K*C;"}, "K*C"),
        ({"formula": "K(1+T*s)/(1+0.1T*s)*G"}, "K(1+T*s)/(1+0.1T*s)"),
        ({"formula": "K G"}, "K"),
        ({"formula": "C(s)G(s)"}, "C(s)"),
        ({"formula": "-(C*G)"}, "(-1)"),
        ({"formula": "(-C*G)"}, "-C"),
        ({"formula": "Step"}, "K"),
        ({"formula": "K*feedback(G, H)/s e^(-s)"}, "K"),
        ({"formula": "C*G*e^-0.5s", "delay": "0.1 + 0.1"}, "C"),
        ({"formula": "Cz*Gz", "delay": "0.2"}, "Cz"),
        ({"formula": "Cz*Gz", "delay": "0.2", "dt": "0.1"}, "Cz"),
        ({"formula": "0.5(z-0.9)/(z-1)*Gz*z^-1", "dt": "1/10"}, "0.5(z-0.9)/(z-1)"),
        ({"formula": "M*D"}, "D"),
    ],
)
def test_a_product_becomes_a_loop_with_the_same_open_loop(fields, controller):
    product = retyped(at(project_with({"K": 3}, **PARTS, **MATRICES, L="G")), **fields)
    loop = as_suggested(product)
    assert loop.draft.name == "L" and loop.draft.fields["controller"] == controller
    for channel in np.ndindex(product.built.shape):
        assert response(loop.built.channel(*channel)) == pytest.approx(response(product.built.channel(*channel)))


@pytest.mark.parametrize("text", ["K*G + 1", "K*(s+1)/s", "G", "feedback(C*G, H)", "(G + H)", "C*(", "L"])
def test_what_is_no_product_of_models_has_no_factors(text):
    assert product_factors(project_with(**PARTS, L=text), "L") == []


def test_the_factors_of_a_product_inside_a_product_can_be_reached():
    project = project_with(**PARTS, Led="Step*C", Late="Step*C", L="Led*(C*H)*Late/Step*(C+H)")
    project = project.with_draft(project.draft("Late").with_field("delay", "1"))
    inside = [product_of(factors_inside(project, factor)) for factor in product_factors(project, "L")]
    assert inside == ["Step*C", "C*H", "1", "1", "1"]


def test_a_sensor_is_kept_apart_from_the_plant():
    project = project_with(**PARTS, L="C*G*H")
    slots = slots_of(project, product_factors(project, "L"), ["controller", "plant", "sensor"])
    s = 1j * OMEGA
    forward = (s + 1) / (s + 10) * 10 / (s * (s + 1) * (s + 5))
    output = after(at(project), loop_from_product, slots).loop.output
    assert response(output) == pytest.approx(forward / (1 + forward * 9 / (s + 9)))


@pytest.mark.parametrize(
    ("text", "places", "cause"),
    [("C*G", ["controller", "sensor"], "at least one"), ("D*M", ["controller", "plant"], "in the order")],
)
def test_places_that_make_no_such_loop_are_refused(text, places, cause):
    project = project_with(**PARTS, **MATRICES, L=text)
    with pytest.raises(RotpolyError, match=cause):
        slots_of(project, product_factors(project, "L"), places)


def test_a_product_that_is_all_plant_stays_and_gets_a_loop_round_it():
    product = at(project_with(**PARTS, P="G*H"), "P")
    loop = after(product, loop_from_product, {"controller": "1", "plant": "G*H"})
    assert loop.draft.slots["plant"] == "P" and loop.builder.project.draft("P") == product.draft


def test_stored_parts_preset_the_question_and_lead_from_a_part_to_its_loop():
    project = project_with(**PARTS, L="H*Step")
    project = project.with_draft(replace(project.draft("L"), parts={"controller": "H*K", "plant": "G"}))
    assert questions_about(at(project))[:2] == ("H*K*G", ["controller", "controller", "plant"])
    loop = after(at(project, "H"), add_block, "lag")
    assert (loop.draft.name, loop.draft.slots["controller"], loop.draft.slots["plant"]) == ("L", "H*K*Lag", "G")


def test_an_amplifier_survives_tuning():
    request = as_suggested(at(project_with({"Ka": 20}, C="1 + 1/s", P="5/((s+1)(s+10)(0.01s+1))", L="C*Ka*P")))
    tuned = after(request, new_controller, "PI", 4.0)
    values = tuned.builder.project.parameter_values
    assert tuned.draft.slots["plant"] == "Ka*P" and values["Ka"] == 20
    expected = np.roots(np.polyadd(np.poly([0, -1, -10, -100]), 1e4 * np.array([values["Kp"], values["Ki"]])))
    assert (expected.real < 0).all()
    assert np.sort_complex(poles(tuned.loop.output)) == pytest.approx(np.sort_complex(expected))


@pytest.mark.parametrize(
    ("models", "numerator", "denominator"),
    [
        (
            {"Gea": "30(1+s/5)/(s(1+s/500))", "control_to_output": "12/(s^2+s+1)", "L": "Gea*control_to_output"},
            [6, 30],
            [0.002, 1, 0],
        ),
        ({"Gpi": "2 + 3/s", "Km": "4/(s+1)", "L": "Gpi*Km"}, [2, 3], [1, 0]),
        ({"FS": PLANT, "FR": "0.1 + 0.01/s", "L": "FS*FR"}, [0.1, 0.01], [1, 0]),
    ],
)
def test_the_controller_is_written_whatever_the_factors_are_called(models, numerator, denominator):
    sampled = retyped(as_suggested(at(project_with(**models))), rate="100")
    expected = signal.freqz(*signal.bilinear(numerator, denominator, 100), OMEGA / 100)[1]
    assert written_response(sampled, OMEGA) == pytest.approx(expected)


def test_a_plant_that_stands_first_is_not_overwritten():
    project = project_with(FS=PLANT, FR="0.1 + 0.01/s", L="FS*FR")
    tuned = after(as_suggested(at(project)), new_controller, "PI", 0.2)
    assert tuned.draft.slots["plant"] == "FS" and tuned.builder.project.draft("FS") == project.draft("FS")


def test_a_loop_round_a_plant_takes_its_requirements_and_none_of_its_parameters():
    project = project_with({"K": 7}, G="K/(s+1)")
    project = project.with_draft(replace(project.draft("G"), requirements={"overshoot": 5}))
    loop = after(at(project, "G"), make_loop)
    assert (loop.draft.slots["controller"], loop.draft.requirements) == ("K2", {"overshoot": 5})
    assert response(loop.model) == pytest.approx(7 / (1j * OMEGA + 1))


@pytest.mark.parametrize(("controller", "rate"), [("2", "10"), ("c2d(2 + 1/s, 1/fs, tustin)", "")])
def test_a_loop_round_a_loop_is_a_cascade_at_its_rate(controller, rate):
    inner = at(loop_round("1/(s+1)", controller, rate=rate).builder.project.with_values({"fs": 10}))
    outer = after(inner, make_loop)
    assert outer.loop.dt == 0.1 and response(outer.model) == pytest.approx(response(inner.loop.output))


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_loop_closes_the_channels_that_are_on_show(is_whole):
    project = project_with(**MATRICES)
    project = project.with_draft(replace(project.draft("M"), all_channels=is_whole, channel=(0, 1)))
    change = make_loop(at(project, "M"))
    assert at(change.project).built.shape == ((2, 2) if is_whole else (1, 1))
    assert ("only the channel u2→y1 of M; the others are open" in change.caution) != is_whole


def test_a_part_leads_to_its_loop_unless_it_has_several():
    speed, position = {"controller": "C", "plant": "Step"}, {"controller": "C", "plant": "H", "inner": "Speed"}
    project = project_with(**PARTS, Speed=speed, Position=position)
    targets = [design_target(project, name) for name in ("G", "H", "Speed", "Cz")]
    assert targets == ["Speed", "Position", "Speed", "Cz"]
    with pytest.raises(RotpolyError, match=r"C is a part of Speed and Position\. Select the loop"):
        add_block(at(project, "C"), "lead")


def test_a_factor_leads_to_the_last_step_of_a_typed_loop():
    project = project_with(**PARTS, L="C*Step")
    assert [design_target(project, name) for name in ("G", "C", "Step", "H")] == ["L", "L", "Step", "H"]
    as_system = project.with_draft(replace(project.draft("L"), role="system"))
    assert design_target(as_system, "C") == "C"


@pytest.mark.parametrize("command", [(new_controller, "PI", 0.3), (add_block, "lead")])
def test_a_new_controller_names_the_models_that_keep_the_old_one(command):
    loop = {"controller": "C", "plant": "G"}
    models = {"C": "2", "G": "1/(s+1)^3", "L": loop, "Follows": "L.output", "Plain": "2*G"}
    assert not command[0](at(project_with(**models)), *command[1:]).caution
    project = project_with(**models, T="feedback(C*G)", Cd="c2d(C*1/s, 0.1)")
    assert "Still built on the old controller: T, Cd." in command[0](at(project), *command[1:]).caution
