"""Handles on a loop's plots. Which parameter moves which root is found by trying, so any formula has them."""

import cmath
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.loops.poles.root_locus import Locus
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.project.view_settings import FrequencyAxis
from rotpoly_core.roots.root_set import in_s_plane
from rotpoly_core.views.figure import Figure, Handle, Pane, Pull
from rotpoly_core.views.figures.frequency.traces import Source
from rotpoly_core.views.gains import MOST_PARAMETERS, gain_pulls, tunable_key, tunable_model
from rotpoly_core.views.request import Request

_NUDGE = 1e-4  # the relative change of a parameter by which its effect on the roots is measured
_HIGHEST_ORDER = 30
# A parameter moves a root if the root goes with a power of it between these. Usual powers are ±½, ±1 and ±2.
_LEAST_POWER = 0.2
_GREATEST_POWER = 5
_FORETOLD = 0.01  # powers still hold if they put each root within this share of its place, which is about a pixel
_SIZE = 0
_DAMPING = 1  # the rows of a table of powers


_Mover = tuple[str, float]  # a parameter, and its power in what it moves


class _Movers(NamedTuple):
    """The parameters that move one root's size and its damping, where there are any."""

    size: _Mover | None
    damping: _Mover | None


class _Root(NamedTuple):
    """A root of the controller, with the parameters that move it."""

    kind: str  # zero or pole
    place: complex  # in the s-plane, on or above the real axis
    size: _Mover | None
    damping: _Mover | None


class _Nudged(NamedTuple):
    """What nudging a controller's parameters found, and where."""

    key: object  # all that the controller depends on, apart from these parameters' values
    values: dict[str, float]
    counts: list[int]  # of its zeros and of its poles
    powers: dict[str, Array]
    logarithms: Array  # of the roots' sizes and dampings
    movers: list[_Movers]


def _roots_in_s(model: Model1D) -> list[Array]:
    """Return a model's zeros and its poles in the s-plane: one of each pair, and none on the imaginary axis."""
    found = [in_s_plane(roots, model.dt) for roots in (model.zero_set(), model.pole_set())]
    return [roots[(roots.imag >= 0) & (roots.real != 0)] for roots in found]


def _nudged_powers(builder: Builder, loop: str, names: list[str], sides: list[Array]) -> dict[str, Array]:
    """Return each parameter's power in the size and the damping of each root, found by nudging that parameter."""
    values = builder.project.parameter_values
    places = np.concatenate(sides)
    powers = {}
    for key in names:
        with suppress(RotpolyError, ValueError):
            nudged = _roots_in_s(tunable_model(builder.trying({key: values[key] * (1 + _NUDGE)}), loop))
            moved = np.array(
                [new[np.argmin(abs(new - p))] for old, new in zip(sides, nudged, strict=True) for p in old]
            )
            sizes = np.log(abs(moved / places))
            powers[key] = np.round(
                np.array([sizes, np.log(abs(moved.real / places.real)) - sizes]) / math.log1p(_NUDGE), 3
            )
    return powers


def _best_movers(powers: dict[str, Array], count: int) -> list[_Movers]:
    """Return for each of `count` roots the parameters that move its size and its damping, and least else."""
    tables = {key: table.tolist() for key, table in powers.items()}
    moved_counts = {key: int((abs(table) > _LEAST_POWER).sum()) for key, table in powers.items()}

    def mover(row: int, index: int) -> _Mover | None:
        """Return the best parameter for one root's size or damping, with its power, or None."""
        able = []
        for key, table in tables.items():
            spoils_size = row == _DAMPING and abs(table[_SIZE][index]) > _LEAST_POWER
            if _LEAST_POWER < abs(table[row][index]) < _GREATEST_POWER and not spoils_size:
                able.append(key)
        if not able:
            return None
        best = min(able, key=lambda key: (moved_counts[key], -abs(tables[key][row][index])))
        return best, tables[best][row][index]

    return [_Movers(mover(_SIZE, index), mover(_DAMPING, index)) for index in range(count)]


def _carried_movers(known: _Nudged, values: dict[str, float], sides: list[Array]) -> list[_Movers] | None:
    """Return an earlier nudging's movers for the present roots, or None unless its powers foretell all of these."""
    if list(map(len, sides)) != known.counts:
        return None
    with np.errstate(all="ignore"):
        foretold = known.logarithms
        for key, table in known.powers.items():
            if values[key] != known.values[key]:
                foretold = foretold + table * np.log(np.divide(values[key], known.values[key]))
        misses = abs(_logarithms(np.concatenate(sides))[:, :, None] - foretold[:, None, :]).sum(axis=0)
    zeros = known.counts[0]
    misses[:zeros, zeros:] = misses[zeros:, :zeros] = np.inf  # a zero does not become a pole
    order = misses.argmin(axis=1).tolist()  # for each present root, the earlier one that has moved there
    if len(set(order)) < len(order) or not all(misses[k, old] < _FORETOLD for k, old in enumerate(order)):
        return None
    return [known.movers[old] for old in order]


