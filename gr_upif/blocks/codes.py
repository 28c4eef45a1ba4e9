"""The two ends of each code, and the choice of those blocks by a code's name."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import Link, one_of, switch
from gr_upif._types import Array
from gr_upif.blocks._ports import bits_port, check_bits, message_port, soft_bits_port, symbols_port
from gr_upif.blocks._receiver import NoiseAware, ReceiverBlock
from gr_upif.blocks._states import Key
from gr_upif.blocks.qam import QamDemapper, QamMapper
from gr_upif.phy.algebra import real_form
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.coded_modulation import (
    FecChoice,
    Interleaved,
    LatticeCode,
    binary_code,
    check_receiver,
    code_entry,
    decode_layers,
)
from gr_upif.phy.detection import ChannelStack, Detector, IfDetector, Plan, ReceiverChoice, detector
from gr_upif.phy.precoding import Precoder
from gr_upif.stream import Block, Column

_MAX_FRAME_BITS = 1 << 24


class FecBlock(Block):
    def __init__(self, link: Link, fec: FecChoice, spread: bool) -> None:
        self.adopt_link(link)
        self._code = Interleaved.for_link(link, binary_code(fec))
        self.frame = (link.subcarriers or 1) if switch("spread", spread) else 1
        if self.frame * link.bits > _MAX_FRAME_BITS:
            raise ValueError(
                f"a frame has {self.frame * link.bits:,} bits, above the limit of"
                f" {_MAX_FRAME_BITS:,} to interleave: shorten the link, or give spread=False"
            )

    def _runs(self, count: int, cuts: Iterable[int] = ()) -> Iterator[tuple[slice, int]]:
        """The next items, as rows whose frames are all of one size, which a cut may shorten."""
        edges = {0, count, *cuts}
        for cut in list(edges):  # the frame that it falls in stands apart from the whole ones
            frame_end = cut + -(self.position + cut) % self.frame
            edges |= {self.whole_frames(cut), min(frame_end, count)}
        for start, stop in itertools.pairwise(sorted(edges)):
            yield slice(start, stop), min(stop - start, self.frame)


class FecEncoder(FecBlock):
    """Encode a message with a binary code and interleave it, ahead of `QamMapper`.

    One packet fills the link's codeword. `phy.message_bits` says how many bits, one a byte, go in.
    On a link with `subcarriers`, each frame's codewords are interleaved together, so that every one
    meets every subcarrier. Items then wait until they fill a frame or the stream ends.

    Args:
        link: The link.
        fec: "ldpc-R" or "conv-R", where R is 1/2, 2/3, 3/4 or 5/6, or a `coding.Code`.
        spread: False keeps each codeword on its own subcarrier.

    >>> print(FecEncoder(Link(tx=2, rx=2, qam=16, length=300), "ldpc-3/4").inputs[0])
    1800 uint8 bits
    """

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (message_port(self._code.bits),), (bits_port(link),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        messages = check_bits(inputs[0])
        for rows, frame in self._runs(len(messages)):
            outputs[0][rows] = self._code.encode(messages[rows], frame)
        return []


class FecDecoder(FecBlock):
    """Decode a soft receiver's LLRs: `FecEncoder` undone. A NaN says nothing of its bit.

    A codeword whose parity checks fail, or that never arrived, is tagged `failed` and counted. A
    convolutional code has no checks.

    Args:
        link: The link.
        fec, spread: The encoder's.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=324)
    >>> sent = upif.Pipeline(upif.FecEncoder(link, "ldpc-1/2")).run([1, 0] * 162).items
    >>> upif.Pipeline(FecDecoder(link, "ldpc-1/2")).run(2.0 * sent - 1).items[0, :4].tolist()
    [1, 0, 1, 0]
    """

    writes = (Key.FAILED,)

    def __init__(self, link: Link, fec: FecChoice, *, spread: bool = True) -> None:
        super().__init__(link, fec, spread)
        self.inputs, self.outputs = (soft_bits_port(link),), (message_port(self._code.bits),)
        self.reads = (Key.BURST, Key.LOST_BURST, Key.BURST_VERSION) if self.frame > 1 else ()
        self._failed = 0

    @property
    def failed(self) -> int:
        """How many codewords have failed so far."""
        return self._failed

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (llrs,), (out,) = inputs, outputs
        # Where the sender paused inside a frame, a burst ended, and so did the interleaver.
        starts = [at for column in columns for at in column.offsets.tolist()]
        # In bursts of version 1, each codeword is on its own subcarrier.
        unspread = {at for c in columns if c.key == Key.BURST_VERSION for at in c.offsets.tolist()}
        valid = np.empty(len(llrs), bool)
        for rows, frame in self._runs(len(llrs), starts):
            size = 1 if rows.start in unspread else frame
            out[rows], valid[rows] = self._code.decode_and_check(llrs[rows], size)
        offsets = np.flatnonzero(~valid)
        self._failed += len(offsets)
        return [Column(Key.FAILED, offsets, np.ones(len(offsets), bool))] if len(offsets) else []


class LatticeEncoder(Block):
    """Encode a message as one lattice codeword on each real layer. It replaces `QamMapper`.

    On each of I and Q of each stream, the levels' lowest bits are a codeword of the (133, 171)
    code, and their upper bits are uncoded. Bits come one a byte, and `phy.message_bits` says how
    many. If the link has pilots, they go ahead of the codeword in the same item.

    Args:
        link: The link. Its length must hold the code's tail, and some hundreds code well.
        rate: Of the lowest bits' code: "1/2", "2/3", "3/4" or "5/6".

    >>> print(LatticeEncoder(Link(tx=2, rx=2, qam=16, length=300)).inputs[0])
    1776 uint8 bits
    """

    def __init__(self, link: Link, rate: str = "1/2") -> None:
        self.adopt_link(link)
        self._code = LatticeCode(link, rate)
        self._pilots = pilot_symbols(link.pilots, link.streams).ravel()
        self.inputs = (message_port(self._code.bits),)
        self.outputs = (symbols_port(link, pilots=True),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (bits,), (out,), pilots = inputs, outputs, len(self._pilots)
        out[:, :pilots] = self._pilots
        out[:, pilots:] = self._code.encode(check_bits(bits)).reshape(len(out), -1)
        return []


class LatticeLayers(NoiseAware):
    """Decodes the lattice code behind any detector that has layers."""

    def __init__(self, link: Link, detector: Detector, rate: str, es_n0_db: float | None) -> None:
        super().__init__(link, detector.with_options(unbiased=False), es_n0_db)
        self._code = LatticeCode(link, rate)
        self.outputs = (message_port(self._code.bits),)
        self.writes = (Key.EFFECTIVE_SNR, Key.MISMATCH)

    def check_precoder(self, precoder: Precoder) -> None:
        if precoder.spreading:
            raise ValueError(
                f"{precoder.name} mixes a stream's channel uses, so its layers are no lattice"
                " codewords: use a conv or ldpc code, or another precoder"
            )
        super().check_precoder(precoder)

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if any(isinstance(block, QamMapper) for block in upstream):
            return "it decodes the symbols of a LatticeEncoder, and gets a QamMapper's"
        return super().conflict(upstream)

    def _plan(self, stack: ChannelStack) -> tuple[Plan, dict[str, Array]]:
        channels, variances, *_ = stack
        models = real_form(channels) if channels.dtype.kind == "c" else channels
        plan = self._detector.layers(models, variances, self._code.grid)
        rails = self._code.layers // models.shape[2]
        unbiased = plan._replace(weights=plan.weights * plan.gains[:, :, None])
        return unbiased, {Key.EFFECTIVE_SNR: plan.snr.astype("float32").repeat(rails, axis=1)}

    def _decide(
        self, plan: Plan, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        decode_layers(self._code, plan, bounds, items, outputs[0])
        return []


class LatticeReceiver(LatticeLayers):
    """Decode `LatticeEncoder`'s codewords by integer forcing, from samples to the message's bits.

    It chooses integer combinations of the layers as `IfReceiver` does, and writes the same
    `effective_snr` tag. Each combination is a codeword too, so one Viterbi decoder corrects it.
    The channel must hold still for a codeword. A NaN sample spoils only its own codeword.

    Args:
        link: The link.
        rate: The encoder's.
        es_n0_db: The Es/N0 to assume while no `noise_variance` tag has arrived.
        reduction: "lll", "hkz" or "minkowski".
        successive: Cancel each decoded combination's noise from the later ones.
        equalizer: "zf" or "mmse" decodes each stream behind that filter instead, with A = I.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=16)
    >>> chain = upif.Pipeline(upif.LatticeEncoder(link), LatticeReceiver(link, es_n0_db=10))
    >>> chain.run([1, 0, 1, 1], [upif.Tag(0, "effective_channel", 1)]).items.tolist()
    [[1, 0, 1, 1]]
    """

    def __init__(
        self,
        link: Link,
        rate: str = "1/2",
        es_n0_db: float | None = None,
        *,
        reduction: str = "lll",
        successive: bool = True,
        equalizer: str | None = None,
    ) -> None:
        receiver: Detector = IfDetector("if", "", reduction=reduction, successive=successive)
        if equalizer is not None:
            one_of("equalizer, unless None,", equalizer, ("zf", "mmse"))
            receiver = detector(equalizer)
        super().__init__(link, receiver, rate, es_n0_db)


def bits_to_symbols(link: Link, fec: FecChoice | None) -> list[Block]:
    if fec is None:
        return [QamMapper(link)]
    entry = code_entry(fec)
    if entry.lattice_rate:
        return [LatticeEncoder(link, entry.lattice_rate)]
    return [FecEncoder(link, entry), QamMapper(link)]


def samples_to_bits(
    link: Link,
    fec: FecChoice | None,
    receiver: ReceiverChoice,
    es_n0_db: float | None = None,
    equalized: bool = False,
    **options: Any,
) -> list[Block]:
    """The receiver comes first, with those of the options that its detector has."""
    check_receiver(fec, detector(receiver))
    entry = None if fec is None else code_entry(fec)
    chosen = detector(receiver).with_options(**options)
    if entry is None:
        return [ReceiverBlock(link, chosen, es_n0_db, equalized), QamDemapper(link)]
    if entry.lattice_rate:
        return [LatticeLayers(link, chosen, entry.lattice_rate, es_n0_db)]
    return [ReceiverBlock(link, chosen.with_options(soft=True), es_n0_db), FecDecoder(link, entry)]
