"""Joins blocks that have an input or an output in common, and takes once a pole that they share.

A pole is kept as often as the McMillan form of the result has it, but never less often than one block alone has it.
So a pole that a zero cancels in an entry still counts, unless another entry shows it.
"""

from functools import reduce

import numpy as np
from flint import fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.hidden_modes import pole_polynomial, without_hidden_modes
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.formatting import brief
from rotpoly_core.models.arithmetic.exact_realization import fraction_matrices
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.weak_modes import without_weak_modes
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import excess_over_boundary

_ROUND_OFF = 1e-11  # what the Schur form of a few hundred states may lose, relative to the size of a pole
_SAME_POLE = 1e-7  # round-off splits a double eigenvalue by the square root of 1e-16
_MOST_STATES_EXAMINED = 200  # each copy removed in doubles costs a Schur form; above this, stable copies stay


def poles_text(poles: list[complex]) -> str:
    """Return the words "pole at 1" or "poles at 0, 1", with at most four places."""
    places = list(dict.fromkeys(brief(pole) for pole in poles))
    listed = ", ".join(places[:4]) + (", …" if len(places) > 4 else "")
    return f"poles at {listed}" if len(places) > 1 else f"pole at {listed}"


def _on_the_same_states(a: Matrices, b: Matrices, input: bool, output: bool) -> Matrices | None:
    """Return the joined blocks if one set of states serves both, as it does for two channels of one model."""
    if not np.array_equal(a.A, b.A):
        return None
    if input and np.array_equal(a.B, b.B):
        if output:
            return Matrices(a.A, a.B, a.C + b.C, a.D + b.D)
        return Matrices(a.A, a.B, np.vstack([a.C, b.C]), np.vstack([a.D, b.D]))
    if output and np.array_equal(a.C, b.C):
        if input:
            return Matrices(a.A, a.B + b.B, a.C, a.D + b.D)
        return Matrices(a.A, np.hstack([a.B, b.B]), a.C, np.hstack([a.D, b.D]))
    return None


def _with_hidden_states(model: Matrices, A: Array) -> Matrices:
    """Return the model with further states that no input reaches and no output shows."""
    return model.beside(Matrices(A, A[:, :0], A[:0], A[:0, :0]))


