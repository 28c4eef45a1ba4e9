"""What was learnt of frames, in the user's units."""

import functools
import math

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.wifi._codes import LDPC
from gr_upif.wifi._decoding import Attempt
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._headers import Header
from gr_upif.wifi._modes import LONG_PREFIX, Mode


def reports(
    estimate: ofdm.Estimate, header: Header, attempts: list[Attempt], keep_symbols: bool
) -> list[Frame]:
    mode, measured = header.mode, estimate.measurements()
    length = header.data_start + len(estimate.layout.times) * mode.grid.symbol_length
    lateness = np.rint(measured.delay).astype(int)
    subcarriers, rising, factors = _undoing(mode)
    channels = measured.channel.take(rising, axis=1)
    channels *= factors[lateness + LONG_PREFIX]
    symbols = estimate.detect(_zero_forced) if keep_symbols else None
    numbers = estimate.bursts.starts + lateness, *measured[:4]
    rows = zip(attempts, channels, *(each.tolist() for each in numbers), strict=True)
    return [
        Frame(
            attempt.payload.psdu,
            attempt.is_good and length == header.length,
            attempt.mpdus,
            mode.mcs,
            mode.legacy_mbps,
            mode.short_guard,
            header.is_aggregate,
            not header.may_smooth,
            mode.streams,
            mode.mbps,
            start,
            start + round(length * (1 - 1e-6 * sfo_ppm)),
            cfo_hz,
            sfo_ppm,
            _decibels(snr),
            _decibels(distortion),
            subcarriers,
            channel,
            None if symbols is None else symbols[row].transpose(1, 0, 2).copy(),
            mode.code is LDPC,
            attempt.payload.seed,
        )
        for row, (attempt, channel, start, cfo_hz, sfo_ppm, snr, distortion) in enumerate(rows)
    ]


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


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
