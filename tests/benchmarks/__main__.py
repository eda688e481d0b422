"""`./run bench [part …]`: rotpoly and its peers in turn, with their results checked against each other."""

import importlib
import os
import platform
import sys

PARTS = ("polynomials", "kernels", "state_space", "surfaces", "memory", "slider", "launch", "stalls", "endurance")


def main(wanted):
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}; there are: {', '.join(PARTS)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in wanted or PARTS:
        module = "numerics" if PARTS.index(part) < PARTS.index("slider") else "window"
        getattr(importlib.import_module(f"tests.benchmarks.{module}"), part)()


if __name__ == "__main__":
    main(sys.argv[1:])
