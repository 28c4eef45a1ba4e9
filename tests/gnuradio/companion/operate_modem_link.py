"""Runs the compiled live packet link, and works its switch and its sliders.

A second argument names a picture to save of the window.
"""

import sys
import time

from operating import operate
from PyQt5 import Qt


def session(window, picture=None):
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


if __name__ == "__main__":
    operate(sys.argv[1], lambda window: session(window, *sys.argv[2:]))
    time.sleep(0.3)  # whatever still polls the modems now writes to widgets that are gone
