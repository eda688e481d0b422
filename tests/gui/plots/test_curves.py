import numpy as np
import pytest

from rotpoly_gui.plots.curves import clipped, thinned


def distances(points, line):
    starts, moves = line[:-1], np.diff(line)
    with np.errstate(invalid="ignore"):
        along = np.clip(((points[:, None] - starts) / moves).real, 0, 1)
    return np.nanmin(abs(points[:, None] - starts - along * moves), axis=1)


def shapes():
    x, rng = np.linspace(0, 900, 2500), np.random.default_rng(0)
    yield x + 100j * np.sin(x / 90), 400
    yield x + 300j / (1 + ((x - 400) / 0.2) ** 2), 400
    yield x + 1j * np.minimum(x, 333), 300
    yield np.r_[x[:999] / 50, 500 + 200j, np.nan, x[:999] + 7j], 300
    yield 30 * np.exp(1j * x / 30 - x / 300), 2500
    yield x + 1j * rng.normal(size=len(x)), 2500


@pytest.mark.parametrize(("points", "most"), list(shapes()), ids=range(6))
def test_a_thinned_curve_stays_within_a_fifth_of_a_pixel(points, most):
    with np.errstate(invalid="ignore"):
        line = thinned(points)
    assert len(line) <= most and np.isnan(line).sum() == np.isnan(points).sum()
    assert distances(points[~np.isnan(points)], line).max() < 0.2


def test_a_line_that_leaves_the_screen_keeps_its_direction():
    line = clipped(np.array([0, 1e9 + 2e9j, -3e9 + 2e9j, 300 + 0j, np.nan, 1, 2j]))
    finite = line[np.isfinite(line)]
    np.testing.assert_allclose(finite, [0, 2500 + 5000j, -5000 + 5300j * 2 / 3, 300, 1, 2j], atol=0.01)
    assert np.isnan(line).tolist() == [True, False, False, True, False, False, True, False, False]
