"""What a real link adds to white noise: the transmitter's distortion, and an interferer."""

import math

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.trials._batches import batch_generator
from gr_upif.experiments.trials._setup import Setup
from gr_upif.phy.channels import ChannelModel, Gaussian, distortion_of, noise_variance


def distorted(setup: Setup, symbols: Array, start: int) -> Array:
    """Gaussian distortion on each stream of the batch from codeword `start`, pilots included."""
    out = np.empty_like(symbols)
    noise = Gaussian(batch_generator(setup, "distortion", start))
    noise.add(distortion_of(setup.evm_db), symbols, out)
    return out


class Interferer:
    """One Gaussian signal, through a Rayleigh channel of its own for each coherence interval."""

    def __init__(self, setup: Setup, intervals: range) -> None:
        self._setup = setup
        rng = batch_generator(setup, "interferer", intervals.start)
        paths = ChannelModel(setup.link.rx, 1).draw(rng, len(intervals))[:, 0, :, 0]
        self.paths = math.sqrt(_interference(setup)) * paths

    def added_to(self, samples: Array, start: int) -> Array:
        setup, count = self._setup, len(samples)
        signal = np.zeros((count, setup.link.uses, 1), np.complex64)
        Gaussian(batch_generator(setup, "interference", start)).add(1.0, signal.copy(), signal)
        paths = self.paths[np.arange(count) // min(setup.coherence, count), np.newaxis]
        return np.asarray(samples + (signal * paths).reshape(count, -1), np.complex64)

    def covariances(self, es_n0_db: float) -> Array:
        """Its own and the white noise's together, for each interval."""
        own = self.paths[:, :, np.newaxis] * self.paths[:, np.newaxis].conj()
        return np.asarray(own + noise_variance(es_n0_db) * np.eye(self._setup.link.rx))


def as_white_noise(setup: Setup, es_n0_db: float) -> float:
    """The Es/N0 that a receiver sees if it takes all of them for white noise."""
    others = _interference(setup) + setup.link.streams * distortion_of(setup.evm_db)
    return -10 * math.log10(noise_variance(es_n0_db) + others) if others else es_n0_db


def _interference(setup: Setup) -> float:
    return 0.0 if setup.interferer_db is None else float(10 ** (setup.interferer_db / 10))
