"""Runs a compiled Qt flowgraph until a message box opens, prints its text and clicks it away."""

import runpy
import sys
from pathlib import Path


def main(path):
    from PyQt5 import Qt

    module = runpy.run_path(path)

    def make_window():
        window = module[Path(path).stem]()

        def look():
            if (box := window.findChild(Qt.QMessageBox)) and box.isVisible():
                print(box.text())
                box.accept()

        Qt.QTimer(window, timeout=look).start(20)
        return window

    module["main"](make_window)


if __name__ == "__main__":
    main(sys.argv[1])
