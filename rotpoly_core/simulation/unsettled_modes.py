"""The step or impulse response of matrices that are unstable or integrate, as modes in doubles with an error bound."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polymul

from rotpoly_core.arrays import Array
from rotpoly_core.simulation.diagonal import ROUNDING, SAFE_RANGE, Diagonal, as_sum, decay_rates, without_fleeting_modes
from rotpoly_core.simulation.modal import GrowingModal

_LEAST_RESIDUE = 1e-10  # as a share of the greatest; a smaller one may be the round-off of a hidden mode
_LOG_ROUNDINGS = 256  # a weight is kept as its logarithm, which is below this within the safe range
_MOST_TERMS = 24  # of the series of a rigid motion; more are needed only where its poles show that they are not 0


def is_unsettled(modes: Diagonal, dt: float | None) -> bool:
    """Whether a mode surely grows or is rigid, no other may lie on the boundary, and none that matters may be hidden.

    The modes that matter to the notes and the time axis are those that do not decay, and the slowest that does.
    """
    count = len(modes.rigid)
    decay = decay_rates(modes.without_rigid(), dt)
    if decay is None or not decay.size or not (count or decay.min() < 0):
        return False
    residues = abs(modes.b * modes.c)[count:]
    matters = decay <= decay[decay > 0].min(initial=math.inf)
    least = _LEAST_RESIDUE * residues.max()
    return bool((residues[matters] > least).all()) and _is_rigid_motion_seen(modes)


def _is_rigid_motion_seen(modes: Diagonal) -> bool:
    """Whether the input and output reach the longest chain of integrators in the rigid block, if there is one."""
    count = len(modes.rigid)
    if not count:
        return True
    links = np.triu(modes.rigid, 1)
    links[abs(links) < _LEAST_RESIDUE * abs(links).max()] = 0
    chain = np.eye(count)
    while (chain @ links).any():
        chain = chain @ links
    least = _LEAST_RESIDUE * abs(modes.b).max() * abs(modes.c).max() * abs(chain).max()
    return bool(abs(modes.c[:count] @ chain @ modes.b[:count]) > least)


class _RigidMotion(NamedTuple):
    """The response of the rigid block as a polynomial in time, with bounds over the time that it is wanted for."""

    coefficients: Array  # of rising powers
    size: float  # of the sum of its terms
    error: float  # through the series' rest, its rounding and the errors of b and c
    state_peaks: Array
    exposures: Array  # for each state, the integral of the size of the output after it was 1


def _rigid_motion(modes: Diagonal, dt: float | None, is_impulse: bool, length: float) -> _RigidMotion | None:
    """Return the motion from the exponential or binomial series of the rigid block, or None if that converges slowly.

    A discrete impulse response is that to a pulse of 1, from the second sample on.
    """
    S, count = modes.rigid, len(modes.rigid)
    b, c = modes.b[:count].real, modes.c[:count].real
    if dt is not None:
        length += _MOST_TERMS  # a binomial coefficient's factors are then below it, whatever their signs
    term, growth, integral = np.eye(count), np.zeros(S.shape), np.zeros(S.shape)
    state, factor, coefficients = b, np.ones(1) if is_impulse else np.array([0.0, 1.0]), np.zeros(_MOST_TERMS + 2)
    for power in range(1, _MOST_TERMS):
        coefficients[: len(factor)] += (c @ state) * factor
        growth += term
        integral += term * length / power
        term = term @ abs(S) * length / power
        reach = growth if is_impulse else integral
        size, rest = (float(abs(c) @ bound @ abs(b)) for bound in (reach, term @ reach))
        if power >= count and rest <= ROUNDING * size:
            break
        degree = len(factor)
        factor = polymul(factor, [0 if dt is None else -power, 1]) / degree
        state = S @ state
    else:
        return None
    state_peaks = reach @ abs(b)
    error = rest + 4 * power * ROUNDING * size
    error += float(abs(c) @ reach @ modes.b_errors[:count] + modes.c_errors[:count] @ state_peaks)
    return _RigidMotion(coefficients[: len(factor)], size, error, state_peaks, abs(c) @ integral)


def growing_modes(modes: Diagonal, dt: float | None, is_impulse: bool, span: float) -> GrowingModal | None:
    """Return the step or impulse response of modes that are unsettled, with its error bound over `span` seconds."""
    length, count, others = span / (dt or 1), len(modes.rigid), modes.without_rigid()
    paces = others.poles.real if dt is None else abs(others.poles) - 1
    exponents = length * (paces if dt is None else np.log(abs(others.poles)))
    memories, growths = np.expm1(exponents) / paces, np.exp(np.maximum(exponents, 0))
    whole = as_sum(others, dt, is_impulse, memories, growths)
    motion = _rigid_motion(modes, dt, is_impulse, length)
    if motion is None:
        return None
    unit = 1 / dt if dt and is_impulse else 1
    polynomial = unit * motion.coefficients
    found = whole if dt is None else without_fleeting_modes(whole, others, dt, is_impulse)
    if found is None:
        return None
    head = found.head
    if head is not None:
        head[1:] += np.polyval(polynomial[::-1], np.arange(1, len(head)))
    polynomial[0] += found.constant

    state_peaks = np.append(motion.state_peaks, abs(others.b) * (growths if is_impulse else memories))
    strays = motion.exposures @ modes.coupling[:count] @ state_peaks
    strays += (abs(others.c) * memories) @ modes.coupling[count:, :count] @ motion.state_peaks
    # An angle's rounding grows with time, but only while its mode lives.
    decays = -found.rates.real
    lives, peaks = np.where(decays * length > 1, 1 / decays, length), np.exp(np.maximum(-decays * length, 0))
    roundings = ROUNDING * abs(found.weights) * peaks * (_LOG_ROUNDINGS + 4 * abs(found.rates) * lives)
    rounding = ROUNDING * _LOG_ROUNDINGS * (unit * motion.size + abs(found.constant))
    error = found.error + unit * (motion.error + float(strays)) + float(roundings.sum()) + rounding
    if not (error < math.inf and 1 / SAFE_RANGE < abs(found.weights).max() < SAFE_RANGE):
        return None
    signal = GrowingModal(found.rates, found.weights, polynomial, np.append(roundings, rounding), span, dt, head)
    signal.error = error / signal.peak
    return signal
