"""The pole-zero map, the root locus and the symmetric root locus."""

import math
import warnings

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.loop.parts import sampled
from rotpoly_core.design.state_feedback.gains import output_optimal_gain
from rotpoly_core.errors import AccuracyWarning, RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import total_delay
from rotpoly_core.language.names import as_written
from rotpoly_core.limits import MAX_LOCUS_ORDER
from rotpoly_core.loops.multiloop import closed_poles_of
from rotpoly_core.loops.poles.delayed_roots import EndlessRoots, all_closed_loop_poles, all_poles, all_zeros
from rotpoly_core.loops.poles.optimal import optimal_poles, quadratic_cost, symmetric_loop, why_cost_is_infinite
from rotpoly_core.loops.poles.pole_counts import ROUNDED_DELAY, closed_loop_count, with_delay_as_poles
from rotpoly_core.loops.poles.poles_and_zeros import doubt_note, mimo_zeros
from rotpoly_core.loops.poles.root_locus import Locus, root_locus
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.arithmetic.algebra import has_fractional_delay, scaled_by
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.regulator_loops import regulator_parts
from rotpoly_core.roots.delay_sums import Box
from rotpoly_core.views.figure import Curve, Figure, Pane, Text, TextTable, joined
from rotpoly_core.views.figures.overlays.handles import add_locus_handles
from rotpoly_core.views.figures.plane_grid import plane
from rotpoly_core.views.paths import shows_closed_poles
from rotpoly_core.views.request import ONE_CHANNEL_CLOSED, Request, Subject


def _mark_roots(pane: Pane, roots: Array, symbol: str, colour: int | str, label: str) -> None:
    """Draw roots with a symbol, and label each repeated one with its multiplicity."""
    pane.mark(roots, symbol, colour, label)
    values, counts = np.unique(roots, return_counts=True)
    pane.texts[:0] = [
        Text(v.real, v.imag, f"×{count}", colour) for v, count in zip(values, counts, strict=True) if count > 1
    ]


def _in_s_plane(root: complex, dt: float | None) -> complex:
    """Return the point of the s-plane that a root stands for. Within round-off of the unit circle it is on the axis."""
    if dt is None:
        return root
    s = complex(np.log(root + 0j)) / dt if root else complex(-math.inf)
    return complex(0, s.imag) if abs(s.real * dt) < 1e-15 else s


def _damping_text(s: complex) -> str:
    """Return the damping ratio of a point of the s-plane as text, or a dash at the origin, which has none."""
    if not s:
        return "—"
    damping = 1.0 if math.isinf(s.real) else -s.real / abs(s)
    return "—" if math.isnan(damping) else brief(damping)


def _root_table(
    request: Request, title: str, groups: list[tuple[str, Array, float | None]], rightmost_first: bool = False
) -> TextTable:
    """Return a table of roots with their damping and natural frequency. A conjugate pair takes one row.

    Each group is (kind, roots, sample time). Its roots are listed by their distance from DC, unless `rightmost_first`.
    """
    rows: list[tuple[str, ...]] = []
    for kind, roots, dt in groups:
        paired = np.allclose(np.sort(roots), np.sort(roots.conj()), rtol=1e-12, atol=0)
        roots = roots[roots.imag >= 0] if paired else roots
        dc_point = 0 if dt is None else 1
        sort_keys = [abs(roots - dc_point)]
        if rightmost_first:
            sort_keys.append(-np.round(roots.real, 9))
        for root in roots[np.lexsort(sort_keys)].tolist():
            s = _in_s_plane(root, dt)
            text = f"{brief(root.real, 6)} ± {brief(root.imag, 6)}j" if paired and root.imag else brief(root, 6)
            rows.append((kind, text, _damping_text(s), brief(abs(s) / request.view.rad_per_unit, 5)))
    return TextTable(title, ("Kind", "Value", "Damping ζ", f"Natural frequency ({request.view.frequency_unit})"), rows)


