"""What is drawn for a batch: its bits, its measured channels, and what disturbs it."""

import hashlib
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.experiments.trials._setup import Setup
from gr_upif.phy.channels import ChannelModel, Gaussian, Replay, distortion_of, noise_variance

_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


def random_bits(rng: np.random.Generator, width: int, count: int) -> Array:
    """`width` bits for each of `count` codewords. A smaller count gives the same first rows."""
    size = count * width
    words = rng.bit_generator.random_raw(-(-size // 64)).astype("<u8", copy=False)
    return np.unpackbits(words.view(np.uint8), count=size).reshape(count, width)


class Channels(NamedTuple):
    """For each coherence interval and subcarrier, a matrix."""

    actual: Array
    known: Array | None  # to the transmitter, unless it knows the actual ones


class MeasuredChannels:
    """Each is used once a lap, and has `subcarriers` successive matrices.

    A lap strides through the whole set, so a point that ends early has still seen a fair
    sample of a recording that drifts.
    """

    def __init__(self, channels: ArrayLike, link: Link, subcarriers: int = 1) -> None:
        matrices = np.asarray(channels)
        count = matrices.size // (link.rx * link.tx)
        matrices = Replay(matrices, ChannelModel(link.rx, link.tx)).draw(count)
        if count % subcarriers:
            raise ValueError(
                f"channels hold {count:,} matrices, no multiple of {subcarriers} subcarriers"
            )
        self._matrices = matrices.reshape(-1, subcarriers, link.rx, link.tx)
        self.count = count = count // subcarriers
        strides = itertools.count(round(count * _GOLDEN_SECTION))
        self._stride = next(stride for stride in strides if math.gcd(stride, count) == 1)
        self.digest = "sha256:" + hashlib.sha256(self._matrices.tobytes()).hexdigest()[:16]

    def channels(self, setup: Setup, intervals: range) -> Channels:
        count, delay = self.count, setup.feedback_delay
        first = int(setup.generator("recording", 0).integers(count)) + intervals.start
        order = (first % count + np.arange(len(intervals))) * self._stride % count
        known = self._matrices[(order - delay) % count] if delay else None
        return Channels(self._matrices[order], known)


def distortion(setup: Setup, start: int, *shape: int) -> Array:
    """What the transmitter adds to each stream, in the batch from codeword `start`."""
    noise = Gaussian(setup.generator("distortion", start)).draw(*shape)
    return np.asarray(math.sqrt(distortion_of(setup.evm_db)) * noise)


class Interferer:
    """One Gaussian signal, through a Rayleigh channel of its own for each coherence interval.

    Attributes:
        paths: (intervals, rx) or, given frequencies, (intervals, frequencies, rx).
    """

    def __init__(self, setup: Setup, intervals: range, frequencies: Array | None = None) -> None:
        self._setup, rx = setup, setup.link.rx
        rng = setup.generator("interferer", intervals.start)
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
        signal = Gaussian(setup.generator("interference", span.start))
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
