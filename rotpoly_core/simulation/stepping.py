"""The method of steps, compiled: x′ = T·x + B·v and y = c·x + d·v, where each v is the input or y itself, delayed.

Each step is a Legendre series, found by Radau's implicit rule, which no stiffness upsets. A delayed signal must be one
series all through a step, so jumps and kinks land on the steps' ends. A step may be longer than a delay.
The safety factors by which a step grows and shrinks are rules of thumb.
"""

import math
from typing import TypeAlias

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import kernel
from rotpoly_core.simulation.pieces import FROM_VALUES, NODES, SAME_TIME, TERMS, series_at, value_in_piece

Network: TypeAlias = tuple[Array, Array, Array, Array, Array, Array]  # T upper triangular, B, c, d, delays, is_fed_back
# A signal's edges, its series, and each edge's generation: how many delays it is from a break in the input.
History: TypeAlias = tuple[Array, Array, Array]

_SMOOTH = 1 << 30  # the generation of an edge that no break made


@kernel
def _advance(network: Network, start: Array, inputs: Array, step: float, states: Array, output: Array) -> None:
    """Take one step from the state `start`, and fill in the Legendre series of the states and of the output y.

    In Legendre terms integration is tridiagonal, so each state is one tridiagonal solve.
    """
    T, B, c, d = network[:4]
    drive, pivots = np.empty(TERMS, np.complex128), np.empty(TERMS, np.complex128)
    for j in range(TERMS):
        output[j] = 0.0
        for k in range(len(d)):
            output[j] += d[k] * inputs[k, j]
    for i in range(len(c) - 1, -1, -1):
        x, z = states[i], T[i, i] * step / 2
        for j in range(TERMS):
            drive[j] = 0
            for k in range(len(d)):
                drive[j] += B[i, k] * inputs[k, j]
        for k in range(i + 1, len(c)):
            if T[i, k] != 0:
                for j in range(TERMS):
                    drive[j] += T[i, k] * states[k, j]
        x[0], pivots[0] = start[i] + (drive[0] - drive[1] / 3) * (step / 2), 1 / (1 - z + 1e-200)
        for j in range(1, TERMS):
            is_last = j == TERMS - 1
            from_next = drive[j] / (2 * j + 1) if is_last else -drive[j + 1] / (2 * j + 3)
            factor = z / (2 * j - 1) * pivots[j - 1]
            x[j] = (drive[j - 1] / (2 * j - 1) + from_next) * (step / 2) + factor * x[j - 1]
            pivots[j] = 1 / (1 + (factor - is_last) * z / (2 * j + 1) + 1e-200)
        x[TERMS - 1] *= pivots[TERMS - 1]
        for j in range(TERMS - 2, -1, -1):
            x[j] = (x[j] - z / (2 * j + 3) * x[j + 1]) * pivots[j]
        for j in range(TERMS):
            output[j] += (c[i] * x[j]).real


@kernel
def _piece_at(edges: Array, count: int, time: float) -> int:
    """Return the index of the last of the first `count` edges that is at or before a time, or −1 if none is."""
    low, high = -1, count
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@kernel
def _known_part(history: History, count: int, start: float, step: float, now: float, series: Array) -> None:
    """Fill in the series of a signal for one step from `start`, with 0 for what lies after `now`."""
    series[:] = 0.0
    for i in range(TERMS):
        time = start + step * (NODES[i] + 1) / 2
        piece = _piece_at(history[0], count, time)
        if time < now and piece >= 0:
            value = value_in_piece(history[0], history[1], piece, time)
            for j in range(TERMS):
                series[j] += FROM_VALUES[j, i] * value


@kernel
def _close_loop(network: Network, start: Array, inputs: Array, step: float, states: Array, output: Array) -> None:
    """Add to the inputs what the step itself sends round a delay that is shorter than it."""
    delays, is_fed_back = network[4], network[5]
    feeds, system = np.zeros((TERMS, len(delays), TERMS)), np.zeros((TERMS + 1, TERMS))
    unit, rest = np.zeros(TERMS), np.zeros_like(start)
    for column in range(TERMS):
        unit[column] = 1.0
        for k in range(len(delays)):
            for i in range(TERMS):
                x = NODES[i] - 2 * delays[k] / step
                if is_fed_back[k] and x >= -1:
                    value = series_at(unit, x)[0]
                    for j in range(TERMS):
                        feeds[column, k, j] += FROM_VALUES[j, i] * value
        unit[column] = 0.0
        _advance(network, rest, feeds[column], step, states, system[column])
        system[column, column] -= 1.0
    _advance(network, start, inputs, step, states, system[TERMS])
    for pivot in range(TERMS):  # Gauss–Jordan on the columns, which hold the equations
        best = pivot
        for j in range(pivot, TERMS):
            if abs(system[pivot, j]) > abs(system[pivot, best]):
                best = j
        size = system[pivot, best]
        for row in range(pivot, TERMS + 1):
            system[row, best], system[row, pivot] = system[row, pivot], system[row, best] / size
        for j in range(TERMS):
            factor = system[pivot, j] * (j != pivot)
            for row in range(pivot, TERMS + 1):
                system[row, j] -= factor * system[row, pivot]
    for column in range(TERMS):
        for k in range(len(delays)):
            for j in range(TERMS):
                inputs[k, j] -= system[TERMS, column] * feeds[column, k, j]


