"""Stable systems of any order whose poles and residues are known, so that answers need none of the code under test."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from rotpoly_core import StateSpace, TransferFunction, ZerosPolesGain


class Known(NamedTuple):
    """The sum of residue / (x − pole), where x is s or z."""

    fresh: Callable  # makes the model anew, with nothing cached
    poles: np.ndarray
    residues: np.ndarray
    dt: float | None = None

    def at(self, points):
        return (1 / (np.asarray(points)[..., None] - self.poles)) @ self.residues

    def response(self, omega):
        return self.at(np.exp(1j * omega * self.dt) if self.dt else 1j * omega)

    def grid(self):
        if self.dt:
            return np.linspace(0, np.pi / self.dt, 32 * len(self.poles) + 2)
        return np.r_[0, np.geomspace(1e-2, 1e4, 300)]

    def peak(self, function):
        """Return the greatest size of a function of the response."""
        grid = self.grid()
        sizes = abs(function(self.response(grid)))
        best = sizes.argmax()
        ends = grid[max(best - 1, 0)], grid[: best + 2][-1]
        found = minimize_scalar(
            lambda omega: -abs(function(self.response(omega))), bounds=ends, options={"xatol": 1e-12}
        )
        return max(sizes[best], -found.fun)

    def crossings(self, function):
        """Return the frequencies above 0 at which a function of the response changes sign."""
        grid = self.grid()[1:-1]
        changes = np.flatnonzero(np.diff(np.sign(function(self.response(grid)))))
        return np.array([brentq(lambda omega: function(self.response(omega)), *grid[k : k + 2]) for k in changes])

    def closed_poles(self, gain=1):
        return np.linalg.eigvals(np.diag(self.poles) - gain * self.residues)

    def is_stable_with(self, gain):
        poles = self.closed_poles(gain)
        return abs(poles).max() < 1 if self.dt else poles.real.max() < 0

    def impulse(self, time):
        if self.dt:
            samples = np.rint(time / self.dt)
            return (self.poles ** (samples[:, None] - 1) @ self.residues).real * (samples > 0) / self.dt
        return (np.exp(time[:, None] * self.poles) @ self.residues).real

    def step(self, time):
        if self.dt:
            powers = self.poles ** np.rint(time / self.dt)[:, None]
            return ((powers - 1) @ (self.residues / (self.poles - 1))).real
        return (np.expm1(time[:, None] * self.poles) @ (self.residues / self.poles)).real


@cache
def dense(order):
    """Return a state-space model in which every state drives every other. Its A is symmetric."""
    A = -np.diag(np.arange(order) + 8.0) / 8 - 1 / 64
    b = np.ones(order)
    c = np.where(np.arange(order) < 2, 2.0, -1 / 64)
    poles, vectors = np.linalg.eigh(A)
    return Known(lambda: StateSpace(A, b, [c]), poles, (c @ vectors) * (b @ vectors))


@cache
def factored(order):
    """Return real poles with a zero between each two, but for one zero in the right half-plane."""
    poles = -np.arange(1.0, order + 1)
    zeros = np.r_[8, poles[1:-1] - 0.25]
    gain = -0.5
    residues = [gain * np.prod((pole - zeros) / (pole - np.delete(poles, k))) for k, pole in enumerate(poles.tolist())]
    return Known(lambda: ZerosPolesGain(zeros, poles, gain), poles, np.array(residues))


@cache
def comb(order):
    """Return the sampled fraction 0.375 / (zⁿ − 0.75)."""
    poles = 0.75 ** (1 / order) * np.exp(2j * np.pi * np.arange(order) / order)
    denominator = np.r_[1, np.zeros(order - 1), -0.75]
    return Known(lambda: TransferFunction([0.375], denominator, dt=0.5), poles, poles / (2 * order), 0.5)
