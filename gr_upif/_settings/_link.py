"""The dimensions that all blocks of one link share."""

from dataclasses import dataclass, field

from gr_upif._settings._checks import one_of, switch, whole_number

MAX_ANTENNAS = 64
MAX_STREAMS = 8
MAX_USES = 1024
MAX_SUBCARRIERS = 8192
QAM_ORDERS = (2, 4, 16, 64, 256, 1024, 4096)


def constellation_name(qam: int) -> str:
    return "BPSK" if qam == 2 else f"{qam}-QAM"


@dataclass(frozen=True, init=False)
class Link:
    """The antennas, streams and constellation of a MIMO link.

    Args:
        tx, rx: Antennas on each side, 1 to 64.
        qam: Points of the square, Gray-labelled constellation, 4 to 4096, or 2 for BPSK.
        streams: Symbols in each channel use, 1 to 8. The default is min(tx, rx).
        length: Channel uses in a codeword, 1 to 1024. The default is `streams`, but a sweep
            with a code takes 300.
        pilots: Channel uses of precoded pilots ahead of each codeword, from which
            `ChannelEstimator` learns the effective channel: 0, or streams + 1 to 1024.
        sounding: Channel uses of unprecoded pilots ahead of those, from which it learns
            the physical channel to feed back: 0 or, given pilots, tx to 1024.
        subcarriers: Over OFDM, the data subcarriers that items take in turn, up to 8192. Feedback
            is then for groups of them.
        batch_tags: In GNU Radio, tags travel in batches between our own blocks, which is far
            faster where the channel changes often. True vouches that the stock blocks in
            between neither read tags nor drop items, and so batches through them too. False
            never batches.

    >>> link = Link(tx=2, rx=3, qam=16)
    >>> link.streams, link.length, link.bits
    (2, 2, 16)
    """

    tx: int
    rx: int
    qam: int
    streams: int
    length: int
    pilots: int
    sounding: int
    subcarriers: int | None = field(default=None, repr=False)
    batch_tags: bool | None = field(default=None, repr=False, compare=False)
    has_length: bool = field(default=True, init=False, repr=False, compare=False)  # it was given

    def __init__(
        self,
        tx: int = 2,
        rx: int = 2,
        qam: int = 16,
        streams: int | None = None,
        length: int | None = None,
        pilots: int = 0,
        sounding: int = 0,
        subcarriers: int | None = None,
        batch_tags: bool | None = None,
    ) -> None:
        tx = whole_number("Link: tx", tx, 1, MAX_ANTENNAS)
        rx = whole_number("Link: rx", rx, 1, MAX_ANTENNAS)
        one_of("Link: qam", qam, QAM_ORDERS)
        streams = whole_number(
            "Link: streams (min(tx, rx) unless given)",
            min(tx, rx) if streams is None else streams,
            1,
            min(tx, rx, MAX_STREAMS),
        )
        vars(self).update(has_length=length is not None)
        length = whole_number("Link: length", streams if length is None else length, 1, MAX_USES)
        if pilots != 0:
            # One use more than the channel takes leaves a residual that shows the noise.
            pilots = whole_number("Link: pilots, unless 0,", pilots, streams + 1, MAX_USES)
        if sounding != 0:
            if not pilots:
                raise ValueError("Link: sounding is read by ChannelEstimator, so give pilots too")
            sounding = whole_number("Link: sounding, unless 0,", sounding, tx, MAX_USES)
        if subcarriers is not None:
            subcarriers = whole_number("Link: subcarriers", subcarriers, 1, MAX_SUBCARRIERS)
        if batch_tags is not None:
            batch_tags = switch("Link: batch_tags, unless None,", batch_tags)
        vars(self).update(tx=tx, rx=rx, qam=int(qam), streams=streams, length=length)
        vars(self).update(pilots=int(pilots), sounding=int(sounding), subcarriers=subcarriers)
        vars(self).update(batch_tags=batch_tags)

    @property
    def bits_per_symbol(self) -> int:
        """Bits in one QAM symbol."""
        return self.qam.bit_length() - 1

    @property
    def symbols(self) -> int:
        """Data symbols in one codeword."""
        return self.streams * self.length

    @property
    def bits(self) -> int:
        """Data bits in one codeword."""
        return self.symbols * self.bits_per_symbol

    @property
    def uses(self) -> int:
        """Channel uses that one item takes on the air: sounding, pilots and codeword."""
        return self.sounding + self.pilots + self.length


def checked_link(link: object) -> Link:
    if not isinstance(link, Link):
        raise ValueError(f"link must be a gr_upif.Link, not {link!r}")
    return link
