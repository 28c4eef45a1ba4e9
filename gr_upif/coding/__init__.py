"""Binary codes: the `Code` type, LDPC, and 802.11's convolutional code as plain functions.

>>> from gr_upif import coding
>>> sent = coding.encode([1, 0, 1, 1], "3/4")
>>> llrs = 2.0 * sent - 1  # positive means 1
>>> llrs[2] *= -0.5
>>> coding.decode(llrs, "3/4").tolist()
[1, 0, 1, 1]
"""

from gr_upif.coding._arrays import checked_bits as checked_bits
from gr_upif.coding._code import Code
from gr_upif.coding.convolutional import RATES, coded_length, decode, encode, message_length
from gr_upif.coding.convolutional import Convolutional as Convolutional
from gr_upif.coding.convolutional import decoded as decoded
from gr_upif.coding.ldpc import AnyLengthLdpc as AnyLengthLdpc
from gr_upif.coding.ldpc import Ldpc
from gr_upif.coding.ldpc import LdpcPacket as LdpcPacket
from gr_upif.coding.ldpc import wifi_code as wifi_code

__all__ = ["RATES", "Code", "Ldpc", "coded_length", "decode", "encode", "message_length"]
