"""The standard inputs. Each response is the step response of the model with a shaping filter in front."""

import math

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.models.kinds.factored import Factored


def shaping_filter(kind: str, dt: float | None, omega: float = 1.0) -> Factored:
    """Return the filter whose step response is a step, impulse, pulse, ramp, or sine of frequency `omega`.

    A continuous impulse has none, since it would be improper.
    """
    if dt is None:
        if kind == "pulse":
            raise RotpolyError("A unit pulse lasts one sample, so it needs a discrete model. Choose the impulse.")
        rate = ExactPolynomial.of([omega])
        sides = {"ramp": ([], [X]), "sine": ([X, rate], [X * X + rate * rate])}
    else:
        period, difference = ExactPolynomial.of([dt]), X - ONE
        # 2 − 2cos is kept apart from the 2, so that a slow sine keeps its frequency.
        turning = difference * difference + X * ExactPolynomial.of([4 * math.sin(omega * dt / 2) ** 2])
        sides = {
            "impulse": ([difference], [X, period]),
            "pulse": ([difference], [X]),
            "ramp": ([period], [difference]),
            "sine": ([difference, ExactPolynomial.of([math.sin(omega * dt)])], [turning]),
        }
    return Factored.quotient(*sides.get(kind, ([], [])), dt)
