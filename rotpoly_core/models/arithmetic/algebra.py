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
from rotpoly_core.models.kinds.factored import Factored, as_factored, copy_of, multiplied_out, total_degree
from rotpoly_core.models.realized import model_with

# These limits are round numbers that bound the time and memory of exact arithmetic. No accuracy depends on them.
MAX_DELAYS = 12  # different delays in one sum
MAX_NUMBER_BITS = 100_000
_MAX_EXPANSION_BITS = 200_000_000
_VARIABLE = Quasi.of(X)


def from_polynomial(polynomial: ExactPolynomial, dt: float | None = None) -> Factored:
    """Return the model whose transfer function is this polynomial."""
    return Factored.of(Quasi.of(polynomial), dt)


def _checked(model: Factored) -> Factored:
    """Return the model, or raise if its degree, its number of states or its numbers pass the limits."""
    require_at_most(max(model.degrees), MAX_DEGREE, "The degree")
    require_at_most(model.states, MAX_STATES, "The number of states")
    if max(model.gain.height_bits, model.lag.height_bits()) > MAX_NUMBER_BITS:
        raise RotpolyError("A number here is absurdly large or small.")
    return model


def _delayed_roots_at_origin(factors: Counter[Quasi]) -> int:
    """Return how many roots at s = 0 the factors with a delay inside have together."""
    return sum(n * factor.lowest_term()[0] for factor, n in _delayed_factors(factors).items())


def _with_origin_settled(
    numerator: Counter[Quasi], denominator: Counter[Quasi]
) -> tuple[Counter[Quasi], Counter[Quasi]]:
    """Return a numerator and a denominator without any common s that only fills a removable singularity.

    Such an s, as in s/(1 − exp(−s)) times 1/s, is no zero and hides no integrator.
    """
    if _VARIABLE in numerator and _VARIABLE in denominator:
        excess = _delayed_roots_at_origin(denominator) - _delayed_roots_at_origin(numerator)
        if numerator[_VARIABLE] <= excess:
            shared = Counter({_VARIABLE: min(numerator[_VARIABLE], denominator[_VARIABLE])})
            return numerator - shared, denominator - shared
    return numerator, denominator


def _times(a: Counter[Quasi], b: Counter[Quasi]) -> Counter[Quasi]:
    """Return the factors of a product. Unlike a + b, it takes no time over the factors of a alone."""
    if not (a and b):
        return a or b
    factors = copy_of(a)
    for factor, n in b.items():
        factors[factor] = factors.get(factor, 0) + n
    return factors


def multiply(a: Factored, b: Factored) -> Factored:
    """Return the product of two models. Nothing cancels: a pole that a zero hides still decides stability."""
    sides = _with_origin_settled(_times(a.numerator, b.numerator), _times(a.denominator, b.denominator))
    return _checked(Factored(a.gain * b.gain, *sides, a.systems + b.systems, a.lag + b.lag, a.dt or b.dt))


def scaled_by(model: Model1D, gain: float) -> Factored:
    """Return a model multiplied by a gain."""
    return multiply(as_factored(model), Factored(ExactPolynomial.of([gain])))


def without_systems(model: Factored) -> Factored:
    """Return the model with each of its state-space factors turned into an exact fraction of polynomials."""
    if not model.systems:
        return model
    quotients = [Factored.quotient(*system.factored_form(), model.dt) for system in model.systems]
    return reduce(multiply, quotients, model.replaced(systems=()))


