"""The Bode plot of a filter: its magnitude range, its group delay and its linear frequency axis."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import TransferFunction, ZerosPolesGain, frequency_response
from rotpoly_core.design.filters.mask import Mask, with_stored_mask
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.frequency.nulls import group_delay_without_jumps
from rotpoly_core.frequency.plot_frequencies import automatic_grid
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, loop_draft, new_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main

DT = 1 / 48000


def bode(draft, window=None, **view):
    project = Project().with_added(draft)
    return FIGURES["bode"](Request(Builder(project), ViewSettings(selected=draft.name, **view), window))


def formula(text):
    return new_draft("H", "formula").with_field("formula", text)


def fir(taps):
    return TransferFunction(taps, np.r_[1.0, np.zeros(len(taps) - 1)], dt=DT)


def sampled_forms(zeros, poles, gain):
    as_polynomials = TransferFunction(*signal.zpk2tf(zeros, poles, gain), dt=DT)
    as_printed = ZerosPolesGain(np.round(zeros, 8), poles, gain, dt=DT)
    return ZerosPolesGain(zeros, poles, gain, dt=DT), as_polynomials, as_printed


DESIGNS = {
    "elliptic": signal.ellip(6, 0.5, 60, 1 / 6, output="zpk"),
    "butterworth": signal.butter(8, 0.3, output="zpk"),
    "band-stop": signal.butter(3, [0.3, 0.5], "bandstop", output="zpk"),
    "band-pass": signal.cheby2(3, 50, [0.3, 0.5], "bandpass", output="zpk"),
}


@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize("name", DESIGNS)
def test_nulls_neither_stretch_the_magnitude_nor_spike_the_group_delay(name, is_linear):
    poles = DESIGNS[name][1]
    for model in sampled_forms(*DESIGNS[name]):
        figure = bode(draft_of("H", model), group_delay=True, delay_in_samples=True, linear_frequency=is_linear)
        magnitude, _, delay = figure.panes
        assert -110 <= magnitude.y_span[0] <= -75
        curve = delay.curves[0]
        z = np.exp(1j * curve.trace.omega * DT)[:, None]
        expected = (z / (z - poles)).real.sum(axis=1) - len(poles) / 2  # each zero on the circle is half a sample
        np.testing.assert_allclose(curve.y, expected, rtol=1e-6)
        assert delay.y_label == "Group delay (samples)"


@pytest.mark.parametrize("length", [8, 31, 120])
def test_a_linear_phase_filter_delays_by_half_its_length(length):
    for taps in (signal.firwin(length, 0.3), np.ones(length), np.convolve(np.ones(4), np.ones(length - 3))):
        model = fir(taps)
        delay = group_delay_without_jumps(model, automatic_grid(model))
        np.testing.assert_allclose(delay / DT, (length - 1) / 2, rtol=1e-6)


def test_the_group_delay_of_an_analogue_null_with_delays_outside_and_inside():
    curve = bode(formula("(s^2+4)exp(-0.3s)/(s+1)^2/(1+0.5exp(-s))"), group_delay=True).panes[2].curves[0]
    omega = curve.trace.omega
    echo = 0.5 * np.exp(-1j * omega)
    np.testing.assert_allclose(curve.y, 0.3 + 2 / (1 + omega**2) - (echo / (1 + echo)).real, atol=1e-9)


def test_a_notch_of_finite_depth_and_a_roll_off_are_shown_whole():
    notch = bode(formula("(s^2+2e-5s+1)/(s^2+2s+1)"), group_delay=True)
    assert notch.panes[0].y_span[0] <= -100
    assert notch.panes[2].curves[0].y.min() == pytest.approx(1 - 1e5, rel=1e-3)
    roll_off = bode(formula("(s^2+4)/(s+1)^12")).panes[0]
    assert roll_off.y_span[0] <= roll_off.curves[0].y[-1] < -300


@pytest.mark.parametrize("window", [None, ((-3.0, 2.0), (0, 1)), ((1.0, 2.0), (0, 1)), ((-3.0, -1.0), (0, 1))])
def test_every_overlay_follows_a_linear_axis(window):
    project = Project().with_added(loop_draft("L", controller="K*(s+a)/(s+9)", plant="g/(s+1)/(s+2)"))
    project = project.with_parameter("g", Parameter(percent=10)).with_values({"K": 30, "a": 2.5})
    view = ViewSettings("L", frequency_unit="Hz", linear_frequency=True, asymptotes=True, closed_loop=True)
    pane = FIGURES["bode"](Request(Builder(project), view, window)).panes[0]
    assert pane.x_scale == "linear" and pane.x_span[0] >= 0
    if window and window[0][1] < 0:
        assert not pane.curves[0].x.size
        return

    def level(hertz):
        s = 2j * np.pi * hertz
        return 20 * np.log10(abs(30 * (s + 2.5) / (s + 9) / (s + 1) / (s + 2)))

    np.testing.assert_allclose(pane.curves[0].y, level(pane.curves[0].x), atol=1e-9)
    assert np.diff(pane.curves[0].x).max() < np.ptp(pane.x_span) / 500
    cloud = next(curve for curve in pane.curves if curve.is_faint)
    is_drawn = np.isfinite(cloud.x)
    assert abs(cloud.y[is_drawn] - level(cloud.x[is_drawn])).max() < 1
    straight = next(curve for curve in pane.curves if curve.label == "Asymptotes")
    assert abs(straight.y - level(straight.x)).max() < 6
    crossover = next(marks for marks in pane.marks if marks.label == "Gain crossover")
    assert level(crossover.x[0]) == pytest.approx(0, abs=1e-6)
    zero = next(handle for handle in pane.handles if handle.name == "Zero (a)")
    assert zero.point.real == pytest.approx(2.5 / 2 / np.pi)
    assert zero.values_at(zero.point + zero.point.real) == {"a": 5}
    assert zero.values_at(-1)["a"] > 0


def test_a_unit_dc_gain_does_not_stretch_the_frequency_axis():
    zeros, poles, gain = signal.ellip(7, 0.5, 60, 1 / 6, output="zpk")
    for error in (1e-15, 1e-9):
        assert bode(draft_of("H", ZerosPolesGain(zeros, poles, gain * (1 + error), dt=DT))).panes[0].x_span[0] >= 2


@pytest.mark.parametrize("unit", ["dB", "ratio"])
@pytest.mark.parametrize("is_linear", [False, True])
def test_a_stored_mask_is_drawn_where_it_lies_and_no_drag_can_spoil_it(is_linear, unit):
    mask = Mask((4.0, 6.0), (1.0, 20.0), 3, 10, gain_db=20)
    draft = replace(formula("40s/(s^2+4s+24)"), role="system", requirements=with_stored_mask({}, mask))
    magnitude, close_up, _ = bode(draft, linear_frequency=is_linear, magnitude_unit=unit).panes
    per_db = 1 if unit == "dB" else 1 / 20
    place = float if is_linear else np.log10
    assert magnitude.ruled_out[0][:2] == pytest.approx([place(4) + 17j * per_db, place(6) + 17j * per_db])
    assert magnitude.ruled_out[-1][0] == pytest.approx(place(20) + 10j * per_db)
    assert close_up.y_span == pytest.approx((15.5 * per_db, 21.5 * per_db))
    assert close_up.handles[0].values_at(18j * per_db) == {"ripple_db": 2}
    assert len(magnitude.handles) == 6
    for handle in magnitude.handles + close_up.handles:
        for far in (-1e3 - 1e3j, 1e3 + 1e3j):
            moved = handle.mask_with(handle.values_at(far)[handle.field])
            assert moved != mask and moved.band == "bandpass"


def test_the_command_exports_on_a_linear_axis(tmp_path, capsys):
    project = Project().with_added(draft_of("H", fir([1.0, 2.0, 1.0])))
    (tmp_path / "H.rotpoly").write_bytes(project_bytes(project, ViewSettings("H")))
    command = ["export", str(tmp_path / "H.rotpoly"), "--linear", "-o", str(tmp_path / "H.npz")]
    assert main([*command, "--data", "response"]) == 0
    assert np.diff(np.load(tmp_path / "H.npz")["omega"]).max() < np.pi / DT / 900
    assert main([*command, "--data", "step"]) == 1
    assert "--linear is about a Bode plot" in capsys.readouterr().err


@pytest.mark.parametrize("order", [4, 7, 10])
def test_the_phase_jumps_up_at_every_null_whatever_its_last_bit(order):
    # The bilinear transform only warps the frequency axis, and the analogue filter's zeros are exactly on it.
    analogue = signal.ellip(order, 0.5, 60, 0.5, analog=True, output="zpk")
    digital = ZerosPolesGain(*signal.bilinear_zpk(*analogue, fs=1), dt=1)
    omega = np.linspace(0.01, 3.1, 500)
    expected = frequency_response(ZerosPolesGain(*analogue), 2 * np.tan(omega / 2)).phase_deg
    np.testing.assert_allclose(frequency_response(digital, omega).phase_deg, expected, atol=1e-6)


@pytest.mark.parametrize("attenuation", [40, 60, 70, 100])
@pytest.mark.parametrize("form", [0, 1, 2])
def test_the_phase_steps_once_at_a_null_and_has_no_spike_there(attenuation, form):
    zeros, poles, gain = signal.ellip(6, 0.5, attenuation, 1 / 8, output="zpk")
    omega = automatic_grid(model := sampled_forms(zeros, poles, gain)[form])
    phase = frequency_response(model, omega).phase_deg
    for null in np.angle(zeros[zeros.imag > 0]) / DT:
        near = phase[abs(omega / null - 1) < 1e-3]
        assert abs(near[-1] - near[0]) == pytest.approx(180, abs=0.5)
        assert abs(np.diff(near)).sum() == pytest.approx(180, abs=0.5)
