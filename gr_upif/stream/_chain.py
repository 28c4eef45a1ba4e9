"""Whether blocks fit together in a row."""

import dataclasses
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from gr_upif.stream._block import Block


def check_chain(blocks: tuple[Any, ...]) -> None:
    """Raise a ValueError for a chain that cannot be right, and warn of one that looks wrong."""
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise ValueError(
            "Pipeline takes one or more blocks as separate arguments, from gr_upif itself:"
            " those of gr_upif.gnuradio run only in a flowgraph"
        )
    for block in blocks:
        if not hasattr(block, "inputs"):
            raise ValueError(f"Pipeline: {type(block).__name__} must call super().__init__")
    if len(set(map(id, blocks))) < len(blocks):
        raise ValueError("Pipeline: a block holds state, so it can appear only once")
    if len(blocks[0].inputs) > 1:
        raise ValueError(f"Pipeline: {type(blocks[0]).__name__} has two inputs, so cannot be first")
    for index, (before, after) in enumerate(itertools.pairwise(blocks), 1):
        doubt = after.doubt(_known(blocks[:index]))
        clash = conflict(blocks[:index], [after])
        feeds = [("the pipeline's input", blocks[0].inputs[0])]
        feeds += [(type(before).__name__, before.outputs[0])]
        for (name, given), taken in zip(feeds[::-1], after.inputs[::-1], strict=False):
            if (given.dtype, given.size) != (taken.dtype, taken.size):
                cause = doubt or clash or "give all blocks one Link, and check their order"
                raise ValueError(
                    f"Pipeline: {name} gives {given} an item, but {type(after).__name__} takes"
                    f" {taken}: {cause}"
                )
        if clash:
            raise ValueError(f"Pipeline: {clash}")
        if doubt:
            warnings.warn(f"Pipeline: {type(after).__name__} looks wrong: {doubt}", stacklevel=4)


def conflict(upstream: Sequence[Block | None], blocks: Sequence[Block]) -> str | None:
    """Why these blocks cannot work after those, or None. A None upstream is a stock block."""
    chain = list(upstream)
    for block in blocks:
        known = _known(chain)
        is_signal = known and not _gives_bits(known[-1])
        if is_signal and (why := _other_link(chain[-1], block) or block.conflict(known)):
            return f"{type(block).__name__} does not fit: {why}"
        chain.append(block)
    return None


def _known(chain: Sequence[Block | None]) -> list[Block]:
    """The last blocks, which tell what the signal is. Bits, or a user's block, start it afresh."""
    known: list[Block] = []
    for block in filter(None, chain):
        known = [block] if block.is_opaque or _gives_bits(block) else [*known, block]
    return known


def _gives_bits(block: Block) -> bool:
    return block.outputs[0].dtype is np.uint8


def _other_link(before: Block | None, after: Block) -> str | None:
    if before is None or (before.ends and before.outputs[0].kind):  # a relay's decided symbols
        return None
    own, other = after.given_link, before.given_link
    if own is None or other is None or own == other:
        return None
    names = [field.name for field in dataclasses.fields(own) if field.compare]
    name = next(name for name in names if getattr(own, name) != getattr(other, name))
    return (
        f"its link has {name}={getattr(own, name)}, and that of {type(before).__name__} has"
        f" {name}={getattr(other, name)}: give all blocks one Link"
    )
