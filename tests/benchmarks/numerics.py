"""The core, through its public interface and with the accuracy guard on."""

import subprocess
import sys
from functools import partial

import control
import numpy as np
from scipy import signal, stats

from rotpoly_core import (
    StateSpace,
    TransferFunction,
    TransferFunction2D,
    frequency_response,
    peak_gain,
    read_models,
    singular_values,
    surface,
)
from rotpoly_core.rotation.timing import seconds_per_point
from tests.benchmarks.measuring import best_times, duration, heading, row
from tests.support import MODELS


def values(model, omega):
    return frequency_response(model, omega).values


def polynomials():
    heading("Polynomial response, ω from 0.01 to 100", "degree", "points", "rotpoly", "scipy", "python-control", "gain")
    rng, gains = np.random.default_rng(0), []
    for degree in (4, 20, 100):
        num, den = rng.normal(size=(2, degree + 1))
        for points in (10**3, 10**5, 10**6):
            omega = np.geomspace(0.01, 100, points)
            runs = [
                partial(values, TransferFunction(num, den), omega),
                partial(signal.freqs, num, den, omega),
                partial(control.tf(num, den), 1j * omega),
            ]
            np.testing.assert_allclose(runs[0](), runs[1]()[1], rtol=1e-9)
            np.testing.assert_allclose(runs[0](), runs[2](), rtol=1e-9)
            times = best_times(*runs, rounds=3)
            gains.append(min(times[1:]) / times[0])
            row(degree, f"{points:,}", *map(duration, times), f"{gains[-1]:.1f}×")
    print(f"\nGeometric mean {stats.gmean(gains):.1f}×, least {min(gains):.1f}×.")
    heading("Ill-conditioned: Butterworth, 100,000 points", "degree", "rotpoly", "scipy", "gain", "scipy's worst error")
    for degree in (20, 60, 100):
        (num, den), omega = signal.butter(degree, 1, analog=True), np.geomspace(0.01, 100, 10**5)
        runs = partial(values, TransferFunction(num, den), omega), partial(signal.freqs, num, den, omega)
        times = best_times(*runs, rounds=2)
        row(
            degree,
            *map(duration, times),
            f"{times[1] / times[0]:.2g}×",
            f"{abs(runs[1]()[1] / runs[0]() - 1).max():.1g}",
        )


def kernels():
    heading(
        "Kernels compiled alike, one core, for each point",
        "degree",
        "rotation",
        "axis Horner",
        "complex Horner",
        "gain",
    )
    for degree, unit in ((4, 1.0), (20, 1.0), (100, 1.0), (100, 1j)):
        times = list(seconds_per_point(*[np.full(degree + 1, unit)] * 2).values())
        gains = f"{times[1] / times[0]:.2f}×, {times[2] / times[0]:.2f}×"
        row(f"{degree}, complex" if unit == 1j else degree, *map(duration, times), gains)


def state_space():
    assert control.slycot_check()
    heading("State space, 2,000 points, building and reduction included", "states", "rotpoly", "python-control", "gain")
    rng, omega = np.random.default_rng(0), np.geomspace(0.01, 100, 2000)
    for states in (10, 50, 200):
        A = rng.normal(size=(states, states)) - 1.1 * np.sqrt(states) * np.eye(states)
        matrices = A, rng.normal(size=(states, 1)), rng.normal(size=(1, states)), 0

        def ours(matrices=matrices):
            return values(StateSpace(*matrices), omega)

        def theirs(matrices=matrices):
            return control.ss(*matrices)(1j * omega)

        np.testing.assert_allclose(ours(), theirs(), rtol=1e-9)
        times = best_times(ours, theirs)
        row(states, *map(duration, times), f"{times[1] / times[0]:.1f}×")


