"""A model split into marginal, unstable and balanced stable parts: in doubles, or in as many digits as it needs."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix
from rotpoly_core.frequency.singular_values import matrix_response
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.state_space.gramians import Balancing, balanced_realization
from rotpoly_core.numerics.state_space.lyapunov import is_provably_stable
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.precise_balancing import PreciseModel, precise_balancing
from rotpoly_core.numerics.state_space.precise_matrices import PrecisionTooLow, from_entries
from rotpoly_core.numerics.state_space.round_off import TriangularModel, telling_points
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.eigenvalues import eigenvalue_roots
from rotpoly_core.roots.root_set import Roots, excess_over_boundary

NEGLIGIBLE = 1e-7  # round-off below this share of a result is not worth more digits
PRECISE_ORDER = 100  # the work grows with its cube, and takes some ten seconds there
_PRECISIONS = (384, 768, 1536, 3072)  # bits; Hankel values down to 1e-30 need 200, and the rest is for conditioning
_QUICK_DISCS_ORDER = 30  # up to here discs round the poles cost no more than a Lyapunov function
_BESIDE = 10  # a point so many times nearer to a marginal pole than to any other is outside the bound


class Realization(NamedTuple):
    triangular: TriangularModel
    values: Array  # of its response at the error points
    round_off: float  # how far a decomposition in doubles can move its response
    is_companion: bool = False

    @classmethod
    def of(cls, triangular: TriangularModel, points: Array, is_companion: bool = False) -> "Realization":
        return cls(triangular, *triangular.response(points), is_companion)

    @property
    def matrices(self) -> Matrices:
        return self.triangular.matrices


@per_model
def _own_realization(model: Model1D) -> TriangularModel:
    """Return the model's own matrices, scaled, with their triangular form."""
    return TriangularModel(model.mimo_realization().scaled())


@per_model
def poles_of(model: Model1D) -> Roots:
    """Return the poles that all channels share. Those of a large, stable model need no decomposition of their own."""
    needs_proof, discrete = model.has_exact_form, bool(model.dt)
    is_worth_trying = not needs_proof or (model.order > _QUICK_DISCS_ORDER and model.is_real)
    own = _own_realization(model) if is_worth_trying and model.defining_matrices() else None
    if own is not None and own.form is not None:
        poles = eigenvalue_roots(own.form, discrete)
        is_stable = poles.count(-1) == model.order
        if is_stable and (not needs_proof or is_provably_stable(own.matrices.A, poles.values, discrete)):
            return poles
    return model.channel(0, 0).pole_set()


@per_model
def error_points(model: Model1D) -> Array:
    """Return the values of s or z at which the model's errors are sought."""
    poles = poles_of(model)
    return points_for(model, poles.values[poles.sides != 0])


def points_for(model: Model1D, corners: Array) -> Array:
    """Return values of s or z at which a response with these poles may peak, but none beside a marginal pole."""
    poles = poles_of(model)
    points = telling_points(corners, bool(model.dt), model.is_real)
    if poles.sides.all():
        return points
    marginal, others = poles.values[poles.sides == 0], poles.values[poles.sides != 0]
    to_marginal = abs(points[:, None] - marginal).min(axis=1)
    to_others = np.array([abs(point - others).min(initial=math.inf) for point in points])
    return points[_BESIDE * to_marginal > to_others]


def values_at(model: Model1D, points: Array) -> Array:
    """Return the matrix of the response, without the delay, at each of these values of s or z."""
    return matrix_response(model.without_delay(), np.angle(points) / model.dt if model.dt else points.imag)


