"""Random systems for the benchmark, as plain numbers with all 17 digits."""

import numpy as np


def stable_roots(rng, count):
    """Return stable roots over two decades, of which two thirds are complex."""
    pairs = 10 ** rng.uniform(-1, 1, count // 3) * np.exp(1j * np.arccos(-rng.uniform(0.1, 0.9, count // 3)))
    return np.r_[pairs, pairs.conj(), -(10 ** rng.uniform(-1, 1, count - 2 * len(pairs)))]


def loop(rng, order):
    """Return the numerator and denominator of a stable loop with a DC gain from 2 to 20."""
    num = np.atleast_1d(np.poly(stable_roots(rng, order - 2))).real
    den = np.poly(stable_roots(rng, order)).real
    return num * (rng.uniform(2, 20) * den[-1] / num[-1]), den


def dense(rng, states, channels=1):
    """Return A, B, C and D of a stable model with dense matrices, as a linearisation gives them."""
    A = rng.normal(size=(states, states))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(states)
    B, C = rng.normal(size=(states, channels)), rng.normal(size=(channels, states))
    return A, B, C, np.zeros((channels, channels))


def in_order(roots):
    """Return roots in an order that round-off does not change."""
    roots = np.asarray(roots, complex)
    return roots[np.argsort(roots.real + 1e-3 * roots.imag)]


def response_of(A, B, C, D, points):
    """Return C(pI − A)⁻¹B + D at some points p of the complex plane."""
    return [C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D for point in points]


def chain(rng, masses, damping=0.05):
    """Return A, B, C and D of unit masses between springs and dampers, pushed at one end and measured at the other."""
    springs = rng.uniform(0.5, 1.5, masses + 1)
    K = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    A = np.block([[0 * K, np.eye(masses)], [-K, -damping * K]])
    return A, np.eye(2 * masses)[:, [masses]], np.eye(2 * masses)[[masses - 1]], np.zeros((1, 1))


def free_body(rng, masses):
    """Return the matrices of a `chain` that is tied to no wall, so that it can move as a whole."""
    A, B, C, D = chain(rng, masses)
    for forces in np.hsplit(A[masses:], 2):
        forces -= np.diag(forces.sum(axis=1))
    return A, B, C, D


def heat_rod(rng, cells):
    """Return A, B, C and D of a rod that is heated at one end and measured at the other."""
    A = rng.uniform(0.9, 1) * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells))
    return A, np.eye(cells)[:, [0]], np.eye(cells)[[-1]], np.zeros((1, 1))
