"""What the receiver reports of a frame, in the user's units."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.wifi._decoding import Attempt, Body
from gr_upif.wifi._mac import Mpdu
from gr_upif.wifi._modes import LONG_PREFIX, Mode


@dataclass(frozen=True)
class Frame:
    """One frame whose header was read, whether or not its data came through.

    Frames are equal if all but their arrays are.

    Attributes:
        psdu: The bytes as they were on the air, with the FCS.
        fcs_ok: Whether the FCS holds. In an aggregate every MPDU's must, with none missed.
        mpdus: The MAC frames found in an aggregate, or else the PSDU as the only one.
        mcs: None for a legacy frame.
        legacy_mbps: None for an HT frame.
        mbps: The rate of the data symbols.
        steered: Whether the header forbids smoothing, as a transmitter's does that beamforms
            each subcarrier.
        start: The place in the stream of the preamble's first sample, at the paths' mean delay.
        end: One past the last sample.
        carrier_offset_hz: The CFO.
        clock_offset_ppm: The SFO: how fast the transmitter's sample clock runs.
            Short frames say little of it.
        snr_db: An antenna's signal over its noise and distortion in 20 MHz, averaged as a ratio
            over the antennas that are alive.
        evm_db: The transmitter's distortion over its signal, or −inf if the noise hides it.
        tones: The subcarriers in use, rising: 56 for HT, and 52 for legacy.
        channel: (subcarriers, rx, streams), with any beamforming but without the streams' cyclic
            shifts. A row's squares add up, on average, to the antenna's signal power.
        symbols: With `keep_symbols`, the equalised values (symbols, data subcarriers, streams).
        scrambler_seed: With which `transmit` gives this frame again.
    """

    psdu: bytes = field(repr=False)
    fcs_ok: bool
    mpdus: tuple[Mpdu, ...] = field(repr=False)
    mcs: int | None
    legacy_mbps: int | None
    short_guard: bool
    aggregate: bool
    steered: bool
    streams: int
    mbps: float
    start: int
    end: int
    carrier_offset_hz: float
    clock_offset_ppm: float
    snr_db: float
    evm_db: float
    tones: Array = field(repr=False, compare=False)
    channel: Array = field(repr=False, compare=False)
    symbols: Array | None = field(repr=False, compare=False)
    ldpc: bool = False
    scrambler_seed: int = field(default=93, repr=False)


def reports(
    estimate: ofdm.Estimate,
    measured: ofdm.Measurements,
    bodies: Sequence[Body],
    attempts: Sequence[Attempt],
    keep_symbols: bool,
) -> list[Frame]:
    mode, lateness = bodies[0].header.mode, np.rint(measured.delay).astype(int)
    subcarriers, rising, factors = _undoing(mode)
    channels = measured.channel.take(rising, axis=1)
    with np.errstate(all="ignore"):  # samples near float32's largest
        channels *= factors[lateness + LONG_PREFIX]
    numbers = (each.tolist() for each in (estimate.bursts.starts + lateness, *measured[:4]))
    frames = []
    rows = enumerate(zip(bodies, attempts, channels, *numbers, strict=True))
    for row, (body, attempt, channel, start, cfo, sfo, snr, distortion) in rows:
        header = body.header
        length = header.data_start + body.symbols * mode.grid.symbol_length
        frame = object.__new__(Frame)  # a frozen class's own __init__ takes four times as long
        vars(frame).update(
            psdu=attempt.psdu,
            fcs_ok=attempt.is_good and body.is_whole,
            mpdus=attempt.mpdus,
            mcs=mode.mcs,
            legacy_mbps=mode.legacy_mbps,
            short_guard=mode.short_guard,
            aggregate=header.is_aggregate,
            steered=not header.may_smooth,
            streams=mode.streams,
            mbps=mode.mbps,
            start=start,
            end=start + round(length * (1 - 1e-6 * sfo)),
            carrier_offset_hz=cfo,
            clock_offset_ppm=sfo,
            snr_db=_decibels(snr),
            evm_db=_decibels(distortion),
            tones=subcarriers,
            channel=channel,
            symbols=_equalised(estimate.take([row])) if keep_symbols else None,
            ldpc=mode.ldpc,
            scrambler_seed=attempt.seed,
        )
        frames.append(frame)
    return frames


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _equalised(estimate: ofdm.Estimate) -> Array:
    """What zero forcing makes of one frame, for display."""
    return np.ascontiguousarray(estimate.detect(_zero_forced)[0].swapaxes(0, 1))


def _zero_forced(received: Array, channels: Array, _: Array) -> Array:
    values = received @ np.linalg.pinv(channels.astype(np.complex128), 1e-6).transpose(0, 2, 1)
    with np.errstate(over="ignore"):  # where a channel has all but vanished
        return np.asarray(values, np.complex64)


@functools.cache
def _undoing(mode: Mode) -> tuple[Array, Array, Array]:
    """The subcarriers as they rise, their rows, and for each lateness what undoes the delays."""
    rising = mode.grid.subcarriers.argsort()
    subcarriers = mode.grid.subcarriers[rising]
    subcarriers.flags.writeable = False
    delays = np.add.outer(np.arange(-LONG_PREFIX, LONG_PREFIX + 1), mode.shifts)
    factors = mode.grid.delay_factors(-delays)[rising].transpose(1, 0, 2)
    return subcarriers, rising, np.ascontiguousarray(factors[:, :, None])
