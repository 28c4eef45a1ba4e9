"""Binary codes: the `Code` type, and 802.11's convolutional code as plain functions.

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
from gr_upif.coding.convolutional import TAIL as TAIL
from gr_upif.coding.convolutional import Convolutional as Convolutional
from gr_upif.coding.convolutional import decoded as decoded

__all__ = ["RATES", "Code", "coded_length", "decode", "encode", "message_length"]
