"""The sync block: what a scheduler needs to know, whether it is a Pipeline or GNU Radio."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, SupportsInt

import numpy as np

from gr_upif._settings import FixedArguments, Link, checked_link
from gr_upif._types import Array
from gr_upif.stream._tags import Column


class Port(NamedTuple):
    """A stream whose items are vectors of `size` elements."""

    name: str
    dtype: type[np.generic]
    size: int
    kind: str = ""  # what the blocks call such a signal, if they need to tell it from others
    streams: int = 1  # in a flowgraph, a `RateBlock`'s item is cut into this many

    def __str__(self) -> str:
        return f"{self.size} {np.dtype(self.dtype)} {self.name}"

    @property
    def item_bytes(self) -> int:
        return self.size * np.dtype(self.dtype).itemsize

    def empty(self, count: int) -> Array:
        return np.empty((count, self.size), self.dtype)


class ItemError(ValueError):
    """A fault at an item of the current call, which `Block.process` turns into a full message."""

    def __init__(self, offset: SupportsInt, problem: str) -> None:
        super().__init__(problem)
        self.offset = int(offset)


class Block(FixedArguments):
    """One item out for each item in. Results never depend on how the items are cut into calls.

    The members here are the schedulers' interface, and no part of the public one.
    """

    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    reads: tuple[str, ...] = ()  # the tag keys that `work` is given
    writes: tuple[str, ...] = ()  # its own tags, which replace any from upstream
    ends: tuple[str, ...] = ()  # the keys that have no more use after it, and stop here
    passes_tags = True
    given_link: Link | None = None
    is_opaque = False  # whether it may be any stage, so that what came before it says nothing
    is_meter = False  # whether it is of use with outputs left unconnected
    # Messages travel as columns whose key is the port's name.
    message_in: str | None = None
    message_out: str | None = None
    message_source = ""  # for the warning that nothing sends to `message_in`
    frame = 1  # `work` gets whole frames of this many items, but at the end of a stream
    position = 0  # items processed so far

    def adopt_link(self, link: Link) -> Link:
        """Note the link, which the schedulers compare with those of the blocks beside it."""
        self.given_link = checked_link(link)
        return link

    def parts(self) -> tuple["Block", ...]:
        """The blocks that it stands for in a chain."""
        return (self,)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        """Fill the outputs and return new tags. Offsets count from this call's first item."""
        raise NotImplementedError

    def process(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        try:
            written = self.work(inputs, outputs, columns)
        except ItemError as error:
            item = self.position + error.offset
            raise ValueError(f"{type(self).__name__}, item {item}: {error}") from None
        self.position += len(inputs[0])
        return written

    def whole_frames(self, count: int) -> int:
        """How many of the next `count` items come before the end of a frame."""
        return max(count - (self.position + count) % self.frame, 0)

    def doubt(self, upstream: Sequence["Block"]) -> str | None:
        """Why the block seems out of place after these, or None. Sizes alone often agree."""
        return None

    def conflict(self, upstream: Sequence["Block"]) -> str | None:
        """Why its output would be wrong after these, or None."""
        return None

    def retag(self) -> None:
        """Tag the next item with the current state. Safe to call from another thread."""

    def longest_call(self) -> int:
        """For a block whose work depends on the data: items that take about a second at worst."""
        return 1 << 31

    def restart(self) -> None:
        """The scheduler starts, and has dropped any items and tags that were on their way."""
        self.position += -self.position % self.frame
        self.retag()

    def compile(self) -> None:
        """Compile every kernel that the block may need, so that no stream waits for one."""
        for columns in self.warm_up_tags():
            inputs = [np.zeros((1, port.size), port.dtype) for port in self.inputs]
            copy.deepcopy(self).work(inputs, [port.empty(1) for port in self.outputs], columns)

    def warm_up_tags(self) -> Iterator[list[Column]]:
        """Tags for one item, a set for each path through the kernels."""
        yield []
