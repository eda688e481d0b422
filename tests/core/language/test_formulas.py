"""The formula and cell parser, and the project operations that rest on it."""

import cmath
import os
import random
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotpoly_core import RotpolyError, formula, frequency_response, stability, surface
from rotpoly_core.language.formula import number_of
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.project import Parameter, Project


def project_of(**formulas):
    project = Project(parameters={"zeta": Parameter(0.3), "wn": Parameter(2), "ω0": Parameter(3)})
    for name, entry in formulas.items():
        text, dt = entry if isinstance(entry, tuple) else (entry, "")
        project = project.with_added(new_draft(name, "formula").with_field("formula", text).with_field("dt", dt))
    return project


def built(text, dt=""):
    return Builder(project_of(G=(text, dt))).model("G")


def value_at(model, omega=0.7):
    return frequency_response(model, [omega]).values[0]


s = 0.7j


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10(s+1)/(s^2+2*zeta*wn*s+wn^2)", 10 * (s + 1) / (s**2 + 1.2 * s + 4)),
        ("exp(-0.5s)/(1+2s)", cmath.exp(-0.5 * s) / (1 + 2 * s)),
        ("e^-0.5s/(1+2s)", cmath.exp(-0.5 * s) / (1 + 2 * s)),
        ("1/(1+2s) e^{-0.5 s}", cmath.exp(-0.5 * s) / (1 + 2 * s)),
        ("G(s) = 1/s(s+1);", 1 / (s * (s + 1))),
        ("2 × (s − 1) ÷ [s² + 3·s + ω0]", 2 * (s - 1) / (s**2 + 3 * s + 3)),
        ("𝑠⁻¹ + 2π", 1 / s + 2 * np.pi),
        ("-s**2 + sqrt(2)s + 2^-1 + 2^3^2", -(s**2) + 2**0.5 * s + 0.5 + 512),
        ("(2+3j)/(s - 2i) + 1e-3s", (2 + 3j) / (s - 2j) + 1e-3 * s),
        ("2 zeta wn s", 1.2 * s),
        ("0/(s+1)", 0),
    ],
)
def test_formulas_as_people_write_them(text, expected):
    assert value_at(built(text)) == pytest.approx(expected, rel=1e-13)


def test_formulas_in_z_and_in_two_variables():
    z = cmath.exp(0.07j)
    assert value_at(built("(1+z^-1)/(1-0.5z^-1)*exp(-0.2s)", "0.1")) == pytest.approx((z + 1) / (z - 0.5) / z**2)
    assert surface(built("(s₁+2)/(s1s2 + s2^2 + 1/3)"), [2], [3]).values[0, 0] == pytest.approx(
        (2j + 2) / (-15 + 1 / 3)
    )


def test_factors_keep_their_accuracy_and_fractions_stay_exact():
    assert value_at(built("1/(s^2+0.001s+1)^40"), 1) == pytest.approx(1e120, rel=1e-10)
    assert stability(built("1/(s^3 + s^2/3 + 3s + 1)")).open_loop.verdict == "marginal"
    assert stability(Builder(project_of(L="1/(s(s+1))", T="L/(1+L)")).model("T")).open_loop.verdict == "stable"


@pytest.mark.parametrize(
    ("text", "character", "cause"),
    [
        ("1/(s+1", 2, "never closed"),
        ("s + * 2", 4, "Expected a number"),
        ("s $ 2", 2, "no meaning"),
        ("e−2s/(s+1)", 0, "lost its place"),
        ("s+2×10−3", 6, "lost its place"),
        ("s 2", 2, "operator is missing"),
        ("0,5*s", 1, "take a point"),
        ("s^1e9", 1, "limit is 4,000"),
        ("(s1+s2)^1e9", 7, "limit is 128"),
        ("9^9^9^9", 3, "absurdly"),
        ("1e999999999", 0, "absurdly"),
        ("s^0.5", 1, "fractional"),
        ("2 + 1/(s-s)", 5, "divides by zero"),
        ("exp(s^2)", 0, "exp takes"),
        ("exp(2s)", 0, "prediction"),
        ("1/(z-1)", 3, "sample time"),
        ("s + s2", 2, "cannot be mixed"),
        ("s + nan", 4, "not a finite"),
        ("sinh(s)", 0, "no function"),
        ("1/(s+1)(s+2)/(s+3)", 12, "unclear"),
        ("(" * 500 + "s" + ")" * 500, 25, "nested"),
        ("__import__('os')", 11, "no meaning"),
        ('"gone"*2', 0, "no model named"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_point_at_the_character(text, character, cause):
    with pytest.raises(RotpolyError, match=cause) as caught:
        built(text)
    assert caught.value.place.character == character


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 1e-3),
        ("1/3", 1 / 3),
        ("2+3j", 2 + 3j),
        ("2 − 3i", 2 - 3j),
        ("0.1*3", 0.3),
        ("1.0D+03", 1000),
        ("sqrt(-4)", 2j),
        ("2*k", 5),
    ],
)
def test_cells(text, value):
    assert number_of(text, {"k": 2.5}) == value


@pytest.mark.parametrize("text", ["", "NaN", "hello world", "1e400", "1e-400", "1/0", "s", "=1+1", "1_000", "٣"])
def test_bad_cells(text):
    with pytest.raises(RotpolyError):
        number_of(text, {"hello": 1, "world": 1})