def _logarithms(places: Array) -> Array:
    """Return the logarithms of the roots' sizes and dampings, in the rows of a table of powers."""
    return np.log([abs(places), abs(places.real / places)])


def _movers(request: Request, names: list[str], sides: list[Array]) -> list[_Movers]:
    """Return the parameters that move each root. A drag goes on with the last ones found for as long as they hold."""
    builder = request.builder
    loop = request.draft.name
    values = builder.project.parameter_values
    key = tunable_key(builder, loop, names), names
    known = builder.memory.get(_movers)
    if request.is_quick and known is not None and known.key == key:
        carried = _carried_movers(known, values, sides)
        if carried is not None:
            return carried
    powers = _nudged_powers(builder, loop, names, sides)
    places = np.concatenate(sides)
    movers = _best_movers(powers, len(places))
    builder.memory[_movers] = _Nudged(key, values, list(map(len, sides)), powers, _logarithms(places), movers)
    return movers


def _movable_roots(request: Request, of_gain: tuple[Pull, ...]) -> list[_Root]:
    """Return the controller's roots whose size or damping a parameter moves. `of_gain` is what sets the gain."""
    builder = request.builder
    loop = request.draft.name
    model = tunable_model(builder, loop)
    names = design_parameters(builder.project, loop)[:MOST_PARAMETERS]
    names = [] if names == [of_gain[0].parameter] else names
    if not names or model.shape != (1, 1) or not model.has_roots or model.order > _HIGHEST_ORDER or not model.is_real:
        return []
    sides = _roots_in_s(model)
    places = np.concatenate(sides)
    if not places.size:
        return []
    kinds = ["zero"] * len(sides[0]) + ["pole"] * len(sides[1])
    movers = _movers(request, names, sides)
    roots = [_Root(kind, place, *own) for kind, place, own in zip(kinds, places.tolist(), movers, strict=True)]
    return [root for root in dict.fromkeys(roots) if root.size or root.damping]


def _frequency(axis: FrequencyAxis, corner: float, point: complex) -> float:
    """Return the frequency of a corner that is dragged to a point of a Bode plot. It stops short of a linear 0."""
    least = corner / 1000 if axis.scale == "linear" else 1e-150
    return min(max(float(axis.omega_at(point.real)), least), 1e150)


def _level(per_decade: float, point: complex) -> float:
    """Return the gain at a point of a Bode plot, where a factor of ten is `per_decade` high."""
    return 10 ** min(max(point.imag / per_decade, -150), 150)


def _width(axis: FrequencyAxis, centre: float, point: complex) -> float:
    """Return the damping of a notch's poles, given the notch's centre and its upper edge on a Bode plot."""
    decades = math.log10(_frequency(axis, centre, point) / centre)
    return min(math.sinh(math.log(10) * min(max(decades, 1e-3), 1)), 0.99)


def _in_s(dt: float | None, point: complex) -> complex:
    """Return the point of the s-plane that a point of the plot stands for. It is never 0, so it can be divided by."""
    s = point if dt is None else cmath.log(point or 1e-9) / dt
    return s or 1e-150


def _size(dt: float | None, is_real: bool, point: complex) -> float:
    """Return the natural frequency of a root that is dragged to a point. A real root stays on the real axis."""
    return abs(_in_s(dt, point.real if is_real else point))


def _damping(dt: float | None, point: complex) -> float:
    """Return the damping ratio of a root that is dragged to a point, kept strictly between 0 and 1."""
    return min(max(abs(_in_s(dt, point).real) / abs(_in_s(dt, point)), 1e-4), 0.999)


def _gain_along(branch: Array, gains: Array, point: complex) -> float:
    """Return the gain at the place on a locus branch, or on its mirror image, that is nearest to a point."""
    starts = branch[:-1]
    moves = np.diff(branch)
    best = (math.inf, 1.0)
    for target in (point, point.conjugate()):
        with np.errstate(all="ignore"):
            shares = np.clip(np.nan_to_num(((target - starts) / moves).real), 0, 1)
        distances = np.nan_to_num(abs(starts + shares * moves - target), nan=np.inf)
        k = int(np.argmin(distances))
        best = min(best, (distances[k], gains[k] * (gains[k + 1] / gains[k]) ** shares[k]))
    return float(best[1])


