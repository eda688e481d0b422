"""Discrete responses by the difference equation itself, in more digits when doubles will not do."""

import math

import numpy as np
from flint import fmpq, fmpz, fmpz_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import Ratio, stored, to_float
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.nudging import nudged_numbers
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.progress import report_progress

MOST_SAMPLES = 20_000_000
_MOST_PRODUCTS = 6e9  # multiplications in one response, which take some seconds


@kernel
def _recursion(drive: Array, lags: Array, weights: Array) -> Array:
    """Return y[k] = drive[k] − Σ weight·y[k − lag], from rest. The lags are rising."""
    y = np.empty(len(drive))
    for k in range(len(drive)):
        total = drive[k]
        for j in range(len(lags)):
            if lags[j] > k:
                break
            total -= weights[j] * y[k - lags[j]]
        y[k] = total
    return y


def affordable_samples(products_a_sample: int) -> int:
    """Return the most samples that may be simulated, if each takes so many multiplications."""
    return int(min(MOST_SAMPLES, _MOST_PRODUCTS / max(products_a_sample, 1)))


def _in_fixed_point(b: list[fmpq], a: list[fmpq], inputs: Array, bits: int) -> Array:
    """Return the response of the filter b/a, computed in integers with `bits` binary places.

    It is NaN after overflow.
    """
    scaled_inputs = fmpz_poly([(stored(value) * fmpz(2) ** bits).floor() for value in inputs.tolist()])
    taps = fmpz_poly([(value * fmpz(2) ** bits).floor() for value in b])
    drive = [int(value) for value in (scaled_inputs * taps).coeffs()[: len(inputs)]]
    weights = [(lag, int((value * fmpz(2) ** bits).floor())) for lag, value in enumerate(a) if lag and value]
    y = [0] * len(a)
    for k, total in enumerate(drive + [0] * (len(inputs) - len(drive))):
        if not k % 4096:
            report_progress("Simulating in more digits", k / len(inputs))
        y.append((total - sum(weight * y[-lag] for lag, weight in weights)) >> bits)
        if y[-1].bit_length() > bits + 1020:  # it is about to overflow a double
            return np.r_[[value / (1 << bits) for value in y[len(a) : -1]], np.full(len(inputs) - k, np.nan)]
    return np.array([value / (1 << bits) for value in y[len(a) :]])


def filtered(ratio: Ratio, inputs: Array) -> Array:
    """Return the response of a causal num/den in z to some input samples, from rest, within 1e-9 of its peak.

    It runs in doubles first, and in ever more digits if a bound on their round-off is too large.
    """
    order, lead = ratio.den.degree, ratio.den.leading.re[0]
    exact = [[side.re[order - k] / lead for k in range(order + 1)] for side in ratio]
    size = max(map(abs, exact[0])) or fmpq(1)
    exact[0] = [value / size for value in exact[0]]
    b, a = (np.array([to_float(value) for value in side]) for side in exact)
    lags = np.flatnonzero(a)[1:]
    height = float(abs(inputs).max()) or 1.0
    inputs = inputs / height
    with np.errstate(all="ignore"):
        is_step = bool((inputs == 1).all())
        if is_step:
            drive = np.cumsum(np.r_[b, np.zeros(len(inputs))][: len(inputs)])
        else:
            drive = np.convolve(inputs, b)[: len(inputs)]
        y = _recursion(drive, lags, a[lags])
        # Each sample's rounding reaches the later ones through 1/den.
        echo = abs(_recursion(np.eye(1, len(inputs))[0], lags, a[lags]))
        so_far = np.maximum.accumulate(abs(y))
        rounding = UNIT_ROUNDOFF * (4 + math.sqrt(order)) * (abs(a).sum() * so_far + abs(b).sum())
        # Roundings far apart in time need not both be at their greatest, which matters in a growing response.
        half = len(y) // 2
        bound = min(
            echo.sum() * rounding[-1], echo[half:].sum() * rounding[half] + echo[: half + 1].sum() * rounding[-1]
        )
    bits = 128
    while not bound <= 1e-9 * np.nanmax(abs(y), initial=0) and bits < 1 << 15 and inputs.any() and b.any():
        rougher = y
        y = _in_fixed_point(exact[0], exact[1], inputs, bits)
        bound = np.nanmax(abs(y - rougher), initial=0)
        if bits == 128:
            # The difference is the error of the doubles. This run has 75 bits more, so its own is far smaller.
            bound *= 1e-9 if np.isfinite(rougher).all() else np.inf
        bits *= 2
    with np.errstate(over="ignore"):
        return y * (height * to_float(size))


@kernel
def _state_recursion(A: Array, b: Array, c: Array, d: float, inputs: Array) -> Array:
    """Return the output of a discrete state-space model, from rest. `A` is given transposed."""
    state, following, y = np.zeros(len(b)), np.empty(len(b)), np.empty(len(inputs))
    for k in range(len(inputs)):
        y[k] = d * inputs[k]
        for i in range(len(b)):
            following[i] = b[i] * inputs[k]
        for j in range(len(b)):
            y[k] += c[j] * state[j]
            for i in range(len(b)):
                following[i] += A[j, i] * state[j]
        state, following = following, state
    return y


def stepped(system: Realization, inputs: Array) -> tuple[Array, float]:
    """Return a discrete state-space model's response, and its estimated error as a share of its peak.

    The estimate is how far the response moves when A does in its last digits.
    """
    A, b, c = (np.array(part.real, float, order="C") for part in (system.A.T, system.b, system.c))
    feedthrough = float(system.d.real)
    y = _state_recursion(A, b, c, feedthrough, inputs)
    twin = _state_recursion(nudged_numbers(A, 1).real.copy(), b, c, feedthrough, inputs)
    with np.errstate(all="ignore"):
        return y, float(np.nan_to_num(np.nanmax(abs(y - twin)) / np.nanmax(abs(y))))
