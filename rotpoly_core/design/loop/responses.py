"""A loop's output in time."""

from rotpoly_core.design.loop.loop import Loop, has_unity_feedback
from rotpoly_core.simulation.closed_loop import closed_loop_response
from rotpoly_core.simulation.response import Response, standard_response


def output_response(loop: Loop, kind: str, until: float = 0.0, omega: float = 1.0) -> Response:
    """Return the response of a single-channel loop's output to a standard reference, such as a step."""
    if has_unity_feedback(loop):  # this route keeps a large model behind a delay in its matrices
        return closed_loop_response(loop.open, kind, until, omega)
    return standard_response(loop.output, kind, until, omega)
