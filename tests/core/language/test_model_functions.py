"""minreal, series and c2d in formulas."""

import json

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import Measured, RotpolyError, StateSpace, discretize, formula, frequency_response, poles, stability
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.additions import with_formula
from rotpoly_core.project.building import Builder
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from tests.core.models.arithmetic.test_transfer_matrices import assert_same_roots, response


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("minreal((s^2-1)/((s-1)(s+2)))", "(s+1)/(s+2)"),
        ("minreal((s+1.000000001)/((s+1)(s+2)))", "1/(s+2)"),
        ("minreal((s+1.000000001)/((s+1)(s+2)), 0)", "(s+1.000000001)/((s+1)(s+2))"),
        ("minreal((s+1.001)/((s+1)(s+2)))", "(s+1.001)/((s+1)(s+2))"),
        ("minreal(3(s+1.001)/(s^2+3s+2), 0.01)", "3/(s+2)"),
        ("minreal((s+1e-9)/((s+2e-9)(s+1)))", "(s+1e-9)/((s+2e-9)(s+1))"),
        ("minreal((s^2+2s+5.0001)/((s^2+2s+5)s), 1e-3)", "1/s"),
        ("minreal((s+1.0001)/(s+1)^3, 1e-3)", "1/(s+1)^2"),
        ("2minreal(exp(-s)*s/(s(s+1)))", "2exp(-s)/(s+1)"),
        ("minreal(diag((s-1)/(s+1), 1)*diag(1/(s-1), 1/s))", "diag(1/(s+1), 1/s)"),
        ("minreal([(s+1.000000001)/((s+1)(s+2)), 1/(s+3)])", "[1/(s+2), 1/(s+3)]"),
        ("minreal([1/(s+1), 1/(s+1); 1/(s+1), 1.000000000001/(s+1)])", "[1 1; 1 1]/(s+1)"),
        ("minreal([1/(s+1), 1/(s+1); 1/(s+1), 1.001/(s+1)])", "[1 1; 1 1.001]/(s+1)"),
    ],
)
def test_minreal(text, expected):
    found, expected = formula(text), formula(expected)
    assert_same_roots(poles(found), poles(expected))
    assert response(found, 0.7) == pytest.approx(response(expected, 0.7), rel=1e-8)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("order", [6, 64, 65])
def test_minreal_finds_hidden_states_in_turned_coordinates(order, channels):
    random = np.random.default_rng(order)
    rates = np.arange(1.0, order + 1)
    B, C = random.uniform(1, 2, (order, channels)), random.uniform(1, 2, (channels, order))
    B[0], C[:, 1] = 0, 0
    turn = np.linalg.qr(random.normal(size=(order, order)))[0]
    model = StateSpace(turn @ np.diag(-rates) @ turn.T, turn @ B, C @ turn.T)
    found = formula("minreal(G)", {"G": model})
    assert_same_roots(poles(found), -rates[2:], 1e-7)
    assert response(found, 0.7) == pytest.approx(C / (0.7j + rates) @ B)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minreal(1/s, -1)", "at least 0"),
        ("minreal(1/s, s)", "a number for the tolerance"),
        ("minreal(1/s, 0, 0)", "Write minreal"),
        ("minreal(1/(s1+s2))", "two variables"),
        ("c2d(1/s, 0.1, 3)", "euler, backward or impulse"),
        ("c2d(D, 0.1, euler)", "only by zoh"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(RotpolyError, match=message):
        formula(text, {"D": Measured([1, 2, 3], [1, 1j, -1])})


def test_a_value_called_minreal_is_still_a_factor():
    assert formula("1/minreal(s+1)^2", {"minreal": 3}) == formula("1/(3(s+1)^2)")
    assert formula("minreal(s)", {"minreal": formula("1/s")}) == formula("1/s")


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_project_keeps_its_product(version):
    content = {
        "models": [{"name": "G", "form": "formula", "formula": "minreal(s+1)"}],
        "parameters": {"minreal": {"value": 3, "low": 1, "high": 5, "logarithmic": False}},
    }
    view = {"ghost": {"selected": "G", **content}}
    project, view = project_from_json({"format": "rotpoly-project", "version": version, "view": view, **content})
    for each in (project, view.ghost.project):
        assert Builder(each).model("G") == formula("3(s+1)")


def test_minreal_is_no_parameter_and_survives_saving():
    project = with_formula(Project(), "G", "minreal(s/(s(s+1)))")[0]
    reopened, _ = project_from_json(json.loads(project_bytes(project, ViewSettings())))
    assert not reopened.parameters_of("G")
    assert Builder(reopened).model("G") == formula("1/(s+1)")


@pytest.mark.parametrize(
    ("a", "b", "order_matters"),
    [
        ("[1/(s+1), 2; 0, 1]", "[1, 0; 1/(s+2), 3]", True),
        ("[1 2; 3 4]", "[0 1; 1 0]", True),
        ("[1/(s+1), 2]", "[1; 3]", True),
        ("diag(1/(s+1), 2)", "diag(3, 1/(s+2))", False),
        ("1/(s+1)", "[1 2; 3 4]", False),
        ("1/(s+1)", "2/s", False),
    ],
)
def test_series_is_the_product_and_says_where_matlab_differs(a, b, order_matters):
    found = formula(f"series({a}, {b})")
    assert response(found, 0.7) == pytest.approx(response(formula(f"({a})*({b})"), 0.7))
    assert any("MATLAB's is b*a" in note for note in found.notes) == order_matters
    if found.shape[0] == found.shape[1]:
        assert set(found.notes) <= set(stability(found).notes)


@pytest.mark.parametrize(
    ("word", "scipys"),
    [("euler", "euler"), ("'forward_euler'", "euler"), ("backward_diff", "backward_diff"), ("'impulse'", "impulse")],
)
def test_c2d_takes_every_method(word, scipys):
    numerator, denominator, _ = signal.cont2discrete(([1, 3], [1, 2, 5]), 0.1, scipys)
    z = np.exp(0.07j)
    # A parameter of the method's name changes nothing, since only a word can stand there.
    found = formula(f"c2d((s+3)/(s^2+2s+5), 0.1, {word})", {"euler": 2})
    assert response(found, 0.7)[0, 0] == pytest.approx(np.polyval(numerator[0], z) / np.polyval(denominator, z))


def test_c2d_of_data_is_discretize():
    omega = np.geomspace(0.1, 1000, 200)
    data = Measured(omega, 1 / (1 + 1j * omega))
    found, expected = formula("c2d(D, 0.1)", {"D": data}), discretize(data, 0.1)
    assert np.array_equal(frequency_response(found, [1, 9]).values, frequency_response(expected, [1, 9]).values)
