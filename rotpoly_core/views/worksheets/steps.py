"""The recurrence at one point, step by step, with what it has cost so far."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.formatting import brief
from rotpoly_core.rotation.counting import Tally
from rotpoly_core.rotation.recurrence import Pair, Rotation
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.worksheets.inspector import Inspected, column_names


@dataclass(frozen=True)
class Step:
    """One step of the recurrence, with the operations counted up to it."""

    run: str  # the column that it goes down, in two variables
    variable: str
    number: int
    coefficient: complex | None  # None for the read-out at the end of a run
    states: tuple[complex, complex]  # z₀ and z₁; their imaginary parts are those of the run on β
    value: complex  # of the coefficients so far
    multiplications: int
    additions: int


def _joined(pairs: list[Pair]) -> Pair:
    """Return the read-out of the coefficients' real parts α plus j times that of any imaginary parts β."""
    (re, im), *others = pairs
    return (re - others[0][1], im + others[0][0]) if others else (re, im)


def _run(run: str, variable: str, coefficients: Array, point: Rotation, tally: Tally) -> Iterator[Step]:
    """Yield each step of the recurrence down one polynomial's coefficients, then the read-out, counting in `tally`."""
    parts = [coefficients.real, coefficients.imag] if np.iscomplexobj(coefficients) else [coefficients.real]
    uncounted = Rotation(float(point.a or 0), float(point.b))
    for number, states in enumerate(zip(*(point.states([*map(tally.number, part)]) for part in parts), strict=True)):
        plain = [(float(z0), float(z1)) for z0, z1 in states]
        z0, z1 = (complex(*(state[k] for state in plain)) for k in (0, 1))
        value = complex(*_joined([*map(uncounted.read_out, plain)]))
        yield Step(run, variable, number, coefficients[number], (z0, z1), value, tally.multiplications, tally.additions)
    if number:
        _joined([*map(point.read_out, states)])  # only so that its operations are counted
        yield Step(run, variable, number + 1, None, (z0, z1), value, tally.multiplications, tally.additions)


def steps_through(matrix: Array, found: Inspected) -> list[Step]:
    """Return every step of evaluating a polynomial at the inspected point.

    In two variables, the steps go down each column at the first point, and then along the results at the second.
    """
    tally = Tally()
    first, *second = found.points

    def rotation(variable: str) -> Rotation:
        """Return the recurrence for a variable's point, with numbers that count their operations."""
        point = found.points[variable]
        return Rotation(tally.number(point.real) if point.real else None, tally.number(point.imag))

    names = column_names(second[0], matrix.shape[1]) if second else [""]
    point = rotation(first)
    runs = [
        list(_run(name and f"1: column {name}", first, column, point, tally))
        for name, column in zip(names, matrix.T, strict=True)
    ]
    for variable in second:
        runs.append(list(_run("2", variable, np.array([run[-1].value for run in runs]), rotation(variable), tally)))
    return [step for run in runs for step in run]


def step_table(steps: list[Step]) -> TextTable:
    """Return the steps as a table, with a column for the stage if there are two variables."""
    has_stages = bool(steps[0].run)
    headers = ["Stage"] if has_stages else []
    headers += ["Step", "c", "State z₀", "State z₁", "Value so far", "× so far", "+ so far"]
    rows = []
    for step in steps:
        row = [step.run] if has_stages else []
        row += ["read out", ""] if step.coefficient is None else [str(step.number), brief(step.coefficient, 6)]
        row += [brief(number, 6) for number in (*step.states, step.value)]
        row += [str(step.multiplications), str(step.additions)]
        rows.append(tuple(row))
    return TextTable("The recurrence", tuple(headers), rows)
