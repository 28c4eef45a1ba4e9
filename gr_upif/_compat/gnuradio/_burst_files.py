"""A file across `OfdmModulator` and `OfdmDemodulator`, one part in each burst."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr

from gr_upif import wifi
from gr_upif._checks import FixedArguments, real_number, whole_number
from gr_upif._compat.burst import ITEMS
from gr_upif._link import Link
from gr_upif._saving import PathLike, check_outputs
from gr_upif._types import Array
from gr_upif.blocks import LOST_BURST, message_port
from gr_upif.gnuradio._buffers import buffer_items
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.phy.coded_modulation import message_bits
from gr_upif.recordings import OVERHEAD, Rebuilder, Transfer, frames_of

_LENGTH_BYTES, _CRC_BYTES = 4, 4
_MAX_PART = 0xFFFF
_DEFAULT_BUFFER_BYTES = 1 << 16  # GNU Radio's


class _Packing:
    """A burst's bits are a frame's length, the frame, zeros and a CRC-32, all scrambled."""

    def __init__(self, link: Link, fec: str | None) -> None:
        if not isinstance(link, Link):
            raise ValueError(f"link must be a gr_upif.Link, not {link!r}")
        self.bits = message_bits(link, fec)
        self._size = ITEMS * self.bits // 8
        around = _LENGTH_BYTES + OVERHEAD + _CRC_BYTES
        self.part_size = min(self._size - around, _MAX_PART)
        if self.part_size < 1:
            raise ValueError(
                f"a burst of this link holds {self._size} bytes, and a part of a file needs more"
                f" than {around}: give the link a greater length"
            )
        # A file of zeros would otherwise send the constellation's corner, at twice the power.
        mask = hashlib.shake_128(b"gr-upif file").digest(self._size + 1)
        self._mask = np.unpackbits(np.frombuffer(mask, np.uint8), count=ITEMS * self.bits)

    def pack(self, frame: bytes) -> Array:
        data = len(frame).to_bytes(_LENGTH_BYTES, "big") + frame
        octets = np.frombuffer(wifi.append_fcs(data.ljust(self._size - _CRC_BYTES, b"\0")), "u1")
        bits: Array = np.unpackbits(octets, count=len(self._mask)) ^ self._mask
        return bits.reshape(ITEMS, self.bits)

    def unpack(self, items: Array) -> bytes | None:
        data = np.packbits(items.ravel() ^ self._mask)[: self._size].tobytes()
        length = int.from_bytes(data[:_LENGTH_BYTES], "big")
        return data[_LENGTH_BYTES:][:length] if wifi.check_fcs(data) else None


class BurstFileSource(KeptAlive, FixedArguments, gr.sync_block):  # type: ignore[misc]
    """Gives a file's bits over and over, with a numbered and checked part in each 52 items.

    Nothing is acknowledged: `BurstFileSink` takes what it has missed from a later round.

    Args:
        link: The link.
        path: The file.
        fec: The code of the encoder that follows, such as "lattice-1/2", or None for `QamMapper`.
        rate: Bursts a second, at most. Keep it below what the link can take: bursts that wait in
            a buffer have been precoded by old feedback.

    Attributes:
        error: The exception that ended the flowgraph in this block, or None.
        counts: The `bursts` given so far, and the `parts` of the file.
    """

    def __init__(
        self, link: Link, path: PathLike, *, fec: str | None = None, rate: float = 40.0
    ) -> None:
        self._packing, self._path = _Packing(link, fec), Path(path).expanduser()
        self._period, self._due = 1 / real_number("rate", rate, 1), 0.0
        if not self._path.is_file():
            raise ValueError(f"{path} is missing, or is not a file that can be read again")
        with self._path.open("rb") as file:
            try:
                transfer = Transfer.of(file, self._packing.part_size)
            except ValueError as error:
                raise ValueError(f"{path} {error}") from None
        gr.sync_block.__init__(self, "BurstFileSource", None, [(np.uint8, (self._packing.bits,))])
        self.error: Exception | None = None
        self.counts = {"bursts": 0, "parts": transfer.parts}
        self._frames = self._rounds(transfer)
        self.set_output_multiple(ITEMS)
        # Small, since a source learns that its readers have ended only once its buffer is full.
        bits = self._packing.bits
        room = max(2 * ITEMS * bits, _DEFAULT_BUFFER_BYTES)
        self.set_min_output_buffer(0, buffer_items(message_port(bits), room))

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        now = time.monotonic()
        time.sleep(max(self._due - now, 0))
        self._due = max(self._due, now) + self._period  # time lost in a stall is not made up
        output_items[0][:ITEMS] = self._packing.pack(next(self._frames))
        self.counts["bursts"] += 1
        return ITEMS

    def _rounds(self, transfer: Transfer) -> Iterator[bytes]:
        while True:
            with self._path.open("rb") as file:
                yield from frames_of(file, transfer)


class BurstFileSink(KeptAlive, FixedArguments, gr.sync_block):  # type: ignore[misc]
    """Gathers `BurstFileSource`'s parts in any order, and writes the file once it is whole.

    Args:
        link, fec: The source's.
        path: The file to write. It is left as it was until every part has come.
        bursts: End the flowgraph after this many. With 0 it ends when the file is written.

    Attributes:
        error: What ended the flowgraph in this block, or which parts were missing at its end.
        counts: The `bursts` from the first one heard, those of them `lost` by being missed or by
            having any bit wrong, and the `bytes` written.
    """

    def __init__(
        self, link: Link, path: PathLike, *, fec: str | None = None, bursts: int = 0
    ) -> None:
        self._packing, self._limit = _Packing(link, fec), whole_number("bursts", bursts, 0)
        check_outputs([path], [])
        gr.sync_block.__init__(self, "BurstFileSink", [(np.uint8, (self._packing.bits,))], None)
        self.error: Exception | None = None
        self.counts = dict.fromkeys(("bursts", "lost", "bytes"), 0)
        self._rebuilder, self._is_written = Rebuilder(path), False
        self.set_output_multiple(ITEMS)

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        (items,), counts = input_items, self.counts
        for first in range(0, len(items), ITEMS):
            # A receiver that starts late is given zeros for the bursts before its time.
            if counts["bursts"] or not self._was_missed(first):
                self._take(self._packing.unpack(items[first : first + ITEMS]))
            if counts["bursts"] == self._limit if self._limit else self._is_written:
                return -1
        return len(items)

    def stop(self) -> bool:
        if not self._is_written and not self.error:
            try:
                self._save()
            except (ValueError, OSError) as error:
                tally = "{lost} of {bursts} bursts were lost".format_map(self.counts)
                cause = error if self._rebuilder.files_heard else "no part of a file was heard"
                self.error = ValueError(f"{tally}, and {cause}")
        return True

    def _was_missed(self, item: int) -> bool:
        return bool(self.get_tags_in_window(0, item, item + 1, pmt.intern(LOST_BURST)))

    def _take(self, frame: bytes | None) -> None:
        self.counts["bursts"] += 1
        self.counts["lost"] += frame is None
        if frame and not self._is_written:
            self._rebuilder.add([frame])
            if self._rebuilder.has_every_part:
                self._save()

    def _save(self) -> None:
        self.counts["bytes"], self._is_written = self._rebuilder.save(), True
        self._rebuilder.close()
