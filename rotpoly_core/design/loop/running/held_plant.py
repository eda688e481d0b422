"""All that lies between a loop's actuator and its signals, as one discrete state-space model.

Each plant's states occur once, so that feedback holds an unstable plant's only copy. Delays need no states: in a chain
they commute with the rest, so the states run on the actuator's clock, and each signal is read from them as far in the
past as the delays on its way add up to. That time need not be a whole number of samples.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.loop.parts import is_in_s
from rotpoly_core.design.loop.paths import Paths, covering_samples, integer_samples
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.state_space.triangular import balanced

# A row weighs these inputs and then the states: the effort, and the load in the first and the second part of a sample.
EFFORT, EARLY_LOAD, LATE_LOAD, INPUTS = 0, 1, 2, 3


_Place = tuple[str, int]  # "plant" or "sensor", and the loop that has it, counted from the outside


class HeldPlant(NamedTuple):
    """x[k + 1] = steps·(inputs, x)[k], and signal j at sample k is taps[j]·(inputs, x)[k − lags[j]]."""

    steps: Array
    taps: Array  # each loop's measurements, the outermost first, and then the outputs
    lags: Array
    load_lead: int  # the early load of sample k is that of sample k + load_lead, and the late load the next
    measurements: int  # how many of the taps are measurements


class _Signal(NamedTuple):
    """A place in the chain: each channel's weights on the inputs and states so far, and its delay in seconds."""

    rows: Array
    delay: float


class _Chain:
    """Gathers blocks in series. `rows` holds the rows of x′, or of x[k + 1], on the inputs and the states."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    def widened(self, rows: Array) -> Array:
        """Return rows with zeros for the states that have been added since they were made."""
        return np.hstack([rows, np.zeros((len(rows), self.rows.shape[1] - rows.shape[1]))])

    def through(self, signal: _Signal, block: Model1D) -> _Signal:
        """Add a block's states, driven by a signal, and return the block's output."""
        if not block.has_roots:
            raise RotpolyError(
                "Measured data has no response in time. Use a fitted model as the plant.", Place("plant")
            )
        if block.delayed_factors():
            raise RotpolyError("Limits cannot be simulated round a delay that is inside a sum or a loop of the plant.")
        if not block.is_real:
            raise RotpolyError("A loop with complex coefficients has no limits.")
        A, B, C, D = (np.asarray(matrix).real for matrix in block.without_delay().mimo_realization())
        if not block.is_mimo and len(signal.rows) > 1:  # it acts on every channel
            A, B, C, D = (np.kron(np.eye(len(signal.rows)), matrix) for matrix in (A, B, C, D))
        if len(A):
            A, scale = balanced(A)
            B, C = B / scale[:, None], C * scale
        rows = self.widened(signal.rows)
        self.rows = np.vstack([np.hstack([self.rows, np.zeros((len(self.rows), len(A)))]), np.hstack([B @ rows, A])])
        return _Signal(np.hstack([D @ rows, C]), signal.delay + block.delay)


def _in_samples(seconds: float, dt: float) -> tuple[int, float]:
    """Return a delay as the integer number of samples that covers it, and the seconds by which that is too long."""
    samples = covering_samples(seconds, dt)
    if integer_samples(seconds, dt) is not None:
        return samples, 0.0
    return samples, samples * dt - seconds


def _transition(derivatives: Array, seconds: float, switch: float) -> Array:
    """Return the matrix that takes inputs and states so many seconds into a sample. The load changes at `switch`."""
    from scipy.linalg import expm

    if not seconds:
        return np.eye(derivatives.shape[1])
    early = np.vstack([np.zeros((INPUTS, derivatives.shape[1])), derivatives])
    if seconds <= switch:
        return expm(early * seconds)
    late = early.copy()
    late[:, [EARLY_LOAD, LATE_LOAD]] = early[:, [LATE_LOAD, EARLY_LOAD]]
    return expm(late * (seconds - switch)) @ expm(early * switch)


def _require_rate(block: Model1D, dt: float) -> None:
    if block.sample_time is not None and not math.isclose(block.sample_time, dt, rel_tol=1e-9):
        raise RotpolyError("To simulate limits, every plant and sensor in z must run at the innermost loop's rate.")


def held_plant(levels: list[Paths], dt: float) -> HeldPlant:
    """Return the plants and sensors of a loop and its inner loops, the outermost first, behind a hold of `dt`."""
    # The blocks of each signal's way, each with its place, so that signals share the blocks that they have in common.
    plants = [(("plant", k), level.plant) for k, level in enumerate(levels)][::-1]
    ways = [[*plants[: len(levels) - k], (("sensor", k), level.sensor)] for k, level in enumerate(levels)] + [plants]
    upstream = levels[-1].latency + sum(plant.delay for _, plant in plants[:-1])
    lead, spare = _in_samples(upstream, dt)
    lead, switch = (lead - 1, spare) if spare else (lead, dt)

    def follow(
        chain: _Chain, signal: _Signal, way: list[tuple[_Place, Model1D]], known: dict[_Place, _Signal]
    ) -> _Signal:
        """Pass a signal through blocks, adding those that are new to the chain. The load joins before its plant."""
        for place, block in way:
            if place not in known:
                if place == ("plant", 0):
                    signal = signal._replace(rows=signal.rows + np.eye(1, signal.rows.shape[1], EARLY_LOAD))
                known[place] = chain.through(signal, block)
            signal = known[place]
        return signal

    # What comes before the last block in s is held. The rest, in z or plain gains, follows the sampler.
    splits = [max((k + 1 for k, (_, block) in enumerate(way) if is_in_s(block)), default=0) for way in ways]
    continuous, known = _Chain(np.zeros((0, INPUTS))), dict[_Place, _Signal]()
    effort = _Signal(np.eye(1, INPUTS, EFFORT), levels[-1].latency)
    held = [follow(continuous, effort, way[:split], known) for way, split in zip(ways, splits, strict=True)]

    discrete = _Chain(_transition(continuous.rows, dt, switch)[INPUTS:])
    taps, lags, known_after = [], [], dict[object, dict[_Place, _Signal]]()
    for way, split, signal in zip(ways, splits, held, strict=True):
        for _, block in way[split:]:
            _require_rate(block, dt)
        later = sum(block.delay for _, block in way[split:])
        lag, into_sample = _in_samples(signal.delay + later, dt)
        rows = continuous.widened(signal.rows)
        if into_sample >= switch:
            rows[:, [EARLY_LOAD, LATE_LOAD]] = rows[:, [LATE_LOAD, EARLY_LOAD]]
        sampled = _Signal(rows @ _transition(continuous.rows, into_sample, switch), 0.0)
        shared = known_after.setdefault((way[split - 1][0] if split else None, into_sample), {})
        taps.append(follow(discrete, sampled, way[split:], shared).rows)
        lags += [lag] * len(taps[-1])
    all_taps = np.vstack([discrete.widened(rows) for rows in taps])
    return HeldPlant(discrete.rows, all_taps, np.array(lags), lead, len(all_taps) - len(taps[-1]))
