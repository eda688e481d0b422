"""Discrete responses by the difference equation itself, in more digits when doubles will not do."""

import math

import numpy as np
from flint import fmpq, fmpz, fmpz_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import Ratio, stored, to_float
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.nudging import nudged_numbers
from rotpoly_core.numerics.state_space.realisation import Realisation
from rotpoly_core.progress import report_progress

MOST_SAMPLES = 20_000_000
_MOST_PRODUCTS = 6e9


@kernel
def _recursion(drive: Array, lags: Array, weights: Array) -> Array:
    """y[k] = drive[k] − Σ weight·y[k − lag]."""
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
    return int(min(MOST_SAMPLES, _MOST_PRODUCTS / max(products_a_sample, 1)))


def _in_whole_numbers(b: list[fmpq], a: list[fmpq], inputs: Array, bits: int) -> Array:
    """In fixed point, with `bits` binary places."""
    whole = fmpz_poly([(stored(value) * fmpz(2) ** bits).floor() for value in inputs.tolist()])
    taps = fmpz_poly([(value * fmpz(2) ** bits).floor() for value in b])
    drive = [int(value) for value in (whole * taps).coeffs()[: len(inputs)]]
    weights = [(lag, int((value * fmpz(2) ** bits).floor())) for lag, value in enumerate(a) if lag and value]
    y = [0] * len(a)
    for k, total in enumerate(drive + [0] * (len(inputs) - len(drive))):
        if not k % 4096:
            report_progress("Simulating in more digits", k / len(inputs))
        y.append((total - sum(weight * y[-lag] for lag, weight in weights)) >> bits)
        if y[-1].bit_length() > bits + 1020:
            return np.r_[[value / (1 << bits) for value in y[len(a) : -1]], np.full(len(inputs) - k, np.nan)]
    return np.array([value / (1 << bits) for value in y[len(a) :]])


def filtered(ratio: Ratio, inputs: Array) -> Array:
    """The response of a causal num/den in z, from rest, within 1e-9 of its peak."""
    order, lead = ratio.den.degree, ratio.den.leading.re[0]
    exact = [[side.re[order - k] / lead for k in range(order + 1)] for side in ratio]
    size = max(map(abs, exact[0])) or fmpq(1)
    exact[0] = [value / size for value in exact[0]]
    b, a = (np.array([to_float(value) for value in side]) for side in exact)
    lags, height = np.flatnonzero(a)[1:], float(abs(inputs).max()) or 1.0
    inputs = inputs / height
    with np.errstate(all="ignore"):
        is_step = bool((inputs == 1).all())
        drive = (
            np.cumsum(np.r_[b, np.zeros(len(inputs))][: len(inputs)])
            if is_step
            else np.convolve(inputs, b)[: len(inputs)]
        )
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
        y, rougher = _in_whole_numbers(exact[0], exact[1], inputs, bits), y
        bound, bits = (
            np.nanmax(abs(y - rougher), initial=0)
            * (1 if bits > 128 else 1e-9 if np.isfinite(rougher).all() else np.inf),
            2 * bits,
        )
    with np.errstate(over="ignore"):
        return y * (height * to_float(size))


@kernel
def _state_recursion(A: Array, b: Array, c: Array, d: float, inputs: Array) -> Array:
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


def stepped(system: Realisation, inputs: Array) -> tuple[Array, float]:
    """The response of large matrices, and how far it moves when they do in their last digits."""
    A, b, c = (np.array(part.real, float, order="C") for part in (system.A.T, system.b, system.c))
    y, twin = (
        _state_recursion(matrix, b, c, float(system.d.real), inputs) for matrix in (A, nudged_numbers(A, 1).real.copy())
    )
    with np.errstate(all="ignore"):
        return y, float(np.nan_to_num(np.nanmax(abs(y - twin)) / np.nanmax(abs(y))))
