"""The steps of a receiver, each alone, against NumPy or against what was put in."""

import numpy as np
import pytest

from gr_upif import ofdm
from gr_upif._accel import kernel
from gr_upif.ofdm import _detection, derotate, fit_noise, track
from tests.ofdm.formats import burst_of, bursts_in, grid_of
from tests.support import gaussian

GRID = ofdm.preamble_grid(np.r_[-28:0, 1:29])
PILOT_GRID = ofdm.preamble_grid(np.array([-21, -7, 7, 21]))


@pytest.mark.parametrize(("size", "prefix"), [(64, 8), (256, 40)])
def test_symbols_are_the_inverse_transform_after_a_cyclic_prefix(size, prefix):
    grid = grid_of(size, prefix)
    values = gaussian(np.random.default_rng(1), len(grid.subcarriers), 3, 2)
    waves = np.exp(2j * np.pi * np.outer(np.arange(-prefix, size), grid.subcarriers) / size)
    expected = np.einsum("nk,ksa->sna", waves, values) / len(values) ** 0.5
    assert grid.modulate(values).reshape(3, -1, 2)[:, 1:] == pytest.approx(
        expected[:, 1:], abs=1e-5
    )


@pytest.mark.parametrize(
    ("size", "symbols", "antennas"), [(64, 1, 1), (64, 8, 2), (128, 17, 1), (1024, 11, 3)]
)
def test_demodulation_is_the_transform_of_each_symbol(size, symbols, antennas):
    grid = grid_of(size, 16)
    values = gaussian(np.random.default_rng(1), len(grid.subcarriers), symbols, antennas)
    sent = np.concatenate([ofdm.preamble([0]).repeat(antennas, 1), grid.modulate(values)])
    received = 7 * sent * np.exp(0.1j * np.arange(len(sent)))[:, None] + (2 - 3j)
    times = grid.times(ofdm.PREAMBLE_LENGTH, symbols)
    (found,) = bursts_in(
        received, lambda b: b.in_stream_scale(b.demodulate(grid, times), grid), len(sent)
    )
    assert found / (7 * (size / len(values)) ** 0.5) == pytest.approx(values, abs=0.02)


@pytest.mark.parametrize("start", [0, 1, 15, 16, 65_400])
def test_a_preamble_gives_its_place_and_the_radios_offsets(start):
    rng, gains, noise, dc = np.random.default_rng(start), [1, 20j], [1e-2, 1e-1], [0.5, -3j]
    sent = np.pad(
        np.tile(np.pad(ofdm.preamble([0]), ((0, 680), (0, 0))), (40, 1)), ((start, 0), (0, 0))
    )
    received = sent * gains * np.exp(-0.12j * np.arange(len(sent)))[:, None]
    received += dc + gaussian(rng, len(sent), 2) * np.sqrt(noise)
    found = bursts_in(received, lambda b: zip(b.starts, *b.offsets, strict=True))
    starts, *offsets = zip(*found, strict=True)
    assert starts == tuple(range(start, start + 40_000, 1000))
    means = [np.mean(each, axis=0) for each in offsets]
    assert means[0] == pytest.approx(-0.12, abs=1e-4) and means[1] == pytest.approx(dc, abs=0.02)
    assert means[2] == pytest.approx([1, 400], rel=0.05)
    assert means[3] == pytest.approx(noise, rel=0.1)


@kernel
def measure_repetition(parts, repetition):
    _detection._measure_repetition(parts, 0, np.empty((6, 300)), repetition)


