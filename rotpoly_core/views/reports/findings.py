"""The verdicts and margins of one loop as numbers, before a report or JSON puts them into words."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rotpoly_core.design.loop.loop import Loop, has_unity_feedback, judged_loop, paths_of
from rotpoly_core.design.loop.responses import following_outputs, tracking
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.response import ROUND_OFF_NOTE, rounding_note
from rotpoly_core.loops.disk_margin import DiskMargin, disk_margin
from rotpoly_core.loops.margins import Margins, closed_loop_bandwidth, margins
from rotpoly_core.loops.nyquist_count import NyquistCount, nyquist_count
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.loops.stability import Stability, closed_verdict, own_verdict, stability
from rotpoly_core.loops.steady_state import SteadyState, steady_state
from rotpoly_core.models.contract import Model1D


@dataclass(frozen=True)
class LoopFindings:
    """The numbers and verdicts of one open loop, before they are put into words."""

    stability: Stability
    margins: Margins
    stable_gains: list[tuple[float, float]]
    closed_loop_bandwidth: float | None
    nyquist: NyquistCount
    steady_state: SteadyState
    disk_margin: DiskMargin
    notes: list[str]


class StatedOutput(NamedTuple):
    """The output of a stated loop, where it is not L/(1 + L) of the channel that a report is about."""

    loop: Loop
    model: Model1D | None  # None if no channel of the output belongs to that channel of the open loop


def stated_output(loop: Loop, channel: tuple[int, int]) -> StatedOutput | None:
    """Return the output that goes with a channel of a loop's open loop, or None if that is simply L/(1 + L)."""
    if has_unity_feedback(loop) and loop.open.shape == (1, 1):
        return None
    try:
        output = loop.output
    except RotpolyError:
        return StatedOutput(loop, None)
    if paths_of(loop).is_judged_at_actuator and output.shape[1] == 1 and output.has_roots:
        return StatedOutput(loop, output.channel(following_outputs(loop)[0], 0))
    is_alike = output.shape == loop.open.shape == judged_loop(loop).shape and output.has_roots
    return StatedOutput(loop, output.channel(*channel) if is_alike else None)


def loop_findings(model: Model1D, output: StatedOutput | None = None) -> LoopFindings:
    """Return the verdicts and margins of an open loop. Bandwidth and steady errors are those of the output."""
    verdicts = stability(model)
    count = nyquist_count(model)
    found = margins(model)
    notes = list(verdicts.notes)
    rounding = rounding_note(model)
    if rounding is not None:
        notes.append(rounding)
    if count.agrees is False:
        notes.append(count.remark)
    if found.unreliable:
        notes.append(f"{ROUND_OFF_NOTE} No crossovers are sought there.")
    bandwidth = None
    steady = steady_state(model)
    if output is None and verdicts.closed_loop.verdict == "stable":
        bandwidth = closed_loop_bandwidth(model)
    elif output is not None:
        settling = settling_output(output)
        bandwidth = None if settling is None else margins(settling).bandwidth
        followed = None if settling is None else tracking(output.loop)
        steady = replace(steady, errors=None if followed is None else followed.errors)
    return LoopFindings(verdicts, found, stable_gains(model), bandwidth, count, steady, disk_margin(model), notes)


def settling_output(output: StatedOutput) -> Model1D | None:
    """Return the output's model if the entire loop, with its prefilter, is stable."""
    if output.model is None or closed_verdict(judged_loop(output.loop)).verdict != "stable":
        return None
    return output.model if own_verdict(paths_of(output.loop).prefilter).verdict == "stable" else None
