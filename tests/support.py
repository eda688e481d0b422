"""Test data and independent answers in 80-digit arithmetic."""

import atexit
import json
import os
import shutil
import subprocess
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from rotpoly_core import StateSpace, TimeConstants, TransferFunction, ZerosPolesGain, formula

ROOT = Path(__file__).parents[1]
MODELS = ROOT.parent / "shared" / "models"
needs_models = pytest.mark.skipif(not MODELS.is_dir(), reason="the third-party models are not beside the checkout")

mp.mp.dps = 80


def start_display():
    """A private Xvfb where there is one. Call it before Qt starts, so that at exit Qt goes first."""
    if not shutil.which("Xvfb"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        return
    read_end, write_end = os.pipe()
    command = ["Xvfb", "-displayfd", str(write_end), "-screen", "0", "1366x768x24", "-dpi", "96", "-nolisten", "tcp"]
    server = subprocess.Popen(
        [*command, "-noreset"], pass_fds=[write_end], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    os.close(write_end)
    with os.fdopen(read_end) as pipe:
        os.environ.update(DISPLAY=f":{pipe.readline().strip()}", QT_QPA_PLATFORM="xcb")
    atexit.register(server.terminate)


def cases(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def model_of(entry):
    timing = {key: entry[key] for key in ("delay", "dt") if key in entry}
    if "formula" in entry:
        return formula(entry["formula"], dt=entry.get("dt"))
    if "A" in entry:
        return StateSpace(*(entry[name] for name in "ABCD"), **timing)
    if "poles" in entry:
        zeros, poles = ([complex(*pair) for pair in entry[key]] for key in ("zeros", "poles"))
        return ZerosPolesGain(zeros, poles, entry["gain"], **timing)
    return TransferFunction(entry["num"], entry["den"], **timing)


def decimal(number):
    number = complex(number)
    return mp.mpc(repr(number.real), repr(number.imag)) if number.imag else mp.mpf(repr(number.real))


def stored(number):
    return mp.mpmathify(complex(number))


def horner(coefficients, point):
    value = mp.mpf(0)
    for coefficient in coefficients:
        value = value * point + coefficient
    return value


def times(p, q):
    return list(np.convolve(np.array(p, object), np.array(q, object)))


def plus(p, q):
    total = list(np.polyadd(np.array(p, object), np.array(q, object)))
    while len(total) > 1 and abs(total[0]) < 1e-60:
        total.pop(0)
    return total


def _characteristic(A):
    """From Newton's identities on the traces of powers."""
    power, traces, coefficients = mp.eye(A.rows), [], [mp.mpf(1)]
    for k in range(1, A.rows + 1):
        power = power * A
        traces.append(mp.fsum(power[i, i] for i in range(A.rows)))
        coefficients.append(-mp.fsum(c * t for c, t in zip(coefficients, traces[::-1], strict=True)) / k)
    return coefficients


def polynomials(model, read=decimal):
    """Numerator and denominator, uncancelled."""
    if isinstance(model, TransferFunction):
        return [read(c) for c in model.num], [read(c) for c in model.den]
    if isinstance(model, StateSpace):
        A, B, C = (mp.matrix([[read(x) for x in row] for row in m]) for m in (model.A, model.B, model.C))
        if model.E is not None:
            inverse = mp.matrix([[read(x) for x in row] for row in model.E]) ** -1
            A, B = inverse * A, inverse * B
        den = _characteristic(A)
        return plus(_characteristic(A - B * C), [(read(model.D[0, 0]) - 1) * c for c in den]), den
    if isinstance(model, TimeConstants):
        above, below = ([[read(T), 1] for T in side] for side in (model.num, model.den))
    else:
        above, below = ([[1, -read(root)] for root in side] for side in (model.zeros, model.poles))
    num, den = [read(model.gain)], [mp.mpf(1)]
    for factor in above:
        num = times(num, factor)
    for factor in below:
        den = times(den, factor)
    return num, den


def response_function(model, read=stored):
    num, den = polynomials(model, read)

    def response(omega):
        omega = mp.mpf(omega)
        point = mp.mpc(0, omega) if model.dt is None else mp.expj(omega * mp.mpf(model.dt))
        return horner(num, point) / horner(den, point) * mp.expj(-omega * mp.mpf(model.delay))

    return response


def roots(coefficients):
    """As eigenvalues of the companion matrix, which repeated roots do not stall."""
    coefficients = plus(coefficients, [0])
    at_origin = 0
    while len(coefficients) > 1 and abs(coefficients[-1]) < 1e-60:
        coefficients, at_origin = coefficients[:-1], at_origin + 1
    degree = len(coefficients) - 1
    if degree < 2:
        return [mp.mpf(0)] * at_origin + [-coefficients[1] / coefficients[0] for _ in range(degree)]
    try:
        found = mp.polyroots(coefficients[::-1], maxsteps=60, extraprec=200, asc=True)
    except mp.libmp.NoConvergence:
        companion = mp.matrix([[-c / coefficients[0] for c in coefficients[1:]], *np.eye(degree)[:-1].tolist()])
        found = mp.eig(companion, left=False, right=False)
    return [mp.mpf(0)] * at_origin + list(found)


def verdict_of(poles, discrete):
    excess = [abs(pole) - 1 if discrete else mp.re(pole) for pole in poles]
    unstable = sum(value > 1e-15 for value in excess)
    return "unstable" if unstable else "marginal" if any(
        abs(value) <= 1e-15 for value in excess
    ) else "stable", unstable


def assert_same_points(found, expected, tolerance=1e-9):
    from scipy.optimize import linear_sum_assignment

    found, expected = np.asarray(found, complex), np.array([complex(value) for value in expected], complex)
    assert len(found) == len(expected)
    distance = abs(found[:, None] - expected) / np.maximum(abs(expected), 1e-3)
    assert distance[linear_sum_assignment(distance)].max(initial=0) <= tolerance
