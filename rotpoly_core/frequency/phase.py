"""Continuous phase. The value gives it modulo 360°; the roots and delays say which turn it is on."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, chunks, log_spaced
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.frequency.branches import agreement, put_on_turn, rough_turning
from rotpoly_core.frequency.channel_values import band_channels, undelayed_channels
from rotpoly_core.frequency.corners import (
    axis_orders,
    corner_span,
    excess_of_zeros,
    is_zero,
    nyquist_frequency,
    probe_frequencies,
)
from rotpoly_core.frequency.search_frequencies import magnitude_db
from rotpoly_core.frequency.unit_gain import unit_gain_frequencies
from rotpoly_core.frequency.values import delayed, undelayed
from rotpoly_core.models.arithmetic.algebra import divide, from_polynomial
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.numerics.double_double import at_nyquist
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.response import DOUBT
from rotpoly_core.roots.root_set import Roots

_CIRCLE_ROUND_OFF = 8 * np.finfo(float).eps  # a few operations leave a point of the unit circle this far from it
# For roots that are known only to round-off. These are rules of thumb.
_BEYOND_CORNERS = np.array([3.1, 11.3, 97.0, 1013.0])  # multiples of the last corner, where zeros may have been lost
_LEAST_DRIFT = 0.05  # radians of phase that the roots may leave unexplained
_POINTS_A_DECADE, _LARGEST_STEP, _MOST_REFINEMENTS = 100, 30.0, 12  # in following what they leave; the step in degrees


def wrapped(degrees: float) -> float:
    """Return the angle wrapped into (−180, 180], with what is −180 to round-off taken as 180."""
    return 180 - (180 - degrees + 1e-10) % 360 + 1e-10 if abs(degrees) > 180 - 1e-10 else degrees


def on_turn_of(angle: Array, estimate: Array) -> Array:
    """Return the angle plus the multiple of 360° that brings it nearest the estimate; the estimate if it is NaN."""
    return np.where(np.isnan(angle), estimate, angle + 360 * np.round((estimate - angle) / 360))


@per_model
def _turning_roots(model: Model1D) -> tuple[Roots, Roots]:
    """Return the zeros and the poles that say which turn the phase is on.

    Doubles cannot hold a complex point of the unit circle. A zero that is within round-off of it counts as on it, or
    the last bit would decide whether the phase jumps up or down at each null of a filter.
    """
    zeros, poles = model.plotted_roots()
    if model.dt is None:
        return zeros, poles
    is_on_circle = (abs(abs(zeros.values) - 1) <= _CIRCLE_ROUND_OFF) & (zeros.values.imag != 0)
    # A pole there keeps its exact side, so a zero that cancels it must keep that side too.
    is_on_circle &= ~np.isin(zeros.values, poles.values)
    return Roots(zeros.values, np.where(is_on_circle, 0, zeros.sides), zeros.exact), poles


def _axis_angles(roots: Roots, omega: Array) -> Array:
    """Return the angle in radians through which Π(jω − root) turns from ω = 0, with ±π/2 for each root at 0."""
    nonzero = roots.values[roots.values != 0]
    size = abs(nonzero)
    # A root on the axis gets +0.0 here, so it turns the phase as a barely stable one would.
    angles = np.arctan2(omega[:, None] * (0.0 - nonzero.real / size), size - omega[:, None] * (nonzero.imag / size))
    return angles.sum(axis=1) + (len(roots) - len(nonzero)) * np.where(omega < 0, -np.pi / 2, np.pi / 2)


def _circle_angles(roots: Roots, omega: Array, dt: float) -> Array:
    """Return the angle in radians through which Π(z − root) turns from z = 1 to z = exp(jω·dt)."""
    theta = np.where(at_nyquist(omega, dt), np.sign(omega) * np.pi, omega * dt)[:, None]
    z = np.exp(1j * theta)
    inside, on, outside = (roots.values[roots.sides == side] for side in (-1, 0, 1))
    total = (theta + np.angle(1 - inside / z) - np.angle(1 - inside)).sum(axis=1)
    total += (np.angle(1 - z / outside) - np.angle(1 - 1 / outside)).sum(axis=1)
    # A root on the circle adds half of θ, and half a turn each time that z passes it.
    direction = np.where(theta < 0, -1, 1)
    ahead = (direction * np.angle(on + 0.0j)) % (2 * np.pi)
    passed = np.where(ahead == 0, np.floor(abs(theta) / (2 * np.pi)) + 0.5, np.ceil((abs(theta) - ahead) / (2 * np.pi)))
    return total + (theta / 2 + direction * np.pi * passed).sum(axis=1)


def _delayed_turning(model: Model1D, omega: Array) -> Array:
    """Return the degrees through which the factors with an internal delay turn from ω = 0."""
    total = np.zeros(len(omega))
    for factor, power in model.delayed_factors():
        split = split_at_first_term(factor)
        total += power * (phase_deg(split.first, omega) + return_difference_phase(split.loop, omega) - split.start)
    return total


def _turning(model: Model1D, omega: Array) -> Array:
    """Return the degrees through which the model's factors turn from ω = 0, with 90° for each root at the origin."""
    total = _delayed_turning(model, omega)
    for sign, roots in zip((1, -1), _turning_roots(model), strict=True):
        if not len(roots):
            continue
        for part in chunks(len(omega), 1 + 500_000 // len(roots)):
            if model.dt is None:
                angles = _axis_angles(roots, omega[part])
            else:
                angles = _circle_angles(roots, omega[part], model.dt)
            total[part] += sign * np.degrees(angles)
    return total


def _leftover(model: Model1D, omega: Array) -> Array:
    """Return what the factors leave of the response's angle, in degrees and on any turn, or NaN where it is unknown."""
    # These short cuts spare a large model the vectors of its triangular form, which could not better a band's values.
    in_band = None if model.has_exact_form else band_channels(model, omega, DOUBT)
    if in_band is not None:
        return np.angle(in_band[0, 0], deg=True) - _turning(model, omega)
    quick = undelayed_channels(model, omega)
    values = undelayed(model, omega) if quick is None or np.isnan(quick).any() else Scaled.of(quick[0, 0])
    return np.where(values.doubtful, np.nan, values.angle_deg() - _turning(model, omega))


class _Remainder(NamedTuple):
    """The part of the phase that the roots do not give, at some rising frequencies."""

    omega: Array
    degrees: Array  # the first is the angle of the low-frequency gain

    def drift(self, omega: Array) -> Array:
        """Return how far it has moved from its start at each frequency."""
        return np.sign(omega) * np.interp(abs(omega), self.omega, self.degrees - self.degrees[0])


def _followed_remainder(model: Model1D, probes: Array) -> _Remainder:
    """Return a real model's remainder, unwrapped on a grid that is refined until it moves in small steps."""
    omega, leftover = np.zeros(0), np.zeros(0)
    low, high = probes[0], probes[-1] if model.dt is None else nyquist_frequency(model)
    decades = math.log10(high) - math.log10(low)
    added = np.union1d(probes, log_spaced(low, high, 2 + round(_POINTS_A_DECADE * decades)))
    for _ in range(_MOST_REFINEMENTS):
        omega, leftover = np.append(omega, added), np.append(leftover, _leftover(model, added))
        known = np.flatnonzero(~np.isnan(leftover))
        known = known[np.argsort(omega[known])]
        omega, leftover = omega[known], np.unwrap(leftover[known], period=360)
        added = (omega[:-1] + np.diff(omega) / 2)[abs(np.diff(leftover)) > _LARGEST_STEP]
        if not added.size:
            break
    half_turns = round(leftover[0] / 180)
    return _Remainder(np.append(0, omega), np.append(0, leftover - 180 * half_turns) - 180 * (half_turns % 2))


@per_model
def _remainder(model: Model1D) -> _Remainder:
    """Return what the factors leave of the phase, which is a constant if the roots are right.

    A large model's zeros are right only for its response above round-off. Elimination follows a sparse model far below
    that, where they may be many turns out, so there the remainder is followed along the axis.
    """
    omega = probe_frequencies(model)
    is_checked = model.is_real and not _turning_roots(model)[0].exact
    if is_checked and model.dt is None:
        omega = np.append(omega, np.minimum(omega[-1] * _BEYOND_CORNERS, 1e300))
    leftover = _leftover(model, omega)
    directions = np.exp(1j * np.radians(leftover[~np.isnan(leftover)]))
    mean = directions.sum()
    if model.is_real:
        start = -180.0 if mean.real < 0 else 0.0
    else:
        start = 180.0 if abs(np.angle(mean)) > np.pi - 1e-8 else float(np.degrees(np.angle(mean)))
    if is_checked and (abs(directions - np.sign(mean.real)) > _LEAST_DRIFT).any():
        return _followed_remainder(model, omega)
    return _Remainder(np.zeros(1), np.array([start]))


def continuous_phase(model: Model1D, omega: Array, angles: Array) -> Array:
    """Return the continuous phase in degrees, given the principal angles of the response without its delay.

    `angles` is overwritten. NaN in it stands for no angle.
    """
    if not model.has_roots:
        sweep = model.sweep()
        nearby = np.where(omega < 0, -1, 1) * np.interp(abs(omega), sweep.omega, sweep.phase_deg)
        return angles + 360 * np.rint((nearby - angles) / 360)  # NaN if no phase was measured
    zeros, poles = _turning_roots(model)
    estimates, is_sure = rough_turning(zeros, poles, omega, model.dt or 0.0)
    if model.delayed_factors():
        estimates += _delayed_turning(model, omega)
    # A real model starts at 0° or −180°, which any frequency away from its roots tells.
    agreeing = agreement(angles, estimates, is_sure) if model.is_real else 0.0
    remainder = None
    if abs(agreeing) > 0.9 and zeros.exact and not model.delayed_factors():
        start = -180.0 if agreeing < 0 else 0.0
    elif not agreeing and is_zero(model):  # an angle that can be compared shows that it is not zero
        return np.zeros(len(omega))
    else:
        remainder = _remainder(model)
        start = float(remainder.degrees[0])
        estimates += remainder.drift(omega)
    if put_on_turn(angles, estimates, start):
        missing = np.isnan(angles)
        angles[missing] = _turning(model, omega[missing]) + start
        if remainder is not None:
            angles[missing] += remainder.drift(omega[missing])
    return angles - np.degrees(omega * model.delay) if model.delay else angles


def phase_of(model: Model1D, omega: Array, undelayed_values: Scaled) -> Array:
    """Return the continuous phase in degrees, delay included, given the response's values without the delay."""
    # Doubles end at 1.8e308, and in degrees the phase is 57 times as large.
    if model.delay and float(np.max(abs(omega), initial=0)) * model.delay > 1e305:
        raise RotpolyError("The delay's phase, omega × delay, is beyond the range of doubles.")
    angles = np.where(undelayed_values.doubtful, np.nan, undelayed_values.angle_deg())
    return continuous_phase(model, np.ascontiguousarray(omega, float), angles)


def phase_deg(model: Model1D, omega: Array) -> Array:
    """Return the continuous phase in degrees, which is the same at each frequency whatever others are asked for.

    At a zero or pole it is the limit from the side of ω = 0.
    """
    return phase_of(model, omega, undelayed(model, omega))


class _Stretches(NamedTuple):
    """The frequency axis cut where |L| = 1."""

    cuts: Array
    outside: Array  # |L| > 1
    offsets: Array  # degrees, in multiples of 360, that keep the phase of 1 + L continuous across the cuts


@per_model
def _stretches(loop: Model1D) -> _Stretches:
    """Cut the frequency axis at the gain crossovers, and find for each stretch whether |L| > 1 and its offset."""
    cuts, end = unit_gain_frequencies(loop), nyquist_frequency(loop)
    if cuts is None:
        return _Stretches(np.zeros(0), np.zeros(1, bool), np.zeros(1))
    cuts = np.unique(np.r_[-cuts, cuts] if loop.is_real else cuts)
    cuts = cuts[abs(cuts) < end]
    far = min(end, 7 * max(corner_span(loop)[1], abs(cuts).max(initial=0)))
    edges = np.r_[-far, cuts, far]
    # Of three tries the farthest from 0 dB decides, as a flat passband can be within round-off of it.
    tries = (edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.093, 0.471, 0.917])).ravel()
    levels = np.nan_to_num(magnitude_db(loop, tries)).reshape(-1, 3)
    outside = levels[np.arange(len(levels)), np.argmax(abs(levels), axis=1)] > 0
    entering = np.diff(outside.astype(int))
    # The nudge takes a passage through −1 on the side that leaves the closed-loop pole just stable.
    turns = np.round((phase_deg(loop, cuts) - 1e-8 * entering) / 360)
    return _Stretches(cuts, outside, np.r_[0, np.cumsum(-360 * entering * turns)])


