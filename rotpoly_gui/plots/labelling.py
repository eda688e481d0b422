"""Finds where a label goes: nearer its own point than any other label's, and over as little as can be."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array

# Where the label lies from its point, the favourites first. Up is −j.
_DIRECTIONS = np.array([1 - 1j, 1 + 1j, -1 - 1j, -1 + 1j, 1, -1, -1j, 1j])
_GAPS = np.array([6.0, 16.0, 34.0])


class LabelPlace(NamedTuple):
    centre: complex
    needs_leader: bool  # it lies so far off, or so near another's point, that a line must lead to its own


def filled_in(points: Array) -> Array:
    """Return a polyline's pixels with more added along its long pieces, so that those are in a label's way too."""
    moves = np.diff(points)
    long = np.flatnonzero(abs(moves) > 12)[:300]
    if not long.size:
        return points
    shares = 8 / abs(moves[long])  # of its piece that lies between two added points
    counts = np.ceil(1 / shares).astype(int)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    pieces = np.repeat(long, counts)
    return np.concatenate([points, points[pieces] + moves[pieces] * (steps * np.repeat(shares, counts))])


def _distances(centres: Array, half: complex | Array, points: Array) -> Array:
    """Return the distance from each box to each point. `half` is the boxes' half-size, or one for each point."""
    offsets = points - centres[:, None]
    return np.hypot(np.maximum(abs(offsets.real) - half.real, 0), np.maximum(abs(offsets.imag) - half.imag, 0))


class Labeller:
    """Places the labels of one pane in turn. Points, sizes and the frame's far corner are complex pixels."""

    def __init__(self, frame: complex, anchors: Array, marks: Array, curves: Array) -> None:
        self._frame, self._anchors, self._marks = frame, anchors, marks
        # A label lies within the frame, so what is well outside cannot be in its way.
        offsets = curves - frame / 2
        self._curves = curves[(abs(offsets.real) < frame.real / 2 + 5) & (abs(offsets.imag) < frame.imag / 2 + 5)]
        self._taken: list[tuple[complex, complex]] = []

    def _costs(self, centres: Array, half: complex) -> Array:
        """Return a penalty for a box at each centre: most for leaving the frame, then for covering labels, marks and
        curves.
        """
        low, high = centres - half, self._frame - centres - half
        costs = 1e4 * (np.minimum(np.minimum(low.real, low.imag), np.minimum(high.real, high.imag)) < 0)
        if self._taken:
            others, halves = np.array(self._taken).T
            costs += 1e3 * (_distances(centres, half + halves, others) == 0).sum(axis=1)
        for points, clearance, each, most in ((self._marks, 5, 150, 300), (self._curves, 2, 25, 100)):
            near = points[abs(points - centres[0]) < 3 * abs(half) + 50]
            if near.size:
                costs += np.minimum(each * (_distances(centres, half, near) < clearance).sum(axis=1), most)
        return costs

    def beside(self, point: complex, size: complex) -> LabelPlace | None:
        """Return the best place for a label beside its point, or None if every place leaves the frame."""
        half, gaps = size / 2, _GAPS[:, None]
        centres = (
            point + _DIRECTIONS.real * (half.real + gaps) + 1j * _DIRECTIONS.imag * (half.imag + gaps / 1.5)
        ).ravel()
        own = _distances(centres, half, np.array([point]))[:, 0]
        others = self._anchors[abs(self._anchors - point) > 1]
        rivals = _distances(centres, half, others).min(axis=1) if others.size else own + np.inf
        costs = self._costs(centres, half) + 400 * (rivals < own + 2) + 2 * own + np.arange(len(centres))
        best = int(np.argmin(costs))
        if costs[best] >= 1e4:
            return None
        self._taken.append((centres[best], half))
        return LabelPlace(centres[best], bool(own[best] > 12 or rivals[best] < own[best] + 2))

    def on(self, point: complex, size: complex) -> LabelPlace | None:
        """Return the place for a grid's label, which is on its point, or None if it would cover anything there."""
        if self._costs(np.array([point]), size / 2)[0]:
            return None
        self._taken.append((point, size / 2))
        return LabelPlace(point, needs_leader=False)
