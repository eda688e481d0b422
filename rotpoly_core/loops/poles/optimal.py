"""Optimal closed-loop poles and the quadratic cost."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, cancelled, product, to_float
from rotpoly_core.frequency.corners import excess_of_zeros, is_zero
from rotpoly_core.loops.poles.pole_counts import cancelled_unstable_poles, open_loop_count, poles_at_infinity
from rotpoly_core.models.accepting import one_variable, single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.energy import energy_in_doubles, proved_energy
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.counts import polynomial_count
from rotpoly_core.roots.hamiltonian import hamiltonian_discs, squared_pole_discs, without_delays
from rotpoly_core.roots.polynomial_roots import polynomial_roots, roots_in_doubles
from rotpoly_core.roots.secular import secular_roots

_SQUARES_ARE_QUICKER = 20  # states from which a Gramian costs less than halving the eigenvalue problem saves
DISCS_ARE_QUICKER = 128  # states up to which discs cost less than LAPACK's left and right eigenvectors
GUESSES_ARE_QUICKER = 14  # the order from which crowded roots in z are found sooner from the open-loop poles
_LARGE_MODEL_ERROR = 1e-7  # the relative error that `optimal_poles` promises above 64 states


def _rational(model: Any) -> Model1D:
    """Return the model as a single channel, and refuse it if it has an internal delay."""
    channel = single_channel(model)
    if channel.delayed_factors():
        raise RotpolyError("Optimal poles and the quadratic cost need a model with no delay inside a sum or loop.")
    return channel


def _with_mirror_images(model: Model1D) -> list[tuple[ExactPolynomial, ExactPolynomial]]:
    """Return the numerator and the denominator, each paired with its mirror image.

    That is the polynomial whose roots are its own, reflected in the stability boundary.
    """
    degree = max(side.degree for side in model.exact_form())
    return [(p, p.mirrored() if model.dt is None else p.conjugate().reversed(degree)) for p in model.exact_form()]


@per_model
def symmetric_loop(model: Model1D) -> Factored:
    """Return G(s)·G(−s), conjugated in the mirrored factors, whose locus is the symmetric root locus of G."""
    numerator, denominator = _with_mirror_images(_rational(model))
    return Factored.quotient(list(numerator), list(denominator), model.dt)


def _promised_error(model: Model1D) -> float:
    """Return the relative error that the model's optimal poles may have."""
    return UNIT_ROUNDOFF if model.has_exact_form else _LARGE_MODEL_ERROR


def _hamiltonian_poles(model: Model1D, rho: float) -> Array | None:
    """Return the optimal poles as the Hamiltonian's stable eigenvalues, or None if those are ill-conditioned."""
    from scipy.linalg import eig

    A, b, c, d = plant = model.realization()
    roundoff = UNIT_ROUNDOFF
    if model.dt:
        # The bilinear map turns 1/z into −s. It inverts A + I, which magnifies the round-off.
        given = model.defining_matrices()
        if given is None:
            return None
        given = given.scaled()
        shifted = given.A + np.eye(model.order)
        with np.errstate(all="ignore"):  # the second factor is for what cancels in that sum
            roundoff *= np.linalg.cond(shifted, 1).real * (1 + 1 / np.linalg.norm(shifted, 1))
        if not roundoff < _LARGE_MODEL_ERROR:
            return None
        A, B, C, D = given.bilinear()
        A, b, c, d = plant = Realization(A, B[:, 0], C[0], D.item())
    mirrored = Realization(-A.conj().T, -c.conj(), b.conj(), d.conjugate())
    hamiltonian, _ = balanced(plant.then(mirrored).closed_by(Realization.static(rho)).A)
    roots, left, right = eig(hamiltonian, left=True)
    # The first-order error of each eigenvalue: the matrix's round-off times the eigenvalue's condition number.
    norm = np.linalg.norm(hamiltonian, 1) + (1 if model.dt else 0)  # the map subtracts I from A
    error = roundoff * norm / np.maximum(abs((left.conj() * right).sum(axis=0)), 1e-300)
    sizes = abs(1 - roots**2) / 2 if model.dt else abs(roots)  # an error in s over this is the pole's relative error
    if not ((error < _LARGE_MODEL_ERROR * sizes) & (100 * error < abs(roots.real))).all():
        return None
    stable = roots[roots.real < 0]
    return (1 + stable) / (1 - stable) if model.dt else stable