class PoleSharing:
    """Joins blocks as `Matrices.sharing` does, and remembers what the user should be told of it."""

    def __init__(self, discrete: bool) -> None:
        self._discrete = discrete
        self._merged: list[complex] = []  # poles that are not stable, and have lost a copy
        self._nearly_shared: list[complex] = []  # likewise, but a copy is left that only round-off sets apart
        self.is_approximate = False  # whether a rank was decided in doubles

    @property
    def notes(self) -> tuple[str, ...]:
        """The sentences that tell the user which unstable or marginal poles were shared."""
        notes = []
        if self._merged:
            notes.append(
                f"Entries or terms share the unstable or marginal {poles_text(self._merged)}. What they share is taken "
                "once, as in the transfer matrix's McMillan form. Built from separate blocks, the system would have "
                "copies that no feedback moves."
            )
        if self._nearly_shared:
            notes.append(
                f"Entries or terms share the unstable or marginal {poles_text(self._nearly_shared)} only to within "
                "round-off. Without minreal a copy stays, and counts in the verdicts. Use minreal if the coefficients "
                "were rounded, as in a conversion from state space."
            )
        return tuple(notes)

    def joined(self, a: Matrices, b: Matrices, input: bool, output: bool) -> Matrices:
        """Return two blocks joined at their inputs, their outputs or both, with a pole that they share taken once."""
        stacked = a.sharing(b, input, output)  # with all the states of both
        if not (len(a.A) and len(b.A)):
            return stacked
        merged = _on_the_same_states(a, b, input, output)
        if stacked.A.dtype == object:
            exact = self._exactly(a, b, stacked, merged)
            if merged is None:
                self._nearly_shared += self._copies_left_by_round_off(a, b, stacked, exact)
            return exact
        return self._in_doubles(a, b, stacked, merged)

    def _copies_left_by_round_off(self, a: Matrices, b: Matrices, stacked: Matrices, exact: Matrices) -> list[complex]:
        """Return the poles, not stable, of which the exact result has more copies than a join in doubles has."""
        try:
            a, b, stacked, exact = (Matrices(*(part.astype(float) for part in each)) for each in (a, b, stacked, exact))
        except OverflowError:
            return []  # such coefficients were never doubles
        in_doubles = PoleSharing(self._discrete)
        rounded = in_doubles._in_doubles(a, b, stacked, None)
        if len(rounded.A) >= len(exact.A):
            return []

        def copies(model: Matrices, pole: complex) -> int:
            """Return how many of a model's poles equal this one to within round-off."""
            return int(np.isclose(np.linalg.eigvals(model.A), pole, rtol=_SAME_POLE, atol=_ROUND_OFF).sum())

        return [pole for pole in in_doubles._merged if copies(rounded, pole) < copies(exact, pole)]

    def _exactly(self, a: Matrices, b: Matrices, stacked: Matrices, merged: Matrices | None) -> Matrices:
        """Return the joined blocks without the hidden copies of their common poles, in rational arithmetic.

        `stacked` has all the states of both. `merged` is the result, if it is already known that one set serves both.
        """
        first, second = pole_polynomial(a.A), pole_polynomial(b.A)
        common = first.gcd(second)
        if common.degree() == 0:
            return stacked
        removed = common
        if merged is None:
            merged = Matrices(*without_hidden_modes(stacked.A, stacked.B, stacked.C, common), stacked.D)
            hidden = first * second // pole_polynomial(merged.A)
            removed = hidden.gcd(common)
            if removed.degree() == 0:
                return stacked
            if hidden.degree() > removed.degree():
                merged = _with_hidden_states(merged, fraction_matrices(fmpq_poly([1]), hidden // removed).A)
        roots = polynomial_roots(ExactPolynomial(removed), self._discrete)
        self._merged += roots.values[roots.sides >= 0].tolist()
        return merged

    def _in_doubles(self, a: Matrices, b: Matrices, stacked: Matrices, merged: Matrices | None) -> Matrices:
        """Return the joined blocks without the hidden copies of their common poles, found by rank tests in doubles.

        `stacked` has all the states of both. `merged` is the result, if it is already known that one set serves both.
        """
        first, second = np.linalg.eigvals(a.A), np.linalg.eigvals(b.A)
        noise = _ROUND_OFF * float(abs(stacked.A).max())

        def count(poles: Array, pole: complex) -> int:
            """Return how many of the poles equal this one to within round-off."""
            return int((abs(poles - pole) <= _SAME_POLE * abs(pole) + noise).sum())

        common = np.array([pole for pole in first if count(second, pole)], complex)
        not_stable = common[excess_over_boundary(common, self._discrete) >= -noise]
        if merged is not None:
            self._merged += not_stable.tolist()
            return merged
        examined = common if len(stacked.A) <= _MOST_STATES_EXAMINED else not_stable
        if not len(examined):
            return stacked
        merged = without_weak_modes(stacked, _ROUND_OFF, lambda pole: count(examined, pole) > 0)
        left = np.linalg.eigvals(merged.A)
        for pole in examined:  # put back any copy that one block alone already had
            while count(left, pole) < max(count(first, pole), count(second, pole)):
                if np.iscomplexobj(merged.A):
                    block = np.array([[pole]])
                else:
                    size = 2 if pole.imag else 1
                    block = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size]
                merged = _with_hidden_states(merged, block)
                left = np.r_[left, np.linalg.eigvals(block)]
        if len(merged.A) >= len(stacked.A):
            return stacked
        self.is_approximate = True
        self._merged += [pole for pole in not_stable if count(left, pole) < count(np.r_[first, second], pole)]
        return merged


def have_a_common_pole(denominators: list[fmpq_poly]) -> bool:
    """Return whether any two of the polynomials have a root in common."""
    multiple = reduce(lambda total, other: total * (other // other.gcd(total)), denominators, fmpq_poly([1]))
    return multiple.degree() < sum(denominator.degree() for denominator in denominators)
