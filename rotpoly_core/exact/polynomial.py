"""Polynomials with exact complex rational coefficients."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import acb, acb_poly, fmpq, fmpq_poly, fmpz

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError

Reading = Callable[[float], fmpq]

_OUT_OF_RANGE = "The coefficients fall outside the range of doubles (1e±308); keep the model's own form."
_HASH_PRIME = fmpz(2**31 - 1)
_NO_PART = fmpq_poly()  # shared by all real polynomials, which spares making one for each


def decimal_parts(value: float) -> tuple[int, int]:
    """Return the integers m and k for which m·10^k is a double's shortest decimal."""
    digits, _, exponent = repr(float(value)).partition("e")
    integer_part, _, fraction = digits.partition(".")
    return int(integer_part + fraction), int(exponent or 0) - len(fraction)


def decimal(value: float) -> fmpq:
    """Return a double's shortest decimal as a rational, so that 0.1 is one tenth."""
    significand, shift = decimal_parts(value)
    return fmpq(significand, 10**-shift) if shift < 0 else fmpq(significand * 10**shift)


def over_common_denominator(values: Iterable[float]) -> tuple[list[int], int]:
    """Return the shortest decimals of doubles as integers, and the power of ten that they are to be divided by."""
    parts, least = [], 0
    for value in values:  # for the usual two values, a plain loop is much quicker than comprehensions
        significand, shift = decimal_parts(value) if value else (0, 0)
        parts.append((significand, shift))
        if shift < least:
            least = shift
    return [significand * 10 ** (shift - least) for significand, shift in parts], 10**-least


def stored(value: float) -> fmpq:
    """Return the binary fraction that a double holds, exactly."""
    return fmpq(*float(value).as_integer_ratio())


