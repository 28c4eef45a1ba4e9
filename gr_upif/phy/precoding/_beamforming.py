"""What is fed back for each group of subcarriers, and applied. Wire formats only serialise it."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.lattice import modular_inverse
from gr_upif.phy.algebra import compose, integer_stack, real_form, transform
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._subchannels import at_full_power

MIN_RESOLUTION, MAX_RESOLUTION = 3, 16
_TOLERANCE = 0.01  # of a step between levels


def group_of_each(subcarriers: int, groups: int) -> Array:
    """For the data subcarriers in order. The groups differ in size by one at most.

    >>> group_of_each(52, 13)[:6].tolist()
    [0, 0, 0, 0, 1, 1]
    """
    return np.arange(subcarriers) * groups // subcarriers


def group_bounds(group_of: Array) -> Array:
    """Group k is subcarriers bounds[k] to bounds[k + 1]."""
    return group_of.searchsorted(np.arange(group_of[-1] + 2))


def group_middles(group_of: Array) -> Array:
    """The subcarrier whose channel stands for each group."""
    bounds = group_bounds(group_of)
    return np.asarray((bounds[:-1] + bounds[1:]) // 2)


@dataclass(frozen=True, eq=False)
class Beamforming:
    """U and A for each group. Floating point differs between machines, so one end chooses both.

    Attributes:
        precoders: U, complex64 (groups, tx, streams) or, if it mixes I and Q, in real form.
        integers: A, of Gaussian integers or in real form, or None where nothing is pre-inverted.
        number: By which a burst names it. 0 stands for no feedback.
        bits: What all groups cost to feed back, or None if U is unquantised.
        quantiser, codes: How U was quantised, and the fields (groups, ...) that give it.
    """

    precoders: Array
    integers: Array | None = None
    number: int = 0
    bits: int | None = None
    quantiser: "Quantiser | None" = None
    codes: Array | None = None

    def take(self, groups: Array | slice) -> "Beamforming":
        """These groups, in this order and as often as they are named, at the same cost."""
        integers, codes = (a if a is None else a[groups] for a in (self.integers, self.codes))
        return replace(self, precoders=self.precoders[groups], integers=integers, codes=codes)

    def apply(self, symbols: Array, qam: int) -> Array:
        """QAM symbols (groups, uses, streams), pre-inverted and precoded: (groups, uses, tx)."""
        (groups, uses, streams), (_, rows, columns) = symbols.shape, self.precoders.shape
        bounds = np.arange(groups + 1) * uses
        out = np.empty((groups, uses, rows * streams // columns), np.complex64)
        transform(self.precoders, bounds, self.pre_inverted(symbols, qam, bounds), out)
        return out

    def pre_inverted(self, symbols: Array, qam: int, bounds: Array) -> Array:
        """A⁻¹·c modulo √QAM, with group k's A on vectors bounds[k] to bounds[k + 1]."""
        symbols = np.ascontiguousarray(symbols, np.complex64)
        if self.integers is None:
            return symbols
        grid = qam_grid(qam, "pre-inversion")
        step, center = np.float32(grid.step), np.float32(grid.center)
        places = symbols.view(np.float32) / step + center
        levels = np.minimum(np.maximum(np.rint(places), 0), grid.side - 1)  # `clip` is slower
        strays = ~(abs(places - levels) < _TOLERANCE)
        if (has_strays := strays.any()) and symbols.view(np.float32)[strays].any():
            raise ValueError(
                f"pre-inversion takes the points of {qam}-QAM at unit mean energy, and no"
                " others: distort or scale them only afterwards"
            )
        # Products of residues are exact in single precision.
        transform((self._inverses & (grid.side - 1)).astype(np.float32), bounds, levels, places)
        residues = (places.astype(np.int32) & (grid.side - 1)).astype(np.float32)
        if has_strays:  # silence stays silent
            residues[strays] = center
        return np.asarray(step * (residues - center)).view(np.complex64)

    @functools.cached_property
    def _inverses(self) -> Array:
        integers = np.asarray(self.integers)
        return modular_inverse(real_form(integers) if integers.dtype.kind == "c" else integers)


def pre_invert(symbols: ArrayLike, integers: ArrayLike, qam: int) -> Array:
    """The QAM symbols (..., uses, streams) whose integer combinations are these, modulo √QAM.

    The map is one to one, so the power stays the same. `soft_bits` undoes it with the method "if".

    Args:
        symbols: Points of Gray-labelled square QAM, as `modulate` gives them.
        integers: The A of `integer_forcing`, for each group of uses or one for all. Only its
            residues modulo √QAM matter, and its determinant must be odd.

    >>> symbols = np.array([[1 + 1j, -1 - 1j]]) / 2**0.5  # the levels 1 and 0, on I and on Q
    >>> (pre_invert(symbols, [[1, 0], [1, 1]], qam=4) * 2**0.5).round().tolist()
    [[(1+1j), (1+1j)]]
    """
    symbols = np.asarray(symbols, np.complex64)
    if symbols.ndim < 2:
        raise ValueError(f"symbols must have shape (..., uses, streams), not {symbols.shape}")
    *groups, uses, streams = symbols.shape
    stack = integer_stack(integers, tuple(groups), streams)
    unprecoded = Beamforming(np.broadcast_to(np.eye(stack.shape[1]), stack.shape), stack)
    return unprecoded.pre_inverted(symbols, qam, np.arange(len(stack) + 1) * uses)


@dataclass(frozen=True)
class Quantiser:
    """Turns precoders (groups, antennas, streams) into whole numbers (groups, fields) and back.

    They are Givens angles, as in 802.11's compressed beamforming. Rotations of two rows at a time
    clear a matrix below its diagonal: U = Q(angles)·R.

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
