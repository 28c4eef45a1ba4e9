"""Runs a compiled Qt flowgraph, works its widgets, prints its error rates and closes it.

Each argument after the file is a step: `variable=value` types into a slider's box, and anything
else clicks the button with that label.
"""

import json
import runpy
import sys
from pathlib import Path

SECOND = 20_000  # codewords, at the flowgraphs' throttle


def session(window, steps):
    """A generator that yields whenever it has to wait for the stream."""
    from PyQt5 import Qt

    meters = {name: block for name, block in vars(window).items() if name.endswith("errors")}

    def wait_for(count):
        target = max(meter.codewords for meter in meters.values()) + count
        while min(meter.codewords for meter in meters.values()) < target:
            yield

    def measure():
        before = {name: (m.codeword_errors, m.codewords) for name, m in meters.items()}
        yield from wait_for(SECOND)
        return {
            name: (meters[name].codeword_errors - errors) / (meters[name].codewords - count)
            for name, (errors, count) in before.items()
        }

    rates = [(yield from measure())]
    buttons = {button.text(): button for button in window.findChildren(Qt.QRadioButton)}
    for step in steps:
        for action in step.split(","):
            name, _, value = action.partition("=")
            if value:
                getattr(window, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(float(value))
            else:
                buttons[name].click()
        yield from wait_for(SECOND)
        rates.append((yield from measure()))
    print(json.dumps(rates))
    window.close()


def main(path, *steps):
    from PyQt5 import Qt

    module = runpy.run_path(path)

    def make_window():
        window = module[Path(path).stem]()
        running, timer = session(window, steps), Qt.QTimer(window)
        timer.timeout.connect(lambda: next(running, None))
        timer.start(20)
        return window

    module["main"](make_window)


if __name__ == "__main__":
    main(*sys.argv[1:])