_MOST_LISTED_GAINS = 30  # more would take over three lines of the caption
_SYMMETRIC_ORDER = 65
_FRAMED_TURNS = 12  # of a delay; roots beyond them would make the frame hold too many
_WITHOUT_END = "With a delay the roots go on without end; all that lie in the frame are shown."


def _framed(roots: EndlessRoots, delay: float, count: int = 6) -> Array:
    """Return the roots that the frame must hold: all if there is no delay, and otherwise mainly the rightmost few."""
    if not delay:
        return roots.finite
    try:
        found = roots.rightmost(count)
    except RotpolyError:  # they run off to the right
        found = roots.within(Box(-20 / delay, 20 / delay, -20 / delay, 20 / delay))
    found = found[(np.argsort(np.argsort(-found.real)) < count) | np.isin(found, roots.finite)]
    near = abs(found) * delay < 2 * math.pi * _FRAMED_TURNS
    return found[near | (found.real >= found.real.max(initial=-np.inf))]


def _box_in_view(request: Request, pane: Pane, delay: float, most_turns: int) -> tuple[Box, list[str]]:
    """Return the box in which to seek a delayed model's roots, and a note that says which roots are shown.

    It covers all that the pane can show at any likely shape, up to `most_turns` of the delay in height. Its edges lie
    on a coarse grid, so that a slider seldom changes it.
    """
    (left, right), (bottom, top) = request.window or (pane.x_span, pane.y_span)
    size = max(right - left, top - bottom)
    across, up = (0.6 * (right - left), 0.6 * (top - bottom)) if request.window else (1.5 * size, size)
    unit = 2.0 ** math.floor(math.log2(size / 2))
    limit = math.pi * most_turns / delay
    ends = (left + right) / 2 + np.array([-across, across]), (bottom + top) / 2 + min(up, limit) * np.array([-1, 1])
    if up <= limit and not request.window:
        ends = tuple(unit * np.array([math.floor(low / unit), math.ceil(high / unit)]) for low, high in ends)
    note = (
        f"The frame is too tall for all roots: they are shown from {brief(ends[1][0], 3)}j to {brief(ends[1][1], 3)}j."
    )
    return Box(*np.concatenate(ends).tolist()), [note if up > limit else _WITHOUT_END]


def _rounding_notes(model: Model1D) -> list[str]:
    """Return a note if a sampled model's delay has to be rounded to an integer number of samples."""
    return [ROUNDED_DELAY] if has_fractional_delay(model) else []


def _own_only(request: Request) -> list[str]:
    """Return a note that only the selected model is drawn, if there are other subjects."""
    return [f"Only {request.subject.label} is drawn in this view."] if len(request.subjects) > 1 else []


