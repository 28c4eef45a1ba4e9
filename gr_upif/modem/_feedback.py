"""Feedback: a quantised precoder and the integer matrix A, for each group of subcarriers.

The receiver quantises V, chooses A for the channel times that very V·P, and sends both. So the
ends never depend on rounding alike. V goes as Givens angles, as in 802.11's compressed beamforming.
"""

import functools
from typing import NamedTuple

import numpy as np

from gr_upif import phy
from gr_upif._types import Array
from gr_upif.lattice import rotation
from gr_upif.modem._fields import Malformed, pack, size_of, unpack
from gr_upif.modem._header import FEEDBACK_BITS

MAX_GROUPS = 104

_PHASE_BITS, _TILT_BITS = 7, 5
_WIDTHS = (FEEDBACK_BITS, 2, 2, 8, 4)
_MAX_ENTRY = 127  # of A's real and imaginary parts


class Feedback(NamedTuple):
    number: int
    precoders: Array  # U = V·P, as (groups, antennas, streams)
    integers: Array  # A, as (groups, streams, streams)
    message: bytes


def group_of_each(subcarriers: Array, groups: int) -> Array:
    """The n-th lowest of N data subcarriers is in group ⌊n·groups/N⌋."""
    return np.asarray(subcarriers.argsort().argsort() * groups // len(subcarriers))


def design_feedback(number: int, roots: Array, streams: int) -> Feedback:
    """From each group's Σ·Vʰ (groups, antennas, antennas), strongest first, in noise of 1."""
    groups, _, antennas = roots.shape
    angles = _to_angles(roots[:, :streams].conj().transpose(0, 2, 1))
    precoders = _precoders(angles, antennas, streams)
    integers = phy.integer_forcing(roots @ precoders, float(streams)).integers.astype(np.complex64)
    entries = np.stack([integers.real, integers.imag], axis=-1).reshape(groups, -1).astype(int)
    if (too_large := abs(entries).max(axis=1) > _MAX_ENTRY).any():
        integers[too_large] = np.eye(streams)
        entries[too_large] = np.eye(streams, dtype=np.complex64).view(np.float32).ravel()
    width = int(np.maximum(entries, ~entries).max()).bit_length() + 1
    fields = np.concatenate([angles, entries], axis=1)
    bits = fields[:, :, None] >> np.arange(7, -1, -1) & 1
    message = pack((number, antennas - 1, streams - 1, groups, width), _WIDTHS)
    message += np.packbits(bits[:, _bits_used(antennas, streams, width)]).tobytes()
    return Feedback(number, precoders, integers, message)


def parse_feedback(message: bytes, antennas: int) -> Feedback:
    """For a transmitter with this many antennas."""
    number, last_antenna, last_stream, groups, width = unpack(message, _WIDTHS)
    streams = last_stream + 1
    fits = streams <= antennas == last_antenna + 1
    if not (number and fits and 1 <= groups <= MAX_GROUPS and 1 <= width <= 8):
        raise Malformed("feedback does not fit")
    used = _bits_used(antennas, streams, width)
    count, payload = groups * int(used.sum()), message[size_of(_WIDTHS) :]
    if len(payload) != (count + 7) // 8:
        raise Malformed("feedback has the wrong length")
    bits = np.zeros((groups, *used.shape), np.uint8)
    bits[:, used] = np.unpackbits(np.frombuffer(payload, np.uint8))[:count].reshape(groups, -1)
    fields = np.packbits(bits, axis=2)[:, :, 0].astype(int)
    angles, entries = np.split(fields, [len(used) - 2 * streams**2], axis=1)
    signed = (entries - (entries >> width - 1 << width)).astype(np.float32)
    integers = signed.view(np.complex64).reshape(groups, streams, streams)
    if (abs(abs(np.linalg.det(integers.astype(np.complex128))) - 1) > 0.1).any():
        raise Malformed("feedback has an A that is not unimodular")
    return Feedback(number, _precoders(angles, antennas, streams), integers, message)


def _planes(antennas: int, streams: int) -> list[tuple[int, int]]:
    return [(column, row) for column in range(streams) for row in range(column + 1, antennas)]


@functools.cache
def _bits_used(antennas: int, streams: int, width: int) -> Array:
    """Which of eight bits each of a group's fields sends: the angles, and then A."""
    widths = [_PHASE_BITS, _TILT_BITS] * len(_planes(antennas, streams)) + [width] * 2 * streams**2
    return np.asarray(np.arange(8, 0, -1) <= np.array(widths)[:, None])


def _to_angles(vectors: Array) -> Array:
    """The rotations that clear V below its diagonal. Each column's length and phase are left."""
    groups, antennas, streams = vectors.shape
    vectors, planes = vectors.copy(), _planes(antennas, streams)
    angles = np.empty((groups, len(planes), 2), int)
    for n, (column, row) in enumerate(planes):
        upper, lower = vectors[:, column, column], vectors[:, row, column]
        turns = np.angle(lower * upper.conj()) / (2 * np.pi)
        tilts = np.arctan2(abs(lower), abs(upper)) / (np.pi / 2)
        angles[:, n, 0] = np.rint(turns * 2**_PHASE_BITS) % 2**_PHASE_BITS
        angles[:, n, 1] = np.rint(tilts * (2**_TILT_BITS - 1))
        _rotate(vectors, column, row, angles[:, n], -1)
    return angles.reshape(groups, -1)


def _precoders(angles: Array, antennas: int, streams: int) -> Array:
    vectors = np.zeros((len(angles), antennas, streams), np.complex64)
    vectors[:, :streams] = rotation(streams)
    for n, (column, row) in reversed(list(enumerate(_planes(antennas, streams)))):
        _rotate(vectors, column, row, angles[:, 2 * n : 2 * n + 2], 1)
    return vectors


def _rotate(vectors: Array, upper: int, lower: int, angles: Array, sign: int) -> None:
    """Two rows by [[cos ψ, −sin ψ·e^−jφ], [sin ψ·e^jφ, cos ψ]], or by its inverse."""
    tilts = angles[:, 1:] * (sign * np.pi / 2 / (2**_TILT_BITS - 1))
    cos, sin = np.cos(tilts), np.sin(tilts) * np.exp(angles[:, :1] * (2j * np.pi / 2**_PHASE_BITS))
    first, second = vectors[:, upper], vectors[:, lower]
    vectors[:, upper], vectors[:, lower] = (
        cos * first - sin.conj() * second,
        sin * first + cos * second,
    )
