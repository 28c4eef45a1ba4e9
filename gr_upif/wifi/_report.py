"""What was learnt of a frame, in the user's units."""

import functools
import math

import numpy as np

from gr_upif import ofdm
from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.wifi._body import Attempt, Body
from gr_upif.wifi._detecting import equalised
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._modes import Mode


def report(body: Body, attempt: Attempt, keep_symbols: bool) -> Frame:
    burst, header, mode, estimate = body.burst, body.header, body.header.mode, attempt.estimate
    lateness, track = round(estimate.training.delay), estimate.track
    turn = burst.offsets.carrier + track.turn / (mode.guard + ofdm.SIZE)
    tones, rising, factors = _undoing(mode, lateness)
    channel = np.empty_like(estimate.channel)
    snr = _restore(estimate.channel, rising, factors, burst.offsets.noise, *estimate.noise, channel)
    return Frame(
        psdu=attempt.payload.psdu,
        fcs_ok=attempt.is_good and body.is_whole,
        mpdus=attempt.mpdus,
        mcs=mode.mcs,
        legacy_mbps=mode.legacy_mbps,
        short_guard=mode.guard < ofdm.GUARD,
        aggregate=header.is_aggregate,
        steered=not header.may_smooth,
        streams=mode.streams,
        mbps=mode.mbps,
        start=burst.start + lateness,
        end=burst.start + lateness + round(header.length * (1 + track.drift)),
        carrier_offset_hz=turn * ofdm.SAMPLE_RATE / (2 * math.pi),
        clock_offset_ppm=-1e6 * track.drift,
        snr_db=_decibels(snr),
        evm_db=_decibels(estimate.noise.distortion),
        tones=tones,
        channel=channel,
        symbols=equalised(estimate, mode) if keep_symbols else None,
    )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


@functools.lru_cache(256)
def _undoing(mode: Mode, lateness: int) -> tuple[Array, Array, Array]:
    """The tones as they rise, their rows, and what takes each stream's delay out of them."""
    rising = mode.tones.argsort()
    tones = mode.tones[rising]
    tones.flags.writeable = False
    return tones, rising, ofdm.delay_factors(-tones, np.add(mode.shifts, lateness))


@kernel
def _restore(
    channel: Array,
    rising: Array,
    factors: Array,
    units: Array,
    variances: Array,
    distortion: float,
    restored: Array,
) -> float:
    """Bring the channel back to the samples' scale. Returns the live antennas' mean SNR."""
    count, antennas, streams = channel.shape
    snrs, alive = 0.0, 0
    for a in range(antennas):
        scale, signal = math.sqrt(units[a] * count / ofdm.SIZE), 0.0
        for t in range(count):
            for stream in range(streams):
                value = channel[rising[t], a, stream]
                restored[t, a, stream] = value * factors[t, stream] * scale
                signal += (value.real**2 + value.imag**2) / ofdm.SIZE
        snrs += signal / (variances[a] + distortion * signal)
        alive += units[a] > 0
    return snrs / max(alive, 1)
