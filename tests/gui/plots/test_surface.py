"""Surfaces, by their pixels."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QRectF

from rotpoly_gui.plots.opengl_check import opengl_problem
from rotpoly_gui.plots.painting import colour_table
from tests.gui.driver import pixels


def colour_for(level, span):
    return colour_table(False)[round(255 * (level - span[0]) / (span[1] - span[0]))]


def test_the_3d_surface_has_the_right_colours_and_turns(user):
    if opengl_problem():
        pytest.skip(opengl_problem())
    user.example("Beam")
    solid, field = user.tab.solid, user.tab.result.heights
    before = pixels(solid.grab().toImage())
    for i, k in ((100, 100), (150, 40), (60, 30)):
        x, y, _ = solid.scene.projected(solid.scene.vertices[i, k], QRectF(solid.rect())).round().astype(int)
        expected = colour_for(-20 * np.log10(abs(1 + 1j * (field.x[i] + 2 * field.y[k]))), field.span)
        shade = before[y, x].sum() / expected.sum()
        assert 0.45 < shade < 1.05 and abs(before[y, x] - shade * expected).max() < 20
    assert len(np.unique(before[30:-50, -70], axis=0)) > 40  # the colour bar
    user.drag(solid, QPoint(200, 100), QPoint(300, 120), steps=2)
    assert (abs(pixels(solid.grab().toImage()) - before).sum(axis=-1) > 60).mean() > 0.05
    user.press("Home")
    user.settle()
    assert abs(pixels(solid.grab().toImage()) - before).max() == 0


def test_without_opengl_the_heat_map_takes_over_and_says_why(user, monkeypatch):
    monkeypatch.setattr("rotpoly_gui.tabs.surface.opengl_problem", lambda: "there is no driver")
    user.example("Beam")
    assert user.tab.map.isVisible() and user.tab.solid is None and "there is no driver" in user.tab.notes.text()


def test_heat_map_crosshair_and_slices(user):
    user.example("Beam")
    tab = user.tab
    user.choose(tab.controls["surface_style"], "Heat map")
    user.settle()
    at = user.pixel_of(-1.5, 2.1, canvas=tab.map)
    expected = colour_for(-20 * np.log10(abs(1 + 2.7j)), tab.result.heights.span)
    assert abs(pixels(tab.map.grab().toImage())[at.y() - 2 : at.y() + 3, at.x()] - expected).sum(axis=1).min() < 15
    x, y = user.line(canvas=tab.map)
    levels = -20 * np.log10(abs(1 + 1j * (x + 2 * y)))
    assert np.nanmax(abs(levels - 2 * np.round(levels / 2))) < 0.02  # the contours
    user.click(tab.map.viewport(), at)
    assert tab.read_out.text().startswith("ω₁ = −1.5 rad/s   ω₂ = 2.1 rad/s   −9.1855 dB   −69.677°")
    user.save_and_reopen()
    (x1, level), (x2, phase) = user.line(canvas=tab.slices[0]), user.line(pane=1, canvas=tab.slices[1])
    np.testing.assert_allclose(level, -20 * np.log10(abs(1 + 1j * (x1 + 4.2))), atol=1e-9)
    np.testing.assert_allclose(phase, -np.degrees(np.arctan(2 * x2 - 1.5)), atol=1e-9)
    user.choose(tab.controls["surface_log"], "Log")
    user.choose(tab.controls["surface_quantity"], "Phase")
    user.settle()
    field = tab.result.heights
    np.testing.assert_allclose(field.values, -np.degrees(np.arctan(10 ** field.x[:, None] + 2 * 10**field.y)))


def test_singular_points_do_not_flatten_the_picture_and_the_witness_is_marked(user):
    user.formula("1/(s1*s2+1)")
    user.choose(user.tab.controls["surface_style"], "Heat map")
    user.fill(user.tab.controls["surface_range.1"], "2\n")
    user.settle()
    assert np.isinf(user.tab.result.magnitude_db).any() and np.ptp(user.tab.result.heights.span) < 80
    (mark,) = user.tab.map.figure.panes[0].marks
    assert mark.x * mark.y == pytest.approx(1) and "boundary proved exactly" in user.report


def test_verdicts_and_factors_of_the_examples(user):
    user.example("Separable")
    assert "very strict" in user.report and "separable: (s₁² + 1.4s₁ + 1)(s₂² + 2.8s₂ + 4)" in user.report
    user.example("Instability")
    assert "Stability: unstable" in user.report and "1.41" in user.report and "not separable" in user.report