@per_model
def _undelayed_balls(model: Model1D) -> Matrices | None:
    """Return balls with the model's gain, without states that only delay it and so leave A no inverse."""
    balls = model.gain_balls() if model.order else None
    if balls is None:
        return None
    return balls.blocks() if model.dt is None else without_delays(balls.blocks())


def _with_delay_poles(model: Model1D, poles: Array) -> Array:
    """Return the optimal poles of `_undelayed_balls`, with one at z = 0 for each state that was left out."""
    return np.concatenate([poles, np.zeros(model.order - len(poles))])


def _poles_by_their_squares(model: Model1D, rho: float) -> Array | None:
    """Return the optimal poles of a stable model, proved from a matrix of half the Hamiltonian's order.

    Return None if they are not proved as accurate as `optimal_poles` promises.
    """
    balls, discrete = _undelayed_balls(model) if model.order >= _SQUARES_ARE_QUICKER else None, model.dt is not None
    discs = None if balls is None else squared_pole_discs(balls, rho, discrete)
    if discs is None:
        return None
    squares, remainders, radii, _ = discs
    share = _promised_error(model)
    if not discrete:
        poles = -np.sqrt(squares)
        # A square root moves by less than radius/|pole|. That is set against the real part, which holds the damping.
        return poles if (radii < share * abs(poles) * abs(poles.real)).all() else None
    # This is ±(1/z − z), and an error of a square over it is the pole's relative error. Near z = −1 the sum cancels.
    gaps = np.sqrt(squares * (squares + 4 + remainders))
    gaps[(gaps * (squares + 2).conj()).real < 0] *= -1
    poles = 2 / (squares + 2 + gaps)
    is_accurate = (radii < share * abs(gaps)) & (abs(poles) < 1 - 16 * share)
    return _with_delay_poles(model, poles) if is_accurate.all() else None


def _proved_poles(model: Model1D, rho: float) -> Array | None:
    """Return a state-space model's optimal poles if discs prove them as accurate as is promised, or else None."""
    balls, discrete = _undelayed_balls(model), model.dt is not None
    discs = None if balls is None else hamiltonian_discs(balls, rho, discrete)
    if discs is None:
        return None
    # In discrete time the roots come as z and 1/z. Round-off is relative to the matrix, so the larger has more digits.
    chosen = abs(discs.centres) > 1 if discrete else discs.centres.real < 0
    roots, radii = discs.centres[chosen], discs.radii[chosen]
    sizes = abs(roots) if discrete else -roots.real  # the real part holds the damping
    is_accurate = (radii < _promised_error(model) * sizes) & (sizes > 1e-250) & (sizes < 1e250)
    if discrete:
        is_accurate &= sizes - 1 > radii + 8 * UNIT_ROUNDOFF * sizes
    if 2 * len(roots) != len(chosen) or not is_accurate.all():
        return None
    return _with_delay_poles(model, 1 / roots.conj()) if discrete else roots


def _methods_on_the_hamiltonian(model: Model1D) -> list[Callable[[Model1D, float], Array | None]]:
    """Return the ways to the Hamiltonian's eigenvalues that can be accurate enough, with the quickest first."""
    if model.has_exact_form:
        return [_proved_poles]
    if model.order <= DISCS_ARE_QUICKER:
        return [_proved_poles, _hamiltonian_poles]
    return [_hamiltonian_poles, _proved_poles]


