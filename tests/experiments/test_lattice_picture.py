import numpy as np
import pytest
from scipy.stats import norm

from gr_upif import phy
from gr_upif.experiments import plot_lattice
from gr_upif.experiments.plots import ErrorCurves, Picture

LEVELS = np.array([-3, -1, 1, 3]) / 10**0.5
BAD = np.diag([2, 0.2])
ROTATED = BAD @ phy.plane_rotation(np.radians(31.7))
COMPLEX = np.array([[1, 0.8j], [0.3, 0.5 + 0.2j], [0.2j, 0.1]])


def shade_at(picture, receiver, points):
    (x, y), image = picture.reach(0.5), picture.regions(receiver, 600, 300)
    columns, rows = np.rint((points / (x, y) + 1) / 2 * (599, 299)).astype(int).T
    return image[rows, columns]


def test_the_lattice_of_a_precoded_channel_is_g_times_the_levels():
    expected = [ROTATED @ (first, second) for first in LEVELS for second in LEVELS]
    assert Picture(ROTATED, 16, 0.004, False).lattice() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("receiver", ["MMSE", "IF"])
@pytest.mark.parametrize("channel", [ROTATED, COMPLEX, phy.plane_rotation(0.4)])
def test_each_point_lies_in_its_own_region_and_the_samples_on_the_points(channel, receiver):
    picture = Picture(channel, 16, 1e-5, True)
    shades = shade_at(picture, receiver, picture.lattice()).reshape(4, 4, 3)
    assert (shades == np.tile(shades[:2, :2], (2, 2, 1))).all()
    assert len(np.unique(shades.reshape(-1, 3), axis=0)) == 4
    sent, received = picture.transmit(np.random.default_rng(0), 100, 0)
    first, second = abs(sent.real[..., None] - LEVELS).argmin(axis=2).T
    assert picture.project(received) == pytest.approx(
        picture.lattice()[4 * first + second], abs=1e-5
    )


def test_a_step_along_the_weak_axis_fools_mmse_and_not_integer_forcing():
    picture = Picture(ROTATED, 16, 0.004, False)
    point = picture.lattice()[[5, 5]] + [[0, 0], [0, 0.12]]
    mmse, forcing = (shade_at(picture, receiver, point) for receiver in ("MMSE", "IF"))
    assert (mmse[0] != mmse[1]).any() and (forcing[0] == forcing[1]).all()


def test_the_captions_give_the_closed_forms():
    picture = Picture(BAD, 16, 0.01, True)  # a layer's SNR is 1 + σ²/0.01
    assert picture.heading() == "Singular values 2.00 and 0.20, at an Es/N0 of 20.0 dB"
    assert picture.caption("MMSE") == "MMSE: A = [[1, 0], [0, 1]], layer SNRs 26.0, 7.0 dB"


def test_a_slice_says_so():
    assert "slice" in Picture(COMPLEX, 16, 0.01, True).heading()


def test_a_border_parts_any_two_regions():
    row = Picture(BAD, 16, 0.01, True).regions("MMSE", 600, 300)[10]
    assert np.count_nonzero(np.ptp(row, axis=1) == 0) == 3  # grey, between four levels


def test_the_curves_of_parallel_subchannels_are_qams():
    simulation = ErrorCurves(Picture(BAD, 16, 0.01, True), seed=0)
    for _ in range(5):
        simulation.extend()
    for es_n0_db, rates in simulation.curves().values():
        rail = 1.5 * norm.sf(np.outer(10 ** (es_n0_db / 20), (2, 0.2)) / 5**0.5)
        expected = (1 - (1 - rail) ** 2).mean(axis=1)
        assert (abs(rates - expected) < 4.5 * np.sqrt(expected / 8000)).all() and len(rates) > 14


@pytest.mark.parametrize("qam", [2, 64])
@pytest.mark.parametrize("precoder", ["none", "type2-iq"])
def test_one_call_draws_any_link_of_two_streams(precoder, qam, monkeypatch):
    monkeypatch.setattr("gr_upif.experiments.plots._picture._MOST_VECTORS", 1)
    channel = phy.effective_channel(COMPLEX, phy.precoding_matrix(COMPLEX, precoder))
    axes = plot_lattice(channel, qam, 30)["IF"]
    samples, lattice = (line.get_xydata() for line in axes.lines)
    assert (
        len(lattice) == {2: 4, 64: 64}[qam] and "1.38 and 0.42" in axes.figure.texts[0].get_text()
    )
    assert np.linalg.norm(samples[:, None] - lattice, axis=2).min(axis=1).mean() < 0.04


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variance", [0, 0.01, 1e6])
@pytest.mark.parametrize("channel", [np.zeros((2, 2)), np.ones((2, 2)), np.diag([1.0, 0]), BAD])
def test_a_degenerate_link_can_be_drawn(channel, variance):
    """An exception in Qt's thread would abort the whole flowgraph."""
    picture = Picture(channel, 16, variance, True)
    assert "nan" not in picture.heading() + picture.caption("IF") + picture.caption("MMSE")
    assert picture.regions("IF", 8, 4).shape == picture.regions("MMSE", 8, 4).shape == (4, 8, 3)
    assert np.isfinite(picture.project(np.ones((3, 2)))).all()


def test_other_than_two_streams_are_refused():
    with pytest.raises(ValueError, match=r"\(rx, 2\), not of shape \(3, 3\)"):
        plot_lattice(np.eye(3))
