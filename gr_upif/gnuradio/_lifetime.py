"""Keeps Python blocks alive while a flowgraph uses them.

GNU Radio's C++ side does not own a block's Python object, so a block that was built inline in
`connect()` would be collected, and the scheduler would then crash.
"""

import inspect
from typing import Any

from gnuradio import gr

_kept_for_good: dict[int, Any] = {}


class KeptAlive:
    """A mixin that ties a block's life to the flowgraph that connects it."""

    def to_basic_block(self) -> Any:
        """Called by `connect()`, which is the only moment at which the flowgraph is in sight."""
        owner = _connecting_flowgraph()
        if owner is self:  # a hierarchical block wiring up its own ports
            pass
        elif isinstance(owner, gr.top_block | KeptAlive):
            vars(owner).setdefault("_upif_blocks", {})[id(self)] = self
        else:  # nothing keeps the owner's own Python object alive, as in a user's hier_block2
            _kept_for_good[id(self)] = self
        return (vars(self).get("gateway") or vars(self)["_impl"]).to_basic_block()


def _connecting_flowgraph() -> Any:
    frame = inspect.currentframe()
    while frame is not None:
        if (
            frame.f_globals.get("__name__") == gr.hier_block2.__module__
            and "self" in frame.f_locals
        ):
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
