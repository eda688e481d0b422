"""The verdicts, norms and margins of a MIMO model, with all of its channels at once, in words."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.reduction.reducing import reduction_of
from rotpoly_core.design.requirements import least_phase_margin, nearest_gain_margin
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


def _unstable_zero_count(zeros: Array, dt: float | None) -> int:
    """Count the zeros that lie beyond the stability boundary by more than round-off.

    Tustin's map puts several zeros at z = −1, and round-off parts a repeated zero widely, so the allowance is wider
    there.
    """
    reach = 1e-9 * abs(zeros).max(initial=0) if dt is None else np.where(abs(zeros + 1) < 1e-3, 1e-3, 1e-12)
    return int((excess_over_boundary(zeros, dt is not None) > reach).sum())


def system_lines(model: Model1D, view: ViewSettings) -> list[Line]:
    """Return the report of a MIMO system: its verdict, H∞ norm, H₂ cost, size and zeros, in that order."""
    verdict = own_stability(model)[0]
    cost = quadratic_cost(model)
    zeros = mimo_zeros(model).finite
    peak = mimo_peak(model)
    unstable = _unstable_zero_count(zeros, model.dt)
    zeros_text = f"{len(zeros):,}" if zeros.size else "none"
    if unstable:
        zeros_text += f", {unstable} unstable"
    doubts = ["round-off may have moved or lost some"] if mimo_zeros(model).is_doubtful else []
    return [
        verdict_line("System", verdict),
        Line(
            "H∞ norm" if verdict.verdict == "stable" else "Peak gain",
            [brief(peak.value, 6), at_frequency(peak.omega, view)],
        ),
        Line("H₂ cost", [brief(cost, 6), ("the square of the norm" if math.isfinite(cost) else "")]),
        Line("Size", [f"{plural(model.order, 'state')}, {size_text(model.shape)}"]),
        Line("Transmission zeros", [zeros_text, *doubts]),
    ]


def _single_loop_line(number: int, loop: Model1D) -> Line:
    """Return the line with the phase, gain and disk margins of one loop, with the others closed."""
    phase = least_phase_margin(loop)
    gain = nearest_gain_margin(loop)
    margins = []
    if math.isfinite(phase):
        margins.append(f"PM {brief(phase, 3)}°")
    if math.isfinite(gain):
        margins.append(f"GM {brief(gain, 3)} dB")
    disk = f"disk margin {brief(disk_margin(loop).alpha, 3)}"
    return Line(f"Loop {number}, others closed", [", ".join(margins) or "no crossover", disk])


def loop_lines(loop: Model1D, view: ViewSettings) -> list[Line]:
    """Return the report of a MIMO loop: the closed loop's verdict, any margins, and last the open loop's verdict.

    A stable loop has its multiloop disk margin, and then a line for each loop with the others closed.
    """
    verdicts = stability(loop)
    lines = [verdict_line("Closed loop", verdicts.closed_loop)]
    if verdicts.closed_loop.verdict == "stable":
        lines.append(disk_line(disk_margin(loop), view, "Multiloop disk margin", loop.shape[0] > EXACT_LOOPS))
        lines += [_single_loop_line(number, single) for number, single in enumerate(single_loops(loop), 1)]
    return [*lines, verdict_line("Open loop", verdicts.open_loop, "open_loop")]


def reduction_lines(model: Model1D) -> list[Line]:
    """Return the original order, error bound and nearest Hankel values of a reduced model; none for another."""
    found = reduction_of(model)
    if found is None:
        return []
    values = found.hankel_values
    order = found.model.order
    near = ", ".join(brief(value, 3) for value in values[max(order - 2, 0) : order]) + " kept"
    return [
        Line("Reduced from", [plural(len(values), "state")]),
        Line("Error at most", [brief(found.error_bound, 3)]),
        Line(
            "Hankel values",
            ([near] if order else []) + [f"{brief(value, 3)} dropped" for value in values[order : order + 1]],
        ),
    ]
