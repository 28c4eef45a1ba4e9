"""Both ends of a packet's way from coded bits to LLRs, for any precoder and receiver."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gr_upif._settings import MAX_USES, Link, whole_number
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, transform
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.modulation import Constellation, qam_grid
from gr_upif.phy.multicarrier._bit_loading import bit_places, loaded_bits
from gr_upif.phy.precoding import (
    PrecoderChoice,
    Precoding,
    inverse_residues,
    pre_inverted,
    spread,
)


class Transmission(NamedTuple):
    """Some packets as they arrive. All but `samples` have one row for each subcarrier of each."""

    samples: Array  # complex64 (packets, subcarriers, uses, rx), before any noise
    effective: Array  # G
    integers: Array | None  # A, if the transmitter pre-inverted
    loading: Array | None  # the bits of each stream, if they differ


class PacketLink:
    """A scheme for the antennas, streams and QAM of a link, on any number of subcarriers.

    Attributes:
        block: A packet's channel uses must be a multiple of this, as a space-time code needs.
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice,
        receiver: ReceiverChoice,
        es_n0_db: float,
        feedback_group: int = 1,
    ) -> None:
        self._link = link = dataclasses.replace(link, length=MAX_USES // 12 * 12)  # fits any code
        self._receiver = detector(receiver).with_options(soft=True)
        self._precoding = Precoding(link, precoder, es_n0_db, self._receiver, multicarrier=True)
        self._precoding.entry.check_receiver(self._receiver)
        self._receiver.check(link.rx, link.streams, link.qam)
        self._group = whole_number("feedback_group", feedback_group, 1)
        self.block = self._precoding.entry.block(link.streams)

    def send(self, bits: Array, channels: Array, known: Array | None = None) -> Transmission:
        """Map, precode and pass uint8 `bits` (packets, subcarriers·uses·streams·bits a symbol).

        `channels` are (packets, subcarriers, rx, tx), and the transmitter takes them to be `known`.
        Each feedback group has the precoder of its middle subcarrier.
        """
        link, (packets, subcarriers, rx, tx) = self._link, channels.shape
        count, entry = packets * subcarriers, self._precoding.entry
        uses = bits.shape[1] // (subcarriers * link.streams * link.bits_per_symbol)
        starts = np.arange(0, subcarriers, self._group)
        sizes = np.diff(starts, append=subcarriers)
        middles = (channels if known is None else known)[:, starts + sizes // 2]
        middles = np.ascontiguousarray(middles, np.complex64).reshape(-1, rx, tx)
        precoders, integers = self._precoding.design(middles, len(middles))
        repeats, loading = np.tile(sizes, packets), None

        symbols = np.zeros((count, uses, link.streams), np.complex64)
        if entry.loads_bits:
            gains = (abs(compose(middles, precoders)) ** 2).sum(axis=1).repeat(repeats, axis=0)
            loading = loaded_bits(gains.reshape(packets, -1), link.bits_per_symbol)
            shares = (loading > 0) / np.sqrt((loading > 0).mean(axis=1, keepdims=True))
            loading, shares = loading.reshape(count, -1), shares.reshape(count, 1, -1)
            precoders = (precoders.repeat(repeats, axis=0) * shares).astype(np.complex64)
            for qam, rows, streams, places in bit_places(loading, uses):
                mapped = np.empty(places.shape[:2], np.complex64)
                Constellation(qam).map(bits.ravel()[places], mapped)
                symbols[rows, :, streams] = mapped
        else:
            precoders = precoders.repeat(repeats, axis=0)
            Constellation(link.qam).map(np.ascontiguousarray(bits), symbols)

        actual = np.ascontiguousarray(channels, np.complex64).reshape(-1, rx, tx)
        effective, bounds = compose(actual, precoders), np.arange(count + 1) * (uses // self.block)
        if entry.spreading:
            effective = spread(effective, entry.spreading(link.streams))
        if integers is not None:
            grid = qam_grid(link.qam)
            inverses = inverse_residues(integers, grid).repeat(repeats, axis=0)
            symbols = pre_inverted(inverses, bounds, symbols, grid)
            integers = integers.repeat(repeats, axis=0)
        samples = np.empty((packets, subcarriers, uses, rx), np.complex64)
        transform(effective, bounds, symbols, samples)
        return Transmission(samples, effective, integers, loading)

    def llrs(self, sent: Transmission, received: Array, variance: float) -> Array:
        """LLRs in the order of the bits, from the transmission's samples with noise added."""
        (packets, _, uses, rx), link = received.shape, self._link
        received = received.reshape(len(sent.effective), -1, rx * self.block)
        if sent.loading is None:
            llrs = self._receiver.llrs(received, sent.effective, link.qam, variance, sent.integers)
            return llrs.reshape(packets, -1)
        llrs = np.empty(sent.loading.sum() * uses, np.float32)
        # A linear filter takes the other streams for noise, so their QAM is of no account.
        for qam, rows, streams, places in bit_places(sent.loading, uses):
            every = self._receiver.llrs(received[rows], sent.effective[rows], qam, variance)
            every = every.reshape(len(rows), uses, link.streams, -1)
            llrs[places] = every[np.arange(len(rows)), :, streams]
        return llrs.reshape(packets, -1)
