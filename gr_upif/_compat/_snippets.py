"""Keeps the flowgraphs that were saved from gr-upif 0.1 working on GNU Radio 3.10.6 and later.

Their last snippet takes any member of the top block with a true `error` for a failed block. There
the top block has a `logger`, whose `error` is a method, so that method must count as false.
"""

import functools
from typing import Any


class _FalseMethod(functools.partial[Any]):
    def __bool__(self) -> bool:
        return False


class _Logger:
    def __init__(self, logger: Any) -> None:
        self._logger, self.error = logger, _FalseMethod(logger.error)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._logger, name)


def excuse_logger(top_block: Any) -> None:
    """Wrap GNU Radio's own logger, which logs as before."""
    logger = vars(top_block).get("logger")
    if type(logger).__module__.startswith("gnuradio"):
        top_block.logger = _Logger(logger)
