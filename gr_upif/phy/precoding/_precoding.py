"""A precoder at work on one link, and what sweeps, the command and the blocks take unless told."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.phy.algebra import (
    BlockChannel,
    compose,
    matrix_stack,
    real_form,
    right_singular,
    through_channel,
    transform,
)
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.coded_modulation import DEFAULT_LENGTH, FecChoice, code_entry
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._beamforming import (
    MAX_RESOLUTION,
    MIN_RESOLUTION,
    Beamforming,
    Quantiser,
)
from gr_upif.phy.precoding._entries import PrecoderChoice, precoder_entry
from gr_upif.phy.precoding._entry import Knowledge, Precoder


class Precoding:
    """A precoder's entry, checked against a link and the Es/N0 that it is designed for.

    Args:
        resolution: The bits of each phase among U's Givens angles, or None for U as it is. A
            codebook's index is quantised already.
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice,
        es_n0_db: float | None,
        receiver: ReceiverChoice = "if",
        multicarrier: bool = False,
        resolution: int | None = None,
    ) -> None:
        self._link, self.es_n0_db, self.receiver = link, es_n0_db, detector(receiver)
        self._variance = None if es_n0_db is None else noise_variance(es_n0_db)
        self.entry = precoder_entry(precoder, link)
        if self.entry.needs_es_n0 and es_n0_db is None:
            raise ValueError(f"{self.entry.name} is designed for one Es/N0: give it as es_n0_db")
        if self.receiver.pre_inverts:
            qam_grid(link.qam, self.receiver.name)
            if es_n0_db is None:
                raise ValueError(
                    f"A is chosen for {self.receiver.name} at one Es/N0: give es_n0_db"
                )
        if self.entry.loads_bits and not multicarrier:
            raise ValueError(
                f"{self.entry.name} shares a packet's bits among subcarriers, so it is only for"
                " sweeps with subcarriers"
            )
        if self.entry.points and multicarrier:
            raise ValueError(f"{self.entry.name} sends points of its own, and so takes no code")
        self.needs_channel = self.entry.needs_channel or self.receiver.pre_inverts
        self.pre_inverts = bool(self.entry.pre_inversion or self.receiver.pre_inverts)
        self.codebook = (
            self.entry.codebook(link).astype(np.complex64) if self.entry.codebook else None
        )
        self._quantiser = None if resolution is None else self._quantiser_at(resolution)

    def matrices(self, channels: Array | None, count: int) -> Array:
        """U for each channel. Without any, it is designed for H = I, or is a codebook's first."""
        link = self._link
        if channels is None and self.codebook is not None:
            return self.codebook[:1].repeat(count, axis=0)
        if channels is None:
            channels = np.tile(np.eye(link.rx, link.tx, dtype=np.complex64), (count, 1, 1))
        return self.entry.design(self._knowledge(channels))

    def beamforming(self, channels: Array, number: int = 0) -> Beamforming:
        """U for each of the complex64 channels, and then A for that very U if it `pre_inverts`."""
        link, entry, quantiser = self._link, self.entry, self._quantiser
        codes = integers = None
        if quantiser and quantiser.rotation is not None:
            precoders = right_singular(channels, link.streams)[1]
        elif entry.pre_inversion:
            precoders, integers = entry.pre_inversion(self._knowledge(channels))
        else:
            precoders = self.matrices(channels, len(channels))
        if quantiser:
            codes = quantiser.codes(precoders)
            precoders = quantiser.precoders(codes)
        if integers is None and self.pre_inverts:
            effective = compose(channels, precoders)
            if entry.spreading:
                effective = spread(effective, entry.spreading(link.streams))
            integers = self.receiver.integers_for(effective, np.full(len(channels), self._variance))
        bits = self.feedback_bits and self.feedback_bits * len(channels)
        return Beamforming(precoders, integers, number, bits, quantiser, codes)

    def blind(self, count: int) -> Beamforming:
        """What holds while the channel is unknown: V = I, and A = I."""
        integers = self.no_integers(count) if self.pre_inverts else None
        return Beamforming(self.matrices(None, count), integers, bits=0)

    @property
    def feedback_bits(self) -> int | None:
        """What one group's U and A cost, or None if U is unquantised.

        A transmitter needs A only modulo √QAM, so each entry costs as much as a symbol carries.
        """
        size = self._link.streams * self.entry.block(self._link.streams)
        bits = size**2 * self._link.bits_per_symbol if self.pre_inverts else 0
        if self._has_real_integers:  # which are twice as many numbers
            bits *= 2
        if self.codebook is not None:
            return bits + (len(self.codebook) - 1).bit_length()
        if not self.entry.needs_channel:
            return bits
        return bits + sum(self._quantiser.widths) if self._quantiser else None

    @property
    def _has_real_integers(self) -> bool:
        """Only LLL reduces over the Gaussian integers, and only where G is complex."""
        entry = self.entry
        is_real = entry.spreading and entry.spreading(self._link.streams).dtype.kind != "c"
        is_lll = entry.pre_inversion or getattr(self.receiver, "reduction", "lll") == "lll"
        return bool(entry.mixes_iq or is_real or not is_lll)

    def no_integers(self, count: int) -> Array:
        size = self._link.streams * self.entry.block(self._link.streams)
        return np.tile(np.eye(size, dtype=np.complex64), (count, 1, 1))

    def _knowledge(self, channels: Array) -> Knowledge:
        return Knowledge(channels, self._link, self._variance, self.receiver)

    def _quantiser_at(self, resolution: int) -> Quantiser | None:
        link, entry = self._link, self.entry
        resolution = whole_number("resolution", resolution, MIN_RESOLUTION, MAX_RESOLUTION)
        if entry.codebook or not entry.needs_channel:
            return None
        if entry.mixes_iq and not entry.rotation:
            raise ValueError(f"{entry.name} mixes I and Q, so Givens angles cannot describe it")
        rotation = entry.rotation(link.streams) if entry.rotation else None
        is_unitary = entry.is_unitary and entry.is_builtin  # a user's has only to keep the power
        return Quantiser(link.tx, link.streams, resolution, rotation, is_unitary)

    def mapped(self, symbols: Array) -> Array:
        """What U sends for codewords of QAM symbols, (count, link.symbols) in complex64."""
        entry, symbols = self.entry, np.ascontiguousarray(symbols)
        if entry.points:
            return entry.points.encode(self._link, symbols)
        if not entry.spreading:
            return symbols
        code = entry.spreading(self._link.streams)
        code = code.astype(np.complex64 if code.dtype.kind == "c" else np.float32)
        rows, columns = code.shape
        out = np.empty((len(symbols), symbols.shape[1] * rows // columns), np.complex64)
        bounds = np.array([0, symbols.view(code.dtype).size // columns])
        transform(code[np.newaxis], bounds, symbols, out)
        return out


def spread(matrices: Array, code: Array) -> Array:
    """(I ⊗ M)·Φ for each M that holds through the channel uses of a space-time code Φ."""
    matrices = matrices if code.dtype.kind == "c" else real_form(matrices)
    (count, rows, inputs), symbols = matrices.shape, code.shape[1]
    uses = len(code) // inputs
    side_by_side = code.reshape(uses, inputs, symbols).swapaxes(0, 1).reshape(inputs, -1)
    products = compose(matrices.reshape(1, -1, inputs), side_by_side[np.newaxis])
    by_use = products.reshape(count, rows, uses, symbols).swapaxes(1, 2)
    return by_use.reshape(count, uses * rows, symbols)


def precoding_matrix(
    channel: ArrayLike,
    precoder: PrecoderChoice = "type2",
    es_n0_db: float | None = None,
    *,
    streams: int | None = None,
    qam: int = 16,
) -> Array:
    """U = V·P for channels (..., rx, tx), as `UnitaryPrecoder` or `PowerPrecoder` does it.

    U is complex (..., tx, streams) or, if P mixes I and Q, real and of twice the size.
    `qam` matters to the precoders that pair subchannels. A space-time code of n uses gives its
    whole map (..., n·tx, n·streams), with the antenna running fastest. A Y-code's U is for the
    points that `PowerPrecoder` maps QAM symbols to.

    >>> precoding_matrix([[1, 0], [0, 2]], "svd").real.tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    channels = matrix_stack("channel", channel, np.complex64)
    _, rx, tx = channels.shape
    link = Link(tx, rx, qam, streams, length=tx)  # a space-time code takes a use for each antenna
    precoding = Precoding(link, precoder, es_n0_db)
    precoders = precoding.matrices(channels, len(channels))
    if precoding.entry.spreading:
        precoders = spread(precoders, precoding.entry.spreading(link.streams))
    return precoders.reshape(*np.shape(channel)[:-2], *precoders.shape[1:])


def effective_channel(channel: ArrayLike, precoder: ArrayLike, diagonalize: bool = True) -> Array:
    """G = Wʰ·H·U, or H·U if not `diagonalize`, as `SvdChannel` computes it.

    For the map of a space-time code, G is that of all its channel uses: (I ⊗ Wʰ·H)·U. Such a G,
    and one in real form, remembers that for `achievable_rate` and the other analyses.

    >>> channel = [[1, 0], [0, 2j]]
    >>> effective_channel(channel, precoding_matrix(channel, "svd")).real.tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """
    channels, shape = matrix_stack("channel", channel, np.complex64), np.shape(precoder)
    tx = channels.shape[2]
    # A map has a row for each antenna in each of its channel uses, or two if it is in real form.
    mixes_iq = not np.iscomplexobj(precoder) and len(shape) > 1 and shape[-2] % (2 * tx) == 0
    precoders = matrix_stack("precoder", precoder, np.float32 if mixes_iq else np.complex64)
    uses, spare = divmod(shape[-2], 2 * tx if mixes_iq else tx)
    if shape[:-2] != np.shape(channel)[:-2] or spare or uses not in (1, tx):
        raise ValueError(f"each channel needs a precoder of {tx} rows, but they have shape {shape}")
    by_use = precoders.reshape(len(precoders) * uses, shape[-2] // uses, shape[-1])
    product = through_channel(channels.repeat(uses, axis=0), by_use, diagonalize)[1]
    product = product.reshape(len(precoders), uses * product.shape[1], product.shape[2])
    product = product.reshape(*shape[:-2], *product.shape[1:])
    return BlockChannel.of(product, uses, mixes_iq) if mixes_iq or uses > 1 else product


def usual_link(link: Link, fec: FecChoice | None) -> Link:
    """The link with room for a code in each codeword, if it was given no length."""
    if fec is None or link.has_length:
        return link
    return dataclasses.replace(link, length=DEFAULT_LENGTH)


def usual_receiver(
    link: Link, fec: FecChoice | None, precoder: Precoder | None = None, multicarrier: bool = False
) -> str:
    """The receiver that suits the code, and needs no more feedback than the precoder does."""
    if precoder and precoder.pre_inversion:
        return "per-user"
    if precoder and precoder.points:
        return "ml"
    if precoder and precoder.loads_bits:
        return "soft-mmse"
    if not multicarrier:
        return "if" if fec is None or code_entry(fec).lattice_rate else "soft"
    # soft-if feeds back A, which only a transmitter that knows the channel gets for nothing.
    knows_channel = precoder and precoder.needs_channel and not precoder.codebook
    return "soft-if" if knows_channel and link.qam > 2 else "soft-fast"
