"""An exception in a block ends the flowgraph. Raised, it would only hang the other threads."""

import functools
import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from gr_upif.gnuradio._lifetime import top_block_of

F = TypeVar("F", bound=Callable[..., int])
_WORK_DONE = -1  # a plain int: returning gr.WORK_DONE raises TypeError


def ending_on_error(method: F) -> F:
    """Log and show the exception, keep it as the block's `error`, and stop the scheduler."""

    @functools.wraps(method)
    def guarded(self: Any, *args: Any) -> int:
        try:
            return method(self, *args)
        except Exception as error:
            self.error = error
            is_a_bug = not isinstance(error, ValueError)
            # As text, since a stored record would keep the exception, and with it the buffers.
            logging.getLogger("gr_upif").error("%s", str(error), exc_info=is_a_bug)
            _show_fault(top_block_of(self), str(error))
            return _WORK_DONE

    return cast(F, guarded)


def _show_fault(flowgraph: Any, text: str) -> None:
    """From any thread: a window shows its first fault and closes, not its last figures forever."""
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
