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
        """Whether the token is one of these operators or brackets."""
        return self.kind == "symbol" and self.text in texts

    @property
    def ends_a_value(self) -> bool:
        """Whether an operand can end with this token, so that a ' after it is a transpose."""
        return self.kind in ("number", "name", "string") or self.is_symbol(")", "]", "}", "'", ".'")


def _without_block_comments(text: str) -> str:
    """Return a script with each line of its %{ … %} comments emptied, so that line numbers stay."""
    lines, depth = [], 0
    for line in text.replace("\r\n", "\n").replace("\r", "\n").split("\n"):
        match = _BLOCK_COMMENT.fullmatch(line)
        mark = match[1] if match else ""
        if mark == "{":
            depth += 1
        lines.append("%" if depth else line)
        if mark == "}" and depth:
            depth -= 1
    return "\n".join(lines) + "\n"


def statements(text: str) -> Iterator[list[Token]]:
    """Yield the tokens of each statement of a MATLAB script, without comments and blanks."""
    text = _without_block_comments(text)
    position = 0
    line = 1
    is_spaced = False
    tokens: list[Token] = []  # of the statement so far
    brackets: list[Token] = []  # those that are open
    while position < len(text):
        command = None if tokens else _COMMAND.match(text, position)
        if command and command[1] not in KEYWORDS:
            yield [Token("name", command[1] or "!", line), Token("words", command[2] or "", line)]
            position = command.end()
            continue
        in_matrix = bool(brackets) and brackets[-1].text != "("
        transposes = text[position] == "'" and tokens and tokens[-1].ends_a_value and not (is_spaced and in_matrix)
        match = (None if transposes else _STRING.match(text, position)) or _TOKEN.match(text, position)
        assert match is not None
        kind = match.lastgroup or "string"
        word = match[0]
        position = match.end()
        if word == "\n" and not in_matrix:
            brackets.clear()  # a round bracket left open spoils only its own statement
        if word in ("\n", ";", ",") and not brackets:
            if tokens:
                yield tokens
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
        line += word.count("\n")
        is_spaced = kind == "space"
    if brackets:
        raise RotpolyError(f"The bracket on line {brackets[0].line} is never closed.")
