"""Makes a flowgraph own the blocks of ours that it connects.

GNU Radio's C++ side does not own a block's Python object, so a block that was built inline in
`connect()` would be collected, and the scheduler would then crash. Keeping every block for good
would keep its buffers too. So importing this module gives `gr.hier_block2`, and with it
`gr.top_block`, two methods that it otherwise passes straight on to C++. They connect as before,
and note our blocks on the flowgraph.
"""

import functools
import weakref
from typing import Any

from gnuradio import gr

# By `unique_id`: the Python half of our blocks, and of the hierarchical blocks that hold them.
_ours: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_parents: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_subscribers: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


class KeptAlive:
    """A mixin that ties a block's life to the flowgraph that connects it."""

    _takes_batches = False  # whether batched tags may come to it

    def to_basic_block(self) -> Any:
        """Called by `connect()` on each block that it is given."""
        half = (vars(self).get("gateway") or vars(self)["_impl"]).to_basic_block()
        _ours[half.unique_id()] = self
        return half

    def _doubt(self, source: Any) -> str | None:
        """Why the items of that block of ours, or None, may not fit this one."""
        return None


def kept_by(flowgraph: Any) -> list[Any]:
    """Our blocks that it has connected, and the hierarchical blocks that hold more of them."""
    return list(vars(flowgraph).get("_upif_blocks", {}).values())


def top_block_of(block: Any) -> Any:
    """The outermost flowgraph that holds the block, or the block itself if none does."""
    parent = _parents.get(block.unique_id())
    return block if parent is None else top_block_of(parent)


def subscribers_by_alias() -> dict[str, Any]:
    """The blocks that may get our messages. GNU Radio itself gives only their names."""
    return {block.alias(): block for block in list(_subscribers.values())}


def _connect(flowgraph: Any, *ends: Any) -> None:
    try:
        flowgraph._impl.primitive_connect(*ends)
    except ValueError as error:
        source, sink = (_ours.get(half.unique_id()) for half in (ends[0], ends[::2][-1]))
        if (
            "itemsize" in str(error)
            and isinstance(sink, KeptAlive)
            and (why := sink._doubt(source))
        ):
            raise ValueError(f"{error}: {why}") from None
        raise
    _note(flowgraph, ends[::2])


def _msg_connect(flowgraph: Any, source: Any, out_port: Any, sink: Any, in_port: Any) -> None:
    flowgraph._impl.primitive_msg_connect(source, out_port, sink, in_port)
    _note(flowgraph, (source, sink))
    may_be_ours = source.unique_id() in _ours or source.unique_id() == flowgraph.unique_id()
    if may_be_ours and not isinstance(sink, gr.hier_block2_pb):
        _subscribers[sink.unique_id()] = sink
        vars(flowgraph).setdefault("_upif_subscribers", set()).add(sink)


def _note(flowgraph: Any, halves: tuple[Any, ...]) -> None:
    for half in halves:
        if (number := half.unique_id()) != flowgraph.unique_id():  # as for a hier block's own ports
            _parents[number] = flowgraph
            if number in _ours:
                _keep(flowgraph, _ours[number])


def _keep(flowgraph: Any, block: Any) -> None:
    """The flowgraph keeps the block, and is kept in turn by any that has connected it."""
    vars(flowgraph).setdefault("_upif_blocks", {})[block.unique_id()] = block
    _ours[flowgraph.unique_id()] = flowgraph
    if (parent := _parents.get(flowgraph.unique_id())) is not None:
        _keep(parent, flowgraph)


# Properties, since later releases copy C++'s methods into each flowgraph, which may exist by now.
gr.hier_block2.primitive_connect = property(lambda self: functools.partial(_connect, self))
gr.hier_block2.primitive_msg_connect = property(lambda self: functools.partial(_msg_connect, self))