def _guesses_in_z(model: Model1D) -> Array:
    """Return points beside the open-loop poles and their mirror images, since feedback hardly moves the weak modes."""
    poles = model.pole_set().values
    poles = poles[(abs(poles) > 1e-30) & (abs(poles) < 1e30)]  # the Newton polygon predicts remote roots
    guesses = np.concatenate([poles, 1 / poles.conj()])
    return guesses * (1 + 1e-6 * np.exp(1j * np.arange(1, len(guesses) + 1)))  # which parts equal ones


def _stable_roots_in_z(model: Model1D, polynomial: ExactPolynomial) -> Array | None:
    """Return the roots inside the unit circle, or None unless all roots are well apart and clear of it."""
    monic = polynomial.without_origin_roots().monic()
    with suppress(RotpolyError):  # a root may be beyond the range of doubles
        _, found = roots_in_doubles(monic, discrete=True)
        roots = secular_roots(monic, _guesses_in_z(model)) if found is None else found.values
        if roots is not None and (abs(abs(roots) - 1) > 1e-13).all():  # hundreds of times the roots' error
            roots.imag[abs(roots.imag) < 1e-15 * abs(roots)] = 0
            return np.concatenate([roots[abs(roots) < 1], np.zeros(polynomial.origin_order)])
    return None


def _stays_in_state_space(model: Model1D) -> bool:
    """Whether the cost is computed from the matrices, and not from exact polynomials.

    A hidden unstable mode adds nothing to the cost, but only exact arithmetic can remove it.
    """
    return not model.has_exact_form and not cancelled_unstable_poles(model)


def optimal_poles(model: Model1D, rho: float) -> Array:
    """Return the closed-loop poles that minimise ∫(ρy² + u²)dt: the stable roots of p(s)p(−s) + ρ·q(s)q(−s).

    In discrete time a sum takes the integral's place, and 1/z that of −s.
    They are right to the last digits, and above 64 states to 1e-7.

    >>> optimal_poles(TransferFunction([1], [1, 3]), 16).tolist()
    [(-5+0j)]
    """
    model, rho = _rational(model), as_real(rho, "rho")
    if rho <= 0:
        raise RotpolyError(f"The weight rho must be positive; it is {rho:g}.")
    with few_blas_threads(2 * model.order):  # the Hamiltonian matrix has twice the order
        poles = _poles_by_their_squares(model, rho)
        for method in _methods_on_the_hamiltonian(model):
            if poles is None:
                poles = method(model, rho)
    if poles is not None:
        return np.sort(poles)
    numerator, denominator = map(product, _with_mirror_images(model))
    polynomial = denominator + numerator * ExactPolynomial.of([rho])
    if model.dt is not None and polynomial.degree - polynomial.origin_order >= 2 * GUESSES_ARE_QUICKER:
        poles = _stable_roots_in_z(model, polynomial)
        if poles is not None:
            return np.sort(poles)
    found = polynomial_roots(polynomial, model.dt is not None)
    if found.count(0):
        raise RotpolyError("A zero cancels a pole on the stability boundary, so no feedback makes the loop stable.")
    return np.sort(found.values[found.sides < 0])


def why_cost_is_infinite(model: Model1D) -> str | None:
    """Return the reason why the model's quadratic cost is infinite, or None if it is finite."""
    model = _rational(model)
    if is_zero(model):
        return None
    poles = (
        open_loop_count(model)
        if _stays_in_state_space(model)
        else polynomial_count(cancelled(*model.exact_form())[1], model.dt is not None)
    )
    if poles.unstable:
        return "the model is unstable"
    if poles.marginal:
        return "the model has a pole on the " + ("imaginary axis" if model.dt is None else "unit circle")
    if model.dt is not None:
        return "the model is not causal" if poles_at_infinity(model) else None
    return "the model is not strictly proper" if excess_of_zeros(model) >= 0 else None


