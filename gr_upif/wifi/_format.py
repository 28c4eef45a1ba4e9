"""802.11a/n as a front end's `FrameFormat`."""

from collections import defaultdict
from dataclasses import dataclass

from gr_upif import ofdm
from gr_upif.phy.detection import Detector
from gr_upif.wifi._decoding import attempts, layout_of, retried
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._headers import Header
from gr_upif.wifi._modes import HT_SHORT_START
from gr_upif.wifi._report import reports
from gr_upif.wifi._signal_field import read_headers


@dataclass(frozen=True)
class WifiFormat:
    detector: Detector
    keep_symbols: bool

    sample_rate = ofdm.SAMPLE_RATE
    max_cfo_hz = 0.0  # the STF's range is ample
    header_length = HT_SHORT_START

    def read_headers(self, bursts: ofdm.Bursts) -> list[Header | str]:
        antennas = len(bursts.samples)
        return [
            "too few antennas"
            if isinstance(each, Header) and each.mode.streams > antennas
            else each
            for each in read_headers(bursts)
        ]

    def decode(self, job: ofdm.Job[Header]) -> list[Frame | None]:
        """Frames with the same header go as one batch, but singly to a user's own detector."""
        batches = defaultdict(list)
        for row, (header, length) in enumerate(zip(job.headers, job.lengths, strict=True)):
            batches[header, length, row if self.detector.source else 0].append(row)
        frames: list[Frame | None] = [None] * len(job.headers)
        for (header, length, _), rows in batches.items():
            symbols, is_whole = header.symbols_in(length), length == header.length
            # The MPDUs that came before a cut can still be saved.
            if is_whole or (header.is_aggregate and header.mode.bytes_in(symbols) > 0):
                estimate = ofdm.estimate(job.bursts.take(rows), layout_of(header, symbols))
                decoded = self._frames(estimate, header, job.may_retry and is_whole)
                for row, frame in zip(rows, decoded, strict=True):
                    frames[row] = frame
        return frames

    def _frames(self, estimate: ofdm.Estimate, header: Header, may_retry: bool) -> list[Frame]:
        firsts = attempts(estimate, header, self.detector)
        frames = reports(estimate, header, firsts, self.keep_symbols)
        for row, first in enumerate(firsts):
            if may_retry and not first.is_good:
                better, attempt = retried(estimate.take([row]), first, header, self.detector)
                if attempt is not first:
                    (frames[row],) = reports(better, header, [attempt], self.keep_symbols)
        return frames
