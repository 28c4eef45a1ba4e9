"""The blocks at either end of a link, under a code's entry or under none."""

from typing import Any

from gr_upif._link import Link
from gr_upif.blocks._named import named_receiver
from gr_upif.blocks.conv_decoder import ConvDecoder
from gr_upif.blocks.conv_encoder import ConvEncoder
from gr_upif.blocks.lattice_encoder import LatticeEncoder
from gr_upif.blocks.lattice_receiver import LatticeReceiver
from gr_upif.blocks.qam_demapper import QamDemapper
from gr_upif.blocks.qam_mapper import QamMapper
from gr_upif.phy.coded_modulation import LatticeCode, check_receiver, code_entry
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.stream import Block


def bits_to_symbols(link: Link, fec: str | None) -> list[Block]:
    if fec is None:
        return [QamMapper(link)]
    code = code_entry(fec)
    if code.family is LatticeCode:
        return [LatticeEncoder(link, code.rate)]
    return [ConvEncoder(link, code.rate), QamMapper(link)]


def samples_to_bits(
    link: Link, fec: str | None, receiver: ReceiverChoice, **options: Any
) -> list[Block]:
    """The receiver comes first, with those of the options that it takes."""
    check_receiver(fec, detector(receiver))
    if fec is None:
        return [named_receiver(link, receiver, **options), QamDemapper(link)]
    code = code_entry(fec)
    if code.family is LatticeCode:
        return [named_receiver(link, receiver, LatticeReceiver, rate=code.rate, **options)]
    return [named_receiver(link, receiver, **options), ConvDecoder(link, code.rate)]
