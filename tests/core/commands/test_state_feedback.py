"""One command makes a loop with state feedback, whose poles are those of A − BK and A − LC."""

import itertools
from dataclasses import replace

import control
import numpy as np
import pytest

from rotpoly_core import RotpolyError, StateSpace, formula, margins
from rotpoly_core.commands.placed_poles import placed_poles, with_pole_moved
from rotpoly_core.commands.state_feedback import StateFeedbackChoice, choice_of, with_state_feedback
from rotpoly_core.design.state_feedback.regulators import realized, with_integral
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, formula_draft, loop_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.signals import signal_names
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.controllability import controllability_lines
from rotpoly_core.views.reports.report import listed_gain_margins
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request

RANDOM = np.random.default_rng(5)
CART = StateSpace(
    [[0, 1, 0, 0], [0, -0.2, -2, 0], [0, 0, 0, 1], [0, 0.4, 24, 0]], [0, 2, 0, -4], [[1, 0, 0, 0], [0, 0, 1, 0]]
)
PLANTS = {
    "cart": draft_of("G", CART),
    "fraction": formula_draft("G", "4e6(s+30)/((s+100)(s^2+20s+9e4))"),
    "discrete with feedthrough": formula_draft("G", "(z+0.5)(z-0.2)/((z-0.9)(z-1.1))", dt="0.1"),
    "two inputs": draft_of("G", StateSpace(*(RANDOM.normal(size=size) for size in [(3, 3), (3, 2), (2, 3), (2, 2)]))),
}
CHOICES = [
    StateFeedbackChoice(*each) for each in itertools.product(["poles", "weights"], [False, True], ["gain", "integral"])
]


def request_of(project, selected):
    return Request(Builder(project), ViewSettings(selected=selected))


def made(plant, *choice):
    change = with_state_feedback(request_of(Project().with_added(plant), "G"), StateFeedbackChoice(*choice))
    return request_of(change.project, change.selected)


def gain(builder, name):
    return builder.model(name).mimo_realization().D.real


def at(model, point):
    return model.mimo_realization().response_at(point)


def peer(model):
    return control.ss(*(matrix.real for matrix in model.mimo_realization()), model.dt)


def closed_by_peer(loop):
    forward = peer(loop.plant) * peer(loop.controller)
    sensor = loop.sensor.mimo_realization().D.real if loop.sensor.is_mimo else np.eye(forward.noutputs)
    return control.feedback(forward, sensor) * loop.prefilter.mimo_realization().D.real


@pytest.mark.parametrize("choice", CHOICES, ids=str)
@pytest.mark.parametrize("kind", PLANTS)
def test_the_loop_has_the_designed_poles_and_settles_at_the_reference(kind, choice):
    request = made(PLANTS[kind], *choice)
    builder, loop = request.builder, request.loop
    assert choice_of(builder.project, "L") == choice
    plant = realized(builder.model("G"))
    designed = with_integral(plant, 0) if choice.tracking == "integral" else plant
    expected = list(np.linalg.eigvals(designed.A - designed.B @ gain(builder, "K")))
    if choice.observer:
        expected += list(np.linalg.eigvals(plant.A - gain(builder, "Lo") @ plant.C))
    closed = closed_by_peer(loop)
    assert np.poly(closed.poles()) == pytest.approx(np.poly(expected), rel=1e-6, abs=1e-9)
    assert (np.abs(expected) < 1).all() if plant.dt else (np.real(expected) < 0).all()
    assert np.ravel(closed.dcgain())[0] == pytest.approx(1, rel=1e-7)
    assert at(loop.output, 1 if plant.dt else 0)[0, 0] == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("observer", [False, True])
@pytest.mark.parametrize("tracking", ["gain", "integral"])
@pytest.mark.parametrize("kind", ["cart", "discrete with feedthrough", "long"])
def test_the_reference_acts_as_in_the_textbook_and_does_not_excite_the_observer(kind, tracking, observer):
    draft = PLANTS.get(kind) or formula_draft("G", "(s+3)/((s+1)(s+2)(s^2+s+4)(s+0.5))")
    request = made(draft, "weights", observer, tracking)
    plant, K = realized(request.builder.model("G")), gain(request.builder, "K")
    A, B, C, D = (with_integral(plant, 0) if tracking == "integral" else plant).mimo_realization()
    if tracking == "integral":  # u = −K·x − Ki·∫(y − r)
        textbook = control.ss(A - B @ K, -np.eye(len(A))[:, -1:], (C - D @ K)[:1], 0, plant.dt or 0)
    else:  # u = −K·x + N·r
        textbook = control.ss(A - B @ K, B, (C - D @ K)[:1], D[:1], plant.dt or 0)
    for point in (0.3j, 0.5 + 2j):
        assert at(request.loop.output, point)[0, 0] == pytest.approx(textbook(point) / textbook.dcgain(), rel=1e-7)


