"""Complex arrays with a separate binary exponent, so that −7,620 dB neither underflows nor overflows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import as_bits, from_bits, strict_kernel
from rotpoly_core.numerics.kernel_arrays import empty

DB_PER_OCTAVE = 20 * math.log10(2)
INFINITE = complex(math.inf, 0)


@strict_kernel
def _shifted_parts(values: Array, exponent: Array) -> Array:
    """Return values·2^exponent for a contiguous complex array, with each part scaled on its own."""
    shifted = empty(len(values), np.complex128)
    for i in range(len(values)):
        power = min(max(exponent[i], -5000), 5000)  # far past the range of doubles, but within ldexp's integer
        shifted[i] = complex(math.ldexp(values[i].real, power), math.ldexp(values[i].imag, power))
    return shifted


@strict_kernel
def _normalised(values: Array) -> tuple[Array, Array]:
    """Split complex values into mantissas, whose larger part is from ½ to 1 in size, and binary exponents.

    Zeros, infinities and NaN stay as they are, with an exponent of 0.
    """
    mantissa, exponent = empty(len(values), np.complex128), empty(len(values), np.int64)
    for i in range(len(values)):
        re, im = values[i].real, values[i].imag
        size = max(abs(re), abs(im))
        exponent[i] = 0
        if 1e-300 < size < 1e300 and re == re and im == im:
            # Well within the range, the exponent is read from the bits and the power of two built from them.
            exponent[i] = (as_bits(size) >> 52) - 1022
            scale = from_bits((1023 - exponent[i]) << 52)
            re, im = re * scale, im * scale
        elif math.isfinite(re) and math.isfinite(im):
            exponent[i] = math.frexp(size)[1]
            re, im = math.ldexp(re, -exponent[i]), math.ldexp(im, -exponent[i])
        mantissa[i] = complex(re, im)
    return mantissa, exponent


def _shifted(values: Array, exponent: Array) -> Array:
    """Return values·2^exponent as complex doubles, which may overflow or underflow."""
    return _shifted_parts(np.ascontiguousarray(values, complex), exponent)


@dataclass(frozen=True)
class Scaled:
    """An array of complex numbers, each held as mantissa · 2^exponent.

    An infinite mantissa is a pole. `doubtful` marks the values that are lost in round-off.
    """

    mantissa: Array
    exponent: Array
    doubtful: Array

    @classmethod
    def of(cls, values: Array, exponent: Array | int = 0, doubtful: Array | None = None) -> Scaled:
        """Return values·2^exponent, with the mantissas normalised."""
        mantissa, shift = _normalised(np.ascontiguousarray(values, complex))
        doubtful = np.zeros(len(values), bool) if doubtful is None else doubtful
        return cls(mantissa, shift + exponent, doubtful)

    @classmethod
    def ones(cls, size: int) -> Scaled:
        return cls(np.ones(size, complex), np.zeros(size, np.int64), np.zeros(size, bool))

    def __setitem__(self, index: Array | slice, other: Scaled) -> None:
        self.mantissa[index] = other.mantissa
        self.exponent[index] = other.exponent
        self.doubtful[index] = other.doubtful

    def __mul__(self, other: Scaled) -> Scaled:
        with np.errstate(invalid="ignore"):
            mantissa = self.mantissa * other.mantissa
            if not np.isfinite(mantissa).all():
                mantissa[np.isinf(abs(self.mantissa) * abs(other.mantissa))] = INFINITE
        return Scaled.of(mantissa, self.exponent + other.exponent, self.doubtful | other.doubtful)

    def __truediv__(self, other: Scaled) -> Scaled:
        with np.errstate(invalid="ignore", divide="ignore"):
            mantissa = self.mantissa / other.mantissa
            if not np.isfinite(mantissa).all():
                size = abs(self.mantissa) / abs(other.mantissa)
                mantissa[np.isinf(size)] = INFINITE
                mantissa[size == 0] = 0
        return Scaled.of(mantissa, self.exponent - other.exponent, self.doubtful | other.doubtful)

    def __add__(self, other: Scaled) -> Scaled:
        # Both are shifted to the larger exponent. That of a zero means nothing, and is ignored.
        left = np.where(self.mantissa == 0, other.exponent, self.exponent)
        common = np.maximum(left, np.where(other.mantissa == 0, left, other.exponent))
        total = _shifted(self.mantissa, self.exponent - common) + _shifted(other.mantissa, other.exponent - common)
        return Scaled.of(total, common, self.doubtful | other.doubtful)

    def __pow__(self, power: int) -> Scaled:
        if power <= 1:
            return self if power else Scaled.ones(len(self.mantissa))
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def to_complex(self) -> Array:
        """Return the values as complex doubles, which overflow or underflow beyond their range."""
        return _shifted(self.mantissa, self.exponent)

    def magnitude_db(self) -> Array:
        with np.errstate(divide="ignore"):
            return DB_PER_OCTAVE * (np.log2(abs(self.mantissa)) + self.exponent)

    def angle_deg(self) -> Array:
        """Return each value's principal angle in degrees, with NaN at zeros and poles, which have none."""
        has_angle = np.isfinite(self.mantissa) & (self.mantissa != 0)
        return np.where(has_angle, np.degrees(np.angle(self.mantissa + 0.0j)), np.nan)
