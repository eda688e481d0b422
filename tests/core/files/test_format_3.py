"""The frozen project of version 3 opens whole, and each of its formulas keeps its meaning."""

import json
from dataclasses import fields
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

from rotpoly_core.design.filters.mask import MASK_KEYS
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import FORMS
from rotpoly_core.project.project import Parameter

FROZEN = Path(__file__).parents[2] / "data/format-3.rotpoly"


@pytest.fixture(scope="module")
def builder():
    return Builder(file_contents(FROZEN).project[0])


def test_it_holds_everything_and_is_saved_again_as_it_was():
    project, view = file_contents(FROZEN).project
    frozen = json.loads(FROZEN.read_bytes())
    assert {draft.form for draft in project.drafts} == set(FORMS)
    assert {key for entry in frozen["parameters"].values() for key in entry} == {f.name for f in fields(Parameter)}
    assert set(project.draft("Circuit").requirements) == set(MASK_KEYS)
    assert json.loads(project_bytes(project, view)) == frozen
    first, second = project.logs
    assert first.output.tolist() == (20 + first.time / 4).tolist()
    assert (first.input_before, first.stretch) == (0, (0, 3))
    assert second.excitation.tolist() == [-k / 2 for k in range(8)]


def test_its_formulas_and_filters_have_their_values(builder):
    s, z = 1j, np.exp(1j)
    corner = 2 * np.pi
    expected = {
        "Output": 2 / (s + 1) / (s + 4),
        "Paths": 3 * s / (s + 1) / (s + 4) + 1 / (s + 1) + 1 / s,
        "Cancelled": 1 / (s + 2),
        "Analogue": corner**2 / (s**2 + np.sqrt(2) * corner * s + corner**2),
        "Butter": 9 / (s**2 + np.sqrt(2) * 3 * s + 9),
        "Ellip": signal.freqz(*signal.ellip(4, 0.5, 40, 0.25), [1])[1][0],
        "Window": signal.firwin(5, 0.5) @ z ** -np.arange(5.0),
    }
    for name, value in expected.items():
        model = builder.model(name)
        assert model(z if model.dt else s) == pytest.approx(value), name
    assert builder.model("Chirped").coherence.tolist() == [0.99, 0.9, 0.5]

    def level(name, hertz):
        model = builder.model(name)
        return 20 * np.log10(abs(model(np.exp(2j * np.pi * hertz * model.dt))))

    assert level("Peak", 1000) == pytest.approx(6)
    assert level("Elliptic", 4000) >= -0.5001 and level("Elliptic", 5000) <= -60
    assert level("Taps", 250) >= -1 and level("Taps", 400) <= -40


def test_its_loops_keep_their_sampling_and_their_gains(builder):
    speed, position = builder.loop("Speed"), builder.loop("Position")
    assert (speed.dt, speed.prewarp, speed.latency, speed.limits) == (1e-3, 10, 5e-4, (-24, 24))
    assert (position.dt, position.method, position.inner) == (4e-3, "zoh", speed)
    A, B, C = np.array([[0, 1], [-1, 0]]), np.array([[0], [1]]), np.array([[1, 0]])  # at the nominal spring
    with_integral = np.block([[A, np.zeros((2, 1))], [C, 0]]), np.r_[B, [[0]]]
    expected = {
        "Placed": [[1, 3]],
        "Observer": [[11], [29]],
        "Weighted": control.lqr(*with_integral, np.eye(3), 1)[0],
        "Kalman": control.lqe(A, np.eye(2), C, np.eye(2), 1)[0],
    }
    for name, gains in expected.items():
        found = builder.model(name).mimo_realization().D
        assert found == pytest.approx(np.array(gains))
    assert builder.loop("States").output(0)[0, 0] == pytest.approx(2 / 2.1)  # the spring is at 1.1
    assert builder.loop("Integral").output(0) == pytest.approx(1)
    assert builder.loop("Tracking").open.order == builder.loop("Regulator").open.order == 4