@pytest.mark.parametrize("periods", [1, 15, 16, 100, 600])
def test_repetition_is_the_correlation_between_periods(periods):
    length = _detection.READS_BEFORE + 16 * periods + _detection.READS_AFTER
    samples = gaussian(np.random.default_rng(1), 3, length) + np.complex64(5)
    repetition = np.zeros(length // 16 - 8)
    measure_repetition(samples.view(np.float32), repetition)
    each = samples.reshape(3, -1, 16).astype(complex)
    pairs = np.array([np.corrcoef(periods).diagonal(1) for periods in each])
    expected = [sum(abs(pairs[:, p : p + 8].mean(axis=1)) ** 2) for p in range(each.shape[1] - 8)]
    assert repetition == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("part", [slice(0, 160), slice(160, 320)], ids=["short", "long"])
def test_half_a_preamble_is_no_burst(part):
    samples = np.tile(np.pad(ofdm.preamble([0])[part], ((400, 400), (0, 0))), (20, 1))
    noise = 0.03 * gaussian(np.random.default_rng(1), len(samples), 1)
    assert not bursts_in(samples + noise, lambda bursts: bursts.starts)


@pytest.mark.parametrize("streams", [1, 2, 3, 4])
@pytest.mark.parametrize("grid", [GRID, grid_of(512, 32)])
def test_training_gives_the_channel(streams, grid):
    channel = gaussian(np.random.default_rng(1), 2, len(grid.subcarriers), 3, streams)
    known = ofdm.training(grid, streams)
    measured = ofdm.trained_channel(known @ channel.swapaxes(2, 3), known)
    assert measured == pytest.approx(channel, abs=1e-5)


@pytest.mark.parametrize("grid", [GRID, grid_of(1024, 64)])
@pytest.mark.parametrize(
    ("delays", "share"), [([2.0], 0.1), ([0, 0.7, 1.5, 3], 0.3), (range(-4, 9), 0.5)]
)
def test_smoothing_removes_noise_as_far_as_the_multipath_allows(grid, delays, share):
    rng = np.random.default_rng(1)
    channel = grid.delay_factors(list(delays)) @ gaussian(rng, len(delays), 16)
    channel = channel.reshape(1, -1, 4, 4) * np.float32(10 / len(delays) ** 0.5)
    smoothed = ofdm.smooth(channel + gaussian(rng, *channel.shape), grid, 1.0)
    assert np.mean(abs(smoothed.channel - channel) ** 2) < share * 56 / len(grid.subcarriers)
    assert smoothed.delays == pytest.approx(np.mean(delays), abs=0.6)


@pytest.mark.parametrize("longest", [25, 60])
def test_a_large_grid_smooths_paths_that_outlast_the_preambles_prefix(longest):
    rng, grid = np.random.default_rng(1), grid_of(1024, 128)
    delays = np.linspace(0, longest, 30)
    channel = (grid.delay_factors(delays) @ gaussian(rng, len(delays), 4)).reshape(1, -1, 2, 2)
    smoothed = ofdm.smooth(channel + gaussian(rng, *channel.shape), grid, 1.0)
    assert np.mean(abs(smoothed.channel - channel) ** 2) < 1 / 4
    assert smoothed.delays == pytest.approx(longest / 2, rel=0.3)


def test_unrelated_subcarriers_are_not_smoothed():
    channel = 10 * gaussian(np.random.default_rng(1), 1, 56, 2, 2)
    assert np.array_equal(ofdm.smooth(channel, GRID, 1.0).channel, channel)


@pytest.mark.parametrize("drift", [-50e-6, 0, 50e-6])
def test_pilots_give_the_drift_and_the_phase(drift):
    rng, times = np.random.default_rng(1), GRID.times(0, 1300)
    channel, known = 10 * gaussian(rng, 1, 4, 2, 1), np.ones((4, 1300, 1), np.complex64)
    clean = known @ channel.swapaxes(2, 3)
    turned = clean * (PILOT_GRID.delay_factors(drift * times) * np.exp(1e-4j * times))[..., None]
    received = (turned + gaussian(rng, *clean.shape)).astype(np.complex64)
    found = track(received, known, channel, PILOT_GRID, times)
    assert found.drifts == pytest.approx(drift, abs=1e-7)
    assert found.turns == pytest.approx(80e-4, abs=1e-4)
    derotate(received, PILOT_GRID, times, found)
    assert np.mean(abs(received - clean) ** 2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("distortion", [0, 0.01])
def test_each_antennas_noise_is_told_from_distortion(distortion):
    rng, variances = np.random.default_rng(1), np.array([0.5, 1, 3], np.float32)
    channel, known = 10 * gaussian(rng, 1, 56, 3, 2), gaussian(rng, 56, 200, 2)
    distorted = known + np.float32(distortion**0.5) * gaussian(rng, 56, 200, 2)
    received = distorted @ channel.swapaxes(2, 3) + gaussian(rng, 56, 200, 3) * variances**0.5
    repeated = gaussian(rng, 1, 56, 2, 3) * variances**0.5
    noise = fit_noise(received, known, channel, repeated, np.arange(56))
    assert noise.variances[0] == pytest.approx(variances, rel=0.1)
    assert noise.distortions == pytest.approx(distortion, abs=5e-4)


@pytest.mark.parametrize("cfo_hz", [-100e3, 61e3, 100e3])
@pytest.mark.parametrize(("size", "prefix", "streams"), [(64, 16, 1), (256, 16, 4), (1024, 64, 2)])
def test_any_grid_at_2_ms_a_second_takes_a_cfo_beyond_the_stfs_range(size, prefix, streams, cfo_hz):
    rng, grid = np.random.default_rng(1), grid_of(size, prefix, 2e6)
    sent, layout, values = burst_of(grid, streams, 6, 16, rng)
    mixed = np.pad(sent, ((500, 500), (0, 0))) @ np.linalg.qr(gaussian(rng, streams, streams))[0]
    received = mixed * np.exp(2j * np.pi * cfo_hz / 2e6 * np.arange(len(mixed)))[:, None]
    received += 0.1 * gaussian(rng, *mixed.shape) / streams**0.5

    def read(bursts):
        found = ofdm.estimate(bursts, layout)
        symbols = found.detect(lambda y, g, _: y @ np.linalg.inv(g).swapaxes(1, 2))
        return zip(symbols, found.measurements().cfo_hz, strict=True)

    ((symbols, measured),) = bursts_in(received, read, len(sent), 2e6, 100e3)
    assert measured == pytest.approx(cfo_hz, abs=50)
    assert np.mean(abs(symbols - values) ** 2) < 0.012  # the noise alone gives 0.008