def multivariable():
    assert control.slycot_check()
    if not MODELS.is_dir():
        print("\nThe SLICOT models are not beside the checkout, so the multivariable part is left out.")
        return
    heading("Several channels, from the matrices", "model", "job", "rotpoly", "python-control", "gain")
    omega = np.geomspace(0.01, 1e4, 1000)
    for name in ("CDplayer", "iss"):
        (model,) = read_models(MODELS / "benchmarks" / f"{name}.mat").values()
        for job, own, other in (
            (
                "singular values, 1,000 points",
                lambda m: singular_values(m, omega)[:, 0],
                lambda m: control.singular_values_response(m, omega).magnitude[0, 0],
            ),
            ("H∞ norm", lambda m: peak_gain(m).value, lambda m: control.linfnorm(m)[0]),
        ):

            def ours(own=own, model=model):
                return own(StateSpace(model.A, model.B, model.C, model.D))

            def theirs(other=other, model=model):
                return other(control.ss(model.A, model.B, model.C, model.D))

            np.testing.assert_allclose(ours(), theirs(), rtol=1e-7)
            times = best_times(ours, theirs, rounds=3)
            row(name, job, *map(duration, times), f"{times[1] / times[0]:.1f}×")


def surfaces():
    num, den = np.random.default_rng(0).normal(size=(2, 9, 9))
    omega, model = np.linspace(-3, 3, 1024), TransferFunction2D(num, den)

    def ours():
        return surface(model, omega, omega).values

    def polygrid():
        q, p = (np.polynomial.polynomial.polygrid2d(1j * omega, 1j * omega, np.flip(m)) for m in (num, den))
        return q / p

    def vandermonde():
        powers = np.vander(1j * omega, 9)
        return (powers @ num @ powers.T) / (powers @ den @ powers.T)

    for peer in (polygrid, vandermonde):
        np.testing.assert_allclose(ours(), peer(), rtol=1e-8)
    times = best_times(ours, polygrid, vandermonde)
    heading("Surface, degree 8×8 on 1024²", "peer", "rotpoly", "peer's time", "gain")
    for name, seconds in zip(("polygrid2d", "Vandermonde products"), times[1:], strict=True):
        row(name, duration(times[0]), duration(seconds), f"{seconds / times[0]:.1f}×")


def filters():
    from numpy.polynomial.polynomial import polygrid2d

    heading("Discrete surface on 1024²", "filter", "rotpoly", "polygrid2d", "zero-padded FFT", "gains")
    rng, omega = np.random.default_rng(0), 2 * np.pi * np.fft.fftfreq(1024)
    for title, size, below in (("recursive, 2×2", 3, 3), ("recursive, 8×8", 9, 9), ("FIR, 31×31 taps", 31, 1)):
        num, den = rng.normal(size=(size, size)), rng.normal(size=(below, below))

        def ours(num=num, den=den):
            return surface(TransferFunction2D(num, den, discrete=True), omega, omega).values

        def peer(transform, num=num, den=den):
            return transform(num) / (transform(den) if den.size > 1 else den[0, 0])

        peers = [
            partial(peer, partial(polygrid2d, np.exp(-1j * omega), np.exp(-1j * omega))),
            partial(peer, partial(np.fft.fft2, s=(1024, 1024))),
        ]
        for each in peers:
            np.testing.assert_allclose(ours(), each(), rtol=1e-7)
        times = best_times(ours, *peers)
        row(title, *map(duration, times), ", ".join(f"{seconds / times[0]:.1f}×" for seconds in times[1:]))


_PEAK = """
import resource, sys, numpy as np
from rotpoly_core import *
model, omega = {model}, np.arange(1e7)
omega *= 3e-7
frequency_response(model, omega[::1000])
idle = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
values = frequency_response(model, omega).values
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print((peak - idle) * (1 if sys.platform == "darwin" else 1024) / values.nbytes)
"""


def memory():
    heading("Peak memory above the input and the idle process, 10⁷ points", "model", "times the output")
    for name, model in {
        "polynomial": "TransferFunction([1], np.poly([-1] * 20))",
        "discrete, with a delay": "TransferFunction([1], np.poly([0.5] * 6), dt=1, delay=2)",
        "factors": "ZerosPolesGain([], [-1] * 6, 1)",
        "state space": "StateSpace(np.eye(6, k=1) - np.eye(6), np.ones(6), np.ones(6))",
    }.items():
        # Through a shell, since a child that is started directly inherits this process's peak.
        command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, _PEAK.format(model=model)]
        row(name, f"{float(subprocess.check_output(command)):.2f}×")
