"""Parses formulas and cells into a tree. Nothing typed is ever executed."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple

from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.design.loop.loop import PATHS
from rotpoly_core.design.sampling.methods import METHOD_CHOICES
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.language.matlab import terms
from rotpoly_core.language.matlab.expressions import system_in_formula
from rotpoly_core.language.matlab.systems import CONSTRUCTORS
from rotpoly_core.language.matlab.terms import Term
from rotpoly_core.limits import MAX_FORMULA_LENGTH, MAX_NESTING

FUNCTIONS = ("sqrt", "exp", "sin", "cos", "tan", "log", "ln", "log10", "abs", "feedback")
# Words added since format 1. Each is a function only before a bracket with a comma in it, where it used to be an
# error, so a saved parameter or model of that name keeps its meaning.
LATER_FUNCTIONS = ("pade", "minreal", "series", "parallel", *CONSTRUCTORS, "conv", "c2d", "d2c", "diag", "reduce")
_METHOD_PLACES = {"c2d": 2, "d2c": 1}  # the argument that is a word, and no parameter
_UNSUPPORTED = ("sinh", "cosh", "tanh", "asin", "acos", "atan", "inv")
_NEVER_FACTORS = ("tf", "zpk", "ss", "pid", "conv", "series")  # before a round bracket these were errors too
# Before a round bracket these are functions even without a comma. Where a parameter or a model has such a name,
# `names.with_factors_kept` preserves the product that the text used to mean.
ONE_ARGUMENT_FUNCTIONS = ("minreal",)
LOOP_PATHS = (*PATHS, "open")  # as in L.output; that dot used to be an error

MINUS_SIGNS = "−–—‐‑‒﹣－"
_SAME_AS = {**dict.fromkeys(MINUS_SIGNS, "-"), **dict.fromkeys("×·⋅∙∗•", "*"), **dict.fromkeys("÷∕⁄", "/")}
_SAME_AS |= {"ˆ": "^", "\u200b": " ", "\ufeff": " "}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ij](?![^\W{_RAISED}]))?)
    |(?P<raised>[⁻⁺]?[{_RAISED[:10]}]+)
    |(?P<name>s[12](?=s[12])|π|[^\W\d{_RAISED}][^\W{_RAISED}]*)
    |(?P<quoted>"(?:[^"]|"")+")
    |(?P<path>\.[A-Za-z]\w*?(?![^\W{_RAISED}]))
    |(?P<word>['‘’][A-Za-z][A-Za-z_]*['‘’])
    |(?P<symbol>\*\*|[-+*/^(),;:\[\]{{}}√])""",
    re.VERBOSE,
)
_DEFINITION = re.compile(r"\s*[^\W\d]\w*\s*(\([^()=]{1,12}\)\s*)?=")


def error_at(position: int, message: str) -> RotpolyError:
    return RotpolyError(message, Place("formula", character=position))


class Token(NamedTuple):
    kind: str
    text: str
    position: int


@dataclass(frozen=True, eq=False)
class Node:
    """`kind` names the method of the evaluator that gives it its value, or is word, row or range.

    In a sum or product `operators[k]` stands before `children[k + 1]`; " " is an implied product.
    """

    kind: str
    position: int
    text: str = ""
    value: ExactPolynomial | None = None
    children: tuple[Node, ...] = ()
    operators: tuple[Token, ...] = ()

    @cached_property
    def mentions(self) -> tuple[tuple[str, str], ...]:
        """Kind and text of each distinct name in it, in order."""
        own = [(self.kind, self.text)] * (self.kind in ("name", "quoted"))
        return tuple(dict.fromkeys(own + [mention for child in self.children for mention in child.mentions]))


def is_variable_in_brackets(node: Node) -> bool:
    """The (s) of G(s)."""
    return node.kind == "group" and (node.children[0].kind, node.children[0].text) in (("name", "s"), ("name", "z"))


def _plain(character: str) -> str:
    """One character for one, so that errors point at the right place."""
    if character in _SAME_AS or character in _RAISED:
        return _SAME_AS.get(character, character)
    normal = unicodedata.normalize("NFKC", character)
    return normal if len(normal) == 1 else character


