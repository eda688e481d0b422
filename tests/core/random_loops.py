"""Seeded loops in every form, with axis poles, repeated roots, delays, sample times and complex coefficients."""

from fractions import Fraction

import control
import numpy as np
import pytest

from rotpoly_core import StateSpace, TimeConstants, TransferFunction, ZerosPolesGain

FORMS = ("polynomial", "factors", "time constants", "state space")


def _roots(rng, count, discrete, real, boundary):
    roots = []
    while len(roots) < count:
        kind = rng.random()
        if kind < 0.15 and boundary:
            root = rng.choice([1, 0.6 + 0.8j, 1j, -1]) if discrete else rng.choice([0, 1j * rng.integers(1, 40) / 10])
        elif kind < 0.3 and roots:
            root = roots[-1]
        elif discrete:
            root = complex(rng.integers(-9, 12) / 10, rng.integers(0, 8) / 10 * (kind < 0.65))
        else:
            root = complex(
                rng.choice([-1, -1, -1, 1]) * rng.integers(1, 50) / 10, rng.integers(1, 60) / 10 * (kind < 0.65)
            )
        group = [root, np.conj(root)] if real and np.imag(root) else [root]
        if len(roots) + len(group) <= count:
            roots += group
    return np.array(roots, complex)


def _expanded(roots, gain):
    """Roots in tenths have short decimal coefficients, which are then stored without rounding."""
    whole = np.atleast_1d(np.poly(np.round(roots * 10)))
    scale = [Fraction(str(gain)) / 10**k for k in range(len(whole))]
    return [complex(float(round(c.real) * f), float(round(c.imag) * f)) for c, f in zip(whole, scale, strict=True)]


def random_loop(seed, delayed=False):
    rng = np.random.default_rng([seed, delayed])
    form = FORMS[seed % 4]
    real = rng.random() < 0.75
    dt = 0.05 if form != "time constants" and rng.random() < 0.35 else None
    timing = {"delay": (int(rng.integers(1, 4)) * dt if dt else round(rng.uniform(0.05, 1.5), 2)) if delayed else 0}
    if dt:
        timing["dt"] = dt
    order = int(rng.integers(1, 7))
    gain = float(f"{rng.choice([1, 1, 1, -1]) * 10 ** rng.uniform(-1, 1.7):.2g}")
    poles = _roots(rng, order, dt is not None, real, form != "time constants")
    zeros = _roots(rng, int(rng.integers(0, order + (not delayed))), dt is not None, real, form != "time constants")
    if form == "polynomial":
        return TransferFunction(_expanded(zeros, gain), _expanded(poles, 1), **timing)
    if form == "factors":
        return ZerosPolesGain(zeros, poles, gain, **timing)
    if form == "time constants":
        return TimeConstants(-zeros, -poles, gain, **timing)
    A = np.round(rng.normal(size=(order, order)) * (0.4 if dt else 1) - (0 if dt else 1) * np.eye(order), 1)
    if not real:
        A = A + 1j * np.round(0.3 * rng.normal(size=A.shape), 1)
    if rng.random() < 0.3:  # an integrator
        A[:, 0] = 0
        A[0, 0] = 1 if dt else 0
    E = np.eye(order) + np.triu(np.round(rng.normal(size=A.shape), 1), 1) if rng.random() < 0.3 else None
    B, C = np.round(rng.normal(size=(order, 1)), 2), np.round(rng.normal(size=(1, order)) * abs(gain), 2) + 0.001
    return StateSpace(A, B, C, 0.25 * (rng.random() < 0.3), E=E, **timing)


seeded = pytest.mark.parametrize("seed", range(12))


def stable_system(seed, order=None, imaginary=0, dt=None, direct=0):
    rng = np.random.default_rng(seed)
    order = order or int(rng.integers(1, 7))
    A = rng.normal(size=(order, order)) + 1j * imaginary * rng.normal(size=(order, order))
    poles = np.linalg.eigvals(A)
    A = A / (1.2 * abs(poles).max()) if dt else A - (poles.real.max() + rng.uniform(0.2, 1)) * np.eye(order)
    return StateSpace(A, rng.normal(size=order), rng.normal(size=order), direct, dt=dt)


def peer(model):
    return control.ss(model.A, model.B, model.C, model.D, model.dt or 0)


def random_delay_formula(seed):
    """A formula with a delay inside: a loop, a sum, a hold or a predictor; retarded or neutral."""
    rng = np.random.default_rng([seed, 11])

    def number(low, high, signed=False):
        return f"({rng.uniform(low, high) * (rng.choice([-1, 1]) if signed else 1):.2f})"

    def delay():
        return f"exp(-{rng.choice([0.2, 0.5, 0.7, 1, 1.5, 2.31])}s)"

    def plant():
        return rng.choice(
            [
                f"{number(0.3, 3)}/(s+{number(0.2, 3)})",
                f"{number(0.3, 3)}(s+{number(0.2, 3, True)})/(s^2+{number(0.1, 2)}s+{number(0.5, 30)})",
                f"{number(0.1, 0.9, True)}(s+{number(0.2, 3)})/(s+{number(0.2, 3)})",
                f"{number(0.1, 1)}/(s(s+{number(0.5, 3)}))",
                f"{number(0.5, 2)}/(s-{number(0.1, 0.5)})",
            ]
        )

    return [
        f"feedback({plant()}*{delay()})",
        f"{plant()} + {plant()}*{delay()}",
        f"(1-exp(-0.3s))/(0.3s)*{plant()}",
        f"1/(1 + {plant()}*{delay()})",
        f"feedback({number(0.3, 2)}, {plant()}*(1-{delay()}))*{plant()}*{delay()}",
        f"{number(0.1, 2)}/(1 + {number(0.1, 0.9, True)}{delay()} + {number(0.1, 0.6, True)}{delay()})*{plant()}",
        f"(1 + {number(0.1, 1.4, True)}{delay()})*feedback({plant()}, {number(0.1, 1.2)}{delay()})",
    ][seed % 7]
