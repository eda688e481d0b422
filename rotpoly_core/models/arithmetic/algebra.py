"""Products, sums and feedback connections of models, done exactly."""

from collections import Counter
from functools import reduce
from math import comb, factorial

from flint import fmpq, fmpq_poly

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import MAX_DEGREE, MAX_STATES, require_at_most
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored, as_factored, multiplied_out
from rotpoly_core.models.realised import model_with

MAX_DELAYS = 12  # different delays in one sum
MAX_NUMBER_BITS = 100_000
_MAX_EXPANSION_BITS = 200_000_000
_VARIABLE = Quasi.of(X)


def from_polynomial(polynomial: ExactPolynomial, dt: float | None = None) -> Factored:
    return Factored.of(Quasi.of(polynomial), dt)


def _checked(model: Factored) -> Factored:
    require_at_most(max(model.degrees), MAX_DEGREE, "The degree")
    require_at_most(sum(system.order for system in model.systems), MAX_STATES, "The number of states")
    if max(model.gain.height_bits, model.lag.height_bits()) > MAX_NUMBER_BITS:
        raise RotpolyError("A number here is absurdly large or small.")
    return model


def _with_origin_settled(above: Counter[Quasi], below: Counter[Quasi]) -> tuple[Counter[Quasi], Counter[Quasi]]:
    """An s that only fills a removable singularity, as in s/(1 − exp(−s)), is no zero and hides no integrator."""
    if above[_VARIABLE] and below[_VARIABLE]:
        over, under = (sum(n * f.lowest_term()[0] for f, n in _only(side, False).items()) for side in (above, below))
        if above[_VARIABLE] <= under - over:
            shared = Counter({_VARIABLE: min(above[_VARIABLE], below[_VARIABLE])})
            return above - shared, below - shared
    return above, below


def multiply(a: Factored, b: Factored) -> Factored:
    """Nothing cancels: a pole that a zero hides still decides stability."""
    sides = _with_origin_settled(a.numerator + b.numerator, a.denominator + b.denominator)
    return _checked(Factored(a.gain * b.gain, *sides, a.systems + b.systems, a.lag + b.lag, a.dt or b.dt))


def scaled_by(model: Model1D, gain: float) -> Factored:
    return multiply(as_factored(model), Factored(ExactPolynomial.of([gain])))


def without_systems(model: Factored) -> Factored:
    ratios = [system.exact_form() for system in model.systems]
    quotients = [Factored.quotient([num], [den], model.dt) for num, den in ratios]
    return reduce(multiply, quotients, model.replaced(systems=()))


