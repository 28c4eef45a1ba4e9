"""Bursts that have been found, and their samples as values on subcarriers."""

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import clean, fill_turns
from gr_upif.ofdm._grid import ResourceGrid, rows_of, transform, twiddles
from gr_upif.ofdm._preamble import LONG_PERIOD, Offsets

CEILING = 64.0  # on a sample's power, as a multiple of the preamble's
# A window opens this share of the prefix early: paths ring a little before their mean delay.
EARLY = 0.375


class Repair(NamedTuple):
    """What was done to one burst against interference."""

    unmixing: Array  # (antennas, rows of samples), which gives the real antennas again
    weights: Array | None  # (LONG_PERIOD, rows of samples), by subcarrier at the LTF's spacing


@dataclass(frozen=True)
class Bursts:
    """Bursts in one stretch of samples, which nothing changes. Times count from each `start`."""

    samples: Array  # (antennas, time)
    first: int  # the place in the stream of the first sample
    end: int  # and of the first that has not come
    starts: Array
    offsets: Offsets
    repair: Repair | None = None

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Sequence[int]) -> "Bursts":
        if list(rows) == list(range(len(self))):
            return self
        at = np.asarray(rows, np.intp)
        offsets = Offsets(*(each.take(at, 0) for each in self.offsets))
        return Bursts(self.samples, self.first, self.end, self.starts[at], offsets, self.repair)

    def weights(self, grid: ResourceGrid) -> Array | None:
        """(subcarriers, antennas): what `demodulate` weighs down where something interferes."""
        if self.repair is None or self.repair.weights is None:
            return None
        nearest = np.rint(grid.subcarriers * (LONG_PERIOD / grid.fft_size)).astype(int)
        weights: Array = self.repair.weights[nearest]
        return weights

    def in_stream_scale(self, values: Array, grid: ResourceGrid) -> Array:
        """Undo `demodulate`'s scaling and any repair, on (bursts, subcarriers, n, antennas)."""
        scaled: Array = values * np.sqrt(self.offsets.noise).astype(np.float32)[:, None, None]
        if (weights := self.weights(grid)) is not None:
            scaled /= weights[:, None]
        return scaled @ self.repair.unmixing.T if self.repair else scaled

    def demodulate(
        self,
        grid: ResourceGrid,
        times: Array,
        delays: Array | None = None,
        drifts: Array | None = None,
        counts: Array | None = None,
    ) -> Array:
        """The values (bursts, subcarriers, symbols, antennas) of the symbols at `times`.

        DC and CFO are gone, and the noise is about 1 on every antenna. Each burst's windows
        follow a signal that is late by delay + drift·time, which changes no phase. With `counts`,
        each burst has only so many of the symbols, and its other values are left unset.
        """
        count, zeros = len(self.starts), np.zeros(len(self.starts))
        shape = count, len(grid.subcarriers), len(times), len(self.samples)
        values = np.empty(shape, np.complex64)
        _demodulate(
            self.samples.view(np.float32),
            self.starts - self.first,
            self.end - self.first,
            *self.offsets,
            times,
            symbol_counts(counts, values),
            (zeros if delays is None else delays) - EARLY * grid.cyclic_prefix,
            zeros if drifts is None else drifts,
            *_tables(grid),
            values.reshape(-1).view(np.float32),
        )
        if (weights := self.weights(grid)) is not None:
            values[:, :, : None if counts is None else counts[0]] *= weights[:, None]
        return values


def symbol_counts(counts: Array | None, values: Array) -> Array:
    """Each burst's symbols among `values`, which by default are all."""
    return np.zeros(len(values), np.int64) + values.shape[2] if counts is None else counts


@functools.lru_cache(64)
def _tables(grid: ResourceGrid) -> tuple[Array, Array]:
    return twiddles(grid.fft_size), rows_of(grid.subcarriers, grid.fft_size)


@kernel
def _demodulate(
    parts: Array,
    starts: Array,
    end: int,
    cfos: Array,
    dcs: Array,
    powers: Array,
    noises: Array,
    times: Array,
    counts: Array,
    delays: Array,
    drifts: Array,
    table: Array,
    rows: Array,
    flat: Array,
) -> None:
    """Each window takes one lane of the FFT, and the lanes fill across bursts."""
    size, antennas = 2 * table.shape[1], len(parts)
    turns, window = np.empty((antennas, 2, size), np.float32), np.empty((2, size), np.float32)
    lanes, places = np.zeros((size, 2, WIDTH), np.float32), np.empty(WIDTH, np.int64)
    stride, lane, left = 2 * len(times) * antennas, 0, 0
    for count in counts:
        left += count * antennas
    for b in range(len(starts)):
        for a in range(antennas):
            fill_turns(cfos[b, a], turns[a])
        place = b * len(rows) * stride
        for time in times[: counts[b]]:
            first = starts[b] + time + math.floor(delays[b] + drifts[b] * time + 0.5)
            first = min(max(first, 0), end - size)
            shift, phasor = first - starts[b] - time, 0j
            for a in range(antennas):
                if not a or cfos[b, a] != cfos[b, a - 1]:
                    phasor = cmath.rect(1.0, -cfos[b, a] * (first - starts[b]))
                scale = 1 / math.sqrt(size * noises[b, a]) if noises[b, a] else 0.0
                ceiling = CEILING * powers[b, a] * scale * scale
                clean(parts[a, 2 * first :], dcs[b, a], scale * phasor, ceiling, turns[a], window)
                own = np.uint32(lane)
                for n in range(size):
                    row = np.uint32((n + shift) & (size - 1))
                    lanes[row, 0, own], lanes[row, 1, own] = window[0, n], window[1, n]
                places[lane] = place
                lane, place, left = lane + 1, place + 2, left - 1
                if lane == WIDTH or not left:
                    transform(simd_view(lanes)[:, :, 0], table)
                    _unload(lanes, rows, places[:lane], stride, flat)
                    lane = 0


@routine
def _unload(lanes: Array, rows: Array, places: Array, stride: int, flat: Array) -> None:
    for k in range(len(rows)):
        row, first = np.uint64(rows[k]), k * stride
        for lane in range(len(places)):
            at = np.uint64(first + places[lane])
            flat[at], flat[at + np.uint64(1)] = lanes[row, 0, lane], lanes[row, 1, lane]
