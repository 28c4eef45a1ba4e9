"""The modem under offsets that GNU Radio's own channel model makes."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, channels, gr

from gr_upif import wifi
from tests.wifi.frames import noisy, packet, train


def through_channel_model(samples, hertz, ppm):
    """At 40 MS/s, since its resampler droops at the band's edge."""
    graph, sinks = gr.top_block(), []
    for column in scipy.signal.resample_poly(samples, 2, 1, window=("kaiser", 5)).T:
        model = channels.channel_model(0, hertz / 40e6, 1 + ppm * 1e-6, [1, 0, 0.3j])
        sinks.append(blocks.vector_sink_c())
        graph.connect(blocks.vector_source_c(column.tolist()), model, sinks[-1])
    graph.run()
    columns = [sink.data()[::2] for sink in sinks]
    return np.array([column[: min(map(len, columns))] for column in columns]).T


@pytest.mark.parametrize(("hertz", "ppm"), [(500e3, 50), (-500e3, -50), (-35e3, 20)])
def test_offsets_are_followed_and_reported(hertz, ppm):
    psdus = [packet(500), packet(wifi.checked_mode(11).max_bytes), packet(14)]
    sent, _ = train([np.zeros((0, 2))] + [wifi.transmit(psdu, 11) for psdu in psdus], 300)
    frames = wifi.receive(noisy(through_channel_model(sent, hertz, ppm), 25))
    assert [frame.psdu for frame in frames] == psdus
    assert frames[1].carrier_offset_hz == pytest.approx(hertz, abs=100)
    assert frames[1].clock_offset_ppm == pytest.approx(ppm, abs=1)
