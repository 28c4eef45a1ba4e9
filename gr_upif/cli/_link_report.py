"""What `gr-upif link` prints as it runs."""

import itertools
from typing import Any

from gr_upif._settings import real_number
from gr_upif.modem import DuplexChannel, Modem, Simulation, Statistics

HEADING = (
    "     s  SNR dB  CFO kHz  EVM dB       sending at  feedback   acked  resent  dropped"
    "  received  Mbit/s  bad headers"
)
_DEMO_ROWS, _DEMO_BYTES = 8, 1500


def row(seconds: float, sending: Statistics, receiving: Statistics | None = None) -> str:
    """One end's statistics, or one direction's from both its ends."""
    s, r = sending, receiving or sending
    return (
        f"{seconds:6.2f} {r.snr_db:7.1f} {r.cfo_hz / 1e3:8.1f} {r.evm_db:7.1f}"
        f" {s.transmit_rate or '-'!s:>16} {'yes' if s.is_precoding else 'no':>9}"
        f" {s.acknowledged:7} {s.retransmissions:7} {s.refused + s.given_up:8}"
        f" {r.delivered:9} {r.goodput / 1e6:7.2f} {r.bad_headers:12}"
    )


def demonstrate(antennas: int, seconds: float, channel: dict[str, Any]) -> bool:
    """Send numbered packets one way as fast as they go, and say whether all came out in order."""
    sample_rate = channel["sample_rate"]
    samples = real_number("--seconds", seconds, 0, 1_000_000) * sample_rate
    a, b = (Modem(antennas, sample_rate, session=session) for session in (1, 2))
    link = Simulation([a, b], DuplexChannel((antennas, antennas), **channel))
    sent = delivered = wrong = 0
    print(HEADING)
    for end in itertools.accumulate([samples / _DEMO_ROWS] * _DEMO_ROWS):
        while link.time < end:
            while sent - delivered < 250 and a.send(_packet(sent)):
                sent += 1
            for packet in link.step()[1]:
                wrong += packet != _packet(delivered)
                delivered += 1
        print(row(link.time / sample_rate, a.statistics, b.statistics), flush=True)
    verdict = f"{wrong} of them wrong or out of turn" if wrong else "each once and in order"
    print(f"{delivered} packets of {_DEMO_BYTES} bytes crossed{f', {verdict}' * bool(delivered)}.")
    return delivered > 0 and not wrong


def _packet(number: int) -> bytes:
    return number.to_bytes(4, "big") * (_DEMO_BYTES // 4)
