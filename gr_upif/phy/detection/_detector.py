"""What a receiver is. Blocks, modems and sweeps ask no more of one than this."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, check_reduction
from gr_upif.phy.algebra import channel_models, integer_stack, variances_for
from gr_upif.phy.detection._criteria import worst_layer
from gr_upif.phy.detection._matrices import choose_integers
from gr_upif.phy.detection._tables import Plan
from gr_upif.phy.modulation import Constellation, Grid, demodulate, qam_grid

SomeDetector = TypeVar("SomeDetector", bound="Detector")


class ChannelStack(NamedTuple):
    """What a receiver knows of a stack of channels, in single precision."""

    channels: Array  # G (count, rx, streams), complex or real, or real and of twice the size
    variances: Array
    streams: int
    qam: int
    integers: Array | None = None  # each channel's A, where the receiver is not to choose it
    snr: Array | None = None  # (count, 2·streams), for one that `reports_snr` to fill in `decide`

    @property
    def integers_or_identity(self) -> Array:
        if self.integers is not None:
            return self.integers
        return np.tile(np.eye(self.streams, dtype=np.complex64), (len(self.channels), 1, 1))

    def in_use(self, bounds: Array) -> tuple["ChannelStack", Array]:
        """The stack and `decide`'s bounds, without the leading channels that have no vectors."""
        if len(bounds) < 2 or bounds[1]:
            return self, bounds
        first = bounds.searchsorted(0, side="right") - 1
        rest: list[Any] = [each[first:] if isinstance(each, np.ndarray) else each for each in self]
        return ChannelStack(*rest), bounds[first:]


