"""Where a block of cells lands when it is pasted or imported into a draft."""

import re
from collections.abc import Mapping

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_DEGREE, MAX_STATES, MAX_TERMS_2D, require_at_most
from rotpoly_core.project.drafts import DIMENSIONS, FORMS, Draft
from rotpoly_core.tables.blocks import pasted_cells
from rotpoly_core.tables.cells import Cells, Position
from rotpoly_core.tables.layout import BARE, read_table
from rotpoly_core.tables.text_rows import text_rows

_ALIASES = {
    "two_variable": {"q": "num", "p": "den"},
    "filter_2d": {"q": "num", "p": "den", "b": "num", "a": "den"},
    "time_constants": {"tau_num": "num", "tau_den": "den"},
}
_SEVERAL_NUMBERS = re.compile(r"[-+]?[0-9.][0-9.eEij/+-]*(?:(?:,? +|; *)[-+]?[0-9.][0-9.eEij/+-]*)+;?")
_EMPTY_MATRIX = re.compile(r"\s*\[[][\s,;]*\][\s;]*")


def holds_several_cells(text: str) -> bool:
    """Return whether a text typed into one cell is a row or a matrix, to be read as if it had been pasted."""
    return any(mark in text for mark in "[\t\n") or _SEVERAL_NUMBERS.fullmatch(text) is not None


def blocks_in(text: str, draft: Draft, comma_is_decimal: bool) -> tuple[dict[str, Cells], list[str]]:
    """Return the blocks that a typed or pasted text holds for this draft, by label, and what was left out."""
    if _EMPTY_MATRIX.fullmatch(text):
        return {BARE: Cells.from_rows([[]])}, []
    blocks, left_out = pasted_cells(text, comma_is_decimal)
    # Two bare rows of unequal length are read as a numerator and a denominator, which only a polynomial form can mean.
    is_fraction = set(blocks) == {"num", "den"}
    if is_fraction and draft.form != "polynomial":
        labels = read_table(text_rows(text, comma_is_decimal), expressions=True).blocks
        if "num" not in labels:
            first, second = (block.shape[1] for block in blocks.values())
            raise RotpolyError(f"The rows differ in length: the first has {first} and the second {second} entries.")
    return blocks, left_out


def with_table_replaced(draft: Draft, table: str, block: Cells) -> Draft:
    """Return the draft with one of its tables replaced by a block, resizing a state-space model to suit.

    A sets the number of states, B of inputs and C of outputs. A block that does not fit stays, and is marked.
    """
    if FORMS[draft.form].row_tables:
        if min(block.shape) > 1:
            raise RotpolyError(f"One row or column fits here; the block is {block.shape[0]}×{block.shape[1]}.")
        return draft.with_table(table, block.as_row())
    if not block.numbers.size:
        raise RotpolyError("A matrix needs at least one row and one column.")
    if draft.form != "state_space":
        require_at_most(max(block.shape), MAX_TERMS_2D, "The number of terms in one variable")
        return draft.with_table(table, block)
    require_at_most(max(block.shape), MAX_STATES, "The size of the matrix")
    states = draft.size("states")
    if (table, block.shape) in (("B", (1, states)), ("C", (states, 1))):
        block = block.transposed()
    if table == "A" and block.shape[0] == block.shape[1]:
        draft = draft.resized("states", block.shape[0])
    elif table == "B":
        draft = draft.resized("inputs", block.shape[1])
    elif table == "C":
        draft = draft.resized("outputs", block.shape[0])
    return draft.with_table(table, block)


def with_block_at(draft: Draft, table: str, at: Position, block: Cells) -> Draft:
    """Return the draft with a block written over a table's cells from `at` on, grown to make room."""
    if FORMS[draft.form].row_tables:
        block = with_table_replaced(draft, table, block).tables[table]
        limit = MAX_DEGREE + 1
    else:
        limit = MAX_STATES if draft.form == "state_space" else MAX_TERMS_2D
    shape = draft.tables[table].shape
    needed = [max(shape[axis], at[axis] + block.shape[axis]) for axis in (0, 1)]
    for axis in (0, 1):
        if needed[axis] <= draft.tables[table].shape[axis]:
            continue
        require_at_most(needed[axis], limit, "The size after pasting")
        if draft.form == "state_space":
            # Both sides of A and E count states, and making room along one must not cut the other.
            dimension = DIMENSIONS[table][axis]
            sizes = [size for size, side in zip(needed, DIMENSIONS[table], strict=True) if side == dimension]
            draft = draft.resized(dimension, max(*sizes, draft.size(dimension)))
        else:
            draft = draft.with_table(table, draft.tables[table].padded(axis, needed[axis]))
    return draft.with_table(table, draft.tables[table].with_block(*at, block))


def with_labelled_blocks(draft: Draft, blocks: Mapping[str, Cells]) -> Draft:
    """Return the draft with each block in the table or field that its label names, such as num or den."""
    form = FORMS[draft.form]
    aliases = (
        {name.lower(): name for name in DIMENSIONS} if draft.form == "state_space" else _ALIASES.get(draft.form, {})
    )
    if draft.form == "polynomial" and {"a", "b"} <= set(blocks):
        if draft.fields["dt"].strip() and blocks["a"].numbers.size != blocks["b"].numbers.size:
            raise RotpolyError("b and a differ in length and may be in powers of z⁻¹. Pad the shorter one with zeros.")
        aliases = {"b": "num", "a": "den"}
    for label, block in sorted(blocks.items()):
        name = aliases.get(label, label)
        if name in form.tables or (name == "E" and draft.form == "state_space"):
            draft = with_table_replaced(draft, name, block)
        elif name in form.fields and block.shape == (1, 1):
            draft = draft.with_field(name, block.text(0, 0))
        else:
            raise RotpolyError(f"The text has a block named {label!r}, which this form of model has no place for.")
    return draft
