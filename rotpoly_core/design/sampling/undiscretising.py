"""The continuous model whose discrete counterpart a model is."""

import math
from typing import Any

from flint import fmpq

from rotpoly_core.design.sampling.discretising import (
    HOLDS,
    checked_method,
    in_matrices,
    matched_gain,
    substituted,
    tustin_scale,
)
from rotpoly_core.design.sampling.holds import unheld_numerator
from rotpoly_core.design.sampling.matrices import continuous_matrices
from rotpoly_core.design.sampling.root_maps import continuous_roots, shortened, with_roots
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, decimal, to_float
from rotpoly_core.limits import MAX_SAMPLED_ORDER, require_at_most
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import Factored, as_factored
from rotpoly_core.roots.polynomial_roots import polynomial_roots

_NEGLIGIBLE = fmpq(1, 10**10)  # share of the numerator at π/dt that is only the round-off of a sampled model


def _without_far_zeros(num: ExactPolynomial, dt: float) -> ExactPolynomial:
    squares = [num[k].norm()[0] * decimal(math.pi / dt) ** (2 * k) for k in range(num.degree + 1)]
    degree = max(k for k, square in enumerate(squares) if square >= _NEGLIGIBLE**2 * max(squares))
    return ExactPolynomial.from_constants(num[k] for k in range(degree + 1))


def _rational_part(model: Model1D, dt: float, method: str) -> tuple[Factored, int]:
    """And the poles at z = 0, which are a delay."""
    (num, den), real = model.exact_form(), model.is_real
    samples = den.origin_order - (shared := min(num.origin_order, den.origin_order) if num else 0)
    num, den = num // X**shared // den.leading, den.without_origin_roots().monic()
    if num.degree > den.degree:
        raise RotpolyError(
            f"Apart from its delay the model has more zeros than poles, which {method} never gives. Use tustin."
        )
    below = with_roots(poles := continuous_roots(den, dt, "pole"), real)
    if not num:
        return Factored.quotient([ZERO], below, None), samples
    if method == "matched":
        while not num(-ONE):
            num //= X + ONE
        if num.origin_order:
            raise RotpolyError("No zero in s samples to z = 0. Use zoh or tustin.")
        return matched_gain(model, with_roots(continuous_roots(num, dt, "zero"), real), below, None), samples
    num = _without_far_zeros(unheld_numerator(num, poles, dt, HOLDS[method], real), dt)
    return Factored.quotient(
        [shortened(num.leading), *with_roots(polynomial_roots(num).tidy(real), real)], below, None
    ), samples


def continuous_of(model: Any, method: str, prewarp: float | None) -> Any:
    model, method = one_variable(model), checked_method(method)
    matrices = in_matrices(model)
    if (dt := model.dt) is None:
        raise RotpolyError("The model is continuous already.")
    scale = tustin_scale(dt, method, prewarp)
    if matrices is not None:
        return continuous_matrices(matrices, method, to_float(scale))
    require_at_most(model.order, MAX_SAMPLED_ORDER, "The order of a model to be converted")
    if method == "tustin":
        return substituted(as_factored(model), ONE * scale + X, ONE * scale - X, None)
    rational, samples = _rational_part(model, dt, method)
    return rational.replaced(lag=decimal(model.delay) + samples * decimal(dt))


def undiscretize(model: Any, method: str = "zoh") -> Any:
    """The model in s that `discretize` takes to this one, with its poles below π/dt.

    Poles at z = 0 become a delay, except under "tustin". It is as accurate as `discretize`.

    >>> undiscretize(formula("0.5(z+1)/(z-1)^2", dt=1))
    <model 1/s²>
    """
    return continuous_of(model, method, None)
