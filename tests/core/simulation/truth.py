"""Time responses by other means than the product's: Taylor series and difference equations in many digits."""

import mpmath as mp
import numpy as np

from rotpoly_core.simulation.methods import sides_of
from tests.support import horner


def by_taylor_series(num, den, times, rate=None):
    """The step response of num/den, from its Markov parameters."""
    rate = abs(np.roots(np.array(den, complex))).max(initial=0) if rate is None else rate
    length = int(3 * rate * max(times)) + 60 + len(den)
    with mp.workdps(60 + length + 2 * len(den)):
        num, markov = [0] * (len(den) - len(num)) + list(num) + [0] * length, []
        for k in range(length):
            markov.append((num[k] - mp.fdot(den[1 : k + 1], markov[: -len(den) : -1])) / den[0])
        series = [(m / mp.factorial(k)).real for k, m in enumerate(markov)][::-1]
        return np.array([float(horner(series, mp.mpf(float(time)))) for time in times])


def by_difference_equation(num, den, inputs):
    num, y = [0] * (len(den) - len(num)) + list(num), []
    inputs = [mp.mpf(float(value)) for value in inputs]
    for k in range(len(inputs)):
        drive = mp.fdot(num[: k + 1], inputs[max(k + 1 - len(num), 0) : k + 1][::-1])
        y.append((drive - mp.fdot(den[1 : k + 1], y[: -len(den) : -1])) / den[0])
    return np.array([float(mp.re(value)) for value in y])


def by_expanding_the_loop(model, times):
    """num/(d₀ + Σ dₖ·exp(−s·τₖ)) as a power series in the delays, of which only some terms have begun."""
    num, den = sides_of(model)
    d0, end = den.first, max(times) - model.delay
    rate = abs(np.roots(d0.rounded())).max(initial=0)
    waiting, total = {delay: (p, 1) for delay, p in num.terms}, np.zeros(len(times))
    while waiting and float(delay := min(waiting)) <= end:
        p, power = waiting.pop(delay)
        elapsed = np.array(times) - model.delay - float(delay)
        with mp.workdps(400):
            sides = ([mp.mpf(int(c.p)) / int(c.q) for c in side.re.coeffs()[::-1]] for side in (p, d0**power))
            total[elapsed >= 0] += by_taylor_series(*sides, elapsed[elapsed >= 0], rate) if p else 0
        for lag, d in den.terms[1:]:
            other, other_power = waiting.get(delay + lag, (p * 0, 0))
            common = max(other_power, power + 1)
            waiting[delay + lag] = other * d0 ** (common - other_power) - p * d * d0 ** (common - power - 1), common
    return total
