"""`./run bench [part …]`: rotpoly and its peers in turn, with their results checked against each other."""

import importlib
import os
import platform
import sys

PARTS = {
    **dict.fromkeys(("functions", "between"), "functions"),
    **dict.fromkeys(("jobs", "scale"), "jobs"),
    "fits": "fits",
    "scripts": "scripts",
    **dict.fromkeys(
        ("polynomials", "kernels", "state_space", "multivariable", "surfaces", "filters", "memory"), "numerics"
    ),
    **dict.fromkeys(("slider", "dragging", "launch", "stalls", "endurance"), "window"),
}


def main(wanted):
    if unknown := {part.partition(":")[0] for part in wanted} - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}; there are: {', '.join(PARTS)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in wanted or PARTS:
        name, _, choices = part.partition(":")
        run = getattr(importlib.import_module(f"tests.benchmarks.{PARTS[name]}"), name)
        run(*filter(None, choices.split(",")))


if __name__ == "__main__":
    main(sys.argv[1:])
