import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import rotpoly_core as rp
from rotpoly_core.design.fitting.measured_fit import points_to_fit
from rotpoly_core.design.fitting.parameter_fitting import fit_parameters
from rotpoly_core.design.identification.spectra import is_broadband
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings

DT = 0.01
TIME = np.arange(16_000) * DT
NOISE, OTHER = np.random.default_rng(0).normal(size=(2, len(TIME)))
LINES = 2 * np.pi / 20 * np.array([1, 3, 7, 13, 29, 61, 67, 127, 199])
INPUTS = {
    "noise": NOISE,
    "chirp": signal.chirp(TIME, 0.02, TIME[-1], 15, "logarithmic"),
    "prbs": np.resize(np.repeat(2.0 * signal.max_len_seq(10)[0] - 1, 3), len(TIME)),
    "multisine": np.cos(np.outer(TIME, LINES) + LINES**2).sum(axis=1),
}
PLANTS = {
    "lag": ([2], [0.5, 1], 0),
    "resonance": ([400], [1, 0.4, 400], 0),
    "delay": ([20], [1, 9, 20], 25),
    "integrator": ([10], [1, 10, 0], 0),
}
LAG = PLANTS["lag"]


def held_response(plant, input, dt=DT):
    num, den, _ = signal.cont2discrete(plant[:2], dt)
    return signal.lfilter(np.r_[np.zeros(plant[2]), num[0]], den, input)


def errors(data, plant):
    s = 1j * data.omega
    return abs(data.values * np.polyval(plant[1], s) / np.polyval(plant[0], s) * np.exp(s * plant[2] * DT) - 1)


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("kind", INPUTS)
def test_the_continuous_plant_is_found_despite_offsets_and_drift(kind, plant):
    output = held_response(PLANTS[plant], INPUTS[kind]) + 50 + 0.02 * TIME + 1e-5 * OTHER
    data = rp.estimate_response(TIME + 1000, INPUTS[kind] + 3, output)
    assert data.omega[0] < 2 and data.omega[-1] > 50
    assert np.median(errors(data, PLANTS[plant])) < 0.015
    assert errors(data, PLANTS[plant])[data.coherence > 0.999].max() < 0.06
    assert is_broadband(TIME, INPUTS[kind])


@pytest.mark.parametrize("rest", [0, 500])
def test_a_multisine_gives_its_own_frequencies_and_no_others(rest):
    input = np.pad(INPUTS["multisine"][: 7300 - 2 * rest], rest)
    data = rp.estimate_response(TIME[:7300], input.round(2), held_response(LAG, input) + 0.01 * OTHER[:7300])
    assert_allclose(data.omega, LINES)


def test_sines_without_a_common_period_leak_into_no_other_points():
    omega = [1.1, 2.71828, 7.389, 17.3205, 41.77]
    input = np.sin(np.outer(TIME, omega)).sum(axis=1)
    data = rp.estimate_response(TIME, input, held_response(LAG, input))
    assert_allclose(data.omega, omega, rtol=0.02)
    assert errors(data, LAG).max() < 0.03


@pytest.mark.parametrize("plant", ["resonance", "delay"])
def test_a_fit_recovers_the_continuous_poles_and_delay(plant):
    _, den, delay = PLANTS[plant]
    output = held_response(PLANTS[plant], NOISE)
    found = rp.fit(rp.estimate_response(TIME, NOISE, output + 0.02 * output.std() * OTHER), delay=True).model
    assert_allclose(np.poly(found.poles).real, den, rtol=0.03)
    assert found.delay == pytest.approx(delay * DT, abs=DT / 10)


def test_the_points_lie_close_enough_to_follow_a_long_delay():
    data = rp.estimate_response(TIME, NOISE, held_response(([20], [1, 9, 20], 200), NOISE))
    assert np.unwrap(np.angle(data.values))[-1] == pytest.approx(-2 * data.omega[-1] - np.pi, abs=0.1)


def test_the_coherence_is_the_share_of_the_output_that_the_input_explains():
    data = rp.estimate_response(TIME, NOISE, NOISE + 0.5 * OTHER)
    assert data.coherence.mean() == pytest.approx(0.8, abs=0.05)


def test_in_a_closed_loop_the_excitation_removes_the_bias():
    num, den, _ = signal.cont2discrete(LAG[:2], DT)
    excitation, gain = NOISE, 4
    input = signal.lfilter(den, den + gain * num[0], excitation - gain * 0.02 * OTHER)
    output = held_response(LAG, input) + 0.02 * OTHER
    assert np.median(errors(rp.estimate_response(TIME, input, output, excitation=excitation), LAG)) < 0.1

    disturbance = signal.lfilter([0.1], [1, -0.98], OTHER)
    input = signal.lfilter(den, den + gain * num[0], excitation - gain * disturbance)
    output = held_response(LAG, input) + disturbance
    indirect = rp.fit(rp.estimate_response(TIME, input, output, excitation=excitation), 1).model
    assert indirect.gain == pytest.approx(4, rel=0.25)
    input = signal.lfilter(den, den + gain * num[0], 0.02 * excitation - gain * disturbance)
    direct = rp.estimate_response(TIME, input, held_response(LAG, input) + disturbance)
    assert np.median(direct.values[:20].real) == pytest.approx(-1 / gain, rel=0.05)


