"""Judging many controllers at once on a grid of the plant's frequency response.

The figures found here only rank the candidates. What is reported of the chosen one comes from `margins`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.tuning.pid_form import warped
from rotpoly_core.design.tuning.structures import Structure, Values
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import corner_span, is_zero
from rotpoly_core.frequency.phase import phase_deg
from rotpoly_core.frequency.search_frequencies import delay_steps, frequencies_by_roots
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.measured_loops import NO_PHASE
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model

ROUGH_STRIDE = 11  # a rough search tries the usual shape and, of a PID's, one with zeros far apart too
_POINTS_PER_DECADE = 25
_MOST_MEASURED_POINTS = 600


class Response(NamedTuple):
    """A plant's frequency response on a grid."""

    omega: Array
    values: Array
    phase: Array  # in degrees, continuous


class Candidates(NamedTuple):
    """Controllers of one structure. Each array has an entry for each."""

    values: Values
    crossover: Array
    phase: Array  # in degrees at the crossover, leaving the sign aside
    sign: Array
    price: Array  # of its shape

    def values_of(self, index: int) -> dict[str, float]:
        """Return the parameters of one of them."""
        return {name: float(column[index]) for name, column in self.values.items()}


class Scores(NamedTuple):
    """How each candidate does with the worst of the plants."""

    phase_margin: Array  # in degrees, the least in size over all crossovers
    peak_sensitivity: Array
    crossovers: Array  # their number
    # Half turns of 1 + L about 0. Each unstable closed-loop pole takes one away, so only the greatest can be stable.
    winding: Array


def usable_band(plant: Model1D) -> tuple[float, float]:
    """Return the lowest and the highest frequency at which a crossover can be put."""
    low, high = plant.band
    if plant.sample_time:
        high = min(high, math.pi / plant.sample_time * (1 - 1e-6))
    return low, high


def values_at(plant: Model1D, omega: Array) -> Array:
    """Return the plant's response, with NaN at its zeros and poles."""
    with np.errstate(all="ignore"):
        values = delayed(plant, omega).to_complex()
    return np.where((abs(values) > 1e-200) & (abs(values) < 1e200), values, np.nan)


def require_tunable(plant: Model1D) -> None:
    """Refuse a plant for which no controller can be designed."""
    if not plant.is_real:
        raise RotpolyError("A plant with complex coefficients cannot be tuned for.")
    if not plant.has_roots and not plant.sweep().has_phase:
        raise RotpolyError(NO_PHASE)
    if plant.has_roots and is_zero(plant):
        raise RotpolyError("The plant's response is zero, so no controller can move it.")


def _grid(plant: Model1D, low: float, high: float) -> Array:
    """Return frequencies from `low` to `high` or, for measured data, all over its band."""
    if not plant.has_roots:
        omega = plant.sweep().omega
        stride = 1 + len(omega) // _MOST_MEASURED_POINTS
        even = np.geomspace(omega[0], omega[-1], 200).clip(omega[0], omega[-1])
        return np.unique(np.r_[omega[::stride], even])
    points = min(round(_POINTS_PER_DECADE * math.log10(high / low)), 600)
    omega = frequencies_by_roots(plant, low, high, points, (1e-4, 1e-4))
    return np.unique(np.r_[omega, delay_steps(plant.delay, low, high, 0.15, 100)])


@per_model
def _responses(_plant: Model1D) -> dict[tuple[float, float], Response]:
    """Return the store of a plant's responses by their range, which spares a moving slider the evaluation."""
    return {}


def response_around(plant: Model1D, slowest: float, fastest: float) -> Response:
    """Return the response from far below to far above both the plant's corners and these crossovers."""
    corners = corner_span(plant) if plant.has_roots else plant.band
    low = 10.0 ** math.floor(math.log10(min(corners[0], slowest)) - 2.5)
    high = min(10.0 ** math.ceil(math.log10(max(corners[1], fastest)) + 2.5), usable_band(plant)[1])
    store = _responses(plant)
    if (low, high) not in store:
        omega = _grid(plant, low, high)
        omega = omega[omega <= usable_band(plant)[1]]
        values = values_at(plant, omega)
        kept = np.isfinite(values)
        if kept.sum() < 2:
            raise RotpolyError("The plant's gain is too near to zero or infinity to design for.")
        store[low, high] = Response(omega[kept], values[kept], phase_deg(plant, omega[kept]))
    return store[low, high]


def needed_phase(values: Array, phase_margin: float, sign: Array | float) -> Array:
    """Return the phase in degrees that a controller of this sign needs where the plant has these values."""
    return (phase_margin - np.angle(sign * values, deg=True)) % 360 - 180


