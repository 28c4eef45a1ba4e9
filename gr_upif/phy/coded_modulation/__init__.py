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
from gr_upif.phy.coded_modulation._functions import decode_lattice, encode_lattice
from gr_upif.phy.coded_modulation._interleaved import Interleaved
from gr_upif.phy.coded_modulation._lattice import LatticeCode
from gr_upif.phy.coded_modulation._lattice_decoder import decode_layers

__all__ = [
    "CODES",
    "DEFAULT_LENGTH",
    "CodeEntry",
    "FecChoice",
    "Interleaved",
    "LatticeCode",
    "binary_code",
    "check_receiver",
    "code_entry",
    "decode_lattice",
    "decode_layers",
    "encode_lattice",
    "message_bits",
]
