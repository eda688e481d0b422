"""How far round-off in a model's matrices can move its frequency response, to first order.

Each function takes points of the frequency axis, as s or z, and returns the greatest change over them.
"""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import TriangularForm

# A double and its shortest decimal differ by one rounding, and making the double took another. The rest is room for
# a peak that lies between two points, and for terms of second order.
_LAST_DIGIT = 4 * UNIT_ROUNDOFF


def entrywise_effect(model: Matrices, points: Array) -> float:
    """Return the response's greatest change at the points when each matrix entry moves in its last digit.

    It is infinite if such a move could put a pole on a point.
    """
    A, B, C, D = model.scaled()
    sizes = Matrices(abs(A), abs(B), abs(C), abs(D))
    greatest = 0.0
    for point in points if len(A) else ():
        try:
            resolvent = np.linalg.inv(point * np.eye(len(A)) - A)
        except np.linalg.LinAlgError:
            return math.inf
        if not _LAST_DIGIT * (abs(resolvent).T * sizes.A).sum() < 1:
            return math.inf
        driven, seen = abs(resolvent @ B), abs(C @ resolvent)
        change = seen @ sizes.A @ driven + seen @ sizes.B + sizes.C @ driven
        greatest = max(greatest, math.hypot(*change.ravel()))
    return _LAST_DIGIT * (greatest + math.hypot(*sizes.D.ravel()))


def normwise_effect(model: Matrices, points: Array) -> float:
    """Return the response's greatest change at the points when each matrix moves by a Schur form's backward error.

    That error is taken as 16 + 4n roundings of the norm. Three fixed mixtures of inputs and outputs stand for them all.
    """
    if not len(model.A):
        return 0.0
    form = TriangularForm(model.A)
    outputs, inputs = model.D.shape
    greatest = 0.0
    mixtures = (1.0,) if model.D.size == 1 else (1.0, 2.0, 3.0)
    for mixture in mixtures:
        b = model.B @ np.exp(1j * mixture * np.arange(inputs) ** 2)
        c = np.exp(1j * mixture * np.arange(outputs) ** 2) @ model.C
        changes = form.response(*form.transformed(b, c), points)[1]
        greatest = max(greatest, float(np.nan_to_num(changes, nan=math.inf, posinf=math.inf).max(initial=0)))
    return (16 + 4 * len(model.A)) * UNIT_ROUNDOFF * greatest


def telling_points(poles: Array, discrete: bool) -> Array:
    """Return points of the upper and lower frequency axis near which any response with these poles has its peaks.

    They are zero frequency, five points a decade over the corners, and five points across each resonance.
    """
    rates = np.log(poles[poles != 0] + 0j) if discrete else poles
    corners = abs(rates[rates != 0])
    if discrete or not corners.size:
        corners = np.r_[corners, math.pi]
    low, high = corners.min() / 100, corners.max() * 100
    spread = np.geomspace(low, high, int(5 * (math.log10(high) - math.log10(low))) + 1)
    resonant = rates[abs(rates.imag) > abs(rates.real)]
    across = resonant.imag[:, None] + resonant.real[:, None] * np.array([-1, -0.4, 0, 0.4, 1])
    frequencies = np.r_[0.0, spread, -spread, across.ravel()]
    if discrete:
        return np.exp(1j * np.unique(np.clip(frequencies, -math.pi, math.pi)))
    return 1j * np.unique(frequencies)
