"""What the views show during a drag, and once the hand rests."""

import os
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest

from rotpoly_core.errors import RotpolyError
from rotpoly_core.progress import report_progress
from rotpoly_core.project.building import Builder, ModelCache
from rotpoly_core.project.drafts import loop_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.views import gains
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.overlays import handles
from rotpoly_core.views.request import Request
from rotpoly_gui.document import feed
from rotpoly_gui.document.hand import Hand, Pace
from rotpoly_gui.document.jobs import Job
from rotpoly_gui.document.tickets import Ticket, WorkerDied
from rotpoly_gui.plots.canvas import Canvas
from tests.gui.driver import PATIENCE
from tests.gui.tutorial_loop import FOUR_PANES, tutorial_loop

LEFT = Qt.MouseButton.LeftButton
EXTRAS = {"Without sampling", "11 tries within the tolerances"}


def small_design():
    project = Project().with_added(loop_draft("L", controller="K*(s+a)/(s+9)", plant="g/(s+1)/(s+2)", rate="20"))
    return project.with_parameter("g", Parameter(percent=10)).with_values({"K": 3, "a": 2.5})


def curves_of(figure, without=()):
    return [curve for pane in figure.panes for curve in pane.curves if curve.label not in without]


def assert_same_curves(found, expected):
    assert [curve.label for curve in found] == [curve.label for curve in expected]
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose([one.x, one.y], [other.x, other.y], rtol=1e-9, atol=1e-12)


def handles_of(figure):
    return [(each.name, str(each.point), [pull[:3] for pull in each.pulls]) for each in figure.panes[0].handles]


def has_caught_up(feed):
    return feed._answered and not feed._will_ask and not feed.document.has_unannounced_move


def fresh_figures(user):
    return [FIGURES[name](Request(Builder(user.document.project), FOUR_PANES)) for name in FOUR_PANES.tabs]