def test_with_two_inputs_the_other_output_stays_at_zero():
    loop = made(PLANTS["two inputs"], "weights", True, "gain", 1).loop
    assert np.ravel(closed_by_peer(loop).dcgain()) == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_more_inputs_than_outputs_settle_at_the_reference(seed):
    random = np.random.default_rng(seed)
    plant = StateSpace(*(random.normal(size=size) / 2 for size in [(5, 5), (5, 3), (2, 5)]), dt=0.1)
    loop = made(draft_of("G", plant), "weights", False, "gain").loop
    assert np.ravel(closed_by_peer(loop).dcgain())[0] == pytest.approx(1)


def test_the_words_agree_with_python_control():
    def value(text):
        return formula(text, {"G": CART, "a": 2, "b": 3}).mimo_realization().D

    A, B, C = CART.A, CART.B, CART.C
    assert value("place(G, [-a+b*j, -a-b*j, -4, -5])") == pytest.approx(
        control.acker(A, B, [-2 + 3j, -2 - 3j, -4, -5]).reshape(1, 4)
    )
    assert value("lqr(G, diag(a, 1, b, 1), a)") == pytest.approx(control.lqr(A, B, np.diag([2, 1, 3, 1]), 2)[0])
    assert value("kalman(G, a, [1 0; 0 b])") == pytest.approx(
        control.lqe(A, np.eye(4), C, 2 * np.eye(4), np.diag([1, 3]))[0]
    )
    assert value("place(ss([0 1; 0 0], [0; 1], [1 0], 0), [-1 -2])") == pytest.approx(np.array([[2, 3]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lqr(G, 1)", "Write lqr"),
        ("states(G, 3)", "has 2 outputs"),
        ("place(exp(-s)/s, -1)", "without a delay"),
        ("observer_control(G, [1, 2], 1)", "K must have 1 row"),
        ("observer_control(G, G, 1)", "Only numbers"),
        ("set_points(G, 2, lqr(G, 1, 1))", "Output 2 is 0 whenever the plant is at rest"),
    ],
)
def test_a_word_names_what_is_wrong(text, message):
    with pytest.raises(RotpolyError, match=message):
        formula(text, {"G": CART})


def test_older_formulas_keep_their_meaning(tmp_path):
    assert at(formula("states(s+1)/s", {"states": 3}), 1) == pytest.approx(6)
    assert at(formula("place(s+1)/s + lqr", {"place": 3, "lqr": 1}), 1) == pytest.approx(7)
    project = (
        Project().with_added(draft_of("observer", CART)).with_added(formula_draft("H", "states(s+1)/s*observer(2,1)"))
    )
    path = tmp_path / "old.rotpoly"
    text = project_bytes(project.with_values({"states": 3}), ViewSettings(selected="H"))
    path.write_bytes(text.replace(b'"version": 3', b'"version": 2'))
    assert at(Builder(file_contents(path).project[0]).model("H"), 1) == pytest.approx(6 * at(CART, 1)[1, 0])


def test_remaking_keeps_the_tuned_poles_and_leaves_nothing_behind():
    request = made(PLANTS["cart"], "poles", False)
    project = request.builder.project.with_values({"a1": 1.25})
    observed = with_state_feedback(request_of(project, "K"), StateFeedbackChoice("poles", True)).project
    assert observed.parameters["a1"].value == 1.25 and sorted(observed.names) == ["G", "K", "L", "Lo"]
    weighed = with_state_feedback(request_of(observed, "L"), StateFeedbackChoice("weights", False, "none")).project
    assert sorted(weighed.names) == ["G", "K", "L"] and set(weighed.parameters) == {"q1", "q2", "q3", "q4", "r"}
    renamed = weighed.with_renamed("K", "my gain").with_renamed("G", "the cart")
    assert choice_of(renamed, "L") == ("weights", False, "none", 0) and choice_of(renamed, "my gain") is None
    assert signal_names(Builder(renamed), "L", "outputs", "output") == ["y1", "x2", "y2", "x4"]


def test_another_kind_of_loop_keeps_its_controller():
    project = Project().with_added(loop_draft("L", controller="2", plant="1/s^2"))
    change = with_state_feedback(request_of(project, "L"), StateFeedbackChoice())
    assert change.project.draft("L") == project.draft("L") and choice_of(change.project, change.selected)


def test_a_mode_that_no_input_reaches_still_gives_a_design():
    loop = made(draft_of("G", StateSpace([[1, 1], [0, -np.pi]], [1, 0], [1, 0]))).loop
    assert closed_by_peer(loop).poles().real.max() < 0


@pytest.mark.parametrize(("kind", "wanted"), [("cart", -2 + 1.5j), ("discrete with feedthrough", 0.6 + 0.2j)])
def test_a_dragged_pole_becomes_a_pole_of_the_closed_loop(kind, wanted):
    request = made(PLANTS[kind], "poles", True, "integral")
    for index, pole in enumerate(placed_poles(request)):
        moved = request_of(with_pole_moved(request, index, wanted).project, "L")
        landed = placed_poles(moved)[index].value
        assert abs(closed_by_peer(moved.loop).poles() - landed).min() < 1e-6
        assert landed == pytest.approx(wanted, abs=1e-3) if pole.value.imag else landed.imag == 0


@pytest.mark.parametrize("observer", [False, True])
def test_over_tolerances_the_controller_stays_that_of_the_nominal_plant(observer, tmp_path):
    plant = formula_draft("G", "ss([0 1; g 0], [0; 1], [1 0], 0)")
    project = made(plant, "poles", observer).builder.project.with_parameter("g", Parameter(1, percent=10))
    nominal = Builder(project)
    case = project.with_case("L", {"g": 1.1})
    path = tmp_path / "case.rotpoly"
    path.write_bytes(project_bytes(case, ViewSettings(selected="L")))
    for builder in (nominal.trying({"g": 1.1}), nominal.of(file_contents(path).project[0])):
        for slot in ("controller", "prefilter"):
            assert at(builder.slot("L", slot), 1j) == pytest.approx(at(nominal.slot("L", slot), 1j))
        assert at(builder.slot("L", "plant"), 0)[0, 0] == pytest.approx(-1 / 1.1)
    assert gain(nominal.of(case.with_values({"g": 1.1})), "K") - gain(nominal, "K") == pytest.approx(
        np.array([[0.1, 0]])
    )
    report = tolerance_report(request_of(project, "L"))
    assert report.robustness.stable and report.robustness.proved and "retuned" not in (report.note or "")
    wide = project.with_parameter("g", replace(project.parameters["g"], percent=0, between=(1, 50)))
    assert tolerance_report(request_of(wide, "L")).robustness.witness


@pytest.mark.parametrize("by", ["poles", "weights"])
def test_the_first_observer_leaves_the_pendulum_robust(by):
    A = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.18, 0]]
    loop = made(draft_of("G", StateSpace(A, [0, 1.82, 0, 4.55], CART.C)), by, True, "none").loop
    at_actuator = peer(loop.controller) * peer(loop.plant)
    assert abs(1 + at_actuator(1j * np.geomspace(0.1, 1000, 400))).min() > 0.5


