"""The two ends of a binary code, which interleave a frame's codewords together."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._ports import bits_port, check_bits, message_port, soft_bits_port
from gr_upif.blocks._states import Key
from gr_upif.phy.coded_modulation import FecChoice, Interleaved, binary_code
from gr_upif.stream import Block, Column

_MAX_FRAME_BITS = 1 << 24


class FecBlock(Block):
    def __init__(self, link: Link, fec: FecChoice, spread: bool) -> None:
        self.adopt_link(link)
        self._code = Interleaved.for_link(link, binary_code(fec))
        self.frame = (link.subcarriers or 1) if switch("spread", spread) else 1
        if self.frame * link.bits > _MAX_FRAME_BITS:
            raise ValueError(
                f"a frame has {self.frame * link.bits:,} bits, above the limit of"
                f" {_MAX_FRAME_BITS:,} to interleave: shorten the link, or give spread=False"
            )

    def _runs(self, count: int, cuts: Iterable[int] = ()) -> Iterator[tuple[slice, int]]:
        """The next items, as rows whose frames are all of one size, which a cut may shorten."""
        for start, stop in itertools.pairwise(sorted({0, count, *cuts})):
            first = min(start + -(self.position + start) % self.frame, stop)
            last = max(self.whole_frames(stop), first)
            runs = (
                (start, first, first - start),
                (first, last, self.frame),
                (last, stop, stop - last),
            )
            yield from ((slice(low, high), size) for low, high, size in runs if low < high)


class FecEncoder(FecBlock):
    """Encode a message with a binary code and interleave it, ahead of `QamMapper`.

    One packet fills the link's codeword. `phy.message_bits` says how many bits, one a byte, go in.
    On a link with `subcarriers`, each frame's codewords are interleaved together, so that every one
    meets every subcarrier. Items then wait until they fill a frame or the stream ends.

    Args:
        link: The link.
        fec: "ldpc-R" or "conv-R", where R is 1/2, 2/3, 3/4 or 5/6, or a `coding.Code`.
        spread: False keeps each codeword on its own subcarrier.

    >>> print(FecEncoder(Link(tx=2, rx=2, qam=16, length=300), "ldpc-3/4").inputs[0])
    1800 uint8 bits
    """

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (message_port(self._code.bits),), (bits_port(link),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        messages = check_bits(inputs[0])
        for rows, frame in self._runs(len(messages)):
            outputs[0][rows] = self._code.encode(messages[rows], frame)
        return []


class FecDecoder(FecBlock):
    """Decode a soft receiver's LLRs: `FecEncoder` undone. A NaN says nothing of its bit.

    A codeword whose parity checks fail, or that never arrived, is tagged `failed` and counted. A
    convolutional code has no checks.

    Args:
        link: The link.
        fec, spread: The encoder's.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=324)
    >>> sent = upif.Pipeline(upif.FecEncoder(link, "ldpc-1/2")).run([1, 0] * 162).items
    >>> upif.Pipeline(FecDecoder(link, "ldpc-1/2")).run(2.0 * sent - 1).items[0, :4].tolist()
    [1, 0, 1, 0]
    """

    writes = (Key.FAILED,)

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (soft_bits_port(link),), (message_port(self._code.bits),)
        self.reads = (Key.BURST, Key.LOST_BURST, Key.BURST_VERSION) if self.frame > 1 else ()
        self._failed = 0

    @property
    def failed(self) -> int:
        """How many codewords have failed so far."""
        return self._failed

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (llrs,), (out,) = inputs, outputs
        # Where the sender paused inside a frame, a burst ended, and so did the interleaver.
        starts = [at for column in columns for at in column.offsets.tolist()]
        # In bursts of version 1, each codeword is on its own subcarrier.
        unspread = {at for c in columns if c.key == Key.BURST_VERSION for at in c.offsets.tolist()}
        valid = np.empty(len(llrs), bool)
        for rows, frame in self._runs(len(llrs), starts):
            size = 1 if rows.start in unspread else frame
            out[rows], valid[rows] = self._code.decode_and_check(llrs[rows], size)
        offsets = np.flatnonzero(~valid)
        self._failed += len(offsets)
        return [Column(Key.FAILED, offsets, np.ones(len(offsets), bool))] if len(offsets) else []
