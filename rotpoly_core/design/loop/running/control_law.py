"""Takes a sampled controller apart into the pieces that firmware runs, so that only its slow states need guarding.

    error → filters → kp + ki/s + kd·s/(tf·s + 1) + resonators → limits → effort

Any controller can be written so, with Tustin's method for s, whatever method sampled it. Its integrators, its slowest
zeros and a lead's pole make the PID; notches and low-passes stay in front as filters with a DC gain of 1. The output of
the PID is limited, and never its history: clamping a biquad's states would reverse a PID's output.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.design.sections import roots_for_sections, unscaled_sections
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.contract import Model1D

_DIGITS = 12  # of a gain; the roots behind it are doubles near z = 1, so its last digits are round-off
_ON_CIRCLE = 1e-12  # a pole this near the unit circle does not decay
_RESONATOR_DAMPING = 0.2  # while the output is limited; a choice that lets a resonator forget within a few periods
_SAME = 1e-8  # relative; a prefilter that matches set-point weights within this is those weights


class Filter(NamedTuple):
    """A section dc·x + (c0 + c1/z)/(1 + a1/z + a2/z²)·(x − x/z), whose gain at rest no rounding can change."""

    dc: float
    c0: float
    c1: float
    a1: float
    a2: float


class Resonator(NamedTuple):
    """A mode that does not decay: ((b1·z + b2)·error + (l1·z + l2)·excess)/(z² + a1·z + a2).

    The excess is what the limits cut off. Feeding it back damps the mode for as long as the output is limited.
    """

    b1: float
    b2: float
    l1: float
    l2: float
    a1: float
    a2: float


class ControlLaw(NamedTuple):
    """The numbers of one controller with its prefilter and limits. Gains are those of a PID in s."""

    dt: float
    kp: float
    ki: tuple[float, ...]  # of 1/s, 1/s² and so on; empty without an integrator
    leak: float  # the share of the integral that is lost in a sample; a lag is an integrator that leaks
    kd: float
    tf: float
    filters: tuple[Filter, ...]
    resonators: tuple[Resonator, ...]
    reference_gain: float = 1.0
    prefilter: tuple[Filter, ...] = ()
    weights: tuple[float, float] = (1.0, 1.0)  # of the reference in the proportional and in the derivative term
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def derivative_pole(self) -> float:
        """The pole in z of the derivative's filter."""
        return (2 * self.tf - self.dt) / (2 * self.tf + self.dt)

    @property
    def derivative_gain(self) -> float:
        """What the derivative term gains from a unit change of its input in one sample."""
        return 2 * self.kd / (2 * self.tf + self.dt)

    @property
    def tracking(self) -> float:
        """The share of any excess over a limit by which a PID's integral is drawn back in one sample.

        A servo must brake before it arrives, so stopping the integral is not enough. The time constant is Åström and
        Hägglund's √(Ti·Td). A PI settles sooner if its integral only stops, and so has none.
        """
        if len(self.ki) != 1 or self.leak or self.ki[0] * self.kd <= 0:
            return 0.0
        return _rounded(min(self.dt * math.sqrt(self.ki[0] / self.kd), 1.0))

    @property
    def direction(self) -> int:
        """+1 if a higher reference raises the effort in the long run, and −1 if it lowers it."""
        slowest_gain = next((gain for gain in (*self.ki[::-1], self.kp, self.kd) if gain), 1.0)
        return 1 if slowest_gain * self.reference_gain > 0 else -1


class _Core(NamedTuple):
    """The roots of the PID and its resonators. A complex pair is listed once, by its upper root."""

    zeros: list[complex]
    integrators: list[float]  # each is 1, or a lag's pole just below it
    derivative: list[float]  # one pole or none
    resonators: list[complex]


def _speed(root: complex) -> float:
    """Return a root's frequency under Tustin's map, in units of 2/dt. It is infinite at z = −1."""
    return abs(root - 1) / abs(root + 1) if root != -1 else math.inf


def _order(roots: list[complex]) -> int:
    return sum(2 if root.imag else 1 for root in roots)


def _slowest(zeros: list[complex], count: int) -> list[complex]:
    """Return the slowest of some sorted zeros, as many as fit in `count` without splitting a pair."""
    chosen: list[complex] = []
    for zero in zeros:
        if _order([*chosen, zero]) <= count:
            chosen.append(zero)
    return chosen


