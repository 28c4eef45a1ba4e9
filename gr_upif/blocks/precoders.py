"""The precoder blocks, which differ only in the precoders that they take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._feedback import Feedback
from gr_upif.blocks._mismatch import EnergyCheck
from gr_upif.blocks._ports import samples_port, symbols_port, writer_of
from gr_upif.blocks._states import Key, Matrix, map_names, required
from gr_upif.phy.algebra import transform
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import PRECODERS, Beamforming, PrecoderChoice, Precoding
from gr_upif.stream import Block, Column, StatefulBlock


class _Design(NamedTuple):
    beamforming: Beamforming
    precoding: Precoding  # which a setter may since have replaced


class PowerPrecoder(StatefulBlock[_Design]):
    """Send U·X for a U that may load power unevenly, and tag each `precoder` U.

    The total power stays at `streams`, as with a unitary U. It also takes every precoder of
    `UnitaryPrecoder`, so `set_precoder` can move between them all.

    Args:
        link: The link.
        precoder: A name, a function, or any matrix P for U = V·P, which is scaled.
            "dmin": for each pair of subchannels, the real precoder of largest minimum distance.
            "e-dmin": the complex one, for 4-QAM. Both are meant for `MlReceiver`.
            "ycode", "yprecoder": each pair sends a zigzag of points, with fixed or the best
            amplitudes. They tag the `symbol_map`, and only `MlReceiver` decides them.
            "waterfilling", "mmse-loading": a stream on each subchannel, with the powers of
            greatest capacity or of least mean squared error. A weak one may get none.
            "rzf": U ∝ Hʰ(HHʰ + σ²I)⁻¹, with a stream for each receive antenna.
            "if-downlink": the same times an integer matrix A, which it pre-inverts and tags as
            `integers`, for the receiver "per-user".
        es_n0_db: The Es/N0 that the last four are designed for, and need.
        receiver, feedback: As in `UnitaryPrecoder`.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=1)
    >>> block = PowerPrecoder(link, [[7, 0], [0, 1]])
    >>> out = upif.Pipeline(block).run([[1, 1]], [upif.Tag(0, "channel", [[2, 0], [0, 1]])])
    >>> (5 * out.items.real).round(4).tolist()
    [[7.0, 1.0]]
    """

    writes: tuple[str, ...] = (Key.PRECODER, Key.SYMBOL_MAP)
    _has_mapped = False
    message_source = "a ChannelEstimator does, on a Link with sounding"

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice = "dmin",
        es_n0_db: float | None = None,
        receiver: ReceiverChoice = "if",
        *,
        feedback: bool = False,
    ) -> None:
        self._link = self.adopt_link(link)
        self.message_in = Key.FEEDBACK if switch("feedback", feedback) else None
        self._feedback = Feedback(link)
        super().__init__(self._feedback if feedback else Matrix(Key.CHANNEL, link.rx, link.tx))
        self.inputs = (symbols_port(link, pilots=True),)
        self.outputs = (samples_port(link.tx, link.uses),)
        self._sounding = pilot_symbols(link.sounding, link.tx).ravel()
        if feedback and es_n0_db is None and detector(receiver).pre_inverts:
            es_n0_db = math.inf  # the receiver chooses A, unless it only feeds back H
        self._precoding = Precoding(link, precoder, es_n0_db, receiver)
        if self._precoding.pre_inverts:
            self.writes += (Key.INTEGERS,)
        if feedback and link.subcarriers:
            self.writes += (Key.FEEDBACK_NUMBER,)
        self._energy = EnergyCheck(type(self).__name__, link.qam)

    def set_precoder(self, precoder: PrecoderChoice) -> None:
        """Change P from the next item on, which gets a tag."""
        self._adopt(precoder, self._precoding.es_n0_db)

    def set_es_n0_db(self, es_n0_db: float | None) -> None:
        """Change the design Es/N0 from the next item on, which gets a tag."""
        self._adopt(self._precoding.entry, es_n0_db)

    def _adopt(self, precoder: PrecoderChoice, es_n0_db: float | None) -> None:
        receiver, feedback = self._precoding.receiver, bool(self.message_in)
        twin = type(self)(self._link, precoder, es_n0_db, receiver, feedback=feedback)
        if twin._precoding.pre_inverts and Key.INTEGERS not in self.writes:
            raise ValueError(
                "only a block that was made with a precoder that pre-inverts can change to"
                f" {twin._precoding.entry.name}"
            )
        twin.compile()  # in the caller's thread, while the stream runs on
        self._precoding = twin._precoding
        self.retag()

    def restart(self) -> None:
        super().restart()
        self.position += -self.position % (self._link.subcarriers or 1)  # a new frame

    def compile(self) -> None:
        if self._precoding.entry.is_builtin:
            super().compile()
        else:
            type(self)(self._link, "none").compile()

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, Key.PRECODER, Key.EFFECTIVE_CHANNEL, Key.NOISE_VARIANCE)
        return name and f"it should not come after {name}"

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        self._energy.update(inputs[0][:, -self._link.symbols :])
        if self.message_in:
            items = range(self.position, self.position + len(inputs[0]))
            columns = self._feedback.spread(columns, items, self._precoding)
        return super().work(inputs, outputs, columns)

    def design(self, count: int, *states: Array | None) -> tuple[_Design, dict[str, Array]]:
        (channels,), precoding = states, self._precoding
        if precoding.needs_channel and not self.message_in:
            channels = required(Key.CHANNEL, channels)
        numbers, codebook = np.zeros(count, np.int64), precoding.codebook
        if channels is not None and channels.dtype.names:
            fields = {name: channels[name].copy() for name in channels.dtype.names}
            numbers = fields["number"]
            chosen = Beamforming(fields["precoders"], fields.get("integers"))
        elif channels is not None and channels.ndim > 1:
            chosen = precoding.beamforming(channels)
        elif channels is not None and codebook is not None and channels.max() < len(codebook):
            chosen = Beamforming(codebook[channels])
        else:
            chosen = precoding.blind(count)
        tags = {Key.PRECODER: chosen.precoders}
        if Key.FEEDBACK_NUMBER in self.writes:
            tags[Key.FEEDBACK_NUMBER] = numbers
        if Key.INTEGERS in self.writes:  # also once it ends, so that receivers learn of that
            tags[Key.INTEGERS] = (
                precoding.no_integers(count) if chosen.integers is None else chosen.integers
            )
        self._has_mapped |= precoding.entry.maps_symbols
        if self._has_mapped:  # from then on, so that receivers also learn when it ends
            tags[Key.SYMBOL_MAP] = map_names(precoding.entry, count)
        return _Design(chosen, precoding), tags

    def apply(self, design: _Design, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        link, (out,), head = self._link, outputs, len(self._sounding)
        body = np.empty((len(out), out.shape[1] - head), np.complex64) if head else out
        (beamforming, precoding), entry = design, design.precoding.entry
        if entry.maps_symbols or beamforming.integers is not None:
            pilots, data = np.split(items, [link.pilots * link.streams], axis=1)
            vectors = bounds * link.length // entry.block(link.streams)
            data = precoding.mapped(beamforming.pre_inverted(data, link.qam, vectors))
            items = np.hstack([pilots, data])
        transform(beamforming.precoders, bounds * (link.pilots + link.length), items, body)
        if head:
            out[:, :head], out[:, head:] = self._sounding, body


class UnitaryPrecoder(PowerPrecoder):
    """Send U·X, with U = V·P for the channel H = W·Σ·Vʰ, and tag each `precoder` U.

    Args:
        link: The link. Its sounding pilots go out ahead of each item, without precoding.
        precoder: P, by name or as a unitary matrix, or a function that gives U from
            `channels` (count, rx, tx), `streams` and `noise_variance`.
            "none": U = I, which needs no channel. "svd": P = I.
            "type1": the P of largest minimum distance for each channel, up to four streams.
            "type2": a fixed rotation of full diversity. "type2-iq": the same across I and Q.
            "xcode", "xprecoder": subchannels rotated in pairs, by a fixed or the best angle.
            "alamouti", "golden", "perfect": space-time codes for one stream on two antennas, and
            of full rate for two, and up to four. They need no channel, and tag the `symbol_map`.
            "codebook-1" to "codebook-8", 3GPP's "nr-codebook", or a stack (entries, tx, streams):
            U is the entry that suits the receiver best.
        es_n0_db: The Es/N0 that "type1" and pre-inversion are designed for, and that gives a
            function its `noise_variance`, which is None without it.
        receiver: Whose criterion picks from a codebook, given H. With "soft-if" the block also
            chooses A for H·U, pre-inverts the symbols, and tags A as `integers`.
        feedback: Take H, a codebook's index, or the estimator's own U and A from the `feedback`
            message port instead of `channel` tags. Until the first message, V = I and A = I, or
            the index is 0. On a link with subcarriers, a message takes effect with the next frame,
            whose `feedback_number` is tagged, and an A lapses after 100 frames without news.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=1)
    >>> tags = [upif.Tag(0, "channel", [[1, 0], [0, 2]])]
    >>> upif.Pipeline(UnitaryPrecoder(link, "svd")).run([[1, 0]], tags).items.tolist()
    [[0j, (1+0j)]]
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice = "type2",
        es_n0_db: float | None = None,
        receiver: ReceiverChoice = "if",
        *,
        feedback: bool = False,
    ) -> None:
        super().__init__(link, precoder, es_n0_db, receiver, feedback=feedback)
        entry = self._precoding.entry
        if not entry.is_unitary:
            other = "" if entry.name in PRECODERS else ", or orthonormalise it"
            raise ValueError(
                f"the precoder {entry.name} is not unitary: use PowerPrecoder, which loads power"
                f" unevenly{other}"
            )
