import itertools

import numpy as np
import pytest

from gr_upif import phy
from gr_upif.phy.detection import RECEIVERS
from tests.labellings import LABELLINGS, bits_of
from tests.oracles import all_distances, through
from tests.phy.test_detecting import FORMS, problem
from tests.support import gaussian


def max_log(distances, bits, variance):
    zero, one = ([distances[:, b == value].min(axis=1) for b in bits.T] for value in (0, 1))
    return np.clip(np.subtract(zero, one).T / variance, -100, 100)


def close_to(ratios):
    """Single precision, on metrics of up to a few hundred."""
    return pytest.approx(ratios, abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("rx", "streams", "qam"),
    [
        *[(1, 1, 2), (2, 1, 64), (1, 1, 4096), (2, 2, 2), (2, 2, 4), (1, 2, 16), (3, 2, 16)],
        *[(2, 2, 64), (2, 2, 256), (4, 4, 2)],
    ],
)
def test_fast_equals_exhaustive_search_on_one_or_two_streams(rx, streams, qam, form):
    for seed, variance in enumerate([3, 0.1, 0.01, 1e-4]):
        _, channel, received = problem(seed, rx, streams, qam, variance, form, uses=8)
        expected = max_log(*all_distances(received, channel, qam, streams), variance)
        assert phy.soft_bits(received, channel, qam, variance, method="fast") == close_to(expected)


def textbook_mmse(received, channel, qam, variance, points):
    """Each stream in Gaussian noise: the receiver's own, and the other streams."""
    streams = channel.shape[1] * received.shape[1] // len(channel)
    units = np.eye(streams) if qam == 2 else np.kron(np.eye(streams), [[1], [1j]])
    columns = through(channel, units).view(float).reshape(streams, -1, 2 * received.shape[1])
    ratios = []
    for s in range(streams):
        others = np.delete(columns, s, axis=0).reshape(-1, columns.shape[2])
        noise = others.T @ others / columns.shape[1] + variance / 2 * np.eye(others.shape[1])
        alone = through(channel, points[:, None] * np.eye(streams)[s])
        gaps = (received[:, None] - alone).view(float)
        distances = np.einsum("vpi,ij,vpj->vp", gaps, np.linalg.inv(noise), gaps)
        ratios.append(max_log(distances, bits_of(np.arange(qam), qam), 2))
    return np.hstack(ratios)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labelling", LABELLINGS)
@pytest.mark.parametrize(
    ("rx", "streams", "qam"), [(1, 1, 4096), (3, 3, 2), (3, 4, 16), (8, 8, 64)]
)
def test_mmse_takes_the_other_streams_for_gaussian_noise(rx, streams, qam, labelling, form):
    points = LABELLINGS[labelling](qam)
    for seed, variance in enumerate([1, 0.01]):
        _, channel, received = problem(seed, rx, streams, qam, variance, form, uses=6)
        ratios = phy.soft_bits(received, channel, qam, variance, method="mmse", labels=points)
        assert ratios == close_to(textbook_mmse(received, channel, qam, variance, points))


@pytest.mark.parametrize("form", FORMS[:4])
@pytest.mark.parametrize("labelling", ["3gpp", "shuffled"])
@pytest.mark.parametrize(
    ("method", "streams", "qam"),
    [
        *[("exact", 1, 4096), ("exact", 2, 2), ("exact", 2, 4), ("exact", 2, 64), ("exact", 3, 16)],
        *[("fast", 1, 4096), ("fast", 2, 2), ("fast", 2, 4), ("fast", 2, 64), ("fast", 4, 2)],
    ],
)
def test_any_labelling_equals_exhaustive_search(method, streams, qam, labelling, form):
    points = LABELLINGS[labelling](qam)
    choices = np.array(list(itertools.product(range(qam), repeat=streams)))
    for seed, variance in enumerate([1, 0.02]):
        _, channel, received = problem(seed, streams, streams, qam, variance, form, uses=6)
        distances = (abs(received[:, None] - through(channel, points[choices])) ** 2).sum(axis=-1)
        ratios = phy.soft_bits(received, channel, qam, variance, method=method, labels=points)
        assert ratios == close_to(max_log(distances, bits_of(choices, qam), variance))


def many_channels(count, uses, streams, qam, variance, labels=None):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (count, uses, streams * (qam.bit_length() - 1)))
    channels = gaussian(rng, count, streams, streams)
    received = phy.modulate(bits, qam, labels=labels) @ channels.swapaxes(1, 2)
    return bits, received + variance**0.5 * gaussian(rng, *received.shape), channels


