"""Poles and zeros that round-off spoils come with a warning, and sound ones without."""

import warnings

import numpy as np
import pytest

from rotpoly_core import AccuracyWarning, StateSpace, discretize, feedback, formula, poles, zeros
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.views.figures.complex_plane import pole_zero_figure, root_locus_figure
from rotpoly_core.views.reports.analysis_text import _findings_mimo
from rotpoly_core.views.reports.mimo import system_lines
from rotpoly_core.views.request import Request
from tests.core.roots.test_rigid_motion import driven, free_chain


def beam(measured, channels=1, dt=None):
    """Return a beam of 35 nodes that is pushed at one end. In discrete time it is stepped by Euler's method."""
    bending = 2 * np.eye(35) - np.eye(35, k=1) - np.eye(35, k=-1)
    stiffness = bending @ bending + np.eye(35) / 8
    A = np.block([[0 * stiffness, np.eye(35)], [-stiffness, -stiffness / 16]])
    B, C = np.eye(70, channels, k=-35), np.eye(channels, 70, k=measured)
    return StateSpace(A if dt is None else np.eye(70) + dt * A, B, C, dt=dt)


def triangular(states):
    rng = np.random.default_rng(0)
    A = np.triu(rng.normal(size=(states, states))) / states**0.5 - 1.5 * np.eye(states)
    return StateSpace(A, rng.normal(size=states), rng.normal(size=states), 0.5)


@pytest.mark.parametrize("dt", [None, 0.125])
@pytest.mark.parametrize("measured", [12, 20, 34])
def test_the_zeros_along_a_beam_come_with_a_warning(measured, dt):
    with pytest.warns(AccuracyWarning, match="The zeros are so sensitive") as caught:
        zeros(beam(measured, dt=dt))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("cells", [66, 70, 90, 120])
@pytest.mark.parametrize("is_insulated", [False, True])
@pytest.mark.parametrize("dt", [0.001, 0.01, 0.1])
def test_so_do_those_of_a_sampled_rod_whose_far_end_shows_only_noise(cells, is_insulated, dt):
    A = np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)
    A[0, 0] += is_insulated
    rod = discretize(StateSpace(A, np.eye(cells)[0], np.eye(cells)[-1]), dt)
    with pytest.warns(AccuracyWarning, match="The zeros are so sensitive"):
        assert len(zeros(rod)) < cells - 1  # which is their true number behind a hold


@pytest.mark.parametrize("measured", [0, 1, 2])
def test_the_zeros_near_the_force_are_right_and_need_none(measured):
    model = beam(measured)
    with warnings.catch_warnings(action="error"):
        found = zeros(model)
        poles(model)
    expected = polynomial_roots(model.exact_form().num).values
    assert len(found) == len(expected)
    assert (abs(expected[:, None] - found).min(axis=1) < 1e-4 * abs(expected)).all()


def test_the_warning_follows_a_model_into_a_product_and_holds_for_several_channels():
    for model in (formula("1/(s + 1)") * beam(34), beam(33, channels=2)):
        with pytest.warns(AccuracyWarning, match="The zeros"):
            zeros(model)
    with warnings.catch_warnings(action="error"):
        assert len(zeros(beam(0, channels=2))) == 66


def rod_with_two_heaters(half, dt):
    """Return a sampled rod that has a heater at the start of each half and a sensor near its end."""
    cells = np.eye(2 * half)
    A = np.eye(2 * half, k=1) + np.eye(2 * half, k=-1) - 2 * cells
    return discretize(StateSpace(A, cells[:, [0, half]], cells[[half - 2, -1]]), dt)


@pytest.mark.parametrize("half", [5, 6])
def test_transmission_zeros_that_fast_sampling_loses_come_with_a_warning(half):
    with pytest.warns(AccuracyWarning, match="The zeros are so sensitive"):
        assert len(zeros(rod_with_two_heaters(half, 0.001))) < 2 * half - 2


def test_those_that_it_keeps_need_none():
    with warnings.catch_warnings(action="error"):
        found = zeros(rod_with_two_heaters(4, 1e-4))
    # As dt falls, they tend to 1 and to the roots of the Euler-Frobenius polynomials of the two halves.
    np.testing.assert_allclose(np.sort(found), np.sort([1, *np.roots([1, 4, 1]), *np.roots([1, 11, 11, 1])]), 1e-3)


def test_the_poles_of_a_loop_round_a_long_triangular_model_come_with_a_warning():
    with pytest.warns(AccuracyWarning, match="The poles are so sensitive"):
        poles(feedback(triangular(130)))


def test_poles_that_are_only_repeated_or_at_0_need_none():
    lags = StateSpace(np.eye(70, k=-1) - np.eye(70), np.eye(70)[0], np.eye(70)[-1])
    with warnings.catch_warnings(action="error"):
        assert (poles(lags) == -1).all()
        assert np.count_nonzero(poles(driven(free_chain(40, 0.02, 0, False))) == 0) == 2
        np.testing.assert_array_equal(np.sort(poles(triangular(130))), np.sort(triangular(130).A.diagonal()))


@pytest.mark.parametrize(("measured", "count"), [(0, 0), (34, 1)])
def test_the_pole_zero_map_says_so_too(measured, count):
    request = Request(Builder(Project().with_added(draft_of("G", beam(measured)))), ViewSettings(selected="G"))
    assert sum("The zeros of G are so sensitive" in note for note in pole_zero_figure(request).notes) == count
    assert sum("The zeros are so sensitive" in note for note in root_locus_figure(request).notes) == count


@pytest.mark.parametrize(("measured", "is_doubtful"), [(0, False), (33, True)])
def test_so_does_the_report_on_several_channels(measured, is_doubtful):
    model = beam(measured, channels=2)
    assert ("round-off" in system_lines(model, ViewSettings())[-1].values[-1]) == is_doubtful
    assert ("transmission_zeros_note" in _findings_mimo(model)) == is_doubtful
