"""Runs the compiled lattice view, works each control, and prints what its window then says."""

import json
import sys
import time

import numpy as np
from operating import operate
from PyQt5 import Qt

from gr_upif.gnuradio._dialogs import with_progress


def session(window):
    picture, errors, seen = window._picture_win, window.errors, {}
    forcing = picture.planes["IF"].titleLabel

    def change(control, label):
        before = label.text
        control()
        while label.text == before:
            yield
        return label.text

    def slide(name, value):
        return lambda: getattr(window, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)

    window.hide()
    window.resize(300, 200)  # too small, as in a flowgraph that sets no size
    window.show()
    while errors.codewords < 5000 or "A =" not in forcing.text:
        yield
    assert picture.viewport().visibleRegion().boundingRect() == picture.viewport().rect()
    seen["measured"] = errors.ser
    seen["drawn"] = np.interp(24, picture.curves["IF"].xData, picture.curves["IF"].yData)
    seen["rotated"] = yield from change(slide("angle", 31.7), forcing)
    seen["noisy"] = yield from change(slide("es_n0_db", 12), picture.heading)
    seen["better"] = yield from change(slide("condition", 2), picture.heading)
    buttons = {button.text(): button for button in window.findChildren(Qt.QPushButton)}
    yield from change(buttons["Next Channel"].click, picture.heading)
    buttons["First Channel"].click()
    while "2.00 and 0.20" not in picture.heading.text:
        yield
    yield from change(window.findChild(Qt.QCheckBox).click, picture.heading)
    print(json.dumps(seen))
    window.close()


def dialogs():
    shown = (each for each in Qt.QApplication.topLevelWidgets() if each.isVisible())
    return [each for each in shown if isinstance(each, Qt.QProgressDialog)]


def after_a_long_job(window):
    """The flowgraph is built, but its window is not yet open."""
    with_progress(time.sleep, 1.3)
    assert dialogs()

    def then():
        while dialogs():
            yield
        yield from session(window)

    return then()


if __name__ == "__main__":
    operate(sys.argv[1], after_a_long_job)