def divide(a: Factored, b: Factored) -> Factored:
    """A denominator that both share drops out, so L/(1 + L) has the closed loop's poles and no others."""
    b = without_systems(b)
    if not b.gain:
        raise RotpolyError("This divides by zero.")
    if b.denominator and not a.has_large_system:
        a = without_systems(a)
    shared = a.denominator & b.denominator
    reciprocal = Factored(ONE // b.gain, b.denominator - shared, b.numerator, lag=-b.lag, dt=b.dt)
    return multiply(a.replaced(denominator=a.denominator - shared), reciprocal)


def power(base: Factored, exponent: int) -> Factored:
    if exponent < 0:
        return divide(Factored(), power(base, -exponent))
    require_at_most(base.order * exponent, MAX_DEGREE, "The degree")
    require_at_most(max((*base.numerator.values(), *base.denominator.values(), 0)) * exponent, MAX_DEGREE, "The power")
    if max(base.gain.height_bits - 1, not base.gain.is_real) * exponent > MAX_NUMBER_BITS or exponent > 10**9:
        raise RotpolyError("This power is absurdly large.")
    above, below = ({factor: n * exponent for factor, n in side.items()} for side in (base.numerator, base.denominator))
    return _checked(Factored(base.gain**exponent, above, below, base.systems * exponent, base.lag * exponent, base.dt))


def without_common_roots(model: Factored) -> Factored:
    model = without_systems(model)
    sides = [Counter(model.numerator), Counter(model.denominator)]
    while shared := next(
        (
            (a, b, common)
            for a in _only(+sides[0], True)
            for b in _only(+sides[1], True)
            if (common := a.first.gcd(b.first).monic()).degree
        ),
        None,
    ):
        for side, factor in zip(sides, shared[:2], strict=True):
            side[factor] -= 1
            side.update(from_polynomial(factor.first // shared[2]).numerator)
    return model.replaced(numerator=+sides[0], denominator=+sides[1])


def delay_in_samples(model: Model1D) -> int | None:
    """The delay of a discrete model, if it is a whole number of samples."""
    assert model.dt is not None
    samples = model.delay / model.dt
    return round(samples) if abs(samples) < 1e15 and abs(samples - round(samples)) <= 1e-12 * abs(samples) else None


def has_fractional_delay(model: Model1D) -> bool:
    return model.dt is not None and delay_in_samples(model) is None


def with_samples_as_poles(model: Factored, samples: int) -> Factored:
    return multiply(model.replaced(lag=0), power(from_polynomial(X, model.dt), -samples))


def _ready_to_expand(model: Factored, dt: float | None) -> Factored:
    model = model.replaced(dt=dt)
    if dt is not None and model.lag:
        if (samples := delay_in_samples(model)) is None:
            raise RotpolyError("In a discrete sum or loop each delay must be a whole number of samples.")
        model = with_samples_as_poles(model, samples)
    return model


def _expanded(gain: ExactPolynomial, factors: Counter[Quasi], lag: fmpq) -> Quasi:
    degree = sum(factor.degree * n for factor, n in factors.items())
    require_at_most(degree, MAX_DEGREE, "The degree")
    delays = 1
    for factor, n in factors.items():
        delays *= comb(n + len(factor.terms) - 1, n)
    require_at_most(delays, 20 * MAX_DELAYS, "The number of delayed terms")
    if degree * sum(factor.first.height_bits * n for factor, n in factors.items()) > _MAX_EXPANSION_BITS:
        raise RotpolyError("This is too large to multiply out exactly.")
    return multiplied_out(factors) * Quasi.of(gain, lag)


def is_polynomial(model: Factored) -> bool:
    return not (model.denominator or model.systems or model.lag or model.has_internal_delay)


def as_polynomial(model: Factored) -> ExactPolynomial:
    return _expanded(model.gain, model.numerator, fmpq(0)).first


def _summed(a: Quasi, b: Quasi, dt: float | None) -> Factored:
    total = a + b
    require_at_most(len(total.terms), MAX_DELAYS, "The number of different delays in one sum")
    return Factored.of(total, dt)


def _connects_as_matrices(a: Factored, b: Factored) -> bool:
    delayed = any(model.lag or model.has_internal_delay for model in (a, b))
    proper = all(model.degrees[0] <= model.degrees[1] for model in (a, b))
    return (a.has_large_system or b.has_large_system) and proper and not delayed


def add(a: Factored, b: Factored) -> Factored:
    dt = a.dt or b.dt
    a, b = _ready_to_expand(a, dt), _ready_to_expand(b, dt)
    if _connects_as_matrices(a, b):
        return as_factored(model_with(a.realisation().plus(b.realisation()), 0, dt))
    a, b = without_systems(a), without_systems(b)
    below = a.denominator | b.denominator
    first, second = (_expanded(term.gain, term.numerator + (below - term.denominator), term.lag) for term in (a, b))
    return _checked(_summed(first, second, dt).replaced(denominator=below))


def closed_by(forward: Factored, back: Factored) -> Factored:
    """forward / (1 + forward·back)."""
    dt = forward.dt or back.dt
    forward, back = _ready_to_expand(forward, dt), _ready_to_expand(back, dt)
    if _connects_as_matrices(forward, back):
        return as_factored(model_with(forward.realisation().closed_by(back.realisation()), 0, dt))
    forward, back = without_systems(forward), without_systems(back)
    characteristic = closed_loop_characteristic(multiply(forward, back))
    if not characteristic.gain:
        raise RotpolyError("The loop is ill-posed: its gain is −1 at every frequency.")
    return divide(Factored(forward.gain, forward.numerator + back.denominator, lag=forward.lag, dt=dt), characteristic)


def closed_loop_characteristic(loop: Factored) -> Factored:
    """Denominator plus numerator. A factor with a delay inside that both have stays a factor."""
    loop = without_systems(loop)
    shared = Counter(_only(loop.numerator & loop.denominator, False))
    below, above = (
        _expanded(ONE, loop.denominator - shared, fmpq(0)),
        _expanded(loop.gain, loop.numerator - shared, loop.lag),
    )
    return multiply(_summed(below, above, loop.dt), Factored(numerator=shared))


def _pade_polynomials(delay: fmpq, order: int) -> tuple[ExactPolynomial, ExactPolynomial]:
    """Numerator and denominator of the diagonal Padé approximant of exp(−s·delay)."""
    den = ExactPolynomial(fmpq_poly([comb(order, k) * factorial(2 * order - k) * delay**k for k in range(order + 1)]))
    return den.mirrored(), den


def pade(model: Factored, order: int) -> Factored:
    """With every delay replaced by its Padé approximant."""
    if model.dt is not None:
        raise RotpolyError("pade is for continuous time; a discrete delay is a power of z.")

    def rational(factor: Quasi) -> Factored:
        terms = [multiply(from_polynomial(p), _approximant(delay, order)) for delay, p in factor.terms]
        return reduce(add, terms, Factored(ZERO))

    above, below = (
        reduce(multiply, (power(rational(f), n) for f, n in _only(side, False).items()), Factored())
        for side in (model.numerator, model.denominator)
    )
    rest = model.replaced(numerator=_only(model.numerator, True), denominator=_only(model.denominator, True), lag=0)
    result = reduce(multiply, (rest, divide(above, below), _approximant(model.lag, order)))
    # What was a removable singularity is now an s on both sides, and must not become a hidden integrator.
    shared = Counter(
        {
            _VARIABLE: min(result.numerator[_VARIABLE], result.denominator[_VARIABLE])
            - min(model.numerator[_VARIABLE], model.denominator[_VARIABLE])
        }
    )
    return result.replaced(numerator=result.numerator - shared, denominator=result.denominator - shared)


def _approximant(delay: fmpq, order: int) -> Factored:
    num, den = _pade_polynomials(delay, order)
    return Factored.quotient([num], [den], None)


def _only(factors: Counter[Quasi], polynomial: bool) -> dict[Quasi, int]:
    return {factor: n for factor, n in factors.items() if factor.is_polynomial == polynomial}
