"""The selected model as the editor shows it."""

from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.views.request import Request


def displayed_fraction(request: Request) -> Fraction:
    return request.model.written(Notation())
