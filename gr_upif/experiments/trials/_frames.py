"""802.11n frames: through the channel emulator, and through each scheme's receiver."""

import itertools
import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from gr_upif import wifi
from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.experiments.trials._setup import FrameSetup, SettingError
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.experiments.trials._trial import Scheme, Trial
from gr_upif.phy.channels import EMULATED, Emulator
from gr_upif.phy.precoding import Precoding, precoder_entry

_FCS_BYTES = 4
_MANY_FRAMES = 5000  # some seconds of work, which repay the start of processes
_SUBCARRIERS = wifi.HT_TONES
# The noise in the 8 empty subcarriers does no harm.
_SUBCARRIER_GAIN_DB = 10 * math.log10(64 / len(_SUBCARRIERS))
# Levels against the mean signal, and the most that the emulator takes.
_LEVELS = {"dc_db": 100, "spur_db": 100, "interferer_db": 40, "clip_db": 100}


def frame_link(mcs: int, tx: int | None, rx: int | None) -> Link:
    mode = wifi.checked_mode(whole_number("mcs", mcs, 0, 31))
    tx, rx = (mode.streams if count is None else count for count in (tx, rx))
    tx = whole_number(f"tx, at MCS {mcs},", tx, mode.streams, 4)
    rx = whole_number(f"rx, at MCS {mcs},", rx, mode.streams, 8)
    return Link(tx, rx, mode.qam, mode.streams)


class FrameTrial(Trial):
    """Each frame has random numbers of its own."""

    setup: FrameSetup

    @property
    def frequencies(self) -> Array:
        return np.asarray(_SUBCARRIERS * wifi.SAMPLE_RATE / 64)

    def prefers_processes(self, cores: int, codewords: int) -> bool:
        """Much of a frame's time is Python's own, which threads cannot share."""
        return cores > 1 and codewords > _MANY_FRAMES

    def sizes(self) -> tuple[int, int]:
        mode = wifi.checked_mode(self.setup.mcs, ldpc=self.setup.ldpc)
        if not _FCS_BYTES < (size := self.setup.frame_bytes or 0) <= mode.max_bytes:
            span = f"{_FCS_BYTES + 1} to {mode.max_bytes}"
            raise SettingError("frame_bytes", f"must be from {span}, not {size}")
        return 8 * size, mode.length_for(size)

    def check(self, scheme: Scheme) -> None:
        link = self.setup.link
        self._emulator(0, np.ones((1, link.rx, link.tx)) if self.setup.channels else None, 0)
        precoder_entry(scheme.precoder, link)
        if scheme.precoder.mixes_iq or scheme.precoder.maps_symbols:
            raise ValueError(
                f"a frame is beamformed by a complex matrix, which {scheme.precoder.name} is not"
            )
        wifi.Receiver(link.rx, receiver=scheme.receiver)

    def feedback_bits(self, scheme: Scheme) -> int | None:
        """A frame has no place for A."""
        bits = Precoding(self.setup.link, scheme.precoder, scheme.es_n0_db).feedback_bits
        return bits and bits * len(_SUBCARRIERS)

    def outcomes(self, schemes: Sequence[Scheme], span: range) -> Iterator[Outcome]:
        places = [(index, self._given(index, span)) for index in span]
        mcs, ldpc = self.setup.mcs, self.setup.ldpc
        psdus = [self._psdu(index) for index in span]
        sent = [
            wifi.transmit(psdu, mcs, ldpc=ldpc, steering=self._steering(schemes[0], *place))
            for psdu, place in zip(psdus, places, strict=True)
        ]
        for es_n0_db, group in itertools.groupby(schemes, attrgetter("es_n0_db")):
            received = [
                self._emulator(*place, es_n0_db).burst(samples)
                for samples, place in zip(sent, places, strict=True)
            ]
            for scheme in group:
                receiver = self.patient(scheme.receiver)
                found = (wifi.receive(samples, receiver=receiver) for samples in received)
                errors = np.array(list(map(_bit_errors, psdus, found)))
                yield Outcome(errors, np.zeros(len(span), np.bool_))

    def _psdu(self, index: int) -> bytes:
        size = self.setup.data_bits // 8 - _FCS_BYTES
        return wifi.append_fcs(self.setup.generator("bits", index).bytes(size))

    def _given(self, index: int, span: range) -> Array | None:
        """A frame's channel, if it is measured or from a user's model."""
        if self.function:
            rng = self.setup.generator("channels", index)
            return np.asarray(self.model.draw(rng, 1, self.frequencies)[0])
        return self.recorded and self.model.with_gains(self.recorded.actual[index - span.start])

    def _emulator(self, index: int, given: Array | None, es_n0_db: float) -> Emulator:
        """It scales a given channel to a gain of 1, so that one's own goes into the levels."""
        setup, link, gain_db = self.setup, self.setup.link, _gain_db(given)
        options: dict[str, Any] = {name: getattr(setup, name) for name in EMULATED}
        for name, most in _LEVELS.items():
            if options[name] is not None:
                options[name] = max(min(options[name] - gain_db, most), -100)
        snr_db = max(es_n0_db + 10 * math.log10(link.streams) + gain_db, -100)
        seed = int(setup.generator("air", index).integers(2**63))
        channel: Any = self.model.profile
        if given is not None:  # the noise of a dead channel drowns whatever stands in for it
            channel = (given if given.any() else np.ones_like(given))[np.newaxis]
            options["user_power_db"] = None
        return Emulator(link.tx, link.rx, channel, snr_db=snr_db, seed=seed, **options)

    def _steering(self, scheme: Scheme, index: int, given: Array | None) -> Array | None:
        link, es_n0_db = self.setup.link, scheme.es_n0_db + _SUBCARRIER_GAIN_DB
        if not scheme.precoder.needs_channel:
            return np.asarray(Precoding(link, scheme.precoder, es_n0_db).matrices(None, 1)[0])
        response = self._emulator(index, given, 0).response(_SUBCARRIERS)
        response = (response * 10 ** (_gain_db(given) / 20)).astype(np.complex64)
        return wifi.steering(link, scheme.precoder, response, es_n0_db, scheme.receiver)


def _gain_db(given: Array | None) -> float:
    power = 1.0 if given is None else float(np.mean(np.abs(given) ** 2))
    return 10 * math.log10(max(power, 1e-40))


def _bit_errors(psdu: bytes, found: list[wifi.Frame]) -> int:
    sent = int.from_bytes(psdu, "big")
    counts = (
        (int.from_bytes(frame.psdu, "big") ^ sent).bit_count()
        for frame in found
        if len(frame.psdu) == len(psdu)
    )
    return min(counts, default=4 * len(psdu))
