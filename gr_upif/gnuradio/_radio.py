"""What a radio's sink expects of a transmitter, and what its source tells a receiver."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gr_upif._types import Array
from gr_upif.gnuradio._bases import BUFFER_BYTES, SAMPLE, Leaf
from gr_upif.stream import LEAD_SECONDS, TX_TIME

_CALL_SECONDS = 0.003  # a burst leaves only when its call returns, so calls must be short
_EVENTS = {"time_error": "late", "underflow": "underruns", "underflow_in_packet": "underruns"}
_MOST_DRIFT = 1e-3  # of the host's clock against the radio's, which NTP alone may make 5e-4


def hold_the_lead(block: Leaf, sample_rate: float) -> None:
    """Give timed bursts room to wait, or the radio would idle each time the buffer drained."""
    block._set_buffers(max(round(LEAD_SECONDS * sample_rate) * SAMPLE.item_bytes, BUFFER_BYTES))
    block.set_max_noutput_items(max(round(_CALL_SECONDS * sample_rate), 1024))


class BurstSource(Leaf):
    """Puts out each `_next_burst` with UHD's tags, and counts the faults in `async_msgs`."""

    def __init__(self, name: str, antennas: int) -> None:
        super().__init__(name, outputs=[SAMPLE] * antennas)
        self.counts = {"late": 0}
        self._unsent: Array = np.zeros((0, antennas), np.complex64)
        self._listen("async_msgs", self._count_faults)

    def _next_burst(self) -> tuple[Array, Any] | None:
        """Samples (time, antennas) with a `tx_time` PMT or None. None if nothing waits."""
        raise NotImplementedError

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        done, room, first = 0, len(outputs[0]), self.nitems_written(0)
        while done < room:
            if not len(self._unsent):
                if (burst := self._next_burst()) is None:
                    break
                self._begin(first + done, *burst)
            piece, self._unsent = self._unsent[: room - done], self._unsent[room - done :]
            for out, samples in zip(outputs, piece.T, strict=True):
                out[done : done + len(piece), 0] = samples
            done += len(piece)
            if not len(self._unsent):
                self._tag(first + done - 1, "tx_eob", pmt.PMT_T)
        return done

    def _begin(self, offset: int, samples: Array, when: Any) -> None:
        self._unsent = samples
        self._tag(offset, "tx_sob", pmt.PMT_T)
        self._tag(offset, "packet_len", pmt.from_long(len(samples)))
        if when is not None:
            self._tag(offset, TX_TIME, when)

    def _tag(self, offset: int, key: str, value: Any) -> None:
        for antenna in range(len(self._outputs)):
            self.add_item_tag(antenna, offset, pmt.intern(key), value)

    def _count_faults(self, message: Any) -> None:
        """The sink sends (uhd_async_msg . {event_code: [...], channel: n}) for each channel."""
        try:
            events, channel = (
                pmt.dict_ref(pmt.cdr(message), pmt.intern(key), pmt.PMT_NIL)
                for key in ("event_code", "channel")
            )
            for event, fault in _EVENTS.items():
                if fault in self.counts and not pmt.to_uint64(channel):
                    self.counts[fault] += pmt.list_has(events, pmt.intern(event))
        except (ValueError, TypeError, RuntimeError):  # some other block's message
            pass


class SourceClock:
    """Follows the `rx_rate` and `rx_time` tags of a radio's source.

    Attributes:
        sample_rate: The radio's own, which may differ from the one that was asked of it.
        is_radio: Whether any tag has given that.
        stamp: The latest `rx_time`: its offset, whole seconds and fraction.
        gaps: The overflows, which are times that skip samples. A retune's does not.
    """

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate, self.is_radio, self.gaps = sample_rate, False, 0
        self.stamp: tuple[int, int, float] | None = None

    def read(self, block: Any, stop: int, start: int = 0) -> None:
        """Look at these of the samples that wait on the block's first input."""
        for tag in block.get_tags_in_window(0, start, stop, pmt.intern("rx_rate")):
            if pmt.is_real(tag.value) and 0 < (rate := pmt.to_double(tag.value)) < math.inf:
                self.sample_rate, self.is_radio = rate, True
        for tag in block.get_tags_in_window(0, start, stop, pmt.intern("rx_time")):
            last, stamp = self.stamp, _time_stamp(tag)
            self.stamp = stamp or last
            if last is None or stamp is None:  # nothing to compare, so believe the tag
                self.gaps += tag.offset > 0
                continue
            samples, seconds, fraction = (b - a for a, b in zip(last, stamp, strict=True))
            self.gaps += abs((seconds + fraction) * self.sample_rate - samples) > 0.5


class SinkQueue:
    """Reckons the samples that wait in a radio which takes a plain stream, and tells nothing.

    Received samples cannot serve as its clock. After a stall they come all at once, and as many
    sent in return would wait in the radio's FIFO for good. So the host's clock drains the queue,
    and the received samples only correct its drift.
    """

    def __init__(self, clock: SourceClock) -> None:
        self.underruns = 0
        self._clock, self._queued, self._drained_at = clock, 0.0, time.monotonic()
        self._second = math.floor(self._drained_at)
        # The received samples' seconds less the host's, at their freshest in each second.
        self._offset = self._last_offset = -math.inf

    def waiting(self) -> int:
        now = time.monotonic()
        left = self._queued - (now - self._drained_at) * self._clock.sample_rate
        self.underruns += self._clock.is_radio and left < 0 < self._queued
        self._queued, self._drained_at = max(left, 0.0), now
        return math.ceil(self._queued)

    def clear(self) -> None:
        self._queued = 0.0

    def add(self, samples: int) -> None:
        self.waiting()
        self._queued += samples

    def sleep_until(self, samples: int) -> None:
        """Until no more than these wait, or for one short call."""
        seconds = self._drained_at + (self._queued - samples) / self._clock.sample_rate
        time.sleep(min(max(seconds - time.monotonic(), 0), _CALL_SECONDS))

    def follow(self, arrived: int) -> None:
        """Note that the radio has by now received this many samples."""
        now, rate = time.monotonic(), self._clock.sample_rate
        if math.floor(now) != self._second:
            drift = self._offset - self._last_offset
            if abs(drift) < _MOST_DRIFT:  # more is an overflow or a backlog
                self._queued -= drift * rate
            self._second, self._last_offset, self._offset = math.floor(now), self._offset, -math.inf
        self._offset = max(self._offset, arrived / rate - now)


def to_time(seconds: int, fraction: float) -> Any:
    """A `tx_time`."""
    whole = math.floor(fraction)
    return pmt.make_tuple(pmt.from_uint64(seconds + whole), pmt.from_double(fraction - whole))


def _time_stamp(tag: Any) -> tuple[int, int, float] | None:
    """An `rx_time` tag's offset, whole seconds and fraction, or None if it is malformed."""
    try:
        seconds, fraction = (pmt.tuple_ref(tag.value, index) for index in range(2))
        return tag.offset, pmt.to_uint64(seconds), pmt.to_double(fraction)
    except (ValueError, TypeError, RuntimeError, IndexError):
        return None
