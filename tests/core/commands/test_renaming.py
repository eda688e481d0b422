"""Renaming models and parameters changes no result. The new names are those that would mislead a guess."""

import os
import re
from dataclasses import replace
from functools import partial
from random import Random

import numpy as np
import pytest

from rotpoly_core import RotpolyError, frequency_response
from rotpoly_core.commands.blocks import add_block
from rotpoly_core.commands.gain import put_crossover
from rotpoly_core.commands.questions import questions_about
from rotpoly_core.commands.tuning import tune_parameters
from rotpoly_core.design.sections import second_order_sections
from rotpoly_core.language.names import with_model_renamed
from rotpoly_core.project.project import Project
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.firmware import firmware_subject
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import range_report
from rotpoly_core.views.worksheets.by_hand import gain_of
from tests.core.commands.asking import after, at
from tests.core.commands.tuned import new_controller
from tests.core.project.making import project_with

MISLEADING = [
    *("C", "Gc", "PID", "Lead", "notch", "controller", "FR", "Cd", "G", "P", "plant", "Gvd", "FS", "H", "sensor"),
    *("L", "Ld", "T", "S", "closed_loop", "first_try", "K", "Kp", "Ki", "gain", "Ts", "fs", "tau", "J", "sys"),
]
# No word of a panel or a message is among these names, so the names in a text can be told from the rest.
PARTS = {"x_a": "p_a*(1 + s/p_b)/(1 + s/20)", "x_b": "p_c/(s(s+1)(s+5))", "x_c": "1/(p_d*s+1)"}
VALUES = {"p_a": 0.8, "p_b": 2, "p_c": 6, "p_d": 0.05, "p_e": 50, "p_f": 1.5}
SLOTS = {"controller": "x_a", "plant": "p_f*x_b", "sensor": "x_c"}
SUBJECTS = {
    "loop": {"x_l": SLOTS},
    "sampled loop": {"x_l": SLOTS | {"rate": "p_e", "latency": "1"}},
    "cascade": {"x_i": {"controller": "p_e/s", "plant": "x_c"}, "x_l": SLOTS | {"inner": "x_i"}},
    "product": {"x_l": "x_b*p_f*x_a*x_c"},
    "sampled product": {"x_i": "c2d(x_a, 1/p_e, tustin)", "x_l": "x_i*c2d(x_b, 1/p_e)"},
    "bare loop": {"x_l": "p_a*(s+p_b)/(s^2(s+p_c))"},
    "filter": {"x_l": "c2d(x_c, 1/p_e, tustin)"},
    "closed loop": {"x_l": "feedback(x_a*x_b, x_c)"},
}
COMMANDS = [
    (put_crossover, 0.7),
    (add_block, "lead"),
    (add_block, "notch"),
    (new_controller, "PI", 0.2),
]


def renamed(project, names):
    drafts = [replace(draft, name=names[draft.name]) for draft in project.drafts]
    for old, new in names.items():
        drafts = [draft.with_texts_changed(partial(with_model_renamed, old=old, new=new)) for draft in drafts]
    return Project(tuple(drafts), {names[name]: parameter for name, parameter in project.parameters.items()})


def drawn(request, view):
    """Return the numbers of all curves and handles of a view."""
    panes = FIGURES[view](request).panes
    curves = [np.r_[curve.x, curve.y] for pane in panes for curve in pane.curves]
    handles = [[handle.point, *(pull.value for pull in handle.pulls)] for pane in panes for handle in pane.handles]
    return np.concatenate(curves + handles)


def panel_text(request, names):
    text = repr(panel_report(request))
    for old, new in names.items():
        text = re.sub(rf"\b{old}\b", new, text)
    return text


def outcome(request, command, *arguments):
    return frequency_response(after(request, command, *arguments).model, [0.1, 1, 10]).values


def results(request, names, ticked):
    """Return all that is computed of the selected model. `names` are put in place of the plain ones in its texts."""
    jobs = {
        "role": lambda: request.is_loop,
        "places": lambda: questions_about(request).places,
        "panel": lambda: panel_text(request, names),
        "firmware": lambda: second_order_sections(firmware_subject(request).model),
        "tuned": partial(outcome, request, tune_parameters, ticked),
        **{view: partial(drawn, request, view) for view in ("bode", "nyquist", "locus", "time")},
        **{f"command {k}": partial(outcome, request, *command) for k, command in enumerate(COMMANDS)},
    }
    found = {}
    for key, job in jobs.items():
        try:
            found[key] = job()
        except RotpolyError:
            found[key] = "refused"
    return found


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROTPOLY_SEEDS", "1"))))
@pytest.mark.parametrize("subject", SUBJECTS)
def test_renaming_models_and_parameters_changes_no_result(subject, seed):
    project = project_with(VALUES, **PARTS, **SUBJECTS[subject])
    project = project.with_draft(replace(project.draft("x_l"), requirements={"phase_margin": 65}))
    plain = [*project.names, *project.parameters]
    names = dict(zip(plain, Random(f"{subject} {seed}").sample(MISLEADING, len(plain)), strict=True))
    expected = results(at(project, "x_l"), names, ["p_a", "p_b"])
    found = results(at(renamed(project, names), names["x_l"]), {}, [names["p_a"], names["p_b"]])
    assert not any(isinstance(expected[key], str) for key in ("bode", "time", "command 0", "command 1"))
    np.testing.assert_equal(found, expected)


@pytest.mark.parametrize(("name", "symbol"), [("Kp", "Kp"), ("loop_gain", "k")])
def test_a_worksheet_is_in_terms_of_the_gain_however_long_its_name_is(name, symbol):
    gain = gain_of(at(project_with({name: 4}, L=f"{name}/(s(s+1)(s+5))")))
    assert (gain.symbol, gain.value) == (symbol, 4) and name in gain.words


@pytest.mark.parametrize("word", ["s", "pi"])
@pytest.mark.parametrize("renamed_model", ["L", "C"])
def test_a_model_that_is_named_like_a_reserved_word_does_not_take_its_place(renamed_model, word):
    project = project_with({"K": 1}, C="K", L={"controller": "C", "plant": "pi/(s+1)^3"})
    project = project.with_renamed(renamed_model, word)
    assert "< K < 2.546" in str(range_report(at(project, project.names[-1]), "K"))  # 8/π
