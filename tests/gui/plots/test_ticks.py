"""The texts beside an axis."""

from rotpoly_gui.plots.ticks import tick_texts


def test_round_off_in_a_tick_leaves_no_bare_decimal_point():
    places = [0.0, 1.5e-4, 3 * 1e-4, -3 * 1e-4]
    assert tick_texts("linear", places) == ["0", "1.5e−4", "3e−4", "−3e−4"]
