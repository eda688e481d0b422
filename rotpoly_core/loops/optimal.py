"""Optimal closed-loop poles and the quadratic cost."""

import math

import numpy as np
from flint import arb, arb_poly, ctx, fmpq_poly

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, cancelled
from rotpoly_core.frequency.corners import excess_of_zeros, is_zero
from rotpoly_core.loops.pole_counts import cancelled_unstable_poles, open_loop_count
from rotpoly_core.models import algebra
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import Factored
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.realisation import Realisation
from rotpoly_core.numerics.triangular import balanced
from rotpoly_core.roots.counts import polynomial_count
from rotpoly_core.roots.polynomial_roots import polynomial_roots


def _continuous_rational(model: Model1D) -> Model1D:
    model = single_channel(model)
    if model.dt is not None:
        raise RotpolyError("Optimal poles and the quadratic cost are for continuous time; this model is discrete.")
    if model.delayed_factors():
        raise RotpolyError("Optimal poles and the quadratic cost need a model with no delay inside a sum or loop.")
    return model


@per_model
def symmetric_loop(model: Model1D) -> Factored:
    """G(s)·G(−s), conjugated in the mirrored factors: its root locus is the symmetric root locus of G."""
    num, den = _continuous_rational(model).exact_form()
    above, below = (algebra.multiply(*map(algebra.from_polynomial, (p, p.mirrored()))) for p in (num, den))
    return algebra.divide(above, below)


def _hamiltonian_poles(model: Model1D, rho: float) -> Array | None:
    """None if the eigenvalues are too ill-conditioned to be trusted."""
    from scipy.linalg import eig

    A, b, c, d = plant = model.realisation()
    mirrored = Realisation(-A.conj().T, -c.conj(), b.conj(), d.conjugate())
    hamiltonian, _ = balanced(plant.then(mirrored).closed_by(Realisation.static(rho)).A)
    roots, left, right = eig(hamiltonian, left=True)
    error = UNIT_ROUNDOFF * np.linalg.norm(hamiltonian, 1) / np.maximum(abs((left.conj() * right).sum(axis=0)), 1e-300)
    trusted = (error < 1e-7 * abs(roots)) & (100 * error < abs(roots.real))
    return roots[roots.real < 0] if trusted.all() else None


def _stays_in_state_space(model: Model1D) -> bool:
    """A hidden unstable mode adds nothing to the cost, but only exact arithmetic can remove it."""
    return not model.has_exact_form and not cancelled_unstable_poles(model)


def optimal_poles(model: Model1D, rho: float) -> Array:
    """The closed-loop poles that minimise ∫(ρy² + u²)dt: the stable roots of p(s)p(−s) + ρ·q(s)q(−s).

    They are right to the last digits, and above 64 states to 1e-7.

    >>> optimal_poles(TransferFunction([1], [1, 3]), 16).tolist()
    [(-5+0j)]
    """
    model, rho = _continuous_rational(model), as_real(rho, "rho")
    if rho <= 0:
        raise RotpolyError(f"The weight rho must be positive; it is {rho:g}.")
    poles = None if model.has_exact_form else _hamiltonian_poles(model, rho)
    if poles is not None:
        return np.sort(poles)
    num, den = model.exact_form()
    found = polynomial_roots(den * den.mirrored() + num * num.mirrored() * ExactPolynomial.of([rho]))
    if found.count(0):
        raise RotpolyError("A zero cancels a pole on the imaginary axis, so no feedback makes the loop stable.")
    return np.sort(found.values[found.sides < 0])


def why_cost_is_infinite(model: Model1D) -> str | None:
    model = _continuous_rational(model)
    if is_zero(model):
        return None
    poles = (
        open_loop_count(model)
        if _stays_in_state_space(model)
        else polynomial_count(cancelled(*model.exact_form())[1], False)
    )
    if poles.unstable:
        return "the model is unstable"
    if poles.marginal:
        return "the model has a pole on the imaginary axis"
    return "the model is not strictly proper" if excess_of_zeros(model) >= 0 else None


def _routh_energy(num: fmpq_poly, den: fmpq_poly) -> arb:
    """Åström's recursion: each row of the Routh table of a stable den takes one term off num and adds a square."""
    degree = den.degree()
    rows = [arb_poly([c if (degree - k) % 2 == odd else 0 for k, c in enumerate(den.coeffs())]) for odd in (0, 1)]
    remainder, energy = arb_poly(num.coeffs()), arb(0)
    for power in range(degree - 1, -1, -1):
        alpha, beta = rows[0][power + 1] / rows[1][power], remainder[power] / rows[1][power]
        energy += beta * beta / (2 * alpha)
        remainder -= rows[1] * beta
        rows = [rows[1], (rows[0] - rows[1].left_shift(1) * alpha).truncate(power)]
    return energy


def quadratic_cost(model: Model1D) -> float:
    """(1/2π)∫|G(jω)|²dω, the energy of the impulse response; math.inf unless G is stable and strictly proper.

    It is right to the last digit; above 64 states it is as accurate as a Lyapunov equation solved in doubles.

    >>> quadratic_cost(TransferFunction([1], [1, 2]))
    0.25
    """
    model = _continuous_rational(model)
    if why_cost_is_infinite(model):
        return math.inf
    if is_zero(model):
        return 0.0
    if _stays_in_state_space(model):
        from scipy.linalg import solve_continuous_lyapunov

        A, b, c, _ = model.realisation()
        A, scale = balanced(A.astype(np.result_type(A, b)))  # scipy misreads a real A beside a complex b
        b, c = b / scale, c * scale
        return float((c @ solve_continuous_lyapunov(A, -np.outer(b, b.conj())) @ c.conj()).real)
    num, den = cancelled(*model.exact_form())
    if not den.is_real:  # over a real denominator, the real and imaginary parts of the impulse response separate
        num, den = num * den.conjugate(), den * den.conjugate()
    precision = 256
    while True:
        with ctx.workprec(precision):
            energy = _routh_energy(num.re, den.re) + _routh_energy(num.im, den.re)
        if energy.rel_accuracy_bits() >= 53:
            return float(energy)
        precision *= 2