@pytest.mark.parametrize("labelling", ["gray", "shuffled"])
@pytest.mark.parametrize(
    ("streams", "qam", "variance"), [(4, 16, 0.1), (3, 64, 0.03), (5, 4, 0.5), (7, 2, 2)]
)
def test_with_more_streams_fast_loses_little_information(streams, qam, variance, labelling):
    labels = LABELLINGS[labelling](qam)
    bits, *link = many_channels(200, 5, streams, qam, variance, labels)

    def unknown(method):  # bits left in doubt, for each one sent
        ratios = phy.soft_bits(*link, qam, variance, method=method, labels=labels, clip=20)
        return np.logaddexp(0, ratios * (1 - 2 * bits)).mean() / np.log(2)

    assert unknown("fast") < 1.05 * unknown("exact")


@pytest.mark.parametrize(("streams", "qam"), [(8, 4096), (8, 2), (5, 256)])
@pytest.mark.parametrize("method", ["fast", "mmse"])
def test_a_noiseless_link_of_any_size_is_certain_of_its_bits(streams, qam, method):
    bits, *link = many_channels(3, 4, streams, qam, 0)
    assert (phy.soft_bits(*link, qam, 0, method=method, clip=7) == 7 * (2 * bits - 1)).all()


@pytest.mark.parametrize("uses", [1, 3, 64, 150])
@pytest.mark.parametrize("method", ["fast", "mmse"])
def test_a_channels_ratios_do_not_depend_on_its_neighbours(uses, method):
    _, received, channels = many_channels(70, uses, 4, 16, 0.1)
    variances = np.linspace(0.05, 0.2, len(channels))
    together = phy.soft_bits(received, channels, 16, variances, method=method)
    for y, g, variance, ratios in zip(received, channels, variances, together, strict=True):
        assert (phy.soft_bits(y, g, 16, variance, method=method) == ratios).all()


@pytest.mark.parametrize("method", ["exact", "fast", "mmse"])
@pytest.mark.parametrize("labelling", LABELLINGS)
@pytest.mark.parametrize("wild", [np.nan, np.inf])
def test_a_sample_that_is_not_finite_erases_its_own_vector(method, labelling, wild):
    _, received, channels = many_channels(2, 3, 3, 16, 0.1)
    options = {"method": method, "labels": LABELLINGS[labelling](16)}
    expected = phy.soft_bits(received, channels, 16, 0.1, **options)
    received[0, 1, 2], expected[0, 1] = wild, 0
    assert (phy.soft_bits(received, channels, 16, 0.1, **options) == expected).all()


@pytest.mark.parametrize("method", ["fast", "mmse"])
@pytest.mark.parametrize("scale", [2.0**-90, 2.0**90])
def test_units_do_not_matter(method, scale):
    _, received, channels = many_channels(5, 3, 3, 16, 0.1)
    scaled = phy.soft_bits(received * scale, channels * scale, 16, 0.1 * scale**2, method=method)
    assert scaled == close_to(phy.soft_bits(received, channels, 16, 0.1, method=method))


@pytest.mark.parametrize("method", ["exact", "fast", "mmse"])
@pytest.mark.parametrize("shape", [(0, 5, 2), (3, 0, 2)])
def test_nothing_in_gives_nothing_out(method, shape):
    channels = np.full((shape[0], 2, 2), 1j)
    assert phy.soft_bits(np.zeros(shape), channels, 16, 1, method=method).shape == (*shape[:2], 8)


def test_an_exhausted_search_warns_under_any_labelling():
    _, received, channels = many_channels(1, 4, 5, 256, 1)
    with pytest.warns(RuntimeWarning, match="used up their budget"):
        phy.soft_bits(received, channels, 256, 1, budget=32, labels=LABELLINGS["shuffled"](256))


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method must be one of exact, fast, mmse, if, not 'lord'"):
        phy.soft_bits([[1]], [[1]], 4, 1, method="lord")


@pytest.mark.parametrize("method", ["exact", "fast", "mmse"])
@pytest.mark.parametrize("qam", [2, 16])
def test_the_unchecked_call_gives_the_same(method, qam):
    _, received, channels = many_channels(20, 3, 3, qam, 0.1)
    expected = phy.soft_bits(received, channels, qam, 0.1, method=method)
    assert RECEIVERS[f"soft-{method}".removesuffix("-exact")].llrs(
        received, channels, qam, 0.1
    ) == close_to(expected)
