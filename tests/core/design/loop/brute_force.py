"""A sampled loop or cascade run tick by tick with scipy's matrices, as an independent answer."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

TICKS = 5  # in one sample of the fastest loop; every delay is a whole number of ticks
ONE = ([1.0], [1.0])


@dataclass
class Level:
    """One loop. Its parts are (numerator, denominator) in s, and its times are in ticks."""

    controller: tuple
    plant: tuple
    sensor: tuple = ONE
    prefilter: tuple = ONE
    period: int = TICKS
    latency: int = 0
    plant_delay: int = 0
    sensor_delay: int = 0


class Digital:
    def __init__(self, part, dt):
        self.b, self.a = signal.bilinear(*part, fs=1 / dt)
        self.state = np.zeros(max(len(self.a), len(self.b)) - 1)

    def step(self, value):
        if not self.state.size:
            return value * self.b[0] / self.a[0]
        output, self.state = signal.lfilter(self.b, self.a, [value], zi=self.state)
        return output[0]


def _analogue_chain(levels):
    """Return A and B for the inputs actuator and load, and each level's rows for its output and its measurement."""
    blocks = [signal.tf2ss(*part) for level in levels for part in (level.plant, level.sensor)]
    size = sum(len(block[0]) for block in blocks)
    rates, unit, start = np.zeros((size + 2, size + 2)), np.eye(size + 2), 0

    def through(block, source):
        nonlocal start
        A, B, C, D = block
        own = slice(start, start + len(A))
        start += len(A)
        rates[own] = A @ unit[own] + np.outer(B, source)
        return C[0] @ unit[own] + D[0, 0] * source

    source, rows = unit[size], []
    for number in reversed(range(len(levels))):
        source = through(blocks[2 * number], source + unit[size + 1] * (number == 0))
        rows.insert(0, (source, through(blocks[2 * number + 1], source)))
    return rates, rows


def run(levels, tick, samples, reference=1.0, load=0.0):
    """Return output, error and effort at the outer loop's samples. The levels are listed from the outside in.

    The innermost plant's delay stands at the actuator, and the outermost plant's at its output.
    """
    rates, rows = _analogue_chain(levels)
    advance, state = linalg.expm(rates * tick), np.zeros(len(rates))
    state[-1] = load
    controllers = [Digital(level.controller, level.period * tick) for level in levels]
    prefilters = [Digital(level.prefilter, level.period * tick) for level in levels]
    commands, history, found = [[] for _ in levels], [], []

    def past(values, ticks):
        return values[-1 - ticks] if ticks < len(values) else 0 * values[0]

    for now in range(samples * levels[0].period):
        history.append(state.copy())
        for number, level in enumerate(levels):
            if now % level.period:
                commands[number].append(commands[number][-1])
                continue
            wanted = past(commands[number - 1], levels[number - 1].latency) if number else reference
            late = level.sensor_delay + (0 if number else level.plant_delay)
            error = prefilters[number].step(wanted) - rows[number][1] @ past(history, late)
            commands[number].append(controllers[number].step(error))
            if not number:
                outer_error = error
        if not now % levels[0].period:
            found.append((rows[0][0] @ past(history, levels[0].plant_delay), outer_error, commands[-1][-1]))
        state[-2] = past(commands[-1], levels[-1].latency + (levels[-1].plant_delay if levels[1:] else 0))
        state = advance @ state
    return np.array(found).T
