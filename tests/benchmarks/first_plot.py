"""Starts rotpoly as its command does. Once the first plot is painted it prints the event loop's longest gap."""

import time
from itertools import pairwise


def main():
    from rotpoly_gui import cli
    from rotpoly_gui.shell import application

    def watch(window):
        from PySide6.QtCore import QTimer

        ticks, timer = [time.perf_counter()], QTimer(window, interval=5)
        timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
        timer.start()

        def finish():
            window.repaint()
            ticks.append(time.perf_counter())
            print(max(after - before for before, after in pairwise(ticks)), flush=True)
            window.close()

        window.tabs.current.feed.ready.connect(finish)

    application.report_unexpected_errors_in = watch
    cli.main([])


if __name__ == "__main__":
    main()
