"""An exception in a block ends the flowgraph. Raised, it would only hang the other threads."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from gr_upif.gnuradio._lifetime import top_block_of
from gr_upif.gnuradio._window import show_fault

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
            show_fault(top_block_of(self), str(error))
            return _WORK_DONE

    return cast(F, guarded)
