"""`python -m rotpoly_core.precompile` fills the kernels' cache, which otherwise fills on first use."""

import multiprocessing
import signal
import sys
from collections.abc import Callable

import numpy as np

from rotpoly_core import (
    Loop,
    StateSpace,
    TransferFunction,
    TransferFunction2D,
    ZerosPolesGain,
    design_filter,
    discretize,
    estimate_response,
    evaluate,
    evaluate_2d,
    feedback,
    filter_2d,
    formula,
    frequency_response,
    identify,
    margins,
    peak_gain,
    reduce,
    simulate,
    stability,
    step_response,
    surface,
    to_transfer_function,
    zeros,
)
from rotpoly_core.files.logs.finding import log_in_text
from rotpoly_core.loops.poles.root_locus import root_locus
from rotpoly_core.models.contract import Model1D


def _in_frequency(model: Model1D) -> None:
    """Work out a model's margins and its frequency response."""
    repr(margins(model))
    response = frequency_response(model)
    _ = response.magnitude_db, response.phase_deg  # these are computed only when they are read


def _fractions() -> None:
    """Run small analyses of models that are given as fractions."""
    for model in (
        TransferFunction([1], [1, 2, 3, 4], delay=1),
        TransferFunction([1, 4, 6, 4, 1], [1, 0, 0, 0, 0.5], dt=1),
        TransferFunction([3, 1], np.poly(-np.arange(1, 9) / 8)),
        TransferFunction(np.arange(1, 63), np.eye(1, 62)[0], dt=1),
        ZerosPolesGain([], [0.5], 1, dt=1),
        formula("1/(s^2 + s + 1)/(s + 2)"),
        formula("1/(z^2 + z + 0.5)/(z + 0.2)", dt=1),
    ):
        _in_frequency(model)
    for dt in (None, 1):
        step_response(feedback(TransferFunction([0.5], [1, 0.2], delay=1, dt=dt)))
    step_response(TransferFunction([1], [1, 1, 1]))
    simulate(TransferFunction([1], 0.5 ** np.arange(20), dt=1), np.arange(9), 1)  # a long recursion
    for dt in (None, 1):
        for poles in ([-0.5], [-0.5, -0.5]):
            simulate(ZerosPolesGain([], poles, 1, dt=dt), np.arange(9), np.arange(9))
    Loop(2, TransferFunction([1], [1, 1]), dt=0.1, limits=1).simulate([0, 1], 1)
    design_filter("butterworth", 1, 2, 1, 20)


def _all_else() -> None:
    """Run small analyses of logs, of models in two variables and of state-space models."""
    log_in_text("time,u,valve\n0,0,off\n1,1,on\n2,1,on\n")
    identify(range(9), [0, *[1] * 8], [0, *range(8)], order=1)
    noise = np.random.default_rng(0).normal(size=200)
    estimate_response(range(200), noise, noise)
    filter_2d(TransferFunction2D([[1]], [[2, 1], [1, 0]], discrete=True), np.eye(2))
    evaluate_2d([[1, 2], [3, 4]], 1j, 2j)
    root_locus(TransferFunction([1], [1, 1, 1]))
    for discrete in (False, True):
        surface(TransferFunction2D([[1]], [[0, 1], [1, 1]], discrete=discrete), [1], [1])
    _in_frequency(StateSpace(-np.eye(70) - np.eye(70, k=1), np.ones(70), np.ones(70)))
    _in_frequency(StateSpace([[-1.0, 0.5], [-2.0, -3.0]], [1, 0.5], [0.3, 1]))
    reduce(TransferFunction([1], [1, 1, 1]), 1)
    discretize(ZerosPolesGain([-0.5], -np.arange(1.0, 13), 1), 1)
    zeros(TransferFunction(np.poly(-np.arange(1.0, 21)), [1]))  # which are crowded
    peak_gain(StateSpace(-np.diag(np.arange(1.0, 17)), np.ones((16, 2)) + np.eye(16, 2), np.ones((2, 16))))
    frequency_response(StateSpace(np.tri(16) - 2 * np.eye(16), np.ones(16), np.ones(16)), [1])
    frequency_response(StateSpace(-np.eye(16), np.ones(16), np.ones(16)), [1])
    evaluate([1, 2], 1)
    # No bound decides the trace of a hollow matrix, so all of them are tried.
    hollow = np.random.default_rng(0).normal(size=(9, 9)) * (1 - np.eye(9))
    dense = StateSpace(hollow, np.ones(9), np.ones(9))
    stability(dense)
    to_transfer_function(dense)
    zeros(StateSpace(hollow, np.eye(9, 2), np.eye(2, 9)))


def _run(analyses: Callable[[], None]) -> None:
    """Run analyses in such a way that Ctrl+C ends them without a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    analyses()


def precompile() -> int:
    """Have numba compile and cache the kernels, in two processes, and return the second one's exit status.

    The second starts with kernels that the first does not need, and by then finds the common ones in the cache.
    """
    second = multiprocessing.get_context("spawn").Process(target=_run, args=(_all_else,), daemon=True)
    second.start()
    _run(_fractions)
    second.join()
    return second.exitcode or 0


if __name__ == "__main__":
    sys.exit(precompile())
