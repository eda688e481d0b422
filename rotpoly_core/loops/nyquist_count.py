"""P, N and Z of the Nyquist criterion, with N from the contour checked against the closed-loop poles."""

import math
from dataclasses import dataclass

from rotpoly_core.formatting import brief
from rotpoly_core.frequency.at_infinity import size_at_infinity
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.frequency.phase import clockwise_encirclements
from rotpoly_core.loops.margins import least_distance
from rotpoly_core.loops.poles.pole_counts import (
    closed_loop_count,
    closed_loop_poles,
    open_loop_count,
    poles_at_infinity,
    with_integer_delay,
)
from rotpoly_core.models.contract import Model1D


@dataclass(frozen=True)
class NyquistCount:
    P: float  # unstable open-loop poles
    N: int | None  # clockwise encirclements of −1; None if the curve passes through it or never stops
    Z: float  # unstable closed-loop poles
    agrees: bool | None  # whether Z = N + P; None if there is nothing independent to compare
    remark: str

    @property
    def summary(self) -> str:
        encirclements = "undefined" if self.N is None else brief(self.N, 6)
        return f"P = {brief(self.P, 6)}, N = {encirclements}, Z = {brief(self.Z, 6)}"


def nyquist_count(model: Model1D) -> NyquistCount:
    """Return P, N and Z of the Nyquist criterion, with a remark on whether Z = N + P could be checked."""
    loop = with_integer_delay(model)
    P = open_loop_count(model).unstable + poles_at_infinity(loop)
    Z = closed_loop_count(model).unstable
    if math.isinf(Z) or math.isinf(P):
        return NyquistCount(P, None, Z, None, "The curve circles without end.")
    if least_distance(loop).value < 1e-9:
        return NyquistCount(P, None, Z, None, "The curve passes through −1, to within 1e-9, so N is undefined.")
    if loop.delayed_factors() and (size_at_infinity(loop) >= 1 - 1e-9 or open_loop_count(loop).marginal == math.inf):
        return NyquistCount(P, round(Z - P), Z, None, "The curve ripples without end, so N is Z − P, from the poles.")
    N = clockwise_encirclements(loop)
    if loop.delayed_factors() and N + P == Z:
        return NyquistCount(P, N, Z, True, "Z = N + P agrees with the closed-loop poles.")
    if has_delay(loop) and N + P == Z:
        return NyquistCount(P, N, Z, None, "With a delay the poles are infinitely many, so Z is N + P.")
    if not loop.is_provable and not has_delay(loop) and closed_loop_poles(model) is None:
        return NyquistCount(P, N, Z, None, "At this order Z is N + P, with no second count.")
    if N + P == Z:
        return NyquistCount(P, N, Z, True, "Z = N + P agrees with the closed-loop poles.")
    return NyquistCount(P, N, Z, False, "N + P disagrees with the closed-loop poles: round-off decides this loop.")
