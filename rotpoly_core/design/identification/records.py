"""A logged test, checked and put in the form in which models are simulated over it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_real, as_vector
from rotpoly_core.errors import Place, RotpolyError

SEARCH_ROWS = 2000  # with so many rows, and so many changes of the input, a search takes well under a second
_FEWEST_ROWS = 5  # one more than the parameters of a lag with a dead time and an offset
_FEWEST_RESTING_ROWS = 10  # fewer cannot show that an input only jitters
_REAL_MOVE = 0.1  # of the input's range; a smaller departure from the first row may be noise
_FOLLOWED_STEPS = 8  # a thinned log keeps extra rows after so many of the input's largest changes


@dataclass(frozen=True, eq=False)
class Record:
    """An output, and the held input that drove it. Times are in seconds from the first row."""

    time: Array
    output: Array
    change_times: Array  # the first is 0, whether or not the input changes there
    levels: Array  # the input from each of those times on, less the input before the first row

    @cached_property
    def span(self) -> float:
        """The time from the first row to the last."""
        return float(self.time[-1])

    @cached_property
    def first_move(self) -> float:
        """The time at which the input first leaves the value that it had before the log."""
        return float(self.change_times[np.argmax(self.levels != 0)])

    @cached_property
    def centred_output(self) -> Array:
        """The output less its mean."""
        return self.output - self.output.mean()

    @cached_property
    def spacing(self) -> float:
        """The time between rows where they lie closest, leaving aside the closest tenth, which may be jitter."""
        gaps = np.diff(self.time)
        return float(np.quantile(gaps[gaps > 0], 0.1))


def _real_signal(data: ArrayLike, field: str) -> Array:
    """Return a column of the log as a checked row of real numbers."""
    values = as_vector(data, field)
    if np.iscomplexobj(values):
        raise RotpolyError(f"{field} must hold real numbers.", Place(field))
    return values


def resting_input(inputs: Array) -> float:
    """Return the input as the log begins: the first row's or, if it only jitters until its first real move, its mean.

    A measured input or a controller's output is noisy, and the noise of one row would act as a step that never was.
    """
    has_moved = abs(inputs - inputs[0]) > _REAL_MOVE * np.ptp(inputs)
    early = inputs[: np.argmax(has_moved)]
    if len(early) < _FEWEST_RESTING_ROWS:
        return float(inputs[0])
    # Noise changes in many rows, and by more than its own spread. Small steps, ramps and slow waves do not.
    changes = np.diff(early)
    is_jitter = np.count_nonzero(changes) > len(changes) / 4 and changes.std() > early.std()
    return float(early.mean() if is_jitter else inputs[0])


def checked_record(time: ArrayLike, input: ArrayLike, output: ArrayLike, input_before: float | None) -> Record:
    """Return the record of a log, or refuse columns that are no log. By default the input was as the log begins."""
    times = _real_signal(time, "time")
    inputs = _real_signal(input, "input")
    outputs = _real_signal(output, "output")
    for field, values in (("input", inputs), ("output", outputs)):
        if len(values) != len(times):
            wanted = f"one number for each of the {len(times):,} times"
            raise RotpolyError(f"{field} must hold {wanted}; it has {len(values):,}.", Place(field))
    if len(times) < _FEWEST_ROWS:
        raise RotpolyError(f"A log needs at least {_FEWEST_ROWS} rows; this has {len(times)}.", Place("time"))
    falls = np.flatnonzero(np.diff(times) < 0)
    if len(falls):
        row = int(falls[0]) + 1
        raise RotpolyError(f"The time falls at row {row + 1:,}; it must rise or stay.", Place("time", 0, row))
    if times[-1] == times[0]:
        raise RotpolyError("The time never advances: every row has the same.", Place("time"))
    before = resting_input(inputs) if input_before is None else as_real(input_before, "input_before")
    changes = np.r_[0, np.flatnonzero(np.diff(inputs)) + 1]
    elapsed = times - times[0]
    return Record(elapsed, outputs, elapsed[changes], inputs[changes] - before)


def require_a_test(record: Record) -> None:
    """Refuse a log in which the input or the output does nothing from which a model could be learnt."""
    if not record.levels.any():
        raise RotpolyError(
            "The input never moves, so the log says nothing of how the output responds to it. "
            "If it was switched on just as the log began, give the value that it had before.",
            Place("input"),
        )
    if np.count_nonzero(record.time > record.first_move) < _FEWEST_ROWS - 1:
        raise RotpolyError("The input moves only as the log ends, too late for a response to be seen.", Place("input"))
    if np.ptp(record.output) == 0:
        raise RotpolyError("The output never moves, so there is no response to fit.", Place("output"))
    for field, size in (("input", abs(record.levels).max()), ("output", np.ptp(record.output))):
        if not 1e-50 < size < 1e50:  # beyond that, products of their squares leave the range of doubles
            raise RotpolyError(f"The {field} moves by {size:.3g}. Give it in a unit nearer to its size.", Place(field))


def _thinned(record: Record) -> Record:
    """Return the record with fewer rows: evenly spread ones, and more just after the input's largest changes."""
    count = len(record.time)
    if count <= SEARCH_ROWS:
        return record
    largest = np.argsort(-abs(np.diff(record.levels, prepend=0)), kind="stable")[:_FOLLOWED_STEPS]
    later = np.geomspace(1, count, SEARCH_ROWS // 4 // len(largest)).astype(int) - 1
    following = np.searchsorted(record.time, record.change_times[largest])[:, None] + later
    # One row is drawn from each stretch, since a fixed stride could fall in step with a periodic input.
    edges = np.linspace(0, count, 3 * SEARCH_ROWS // 4 + 1).astype(int)
    spread = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    rows = np.unique(np.r_[0, spread, following[following < count], count - 1])
    return replace(record, time=record.time[rows], output=record.output[rows])


def abridgements(record: Record) -> list[Record]:
    """Return one or two records that are small enough to search, of which one at least shows the plant's dynamics.

    An input with very many changes gives two: the beginning of the log for a fast plant, and for a slow one all of it,
    with the input averaged over short stretches.
    """
    if len(record.levels) <= SEARCH_ROWS:
        return [_thinned(record)]
    rows = np.searchsorted(record.time, record.change_times[SEARCH_ROWS], side="right")
    beginning = Record(
        record.time[:rows], record.output[:rows], record.change_times[:SEARCH_ROWS], record.levels[:SEARCH_ROWS]
    )
    corners = np.r_[record.change_times, record.span]
    areas = np.r_[0, np.cumsum(record.levels * np.diff(corners))]
    edges = np.linspace(0, record.span, SEARCH_ROWS + 1)
    means = np.diff(np.interp(edges, corners, areas)) / np.diff(edges)
    averaged = replace(record, change_times=edges[:-1], levels=means)
    return [_thinned(part) for part in (beginning, averaged) if part.span > 0 and np.ptp(part.output) > 0]
