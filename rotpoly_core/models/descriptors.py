"""Makes models of descriptor matrices whose E may be singular, which `StateSpace` cannot hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq_poly

from rotpoly_core.arrays import as_matrix
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix, adjugate_numerator, characteristic_polynomial
from rotpoly_core.exact.polynomial import ExactPolynomial, Ratio
from rotpoly_core.limits import MAX_MODELS, MAX_SINGULAR_STATES, require_at_most
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.state_space import SINGULAR_CONDITION, StateSpace
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.numerics.state_space.triangular import equilibrated_condition


def is_singular(E: Any) -> bool:
    """Whether a square matrix E is singular to working precision."""
    E = as_matrix(E, "E")
    return len(E) == E.shape[1] > 0 and not equilibrated_condition(E) < SINGULAR_CONDITION


def _quotients(plain: StateSpace, E: ExactMatrix) -> Iterator[Ratio]:
    """Yield the exact transfer function of each channel of C(sE − A)⁻¹B + D, where E may be singular.

    With N = (σE − A)⁻¹ for a σ that is no pole, (sE − A)⁻¹ = (I + tNE)⁻¹N in t = s − σ, which is a resolvent in 1/t.
    """
    order = plain.order
    A = ExactMatrix.of(plain.A)
    shift = next((shift for shift in range(order + 1) if (E.re * shift - A.re).det() != 0), None)
    if shift is None:
        raise RotpolyError("sE − A is singular for every s, so the equations do not fix the response.", Place("E"))
    N = (E.re * shift - A.re).inv()
    dynamics = ExactMatrix(-N * E.re)
    in_s = fmpq_poly([-shift, 1])  # t as a polynomial in s
    p = characteristic_polynomial(dynamics)
    den = ExactPolynomial(p.reversed(order).re(in_s))
    for output, input in np.ndindex(plain.shape):
        b = ExactMatrix(N) @ ExactMatrix.of(plain.B[:, [input]])
        c = ExactMatrix.of(plain.C[[output]])
        num = ExactPolynomial(adjugate_numerator(dynamics, b, c, p).reversed(order - 1).re(in_s))
        yield Ratio(num + den * ExactPolynomial.of([plain.D.item(output, input)]), den)


def descriptor_models(A: Any, B: Any, C: Any, D: Any, E: Any, delay: Any, dt: Any) -> list[tuple[str, Model1D]]:
    """Return one state-space model or, if E is singular, a transfer function for each channel.

    Each comes after the text to add to its name, such as "(2,1)".
    """
    if E is None or not is_singular(E):
        return [("", StateSpace(A, B, C, D, E=E, delay=delay, dt=dt))]
    plain = StateSpace(A, B, C, D, delay=delay, dt=dt)
    E = as_matrix(E, "E")
    if E.shape != plain.A.shape or np.iscomplexobj(E) or not plain.is_real:
        raise RotpolyError("A singular E must have the shape of A, and its model must be real.", Place("E"))
    require_at_most(plain.order, MAX_SINGULAR_STATES, "With a singular E, the number of states", Place("E"))
    require_at_most(plain.D.size, MAX_MODELS, "With a singular E, the number of channels", Place("E"))
    models: list[tuple[str, Model1D]] = []
    for (output, input), ratio in zip(np.ndindex(plain.shape), _quotients(plain, ExactMatrix.of(E)), strict=True):
        suffix = f"({output + 1},{input + 1})" if plain.is_mimo else ""
        models.append((suffix, TransferFunction(*ratio.rounded(), delay=delay, dt=dt)))
    return models
