"""What the frequency plots draw, and how they answer the mouse."""

import re
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtTest import QTest

from rotpoly_core import StateSpace, ZerosPolesGain
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.view_settings import TABS
from rotpoly_gui.locations import examples
from rotpoly_gui.plots import painting
from rotpoly_gui.widgets.theme import DARK, LIGHT, apply_scheme
from tests.gui.driver import pixels
from tests.support import MODELS, needs_models


def texts(user):
    return [text.text for pane in user.tab.canvas.figure.panes for text in pane.texts]


def show(user, model):
    user.document.edit("Add", user.document.project.with_added(draft_of("Added", model)), select="Added")
    user.settle()


def test_it_opens_on_a_worked_example_that_is_really_painted(user):
    assert user.window.frameSize().width() <= 1366 and user.window.minimumSizeHint().height() <= 700
    assert user.tab.canvas.width() > user.window.width() / 2
    assert "Closed loop stable proved exactly" in user.report
    picture, (x, level) = pixels(user.tab.canvas.grab().toImage()), user.line()
    for k in (20, 120, len(x) - 30):
        at = user.pixel_of(x[k], level[k])
        nearby = picture[at.y() - 2 : at.y() + 3, at.x() - 2 : at.x() + 3]
        assert abs(nearby - LIGHT.colour(2).getRgb()[:3]).sum(axis=-1).min() < 40


def test_units_typed_range_and_margins(user):
    user.formula("4/(s+1)^3")
    assert texts(user) == ["GM 6.02 dB", "PM 27.1°"]
    assert "Gain margin 6.021 dB (×2) at 1.732 rad/s" in user.report and "−0.25 < k < 2" in user.report
    user.choose(user.tab.controls["frequency_unit"], "Hz")
    user.choose(user.tab.controls["magnitude_unit"], "ratio")
    user.fill(user.tab.controls["frequency_range.0"], "0.01\t")
    user.type("10\n")
    user.save_and_reopen()
    x, y = user.line()
    assert (x[0], x[-1]) == pytest.approx((-2, 1)) and "at 0.2757 Hz" in user.report
    np.testing.assert_allclose(10**y, abs(4 / (2j * np.pi * 10**x + 1) ** 3))
    assert user.tab.canvas.panes[1].plot.getAxis("bottom").labelText == "Frequency (Hz)"
    user.fill(user.tab.controls["frequency_range.0"], "-1\n")
    assert "must be positive" in user.message


def test_the_other_figures_are_marked_on_both_plots(user):
    user.formula("4/(s^2+0.4s+4)")
    user.look_as("loop")
    user.more("all_marks")
    for keys in ("Ctrl+1", "Ctrl+2"):
        user.press(keys)
        user.settle()
        assert {"peak 14 dB", "−3 dB at 3.08 rad/s", "DC 0 dB", "0.267 from −1", "delay margin 0.101 s"} <= set(
            texts(user)
        )


def test_crowded_labels_cover_neither_marks_nor_each_other(user, monkeypatch):
    for switch in ("all_marks", "group_delay"):
        user.more(switch)
    user.settle()
    view, boxes, draw = user.tab.canvas.panes[0], {}, painting.draw_text
    monkeypatch.setattr(painting, "draw_text", lambda *given: (boxes.update({given[2]: given[1]}), draw(*given)))
    user.tab.canvas.grab()
    pane = view.foreground.pane
    labels = [boxes[text.text] for text in pane.texts]
    points = [
        QPointF(*at) for marks in pane.marks for at in zip(*view.foreground.pixels(marks.x, marks.y), strict=True)
    ]
    assert len(labels) == 3 and points
    assert not any(box.contains(point) for box in labels for point in points)
    assert not any(a.intersects(b) for a, b in combinations(labels, 2))


def test_none_and_everywhere_are_said_in_words(user):
    user.formula("-0.5")
    user.look_as("loop")
    assert "Phase margin none" in user.report and "6.021 dB (×2) at every frequency" in user.report


def test_zooming_recomputes_and_the_axes_stay_linked(user):
    user.formula("1/(s^2+0.01s+100)")
    canvas = user.tab.canvas
    user.wheel(canvas.viewport(), user.pixel_of(1, 0), 18)
    (low, high), (x, _) = canvas.panes[0].box.viewRange()[0], user.line()
    assert high - low < 0.02 and canvas.panes[1].box.viewRange()[0] == [low, high]
    assert ((low <= x) & (x <= high)).sum() > 300
    user.assert_bode_shows(lambda s: 1 / (s**2 + 0.01 * s + 100))
    user.press("F6", "Home")
    user.settle()
    assert np.ptp(canvas.panes[0].box.viewRange()[0]) >= 2


