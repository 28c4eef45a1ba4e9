"""What gr-uhd's sink expects of a transmitter, and what its source tells a receiver."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_upif._types import Array
from gr_upif.gnuradio._buffers import BUFFER_BYTES, LargeBuffers
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.stream import LEAD_SECONDS, TX_TIME, BurstTimer, Port

_SAMPLE = Port("sample", np.complex64, 1)
_CALL_SECONDS = 0.003  # a burst leaves only when its call returns, so calls must be short


def hold_the_lead(block: Any, antennas: int, sample_rate: float) -> None:
    """Give timed bursts room to wait, or the radio would idle each time the buffer drained."""
    size = max(round(LEAD_SECONDS * sample_rate) * _SAMPLE.item_bytes, BUFFER_BYTES)
    block._set_buffers([_SAMPLE] * antennas, size)
    block.set_max_noutput_items(max(round(_CALL_SECONDS * sample_rate), 1024))


class BurstSource(LargeBuffers, KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Puts out each `_next_burst` with UHD's tags, and counts the `late` ones from `async_msgs`."""

    def __init__(
        self, antennas: int, sample_rate: float, clock: Callable[[], float] | None
    ) -> None:
        gr.sync_block.__init__(self, type(self).__name__, None, [np.complex64] * antennas)
        self.error: Exception | None = None
        self.counts = {"late": 0}
        self._antennas = antennas
        self._timer = None if clock is None else BurstTimer(clock, sample_rate)
        self._unsent: Array = np.zeros((0, antennas), np.complex64)
        self._set_buffers([_SAMPLE] * antennas)
        if self._timer:
            hold_the_lead(self, antennas, sample_rate)
        self._listen("async_msgs", self._count_late)

    def _next_burst(self) -> tuple[Array, Any] | None:
        """Samples (time, antennas) with a `tx_time` PMT or None. None if nothing waits."""
        raise NotImplementedError

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        done, room, first = 0, len(output_items[0]), self.nitems_written(0)
        while done < room:
            if not len(self._unsent):
                if (burst := self._next_burst()) is None:
                    break
                self._begin(first + done, *burst)
            piece, self._unsent = self._unsent[: room - done], self._unsent[room - done :]
            for out, samples in zip(output_items, piece.T, strict=True):
                out[done : done + len(piece)] = samples
            done += len(piece)
            if not len(self._unsent):
                self._tag(first + done - 1, "tx_eob", pmt.PMT_T)
        return done

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def _begin(self, offset: int, samples: Array, time: Any) -> None:
        self._unsent = samples
        self._tag(offset, "tx_sob", pmt.PMT_T)
        self._tag(offset, "packet_len", pmt.from_long(len(samples)))
        if time is None and self._timer:
            seconds, fraction = self._timer.next_time(len(samples))
            time = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
        if time is not None:
            self._tag(offset, TX_TIME, time)

    def _tag(self, offset: int, key: str, value: Any) -> None:
        for antenna in range(self._antennas):
            self.add_item_tag(antenna, offset, pmt.intern(key), value)

    def _count_late(self, message: Any) -> None:
        """The sink sends (uhd_async_msg . {event_code: [...], channel: n}) for each channel."""
        try:
            events, channel = (
                pmt.dict_ref(pmt.cdr(message), pmt.intern(key), pmt.PMT_NIL)
                for key in ("event_code", "channel")
            )
            if pmt.list_has(events, pmt.intern("time_error")) and not pmt.to_uint64(channel):
                self.counts["late"] += 1
        except (ValueError, TypeError, RuntimeError):  # some other block's message
            pass


class GapCounter:
    """Counts a radio's overflows: `rx_time` tags that skip samples, which a retune's does not."""

    def __init__(self, sample_rate: float) -> None:
        self.gaps = 0
        self._sample_rate = sample_rate
        self._last: tuple[int, int, float] | None = None

    def read(self, block: Any, count: int) -> None:
        """Look at the next `count` samples on the block's first input."""
        for tag in block.get_tags_in_window(0, 0, count, pmt.intern("rx_time")):
            last, self._last = self._last, time_stamp(tag)
            if last is None or self._last is None:  # nothing to compare, so believe the tag
                self.gaps += tag.offset > 0
                continue
            samples, seconds, fraction = (b - a for a, b in zip(last, self._last, strict=True))
            self.gaps += abs((seconds + fraction) * self._sample_rate - samples) > 0.5


def time_stamp(tag: Any) -> tuple[int, int, float] | None:
    """An `rx_time` tag's offset, whole seconds and fraction, or None if it is malformed."""
    try:
        seconds, fraction = (pmt.tuple_ref(tag.value, index) for index in range(2))
        return tag.offset, pmt.to_uint64(seconds), pmt.to_double(fraction)
    except (ValueError, TypeError, RuntimeError, IndexError):
        return None
