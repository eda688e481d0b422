"""Conventional evaluation, in the same plain arithmetic as the recurrence that it is compared with."""

from collections.abc import Sequence

from rotpoly_core.rotation.recurrence import Number, Pair, multiply


class Horner:
    """Horner's rule at s = a + jb. With a = None it knows that Re s = 0."""

    def __init__(self, a: Number | None, b: Number) -> None:
        self.a, self.b = a, b

    def evaluate(self, alpha: Sequence[Number], beta: Sequence[Number] | None = None) -> Pair:
        """Return (Re p, Im p) for the descending coefficients α + jβ."""
        re = alpha[0]
        im = 0.0 if beta is None else beta[0]
        for index in range(1, len(alpha)):
            if self.a is None:
                re, im = alpha[index] - self.b * im, self.b * re
            else:
                re, im = multiply((re, im), (self.a, self.b))
                re = re + alpha[index]
            if beta is not None:
                im = im + beta[index]
        return re, im
