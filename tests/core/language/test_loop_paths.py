"""L.output and the other paths of a loop in formulas."""

import numpy as np
import pytest

from rotpoly_core import Loop, RotpolyError, formula, frequency_response
from rotpoly_core.project.building import Builder
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from tests.core.project.making import project_with

LOOP = {"controller": "K + 2/s", "plant": "1/(s+1)", "sensor": "1/(0.5s+1)", "prefilter": "3/(s+3)"}
S = 0.7j
C, P, H, F = 2 + 2 / S, 1 / (S + 1), 1 / (0.5 * S + 1), 3 / (S + 3)
ERROR = F / (1 + C * P * H)


def value_of(model):
    return frequency_response(model, [0.7]).values[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("L.open", C * P * H),
        ("L.output", ERROR * C * P),
        ("L.error", ERROR),
        ("L.effort", ERROR * C),
        ("L.load", P / (1 + C * P * H)),
        ('2"L".error(s)/s', 2 * ERROR / S),
        ("1 - L.error²", 1 - ERROR**2),
        ("output*L.output", ERROR * C * P),
    ],
)
def test_a_path_has_its_value_and_follows_a_renaming(text, expected):
    project = project_with({"K": 2}, L=LOOP, X=text)
    assert set(project.parameters) <= {"K", "output"}
    for name in ("L", "speed loop", "L2", "load"):
        assert value_of(Builder(project.with_renamed("L", name)).model("X")) == pytest.approx(expected)


def test_a_script_takes_a_path_and_a_channel_of_it():
    loop = Loop(np.diag([1.0, 3.0]), formula("[1/s, 0; 1/s, 1/s]"))
    expected = np.linalg.inv(np.eye(2) + np.array([[1, 0], [1, 3]]) / S)
    assert value_of(formula("L.error(2,1)", {"L": loop})) == pytest.approx(expected[1, 0])


def test_a_closed_path_is_not_suggested_as_a_loop():
    builder = Builder(project_with(L=LOOP | {"sensor": "0.1"}, X="L.output", Y="L.open"))
    assert [Request(builder, ViewSettings(selected=name)).is_loop for name in "XY"] == [False, True]


def test_a_path_has_tolerances():
    project = project_with(L=LOOP, X="L.output").with_parameter("K", Parameter(2, percent=10))
    assert tolerance_report(Request(Builder(project), ViewSettings(selected="X"))).lines


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("G.output", "only a loop has .output"),
        ("M.output", "no loop named 'M'"),
        ("L.outputs", "output, error, effort, load, open"),
        ("(L).output", "follows the name of a loop"),
        ("L.output.error", "follows the name of a loop"),
    ],
)
def test_a_wrong_path_is_explained(text, cause):
    with pytest.raises(RotpolyError, match=cause):
        Builder(project_with(L=LOOP, G="1/s", X=text)).model("X")
