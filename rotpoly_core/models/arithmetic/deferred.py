"""Connects state-space models in balls, and defers the exact connection until a proof asks for it.

The result is the model that `mimo.py` would make, with the same states. Whatever balls cannot vouch for is left to
exact arithmetic: terms that may share a pole, a loop that may be ill-posed, and entries that cancel.
"""

from functools import partial, reduce

import numpy as np

from rotpoly_core.limits import EXACT_STATES
from rotpoly_core.models.arithmetic import algebra, mimo
from rotpoly_core.models.arithmetic.exact_realization import exact_realization
from rotpoly_core.models.arithmetic.mimo import Part
from rotpoly_core.models.contract import Factors, Model1D
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.models.kinds.state_space import LARGEST_FRACTION, Origin, StateSpace
from rotpoly_core.models.recipes import Recipe
from rotpoly_core.numerics.balls import exact_balls
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.matrices import Matrices

_MOST_DEPTH = 20  # of recipes within recipes, which keeps them far from Python's limit on recursion
_APART = 1e-4  # of the largest pole; far more than the 1e-7 within which `shared_poles.py` takes two poles for one


def _own_states(part: Part) -> int:
    """Return how many of a part's states are given by matrices."""
    return part.states if isinstance(part, Factored) else part.order


def _is_plain(part: Part) -> bool:
    """Return whether a part is real, proper and undelayed, and has an exact form."""
    if isinstance(part, Factored) and (part.lag or part.degrees[0] > part.degrees[1]):
        return False
    return not part.delay and part.has_exact_form and part.is_real


def _depth(part: Model1D) -> int:
    """Return how many recipes, one within another, a part's exact matrices wait for."""
    if isinstance(part, Factored):
        return max(map(_depth, part.systems), default=0)
    return part.origin.recipe.depth if isinstance(part, StateSpace) and part.origin.recipe else 0


def _balls(part: Model1D) -> BallMatrices:
    """Return balls round a part's `exact_realization`."""
    if isinstance(part, Factored):
        if part.systems:
            return reduce(BallMatrices.then, map(_balls, (part.replaced(systems=()), *part.systems)))
        if part.is_constant:
            gain = part.gain.re[0]
            if gain.q == 1 and abs(gain.p) < 2**53:  # as in unity feedback
                return BallMatrices(exact_balls(np.array([[float(int(gain.p))]])), 0)
            return BallMatrices.of(Matrices.static(np.array([[gain]], object)))
    own = part.own_balls() if isinstance(part, StateSpace) else None
    return own or BallMatrices.of(exact_realization(part))


def _have_poles_apart(a: Part, b: Part) -> bool:
    """Return whether no pole of one part is near a pole of the other."""
    if not (a.order and b.order):
        return True
    first, second = (part.channel(0, 0).pole_set().values for part in (a, b))
    return bool(abs(first[:, None] - second).min() > _APART * max(abs(first).max(), abs(second).max()))


def _connected(operator: str, a: BallMatrices, b: BallMatrices) -> BallMatrices | None:
    """Return what `mimo.connected` makes of two parts that share no pole, or None to leave them to it."""
    if operator == "+":
        return a.plus(b) if a.shape == b.shape else None
    is_first_siso = a.shape == (1, 1)
    if is_first_siso != (b.shape == (1, 1)):
        siso, other = (a, b) if is_first_siso else (b, a)
        outputs, inputs = other.shape
        diagonal = siso.repeated(min(outputs, inputs))
        if operator == "*":
            if not other.order:  # the number of copies then depends on an exact rank
                return None
            return other.then(diagonal) if outputs <= inputs else diagonal.then(other)
        a, b = (diagonal, other) if is_first_siso else (other, diagonal)
    if operator == "*":
        return b.then(a) if a.shape[1] == b.shape[0] else None
    return a.closed_by(b) if b.shape == a.shape[::-1] else None


def _exactly(operator: str, a: Part, b: Part) -> Matrices:
    """Return the exact matrices of the connection."""
    return mimo.connected(operator, exact_realization(a), exact_realization(b))


def _closed_loop_factors(forward: Factored, back: Factored) -> Factors:
    """Return the factors of a single channel's closed loop, as the algebra of fractions gives them."""
    closed = algebra.closed_by(forward, back)
    zeros, poles = ([factor.first for factor in side.elements()] for side in (closed.numerator, closed.denominator))
    return [closed.gain, *zeros], poles


def _is_worth_deferring(operator: str, a: Part, b: Part) -> bool:
    """Return whether the connection is one of matrices, and small enough to be kept exact."""
    states = _own_states(a) + _own_states(b)
    if not (states and mimo.are_small([a, b])):
        return False
    if a.is_mimo or b.is_mimo:
        return operator != "/" and not (operator == "*" and Factored() in (a, b))
    # A product of single channels keeps their matrices anyway, and a sum takes common factors once. A small loop stays
    # a fraction, as which it is shown. So does one that only a fraction can prove stable.
    return operator == "feedback" and states > LARGEST_FRACTION and a.order + b.order <= EXACT_STATES


def joined_in_balls(operator: str, a: Part, b: Part) -> Part | None:
    """Return a + b, a*b or feedback(a, b) with a recipe for its exact matrices, or None if that is not on offer."""
    if not (_is_worth_deferring(operator, a, b) and _is_plain(a) and _is_plain(b)):
        return None
    depth = 1 + max(_depth(a), _depth(b))
    if depth > _MOST_DEPTH or (operator == "+" and not _have_poles_apart(a, b)):
        return None
    balls = _connected(operator, _balls(a), _balls(b))
    doubles = None if balls is None else balls.nearest()
    if doubles is None:
        return None
    find_factors = None
    if isinstance(a, Factored) and isinstance(b, Factored):
        find_factors = partial(_closed_loop_factors, a, b)
    recipe = Recipe(partial(_exactly, operator, a, b), balls, depth, find_factors)
    origin = Origin(recipe, notes=tuple(dict.fromkeys(a.notes + b.notes)))
    return mimo.as_part(StateSpace.of(doubles, origin, delay=0, dt=a.dt or b.dt))
