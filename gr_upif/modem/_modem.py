"""One end of a packet link."""

import dataclasses
import math
import sys
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import ofdm
from gr_upif._accel import compile_ahead
from gr_upif._settings import FixedArguments, one_of, real_number, switch, whole_number
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice
from gr_upif.modem._adaptation import Adaptation, RateControl
from gr_upif.modem._arq import WINDOW, SendWindow
from gr_upif.modem._feedback import Scheme, pack_feedback
from gr_upif.modem._fields import (
    FEEDBACK,
    FFT_SIZES,
    LEAST_PREFIX,
    MAX_ANTENNAS,
    MAX_PACKET,
    OVERHEAD,
    RUN_BITS,
    Control,
    Subframe,
    checked_rate,
)
from gr_upif.modem._mac import Mac, Origin, first_session
from gr_upif.modem._receiver import BurstFormat, Reception, warm_up_decoding
from gr_upif.modem._sealing import Keyring
from gr_upif.modem._statistics import Diagnosis, Statistics
from gr_upif.modem._waveform import BurstLayout, modulate_burst
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice

_GOODPUT_SAMPLES = 500_000


class Modem(FixedArguments):
    """One end of a full-duplex packet link. It does no I/O, and counts time in samples.

    The two ends share only the sample rate and the key. A modem is for one thread at a time.

    Args:
        antennas: 1 to 4, which both transmit and receive.
        sample_rate: In Hz, from 1,000 up.
        key: The link's secret of 32 bytes, or False for an open link. By default, modems share a
            random key that lasts as long as the process.
        fft_size: Of the bursts that this end transmits: 64, 128, 256, 512 or 1024. By default
            the peer chooses, from the channel that it sees. A one-way link then has 64.
        cyclic_prefix: In samples, from 4 to half the FFT size. By default the peer chooses this
            too, and a one-way link has a quarter.
        feedback: Whether to give and take precoders and A. Without, the rate still adapts.
        precoder: What this end asks its peer to precode with, as in `UnitaryPrecoder` or
            `PowerPrecoder`. A function is given Σ·Vʰ of each group of subcarriers. With a number
            of streams that the precoder is not defined for, "svd" stands in.
        receiver: This end's detector, by name or as in `FunctionReceiver`. Where there is no A,
            "soft-if" gives way to "soft-fast", and a function that takes `integers` is given I.
        reduction: How A is chosen, as in `IfReceiver`.
        one_way: Send each packet once, with no reverse link. Any modem with the key and
            no peer receives these.
        peer_only: Never deliver one-way packets, even without a peer.
        rate: `(streams, qam, code_rate)` to fix the rate of data, such as `(2, 64, "5/6")`.
            A one-way link has one stream of 4-QAM 1/2 unless this is given.
        queue_size: The packets that may wait for their first transmission.
        max_wait: Seconds of that wait, after which a packet is dropped. By default, no limit.
        timeout: Seconds without any acknowledgement, after which packets are given up. A peer
            that is silent for a tenth of it may be replaced.
        workers: Threads that decode. With several, a packet may come from a later `receive`.
        session: From 1 to 2³² − 1, to repeat a simulation exactly. It then has no secrecy, and
            takes no key. The peer needs another, and so does this end after a restart.

    >>> a, b = Modem(), Modem()
    >>> a.send(b"ping")
    True
    >>> for _ in range(3):
    ...     packets = b.receive(a.transmit(5000))
    ...     if packets:
    ...         print(packets)
    ...     _ = a.receive(b.transmit(5000))
    [b'ping']
    """

    def __init__(
        self,
        antennas: int = 2,
        sample_rate: float = 20e6,
        *,
        key: bytes | Literal[False] | None = None,
        fft_size: int | None = None,
        cyclic_prefix: int | None = None,
        feedback: bool = True,
        precoder: PrecoderChoice = "type2",
        receiver: ReceiverChoice = "soft-if",
        reduction: ReductionChoice = "lll",
        one_way: bool = False,
        peer_only: bool = False,
        rate: tuple[int, int, str] | None = None,
        queue_size: int = 256,
        max_wait: float | None = None,
        timeout: float = 10.0,
        workers: int = 1,
        session: int | None = None,
    ) -> None:
        self._antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        self._sample_rate = real_number("sample_rate", sample_rate, 1000, 10**10)
        if fft_size is not None:
            one_of("fft_size", fft_size, FFT_SIZES)
            fft_size = int(fft_size)
        if cyclic_prefix is not None:
            most = (fft_size or FFT_SIZES[-1]) // 2
            cyclic_prefix = whole_number("cyclic_prefix", cyclic_prefix, LEAST_PREFIX, most)
        fixed = None if rate is None else checked_rate(rate, self._antennas)
        self._rate_control = RateControl(self._antennas, fixed, fft_size, cyclic_prefix)
        self.set_feedback(feedback)
        if session is not None:
            session = whole_number("session", session, 1, (1 << RUN_BITS) - 1)
        self._keyring, self._counts = Keyring(key, bool(session)), Statistics()
        self._overhead = OVERHEAD + self._keyring.protection.tag_size
        sending = SendWindow(
            whole_number("queue_size", queue_size, 1, 100_000),
            self._in_samples("timeout", timeout),
            math.inf if max_wait is None else self._in_samples("max_wait", max_wait),
            self._overhead,
            self._counts,
        )
        longest = self._rate_control.longest_burst(0, self._sample_rate)
        is_one_way = switch("one_way", one_way)
        first, is_peer_only = first_session(session), switch("peer_only", peer_only)
        self._mac = Mac(first, sending, longest, is_one_way, self._counts, is_peer_only)
        scheme = Scheme(self._antennas, precoder, receiver, reduction)
        self._adaptation = Adaptation(self._sample_rate, scheme)
        burst_format = BurstFormat(
            self._sample_rate, self._adaptation.issued, scheme, self._sample_rate / 2
        )
        self._front_end = ofdm.FrontEnd(burst_format, self._antennas, workers)
        self._diagnosis = Diagnosis(self._sample_rate, self._counts)
        self._time = 0  # up to which the transmitter's samples are decided
        self._position = 0  # samples that `transmit` has given
        self._unsent: Array = np.zeros((0, self._antennas), np.complex64)
        self._taken: list[bytes] = []  # one-way without room, or acknowledged before an error
        compile_ahead(warm_up_decoding, self._antennas)

    @property
    def statistics(self) -> Statistics:
        """A copy, as they stand."""
        skipped = self._front_end.skipped
        counts = dataclasses.replace(
            self._counts,
            bad_headers=self._counts.bad_headers + skipped.total() - skipped[ofdm.CUT_SHORT],
            round_trip=self._mac.round_trip / self._sample_rate or math.nan,
            is_linked=self._mac.sessions.is_linked,
        )
        self._diagnosis.complete(counts, self._rate_control.failing_rate)
        return counts

    def set_feedback(self, feedback: bool) -> None:
        """From the next burst on."""
        self._has_feedback = switch("feedback", feedback)

    def send(self, packet: bytes) -> bool:
        """Queue up to 9,000 bytes. If the queue is full, drop them and return False."""
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise ValueError(f"a packet must be bytes, not {type(packet).__name__}")
        if len(data := bytes(packet)) > MAX_PACKET:
            raise ValueError(f"a packet has up to {MAX_PACKET} bytes, not {len(data)}")
        if not self._mac.sending.has_room:
            self._counts.refused += 1
            return False
        self._mac.sending.add(data, self._time)
        self._counts.accepted += 1
        return True

    def transmit(self, count: int) -> Array:
        """The next samples (count, antennas): bursts of unit power in all, and zeros when idle."""
        samples = np.zeros((whole_number("count", count, 0), self._antennas), np.complex64)
        first, self._position = self._position, self._position + len(samples)
        burst: tuple[int, Array] | None = first, self._unsent
        while burst:
            room = samples[burst[0] - first :]
            room[: len(burst[1])], self._unsent = burst[1][: len(room)], burst[1][len(room) :]
            burst = self.next_burst(self._position)
        return samples

    def next_burst(self, until: int) -> tuple[int, Array] | None:
        """In place of `transmit`, for a radio that takes timed bursts.

        Gives the start and the samples of the next burst, if one starts before sample `until`.
        """
        start = self._mac.next_due(self._time) if self._time < until else None
        if start is None or start >= until:
            self._time = max(self._time, until)
            return None
        return start, self._compose(start)

    def wait_until(self, sample: int) -> None:
        """Start no further burst before that sample."""
        self._time = max(self._time, whole_number("sample", sample, 0))

    def receive(self, samples: ArrayLike, room: int | None = None) -> list[bytes]:
        """The packets that these samples (time, antennas) complete.

        A burst is complete about 700 samples after its end. With `room`, no more packets than that
        are given. The rest wait unacknowledged for a later call, which slows the peer. A one-way
        sender cannot be slowed, so only 1,024 of its packets wait.
        """
        most = sys.maxsize if room is None else whole_number("room", room, 0)
        before, counts = self._front_end.position, self._counts
        bursts = self._front_end.feed(samples)
        self._taken += self._mac.receiving.deliver(most - len(self._taken))
        for burst in bursts:
            self._accept(burst, max(most - len(self._taken), 0))
        counts.overflowed += len(self._taken[most + WINDOW :])
        packets, self._taken = self._taken[:most], self._taken[most : most + WINDOW]
        size, count = sum(map(len, packets)), self._front_end.position - before
        counts.delivered += len(packets)
        counts.delivered_bytes += size
        if count:
            weight = -math.expm1(-count / _GOODPUT_SAMPLES)
            counts.goodput += weight * (8 * size * self._sample_rate / count - counts.goodput)
        return packets

    def symbols(self) -> Array:
        """Some equalised symbols (count, streams) of the last burst of data, for display."""
        burst = self._diagnosis.last_data
        return burst.equalised() if burst else np.zeros((0, 1), np.complex64)

    def _in_samples(self, name: str, seconds: float) -> int:
        return round(real_number(name, seconds, 0.001, 1_000_000) * self._sample_rate)

    def _compose(self, now: int) -> Array:
        offer = self._rate_control.offer(self._mac.has_data(now), self._has_feedback)
        header, feedback = self._rate_control.header(now, offer)
        report = self._adaptation.unconfirmed
        subframes = [Subframe(FEEDBACK, 0, pack_feedback(report))] if report else []
        longest = self._rate_control.longest_burst(now, self._sample_rate)
        room = BurstLayout(header, feedback).capacity(longest)
        room -= sum(len(s.data) + self._overhead for s in subframes)
        link, fragments = self._mac.compose(room, now)
        request = self._adaptation.request._replace(is_failing=self._diagnosis.is_failing)
        sealed = self._keyring.seal(header, Control(link, offer, request), subframes + fragments)
        samples = modulate_burst(sealed, link.burst, feedback)
        self._time = now + len(samples)
        self._mac.sent(link, now, self._time)
        if offer.has_data:
            self._counts.transmit_rate, self._counts.is_precoding = header.rate, bool(feedback)
            self._counts.fft_size, self._counts.cyclic_prefix = header[:2]
        return samples

    def _accept(self, burst: Reception | str, room: int) -> None:
        if isinstance(burst, str):
            self._counts.bad_headers += 1
            return
        mac, control, offer = self._mac, burst.control, burst.control.offer
        subframes = self._keyring.unseal(burst.header, control, burst.subframes)
        if subframes is None:
            self._counts.wrong_key += 1
            if not mac.sessions.is_linked:
                self._diagnosis.key_problem = self._keyring.mismatch(control.protection)
            return
        origin, packets = mac.accept(control.link, subframes, self._time, room)
        self._taken += packets
        if origin in (Origin.OWN, Origin.REPEAT, Origin.FOREIGN):
            return
        if origin is Origin.NEW_PEER:
            self._rate_control.restart()
        is_from_peer = origin in (Origin.PEER, Origin.NEW_PEER)
        if is_from_peer:
            messages = [s.data for s in subframes if s.flags == FEEDBACK]
            self._rate_control.update(control.request, messages, self._time, mac.sending.is_losing)
        if origin is not Origin.ONE_WAY:
            loss = burst.weak_loss if offer.has_data and is_from_peer else None
            self._adaptation.observe(burst, loss, mac.reply_age, self._has_feedback)
            self._counts.doppler_hz = self._adaptation.ageing.doppler_hz(self._sample_rate)
        self._diagnosis.observe(burst)
