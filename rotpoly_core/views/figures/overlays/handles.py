"""Handles on a loop's plots. Which parameter moves which root is found by trying, so any formula has them."""

import cmath
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.loops.poles.root_locus import Locus
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.roots.root_set import in_s_plane
from rotpoly_core.views.figure import Figure, Handle, Pane, Pull
from rotpoly_core.views.figures.frequency.traces import Source
from rotpoly_core.views.gains import MOST_PARAMETERS, gain_powers, gain_pulls, tunable_model
from rotpoly_core.views.request import Request

_NUDGE = 1e-4
_HIGHEST_ORDER = 30


class _Root(NamedTuple):
    kind: str  # zero or pole
    place: complex  # in the s-plane, on or above the real axis
    size: tuple[str, float] | None  # the parameter that moves it, and that parameter's power in it
    damping: tuple[str, float] | None


def _roots_in_s(model: Model1D) -> list[Array]:
    found = [in_s_plane(roots, model.dt) for roots in (model.zero_set(), model.pole_set())]
    return [roots[(roots.imag >= 0) & (roots.real != 0)] for roots in found]


def _movable_roots(builder: Builder, loop: str) -> list[_Root]:
    values = builder.project.parameter_values
    model, names = tunable_model(builder, loop), design_parameters(builder.project, loop)[:MOST_PARAMETERS]
    names = [] if names == list(gain_powers(builder, loop))[:1] else names
    if not names or model.shape != (1, 1) or not model.has_roots or model.order > _HIGHEST_ORDER or not model.is_real:
        return []
    sides = _roots_in_s(model)
    places, powers = np.concatenate(sides), {}
    for key in names if places.size else ():
        with suppress(RotpolyError, ValueError):
            nudged = _roots_in_s(tunable_model(builder.trying({key: values[key] * (1 + _NUDGE)}), loop))
            moved = np.array(
                [new[np.argmin(abs(new - p))] for old, new in zip(sides, nudged, strict=True) for p in old]
            )
            sizes = np.log(abs(moved / places))
            powers[key] = np.round(
                np.array([sizes, np.log(abs(moved.real / places.real)) - sizes]) / math.log1p(_NUDGE), 3
            )

    def mover(row: int, index: int) -> tuple[str, float] | None:
        """Of those that move it, the one that moves least else."""
        able = [
            key for key, p in powers.items() if 0.2 < abs(p[row, index]) < 5 and not (row and abs(p[0, index]) > 0.2)
        ]
        best = min(
            able, key=lambda key: (int((abs(powers[key]) > 0.2).sum()), -abs(powers[key][row, index])), default=None
        )
        return None if best is None else (best, float(powers[best][row, index]))

    kinds = ["zero"] * len(sides[0]) + ["pole"] * len(sides[1])
    roots = [
        _Root(kind, place, mover(0, k), mover(1, k))
        for k, (kind, place) in enumerate(zip(kinds, places.tolist(), strict=True))
    ]
    return [root for root in dict.fromkeys(roots) if root.size or root.damping]


def _frequency(point: complex) -> float:
    return 10 ** min(max(point.real, -150), 150)


def _level(per_decade: float, point: complex) -> float:
    return 10 ** min(max(point.imag / per_decade, -150), 150)


def _width(centre: float, point: complex) -> float:
    """The damping of a notch's poles, from where its upper edge is."""
    return min(math.sinh(math.log(10) * min(max(point.real - centre, 1e-3), 1)), 0.99)


def _in_s(dt: float | None, point: complex) -> complex:
    return (point if dt is None else cmath.log(point or 1e-9) / dt) or 1e-150


def _size(dt: float | None, is_real: bool, point: complex) -> float:
    return abs(_in_s(dt, point.real if is_real else point))


def _damping(dt: float | None, point: complex) -> float:
    return min(max(abs(_in_s(dt, point).real) / abs(_in_s(dt, point)), 1e-4), 0.999)


