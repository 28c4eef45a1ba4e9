"""Sources side by side, read a chunk at a time from files and pipes, and tuned to a channel."""

import contextlib
import io
import os
import select
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.channels import Resampler
from gr_upif.recordings._samples import SampleSource, full_scale

MIN_BANDWIDTH, MAX_RATE = 100e3, 250e6
_PIPE_BYTES = 1 << 20  # the most that Linux lets a user's pipe hold
_MAX_LEAD_BYTES = 1 << 26  # by which one pipe may run ahead of another
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Tuner:
    """Swaps I and Q, moves the channel at `offset` hertz to 0, and resamples to `bandwidth`."""

    bandwidth: float = 20e6
    offset: float = 0.0
    swap_iq: bool = False

    def check(self, rate: float) -> None:
        if not MIN_BANDWIDTH <= self.bandwidth <= MAX_RATE:
            raise ValueError("--bandwidth is in Hz, from 100e3 to 250e6, such as 10e6")
        if not 0.99995 * self.bandwidth <= rate <= MAX_RATE:  # a radio's rate may be a hair less
            megahertz = f"{self.bandwidth / 1e6:g}"
            raise ValueError(
                f"a rate of {rate:,.0f} samples a second is refused. A {megahertz} MHz channel"
                f" needs {megahertz}e6 to {MAX_RATE / 1e6:g}e6: give --bandwidth for a narrower"
                " one, or --rate if the file is wrong"
            )
        if not abs(self.offset) <= rate / 2:
            raise ValueError(f"--tune must lie within ±{rate / 2:,.0f} Hz, half the sample rate")

    def in_channel(self, hertz: float) -> float:
        """Where a frequency of the recording comes to lie."""
        return (-hertz if self.swap_iq else hertz) - self.offset

    def tune(self, chunks: Iterable[Array], rate: float, antennas: int) -> Iterator[Array]:
        step, turns, phase = rate / self.bandwidth, -self.offset / rate, 0.0
        resampler = Resampler(step, antennas) if abs(step - 1) > 1e-7 else None
        mixer = np.zeros((0, 1), np.complex64)
        for chunk in chunks:
            with np.errstate(all="ignore"):
                if self.swap_iq:
                    chunk = chunk.conj() * np.complex64(1j)
                if turns:
                    if len(mixer) < len(chunk):
                        angles = 2 * np.pi * turns * np.arange(len(chunk))[:, None]
                        mixer = np.exp(1j * angles).astype(np.complex64)
                    chunk = chunk * (mixer[: len(chunk)] * np.complex64(np.exp(2j * np.pi * phase)))
                    phase = (phase + turns * len(chunk)) % 1
            yield resampler.feed(chunk) if resampler else chunk
        if resampler:
            yield resampler.flush()


@dataclass(frozen=True)
class Recording:
    """`files` are all that it is made of, and `remarks` are for the user."""

    sources: tuple[SampleSource, ...]
    rate: float
    tuner: Tuner
    files: list[Path]
    remarks: list[str]

    @property
    def step(self) -> float:
        """Its samples for each of the channel's."""
        return self.rate / self.tuner.bandwidth

    @property
    def antennas(self) -> int:
        return sum(source.antennas for source in self.sources)

    @property
    def length(self) -> int | None:
        """Samples of each antenna, or None if they come through a pipe."""
        lengths = [source.length for source in self.sources if source.length is not None]
        return min(lengths) if len(lengths) == len(self.sources) else None

    def after(self, samples: int) -> "Recording":
        return replace(self, sources=tuple(replace(t, skip=t.skip + samples) for t in self.sources))

    def chunks(
        self, length: int = 1 << 17, is_over: Callable[[], bool] = lambda: False
    ) -> Generator[Array, None, None]:
        """complex64 (time, antennas), with integers scaled to ±1, until the shortest source ends.

        Pipes give shorter chunks when they run dry, and what they still hold once `is_over()`.
        """
        with contextlib.ExitStack() as stack:
            readers = [stack.enter_context(_Reader(source)) for source in self.sources]
            pipes = [reader for reader in readers if reader.source.spans is None]
            while True:
                for reader in readers:
                    reader.fill_from_file(length)
                _fill_from_pipes(pipes, length, is_over)
                if not (count := min(length, *(reader.count for reader in readers))):
                    return
                yield np.concatenate([reader.take(count) for reader in readers], axis=1)


class _Reader(io.FileIO):
    """Reads, and does not map: mapped pages would count as the program's memory."""

    def __init__(self, source: SampleSource) -> None:
        self.source, self.held, self.has_ended = source, bytearray(), False
        # A pipe is opened without waiting for its writer, which may be busy with another of ours.
        flag = os.O_NONBLOCK if source.spans is None else 0
        super().__init__(source.path, opener=lambda name, flags: os.open(name, flags | flag))
        self._spans = [
            (at, size - size % source.stride) for at, size in reversed(source.spans or ())
        ]
        self._unwanted = source.skip * source.stride

    @property
    def count(self) -> int:
        return len(self.held) // self.source.stride

    def fill_from_file(self, length: int) -> None:
        while self._spans and (wanted := length * self.source.stride - len(self.held)) > 0:
            offset, size = self._spans.pop()
            if done := min(self._unwanted, size):
                self._unwanted -= done
            elif size:
                self.seek(offset)
                if not (data := self.read(min(wanted, size))):
                    raise ValueError(f"{self.source.path}: became shorter while it was being read")
                self.held += data
                done = len(data)
            if done < size:
                self._spans.append((offset + done, size - done))

    def read_pipe(self) -> None:
        data = self.read(_PIPE_BYTES)
        self.has_ended = data == b""
        if data:
            self.held += data[self._unwanted :]
            self._unwanted = max(self._unwanted - len(data), 0)

    def take(self, count: int) -> Array:
        part, size = self.source.part, count * self.source.stride
        with np.errstate(all="ignore"):
            parts = np.frombuffer(self.held[:size], part).astype(np.float32)
        del self.held[:size]
        if part.kind != "f":
            parts /= full_scale(part)
        if part.kind == "u":
            parts -= 1
        return parts.view(np.complex64).reshape(-1, self.source.antennas)


def _fill_from_pipes(pipes: list[_Reader], length: int, is_over: Callable[[], bool]) -> None:
    """Read whichever has data, since one program may write them all and wait on any."""
    while short := [pipe for pipe in pipes if pipe.count < length and not pipe.has_ended]:
        if any(pipe.has_ended and not pipe.count for pipe in pipes):
            return
        is_last, has_some = is_over(), all(pipe.count for pipe in pipes)
        ahead = [p for p in pipes if p not in short and not p.has_ended]
        wanted = short + [p for p in ahead if is_last or len(p.held) < _MAX_LEAD_BYTES]
        ready = select.select(wanted, [], [], 0 if is_last or has_some else _POLL_SECONDS)[0]
        for pipe in ready:
            pipe.read_pipe()
        if is_last:
            for pipe in pipes:
                pipe.has_ended = True
        if has_some and not ready:
            return
