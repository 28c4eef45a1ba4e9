"""Precoders as Givens angles, as in 802.11's compressed beamforming.

Rotations of two rows at a time clear a matrix below its diagonal: U = Q(angles)·R.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.algebra import compose
from gr_upif.phy.precoding._subchannels import at_full_power

MIN_RESOLUTION, MAX_RESOLUTION = 3, 16


@dataclass(frozen=True)
class Quantiser:
    """Turns precoders (groups, antennas, streams) into whole numbers (groups, fields) and back.

    Attributes:
        resolution: The bits of a phase. A tilt or a magnitude has two fewer, as in 802.11.
        rotation: A fixed P that both ends know. The angles are then those of V, and U = Q·P,
            since the phases of V's columns change no receiver's errors.
        is_unitary: Without a rotation, whether R is only a phase for each column.
    """

    antennas: int
    streams: int
    resolution: int
    rotation: Array | None = field(default=None, compare=False)
    is_unitary: bool = True

    @property
    def widths(self) -> list[int]:
        """The bits of each field: a phase and a tilt for each plane, and then R's entries."""
        pair = [self.resolution, self.resolution - 2]
        entry = pair[:1] if self.is_unitary else pair
        return pair * len(self._planes) + entry * len(self._entries[0])

    def codes(self, matrices: Array) -> Array:
        """For V if there is a rotation, and else for U."""
        rest, fields = matrices.astype(np.complex128), []
        for column, row in self._planes:
            upper, lower = rest[:, column, column], rest[:, row, column]
            tilts = np.arctan2(abs(lower), abs(upper)) / (np.pi / 2)
            fields += [self._phase_codes(lower * upper.conj()), np.rint(tilts * self._steps)]
            self._rotate(rest, column, row, fields[-2], -fields[-1])
        rows, columns = self._entries
        for entry in rest[:, rows, columns].T:
            fields.append(self._phase_codes(entry))
            if not self.is_unitary:
                fields.append(np.rint(abs(entry) / math.sqrt(self.streams) * self._steps))
        return np.array(fields, np.int64).reshape(len(fields), len(matrices)).T

    def precoders(self, codes: Array) -> Array:
        """U in single precision."""
        angles, entries = np.split(codes, [2 * len(self._planes)], axis=1)
        matrices = np.zeros((len(codes), self.antennas, self.streams), np.complex128)
        rows, columns = self._entries
        if self.rotation is not None:
            matrices[:, : self.streams] = np.eye(self.streams)
        elif self.is_unitary:
            matrices[:, rows, columns] = self._phasors(entries)
        else:
            triangle = self._phasors(entries[:, ::2]) * entries[:, 1::2]
            triangle[~triangle.any(axis=1), 0] = 1
            matrices[:, rows, columns] = triangle
            matrices = at_full_power(matrices)
        for n, (column, row) in reversed(list(enumerate(self._planes))):
            self._rotate(matrices, column, row, angles[:, 2 * n], angles[:, 2 * n + 1])
        if self.rotation is None:
            return matrices.astype(np.complex64)
        return compose(matrices, self.rotation[np.newaxis].repeat(len(codes), axis=0))

    @property
    def _planes(self) -> list[tuple[int, int]]:
        columns = range(self.streams)
        return [(column, row) for column in columns for row in range(column + 1, self.antennas)]

    @property
    def _entries(self) -> tuple[Array, ...]:
        """The rows and columns of R that are sent."""
        if self.rotation is not None:
            return np.diag_indices(0)
        return np.diag_indices(self.streams) if self.is_unitary else np.triu_indices(self.streams)

    @property
    def _steps(self) -> int:
        return (1 << self.resolution - 2) - 1

    def _phase_codes(self, values: Array) -> Array:
        turns = np.angle(values) / (2 * np.pi)
        return np.asarray(np.rint(turns * 2**self.resolution) % 2**self.resolution)

    def _phasors(self, codes: Array) -> Array:
        return np.asarray(np.exp(codes * (2j * np.pi / 2**self.resolution)))

    def _rotate(self, matrices: Array, upper: int, lower: int, phases: Array, tilts: Array) -> None:
        """Two rows by [[cos ψ, −sin ψ·e^−jφ], [sin ψ·e^jφ, cos ψ]]."""
        angles = tilts[:, np.newaxis] * (np.pi / 2 / self._steps)
        cos, sin = np.cos(angles), np.sin(angles) * self._phasors(phases)[:, np.newaxis]
        first, second = matrices[:, upper], matrices[:, lower]
        matrices[:, upper], matrices[:, lower] = (
            cos * first - sin.conj() * second,
            sin * first + cos * second,
        )
