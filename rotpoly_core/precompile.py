"""`python -m rotpoly_core.precompile` fills the kernels' cache, which otherwise fills on first use."""

from rotpoly_core import (
    StateSpace,
    TransferFunction,
    TransferFunction2D,
    ZerosPolesGain,
    feedback,
    margins,
    step_response,
    surface,
)


def precompile() -> None:
    margins(TransferFunction([1], [1, 2, 3, 4], delay=1))
    margins(ZerosPolesGain([], [0.5], 1, dt=1))
    margins(StateSpace([[-1]], [[1]], [[1]]))
    for dt in (None, 1):
        step_response(feedback(TransferFunction([0.5], [1, 0.2], delay=1, dt=dt)))
    step_response(TransferFunction([1], [1, 1]))
    surface(TransferFunction2D([[1]], [[0, 1], [1, 1]]), [1], [1])


if __name__ == "__main__":
    precompile()
