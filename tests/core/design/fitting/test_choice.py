"""The weights, the order and the unstable poles that a fit chooses, on data with an instrument's faults."""

from copy import deepcopy

import numpy as np
import pytest

from rotpoly_core import Measured, fit, formula, frequency_response
from rotpoly_core.design.fitting.parameter_fitting import fit_parameters
from rotpoly_core.design.fitting.weights import relative_noise
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.fits import fitted_draft
from rotpoly_core.views.request import Request
from tests.core.files.test_saved_and_typed import read
from tests.support import MODELS, ROOT, needs_models

OMEGA = np.geomspace(0.1, 100, 200)
TWO_LAGS = "1/((s+1)(0.1s+1))"
NOISES = {"floor": (0.003, 0), "relative": (0, 0.05), "both": (0.001, 0.01)}


def measured(text, seed, floor=0.0, share=0.0, omega=OMEGA, **stated):
    noise = np.random.default_rng(seed).normal(size=(2, len(omega), 2)) @ [1, 1j] / np.sqrt(2)
    values = frequency_response(formula(text), omega).values
    return Measured(omega, values * (1 + share * noise[0]) + floor * noise[1], **stated)


def unstable(found):
    return np.count_nonzero(found.model.poles.real > 0)


@pytest.mark.parametrize("seed", range(20))
def test_a_noise_floor_is_not_followed(seed):
    model = fit(measured(TWO_LAGS, seed, floor=1e-4)).model
    assert model.poles == pytest.approx([-1, -10], rel=0.003) and not len(model.zeros)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("text", "poles"),
    [
        ("10/(s(s+2))", [0, -2]),
        ("100(1-s)/((s+1)(s+5)(s+20))", [-1, -5, -20]),
        ("s/(s^2+0.2s+9.01)", [-0.1 + 3j, -0.1 - 3j]),
        ("2/((s-1)(0.1s+1))", [1, -10]),
        ("20(s+2)/(s(s-1))", [0, 1]),
        ("9/((s^2-0.4s+9.04)(s+1))", [-1, 0.2 + 3j, 0.2 - 3j]),
        ("4/(s^2-4)", [-2, 2]),
    ],
)
def test_the_plants_own_poles_are_found_under_each_kind_of_noise(text, poles, noise):
    found = fit(measured(text, 1, *NOISES[noise]))
    assert np.sort_complex(found.model.poles) == pytest.approx(np.sort_complex(poles), rel=0.05)
    assert any("unstable pole" in note for note in found.notes) == (max(np.real(poles)) > 0)


@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize("seed", range(3))
def test_an_unstable_pole_is_found_beside_a_zero_that_nearly_hides_it(seed, order):
    found = fit(measured("(s-2.2)/((s-2)(s+10))", seed, share=0.05), order)
    assert len(found.model.poles) == 2 and unstable(found) == 1


@pytest.mark.parametrize("order", [3, 4, 6])
def test_spare_poles_are_stable(order):
    found = fit(measured(TWO_LAGS, order, floor=1e-4), order)
    assert len(found.model.poles) == order and not unstable(found)


def test_a_band_that_is_half_noise_gives_the_plant_and_says_why_the_error_is_large():
    found = fit(measured(TWO_LAGS, 0, floor=1e-3, omega=np.geomspace(0.1, 1e4, 200)))
    assert found.model.poles == pytest.approx([-1, -10], rel=0.02) and found.error > 0.5
    notes = " ".join(found.notes)
    assert "less weight" in notes and "as noise does" in notes and "poor" not in notes


def test_exact_data_keeps_even_a_faint_unstable_pole():
    found = fit(measured("(s-2.001)/((s-2)(s+10))", 0))
    assert found.model.poles == pytest.approx([2, -10], rel=1e-8) and found.error < 1e-12


def test_a_stated_unstable_pole_is_taken_where_the_data_cannot_tell():
    text, omega = "20(s+2)/(s-0.002)/(s+30)", np.geomspace(3, 300, 100)
    assert unstable(fit(measured(text, 0, share=0.02, omega=omega))) == 0
    assert unstable(fit(measured(text, 0, share=0.02, omega=omega, unstable_poles=1))) == 1
    found = fit(measured(TWO_LAGS, 0, share=0.01, unstable_poles=1), 2)
    assert not unstable(found) and any("stated to have 1" in note for note in found.notes)


