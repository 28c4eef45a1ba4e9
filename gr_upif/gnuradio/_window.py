"""A Qt flowgraph whose block has failed would otherwise go on showing its last figures."""

import sys
from typing import Any


def show_fault(flowgraph: Any, text: str) -> None:
    """From any thread: if the flowgraph is a window, show the first fault, and close with it."""
    widgets, core = (sys.modules.get(f"PyQt5.{name}") for name in ("QtWidgets", "QtCore"))
    if not widgets or not core or not isinstance(flowgraph, widgets.QWidget):
        return

    def show() -> None:
        box = widgets.QMessageBox(widgets.QMessageBox.Critical, "The flowgraph failed", text)
        box.setParent(flowgraph, box.windowFlags())
        box.setTextFormat(core.Qt.PlainText)
        box.finished.connect(lambda _: flowgraph.close())
        box.open()

    # Only the window's own thread may touch it, so a timer of that thread makes the call.
    timer = core.QTimer(singleShot=True)
    if vars(flowgraph).setdefault("_upif_fault_timer", timer) is timer:
        timer.moveToThread(flowgraph.thread())
        timer.timeout.connect(show, core.Qt.DirectConnection)
        core.QMetaObject.invokeMethod(timer, "start", core.Qt.QueuedConnection)
