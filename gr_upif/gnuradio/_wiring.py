"""What a block can see of its flowgraph, once that starts."""

import collections
import re
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from gr_upif.gnuradio._lifetime import block_in, blocks_within, top_block_of
from gr_upif.stream import Block, RateBlock, conflict

_EDGE = re.compile(r"^(.*):(\d+)->(.*):\d+$", re.MULTILINE)
_ZEROMQ_SINK = re.compile(r"(pub|push|rep)_sink\d+")

Chain = tuple[Block | None, ...]


class Wiring:
    """The flattened flowgraph round one of our blocks. GNU Radio gives it as text, by alias."""

    def __init__(self, block: Any) -> None:
        top = top_block_of(block)
        self._alias = block.alias()
        self._ours = {each.alias(): each for each in blocks_within(top)}
        self._readers: dict[str, list[tuple[int, str]]] = collections.defaultdict(list)
        self._writers: dict[str, list[str]] = collections.defaultdict(list)
        # A flowgraph that was connected before our import is unknown, and counts as all stock.
        edges = top.edge_list() if isinstance(top, gr.top_block) else ""
        for writer, port, reader in _EDGE.findall(edges):
            self._readers[writer].append((int(port), reader))
            self._writers[reader].append(writer)

    def batched_ports(self, batch_tags: bool | None) -> set[int]:
        """The outputs that may carry batches, under that setting of `Link`."""
        if batch_tags is False:
            return set()
        readers = self._readers[self._alias]
        is_safe = self._leads_to_ours if batch_tags else self._takes_batches
        return {port for port, _ in readers} - {port for port, r in readers if not is_safe(r)}

    def conflict(self, block: Block) -> str | None:
        """Why the block fits none of the signals that reach it. All but one may be interferers."""
        reasons = [conflict(chain, block.parts()) for chain in self._chains()]
        return min(filter(None, reasons), default=None) if all(reasons) else None

    def leads_to_padding(self) -> bool:
        """Whether a block downstream fills its last frame with zeros."""
        blocks = (part for alias in self._reach(self._alias) for part in self._blocks_in(alias, ()))
        return any(isinstance(block, RateBlock) and block.pads for block in blocks)

    def _chains(self) -> set[Chain]:
        """Our blocks on each path into this one, in order. None stands for any others."""
        found: dict[str, set[Chain]] = {}

        def into(alias: str) -> set[Chain]:
            if alias not in found:
                found[alias] = {
                    (*chain, *self._blocks_in(writer, chain))
                    for writer in self._writers[alias]
                    for chain in into(writer) or {()}
                }
            return found[alias]

        return {chain for chain in into(self._alias) if any(chain)}

    def _blocks_in(self, alias: str, before: Chain) -> Chain:
        if block := block_in(self._ours.get(alias)):
            return block.parts()
        return (None,) if before and before[-1] else ()

    def _takes_batches(self, alias: str) -> bool:
        return bool(getattr(self._ours.get(alias), "_takes_batches", False))

    def _leads_to_ours(self, alias: str) -> bool:
        """Whether no batch would end in a stock sink, other than ZeroMQ's."""
        return all(self._readers[each] for each in self._reach(alias, self._may_end_batches))

    def _may_end_batches(self, alias: str) -> bool:
        return self._takes_batches(alias) or bool(_ZEROMQ_SINK.fullmatch(alias))

    def _reach(self, alias: str, stops: Callable[[str], bool] = lambda _: False) -> set[str]:
        """This block and those downstream, short of any that stops the search."""
        pending, seen = {alias}, set()
        while pending:
            if not stops(alias := pending.pop()):
                seen.add(alias)
                pending |= {reader for _, reader in self._readers[alias]} - seen
        return seen
