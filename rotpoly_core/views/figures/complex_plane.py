"""The pole-zero map, the root locus and the symmetric root locus."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import longest_internal_delay
from rotpoly_core.limits import MAX_LOCUS_ORDER
from rotpoly_core.loops.optimal import optimal_poles, quadratic_cost, symmetric_loop, why_cost_is_infinite
from rotpoly_core.loops.pole_counts import closed_loop_count, closed_loop_poles
from rotpoly_core.loops.root_locus import Locus, root_locus
from rotpoly_core.models.algebra import scaled_by
from rotpoly_core.models.contract import Model1D
from rotpoly_core.views.figure import Curve, Figure, Pane, Text, TextTable, joined, polyline, span_of
from rotpoly_core.views.figures.approximation import without_any_delay, without_internal_delays
from rotpoly_core.views.request import Request

_DAMPINGS = (0.1, 0.3, 0.5, 0.7, 0.9)
_HALF_TURN = np.linspace(0, np.pi, 121)


def _round_step(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size))
    return decade * max(factor for factor in (1, 2, 5) if factor * decade <= size * (1 + 1e-12))


def _continuous_grid(pane: Pane, x_span: tuple[float, float], y_span: tuple[float, float]) -> None:
    reach = max(map(abs, (*x_span, *y_span)))
    rays = [complex(-damping, math.sqrt(1 - damping**2)) for damping in _DAMPINGS]
    radii = _round_step(reach / 3) * np.arange(1, 13)
    lines = [4 * reach * np.array([ray, 0, ray.conjugate()]) for ray in rays]
    pane.curves.append(polyline(lines + [1j * radius * np.exp(1j * _HALF_TURN) for radius in radii], "faint"))
    for damping, ray in zip(_DAMPINGS, rays, strict=True):
        place = 0.88 * ray * min(abs(x_span[0] / ray.real), abs(y_span[1] / ray.imag))
        pane.texts.append(Text(place.real, place.imag, f"ζ {damping}", "guide"))
    pane.texts += [Text(0, -radius, f"ωn {brief(radius)}", "guide") for radius in radii]


def _discrete_grid(pane: Pane) -> None:
    spirals = [np.exp(_HALF_TURN * (1j - damping / math.sqrt(1 - damping**2))) for damping in _DAMPINGS]
    fractions = (0.2, 0.4, 0.6, 0.8)
    arcs = [np.exp(1j * fraction * np.pi * np.exp(1j * _HALF_TURN)) for fraction in fractions]
    pane.curves.append(polyline([*spirals, *np.conj(spirals), *arcs], "faint"))
    pane.curves.append(polyline([np.exp(2j * _HALF_TURN)], "guide"))
    pane.texts += [
        Text(s[55].real, s[55].imag, f"ζ {d}", "guide") for d, s in zip(_DAMPINGS[:4], spirals, strict=False)
    ]
    pane.texts += [
        Text(arc[-1].real, arc[-1].imag, f"{f}π/dt", "guide") for f, arc in zip(fractions, arcs, strict=True)
    ]


def _plane(request: Request, points: list[Array], padding: float, damping_grid: bool = True) -> Pane:
    discrete = request.subject.model.dt is not None
    points = [*points, np.array([-1 - 1j, 1 + 1j] if discrete else [0j])]
    size = max(float(np.nanmax(abs(part), initial=0)) for part in points) or 1.0
    labels = ("Re z (ratio)", "Im z (ratio)") if discrete else ("Re s (1/s)", "Im s (rad/s)")
    x_span, y_span = (span_of([part(p) for p in points], size, padding=padding) for part in (np.real, np.imag))
    pane = Pane(
        *labels,
        x_span,
        y_span,
        equal_aspect=True,
        zooms_in_y=True,
        grid=not damping_grid,
        horizontals=[0.0],
        verticals=[0.0],
    )
    if discrete:
        _discrete_grid(pane)
    elif damping_grid:
        _continuous_grid(pane, *(request.window or (x_span, y_span)))
    return pane


def _mark_roots(pane: Pane, roots: Array, symbol: str, colour: int | str, label: str) -> None:
    pane.mark(roots, symbol, colour, label)
    values, counts = np.unique(roots, return_counts=True)
    pane.texts[:0] = [
        Text(v.real, v.imag, f"×{count}", colour) for v, count in zip(values, counts, strict=True) if count > 1
    ]


def _root_table(request: Request, title: str, groups: list[tuple[str, Array, float | None]]) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for kind, roots, dt in groups:
        paired = np.allclose(np.sort(roots), np.sort(roots.conj()), rtol=1e-12, atol=0)
        for root in sorted(
            (roots[roots.imag >= 0] if paired else roots).tolist(), key=lambda r: abs(r - (dt is not None))
        ):
            s = root if dt is None else complex(np.log(root + 0j)) / dt if root else complex(-math.inf)
            s = complex(0, s.imag) if dt and abs(s.real * dt) < 1e-15 else s
            damping = 1.0 if math.isinf(s.real) else -s.real / abs(s) if s else math.nan
            text = f"{brief(root.real, 6)} ± {brief(root.imag, 6)}j" if paired and root.imag else brief(root, 6)
            rows.append(
                (
                    kind,
                    text,
                    "—" if math.isnan(damping) else brief(damping),
                    brief(abs(s) / request.view.rad_per_unit, 5),
                )
            )
    return TextTable(title, ("Kind", "Value", "Damping ζ", f"Natural frequency ({request.view.frequency_unit})"), rows)


def _dominant(roots: Array, model: Model1D) -> Array:
    """To frame the plot by. A Padé approximant brings roots of its own, which lie far out and mean nothing."""
    delay = max(model.delay, longest_internal_delay(model))
    if not delay or model.dt is not None:
        return roots
    own = abs(np.r_[model.pole_set().values, model.zero_set().values]).max(initial=0)
    return roots[abs(roots) <= max(1.001 * own, 3 / delay)]


def _own_only(request: Request) -> list[str]:
    return ["Only the selected model is drawn in this view."] * (len(request.subjects) > 1)


def pole_zero_figure(request: Request) -> Figure:
    first = request.subject
    same_plane = [s for s in request.subjects if (s.model.dt is None) == (first.model.dt is None)]
    notes = [
        f"{s.label} is not shown: its roots lie in another plane." for s in request.subjects if s not in same_plane
    ]
    layers = []
    for subject in same_plane:
        model, approximated = without_internal_delays(subject.model)
        notes += approximated + ["The delay itself adds no poles or zeros."] * bool(model.delay)
        layers += [
            (subject, "pole", "cross", model.pole_set().values),
            (subject, "zero", "ring", model.zero_set().values),
        ]
    if request.view.closed_loop:
        loop, approximated = without_any_delay(first.model)
        found = closed_loop_poles(loop)
        notes += ["The closed-loop poles cannot be found at this order."] if found is None else approximated
        layers += [] if found is None else [(first, "closed-loop pole", "square", found.values)]
    pane = _plane(request, [_dominant(roots, subject.model) for subject, *_, roots in layers], 0.12)
    for subject, kind, symbol, roots in layers:
        _mark_roots(pane, roots, symbol, subject.colour, f"{subject.label} {kind}s")
    groups = [(f"{subject.label} {kind}", roots, subject.model.dt) for subject, kind, _, roots in layers]
    return Figure(
        [pane], "", list(dict.fromkeys(request.notes + notes)), _root_table(request, "Poles and zeros", groups)
    )


def _locus_pane(request: Request, locus: Locus, framed: list[Array], marked: Array, label: str, grid: bool) -> Pane:
    colour = request.subject.colour
    pane = _plane(request, framed, 0.1, grid)
    branches = locus.branches.copy()
    # A branch that passes through infinity must not be drawn straight across.
    far = 10 * np.abs(np.r_[locus.poles, locus.zeros, 1e-300]).max()
    branches[1:][(abs(np.diff(branches, axis=0)) > abs(branches[1:])) & (abs(branches[1:]) > far)] = np.nan
    points = joined(list(branches.T))
    pane.curves.append(Curve(points.real, points.imag, colour, label=f"Locus of {request.subject.label}"))
    _mark_roots(pane, locus.poles, "cross", "ink", "Poles")
    _mark_roots(pane, locus.zeros, "ring", "ink", "Zeros")
    _mark_roots(pane, marked, "diamond", colour + 1, label)
    return pane


def root_locus_figure(request: Request) -> Figure:
    model, gain = request.subject.model, request.view.locus_gain
    loop, notes = without_any_delay(model)
    locus, found = root_locus(loop), closed_loop_poles(scaled_by(loop, gain))
    marked = np.zeros(0, complex) if found is None else found.values
    framed = [_dominant(roots, model) for roots in (locus.poles, locus.zeros, marked)]
    reach = 1.5 * abs(np.concatenate(framed)).max(initial=0)
    framed.append(locus.branches[abs(locus.branches) < reach])
    pane = _locus_pane(request, locus, framed, marked, f"Closed-loop poles at k = {brief(gain)}", True)
    verdict = closed_loop_count(scaled_by(model, gain)).verdict
    table = _root_table(request, "Closed-loop poles", [("closed-loop pole", marked, model.dt)])
    return Figure(
        [pane],
        f"Poles of 1 + k·L.  At k = {brief(gain)} the closed loop is {verdict}.",
        notes + _own_only(request),
        table,
    )


def optimal_figure(request: Request) -> Figure:
    model, rho = request.subject.model, request.view.rho
    poles, reason = optimal_poles(model, rho), why_cost_is_infinite(model)
    cost = f"infinite, because {reason}" if reason else brief(quadratic_cost(model), 10)
    notes = ["The delay changes neither the cost nor the locus, and is left out."] * bool(model.delay) + _own_only(
        request
    )
    label = f"Optimal poles at ρ = {brief(rho)}"
    if not model.order:
        raise RotpolyError("A pure gain has no poles to place.")
    if model.order <= MAX_LOCUS_ORDER // 2:
        locus = root_locus(symmetric_loop(model))
        pane = _locus_pane(request, locus, [locus.poles, locus.zeros, poles, -poles.conj()], poles, label, False)
    else:
        notes.append(f"The locus is drawn up to order {MAX_LOCUS_ORDER // 2}; only the optimal poles are shown.")
        pane = _plane(request, [poles], 0.12, False)
        _mark_roots(pane, poles, "diamond", request.subject.colour, label)
    table = _root_table(request, "Optimal poles", [("optimal pole", poles, None)])
    return Figure([pane], f"The poles that minimise ∫(ρy² + u²)dt.  Quadratic cost of the model: {cost}.", notes, table)
