"""The choice of method: modes where there is an exact form, steps round a delay, samples in discrete time."""

import math
from functools import partial

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ONE, Ratio, X
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import require_at_most
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import as_factored, multiplied_out
from rotpoly_core.simulation.difference_equation import affordable_samples, filtered, stepped
from rotpoly_core.simulation.modal import ExactModal, eigenmodes
from rotpoly_core.simulation.networks import network_of_matrices, network_of_quotient, simulated
from rotpoly_core.simulation.pieces import Pieces
from rotpoly_core.simulation.signals import Sampled, Signal, sample_numbers

_MOST_DIRECT_SAMPLES = 100_000  # beyond them a model of modest order is quicker by its modes
_MODAL_ORDER = 64
UNIT_STEP = Pieces(np.array([0.0, 1e308]), np.array([[1.0, 0.0]]))


def sides_of(model: Model1D) -> tuple[Quasi, Quasi]:
    """Return a model's numerator and denominator, multiplied out and without the overall delay."""
    factored = algebra.without_systems(as_factored(model))
    return multiplied_out(factored.numerator) * Quasi.of(factored.gain), multiplied_out(factored.denominator)


def has_only_matrices(model: Model1D) -> bool:
    """Whether a model is known only in state space, with neither an exact fraction nor delays inside."""
    return not (model.has_exact_form or model.delayed_factors())


def _samples(model: Model1D, inputs: Array) -> tuple[Array, float]:
    """Return a discrete model's output for some input samples, and its estimated error as a share of its peak."""
    if model.has_exact_form:
        return filtered(model.exact_form(), inputs), 0.0
    return stepped(model.realization(), inputs)


def _most_samples(model: Model1D) -> int:
    """Return how many samples of a discrete model can be simulated in a reasonable time."""
    return affordable_samples(model.order if model.has_exact_form else model.order**2 // 2)


def _sampled_step(model: Model1D, dt: float, span: float, final: float) -> Sampled:
    """Return a discrete step response over `span` seconds, doubled in length until it has reached any `final`."""
    most = _most_samples(model)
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


def step_signal(model: Model1D, span: float, final: float) -> Signal:
    """Return a proper model's step response without its overall delay, for `span` seconds or until it settles.

    `final` is the value at which it settles, or NaN if it does not.
    """
    dt = model.dt
    is_long = dt is None or span / dt > _MOST_DIRECT_SAMPLES
    if has_only_matrices(model) and (is_long or span / (dt or 1) * 3 > _most_samples(model)):
        modal = eigenmodes(model.realization(), final, span, dt)
        if modal:
            return modal
    elif model.has_exact_form and dt is None:
        num, den = model.exact_form()
        return ExactModal(Ratio(num, den * X), final, span, None)
    elif model.has_exact_form and is_long and model.exact_form().den.without_origin_roots().degree <= _MODAL_ORDER:
        num, den = model.exact_form()
        head = filtered(model.exact_form(), np.ones(den.origin_order + 1))
        return ExactModal(Ratio(num * X, den * (X - ONE)), final, span, dt, head)
    return _by_method_of_steps(model, UNIT_STEP, span, final) if dt is None else _sampled_step(model, dt, span, final)


def driven_signal(model: Model1D, times: Array, inputs: Array) -> Signal:
    """Return the response, without the overall delay, to straight lines through the inputs. `times` start at 0."""
    if model.dt is not None:
        count = int(sample_numbers(times[-1], model.dt)) + 1
        require_at_most(count, _most_samples(model), "The number of samples")
        numbers = times / model.dt  # those within rounding of an integer are made that integer
        numbers = np.where(abs(numbers - np.round(numbers)) < 1e-9 + 1e-13 * numbers, np.round(numbers), numbers)
        values, error = _samples(model, np.interp(np.arange(count), numbers, inputs))
        return Sampled(values, model.dt, error)
    # A little past the end, so that a jump at the last time is seen.
    stop = float(times[-1]) * (1 + 1e-9) or 1e-100
    return _by_method_of_steps(model, Pieces.through(np.r_[times, 2 * stop], np.r_[inputs, inputs[-1]]), stop, math.nan)
