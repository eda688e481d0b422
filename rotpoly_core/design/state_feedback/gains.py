"""The gains of state feedback and of observers, by their poles or by weights, with the checks of their arguments."""

from typing import Any

import numpy as np
from flint import fmpq_mat
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_numbers, as_vector
from rotpoly_core.design.state_feedback.pairs import Pair
from rotpoly_core.design.state_feedback.placement import placing_gain
from rotpoly_core.design.state_feedback.riccati import Weights, optimal_gain
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.formatting import plural
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.blas_threads import few_blas_threads

_ROUND_OFF = 1e-12  # of a weight's diagonal: the asymmetry or negative eigenvalue that products such as CᵀC leave


def _checked_pair(model: Any, is_observer: bool = False) -> Pair:
    """Return the pair on which the gain acts, and refuse a model for which that gain would mean nothing."""
    model = one_variable(model)
    if not model.matrices():
        raise RotpolyError("This gain depends on the choice of states, so it needs a model in state space.")
    if not model.order:
        raise RotpolyError("A pure gain has no states to feed back or to estimate.")
    if not model.is_real:
        raise RotpolyError("State feedback and observers need real matrices; this model's are complex.")
    if model.delay:
        raise RotpolyError(
            f"The model has a delay of {model.delay:g} s, which its states do not describe. Design without the delay "
            "and check the margins with it, or give it states of its own by Padé's approximation."
        )
    if is_observer and "E" in model.matrices():
        raise RotpolyError("An observer's gain needs a model without E. Use E⁻¹A and E⁻¹B for A and B.", Place("E"))
    return Pair.of(model, is_observer)


def _checked_poles(poles: ArrayLike, order: int) -> Array:
    """Return the poles as a vector, and refuse any number of them but one for each state."""
    values = as_vector(poles, "poles")
    if len(values) != order:
        cause = f"The model has {plural(order, 'state')}, so it needs {plural(order, 'pole')}, not {len(values)}."
        raise RotpolyError(cause, Place("poles"))
    return values


def _checked_weight(given: ArrayLike, name: str, size: int, noun: str, is_definite: bool) -> Array:
    """Return a number, a diagonal or a matrix as a symmetric matrix, and refuse one that is not positive."""
    values = as_numbers(given, name)
    if np.iscomplexobj(values):
        raise RotpolyError(f"{name} must be real.", Place(name))
    if values.size == 1:
        matrix = values.item() * np.eye(size)
    elif values.shape in ((size,), (1, size), (size, 1)):
        matrix = np.diag(values.ravel())
    elif values.shape == (size, size):
        matrix = values
    else:
        found = f"has {plural(len(values), 'number')}" if values.ndim == 1 else f"is {'×'.join(map(str, values.shape))}"
        forms = "one number" if size == 1 else f"one number, a diagonal of {size} or a {size}×{size} matrix"
        raise RotpolyError(f"{name} {found}, but the model has {plural(size, noun)}: give {forms}.", Place(name))
    if np.count_nonzero(matrix) == size and matrix.diagonal().min() > 0:  # a positive diagonal needs no further check
        return matrix
    # With ones on its diagonal the matrix is judged alike in all units. A 0 there is measured against the largest.
    roots = np.sqrt(abs(matrix.diagonal()))
    roots[roots == 0] = roots.max() or 1
    scaled = matrix / roots / roots[:, None]
    if abs(scaled - scaled.T).max() > _ROUND_OFF * size:
        raise RotpolyError(f"{name} must be symmetric.", Place(name))
    least = np.linalg.eigvalsh(scaled)[0]
    if is_definite and least <= _ROUND_OFF:
        raise RotpolyError(f"{name} must be positive definite: above 0 for every {noun} and mix of them.", Place(name))
    if least < -_ROUND_OFF * size:
        cause = f"{name} must be positive semidefinite: not below 0 for any {noun} or mix of them."
        raise RotpolyError(cause, Place(name))
    return matrix / 2 + matrix.T / 2


