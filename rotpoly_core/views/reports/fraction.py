"""The selected model as the editor shows it."""

from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.views.request import Request


def displayed_fraction(request: Request) -> Fraction:
    return request.model.written(Notation())


def fraction_and_shape(request: Request) -> tuple[Fraction, tuple[int, int]]:
    return displayed_fraction(request), request.built.shape
