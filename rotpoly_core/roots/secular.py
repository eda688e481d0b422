"""The roots of an ill-conditioned polynomial of high degree, from few values in high precision.

By Lagrange's formula a monic polynomial is Π(x − node)·(1 + Σ weight/(x − node)), for any distinct nodes. The nearer
the nodes are to the roots, the less that sum cancels. So Aberth's iteration runs on the sum, in doubles, for as long
as they can tell anything, and its results become the next nodes. Only the weights need the polynomial's own values.
"""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.polynomial_roots import first_guesses
from rotpoly_core.rotation.guarded import GuardedPolynomial

_MOST_ROUNDS = 60  # each gains about ten digits of the polynomial's condition number
_MOST_SWEEPS = 30  # in one round
_WEIGHT_ERROR = 1e-12  # as is usual for a sum of some hundred logarithms; it affects only the speed


def _nearer_nodes(nodes: Array, weights: Array) -> Array:
    """Return the zeros of 1 + Σ weight/(x − node), as far as doubles can find them."""
    roots, active = nodes.copy(), np.arange(len(nodes))
    for _ in range(_MOST_SWEEPS):
        points, own = roots[active], (np.arange(len(active)), active)
        inverses, repulsions = 1 / (points[:, None] - nodes), 1 / (points[:, None] - roots)
        inverses[own] = repulsions[own] = 0
        # The sum is multiplied by the distance from the root's own node, where it would be infinite.
        moves, others = points - nodes[active], 1 + inverses @ weights
        values = weights[active] + moves * others
        slopes = others - moves * (inverses**2 @ weights)
        steps = values / (slopes + values * (inverses - repulsions).sum(axis=1))
        noise = _WEIGHT_ERROR * abs(moves) * (1 + abs(inverses) @ abs(weights))
        is_telling = np.isfinite(steps) & (abs(values) > noise)
        roots[active[is_telling]] -= steps[is_telling]
        active = active[is_telling & (abs(steps) > 4 * UNIT_ROUNDOFF * abs(points))]
        if not active.size:
            break
    return roots


def _first_nodes(polynomial: ExactPolynomial, guesses: Array) -> Array:
    """Return the guesses, and for the other roots the Newton polygon's points farthest from the unit circle."""
    others = first_guesses(polynomial)
    others = others[np.argsort(abs(np.log(abs(others))))]
    return np.concatenate([guesses, others[len(guesses) :]])[: polynomial.degree]


def secular_roots(polynomial: ExactPolynomial, guesses: Array) -> Array | None:
    """Return all roots to their last digits, or None unless they come out well apart.

    The polynomial has no root at 0. `guesses` are distinct points near any number of the roots.
    Poor ones cost time, or at worst give None.
    """
    guarded, nodes = GuardedPolynomial(polynomial.monic()), _first_nodes(polynomial, guesses)
    logarithms, has_moved = np.zeros(len(nodes), complex), np.ones(len(nodes), bool)
    for _ in range(_MOST_ROUNDS):
        values = guarded.at(nodes[has_moved], _WEIGHT_ERROR)
        gaps = nodes[:, None] - nodes
        np.fill_diagonal(gaps, 1)
        with np.errstate(all="ignore"):  # logarithms, since the products are beyond the range of doubles
            logarithms[has_moved] = np.log(values.mantissa) + math.log(2) * values.exponent
            weights = np.exp(logarithms - np.log(abs(gaps)).sum(axis=1) - 1j * np.angle(gaps).sum(axis=1))
            if not np.isfinite(weights).all():
                return None
            has_settled = abs(weights) <= 4 * UNIT_ROUNDOFF * abs(nodes)
            if has_settled.all():
                # Discs of the degree times the weights hold the roots, and one each if they are apart.
                np.fill_diagonal(gaps, math.inf)
                is_apart = abs(gaps).min(axis=1) > 64 * len(nodes) * UNIT_ROUNDOFF * abs(nodes)
                return nodes - weights if is_apart.all() else None
            report_progress("Finding roots", float(has_settled.mean()))
            nearer = _nearer_nodes(nodes, weights)
        nodes, has_moved = nearer, nearer != nodes
        if not has_moved.any():
            break
    return None