def _core_of(zeros: list[complex], poles: list[complex]) -> _Core:
    """Return the roots that must stay behind the filters: all that can wind up, and a lead with its zeros."""
    integrators = [1.0 for pole in poles if pole == 1]
    resonators = [pole for pole in poles if pole not in (1, -1) and abs(pole) > 1 - _ON_CIRCLE]
    real = [pole.real for pole in poles if not pole.imag and pole != 1 and pole not in resonators]
    if not integrators and real and zeros and _speed(real[0]) < _speed(zeros[0]) < 1:
        integrators.append(real.pop(0))
    count = len(integrators) + _order(resonators)
    without_lead, with_lead = _slowest(zeros, count), _slowest(zeros, count + 1)
    if not real:
        return _Core(without_lead, integrators, [], resonators)
    pole = -1.0 if -1 in real else real[0]  # an unfiltered derivative does not decay, and so cannot be a filter
    gives_lead = _order(with_lead) > count and _speed(with_lead[-1]) < _speed(pole)
    would_predict = _order(zeros) - _order(without_lead) > _order(poles) - count
    if gives_lead or would_predict or pole == -1:
        return _Core(with_lead, integrators, [pole], resonators)
    return _Core(without_lead, integrators, [], resonators)


def _exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def _factor(root: complex) -> fmpq_poly:
    """Return z − root or, for a complex root, the real quadratic that has it."""
    real, imag = _exact(root.real), _exact(root.imag)
    return fmpq_poly([real * real + imag * imag, -2 * real, 1]) if imag else fmpq_poly([-real, 1])


def _product(roots: list[complex]) -> fmpq_poly:
    return math.prod(map(_factor, roots), start=fmpq_poly([1]))


def _weights_of(terms: list[fmpq_poly], total: fmpq_poly) -> list[float]:
    """Return the weights with which some polynomials add up to another. This is solved exactly."""
    size = len(terms)
    matrix = fmpq_mat([[term[power] for term in terms] for power in range(size)])
    try:
        solution = matrix.solve(fmpq_mat([[total[power]] for power in range(size)]))
    except ZeroDivisionError:
        raise RotpolyError(
            "The controller has a repeated pole that does not decay, and that is no integrator. "
            "Such a mode cannot be kept from winding up.",
            Place("controller"),
        ) from None
    return [float(solution[row, 0]) for row in range(size)]


def _resonator_terms(denominator: fmpq_poly, poles: list[complex]) -> list[fmpq_poly]:
    """Return the numerators, over the common denominator, of z/D and 1/D for each pair and of 1/D for a real pole."""
    terms = []
    for pole in poles:
        others = denominator // _factor(pole)
        terms += [others * fmpq_poly([0, 1]), others] if pole.imag else [others]
    return terms


def _resonators(poles: list[complex], weights: list[float]) -> tuple[Resonator, ...]:
    """Return the resonators with these poles and numerators, and with the feedback that damps them when limited."""
    if not poles:
        return ()
    mirrored = [pole / max(abs(pole), 1) ** 2 for pole in poles]
    damped = [pole * math.exp(-_RESONATOR_DAMPING * abs(np.log(pole))) for pole in mirrored]
    denominator = _product(poles)
    damping = _weights_of(_resonator_terms(denominator, poles), _product(damped) - denominator)
    resonators = []
    for pole in poles:
        if pole.imag:
            b1, b2, *weights = weights
            l1, l2, *damping = damping
            resonators.append(Resonator(b1, b2, l1, l2, -2 * pole.real, abs(pole) ** 2))
        else:
            b1, *weights = weights
            l1, *damping = damping
            resonators.append(Resonator(b1, 0.0, l1, 0.0, -pole.real, 0.0))
    return tuple(resonators)


def _rounded(gain: float) -> float:
    return float(f"{gain:.{_DIGITS}g}")


