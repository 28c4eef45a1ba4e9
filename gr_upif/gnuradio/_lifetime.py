"""Makes a flowgraph own the blocks of ours that it connects.

GNU Radio's C++ side does not own a block's Python object, so a block that was built inline in
`connect()` would be collected, and the scheduler would then crash. Keeping every block for good
would keep its buffers too. So importing this module gives `gr.hier_block2`, and with it
`gr.top_block`, two methods that it otherwise passes straight on to C++. They connect as before,
and note our blocks on the flowgraph.
"""

import functools
import weakref
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

from gr_upif.stream import Block

# By `unique_id`: the Python half of our blocks, and of the hierarchical blocks that hold them.
_ours: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_parents: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def register(block: Any) -> None:
    """Tie the life of a new block of ours to the flowgraph that will connect it."""
    _ours[block.unique_id()] = block


def blocks_within(flowgraph: Any) -> Iterator[Any]:
    """However deep: our blocks, the hierarchical ones that hold them, and their subscribers."""
    for block in list(getattr(flowgraph, "__dict__", {}).get("_upif_blocks", {}).values()):
        yield block
        yield from blocks_within(block)


def block_in(ours: Any) -> Block | None:
    """The block of `gr_upif` that it runs, if any."""
    block = getattr(ours, "_block", None)
    return block if isinstance(block, Block) else None


def top_block_of(block: Any) -> Any:
    """The outermost flowgraph that holds the block, or the block itself if none does."""
    parent = _parents.get(block.unique_id())
    return block if parent is None else top_block_of(parent)


def _connect(flowgraph: Any, *ends: Any) -> None:
    try:
        flowgraph._impl.primitive_connect(*ends)
    except ValueError as error:
        source, sink = (block_in(_ours.get(half.unique_id())) for half in (ends[0], ends[::2][-1]))
        if "itemsize" in str(error) and source and sink and (why := sink.doubt([source])):
            raise ValueError(f"{error}: {why}") from None
        raise
    _note(flowgraph, ends[::2])


def _msg_connect(flowgraph: Any, source: Any, out_port: Any, sink: Any, in_port: Any) -> None:
    flowgraph._impl.primitive_msg_connect(source, out_port, sink, in_port)
    _note(flowgraph, (source, sink))
    may_be_ours = source.unique_id() in _ours or source.unique_id() == flowgraph.unique_id()
    if may_be_ours and not isinstance(sink, gr.hier_block2_pb):
        _keep(flowgraph, _ours.get(sink.unique_id(), sink))  # GNU Radio gives only its name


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
