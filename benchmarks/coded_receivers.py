"""The Es/N0 at which each receiver loses a tenth of its packets, behind a convolutional code.

Run it as `python -m benchmarks.coded_receivers`. A packet is 4,000 bits under the K = 7 code,
interleaved at random over 52 subcarriers. Each meets a new Rayleigh channel with an exponential
delay profile of 50 ns, which the receiver knows. There is no precoder. All receivers get the same
packets, channels and noise, so their differences are better known than their thresholds.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gr_upif import coding, phy
from gr_upif._types import Array
from gr_upif.phy.detection import detector

BITS, SHARE_LOST, STEP_DB = 4000, 0.1, 0.5
SUBCARRIERS = np.r_[-26:0, 1:27]
TAP_POWERS = np.exp(-np.arange(11))  # 50 ns apart
# Antennas, QAM, the code's rate, and an Es/N0 to start from.
LINKS = ((2, 16, "3/4", 16), (2, 64, "5/6", 24), (4, 16, "3/4", 11.5), (4, 16, "1/2", 8.5))
RECEIVERS = ("soft", "soft-fast", "soft-mmse", "successive-if")


class Packets(NamedTuple):
    qam: int
    rate: str
    messages: Array
    places: Array  # of each coded bit, among the bits sent
    channels: Array  # (packets, subcarriers, rx, streams)
    signal: Array  # (packets, subcarriers, symbols, rx)
    noise: Array


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] / 2**0.5


def make_packets(antennas: int, qam: int, rate: str, count: int) -> Packets:
    rng = np.random.default_rng(1)
    messages = rng.integers(0, 2, (count, BITS), np.uint8)
    coded, width = coding.encode(messages, rate), antennas * (qam.bit_length() - 1)
    slots = coded.shape[1] + -coded.shape[1] % (len(SUBCARRIERS) * width)
    places = rng.permutation(slots)[: coded.shape[1]]
    sent = rng.integers(0, 2, (count, slots), np.uint8)
    sent[:, places] = coded
    symbols = phy.modulate(sent.reshape(count, len(SUBCARRIERS), -1, width), qam)
    taps = gaussian(rng, count, antennas, antennas, len(TAP_POWERS))
    taps = taps * np.sqrt(TAP_POWERS / TAP_POWERS.sum())
    channels = np.moveaxis(np.fft.fft(taps, 64)[..., SUBCARRIERS], -1, 1).astype(np.complex64)
    signal = symbols @ channels.swapaxes(2, 3)
    return Packets(qam, rate, messages, places, channels, signal, gaussian(rng, *signal.shape))


def lost(packets: Packets, receiver: str, es_n0_db: float, chosen: Array) -> Array:
    """Which of the chosen packets are lost."""
    entry, variance = detector(receiver), 10 ** (-es_n0_db / 10)
    received = packets.signal[chosen] + variance**0.5 * packets.noise[chosen]
    out = entry.detect(received, packets.channels[chosen], packets.qam, variance)
    llrs = out if entry.is_soft else phy.demodulate(out, packets.qam) - 0.5
    decoded = coding.decode(llrs.reshape(len(chosen), -1)[:, packets.places], packets.rate, BITS)
    return (decoded != packets.messages[chosen]).any(axis=1)


def thresholds(packets: Packets, receiver: str, start_db: float) -> Array:
    """Each packet's least Es/N0, to half a step. Those that pass at the start get that.

    Only lost packets go on to the next step, which spares the exact search most of its work.
    """
    needed, chosen = np.full(len(packets.messages), start_db), np.arange(len(packets.messages))
    while len(chosen):
        chosen = chosen[lost(packets, receiver, needed[chosen[0]], chosen)]
        needed[chosen] += STEP_DB
    return needed


def crossing(needed: Array) -> float:
    """Where the share of packets lost falls to SHARE_LOST, or NaN if it starts below that."""
    steps = np.arange(needed.min(), needed.max() + STEP_DB, STEP_DB)
    shares = np.maximum((needed > steps[:, None]).mean(axis=1), 1e-9)
    return float(np.interp(-np.log(SHARE_LOST), -np.log(shares), steps, left=np.nan))


def table(packets: int = 1000, receivers: Sequence[str] = RECEIVERS) -> Iterator[tuple[str, ...]]:
    """Es/N0 in dB, and in brackets the gap to the first receiver with its 95% interval."""
    yield "Link", *receivers
    draws = np.random.default_rng(2).integers(0, packets, (400, packets))
    for antennas, qam, rate, start_db in LINKS:
        made = make_packets(antennas, qam, rate, packets)
        first, *others = (thresholds(made, receiver, start_db - 1.0) for receiver in receivers)
        cells = [f"{antennas}×{antennas} {qam}-QAM, rate {rate}", f"{crossing(first):.2f}"]
        for needed in others:
            gaps = [crossing(needed[draw]) - crossing(first[draw]) for draw in draws]
            gap = crossing(needed) - crossing(first)
            cells.append(f"{crossing(needed):.2f} ({gap:+.2f} ± {2 * np.std(gaps):.2f})")
        yield tuple(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1000)
    parser.add_argument("--receivers", nargs="+", default=RECEIVERS)
    for cells in table(**vars(parser.parse_args())):
        print(" | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
