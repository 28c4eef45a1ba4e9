"""802.11a/n as a front end's `FrameFormat`."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gr_upif import coding, ofdm
from gr_upif.phy.detection import Detector, detector
from gr_upif.wifi._decoding import Body, estimate_of, first_attempts, retried
from gr_upif.wifi._frame import Frame, reports
from gr_upif.wifi._headers import Header
from gr_upif.wifi._modes import HT_SHORT_START, ht_mode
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
        """Frames of one rate and a like length go as a batch, but singly to a user's detector."""
        batches = defaultdict(list)
        for row, (header, length) in enumerate(zip(job.headers, job.lengths, strict=True)):
            symbols = header.symbols_in(length)
            # The MPDUs that came before a cut can still be saved.
            if length == header.length or (
                header.is_aggregate and header.mode.bytes_in(symbols) > 0
            ):
                scale = max(symbols.bit_length() // 2, 3) if self.detector.is_builtin else row
                key = header.mode, header.extension_symbols, header.may_smooth, scale
                batches[key].append((symbols, header.size, row))
        frames: list[Frame | None] = [None] * len(job.headers)
        for batch in map(sorted, batches.values()):
            rows = [row for _, _, row in batch]
            bodies = [Body(job.headers[row], symbols) for symbols, _, row in batch]
            decoded = self._frames(job.bursts.take(rows), bodies, job.may_retry)
            for row, frame in zip(rows, decoded, strict=True):
                frames[row] = frame
        return frames

    def _frames(self, bursts: ofdm.Bursts, bodies: list[Body], may_retry: bool) -> list[Frame]:
        estimate, keep = estimate_of(bursts, bodies), self.keep_symbols
        measured = estimate.measurements()
        firsts = first_attempts(estimate, bodies, measured.snr, self.detector)
        frames = reports(estimate, measured, bodies, firsts, keep)
        for row, (first, body) in enumerate(zip(firsts, bodies, strict=True)):
            if not first.is_good and may_retry and body.is_whole:
                better, attempt = retried(estimate.take([row]), first, body, self.detector)
                if attempt is not first:
                    (frames[row],) = reports(better, better.measurements(), [body], [attempt], keep)
        return frames


def warm_up_decoding(antennas: int, receiver: str) -> None:
    """Call the kernels that follow synchronisation, with those that a frame needs last first."""
    mode, ones = ht_mode(8 * (min(antennas, 4) - 1), False, False), np.ones((1, antennas))
    header, length = Header(mode, 20), 4000
    noise = np.exp(1j * np.arange(antennas * length) ** 2).astype(np.complex64)
    channels = noise[-antennas * mode.streams :].reshape(1, antennas, -1)
    detector(receiver).llrs(channels.swapaxes(1, 2), channels, 4, 1.0)
    offsets = ofdm.Offsets(0 * ones, 0j * ones, ones, ones)
    bursts = ofdm.Bursts(noise.reshape(antennas, -1), 0, length, np.array([1000]), offsets)
    WifiFormat(detector(receiver), False).decode(ofdm.Job(bursts, (header,), (header.length,)))
    coding.Ldpc().decode(np.ones(1944))
