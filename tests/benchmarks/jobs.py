"""Whole jobs, from plain numbers to the answer. Each call builds a model that no cache has seen."""

import itertools
import time
import warnings

import control
import numpy as np
import scipy.io
from scipy import signal, stats

from rotpoly_core import Loop, StateSpace, TransferFunction, ZerosPolesGain, frequency_response, margins, step_response
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.reports.analysis_text import Analysis
from rotpoly_core.views.request import Request
from tests.benchmarks.measuring import best_times, duration, heading, row
from tests.benchmarks.systems import loop
from tests.support import MODELS

_VARIANTS = 4000  # more than a job is called, and far more than any cache holds


def magnitude_and_phase(model, omega):
    response = frequency_response(model, omega)
    return response.magnitude_db, response.phase_deg


def bode(points):
    omega = np.geomspace(0.01, 100, points)
    return (
        lambda rng: loop(rng, 10),
        lambda num, den: magnitude_and_phase(TransferFunction(num, den), omega),
        lambda num, den: signal.bode((num, den), omega)[1:],
        1e-7,
    )


def crossovers():
    def ours(num, den):
        found = margins(TransferFunction(num, den))
        distance = found.least_distance
        return [*(w for w, _ in found.gain_crossovers + found.phase_crossovers), min(distance.value, 1)]

    def theirs(num, den):
        _, _, distances, phase, gain, _ = control.stability_margins(control.tf(num, den), returnall=True)
        return [*gain, *phase, min([*distances, 1])]

    return lambda rng: loop(rng, 10), ours, theirs, 1e-6


def _on_circle(numbers, points):
    omega = np.linspace(0, np.pi, points, endpoint=False)

    def ours(b, a):
        return frequency_response(TransferFunction(b, np.r_[a, np.zeros(len(b) - len(a))], dt=1), omega).values

    return numbers, ours, lambda b, a: signal.freqz(b, a, omega)[1], 1e-7


def _taps(rng):
    return signal.firwin(255, rng.uniform(0.1, 0.4)), np.ones(1)


def taps_with_phase():
    omega, delay = np.linspace(0, np.pi, 1000, endpoint=False), np.eye(1, 255)[0]

    def theirs(b, a):
        values = signal.freqz(b, a, omega)[1]
        return 20 * np.log10(abs(values)), np.degrees(np.unwrap(np.angle(values)))

    def comparable(found):  # at a zero unwrap goes either way
        return found[0], np.exp(1j * np.radians(found[1]))

    return _taps, lambda b, _: magnitude_and_phase(TransferFunction(b, delay, dt=1), omega), theirs, 1e-5, comparable


def elliptic():
    omega, (zeros, poles, gain) = np.geomspace(0.01, 100, 10**5), signal.ellip(10, 1, 60, 1, analog=True, output="zpk")
    return (
        lambda rng: (zeros * (corner := rng.uniform(0.5, 2)), poles * corner, gain),
        lambda *roots: frequency_response(ZerosPolesGain(*roots), omega).values,
        lambda *roots: signal.freqs_zpk(*roots, omega)[1],
        1e-9,
    )


def cd_player():
    stored, omega = scipy.io.loadmat(MODELS / "benchmarks/CDplayer.mat"), np.geomspace(0.1, 1e6, 1000)
    A = stored["A"].toarray()

    def ours(scale):
        model = StateSpace(scale * A, stored["B"], stored["C"])
        return [[frequency_response(model.channel(i, k), omega).values for k in (0, 1)] for i in (0, 1)]

    def theirs(scale):
        return control.ss(scale * A, stored["B"], stored["C"], 0)(1j * omega)

    return lambda rng: (rng.uniform(0.9, 1.1),), ours, theirs, 1e-3


def step(order):
    def ours(num, den):
        found = step_response(TransferFunction(num, den))
        return found.values, found.figures and found.figures.final_value  # none if the peak is 10⁹ times as high

    def theirs(num, den):
        return None, control.step_info(control.tf(num, den))["SteadyStateValue"]

    return lambda rng: loop(rng, order), ours, theirs, 1e-9, lambda found: found[1]