def combined(parts):
    (a, x), (b, y), operator, power = parts
    if operator == "^":
        return (f"({a})^{power}", x**power) if abs(x) > 1e-6 else (a, x)
    if operator == "/":
        return (f"({a})/({b})", x / y) if abs(y) > 1e-6 else (a, x)
    return f"({a}){operator}({b})", {"+": x + y, "-": x - y, "−": x - y}.get(operator, x * y)


leaves = st.sampled_from([("s", s), ("pi", np.pi), ("wn", 2), ("2j", 2j), ("0.25", 0.25), ("-3", -3), ("1e1s", 10 * s)])
operators = st.sampled_from(["+", "-", "−", "*", "×", "", " ", "/", "^"])
expressions = st.recursive(
    leaves, lambda inner: st.tuples(inner, inner, operators, st.integers(-2, 3)).map(combined), max_leaves=9
)


@given(expressions)
def test_any_expression_has_the_value_that_python_gives_it(expression):
    assert value_at(built(expression[0])) == pytest.approx(expression[1], rel=1e-8, abs=1e-9)


def test_fuzzing_finds_only_clear_errors():
    pieces = [
        "s",
        "s",
        "z",
        "s1",
        "s2",
        "G",
        "K",
        "j",
        "pi",
        "e",
        "0",
        "1",
        "2",
        ".5",
        "1e300",
        "1e-300",
        "99",
        "3999",
        "+",
        "-",
        "*",
        "/",
        "^",
        "**",
        "(",
        "(",
        ")",
        ")",
        "[",
        "]",
        ",",
        ";",
        "=",
        '"',
        "√",
        "²",
        "⁻",
        "−",
        "½",
        "\x00",
        "exp(",
        "sqrt(",
        "feedback(",
        "log(",
        "abs(",
        "(s+1)",
        "exp(-s)",
    ]
    rng, outcomes = random.Random(0), set()
    for _ in range(int(os.environ.get("ROTPOLY_FUZZ", "4000"))):
        text = "".join(rng.choices([*pieces, " "], k=rng.randint(1, 9)))
        try:
            outcomes.add(type(built(text, rng.choice(["", "", "0.1"]))).__name__)
        except RotpolyError as error:
            assert str(error).endswith((".", "?")) and error.place is not None, text
            assert 0 <= (error.place.character or 0) <= len(text), text
    assert outcomes == {"Factored", "TransferFunction2D"}


def test_names_become_parameters_and_models_follow_each_other():
    project = project_of(C="Kp(1 + 1/(Ti*s))", P="1/(s+1)", L="C*P")
    assert project.parameters["Kp"] == Parameter() and "C" not in project.parameters
    project = project.with_parameter("Kp", Parameter(4)).with_renamed("C", 'my "PI"')
    assert project.draft("L").fields["formula"] == '"my ""PI"""*P'
    assert value_at(Builder(project).model("L")) == pytest.approx(4 / s)
    edited = project.with_draft(project.draft('my "PI"').with_field("formula", "2"))
    assert "Kp" in edited.parameters and "Ti" not in edited.parameters


def test_cycles_mixed_sample_times_and_models_in_use():
    with pytest.raises(RotpolyError, match="circle: A → B → A"):
        Builder(project_of(A="B", B="2A")).model("A")
    for other in ("1/s", ("1/z", "0.2")):
        with pytest.raises(RotpolyError, match="Sample times are mixed"):
            Builder(project_of(A=("1/z", "0.1"), B=other, L="A*B")).model("L")
    with pytest.raises(RotpolyError, match="used by 'B'"):
        project_of(A="1", B="A").without("A")
    with pytest.raises(RotpolyError, match="In 'A': This bracket"):
        Builder(
            project_of(A="(", B="A").with_draft(replace(new_draft("A", "formula").with_field("formula", "(1")))
        ).model("B")


def test_merging_projects_renames_clashes():
    merged = project_of(G="1/s").with_merged(project_of(G="2", L="G*s"))
    assert merged.names == ["G", "G2", "L"] and value_at(Builder(merged).model("L")) == pytest.approx(2 * s)


def test_pade_is_there_for_whoever_asks():
    num, den = control.pade(0.5, 3)
    assert value_at(built("pade(2exp(-0.5s)/(s+1), 3)")) == pytest.approx(2 * control.tf(num, den)(0.7j) / (1 + 0.7j))
    approximant = control.tf(num, den)(0.7j)
    assert value_at(built("pade(feedback(exp(-0.5s)/s), 3)")) == pytest.approx(approximant / (0.7j + approximant))
    assert stability(built("pade((1-exp(-s))/s, 2)")).open_loop.verdict == "stable"
    for text in ("pade(exp(-s), 0.5)", "pade(0.5, 2)", "pade(exp(-s), 2, 3)"):
        with pytest.raises(RotpolyError, match="pade"):
            built(text)


def test_a_saved_parameter_or_model_named_like_a_later_function_keeps_its_meaning():
    assert value_at(formula("pade(s+1)/feedback(1, 1)", {"pade": 3})) == pytest.approx(6 * (1 + 0.7j))
    renamed = project_of(pade="exp(-s)", L="pade(pade, 2)").with_renamed("pade", "D")
    assert renamed.draft("L").fields["formula"] == "pade(D, 2)"
