"""Runs a compiled Qt flowgraph while a generator works its window."""

import runpy
from pathlib import Path


def operate(path, script):
    """`script(window)` yields whenever it has to wait for the stream."""
    from PyQt5 import Qt

    module = runpy.run_path(path)

    def make_window():
        window = module[Path(path).stem]()
        running, timer = script(window), Qt.QTimer(window)
        timer.timeout.connect(lambda: next(running, None))
        timer.start(20)
        return window

    module["main"](make_window)
