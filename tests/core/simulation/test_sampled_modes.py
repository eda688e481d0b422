"""Responses at automatic times that are found as modes in doubles, against the exact route."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

import rotpoly_core as rp
from rotpoly_core.simulation.diagonal import LEAST_INTEGRATING_STATES
from rotpoly_core.simulation.response import general_response, growing_response, response_in_doubles
from rotpoly_core.simulation.sampled_modes import sampled_modes
from rotpoly_core.simulation.time_response import automatic_times
from tests.benchmarks.systems import dense
from tests.core.simulation.test_in_doubles import assert_close


def assert_same_response(found, expected):
    times = automatic_times(found)[0][:5000]
    assert_close(found.at(times), expected.at(times))
    assert found.notes == expected.notes
    assert found.span == pytest.approx(expected.span, rel=1e-5)
    assert (found.figures and vars(found.figures)) == (expected.figures and pytest.approx(vars(expected.figures)))


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize(
    ("method", "dt"), [("zoh", 0.3), ("zoh", 1e-4), ("tustin", 3), ("tustin", 1e-4), ("backward", 0.3), ("euler", 0.01)]
)
def test_sampled_matrices_agree_with_their_exact_fraction(method, dt, kind):
    model = rp.discretize(rp.StateSpace(*dense(np.random.default_rng(0), 6)[:3], 0.4), dt, method)
    assert sampled_modes(model, kind == "impulse").error < 1e-9
    assert_same_response(response_in_doubles(model, kind), general_response(model, kind))


@pytest.mark.parametrize(
    ("A", "method"),
    [
        ([[-1, 0], [0, -30]], "euler"),  # unstable once it is sampled
        ([[-1, 0], [0, -20]], "tustin"),  # a pole at z = 0
        ([[-1, 10 * np.pi], [-10 * np.pi, -1]], "zoh"),  # half a turn in a sample
        ([[-1, 1], [0, -1]], "zoh"),
        ([[-0.1, 0.3], [0.1, -0.3]], "tustin"),
    ],
)
def test_what_sampling_makes_doubtful_is_left_to_the_exact_route(A, method):
    with np.errstate(all="ignore"):
        assert sampled_modes(rp.discretize(rp.StateSpace(A, [1, 1], [1, 2]), 0.1, method), False) is None


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("states", [LEAST_INTEGRATING_STATES - 1, LEAST_INTEGRATING_STATES])
def test_matrices_with_an_integrator_agree_with_the_exact_route(states, dt, kind):
    rng = np.random.default_rng(0)
    A = block_diag(0, dense(rng, states - 1)[0])
    A[0, 1:] = rng.normal(size=states - 1)
    if dt:
        A = expm(A * dt)
        A[:, 0] = np.eye(states)[0]
    model = rp.StateSpace(A, *rng.normal(size=(2, states)), dt=dt)
    found = growing_response(model, kind)
    if states < LEAST_INTEGRATING_STATES:
        assert found is None
    else:
        expected = general_response(model, kind, found.span)
        expected.span = found.span
        assert_same_response(found, expected)


@pytest.mark.parametrize(("pole", "weight"), [(0, 0), (-1e-17, 1)])
def test_hidden_and_near_integrators_are_left_to_the_exact_route(pole, weight):
    A, B, C, _ = dense(np.random.default_rng(0), 20)
    A = block_diag(pole, A)
    A[1:, 0] = weight
    assert growing_response(rp.StateSpace(A, np.r_[weight, B[:, 0]], np.r_[1, C[0]]), "step") is None


@pytest.mark.parametrize("respond", [rp.step_response, rp.impulse_response])
def test_channels_that_share_their_exponentials_agree_with_each_alone(respond):
    A, B, C, _ = dense(np.random.default_rng(0), 7, 3)
    model = rp.StateSpace(block_diag(A, -1e4), np.vstack([B, [1e4, 1, 1]]), np.column_stack([C, [1, 2, 3]])[:2])
    response = respond(model)
    for output, input in np.ndindex(2, 3):
        alone = general_response(model.channel(output, input), "step" if respond is rp.step_response else "impulse")
        assert_close(response.values[output, input], alone.at(response.time))