def _bracket(text: str, position: int) -> tuple[int, bool]:
    """Where the bracket that opens here ends, and whether it holds a comma of its own."""
    depth, has_comma = 0, False
    for match in re.compile(r'"[^"]*"|\S').finditer(text, position):
        depth += (match[0] in _CLOSING) - (match[0] in _CLOSING.values())
        has_comma |= depth == 1 and match[0] == ","
        if depth <= 0:
            return match.end(), has_comma
    return len(text), has_comma


def has_one_argument(text: str, name: Token) -> bool:
    """Return whether the bracket after a function's name holds no comma of its own."""
    return not _bracket("".join(map(_plain, text)), name.position + len(name.text))[1]


def _later_token(text: str, match: re.Match[str]) -> Token:
    """A call in MATLAB's notation is one token, since it has rules of its own. tf(G) is just G."""
    name, (end, has_comma) = match[0], _bracket(text, match.end())
    rest = text[match.end() : end].lstrip()
    if not has_comma and not (name in _NEVER_FACTORS + ONE_ARGUMENT_FUNCTIONS and rest.startswith("(")):
        return Token("name", name, match.start())
    if name in (*CONSTRUCTORS, "conv") and (has_comma or re.search(r"""\[|'|"[sz]\"""", rest)):
        return Token("matlab", text[match.start() : end], match.start())
    return Token("function", name, match.start())


def tokens(text: str) -> Iterator[Token]:
    """A leading `G(s) =` and a closing semicolon are passed over."""
    plain = text if text.isascii() else "".join(map(_plain, text))
    definition = _DEFINITION.match(plain)
    position, end = definition.end() if definition else 0, len(plain.rstrip().removesuffix(";"))
    while position < end:
        match = _TOKEN.match(plain, position, end)
        kind = str(match and match.lastgroup)
        if match is None or (kind == "name" and not match[0].isidentifier()):
            raise error_at(
                position, f"{text[position : match.end() if match else position + 1]!r} has no meaning here."
            )
        if kind == "quoted":
            yield Token(kind, text[position + 1 : match.end() - 1].replace('""', '"'), position)
        elif kind == "name" and match[0] in LATER_FUNCTIONS:
            yield (token := _later_token(plain, match))
            position += len(token.text)
            continue
        elif kind != "space":
            yield Token(kind, {"**": "^", "π": "pi"}.get(match[0], match[0]), position)
        position = match.end()
    yield Token("end", "", end)


def _number(text: str, position: int) -> Node:
    digits = text.rstrip("ij").lower().replace("d", "e")
    mantissa, _, exponent = digits.partition("e")
    if len(mantissa) > 1000 or len(exponent) > 20 or abs(int(exponent or 0)) > 4000:
        raise error_at(position, "This number is absurdly large or small.")
    size = fmpq(*Decimal(digits).as_integer_ratio())
    return Node("number", position, text, ExactPolynomial(0, size) if text[-1] in "ij" else ExactPolynomial(size))


