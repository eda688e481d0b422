"""Cuts a script into statements, and those into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_NESTING, require_at_most

LOOPS = ("for", "parfor", "while", "do")
OPENERS = (*LOOPS, "if", "switch", "try", "function", "unwind_protect", "spmd")
CLOSERS = ("end", "until", "end_try_catch", "end_unwind_protect", *(f"end{word}" for word in OPENERS[:7]))
KEYWORDS = {*OPENERS, *CLOSERS, "else", "elseif", "case", "otherwise", "catch", "return", "break", "continue"}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\..*\n?(?:[^\S\n]*%.*\n)*|[%\#].*)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^\\']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ijIJ]\b)?)
    |(?P<name>[^\W\d]\w*)
    |(?P<symbol>\.?\*\*|\.[*/\\^']|[-+*/^=~!<>]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_COMMAND = re.compile(r"""([^\W\d]\w*)[ \t]+((?:[\w'"]|-[^\W\d]|\.\.?/)(?:'[^'\n]*'|[^;,%\n])*)|!(.*)""")
_BLOCK_COMMENT = re.compile(r"\s*[%#]([{}])\s*")


class Token(NamedTuple):
    kind: str  # number, name, keyword, string, symbol, or words for what follows a command such as `hold`
    text: str
    line: int
    is_spaced: bool = False  # a blank stands before it
    depth: int = 0  # of the brackets round it

    def is_symbol(self, *texts: str) -> bool:
        return self.kind == "symbol" and self.text in texts

    @property
    def ends_a_value(self) -> bool:
        return self.kind in ("number", "name", "string") or self.is_symbol(")", "]", "}", "'", ".'")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace("\r\n", "\n").replace("\r", "\n").split("\n"):
        mark = match[1] if (match := _BLOCK_COMMENT.fullmatch(line)) else ""
        depth += mark == "{"
        lines.append("%" if depth else line)
        depth = max(depth - (mark == "}"), 0)
    return "\n".join(lines) + "\n"


def statements(text: str) -> Iterator[list[Token]]:
    text, position, line, is_spaced = _without_block_comments(text), 0, 1, False
    tokens, brackets = list[Token](), list[Token]()
    while position < len(text):
        if not tokens and (command := _COMMAND.match(text, position)) and command[1] not in KEYWORDS:
            yield [Token("name", command[1] or "!", line), Token("words", command[2] or "", line)]
            position = command.end()
            continue
        in_matrix = bool(brackets) and brackets[-1].text != "("
        transposes = text[position] == "'" and tokens and tokens[-1].ends_a_value and not (is_spaced and in_matrix)
        match = (None if transposes else _STRING.match(text, position)) or _TOKEN.match(text, position)
        assert match is not None
        kind, word, position = match.lastgroup or "string", match[0], match.end()
        if word == "\n" and not in_matrix:
            brackets.clear()  # a round bracket left open spoils only its own statement
        if word in ("\n", ";", ",") and not brackets:
            yield from [tokens] * bool(tokens)
            tokens = []
        elif kind != "space":
            if word in _CLOSING.values() and brackets:
                brackets.pop()
            if word in KEYWORDS and not brackets and not (tokens and tokens[-1].is_symbol(".")):
                kind = "keyword"
            spelling = word[1:-1] if kind == "string" else {"\n": ";", "**": "^", ".**": ".^"}.get(word, word)
            tokens.append(Token(kind, spelling, line, is_spaced, len(brackets)))
            if word in _CLOSING:
                brackets.append(tokens[-1])
                require_at_most(len(brackets), MAX_NESTING, f"Line {line}: the depth of brackets")
        line, is_spaced = line + word.count("\n"), kind == "space"
    if brackets:
        raise RotpolyError(f"The bracket on line {brackets[0].line} is never closed.")
