"""Where the response meets the unit circle and the real axis, as real roots of exact polynomials."""

import math
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from rotpoly_core.exact.polynomial import ExactPolynomial, cancelled, to_float
from rotpoly_core.exact.real_roots import positive_roots, real_roots
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model

Crossings = list[tuple[float, complex]]  # ω, and the response there without its delay


class _OnAxis(NamedTuple):
    """q·p̄, |q|² and |p|² as polynomials in ω or, in discrete time, in tan(ω·dt/2)."""

    cross: ExactPolynomial
    num_norm: fmpq_poly
    den_norm: fmpq_poly
    at_nyquist: ExactPolynomial | None  # the response at z = −1, if finite and not zero


@per_model
def _on_axis(model: Model1D) -> _OnAxis:
    num, den = cancelled(*model.exact_form())
    at_nyquist = None
    if model.dt is not None:
        degree = max(num.degree, den.degree)
        num, den = num.bilinear(degree), den.bilinear(degree)
        at_nyquist = num.leading // den.leading if num.degree == den.degree else None
    q, p = num.on_axis(), den.on_axis()
    return _OnAxis(q * p.conjugate(), q.norm(), p.norm(), at_nyquist)


def _crossings(model: Model1D, condition: fmpq_poly, nyquist_counts: bool) -> Crossings:
    axis = _on_axis(model)
    roots = [fmpq(0)] * (condition[0] == 0) + positive_roots(condition) if model.is_real else real_roots(condition)
    found = []
    for root in roots:
        norm = axis.den_norm(root)
        omega = to_float(root) if model.dt is None else 2 * math.atan(to_float(root)) / model.dt
        found.append((omega, complex(to_float(axis.cross.re(root) / norm), to_float(axis.cross.im(root) / norm))))
    if nyquist_counts and model.dt is not None and axis.at_nyquist is not None:
        found.append((math.pi / model.dt, complex(axis.at_nyquist)))
    return found


@per_model
def unit_circle_crossings(model: Model1D) -> Crossings | None:
    """None if the magnitude is 1 at every frequency."""
    axis = _on_axis(model)
    condition = axis.num_norm - axis.den_norm
    if condition.is_zero():
        return None
    return _crossings(model, condition, axis.at_nyquist is not None and axis.at_nyquist.norm() == 1)


@per_model
def real_axis_crossings(model: Model1D) -> Crossings | None:
    """On either side of the origin, leaving out zeros and poles. None if the response is real at every frequency."""
    axis = _on_axis(model)
    condition = axis.cross.im
    if condition.is_zero():
        return None
    while (singular := condition.gcd(axis.cross.re)).degree() > 0:
        condition //= singular
    return _crossings(model, condition, axis.at_nyquist is not None and axis.at_nyquist.is_real)
