"""The check of a recursive design at its known extremes: it takes the usual cases, and passes no faulty filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from rotpoly_core import design_filter
from rotpoly_core.design.filters import prototypes, recursive
from rotpoly_core.design.filters.mask import Mask, held_against
from tests.benchmarks.systems import in_order
from tests.core.design.filters.specifications import BANDS, assert_meets, seeded

FAMILIES = ("butterworth", "chebyshev1", "chebyshev2", "elliptic")


def with_conjugates(roots):
    return in_order([*roots, *(root.conjugate() for root in roots if root.imag)])


@pytest.mark.parametrize("order", [1, 2, 3, 8, 15])
@pytest.mark.parametrize(("ripple", "attenuation"), [(0.001, 60), (0.5, 120), (3, 90), (1e-6, 300)])
def test_the_elliptic_prototype_is_scipys_and_turns_where_it_says(order, ripple, attenuation):
    found = prototypes.prototype("elliptic", order, ripple, attenuation)
    zeros, poles, gain = signal.ellipap(order, ripple, attenuation)
    assert_allclose(with_conjugates(found.zeros), in_order(zeros), rtol=1e-7)
    assert_allclose(with_conjugates(found.poles), in_order(np.atleast_1d(poles)), rtol=1e-7)
    omega, levels = np.transpose(found.turns)
    response = signal.freqs_zpk(zeros, np.atleast_1d(poles), gain, omega)[1]
    assert_allclose(20 * np.log10(abs(response)), levels, atol=1e-6)


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_usual_design_needs_no_search_and_a_spoilt_one_is_not_passed(family, band, dt):
    mask = Mask(*seeded(np.random.default_rng(BANDS.index(band)), band, "middle"), gain_db=-4)
    lowpass, (passband, _) = recursive._least_prototype(family, mask, dt), recursive._symmetric_edges(mask, dt)
    model = recursive.to_mask(family, mask, dt)
    assert recursive._keeps_to_prototype(model, lowpass, passband, mask)
    assert held_against(model, mask).is_met
    for factor in (1 - 1e-5, 1 + 1e-5):
        assert not recursive._keeps_to_prototype(model.replaced(gain=model.gain * factor), lowpass, passband, mask)
        moved = model.replaced(poles=model.poles * factor)
        assert not recursive._keeps_to_prototype(moved, lowpass, passband, mask) or held_against(moved, mask).is_met
    stricter = Mask(mask.passband, mask.stopband, mask.ripple_db, mask.attenuation_db + 100, mask.gain_db)
    assert not recursive._keeps_to_prototype(model, lowpass, passband, stricter)


def test_a_design_whose_poles_nearly_touch_the_circle_is_searched(monkeypatch):
    searched = []
    monkeypatch.setattr(recursive, "held_against", lambda *given: searched.append(given) or held_against(*given))
    specification = [1e-6], [1.01e-6], 0.01, 80
    assert_meets(design_filter("elliptic", *specification, dt=1), *specification, slack=1e-6)
    assert searched