def pole_zero_figure(request: Request) -> Figure:
    """Return the pole-zero map of the selected and ticked models, with closed-loop poles if they are asked for."""
    first = request.subject
    same_plane = [s for s in request.subjects if (s.model.dt is None) == (first.model.dt is None)]
    notes = [
        f"{s.label} is not shown: its roots lie in another plane." for s in request.subjects if s not in same_plane
    ]
    layers = []
    for subject in (subject for subject in same_plane if subject.is_chosen_channel):  # channels share their poles
        model = subject.model
        draft = subject.draft
        kind = "zero"
        if draft.all_channels:
            mimo = one_variable(request.builder.model(draft.name))
            if mimo.shape != (1, 1):
                subject = Subject(draft.name, model, draft.colour, draft)
                model = mimo
                kind = "transmission zero"
        layers += [(subject, "pole", "cross", all_poles(subject.model)), (subject, kind, "ring", mimo_zeros(model))]
    regulator = regulator_parts(request.builder.project, request.draft.name)
    owner = layers[0][0]
    if regulator is not None:
        # State feedback moves the plant's poles. The open loop's other roots are by-products, which would hide that.
        plant = one_variable(request.builder.model(regulator.plant)).channel(0, 0)
        held = plant if first.model.dt is None else sampled(plant, first.model.dt)
        subject = Subject(regulator.plant, held, request.builder.project.draft(regulator.plant).colour, first.draft)
        layers[:2] = [(subject, "pole", "cross", all_poles(held))]
    if shows_closed_poles(request):
        try:
            layers.append((owner, "closed-loop pole", "square", closed_poles_of(request.judged)))
            notes += _rounding_notes(first.model)
        except RotpolyError as error:
            notes.append(str(error))
    delay = max((total_delay(subject.model) for subject, *_, roots in layers if not roots.is_finite), default=0.0)
    # Placed poles crowd round z = 1 at any usual sample rate, and could not be dragged apart beside the whole circle.
    pane = plane(request, [_framed(roots, delay) for *_, roots in layers], 0.12, whole_circle=regulator is None)
    box = None
    if delay:
        box, endless = _box_in_view(request, pane, delay, 600)
        notes += endless
    groups = []
    for subject, kind, symbol, roots in layers:
        shown = roots.within(box) if box else roots.finite
        _mark_roots(pane, shown, symbol, subject.colour, f"{subject.label} {kind}s")
        groups.append((f"{subject.label} {kind}", shown, subject.model.dt))
        if roots.is_doubtful:
            notes.append(doubt_note(f"{kind}s of {subject.label}"))
    return Figure(
        [pane],
        "",
        list(dict.fromkeys(request.notes + notes)),
        _root_table(request, "Poles and zeros", groups, bool(delay)),
    )


def _draw_locus(request: Request, pane: Pane, locus: Locus, marked: Array, label: str) -> None:
    """Draw a locus's branches, its poles and zeros, and the marked closed-loop poles."""
    colour = request.subject.colour
    branches = locus.branches.copy()
    # A branch that passes through infinity must not be drawn straight across.
    far = 10 * np.abs(np.r_[locus.poles, locus.zeros, 1e-300]).max()
    branches[1:][(abs(np.diff(branches, axis=0)) > abs(branches[1:])) & (abs(branches[1:]) > far)] = np.nan
    is_drawn = np.isfinite(branches)
    is_drawn |= np.roll(is_drawn, 1, axis=0)  # one NaN is enough to break the line
    points = joined([branch[kept] for branch, kept in zip(branches.T, is_drawn.T, strict=True)])
    pane.curves.append(Curve(points.real, points.imag, colour, label=f"Locus of {request.subject.label}"))
    _mark_roots(pane, locus.poles, "cross", "ink", "Poles")
    _mark_roots(pane, locus.zeros, "ring", "ink", "Zeros")
    _mark_roots(pane, marked, "diamond", colour + 1, label)


