"""The compiled fit of each band, against responses that its model holds exactly and against numpy's pseudoinverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rotpoly_core.design.identification.band_fits import best_fit


def spectra(seed, count, width):
    return np.random.default_rng(seed).normal(size=(count, 7, width, 2)) @ [1, 1j]


@pytest.mark.parametrize("width", [12, 13, 96])
def test_quadratics_over_a_pole_are_found_exactly(width):
    (input,) = spectra(0, 1, width)
    x = np.linspace(-1, 1, width)
    output = ((2 - 1j + x - 3j * x**2) * input + 1 + x**2) / (1 - (0.9 + 2j) * x)
    found = best_fit(input, input, output)
    assert_allclose(found.values, 2 - 1j, rtol=1e-8)
    assert found.noise.max() < 1e-15


@pytest.mark.parametrize("width", [24, 101])
def test_noisy_bands_get_the_instrumental_variable_estimate(width):
    drive, fed_back, noise = spectra(1, 3, width)
    input = drive + 0.3 * fed_back
    output = 2 * input + noise
    found = best_fit(drive, input, output)
    powers = np.vander(np.linspace(-1, 1, width), 3, increasing=True)
    for band in range(len(output)):
        columns, instruments = (np.c_[each[band, :, None] * powers, powers] for each in (input, drive))
        solver = np.linalg.pinv(instruments @ np.linalg.pinv(instruments) @ columns)
        residuals = output[band] - columns @ solver @ output[band]
        assert found.values[band] == pytest.approx(solver[0] @ output[band], rel=1e-9)
        assert found.noise[band] == pytest.approx(np.sum(abs(residuals) ** 2) / (width - 6), rel=1e-9)
        assert found.input_power[band] == pytest.approx(1 / np.sum(abs(solver[0]) ** 2), rel=1e-9)


@pytest.mark.parametrize("lines", [[], [3], [3, 8]])
def test_a_band_with_fewer_than_three_lines_has_no_value(lines):
    (noise,) = spectra(2, 1, 12)
    input = np.zeros_like(noise)
    input[:, lines] = 1
    assert not best_fit(input, input, input + 0.01 * noise).input_power.any()
