"""Measured times of the compiled kernels, on one core."""

import time
from collections.abc import Callable

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.progress import report_progress
from rotpoly_core.rotation import kernels
from rotpoly_core.rotation.baseline_kernels import horner_ratio
from rotpoly_core.rotation.circle_kernels import circle_ratio
from rotpoly_core.rotation.guarded import TOLERANCE

POINTS = 16_384


def seconds_per_point(num: Array, den: Array, discrete: bool = False) -> dict[str, float]:
    """Time each method's kernel on this quotient, and return its best time per frequency over several sweeps.

    The times depend on the number and the kind of the coefficients, so ones stand in for them.
    """
    q, p = (kernels.make_table(np.full(len(c), 1 + 1j if np.iscomplexobj(c) else 1.0)) for c in (num, den))
    omega, out = np.linspace(0.9, 1.0, POINTS), np.empty(POINTS, complex)
    methods: dict[str, Callable[[], object]] = {
        "rotation": lambda: kernels.axis_ratio(q, p, omega, TOLERANCE, 1, out),
        "axis_horner": lambda: horner_ratio(q, p, omega, TOLERANCE, True, out),
        "complex_horner": lambda: horner_ratio(q, p, omega, TOLERANCE, False, out),
    }
    if discrete:
        methods["rotation"] = lambda: circle_ratio(q, p, 0, omega, 1.0, TOLERANCE, out)
        del methods["axis_horner"]
    best = dict.fromkeys(methods, np.inf)
    for repeat in range(12):
        report_progress("Timing", repeat / 12)
        for name, run in methods.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], (time.perf_counter() - start) / POINTS)
    return best
