"""The model that a realisation describes."""

from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.state_space.realisation import Realisation


def model_with(channel: Realisation, delay: float, dt: float | None) -> StateSpace:
    """Return the state-space model that has a single-channel realisation's matrices."""
    return StateSpace(channel.A, channel.b[:, None], channel.c[None], [[channel.d]], delay=delay, dt=dt)