def divide(a: Factored, b: Factored) -> Factored:
    """Return the quotient a/b of two models.

    A denominator that both share drops out, so L/(1 + L) has the closed loop's poles and no others.
    """
    b = without_systems(b)
    if not b.gain:
        raise RotpolyError("This divides by zero.")
    if b.denominator and not a.has_large_system:
        a = without_systems(a)
    shared = a.denominator & b.denominator
    reciprocal = Factored(ONE // b.gain, b.denominator - shared, b.numerator, lag=-b.lag, dt=b.dt)
    return multiply(a.replaced(denominator=a.denominator - shared), reciprocal)


def power(base: Factored, exponent: int) -> Factored:
    """Return a model raised to an integer power, or raise if the result would be too large."""
    if exponent < 0:
        return divide(Factored(), power(base, -exponent))
    require_at_most(base.order * exponent, MAX_DEGREE, "The degree")
    require_at_most(max((*base.numerator.values(), *base.denominator.values(), 0)) * exponent, MAX_DEGREE, "The power")
    if max(base.gain.height_bits - 1, not base.gain.is_real) * exponent > MAX_NUMBER_BITS or exponent > 10**9:
        raise RotpolyError("This power is absurdly large.")
    numerator = {factor: n * exponent for factor, n in base.numerator.items()}
    denominator = {factor: n * exponent for factor, n in base.denominator.items()}
    return _checked(
        Factored(base.gain**exponent, numerator, denominator, base.systems * exponent, base.lag * exponent, base.dt)
    )


def _first_common_divisor(
    numerator: Counter[Quasi], denominator: Counter[Quasi]
) -> tuple[Quasi, Quasi, ExactPolynomial] | None:
    """Return a polynomial factor of each side that have roots in common, and their monic gcd, or None."""
    for of_numerator in _polynomial_factors(+numerator):  # the + drops factors whose power has fallen to 0
        for of_denominator in _polynomial_factors(+denominator):
            common = of_numerator.first.gcd(of_denominator.first).monic()
            if common.degree:
                return of_numerator, of_denominator, common
    return None


def without_common_roots(model: Factored) -> Factored:
    """Return the model with every pole cancelled that is exactly equal to a zero."""
    model = without_systems(model)
    numerator, denominator = Counter(model.numerator), Counter(model.denominator)
    while found := _first_common_divisor(numerator, denominator):
        of_numerator, of_denominator, common = found
        for side, factor in ((numerator, of_numerator), (denominator, of_denominator)):
            side[factor] -= 1
            side.update(from_polynomial(factor.first // common).numerator)
    return model.replaced(numerator=+numerator, denominator=+denominator)


def delay_in_samples(model: Model1D) -> int | None:
    """Return the delay of a discrete model as an integer number of samples, or None if it is not one."""
    assert model.dt is not None
    samples = model.delay / model.dt
    # 1e-12 allows for the round-off of the division. Beyond 1e15 a double can hardly hold a fraction.
    return round(samples) if abs(samples) < 1e15 and abs(samples - round(samples)) <= 1e-12 * abs(samples) else None


def has_fractional_delay(model: Model1D) -> bool:
    """Whether a model is discrete and its delay is not an integer number of samples."""
    return model.dt is not None and delay_in_samples(model) is None


def with_samples_as_poles(model: Factored, samples: int) -> Factored:
    """Return a discrete model with its delay replaced by z to the power of minus `samples`."""
    return multiply(model.replaced(lag=0), power(from_polynomial(X, model.dt), -samples))


def _ready_to_expand(model: Factored, dt: float | None) -> Factored:
    """Return the model with this sample time and, if that makes it discrete, its delay as poles at z = 0."""
    if model.dt != dt:
        model = model.replaced(dt=dt)
    if dt is not None and model.lag:
        samples = delay_in_samples(model)
        if samples is None:
            raise RotpolyError("In a discrete sum or loop each delay must be a whole number of samples.")
        model = with_samples_as_poles(model, samples)
    return model


def _expanded(gain: ExactPolynomial, factors: Counter[Quasi], lag: fmpq) -> Quasi:
    """Return gain × factors × exp(−s·lag) multiplied out, or raise if that would be too large."""
    degree = total_degree(factors)
    require_at_most(degree, MAX_DEGREE, "The degree")
    delays, bits = 1, 0
    for factor, n in factors.items():
        delays *= comb(n + len(factor.terms) - 1, n)
        bits += factor.first.height_bits * n
    require_at_most(delays, 20 * MAX_DELAYS, "The number of delayed terms")
    if degree * bits > _MAX_EXPANSION_BITS:
        raise RotpolyError("This is too large to multiply out exactly.")
    expanded = multiplied_out(factors)
    return expanded if gain is ONE and not lag else expanded * Quasi.of(gain, lag)


def is_polynomial(model: Factored) -> bool:
    """Whether a model is a plain polynomial, with no denominator, state-space factor or delay."""
    return not (model.denominator or model.systems or model.lag or model.has_internal_delay)


def as_polynomial(model: Factored) -> ExactPolynomial:
    """Return a model for which `is_polynomial` holds as one polynomial, multiplied out."""
    return _expanded(model.gain, model.numerator, fmpq(0)).first


def _summed(a: Quasi, b: Quasi, dt: float | None) -> Factored:
    """Return the sum of two quasi-polynomials as a model, or raise if it has too many different delays."""
    total = a + b
    require_at_most(len(total.terms), MAX_DELAYS, "The number of different delays in one sum")
    return Factored.of(total, dt)


def _connects_as_matrices(a: Factored, b: Factored) -> bool:
    """Whether two models are to be connected in state space: one is large, and both are proper and undelayed."""
    if not (a.has_large_system or b.has_large_system):
        return False
    delayed = any(model.lag or model.has_internal_delay for model in (a, b))
    proper = all(model.degrees[0] <= model.degrees[1] for model in (a, b))
    return proper and not delayed


def add(a: Factored, b: Factored) -> Factored:
    """Return the sum of two models. A factor that both denominators have is taken once."""
    dt = a.dt or b.dt
    a, b = _ready_to_expand(a, dt), _ready_to_expand(b, dt)
    if _connects_as_matrices(a, b):
        return as_factored(model_with(a.realization().plus(b.realization()), 0, dt))
    a, b = without_systems(a), without_systems(b)
    denominator = a.denominator | b.denominator
    first = _expanded(a.gain, a.numerator + (denominator - a.denominator), a.lag)
    second = _expanded(b.gain, b.numerator + (denominator - b.denominator), b.lag)
    return _checked(_summed(first, second, dt).replaced(denominator=denominator))


def closed_by(forward: Factored, back: Factored) -> Factored:
    """Return the closed loop forward / (1 + forward·back), which has negative feedback."""
    dt = forward.dt or back.dt
    forward, back = _ready_to_expand(forward, dt), _ready_to_expand(back, dt)
    if _connects_as_matrices(forward, back):
        return as_factored(model_with(forward.realization().closed_by(back.realization()), 0, dt))
    forward, back = without_systems(forward), without_systems(back)
    characteristic = closed_loop_characteristic(multiply(forward, back))
    if not characteristic.gain:
        raise RotpolyError("The loop is ill-posed: its gain is −1 at every frequency.")
    sides = _with_origin_settled(_times(forward.numerator, back.denominator), characteristic.numerator)
    lag = forward.lag - characteristic.lag
    return _checked(Factored(forward.gain // characteristic.gain, *sides, lag=lag, dt=dt))


def closed_loop_characteristic(loop: Factored) -> Factored:
    """Return an open loop's denominator plus its numerator, whose roots are the closed loop's poles.

    A factor with a delay inside that both have stays a factor.
    """
    loop = without_systems(loop)
    if _delayed_factors(loop.denominator):
        shared = Counter(_delayed_factors(loop.numerator & loop.denominator))
        if shared:
            rest = loop.replaced(numerator=loop.numerator - shared, denominator=loop.denominator - shared)
            return multiply(closed_loop_characteristic(rest), Factored(numerator=shared))
    denominator = _expanded(ONE, loop.denominator, fmpq(0))
    numerator = _expanded(loop.gain, loop.numerator, loop.lag)
    return _checked(_summed(denominator, numerator, loop.dt))


def _pade_polynomials(delay: fmpq, order: int) -> tuple[ExactPolynomial, ExactPolynomial]:
    """Return the numerator and the denominator of the diagonal Padé approximant of exp(−s·delay)."""
    den = ExactPolynomial(fmpq_poly([comb(order, k) * factorial(2 * order - k) * delay**k for k in range(order + 1)]))
    return den.mirrored(), den


def pade(model: Factored, order: int) -> Factored:
    """Return a continuous model with every delay replaced by its Padé approximant of this order."""
    if model.dt is not None:
        raise RotpolyError("pade is for continuous time; a discrete delay is a power of z.")

    def rational(factor: Quasi) -> Factored:
        """Return a factor with each delay inside it replaced by its approximant."""
        terms = [multiply(from_polynomial(p), _approximant(delay, order)) for delay, p in factor.terms]
        return reduce(add, terms, Factored(ZERO))

    numerator, denominator = (
        reduce(multiply, (power(rational(f), n) for f, n in _delayed_factors(side).items()), Factored())
        for side in (model.numerator, model.denominator)
    )
    rest = model.replaced(
        numerator=_polynomial_factors(model.numerator), denominator=_polynomial_factors(model.denominator), lag=0
    )
    result = reduce(multiply, (rest, divide(numerator, denominator), _approximant(model.lag, order)))
    # What was a removable singularity is now an s on both sides, and must not become a hidden integrator.
    common_now = min(result.numerator[_VARIABLE], result.denominator[_VARIABLE])
    common_before = min(model.numerator[_VARIABLE], model.denominator[_VARIABLE])
    shared = Counter({_VARIABLE: common_now - common_before})
    return result.replaced(numerator=result.numerator - shared, denominator=result.denominator - shared)


def _approximant(delay: fmpq, order: int) -> Factored:
    """Return the diagonal Padé approximant of a delay as a model."""
    num, den = _pade_polynomials(delay, order)
    return Factored.quotient([num], [den], None)


def _polynomial_factors(factors: Counter[Quasi]) -> dict[Quasi, int]:
    """Return the factors that are plain polynomials, with their powers."""
    return {factor: n for factor, n in factors.items() if factor.is_polynomial}


def _delayed_factors(factors: Counter[Quasi]) -> dict[Quasi, int]:
    """Return the factors that have a delay inside, such as 1 − exp(−s), with their powers."""
    return {factor: n for factor, n in factors.items() if not factor.is_polynomial}
