"""Tracking a channel that changes within a burst, by decisions on its data."""

import functools
import math

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._grid import ResourceGrid

SEGMENT = 4  # symbols that share a channel

_DELAYS = np.arange(-7, 11, 0.5)  # about their mean, where the paths that change may lie
_MEMORY = 2.0  # the symbols that the channel so far counts for, in each update
_TREND = 0.15  # the share of each update that is expected again


def decide(received: Array, channel: Array, qam: int) -> Array:
    """The nearest points (subcarriers, symbols, streams) by zero forcing, in white noise."""
    matched = channel.conj()
    grams = channel.transpose(0, 2, 1) @ matched
    ridge = 1e-5 * np.einsum("kss->k", grams).real + 1e-3
    grams += ridge[:, None, None] * np.eye(grams.shape[1], dtype=np.float32)
    values = received @ (matched @ np.linalg.inv(grams))
    if qam == 2:
        return np.where(values.real > 0, 1, -1).astype(np.complex64)
    top, step = math.isqrt(qam) - 1, math.sqrt(6 / (qam - 1))
    levels = np.rint(values.view(np.float32) / step + top / 2).clip(0, top)
    points: Array = ((levels - top / 2) * step).astype(np.float32).view(np.complex64)
    return points


def track_channel(
    received: Array,
    channel: Array,
    pilots: Array,
    qam: int,
    grid: ResourceGrid,
    delays: Array | None,
) -> tuple[Array, Array]:
    """One burst's channel in each segment, and each antenna's noise. Derotates `received`.

    `delays` are the streams' mean delays, or None if neighbouring subcarriers are unrelated.
    Without their help, a subcarrier that fades may come back with the wrong sign.
    """
    data, trend, channels, errors = len(grid.data), 0 * channel, [], []
    memory = _MEMORY * np.eye(channel.shape[2], dtype=np.float32)
    centring = None if delays is None else grid.delay_factors(delays)[:, None]
    for first in range(0, received.shape[1], SEGMENT):
        values, known = received[:, first : first + SEGMENT], pilots[:, first : first + SEGMENT]
        channel = channel + trend
        expected = known @ channel[data:].transpose(0, 2, 1)
        turns = np.angle((values[data:] * expected.conj()).sum(axis=(0, 2)))
        values *= np.exp(-1j * turns)[:, None]
        sent = np.concatenate([decide(values[:data], channel[:data], qam), known])
        missed = values - sent @ channel.transpose(0, 2, 1)
        grams = sent.transpose(0, 2, 1) @ sent.conj() + memory
        update = missed.transpose(0, 2, 1) @ sent.conj() @ np.linalg.inv(grams)
        if centring is not None:
            basis, centred = _smooth_basis(grid), (update * centring.conj()).reshape(len(sent), -1)
            update = (basis @ (basis.conj().T @ centred)).reshape(channel.shape) * centring
        channel, trend = channel + update, trend + _TREND * update
        channels.append(channel)
        errors.append(np.square(abs(missed)).mean(axis=(0, 1)))
    return np.array(channels, np.complex64), np.median(errors, axis=0).astype(float)


@functools.lru_cache(32)
def _smooth_basis(grid: ResourceGrid) -> Array:
    vectors, sizes, _ = np.linalg.svd(grid.delay_factors(_DELAYS), full_matrices=False)
    basis: Array = vectors[:, sizes > 0.02 * sizes[0]]
    return basis
