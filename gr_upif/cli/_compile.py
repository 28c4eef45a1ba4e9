"""`gr-upif compile`: every kernel now, so that none is compiled on the air.

Its tiny runs between them call every kernel that a link of so many antennas needs.
"""

import argparse
import contextlib
import itertools
import time

import numpy as np

from gr_upif import blocks, modem, wifi
from gr_upif._accel import COMPILED
from gr_upif._settings import Link, whole_number
from gr_upif.cli._progress import Bar
from gr_upif.cli._recording import counted
from gr_upif.lattice import REDUCTIONS
from gr_upif.phy.channels import Emulator
from gr_upif.phy.coded_modulation import CODES
from gr_upif.phy.detection import RECEIVERS
from gr_upif.phy.precoding import PRECODERS, usual_receiver
from gr_upif.recordings import Tuner
from gr_upif.stream import Pipeline


def run(arguments: argparse.Namespace) -> int:
    sizes = [whole_number("--antennas", size, 1, 8) for size in arguments.antennas]
    if not COMPILED:
        raise ValueError("Numba is missing or switched off, so nothing can be compiled")
    steps = [(size, name) for size in sizes for name in _WARM_UPS]
    with Bar() as bar:
        for done, (size, name) in enumerate(steps):
            status, start = f"{name}, {counted(size, 'antenna')}", time.monotonic()
            bar.report(done / len(steps), status)
            _WARM_UPS[name](size)
            print(f"{status}: {time.monotonic() - start:.1f} s", flush=True)
    return 0


def _wifi(antennas: int) -> None:
    """A frame through the emulator, and then any frame through any detector."""
    streams = min(antennas, 4)
    sent = wifi.transmit(bytes(100), 8 * streams - 5)
    faults = {"doppler_hz": 10, "carrier_offset_hz": 1e4, "clock_ppm": 20, "evm_db": -20}
    air = Emulator(streams, antennas, snr_db=40, renew=True, seed=0, **faults)
    wifi.receive(air.burst(sent))
    list(Tuner().tune([sent], 25e6, streams))
    for name, detector in RECEIVERS.items():
        if not detector.takes_integers:  # Wi-Fi has no pre-inversion
            wifi.Receiver(antennas, receiver=name, keep_symbols=True).compile()


def _packet_modem(antennas: int) -> None:
    modem.warm_up(min(antennas, 4))


def _precoders(antennas: int) -> None:
    link = Link(antennas, antennas)
    for name in PRECODERS:
        with contextlib.suppress(ValueError):  # not every precoder suits every link
            blocks.UnitaryPrecoder(link, name, 20).compile()


def _channels(antennas: int) -> None:
    link = Link(antennas, antennas, pilots=2 * antennas + 2, sounding=antennas)
    Pipeline(
        blocks.QamMapper(link),
        blocks.ChannelState(link, 1, seed=0, time_correlation=0.5),
    ).run(np.zeros((2, link.bits)))
    for block in (
        blocks.SvdChannel(link),
        blocks.Awgn(link),
        blocks.ChannelEstimator(link, 2),
        blocks.ChannelEstimator(link, mixes_iq=True),
        blocks.ChannelEstimator(link, covariance=True, remove_dc=True),
        blocks.Whitener(link, -25),
        blocks.ErrorRate(link, 2),
    ):
        block.compile()


def _receivers(antennas: int) -> None:
    link = Link(antennas, antennas)
    for name, equalized, reduction in itertools.product(RECEIVERS, (False, True), REDUCTIONS):
        detector = RECEIVERS[name].with_options(reduction=reduction)
        blocks.ReceiverBlock(link, detector, equalized=equalized).compile()
    blocks.QamDemapper(link).compile()


def _codes(antennas: int) -> None:
    link = Link(antennas, antennas, length=32)
    for name in CODES:
        receiving = blocks.samples_to_bits(link, name, usual_receiver(link, name))
        for block in *blocks.bits_to_symbols(link, name), *receiving:
            block.compile()


_WARM_UPS = {
    "Wi-Fi and the channel emulator": _wifi,
    "The packet modem": _packet_modem,
    "Precoders": _precoders,
    "Channels and their estimates": _channels,
    "Receivers": _receivers,
    "Codes": _codes,
}