@dataclass(frozen=True)
class Detector:
    """One receiver: `plan` once for a stack of channels, then `decide` the vectors of each.

    A plain function is the simpler way to a receiver of your own. Subclass this to keep work from
    one call to the next, and write `decide`. An instance serves wherever `receiver=` is taken.

    Attributes:
        uses_noise: Whether it needs the noise variance.
        is_soft: Whether it gives LLRs, and not symbols.
        source: The user's function, if it is one.

    >>> class Matched(Detector):
    ...     def decide(self, plan, bounds, received, outputs):
    ...         channels = plan.channels.repeat(np.diff(bounds), axis=0)
    ...         outputs[0][:] = np.einsum("vr,vrs->vs", received, channels.conj())
    >>> Matched("matched", "the matched filter").detect([[2j]], [[1j]], 4, 0.1).tolist()
    [[(2+0j)]]
    """

    name: str
    summary: str
    uses_noise: bool = True
    is_soft: bool = False
    source: Any = field(default=None, compare=False)

    options: ClassVar[tuple[str, ...]] = ()  # the fields that `with_options` may set
    # Ours may be tried on made-up input, or be spared where a cheaper one will do.
    is_builtin: ClassVar[bool] = False
    takes_real_form: ClassVar[bool] = True  # whether it serves a precoder that mixes I and Q
    equalizes: ClassVar[bool] = False  # whether `decide` can fill a second, unsliced output
    has_layers: ClassVar[bool] = False  # whether it rounds integer combinations: see `layers`
    is_ml: ClassVar[bool] = False
    reports_snr: ClassVar[bool] = False
    takes_integers: ClassVar[bool] = False  # whether it undoes a transmitter's pre-inversion
    pre_inverts: ClassVar[bool] = False  # whether every precoder is to pre-invert for it

    @property
    def is_linear(self) -> bool:
        """Whether it takes the other streams for noise, whatever their constellations."""
        return False

    @property
    def search_budget(self) -> int:
        """The tree nodes that one search may visit, or 0 if it never searches."""
        return 0

    def with_options(self: SomeDetector, soft: bool = False, **options: Any) -> SomeDetector:
        """A copy with those options that it has and are not None. `soft` asks for LLRs."""
        options["is_soft"] = soft or None
        own = {name: options[name] for name in self.options if options.get(name) is not None}
        return dataclasses.replace(self, **own) if own else self

    def check(self, rx: int, streams: int, qam: int) -> None:
        """Raise a ValueError for a link that it cannot serve."""

    def compile_ahead(self) -> None:
        """All its kernels are about to be compiled, and another core may take some."""

    def vectors_a_call(self, streams: int, qam: int) -> int:
        """How many it decides within some tenths of a second, whatever they hold."""
        return 1 << 31

    def plan(self, stack: ChannelStack) -> Any:
        """Whatever `decide` needs. By default it is the stack: `channels`, `variances`, `qam`."""
        return stack

    def decide(
        self, plan: Any, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> Array | None:
        """Fill a row of the outputs for each complex64 row of `received` (vectors, rx).

        Vectors bounds[k] to bounds[k + 1] came through channel k. A receiver that searches
        returns which of them used up its budget.
        """
        raise NotImplementedError

    def criterion(self, channels: Array, variances: Array) -> Array:
        """What it wants small, when it picks a precoder from a codebook."""
        return worst_layer(channels, variances)

    def integers_for(self, channels: Array, variances: Array) -> Array:
        """The A that a transmitter is to pre-invert, if it `pre_inverts`."""
        return choose_integers(channels, variances)

    def open_loop(self) -> "Detector":
        """The receiver to use while nothing is pre-inverted."""
        return self

    def layers(self, models: Array, variances: Array, grid: Grid) -> Plan:
        """Its filters for real models, or complex ones in real form, if it `has_layers`."""
        raise NotImplementedError

    def detect(
        self,
        received: ArrayLike,
        channel: ArrayLike,
        qam: int,
        noise_variance: ArrayLike,
        integers: ArrayLike | None = None,
    ) -> Array:
        """Symbols or LLRs (..., uses, streams or bits), for the plain functions' arguments."""
        samples, stack = checked_arguments(received, channel, qam, noise_variance, integers)
        self.check(samples.shape[-1], stack.streams, qam)
        return self._run(samples, stack)

    def llrs(
        self,
        received: Array,
        channels: Array,
        qam: int,
        variances: Array | float,
        integers: Array | None = None,
        bounds: Array | None = None,
    ) -> Array:
        """LLRs from any receiver, with no checks: complex64 (count, uses, rx) and channels.

        Channels with unequal uses take `bounds`, as in `decide`, and samples (vectors, 1, rx).
        """
        received, channels = np.ascontiguousarray(received), np.ascontiguousarray(channels)
        streams = channels.shape[2] * received.shape[2] // channels.shape[1]
        each = np.full(len(channels), variances, np.float64)
        detector = self.with_options(soft=True)
        out = detector._run(received, ChannelStack(channels, each, streams, qam, integers), bounds)
        if detector.is_soft:
            return out
        return weighted_bits(
            out, channels if bounds is None else channels.repeat(np.diff(bounds), 0), qam
        )

    def _run(self, samples: Array, stack: ChannelStack, bounds: Array | None = None) -> Array:
        *groups, uses, rx = samples.shape
        width = stack.streams * (stack.qam.bit_length() - 1 if self.is_soft else 1)
        out = np.empty((samples.size // rx, width), np.float32 if self.is_soft else np.complex64)
        if bounds is None:
            bounds = np.arange(len(stack.channels) + 1)
            bounds *= uses
        exhausted = self.decide(self.plan(stack), bounds, samples.reshape(-1, rx), [out])
        if exhausted is not None and exhausted.any():
            message = f"{exhausted.sum()} searches used up their budget, so may not be exact"
            warnings.warn(f"{message}: raise it", RuntimeWarning, stacklevel=4)
        return out.reshape(*groups, uses, width)


@dataclass(frozen=True)
class PreInverted(Detector):
    """A receiver whose layers are the code's symbols, since the transmitter undid its A."""

    reduction: ReductionChoice = "lll"

    options: ClassVar[tuple[str, ...]] = ("reduction",)
    takes_integers = pre_inverts = True

    def __post_init__(self) -> None:
        check_reduction(self.reduction)

    def check(self, rx: int, streams: int, qam: int) -> None:
        qam_grid(qam, self.name)

    def integers_for(self, channels: Array, variances: Array) -> Array:
        chosen = choose_integers(channels, variances, self.reduction)
        return chosen if chosen.dtype.kind == "c" else chosen.astype(np.float32)


def checked_arguments(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike,
    integers: ArrayLike | None = None,
) -> tuple[Array, ChannelStack]:
    """The samples in complex64, in the caller's shape, and what is known of their channels."""
    qam = Constellation(qam).qam
    samples, shape = np.require(received, np.complex64, ("C", "W")), np.shape(channel)
    rx = samples.shape[-1] if samples.ndim > 1 else 0
    if len(shape) < 2 or samples.shape[:-2] != shape[:-2] or shape[-2] not in (rx, 2 * rx):
        raise ValueError(
            "received must have shape (..., uses, rx) and channel (..., rx, streams),"
            f" not {samples.shape} and {shape}. For one use a channel, pass received[:, None]"
        )
    mixes_iq = shape[-2] == 2 * rx
    models, streams = channel_models(channel, mixes_iq, np.float32), shape[-1] // (1 + mixes_iq)
    given = None if integers is None else integer_stack(integers, shape[:-2], streams)
    variances = variances_for(channel, noise_variance)
    return samples, ChannelStack(models, variances, streams, qam, given)


def weighted_bits(symbols: Array, channels: Array, qam: int) -> Array:
    """Hard decisions in place of LLRs. Those of a stronger stream count for more."""
    powers = (abs(channels) ** 2).sum(axis=1).reshape(len(channels), symbols.shape[2], -1)
    gains = powers.mean(axis=2).repeat(qam.bit_length() - 1, axis=1)[:, np.newaxis]
    return np.ascontiguousarray(np.where(demodulate(symbols, qam), gains, -gains), np.float32)
