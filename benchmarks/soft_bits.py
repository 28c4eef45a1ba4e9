"""LLRs on complex Rayleigh channels, against soft MMSE in NumPy and Sionna's soft K-best.

The error rates are those of the LLRs' signs, bit by bit.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.common import Contender, Row, race
from gr_upif import phy
from gr_upif._types import Array

USES = 100  # vectors a channel
# Antennas, QAM, Es/N0, and the aims against NumPy and Sionna.
LINKS = (
    (2, 16, 20, 2, 300),
    (4, 16, 17, 0.7, 100),
    (2, 64, 26, None, None),
    (4, 64, 23, None, None),
    (8, 16, 14, None, None),
)


class Samples(NamedTuple):
    received: Array  # (channels, USES, antennas)
    channels: Array
    qam: int
    variance: float
    bits: Array

    def contender(self, name: str, calls: list[Callable[[], Array]], step: int = 1) -> Contender:
        """One that gives the LLRs of every `step`th vector."""
        bits = self.bits.reshape(-1, self.bits.shape[2])[::step]

        def error_rate(llrs: Array) -> float:
            return float(((llrs > 0).ravel() != bits.ravel()).mean())

        return Contender(name, len(bits), calls, error_rate)


def make_samples(n: int, qam: int, es_n0_db: float, labels: Array | None = None) -> Samples:
    rng, count, variance = np.random.default_rng(1), 6400 // n**2, 10 ** (-es_n0_db / 10)

    def gaussian(*shape: int) -> Array:
        return (rng.standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)

    bits, channels = (
        rng.integers(0, 2, (count, USES, n * (qam.bit_length() - 1))),
        gaussian(count, n, n),
    )
    received = phy.modulate(bits, qam, labels=labels) @ channels.swapaxes(1, 2)
    received += variance**0.5 * gaussian(*received.shape)
    return Samples(received, channels, qam, variance, bits)


def ours(samples: Samples, method: str, labels: Array | None = None) -> Contender:
    call = partial(phy.soft_bits, *samples[:4], method=method, labels=labels)
    return samples.contender(method, [call])


def soft_if(samples: Samples) -> Contender:
    """The same bits, channels and noise, pre-inverted. A is given, as feedback has fixed it."""
    received, channels, qam, variance, bits = samples
    symbols, integers = phy.modulate(bits, qam), phy.integer_forcing(channels, variance).integers
    received = received + (phy.pre_invert(symbols, integers, qam) - symbols) @ channels.swapaxes(
        1, 2
    )
    call = partial(phy.soft_bits, received, *samples[1:4], method="if", integers=integers)
    return samples.contender("if", [call])


def _equalize(samples: Samples, rows: slice) -> tuple[Array, Array]:
    """Unbiased MMSE estimates of I and Q in steps of the grid, and the SNR of one step."""
    g, step = samples.channels[rows], (6 / (samples.qam - 1)) ** 0.5
    adjoint, identity = g.conj().swapaxes(1, 2), np.eye(g.shape[2], dtype=np.float32)
    filters = np.linalg.solve(adjoint @ g + samples.variance * identity, adjoint)
    gains = np.einsum("kij,kji->ki", filters, g).real
    estimates = samples.received[rows] @ (filters / (step * gains[..., None])).swapaxes(1, 2)
    return estimates.view(np.float32), (step**2 * gains / (1 - gains)).repeat(2, axis=1)[:, None]


def _by_distances(values: Array, snr: Array, side: int, llrs: Array) -> None:
    """The definition: the nearest level with each value of each bit."""
    levels = np.arange(side)
    distances = np.square(values - np.float32(levels - (side - 1) / 2)[:, None, None, None])
    for b in range(llrs.shape[-1]):
        is_one = (levels ^ levels >> 1) & side >> (b + 1) > 0
        llrs[..., b] = snr * (distances[~is_one].min(axis=0) - distances[is_one].min(axis=0))


def numpy_mmse(samples: Samples) -> Contender:
    side = int(samples.qam**0.5)

    def run(batch: int) -> Array:
        count, _, n = samples.received.shape
        llrs = np.empty((count, USES, 2 * n, side.bit_length() - 1), np.float32)
        for start in range(0, count, batch):
            rows = slice(start, start + batch)
            _by_distances(*_equalize(samples, rows), side, llrs[rows])
        return llrs

    return samples.contender("NumPy soft MMSE", [partial(run, batch) for batch in (25, 100, 400)])


def against_numpy() -> Iterator[Row]:
    for n, qam, es_n0_db, aim, _ in LINKS:
        samples, work = make_samples(n, qam, es_n0_db), f"LLRs, {n}×{n} {qam}-QAM"
        methods = soft_if(samples), ours(samples, "fast"), ours(samples, "mmse")
        forcing, fast, mmse, peer = race(*methods, numpy_mmse(samples))
        yield Row(work, forcing, peer, 2 if qam == 64 else None)
        yield Row(work, fast, peer, aim)
        if qam == 64:
            yield Row(work, mmse, peer)


def against_sionna() -> Iterator[Row]:
    from benchmarks.sionna_peer import Constellation, KBestDetector, torch

    def run(detector: KBestDetector, samples: Samples, step: int, batch: int) -> Array:
        n = samples.channels.shape[1]
        received = torch.from_numpy(samples.received.reshape(-1, n)[::step].copy())
        channels = torch.from_numpy(samples.channels[np.arange(len(received)) * step // USES])
        covariance = samples.variance * torch.eye(n, dtype=torch.complex64)
        pairs = zip(received.split(batch), channels.split(batch), strict=True)
        return torch.cat([detector(y, h, covariance) for y, h in pairs]).numpy()

    for n, qam, es_n0_db, _, aim in LINKS[:2]:
        width, step = qam.bit_length() - 1, 10 * qam // n  # Sionna is too slow for them all
        labels = Constellation("qam", width).points.numpy()
        samples = make_samples(n, qam, es_n0_db, labels)
        detector = KBestDetector("bit", n, 16, "qam", width)
        calls = [partial(run, detector, samples, step, batch) for batch in (250, 1000)]
        peer = samples.contender("Sionna soft K-best, K = 16", calls, step)
        results = race(ours(samples, "fast", labels), peer, rounds=5)
        yield Row(f"LLRs, {n}×{n} {qam}-QAM", *results, aim)
