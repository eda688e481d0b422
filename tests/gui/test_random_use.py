"""Whatever a user does in the window, rotpoly makes no error of its own.

`ROTPOLY_WINDOW_SEEDS=20` runs the seeds 0 to 19 at full length, and `-k seed7-` then picks one of them.
The actions are listed in random_actions.py. A seed fixes the choices but not when a worker answers, so two runs can
differ in detail. A failure therefore lists what was done.
"""

import os
import traceback

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLabel

from rotpoly_gui.document.jobs import InternalError, Job, explanation
from rotpoly_gui.document.tickets import Ticket, WorkerDied
from rotpoly_gui.widgets.theme import apply_scheme
from tests.gui.random_actions import WEIGHTS
from tests.gui.random_user import RandomUser

SEEDS = int(os.environ.get("ROTPOLY_WINDOW_SEEDS", "0"))
RUNS = [(seed, 250) for seed in range(SEEDS)] or [(0, 60)]


@pytest.fixture
def worker_errors(pool, monkeypatch):
    """The internal errors of all jobs, whether or not the window goes on to show them."""
    errors, submit = [], pool.submit

    def submit_watched(ticket):
        on_failure = ticket.on_failure

        def record(error):
            if isinstance(error, InternalError | WorkerDied):
                errors.append(f"In a worker: {error}")
            on_failure(error)

        ticket.on_failure = record
        submit(ticket)

    monkeypatch.setattr(pool, "submit", submit_watched)
    return errors


def act_at_random(user, count, worker_errors):
    """Do `count` actions or stop at the first internal error, and return the errors as texts."""
    with user.qtbot.capture_exceptions() as raised:
        for number in range(1, count + 1):
            user.start_action(number)
            [action] = user.random.choices(list(WEIGHTS), list(WEIGHTS.values()))
            user.log.append(f"{number}. {action.__name__}")
            try:
                action(user)
                user.finish_action()
                # People do not always wait, so some actions meet results that are still on their way.
                if user.random.random() < 0.5 or number == count:
                    user.settle()
            except Exception:
                return [traceback.format_exc(), *worker_errors]
            errors = ["".join(traceback.format_exception(error)) for _, error, _ in raised] + worker_errors
            shown = {label.text() for label in user.window.findChildren(QLabel)}
            shown |= {message.text for message in user.window.messages.current}
            errors += [f"Shown: {text}" for text in shown if "error of its own" in text]
            if errors:
                return errors
    return []


@pytest.mark.parametrize(("seed", "count"), RUNS, ids=[f"seed{seed}-{count}" for seed, count in RUNS])
def test_random_use_meets_no_internal_error(user, worker_errors, seed, count):
    user = RandomUser(user, seed)
    user.watch.start()
    try:
        errors = act_at_random(user, count, worker_errors)
    finally:
        user.watch.stop()
        apply_scheme("system")  # the View menu changes it for the whole application
    if errors:
        pytest.fail("\n".join([f"Seed {seed}, after these actions:", *user.log, "", *errors]), pytrace=False)


@pytest.mark.parametrize("place", ["slot", "worker", "message"])
def test_each_kind_of_internal_error_is_noticed(user, worker_errors, monkeypatch, place):
    def break_something(user):
        if place == "slot":
            QTimer.singleShot(0, lambda: int("no number"))
        elif place == "worker":
            user.window.pool.submit(Ticket("broken", Job(int, ("no number",)), print, lambda error: None))
        else:
            user.window.show_message(explanation(InternalError("ValueError: 'no number'")))

    monkeypatch.setattr(f"{__name__}.WEIGHTS", {break_something: 1})
    [error] = act_at_random(RandomUser(user, 0), 1, worker_errors)
    assert "no number" in error
