"""What the two ends of a binary code share: which codewords are interleaved together."""

import itertools
from collections.abc import Iterable, Iterator

from gr_upif._settings import Link, switch
from gr_upif.phy.coded_modulation import FecChoice, Interleaved, binary_code
from gr_upif.stream import Block

_MAX_FRAME_BITS = 1 << 24


class FecBlock(Block):
    def __init__(self, link: Link, fec: FecChoice, spread: bool) -> None:
        self.adopt_link(link)
        with self.checking_arguments():
            self._code = Interleaved.for_link(link, binary_code(fec))
            self.frame = (link.subcarriers or 1) if switch("spread", spread) else 1
            if self.frame * link.bits > _MAX_FRAME_BITS:
                raise ValueError(
                    f"a frame has {self.frame * link.bits:,} bits, above the limit of"
                    f" {_MAX_FRAME_BITS:,} to interleave: shorten the link, or give spread=False"
                )

    def _runs(self, count: int, cuts: Iterable[int] = ()) -> Iterator[tuple[slice, int]]:
        """The next items, as rows whose frames are all of one size, which a cut may shorten."""
        for start, stop in itertools.pairwise(sorted({0, count, *cuts})):
            first = min(start + -(self.position + start) % self.frame, stop)
            last = max(self.whole_frames(stop), first)
            runs = (
                (start, first, first - start),
                (first, last, self.frame),
                (last, stop, stop - last),
            )
            yield from ((slice(low, high), size) for low, high, size in runs if low < high)