def test_complex_models_show_negative_frequencies(user):
    user.formula("1/(s+1-3j)")
    user.assert_bode_shows(lambda s: 1 / (s + 1 - 3j), "G")
    user.assert_bode_shows(lambda s: 1 / (-s + 1 - 3j), "G, ω < 0")


def test_minus_7620_db_is_drawn_and_lost_stretches_are_shaded(user):
    show(user, ZerosPolesGain([], [-100] * 127, 1e254))
    user.fill(user.tab.controls["frequency_range.1"], "1e5\n")
    user.settle()
    assert (
        user.line()[1][-1] == pytest.approx(-7620, abs=0.01) and user.tab.canvas.panes[0].box.viewRange()[1][0] < -7620
    )
    user.press("Ctrl+Z")
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(70, 70)))[0]
    show(user, StateSpace(Q @ (np.eye(70, k=-1) - np.eye(70)) @ Q.T, Q[:, 0], Q[:, -1]))
    assert user.tab.canvas.figure.panes[0].shaded and "unreliable" in user.tab.notes.text()


def test_group_delay_and_the_closed_loop_overlay(user):
    user.formula("2exp(-0.3s)/(s+1)")
    user.more("group_delay")
    user.click(user.tab.controls["closed_loop"])
    user.save_and_reopen()
    x, seconds = user.line(pane=2)
    np.testing.assert_allclose(seconds, 0.3 + 1 / (1 + 100**x))
    user.assert_bode_shows(lambda s: 1 / (1 + (s + 1) * np.exp(0.3 * s) / 2), "T (closed loop)")
    user.assert_bode_shows(lambda s: 1 / (1 + 2 * np.exp(-0.3 * s) / (s + 1)), "S (sensitivity)")


def test_a_pane_that_comes_and_goes_is_reused_and_follows_the_zoom(user):
    user.formula("1/(s+1)")
    canvas = user.tab.canvas
    heights = [view.box.height() for view in canvas.panes]
    user.more("group_delay")
    user.settle()
    items = set(canvas.scene().items())
    user.more("group_delay")
    user.settle()
    assert [view.box.height() for view in canvas.panes] == pytest.approx(heights, abs=4)
    user.wheel(canvas.viewport(), user.pixel_of(0, -3), 4)
    span = canvas.panes[0].box.viewRange()[0]
    user.more("group_delay")
    user.settle()
    assert set(canvas.scene().items()) == items
    assert [view.box.viewRange()[0] for view in canvas.panes] == [span] * 3
    x, seconds = user.line(pane=2)
    np.testing.assert_allclose(seconds, 1 / (1 + 100**x))


def test_cycles_are_collected_on_the_thread_of_the_window_only(user):
    threads = []

    def litter():
        for _ in range(5000):
            cycle = type("Cycle", (), {})
            weakref.finalize(cycle, lambda: threads.append(threading.current_thread()))

    with ThreadPoolExecutor(1) as executor:
        executor.submit(litter).result()
    user.qtbot.waitUntil(lambda: len(threads) == 5000)
    assert set(threads) == {threading.main_thread()}


def test_nyquist(user):
    user.formula("10/(s(s+1)^2)")
    tab = user.view("Nyquist")
    assert tab.caption.text().startswith("P = 0, N = 2, Z = 2") and "agrees" in tab.caption.text()
    assert {"−1", "at ∞", "GM −14 dB"} <= set(texts(user))
    assert sum(marks.symbol == "arrow" for marks in tab.canvas.figure.panes[0].marks) == 3
    for logarithmic in (False, True):
        pieces = [user.line(name) for name in ("ω < 0", "Arc at infinity", "G")]
        contour = np.concatenate([x + 1j * y for x, y in pieces])
        contour = contour[np.isfinite(contour)]
        assert abs(np.diff(contour)).max() < 0.03 * abs(contour).max()
        assert np.angle((contour[1:] + 1) / (contour[:-1] + 1)).sum() == pytest.approx(-4 * np.pi, abs=0.01)
        assert contour[np.argmin(abs(np.angle(-contour)) + (abs(contour) < 1))] == pytest.approx(
            -np.log2(6) if logarithmic else -5
        )
        assert np.hypot(*user.line("Unit circle"))[:-1] == pytest.approx(1)
        user.click(tab.controls["log_radius"])
        user.settle()
    user.wheel(tab.canvas.viewport(), user.pixel_of(-5, 0), 16)
    (left, right), (x, y) = tab.canvas.panes[0].box.viewRange()[0], user.line("G")
    assert right - left < 0.5 and ((left < x) & (x < right) & (abs(y) < 0.1)).sum() > 40