def _checked_weights(pair: Pair, Q: ArrayLike, R: ArrayLike) -> Weights:
    """Return Q and R as matrices that fit the pair."""
    on_states = _checked_weight(Q, "Q", pair.order, "state", is_definite=False)
    on_signals = _checked_weight(R, "R", pair.B.shape[1], "output" if pair.is_observer else "input", is_definite=True)
    return Weights(on_states, on_signals, lambda: ExactMatrix.of(on_states).re)


def place(model: Model1D, poles: ArrayLike) -> Array:
    """Return the gain K of u = −K·x, inputs by states, that gives A − B·K these poles.

    Poles may be repeated. A mode that no input reaches must be among them. With several inputs many gains would do, and
    one with insensitive poles is chosen. An AccuracyWarning says if the gain, in doubles, misses a pole.

    >>> place(StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0]), [-2, -2]).tolist()
    [[4.0, 4.0]]
    """
    pair = _checked_pair(model)
    with few_blas_threads(pair.order):
        return placing_gain(pair, _checked_poles(poles, pair.order))


def observer_gain(model: Model1D, poles: ArrayLike) -> Array:
    """Return the gain L of x̂′ = A·x̂ + B·u + L(y − ŷ), states by outputs, that gives A − L·C these poles."""
    pair = _checked_pair(model, is_observer=True)
    with few_blas_threads(pair.order):
        return placing_gain(pair, _checked_poles(poles, pair.order)).T


def lqr(model: Model1D, Q: ArrayLike, R: ArrayLike) -> Array:
    """Return the stabilising gain K of u = −K·x, inputs by states, that minimises ∫(xᵀQx + uᵀRu)dt.

    In discrete time a sum takes the integral's place. Each weight is a number, a diagonal or a matrix.

    >>> lqr(StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0]), [4, 0], 1).round(12).tolist()
    [[2.0, 2.0]]
    """
    pair = _checked_pair(model)
    with few_blas_threads(pair.order):
        return optimal_gain(pair, _checked_weights(pair, Q, R))


def kalman(model: Model1D, Q: ArrayLike, R: ArrayLike) -> Array:
    """Return the steady Kalman gain L of x̂′ = A·x̂ + B·u + L(y − ŷ), states by outputs.

    Q is the covariance of the noise on the states and R of that on the outputs, each as a number, a diagonal or a
    matrix. In discrete time L is the predictor's gain, A·P·Cᵀ(C·P·Cᵀ + R)⁻¹, which gives x̂[k + 1] from y[k].

    >>> kalman(StateSpace([[0]], [[1]], [[1]]), 9, 1).round(12).tolist()
    [[3.0]]
    """
    pair = _checked_pair(model, is_observer=True)
    with few_blas_threads(pair.order):
        return optimal_gain(pair, _checked_weights(pair, Q, R)).T


def output_optimal_gain(model: Model1D, rho: float) -> Array:
    """Return the gain K that minimises ∫(ρy² + u²)dt for one channel, for which A − B·K has the optimal poles."""
    plain = _checked_pair(model.without_delay())
    _, _, C, D = model.mimo_realization()
    # Feedthrough couples x and u in the cost. With u = v − direct·x that term goes, and the weights change.
    effort = 1 + rho * D.item() ** 2
    direct = rho * D.item() / effort * C

    def find_exact() -> tuple[fmpq_mat, fmpq_mat]:
        A, B = plain.exact
        return A - B * ExactMatrix.of(direct).re, B

    def find_exact_Q() -> fmpq_mat:
        output = Pair.of(model, is_observer=True).exact[1]
        return output * output.transpose() * decimal(rho / effort)

    pair = Pair(plain.A - plain.B @ direct, plain.B, plain.discrete, find_exact)
    with few_blas_threads(pair.order):
        return direct + optimal_gain(pair, Weights(rho / effort * C.T @ C, np.array([[effort]]), find_exact_Q))
