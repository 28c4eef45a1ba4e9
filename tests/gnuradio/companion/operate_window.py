"""Runs a compiled Qt flowgraph, works its widgets, prints its error rates and closes it.

Each argument after the file is a step: `variable=value` types into a slider's box, and anything
else clicks the button with that label.
"""

import json
import sys

from operating import operate


def session(window, steps):
    from PyQt5 import Qt

    second = window.throttle.sample_rate() / window.upif_link_0.bits  # in codewords
    meters = {name: block for name, block in vars(window).items() if name.endswith("errors")}

    def wait_for(count):
        target = max(meter.codewords for meter in meters.values()) + count
        while min(meter.codewords for meter in meters.values()) < target:
            yield

    def measure():
        before = {name: (m.codeword_errors, m.codewords) for name, m in meters.items()}
        yield from wait_for(second)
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
        yield from wait_for(second)
        rates.append((yield from measure()))
    print(json.dumps(rates))
    window.close()


if __name__ == "__main__":
    operate(sys.argv[1], lambda window: session(window, sys.argv[2:]))
