"""Wi-Fi frames and the packet modem's bursts, from one stream."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

from gr_upif import ofdm, wifi
from gr_upif._types import Array
from gr_upif.modem import BurstFormat, Reception


class Decoder:
    """The two share a preamble, so Wi-Fi's receiver takes each burst for a damaged frame.

    Bursts are sought until it has given more good frames than damaged ones, with no burst so far.
    """

    def __init__(self, receiver: wifi.Receiver, sample_rate: float) -> None:
        self._receiver = receiver
        self._modem = ofdm.FrontEnd(BurstFormat(sample_rate), receiver.antennas)
        self._seeks_bursts, self._has_bursts, self._good_less_bad = True, False, 0

    @property
    def skipped(self) -> Mapping[str, int]:
        return self._modem.skipped if self._has_bursts else self._receiver.skipped

    def decode(self, chunks: Iterable[Array], is_live: bool) -> Iterator[wifi.Frame | Reception]:
        for chunk in itertools.chain(chunks, [None]):
            frames = self._receiver.flush() if chunk is None else self._receiver.feed(chunk)
            if is_live:  # the next chunk may be long in coming
                frames += self._receiver.drain()
            self._good_less_bad += sum(1 if frame.fcs_ok else -1 for frame in frames)
            if not self._has_bursts and self._good_less_bad > self._receiver.skipped.total():
                self._seeks_bursts = False
            bursts = self._bursts(chunk) if self._seeks_bursts else []
            if self._has_bursts:  # a legacy header has one check bit, which many a burst passes
                frames = [frame for frame in frames if frame.fcs_ok or frame.mcs is not None]
            found: list[wifi.Frame | Reception] = [*frames, *bursts]
            yield from sorted(found, key=lambda each: each.start)

    def _bursts(self, chunk: Array | None) -> list[Reception]:
        results = self._modem.flush() if chunk is None else self._modem.feed(chunk)
        self._modem.skipped.update(cause for cause in results if isinstance(cause, str))
        bursts = [burst for burst in results if isinstance(burst, Reception)]
        self._has_bursts |= bool(bursts)
        return bursts