def _matlab_call(text: str, position: int) -> Node:
    """Its children are the sample time, the delay in seconds, and a formula or the matrices."""

    def parsed(term: Term) -> Node:
        return _Parser(term.text).whole()

    def matrix(rows: Array) -> Node:
        return Node("matrix", 0, children=tuple(Node("row", 0, children=tuple(map(parsed, row))) for row in rows))

    try:
        system = system_in_formula(text)
        if isinstance(system.core, Term):
            delay, parts = terms.ZERO, [parsed(system.as_term())]
        else:
            delay, parts = system.delay * (system.dt or terms.ONE), list(map(matrix, system.core.values()))
        return Node("system", position, children=(parsed(system.dt or terms.ZERO), parsed(delay), *parts))
    except RotpolyError as error:
        raise error_at(position, f"In {text.partition('(')[0].strip()[:8]}: {error}") from None


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = list(tokens(text))[::-1]
        self._text, self._depth = text, 0
        self._blanks_part = False  # as in a row of a matrix that has no commas

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _at(self, *symbols: str) -> bool:
        return self._next.kind == "symbol" and self._next.text in symbols

    def _at_exponential(self) -> bool:
        return self._next.kind == "name" and self._next.text in ("exp", "e") and not self._at_new_entry()

    def _at_new_entry(self) -> bool:
        if not self._blanks_part:
            return False
        before, after = (self._text[k : k + 1] for k in (self._next.position - 1, self._next.position + 1))
        return before.isspace() and not (self._at("+", "-") and after.isspace())

    def _separators(self, first: int, ends: str = "") -> str:
        """The commas and semicolons from a token on, up to the bracket that closes there or one of `ends`."""
        depth, found = 0, ""
        for kind, text, _ in itertools.islice(reversed(self._tokens), first, None):
            if kind == "symbol":
                depth += (text in _CLOSING) - (text in _CLOSING.values())
                if depth < 0 or (not depth and text in ends):
                    break
                found += text * (not depth and text in ",;")
        return found

    def _matrix(self) -> Node:
        opening, rows, outside = self._tokens.pop(), list[Node](), self._blanks_part
        while not self._at("]"):
            if self._next.kind == "end":
                raise error_at(opening.position, "This bracket is never closed.")
            self._blanks_part, entries = not self._separators(0, ";"), list[Node]()
            while not entries or not (self._at(";", "]") or self._next.kind == "end"):
                if entries and not self._blanks_part:
                    self._take(",")
                entries.append(self._sum())
            rows.append(Node("row", entries[0].position, children=tuple(entries)))
            if self._at(";"):
                self._tokens.pop()
        self._take("]")
        self._blanks_part = outside
        if not rows:
            raise error_at(opening.position, "This matrix is empty.")
        return Node("matrix", opening.position, children=tuple(rows))

    def _take(self, symbol: str) -> None:
        if not self._at(symbol):
            raise self._unexpected(repr(symbol))
        self._tokens.pop()

    def _choice(self) -> Node:
        """Of outputs or inputs: a number, a list, a range, or a colon for all."""
        if self._at(":"):
            return Node("range", self._tokens.pop().position)
        first = self._matrix() if self._at("[") else self._sum()
        if not self._at(":"):
            return first
        self._tokens.pop()
        return Node("range", first.position, children=(first, self._sum()))

    def _index(self, model: Node) -> Node:
        outside, self._blanks_part = self._blanks_part, False
        self._take("(")
        outputs = self._choice()
        self._take(",")
        inputs = self._choice()
        self._take(")")
        self._blanks_part = outside
        return Node("index", model.position, children=(model, outputs, inputs))

    def _path(self, loop: Node) -> Node:
        _, text, position = self._tokens.pop()
        if text[1:] not in LOOP_PATHS:
            raise error_at(position, f"'.' has no meaning here, unless one of these follows: {', '.join(LOOP_PATHS)}.")
        return Node("path", loop.position, text[1:], children=(loop,))

    def _unexpected(self, wanted: str) -> RotpolyError:
        token = self._next
        if token.kind == "end":
            return error_at(token.position, f"The text ends where {wanted} should follow.")
        if token.kind == "word" or self._at(";", ":"):
            return error_at(token.position, f"""'{token.text.strip("'")}' has no meaning here.""")
        if token.kind == "path":
            return error_at(token.position, "'.' has no meaning here. It follows the name of a loop, as in L.output.")
        if token.kind == "number":
            return error_at(token.position, f"An operator is missing before {token.text}: write * or ^.")
        if self._at(","):
            return error_at(token.position, "A comma cannot stand here; decimals take a point, as in 0.5.")
        return error_at(token.position, f"Expected {wanted} here, not {token.text!r}.")

    def whole(self) -> Node:
        if self._next.kind == "end":
            raise error_at(0, "Nothing is entered.")
        node = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return node

    @staticmethod
    def _chain(kind: str, children: list[Node], operators: list[Token]) -> Node:
        if len(children) == 1:
            return children[0]
        return Node(kind, children[0].position, children=tuple(children), operators=tuple(operators))

    def _sum(self) -> Node:
        parts, operators = [self._product()], []
        while self._at("+", "-") and not self._at_new_entry():
            operators.append(self._tokens.pop())
            parts.append(self._product())
        return self._chain("sum", parts, operators)

    def _product(self) -> Node:
        factors, operators = [self._implied_product(False)], list[Token]()
        while self._at("*", "/") or self._at_exponential():
            operator = Token("symbol", "*", self._next.position) if self._at_exponential() else self._tokens.pop()
            if operator.text == "/" and operators and operators[-1].text == "/" and factors[-1].kind == "product":
                raise error_at(operator.position, "It is unclear what stands below the line; add brackets or *.")
            operators.append(operator)
            factors.append(self._implied_product(operator.text == "/"))
        return self._chain("product", factors, operators)

    def _implied_product(self, below_the_line: bool) -> Node:
        """It binds tighter than /, as in print: 1/s(s+1) is 1/(s(s+1)). A delay after a fraction stays above it."""
        factors, operators = [self._signed()], []
        while self._next.kind in ("name", "quoted", "function", "matlab") or self._at(*_CLOSING, "√"):
            if (below_the_line and self._at_exponential()) or self._at_new_entry():
                break
            operators.append(Token("symbol", " ", self._next.position))
            factors.append(self._signed())
        return self._chain("product", factors, operators)

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_NESTING // 2:
            raise error_at(self._next.position, f"This is nested more than {MAX_NESTING // 2} deep.")
        if self._at("+", "-"):
            sign, node = self._tokens.pop(), self._signed()
            node = Node("negate", sign.position, children=(node,)) if sign.text == "-" else node
        else:
            node = self._power()
        self._depth -= 1
        return node

    def _power(self) -> Node:
        base = self._atom()
        if self._next.kind == "raised":
            token = self._tokens.pop()
            digits = token.text.translate(str.maketrans(_RAISED, "0123456789-+"))
            exponent = _number(digits.lstrip("+-"), token.position)
            exponent = Node("negate", token.position, children=(exponent,)) if digits[0] == "-" else exponent
        elif self._at("^"):
            token = self._tokens.pop()
            if (base.kind, base.text) == ("name", "e"):  # in e^-0.5s the whole product is the exponent
                argument = self._signed() if self._at(*_CLOSING) else self._implied_product(False)
                return Node("call", base.position, "exp", children=(argument,))
            exponent = self._signed()
        else:
            return base
        return Node("power", token.position, children=(base, exponent))

    def _word(self) -> Node:
        if self._next.kind not in ("name", "quoted", "word"):
            raise error_at(self._next.position, f"A method must stand here: {METHOD_CHOICES}.")
        _, text, position = self._tokens.pop()
        return Node("word", position, text.strip("'‘’"))

    def _bracketed(self, many: bool, word_place: int | None = None) -> tuple[Node, ...]:
        opening, outside, self._blanks_part = self._tokens.pop(), self._blanks_part, False
        items = [self._sum()]
        while many and self._at(","):
            self._tokens.pop()
            items.append(self._word() if len(items) == word_place else self._sum())
        if self._next.kind == "end":
            raise error_at(opening.position, "This bracket is never closed.")
        self._take(_CLOSING[opening.text])
        self._blanks_part = outside
        return tuple(items)

    def _atom(self) -> Node:
        kind, text, position = self._next
        if self._at("[") and self._separators(1):  # without them it is a bracket, as it was in format 1
            return self._matrix()
        if self._at(*_CLOSING):
            return Node("group", position, children=self._bracketed(False))
        if self._at("√"):
            self._tokens.pop()
            return Node("call", position, "sqrt", children=(self._signed(),))
        if kind not in ("number", "name", "quoted", "function", "matlab"):
            raise self._unexpected("a number, a name or a bracket")
        self._tokens.pop()
        if kind == "number":
            return _number(text, position)
        if kind == "matlab":
            return _matlab_call(text, position)
        if kind == "function":
            return Node("call", position, text, children=self._bracketed(True, _METHOD_PLACES.get(text)))
        if (kind, text) == ("name", "e") and self._at("-") and self._next.position == position + 1:
            raise error_at(position, "An exponent may have lost its place here: write e^(-2s), or e - 2s.")
        if kind == "name" and text in _UNSUPPORTED and self._at("("):
            raise error_at(
                position, f"There is no function {text}; there are {', '.join(FUNCTIONS + LATER_FUNCTIONS)}."
            )
        if kind == "name" and text in FUNCTIONS:
            if not self._at(*_CLOSING):
                raise error_at(position, f"{text} needs its argument in brackets.")
            return Node("call", position, text, children=self._bracketed(text == "feedback"))
        node = Node(kind, position, text)
        if self._next.kind == "path":
            node = self._path(node)
        is_indexed = self._at("(") and not self._at_new_entry() and "," in self._separators(1)
        return self._index(node) if is_indexed else node


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    if len(text) > MAX_FORMULA_LENGTH:
        raise error_at(0, f"The text has {len(text):,} characters; the limit is {MAX_FORMULA_LENGTH:,}.")
    if flattened := re.search(f"×\\s?10[{MINUS_SIGNS}-][0-9]", text):
        raise error_at(flattened.end() - 2, "An exponent may have lost its place here: write 10^-3, or 10 - 3.")
    return _Parser(text).whole()
