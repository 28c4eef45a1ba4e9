"""GNU Radio's PDUs: a dictionary of metadata, paired with a vector of bytes."""

from typing import Any

import numpy as np
import pmt

from gr_upif.gnuradio._pmt import from_vector, to_pmts, to_vector


def to_pdu(metadata: dict[str, Any], data: bytes) -> Any:
    """Arrays become vectors that are flat by rows, and None is left out."""
    fields = pmt.make_dict()
    for key, value in metadata.items():
        if value is not None:
            array = np.asarray(value)
            item = pmt.from_long(int(value)) if array.dtype.kind == "i" else to_pmts(array[None])[0]
            fields = pmt.dict_add(fields, pmt.intern(key), item)
    return pmt.cons(fields, to_vector(np.frombuffer(data, np.uint8)))


def from_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata, still as a PMT, and the bytes. A bare vector of bytes passes too."""
    is_pdu = pmt.is_pair(message)
    fields, data = (pmt.car(message), pmt.cdr(message)) if is_pdu else (pmt.PMT_NIL, message)
    if not pmt.is_u8vector(data) or not pmt.length(data):
        raise ValueError("a message must be a PDU of one byte or more")
    packet = np.asarray(from_vector(data)).tobytes()
    return fields if pmt.is_dict(fields) else pmt.make_dict(), packet
