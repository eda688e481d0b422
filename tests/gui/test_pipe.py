"""A log's samples and a draft's tables pass between the window and a worker only once."""

from collections import deque
from types import SimpleNamespace

import numpy as np

from rotpoly_core import StateSpace
from rotpoly_core.limits import MAX_LOGS
from rotpoly_core.project.drafts import draft_of, new_draft
from rotpoly_core.project.logs import LoggedTest
from rotpoly_core.project.project import Parameter, Project
from rotpoly_gui.document.pipe import Pipe


def joined_ends():
    wire = deque()
    connection = SimpleNamespace(send_bytes=wire.append, recv_bytes=wire.popleft)
    return Pipe(connection), Pipe(connection), wire


def test_a_log_goes_out_once_and_never_comes_back():
    window, worker, wire = joined_ends()
    time = np.arange(10_000.0)
    project = Project().with_log(LoggedTest("long", time, time, -time))
    window.send(project)
    assert len(wire[0]) > 240_000
    for gain in (2, 3):
        worker.send(worker.recv().with_parameter("K", Parameter(gain)))
        assert len(wire[0]) < 1000
        answer = window.recv()
        assert answer.logs[0] is project.logs[0] and answer.parameters["K"].value == gain
        window.send(answer)
        assert len(wire[0]) < 1000
    assert (worker.recv().logs[0].output == -time).all()


def test_both_ends_agree_after_forgetting_old_logs():
    sender, receiver, _ = joined_ends()
    tests = [LoggedTest("a", [0, 1], [0, 1], [0, k]) for k in range(MAX_LOGS + 10)]
    for test in tests:
        sender.send([test, tests[0]])
        assert [each.output[1] for each in receiver.recv()] == [test.output[1], 0]
        sender, receiver = receiver, sender


def test_a_large_plant_goes_out_once_while_the_drafts_beside_it_are_edited():
    window, worker, wire = joined_ends()
    plant = draft_of("G", StateSpace(-np.eye(200), np.ones(200), np.ones(200)))
    project, sizes = Project().with_added(plant).with_added(new_draft("C", "formula")), []
    for gain in range(450):
        project = project.with_draft(project.draft("C").with_field("formula", f"{gain}/s"))
        window.send(project)
        sizes.append(len(wire[0]))
        received = worker.recv()
        assert received.draft("C").fields["formula"] == f"{gain}/s"
        assert received.draft("G").tables["A"].shape == (200, 200)
        worker.send(received)
        assert window.recv().draft("C").fields["formula"] == f"{gain}/s"
    assert sizes[0] > 320_000 and sum(size > 5000 for size in sizes) <= 3
    assert len(worker._stores[type(plant)].items) <= 201