def _scaled_by_response(model: Matrices, points: Array) -> Matrices:
    """Return the model with each state scaled to be driven as strongly as it is seen, at some eight of the points."""
    A, B, C, D = model
    driven, seen = np.zeros(len(A)), np.zeros(len(A))
    for point in points[:: len(points) // 8 + 1]:
        with suppress(np.linalg.LinAlgError):
            resolvent = np.linalg.inv(point * np.eye(len(A)) - A)
            driven = np.maximum(driven, abs(resolvent @ B).max(axis=1))
            seen = np.maximum(seen, abs(C @ resolvent).max(axis=0))
    with np.errstate(all="ignore"):
        scale = 2 ** np.rint(np.log2(driven / seen) / 2)  # powers of two round nothing
    if not np.isfinite(scale).all() or not scale.all():  # a state is hidden
        return model
    return Matrices(A * scale / scale[:, None], B / scale[:, None], C * scale, D)


def companion_form(numerator: Array, denominator: Array) -> Matrices:
    """Return the companion form of a proper fraction, from descending coefficients."""
    padded = np.concatenate([np.zeros(len(denominator) - len(numerator)), numerator])
    exact = Matrices.companion(padded.tolist(), denominator.tolist())
    return Matrices(*(matrix.astype(np.result_type(padded, denominator)) for matrix in exact))


@per_model
def realization_in_doubles(model: Model1D) -> Realization:
    """Return the model's own matrices, or a rescaled or companion form if that suffers less from round-off.

    A fraction's own matrices are a chain of sections, and the gains along a long chain drift by many decades. Scaling
    mends that, unless the roots lie all round the unit circle, as an FIR filter's do; its companion form is ideal.
    """
    points, own = error_points(model), _own_realization(model)
    best = Realization.of(own, points)
    sizes = abs(best.values)
    if best.round_off > NEGLIGIBLE * sizes[np.isfinite(sizes)].max(initial=0):
        scaled = Realization.of(TriangularModel(_scaled_by_response(own.matrices, points)), points)
        best = min(best, scaled, key=lambda form: form.round_off)
    if model.dt and model.has_exact_form and not isinstance(model, StateSpace):
        with suppress(RotpolyError):  # the coefficients may be beyond the range of doubles
            companion = TriangularModel(companion_form(*model.exact_form().rounded()))
            best = min(best, Realization.of(companion, points, is_companion=True), key=lambda form: form.round_off)
    return best


def _exactly_marginal(part: Matrices, poles: Roots) -> Matrices:
    """Return a Schur form with its marginal poles put back exactly on the stability boundary.

    The exact verdict would otherwise see their round-off.
    """
    A = part.A.copy()
    wanted = poles.values[poles.sides == 0]
    k = 0
    while k < len(A):
        is_pair = k + 1 < len(A) and A[k + 1, k] != 0
        size = 2 if is_pair else 1
        block = A[k : k + size, k : k + size]
        pole = np.linalg.eigvals(block)[0]
        nearest = wanted[np.argmin(abs(wanted - pole))]
        if abs(nearest - pole) <= abs(poles.values - pole).min():
            np.fill_diagonal(block, nearest if np.iscomplexobj(A) else nearest.real)
            if size == 2 and not nearest.imag:  # round-off has split a double pole into a pair
                block[(1, 0) if abs(block[1, 0]) < abs(block[0, 1]) else (0, 1)] = 0
        k += size
    return part._replace(A=A)


def _in_schur_form(model: TriangularModel) -> Matrices:
    """Return a model with states in the coordinates of its Schur form, which is real if A is. D is left out."""
    assert model.form is not None
    scale, T, U = model.form.schur_form
    _, B, C, D = model.matrices
    return Matrices(T, U.conj().T @ (B / scale[:, None]), (C * scale) @ U, np.zeros(D.shape))


def _split_off(model: Matrices, poles: Array, count: int, discrete: bool) -> tuple[Matrices, Matrices, Array]:
    """Return two models whose sum is this one, and the second's poles. The first has the `count` least stable poles.

    All three are in Schur form, and poles are in the order of its diagonal.
    """
    from scipy.linalg import get_lapack_funcs

    A, B, C, D = model
    if not count:
        return Matrices.static(D), model, poles
    if count == len(A):
        return model, Matrices.static(D), poles[:0]
    excess = excess_over_boundary(poles, discrete)
    is_first = excess > np.sort(excess)[-count - 1]
    reorder, solve_sylvester = get_lapack_funcs(("trsen", "trsyl"), (A,))
    T, Z, *_, k, _, _, failure = reorder(is_first, A, np.eye(len(A)), job="N")
    if failure or k != count:
        raise np.linalg.LinAlgError("Round-off has mixed poles from both sides of the boundary.")
    B, C = Z.conj().T @ B, C @ Z
    coupling, scale, _ = solve_sylvester(T[:k, :k], T[k:, k:], T[:k, k:], isgn=-1)
    coupling = coupling / -scale
    first = Matrices(T[:k, :k], B[:k] - coupling @ B[k:], C[:, :k], D)
    return first, Matrices(T[k:, k:], B[k:], C[:, :k] @ coupling + C[:, k:], D), poles[~is_first]


@per_model
def balancing_in_doubles(model: Model1D) -> Balancing | None:
    """Return the parts as doubles find them, or None if doubles cannot part the poles or hold the Gramians."""
    report_progress("Balancing", 0.0)
    poles, discrete = poles_of(model), bool(model.dt)
    triangular = realization_in_doubles(model).triangular
    marginal = unstable = Matrices.static(np.zeros(model.shape))
    try:
        with np.errstate(all="ignore"):
            if poles.count(-1) < len(poles.values):
                whole = _in_schur_form(triangular)
                unstable, rest, others = _split_off(whole, triangular.poles, poles.count(1), discrete)
                marginal, stable, _ = _split_off(rest, others, poles.count(0), discrete)
                triangular = TriangularModel(stable._replace(A=np.asarray_chkfinite(stable.A)))
            if (excess_over_boundary(triangular.poles, discrete) >= 0).any():  # round-off has moved a stable pole
                return None
            stable, values = balanced_realization(triangular, discrete)
    except ValueError:  # LinAlgError is one, and scipy raises a plain one for an overflow
        return None
    if not all(np.isfinite(matrix).all() for matrix in (*stable, values)):
        return None
    return Balancing(_exactly_marginal(marginal, poles), unstable, stable, values)


def _as_balls(matrix: ExactMatrix) -> acb_mat:
    return acb_mat(matrix.re) + acb_mat(matrix.imag) * acb(0, 1)


def _precise_model(model: Model1D) -> PreciseModel:
    """Return a state-space model's own matrices, and for any other the companion form of its exact fraction."""
    if isinstance(model, StateSpace):
        return PreciseModel(*map(_as_balls, model.exact_matrices()))
    numerator, denominator = model.exact_form()
    order = denominator.degree
    numerator, denominator = numerator // denominator.leading, denominator.monic()
    remainder = (numerator - denominator * numerator[order]).balls()
    coefficients = denominator.balls()
    A = np.eye(order, k=1).astype(object)
    A[-1] = [-coefficients[k] for k in range(order)]
    C = np.array([[remainder[k] for k in range(order)]], object)
    return PreciseModel(from_entries(A), from_entries(np.eye(order)[:, -1:]), from_entries(C))


@per_model
def balancing_in_high_precision(model: Model1D) -> Balancing | None:
    """Return the parts right to the last digit of a double, or None if the model is too large for that."""
    if not 0 < model.order <= PRECISE_ORDER:
        return None
    poles = poles_of(model)
    for attempt, bits in enumerate(_PRECISIONS):
        report_progress("Balancing in high precision", attempt / len(_PRECISIONS))
        with ctx.workprec(bits), suppress(PrecisionTooLow):
            return precise_balancing(_precise_model(model), poles.values, poles.sides, bool(model.dt), model.is_real)
    return None
