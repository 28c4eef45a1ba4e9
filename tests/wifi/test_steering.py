import numpy as np
import pytest
from hypothesis import given

import gr_upif as upif
from gr_upif import phy, wifi
from gr_upif.phy.channels import Emulator
from tests.blocks.test_subcarrier_feedback import MESSAGES

PSDU = wifi.append_fcs(bytes(range(200)))
LINK = upif.Link(tx=2, rx=2)
DATA = np.setdiff1d(wifi.HT_TONES, [-21, -7, 7, 21])


def across(mcs, steering=None, antennas=2):
    emulator = Emulator(antennas, antennas, snr_db=55, carrier_offset_hz=4e4, seed=3)
    (frame,) = wifi.receive(emulator.burst(wifi.transmit(PSDU, mcs, steering=steering)))
    assert frame.fcs_ok
    return frame


def test_the_antennas_send_the_precoder_times_the_streams_own_symbols():
    channel = [[1, 2j], [0.5, -1]]
    sent = wifi.transmit(PSDU, 11, steering=wifi.steering(LINK, "type2", channel))
    tones = np.fft.fft(sent[-64:], axis=0)[DATA] * (2 * 56) ** 0.5 / 64
    levels = tones @ phy.precoding_matrix(channel, "type2").conj() * 10**0.5
    assert np.allclose(abs(abs(levels.astype(complex).view(float)) - 2), 1, atol=1e-3)


@pytest.mark.parametrize(("antennas", "mcs"), [(2, 11), (4, 11), (3, 3)])
@pytest.mark.parametrize("source", ["feedback", "flat feedback", "channel"])
def test_a_sounding_frame_steers_the_next_onto_the_strongest_subchannels(antennas, mcs, source):
    sounding = across(8 * (antennas - 1), antennas=antennas)
    message = wifi.feedback(sounding)
    forms = {"feedback": message, "flat feedback": message.ravel(), "channel": sounding.channel}
    link = upif.Link(antennas, antennas, streams=mcs // 8 + 1)
    steered = across(mcs, wifi.steering(link, "svd", forms[source]), antennas)
    rows = np.isin(wifi.HT_TONES, DATA)
    gains = np.linalg.svd(sounding.channel, compute_uv=False)[rows, : link.streams]
    found = np.linalg.norm(steered.channel[rows], axis=1) * (link.streams / antennas) ** 0.5
    assert found == pytest.approx(gains, abs=0.02)
    assert wifi.feedback(steered) is None


def test_indices_are_those_that_the_true_channel_would_get():
    indices = wifi.feedback(across(11), codebook="codebook-2", receiver="ml")
    true = Emulator(2, 2, seed=3).response(DATA)
    assert (indices == phy.best_index(true, "codebook-2", 0, "ml")).mean() > 0.9
    matrices = wifi.steering(LINK, "codebook-2", indices)[np.isin(wifi.HT_TONES, DATA)]
    assert np.allclose(matrices[:, :, 0], phy.codebook(2, 2, 2)[indices, :, 0], atol=1e-6)


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
@pytest.mark.parametrize("precoder", ["type2", "codebook-2"])
@given(message=MESSAGES)
def test_whatever_comes_as_feedback_the_next_frame_is_received(precoder, message):
    beamformer = wifi.Beamformer(2, 2, precoder, None, 10)
    beamformer.offer(message, 11)
    assert across(*beamformer.plan(1, 11)).psdu == PSDU


@pytest.mark.parametrize(
    ("link", "precoder", "feedback", "message"),
    [
        (LINK, "type2-iq", np.eye(2), "mixes I and Q"),
        (LINK, "type2", np.eye(3), "complex 2×2 matrices"),
        (LINK, "type2", None, "must hold numbers"),
        (LINK, "codebook-1", [0, 2], "indices from 0 to 1"),
        (upif.Link(tx=5), "type2", np.ones((2, 5)), "1 to 4 antennas"),
    ],
)
def test_what_cannot_steer_is_refused(link, precoder, feedback, message):
    with pytest.raises(ValueError, match=message):
        wifi.steering(link, precoder, feedback)
