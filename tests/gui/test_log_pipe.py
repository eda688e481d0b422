"""A log's samples pass between the window and a worker only once."""

from collections import deque
from types import SimpleNamespace

import numpy as np

from rotpoly_core.limits import MAX_LOGS
from rotpoly_core.project.logs import LoggedTest
from rotpoly_core.project.project import Parameter, Project
from rotpoly_gui.document.log_pipe import LogPipe


def joined_ends():
    wire = deque()
    connection = SimpleNamespace(send_bytes=wire.append, recv_bytes=wire.popleft)
    return LogPipe(connection), LogPipe(connection), wire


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
