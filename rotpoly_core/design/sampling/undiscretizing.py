"""The continuous model whose discrete counterpart a model is."""

import math
from typing import Any

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.design.sampling.discretizing import MATCHED_NEEDS_ROOTS, in_matrices, matched_gain, substituted
from rotpoly_core.design.sampling.holds import unheld_numerator
from rotpoly_core.design.sampling.matrices import FIRST_SAMPLE_APART, continuous_matrices, differentiated_matrices
from rotpoly_core.design.sampling.methods import INTEGRATORS, checked_method, substitution_of
from rotpoly_core.design.sampling.root_maps import continuous_roots, shortened, with_roots
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, decimal, product
from rotpoly_core.formatting import brief
from rotpoly_core.limits import MAX_SAMPLED_ORDER, require_at_most
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.roots.polynomial_roots import polynomial_roots

_NEGLIGIBLE = fmpq(1, 10**10)  # share of the numerator at π/dt that is only the round-off of a sampled model


def _without_far_zeros(num: ExactPolynomial, dt: float) -> ExactPolynomial:
    """Return a numerator in s without the leading terms that are only round-off, even at the Nyquist frequency."""
    squares = [num[k].norm()[0] * decimal(math.pi / dt) ** (2 * k) for k in range(num.degree + 1)]
    degree = max(k for k, square in enumerate(squares) if square >= _NEGLIGIBLE**2 * max(squares))
    return ExactPolynomial.from_constants(num[k] for k in range(degree + 1))


def _matched_roots(polynomial: ExactPolynomial, dt: float, real: bool, kind: str) -> list[ExactPolynomial]:
    """Return the factors in s whose roots sample one by one to those of a polynomial in z."""
    roots, unpaired = continuous_roots(polynomial, dt)
    if not real:
        return with_roots(np.r_[roots, unpaired], real)
    places, counts = np.unique(unpaired, return_counts=True)
    odd_places = places[counts % 2 == 1]
    if odd_places.size:
        place = odd_places[0]
        raise RotpolyError(
            f"The matched method gives a real model a {kind} at z = {brief(-math.exp(place.real * dt))} only in "
            "pairs. Use zoh or tustin."
        )
    return with_roots(np.r_[roots, np.repeat(places, counts // 2)], real)


def _unmatched(model: Model1D, num: ExactPolynomial, den: ExactPolynomial, dt: float) -> Factored:
    """Return the model in s that the matched method takes to num/den. Zeros at z = −1 go to infinity."""
    pole_factors = _matched_roots(den, dt, model.is_real, "pole")
    if not num:
        return Factored.quotient([ZERO], pole_factors, None)
    while not num(-ONE):
        num //= X + ONE
    if num.origin_order:
        raise RotpolyError("No zero in s samples to z = 0. Use zoh or tustin.")
    return matched_gain(model, _matched_roots(num, dt, model.is_real, "zero"), pole_factors, None)


def _paired_numerator(num: ExactPolynomial, unpaired: Array) -> ExactPolynomial:
    """Return the numerator of the mean of a complex model and its conjugate.

    The complex model has one pole for each negative pole in z. It samples to a real model, so its conjugate samples to
    the same one, and so does their mean. That is real, and has a pair of poles for each negative one.
    """
    return ExactPolynomial((num * product(with_roots(unpaired.conj(), False))).re)


def _unheld(num: ExactPolynomial, den: ExactPolynomial, dt: float, integrators: int, real: bool) -> Factored:
    """Return the model in s that a hold with so many integrators takes to num/den."""
    roots, unpaired = continuous_roots(den, dt)
    poles = np.r_[roots, unpaired]
    pole_factors = with_roots(poles, real)
    if not num:
        return Factored.quotient([ZERO], pole_factors, None)
    num = unheld_numerator(num, poles, dt, integrators, real and not unpaired.size)
    if real and unpaired.size:
        num = _paired_numerator(num, unpaired)
    num = _without_far_zeros(num, dt)
    zeros = polynomial_roots(num).tidy(real)
    return Factored.quotient([shortened(num.leading), *with_roots(zeros, real)], pole_factors, None)


def _continuous_fraction(model: Model1D, dt: float, method: str) -> Factored:
    """Return the model in s for a method that maps each pole to exp(s·dt). Poles at z = 0 become a delay."""
    num, den = model.exact_form()
    if num.degree > den.degree:
        raise RotpolyError(f"The model has more zeros than poles, which {method} never gives. Use tustin or euler.")
    if method == "impulse":
        den *= X  # `unheld_numerator` takes the response one sample late
    if num:
        shared = min(num.origin_order, den.origin_order)
    elif method == "impulse":
        shared = 1
    else:
        shared = 0
    samples = den.origin_order - shared
    num, den = num // X**shared // den.leading, den.without_origin_roots().monic()
    if method == "impulse" and num and num.degree >= den.degree:
        raise RotpolyError(FIRST_SAMPLE_APART)
    if num.degree > den.degree:
        raise RotpolyError(
            "The poles at z = 0 are not a delay of whole samples, and no pole in s samples to 0. Use tustin."
        )
    if method == "matched":
        rational = _unmatched(model, num, den, dt)
    else:
        rational = _unheld(num, den, dt, INTEGRATORS[method], model.is_real)
    return rational.replaced(lag=decimal(model.delay) + samples * decimal(dt))


def continuous_of(model: Any, method: str, prewarp: float | None) -> Any:
    """Return the model in s that samples to this one, as `undiscretize` does, but with any prewarping for Tustin."""
    model, method = one_variable(model), checked_method(method)
    dt = model.dt
    if not model.has_roots:
        raise RotpolyError("Measured data has no sample time to undo. Fit a model to it instead.")
    if dt is None:
        raise RotpolyError("The model is continuous already.")
    rule, matrices = substitution_of(method, dt, prewarp), in_matrices(model)
    if matrices is not None:
        if method == "matched":
            raise RotpolyError(MATCHED_NEEDS_ROOTS)
        return differentiated_matrices(matrices, rule) if rule else continuous_matrices(matrices, method)
    require_at_most(model.order, MAX_SAMPLED_ORDER, "The order of a model to be converted")
    if rule:
        den = ONE - X * (rule.step * rule.weight)
        return substituted(as_factored(model), den + X * rule.step, den, None)
    return _continuous_fraction(model, dt, method)


def undiscretize(model: Any, method: str = "zoh") -> Any:
    """Return the model in s that `discretize` takes to this one by the same method.

    Under "zoh", "foh", "impulse" and "matched", the poles lie within π/dt rad/s and those at z = 0 become a delay.
    Under the first three a negative real pole becomes a pair at π/dt, so the order rises by one. It is as accurate
    as `discretize`.

    >>> undiscretize(formula("0.5(z+1)/(z-1)^2", dt=1))
    <model 1/s²>
    """
    return continuous_of(model, method, None)