def _routh_energy(num: fmpq_poly, den: fmpq_poly) -> arb:
    """Return the energy of the impulse response of num/den, for a stable den, by Åström's recursion.

    Each row of the Routh table of den takes one term off num and adds a square.
    """
    degree = den.degree()
    rows = [arb_poly([c if (degree - k) % 2 == odd else 0 for k, c in enumerate(den.coeffs())]) for odd in (0, 1)]
    remainder, energy = arb_poly(num.coeffs()), arb(0)
    for power in range(degree - 1, -1, -1):
        alpha, beta = rows[0][power + 1] / rows[1][power], remainder[power] / rows[1][power]
        energy += beta * beta / (2 * alpha)
        remainder -= rows[1] * beta
        rows = [rows[1], (rows[0] - rows[1].left_shift(1) * alpha).truncate(power)]
    return energy


def _energy_by_lyapunov(model: Model1D) -> float:
    """Return the squared H₂ norm of a stable model, from its controllability Gramian."""
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    A, B, C, D = model.mimo_realization()
    A, scale = balanced(A.astype(np.result_type(A, B)))  # scipy misreads a real A beside a complex B
    B, C = B / scale[:, None], C * scale
    if model.dt is None and D.any():
        return math.inf
    gramian = (
        solve_continuous_lyapunov(A, -B @ B.conj().T)
        if model.dt is None
        else solve_discrete_lyapunov(A, B @ B.conj().T)
    )
    return float(np.trace(C @ gramian @ C.conj().T).real + (abs(D) ** 2).sum())


def _cost_if_plainly_stable(model: Model1D) -> float | None:
    """Return the cost of a real state-space model whose Lyapunov equation proves it stable, or else None."""
    matrices, discrete = model.defining_matrices(), model.dt is not None
    if not discrete and (matrices is None or matrices.D.any()):
        return None
    if model.has_exact_form:
        balls = model.gain_balls()
        return None if balls is None or not balls.order else proved_energy(balls.blocks(), discrete)
    if matrices is None or not model.is_real:
        return None
    energy = energy_in_doubles(matrices, discrete)
    return None if energy is None else energy + float((matrices.D**2).sum())


def quadratic_cost(model: Model1D) -> float:
    """Return (1/2π)∫|G(jω)|²dω, the impulse response's energy; math.inf unless G is stable and strictly proper.

    In discrete time it is Σ|h[k]|² of the response to a unit pulse, and G need only be stable and causal.
    With several channels it is their sum, the square of the H₂ norm.

    It is right to the last digit; above 64 states it is as accurate as a Lyapunov equation solved in doubles.

    >>> quadratic_cost(TransferFunction([1], [1, 2]))
    0.25
    """
    model = one_variable(model)
    with few_blas_threads(model.order if model.has_roots else 0):
        cost = _cost_if_plainly_stable(model)
    if cost is not None:
        return cost
    if model.shape != (1, 1):
        if model.has_exact_form or open_loop_count(model.channel(0, 0)).verdict != "stable":
            return sum(quadratic_cost(model.channel(*channel)) for channel in np.ndindex(model.shape))
        return _energy_by_lyapunov(model)
    model = _rational(model)
    if why_cost_is_infinite(model):
        return math.inf
    if is_zero(model):
        return 0.0
    if _stays_in_state_space(model):
        return _energy_by_lyapunov(model)
    num, den = cancelled(*model.exact_form())
    if model.dt is not None:
        if den.degree == den.origin_order:
            taps = num // den.leading
            return to_float(sum((part**2 for part in (*taps.re.coeffs(), *taps.im.coeffs())), fmpq(0)))
        # With z = (1 + w)/(1 − w), the mean over the circle is the energy of (1 + j)·G/(1 + w).
        den = den * X ** max(num.degree - den.degree, 0)  # the delay that makes it causal
        degree = den.degree
        num, den = num.bilinear(degree) * ExactPolynomial(1, 1), den.bilinear(degree) * (X + ONE)
    if not den.is_real:  # over a real denominator, the real and imaginary parts of the impulse response separate
        num, den = num * den.conjugate(), den * den.conjugate()
    precision = 256
    while True:
        with ctx.workprec(precision):
            energy = _routh_energy(num.re, den.re) + _routh_energy(num.im, den.re)
        if energy.rel_accuracy_bits() >= 53:
            return float(energy)
        precision *= 2
