"""What a Qt flowgraph shows while its blocks compile, and when one fails. Others import no Qt."""

import functools
import sys
from collections.abc import Callable
from concurrent import futures
from typing import Any

_PATIENCE_SECONDS, _FRAME_SECONDS = 1.0, 0.05
_TEXT = "Preparing gr-upif's kernels.\nThe first run compiles them, and later runs reuse them."


def with_progress(job: Callable[..., None], *args: Any, **kwargs: Any) -> None:
    """Call the job. If that holds up Qt's thread for long, show a moving bar meanwhile."""
    widgets, core = _qt()
    application = widgets and widgets.QApplication.instance()
    if not application or core.QThread.currentThread() != application.thread():
        return job(*args, **kwargs)
    with futures.ThreadPoolExecutor(1) as thread:
        running = thread.submit(job, *args, **kwargs)
        dialog, hider = _progress_dialog()
        hider.stop()
        pause = _FRAME_SECONDS if dialog.isVisible() else _PATIENCE_SECONDS
        while futures.wait([running], pause).not_done:
            dialog.show()
            application.processEvents(core.QEventLoop.ExcludeUserInputEvents)
            pause = _FRAME_SECONDS
        hider.start(0)  # which fires once the event loop runs, so one dialog serves all blocks
        return running.result()


@functools.cache
def _progress_dialog() -> tuple[Any, Any]:
    widgets, core = _qt()
    dialog = widgets.QProgressDialog(_TEXT, None, 0, 0, windowTitle="gr-upif")
    dialog.reset()  # or it would show itself after four seconds
    return dialog, core.QTimer(dialog, singleShot=True, timeout=dialog.hide)


def show_fault(flowgraph: Any, text: str) -> None:
    """From any thread: a window shows its first fault and closes, not its last figures forever."""
    widgets, core = _qt()
    if not widgets or not isinstance(flowgraph, widgets.QWidget):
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


def _qt() -> tuple[Any, Any]:
    return sys.modules.get("PyQt5.QtWidgets"), sys.modules.get("PyQt5.QtCore")
