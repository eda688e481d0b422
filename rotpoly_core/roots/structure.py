"""The factors of a model's denominator and numerator that follow from where its matrices hold zeros.

Chains of masses, heat rods and models in series often have repeated or crowded roots, which discs cannot tell apart.
Such roots usually belong to different factors, and each factor is a smaller problem with simple roots.

A matrix is read as a graph, in which entry (i, j) is a link from state j to state i. The matrices are those of
`balls.py`, and an entry is no link only if it is exactly 0.
"""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, RADIUS
from rotpoly_core.numerics.compiler import kernel


def links_of(matrix: Array) -> Array:
    """Return a mask of the entries of a matrix of balls that may differ from 0."""
    return (matrix[HIGH] != 0) | (matrix[RADIUS] != 0)


@kernel
def _search(links: Array, start: int, steps: Array, sources: Array, queue: Array) -> int:
    """Visit the states that `start` reaches, nearest first, list them in `queue`, and return their number.

    States whose `steps` are not negative are passed over. The others get their number of links from the start, and in
    `sources` the state that they were reached from.
    """
    queue[0], steps[start] = start, 0
    visited, count = 0, 1
    while visited < count:
        source = queue[visited]
        for state in range(len(links)):
            if links[state, source] and steps[state] < 0:
                queue[count], steps[state], sources[state] = state, steps[source] + 1, source
                count += 1
        visited += 1
    return count


@kernel
def _fill_groups(links: Array, reversed_links: Array, leaders: Array, work: Array) -> None:
    """Give each state the first state that it shares a cycle with. `leaders` starts negative, and `work` has 4 rows.

    The first row of `work` ends with each state's number of links from its leader.
    """
    steps, steps_back, sources, queue = work[0], work[1], work[2], work[3]
    for leader in range(len(links)):
        if leaders[leader] < 0:
            for state in range(len(links)):
                if leaders[state] < 0:
                    steps[state] = -1
                steps_back[state] = 0
            count = _search(links, leader, steps, sources, queue)
            for k in range(count):
                steps_back[queue[k]] = -1
            for k in range(_search(reversed_links, leader, steps_back, sources, queue)):
                leaders[queue[k]] = leader


class Groups(NamedTuple):
    """The strongly connected groups of states. The characteristic polynomial is the product of theirs."""

    leaders: Array  # for each state, the first state of its group
    steps: Array  # for each state, the number of links from its leader

    @classmethod
    def of(cls, links: Array) -> "Groups":
        """Return the groups of a square mask of links."""
        leaders, work = np.full(len(links), -1), np.empty((4, len(links)), np.int64)
        _fill_groups(links, links.T.copy(), leaders, work)
        return cls(leaders, work[0])

    def members(self) -> dict[int, list[int]]:
        """Return the states of each group, by its leader."""
        members: dict[int, list[int]] = {}
        for state, leader in enumerate(self.leaders.tolist()):
            members.setdefault(leader, []).append(state)
        return members


def plain_integrators(matrix: Array, discrete: bool) -> Array:
    """Return a mask of the states that lie on no cycle, and have exactly s = 0 or z = 1 on the diagonal."""
    leaders = Groups.of(links_of(matrix)).leaders
    is_at_pole = (matrix[HIGH].diagonal() == float(discrete)) & (matrix[RADIUS].diagonal() == 0)
    return is_at_pole & (np.bincount(leaders)[leaders] == 1)


def has_mirrored_eigenvalues(matrix: Array) -> bool:
    """Return whether a matrix has only cycles of even length, as in an undamped model, so that −λ comes with each λ.

    In each group, changing the sign of the states at an odd distance from the leader then turns A into −A.
    """
    if np.count_nonzero(matrix[HIGH].diagonal()):
        return False
    links = links_of(matrix)
    leaders, steps = Groups.of(links)
    targets, sources = links.nonzero()
    is_odd = (steps[targets] - steps[sources]) % 2 == 1
    return bool((is_odd | (leaders[targets] != leaders[sources])).all())


class Stages(NamedTuple):
    """A channel's numerator is the product of its stages' numerators and the characteristic polynomial of the rest."""

    systems: list[Array]  # balls round each stage's [[A, b], [c, d]]
    rest: Array  # balls round the A of the states that are in no stage


def _shortest_path(links: Array) -> list[int] | None:
    """Return the input and then the states on a shortest way to the output, or None if there is no way.

    The last column of `links` is the input and its last row the output.
    """
    last = len(links) - 1
    steps, sources, queue = np.full((3, last + 1), -1)
    reached = queue[: _search(links, last, steps, sources, queue)]
    seen = reached[links[last, reached]]
    if not seen.size:
        return None
    path, earlier = [int(seen[0])], sources.tolist()
    while path[-1] != last:
        path.append(earlier[path[-1]])
    return path[::-1]


def stages_of(system: Array) -> Stages | None:
    """Cut [[A, b], [c, d]] at each state that every way from input to output passes. Return None if there is no way.

    The numerator is the determinant of [[sI − A, −b], [c, d]]. Moving each row on a path up to the path's previous
    state leaves no zero on the diagonal, and the groups of that matrix are then the determinant's factors (Dulmage and
    Mendelsohn). A group that holds a piece of the path is a stage, whose input is the first state of that piece.
    """
    links, last = links_of(system), system.shape[1] - 1
    path = _shortest_path(links)
    if path is None:
        return None
    links.flat[: -1 : last + 2] = True  # the entries of sI
    rows = np.arange(last + 1)
    rows[path] = [*path[1:], last]
    groups = Groups.of(links[rows])
    leaders, members = groups.leaders.tolist(), groups.members()
    inputs = {leaders[state]: state for state in reversed(path)}
    outputs = {leaders[state]: following for state, following in zip(path, [*path[1:], last], strict=True)}
    row_order, column_order, ends = [], [], []
    for leader, input_column in inputs.items():
        states = members.pop(leader)
        states.remove(input_column)
        row_order += [*states, outputs[leader]]
        column_order += [*states, input_column]
        ends.append(len(row_order))
    rest = [state for states in members.values() for state in states]
    ordered = system.take(row_order + rest, axis=1).take(column_order + rest, axis=2)
    *systems, others = (ordered[:, a:b, a:b] for a, b in zip([0, *ends], [*ends, last + 1], strict=True))
    return Stages(systems, others)
