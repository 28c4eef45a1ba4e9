import numpy as np
import pytest

import gr_upif as upif
from tests.support import gaussian, offsets_of, values_of

LINK = upif.Link(tx=2, rx=3)


def tags_of(block, count):
    return upif.Pipeline(block).run(np.zeros((count, LINK.symbols))).tags


def draw(count=40_000, seed=0, **options):
    return values_of(tags_of(upif.ChannelState(LINK, 1, seed, **options), count), "channel")


def covariance(channels):
    flat = channels.reshape(len(channels), -1)
    return flat.T @ flat.conj() / len(flat)


def test_rayleigh_entries_are_independent_circular_and_of_unit_power():
    channels = draw()
    assert covariance(channels) == pytest.approx(np.eye(6), abs=0.025)
    assert abs((channels**2).mean()) < 0.015
    assert (abs(channels) ** 4).mean() == pytest.approx(2, abs=0.04)


def test_rician_power_splits_by_the_k_factor():
    channels = draw(k_factor=3)
    assert channels.mean() == pytest.approx(0.75**0.5, abs=0.005)
    assert channels.var() == pytest.approx(0.25, abs=0.005)


def test_antenna_correlation_has_the_kronecker_covariance():
    tx = np.array([[1, 0.5j], [-0.5j, 1]])
    rx = [[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]]
    channels = draw(tx_correlation=tx, rx_correlation=0.7)
    assert covariance(channels) == pytest.approx(np.kron(rx, tx.T), abs=0.025)


def test_time_correlation_decays_geometrically_at_constant_power():
    channels = draw(time_correlation=0.8)
    for lag in (0, 1, 5):
        product = (channels[lag:] * channels[: len(channels) - lag].conj()).mean()
        assert product == pytest.approx(0.8**lag, abs=0.02)


def test_matrices_are_replayed_in_a_loop_from_an_array_or_a_file(tmp_path):
    matrices = gaussian(np.random.default_rng(0), 5, 3, 2)
    np.save(tmp_path / "h.npy", matrices)
    for channels in (matrices, tmp_path / "h.npy", str(tmp_path / "h.npy")):
        assert (draw(7, channels=channels) == matrices[[0, 1, 2, 3, 4, 0, 1]]).all()


def test_every_integer_seed_repeats_and_none_does_not():
    draws = [draw(2, seed).tobytes() for seed in (0, 1, -1, 2**70, None, None)]
    assert len(set(draws)) == 6
    assert draws[:4] == [draw(2, seed).tobytes() for seed in (0, 1, -1, 2**70)]


def test_blocks_of_different_kinds_draw_independent_numbers_from_one_seed():
    noise = upif.Pipeline(upif.Awgn(LINK, 0, seed=0)).run(np.zeros((40_000, 6))).items
    assert abs((noise * draw().reshape(-1, 6).conj()).mean()) < 0.01


def test_a_new_coherence_starts_an_interval_at_the_next_item():
    block = upif.ChannelState(LINK, 100)
    assert offsets_of(tags_of(block, 5), "channel") == [0]
    block.set_coherence(3.0)
    assert offsets_of(tags_of(block, 7), "channel") == [0, 3, 6]
    assert offsets_of(tags_of(block, 7), "channel") == [2, 5]


def test_new_matrices_take_effect_on_the_next_item_and_bad_ones_change_nothing():
    state = upif.ChannelState(upif.Link(1, 1), coherence=3, seed=1)
    pipeline = upif.Pipeline(state)
    pipeline.run(np.zeros(1))
    state.set_channels([[[2]], [[3]]])
    with pytest.raises(ValueError, match="channels must be numbers of shape"):
        state.set_channels(np.eye(2))
    tags = pipeline.run(np.zeros(7)).tags
    assert [(tag.offset, tag.value.item()) for tag in tags] == [(0, 2), (3, 3), (6, 2)]
