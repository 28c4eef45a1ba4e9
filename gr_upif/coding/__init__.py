"""Binary codes: the `Code` type, LDPC, and 802.11's convolutional code functions.

>>> from gr_upif import coding
>>> sent = coding.encode([1, 0, 1, 1], "3/4")
>>> llrs = 2.0 * sent - 1  # positive means 1
>>> llrs[2] *= -0.5
>>> coding.decode(llrs, "3/4").tolist()
[1, 0, 1, 1]
"""

from gr_upif.coding._code import Code, checked_bits
from gr_upif.coding._convolutional import (
    RATES,
    Convolutional,
    coded_length,
    decode,
    decoded,
    encode,
    message_length,
)
from gr_upif.coding.ldpc import AnyLengthLdpc, Ldpc, LdpcPacket, wifi_code

__all__ = ["RATES", "Code", "Ldpc", "coded_length", "decode", "encode", "message_length"]
