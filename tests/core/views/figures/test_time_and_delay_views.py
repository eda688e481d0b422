"""What the Step, Poles and Root locus views draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

from rotpoly_core import StateSpace
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import InputRecord, ViewSettings
from rotpoly_core.roots.delay_sums import Box
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.time.time_domain import time_reading
from rotpoly_core.views.request import Request
from tests.support import assert_same_points


def drawn(name, text, window=None, dt="", **view):
    draft = (
        new_draft("G", "formula").with_field("formula", text).with_field("dt", dt)
        if isinstance(text, str)
        else draft_of("G", text)
    )
    return FIGURES[name](
        Request(Builder(Project().with_added(replace(draft, role="loop"))), ViewSettings(selected="G", **view), window)
    )


@pytest.mark.parametrize("damping", [1e-3, 1e-4, 1e-8])
def test_a_fast_ring_on_a_slow_axis_is_its_envelope(damping):
    (pane,) = drawn("time", f"1/(s^2+{2 * damping}s+1)", time_closed_loop=False).panes
    (band,) = pane.bands
    early = band.x < 3 / damping
    assert np.isfinite(band.low[early]).all() and np.isnan(pane.curves[0].y[pane.curves[0].x < 3 / damping]).all()
    np.testing.assert_allclose(band.high[early] - 1, np.exp(-damping * band.x[early]), rtol=0.02)
    np.testing.assert_allclose(1 - band.low[early], np.exp(-damping * band.x[early]), rtol=0.02)
    assert " to " in time_reading(pane, 1 / damping)


def test_zooming_recomputes_the_swings():
    (pane,) = drawn("time", "1/(s^2+2e-8s+1)", ((1e7, 1e7 + 30), (0, 2)), time_closed_loop=False).panes
    time, values = pane.curves[0].x, pane.curves[0].y
    assert not pane.bands and np.diff(time).max() < 0.1
    np.testing.assert_allclose(values, 1 - np.exp(-1e-8 * time) * np.cos(time), atol=1e-6)


def test_jumps_are_upright_and_samples_are_held():
    curve = drawn("time", "0.9exp(-s)").panes[0].curves[0]
    assert (abs(np.diff(curve.y)) * np.diff(curve.x)).max() < 1e-9 and curve.y.max() == pytest.approx(0.9)
    curve = drawn("time", "1/(z-0.5)", dt="0.1", time_input="pulse", time_closed_loop=False).panes[0].curves[0]
    assert curve.y[:6].tolist() == [0, 0, 1, 1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("view", "expected"),
    [
        ({"time_input": "ramp"}, lambda t: t - 1 + np.exp(-t)),
        (
            {"time_input": "sine", "sine_frequency": 2.0},
            lambda t: (np.sin(2 * t) - 2 * np.cos(2 * t) + 2 * np.exp(-t)) / 5,
        ),
        ({"time_input": "file", "input_record": InputRecord("u", (5, 9), (0, 4))}, lambda t: t - 1 + np.exp(-t)),
        ({"time_input": "initial", "initial_state": "3/2"}, lambda t: 1.5 * np.exp(-t)),
    ],
)
def test_other_inputs_to_a_closed_integrator(view, expected):
    curve = drawn("time", StateSpace([[0]], [[1]], [[1]]), **view).panes[0].curves[0]
    assert curve.x[-1] > 3
    np.testing.assert_allclose(curve.y, expected(curve.x), atol=1e-8)


@pytest.mark.parametrize("window", [None, ((-9, 1), (200, 260)), ((-30, 30), (-900, 900))])
def test_no_pole_in_the_frame_is_missed(window):
    figure = drawn("poles", "exp(-s)/s", window, closed_loop=True)
    (marks,) = (marks for marks in figure.panes[0].marks if marks.symbol == "square")
    frame = Box(*np.ravel(window or (figure.panes[0].x_span, figure.panes[0].y_span)))
    found, expected = marks.x + 1j * marks.y, np.array([lambertw(-1, branch) for branch in range(-200, 200)])
    assert frame.holds(expected).sum() >= 6
    assert_same_points(found[frame.holds(found)], expected[frame.holds(expected)])


def test_the_locus_of_a_resonance_behind_a_delay():
    figure = drawn("locus", "108exp(-s)/(s^2+3s+900)")
    assert "is stable" in figure.caption and "−0.286916 ± 27.7867j" in [row[1] for row in figure.table.rows]
    assert not [row for row in figure.table.rows if not row[1].startswith("−")]
    assert (
        "k = −9 the closed loop is unstable" in drawn("locus", "1/(s+1)", locus_gain=9.0, locus_negative=True).caption
    )
