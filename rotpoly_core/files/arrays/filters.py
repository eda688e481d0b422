"""Digital filters: taps, direct forms and second-order sections, all in rising powers of z⁻¹."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.contents import Candidate
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.matlab.terms import ATOM, NEGATIVE, SUM, Term, polynomial, product
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_DEGREE, require_at_most
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.tables.cells import Cells


def numbers_in(cells: Cells) -> Array:
    """Return a table's cells as numbers, working out any that are formulas without parameters."""
    return cells.values("", lambda text: number_of(text, {}))


def are_sections(cells: Cells) -> bool:
    """Whether every row looks like b0 b1 b2 1 a1 a2."""
    return cells.shape[1] == 6 and cells.shape[0] > 0 and bool((numbers_in(cells)[:, 3] == 1).all())


def has_linear_phase(cells: Cells) -> bool:
    """Return whether a vector is symmetric or antisymmetric, as the taps of a linear-phase filter are.

    It must have three different magnitudes, since a shorter or flatter one is often symmetric by chance.
    """
    taps = numbers_in(cells).ravel()
    if min(cells.shape) != 1 or len(set(abs(taps))) < 3:
        return False
    return any(np.allclose(taps / abs(taps).max(), sign * taps[::-1] / abs(taps).max(), 0, 1e-9) for sign in (1, -1))


def _checked(draft: Draft, dt: str, source: str, kind: str) -> Candidate:
    """Return a filter's draft as a candidate, after checking that it builds. Without `dt`, 1 s is assumed."""
    draft = draft.with_field("dt", dt or "1")
    Builder(Project((draft,))).model(draft.name)
    doubt = None if dt else f"This is taken as {kind}, and the file gives no sample time."
    return Candidate(draft, source, doubt, from_arrays=True, is_time_open=not dt)


def direct_form(name: str, b: Cells, a: Cells | None, dt: str, source: str) -> Candidate:
    """Return the filter b/a in rising powers of z⁻¹ as a candidate. Without `a` it is an FIR filter."""
    tables = {"num": b, "den": a or Cells.of(np.ones(1))}
    if any(min(cells.shape) != 1 for cells in tables.values()):
        raise RotpolyError("A filter's coefficients must be one row or column.")
    length = max(cells.numbers.size for cells in tables.values())
    require_at_most(length - 1, MAX_DEGREE, "The degree")
    tables = {role: cells.as_row().padded(1, length) for role, cells in tables.items()}
    draft = Draft(one_line(name) or "filter", "polynomial", tables, {"delay": ""})
    return _checked(draft, dt, source, "a digital filter" if a else "the taps of a digital filter")


def _term(value: complex) -> Term:
    """Return a number as a term of a formula, with the precedence that tells where it needs brackets."""
    if value.imag:
        return Term(exact_text(value), SUM)
    return Term(exact_text(value), NEGATIVE if value.real < 0 else ATOM)


def sections(name: str, matrix: Cells, scales: Cells | None, dt: str, source: str) -> Candidate:
    """Return second-order sections and their scale values as a candidate in the form of a formula.

    The sections stay factors, since multiplying them out can spoil a filter.
    """
    if matrix.shape[1] != 6:
        raise RotpolyError(f"Second-order sections have 6 columns, b0 b1 b2 a0 a1 a2; these have {matrix.shape[1]}.")
    require_at_most(2 * matrix.shape[0], MAX_DEGREE, "The degree")
    gains = [] if scales is None else numbers_in(scales).ravel().tolist()
    if len(gains) not in (0, 1, matrix.shape[0], matrix.shape[0] + 1):
        raise RotpolyError(f"{len(gains)} scale values do not fit {matrix.shape[0]} sections.")
    z = Term("z", is_model=True)
    numerators = list(map(_term, gains))
    denominators: list[Term] = []
    for row in numbers_in(matrix) + 0:  # adding 0 turns −0 into 0
        if row[2] or row[5]:
            length = 3
        elif row[1] or row[4]:
            length = 2
        else:
            length = 1
        for side, start in ((numerators, 0), (denominators, 3)):
            side.append(polynomial(list(map(_term, row[start : start + length].tolist())), z))
    fields = {"formula": (product(numerators) / product(denominators)).text, "delay": ""}
    return _checked(Draft(one_line(name) or "filter", "formula", {}, fields), dt, source, "second-order sections")
