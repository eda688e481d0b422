"""Follows a script's assignments, and knows at each line which variables are certain."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.matlab.expressions import Translator
from rotpoly_core.language.matlab.grammar import tree_of
from rotpoly_core.language.matlab.statements import CLOSERS, LOOPS, OPENERS, Token, statements
from rotpoly_core.language.matlab.systems import CONSTRUCTORS, LABELS, System
from rotpoly_core.language.matlab.terms import Term
from rotpoly_core.language.matlab.vocabulary import CHANGE_ANYTHING, GIVE_MODELS, GIVE_NUMBERS, HARMLESS, TAKE_LOOPS

SYMBOL = re.compile(r"\bv[0-9]+_\b")  # stands for a stored number or model until it is known which keeps its name
_ASSIGNING = ("=", "+=", "-=", "*=", "/=", "^=")
_CONSTANTS = {"pi": "pi", "e": "exp(1)", "i": "j", "j": "j", "Inf": "inf", "inf": "inf"}


class _Inherited(RotpolyError):
    """Its cause lies in an earlier line, and is passed on as it is."""


@dataclass(frozen=True)
class Unknown:
    cause: str
    is_model: bool = False


@dataclass(frozen=True)
class Definition:
    name: str
    line: int
    value: System | float


def _targets(tokens: list[Token], end: int) -> list[str]:
    """The variables that the assignment sign at `end` changes. A struct's plain fields count as variables."""
    start = end - 1
    while start > 0 and not (
        tokens[start].depth == 0
        and (tokens[start].is_symbol("[") or (tokens[start].kind == "name" and not tokens[start - 1].is_symbol(".")))
    ):
        start -= 1
    depth = int(tokens[max(start, 0)].is_symbol("["))
    text = "".join(" " * (t.is_spaced and t.kind == "name") + t.text for t in tokens[start:end] if t.depth == depth)
    return re.findall(r"(?<![.\w])[^\W\d]\w*(?:\.\w+)*", text)


def _assignments(tokens: list[Token]) -> Iterator[tuple[list[str], int]]:
    for index, token in enumerate(tokens):
        steps = index == len(tokens) - 2 and token.is_symbol("+", "-") and tokens[-1].is_symbol(token.text)
        if not token.depth and (token.is_symbol(*_ASSIGNING) or steps):
            yield _targets(tokens, index), index


def _used_as_loops(tokens: list[Token]) -> Iterator[str]:
    """As in margin(L) or feedback(L, 1)."""
    words = [token.text for token in tokens]
    for k, word in enumerate(words):
        call, rest = words[k + 1 : k + 3], words[k + 3 : k + 6]
        is_closed = word == "feedback" and rest == [",", "1", ")"]
        if call[:1] == ["("] and (is_closed or (word in TAKE_LOOPS and rest[:1] in ([","], [")"]))):
            yield call[1]


