"""Stand-ins for the views that cannot take a delay exactly. Each comes with the note that says so."""

from rotpoly_core.loops.pole_counts import with_whole_samples
from rotpoly_core.models import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import Factored, as_factored
from rotpoly_core.models.frozen import per_model

PADE_ORDER = 8
_PADE_NOTE = f"A delay inside a loop or sum is replaced by its Padé approximant of order {PADE_ORDER} in this view."
_ROUNDED_NOTE = "The delay is rounded up to a whole number of samples in this view."

Approximation = tuple[Model1D, list[str]]


@per_model
def without_internal_delays(model: Model1D) -> Approximation:
    if model.delayed_factors():
        return algebra.with_internal_delays_approximated(as_factored(model), PADE_ORDER), [_PADE_NOTE]
    return model, []


@per_model
def without_any_delay(model: Model1D) -> Approximation:
    model, notes = without_internal_delays(model)
    if not model.delay:
        return model, notes
    if model.dt is not None:
        whole = as_factored(with_whole_samples(model))
        notes = [_ROUNDED_NOTE] * (algebra.delay_in_samples(model) is None)
        return algebra.with_samples_as_poles(whole, round(whole.delay / model.dt)), notes
    factored = as_factored(model)
    return algebra.multiply(factored.replaced(lag=0), algebra.approximant(factored.lag, PADE_ORDER)), [_PADE_NOTE]


@per_model
def closed(model: Model1D) -> Approximation:
    """L/(1 + L). The delay on the way to the output stays exact; only the one round the loop is approximated."""
    if model.dt is not None or model.delayed_factors():
        loop, notes = without_any_delay(model)
        return algebra.closed_by(as_factored(loop), Factored()), notes
    factored = as_factored(model)
    back = algebra.approximant(factored.lag, PADE_ORDER) if model.delay else Factored()
    return algebra.closed_by(factored.replaced(lag=0), back).replaced(lag=factored.lag), [_PADE_NOTE] * bool(
        model.delay
    )
