"""Discrete responses by the difference equation itself, in more digits when doubles will not do."""

import math

import numpy as np
from flint import fmpq, fmpz, fmpz_poly
from numpy.lib.stride_tricks import sliding_window_view

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import Ratio, stored, to_float
from rotpoly_core.numerics.blas_threads import one_blas_thread
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.nudging import nudged_numbers
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.progress import report_progress

MOST_SAMPLES = 20_000_000
_MOST_PRODUCTS = 6e9  # multiplications in one response, which take some seconds
TOLERANCE = 1e-9  # of the peak
ESTIMATED_TOLERANCE = 1e-7  # the same, for a model that has no exact form to fall back on
_HAS_LONG_DOUBLES = np.finfo(np.longdouble).nmant > 52
_MANY_PRODUCTS = 1_000_000  # which take a fifth of a second in Python's integers
# From so many taps, and so many multiplications in all, the FFT was measured to be quicker than direct sums.
_FFT_TAPS = 200
_FFT_PRODUCTS = 3e6
# From so many taps and samples, products of matrices were measured to be quicker than numpy's sum for each sample.
_BLOCK_TAPS = 12
_BLOCK_SAMPLES = 5000
# From so many weights in a recursion, if a quarter of its lags have one, `_long_recursion` was measured to be quicker.
_MANY_WEIGHTS = 16
_DEAD_ECHO = 1e-100  # going on below this would only crawl through subnormal numbers


@kernel
def _recursion(drive: Array, lags: Array, weights: Array) -> Array:
    """Return y[k] = drive[k] − Σ weight·y[k − lag], from rest. The lags are rising."""
    y = np.empty(len(drive))
    # The newest sample comes last and from a register, so that the processor can add up the others meanwhile.
    first = 1 if lags[0] == 1 else 0
    newest, newest_weight = 0.0, weights[0] if first else 0.0
    reached = first
    for k in range(len(drive)):
        if reached < len(lags) and lags[reached] == k:
            reached += 1
        total = drive[k]
        for j in range(reached - 1, first - 1, -1):  # unsigned indices spare the test for negative ones
            total -= weights[np.uint64(j)] * y[np.uint64(k - lags[np.uint64(j)])]
        newest = y[k] = total - newest_weight * newest if first else total
    return y


@kernel
def _echo_sums(lags: Array, weights: Array, length: int, split: int) -> tuple[float, float]:
    """Return the summed size of the recursion's response to a pulse, up to the sample `split` and after it."""
    echo = np.empty(length)
    early, late, quiet = 0.0, 0.0, 0
    for k in range(length):
        total = 1.0 if k == 0 else 0.0
        for j in range(len(lags)):
            if lags[j] <= k:
                total -= weights[j] * echo[k - lags[j]]
        echo[k] = total
        if k <= split:
            early += abs(total)
        else:
            late += abs(total)
        quiet = quiet + 1 if abs(total) < _DEAD_ECHO else 0
        if quiet > lags[-1]:
            break
    return early, late


@kernel
def _long_recursion(drive: Array, weights: Array, floor: float) -> Array:
    """Return what `_recursion` does for the lags 1, 2, 3 and so on. A sample below `floor` reaches no later one.

    Each sample is handed on to all the later ones at once, which takes vector instructions where a sum cannot.
    """
    y = np.zeros(len(drive) + len(weights))
    for k in range(len(drive)):
        y[k] += drive[k]
        value, later = y[k], y[k + 1 :]
        if not abs(value) < floor:
            for j in range(len(weights)):
                later[j] -= weights[j] * value
    return y[: len(drive)]


def _peak(values: Array) -> float:
    """Return the greatest size among some values, or NaN if one is NaN."""
    return float(max(values.max(), -values.min()))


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


def _in_long_doubles(b: list[fmpq], a: list[fmpq], inputs: Array) -> Array:
    """Return the response of the filter b/a, computed in the processor's extended precision."""
    from scipy.signal import lfilter

    def extended(value: fmpq) -> np.longdouble:
        high = to_float(value)
        return np.longdouble(high) + to_float(value - stored(high))

    with np.errstate(all="ignore"):
        return lfilter(list(map(extended, b)), list(map(extended, a)), inputs.astype(np.longdouble)).astype(float)