def root_locus_figure(request: Request) -> Figure:
    """Return the root locus of the selected model, with the closed-loop poles and verdict at the chosen gain."""
    model = request.subject.model
    sign = -1 if request.view.locus_negative else 1
    loop = with_delay_as_poles(model)
    gain = sign * request.view.locus_gain
    notes = _rounding_notes(model)
    if loop.order > MAX_LOCUS_ORDER:
        cause = f"The order is {loop.order:,}, and the limit of a root locus is {MAX_LOCUS_ORDER}"
        raise RotpolyError(f"{cause}. Add a formula such as reduce({as_written(request.draft.name)}, 20).")
    scaled = scaled_by(loop, gain)
    delay = total_delay(loop)
    found = all_closed_loop_poles(scaled)
    if delay and found is not None:
        framed = [_framed(roots, delay, 4) for roots in (all_poles(loop), all_zeros(loop), found)]
        pane = plane(
            request, [*framed, np.array([0.5, -1]) * abs(np.concatenate(framed)).max(initial=1 / delay) / 2], 0.15
        )
        box, endless = _box_in_view(request, pane, delay, 70)
        locus = root_locus(loop, box, sign)
        marked = found.within(box)
        notes = notes + endless
    else:
        locus = root_locus(loop, None, sign)
        marked = np.zeros(0, complex) if found is None else found.finite
        framed = [locus.poles, locus.zeros, marked]
        reach = 1.5 * abs(np.concatenate(framed)).max(initial=0)
        pane = plane(request, [*framed, locus.branches[abs(locus.branches) < reach]], 0.1)
    sides = {"poles": all_poles(loop), "zeros": all_zeros(loop)}
    notes = notes + [doubt_note(kind) for kind, roots in sides.items() if roots.is_doubtful]
    add_locus_handles(pane, request, locus, marked, gain)
    name, value, *_ = pane.handles[0].pulls[0]
    verdict = closed_loop_count(scaled).verdict
    setting = f"{name or 'k'} = {brief(sign * value)}"
    _draw_locus(request, pane, locus, marked, f"Closed-loop poles at {setting}")
    caption = f"At {setting} the closed loop is {verdict}."
    table = _root_table(request, "Closed-loop poles", [("closed-loop pole", marked, model.dt)], bool(delay))
    if request.built.shape != (1, 1):
        notes.append(ONE_CHANNEL_CLOSED)
    return Figure([pane], caption, notes + _own_only(request), table)


def _optimal_gain_text(request: Request) -> str:
    """Return a sentence with the state feedback that gives the optimal poles, or with the reason why there is none."""
    model = request.subject.model
    if not model.matrices():
        return "Convert the model to state space to see the gain K that gives them."
    if model.order > _MOST_LISTED_GAINS:
        return f"Their gain K is listed for up to {_MOST_LISTED_GAINS} states; lqr gives it for any number."
    try:
        with warnings.catch_warnings(action="error", category=AccuracyWarning):
            gain = output_optimal_gain(model, request.view.rho)[0]
    except (RotpolyError, AccuracyWarning) as cause:
        return f"No gain K is given. {cause}"
    return f"They are those of A − BK, with u = −Kx and K = [{', '.join(brief(entry, 6) for entry in gain)}]."


def optimal_figure(request: Request) -> Figure:
    """Return the symmetric root locus, with the poles that minimise the quadratic cost at the chosen weight ρ."""
    model = request.subject.model
    rho = request.view.rho
    poles = optimal_poles(model, rho)
    reason = why_cost_is_infinite(model)
    cost = f"infinite, because {reason}" if reason else brief(quadratic_cost(model), 10)
    notes = _own_only(request)
    if model.delay:
        notes.insert(0, "The delay changes neither the cost nor the locus, and is left out.")
    label = f"Optimal poles at ρ = {brief(rho)}"
    if not model.order:
        raise RotpolyError("A pure gain has no poles to place.")
    if model.order <= _SYMMETRIC_ORDER:
        locus = root_locus(symmetric_loop(model))
        mirrored = -poles.conj() if model.dt is None else poles
        pane = plane(request, [locus.poles, locus.zeros, poles, mirrored], 0.1, False)
        _draw_locus(request, pane, locus, poles, label)
    else:
        notes.append(f"The locus is drawn up to order {_SYMMETRIC_ORDER}; only the optimal poles are shown.")
        pane = plane(request, [poles], 0.12, False)
        _mark_roots(pane, poles, "diamond", request.subject.colour, label)
    table = _root_table(request, "Optimal poles", [("optimal pole", poles, model.dt)])
    total = "∫(ρy² + u²)dt" if model.dt is None else "Σ(ρy² + u²)"
    sentences = [f"The poles that minimise {total}.", f"Quadratic cost of the model: {cost}."]
    if not request.draft.is_stated_loop:  # the states of a loop's product are not the user's own
        sentences.insert(1, _optimal_gain_text(request))
    return Figure([pane], "  ".join(sentences), notes, table)
