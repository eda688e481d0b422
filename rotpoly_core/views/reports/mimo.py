"""The figures of a model with all of its channels at once, in words."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.reduction.reducing import reduction_of
from rotpoly_core.design.requirements import least_gain_margin, least_phase_margin
from rotpoly_core.formatting import brief, plural, size_text
from rotpoly_core.loops.disk_margin import EXACT_LOOPS, disk_margin
from rotpoly_core.loops.multiloop import single_loops
from rotpoly_core.loops.peak import mimo_peak
from rotpoly_core.loops.poles.optimal import quadratic_cost
from rotpoly_core.loops.poles.poles_and_zeros import mimo_zeros
from rotpoly_core.loops.stability import own_stability, stability
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.roots.root_set import excess_over_boundary
from rotpoly_core.views.reports.report import Line, disk_line, verdict_line
from rotpoly_core.views.request import at_frequency


def _unstable_zeros(zeros: Array, dt: float | None) -> int:
    """Not those that round-off has moved off the boundary. It parts the several that Tustin's map puts at −1 widely."""
    reach = 1e-9 * abs(zeros).max(initial=0) if dt is None else np.where(abs(zeros + 1) < 1e-3, 1e-3, 1e-12)
    return int((excess_over_boundary(zeros, dt is not None) > reach).sum())


def system_lines(model: Model1D, view: ViewSettings) -> list[Line]:
    """The verdict, the two norms, and the rest."""
    verdict, cost, found = own_stability(model)[0], quadratic_cost(model), mimo_zeros(model).finite
    peak, beyond = mimo_peak(model), _unstable_zeros(found, model.dt)
    return [
        verdict_line("System", verdict),
        Line(
            "H∞ norm" if verdict.verdict == "stable" else "Peak gain",
            [brief(peak.value, 6), at_frequency(peak.omega, view)],
        ),
        Line("H₂ cost", [brief(cost, 6), "the square of the norm" * math.isfinite(cost)]),
        Line("Size", [f"{plural(model.order, 'state')}, {size_text(model.shape)}"]),
        Line(
            "Transmission zeros", [f"{len(found):,}" + f", {beyond} unstable" * bool(beyond) if found.size else "none"]
        ),
    ]


def _single_loop_line(number: int, loop: Model1D) -> Line:
    phase, gain = least_phase_margin(loop), least_gain_margin(loop)
    margins = [f"PM {brief(phase, 3)}°"] * math.isfinite(phase) + [f"GM {brief(gain, 3)} dB"] * math.isfinite(gain)
    disk = f"disk margin {brief(disk_margin(loop).alpha, 3)}"
    return Line(f"Loop {number}, others closed", [", ".join(margins) or "no crossover", disk])


def loop_lines(loop: Model1D, view: ViewSettings) -> list[Line]:
    """The verdict and, if it is stable, the multiloop disk margin and each loop with the others closed."""
    verdicts = stability(loop)
    lines = [verdict_line("Closed loop", verdicts.closed_loop)]
    if verdicts.closed_loop.verdict == "stable":
        lines.append(disk_line(disk_margin(loop), view, "Multiloop disk margin", loop.shape[0] > EXACT_LOOPS))
        lines += [_single_loop_line(number, single) for number, single in enumerate(single_loops(loop), 1)]
    return [*lines, verdict_line("Open loop", verdicts.open_loop)]


def reduction_lines(model: Model1D) -> list[Line]:
    if (found := reduction_of(model)) is None:
        return []
    values, order = found.hankel_values, found.model.order
    near = ", ".join(brief(value, 3) for value in values[max(order - 2, 0) : order]) + " kept"
    return [
        Line("Reduced from", [plural(len(values), "state")]),
        Line("Error at most", [brief(found.error_bound, 3)]),
        Line(
            "Hankel values",
            [near] * bool(order) + [f"{brief(value, 3)} dropped" for value in values[order : order + 1]],
        ),
    ]
