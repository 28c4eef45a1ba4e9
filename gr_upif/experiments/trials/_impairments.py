"""What a real link adds to white noise: the transmitter's distortion, and an interferer."""

import math

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.trials._batches import batch_generator
from gr_upif.experiments.trials._setup import Setup
from gr_upif.phy.channels import ChannelModel, Gaussian, distortion_of, noise_variance


def distortion(setup: Setup, start: int, *shape: int) -> Array:
    """What the transmitter adds to each stream, in the batch from codeword `start`."""
    noise = Gaussian(batch_generator(setup, "distortion", start)).draw(*shape)
    return np.asarray(math.sqrt(distortion_of(setup.evm_db)) * noise)


class Interferer:
    """One Gaussian signal, through a Rayleigh channel of its own for each coherence interval.

    Attributes:
        paths: (intervals, rx) or, given frequencies, (intervals, frequencies, rx).
    """

    def __init__(self, setup: Setup, intervals: range, frequencies: Array | None = None) -> None:
        self._setup, rx = setup, setup.link.rx
        rng = batch_generator(setup, "interferer", intervals.start)
        if frequencies is None:
            paths = ChannelModel(rx, 1).draw(rng, len(intervals))[:, 0]
        else:
            profile, spread = setup.profile, setup.delay_spread_ns
            model = ChannelModel(
                rx, 1, profile=profile, delay_spread_ns=spread, direct_path="random-phases"
            )
            paths = model.draw(rng, len(intervals), frequencies)
        self.paths = math.sqrt(_interference(setup)) * paths[..., 0]

    def samples(self, span: range, uses: int) -> Array:
        """What it adds to a batch: (codewords, uses, rx), with any frequencies before the uses."""
        setup, count = self._setup, len(span)
        paths = self.paths[np.arange(count) // min(setup.coherence, count)]
        signal = Gaussian(batch_generator(setup, "interference", span.start))
        return np.asarray(signal.draw(*paths.shape[:-1], uses, 1) * paths[..., np.newaxis, :])

    def covariances(self, variance: float) -> Array:
        """Its own and the white noise's together, for each of its paths."""
        paths = self.paths.astype(complex)
        own = paths[..., np.newaxis] * paths[..., np.newaxis, :].conj()
        return np.asarray(own + variance * np.eye(self._setup.link.rx))


def as_white_noise(setup: Setup, es_n0_db: float) -> float:
    """The Es/N0 that a receiver sees if it takes all of them for white noise."""
    others = _interference(setup) + setup.link.streams * distortion_of(setup.evm_db)
    return -10 * math.log10(noise_variance(es_n0_db) + others) if others else es_n0_db


def _interference(setup: Setup) -> float:
    return 0.0 if setup.interferer_db is None else float(10 ** (setup.interferer_db / 10))