def sampled_loop():
    """A PI controller, a plant of order 4 and a sensor's lag, at 20 Hz with a sample of latency."""
    dt, sensor, time = 0.05, ([1], [0.1, 1]), 0.05 * np.arange(400)

    def numbers(rng):
        den = np.poly([-rng.uniform(0.5, 1), -rng.uniform(2, 3), -4 + 6j, -4 - 6j])
        return (rng.uniform(0.5, 1, 2), [1, 0]), (den[-1:], den)

    def ours(controller, plant):
        parts = (TransferFunction(*part) for part in (controller, plant, sensor))
        loop = Loop(*parts, dt=dt, latency=dt)
        found = margins(loop)
        return [found.gain_crossovers[0][1], found.phase_crossovers[0][1], *step_response(loop.output, time).values]

    def theirs(controller, plant):
        command = control.c2d(control.tf(*controller), dt, "tustin") * control.tf(1, [1, 0], dt)
        measured = control.c2d(control.tf(*plant) * control.tf(*sensor), dt)
        with warnings.catch_warnings(action="ignore"):  # it says that it falls back to a spline
            gain_margin, phase_margin, *_ = control.stability_margins(command * measured)
        output = control.c2d(control.ss(control.tf(*plant)), dt) * control.feedback(control.ss(command), measured)
        return [phase_margin, gain_margin, *control.step_response(output, time).outputs]

    return numbers, ours, theirs, 1e-3  # python-control's margins in z come from a fitted spline


JOBS = {
    "magnitude and phase, order 10, 10³ points": ("scipy.signal.bode", lambda: bode(10**3)),
    "the same at 10⁵ points": ("scipy.signal.bode", lambda: bode(10**5)),
    "all crossovers and the least distance, order 10": ("control.stability_margins", crossovers),
    "discrete Butterworth, order 8, 10⁵ points": (
        "scipy.signal.freqz",
        lambda: _on_circle(lambda rng: signal.butter(8, rng.uniform(0.1, 0.4)), 10**5),
    ),
    "255 taps, 10⁵ points": ("scipy.signal.freqz", lambda: _on_circle(_taps, 10**5)),
    "255 taps, magnitude and phase, 10³ points": ("freqz, unwrap", taps_with_phase),
    "elliptic zeros and poles, order 10, 10⁵ points": ("scipy.signal.freqs_zpk", elliptic),
    "four channels of CDplayer.mat, 10³ points": ("python-control with slycot", cd_player),
    "step response with its figures, order 4": ("control.step_info", lambda: step(4)),
    "the same at order 10": ("control.step_info", lambda: step(10)),
    "the same at order 20": ("control.step_info", lambda: step(20)),
    "a sampled loop with a sensor: margins and output step": ("python-control", sampled_loop),
}


def jobs():
    heading("Whole jobs, on a new model each time", "job", "peer", "rotpoly", "peer's time", "gain")
    rng, gains = np.random.default_rng(0), []
    for name, (peer, make) in JOBS.items():
        if make is cd_player and not MODELS.is_dir():
            continue
        numbers, ours, theirs, tolerance, *comparable = make()
        cases = [numbers(rng) for _ in range(_VARIANTS)]
        for case in cases[:5]:
            found, expected = (comparable[0](run(*case)) if comparable else run(*case) for run in (ours, theirs))
            np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
        streams = [itertools.cycle(cases[5:]) for _ in range(2)]
        runs = [
            lambda run=run, stream=stream: run(*next(stream))
            for run, stream in zip((ours, theirs), streams, strict=True)
        ]
        times = np.median([best_times(*runs, rounds=1, least=0.1) for _ in range(7)], axis=0)
        gains.append(times[1] / times[0])
        row(name, peer, *map(duration, times), f"{gains[-1]:.1f}×")
    print(f"\nGeometric mean {stats.gmean(gains):.1f}×, least {min(gains):.1f}×.")


def _filter(taps, rng):
    return TransferFunction(signal.firwin(taps, rng.uniform(0.15, 0.25)), np.eye(1, taps)[0], dt=1)


def _dense(states, rng):
    A = rng.normal(size=(states, states)) - 1.1 * np.sqrt(states) * np.eye(states)
    return StateSpace(A, rng.normal(size=states), rng.normal(size=states))


def _seconds(view, model):
    request = Request(Builder(Project().with_added(draft_of("G", model))), ViewSettings(selected="G"))
    start = time.perf_counter()
    Analysis(request.draft, None, model, request.view).as_json() if view == "analyze" else FIGURES[view](request)
    return time.perf_counter() - start


def _median_time(view, make, size, rng):
    """Return as text the median time of a view, over five new models or over one if they are large."""
    try:
        return duration(np.median([_seconds(view, make(size, rng)) for _ in range(5 if size <= 300 else 1)]))
    except ValueError as error:
        assert "limit" in str(error), error
        return "over the limit"


def scale():
    rng, views = np.random.default_rng(0), ("bode", "nyquist", "nichols", "poles", "locus", "time", "analyze")
    for view, make in itertools.product(views, (_filter, _dense)):
        _seconds(view, make(70, rng))  # loads the kernels
    heading("Each view of a new model", "model", *views)
    for make, noun in ((_filter, "taps"), (_dense, "states")):
        for size in (100, 300, 1000):
            row(f"{size:,} {noun}", *(_median_time(view, make, size, rng) for view in views))
    row("4,000 taps", *[""] * (len(views) - 1), _median_time("analyze", _filter, 4000, rng))
