"""One batch of 802.11n frames: through a model of the air, and through each scheme's receiver."""

import itertools
import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from gr_upif import wifi
from gr_upif._checks import whole_number
from gr_upif._link import Link
from gr_upif._types import Array
from gr_upif.experiments.trials._batches import batch_generator
from gr_upif.experiments.trials._channels import Channels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._setup import AIR_NUMBERS, FCS_BYTES, Setup
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.ofdm import SIZE
from gr_upif.phy.channels import Emulator
from gr_upif.phy.precoding import Precoding

# The noise in the empty tones does no harm.
_TONE_GAIN_DB = 10 * math.log10(SIZE / len(wifi.HT_TONES))
# What `Air` takes, for a measured channel of next to no power.
_DECIBELS = -100, 100


def frame_link(mcs: int, tx: int | None, rx: int | None) -> Link:
    mode = wifi.checked_mode(whole_number("mcs", mcs, 0, 31), None, False)
    tx, rx = (mode.streams if count is None else count for count in (tx, rx))
    tx = whole_number(f"tx, at MCS {mcs},", tx, mode.streams, 4)
    rx = whole_number(f"rx, at MCS {mcs},", rx, mode.streams, 8)
    return Link(tx, rx, mode.qam, mode.streams)


def check_frame_scheme(setup: Setup, scheme: Scheme) -> None:
    """Let the air refuse what it cannot do, before any work starts."""
    link = setup.link
    _air(setup, 0, np.ones((1, link.rx, link.tx)) if setup.channels else None, 0)
    if scheme.precoder.mixes_iq or scheme.precoder.maps_symbols:
        raise ValueError(
            f"a frame is steered by a complex matrix, which {scheme.precoder.name} is not"
        )


def frame_outcomes(
    setup: Setup, schemes: Sequence[Scheme], frames: range, recorded: Channels | None
) -> Iterator[Outcome]:
    """For schemes that share a transmitter. Each frame has random numbers of its own."""
    measured = [None] * len(frames) if recorded is None else list(recorded.actual)
    places = list(zip(frames, measured, strict=True))
    psdus = [_psdu(setup, index) for index in frames]
    sent = [
        wifi.transmit(psdu, setup.mcs, steering=_steering(setup, schemes[0], *place))
        for psdu, place in zip(psdus, places, strict=True)
    ]
    for es_n0_db, group in itertools.groupby(schemes, attrgetter("es_n0_db")):
        heard = [
            _air(setup, *place, es_n0_db).burst(samples)
            for samples, place in zip(sent, places, strict=True)
        ]
        for scheme in group:
            found = (wifi.receive(samples, receiver=scheme.receiver) for samples in heard)
            errors = np.array(list(map(_bit_errors, psdus, found)))
            yield Outcome(errors, np.zeros(len(frames), np.bool_))


def _psdu(setup: Setup, index: int) -> bytes:
    size = setup.data_bits // 8 - FCS_BYTES
    return wifi.append_fcs(batch_generator(setup, "bits", index).bytes(size))


def _air(setup: Setup, index: int, measured: Array | None, es_n0_db: float) -> Emulator:
    """The air scales its channels to a gain of 1, so a measured one's own goes into the levels."""
    link, gain_db = setup.link, _gain_db(measured)
    options: dict[str, Any] = {name: getattr(setup, name) for name in (*AIR_NUMBERS, "evm_db")}
    options = {name: value for name, value in options.items() if value is not None}
    if setup.dc_db is not None:
        options["dc_db"] = min(setup.dc_db - gain_db, _DECIBELS[1])
    snr_db = max(es_n0_db + 10 * math.log10(link.streams) + gain_db, _DECIBELS[0])
    seed = int(batch_generator(setup, "air", index).integers(2**63))
    channel: Any = setup.air
    if measured is not None:  # the noise of a dead channel drowns whatever stands in for it
        channel = (measured if measured.any() else np.ones_like(measured))[np.newaxis]
    return Emulator(link.tx, link.rx, channel, snr_db=snr_db, seed=seed, **options)


def _gain_db(measured: Array | None) -> float:
    power = 1.0 if measured is None else float(np.mean(np.abs(measured) ** 2))
    return 10 * math.log10(max(power, 1e-40))


def _steering(setup: Setup, scheme: Scheme, index: int, measured: Array | None) -> Array | None:
    es_n0_db = scheme.es_n0_db + _TONE_GAIN_DB
    if not scheme.precoder.needs_channel:
        return np.asarray(Precoding(setup.link, scheme.precoder, es_n0_db).matrices(None, 1)[0])
    response = _air(setup, index, measured, 0).response(wifi.HT_TONES)
    response = (response * 10 ** (_gain_db(measured) / 20)).astype(np.complex64)
    return wifi.steering(setup.link, scheme.precoder, response, es_n0_db, scheme.receiver)


def _bit_errors(psdu: bytes, found: list[wifi.Frame]) -> int:
    sent = int.from_bytes(psdu, "big")
    counts = (
        (int.from_bytes(frame.psdu, "big") ^ sent).bit_count()
        for frame in found
        if len(frame.psdu) == len(psdu)
    )
    return min(counts, default=4 * len(psdu))
