"""Runs the compiled live packet link, and works its switch and its sliders.

A second argument names a picture to save of the window.
"""

import runpy
import sys

from PyQt5 import Qt


def session(window, picture):
    """A generator that yields whenever it has to wait for the stream."""
    a, b = window.a.statistics, window.b.statistics
    while not (a().is_precoding and b().delivered > (400 if picture else 30)):
        yield
    while not any("QAM" in text.text() for text in window.findChildren(Qt.QLabel)):
        yield
    if picture:
        window.grab().save(picture)
    window.findChild(Qt.QCheckBox).setChecked(False)
    while a().is_precoding:
        yield
    window._doppler_hz_win.findChild(Qt.QDoubleSpinBox).setValue(20)
    while b().doppler_hz < 10:
        yield
    window._snr_db_win.findChild(Qt.QDoubleSpinBox).setValue(8)
    while a().transmit_rate.efficiency > 4:
        yield
    print("The link followed each control.")
    window.close()


def main(path, picture=None):
    module = runpy.run_path(path)

    def make_window():
        window = module["modem_link"]()
        running, timer = session(window, picture), Qt.QTimer(window)
        timer.timeout.connect(lambda: next(running, None))
        timer.start(20)
        return window

    module["main"](make_window)


if __name__ == "__main__":
    main(*sys.argv[1:])
