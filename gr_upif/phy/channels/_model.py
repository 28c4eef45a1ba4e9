"""One model of fading for flat channels, subcarriers and waveforms: ours, or a user's function."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._functions import checked_call, name_of
from gr_upif._settings import DELAY_SPREAD_NS, Propagation, declared
from gr_upif._types import Array
from gr_upif.phy.channels._gaussian import Gaussian
from gr_upif.phy.channels._profiles import DIRECT_DB, TDL

ChannelFunction = Callable[[np.random.Generator, int, int, int, Array], Any]
FLAT = np.zeros(1)  # the frequencies of a flat channel
_OWN_DRAWS = 1024


class Paths(NamedTuple):
    delays: Array  # in seconds, from the first
    powers: Array  # which add up to 1
    scattered: float  # their share of all power; the direct path has the rest, and no delay


@dataclasses.dataclass(frozen=True)
class ChannelModel(Propagation):
    """H(f) = (√(K/(K+1))·D + √(1/(K+1))·Σ √p·R_rx^½·Z·R_tx^½·exp(−2πj·f·τ))·diag(gains).

    D is the direct path. The sum is over the profile's paths, of delay τ and power p, each with
    its own Z of CN(0, 1) entries. A user's `function` takes the place of all but the gains.
    """

    rx: int
    tx: int
    function: ChannelFunction | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.user_power_db and len(self.user_power_db) != self.tx:
            raise ValueError(
                f"user_power_db must have a gain for each of {self.tx} transmit antennas,"
                f" not {len(self.user_power_db)}"
            )
        if self.function:
            self.check_unused(f"{name_of(self.function)} draws the channels")
        self._roots  # noqa: B018 - which refuses a matrix that is no correlation

    def check_unused(self, reason: str) -> None:
        """For channels that come from elsewhere, to which only the users' gains apply."""
        for name, each in declared(Propagation).items():
            if name != "user_power_db" and getattr(self, name) != each.default:
                raise ValueError(f"{reason}: drop {name}")

    @functools.cached_property
    def paths(self) -> Paths:
        table: Any = self.profile if isinstance(self.profile, tuple) else ((0, 0),)
        spread = DELAY_SPREAD_NS if self.delay_spread_ns is None else self.delay_spread_ns
        name = self.profile if isinstance(self.profile, str) else ""
        delays, db = np.real(TDL.get(name, table)).T
        delays, powers = (delays - delays.min()) * (spread if name else 1), 10 ** (db / 10)
        k_factor = self.k_factor or 10 ** (DIRECT_DB.get(name, -math.inf) / 10) / powers.sum()
        if not delays.any():
            return Paths(np.zeros(1), np.ones(1), 1 / (1 + k_factor))
        return Paths(delays * 1e-9, powers / powers.sum(), 1 / (1 + k_factor))

    def draw(self, rng: np.random.Generator, count: int, frequencies: Array = FLAT) -> Array:
        """Independent channels (count, frequencies, rx, tx), at these offsets in Hz."""
        if self.function:
            return self.with_gains(self._called(self.function, rng, count, frequencies))
        scatter = Gaussian(rng).draw(count, len(self.paths.delays), self.rx, self.tx)
        return self.response(scatter, self.direct(rng, count), frequencies)

    def draw_pairs(
        self, rngs: list[np.random.Generator], count: int, frequencies: Array, correlation: float
    ) -> tuple[Array, Array]:
        """What `draw` gives from the first generator, and channels so correlated with those."""
        change = math.sqrt(1 - correlation**2)
        if self.function:
            first, other = (self.draw(rng, count, frequencies) for rng in rngs)
            return first, correlation * first + change * other
        shape = count, len(self.paths.delays), self.rx, self.tx
        first, other = (Gaussian(rng).draw(*shape) for rng in rngs)
        direct, second = self.direct(rngs[0], count), correlation * first + change * other
        return self.response(first, direct, frequencies), self.response(second, direct, frequencies)

    def response(self, scatter: Array, direct: Array, frequencies: Array) -> Array:
        """From each path's Z (count, paths, rx, tx), and the direct paths."""
        delays, powers, scattered = self.paths
        channels = self.correlated(scatter)
        if len(delays) * len(frequencies) > 1:
            weights = np.sqrt(powers) * np.exp(-2j * np.pi * np.outer(frequencies, delays))
            channels = weights @ channels.reshape(*channels.shape[:2], -1)
            channels = channels.reshape(*channels.shape[:2], self.rx, self.tx)
        if scattered < 1:
            channels = math.sqrt(1 - scattered) * direct[:, None] + math.sqrt(scattered) * channels
        return self.with_gains(channels)

    def correlated(self, scatter: Array) -> Array:
        """R_rx^½·Z·R_tx^½, for Z of (..., rx, tx)."""
        rx_root, tx_root = self._roots
        scatter = scatter if rx_root is None else rx_root @ scatter
        return np.asarray(scatter if tx_root is None else scatter @ tx_root)

    def direct(self, rng: np.random.Generator, count: int) -> Array:
        """D, of unit entries, as (count, rx, tx) or one for all."""
        if self.direct_path == "ones" or self.paths.scattered == 1:
            return np.ones((1, self.rx, self.tx), np.float32)
        if self.direct_path == "random-phases":
            return np.asarray(np.exp(2j * np.pi * rng.random((count, self.rx, self.tx))))
        arrival, departure = np.sin(2 * np.pi * rng.random((count, 2))).T[:, :, None, None]
        phases = arrival * np.arange(self.rx)[:, None] - departure * np.arange(self.tx)
        return np.asarray(np.exp(1j * np.pi * phases))

    def with_gains(self, channels: Array) -> Array:
        if self.user_power_db:
            channels = channels * 10 ** (np.array(self.user_power_db) / 20)
        return np.ascontiguousarray(channels, np.complex64)

    @functools.cached_property
    def _roots(self) -> tuple[Array | None, Array | None]:
        return (
            _correlation_root("rx_correlation", self.rx_correlation, self.rx),
            _correlation_root("tx_correlation", self.tx_correlation, self.tx),
        )

    def _called(
        self, function: ChannelFunction, rng: np.random.Generator, count: int, frequencies: Array
    ) -> Array:
        role = f"the channel model {name_of(function)}"
        shape = {"count": count, "frequencies": len(frequencies), "rx": self.rx, "tx": self.tx}
        arguments = rng, count, self.rx, self.tx, frequencies.copy()
        flat = {"count": count, "rx": self.rx, "tx": self.tx}
        channels = checked_call(role, function, arguments, flat, **shape)
        if not np.abs(channels).max(initial=0) < 1e30:
            raise ValueError(f"{role} returned NaN, or more than single precision holds")
        return channels if channels.ndim == 4 else channels[:, None].repeat(len(frequencies), 1)


