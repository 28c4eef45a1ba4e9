"""The one model of fading, on subcarriers, in blocks and in the emulator."""

import numpy as np
import pytest

import gr_upif as upif
from gr_upif.phy.channels import ChannelModel, Emulator
from tests.support import values_of

NUMBERS = np.array([-20, -3, 1, 14])
FREQUENCIES = NUMBERS * 312.5e3
RX = np.array([[1, 0.6j], [-0.6j, 1]])
SETTINGS = {"k_factor": 1, "rx_correlation": RX, "tx_correlation": 0.8, "user_power_db": (0, -6)}
PROFILE = [[10, 0], [140, -3], [330, -8]]


# Each table's delays are in units of its RMS spread, and TR 38.901 states two K factors in dB.
@pytest.mark.parametrize(
    ("name", "k_db"),
    [("tdl-a", None), ("tdl-b", None), ("tdl-c", None), ("tdl-d", 13.3), ("tdl-e", 22)],
)
def test_a_tdl_profile_has_its_spread_and_its_direct_path(name, k_db):
    delays, powers, scattered = ChannelModel(1, 1, profile=name, delay_spread_ns=300).paths
    powers = powers * scattered
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(300e-9, rel=0.01)
    assert (1 - scattered) / powers[0] == pytest.approx(10 ** (k_db / 10) if k_db else 0)


def drawn(count):
    model = ChannelModel(2, 2, profile=PROFILE, **SETTINGS)
    return model.draw(np.random.default_rng(1), count, FREQUENCIES)


def emulated(count):
    return np.array(
        [Emulator(2, 2, PROFILE, seed=s, **SETTINGS).response(NUMBERS) for s in range(count)]
    )


@pytest.mark.parametrize(("source", "count"), [(drawn, 20_000), (emulated, 1000)])
def test_the_mean_and_the_covariance_are_the_models(source, count):
    channels = source(count) / [1, 10**-0.3]
    tolerance = 4 * 0.5**0.5 / count**0.5
    assert np.abs(channels.mean(axis=0) - 0.5**0.5).max() < tolerance
    delays, db = np.transpose(PROFILE)
    apart = np.subtract.outer(FREQUENCIES, FREQUENCIES)[..., None] * (delays - 10) * 1e-9
    across = np.exp(-2j * np.pi * apart) @ 10 ** (db / 10) / np.sum(10 ** (db / 10))
    expected = np.kron(np.kron(across, RX), [[1, 0.8], [0.8, 1]]) / 2
    scattered = channels.reshape(count, -1) - 0.5**0.5
    assert np.abs(scattered.T @ scattered.conj() / count - expected).max() < tolerance


@pytest.mark.parametrize(("direct_path", "rank"), [("random-angles", 1), ("random-phases", 3)])
def test_a_direct_path_has_unit_entries_and_its_rank(direct_path, rank):
    model = ChannelModel(3, 4, k_factor=np.inf, direct_path=direct_path)
    channels = model.draw(np.random.default_rng(1), 50)[:, 0]
    assert np.allclose(np.abs(channels), 1)
    assert set(np.linalg.matrix_rank(channels, 1e-4)) == {rank}
    assert channels[:, 1, 1].std() > 0.5


def delayed(rng, count, rx, tx, frequencies):
    paths = 1 + 0.5 * np.exp(-2j * np.pi * frequencies * 60e-9)
    return rng.uniform(1, 2, (count, 1, 1, 1)) * paths[:, None, None] * np.eye(rx, tx)


def test_a_users_model_serves_a_block_however_the_stream_is_cut():
    link = upif.Link()
    silence = np.zeros((1500, link.symbols))
    whole, cut = (upif.Pipeline(upif.ChannelState(link, 1, 7, channels=delayed)) for _ in range(2))
    channels = values_of(whole.run(silence).tags, "channel")
    parts = [values_of(out.tags, "channel") for out in cut.stream(np.split(silence, [3, 1100]))]
    assert np.array_equal(channels, np.concatenate(parts))
    assert 1.5 <= channels[:, 0, 0].real.min() < 1.6 < 2.9 < channels[:, 0, 0].real.max() <= 3


def test_a_users_model_serves_the_emulator():
    response = Emulator(2, 2, delayed, seed=1).response(NUMBERS)[:, 0, 0]
    gains = response / (1 + 0.5 * np.exp(-2j * np.pi * FREQUENCIES * 60e-9))
    assert np.allclose(gains, abs(gains[0]), atol=0.01)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *_: np.ones((2, 2)), r"shape \(2, 2\), but must"),
        (lambda *given: np.nan * delayed(*given), "returned NaN"),
        (lambda: None, "raised TypeError"),
    ],
)
def test_a_faulty_model_is_named(function, message):
    with pytest.raises(ValueError, match=f"the channel model lambda .*{message}"):
        ChannelModel(2, 2, function).draw(np.random.default_rng(), 5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": [[0, 0, 0]]}, "a row for each path"),
        ({"profile": [[-1, 0]]}, "delay in ns"),
        ({"profile": "[0 0; 10]"}, "rows of one length"),
        ({"rx_correlation": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"user_power_db": [0, 0, 0]}, "each of 2 transmit antennas"),
        ({"function": delayed, "k_factor": 1}, "drop k_factor"),
    ],
)
def test_bad_parameters_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        ChannelModel(2, 2, **settings)
