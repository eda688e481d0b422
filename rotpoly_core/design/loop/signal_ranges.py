"""The full scales that a loop's limits suggest for its signals in fixed point."""

import math

from rotpoly_core.design.loop.loop import Loop


def sampled_loops(loop: Loop) -> list[Loop]:
    """Return the loops of a cascade that firmware runs, the outermost first. A continuous inner loop is analogue."""
    if loop.dt is None:
        return []
    return [loop, *(sampled_loops(loop.inner) if loop.inner else [])]


def output_range(loop: Loop) -> float:
    """Return the magnitude of a loop's greater limit, or 1 if its output is unbounded on a side.

    A single limit says nothing of how far the output goes the other way, so it can only widen that 1.
    """
    magnitudes = [abs(limit) for limit in loop.limits or (-1, 1)]
    return max(1.0 if math.isinf(magnitude) else float(magnitude) for magnitude in magnitudes)


def suggested_scales(loop: Loop) -> list[float]:
    """Return full scales for the measurement, for that of each sampled inner loop, and for the effort."""
    return [1.0, *map(output_range, sampled_loops(loop))]
