"""Low-density parity-check codes: 802.11n's, and a user's own."""

from gr_upif.coding.ldpc._ldpc import AnyLengthLdpc, Ldpc, LdpcPacket, wifi_code
