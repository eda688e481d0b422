"""Every public function that has a peer, at a small, a middling and a large size.

`./run bench functions` runs all rows, and `./run bench functions:poles,margins` those of some functions.
`./run bench between` does the same at other sizes, which shows a step in the time where a method changes.
"""

import numpy as np
from scipy import stats

from tests.benchmarks.functions import algebra, frequency, others, plants, roots, time_domain  # noqa: F401
from tests.benchmarks.measuring import duration, heading, row
from tests.benchmarks.rows import ROWS, assert_agreement, median_times

# The public functions without a row here, each with the reason.
WITHOUT_ROW = {
    "firmware": "no peer writes C",
    "fit": "the part `fits` times it against two peers, whose answers differ from each other",
    "operation_counts": "no peer counts operations",
    "robust_stability": "no peer proves stability over a box of parameters",
    "stability_2d": "no peer judges stability in two variables",
    "to_control": "it only hands over what to_state_space or to_transfer_function gives, and those have rows",
    "tune_pid": "neither scipy nor python-control tunes a PID",
    "undiscretize": "neither scipy nor python-control converts from discrete time",
}
_NOTICEABLE = 2e-3  # seconds


def _run(title, wanted, sizes_of):
    """Time the wanted rows at the sizes that `sizes_of(row)` gives, and print them with their mean."""
    heading(title, "job", "peer", "rotpoly", "peer's time", "gain")
    rng, gains, noticeable = np.random.default_rng(0), [], []
    for each in ROWS:
        if wanted and not set(wanted) & set(each.functions):
            continue
        for size in sizes_of(each):
            job, name = each.job(size), each.title.format(f"{size:,}")
            try:
                # How many numbers the timing draws depends on the machine, so the check has its own.
                assert_agreement(job, np.random.default_rng(size))
                ours, theirs = median_times(job, rng)
            except np.linalg.LinAlgError:  # control.stability_margins overflows from about 90 states
                row(name, each.peer, "", "fails", "")
                continue
            gains.append(theirs / ours)
            if ours > _NOTICEABLE:
                noticeable.append(gains[-1])
            row(name, each.peer, duration(ours), duration(theirs), f"{gains[-1]:.2f}×")
    print(f"\nGeometric mean {stats.gmean(gains):.2f}× over {len(gains)} jobs.")
    if noticeable:
        print(f"Of those that take over 2 ms, the least is {min(noticeable):.2f}×.")


def functions(*wanted):
    _run("Public functions, on a new model each time", wanted, lambda each: each.sizes)


def _other_sizes(each):
    """Return two sizes in each gap between a row's three, evenly spaced on a log scale, and one beyond its largest."""
    small, middling, large = each.sizes
    sizes = [*np.geomspace(small, middling, 4), *np.geomspace(middling, large, 4), 1.5 * large]
    return sorted({round(size) for size in sizes} - set(each.sizes))


def between(*wanted):
    _run("Public functions, at sizes between and beyond those of the rows", wanted, _other_sizes)