class Workspace(Translator):
    def __init__(self, number_of: Callable[[str, Mapping[str, float]], complex]) -> None:
        super().__init__()
        self._number_of, self._line, self._target = number_of, 0, ""
        self.variables: dict[str, Any] = {}
        self.definitions: dict[str, Definition] = {}  # by symbol
        self.numbers: dict[str, float] = {}  # likewise
        self.latest: dict[str, str] = {}  # the symbol of each name's last value, if that has one
        self.unfinished: set[str] = set()  # symbols of models that were changed afterwards
        self.left_out: dict[str, str] = {}  # by name and line
        self.notes: list[str] = []
        self.loops: set[str] = set()  # names that the script treats as open loops

    def variable(self, name: str) -> Any:
        found, owner = self.variables.get(name), self.variables.get(name.partition(".")[0])
        if isinstance(unknown := owner if found is None else found, Unknown):
            raise _Inherited(unknown.cause)
        if found is None and owner is not None:
            raise RotpolyError(f"the property {name} is not read.")
        return found

    def free_name(self, name: str) -> Term:
        if name not in _CONSTANTS:
            raise RotpolyError(f"{name} is not defined in this script.")
        return Term(_CONSTANTS[name])

    def value_of(self, term: Term) -> complex | None:
        with suppress(RotpolyError):
            return self._number_of(term.text, self.numbers)
        return None

    def note_unspecified_time(self) -> None:
        self.notes.append(f"{self._target} (line {self._line}) has an unspecified sample time; 1 s is assumed.")

    def follow(self, script: str) -> None:
        found, blocks = list(statements(script)), list[Token]()
        for tokens in found:
            self.loops.update(_used_as_loops(tokens))
            if tokens[0][:2] == ("name", "classdef"):
                raise RotpolyError("It defines a class, and is no script.")
            if tokens[0][:2] == ("keyword", "function"):  # it may hide one of MATLAB's own
                after = next((index for _, index in _assignments(tokens)), 0) + 1
                for name in (token.text for token in tokens[after : after + 1]):
                    self.variables[name] = Unknown(f"the function {name} (line {tokens[0].line}) is not read.")
        for number, tokens in enumerate(found):
            self._line, keywords = tokens[0].line, [token for token in tokens if token.kind == "keyword"]
            if not number and keywords[:1] and keywords[0].text == "function":
                for token in tokens:
                    self._spoil([token.text] * (token.kind == "name"), "is an argument of the function.", False)
                continue
            blocks += [token for token in keywords if token.text in OPENERS]
            if not blocks and [token.text for token in keywords] == ["return"]:
                return
            if not blocks:
                self._statement(tokens)
            elif all(block.text != "function" for block in blocks):
                self._inside(blocks[0], tokens)
            del blocks[max(len(blocks) - sum(token.text in CLOSERS for token in keywords), 0) :]

    def _inside(self, block: Token, tokens: list[Token]) -> None:
        cause = f"is set inside a {'loop' if block.text in LOOPS else 'branch'}."
        self._command(
            [token for token in tokens if token.kind != "keyword"] if tokens[0].text in ("else", "try") else tokens,
            False,
        )
        for names, index in _assignments(tokens):
            if not self._sets_a_label(names):
                self._spoil(names, cause, self._gives_a_model(tokens[index + 1 :], len(names)))

    def _statement(self, tokens: list[Token]) -> None:
        assignments = list(_assignments(tokens))
        if not assignments:
            self._command(tokens, True)
            return
        names, index = assignments[0]
        is_plain = all(token.kind == "name" or token.is_symbol(".") for token in tokens[:index])
        is_model = self._gives_a_model(tokens[index + 1 :], len(names))
        if len(assignments) > 1 or len(names) != 1 or not is_plain or tokens[index].text != "=":
            source = next((token.text for token in tokens[index + 1 :]), "")
            cause = f"comes from {source}, which is not read." if tokens[0].text == "[" else "has an element changed."
            self._spoil([name for names, _ in assignments for name in names], cause, is_model)
        elif not self._sets_a_label(names):
            self._target = names[0]
            try:
                self._assign(names[0], self.value(tree_of(tokens[index + 1 :])))
            except RotpolyError as error:
                self._fail(self._owner(names[0]), error, is_model or self._owner(names[0]) != names[0])

    def _owner(self, name: str) -> str:
        """The model whose property the name is, or else the name itself."""
        parts = name.split(".")
        return next((o for k in range(1, len(parts)) if self._is_model(o := ".".join(parts[:k]))), name)

    def _is_model(self, name: str) -> bool:
        value = self.variables.get(name)
        return isinstance(value, System) or getattr(value, "is_model", False)

    def _sets_a_label(self, names: list[str]) -> bool:
        return len(names) == 1 and self._owner(names[0]) != names[0] and names[0].rpartition(".")[2].lower() in LABELS

    def _gives_a_model(self, tokens: list[Token], outputs: int) -> bool:
        skipped_depth = None
        for token, following in zip(tokens, [*tokens[1:], *tokens[-1:]], strict=True):
            if skipped_depth is not None and (token.depth > skipped_depth or token.is_symbol("(")):
                continue
            skipped_depth = token.depth if token.text in GIVE_NUMBERS else None
            makes_one = token.text in (*CONSTRUCTORS, *GIVE_MODELS) and following.is_symbol("(")
            uses_one = outputs == 1 and self._is_model(token.text) and not following.is_symbol(".")
            if token.kind == "name" and (uses_one or (makes_one and (outputs == 1 or token.text == "pidtune"))):
                return True
        return False

    def _command(self, tokens: list[Token], is_certain: bool) -> None:
        if not tokens or tokens[0].kind != "name" or tokens[0].text in self.variables:
            return
        name, words = tokens[0].text, [w for t in tokens[1:] if t.kind in ("words", "string") for w in t.text.split()]
        is_named = bool(words) and all(word.isidentifier() and word != "all" for word in words)
        if name in ("clear", "clearvars") and is_certain and (is_named or words in ([], ["all"])):
            for key in [key for key in self.variables if not is_named or key.partition(".")[0] in words]:
                del self.variables[key]
        elif name in ("syms", "global", "persistent"):
            for word in words:
                self.variables[word] = Unknown(
                    f"{word} (line {self._line}) is {'symbolic' if name == 'syms' else name}."
                )
        elif name == "set" and len(tokens) > 4 and self._is_model(tokens[2].text):
            self._set(tokens, is_certain)
        elif name in CHANGE_ANYTHING or (len(tokens) == 1 and name not in HARMLESS):  # a lone word may be a script
            for key, value in self.variables.items():
                if not isinstance(value, Unknown) and not (isinstance(value, Term) and value.text in ("s", "z")):
                    cause = f"{key} may be changed by {name} on line {self._line}."
                    self.variables[key] = Unknown(cause, self._is_model(key))

    def _set(self, tokens: list[Token], is_certain: bool) -> None:
        owner, self._target = tokens[2].text, ""
        names = [following for token, following in pairwise(tokens) if token.is_symbol(",") and token.depth == 1][::2]
        if all(name.kind == "string" and name.text.lower() in LABELS for name in names):
            return
        try:
            _, *pairs = tree_of(tokens).children
            if not is_certain or len(pairs) % 2 or any(name.kind != "string" for name in pairs[::2]):
                raise RotpolyError("its properties are changed.")
            for name, value in zip(pairs[::2], pairs[1::2], strict=True):
                self._assign(f"{owner}.{name.text}", self.value(value))
        except RotpolyError as error:
            self._fail(owner, error, True)

    def _assign(self, name: str, value: Any) -> None:
        if (owner := self._owner(name)) != name:
            system = self.variable(owner)
            system = system if isinstance(system, System) else System(system)
            name, value = owner, system.with_property(name.removeprefix(f"{owner}."), value)
            self.unfinished.add(system.name)
        if (
            isinstance(value, System)
            and isinstance(value.core, Term)
            and not value.name
            and value.as_term().text in ("s", "z")
        ):
            value = value.as_term()
        symbol = f"v{len(self.definitions)}_"
        if isinstance(value, Term) and value.is_model and value.text not in ("s", "z"):
            value = System(value)
        if isinstance(value, System):
            self.definitions[symbol] = Definition(name, self._line, value)
            value = replace(value, name=symbol)
        elif (number := self._plain_number(value)) is not None:
            self.definitions[symbol], self.numbers[symbol] = Definition(name, self._line, number), number
            value = Term(symbol)
        self._store(name, value, symbol if symbol in self.definitions else "")

    def _plain_number(self, value: Any) -> float | None:
        """One that is real, and depends on no other, can be a parameter."""
        is_plain = isinstance(value, Term) and not value.is_model and not SYMBOL.search(value.text)
        number = self.value_of(value) if is_plain else None
        return None if number is None or number.imag else number.real

    def _store(self, name: str, value: Any, symbol: str = "") -> None:
        for field in [key for key in self.variables if key.startswith(f"{name}.")]:
            del self.variables[field]
        self.variables[name], self.latest[name] = value, symbol

    def _fail(self, name: str, error: RotpolyError, is_model: bool) -> None:
        here = f"{name} (line {self._line})"
        if name != self._target:
            self.unfinished.add(self.latest.get(name, ""))
        self._store(
            name,
            Unknown(str(error) if isinstance(error, _Inherited) else f"{here} is not understood: {error}", is_model),
        )
        if is_model:
            self.left_out[here] = str(error)

    def _spoil(self, names: list[str], cause: str, is_model: bool) -> None:
        for position, name in enumerate(map(self._owner, names)):
            was_model = self._is_model(name) and len(names) == 1
            self._store(name, Unknown(f"{name} (line {self._line}) {cause}", was_model or (is_model and not position)))
            if self._is_model(name):
                self.left_out[f"{name} (line {self._line})"] = f"it {cause}"
