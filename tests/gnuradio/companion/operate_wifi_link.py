"""Runs the compiled live Wi-Fi link, and prints the share of frames lost before and after a fade.

A second argument names a picture to save of the window.
"""

import json
import re
import sys

from operating import operate
from PyQt5 import Qt


def session(window, picture=None):
    while window.receiver.counts["frames"] < 60:
        yield
    while not any(re.match(r"[1-9].* dB", text.text()) for text in window.findChildren(Qt.QLabel)):
        yield  # until the display shows an SNR
    clear = window.monitor.lost
    if picture:
        window.grab().save(picture)
    window._snr_db_win.findChild(Qt.QDoubleSpinBox).setValue(0)
    while window.monitor.lost <= 0.5:
        yield
    print(json.dumps([clear, window.monitor.lost]))
    window.close()


if __name__ == "__main__":
    operate(sys.argv[1], lambda window: session(window, *sys.argv[2:]))
