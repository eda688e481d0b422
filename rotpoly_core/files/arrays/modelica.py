"""The layouts in which Modelica saves a model."""

from collections.abc import Mapping

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.filters import numbers_in
from rotpoly_core.formatting import exact_text
from rotpoly_core.tables.cells import Cells


def roots_from_pairs(zeros: Cells, poles: Cells) -> dict[str, Cells]:
    """Return the zeros and poles as complex numbers if they are rows of a real and an imaginary part, as in Modelica.

    The result is empty if they are not.
    """
    sides = {"zeros": zeros, "poles": poles}
    if not any(cells.shape[1] == 2 and cells.shape[0] != 1 for cells in sides.values()):
        return {}
    return {role: Cells.of(numbers_in(cells) @ [1, 1j]) for role, cells in sides.items() if cells.shape[1] == 2}


def is_modelica_state_space(arrays: Mapping[str, Cells]) -> bool:
    """Return whether the arrays hold Modelica's single matrix ABCD, and the number of states nx."""
    return "ABCD" in arrays and "nx" in arrays and arrays["nx"].shape == (1, 1) and not set("ABCD") & set(arrays)


def with_blocks_apart(arrays: Mapping[str, Cells]) -> Mapping[str, Cells]:
    """Return the arrays with ABCD cut into A, B, C and D after nx rows and columns."""
    matrix = numbers_in(arrays["ABCD"])
    states = numbers_in(arrays["nx"])[0, 0]
    if states not in range(1, min(matrix.shape)):
        raise RotpolyError(
            f"nx is {exact_text(states)}, which does not fit an ABCD of {len(matrix)}×{matrix.shape[1]}."
        )
    cut = [int(states.real)]
    parts = [part for half in np.vsplit(matrix, cut) for part in np.hsplit(half, cut)]
    rest = {name: cells for name, cells in arrays.items() if name not in ("ABCD", "nx")}
    return rest | {name: Cells.of(part.copy()) for name, part in zip("ABCD", parts, strict=True)}