def return_difference_phase(loop: Model1D, omega: Array) -> Array:
    """Return the continuous phase of 1 + L, up to a constant number of turns.

    Where |L| < 1 it stays within 90° of a whole turn, and where |L| > 1 within 90° of the phase of L.
    So it follows from the gain crossovers alone, and no sampling can lose a turn.
    """
    cuts, outside, offsets = _stretches(loop)
    stretch = np.searchsorted(cuts, omega)
    estimate = offsets[stretch]
    large = outside[stretch]
    estimate[large] += phase_deg(loop, omega[large])
    return on_turn_of((Scaled.ones(len(omega)) + delayed(loop, omega)).angle_deg(), estimate)


def ends_outside_unit_circle(loop: Model1D) -> bool:
    """Whether |L| > 1 towards either end of the frequency axis."""
    return bool(_stretches(loop).outside[[0, -1]].any())


def clockwise_encirclements(loop: Model1D) -> int:
    """Return how often the Nyquist curve encircles −1 clockwise.

    The contour passes poles on the axis on their unstable side, and closes at infinity.
    """
    end = nyquist_frequency(loop)
    closing_arc = 180 * max(-axis_orders(loop).get(end, 0), 0)  # round a pole at z = −1
    if loop.dt is None:
        end = min(1e6 * max(corner_span(loop)[1], abs(_stretches(loop).cuts).max(initial=0)), 1e300)
        closing_arc = 180 * max(excess_of_zeros(loop), 0)
    first, last = return_difference_phase(loop, np.array([-end, end]))
    return -round((last - first - closing_arc) / 360)


def lowest_frequency(loop: Model1D) -> float:
    """Return a frequency so far below the dynamics of L and of 1 + L that both are on their asymptotes."""
    cuts = abs(_stretches(loop).cuts)
    return 1e-5 * min(corner_span(loop)[0], cuts[cuts > 0].min(initial=math.inf))


class Split(NamedTuple):
    """A quasi-polynomial as first·(1 + loop), and the angle that their phases give its lowest Taylor coefficient."""

    first: Factored
    loop: Factored
    start: float


@lru_cache(maxsize=32)
def split_at_first_term(factor: Quasi) -> Split:
    """Write a quasi-polynomial as first·(1 + loop), so that its phase follows from those of two models."""
    first = from_polynomial(factor.first)
    loop = divide(Factored.of(Quasi(factor.terms[1:])), first)
    order, coefficient = factor.lowest_term()
    omega = np.array([lowest_frequency(loop)])
    found = phase_deg(first, omega) + return_difference_phase(loop, omega) - 90 * order
    return Split(first, loop, float(on_turn_of(np.degrees(np.angle([complex(coefficient)])), found)[0]))
