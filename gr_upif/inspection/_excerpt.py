"""A bounded part of a recording under one choice of settings, and the frames in it."""

import contextlib
import functools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gr_upif import ofdm, wifi
from gr_upif._types import Array
from gr_upif.inspection._levels import block_powers
from gr_upif.modem import BurstFormat, Reception
from gr_upif.recordings import Recording, Settings, Tuner

MAX_SAMPLES, _MAX_PLACES = 1 << 21, 8  # at 20 MS/s, a beacon interval from each place
_LARGEST = 1e12  # of a sample, so that its square is finite


@dataclass(frozen=True)
class Excerpt:
    """`samples` (time, antennas) are the recording's own, from its sample `first` on."""

    settings: Settings
    recording: Recording
    first: int
    samples: Array

    def tuned(self, tuner: Tuner) -> "Excerpt":
        settings = replace(self.settings, tuner=tuner)
        return replace(self, settings=settings, recording=replace(self.recording, tuner=tuner))

    @functools.cached_property
    def channel(self) -> Array:
        """The samples as the receiver gets them."""
        tuner, recording = self.settings.tuner, self.recording
        return np.concatenate(list(tuner.tune([self.samples], recording.rate, recording.antennas)))

    @functools.cached_property
    def decoded(self) -> tuple[list[wifi.Frame], Counter[str]]:
        """The frames, and the causes of those that were seen but not decoded."""
        receiver = wifi.Receiver(self.recording.antennas, keep_symbols=True)
        return receiver.feed(self.channel) + receiver.flush(), receiver.skipped

    @functools.cached_property
    def link_bursts(self) -> list[Reception]:
        """The packet modem's, which Wi-Fi's receiver counts as bad headers."""
        if self.decoded[1].total() + len(self.frames) - len(self.good) <= len(self.good):
            return []
        modem = ofdm.FrontEnd(BurstFormat(self.settings.tuner.bandwidth), self.recording.antennas)
        return [r for r in modem.feed(self.channel) + modem.flush() if isinstance(r, Reception)]

    @property
    def frames(self) -> list[wifi.Frame]:
        return self.decoded[0]

    @property
    def good(self) -> list[wifi.Frame]:
        return [frame for frame in self.frames if any(mpdu.fcs_ok for mpdu in frame.mpdus)]


def read_excerpt(settings: Settings) -> Excerpt:
    """From the first of a few places whose peak is within 10 dB of the highest."""
    recording = settings.open()
    if recording.length is None:
        raise ValueError("a pipe cannot be read twice: save a tenth of a second to a file")
    length = MAX_SAMPLES // min(recording.antennas, 4)
    count = min(-(-recording.length // length), _MAX_PLACES)
    places = np.linspace(0, max(recording.length - length, 0), count).astype(int).tolist()
    first = 0
    if count > 1:
        peaks = np.array([block_powers(_read(recording, at, length), 256).max() for at in places])
        first = places[np.argmax(peaks >= peaks.max() / 10)]
    return Excerpt(settings, recording, first, _read(recording, first, length))


def _read(recording: Recording, first: int, length: int) -> Array:
    with contextlib.closing(recording.after(first).chunks(length)) as chunks:
        samples = next(chunks)
    parts = samples.view(np.float32)
    with np.errstate(invalid="ignore"):
        parts[~(abs(parts) < _LARGEST)] = 0
    return samples
