"""Numbers near the ends of the doubles get the right answer, or a refusal that names the cause."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TimeConstants,
    TransferFunction,
    ZerosPolesGain,
    formula,
    poles,
    step_response,
)
from rotpoly_core.frequency.plot_frequencies import automatic_range
from rotpoly_core.loops.steady_state import steady_state
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.roots.delay_sums import Box, DelayedTerm, DelaySum
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.request import Request
from tests.support import assert_same_points

# Workers let numpy's overflow warnings pass, and these models are chosen to overflow.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def figure(view, text, **settings):
    draft = replace(new_draft("G", "formula").with_field("formula", text), role="loop")
    return FIGURES[view](Request(Builder(Project().with_added(draft)), ViewSettings(selected="G", **settings)))


@pytest.mark.parametrize("size", [1e308, 1e-308, 1e-320])
@pytest.mark.parametrize(
    "lag",
    [
        lambda size: TransferFunction([1], [size, 1]),
        lambda size: TimeConstants([], [size], 1),
        lambda size: ZerosPolesGain([], [-size], 1),
        lambda size: StateSpace([[-size]], [[1]], [[1]], [[0]]),
    ],
    ids=["polynomials", "time constants", "poles", "state space"],
)
def test_every_form_refuses_a_pole_beyond_the_limit(lag, size):
    with pytest.raises(RotpolyError, match="beyond 1e±300"):
        poles(lag(size))


def test_a_pole_too_small_for_a_double_is_not_taken_for_an_integrator():
    with pytest.raises(RotpolyError, match="beyond 1e±300"):
        poles(TransferFunction([1], [1e300, 1e-300]))


@pytest.mark.parametrize(("pole", "dt"), [(-1e300, None), (-1e-300, None), (1e-320, 0.1)])
def test_poles_at_the_limit_and_tiny_poles_in_z_are_kept(pole, dt):
    assert poles(TransferFunction([1], [1, -pole], dt=dt)).tolist() == [pole]
    assert poles(ZerosPolesGain([], [pole], 1, dt=dt)).tolist() == [pole]


@pytest.mark.parametrize(
    ("view", "text", "cause"),
    [
        ("time", "1/(1e-308s+1)", "A root is beyond"),
        ("nyquist", "1/(1e-320s+1)", "A root is beyond"),
        ("locus", "1/(s+1e-320)", "A root is beyond"),
        ("locus", "1e308/(s+1)", "A root is beyond"),
        ("bode", "exp(-1e308s)/(s+1)", "The delay's phase"),
        ("bode", "exp(-1e-308s)/(s+1)", "The delay is so short"),
    ],
)
def test_a_view_names_what_is_out_of_range(view, text, cause):
    with pytest.raises(RotpolyError, match=cause):
        figure(view, text)


def test_the_automatic_range_stops_short_of_a_crossover_at_the_end_of_the_doubles():
    assert automatic_range(formula("1e308/(s+1)")) == (0.1, 1e300)


@pytest.mark.parametrize("view", ["bode", "nichols"])
def test_a_phase_of_more_turns_than_an_integer_holds_is_drawn(view):
    pane = figure(view, "exp(-1e30s)/(s+1)", frequency_range=(1.0, 10.0)).panes[-1]
    assert min(*pane.x_span, *pane.y_span) < -math.degrees(1e30)


def test_a_realization_keeps_a_gain_whose_sections_overflow():
    A, b, c, d = ZerosPolesGain([], [-1e160, -2e160], 2e300).realization()
    assert d - c @ np.linalg.solve(A, b) == pytest.approx(1e-20, rel=1e-12, abs=0)


def test_a_realization_refuses_a_zero_too_far_from_its_pole():
    with pytest.raises(RotpolyError, match="ratio of a zero to a pole"):
        ZerosPolesGain([-1e200], [-1e-200], 1).realization()


@pytest.mark.parametrize(
    ("text", "Kv"), [("1e308/(s(s+1))", 1e308), ("1e308/(s(s+1e-30))", math.inf), ("1e-308/(s(s+1e30))", 0)]
)
def test_the_velocity_constant_is_the_nearest_double(text, Kv):
    assert steady_state(formula(text)).Kv == pytest.approx(Kv, rel=1e-9, abs=0)


def test_the_search_for_a_settling_time_gives_up_where_doubles_cannot_part_the_swings():
    # The closed loop rings at 1e20 rad/s for seconds, so many swings lie between two neighbouring doubles.
    [note] = figure("time", "(s+1e40)/(s+1)^2").notes
    assert "for too long for every figure to be found" in note


def test_a_box_never_gives_more_roots_than_it_holds_when_round_off_spoils_a_count(monkeypatch):
    # s² + 3s + 2, whose first half-box is miscounted as it can be where the function is all round-off.
    function = DelaySum([DelayedTerm(fmpq(0), 0j, np.array([-1 + 0j, -2]))])
    count_inside, calls = DelaySum.count_inside, itertools.count()
    monkeypatch.setattr(DelaySum, "count_inside", lambda *given: count_inside(*given) + 5 * (next(calls) == 1))
    found = function.roots_in(Box(left=-3.1, right=1, bottom=-1.3, top=1))
    assert_same_points(found, [-1, -2])


@pytest.mark.parametrize("square", [1e22, 1e30, 1e60])
def test_ringing_that_outruns_the_doubles_of_time_leaves_only_the_settling_time_open(square):
    response = step_response(TransferFunction([square], [1, 3, square]))
    assert response.figures.peak_time == pytest.approx(math.pi / math.sqrt(square), rel=1e-6, abs=0)
    assert response.figures.overshoot == pytest.approx(100)
    assert math.isnan(response.figures.settling_time)
    assert any("rings on for too long" in note for note in response.notes)
