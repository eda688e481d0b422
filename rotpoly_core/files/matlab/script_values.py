"""A script's values as tables of numbers."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.filters import numbers_in
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.matlab.terms import as_matrix_of_terms
from rotpoly_core.language.matlab.variables import Unknown
from rotpoly_core.language.matlab.workspace import Workspace
from rotpoly_core.tables.cells import Cells


def cells_of(workspace: Workspace, value: Any) -> Cells:
    """Return the numbers of a variable's or an argument's value, or raise the reason why they are not known."""
    value = workspace.worked_out(value)
    if isinstance(value, Unknown):
        raise RotpolyError(value.cause)
    matrix = as_matrix_of_terms(value)
    numbers = np.array([number_of(term.text, workspace.numbers) for term in matrix.flat], complex)
    return Cells.of((numbers if numbers.imag.any() else numbers.real).reshape(matrix.shape))


def time_or_rate_of(workspace: Workspace, value: Any) -> float:
    """Return the number that a value gives as a sample time or rate."""
    numbers = numbers_in(cells_of(workspace, value))
    if numbers.size != 1 or numbers.imag.any():
        raise RotpolyError("a sample time or rate must be one real number.")
    return float(numbers.real.item())


def readable_arrays(workspace: Workspace, names: Iterable[str]) -> dict[str, Cells]:
    """Return the last values of those of the variables that can be worked out."""
    arrays = {}
    for name in names:
        with suppress(RotpolyError):
            arrays[name] = cells_of(workspace, workspace.variables[name])
    return arrays
