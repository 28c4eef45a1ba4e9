"""A sign of life in a Qt flowgraph, whose window cannot open until its blocks have compiled."""

import functools
import sys
from collections.abc import Callable
from concurrent import futures
from typing import Any

_PATIENCE_SECONDS, _FRAME_SECONDS = 1.0, 0.05
_TEXT = "Preparing gr-upif's kernels.\nThe first run compiles them, and later runs reuse them."


def with_progress(job: Callable[..., None], *args: Any, **kwargs: Any) -> None:
    """Call the job. If that holds up Qt's thread for long, show a moving bar meanwhile."""
    widgets, core = (sys.modules.get(f"PyQt5.{name}") for name in ("QtWidgets", "QtCore"))
    application = widgets and widgets.QApplication.instance()
    if not core or not application or core.QThread.currentThread() != application.thread():
        return job(*args, **kwargs)
    with futures.ThreadPoolExecutor(1) as thread:
        running = thread.submit(job, *args, **kwargs)
        dialog, hider = _dialog(widgets, core)
        hider.stop()
        pause = _FRAME_SECONDS if dialog.isVisible() else _PATIENCE_SECONDS
        while futures.wait([running], pause).not_done:
            dialog.show()
            application.processEvents(core.QEventLoop.ExcludeUserInputEvents)
            pause = _FRAME_SECONDS
        hider.start(0)  # which fires once the event loop runs, so one dialog serves all blocks
        return running.result()


@functools.cache
def _dialog(widgets: Any, core: Any) -> tuple[Any, Any]:
    dialog = widgets.QProgressDialog(_TEXT, None, 0, 0, windowTitle="gr-upif")
    dialog.reset()  # or it would show itself after four seconds
    return dialog, core.QTimer(dialog, singleShot=True, timeout=dialog.hide)
