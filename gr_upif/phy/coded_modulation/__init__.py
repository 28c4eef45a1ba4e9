"""Forward error correction over a MIMO link: any binary code, interleaved, or the lattice code."""

from gr_upif.phy.coded_modulation._entries import (
    CODES,
    DEFAULT_LENGTH,
    CodeEntry,
    FecChoice,
    binary_code,
    check_receiver,
    code_entry,
    message_bits,
)
from gr_upif.phy.coded_modulation._interleaved import Interleaved
from gr_upif.phy.coded_modulation._lattice import (
    LatticeCode,
    decode_lattice,
    decode_layers,
    encode_lattice,
)
