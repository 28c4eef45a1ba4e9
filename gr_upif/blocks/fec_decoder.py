from collections.abc import Sequence

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._fec import FecBlock
from gr_upif.blocks._ports import message_port, soft_bits_port
from gr_upif.blocks._states import BURST, BURST_VERSION, FAILED, LOST_BURST
from gr_upif.phy.coded_modulation import FecChoice
from gr_upif.stream import Column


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

    writes = (FAILED,)

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (soft_bits_port(link),), (message_port(self._code.bits),)
        self.reads = (BURST, LOST_BURST, BURST_VERSION) if self.frame > 1 else ()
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
        unspread = {at for c in columns if c.key == BURST_VERSION for at in c.offsets.tolist()}
        valid = np.empty(len(llrs), bool)
        for rows, frame in self._runs(len(llrs), starts):
            size = 1 if rows.start in unspread else frame
            out[rows], valid[rows] = self._code.decode_and_check(llrs[rows], size)
        offsets = np.flatnonzero(~valid)
        self._failed += len(offsets)
        return [Column(FAILED, offsets, np.ones(len(offsets), bool))] if len(offsets) else []