def _correlation_root(name: str, correlation: Any, size: int) -> Array | None:
    """R^½, or None for no correlation. A number r stands for R[i, j] = r^|i − j|."""
    if not correlation:
        return None
    if isinstance(correlation, float):
        correlation = correlation ** abs(np.subtract.outer(range(size), range(size)))
    matrix = np.asarray(correlation, np.complex128)
    if matrix.shape == (size, size):
        values, vectors = np.linalg.eigh(matrix)
        if np.allclose(matrix, matrix.conj().T) and values[0] >= -1e-6 * values[-1]:
            return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.conj().T)
    raise ValueError(
        f"{name} must be a number from 0 to 1, or a Hermitian, positive semi-definite"
        f" {size}×{size} matrix"
    )


class Fading:
    """A model's flat channels in turn, which are the same however the draws are grouped.

    From each to the next, Z ← a·Z + √(1 − a²)·(a fresh Z), where a is `time_correlation`. The
    direct path then keeps its first draw.
    """

    def __init__(self, rng: np.random.Generator, model: ChannelModel) -> None:
        self._gaussian, self._rng, self._model = Gaussian(rng), rng, model
        self._shape = len(model.paths.delays), model.rx, model.tx
        memory = model.time_correlation
        self._carried = memory * self._gaussian.draw(1, *self._shape) if memory else None
        self._direct = model.direct(rng, 1) if memory else None
        self._drawn = np.empty((0, model.rx, model.tx), np.complex64)

    def draw(self, count: int) -> Array:
        model = self._model
        if model.function:
            calls = range(len(self._drawn), count, _OWN_DRAWS)
            parts = [self._drawn, *(model.draw(self._rng, _OWN_DRAWS)[:, 0] for _ in calls)]
            channels, self._drawn = np.split(np.concatenate(parts), [count])
            return channels
        scatter = self._gaussian.draw(count, *self._shape)
        if self._carried is not None:
            from scipy.signal import lfilter  # slow to import, and seldom needed

            taps = [math.sqrt(1 - model.time_correlation**2)], [1, -model.time_correlation]
            scatter, self._carried = lfilter(*taps, scatter, axis=0, zi=self._carried)
        direct = model.direct(self._rng, count) if self._direct is None else self._direct
        return model.response(scatter, direct, FLAT)[:, 0]


class Replay:
    """The user's matrices in order, over and over."""

    def __init__(self, channels: ArrayLike, model: ChannelModel) -> None:
        matrices, rx, tx = np.asarray(channels), model.rx, model.tx
        if matrices.dtype.kind not in "biufc" or matrices.shape[-2:] != (rx, tx):
            raise ValueError(
                f"channels must be numbers of shape (..., rx={rx}, tx={tx}), not"
                f" {matrices.dtype} of shape {matrices.shape}"
            )
        with np.errstate(over="ignore"):
            self._channels = model.with_gains(matrices).reshape(-1, rx, tx)
        if not matrices.size or not np.isfinite(self._channels).all():
            raise ValueError("channels must hold at least one matrix, all finite in complex64")
        self._next = 0

    def draw(self, count: int) -> Array:
        order = (self._next + np.arange(count)) % len(self._channels)
        self._next += count
        return self._channels.take(order, axis=0)
