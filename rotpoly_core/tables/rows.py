"""A line of a table, split into its fields."""

from dataclasses import dataclass, field


@dataclass
class Row:
    line: int
    fields: list[str] = field(default_factory=list)
    column: int | None = None  # of its first field, once the empty ones before it are gone
    assigned: bool = False  # it came as `name = …`, so its first field is a name whatever it says
    bracketed: bool = False
    is_plain: bool = False  # only numbers that need no second look, as in nearly every line of a large file
    is_framed: bool = False  # its header and index are gone, so what is left is neither
    by_blanks: bool = False  # split at blanks, which leave no trace of an empty field
