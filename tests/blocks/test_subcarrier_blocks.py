import numpy as np
import pytest

import gr_upif as upif
from tests.support import gaussian, random_bits


class Multipath(upif.SyncBlock):
    """A fixed channel on each FFT bin, a phase for each OFDM symbol, and noise."""

    def __init__(self, link, size, es_n0_db, phase=lambda symbols: 0 * symbols):
        super().__init__((np.complex64, link.tx * size), (np.complex64, link.rx * size))
        self._rng, self._phase = np.random.default_rng(1), phase
        taps = gaussian(self._rng, link.rx, link.tx, 6) / 6**0.5
        self._channel, self._noise = np.fft.fft(taps, size), 10 ** (-es_n0_db / 20)

    def run(self, items, tags):
        sent = items.reshape(len(items), 1, *self._channel.shape[1:])
        turns = np.exp(1j * self._phase(self.position + np.arange(len(items))))
        received = turns[:, None] * (sent * self._channel).sum(axis=2).reshape(len(items), -1)
        return received + self._noise * gaussian(self._rng, *received.shape)


def bit_error_rate(link, size, channel, frames, feedback=False, **layout):
    """Of all frames but the first, which has had no feedback."""
    chain = upif.Pipeline(
        upif.QamMapper(link),
        upif.UnitaryPrecoder(link, "type2" if feedback else "none", feedback=feedback),
        upif.SubcarrierMapper(link, size, **layout),
        channel,
        upif.SubcarrierDemapper(link, size, **layout),
        upif.ChannelEstimator(link),
        upif.IfReceiver(link),
        upif.QamDemapper(link),
    )
    bits = random_bits(link, frames * link.subcarriers)
    return (chain.run(bits).items != bits)[link.subcarriers :].mean()


@pytest.mark.parametrize(("subcarriers", "size"), [(48, 64), (52, 64), (96, 128), (7, 45)])
def test_feedback_gains_on_any_number_of_subcarriers(subcarriers, size):
    link = upif.Link(4, 2, length=32, pilots=8, sounding=8, subcarriers=subcarriers)
    closed, opened = (
        bit_error_rate(link, size, Multipath(link, size, 17), 1000 // subcarriers, feedback)
        for feedback in (True, False)
    )
    assert closed < opened / 10


PHASES = {
    "1 kHz at 20 MS/s": lambda symbols: 2 * np.pi * 1e3 * 4e-6 * symbols,
    "-20 kHz": lambda symbols: -2 * np.pi * 20e3 * 4e-6 * symbols,
    "phase noise": lambda symbols: 0.3 * np.sin(symbols / 5) + 0.2 * np.sin(symbols / 1.7),
}


@pytest.mark.parametrize("name", PHASES)
def test_the_common_phase_is_tracked(name):
    link = upif.Link(length=32, pilots=8, subcarriers=48)
    steady, tracked, untracked = (
        bit_error_rate(link, 64, Multipath(link, 64, 22, *phase), 20, **layout)
        for phase, layout in [
            ((), {"pilots": ()}),
            ([PHASES[name]], {}),
            ([PHASES[name]], {"pilots": ()}),
        ]
    )
    assert tracked < 1.5 * steady and 3 * steady < untracked


@pytest.mark.parametrize("chunk", [1, 5, None])
def test_items_come_back_in_whole_frames_however_they_are_cut(chunk):
    link, layout = upif.Link(length=3), {"fft_size": 9, "data": [4, -4, 0, 7], "pilots": [1]}
    items = gaussian(np.random.default_rng(0), 14, 6)
    pair = upif.SubcarrierMapper(link, **layout), upif.SubcarrierDemapper(link, **layout)
    out = upif.Pipeline(*pair).run(items, chunk=chunk).items
    assert out == pytest.approx(np.pad(items, ((0, 2), (0, 0))), abs=1e-6)


@pytest.mark.parametrize(
    ("link", "layout", "message"),
    [
        ({"pilots": 4, "sounding": 2}, {}, "give the link subcarriers=48"),
        ({"subcarriers": 96}, {}, "room for 59 data subcarriers, not 96"),
        ({}, {"data": [1, 7]}, "twice or in pilots"),
        ({}, {"data": [-1, 63]}, "twice or in pilots"),
        ({}, {"data": []}, "a subcarrier or more"),
        ({}, {"data": [64]}, "from -32 to 63"),
        ({}, {"pilots": ([1], [2, 3])}, "the same for every symbol"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(link, layout, message):
    with pytest.raises(ValueError, match=message):
        upif.SubcarrierMapper(upif.Link(**link), **layout)
