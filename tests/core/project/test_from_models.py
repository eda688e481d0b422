"""A script's models and loops come out of a project as they went in."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rotpoly_core as rp
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.from_models import project_of
from rotpoly_core.project.view_settings import ViewSettings

s = rp.formula("s")
LAG = rp.StateSpace([[-1]], [[1]], [[2]], delay=0.1)
SQUARE = rp.StateSpace(-np.eye(2), np.eye(2), [[1, 2], [3, 4]])
DATA = rp.Measured([0.5, 1, 4], [1 - 1j, -0.5j, -0.1])


def rebuilt(model):
    """The model as the window gets it, through the project format."""
    project, (name,) = project_of([model], {})
    project, _ = project_from_json(json.loads(project_bytes(project, ViewSettings(selected=name))))
    assert not project.parameters
    return Builder(project).built(name)


@pytest.mark.parametrize(
    "model",
    [
        -(s - 1e-30) / (3 * s + 1) ** 2 / s / 7e40,
        rp.feedback(rp.formula("exp(-s/3)/(0.7s+1)")),
        (1 + 2j) / (s - 3j),
        0 * s,
        2 * LAG / s,
        rp.discretize(1 / (s * (s + 1)), 0.003),
        rp.ZerosPolesGain([], [-1], 2, delay=1),
        SQUARE,
        rp.StateSpace([], [], [], [[1, -2]]),
        DATA,
        rp.formula("1/(s1+s2+1)"),
    ],
)
def test_a_model_comes_back_exactly(model):
    assert rebuilt(model) == model


def test_connected_data_and_sampled_state_space_keep_their_verdicts():
    for model in (rp.feedback(DATA / (s + 3), 2), DATA + 1, rp.discretize(rp.to_state_space(1 / (s**2 + 1)), 0.1)):
        assert rebuilt(model)(1j) == pytest.approx(model(1j))
        assert rp.stability(rebuilt(model)).open_loop == rp.stability(model).open_loop


@pytest.mark.parametrize(
    "loop",
    [
        rp.Loop(2 + 1 / s, LAG, 0.5, prefilter=1 / (s + 1), latency=0.2, limits=(None, 3)),
        rp.Loop(2, 1 / s, inner=rp.Loop(3, 1 / (s + 1), dt=0.003), dt=0.009, latency=0.004, prewarp=2, limits=24),
        rp.Loop([[1, 0], [0, 2]], SQUARE),
    ],
)
def test_a_loop_comes_back_with_its_parts(loop):
    found = rebuilt(loop)
    assert (found.dt, found.limits, found.prewarp) == (loop.dt, loop.limits, loop.prewarp)
    for path in ("open", "output", "effort", "error"):
        assert_allclose(getattr(found, path)(0.5 + 1j), getattr(loop, path)(0.5 + 1j), rtol=1e-12)


def test_models_take_the_names_of_their_variables():
    motor = 10 / (s * (0.3 * s + 1))
    loop = rp.Loop(1 + 1 / s, motor)
    project, names = project_of([motor, loop, s], {"_": loop, "motor": motor, "s": s})
    assert names == ["motor", "L", "G"]
    assert project.draft("L").slots == {"controller": "C", "plant": "motor", "sensor": "", "prefilter": ""}
    assert project.draft("motor").fields["formula"] == "100/(s*(3*s + 10))"