def candidates(
    plant: Model1D, structure: Structure, crossover: Array, phase: Array, sign: Array, shape_stride: int = 1
) -> Candidates:
    """Return every controller that puts the crossover at one of these frequencies, with its phase and sign there.

    The three arrays broadcast against each other. A `shape_stride` above 1 leaves shapes out, for a rough search.
    """
    settings, prices = (column[::shape_stride] for column in structure.shapes)
    crossover, phase, sign = (each.ravel() for each in np.broadcast_arrays(crossover, phase, sign))
    plant_gain = abs(values_at(plant, crossover.astype(float)))
    shape = np.tile(np.arange(len(prices)), len(crossover))
    crossover, phase, sign, plant_gain = (np.repeat(each, len(prices)) for each in (crossover, phase, sign, plant_gain))
    omega = warped(crossover, plant.sample_time)
    with np.errstate(all="ignore"):
        values = structure.solve(np.radians(phase), omega, *settings[shape].T)
        scale = sign / (plant_gain * abs(structure.response(values, 1j * omega)))
    kept = np.isfinite(scale) & np.all([column > 0 for column in values.values()], axis=0)
    values = {name: (column * scale if name in structure.gains else column)[kept] for name, column in values.items()}
    return Candidates(values, crossover[kept], phase[kept], sign[kept], prices[shape][kept])


def spread_candidates(
    plant: Model1D, structure: Structure, crossovers: Array, phase_margin: float, phase_count: int, shape_stride: int
) -> Candidates:
    """Return controllers of both signs for these crossovers, with the needed phase and with others of all sizes."""
    least, greatest = structure.phases
    signs = np.array([1.0, -1.0])[:, None, None]
    needed = needed_phase(values_at(plant, crossovers)[:, None], phase_margin, signs)
    others = np.unique(np.linspace(least, greatest, phase_count))
    if structure.has_integrator:
        # A plant whose gain rises with frequency may bear little but the integrator.
        others = np.r_[others, -89, -89.9, -89.999]
    everywhere = np.broadcast_to(others, (2, len(crossovers), len(others)))
    phases = np.concatenate([needed.clip(least, greatest), everywhere], axis=2)
    return candidates(plant, structure, crossovers[:, None], phases, signs, shape_stride)


def _scores_with(plant: Model1D, response: Response, structure: Structure, found: Candidates) -> Scores:
    """Return how each candidate does with one plant."""
    count = len(found.sign)
    s = 1j * warped(response.omega, plant.sample_time)
    controller = structure.response({name: column[:, None] for name, column in found.values.items()}, s)
    loop = controller * response.values
    gain = abs(loop)
    is_above = gain > 1
    sign_phase = np.where(found.sign < 0, 180.0, 0.0)

    def loop_phase(rows: Array, columns: Array | int) -> Array:
        """Return the loop's continuous phase. No structure's own phase leaves ±180°."""
        own = np.angle(controller[rows, columns] * found.sign[rows], deg=True)
        return own + sign_phase[rows] + response.phase[columns]

    rows, columns = np.nonzero(is_above[:, :-1] != is_above[:, 1:])
    before, after = np.log(gain[rows, columns]), np.log(gain[rows, columns + 1])
    share = before / (before - after)
    phase = (1 - share) * loop_phase(rows, columns) + share * loop_phase(rows, columns + 1)
    margin = np.full(count, 180.0)
    np.minimum.at(margin, rows, abs(phase % 360 - 180))

    # While |L| > 1, 1 + L turns with L, and while |L| < 1 it makes no turn at all.
    winding = np.zeros(count)
    np.add.at(winding, rows, 2 * np.round(phase / 360) * np.sign(before - after))
    first_phase = response.phase[0] + sign_phase - (90 if structure.has_integrator else 0)
    # An integrator takes the gain above 1 in the end, if need be at a crossover below the grid.
    is_cut_off = structure.has_integrator & ~is_above[:, 0]
    winding += np.where(is_cut_off, 2 * np.round(first_phase / 360), 0)
    winding -= np.where(is_above[:, 0] | is_cut_off, first_phase / 180, 0)
    winding += np.where(is_above[:, -1], loop_phase(np.arange(count), -1) / 180, 0)
    if not plant.has_roots:
        # Data gives no verdict on a loop that has a crossover outside its band.
        winding[is_above[:, -1] | is_cut_off] = -np.inf

    distance = abs(1 + loop)
    # Where the phase turns too fast for the grid, the loop may lie on the negative real axis between two points.
    is_fast = np.r_[abs(np.diff(response.phase)) > 45, False] & bool(plant.delay)
    distance[:, is_fast] = abs(1 - gain[:, is_fast])
    nearest = np.minimum(distance.min(axis=1), 2 * np.sin(np.radians(margin) / 2))
    crossovers = np.bincount(rows, minlength=count) + is_cut_off
    return Scores(margin, 1 / np.maximum(nearest, 1e-12), crossovers, winding)


def scores(plants: Sequence[Model1D], structure: Structure, found: Candidates) -> Scores:
    """Return how each candidate does with the worst of the plants. There must be a candidate."""
    slowest, fastest = found.crossover.min(), found.crossover.max()
    with np.errstate(all="ignore"):
        each = [_scores_with(plant, response_around(plant, slowest, fastest), structure, found) for plant in plants]
    margin, peak, crossovers, winding = (np.array(column) for column in zip(*each, strict=True))
    return Scores(margin.min(axis=0), peak.max(axis=0), crossovers.max(axis=0), winding.sum(axis=0))


def may_be_stable(found: Scores) -> Array:
    """Return which candidates have the fewest unstable closed-loop poles. If any is stable, these are."""
    return np.isfinite(found.winding) & (found.winding > found.winding.max() - 0.5)
