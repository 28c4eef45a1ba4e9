"""Sionna's detectors, and a link made of its blocks, on one thread."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from sionna.phy.channel import FlatFadingChannel
from sionna.phy.mapping import BinarySource, Constellation, Mapper
from sionna.phy.mimo import KBestDetector, LinearDetector, lmmse_equalizer

import gr_upif as upif
from benchmarks.common import Case, Contender
from gr_upif._types import Array

torch.set_num_threads(1)
torch.set_grad_enabled(False)
BATCHES = (2_000, 10_000, 50_000)  # vectors
Detector = Callable[..., torch.Tensor]


def lmmse(case: Case, vectors: int = 100_000) -> Contender:
    return _detecting("Sionna LMMSE", _lmmse_detectors(case.link), case, vectors, BATCHES)


def k_best(case: Case, vectors: int = 20_000) -> Contender:
    link = case.link
    detector = KBestDetector("symbol", link.streams, 16, "qam", link.bits_per_symbol, hard_out=True)
    return _detecting("Sionna K-best, K = 16", [detector], case, vectors, (200, 1_000))


def lmmse_link(link: upif.Link, es_n0_db: float, vectors: int = 200_000) -> Contender:
    """Bits, mapper, fading, noise, LMMSE and an error count, with no SVD or precoder to pay for."""
    bits, variance = link.bits_per_symbol, 10 ** (-es_n0_db / 10)
    source, mapper = BinarySource(), Mapper("qam", bits, return_indices=True)
    channel = FlatFadingChannel(link.tx, link.rx, return_channel=True)
    covariance = variance * torch.eye(link.rx, dtype=torch.complex64)

    def run(detector: Detector, batch: int) -> float:
        errors = 0
        for _ in range(vectors // batch):
            symbols, indices = mapper(source([batch, link.tx * bits]))
            wrong = detector(*channel(symbols, variance), covariance) != indices
            errors += int(wrong.reshape(-1, link.symbols).any(dim=1).sum())
        return errors * link.length / vectors

    calls = [partial(run, d, batch) for d in _lmmse_detectors(link) for batch in BATCHES]
    return Contender("Sionna LMMSE link", vectors, calls, float)


def _lmmse_detectors(link: upif.Link) -> list[Detector]:
    """With and without the whitening step, which white noise does not need."""
    return [
        LinearDetector(equalizer, "symbol", "maxlog", "qam", link.bits_per_symbol, hard_out=True)
        for equalizer in ("lmmse", partial(lmmse_equalizer, whiten_interference=False))
    ]


def _detecting(
    name: str, detectors: list[Detector], case: Case, vectors: int, batches: tuple[int, ...]
) -> Contender:
    """On the first `vectors` of the case."""
    link = case.link
    received = torch.from_numpy(case.received.reshape(-1, link.rx)[:vectors])
    interval = np.arange(vectors) // (case.vectors // len(case.channels))
    channels = torch.from_numpy(case.channels[interval])
    covariance = case.noise_variance * torch.eye(link.rx, dtype=torch.complex64)
    points = Constellation("qam", link.bits_per_symbol).points.numpy()

    def run(detector: Detector, batch: int) -> Array:
        pairs = zip(received.split(batch), channels.split(batch), strict=True)
        return torch.cat([detector(y, h, covariance) for y, h in pairs]).numpy()

    calls = [partial(run, detector, batch) for detector in detectors for batch in batches]
    return Contender(name, vectors, calls, lambda indices: case.cer(points[indices]))
