"""Bytes to samples."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import ofdm
from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.wifi._headers import HEADER_MODE, Header, header_values
from gr_upif.wifi._mac import aggregate, as_bytes
from gr_upif.wifi._modes import (
    ANTENNA_DELAYS,
    FFT_SIZE,
    HT_TONES,
    LONG_PREFIX,
    Mode,
    checked_mode,
    grid_of,
)
from gr_upif.wifi._values import payload_values


def transmit(
    psdu: bytes | Sequence[bytes],
    mcs: int | None = None,
    *,
    legacy_mbps: int | None = None,
    short_guard: bool = False,
    steering: ArrayLike | None = None,
    scrambler_seed: int = 93,
    ldpc: bool = False,
) -> Array:
    """One frame at 20 MS/s, as complex64 (time, antennas) with a mean power of 1 in all.

    Args:
        psdu: The bytes as they go on the air, so with their FCS: see `append_fcs`. A list of
            such is sent as one aggregate (A-MPDU).
        mcs: From 0 to 31, for an HT-mixed frame of mcs // 8 + 1 streams.
        legacy_mbps: Instead of `mcs`, the rate of an 802.11a/g frame.
        short_guard: Whether data symbols have a cyclic prefix of 400 ns, not 800.
        steering: The spatial mapping, for beamforming: a matrix (antennas, streams) for at most 4
            antennas, or one for each of `HT_TONES`. Columns of unit length keep the power. The
            function `steering` makes these from a precoder's name and a channel, or feedback.
        scrambler_seed: From 1 to 127.
        ldpc: Whether the code is LDPC, and not convolutional.

    >>> transmit(bytes(500), mcs=11).shape
    (2400, 2)
    """
    mode = checked_mode(mcs, legacy_mbps, short_guard, ldpc)
    payload = _checked_psdu(psdu, mode)
    seed = whole_number("scrambler_seed", scrambler_seed, 1, 127)
    matrices = None if steering is None else _checked_steering(steering, mode)
    # A receiver may smooth its channel across subcarriers unless the steering varies between them.
    may_smooth = matrices is None or bool((matrices == matrices[0]).all())
    header = Header(mode, len(payload), isinstance(psdu, list | tuple), may_smooth)
    data = _samples(payload_values(payload, seed, mode), mode.grid, mode, matrices)
    opening = _opening(header, data.shape[1])
    if not mode.is_ht:  # its preamble is its training
        return np.concatenate([opening, data])
    training = _plain_training(mode) if matrices is None else _training(mode, matrices)
    return np.concatenate([opening, training, data])


def _checked_psdu(psdu: bytes | Sequence[bytes], mode: Mode) -> bytes:
    if not isinstance(psdu, list | tuple):
        data = as_bytes("psdu", psdu)
    elif mode.mcs is not None:
        data = aggregate([as_bytes("each MPDU in a list", mpdu) for mpdu in psdu])
    else:
        raise ValueError("a legacy frame carries no aggregate: give an mcs")
    if not 0 < len(data) <= mode.max_bytes:
        rate = f"{mode.legacy_mbps} Mbit/s" if mode.mcs is None else f"MCS {mode.mcs}"
        raise ValueError(f"a frame at {rate} carries 1 to {mode.max_bytes} bytes, not {len(data)}")
    return data


def _checked_steering(steering: ArrayLike, mode: Mode) -> Array:
    """The matrices (subcarriers, antennas, streams), in the grid's order."""
    if mode.mcs is None:
        raise ValueError("a legacy frame takes no steering: give an mcs")
    matrices, streams = np.asarray(steering), mode.streams
    shapes = [(antennas, streams) for antennas in range(streams, len(ANTENNA_DELAYS) + 1)]
    if matrices.shape[-2:] not in shapes or matrices.shape[:-2] not in ((), HT_TONES.shape):
        raise ValueError(
            f"steering for MCS {mode.mcs} has shape (antennas, {streams}) or"
            f" (56, antennas, {streams}), with {streams} to 4 antennas, not {matrices.shape}"
        )
    if matrices.dtype.kind not in "biufc" or not (abs(matrices) < 1e18).all():
        raise ValueError("steering must hold finite numbers")
    matrices = np.broadcast_to(matrices, (len(HT_TONES), *matrices.shape[-2:]))
    return matrices[np.searchsorted(HT_TONES, mode.grid.subcarriers)].astype(np.complex64)


@functools.lru_cache(64)
def _opening(header: Header, antennas: int) -> Array:
    """The preamble, L-SIG and any HT-SIG."""
    values = header_values(header)
    delays = ANTENNA_DELAYS[antennas - 1]
    signal = HEADER_MODE.grid.modulate(values.repeat(antennas, 2), _shifts(HEADER_MODE, delays))
    return np.concatenate([_preamble(delays), signal])


def _samples(values: Array, grid: ofdm.ResourceGrid, mode: Mode, matrices: Array | None) -> Array:
    """The streams' values, after their cyclic delays and any spatial mapping."""
    shifts = _shifts(mode, mode.shifts)
    if matrices is None:
        return grid.modulate(values, shifts)
    return grid.modulate(values @ (matrices * shifts[:, None]).transpose(0, 2, 1))


def _training(mode: Mode, matrices: Array | None = None) -> Array:
    """HT-STF and the HT-LTFs."""
    used, short = mode.grid.subcarriers, np.zeros(FFT_SIZE, np.complex64)
    gain = math.sqrt(len(used) / len(ofdm.SHORT_VALUES))
    short[ofdm.SHORT_SUBCARRIERS] = gain * ofdm.SHORT_VALUES
    first = np.repeat(short[used, None, None], mode.streams, axis=2)
    values = np.concatenate([first, mode.training], axis=1)
    return _samples(values, grid_of(True, LONG_PREFIX), mode, matrices)


@functools.cache
def _shifts(mode: Mode, delays: tuple[int, ...]) -> Array:
    """What gives each of several signals its cyclic delay and its share of the power."""
    return mode.grid.delay_factors(delays) * np.float32(len(delays) ** -0.5)


_plain_training = functools.cache(_training)
_preamble = functools.cache(ofdm.preamble)
