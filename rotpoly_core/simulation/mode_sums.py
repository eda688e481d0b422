"""The terms c·tᵏ·exp(p·t) of a response, and the kernels that add them up with a bound on their rounding."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.kernel_arrays import empty
from rotpoly_core.simulation.pieces import TERMS

# Generous counts of the threefold roundings in a term, apart from those of its exponent, and the most for its addition.
_TERM_ROUNDINGS, _SUM_ROUNDINGS = 16, 48
_MOST_PRODUCTS = 3  # in place of exponentials, one after another; the counts above allow for their roundings


@kernel
def bounded_sums(poles: Array, powers: Array, log_weights: Array, times: Array) -> tuple[Array, Array]:
    """Return the real part of the sum of the modes at each time, and a bound on its rounding error."""
    values, errors = empty(len(times), np.float64), empty(len(times), np.float64)
    for i in range(len(times)):
        time = times[i]
        total, error = 0.0, 0.0
        log_time = math.log(time) if time > 0 else -1e3
        for j in range(len(poles)):
            level = log_weights[j].real + poles[j].real * time + powers[j] * log_time
            if level > -740:
                size, angle = math.exp(level), log_weights[j].imag + poles[j].imag * time
                total += size * math.cos(angle)
                error += size * (
                    4 + abs(log_weights[j].real) + abs(poles[j].real * time) + abs(angle) + powers[j] * abs(log_time)
                )
        values[i], errors[i] = total, 3 * UNIT_ROUNDOFF * error
    return values, errors


@kernel
def plain_sums(poles: Array, weights: Array, lives: Array, times: Array) -> Array:
    """Return the real part of Σ weight·exp(pole·t), without the modes whose lives are over.

    The times are taken in rows as long as a polynomial piece has nodes. While the rows are spaced alike, as even times
    and the nodes of equal pieces are, they share a table of exp(pole·offset), and a mode costs one exponential a row.
    Where the rows themselves are evenly spaced, most of those are replaced by a product with the row before.
    """
    values, offsets = empty(len(times), np.float64), empty(TERMS, np.float64)
    table = empty(TERMS * len(poles), np.complex128)
    terms, ratios = empty(len(poles), np.complex128), empty(len(poles), np.complex128)
    tabled_from = math.inf  # the table holds the modes that were alive at this time
    anchor, spacing, products = 0.0, 0.0, 0  # the last exponentials' time, that of the ratios, and the products since
    for start in range(0, len(times), TERMS):
        count, first = min(TERMS, len(times) - start), math.inf
        for i in range(start, start + count):
            values[i], first = 0.0, min(first, times[i])
        is_alike = first >= tabled_from
        for k in range(count):
            is_alike &= abs(times[start + k] - first - offsets[k]) <= 4 * UNIT_ROUNDOFF * times[start + k]
        if not is_alike:
            tabled_from = first
            for k in range(count):
                offsets[k] = times[start + k] - first
            spacing = times[start + TERMS] - times[start] if start + TERMS < len(times) else 0.0
        products += 1
        is_next = is_alike and spacing > 0 and abs(first - anchor - products * spacing) <= 4 * UNIT_ROUNDOFF * first
        if not is_next or products > _MOST_PRODUCTS:
            anchor, products = first, 0
        for j in range(len(poles)):
            if first <= lives[j]:
                pole = poles[j]
                if not is_alike:
                    ratios[j] = cmath.exp(pole * spacing)
                for k in range(0 if is_alike else count):
                    table[TERMS * j + k] = (
                        cmath.exp(pole * offsets[k]) if pole.imag else math.exp(pole.real * offsets[k])
                    )
                term = terms[j] * ratios[j] if products else weights[j] * cmath.exp(pole * first)
                terms[j] = term
                for k in range(count):
                    values[start + k] += (term * table[TERMS * j + k]).real
    return values


class Terms(NamedTuple):
    """The terms weight·t^power·exp(pole·t) of a response. Weights are logarithms, so that none overflows."""

    poles: Array
    powers: Array
    log_weights: Array

    def sums(self, times: Array) -> tuple[Array, Array]:
        """Return the real part of the terms' sum at each time, and a bound on its rounding error."""
        return bounded_sums(*self, times)

    def only(self, kept: Array) -> Terms:
        """Return the terms that a mask selects."""
        return Terms(self.poles[kept], self.powers[kept], self.log_weights[kept])

    def sizes(self, times: Array) -> Array:
        """Return the terms' magnitudes: as [time, term] for a column of times, or as [term] given a time for each."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_weights.real + self.poles.real * times + self.powers * np.log(times + 1e-300))

    def greatest(self, start: float, stop: float) -> Array:
        """Return the greatest magnitude of each term between two times."""
        decay = -self.poles.real
        return self.sizes(np.clip(np.where(decay > 0, self.powers / np.maximum(decay, 1e-300), np.inf), start, stop))

    def lives(self, size: float) -> Array:
        """Return the time at which each term has fallen below a size for good, or infinity if it does not decay."""
        decay = np.maximum(-self.poles.real, 1e-300)
        room = self.log_weights.real - math.log(size)
        with np.errstate(over="ignore"):
            life = np.maximum(room, 0) / decay
            for _ in range(
                40 if self.powers[self.poles.real < 0].any() else 0
            ):  # with a power of t, by fixed-point iteration
                life = np.minimum(np.maximum(life, (1 + self.powers) / decay), 1e300)
                life = np.maximum(room + self.powers * np.log(life), 0) / decay
        return np.where(self.poles.real < 0, life, np.inf)


def plain_roundings(poles: Array, weights: Array) -> Array:
    """Return a bound at all times on the rounding of each mode in `plain_sums`. The modes decay or are constant."""
    count = _TERM_ROUNDINGS + min(len(poles) / 3, _SUM_ROUNDINGS)
    # An angle's rounding grows with time, but only while its mode lives.
    return 3 * UNIT_ROUNDOFF * abs(weights) * (count + 2 * abs(poles) / np.maximum(-poles.real, 1e-300))
