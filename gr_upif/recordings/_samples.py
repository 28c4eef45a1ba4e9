"""Where a recording's samples lie, and when and at what frequency they were taken."""

import bisect
import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MAX_ANTENNAS = 8
# The type of I and of Q in a raw file, and the endings that announce it.
FORMATS: dict[str, "np.dtype[Any]"] = {
    "complex64": np.dtype("<f4"),
    "int16": np.dtype("<i2"),
    "int8": np.dtype("i1"),
    "uint8": np.dtype("u1"),
    "complex128": np.dtype("<f8"),
    "complex64-be": np.dtype(">f4"),
    "int16-be": np.dtype(">i2"),
}
SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile", ".complex64"), "complex64"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "int16"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "int8"),
    ".cu8": "uint8",
}


class Capture(NamedTuple):
    """What is known of the samples from `start` on. `lost` counts those never saved before it."""

    start: int = 0
    frequency: float | None = None
    nanoseconds: int | None = None  # since 1970
    lost: int = 0


@dataclass(frozen=True)
class SampleSource:
    """One file's interleaved antennas, in spans of (offset, bytes). A pipe has no spans.

    `header` names the kind of metadata that describes it, and the first `skip` samples are unread.
    """

    path: Path
    part: "np.dtype[Any]"
    antennas: int
    spans: tuple[tuple[int, int], ...] | None
    header: str | None = None
    rate: float | None = None
    captures: tuple[Capture, ...] = ()
    remarks: tuple[str, ...] = ()
    skip: int = 0

    @property
    def stride(self) -> int:
        return 2 * self.part.itemsize * self.antennas

    @property
    def kind(self) -> str:
        return self.header or next(name for name, part in FORMATS.items() if part == self.part)

    @functools.cached_property
    def length(self) -> int | None:
        if self.spans is None:
            return None
        return max(sum(size // self.stride for _, size in self.spans) - self.skip, 0)


class Timeline:
    """A source's time and frequency at any sample. A capture with no date follows the last."""

    def __init__(self, source: SampleSource, rate: float) -> None:
        self._period, self._skip = 1e9 / rate, source.skip
        self._captures, self._dates = [Capture()], [0]
        for capture in source.captures:
            last, date = self._captures[-1], capture.nanoseconds
            if date is None:
                elapsed = capture.start - last.start + max(capture.lost - last.lost, 0)
                date = self._dates[-1] + round(elapsed * self._period)
            self._captures.append(capture)
            self._dates.append(date)
        self._starts = [capture.start for capture in self._captures]

    def at(self, sample: float) -> tuple[int, float | None]:
        """Nanoseconds since 1970, or since the start if there is no date, and the frequency."""
        place = max(sample + self._skip, 0)
        index = bisect.bisect_right(self._starts, place) - 1
        capture = self._captures[index]
        return self._dates[index] + round((place - capture.start) * self._period), capture.frequency


def frequency_or_none(hertz: Any) -> float | None:
    return float(hertz) if isinstance(hertz, int | float) and 0 < hertz < 1e12 else None


def full_scale(part: "np.dtype[Any]") -> float:
    return math.ldexp(1, 8 * part.itemsize - 1)
