"""A square loop, closed by negative unity feedback on every channel."""

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import size_text
from rotpoly_core.loops.poles.delayed_roots import EndlessRoots, all_closed_loop_poles, all_poles
from rotpoly_core.loops.poles.pole_counts import closed_loop_count, open_loop_count
from rotpoly_core.models.connections import feedback
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.counts import PoleCount


def require_square(loop: Model1D) -> None:
    if loop.shape[0] != loop.shape[1]:
        size = size_text(loop.shape)
        raise RotpolyError(
            f"A loop needs as many outputs as inputs; this has {size}. Pick one pair with .channel(output, input)."
        )


@per_model
def mimo_closed_loop(loop: Model1D) -> Model1D:
    """Return the square loop closed by negative unity feedback on every channel."""
    require_square(loop)
    return feedback(loop)


@per_model
def single_loops(loop: Model1D) -> list[Model1D]:
    """Return the open loop of each channel, as it looks with all the other channels closed."""
    if loop.shape == (1, 1):
        return [loop]
    require_square(loop)
    loops = []
    for k in range(loop.shape[0]):
        others_closed = np.diag(np.arange(loop.shape[0]) != k).astype(float)
        loops.append(feedback(loop, others_closed).channel(k, k))
    return loops


@per_model
def mimo_closed_count(loop: Model1D) -> PoleCount:
    """Count the unstable and marginal closed-loop poles of a loop with one channel or several."""
    if loop.shape == (1, 1):
        return closed_loop_count(loop)
    closed = mimo_closed_loop(loop).channel(0, 0)
    count = open_loop_count(closed)
    # Only a loop that was closed in rationals proves anything: rounded matrices are those of a neighbour.
    return count._replace(proved=count.proved and loop.is_real and not loop.delay)


def closed_poles_of(loop: Model1D) -> EndlessRoots:
    """Return the closed-loop poles of a loop with one channel or several, or raise if the order is too high."""
    found = all_closed_loop_poles(loop) if loop.shape == (1, 1) else all_poles(mimo_closed_loop(loop).channel(0, 0))
    if found is None:
        raise RotpolyError("The closed-loop poles cannot be found at this order.")
    return found
