"""The choice of method: modes where there is an exact form, steps round a delay, samples in discrete time."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ONE, Ratio, X
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import require_at_most
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import as_factored, multiplied_out
from rotpoly_core.numerics.balls import HIGH
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.simulation.diagonal import (
    LEAST_INTEGRATING_STATES,
    Diagonal,
    diagonalized,
    own_matrices,
    settling_modes,
    spectrum_of,
)
from rotpoly_core.simulation.difference_equation import (
    ESTIMATED_TOLERANCE,
    TOLERANCE,
    affordable_samples,
    filtered,
    in_doubles,
    is_within_tolerance,
    loses_digits,
    stepped,
    stepped_with_bound,
)
from rotpoly_core.simulation.exact_modes import ExactModal
from rotpoly_core.simulation.modal import Modal, eigenmodes
from rotpoly_core.simulation.networks import network_of_matrices, network_of_quotient, simulated
from rotpoly_core.simulation.pieces import Pieces
from rotpoly_core.simulation.refined_modes import refined_modes
from rotpoly_core.simulation.sampled_modes import sampled_modes
from rotpoly_core.simulation.sections import through_sections
from rotpoly_core.simulation.signals import Sampled, Signal, sample_numbers
from rotpoly_core.simulation.simple_modes import settling_fraction

_MOST_DIRECT_SAMPLES = 100_000  # beyond them a model of modest order is quicker by its modes
_MOST_SECTION_SAMPLES = 2_000  # the same, where the difference equation loses too many digits in doubles
_MODAL_ORDER = 64
_MOST_MODES = 500  # of a long filter; finding so many takes a second or two
_SECTION_ORDER = 130  # above it, finding the roots can cost more than simulating in more digits
_NEAR_ORIGIN = 1e-3  # of the norm of A; rounding parts even four integrators in a row by less
# Of the norm of A. A mode that decays more slowly is so large that its rounding would show in the response's start.
_SLOWEST_REFINED = 1e-11
_MOST_GROWTH = math.log(1e200)  # that is divided out of a response, which then stays within the range of doubles
UNIT_STEP = Pieces(np.array([0.0, 1e308]), np.array([[1.0, 0.0]]))


def sides_of(model: Model1D) -> tuple[Quasi, Quasi]:
    """Return a model's numerator and denominator, multiplied out and without the overall delay."""
    factored = algebra.without_systems(as_factored(model))
    return multiplied_out(factored.numerator) * Quasi.of(factored.gain), multiplied_out(factored.denominator)


def has_only_matrices(model: Model1D) -> bool:
    """Whether a model is known only in state space, with neither an exact fraction nor delays inside."""
    return not (model.has_exact_form or model.delayed_factors())


def _rounded_coefficients(model: Model1D) -> tuple[Array, Array] | None:
    """Return a causal discrete model's b and a in powers of 1/z, with a[0] = 1, or None if doubles cannot hold them."""
    num, den = model.coefficients() or (side.rounded().real for side in model.exact_form())
    if len(num) > len(den) or not all(1e-100 < size < 1e100 for size in (abs(num).max(initial=0), abs(den[0]))):
        return None
    return np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0], den / den[0]


def _from_roots(zeros: Array, poles: Array, gain: float, inputs: Array) -> Array | None:
    """Return the output of a cascade of sections, or None if that may be inaccurate.

    Its bound lets the rounding of a growing response's end grow all over again. So where it fails, the growth is
    divided out of the roots and the input, and is put back afterwards.
    """
    output = through_sections(zeros, poles, gain, inputs, TOLERANCE)
    radius = float(abs(poles).max(initial=0))
    if output is not None or not (radius > 1 and len(inputs) * math.log(radius) < _MOST_GROWTH):
        return output
    growth = radius ** np.arange(len(inputs))
    shrunk = zeros / radius, poles / radius, gain * radius ** (len(zeros) - len(poles)), inputs / growth
    level = through_sections(*shrunk, math.inf)
    if level is None:
        return None
    output = level * growth
    # Half the tolerance is left for the roundings of the division, which are fewer than those of the sections.
    share = TOLERANCE / 2 * abs(output).max() / (abs(level).max() * growth[-1])
    return None if through_sections(*shrunk, share) is None or not np.isfinite(output).all() else output