def _law_of_core(core: _Core, gain: float, dt: float, filters: tuple[Filter, ...]) -> ControlLaw:
    """Return the law whose terms add up to gain·Π(z − zero)/Π(z − pole), by partial fractions."""
    denominator = _product([*core.integrators, *core.derivative, *core.resonators])
    trapezoid = fmpq_poly([1, 1]) * _exact(dt) / 2
    terms = [denominator]
    for pole in core.integrators:
        terms.append(terms[-1] // _factor(pole) * trapezoid)
    for pole in core.derivative:
        terms.append(denominator // _factor(pole) * fmpq_poly([-1, 1]) * (1 - _exact(pole)) / _exact(dt))
    named = len(terms)
    weights = _weights_of(terms + _resonator_terms(denominator, core.resonators), _product(core.zeros) * _exact(gain))
    kd, tf = 0.0, dt / 2
    for pole in core.derivative:
        kd, tf = weights[named - 1], dt / 2 * (1 + pole) / (1 - pole)
    return ControlLaw(
        dt,
        kp=_rounded(weights[0]),
        ki=tuple(map(_rounded, weights[1 : 1 + len(core.integrators)])),
        leak=1 - min(core.integrators, default=1.0),
        kd=_rounded(kd),
        tf=_rounded(tf),
        filters=filters,
        resonators=_resonators(core.resonators, weights[named:]),
    )


def _upper(roots: Array) -> list[complex]:
    """Return the real roots and the upper one of each pair, the slowest first."""
    return sorted(map(complex, roots[roots.imag >= 0]), key=_speed)


def _left_over(roots: list[complex], taken: list[complex]) -> Array:
    """Return the roots that are not taken, with both of each pair."""
    left = list(roots)
    for root in taken:
        left.remove(root)
    return np.array(left + [root.conjugate() for root in left if root.imag], complex)


def _filters(zeros: Array, poles: Array) -> tuple[tuple[Filter, ...], float]:
    """Return filters with these zeros and stable poles, and the gain that was taken out to give each a DC of 1."""
    if not poles.size:
        return (), 1.0
    filters, gain = [], 1.0
    for row in unscaled_sections(zeros, poles):
        b, a = row[:3], row[3:]
        blocks_dc = abs(b.sum()) <= 1e-15 * abs(b).sum()
        scale = 1.0 if blocks_dc else float(b.sum() / a.sum())
        dc = 0.0 if blocks_dc else 1.0
        beyond_dc = b / scale - dc * a  # which has a zero at z = 1
        filters.append(Filter(dc, float(beyond_dc[0]), float(-beyond_dc[2]), float(a[1]), float(a[2])))
        gain *= scale
    return tuple(filters), gain


def _with_prefilter(law: ControlLaw, prefilter: Model1D) -> ControlLaw:
    """Return the law with a prefilter, as a PID's two set-point weights if that is what the prefilter amounts to."""
    zeros, poles, gain = roots_for_sections(prefilter)
    if (abs(poles) > 1 - _ON_CIRCLE).any():
        raise RotpolyError("The prefilter must be stable, since no feedback holds it.", Place("prefilter"))
    filters, scale = _filters(zeros, poles)
    filtered = law._replace(reference_gain=_rounded(gain * scale), prefilter=filters)
    if law.filters or law.resonators or law.leak or len(law.ki) != 1 or not 0 < poles.size <= 2:
        return filtered
    # At each frequency F·(P + I + D) = b·P + I + c·D is one linear equation for the weights b and c.
    angles = np.geomspace(abs(1 - poles).min() / 3, 3, 8)
    z, s = np.exp(1j * angles), 2j / law.dt * np.tan(angles / 2)
    terms = np.array([law.kp + 0 * s, law.ki[0] / s, law.kd * s / (law.tf * s + 1)])
    terms /= abs(terms).sum(axis=0)
    values = gain * np.prod(z[:, None] - zeros, axis=1) / np.prod(z[:, None] - poles, axis=1)
    change, weighted = (values - 1) * terms.sum(axis=0), terms[::2].T
    less = np.linalg.lstsq(np.vstack([weighted.real, weighted.imag]), np.r_[change.real, change.imag])[0]
    if abs(weighted @ less - change).max() > _SAME:
        return filtered
    return law._replace(weights=(round(1 + float(less[0]), 8) + 0.0, round(1 + float(less[1]), 8) + 0.0))


def control_law(controller: Model1D, prefilter: Model1D, limits: tuple[float, float] | None) -> ControlLaw:
    """Return the law that runs a sampled controller and prefilter within limits. Inside them it equals both models."""
    assert controller.dt is not None
    all_zeros, all_poles, gain = roots_for_sections(controller)
    zeros, poles = _upper(all_zeros), _upper(all_poles)
    core = _core_of(zeros, poles)
    other_poles = _left_over(poles, [*core.integrators, *core.derivative, *core.resonators])
    if (other_poles == -1).any():
        raise RotpolyError("The controller has two derivatives without a filter. Give it a pole.", Place("controller"))
    filters, scale = _filters(_left_over(zeros, core.zeros), other_poles)
    law = _with_prefilter(_law_of_core(core, gain * scale, controller.dt, filters), prefilter)
    return law._replace(limits=limits) if limits else law
