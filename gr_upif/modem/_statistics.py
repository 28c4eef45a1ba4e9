"""What one end knows of its link."""

import math
from dataclasses import dataclass

from gr_upif.modem._header import Rate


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
