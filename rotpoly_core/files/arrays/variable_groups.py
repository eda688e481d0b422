"""Which variables of a file belong together, judged by their names."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple


class Pattern(NamedTuple):
    """The names by which the arrays of one form of model are known."""

    form: str
    required: dict[str, str]  # role → name in the file, in lower case
    optional: dict[str, str]


_PATTERNS = (
    Pattern("state_space", {"A": "a", "B": "b", "C": "c"}, {"D": "d", "E": "e"}),
    Pattern("time_constants", {"num": "tau_num", "den": "tau_den"}, {"gain": "gain"}),
    Pattern("polynomial", {"num": "numerator", "den": "denominator"}, {}),
    Pattern("polynomial", {"num": "num", "den": "den"}, {}),
    Pattern("zpk", {"zeros": "zeros", "poles": "poles", "gain": "gain"}, {}),
    Pattern("zpk", {"zeros": "zeros", "poles": "poles", "gain": "k"}, {}),
    Pattern("zpk", {"zeros": "z", "poles": "p", "gain": "k"}, {}),
    Pattern("polynomial", {"num": "b", "den": "a"}, {}),
    Pattern("polynomial", {"num": "n", "den": "d"}, {}),
    Pattern("sections", {"sos": "sos"}, {"gain": "g"}),
    Pattern("two_variable", {"num": "q", "den": "p"}, {}),
)
_DISCRETE = re.compile(r"_?(d|z|disc|discrete)_?", re.IGNORECASE)
_PERHAPS_DISCRETE = re.compile(r"[dz]_?$|disc|dig", re.IGNORECASE)


class Group(NamedTuple):
    """Variables that follow one pattern with the same prefix and suffix, as num_2 and den_2 do."""

    pattern: Pattern
    names: dict[str, str]  # role → variable
    prefix: str
    suffix: str

    @property
    def affix(self) -> str:
        """What tells this group from others of its pattern, as the 2 of num_2 and den_2 does."""
        return (self.prefix + self.suffix).strip("_")

    @property
    def looks_discrete(self) -> bool:
        """Whether the affix marks a discrete model, as the d of Ad, Bd and Cd does."""
        return _DISCRETE.fullmatch(self.prefix + self.suffix) is not None

    @property
    def may_be_discrete(self) -> bool:
        """Whether the affix hints at a discrete model, by ending in d or z or by holding disc or dig."""
        return _PERHAPS_DISCRETE.search(self.prefix + self.suffix) is not None

    @property
    def is_inside_words(self) -> bool:
        """Whether the pattern's words run on into longer ones, as num and den do in boxposnum and boxposden."""
        name = next(iter(self.names.values()))
        start, stop = len(self.prefix), len(name) - len(self.suffix)
        before = name[max(start - 3, 0) : start + 1] if start > 2 else ""
        after = name[stop - 1 : stop + 3] if len(self.suffix) > 2 else ""
        return any(part.isalpha() and (part.islower() or part.isupper()) for part in (before, after))


def _siblings(pattern: Pattern, name: str, free: dict[str, str], case: Callable[[str], str]) -> Group | None:
    """Return the group in which `name` is the pattern's first array, or None if a required array is missing.

    `free` maps each spelling to look for to its variable, and `case` spells the pattern's words.
    """
    first = case(next(iter(pattern.required.values())))
    if first not in name:
        return None
    for match in re.finditer(first, name):
        prefix, suffix = name[: match.start()], name[match.end() :]
        wanted = {role: prefix + case(word) + suffix for role, word in (pattern.required | pattern.optional).items()}
        found = {role: free[spelling] for role, spelling in wanted.items() if spelling in free}
        if all(role in found for role in pattern.required):
            return Group(pattern, found, prefix, suffix)
    return None


def groups_among(names: list[str], non_square: Collection[str] = ()) -> Iterator[Group]:
    """Yield the groups of variables whose names make a model, with a shared prefix and suffix.

    Each variable joins one group at most, and the same letter case is tried first.
    """
    used: set[str] = set()
    attempts: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str.upper, str),
        (str.lower, str),
        (str.capitalize, str),
        (str.lower, str.lower),
    ]
    all_names = " ".join(names).lower()
    for pattern in _PATTERNS:
        if len(names) - len(used) < len(pattern.required):
            continue
        if not all(word in all_names for word in pattern.required.values()):
            continue
        for case, fold in attempts:
            if len(names) - len(used) < len(pattern.required):
                break
            free = {fold(name): name for name in names if name not in used}
            for spelling in list(free):
                group = _siblings(pattern, spelling, free, case) if spelling in free else None
                if group is None:
                    continue
                if group.names.get("A") in non_square and group.names["A"].islower():
                    continue  # a filter's a and b, beside some c
                if pattern.required.get("num") == "n" and sorted(group.names.values()) != ["d", "n"]:
                    continue  # Modelica's spelling alone, or any count and distance would do
                used.update(group.names.values())
                for name in group.names.values():
                    free.pop(fold(name), None)
                yield group
