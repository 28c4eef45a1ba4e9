"""What a transmitter applies on each group of subcarriers. Wire formats only serialise it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from gr_upif._types import Array
from gr_upif.lattice import modular_inverse
from gr_upif.phy.algebra import real_form, transform
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._givens import Quantiser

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
    quantiser: Quantiser | None = None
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