@kernel
def _follows(
    history: History, count: int, start: float, step: float, slack: float, series: Array, allowed: float
) -> bool:
    """Whether the series matches every piece of the history that it spans, at its ends and in its middle."""
    edges, piece = history[0], _piece_at(history[0], count, start + slack)
    if not abs(series[TERMS - 1]) + abs(series[TERMS - 2]) <= allowed:
        return False
    while piece < count and (piece < 0 or edges[piece] < start + step - slack):
        low, high = start if piece < 0 else max(edges[piece], start), min(edges[piece + 1], start + step)
        for share in (0.0, 0.5, 1.0):
            time = low + share * (high - low)
            value = 0.0 if piece < 0 else value_in_piece(edges, history[1], piece, time)
            if not abs(series_at(series, 2 * (time - start) / step - 1)[0] - value) <= allowed:
                return False
        piece += 1
    return True


@kernel
def _sharpest_edge(history: History, count: int, start: float, stop: float) -> tuple[float, int]:
    """Return the time and generation of the edge between two times at which a signal is least smooth.

    That is the first of the lowest generation, or the middle one if all are smooth. With no edge the time is NaN.
    """
    first = _piece_at(history[0], count + 1, start) + 1
    last = min(_piece_at(history[0], count + 1, stop), first + 200)
    if last < first:
        return math.nan, _SMOOTH + 1
    best = (first + last) // 2
    for edge in range(last, first - 1, -1):
        if history[2][edge] < _SMOOTH and history[2][edge] <= history[2][best]:
            best = edge
    return history[0][best], history[2][best]


@kernel
def run_steps(
    network: Network,
    given: History,
    own: History,
    count: int,
    state: Array,
    sizes: Array,
    stop: float,
    tolerance: float,
) -> int:
    """Append steps to `own` until it is full or reaches `stop`, and return how many it then holds.

    `sizes` carries on between calls: the greatest size of each state, of y and of the input, and the step to try.
    """
    delays, is_fed_back, order = network[4], network[5], len(state)
    inputs, states = np.empty((len(delays), TERMS)), np.empty((order, TERMS), np.complex128)
    step, allowed = sizes[-1], np.empty(order)
    while count < len(own[1]) and own[0][count] < stop * (1 - SAME_TIME):
        now = own[0][count]
        step, output, is_implicit = min(step, stop - now), own[1][count], False
        step = (now + step) - now
        slack = SAME_TIME * (now + step)
        # Take the step, with each delayed signal as one series.
        for k in range(len(delays)):
            history, length = (own, count) if is_fed_back[k] else (given, len(given[1]))
            _known_part(history, length, now - delays[k], step, now if is_fed_back[k] else math.inf, inputs[k])
            is_implicit |= is_fed_back[k] and delays[k] < step - slack
        if is_implicit:
            _close_loop(network, state, inputs, step, states, output)
        _advance(network, state, inputs, step, states, output)
        size = max(sizes[order], np.abs(output).max())
        own[0][count + 1] = now + step
        # If one series cannot follow a delayed signal, try again with the step cut at that signal's sharpest edge.
        cut, lowest, is_followed = math.nan, _SMOOTH + 1, True
        is_forced = step < 100 * slack  # too short to be cut any further
        for k in range(len(delays)):
            history, length = (own, count) if is_fed_back[k] else (given, len(given[1]))
            limit = 10 * tolerance * (size if is_fed_back[k] else sizes[order + 1])
            if not (
                is_forced or _follows(history, length + is_fed_back[k], now - delays[k], step, slack, inputs[k], limit)
            ):
                edge, generation = _sharpest_edge(
                    history, length, now - delays[k] + 2 * slack, now + step - delays[k] - 2 * slack
                )
                is_followed = False
                if generation < lowest:
                    cut, lowest = edge + delays[k], generation
        if not is_followed:
            step = cut - now if lowest <= _SMOOTH else step / 2
            continue
        # Try again with a shorter step if the last two terms of a state's series exceed the tolerance.
        largest, worst = 1e-300, 0.0
        for i in range(order):
            allowed[i] = max(sizes[i], abs(states[i, 0]), abs(states[i, 1]))
            largest = max(largest, allowed[i])
        for i in range(order):
            tail = abs(states[i, TERMS - 1]) + abs(states[i, TERMS - 2])
            worst = max(worst, tail / (tolerance * max(allowed[i], 1e-3 * largest))) if tail == tail else math.inf
        if worst > 1 and not is_forced:
            sizes[-1] = step = step * max(0.2, 0.8 * worst ** (-1 / 14))
            continue
        if not size < 1e290:
            break
        # Accept the step. Its end is one generation after any edge that a delay has carried there.
        for i in range(order):
            state[i], sizes[i] = states[i].sum(), allowed[i]
        sizes[order], generation = size, _SMOOTH
        for k in range(len(delays)):
            history, length = (own, count) if is_fed_back[k] else (given, len(given[1]))
            earlier = now + step - delays[k]
            generation = min(
                generation, _sharpest_edge(history, length, earlier - 2 * slack, earlier + 2 * slack)[1] + 1
            )
        count += 1
        own[2][count] = generation
        sizes[-1] = step = max(step * min(2.3, 0.85 * (worst + 1e-30) ** (-1 / 14)), 0.7 * sizes[-1])
    return count