def _in_sections(model: Model1D, inputs: Array) -> Array | None:
    """Return the output of a discrete model with an exact form from its roots, or None if that may be inaccurate."""
    num, den = model.exact_form()
    if not num or model.order > _SECTION_ORDER:
        return None
    gain = complex(num.leading // den.leading).real
    return _from_roots(model.zero_set().values, model.pole_set().values, gain, inputs)


def _repays_roots(a: Array, samples: int) -> bool:
    """Whether sections will be quicker than the difference equation with this denominator, roots included."""
    # The lengths were measured. Where the difference equation is likely to fail, trying it first is the loss.
    return bool(a[1:].all()) and samples > (50_000 if loses_digits(a) else 400_000)


def samples_in_doubles(model: Model1D, inputs: Array) -> Array | None:
    """Return a real discrete model's output for some input samples, or None unless doubles give it within 1e-9."""
    if not model.has_exact_form:
        return None
    roots = model.given_roots()
    if roots is not None:
        zeros, poles, gain = roots
        return _from_roots(zeros, poles, gain.real, inputs)
    system = own_matrices(model)
    if system is not None:
        output, error = stepped_with_bound(system, inputs)
        return output if is_within_tolerance(output, error) else None
    coefficients = _rounded_coefficients(model)
    prefers_sections = coefficients is None or _repays_roots(coefficients[1], len(inputs))
    values = _in_sections(model, inputs) if prefers_sections else None
    if values is None and coefficients is not None:
        values, error = in_doubles(*coefficients, inputs)
        if not is_within_tolerance(values, error):
            return None if prefers_sections else _in_sections(model, inputs)
    return values


def _samples(model: Model1D, inputs: Array) -> tuple[Array, float]:
    """Return a discrete model's output for some input samples, and its estimated error as a share of its peak."""
    if not model.has_exact_form:
        return stepped(model.realization(), inputs)
    values = samples_in_doubles(model, inputs)
    return filtered(model.exact_form(), inputs) if values is None else values, 0.0


def most_samples(model: Model1D) -> int:
    """Return how many samples of a discrete model can be simulated in a reasonable time."""
    return affordable_samples(model.order if model.has_exact_form else model.order**2 // 2)


def _sampled_step(model: Model1D, dt: float, span: float, final: float) -> Sampled:
    """Return a discrete step response over `span` seconds, doubled in length until it has reached any `final`."""
    most = most_samples(model)
    settles = not math.isnan(final)
    count = min(math.ceil(span / dt * (2 if settles else 1)) + 2, most)
    while True:
        values, error = _samples(model, np.ones(count))
        late = values[max(min(2 * count // 3, count - model.order - 1), 0) :]
        # The last third must be at the final value, to within twice the 1e-9 of the peak that `filtered` promises.
        if abs(late - final).max() <= 1e-8 * abs(final) + 2e-9 * abs(values).max():
            return Sampled(values, dt, error, final)
        if not settles or count == most:
            return Sampled(values, dt, error)
        count = min(2 * count, most)


def _by_method_of_steps(model: Model1D, given: Pieces, stop: float, final: float) -> Signal:
    """Simulate a continuous model for the input `given` until `stop`, or until it rests at any `final`."""
    if has_only_matrices(model):
        return simulated(partial(network_of_matrices, model.realization(), None), given, stop, final)
    return simulated(partial(network_of_quotient, *sides_of(model)), given, stop, final)


def _suits_simple_modes(model: Model1D) -> bool:
    """Whether a model is a real fraction of modest order and, if discrete, its difference equation loses digits."""
    if not (model.has_roots and model.is_real and model.has_exact_form and model.order <= _MODAL_ORDER):
        return False
    return model.dt is None or loses_digits(model.exact_form().den.monic().rounded())


def held_plant(model: Model1D) -> Realization | None:
    """Return the continuous matrices of a real model that is only those behind a zero-order hold, or else None."""
    sampling = model.sampling()
    return Realization.of(sampling.continuous) if sampling and sampling.weight is None and model.is_real else None


def _is_refined_when_held(model: Model1D) -> bool:
    """Whether a model is a held plant of so many states that refining its modes is quicker than its exact fraction."""
    return held_plant(model) is not None and model.order >= LEAST_INTEGRATING_STATES


def own_modes(model: Model1D, kind: str, settles: bool) -> Iterator[Diagonal]:
    """Yield the modes of the matrices that define a model, and then refined ones, if a response can be made of them.

    They are refined only if the poles suggest that the response `settles`, or does not, as the caller needs.
    """
    if kind not in ("step", "impulse"):
        return
    # A sampled model has no exact matrices in doubles. The middles of the balls round them only start the refinement.
    balls = model.gain_balls() if _is_refined_when_held(model) else None
    system = (
        own_matrices(model) if balls is None else Realization.of(Matrices(*(part[HIGH] for part in balls.blocks())))
    )
    if system is None or (kind == "impulse" and model.dt is None and system.d):
        return
    modes = diagonalized(model, system) if balls is None else None
    if modes is not None:
        yield modes
    spectrum = spectrum_of(model, system)
    if spectrum is None or len(system.A) < LEAST_INTEGRATING_STATES:
        return
    offsets = spectrum.poles - (model.dt is not None)
    growth = (offsets.real if model.dt is None else abs(spectrum.poles) - 1).max()
    norm = abs(spectrum.A).sum(axis=0).max()
    is_stable = growth < -_SLOWEST_REFINED * norm
    may_integrate = not settles and abs(offsets).min() < _NEAR_ORIGIN * norm
    if is_stable if settles else (may_integrate or not is_stable):
        modes = refined_modes(model, spectrum, may_integrate)
        if modes is not None:
            yield modes


def if_accurate(model: Model1D, signal: Modal | None) -> Modal | None:
    """Return a signal that was found in doubles, or None unless its error is small enough."""
    tolerance = TOLERANCE if model.has_exact_form else ESTIMATED_TOLERANCE
    return signal if signal is not None and signal.error <= tolerance else None


def settling_signal_in_doubles(model: Model1D, kind: str) -> Modal | None:
    """Return a step or impulse response as modes in doubles, with no exact factoring or root counting.

    The result is None unless error bounds show that the model is stable and that the response is accurate.
    """
    is_impulse = kind == "impulse"
    with np.errstate(all="ignore"):
        signal = if_accurate(model, sampled_modes(model, is_impulse)) if kind in ("step", "impulse") else None
        found = (settling_modes(modes, model.dt, is_impulse) for modes in own_modes(model, kind, settles=True))
        signal = signal or next((each for each in found if if_accurate(model, each)), None)
        if signal is not None or model.defining_matrices() is not None or _is_refined_when_held(model):
            return signal
        if (kind == "step" or (is_impulse and model.dt is None)) and _suits_simple_modes(model):
            return if_accurate(model, settling_fraction(model.exact_form(), model.dt, is_impulse))
    return None


def _is_quicker_by_modes(model: Model1D, samples: float) -> bool:
    """Whether a step response of so many samples, of a discrete model with an exact form, is best found as modes."""
    if samples <= _MOST_SECTION_SAMPLES:
        return False
    den = model.exact_form().den.without_origin_roots()
    if den.degree <= _MODAL_ORDER:
        return samples > _MOST_DIRECT_SAMPLES or loses_digits(den.monic().rounded())
    # Modes cost the square of the order, and samples only the order each.
    if den.degree > _MOST_MODES or samples * _MODAL_ORDER <= _MOST_DIRECT_SAMPLES * den.degree:
        return False
    # Where most modes ring about as long as the slowest, as in a comb, their envelope spares the search no samples.
    # The count is 0 if the response does not settle.
    decays = 1 - abs(model.pole_set().values)
    return bool(0 < np.count_nonzero(decays < 2 * decays.min()) < den.degree / 2)


def step_signal(model: Model1D, span: float, final: float) -> Signal:
    """Return a proper model's step response without its overall delay, for `span` seconds or until it settles.

    `final` is the value at which it settles, or NaN if it does not.
    """
    dt = model.dt
    is_long = dt is None or span / dt > _MOST_DIRECT_SAMPLES
    if has_only_matrices(model) and (is_long or span / (dt or 1) * 3 > most_samples(model)):
        modal = eigenmodes(model.realization(), final, span, dt)
        if modal:
            return modal
    elif model.has_exact_form and dt is None:
        num, den = model.exact_form()
        return ExactModal(Ratio(num, den * X), final, span, None)
    elif model.has_exact_form and dt is not None and _is_quicker_by_modes(model, span / dt):
        num, den = model.exact_form()
        head = filtered(model.exact_form(), np.ones(den.origin_order + 1))
        return ExactModal(Ratio(num * X, den * (X - ONE)), final, span, dt, head)
    return _by_method_of_steps(model, UNIT_STEP, span, final) if dt is None else _sampled_step(model, dt, span, final)


def driven_signal(model: Model1D, times: Array, inputs: Array) -> Signal:
    """Return the response, without the overall delay, to straight lines through the inputs. `times` start at 0."""
    if model.dt is not None:
        count = int(sample_numbers(times[-1], model.dt)) + 1
        require_at_most(count, most_samples(model), "The number of samples")
        numbers = times / model.dt  # those within rounding of an integer are made that integer
        numbers = np.where(abs(numbers - np.round(numbers)) < 1e-9 + 1e-13 * numbers, np.round(numbers), numbers)
        values, error = _samples(model, np.interp(np.arange(count), numbers, inputs))
        return Sampled(values, model.dt, error)
    # A little past the end, so that a jump at the last time is seen.
    stop = float(times[-1]) * (1 + 1e-9) or 1e-100
    return _by_method_of_steps(model, Pieces.through(np.r_[times, 2 * stop], np.r_[inputs, inputs[-1]]), stop, math.nan)
