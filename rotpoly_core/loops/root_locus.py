"""The closed-loop poles of k·L as k runs from 0 to ∞, in continuous branches."""

import math
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import excess_of_zeros, is_zero, probe_frequencies
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.limits import MAX_LOCUS_ORDER, require_at_most
from rotpoly_core.models import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import Factored, as_factored
from rotpoly_core.models.frozen import per_model
from rotpoly_core.progress import report_progress


@dataclass(frozen=True)
class Locus:
    gains: Array
    branches: Array  # [gain, branch]
    poles: Array
    zeros: Array


def _gain_span(loop: Model1D, scale: tuple[float, float]) -> tuple[float, float]:
    """Exponents of the gains at which branches have just left the poles, and nearly reached the zeros or infinity."""
    zeros, poles = loop.zero_set().values, loop.pole_set().values

    def shape(points: Array) -> Array:
        return np.log10(abs(points[:, None] - zeros)).sum(axis=1) - np.log10(abs(points[:, None] - poles)).sum(axis=1)

    omega = probe_frequencies(loop)
    on_axis = 1j * omega if loop.dt is None else np.exp(1j * omega * loop.dt)
    gain = np.median(undelayed(loop, omega).magnitude_db() / 20 - shape(on_axis))
    roots = np.r_[zeros, poles]
    beside = roots + (0.003 + 0.004j) * np.maximum(abs(roots - (loop.dt is not None)), scale[0])
    needed = -(gain + shape(np.r_[beside, (24 + 18j) * scale[1]]))
    return float(np.clip(needed.min() - 0.5, -290, 280)), float(np.clip(needed.max() + 0.5, -280, 290))


def _matched(previous: Array, following: Array) -> Array:
    from scipy.optimize import linear_sum_assignment

    # On the Riemann sphere a branch can pass through infinity and come back.
    weight = np.sqrt((1 + abs(previous[:, None]) ** 2) * (1 + abs(following) ** 2))
    return following[linear_sum_assignment(abs(previous[:, None] - following) / weight)[1]]


@per_model
def root_locus(loop: Model1D) -> Locus:
    """For a loop without delay."""
    require_at_most(loop.order, MAX_LOCUS_ORDER, "A root locus cannot be drawn: the model's order")
    if is_zero(loop) or not loop.order:
        raise RotpolyError("A pure gain has no poles to move, so it has no root locus.")
    zeros, poles = loop.zero_set().values, loop.pole_set().values
    # 1 + k·L and 1 + (1/k)·(1/L) have the same roots, which serves when L has no state-space form.
    inverted = excess_of_zeros(loop) > 0
    A, b, c, d = (algebra.divide(Factored(), as_factored(loop)) if inverted else loop).realisation()
    centre = float(loop.dt is not None)
    sizes = abs(np.r_[zeros, poles] - centre)
    scale = (float(sizes[sizes > 0].min()), float(max(sizes.max(), centre))) if sizes.any() else (1.0, 1.0)

    def roots_at(exponent: float) -> Array:
        gain = 10 ** (-exponent if inverted else exponent)
        return np.linalg.eigvals(A - np.outer(b, c) / ((1 / gain + d) or 1e-30)).astype(complex)

    low, high = _gain_span(loop, scale)
    budget = int(min(1500, max(200, 2e6 / len(A) ** 2)))
    found = {exponent: roots_at(exponent) for exponent in np.linspace(low, high, 60).tolist()}
    while True:
        report_progress("Following the branches", len(found) / budget)
        exponents = sorted(found)
        rows = [found[exponents[0]]]
        for exponent in exponents[1:]:
            rows.append(_matched(rows[-1] / scale[1], found[exponent] / scale[1]) * scale[1])
        branches = np.array(rows)
        reach = np.clip(abs(branches[1:] - centre), 0.3 * scale[0], None)
        strides = np.where(reach < 100 * scale[1], abs(np.diff(branches, axis=0)) / reach, 0).max(axis=1)
        coarse = [k for k in np.argsort(-strides) if strides[k] > 0.04 and exponents[k + 1] - exponents[k] > 1e-7]
        if not coarse or len(found) >= budget:
            break
        for k in coarse[: budget - len(found)]:
            middle = (exponents[k] + exponents[k + 1]) / 2
            found[middle] = roots_at(middle)
    gains = np.array([math.pow(10, exponent) for exponent in exponents])
    if not inverted:
        gains, branches = (
            np.r_[0.0, gains],
            np.vstack([_matched(branches[0] / scale[1], poles / scale[1]) * scale[1], branches]),
        )
    return Locus(gains, branches, poles, zeros)
