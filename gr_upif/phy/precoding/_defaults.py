"""What a link takes unless told. Sweeps, the command and the ready-made blocks all ask here."""

import dataclasses

from gr_upif._settings import Link
from gr_upif.phy.coded_modulation import DEFAULT_LENGTH, FecChoice, code_entry
from gr_upif.phy.precoding._entry import Precoder


def usual_link(link: Link, fec: FecChoice | None) -> Link:
    """The link with room for a code in each codeword, if it was given no length."""
    if fec is None or link.has_length:
        return link
    return dataclasses.replace(link, length=DEFAULT_LENGTH)


def usual_receiver(
    link: Link, fec: FecChoice | None, precoder: Precoder | None = None, multicarrier: bool = False
) -> str:
    """The receiver that suits the code, and needs no more feedback than the precoder does."""
    if precoder and precoder.pre_inversion:
        return "per-user"
    if precoder and precoder.points:
        return "ml"
    if precoder and precoder.loads_bits:
        return "soft-mmse"
    if not multicarrier:
        return "if" if fec is None or code_entry(fec).lattice_rate else "soft"
    # soft-if feeds back A, which only a transmitter that knows the channel gets for nothing.
    knows_channel = precoder and precoder.needs_channel and not precoder.codebook
    return "soft-if" if knows_channel and link.qam > 2 else "soft-fast"
