"""The three symbols after the preamble, which say what kind of frame it is."""

import functools

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.ofdm import BAD_HEADER
from gr_upif.wifi._headers import Header, crc_holds, read_ht_sig, read_l_sig
from gr_upif.wifi._scrambler import scramble, seeds_of
from gr_upif.wifi._values import HEADER_MODE, decode_fields, pilots

_PILOTS = pilots(HEADER_MODE, -1, 3)


def read_headers(bursts: ofdm.Bursts) -> list[Header | str]:
    """The header of each frame that we can decode, or the name of what it is instead."""
    values = ofdm.combined(bursts, HEADER_MODE.grid, _PILOTS)
    on_q = -np.square(values).real.sum(axis=2)
    fields = _Fields(values)
    return [_read_header(fields, row, *each) for row, each in enumerate(on_q.tolist())]


class _Fields:
    """Each way to read the symbols, decoded for all the frames when one first needs it."""

    def __init__(self, values: Array) -> None:
        self._values = values

    @functools.cached_property
    def l_sig(self) -> list[int]:
        return decode_fields(self._values[:, :1].real)

    @functools.cached_property
    def repeated_l_sig(self) -> list[int]:
        return decode_fields(self._values[:, 1:2].real)

    @functools.cached_property
    def ht_sig(self) -> list[int]:
        return decode_fields(self._values[:, 1:].imag)

    @functools.cached_property
    def greenfield_ht_sig(self) -> list[int]:
        return decode_fields(self._values[:, :2].imag)


def _read_header(
    fields: _Fields, row: int, first: float, second: float, third: float
) -> Header | str:
    """Each format turns its own choice of the three symbols onto Q.

    The numbers are each one's energy there less that on I, and in noise one within `doubt` of
    zero may lie on either.
    """
    doubt = abs(first) / 2
    if first > 0 and second > 0 and crc_holds(fields.greenfield_ht_sig[row]):
        return "greenfield"
    if min(second, third) < doubt:  # QAM data may look a little like HT-SIG, and pass its CRC
        legacy = read_l_sig(fields.l_sig[row])
        if first < 0 and legacy and legacy.mode.qam > 2:
            return legacy
    if first < 0 and second > -doubt and max(second, third) > 0:
        header = read_ht_sig(fields.ht_sig[row])
        if header != BAD_HEADER or second + third > doubt:
            return header
    l_sig = fields.l_sig[row]
    legacy = read_l_sig(l_sig)
    if legacy is None or legacy.mode is not HEADER_MODE:
        return legacy or BAD_HEADER
    if max(second, third) > doubt:
        return "VHT" if second < 0 else BAD_HEADER
    if fields.repeated_l_sig[row] == l_sig and not _may_be_service(l_sig):
        return "HE" if legacy.size % 3 else "EHT"
    return legacy


def _may_be_service(bits: int) -> bool:
    """Whether a legacy frame's data could start so, and repeat its L-SIG by chance."""
    octets = np.array([bits & 255, bits >> 8 & 255], np.uint8)
    return not scramble(octets, seeds_of(octets[:1])).any()
