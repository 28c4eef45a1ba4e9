"""Any pipeline, a block of the user's, or a plain copy, as one GNU Radio block."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gr_upif import blocks as numpy_blocks
from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.blocks import LINK_KEYS
from gr_upif.gnuradio._adapters import Adapter
from gr_upif.stream import Block, Column, Composite, Port
from gr_upif.stream import Pipeline as NumpyPipeline


class Pipeline(Adapter):
    """Blocks of `gr_upif`, or your own, as one block. The tags between them never become PMTs.

    The outputs are those of the last block, and then the side outputs of the others. Feedback
    that no block inside sends, or takes, has a message port. A setter, such as `set_es_n0_db`,
    is called on every block inside that has it.

    Args:
        blocks: The blocks in order, or one `gr_upif.Pipeline`.
        feedback_delay: As in `gr_upif.Pipeline`.
        tags: The keys, of those written inside, whose tags come out. By default the link's own
            do as from separate blocks, and yours do unless a later block inside reads them.

    >>> import gr_upif as upif
    >>> from gnuradio import blocks, gr
    >>> link = upif.Link(tx=1, rx=1, qam=4)
    >>> noise, errors = upif.Awgn(link, es_n0_db=40), upif.ErrorRate(link)
    >>> whole = Pipeline(upif.QamMapper(link), noise, upif.QamDemapper(link), errors)
    >>> graph = gr.top_block()
    >>> graph.connect(blocks.vector_source_b([0, 1] * 50, False, link.bits), whole)
    >>> graph.run()
    >>> errors.codewords, errors.cer
    (50, 0.0)
    """

    def __init__(
        self,
        *blocks: Block | NumpyPipeline,
        feedback_delay: int = 1,
        tags: Iterable[str] | None = None,
    ) -> None:
        if any(isinstance(block, Adapter) for block in blocks):
            raise ValueError("Pipeline: take the blocks inside from gr_upif, not gr_upif.gnuradio")
        self._composite = composite = Composite(blocks, feedback_delay)
        shown = _needed_outside(composite.blocks)
        if tags is not None:
            shown = {tags} if isinstance(tags, str) else set(tags)
        composite.show(shown, past_their_end=tags is not None)
        if unknown := [key for key in shown if key not in composite.writes]:
            written = ", ".join(composite.writes) or "none"
            raise ValueError(f"Pipeline: no block inside writes {unknown[0]!r}, only: {written}")
        super().__init__(composite, "Pipeline")

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks inside, in order."""
        return self._composite.blocks

    @property
    def mismatched(self) -> int:
        """The sum of the counts of that name of the receivers inside."""
        return sum(getattr(block, "mismatched", 0) for block in self.blocks)

    def __getattr__(self, name: str) -> Any:
        inside = self.blocks if name.startswith("set_") else ()
        setters = [getattr(block, name) for block in inside if hasattr(block, name)]
        if not setters:
            return super().__getattr__(name)

        def set_all(*args: Any, **kwargs: Any) -> None:
            for setter in setters:
                setter(*args, **kwargs)

        return set_all


class SyncBlock(Adapter):
    """`gr_upif.SyncBlock` for a flowgraph alone, as an Embedded Python Block needs.

    Subclass it in the same way: it has the same arguments, `run`, `state` and `add_tag`.
    """

    run = numpy_blocks.SyncBlock.run

    @functools.wraps(numpy_blocks.SyncBlock.__init__)  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kind = type(type(self).__name__, (numpy_blocks.SyncBlock,), {})  # errors name the user's
        block = kind(*args, **kwargs)
        block.run, self.state, self.add_tag = self.run, block.state, block.add_tag
        super().__init__(block)

    def __setattr__(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)  # Companion sets a parameter as an attribute


def _needed_outside(blocks: Sequence[Block]) -> set[str]:
    keys: set[str] = set()
    for block in blocks:
        keys -= set(block.reads) - set(LINK_KEYS)  # those of the link have many readers
        keys |= set(block.writes)
    return keys


class _Copy(Block):
    def __init__(self, item_bytes: int) -> None:
        self.inputs = self.outputs = (Port("bytes", np.uint8, item_bytes),)

    def parts(self) -> tuple[Block, ...]:
        return ()

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = inputs[0]
        return []


class UnbatchTags(Adapter):
    """Passes items on, and gives stock blocks ordinary tags even under `Link(batch_tags=True)`.

    It goes ahead of the one block that you cannot vouch for, as it reads tags or drops items.

    Args:
        item_bytes: The size of an item, such as `gr.sizeof_gr_complex * link.symbols`.
    """

    def __init__(self, item_bytes: int) -> None:
        size = whole_number("item_bytes", item_bytes, 1, 1 << 24)
        super().__init__(_Copy(size), "UnbatchTags")