def _handle(
    request: Request,
    name: str,
    point: complex,
    *movers: tuple[_Mover | None, int, Callable[[complex], float]],
) -> list[Handle]:
    """Return a list with the handle at a point, or an empty one if no parameter follows it.

    Each mover is ((parameter, power) or None, sign of the power, measure of the handle's place).
    """
    parameters = request.builder.project.parameters
    pulls = []
    for mover, sign, measure in movers:
        if mover:
            parameter, power = mover
            pulls.append(Pull(parameter, parameters[parameter].value, sign * power, measure))
    title = f"{name} ({', '.join(pull.parameter for pull in pulls)})"
    return [Handle(title, point, tuple(pulls))] if pulls and cmath.isfinite(point) else []


def _on_magnitude(request: Request, omega: Array) -> Array:
    """Return the points of the magnitude curve at some frequencies, as x + jy, or NaN above half the sample rate."""
    points = np.full(len(omega), complex(math.nan))
    is_drawn = omega <= nyquist_frequency(request.subject.model)
    if is_drawn.any():
        points.real[is_drawn] = request.view.frequency_axis.place(omega[is_drawn])
        points.imag[is_drawn] = Source(request.subject).sample(omega[is_drawn]).magnitude_db * request.view.per_db
    return points


def add_bode_handles(figure: Figure, request: Request) -> None:
    """Add handles to a Bode plot's magnitude: for the gain, and for each root that a parameter moves."""
    pane = figure.panes[0]
    name = request.draft.name
    per_decade = 20 * request.view.per_db
    curve = pane.curves[0]
    level = partial(_level, per_decade)
    points = curve.x + 1j * np.where(np.isfinite(curve.y), curve.y, np.nan)
    if not np.isfinite(points).any():
        return
    pulls = gain_pulls(request.builder, name, level, request.is_quick)
    nearest_unity = complex(points[np.fmin(abs(points.imag), np.inf).argmin()])  # NaN never wins
    pane.handles.append(Handle("Gain", nearest_unity, pulls, points, True))

    roots = _movable_roots(request, pulls)
    wanted: list[tuple[str, float, list[Any]]] = []  # each handle's name, frequency and what it moves
    for root in roots:
        size = abs(root.place)
        sign = 1 if root.kind == "zero" else -1
        # A notch's poles share their frequency with its zeros, so their handle sits at the notch's edge.
        shares_frequency = any(r.kind == "zero" and r.place.imag and r.size == root.size for r in roots)
        if root.kind == "pole" and root.place.imag and shares_frequency:
            edge = size * math.exp(math.asinh(abs(root.place.real) / size))
            width = partial(_width, request.view.frequency_axis, size)
            wanted.append(("Width", edge, [(root.damping, 1, width)]))
        else:
            frequency = partial(_frequency, request.view.frequency_axis, size)
            wanted.append((root.kind.title(), size, [(root.size, 1, frequency), (root.damping, sign, level)]))
    places = _on_magnitude(request, np.array([omega for _, omega, _ in wanted]))
    for (title, _, movers), place in zip(wanted, places.tolist(), strict=True):
        pane.handles += _handle(request, title, place, *movers)


def add_locus_handles(pane: Pane, request: Request, locus: Locus, marked: Array, gain: float) -> None:
    """Add handles to a root locus: for the closed-loop poles `marked` at this gain, and the controller's roots."""
    name = request.draft.name
    dt = request.subject.model.dt
    first = int(locus.gains[0] == 0)
    gains = locus.gains[first:]
    branches = locus.branches[first:]
    pulls = gain_pulls(request.builder, name, is_quick=request.is_quick)
    here = branches[np.argmin(abs(np.log(gains / abs(gain))))]
    pulls = tuple(pull._replace(value=pull.value * abs(gain) ** pull.power) for pull in pulls)
    sign = 1 if gain > 0 else -1
    pane.handles.append(Handle("Gain", complex(math.nan), pulls, is_gain=True, sign=sign))
    rightmost = sorted(marked.tolist(), key=lambda pole: -pole.real)[:40] if np.isfinite(here).any() else []
    here = np.where(np.isnan(here), np.inf, here)
    for pole in rightmost:
        measure = partial(_gain_along, branches[:, abs(here - pole).argmin()], gains)
        pane.handles.append(
            Handle("Closed-loop pole", pole, tuple(p._replace(measure=measure) for p in pulls), None, True, sign)
        )
    for root in _movable_roots(request, pulls):
        movers = (root.size, 1, partial(_size, dt, not root.place.imag)), (root.damping, 1, partial(_damping, dt))
        for place in dict.fromkeys((root.place, root.place.conjugate())):
            pane.handles += _handle(request, root.kind.title(), place if dt is None else cmath.exp(place * dt), *movers)
