"""The single parts of a loop: which time base each has, how they are multiplied, and how they are sampled."""

from collections import Counter
from functools import lru_cache, reduce
from operator import mul
from typing import Any

import numpy as np

from rotpoly_core.design.sampling.discretizing import discretize
from rotpoly_core.exact.polynomial import ONE, decimal
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.connections import NUMBERS, as_value, finished, is_gain_matrix
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.models.kinds.state_space import StateSpace

UNITY = Factored()


def as_part(part: Any) -> Model1D:
    """Return a number, a matrix of gains or any model in one variable as a model."""
    if isinstance(part, NUMBERS) or is_gain_matrix(part):
        return one_variable(finished(as_value(part)))
    return one_variable(part)


def is_unity(part: Model1D) -> bool:
    """Return whether a part is the constant 1."""
    return isinstance(part, Factored) and part.is_constant and part.gain == ONE


def is_in_s(part: Model1D) -> bool:
    """Return whether a part has dynamics in continuous time, so that it is neither discrete nor a plain gain."""
    if part.sample_time is not None:
        return False
    return not part.has_roots or bool(part.order or part.delay or part.delayed_factors())


def is_fraction(part: Model1D) -> bool:
    """Return whether a part has one channel and exact factors, among which equal ones can be recognised."""
    return part.shape == (1, 1) and part.has_roots and not as_factored(part).has_large_system


def as_fraction(part: Model1D) -> Factored:
    """Return a part for which `is_fraction` holds as plain factors, with a discrete delay among its poles."""
    fraction = algebra.without_systems(as_factored(part))
    if fraction.dt is not None and fraction.lag:
        samples = algebra.delay_in_samples(fraction)
        if samples is not None:
            return algebra.with_samples_as_poles(fraction, samples)
    return fraction


def product(*parts: Model1D) -> Model1D:
    """Return the product of the parts, in the order of matrices. A lone part beside ones is returned as it is."""
    factors = [part for part in parts if not is_unity(part)]
    return reduce(mul, factors or parts)


def product_without_copies(first: Model1D, second: Model1D) -> Factored:
    """Return the product of two fractions, less the poles of the first that the second has as the very same zeros.

    Closing a loop makes its open poles the zeros of its sensitivity. Any path that goes through the plant again would
    therefore hold those poles twice, and one that is unstable would make a stable path look unstable.
    """
    first, second = as_fraction(first), as_fraction(second)
    copies: Counter[Any] = first.denominator & second.numerator
    return algebra.multiply(
        first.replaced(denominator=first.denominator - copies), second.replaced(numerator=second.numerator - copies)
    )


def pure_delay(seconds: float) -> Factored:
    return Factored(lag=decimal(seconds))


def gain_matrix(gains: Any) -> Model1D:
    """Return a matrix of numbers as a static MIMO model."""
    return as_part(StateSpace([], [], [], np.asarray(gains, float)))


@lru_cache(maxsize=16)
def _sampled_fraction(fraction: Factored, dt: float, method: str, prewarp: float | None) -> Model1D:
    """Return a fraction in z. It is remembered, so that the plant is not held again while a controller's slider moves.

    Factors keep their roots exactly, where the matrices of a small state-space model would be rounded.
    """
    return discretize(fraction, dt, method, prewarp=prewarp)


def sampled(part: Model1D, dt: float, method: str = "zoh", prewarp: float | None = None) -> Model1D:
    """Return a part in z. One that is discrete already, or a plain gain, needs no method."""
    if is_in_s(part) and is_fraction(part):
        return _sampled_fraction(as_fraction(part), dt, method, prewarp)
    if is_in_s(part):
        return discretize(part, dt, method, prewarp=prewarp)
    if part.sample_time is not None:
        return part
    gain = as_fraction(part) if part.shape == (1, 1) else part
    return gain.replaced(dt=dt)