@pytest.mark.parametrize("kind", ["noise", "multisine"])
def test_uneven_and_repeated_times(kind):
    ticks = np.r_[0, np.cumsum(np.random.default_rng(1).integers(7, 14, 7999))]
    input = NOISE[:8000] if kind == "noise" else np.cos(np.outer(ticks * DT / 10, LINES)).sum(axis=1)
    output = held_response(PLANTS["resonance"], np.repeat(input, np.diff(ticks, append=ticks[-1] + 1)), DT / 10)[ticks]
    rows = np.sort(np.r_[0:8000, 0:8000:50])
    data = rp.estimate_response(ticks[rows] * DT / 10, input[rows], output[rows])
    assert np.median(errors(data, PLANTS["resonance"])) < 0.01


def test_a_clock_that_ticks_more_slowly_than_the_rows():
    data = rp.estimate_response(np.floor(TIME * 8) / 8, NOISE, held_response(LAG, NOISE))
    assert errors(data, LAG).max() < 0.04


@pytest.mark.parametrize(
    ("time", "input", "output", "cause"),
    [
        (TIME[:50], NOISE[:50], OTHER[:50], "100 rows"),
        (TIME, NOISE[1:], OTHER, "15,999 values"),
        (-TIME, NOISE, OTHER, "backwards at row 2"),
        (TIME, 0 * NOISE, OTHER, "input never changes"),
        (TIME, NOISE, 0 * OTHER, "output never changes"),
        (TIME, NOISE, 1j * OTHER, "must be real"),
        (TIME, NOISE, OTHER, "does not follow"),
        (TIME, np.sin(np.pi * TIME), OTHER, "fewer than two frequencies"),
        (TIME, TIME > 5, held_response(LAG, TIME > 5) + 0.01 * OTHER, "steps"),
        (TIME[:2000], INPUTS["multisine"][:2000], held_response(LAG, INPUTS["multisine"][:2000]), "two periods"),
        (TIME + 100 * (TIME > 50), NOISE, NOISE, "gap of 100"),
    ],
)
def test_bad_logs_are_refused_by_their_cause(time, input, output, cause):
    with pytest.raises(rp.RotpolyError, match=cause):
        rp.estimate_response(time, input, output)


def test_steps_and_square_waves_are_not_broadband():
    assert not is_broadband(TIME, (TIME > 5) + 0.02 * NOISE)
    assert not is_broadband(TIME, signal.square(3 * TIME))


def test_coherence_survives_a_known_factor_and_the_project_file():
    data = rp.Measured([3, 1, 2], [1, 2j, 3], coherence=[0.3, 0.1, 0.2])
    assert (data * rp.formula("1/(s+1)")).coherence.tolist() == [0.1, 0.2, 0.3]
    assert (data + 1).coherence is None and rp.feedback(data).coherence is None
    saved = project_bytes(Project((draft_of("P", data),)), ViewSettings())
    assert Builder(project_from_json(json.loads(saved))[0]).model("P") == data
    for wrong in ([0.5], [0, 1, 2]):
        with pytest.raises(rp.RotpolyError, match="coherence"):
            data.replaced(coherence=wrong)


def test_both_fits_pass_over_points_of_low_coherence():
    omega = np.geomspace(0.1, 100, 80)
    is_hum = (omega > 1.5) & (omega < 4)
    values = np.where(is_hum, 1.6, 1) * 4 / (1j * omega + 2) * (1 + 0.01 * NOISE[:80])
    data = rp.Measured(omega, values, coherence=np.where(is_hum, 0.3, 0.9999))
    assert rp.fit(data, 1).model.gain == pytest.approx(4, rel=0.01)
    found = fit_parameters(lambda v: rp.formula("K/(s+a)", v), {"K": 1, "a": 1}, *points_to_fit(data))
    assert found.values == pytest.approx({"K": 4, "a": 2}, rel=0.01)


def test_a_chirp_that_runs_to_the_end_of_a_noisy_log_keeps_its_top_octave():
    plant, input = ([100], [1, 2, 100], 0), signal.chirp(TIME, 0.05, TIME[-1], 10, "logarithmic")
    data = rp.estimate_response(TIME, input, held_response(plant, input) + 0.02 * OTHER)
    assert data.omega[-1] > 0.75 * 2 * np.pi * 10
    assert np.median(errors(data, plant)[data.omega > 2 * np.pi * 5]) < 0.15
