"""What was learnt of frames, in the user's units."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.wifi._codes import LDPC
from gr_upif.wifi._decoding import Attempt, Body
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._modes import LONG_PREFIX, Mode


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
    short_guard, is_ldpc, frames = mode.short_guard, mode.code is LDPC, []
    rows = enumerate(zip(bodies, attempts, channels, *numbers, strict=True))
    for row, ((header, symbols), attempt, channel, start, cfo, sfo, snr, distortion) in rows:
        length = header.data_start + symbols * mode.grid.symbol_length
        frame = object.__new__(Frame)  # a frozen class's own __init__ takes four times as long
        vars(frame).update(
            psdu=attempt.payload.psdu,
            fcs_ok=attempt.is_good and length == header.length,
            mpdus=attempt.mpdus,
            mcs=mode.mcs,
            legacy_mbps=mode.legacy_mbps,
            short_guard=short_guard,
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
            ldpc=is_ldpc,
            scrambler_seed=attempt.payload.seed,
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
