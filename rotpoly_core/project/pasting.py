"""Where a block of cells lands when it is pasted or imported into a draft."""

from collections.abc import Mapping

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_DEGREE, MAX_STATES, MAX_TERMS_2D, require_at_most
from rotpoly_core.project.drafts import DIMENSIONS, FORMS, Draft
from rotpoly_core.tables.cells import Cells, Position

_ALIASES = {
    "two_variable": {"q": "num", "p": "den"},
    "filter_2d": {"q": "num", "p": "den", "b": "num", "a": "den"},
    "time_constants": {"tau_num": "num", "tau_den": "den"},
}


def with_table_replaced(draft: Draft, table: str, block: Cells) -> Draft:
    """A sets the number of states, B of inputs and C of outputs. A block that does not fit stays, and is marked."""
    if FORMS[draft.form].row_tables:
        if min(block.shape) > 1:
            raise RotpolyError(f"One row or column fits here; the block is {block.shape[0]}×{block.shape[1]}.")
        return draft.with_table(table, block.as_row())
    if draft.form != "state_space":
        require_at_most(max(block.shape), MAX_TERMS_2D, "The number of terms in one variable")
        return draft.with_table(table, block)
    require_at_most(max(block.shape), MAX_STATES, "The size of the matrix")
    states = draft.size("states")
    if (table, block.shape) in (("B", (1, states)), ("C", (states, 1))):
        block = block.transposed()
    if table == "A" and block.shape[0] == block.shape[1]:
        draft = draft.resized("states", block.shape[0])
    elif table in ("B", "C"):
        draft = draft.resized(*(("inputs", block.shape[1]) if table == "B" else ("outputs", block.shape[0])))
    return draft.with_table(table, block)


def with_block_at(draft: Draft, table: str, at: Position, block: Cells) -> Draft:
    """Writes over the cells from `at` on, and grows the model to make room."""
    if FORMS[draft.form].row_tables:
        block = with_table_replaced(draft, table, block).tables[table]
    limit = MAX_STATES if draft.form == "state_space" else MAX_DEGREE + 1
    for axis in (0, 1):
        if (needed := at[axis] + block.shape[axis]) > draft.tables[table].shape[axis]:
            require_at_most(needed, limit, "The size after pasting")
            if draft.form == "state_space":
                dimension = DIMENSIONS[table][axis]
                draft = draft.resized(dimension, max(needed, draft.size(dimension)))
            else:
                draft = draft.with_table(table, draft.tables[table].padded(axis, needed))
    return draft.with_table(table, draft.tables[table].with_block(*at, block))


def with_labelled_blocks(draft: Draft, blocks: Mapping[str, Cells]) -> Draft:
    """Blocks that name their own tables and fields, such as num and den."""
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
