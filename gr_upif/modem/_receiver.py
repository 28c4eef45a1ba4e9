"""Samples to receptions: the modem's bursts as a format of the OFDM front end."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gr_upif import ofdm, phy
from gr_upif._types import Array
from gr_upif.modem._feedback import Scheme
from gr_upif.modem._fields import (
    FEEDBACK,
    HEADER_SIZE,
    MAX_FRAGMENT,
    OVERHEAD,
    Control,
    Header,
    Rate,
    Subframe,
    coded_bits,
    parse_control,
    parse_header,
    salt_of,
    split,
)
from gr_upif.modem._interpolation import Channel, interpolate
from gr_upif.modem._salvage import salvage
from gr_upif.modem._waveform import (
    CODEWORD,
    HEADER_END,
    HEADER_SYMBOLS,
    MAX_LENGTH,
    SIGNAL_GRID,
    BurstLayout,
    ldpc,
    pilot_values,
    scrambler,
    signal_bytes,
)
from gr_upif.ofdm import Malformed
from gr_upif.phy.detection import Detector, detector, layer_snr
from gr_upif.phy.precoding import Beamforming

OUTRIGHT = 0.9  # a loss from which a burst counts as lost whole
_LEAST_CLEAR = 0.2  # of a body
_DENSE = 4  # breaks in a burst

_SYMBOLS_SHOWN = 10
# Over Shannon's limit for a stream's rate. With this SNR after MMSE, the code needs no better LLRs.
_LINEAR_MARGIN = 10 ** (3.5 / 10)


class Reception(NamedTuple):
    """A burst as it was received."""

    start: int
    length: int
    header: Header
    control: Control
    subframes: list[Subframe]  # those whose CRC holds, still sealed
    channel: Channel
    # The first symbols of data (subcarriers, symbols, rx) and their precoded channels. None if
    # there is no body, or if it is precoded by feedback that this receiver did not give.
    sample: tuple[Array, Array] | None
    breaks: tuple[range, ...] = ()  # the bytes of the body that each pulse or gap took

    @property
    def fragments(self) -> list[Subframe]:
        return [subframe for subframe in self.subframes if subframe.flags < FEEDBACK]

    @property
    def loss(self) -> float:
        """The share of the body that failed."""
        size = self.header.body_size
        return size and 1 - sum(len(s.data) + OVERHEAD for s in self.subframes) / size

    @property
    def weak_loss(self) -> float | None:
        """The loss that a slower rate would mend, or None if too little was undisturbed to tell."""
        if not self.breaks:
            return self.loss
        is_clear, is_lost = np.ones((2, self.header.body_size), bool)
        sizes = [len(subframe.data) + OVERHEAD for subframe in self.subframes]
        for subframe, size in zip(self.subframes, sizes, strict=True):
            is_lost[subframe.place :][:size] = False
        reach = max(sizes, default=MAX_FRAGMENT)  # a break also takes the subframes at its ends
        for span in self.breaks:
            is_clear[max(span.start - reach, 0) : span.stop + reach] = False
        if is_clear.mean() > _LEAST_CLEAR:
            return float(is_lost[is_clear].mean())
        # Longer codewords may bridge pulses that are too dense for a packet to pass between them.
        return self.loss if self.loss > OUTRIGHT and len(self.breaks) >= _DENSE else None

    @property
    def snr_db(self) -> float:
        return 10 * math.log10(self.channel.intervals.measurements().snr.mean() + 1e-10)

    @property
    def cfo_hz(self) -> float:
        return float(self.channel.intervals.measurements().cfo_hz.mean())

    @property
    def evm_db(self) -> float:
        """Of the equalised symbols, against the nearest points."""
        if not len(symbols := self.equalised()):
            return math.nan
        qam = self.header.rate.qam
        errors = symbols - phy.modulate(phy.demodulate(symbols, qam), qam)
        return 10 * math.log10(np.square(abs(errors), dtype=float).mean() + 1e-20)

    def equalised(self) -> Array:
        """What zero forcing makes of the first symbols, as (count, streams)."""
        if self.sample is None:
            return np.zeros((0, self.header.rate.streams), np.complex64)
        received, channels = self.sample
        symbols = received @ np.linalg.pinv(channels.astype(np.complex128), 1e-6).swapaxes(1, 2)
        return np.asarray(symbols.reshape(-1, channels.shape[2]), np.complex64)


_Result = Reception | str | None


class BurstFormat:
    """For `ofdm.FrontEnd`. Each result is a `Reception`, or the reason why there is none.

    Args:
        issued: The feedback that this receiver gave, by its number.
        max_cfo_hz: As far as to search. The default is 50 ppm at 6 GHz.
    """

    header_length = HEADER_END

    def __init__(
        self,
        sample_rate: float,
        issued: Mapping[int, Beamforming] | None = None,
        scheme: Scheme | None = None,
        max_cfo_hz: float = 300e3,
    ) -> None:
        self.sample_rate, self.max_cfo_hz = sample_rate, max_cfo_hz
        self._issued = {} if issued is None else issued
        self._receiver = (scheme or Scheme()).receiver

    def read_headers(self, bursts: ofdm.Bursts) -> list[BurstLayout | str]:
        values = _signal_values(bursts, HEADER_SYMBOLS)
        return [self._open(data) for data in signal_bytes(values, HEADER_SIZE, 1)]

    def decode(self, job: ofdm.Job[BurstLayout]) -> list[_Result]:
        return [
            self._best_attempt(job.bursts.take([row]), layout, length, job.may_retry)
            for row, (layout, length) in enumerate(zip(job.headers, job.lengths, strict=True))
        ]

    def _open(self, data: bytes) -> BurstLayout | str:
        try:
            header = parse_header(data)
        except Malformed as error:
            return str(error)
        feedback = self._issued.get(header.feedback)
        if feedback and feedback.precoders.shape[1:] != (header.antennas, header.rate.streams):
            feedback = None
        layout = BurstLayout(header, feedback, self.sample_rate)
        return layout if layout.length <= MAX_LENGTH and header.control_size else ofdm.BAD_HEADER

    def _best_attempt(
        self, burst: ofdm.Bursts, layout: BurstLayout, length: int, may_retry: bool
    ) -> _Result:
        """A body that mostly fails is tried again without any spur, interferer or I/Q image."""
        first = self._decode(burst, layout, length)
        if not (isinstance(first, Reception) and first.sample and first.loss >= 0.5 and may_retry):
            return first
        better = None if burst.repair else ofdm.repaired(burst, length)
        second = None if better is None else self._decode(better, layout, length)
        return second if isinstance(second, Reception) and second.loss < first.loss else first

    def _decode(self, burst: ofdm.Bursts, layout: BurstLayout, length: int) -> _Result:
        """Of a burst that is cut short or has losses, the sound parts are decoded by themselves."""
        header = layout.header
        if length < layout.body_start:
            return None
        values = _signal_values(burst, HEADER_SYMBOLS + layout.control_symbols)[:, HEADER_SYMBOLS:]
        try:
            (data,) = signal_bytes(values, header.control_size, layout.control_bits)
            control = parse_control(data, header.version)
        except Malformed as error:
            return str(error)
        is_readable = header.body_size and (layout.feedback or not header.feedback)
        opening, whole = (int(burst.starts[0]), layout.length, header, control), None
        if length == layout.length:
            segments, channel = interpolate(burst, layout)
            if not is_readable:
                return Reception(*opening, [], channel, None)
            for may_spare in True, False:  # what was spared a search gets one if anything fails
                llrs, sample, has_spared = _detect(segments, layout, self._receiver, may_spare)
                llrs = llrs.reshape(layout.intervals, -1, *llrs.shape[2:])[:, : layout.symbols]
                whole = Reception(*opening, _subframes(llrs, layout, control), channel, sample)
                if not whole.loss:
                    return whole
                if not has_spared:
                    break
        if not is_readable or not (found := salvage(burst, layout, length)):
            return whole
        shape = len(found.erased), len(layout.grid.data), coded_bits(header.rate)
        llrs = np.zeros(shape, np.float32)
        for stretch in found.stretches:
            llrs[stretch.symbols], sample, _ = _detect(stretch.estimate, layout, self._receiver)
        subframes = _subframes(llrs, layout, control)
        if whole:  # a weak pulse may have spared what was erased
            both = {subframe.place: subframe for subframe in subframes + whole.subframes}
            subframes = [both[place] for place in sorted(both)]
        return Reception(*opening, subframes, found.channel, sample, _breaks(found.erased, layout))


def warm_up_decoding(antennas: int) -> None:
    """Call the kernels that a link first needs once it has found a burst of data."""
    channels = np.exp(1j * np.arange(1, 1 + antennas**2) ** 2).astype(np.complex64)
    channels = channels.reshape(1, antennas, antennas)
    detector("soft-fast").llrs(channels, channels, 4, 1.0)
    if antennas > 2:
        layer_snr(channels, np.ones(1), None, successive=False)
        detector("soft-mmse").llrs(channels, channels, 4, 1.0)
    ldpc("1/2").decode(np.ones((1, CODEWORD), np.float32))
    forcing = detector("soft-if")
    forcing.llrs(channels, channels, 4, 1.0, forcing.integers_for(channels, np.ones(1)))


def _signal_values(bursts: ofdm.Bursts, symbols: int) -> Array:
    return ofdm.combined(bursts, SIGNAL_GRID, pilot_values(SIGNAL_GRID, symbols, 1))


def _detect(
    segments: ofdm.Estimate, layout: BurstLayout, receiver: Detector, may_spare: bool = False
) -> tuple[Array, tuple[Array, Array], bool]:
    """LLRs (segments, symbols, data subcarriers, bits), a sample to display, and if it spared."""
    header, beamforming, data = layout.header, layout.beamforming, len(layout.grid.data)
    precoders = beamforming.precoders * np.float32(math.sqrt(header.antennas))
    integers, samples, has_spared = beamforming.integers, [], False
    receiver = receiver.open_loop() if integers is None else receiver

    def detect(received: Array, channels: Array, variances: Array) -> Array:
        nonlocal has_spared
        precoded = channels.reshape(-1, data, *channels.shape[1:]) @ precoders
        problem = received, precoded.reshape(-1, *precoded.shape[2:]), header.rate.qam, variances
        samples.append((received[:data, :_SYMBOLS_SHOWN].copy(), precoded[0]))
        if integers is not None and receiver.takes_integers:
            return receiver.llrs(*problem, np.tile(integers, (len(precoded), 1, 1)))
        spared = _searched_sparingly(receiver, header.rate, *problem) if may_spare else None
        has_spared = spared is not None
        return receiver.llrs(*problem) if spared is None else spared

    llrs = segments.detect(detect)
    # Each subcarrier's LLRs move as one item, which is several times faster.
    items = llrs.view(f"V{llrs.shape[3] * llrs.itemsize}").swapaxes(1, 2)
    return np.ascontiguousarray(items).view(np.float32), samples[0], has_spared


def _searched_sparingly(
    receiver: Detector, rate: Rate, received: Array, channels: Array, qam: int, variances: Array
) -> Array | None:
    """LLRs by MMSE wherever that will do, or None if it would save little of a search."""
    if rate.streams < 3 or not (receiver.is_builtin and receiver.is_soft) or receiver.is_linear:
        return None
    least = _LINEAR_MARGIN * 2 ** (rate.efficiency / rate.streams)
    is_weak = layer_snr(channels, variances, None, successive=False).min(axis=1) < least
    if is_weak.mean() > 0.5:
        return None
    llrs = detector("soft-mmse").llrs(received, channels, qam, variances)
    if is_weak.any():
        llrs[is_weak] = receiver.llrs(received[is_weak], channels[is_weak], qam, variances[is_weak])
    return llrs


def _subframes(llrs: Array, layout: BurstLayout, control: Control) -> list[Subframe]:
    words = llrs.ravel()[: layout.codewords * CODEWORD].reshape(-1, CODEWORD)
    octets = np.packbits(ldpc(layout.header.rate.code_rate).decode(words))
    size = layout.header.body_size
    return split(bytes(octets[:size] ^ scrambler(control.link.burst, size)), salt_of(control.link))


def _breaks(erased: Array, layout: BurstLayout) -> tuple[range, ...]:
    """The body's bytes in the codewords that each run of erased symbols touches."""
    edges = np.flatnonzero(np.diff(erased, prepend=False, append=False)).reshape(-1, 2)
    size = layout.message_bits / 8
    return tuple(
        range(int(math.floor(first) * size), int(math.ceil(last) * size))
        for first, last in edges * layout.symbol_bits / CODEWORD
    )
