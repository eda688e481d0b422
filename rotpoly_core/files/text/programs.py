"""Recognises programs in languages that rotpoly does not read, so that a refusal can say so."""

import re

_BY_SUFFIX = {
    **{".py": "Python", ".pyw": "Python", ".ipynb": "Python", ".jl": "Julia", ".r": "R", ".js": "JavaScript"},
    **{".h": "C", ".cpp": "C++", ".hpp": "C++", ".ino": "C++", ".java": "Java", ".rs": "Rust", ".cs": "C#"},
    **{".sce": "Scilab", ".sci": "Scilab", ".mo": "Modelica", ".f90": "Fortran", ".sh": "a shell's language"},
}
# Lines that no table, printout or MATLAB script has. A .c file is known by these, as plant.C may be a matrix.
_BY_LINE = {
    "Python": r"#!.*python|from [\w.]+ import |import (numpy|scipy|control|matplotlib|math|os|sys|\w+ as)\b"
    r"|def \w+\(.*:|(for \w+ in|class|if __name__) .*:\s*$|print\(f[\"']",
    "C": r"#include\s*[<\"]|(static |const )*(void|int|float|double) \w+(\(.*\)\s*\{|\[\w*\]\s*=)",
    "Julia": r"using [A-Z]\w+(, *\w+)*\s*$",
    "R": r"library\(\w+\)|[\w.]+ <- ",
    "a shell's language": r"#!/",
}
_SEARCHED = 20_000  # characters


def program_language(suffix: str, text: str) -> str | None:
    """Return the language of a program, by the file's suffix or by its lines, or None for any other text."""
    if suffix == ".m":
        return None
    for language, pattern in _BY_LINE.items():
        if suffix not in _BY_SUFFIX and re.search(rf"(?m)^[ \t]*(?:{pattern})", text[:_SEARCHED]):
            return language
    return _BY_SUFFIX.get(suffix)
