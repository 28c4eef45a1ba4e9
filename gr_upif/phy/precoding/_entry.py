"""What a precoder says of itself. Blocks, sweeps and the command line know no more than this."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.detection import Detector


class Knowledge(NamedTuple):
    """What a precoder may design for."""

    channels: Array  # (count, rx, tx)
    link: Link
    noise_variance: float | None
    receiver: Detector


class PointSet(NamedTuple):
    """Points that are sent in place of QAM symbols, and that only their own decoder can decide.

    Attributes:
        encode: Takes the link and complex64 symbols, and gives as many points of unit energy.
        decide: Takes the link, channels, a budget, the bounds of each channel's uses, the samples
            and the symbols to fill, by ML. It returns which uses ran out of budget.
        neighbours: Takes the link. It gives the steps (count, streams) that may lead to near
            points in I or in Q, and the magnitudes (streams,) that no point exceeds.
    """

    encode: Callable[[Link, Array], Array]
    decide: Callable[[Link, Array, int, Array, Array, Array], Array]
    neighbours: Callable[[Link], tuple[Array, Array]]


@dataclass(frozen=True)
class Precoder:
    """One precoder. An instance of your own serves wherever `precoder=` is taken.

    Attributes:
        design: Takes what is known, as `channels` (count, rx, tx), `link`, `noise_variance` and
            `receiver`. It gives U for each channel, in single precision: complex (count, tx,
            streams) or, if it mixes I and Q, real and of twice the size.
        check: Raises a ValueError for a link that the precoder is not defined for.
        needs_channel, needs_es_n0: Whether U depends on them.
        diagonalizes: Whether U = V·P for a P that depends on the singular values alone.
        takes_bpsk: False if it is for square QAM only.
        is_unitary: False if it loads power unevenly. The total is `streams` all the same.
        spreading: For a space-time code, gives Φ for a number of streams. It maps the symbols of
            several channel uses to those that U then sends in them. A real Φ is in real form.
        points: What U sends, if not the QAM symbols themselves.
        pre_inversion: Gives U together with the A that it is designed for, if it has its own.
        loads_bits: Whether each subchannel gets the QAM that suits its gain.
        codebook: Gives the matrices that U is one of, if its feedback is an index.
        rotation: Gives P for a number of streams, if U = V·P and P is fixed.
        is_builtin: Whether `design` is our own code, which may be tried on made-up input.
        source: The user's function or matrix, if it is theirs.
    """

    name: str
    summary: str
    design: Callable[[Knowledge], Array] = field(compare=False)
    check: Callable[[Link], None] | None = field(default=None, compare=False)
    needs_channel: bool = True
    needs_es_n0: bool = False
    mixes_iq: bool = False
    diagonalizes: bool = True
    takes_bpsk: bool = True
    is_unitary: bool = True
    spreading: Callable[[int], Array] | None = field(default=None, compare=False)
    points: PointSet | None = field(default=None, compare=False)
    pre_inversion: Callable[[Knowledge], tuple[Array, Array]] | None = field(
        default=None, compare=False
    )
    loads_bits: bool = False
    codebook: Callable[[Link], Array] | None = field(default=None, compare=False)
    rotation: Callable[[int], Array] | None = field(default=None, compare=False)
    is_builtin: bool = field(default=False, compare=False)
    source: Any = field(default=None, compare=False)

    @property
    def maps_symbols(self) -> bool:
        """Whether a receiver must know more of it than the channel behind U."""
        return bool(self.spreading or self.points)

    def block(self, streams: int) -> int:
        """The channel uses that it precodes together."""
        if not self.spreading:
            return 1
        code = self.spreading(streams)
        return int(code.shape[1]) // streams // (1 if code.dtype.kind == "c" else 2)

    def check_receiver(self, receiver: Detector) -> None:
        if self.points and not receiver.is_ml:
            raise ValueError(
                f"{self.name} sends points of its own, which only the receiver ml decides,"
                " on a link with no code"
            )
        if self.pre_inversion and not receiver.takes_integers:
            raise ValueError(
                f"{self.name} pre-inverts, which {receiver.name} does not undo: use per-user"
            )
        if self.loads_bits and not receiver.is_linear:
            raise ValueError(
                f"{self.name} gives each stream its own QAM, which {receiver.name} cannot detect:"
                " use soft-mmse"
            )
