"""Feedback on the wire: a `Beamforming`, as Givens angles and the entries of A.

The receiver quantises U, chooses A for the channel times that very U, and sends both. So the ends
never depend on rounding alike, and the transmitter needs no word of which precoder it applies.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, rotation
from gr_upif.modem._fields import ANTENNAS, FEEDBACK_BITS
from gr_upif.ofdm import Fields, Malformed
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import (
    PRECODERS,
    Beamforming,
    PrecoderChoice,
    Precoding,
    Quantiser,
    precoder_entry,
)

MAX_GROUPS = 104

_RESOLUTION = 7
_HEAD = Fields(number=FEEDBACK_BITS, antennas=ANTENNAS, streams=ANTENNAS, groups=8, width=4)
_MORE = Fields(form=3, is_real=1, width=4)  # after a width of 0
_TYPE2, _UNITARY, _ANY = range(3)
_MAX_ENTRY = 127  # of A's real and imaginary parts


class Scheme:
    """The precoder that a receiver asks for, and the detector that it asks for it for."""

    def __init__(
        self,
        antennas: int = 2,
        precoder: PrecoderChoice = "type2",
        receiver: ReceiverChoice = "soft-if",
        reduction: ReductionChoice | None = None,
    ) -> None:
        self.receiver = detector(receiver).with_options(soft=True, reduction=reduction)
        entry = precoder_entry(precoder, Link(antennas, antennas))
        if entry.maps_symbols or entry.mixes_iq or entry.loads_bits or entry.pre_inversion:
            raise ValueError(
                f"the precoder {entry.name} is more than one complex matrix for each subcarrier,"
                " which is all that the modem feeds back"
            )
        if self.receiver.takes_integers and not self.receiver.pre_inverts:
            raise ValueError(f"{self.receiver.name} is for a downlink: use soft-if")
        self._choice, self._is_type2 = precoder, entry is PRECODERS["type2"]

    def precoded(self, roots: Array, streams: int) -> Array:
        """The channels that its feedback would make. Type II's need no design."""
        if self._is_type2:
            gains = np.linalg.norm(roots[:, :streams], axis=2)
            # A phase changes no SNR, and spares compiling the kernel for real channels.
            return np.asarray(1j * gains[:, :, None] * rotation(streams))
        return np.asarray(roots @ self.design(0, roots, streams).precoders)

    def design(self, number: int, roots: Array, streams: int, qam: int = 16) -> Beamforming:
        """From each group's Σ·Vʰ (groups, antennas, antennas), in noise of 1 at a power of 1."""
        link, entry = Link(roots.shape[2], roots.shape[1], qam, streams), PRECODERS["svd"]
        with suppress(ValueError):  # such as a matrix that is for another number of streams
            entry = precoder_entry(self._choice, link)
        if entry is not PRECODERS["type2"]:  # the one P that every transmitter knows
            entry = replace(entry, rotation=None, codebook=None, needs_channel=True)
        es_n0_db = -10 * math.log10(streams)
        precoding = Precoding(link, entry, es_n0_db, self.receiver, resolution=_RESOLUTION)
        chosen = precoding.beamforming(np.ascontiguousarray(roots, np.complex64), number)
        integers = precoding.no_integers(len(roots)) if chosen.integers is None else chosen.integers
        integers[abs(_parts(integers)).max(axis=1) > _MAX_ENTRY] = np.eye(integers.shape[1])
        return replace(chosen, integers=integers)


def pack_feedback(feedback: Beamforming) -> bytes:
    quantiser, codes, integers = feedback.quantiser, feedback.codes, feedback.integers
    assert quantiser and codes is not None and integers is not None
    entries, is_real = _parts(integers), integers.dtype.kind != "c"
    width = int(np.maximum(entries, ~entries).max()).bit_length() + 1
    form = _TYPE2 if quantiser.rotation is not None else _UNITARY if quantiser.is_unitary else _ANY
    is_usual = form == _TYPE2 and not is_real
    head = _HEAD.pack(
        number=feedback.number,
        antennas=quantiser.antennas,
        streams=quantiser.streams,
        groups=len(codes),
        width=width if is_usual else 0,
    )
    if not is_usual:
        head += _MORE.pack(form=form, is_real=is_real, width=width)
    bits = np.hstack([codes, entries])[:, :, None] >> np.arange(7, -1, -1) & 1
    return head + np.packbits(bits[:, _bits_used(quantiser, entries.shape[1], width)]).tobytes()


def parse_feedback(message: bytes, antennas: int) -> Beamforming:
    """For a transmitter with this many antennas."""
    number, theirs, streams, groups, width = _HEAD.unpack(message).values()
    form, is_real, payload = _TYPE2, False, message[_HEAD.size :]
    if not width:
        (form, is_real, width), payload = _MORE.unpack(payload).values(), payload[_MORE.size :]
    fits = streams <= antennas == theirs and form <= _ANY
    if not (number and fits and 1 <= groups <= MAX_GROUPS and 1 <= width <= 8):
        raise Malformed("feedback does not fit")
    p = rotation(streams).astype(np.complex128) if form == _TYPE2 else None
    quantiser = Quantiser(antennas, streams, _RESOLUTION, p, form != _ANY)
    size = 2 * streams if is_real else streams
    used = _bits_used(quantiser, 2 * streams * size, width)
    if len(payload) != ((count := groups * int(used.sum())) + 7) // 8:
        raise Malformed("feedback has the wrong length")
    bits = np.zeros((groups, *used.shape), np.uint8)
    bits[:, used] = np.unpackbits(np.frombuffer(payload, np.uint8))[:count].reshape(groups, -1)
    fields = np.packbits(bits, axis=2)[:, :, 0].astype(int)
    codes, entries = np.split(fields, [len(quantiser.widths)], axis=1)
    signed = (entries - (entries >> width - 1 << width)).astype(np.float32)
    integers = (signed if is_real else signed.view(np.complex64)).reshape(groups, size, size)
    if (abs(abs(np.linalg.det(integers.astype(np.complex128))) - 1) > 0.1).any():
        raise Malformed("feedback has an A that is not unimodular")
    precoders = quantiser.precoders(codes)
    return Beamforming(precoders, integers, number, count, quantiser, codes)


def _parts(integers: Array) -> Array:
    """The whole numbers (groups, count) that make up A, by rows and with I before Q."""
    parts = np.ascontiguousarray(integers).view(integers.real.dtype)
    return parts.reshape(len(integers), -1).astype(np.int64)


def _bits_used(quantiser: Quantiser, entries: int, width: int) -> Array:
    """Which of eight bits each of a group's fields sends: the angles, and then A."""
    widths = np.array(quantiser.widths + [width] * entries)
    return np.asarray(np.arange(8, 0, -1) <= widths[:, None])
