"""A controller's notches and low-passes, told by their roots, which tuning must keep and sampling must not move."""

from contextlib import suppress

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.project.building import Builder
from rotpoly_core.project.controller_guess import FILTER_NAMES
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import Factor, factors_of, product_of
from rotpoly_core.roots.root_set import in_s_plane

_SHARP = 0.3  # the greatest damping of a notch's zeros
_NEAR = 0.02


def _is_filter(builder: Builder, controller: Draft, factors: list[Factor], needs_zeros: bool) -> bool:
    with suppress(RotpolyError):
        alone = builder.project.with_draft(controller.with_field("formula", product_of(factors)))
        if (model := single_channel(builder.of(alone).model(controller.name))).has_roots and model.order:
            zeros, poles = (in_s_plane(roots, model.dt) for roots in (model.zero_set(), model.pole_set()))
            is_no_lead = zeros.imag.all() and (abs(zeros) >= abs(poles).min(initial=np.inf) / 2).all()
            return bool(needs_zeros <= zeros.size <= poles.size and is_no_lead and (poles.real < 0).all())
    return False


def filters_of(builder: Builder, controller: Draft) -> list[Factor]:
    """A notch may be written out, as two factors. A pole that is written out may be a lead's, and is no filter."""
    factors, found = factors_of(controller.fields.get("formula", "")), []
    for k, factor in enumerate(factors):
        pair = factors[k : k + 2]
        is_named = factor.name in builder.project.names and FILTER_NAMES.search(factor.name or "")
        if is_named or (factor.operator == "*" and _is_filter(builder, controller, [factor], False)):
            found.append(factor)
        elif [each.operator for each in pair] == ["*", "/"] and _is_filter(builder, controller, pair, True):
            found += pair
    return found


def notches_of(builder: Builder, name: str) -> Array:
    """Their frequencies, rising."""
    with suppress(RotpolyError):
        if (model := single_channel(builder.channel(name))).has_roots:
            zeros = in_s_plane(model.zero_set(), model.dt)
            is_inside = (zeros.imag > 0) & (zeros.imag < 0.999 * nyquist_frequency(model))
            return np.sort(abs(zeros[is_inside & (abs(zeros.real) < _SHARP * abs(zeros))]))
    return np.zeros(0)


def lost_notch(before: Array, after: Array) -> float | None:
    return next((omega for omega in before.tolist() if not (abs(after / omega - 1) < _NEAR).any()), None)
