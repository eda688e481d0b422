"""The window, on a private Xvfb and with its own settings."""

import atexit
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import scipy.io
from PySide6.QtCore import QEvent, QEventLoop, QObject, QPoint, QPointF, Qt, QTimer
from PySide6.QtTest import QTest

from rotpoly_core import StateSpace
from rotpoly_core.project.drafts import draft_of, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import TABS, ViewSettings
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.application import open_window, start_qt
from tests.benchmarks.measuring import duration, heading, row
from tests.gui.tutorial_loop import FOUR_PANES, tutorial_loop
from tests.support import MODELS, start_display

ORDER_10 = "K*20(s+2)(s+7)(s^2+s+30)/(s(s+1)(s+5)(s^2+0.8s+16)(s^2+3s+100)(0.1s+1)(0.05s+1)(0.02s+1))"
_PEER_SCRIPT = """
import control, matplotlib.pyplot as plt
s = control.tf("s")
control.bode_plot(20000 * (s + 4) / (s * (s + 2) * (s + 40) * (s + 50)), display_margins=True)
plt.gcf().canvas.draw()
print("drawn", flush=True)
"""


@cache
def folder():
    scratch = tempfile.TemporaryDirectory()
    atexit.register(scratch.cleanup)
    os.environ.update(XDG_CONFIG_HOME=scratch.name, XDG_DATA_HOME=scratch.name, MPLBACKEND="agg")
    start_display()
    return Path(scratch.name)


@cache
def main_window():
    folder()
    start_qt()
    pool = WorkerPool()
    atexit.register(pool.shut_down)
    window = open_window(pool, None)
    atexit.register(window.files.recovery.close)
    settle(window)
    return window


def wait_until(condition):
    loop, timer = QEventLoop(), QTimer(interval=2)
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()


def settle(window):
    wait_until(lambda: window.pool.is_idle and all(feed.is_settled for feed in window.findChildren(Feed)))


def show(window, draft):
    window.document.open(Project().with_added(draft), ViewSettings(), "Benchmark")
    settle(window)


def slider():
    window = main_window()  # first, as it chooses matplotlib's backend
    import control
    import matplotlib.pyplot as plt

    show(window, new_draft("L", "formula").with_field("formula", ORDER_10))
    handle, canvas, loop = window.parameters.rows["K"].value.slider, window.tabs.current.canvas, QEventLoop()
    window.tabs.current.feed.ready.connect(loop.quit)
    s = control.tf("s")
    plant = 20 * (s + 2) * (s + 7) * (s**2 + s + 30) / (s * (s + 1) * (s + 5))
    plant /= (s**2 + 0.8 * s + 16) * (s**2 + 3 * s + 100) * (0.1 * s + 1) * (0.05 * s + 1) * (0.02 * s + 1)
    frames, peer_frames = [], []
    handle.setSliderDown(True)
    for turn in range(300, 700, 40):
        for position in range(turn, turn + 40, 2):
            start = time.perf_counter()
            handle.setValue(position)
            loop.exec()
            start_qt().processEvents()  # paints the plot, and whatever else has changed
            frames.append(time.perf_counter() - start)
        settle(window)
        scaled = window.document.project.parameters["K"].value * plant
        drawn = canvas.panes[0].curves.shown[0]
        np.testing.assert_allclose(drawn.y, 20 * np.log10(abs(scaled(1j * 10**drawn.x))), atol=1e-8)
        start = time.perf_counter()
        control.bode_plot(scaled, display_margins=True)
        plt.gcf().canvas.draw()
        peer_frames.append(time.perf_counter() - start)
        plt.close()
    handle.setSliderDown(False)
    window.tabs.current.feed.ready.disconnect(loop.quit)
    ours, theirs = statistics.median(frames), statistics.median(peer_frames)
    heading(
        "Slider move to repainted Bode plot with margins, order 10",
        "rotpoly",
        "python-control",
        "gain",
        "frames a second",
    )
    row(duration(ours), duration(theirs), f"{theirs / ours:.1f}×", f"{len(frames) / sum(frames):.0f}")


class _PaintedFigures(QObject):
    """Counts the new figures that a canvas paints."""

    def __init__(self, canvas):
        super().__init__()
        self.count, self._canvas, self._last = 0, canvas, canvas.figure
        canvas.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint and self._canvas.figure is not self._last:
            self.count, self._last = self.count + 1, self._canvas.figure
        return False


def _frame_rates(window, widget, start, reach, seconds=4):
    """Drag to and fro with a mouse that reports 125 times a second, and return each pane's frames a second."""
    counters = [_PaintedFigures(pane.current.canvas) for pane in window.tabs.panes]
    began, mouse = time.perf_counter(), QTimer(interval=8, timerType=Qt.TimerType.PreciseTimer)

    def move():
        share = abs((2 * (time.perf_counter() - began) + 1) % 2 - 1)
        QTest.mouseMove(widget, start + reach * share)

    mouse.timeout.connect(move)
    QTest.mousePress(widget, Qt.MouseButton.LeftButton, pos=start)
    mouse.start()
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    mouse.stop()
    rates = [counter.count / (time.perf_counter() - began) for counter in counters]
    released = time.perf_counter()
    QTest.mouseRelease(widget, Qt.MouseButton.LeftButton, pos=start)
    settle(window)
    return *(f"{rate:.0f}" for rate in rates), duration(time.perf_counter() - released)


