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
    run: str  # the column that it goes down, in two variables
    variable: str
    number: int
    coefficient: complex | None  # None for the read-out at the end of a run
    states: tuple[complex, complex]  # z₀ and z₁; their imaginary parts are those of the run on β
    value: complex  # of the coefficients so far
    multiplications: int
    additions: int


def _joined(pairs: list[Pair]) -> Pair:
    """The read-out of α plus j times that of β."""
    (re, im), *others = pairs
    return (re - others[0][1], im + others[0][0]) if others else (re, im)


def _run(run: str, variable: str, coefficients: Array, point: Rotation, tally: Tally) -> Iterator[Step]:
    parts = [coefficients.real, coefficients.imag][: 1 + np.iscomplexobj(coefficients)]
    uncounted = Rotation(float(point.a or 0), float(point.b))
    for number, states in enumerate(zip(*(point.states([*map(tally.number, part)]) for part in parts), strict=True)):
        plain = [(float(z0), float(z1)) for z0, z1 in states]
        z0, z1 = (complex(*(state[k] for state in plain)) for k in (0, 1))
        value = complex(*_joined([*map(uncounted.read_out, plain)]))
        yield Step(run, variable, number, coefficients[number], (z0, z1), value, tally.multiplications, tally.additions)
    if number:
        _joined([*map(point.read_out, states)])
        yield Step(run, variable, number + 1, None, (z0, z1), value, tally.multiplications, tally.additions)


def steps_through(matrix: Array, found: Inspected) -> list[Step]:
    """In two variables, down each column at the first point, and then along the results at the second."""
    tally, (first, *second) = Tally(), found.points

    def rotation(variable: str) -> Rotation:
        point = found.points[variable]
        return Rotation(tally.number(point.real) if point.real else None, tally.number(point.imag))

    names, point = column_names(second[0], matrix.shape[1]) if second else [""], rotation(first)
    runs = [
        list(_run(name and f"1: column {name}", first, column, point, tally))
        for name, column in zip(names, matrix.T, strict=True)
    ]
    for variable in second:
        runs.append(list(_run("2", variable, np.array([run[-1].value for run in runs]), rotation(variable), tally)))
    return [step for run in runs for step in run]


def step_table(steps: list[Step]) -> TextTable:
    has_stages = bool(steps[0].run)
    rows = [
        (step.run,) * has_stages
        + (("read out", "") if step.coefficient is None else (str(step.number), brief(step.coefficient, 6)))
        + tuple(brief(number, 6) for number in (*step.states, step.value))
        + (str(step.multiplications), str(step.additions))
        for step in steps
    ]
    headers = ("Stage",) * has_stages + ("Step", "c", "State z₀", "State z₁", "Value so far", "× so far", "+ so far")
    return TextTable("The recurrence", headers, rows)
