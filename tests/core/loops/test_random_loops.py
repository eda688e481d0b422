"""Seeded loops against mpmath."""

import os

import mpmath as mp
import numpy as np
import pytest

from rotpoly_core import frequency_response, margins, stability
from rotpoly_core.frequency.phase import clockwise_encirclements
from rotpoly_core.frequency.values import group_delay
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.loops.poles.pole_counts import poles_at_infinity
from rotpoly_core.models.kinds.factored import as_factored
from tests.core.random_loops import random_loop
from tests.support import decimal, plus, polynomials, response_function, roots, verdict_of

SEEDS = range(int(os.environ.get("ROTPOLY_SEEDS", "40")))
every_loop = pytest.mark.parametrize(("seed", "delayed"), [(seed, delayed) for seed in SEEDS for delayed in (0, 1)])


def dense_sweep(model, top=300.0):
    """Plain doubles are enough to find sign changes, which mpmath then confirms."""
    num, den = (np.array([complex(c) for c in p]) for p in polynomials(model))
    top = np.pi / model.dt * (1 - 1e-3) if model.dt else top
    omega = np.geomspace(2.1e-2, top, 60_001)
    omega = omega if model.is_real else np.r_[-omega[::-1], omega]
    point = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return omega, np.polyval(num, point) / np.polyval(den, point) * np.exp(-1j * omega * model.delay)


@every_loop
def test_response_phase_and_group_delay(seed, delayed):
    model = random_loop(seed, delayed)
    truth = response_function(model)
    omega = np.array([-2.137, 1.3e-3, 0.0713, 0.9371, 3.3317, 17.77, 61.3])
    response = frequency_response(model, omega)
    np.testing.assert_allclose(response.values, [complex(truth(w)) for w in omega], rtol=1e-9)
    np.testing.assert_allclose(np.exp(1j * np.radians(response.phase_deg)), response.values / abs(response.values))
    slopes = [float(-mp.im(mp.diff(truth, w) / truth(w))) for w in omega[2:]]
    np.testing.assert_allclose(group_delay(model, omega[2:]), slopes, rtol=1e-6, atol=1e-7)

    omega, values = dense_sweep(model)
    steps, turned = np.diff(frequency_response(model, omega).phase_deg), np.angle(values[1:] / values[:-1], deg=True)
    smooth = (abs(np.diff(np.log(abs(values)))) < 0.01) & (omega[1:] * omega[:-1] > 0)
    smooth[1:] &= smooth[:-1]  # the samples beside a root on the axis can be level with each other
    np.testing.assert_allclose(steps[smooth], turned[smooth], atol=0.5)


@every_loop
def test_crossovers(seed, delayed):
    model = random_loop(seed, delayed)
    truth = response_function(model, decimal)
    found = margins(model, 300.0)
    for omega, margin in found.gain_crossovers:
        assert complex(truth(omega or 1e-30)) == pytest.approx(-np.exp(1j * np.radians(margin)), abs=1e-7)
    for omega, margin in found.phase_crossovers:
        assert complex(truth(omega or 1e-30)) == pytest.approx(-1 / margin, rel=1e-7)
    omega, values = dense_sweep(model)
    adjacent = omega[1:] * omega[:-1] > 0
    unit = np.diff(abs(values) > 1) & adjacent & (not found.unit_gain_everywhere)
    negative = np.diff(values.imag > 0) & (np.maximum(values.real[1:], values.real[:-1]) < 0) & adjacent
    negative &= (abs(np.log(values[1:] / values[:-1])) < 0.1) & (abs(np.diff(values.imag)) > 1e-7 * abs(values[1:]))
    for changes, listed in ((unit, found.gain_crossovers), (negative, found.phase_crossovers)):
        for k in np.flatnonzero(changes):
            assert any(omega[k] - 1e-9 <= w <= omega[k + 1] + 1e-9 for w, _ in listed), omega[k]
    assert found.peak.value >= abs(values).max() * (1 - 1e-6)
    assert found.least_distance.value <= abs(1 + values).min() + 1e-8
    if np.isfinite(found.least_distance.omega):
        distance = abs(1 + truth(found.least_distance.omega or 1e-30))
        assert found.least_distance.value == pytest.approx(float(distance), rel=1e-6, abs=1e-9)


def closed_loop_truth(model, gain=1):
    num, den = polynomials(model)
    num = [decimal(gain) * c for c in num]
    if model.dt is not None:
        den = den + [0] * round(model.delay / model.dt)
    elif model.delay:
        return delayed_truth(num, den, model.delay)
    return verdict_of(roots(plus(num, den)), model.dt is not None)


def delayed_truth(num, den, delay):
    """The argument principle on den + num·exp(−s·delay), round half-discs just right and just left of the axis."""
    num, den = (np.array([complex(c) for c in p]) for p in (num, den))
    radius = 4 * max(abs(np.r_[np.roots(den), np.roots(num), np.roots(np.polyadd(den, 2 * num)), 1.0]))
    counts = []
    for shift in (1e-7, -1e-7):
        path = np.r_[
            1j * np.linspace(radius, -radius, 20_001), radius * np.exp(1j * np.linspace(-1, 1, 999) * np.pi / 2)
        ]
        for _ in range(30):
            values = np.polyval(den, path + shift) + np.polyval(num, path + shift) * np.exp(-(path + shift) * delay)
            coarse = np.flatnonzero(abs(np.log(values[1:] / values[:-1])) > 0.3)
            if not coarse.size:
                break
            path = np.insert(path, coarse + 1, (path[coarse] + path[coarse + 1]) / 2)
        counts.append(round(np.angle(values[1:] / values[:-1]).sum() / (2 * np.pi)))
    return "unstable" if counts[0] else "marginal" if counts[1] else "stable", counts[0]


@every_loop
def test_pole_counts(seed, delayed):
    model = random_loop(seed, delayed)
    opened, closed = verdict_of(roots(polynomials(model)[1]), model.dt is not None), closed_loop_truth(model)
    for form in (model, as_factored(model)):
        found = stability(form)
        assert (found.open_loop.verdict, found.open_loop.unstable_poles) == opened
        if not any("ill-posed" in note for note in found.notes):
            assert (found.closed_loop.verdict, found.closed_loop.unstable_poles) == closed
        assert found.open_loop.proved
        assert found.closed_loop.proved == (not delayed or model.dt is not None)
    if margins(model).least_distance.value > 1e-6:
        assert clockwise_encirclements(model) + opened[1] + poles_at_infinity(model) == closed[1]


@every_loop
def test_stable_gains(seed, delayed):
    model = random_loop(seed, delayed)
    ranges = stable_gains(model)
    ends = [end * factor for pair in ranges for end in pair if 1e-4 < abs(end) < 1e3 for factor in (0.99, 1.01)]
    for gain in [-0.0713, 0.0317, 1.713, *ends]:
        if model.dt is None and model.delay and abs(gain * getattr(model, "D", np.zeros(1)).item()) > 0.4:
            continue  # the half-disc would have to be far larger
        assert any(low < gain < high for low, high in ranges) == (closed_loop_truth(model, gain)[0] == "stable"), gain