def dragging():
    window = main_window()
    panes = "Bode", "Step", "Nyquist", "root locus"
    heading("Frames a second in the tutorial's sampled loop", "dragging", *panes, "from release until all is shown")
    for with_tolerances in (False, True):
        project = tutorial_loop(with_tolerances)
        window.document.open(project, FOUR_PANES, "Benchmark")
        settle(window)
        suffix = ", with tolerances" if with_tolerances else ""
        canvas = window.tabs.panes[0].current.canvas
        ring = next(handle.point for handle in canvas.handles if not handle.is_gain)
        start = canvas.mapFromScene(canvas.panes[0].box.mapViewToScene(QPointF(ring.real, ring.imag)))
        row(f"a zero on the Bode plot{suffix}", *_frame_rates(window, canvas.viewport(), start, QPoint(-60, 0)))
        window.document.history.undo()
        settle(window)
        gain = window.parameters.rows["K"].value.slider
        start = QPoint(round(7 + (gain.width() - 14) * gain.value() / gain.maximum()), gain.height() // 2)
        # Beyond the slider's end the gain stands still, and the panes would have a rest with no frame to draw.
        reach = QPoint(-min(60, start.x() - 7), 0)
        row(f"the gain's slider{suffix}", *_frame_rates(window, gain, start, reach))
        window.document.history.undo()
        settle(window)
        canvas = window.tabs.panes[3].current.canvas
        pole = next(handle.point for handle in canvas.handles if handle.name == "Pole (wp_lead)")
        start = canvas.mapFromScene(canvas.panes[0].box.mapViewToScene(QPointF(pole.real, pole.imag)))
        row(f"a pole on the root locus{suffix}", *_frame_rates(window, canvas.viewport(), start, QPoint(-60, 0)))
        assert window.document.project.parameters["wp_lead"] != project.parameters["wp_lead"]  # and no other handle


def _until_first_line(*arguments, **environment):
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, env=os.environ | environment
    ) as process:
        line = process.stdout.readline()
        elapsed = time.perf_counter() - start
    assert line and process.returncode == 0
    return elapsed, line


def launch():
    folder()
    # The peer's bytecode was written when it was installed; ours is not, where PYTHONDONTWRITEBYTECODE is set.
    for package in ("rotpoly_core", "rotpoly_gui"):
        compileall.compile_dir(package, quiet=1)
    runs = [
        [
            _until_first_line(*arguments)[0]
            for arguments in (["-m", "tests.benchmarks.first_plot"], ["-c", _PEER_SCRIPT])
        ]
        for _ in range(5)
    ]
    ours, theirs = np.median(runs[1:], axis=0)
    heading("Launch to first plot, after a first start", "rotpoly", "python-control script", "gain")
    row(duration(ours), duration(theirs), f"{theirs / ours:.2f}×")


def _longest_gap(window, action):
    ticks, timer = [time.perf_counter()], QTimer(interval=5)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    action()
    settle(window)
    end = time.perf_counter() + 1.5
    wait_until(lambda: time.perf_counter() > end)  # the recovery copy is written now
    timer.stop()
    assert not window.tabs.current.frame.status and not window.verdict.frame.status
    return duration(np.diff(ticks).max()), duration(ticks[-1] - ticks[0] - 1.5)


def stalls():
    window, rng = main_window(), np.random.default_rng(0)
    heading("The event loop", "while", "longest gap", "until all is shown")
    elapsed, line = _until_first_line(
        "-m", "tests.benchmarks.first_plot", NUMBA_CACHE_DIR=str(folder() / "no kernels yet")
    )
    row("starting for the first time", duration(float(line)), duration(elapsed))
    A = rng.normal(size=(1000, 1000)) - 35 * np.eye(1000)
    scipy.io.savemat(
        large := folder() / "large.mat", {"A": A, "B": rng.normal(size=(1000, 1)), "C": rng.normal(size=(1, 1000))}
    )
    for name, path in (("opening iss.mat", MODELS / "benchmarks/iss.mat"), ("opening 1,000 dense states", large)):
        if path.exists():
            show(window, new_draft("G", "formula"))
            row(name, *_longest_gap(window, lambda path=path: window.files.read(path, replacing=False)))
    exact = StateSpace(A[:64, :64] + 26 * np.eye(64), A[0, 100:164], A[1, 100:164])
    row("proving 64 dense states stable", *_longest_gap(window, lambda: show(window, draft_of("G", exact))))


def _resident_megabytes(pid):
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def endurance():
    """An edit a second for an hour, with a change of view every twenty."""
    window, rng = main_window(), np.random.default_rng(0)
    show(window, new_draft("L", "formula").with_field("formula", ORDER_10))
    document = window.document
    heading("Resident memory over 3,600 edits", "edits", "window", "workers")
    for edit in range(1, 3601):
        if edit % 20 == 0:
            window.tabs.choose(TABS[edit // 20 % 6])
        if edit % 3:
            window.parameters.rows["K"].value.slider.setValue(int(rng.integers(1000)))
        else:
            document.edit_draft(
                "Edit", document.draft.with_field("formula", f"K/(s^2+{rng.uniform(0.1, 2):.4f}s+3)/(s+1)")
            )
        wait_until(lambda: window.tabs.current.feed.is_settled and window.verdict.feed.is_settled)
        if edit % 900 == 0:
            workers = sum(_resident_megabytes(worker.process.pid) for worker in window.pool.workers)
            row(edit, f"{_resident_megabytes(os.getpid()):.0f} MB", f"{workers:.0f} MB")