def _summed_directly(inputs: Array, taps: Array) -> Array:
    """Return the inputs filtered by some taps. A long input is cut into blocks, each of which needs the one before."""
    if not _BLOCK_TAPS <= len(taps) < _FFT_TAPS or len(inputs) < _BLOCK_SAMPLES:
        return np.convolve(inputs, taps)[: len(inputs)]
    width = len(taps)
    padded = np.concatenate([np.zeros(width - 1), taps, np.zeros(width)])
    shifted_taps = np.ascontiguousarray(sliding_window_view(padded, 2 * width)[::-1])  # row i starts with i zeros
    blocks = inputs[: len(inputs) - len(inputs) % width].reshape(-1, width)
    output = np.empty(len(inputs))
    summed = output[: blocks.size].reshape(blocks.shape)
    with one_blas_thread():
        np.matmul(blocks, shifted_taps[:, :width], out=summed)
        summed[1:] += blocks[:-1] @ shifted_taps[:, width:]
    output[-width:] = np.convolve(inputs[1 - 2 * width :], taps, "valid")
    return output


def _convolved(inputs: Array, taps: Array) -> tuple[Array, float]:
    """Return the inputs filtered by some taps, and a bound on any error beyond that of summing them directly."""
    if len(inputs) > len(taps) and inputs[-1] == 1 and (inputs == 1).all():
        sums = np.cumsum(taps)
        return np.concatenate([sums, np.full(len(inputs) - len(taps), sums[-1])]), 0.0
    if min(len(taps), len(inputs)) < _FFT_TAPS or len(taps) * len(inputs) < _FFT_PRODUCTS:
        return _summed_directly(inputs, taps), 0.0
    from scipy.signal import oaconvolve

    output = oaconvolve(inputs, taps)[: len(inputs)]
    output[: np.argmax(inputs != 0) + np.argmax(taps != 0)] = 0  # nothing comes out before it has gone in
    # The FFT's error is relative to the norms of the taps and of a block, which is some tens of times as long.
    block = min(len(inputs), 32 * len(taps))
    return output, UNIT_ROUNDOFF * math.log2(block) * math.sqrt(block * (taps @ taps)) * float(abs(inputs).max())


def in_doubles(b: Array, a: Array, inputs: Array) -> tuple[Array, float]:
    """Return the response of the filter b/a in powers of 1/z, where a[0] is 1, and a bound on its round-off."""
    lags = np.flatnonzero(a)[1:]
    roundings = UNIT_ROUNDOFF * (4 + math.sqrt(len(a) - 1))
    with np.errstate(all="ignore"):
        drive, drive_error = _convolved(inputs, b)
        drive_error += roundings * abs(b).sum() * _peak(inputs)
        if not lags.size:
            return drive, drive_error
        # Each sample's rounding reaches the later ones through 1/den, whose response to a pulse is the echo.
        half = len(drive) // 2
        if len(lags) >= max(_MANY_WEIGHTS, len(a) / 4):
            weights = a[1:].copy()
            y = _long_recursion(drive, weights, 0.0)
            echo = abs(_long_recursion(np.eye(1, len(y))[0], weights, _DEAD_ECHO))
            early_echo, late_echo = echo[: half + 1].sum(), echo[half + 1 :].sum()
        else:
            y = _recursion(drive, lags, a[lags])
            early_echo, late_echo = _echo_sums(lags, a[lags], len(y), half)
        early, overall = (roundings * abs(a).sum() * _peak(part) + drive_error for part in (y[: half + 1], y))
        # Roundings far apart in time need not both be at their greatest, which matters in a growing response.
        return y, late_echo * early + early_echo * overall


def is_within_tolerance(values: Array, error: float) -> bool:
    """Whether values are finite, and their error is within the tolerance of their peak."""
    return error <= TOLERANCE * _peak(values) < math.inf


def loses_digits(a: Array) -> bool:
    """Whether the denominator is so small at z = 1, beside its coefficients, that `in_doubles` is not worth trying."""
    return bool(abs(a.sum()) * TOLERANCE < 4 * UNIT_ROUNDOFF * abs(a).sum())