@pytest.mark.parametrize("observer", [False, True])
def test_a_refusal_names_no_model_that_was_never_made(observer):
    plant = StateSpace([[1, 0], [0, -2]], [1, 1] if observer else [0, 1], [0, 1])
    with pytest.raises(RotpolyError, match="mode at 1") as refusal:
        made(draft_of("G", plant), "poles", observer, "none")
    assert not str(refusal.value).startswith("In ")


def test_matrices_in_a_formula_keep_their_states_and_tell_their_hidden_modes():
    plant = formula("ss([1 0; 3 -2], [0; 1], [1 5], 0)")
    assert realized(plant).A.tolist() == [[1, 0], [3, -2]]
    assert [line.values for line in controllability_lines(plant)] == [
        ["no, for the mode at 1", "not stabilizable"],
        ["yes"],
    ]
    assert not controllability_lines(formula("G/(s+1)", {"G": plant}))


@pytest.mark.parametrize("word", ["place", "observer"])
def test_a_formula_refuses_a_gain_that_misses_its_poles(word):
    plant = StateSpace(np.diag(np.arange(1.0, 11)), np.ones(10), np.ones(10))
    with pytest.raises(RotpolyError, match="too sensitive for double precision"):
        formula(f"{word}(G, [{', '.join(str(-100.1 - k) for k in range(10))}])", {"G": plant})


@pytest.mark.parametrize(("zero", "count"), [(1 - 2**-52, 0), (0.999, 1)])
def test_the_round_off_of_a_zero_at_minus_one_is_no_gain_margin(zero, count):
    loop = formula(f"(z+{zero!r})/(z+3)", dt=0.1)
    at_nyquist = [pair for pair in margins(loop).phase_crossovers if pair[0] > 31]
    assert len(at_nyquist) == 1
    assert len(set(at_nyquist) & set(listed_gain_margins(loop, margins(loop)))) == count


@pytest.mark.parametrize(("plant", "text"), [("g/(s-1)", "−5.105 dB"), ("g/(s+1)^3", "11.21 dB")])
def test_the_worst_gain_margin_has_its_sign(plant, text):
    project = Project().with_added(loop_draft("L", controller="2", plant=plant))
    report = tolerance_report(request_of(project.with_parameter("g", Parameter(1, percent=10)), "L"))
    assert [case.text for case in report.worst if case.key == "gain_margin"] == [text]
