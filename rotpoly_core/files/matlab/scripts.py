"""A MATLAB script as a project: its models become formulas, and the numbers that they depend on parameters."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import add_arrays
from rotpoly_core.files.contents import Contents
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.matlab.systems import System
from rotpoly_core.language.matlab.terms import ONE, ZERO, Term, as_matrix_of_terms
from rotpoly_core.language.matlab.workspace import SYMBOL, Unknown, Workspace
from rotpoly_core.language.names import as_written, is_plain_name
from rotpoly_core.limits import MAX_MODELS, MAX_SCRIPT_LENGTH, require_at_most
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.number_text import with_plain_signs

_MAKES_A_MODEL = re.compile(r"^[^%#\n=]*=[^%#\n]*?(?<![\w.])(tf|zpk|d?ss|pid|pidstd|filt)[ \t]*\(", re.MULTILINE)


def looks_like_script(text: str) -> bool:
    return len(text) <= MAX_SCRIPT_LENGTH and _MAKES_A_MODEL.search(text) is not None


def _draft(symbol: str, system: System, workspace: Workspace) -> Draft:
    if not system.name and not isinstance(system.core, Term):
        tables = {name: Cells.from_rows([[t.text for t in row] for row in m]) for name, m in system.core.items()}
        delay = system.delay * (system.dt or ONE)
        fields = {"delay": "" if delay == ZERO else delay.text, "dt": system.dt.text if system.dt else ""}
        return Draft(symbol, "state_space", tables, fields)
    term = system.as_term()
    if len({workspace.value_of(Term(text)) for text in term.sample_times}) > 1:
        raise RotpolyError("it mixes sample times.")
    return (
        new_draft(symbol, "formula")
        .with_field("formula", term.text)
        .with_field("dt", min(term.sample_times, default=""))
    )


def _symbols_in(draft: Draft) -> set[str]:
    return {symbol for text in draft.typed_texts() for symbol in SYMBOL.findall(text)}


def _names(workspace: Workspace, symbols: list[str]) -> dict[str, str]:
    """A variable's last value gets its name, as in MATLAB's workspace, and an earlier one its line as well."""
    names: dict[str, str] = {}
    for symbol in sorted(symbols, key=lambda key: workspace.latest[workspace.definitions[key].name] != key):
        definition = workspace.definitions[symbol]
        stem = re.sub(r"\W", "_", definition.name)[:150]
        stem += f"_line{definition.line}" * (workspace.latest[definition.name] != symbol)
        if symbol in workspace.numbers and not is_plain_name(stem):
            stem = f"{stem}_" if is_plain_name(f"{stem}_") else "number"
        taken = set(names.values())
        names[symbol] = next(name for name in chain([stem], (f"{stem}_{k}" for k in count(2))) if name not in taken)
    return names


def _project(workspace: Workspace) -> Project:
    models = {key: d for key, d in workspace.definitions.items() if isinstance(d.value, System)}
    require_at_most(len(models), MAX_MODELS, "The number of models")
    drafts, faults = {}, {}
    for symbol, definition in models.items():
        assert isinstance(definition.value, System)
        try:
            drafts[symbol] = _draft(symbol, definition.value, workspace)
        except RotpolyError as error:
            faults[symbol] = str(error)
    sliders = {symbol: Parameter.around(value) for symbol, value in workspace.numbers.items()}
    builder = Builder(Project(tuple(drafts.values()), sliders))
    for symbol, draft in drafts.items():
        try:
            if failed := min(_symbols_in(draft) & faults.keys(), default=None):
                raise RotpolyError(f"it needs {failed} (line {models[failed].line}).")
            builder.model(symbol)
        except RotpolyError as error:
            faults[symbol] = str(error)
    for symbol, fault in faults.items():
        cause = SYMBOL.sub(lambda match: workspace.definitions[match[0]].name, fault)
        workspace.left_out[f"{models[symbol].name} (line {models[symbol].line})"] = cause
    needed: set[str] = set()
    for symbol in reversed(drafts):
        if symbol not in faults and (symbol in needed or symbol not in workspace.unfinished):
            needed |= {symbol, *_symbols_in(drafts[symbol])}
    names = _names(workspace, [symbol for symbol in workspace.definitions if symbol in needed])

    def spelt(text: str) -> str:
        return SYMBOL.sub(lambda match: as_written(names[match[0]]), text)

    kept = [replace(d.with_texts_changed(spelt), name=names[key]) for key, d in drafts.items() if key in needed]
    return Project(
        tuple(replace(draft, colour=colour) for colour, draft in enumerate(kept)),
        {names[symbol]: slider for symbol, slider in sliders.items() if symbol in needed},
    ).with_z1_z2_as_numbers()


def _plain_arrays(workspace: Workspace, contents: Contents) -> dict[str, Cells]:
    arrays = {}
    for name, value in workspace.variables.items():
        if isinstance(value, Unknown):
            contents.unusable[name] = value.cause
            continue
        with suppress(RotpolyError):
            matrix = as_matrix_of_terms(value)
            numbers = np.array([number_of(term.text, workspace.numbers) for term in matrix.flat], complex)
            arrays[name] = Cells.of((numbers if numbers.imag.any() else numbers.real).reshape(matrix.shape))
    return arrays


def read_script(text: str, name: str, contents: Contents) -> None:
    require_at_most(len(text), MAX_SCRIPT_LENGTH, "The number of characters in a script")
    workspace = Workspace(number_of)
    workspace.follow(with_plain_signs(text))
    project = _project(workspace)
    by_line = sorted(workspace.left_out.items(), key=lambda item: int(re.findall("[0-9]+", item[0])[-1]))
    contents.problems += [f"{model} is left out: {cause}" for model, cause in by_line]
    if project.drafts:
        drafts = (replace(draft, role="loop") if draft.name in workspace.loops else draft for draft in project.drafts)
        contents.script = replace(project, drafts=tuple(drafts))
        contents.problems += workspace.notes
    elif not by_line:
        add_arrays(contents, _plain_arrays(workspace, contents), name)
        if not (contents.candidates or contents.problems):
            contents.problems.append("The script makes no model with tf, zpk, ss or pid, and has no num and den.")
