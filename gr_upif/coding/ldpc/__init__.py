"""Low-density parity-check codes: 802.11n's, and a user's own."""

from gr_upif.coding.ldpc._any_length import AnyLengthLdpc
from gr_upif.coding.ldpc._ldpc import Ldpc, LdpcPacket, wifi_code

__all__ = ["AnyLengthLdpc", "Ldpc", "LdpcPacket", "wifi_code"]