@pytest.mark.parametrize("grip", ["ring", "slider"])
def test_a_drag_shows_exact_curves_without_extras_and_all_of_it_at_rest(user, grip, monkeypatch):
    monkeypatch.setattr(feed, "_QUICK_PANEL", 0)  # every panel counts as slow
    user.document.open(small_design(), FOUR_PANES, "Design")
    user.settle()
    window, hand = user.window, user.document.hand
    stillness = hand._stillness
    stillness.setInterval(10 * PATIENCE)  # so that a slow machine does not pass for a resting hand
    tabs = [pane.current for pane in window.tabs.panes]
    if grip == "ring":
        widget = tabs[0].canvas.viewport()
        ring = next(handle.point for handle in tabs[0].canvas.handles if not handle.is_gain)
        start = user.pixel_of(ring.real, ring.imag)
    else:
        widget = window.parameters.rows["K"].value.slider
        start = QPoint(round(7 + (widget.width() - 14) * widget.value() / widget.maximum()), widget.height() // 2)
    before, report, frame = user.document.project, window.verdict.report, tabs[0].canvas.panes[0].box.geometry()

    QTest.mousePress(widget, LEFT, pos=start)
    for step in (6, 12, 18):
        QTest.mouseMove(widget, start - QPoint(step, 0))
    assert hand.is_moving and hand.is_watching(tabs[0]) and user.document.project != before
    user.qtbot.waitUntil(lambda: all(has_caught_up(tab.feed) for tab in tabs), timeout=PATIENCE)
    expected = fresh_figures(user)
    assert {curve.label for curve in curves_of(expected[0])} >= EXTRAS
    for tab, whole in zip(tabs, expected, strict=True):
        assert_same_curves(curves_of(tab.canvas.figure), curves_of(whole, without=EXTRAS))
        assert handles_of(tab.canvas.figure) == handles_of(whole) and not tab.feed.is_settled
    assert tabs[0].canvas.panes[0].box.geometry().top() == frame.top()
    with pytest.raises(RotpolyError, match="still being completed"):
        tabs[0].picture()
    user.qtbot.waitUntil(lambda: "Out of date" in window.verdict.frame.status, timeout=PATIENCE)
    assert window.verdict.report is report and window.verdict.current_report() is None

    if grip == "ring":
        stillness.start(0)  # the hand holds still, with the button down
    else:
        QTest.mouseRelease(widget, LEFT, pos=start - QPoint(18, 0))
    user.settle()
    for tab, whole in zip(tabs, expected, strict=True):
        figure = tab.canvas.figure
        assert_same_curves(curves_of(figure), curves_of(whole))
        assert (figure.caption, figure.notes, handles_of(figure)) == (whole.caption, whole.notes, handles_of(whole))
        assert not figure.is_quick and not tab.frame.status
    if grip == "slider":
        assert tabs[1].canvas.panes[0].box.viewRange() == [
            list(expected[1].panes[0].x_span),
            list(expected[1].panes[0].y_span),
        ]
    assert window.verdict.current_report() not in (None, report)
    if grip == "ring":
        QTest.mouseRelease(widget, LEFT, pos=start - QPoint(18, 0))
    user.document.history.undo()
    assert user.document.project.parameters == before.parameters


def test_the_pane_under_the_pointer_leads_a_drag(user):
    user.document.open(small_design(), FOUR_PANES, "Design")
    user.settle()
    bode, *_, locus = (pane.current for pane in user.window.tabs.panes)
    canvas = locus.canvas
    zero = next(handle.point for handle in canvas.handles if not handle.is_gain)
    start = canvas.mapFromScene(canvas.panes[0].box.mapViewToScene(QPointF(zero.real, zero.imag)))
    QTest.mousePress(canvas.viewport(), LEFT, pos=start)
    QTest.mouseMove(canvas.viewport(), start - QPoint(10, 0))
    assert (locus.feed._pace, bode.feed._pace) == (Pace.LEADER, Pace.FOLLOWER)
    QTest.mouseRelease(canvas.viewport(), LEFT, pos=start - QPoint(10, 0))


def test_handles_keep_their_parameters_through_a_drag_without_being_tried_again(monkeypatch):
    project, cache, tries = tutorial_loop(False), ModelCache(), []
    FIGURES["bode"](Request(Builder(project, cache), FOUR_PANES))
    nudged = handles._nudged_powers
    monkeypatch.setattr(handles, "_nudged_powers", lambda *arguments: tries.append(1) or nudged(*arguments))
    for values in ({"wz_lead": 30}, {"wz_lead": 5}, {"w_notch": 300, "depth": 0.1}):  # the corners pass each other
        moved = project.with_values(values)
        tries.clear()
        quick = FIGURES["bode"](Request(Builder(moved, cache), FOUR_PANES, is_quick=True))
        assert not tries
        assert handles_of(quick) == handles_of(FIGURES["bode"](Request(Builder(moved), FOUR_PANES)))


def test_handles_are_tried_again_where_their_powers_change():
    project = Project().with_added(loop_draft("L", controller="Kp+Ki/s+Kd*s/(0.01s+1)", plant="1/(s+1)"))
    cache = ModelCache()
    for value in (0.5, 1.5, 3, 10):  # the zeros are complex at first, and then real
        moved = project.with_values({"Kp": value})
        quick = FIGURES["bode"](Request(Builder(moved, cache), FOUR_PANES, is_quick=True))
        whole = FIGURES["bode"](Request(Builder(moved), FOUR_PANES))
        for carried, tried in zip(quick.panes[0].handles, whole.panes[0].handles, strict=True):
            assert (carried.name, carried.point) == (tried.name, tried.point)
            assert [pull.power for pull in carried.pulls] == pytest.approx([p.power for p in tried.pulls], rel=0.02)


def test_the_gain_is_not_sought_in_each_frame_but_is_where_the_hand_rests(monkeypatch):
    project = Project().with_added(loop_draft("L", controller="K*(s+b)/(s+9) + a", plant="1/(s+1)"))
    cache, tries, tried = ModelCache(), [], gains._tried_gain_powers
    monkeypatch.setattr(gains, "_tried_gain_powers", lambda *arguments: tries.append(1) or tried(*arguments))

    def found(is_quick, **values):
        return gains.gain_powers(Builder(project.with_values(values), cache), "L", is_quick)

    assert [found(True, a=0, b=b) for b in (1, 2, 3, 4, 5)] == [{"K": 1}] * 5 and len(tries) == 2
    assert found(True, a=1, b=5) == found(True, a=2, b=5) == found(True, a=3, b=5) == {}
    assert found(False, a=0, b=5) == {"K": 1}


def test_slower_views_ask_only_in_frames_in_which_the_faster_ones_ask(qtbot, monkeypatch):
    hand, now, frames = Hand(None), [1000.0], []
    monkeypatch.setattr("rotpoly_gui.document.hand._now_ms", lambda: now[0])
    for _ in range(250):  # two seconds of a mouse that reports every 8 ms
        now[0] += 8
        frames.append([])
        for pace in reversed(Pace):
            hand.wait_for_turn(pace, lambda pace=pace: pace in frames[-1] or frames[-1].append(pace))
        hand._give_turns()
    hand.rest()
    assert {tuple(frame) for frame in frames} == {tuple(Pace)[:count] for count in range(4)}
    assert [sum(pace in frame for frame in frames) // 2 for pace in Pace] == [89, 22, 6]


def test_followers_use_the_worker_that_built_their_state_and_leave_the_other_to_the_leader(user, monkeypatch):
    monkeypatch.setattr("rotpoly_gui.document.tickets._TURN", PATIENCE)
    pool, workers = user.window.pool, {}
    user.settle()

    def submit(name, pace, state):
        purpose = "leader" if pace is Pace.LEADER else name
        pool.submit(Ticket(purpose, Job(os.getpid), partial(workers.__setitem__, name), pytest.fail, pace, state))

    first, second = object(), object()
    submit("first frame", Pace.LEADER, first)
    submit("follower", Pace.FOLLOWER, first)
    submit("panel", Pace.PANEL, first)
    submit("second frame", Pace.LEADER, second)
    user.settle()
    assert workers["first frame"] == workers["follower"] == workers["panel"] != workers["second frame"]


def test_a_plot_keeps_its_size_while_a_drag_empties_its_caption(user):
    user.document.open(small_design(), FOUR_PANES, "Design")
    user.settle()
    tab = user.window.tabs.panes[1].current
    whole, height = tab.canvas.figure, tab.canvas.height()
    for is_quick in (True, False):
        tab.feed.ready.emit(replace(whole, caption="", headline="", is_quick=is_quick))
        user.qtbot.wait(10)
        assert (tab.canvas.height() == height) == is_quick


def test_a_caption_grows_during_a_drag_and_follows_its_pane_afterwards(user):
    user.document.open(small_design(), FOUR_PANES, "Design")
    user.settle()
    tab = user.window.tabs.panes[1].current
    quick, caption = replace(tab.canvas.figure, is_quick=True), tab.caption
    size = caption.size()
    user.document.hand.move()
    tab.feed.ready.emit(replace(quick, headline="Overshoot 12 %"))
    tab.feed.ready.emit(replace(quick, headline="A long caption. " * 12))
    user.qtbot.waitUntil(lambda: caption.height() >= 2 * size.height())
    tab.feed.ready.emit(replace(quick, headline="Overshoot 13 %"))
    user.document.hand.rest()
    user.window.resize(user.window.width() - 100, user.window.height())
    user.qtbot.waitUntil(lambda: caption.width() < size.width())


def test_many_moves_in_one_frame_are_all_kept_and_signalled_once(user):
    user.document.open(small_design(), FOUR_PANES, "Design")
    user.settle()
    row, signalled = user.window.parameters.rows["K"], []
    user.document.changed.connect(lambda: signalled.append(user.document.project.parameters["K"].value))
    row.value.slider.setSliderDown(True)
    for position in (500, 750, 1000):
        row.value.slider.setValue(position)
    assert user.document.project.parameters["K"].value == 10 and not row.feed.is_settled
    row.value.slider.setSliderDown(False)
    assert signalled == [10] and row.value.field.text() == "10"


def test_the_leader_is_served_before_those_that_were_waiting(user):
    pool, tickets = user.window.pool, []
    for number, pace in enumerate([None] * 2 + [Pace.FOLLOWER] * 2 + [Pace.LEADER]):
        tickets.append(Ticket(number, Job(int), lambda _: None, pytest.fail, pace))
        pool.submit(tickets[-1])
    user.settle()
    assert tickets[4].started <= tickets[2].started <= tickets[3].started


@pytest.mark.parametrize("ending", ["withdrawn", "killed"])
def test_followers_that_went_together_outlive_the_one_before_them(user, monkeypatch, ending):
    monkeypatch.setattr("rotpoly_gui.document.tickets._TURN", PATIENCE)
    pool, outcomes, state = user.window.pool, [], object()
    user.settle()
    jobs = {"leader": Job(int), "endless": Job(endless_work), "next": Job(report_progress, ("Working", 0.5))}
    for name, job in jobs.items():
        pace = Pace.LEADER if name == "leader" else Pace.FOLLOWER
        pool.submit(Ticket(name, job, outcomes.append, lambda error: outcomes.append(type(error)), pace, state, True))
    user.qtbot.waitUntil(lambda: outcomes == [0], timeout=PATIENCE)
    [worker] = [worker for worker in pool.workers if len(worker.tickets) == 2]
    if ending == "withdrawn":
        pool.withdraw("endless")
    else:
        worker.process.kill()
    user.settle()
    assert outcomes == ([0, None] if ending == "withdrawn" else [0, WorkerDied, None])


def endless_work():
    while True:
        report_progress("Working", 0.5)
        time.sleep(0.01)


def test_withdrawn_work_stops_without_costing_its_worker(user, monkeypatch):
    monkeypatch.setattr("rotpoly_gui.document.workers._PATIENCE", PATIENCE)
    pool, outcomes = user.window.pool, []
    workers = list(pool.workers)
    pool.submit(Ticket("work", Job(endless_work), outcomes.append, outcomes.append))
    pool.withdraw("work")
    pool.submit(Ticket("work", Job(report_progress, ("Working", 0.5)), outcomes.append, outcomes.append))
    user.settle()
    assert outcomes == [None] and pool.workers[: len(workers)] == workers


@pytest.mark.parametrize("view", ["bode", "nyquist", "locus"])
def test_layers_that_are_not_repainted_show_nothing_of_an_earlier_figure(qtbot, view):
    first, second = (
        FIGURES[view](Request(Builder(small_design().with_values({"K": gain})), FOUR_PANES)) for gain in (3, 30)
    )
    for before, after in zip(first.panes, second.panes, strict=True):
        before.x_span, before.y_span = after.x_span, after.y_span  # so that no change of range forces a repaint
    pictures = []
    for figures in ([first, second], [second]):
        canvas = Canvas()
        qtbot.addWidget(canvas)
        canvas.resize(500, 400)
        canvas.show()
        for figure in figures:
            canvas.draw(figure)
            qtbot.wait(1)
            picture = canvas.grab().toImage()
        pictures.append(picture)
    assert pictures[0] == pictures[1]


def test_the_frame_of_a_plane_seldom_moves_in_a_drag_and_cuts_nothing_off(qtbot):
    canvas, frames = Canvas(), set()
    qtbot.addWidget(canvas)
    canvas.show()
    for step in range(30):
        project = small_design().with_values({"K": 100 * 1.02**step})
        figure = FIGURES["nyquist"](Request(Builder(project), FOUR_PANES, is_quick=step > 0))
        canvas.draw(figure)
        (left, right), (bottom, top) = canvas.panes[0].box.viewRange()
        curve = next(curve for curve in figure.panes[0].curves if curve.label == "L")
        assert left < curve.x.min() and curve.x.max() < right and bottom < curve.y.min() and curve.y.max() < top
        assert np.ptp(canvas.panes[0].framed[0]) < 1.5 * np.ptp(figure.panes[0].x_span)
        frames.add(canvas.panes[0].framed)
    assert 3 <= len(frames) <= 10
