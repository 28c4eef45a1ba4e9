"""The blocks at either end of a link, under a code's entry or under none."""

from typing import Any

from gr_upif._link import Link
from gr_upif.blocks._named import named_receiver
from gr_upif.blocks.fec_decoder import FecDecoder
from gr_upif.blocks.fec_encoder import FecEncoder
from gr_upif.blocks.lattice_encoder import LatticeEncoder
from gr_upif.blocks.lattice_receiver import LatticeReceiver
from gr_upif.blocks.qam_demapper import QamDemapper
from gr_upif.blocks.qam_mapper import QamMapper
from gr_upif.phy.coded_modulation import FecChoice, check_receiver, code_entry
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.stream import Block


def bits_to_symbols(link: Link, fec: FecChoice | None) -> list[Block]:
    if fec is None:
        return [QamMapper(link)]
    entry = code_entry(fec)
    if entry.lattice_rate:
        return [LatticeEncoder(link, entry.lattice_rate)]
    return [FecEncoder(link, entry), QamMapper(link)]


def samples_to_bits(
    link: Link, fec: FecChoice | None, receiver: ReceiverChoice, **options: Any
) -> list[Block]:
    """The receiver comes first, with those of the options that it takes."""
    check_receiver(fec, detector(receiver))
    if fec is None:
        return [named_receiver(link, receiver, **options), QamDemapper(link)]
    entry = code_entry(fec)
    if entry.lattice_rate:
        return [named_receiver(link, receiver, LatticeReceiver, rate=entry.lattice_rate, **options)]
    return [named_receiver(link, receiver, **options), FecDecoder(link, entry)]