def _gain_along(branch: Array, gains: Array, point: complex) -> float:
    """At the nearest point of a branch or of its mirror image."""
    starts, moves, best = branch[:-1], np.diff(branch), (math.inf, 1.0)
    for target in (point, point.conjugate()):
        with np.errstate(all="ignore"):
            shares = np.clip(np.nan_to_num(((target - starts) / moves).real), 0, 1)
        k = int(np.argmin(distances := np.nan_to_num(abs(starts + shares * moves - target), nan=np.inf)))
        best = min(best, (distances[k], gains[k] * (gains[k + 1] / gains[k]) ** shares[k]))
    return float(best[1])


def _handle(
    request: Request,
    name: str,
    point: complex,
    *movers: tuple[tuple[str, float] | None, int, Callable[[complex], float]],
) -> list[Handle]:
    values = request.builder.project.parameter_values
    pulls = tuple(Pull(by[0], values[by[0]], sign * by[1], measure) for by, sign, measure in movers if by)
    title = f"{name} ({', '.join(pull.parameter for pull in pulls)})"
    return [Handle(title, point, pulls)] if pulls and cmath.isfinite(point) else []


def add_bode_handles(figure: Figure, request: Request) -> None:
    pane, name, per_decade = figure.panes[0], request.draft.name, 20 * request.view.per_db
    curve, level = pane.curves[0], partial(_level, per_decade)
    points = curve.x + 1j * np.where(np.isfinite(curve.y), curve.y, np.nan)
    if not np.isfinite(points).any():
        return
    pulls = gain_pulls(request.builder, name, level)
    pane.handles.append(Handle("Gain", complex(points[np.nanargmin(abs(points.imag))]), pulls, points, True))

    def on_curve(omega: float) -> complex:
        if omega > nyquist_frequency(request.subject.model):
            return complex(math.nan)
        height = Source(request.subject).sample(np.array([omega])).magnitude_db[0] * request.view.per_db
        return complex(request.view.log_frequency(omega), height)

    roots = _movable_roots(request.builder, name)
    for root in roots:
        size, sign = abs(root.place), 1 if root.kind == "zero" else -1
        if (
            sign < 0
            and root.place.imag
            and any(r.kind == "zero" and r.place.imag and r.size == root.size for r in roots)
        ):
            edge = size * math.exp(math.asinh(abs(root.place.real) / size))
            width = partial(_width, request.view.log_frequency(size))
            pane.handles += _handle(request, "Width", on_curve(edge), (root.damping, 1, width))
        else:
            pane.handles += _handle(
                request, root.kind.title(), on_curve(size), (root.size, 1, _frequency), (root.damping, sign, level)
            )


def add_locus_handles(pane: Pane, request: Request, locus: Locus, marked: Array, gain: float) -> None:
    """`marked` are the closed-loop poles at the gain."""
    name, dt, first = request.draft.name, request.subject.model.dt, int(locus.gains[0] == 0)
    gains, branches = locus.gains[first:], locus.branches[first:]
    pulls, here = gain_pulls(request.builder, name), branches[np.argmin(abs(np.log(gains / abs(gain))))]
    pulls = tuple(pull._replace(value=pull.value * abs(gain) ** pull.power) for pull in pulls)
    sign = 1 if gain > 0 else -1
    pane.handles.append(Handle("Gain", complex(math.nan), pulls, is_gain=True, sign=sign))
    for pole in sorted(marked.tolist(), key=lambda pole: -pole.real)[:40] if np.isfinite(here).any() else ():
        measure = partial(_gain_along, branches[:, np.nanargmin(abs(here - pole))], gains)
        pane.handles.append(
            Handle("Closed-loop pole", pole, tuple(p._replace(measure=measure) for p in pulls), None, True, sign)
        )
    for root in _movable_roots(request.builder, name):
        movers = (root.size, 1, partial(_size, dt, not root.place.imag)), (root.damping, 1, partial(_damping, dt))
        for place in dict.fromkeys((root.place, root.place.conjugate())):
            pane.handles += _handle(request, root.kind.title(), place if dt is None else cmath.exp(place * dt), *movers)
