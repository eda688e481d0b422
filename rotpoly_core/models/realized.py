"""The model that a realization describes."""

from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.state_space.realization import Realization


def model_with(channel: Realization, delay: float, dt: float | None) -> StateSpace:
    """Return the state-space model that has a single-channel realization's matrices."""
    return StateSpace(channel.A, channel.b[:, None], channel.c[None], [[channel.d]], delay=delay, dt=dt)