@pytest.mark.parametrize("noise", NOISES)
def test_the_noise_is_estimated_from_the_data_alone(noise):
    floor, share = NOISES[noise]
    data = measured(TWO_LAGS, 0, floor, share)
    true = np.hypot(share, floor / abs(frequency_response(formula(TWO_LAGS), OMEGA).values))
    ratios = (relative_noise(OMEGA, data.values) / true)[true < 0.3]
    assert ratios.min() > 0.5 and ratios.max() < 2


def test_ripple_is_not_followed():
    (data,) = read(ROOT / "tests/data/ripple_rc.csv")[0].values()
    assert fit(data).model.poles == pytest.approx([-2000 * np.pi], rel=0.01)


def test_a_closer_fit_with_unstable_poles_is_named_but_not_taken():
    data = measured("(1+0.03s/(s^2-0.9s+9))/(s+1)", 0)
    found = fit(Measured(OMEGA, data.values * (1 + 0.003 * np.sin(9 * np.log(OMEGA)))), 3)
    assert not unstable(found) and "but with unstable poles" in found.notes[-1]


def test_an_inductor_seen_through_an_instruments_ripple_has_order_two():
    omega = np.geomspace(1e3, 1e8, 400)
    data = measured("(0.5+1e-4s)/(1+2e-8s+1e-14s^2)", 0, share=0.001, omega=omega)
    found = fit(Measured(omega, data.values * (1 + 0.01 * np.sin(5 * np.log(omega)))))
    assert found.model.poles == pytest.approx([-1e6 + 9.95e6j, -1e6 - 9.95e6j], rel=0.005)


def test_the_window_gets_the_same_fit_and_the_same_notes():
    data = measured("2/((s-1)(0.1s+1))", 0, floor=0.003)
    request = Request(Builder(Project().with_added(draft_of("G", data))), ViewSettings(selected="G"))
    draft, remark, caution = fitted_draft(request, (0, np.inf), None, False, False)
    found = fit(data)
    assert Builder(Project().with_added(draft)).model(draft.name).poles == pytest.approx(found.model.poles)
    assert len(found.notes) > 1 and all(note in f"{remark} {caution}" for note in found.notes)


def test_the_result_is_still_a_pair():
    found = fit(measured("2/(s-1)", 0))
    model, error = found
    assert model is found.model and error == found.error and found._replace(error=1.0).notes == ()
    assert deepcopy(found).notes == found.notes != ()


def test_parameters_are_not_misled_by_a_noise_floor():
    true, omega, scores = {"K": 1, "a": 1, "b": 0.1}, np.geomspace(0.1, 1000, 100), []
    for seed in range(4):
        values = measured(TWO_LAGS, seed, floor=1e-3, omega=omega).values
        found = fit_parameters(lambda v: formula("K/((a*s+1)(b*s+1))", v), {"K": 2, "a": 2, "b": 0.2}, omega, values)
        assert found.values == pytest.approx(true, rel=0.01)
        scores += [(found.values[name] - true[name]) / found.deviations[name] for name in true]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 2


@needs_models
@pytest.mark.parametrize(
    ("name", "highest_order", "error"),
    [
        ("bode100_impedance.csv", 8, 0.03),  # an inductor, with its parallel and its series resonance
        ("fra4picoscope_twin_t_notch.csv", 3, 0.04),
        ("keysight_rlc_lowpass.csv", 2, 0.02),
        ("moku_divider_47_100.csv", 3, 0.02),
        ("rohde_schwarz_divider_47_100.csv", 1, 0.02),
        ("waveforms_with_header.csv", 2, 0.02),
    ],
)
def test_passive_circuits_get_stable_fits_of_low_order(name, highest_order, error):
    found = fit(next(iter(read(MODELS / "measured" / name)[0].values())))
    assert not unstable(found) and len(found.model.poles) <= highest_order and found.error < error
