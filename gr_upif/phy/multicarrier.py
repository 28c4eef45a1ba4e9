"""Both ends of a packet's way from coded bits to LLRs, for any precoder and receiver."""

from typing import NamedTuple

import numpy as np

from gr_upif._settings import QAM_ORDERS, Link, whole_number
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, transform
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.modulation import Constellation, modulate
from gr_upif.phy.precoding import (
    Beamforming,
    PrecoderChoice,
    Precoding,
    group_bounds,
    group_middles,
    spread,
)

_LOADING_BITS = 3  # which name a subchannel's QAM
_MAX_BITS = max(QAM_ORDERS).bit_length() - 1


class Transmission(NamedTuple):
    """Some packets as they arrive. The last two have a row for each subcarrier of each packet."""

    samples: Array  # complex64 (packets, subcarriers, uses, rx), before any noise
    effective: Array  # G, for each step of those subcarriers
    beamforming: Beamforming
    loading: Array | None  # the bits of each stream, if they differ


class PacketLink:
    """A scheme for the antennas, streams and QAM of a link, on any number of subcarriers.

    Args:
        feedback_group: The subcarriers that share one U and A, which suit the middle one.
        resolution: As in `Precoding`.

    Attributes:
        block: A packet's channel uses must be a multiple of this, as a space-time code needs.
        feedback_bits: What each group costs, or None if U is unquantised.
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice,
        receiver: ReceiverChoice,
        es_n0_db: float,
        feedback_group: int = 1,
        resolution: int | None = None,
    ) -> None:
        # A packet has training and a length of its own. `block` keeps a space-time code whole.
        self._link = link = Link(link.tx, link.rx, link.qam, link.streams, 2 * link.streams)
        self._receiver = detector(receiver).with_options(soft=True)
        self._precoding = Precoding(link, precoder, es_n0_db, self._receiver, True, resolution)
        self._precoding.entry.check_receiver(self._receiver)
        self._receiver.check(link.rx, link.streams, link.qam)
        self._group = whole_number("feedback_group", feedback_group, 1)
        self.feedback_bits = self._precoding.feedback_bits
        if self.feedback_bits is not None and self._precoding.entry.loads_bits:
            self.feedback_bits += _LOADING_BITS * link.streams
        self.block = self._precoding.entry.block(link.streams)

    def send(
        self,
        bits: Array,
        channels: Array,
        known: Array | None = None,
        distortion: Array | None = None,
    ) -> Transmission:
        """Map, precode and pass uint8 `bits` (packets, subcarriers·uses·streams·bits a symbol).

        Args:
            channels: (packets, subcarriers, rx, tx). If they move, an axis of steps comes before
                the matrices, and each step lasts as many uses.
            known: What the transmitter takes them to be, if they move or it errs.
            distortion: What it adds to the symbols, (packets, subcarriers, uses, streams).
        """
        link, (packets, subcarriers, *_) = self._link, channels.shape
        count, loading = packets * subcarriers, None
        uses = bits.shape[1] // (subcarriers * link.streams * link.bits_per_symbol)
        middles, sizes = self._groups(channels if known is None else known)
        grouped = self._precoding.beamforming(middles)
        groups = np.arange(len(sizes)).repeat(sizes)
        beamforming = grouped.take(groups)

        symbols = np.zeros((count, uses, link.streams), np.complex64)
        if self._precoding.entry.loads_bits:
            gains = (abs(compose(middles, grouped.precoders)) ** 2).sum(axis=1)[groups]
            loading = loaded_bits(gains.reshape(packets, -1), link.bits_per_symbol)
            shares = (loading > 0) / np.sqrt((loading > 0).mean(axis=1, keepdims=True))
            loading, shares = loading.reshape(count, -1), shares.reshape(count, 1, -1)
            beamforming = Beamforming((beamforming.precoders * shares).astype(np.complex64))
            labels = np.zeros((*symbols.shape, loading.max()), np.uint8)
            labels[_in_use(loading, uses)] = bits.ravel()
            for width in np.unique(loading[loading > 0]).tolist():
                rows, streams = np.nonzero(loading == width)
                chosen = labels[rows, :, streams, :width].reshape(len(rows), -1)
                symbols[rows, :, streams] = modulate(chosen, 1 << width)
        else:
            Constellation(link.qam).map(np.ascontiguousarray(bits), symbols)

        vectors = uses // self.block
        symbols = grouped.pre_inverted(symbols, link.qam, np.r_[0, sizes.cumsum()] * vectors)
        if distortion is not None:
            symbols += distortion.reshape(symbols.shape)
        effective = self._effective(channels, beamforming)
        samples = np.empty((packets, subcarriers, uses, link.rx), np.complex64)
        bounds = np.arange(len(effective) + 1) * (count * vectors // len(effective))
        transform(effective, bounds, symbols, samples)
        return Transmission(samples, effective, beamforming, loading)

    def llrs(
        self,
        sent: Transmission,
        received: Array,
        variance: float | Array,
        channels: Array | None = None,
    ) -> Array:
        """LLRs in the order of the bits, from the transmission's samples with noise added.

        The receiver takes H to be `channels`, if given. `variance` may be (packets, subcarriers).
        """
        (packets, subcarriers, uses, rx), link = received.shape, self._link
        effective = (
            sent.effective if channels is None else self._effective(channels, sent.beamforming)
        )
        count = packets * subcarriers
        steps = len(effective) // count
        variances = np.broadcast_to(variance, (packets, subcarriers)).repeat(steps)
        received = received.astype(np.complex64, copy=False).reshape(
            len(effective), -1, rx * self.block
        )
        if sent.loading is None:
            integers = sent.beamforming.take(np.arange(count).repeat(steps)).integers
            llrs = self._receiver.llrs(received, effective, link.qam, variances, integers)
            return llrs.reshape(packets, -1)
        in_use = _in_use(sent.loading, uses)
        llrs = np.empty(in_use.shape, np.float32)
        # A linear filter takes the other streams for noise, so their QAM is of no account.
        for width in np.unique(sent.loading[sent.loading > 0]).tolist():
            rows, streams = np.nonzero(sent.loading == width)
            at = (steps * rows[:, np.newaxis] + np.arange(steps)).ravel()
            every = self._receiver.llrs(received[at], effective[at], 1 << width, variances[at])
            every = every.reshape(len(rows), uses, link.streams, width)
            llrs[rows, :, streams, :width] = every[np.arange(len(rows)), :, streams]
        return llrs[in_use].reshape(packets, -1)

    def _groups(self, channels: Array) -> tuple[Array, Array]:
        """The channel that stands for each group of each packet, and each group's size."""
        packets, subcarriers, rx, tx = channels.shape
        group_of = np.arange(subcarriers) // self._group
        middles = np.ascontiguousarray(channels[:, group_middles(group_of)], np.complex64)
        return middles.reshape(-1, rx, tx), np.tile(np.diff(group_bounds(group_of)), packets)

    def _effective(self, channels: Array, beamforming: Beamforming) -> Array:
        stack = np.ascontiguousarray(channels, np.complex64).reshape(-1, *channels.shape[-2:])
        precoders, spreading = beamforming.precoders, self._precoding.entry.spreading
        effective = compose(stack, precoders.repeat(len(stack) // len(precoders), axis=0))
        return spread(effective, spreading(self._link.streams)) if spreading else effective


def loaded_bits(gains: Array, mean_bits: int) -> Array:
    """Bit loading: each subchannel's bits (packet, ...), added two at a time where they cost least.

    From b bits to b + 2, the power that keeps the minimum distance grows as 2ᵇ over the gain.
    """
    flat = np.maximum(gains.reshape(len(gains), -1), 1e-30)
    costs = 4.0 ** np.arange(_MAX_BITS // 2) / flat[:, :, np.newaxis]
    cheapest = costs.reshape(len(flat), -1).argsort(axis=1, kind="stable")
    taken = np.zeros(cheapest.shape, np.uint8)
    np.put_along_axis(taken, cheapest[:, : flat.shape[1] * mean_bits // 2], 2, axis=1)
    return np.asarray(taken.reshape(costs.shape).sum(axis=2, dtype=np.intp).reshape(gains.shape))


def _in_use(loading: Array, uses: int) -> Array:
    """Which of (rows, uses, streams, the widest label's bits) carry a packet's bits, in order."""
    in_use = np.arange(loading.max()) < loading[:, np.newaxis, :, np.newaxis]
    return np.asarray(in_use.repeat(uses, axis=1))
