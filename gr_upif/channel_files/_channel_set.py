"""The matrices of a file, with what a user should know of them before trusting a result."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gr_upif.channel_files._refusals import option

_MOST_DECOMPOSED = 2**15


@dataclass(frozen=True)
class ChannelSet:
    path: str
    matrices: NDArray[np.complex128]
    layout: str
    subcarriers: int | None  # the fastest axis, if the matrices lie along several
    doubts: tuple[str, ...]
    is_said_to_be_real: bool

    def normalized(self) -> NDArray[np.complex128]:
        """The matrices, scaled by one factor to a mean |h|² of 1."""
        peak, rest = self._scale
        if peak == 0:
            raise ValueError(f"{self.path}: holds only zeros, which cannot be scaled to unit power")
        return np.asarray(self.matrices.view(np.float64) / peak / rest).view(np.complex128)

    def warnings(self) -> list[str]:
        doubts, (zero, dead) = list(self.doubts), self._faults
        if not (self.is_said_to_be_real or self.matrices.imag.any() or zero.all()):
            doubts.append(
                "its channels have no imaginary part. Magnitudes, in dB or not, are no channels: "
                "export complex numbers, or name the axis of re and im as ri. "
                f"If the channels are real, say so with {option('columns', 'real')}"
            )
        if zero.any() or dead.any():
            doubts.append(
                f"has {self._counted_faults()} (a row or column of zeros) among {len(zero):,}. "
                "They can put a floor under the error rate; remove them if they are padding"
            )
        return [f"{self.path}: {doubt}" for doubt in doubts]

    def report(self) -> str:
        """What was read, in two lines. The set must not be all zeros."""
        count, rx, tx = self.matrices.shape
        power_db = round(20 * np.log10(self._scale).sum(), 1) + 0.0  # Never -0.0.
        return (
            f"Read {_matrices(count)} of {rx} rx × {tx} tx from {self.path}: {self.layout}.\n"
            f"Mean power {power_db} dB, median condition number {self._condition()}, "
            f"{self._counted_faults()}."
        )

    @functools.cached_property
    def _scale(self) -> tuple[float, float]:
        """The root mean square as two factors, so that no square overflows or vanishes."""
        parts = self.matrices.view(np.float64)
        peak = np.abs(parts).max()
        return peak, np.sqrt(2 * np.mean((parts / (peak or 1)) ** 2))

    @functools.cached_property
    def _faults(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which matrices are zero, and which others have a row or column that is."""
        is_live = self.matrices != 0
        rows, columns = is_live.any(axis=2), is_live.any(axis=1)
        zero = np.asarray(~rows.any(axis=1))
        return zero, ~zero & ~(rows.all(axis=1) & columns.all(axis=1))

    def _counted_faults(self) -> str:
        zero, dead = (int(which.sum()) for which in self._faults)
        return f"{_matrices(zero, 'zero ')} and {dead:,} with a dead antenna"

    def _condition(self) -> str:
        """The largest singular value over the smallest, among the matrices that are not zero."""
        chosen = np.flatnonzero(~self._faults[0])
        about = "about " if len(chosen) > _MOST_DECOMPOSED else ""
        if about:
            chosen = np.random.default_rng(0).choice(chosen, _MOST_DECOMPOSED)
        parts = self.matrices[chosen].view(np.float64)
        parts /= np.abs(parts).max(axis=(1, 2), keepdims=True)
        median = np.median(np.linalg.cond(parts.view(np.complex128)))
        return f"{about}{median:.3g}" if median < 1e15 else "infinite"


def _matrices(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}{'matrix' if count == 1 else 'matrices'}"