def to_float(value: fmpq) -> float:
    """Return the double nearest to a rational, or an infinity beyond the range of doubles."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _read_all(ascending: list[float], read: Reading) -> fmpq_poly:
    """Return the real polynomial whose ascending coefficients `read` makes of these doubles."""
    if read is decimal and len(ascending) > 2:  # one fraction is reduced, and not one for each coefficient
        return fmpq_poly(*over_common_denominator(ascending))
    return fmpq_poly([read(c) for c in ascending])


class ExactPolynomial:
    """The immutable polynomial re(x) + j·im(x), with rational re and im. Constants serve as exact complex numbers."""

    _hash: int | None = None

    def __init__(self, re: fmpq_poly | fmpq | int = _NO_PART, im: fmpq_poly | fmpq | int = _NO_PART) -> None:
        self.re = re if isinstance(re, fmpq_poly) else fmpq_poly([re])
        self.im = im if isinstance(im, fmpq_poly) else fmpq_poly([im])
        self.is_real: bool = im is _NO_PART or self.im.is_zero()
        self.degree: int = self.re.degree()  # −1 for the zero polynomial
        if not self.is_real:
            self.degree = max(self.degree, self.im.degree())

    @classmethod
    def of(cls, descending: Iterable[complex], read: Reading = decimal) -> ExactPolynomial:
        """Return the polynomial with these descending coefficients. `read` turns each double into a rational."""
        ascending = (descending.tolist() if isinstance(descending, np.ndarray) else list(descending))[::-1]
        imaginary = [c.imag for c in ascending]
        im = _read_all(imaginary, read) if any(imaginary) else _NO_PART
        return cls(_read_all([c.real for c in ascending], read), im)

    @classmethod
    def from_constants(cls, ascending: Iterable[ExactPolynomial]) -> ExactPolynomial:
        """Return the polynomial whose ascending coefficients are these constant polynomials."""
        constants = list(ascending)
        return cls(fmpq_poly([c.re[0] for c in constants]), fmpq_poly([c.im[0] for c in constants]))

    @property
    def leading(self) -> ExactPolynomial:
        """The coefficient of the highest power, as a constant polynomial."""
        return self[max(self.degree, 0)]

    @property
    def origin_order(self) -> int:
        """The number of roots that are exactly 0."""
        for power in range(self.degree + 1):
            if self.re[power] or self.im[power]:
                return power
        return 0

    @property
    def height_bits(self) -> int:
        """The number of bits in the longest integer, when the coefficients have a common denominator."""
        real_bits = max(self.re.numer().height_bits(), self.re.denom().bit_length())
        return real_bits if self.is_real else max(real_bits, ExactPolynomial(self.im).height_bits)

    def __getitem__(self, power: int) -> ExactPolynomial:
        """Return the coefficient of a power, as a constant polynomial."""
        return ExactPolynomial(self.re[power], _NO_PART if self.is_real else self.im[power])

    def __bool__(self) -> bool:
        return self.degree >= 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExactPolynomial) and self.re == other.re and self.im == other.im

    def __hash__(self) -> int:
        if self._hash is None:
            # Reading a fraction would reduce it, and a long integer is slow to pass to Python.
            integers = self.re.numer()
            imaginary = 0 if self.is_real else self.im[0].p
            self._hash = hash((self.degree, integers[0] % _HASH_PRIME, integers[1] % _HASH_PRIME, imaginary))
        return self._hash

    def __reduce__(self) -> tuple[Callable[..., ExactPolynomial], tuple[list[fmpq], list[fmpq]]]:
        """Say how it is copied or sent to another process, which FLINT's polynomials cannot be."""
        return _from_parts, (self.re.coeffs(), self.im.coeffs())

    def __repr__(self) -> str:
        return f"ExactPolynomial({self.re}, {self.im})"

    def __complex__(self) -> complex:
        """Return the constant term, rounded to doubles."""
        return complex(to_float(self.re[0]), to_float(self.im[0]))

    def __neg__(self) -> ExactPolynomial:
        return ExactPolynomial(-self.re, -self.im)

    def __add__(self, other: ExactPolynomial) -> ExactPolynomial:
        return ExactPolynomial(self.re + other.re, self.im if other.is_real else self.im + other.im)

    def __sub__(self, other: ExactPolynomial) -> ExactPolynomial:
        return ExactPolynomial(self.re - other.re, self.im - other.im)

    def __mul__(self, other: ExactPolynomial | fmpq | int) -> ExactPolynomial:
        if not isinstance(other, ExactPolynomial):
            return ExactPolynomial(self.re * other, self.im * other)
        if self.is_real and other.is_real:
            return ExactPolynomial(self.re * other.re)
        return ExactPolynomial(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __pow__(self, exponent: int) -> ExactPolynomial:
        if self.is_real:
            return ExactPolynomial(self.re**exponent)
        if exponent == 0:
            return ONE
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __floordiv__(self, divisor: ExactPolynomial) -> ExactPolynomial:
        """Return the quotient of polynomial division, which for a constant divisor is ordinary division."""
        if not divisor.is_real:
            return (self * divisor.conjugate()) // ExactPolynomial(divisor.norm())
        return ExactPolynomial(self.re // divisor.re, _NO_PART if self.is_real else self.im // divisor.re)

    def __mod__(self, divisor: ExactPolynomial) -> ExactPolynomial:
        return self - (self // divisor) * divisor

    def __call__(self, argument: ExactPolynomial) -> ExactPolynomial:
        """Substitute a constant or another polynomial."""
        if argument.is_real:
            return ExactPolynomial(self.re(argument.re), self.im(argument.re))
        result = ZERO
        for power in range(self.degree, -1, -1):
            result = result * argument + self[power]
        return result

    def conjugate(self) -> ExactPolynomial:
        """Return the polynomial with conjugated coefficients."""
        return ExactPolynomial(self.re, -self.im)

    def norm(self) -> fmpq_poly:
        """Return the real polynomial that equals |p(x)|² for real x."""
        return self.re * self.re + self.im * self.im

    def mirrored(self) -> ExactPolynomial:
        """Return the polynomial whose roots are this one's, reflected in the imaginary axis."""
        return self.conjugate()(-X)

    def monic(self) -> ExactPolynomial:
        """Return the polynomial divided by its leading coefficient. Zero stays zero."""
        if not self:
            return self
        if self.is_real:
            leading = self.re.leading_coefficient()
            return self if leading == 1 else ExactPolynomial(self.re / leading)
        return self // self.leading

    def derivative(self) -> ExactPolynomial:
        return ExactPolynomial(self.re.derivative(), self.im.derivative())

    def without_origin_roots(self) -> ExactPolynomial:
        """Return the polynomial divided by the highest power of x that divides it."""
        order = self.origin_order
        if not order:
            return self
        return ExactPolynomial(self.re.right_shift(order), self.im.right_shift(order))

    def reversed(self, degree: int) -> ExactPolynomial:
        """Return x^degree · p(1/x), which has the coefficients in reverse order."""
        return ExactPolynomial(*(fmpq_poly([part[k] for k in range(degree, -1, -1)]) for part in (self.re, self.im)))

    def on_axis(self) -> ExactPolynomial:
        """Return p(jω) as a polynomial in ω."""
        re, im = [], []
        for power in range(self.degree + 1):
            a, b = self.re[power], self.im[power]
            turned = ((a, b), (-b, a), (-a, -b), (b, -a))[power % 4]  # (a + jb)·j^power
            re.append(turned[0])
            im.append(turned[1])
        return ExactPolynomial(fmpq_poly(re), fmpq_poly(im))

    def bilinear(self, degree: int) -> ExactPolynomial:
        """Return the bilinear transform (1 − w)^degree · p((1 + w)/(1 − w)).

        It takes the unit disc to the left half-plane, and z = −1 to infinity.
        """
        return self(X * 2 - ONE).reversed(degree)(ONE - X)

    def substituted(self, numerator: ExactPolynomial, denominator: ExactPolynomial, degree: int) -> ExactPolynomial:
        """Return denominator^degree · p(numerator/denominator), by Horner's rule."""
        if self.is_real and numerator.is_real and denominator.is_real:  # the same, without an object for each step
            real_image, real_power = fmpq_poly(), fmpq_poly([1])
            for k in range(degree, -1, -1):
                real_image = real_image * numerator.re + self.re[k] * real_power
                real_power = real_power * denominator.re
            return ExactPolynomial(real_image)
        image, power = ZERO, ONE
        for k in range(degree, -1, -1):
            image = image * numerator + self[k] * power
            power = power * denominator
        return image

    def gcd(self, other: ExactPolynomial) -> ExactPolynomial:
        """Return the monic greatest common divisor, by Euclid's algorithm if either polynomial is complex."""
        if self.is_real and other.is_real:
            return ExactPolynomial(self.re.gcd(other.re))
        # The real gcd of the norms is quick and small, and holds every common root.
        common = ExactPolynomial(self.norm().gcd(other.norm()))
        for remainder in (self, other):
            remainder = remainder % common if common else remainder
            while remainder:
                common, remainder = remainder, (common % remainder).monic()
        return common.monic()

    def squarefree_parts(self) -> list[tuple[ExactPolynomial, int]]:
        """Return factors that have no repeated roots, each with its multiplicity in the polynomial."""
        if self.is_real:
            return [(ExactPolynomial(part), power) for part, power in self.re.factor_squarefree()[1]]
        parts = []
        repeated = self.gcd(self.derivative())
        distinct = self // repeated
        multiplicity = 1
        while distinct.degree > 0:
            still_repeated = distinct.gcd(repeated)
            if still_repeated.degree < distinct.degree:
                parts.append((distinct // still_repeated, multiplicity))
            distinct = still_repeated
            repeated = repeated // still_repeated
            multiplicity += 1
        return parts

    def rounded(self) -> Array:
        """Return the descending coefficients as doubles; [0] for the zero polynomial."""
        powers = range(max(self.degree, 0), -1, -1)
        if self.is_real and self:
            scale = int(self.re.denom())
            with suppress(OverflowError):
                return np.array([int(c) / scale for c in reversed(self.re.numer().coeffs())])
        if self.is_real:
            return np.array([to_float(self.re[k]) for k in powers])
        return np.array([complex(self[k]) for k in powers])

    def balls(self) -> acb_poly:
        """Return the polynomial with intervals for coefficients, at FLINT's working precision."""
        if self.is_real:
            return acb_poly(self.re)
        return acb_poly([acb(self.re[k], self.im[k]) for k in range(self.degree + 1)])


def _from_parts(re: list[fmpq], im: list[fmpq]) -> ExactPolynomial:
    """Return the polynomial whose ascending coefficients have these real and imaginary parts."""
    return ExactPolynomial(fmpq_poly(re), fmpq_poly(im))


ZERO = ExactPolynomial()
ONE = ExactPolynomial(1)
J = ExactPolynomial(0, 1)
X = ExactPolynomial(fmpq_poly([0, 1]))


def product(factors: Iterable[ExactPolynomial]) -> ExactPolynomial:
    """Return the product of the factors. They are multiplied in pairs, which keeps the operands equal in size."""
    remaining = list(factors) or [ONE]
    while len(remaining) > 2:
        pairs = [a * b for a, b in zip(remaining[::2], remaining[1::2], strict=False)]
        remaining = pairs + remaining[2 * len(pairs) :]
    return remaining[0] * remaining[1] if len(remaining) == 2 else remaining[0]


def cancelled(num: ExactPolynomial, den: ExactPolynomial) -> tuple[ExactPolynomial, ExactPolynomial]:
    """Return the numerator and the denominator, each divided by their greatest common divisor."""
    common = num.gcd(den)
    return (num // common, den // common) if common.degree else (num, den)


def rounded_once(polynomial: ExactPolynomial) -> Array:
    """Return the descending coefficients as doubles, or raise an error if one overflows or underflows."""
    coefficients = polynomial.rounded()
    for power, value in enumerate(coefficients[::-1].tolist()):
        is_tiny = math.hypot(value.real, value.imag) < 1e-307  # just above the least normal double
        if not cmath.isfinite(value) or (is_tiny and polynomial[power]):
            raise RotpolyError(_OUT_OF_RANGE)
    return coefficients


class Ratio(NamedTuple):
    """An exact numerator and denominator."""

    num: ExactPolynomial
    den: ExactPolynomial

    def rounded(self) -> tuple[Array, Array]:
        """Return the descending coefficients of numerator and denominator in doubles, with the denominator monic."""
        return rounded_once(self.num // self.den.leading), rounded_once(self.den.monic())


def real_factor(root: complex, origin: int = 0) -> ExactPolynomial:
    """Return x − origin − root with the root read as decimals, times its conjugate unless the root is real."""
    (real_part, height), scale = over_common_denominator([root.real, root.imag])
    real_part += origin * scale
    if not height:
        return ExactPolynomial(fmpq_poly([-real_part, scale], scale))
    return ExactPolynomial(fmpq_poly([real_part**2 + height**2, -2 * real_part * scale, scale**2], scale**2))


def with_conjugates_paired(factors: list[ExactPolynomial]) -> list[ExactPolynomial]:
    """Return the factors with each conjugate pair multiplied together, so that a real model has real factors."""
    waiting: Counter[ExactPolynomial] = Counter()
    paired = []
    for factor in factors:
        partner = None if factor.is_real else factor.conjugate()
        if partner is not None and waiting[partner]:
            waiting[partner] -= 1
            paired.append(factor * partner)
        else:
            waiting[factor] += 1
    return paired + list(waiting.elements())
