"""The modes of a stable exact fraction whose poles are distinct: eigenvalues, refined by Newton's method.

This is the usual case, and it needs none of the exact factoring that `partial_fractions.py` does.
"""

from __future__ import annotations

import numpy as np
from flint import acb, acb_poly, ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import Ratio, to_float
from rotpoly_core.simulation.difference_equation import filtered
from rotpoly_core.simulation.modal import Modal, decaying_modes

_PRECISION = 192
_CONVERGED = 1e-22  # the last correction as a share of the root; with `_LEAST_GAP` it leaves a residue 15 digits
_LEAST_GAP = 1e-5  # between two roots, as a share of their size
_LEAST_DECAY = 1e-6  # of a mode in a sample or in a radian; a slower one may be a rounded integrator or resonance


def _guesses(den: fmpq_poly) -> Array | None:
    """Return the eigenvalues of a polynomial's companion matrix, or None if doubles cannot hold that."""
    *lower, leading = den.coeffs()
    companion = np.eye(len(lower), k=-1)
    companion[0] = [-to_float(coefficient / leading) for coefficient in reversed(lower)]
    if not (abs(companion[0, -1]) > 1e-200 and abs(companion).max() < 1e200):
        return None
    return np.linalg.eigvals(companion).astype(complex)


def _refined(den: acb_poly, slope: acb_poly, guess: complex) -> acb | None:
    """Return the root that Newton's method reaches from a guess, or None unless it does so at once."""
    root = acb(guess)
    for _ in range(5):
        correction = den(root) / slope(root)
        root = (root - correction).mid()
        if float(correction.abs_upper()) < _CONVERGED * abs(guess):
            # Staying so near its guess, it cannot be the root that another guess leads to.
            return root if abs(complex(root) - guess) < 0.1 * _LEAST_GAP * abs(guess) else None
    return None


def settling_fraction(ratio: Ratio, dt: float | None, is_impulse: bool) -> Modal | None:
    """Return a real, proper fraction's step or continuous impulse response, or None unless its modes simply decay."""
    lag = 0 if dt is None else ratio.den.origin_order
    num, den = ratio.num.re, ratio.den.re.right_shift(lag)
    if den.degree() < 1 or not 0 <= num.degree() <= ratio.den.degree - is_impulse:
        return None
    if dt is not None:  # poles crowd round z = 1, and doubles tell them apart only as z − 1
        num, den = num(fmpq_poly([1, 1])), den(fmpq_poly([1, 1]))
    guesses = _guesses(den)
    if guesses is None:
        return None
    sizes = abs(guesses)
    if np.count_nonzero(abs(guesses[:, None] - guesses) <= _LEAST_GAP * sizes) > len(guesses):
        return None
    decay = -guesses.real / sizes if dt is None else 1 - abs(1 + guesses)
    if not decay.min() > _LEAST_DECAY * (1 if dt is None else 3):
        return None
    rates, weights = [], []
    with ctx.workprec(_PRECISION):
        numerator, denominator = acb_poly(num), acb_poly(den)
        slope = denominator.derivative()
        for guess in guesses[guesses.imag >= 0].tolist():
            root = _refined(denominator, slope, guess)
            if root is None:
                return None
            weight = numerator(root) / slope(root)
            if not is_impulse:
                weight /= root
            if dt is not None:
                weight /= (root + 1) ** lag
                root = (root + 1).log()
            if not float(weight.rad()) <= 1e-17 * max(abs(complex(weight)), 1e-10 * abs(to_float(num[0] / den[0]))):
                return None
            rates.append(complex(root))
            weights.append(complex(weight) * (2 if guess.imag else 1))
    final = 0.0 if is_impulse else to_float(num[0] / den[0])
    head = None if dt is None else filtered(ratio, np.ones(lag + 1))
    return decaying_modes(np.array(rates), np.array(weights), final, 0.0, dt, head)