def filtered(ratio: Ratio, inputs: Array) -> Array:
    """Return the response of a causal num/den in z to some input samples, from rest, within 1e-9 of its peak.

    It runs in doubles first, and in ever more digits if a bound on their round-off is too large.
    """
    order, lead = ratio.den.degree, ratio.den.leading.re[0]
    exact = [[side.re[order - k] / lead for k in range(order + 1)] for side in ratio]
    size = max(map(abs, exact[0])) or fmpq(1)
    exact[0] = [value / size for value in exact[0]]
    b, a = (np.array([to_float(value) for value in side]) for side in exact)
    height = _peak(inputs) or 1.0
    inputs = inputs / height
    y, bound = in_doubles(b, a, inputs)
    if not is_within_tolerance(y, bound) and len(y) * order > _MANY_PRODUCTS and _HAS_LONG_DOUBLES:
        # The bound is far above the error if the response rings for long. A run with more digits shows the error.
        finer = _in_long_doubles(exact[0], exact[1], inputs)
        if is_within_tolerance(finer, _peak(finer - y)):
            y, bound = finer, 0.0
    bits = 128
    while not bound <= TOLERANCE * np.nanmax(abs(y), initial=0) and bits < 1 << 15 and inputs.any() and b.any():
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
def state_recursion(A: Array, b: Array, c: Array, d: float, inputs: Array, start: Array) -> tuple[Array, Array]:
    """Return the output of a discrete state-space model from the state `start`, and each state's greatest size.

    `A` is given transposed.
    """
    state, following, y = start.copy(), np.empty(len(b)), np.empty(len(inputs))
    peaks = np.zeros(len(b))
    for k in range(len(inputs)):
        y[k] = d * inputs[k]
        for i in range(len(b)):
            following[i] = b[i] * inputs[k]
            peaks[i] = max(peaks[i], abs(state[i]))
        for j in range(len(b)):
            entry = state[j]  # read once, or the loop below gets no vector instructions
            y[k] += c[j] * entry
            for i in range(len(b)):
                following[i] += A[j, i] * entry
        state, following = following, state
    return y, peaks


@kernel
def _state_echoes(A: Array, c: Array, length: int) -> Array:
    """Return Σ |c·Aᵏ| over `length` samples: for each state, the summed size of the output of a unit error in it."""
    row, following, sums = c.copy(), np.empty(len(c)), np.zeros(len(c))
    for _ in range(length):
        has_died = True
        for i in range(len(c)):
            sums[i] += abs(row[i])
            has_died &= abs(row[i]) <= 1e-25 * sums[i]  # what is left is then far below the rounding of the sums
            following[i] = 0.0
        if has_died:
            break
        for j in range(len(c)):
            entry = row[j]
            for i in range(len(c)):
                following[i] += entry * A[j, i]
        row, following = following, row
    return sums


def stepped_with_bound(system: Realization, inputs: Array) -> tuple[Array, float]:
    """Return a real discrete state-space model's response, and a first-order bound on its round-off."""
    A, b, c = (np.array(part.real, float, order="C") for part in system[:3])
    feedthrough = float(system.d.real)
    y, state_peaks = state_recursion(A.T.copy(), b, c, feedthrough, inputs, np.zeros(len(b)))
    input_peak = _peak(inputs)
    # A sum has one rounding for each term, and one more reads each entry as its decimal.
    roundings = UNIT_ROUNDOFF * (len(b) + 2)
    with np.errstate(all="ignore"):
        state_terms = abs(A) @ state_peaks + abs(b) * input_peak
        output_terms = abs(c) @ state_peaks + abs(feedthrough) * input_peak
        return y, roundings * float(_state_echoes(A, c, len(inputs)) @ state_terms + output_terms)


def moved_by_roundings(numbers: Array, pattern: int) -> Array:
    """Return the numbers, each moved by 4 to 16 roundings, in irregular directions that `pattern` chooses."""
    irregular = np.sin((np.arange(1.0, numbers.size + 1) + 0.37 * pattern) ** 2).reshape(numbers.shape)
    return numbers * (1 + UNIT_ROUNDOFF * (4 * np.sign(irregular) + 12 * irregular))


def stepped(system: Realization, inputs: Array) -> tuple[Array, float]:
    """Return a discrete state-space model's response, and its estimated error as a share of its peak.

    The estimate is how far the response moves when A does in its last digits.
    """
    A, b, c = (np.array(part.real, float, order="C") for part in (system.A.T, system.b, system.c))
    feedthrough = float(system.d.real)
    y, _ = state_recursion(A, b, c, feedthrough, inputs, np.zeros(len(b)))
    twin, _ = state_recursion(nudged_numbers(A, 1).real.copy(), b, c, feedthrough, inputs, np.zeros(len(b)))
    with np.errstate(all="ignore"):
        return y, float(np.nan_to_num(np.nanmax(abs(y - twin)) / np.nanmax(abs(y))))
