"""What one end knows of its link: its counts, what is wrong and what to change, and the log."""

import logging
import math
import time
from dataclasses import dataclass

import numpy as np

from gr_upif.modem._fields import Rate
from gr_upif.modem._receiver import OUTRIGHT, Reception

_CFO_RANGE = 0.08  # of the sample rate: beyond it, a radio's filter cuts into the band
_PATIENCE = 8  # bursts in a row that must show a fault
_DEAD = 0.01  # of the strongest antenna's signal
_REPEAT_SECONDS = 5.0
_LOSSES = {
    "refused": "Packets dropped so far at the full queue",
    "given_up": "Packets given up so far, since the peer did not acknowledge them",
    "overflowed": "One-way packets dropped so far, since their reader is too slow",
}
_CALLS = 100  # about two seconds' worth at 2 MS/s
_NO_ANSWER = "The peer does not answer. It may be off or out of range, or have another key."
_LOST, _BACK = "The peer has stopped answering.", "The peer answers again."


@dataclass(slots=True)
class Statistics:
    """Counts since the modem was made, and the latest measurements, which start as NaN or None.

    Attributes:
        accepted: Packets that `send` took.
        refused: Packets that `send` dropped because the queue was full.
        acknowledged: Packets that the peer has delivered.
        given_up: Packets dropped at the time limit, or under way when the peer changed.
            Some may have arrived.
        expired: Packets dropped unsent, after `max_wait`.
        retransmissions: Fragments sent again. A packet of up to 1,536 bytes is one fragment.
        delivered: Packets that `receive` gave.
        delivered_bytes: Their bytes.
        overflowed: One-way packets dropped behind 1,024 that waited for `room`.
        bursts_sent: With or without data.
        bursts_received: Those that this end acted on.
        bad_headers: Preambles with no sound header and control field.
        wrong_key: Bursts ignored as another key's, as altered, or as open where this end is keyed
            or the reverse.
        foreign: Bursts ignored as another link's, though under this key.
        repeats: Bursts ignored as played back.
        damaged_bursts: Received bursts that lost some or all of their body.
        disturbed_bursts: Those of them that met a pulse of interference, or a gap in the samples.
        peer_restarts: How often a new session replaced the peer's.
        is_linked: Whether this end has a peer that has not fallen silent.
        goodput: The bits delivered in each second of samples, over about the last 500,000.
        snr_db: Signal over noise in the sampled band, averaged over the receive antennas.
        cfo_hz: The peer's carrier less this end's.
        evm_db: Of the last data's first symbols after zero forcing, against the nearest points.
        doppler_hz: The greatest Doppler shift that would change the channel as fast as it does.
        transmit_rate: Of the last burst of data sent.
        receive_rate: Of the last one received.
        fft_size: Of the last burst of data sent.
        cyclic_prefix: Likewise.
        is_precoding: Whether the last burst of data sent had feedback in force.
        round_trip: In seconds, from the end of a burst to its acknowledgement.
        problem: What keeps the link from working, in a sentence, if this end can tell.
    """

    accepted: int = 0
    refused: int = 0
    acknowledged: int = 0
    given_up: int = 0
    expired: int = 0
    retransmissions: int = 0
    delivered: int = 0
    delivered_bytes: int = 0
    overflowed: int = 0
    bursts_sent: int = 0
    bursts_received: int = 0
    bad_headers: int = 0
    wrong_key: int = 0
    foreign: int = 0
    repeats: int = 0
    damaged_bursts: int = 0
    disturbed_bursts: int = 0
    peer_restarts: int = 0
    is_linked: bool = False
    goodput: float = 0.0
    snr_db: float = math.nan
    cfo_hz: float = math.nan
    evm_db: float = math.nan
    doppler_hz: float = math.nan
    transmit_rate: Rate | None = None
    receive_rate: Rate | None = None
    fft_size: int | None = None
    cyclic_prefix: int | None = None
    is_precoding: bool = False
    round_trip: float = math.nan
    problem: str | None = None

    @property
    def dropped(self) -> int:
        """Packets that were `refused`, `expired`, `given_up` or `overflowed`."""
        return self.refused + self.expired + self.given_up + self.overflowed


