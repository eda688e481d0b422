"""The minimal realization of a model: what `minreal` gives."""

from collections import Counter

import numpy as np
from flint import fmpq_poly

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.hidden_modes import pole_polynomial, without_hidden_modes
from rotpoly_core.exact.polynomial import ExactPolynomial, with_conjugates_paired
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.formatting import brief
from rotpoly_core.limits import MAX_CONVERTED_STATES, require_at_most
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.arithmetic.exact_realization import exact_realization
from rotpoly_core.models.arithmetic.mimo import Part, as_part
from rotpoly_core.models.kinds.factored import Factored, as_factored
from rotpoly_core.models.kinds.state_space import Origin, StateSpace
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.weak_modes import without_weak_modes
from rotpoly_core.roots.polynomial_roots import polynomial_roots

USUAL_TOLERANCE = 2.0**-26  # the square root of the spacing of doubles, which is MATLAB's default too
_ROUND_OFF = 1e-12  # the least tolerance that a rank test in doubles can honour


def _roots_by_factor(side: Counter[Quasi], discrete: bool) -> list[tuple[Quasi, complex]]:
    """Return each root of a numerator's or denominator's polynomial factors, paired with its factor."""
    polynomials = [factor for factor in side.elements() if factor.is_polynomial]
    return [(factor, root) for factor in polynomials for root in polynomial_roots(factor.first, discrete).values]


def _without_roots(side: Counter[Quasi], gone: list[tuple[Quasi, complex]], model: Factored) -> Counter[Quasi]:
    """Return the factors without some of their roots. Rational factors that lose none stay exact."""
    discrete = model.dt is not None
    kept = Counter(side)
    for factor in dict.fromkeys(factor for factor, _ in gone):
        polynomial = factor.first ** kept.pop(factor)
        pieces = [polynomial]
        if polynomial.is_real:
            pieces = [ExactPolynomial(piece) for piece, power in polynomial.re.factor()[1] for _ in range(power)]
        roots = [polynomial_roots(piece, discrete).values.tolist() for piece in pieces]
        for lost in (root for owner, root in gone if owner == factor):
            nearest = min(roots, key=lambda own: min((abs(root - lost) for root in own), default=np.inf))
            nearest.remove(min(nearest, key=lambda root: abs(root - lost)))
        for piece, left in zip(pieces, roots, strict=True):
            rebuilt = with_conjugates_paired([ExactPolynomial.of([1, -root]) for root in left])
            if model.is_real:  # half of a pair that was all but real has gone, and the other half is made real
                rebuilt = [ExactPolynomial(part.re) for part in rebuilt]
            kept += Factored.quotient([piece] if len(left) == piece.degree else rebuilt, [], model.dt).numerator
    return kept


def _without_close_pairs(model: Factored, tolerance: float) -> Factored:
    """Return the model without each zero and pole that are closer than the tolerance times their size.

    The nearest pairs cancel first.
    """
    zeros, poles = (_roots_by_factor(side, model.dt is not None) for side in (model.numerator, model.denominator))
    if not (zeros and poles):
        return model
    zero_values, pole_values = (np.array([root for _, root in side]) for side in (zeros, poles))
    sizes = np.maximum(abs(zero_values)[:, None], abs(pole_values))
    # A root at 0 has no size of its own, so the next larger root of the model stands in for it, or else 1.
    ladder = np.unique(np.r_[abs(zero_values), abs(pole_values), np.inf])
    next_larger = np.minimum(ladder[np.searchsorted(ladder, sizes, side="right")], 1)
    sizes = np.where(np.outer(zero_values != 0, pole_values != 0), sizes, next_larger)
    distances = abs(zero_values[:, None] - pole_values) / sizes
    pairs: dict[int, int] = {}
    for zero, pole in sorted(np.argwhere(distances <= tolerance).tolist(), key=lambda pair: distances[*pair]):
        if zero not in pairs and pole not in pairs.values():
            pairs[zero] = pole
    return model.replaced(
        numerator=_without_roots(model.numerator, [zeros[index] for index in pairs], model),
        denominator=_without_roots(model.denominator, [poles[index] for index in pairs.values()], model),
    )


def _poles_cancelled_everywhere(model: StateSpace, poles: fmpq_poly) -> fmpq_poly:
    """Return the factor of `poles` that a zero cancels in every channel. Only those poles can be hidden."""
    for output, input in np.ndindex(model.shape):
        if poles.degree() > 0:
            poles = poles.gcd(model.channel(output, input).exact_form().num.re)
    return poles


def _minimal_state_space(model: StateSpace, tolerance: float) -> StateSpace:
    """Return a state-space model without its uncontrollable and unobservable modes.

    Those that are exactly hidden go first, in rational arithmetic where the model allows it. Then a rank test in
    doubles removes those that are hidden to within the tolerance. If none goes, the same object is returned.
    """
    require_at_most(model.order, MAX_CONVERTED_STATES, "The number of states for minreal")
    if model.is_real and (model.has_exact_form or model.origin.exact is not None):
        A, B, C, D = exact_realization(model)
        suspects = pole_polynomial(A)
        if model.has_exact_form:  # the test of a long polynomial on a dense matrix takes many seconds
            suspects = _poles_cancelled_everywhere(model, suspects)
        smaller = Matrices(*without_hidden_modes(A, B, C, suspects), D)
        if len(smaller.A) < model.order:
            model = StateSpace.of(smaller, model.origin, delay=model.delay, dt=model.dt)
        if not tolerance:
            return model
    smaller = without_weak_modes(model.mimo_realization(), max(tolerance, _ROUND_OFF))
    if len(smaller.A) == model.order:
        return model
    return StateSpace.of(smaller, Origin(is_approximate=True, notes=model.notes), delay=model.delay, dt=model.dt)


def minimal(model: Part, tolerance: float = USUAL_TOLERANCE) -> Part:
    """Return the model without the poles that cancel: exactly, or to within a relative tolerance."""
    if not 0 <= tolerance < 1:
        raise RotpolyError(f"The tolerance of minreal must be at least 0 and below 1; it is {brief(tolerance)}.")
    if isinstance(model, StateSpace):
        return as_part(_minimal_state_space(model, tolerance))
    if model.has_large_system:
        system = StateSpace(*model.mimo_realization(), dt=model.dt)
        smaller = _minimal_state_space(system, tolerance)
        return model if smaller is system else as_factored(smaller).replaced(lag=model.lag)
    model = algebra.without_common_roots(model)
    if not model.gain:
        return model.replaced(denominator={})
    return _without_close_pairs(model, tolerance) if tolerance else model
