from collections.abc import Iterator, Sequence

import numpy as np

from gr_upif._types import Array
from gr_upif.blocks._order import writer_of
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._states import FEEDBACK_NUMBER, INTEGERS
from gr_upif.blocks._subcarriers import SubcarrierBlock
from gr_upif.stream import Block, Piece


class SubcarrierMapper(SubcarrierBlock):
    """Lay items on subcarriers, as vectors for a stock inverse FFT on each antenna.

    Each item has a data subcarrier to itself for `link.uses` OFDM symbols, which make a frame.
    Items wait until they fill one. When the stream ends, items of zeros fill the last, and the
    receiver gives those out after the others. Tags end here. In a pipeline an output item is one
    vector of every antenna, and in a flowgraph each antenna is a stream.

    Args:
        link: The link. It needs pilots and, for feedback, `subcarriers`.
        fft_size: The length of a vector, up to 65,536. A frame may hold 2²⁴ bins in all.
        data: The data subcarriers, in the order that items take them. 0 is DC. The default is the
            link's `subcarriers`, or 48, nearest to DC.
        pilots: The subcarriers by which `SubcarrierDemapper` tracks the common phase.
        shift: DC is in the middle of a vector, as for a stock FFT with Shift on.

    >>> import gr_upif as upif
    >>> block = SubcarrierMapper(upif.Link(1, 1, length=2), 4, data=[-1, 1], pilots=[])
    >>> upif.Pipeline(block).run([[1, 2], [3, 4]]).items.real.tolist()
    [[0.0, 1.0, 0.0, 3.0], [0.0, 2.0, 0.0, 4.0]]
    """

    pads = True  # with no header, nothing could tell the receiver where a frame was cut

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if writer_of(upstream, FEEDBACK_NUMBER) and (name := writer_of(upstream, INTEGERS)):
            return (
                f"{name} pre-inverts by feedback, and these frames have no header to tell the"
                " receiver which A is in force: use OfdmModulator, or the receiver soft-fast"
            )
        return None

    def finish(self) -> Iterator[Piece]:
        missing = -len(self._waiting) % self.batch
        return self.convert(np.zeros((missing, self.inputs[0].size), np.complex64))

    def _set_ports(self) -> None:
        link, self.batch = self._link, len(self._data)
        self.inputs = (samples_port(link.tx, link.uses),)
        self.outputs = (self._vectors_port(link.tx),)
        # Each pilot takes another beam, so that no one fade takes them all.
        beams = np.outer(np.arange(link.tx), np.arange(len(self._pilots))) / link.tx
        gains = np.sqrt(link.streams / link.tx) * np.exp(2j * np.pi * beams)
        self._pilot_values = self._pilot_turns[:, np.newaxis, np.newaxis] * gains

    def _convert_frames(self, frames: Array) -> Array:
        shape = self._link.uses, self._link.tx
        vectors = np.zeros((len(frames), *shape, self._size), np.complex64)
        vectors[..., self._data] = np.moveaxis(frames.reshape(-1, self.batch, *shape), 1, -1)
        vectors[..., self._pilots] = self._pilot_values
        return vectors