class Diagnosis:
    """Follows the bursts that one end accepts."""

    def __init__(self, sample_rate: float, statistics: Statistics) -> None:
        self.key_problem: str | None = None  # since the last burst that was accepted
        self.last_data: Reception | None = None
        self._last: Reception | None = None
        self._max_cfo_hz, self._statistics = _CFO_RANGE * sample_rate, statistics
        self._failures = 0

    @property
    def is_failing(self) -> bool:
        return self._failures >= _PATIENCE

    def observe(self, burst: Reception) -> None:
        self._statistics.bursts_received += 1
        self._statistics.damaged_bursts += burst.loss > 0
        self._statistics.disturbed_bursts += bool(burst.breaks)
        self._last, self.key_problem = burst, None
        if burst.control.offer.has_data:
            self._statistics.receive_rate, self.last_data = burst.header.rate, burst
            self._failures = self._failures + 1 if burst.loss > OUTRIGHT else 0

    def complete(self, counts: Statistics, failing_rate: Rate | None) -> None:
        """Fill in what takes too long to work out for every burst."""
        if self._last:
            counts.snr_db, counts.cfo_hz = self._last.snr_db, self._last.cfo_hz
        if self.last_data:
            counts.evm_db = self.last_data.evm_db
        counts.problem = self.key_problem or self._problem(counts, failing_rate)

    def _problem(self, counts: Statistics, failing_rate: Rate | None) -> str | None:
        if failing_rate:
            return f"the peer cannot receive the fixed rate {failing_rate}: lower it, or fix none"
        if self._last is None:
            if counts.bad_headers < _PATIENCE:
                return None
            return (
                "bursts are heard but none can be read: check that both ends have the same sample"
                " rate, and that the signal is neither too weak nor clipped"
            )
        if abs(counts.cfo_hz) > self._max_cfo_hz:
            return (
                f"the peer's carrier is {counts.cfo_hz / 1e3:+.4g} kHz off, beyond the range of"
                f" ±{self._max_cfo_hz / 1e3:g} kHz: tune this receiver by that much"
            )
        if self.is_failing:
            return (
                f"the peer's data at {counts.receive_rate} do not decode, at an SNR of"
                f" {counts.snr_db:.0f} dB: if that rate is fixed, lower it"
            )
        # In noise of 1, so only a strong signal can show one.
        powers = np.square(abs(self._last.channel.in_unit_noise())).mean(axis=0)
        for whose, each in ("this end's", powers.mean(axis=1)), ("the peer's", powers.mean(axis=0)):
            if each.min() < min(1.0, _DEAD * each.max()):
                return f"{whose} antenna {each.argmin()} carries no signal: check its cable"
        return None


class FaultLog:
    """Logs each loss and each diagnosis: at once, and then no more than every few seconds."""

    def __init__(self) -> None:
        self._logged: dict[str, tuple[str, float]] = {}
        self._was_linked = False

    def check(self, statistics: Statistics, is_last: bool = False) -> None:
        for name, text in _LOSSES.items():
            if count := getattr(statistics, name):
                self.say(name, f"{text}: {count:,}", is_last)
        self._was_linked |= statistics.is_linked
        if self._was_linked and (not statistics.is_linked or "peer" in self._logged):
            self.say("peer", _BACK if statistics.is_linked else _LOST, is_last)
        was_answered = self._was_linked or statistics.transmit_rate  # or it needs no answer
        if statistics.problem:
            self.say("problem", statistics.problem, is_last)
        elif statistics.bursts_sent > _CALLS and not was_answered:
            self.say("calls", _NO_ANSWER)

    def say(self, topic: str, text: str, is_last: bool = False) -> None:
        """Unless that is still the last word on the topic."""
        last, logged_at = self._logged.get(topic, ("", -math.inf))
        now = time.monotonic()
        if text != last and (is_last or now > logged_at + _REPEAT_SECONDS):
            self._logged[topic] = text, now
            logging.getLogger("gr_upif").warning("%s", text)
