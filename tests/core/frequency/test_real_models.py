"""Published benchmarks, plants and engineers' own files."""

import control
import mpmath as mp
import numpy as np
import pytest
import scipy.io

from rotpoly_core import StateSpace, frequency_response, margins, read_models, stability, to_transfer_function
from rotpoly_core.loops.nyquist_count import nyquist_count
from tests.support import MODELS, assert_same_points, needs_models

pytestmark = needs_models


def only_model(path):
    (model,) = read_models(MODELS / path).values()
    return model


def channels(model):
    return [model.channel(output, input) for input in range(model.B.shape[1]) for output in range(len(model.C))]


@pytest.mark.parametrize("name", ["build", "CDplayer", "iss", "pde"])
def test_every_channel_agrees_with_the_published_magnitude(name):
    published = scipy.io.loadmat(MODELS / "benchmarks" / f"{name}.mat")
    for channel, magnitude in zip(channels(only_model(f"benchmarks/{name}.mat")), published["mag"].T, strict=True):
        np.testing.assert_allclose(abs(frequency_response(channel, published["w"]).values), magnitude, rtol=1e-6)
    assert nyquist_count(channel).agrees and stability(channel).closed_loop.proved == (channel.order <= 64)


def test_heat_conduction_is_followed_to_minus_1900_db():
    model = only_model("benchmarks/heat-cont.mat")
    response = frequency_response(model, [1, 86, 1e3, 1e4])
    source, sensor = sorted([int(np.flatnonzero(model.B)[0]), int(np.flatnonzero(model.C)[0])])
    for omega, value in zip(response.omega, response.values, strict=True):
        # The inverse of a tridiagonal Toeplitz matrix, in Chebyshev polynomials.
        x = (mp.mpc(0, omega) - model.A[0, 0]) / (2 * mp.mpf(model.A[0, 1]))
        expected = mp.chebyu(source, x) * mp.chebyu(199 - sensor, x) / mp.chebyu(200, x) / model.A[0, 1]
        assert value == pytest.approx(complex(expected), rel=1e-7, abs=0)
    assert response.magnitude_db[-1] < -1900 and not response.unreliable.any()
    assert abs(np.diff(frequency_response(model).phase_deg)).max() < 60


@pytest.mark.parametrize(
    ("name", "unstable"), [("b767_flutter", 2), ("drum_boiler", 0), ("j100_jet_engine", 0), ("l1011_aircraft", 0)]
)
def test_verdicts_and_margins_on_every_channel(name, unstable):
    for model in channels(only_model(f"plants/{name}.json")):
        found, verdicts = margins(model), stability(model)
        assert (verdicts.open_loop.verdict, verdicts.open_loop.unstable_poles) == (
            "unstable" if unstable else "stable",
            unstable,
        )
        assert verdicts.closed_loop.proved and nyquist_count(model).agrees
        assert verdicts.closed_loop.unstable_poles == (np.linalg.eigvals(model.A - model.B @ model.C).real > 0).sum()

        def solved(omega, model=model):
            pencils = 1j * np.asarray(omega, float)[:, None, None] * np.eye(model.order) - model.A
            return (model.C @ np.linalg.solve(pencils, model.B)).ravel()

        for omega, margin in found.gain_crossovers:
            assert solved([omega])[0] == pytest.approx(-np.exp(1j * np.radians(margin)), abs=1e-6)
        for omega, margin in found.phase_crossovers:
            assert solved([omega])[0] == pytest.approx(-1 / margin, rel=1e-6)
        # In parts, since all the pencils at once take half a gigabyte.
        values = np.concatenate([solved(part) for part in np.split(np.geomspace(1e-12, 1e5, 9000), 300)])
        assert np.diff(abs(values) > 1).sum() == sum(1e-12 < omega < 1e5 for omega, _ in found.gain_crossovers)
        crossings = np.diff(values.imag > 0) & (values.real[1:] < 0)
        assert crossings.sum() == sum(1e-12 < omega < 1e5 for omega, _ in found.phase_crossovers)


def test_saved_objects_and_workspaces():
    plant = only_model("saved/tf_plant.mat")
    assert (plant.num.tolist(), plant.den.tolist()) == ([10], [1, 0, -1])
    filter = only_model("saved/zpk_ppf.mat")
    assert_same_points(filter.poles, [-46.5655 + 478.7063j, -46.5655 - 478.7063j], 1e-7)
    assert filter.gain == pytest.approx(970555.96)
    vibration = only_model("saved/ss_vibration.mat")
    assert (vibration.order, vibration.D.shape) == (20, (6, 6))
    s = control.tf("s")
    expected = (7.168e-4 + 0.03438 * s / (0.003673 * s + 1))(1j * np.array([0.01, 1, 1e3]))
    np.testing.assert_allclose(
        frequency_response(only_model("saved/pid_controller.mat"), [0.01, 1, 1e3]).values, expected, rtol=2e-4
    )
    for name in ("ss_small", "workspace_abcd"):
        small = to_transfer_function(only_model(f"saved/{name}.mat"))
        assert (small.num.tolist(), small.den.tolist()) == ([0.1], [1, 0.025, 0])
    workspace = read_models(MODELS / "saved/workspace_tf_pid.mat")
    assert list(workspace) == ["G", "G_control", "virus"] and not any(
        isinstance(m, StateSpace) for m in workspace.values()
    )
