"""A frame's opening: the legacy training, and the three symbols that say what kind it is."""

from typing import NamedTuple

import numpy as np

from gr_upif import ofdm
from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.wifi._headers import BAD_HEADER, Header, crc_holds, read_ht_sig, read_l_sig
from gr_upif.wifi._scrambler import scramble, seed_of
from gr_upif.wifi._values import HEADER_MODE, decode_field, pilots

_TIMES = np.concatenate([ofdm.LONG_TIMES, ofdm.symbol_times(ofdm.PREAMBLE_LENGTH, 3)])
_PILOTS = pilots(HEADER_MODE, -1, 3)
_AMPLE_SNR = 25.0  # summed over the antennas, above which headers need no smoothing


class Opening(NamedTuple):
    header: Header
    length: int  # of the frame, in samples
    values: Array  # (legacy tones, symbols, antennas), from the two of L-LTF on
    channel: Array  # that they show


def read_opening(burst: ofdm.Burst) -> Opening | str:
    """The opening of a frame that we can decode, or the name of what it is instead."""
    values = burst.tones(_TIMES, HEADER_MODE.tones)
    measured = channel = ofdm.trained_channel(values, HEADER_MODE.training)
    if burst.offsets.snr < _AMPLE_SNR:
        channel = ofdm.smooth(measured, HEADER_MODE.tones, 0.5).channel
    axes = np.empty((2, 3, HEADER_MODE.data_tones), np.float32)
    header = read_header(axes, _combine(values, channel, _PILOTS, axes))
    if isinstance(header, str):
        return header
    if header.mode.streams > values.shape[2]:
        return "too few antennas"
    return Opening(header, header.length, values, measured)


def read_header(axes: Array, on_q: tuple[float, float, float]) -> Header | str:
    """From I and Q (2, symbols, data tones) of the three symbols after the training.

    Each format turns its own choice of them onto Q. `on_q` is each one's energy there less that
    on I, and in noise one within `doubt` of zero may lie on either.
    """
    first, second, third = on_q
    doubt = abs(first) / 2
    if first > 0 and second > 0 and crc_holds(decode_field(axes[1, :2])):
        return "greenfield"
    if first < 0 and second > -doubt and max(second, third) > 0:
        header = read_ht_sig(decode_field(axes[1, 1:]))
        if header != BAD_HEADER or second + third > doubt:
            return header
    l_sig = decode_field(axes[0, :1])
    legacy = read_l_sig(l_sig)
    if legacy is None or legacy.mode is not HEADER_MODE:
        return legacy or BAD_HEADER
    if max(second, third) > doubt:
        return "VHT" if second < 0 else BAD_HEADER
    if decode_field(axes[0, 1:2]) == l_sig and not _may_be_service(l_sig):
        return "HE" if legacy.size % 3 else "EHT"
    return legacy


def _may_be_service(bits: int) -> bool:
    """Whether a legacy frame's data could start so, and repeat its L-SIG by chance."""
    octets = np.array([bits & 255, bits >> 8 & 255], np.uint8)
    return not scramble(octets, seed_of(bits)).any()


@kernel
def _combine(
    values: Array, channel: Array, known: Array, axes: Array
) -> tuple[float, float, float]:
    """Add up the antennas by the matched filter, turned as the pilots say. Returns `on_q`."""
    data, matched, turn = axes.shape[2], np.zeros((3, len(values)), np.complex128), 1e-30 + 0j
    for symbol in range(3):
        for t in range(len(values)):
            for a in range(values.shape[2]):
                matched[symbol, t] += values[t, 2 + symbol, a] * channel[t, a, 0].conjugate()
        for t in range(len(known)):
            turn += known[t, symbol, 0] * matched[symbol, data + t].conjugate()
    turn *= 1 / abs(turn)
    on_q = np.zeros(3)
    for symbol in range(3):
        for t in range(data):
            value = matched[symbol, t] * turn
            axes[0, symbol, t], axes[1, symbol, t] = value.real, value.imag
            on_q[symbol] += value.imag**2 - value.real**2
    return on_q[0], on_q[1], on_q[2]
