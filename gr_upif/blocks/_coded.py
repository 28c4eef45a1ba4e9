"""The blocks at either end of a link, under a code's entry or under none."""

from typing import Any

from gr_upif._settings import Link
from gr_upif.blocks._receiver import ReceiverBlock
from gr_upif.blocks.fec import FecDecoder, FecEncoder
from gr_upif.blocks.lattice_code import LatticeEncoder, LatticeLayers
from gr_upif.blocks.qam import QamDemapper, QamMapper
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
    link: Link,
    fec: FecChoice | None,
    receiver: ReceiverChoice,
    es_n0_db: float | None = None,
    equalized: bool = False,
    **options: Any,
) -> list[Block]:
    """The receiver comes first, with those of the options that its detector has."""
    check_receiver(fec, detector(receiver))
    entry = None if fec is None else code_entry(fec)
    chosen = detector(receiver).with_options(**options)
    if entry is None:
        return [ReceiverBlock(link, chosen, es_n0_db, equalized), QamDemapper(link)]
    if entry.lattice_rate:
        return [LatticeLayers(link, chosen, entry.lattice_rate, es_n0_db)]
    return [ReceiverBlock(link, chosen.with_options(soft=True), es_n0_db), FecDecoder(link, entry)]