def test_hovering_reads_values_links_the_cursor_and_a_click_pins_it(user):
    user.formula("2/(s+1)")
    canvas, at = user.tab.canvas, user.pixel_of(0.5, -4)
    for step in (QPoint(3, 0), QPoint()):
        QTest.mouseMove(canvas.viewport(), at + step)
        user.qtbot.wait(30)
    omega, level, _, phase, re_part, im_part = map(
        float, re.findall(r"-?[\d.]+", user.tab.read_out.text().replace("−", "-"))
    )
    value = 2 / (1j * omega + 1)
    assert omega == pytest.approx(10**0.5, rel=0.03)
    expected = 20 * np.log10(abs(value)), np.angle(value, deg=True), value.real, value.imag
    assert (level, phase, re_part, im_part) == pytest.approx(expected, rel=1e-3)
    user.click(canvas.viewport(), at)
    user.settle()
    assert user.document.draft.markers == pytest.approx((omega,), rel=1e-4)
    for keys, place in (("Ctrl+2", (value.real, value.imag)), ("Ctrl+3", (phase, level))):
        user.press(keys)
        user.settle()
        assert user.tab.canvas.panes[0].foreground.cursor_points[0][:2] == pytest.approx(place, rel=1e-3)
        assert any(text.startswith(f"{omega:.4g} rad/s") for text in texts(user))
    user.save_and_reopen()
    user.click(user.tab.canvas.viewport(), user.pixel_of(phase, level))
    assert user.document.draft.markers == ()
    user.press("F6", "Right", "Return")
    assert len(user.document.draft.markers) == 1


def test_compared_models_keep_their_colours_and_stand_side_by_side(user):
    def colours():
        layer = user.tab.canvas.panes[0].curves
        return {c.label: layer.theme.colour(c.colour) for c in layer.shown if c.label}

    user.select("Motor", tick=True)
    user.select("Loop")
    before = colours()
    assert (
        list(before) == ["Loop", "Motor"] == list(user.tab.canvas.legend.entries)[:2]
        and before["Loop"] != before["Motor"]
    )
    rows = user.window.verdict.comparison.table.rows
    assert [row[:2] for row in rows] == [("Loop", "stable"), ("Motor", "stable")] and rows[1][
        3
    ] == "8.299 dB at 10 rad/s"
    user.select("Lead")
    assert colours()["Motor"] == before["Motor"] and list(colours()) == ["Lead", "Motor"]
    user.save_and_reopen()
    assert colours()["Motor"] == before["Motor"]


def test_plots_follow_the_palette(user):
    try:
        user.menu("View", "Theme", "Dark")
        user.settle()
        assert tuple(pixels(user.tab.canvas.grab().toImage())[1, 1]) == DARK.colour("ground").getRgb()[:3]
        for ticked in (user.tab.controls["closed_loop"], user.window.models.list.viewport()):
            corner = pixels(ticked.grab().toImage())[:22, :22]
            assert (corner == DARK.colour("guide").getRgb()[:3]).all(axis=2).sum() > 40  # the outline of the box
    finally:
        apply_scheme("system")


@pytest.mark.parametrize("title", examples())
def test_every_example_in_every_view_draws_or_says_why_not(user, title):
    user.example(title)
    for key in TABS:
        user.window.tabs.choose(key)
        user.settle()
        status = (user.tab.page if key == "method" else user.tab).frame.status
        assert "error of its own" not in status and "Computing" not in status and "Out of date" not in status
        if hasattr(user.tab, "canvas") and not status:
            user.tab.canvas.grab()
            # Parameters and signals go by their names, and all else has a unit.
            panes = [pane for pane in user.tab.canvas.figure.panes if key != "region" and not pane.channel]
            assert all("(" in label for pane in panes for label in (pane.x_label, pane.y_label))
    no_operations = "Measured data is interpolated, so there are no operations to count." * ("data" in title.lower())
    assert not user.window.verdict.frame.status and user.window.operations.frame.status == no_operations


@needs_models
def test_the_space_station_shows_its_bode_and_nyquist_plots(user):
    import scipy.io

    published = scipy.io.loadmat(MODELS / "benchmarks/iss.mat")
    user.open(MODELS / "benchmarks/iss.mat")
    x, level = user.line()
    drawn = np.interp(np.log10(published["w"].ravel()), x, level)
    assert np.median(abs(drawn - 20 * np.log10(published["mag"][:, 0]))) < 0.02
    assert "triangular form" in user.window.operations.remarks.text()
    user.click(user.window.editor.channels.all_channels)
    user.look_as("loop")
    assert "agrees" in user.view("Nyquist").caption.text()
    assert np.nanmax(np.hypot(*user.line("iss u1→y1"))) == pytest.approx(published["mag"][:, 0].max(), rel=0.01)
