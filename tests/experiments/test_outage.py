import itertools

import numpy as np
import pytest
from scipy import stats

import gr_upif as upif
from gr_upif import phy
from gr_upif.cli import main
from gr_upif.experiments import outage, plot, plot_rates, sweep
from tests.support import gaussian

LINK = upif.Link(2, 2, 16, length=40)


def test_the_joint_and_mmse_rates_are_the_textbook_ones():
    channels = gaussian(np.random.default_rng(0), 5, 4, 4, 3).astype(complex)
    gram = np.eye(3) + 20 * channels.conj().swapaxes(2, 3) @ channels
    errors = np.linalg.inv(gram).diagonal(axis1=2, axis2=3).real
    assert np.allclose(phy.achievable_rate(channels, 0.05), np.log2(np.linalg.det(gram).real))
    assert np.allclose(phy.achievable_rate(channels, 0.05, "mmse"), -np.log2(errors).sum(axis=2))


def test_the_forcing_rate_is_that_of_the_best_integer_matrix():
    channel = np.array([[2.1, 1.0], [1.0, 0.6]])
    error = np.linalg.inv(np.eye(2) + 100 * channel.T @ channel)
    matrices = np.reshape(list(itertools.product(range(-4, 5), repeat=4)), (-1, 2, 2))
    matrices = matrices[np.abs(np.linalg.det(matrices)) > 0.5]
    noise = matrices @ error @ matrices.swapaxes(1, 2)
    plain = noise.diagonal(axis1=1, axis2=2).max(axis=1)
    cancelled = np.maximum(noise[:, 0, 0], np.linalg.det(noise) / noise[:, 0, 0])
    for receiver, worst in (("if", plain), ("successive-if", cancelled)):
        rate = phy.achievable_rate(channel, 0.01, receiver)
        assert rate == pytest.approx(-2 * np.log2(worst.min()))


@pytest.mark.parametrize("equal_rate", [True, False])
@pytest.mark.parametrize(
    ("receiver", "special_case"),
    [("if", "mmse"), ("successive-if", "mmse-sic"), ("successive-if", "if")],
)
def test_integer_forcing_is_never_below_its_special_cases(receiver, special_case, equal_rate):
    channels = gaussian(np.random.default_rng(0), 2000, 4, 4)
    general, special = (
        phy.achievable_rate(channels, 1, name, equal_rate=equal_rate)
        for name in (receiver, special_case)
    )
    assert (general >= special - 1e-9).all()
    assert (general <= phy.achievable_rate(channels, 1, equal_rate=equal_rate) + 1e-9).all()


@pytest.mark.parametrize("receiver", ["if", "successive-if", "mmse", "ml"])
def test_one_stream_has_the_outage_of_maximal_ratio_combining(receiver):
    es_n0_db = np.array([6, 0, 3])
    expected = stats.gamma.cdf(3 / 10 ** (es_n0_db / 10), 3)
    shares = outage(upif.Link(1, 3), es_n0_db, 2, "none", receiver, draws=100_000, seed=1)
    assert (np.abs(shares - expected) < 4 * np.sqrt(expected / 100_000)).all()


@pytest.mark.parametrize("precoder", ["none", "type1", "type2", "type2-iq"])
def test_no_unitary_precoder_moves_the_joint_limit_and_no_receiver_beats_it(precoder):
    channels = gaussian(np.random.default_rng(0), 500, 2, 2)
    channels /= np.sqrt(np.mean(abs(channels) ** 2))
    gram = np.eye(2) + 10 * channels.conj().swapaxes(1, 2) @ channels
    shares = {
        receiver: outage(LINK, [5, 10], 6, precoder, receiver, channels=channels, draws=500)[1]
        for receiver in ("if", "successive-if", "mmse", "ml")
    }
    assert shares["ml"] == (np.log2(np.linalg.det(gram).real) < 6).mean() > 0.1
    assert shares["ml"] <= min(shares.values()) and shares["successive-if"] <= shares["if"]


def test_a_plot_puts_each_links_limit_under_its_curve(tmp_path):
    pytest.importorskip("matplotlib")
    options = {"codewords": 300, "seed": 1, "out": tmp_path / "r.csv"}
    results = sweep(LINK, [10, 14], fec="lattice-1/2", **options)
    axes = plot(results, outage=True, x="snr")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "type2 if",
        "outage: type2 if, 5.4 bits, the same rate on each stream",
        "outage: type2 ml, 5.4 bits, coding across streams",
    ]
    measured, own, joint = axes.lines
    start, rate = measured.get_xydata()[0]
    own_share, joint_share = (np.interp(start, *line.get_data()) for line in (own, joint))
    assert joint_share < own_share < rate
    assert own_share == pytest.approx(outage(LINK, 10, 5.4, "type2", "if", seed=2), 0.1)
    # Both reach the curve's first rate, so that the gap in dB can be read off.
    assert min(own.get_ydata()[0], joint.get_ydata()[0]) > rate
    assert main(["plot", str(tmp_path / "r.csv"), "--outage"]) == 0
    with pytest.raises(ValueError, match="codeword error rate"):
        plot(results, outage=True, y="ber")
    with pytest.raises(ValueError, match="replayed"):
        plot(sweep(LINK, 10, channels=np.eye(2), codewords=1), outage=True)


def test_codes_of_one_rate_share_a_limit_but_links_do_not():
    pytest.importorskip("matplotlib")
    cases = ("conv-1/2", 2), ("ldpc-1/2", 2), ("ldpc-1/2", 3)
    sweeps = [
        sweep(upif.Link(2, rx, length=972), 8, "none", "soft-mmse", fec=fec, codewords=20, seed=1)
        for fec, rx in cases
    ]
    texts = [text.get_text() for text in plot(*sweeps, outage=True).get_legend().get_texts()]
    assert sum(text.startswith("outage: none mmse, 4 bits") for text in texts) == 2


@pytest.mark.parametrize("fault", ["evm_db", "interferer_db"])
def test_the_limit_is_that_of_the_link_that_was_swept(fault):
    """One antenna carries a bit where |h|² exceeds the noise, the distortion and the interferer."""
    results = sweep(upif.Link(1, 1, 2), 10, "none", "ml", codewords=500, seed=1, **{fault: -3})
    place, share = plot(results, outage=True).lines[-1].get_xydata()[-1]
    level, noise = 10**-0.3, 0.1
    kept = np.exp(-noise / (1 - level)) if fault == "evm_db" else np.exp(-noise) / (1 + level)
    assert (place, share) == (10, pytest.approx(1 - kept, abs=0.012))


def test_the_outage_of_a_band_is_that_of_its_mean_rate():
    link = upif.Link(subcarriers=52)
    options = {"equal_rate": False, "draws": 20_000, "seed": 1}
    shares = outage(link, [10, 12], 6, "none", "ml", profile="tdl-a", **options)
    assert shares == pytest.approx([0.149, 0.018], rel=0.1, abs=0.006)  # an independent model's
    channels = (
        gaussian(np.random.default_rng(0), 200, 52, 2, 2) * np.linspace(1.85, 0, 52)[:, None, None]
    )
    gram = np.eye(2) + 10 * channels.conj().swapaxes(2, 3) @ channels
    expected = (np.log2(np.linalg.det(gram).real).mean(axis=1) < 6).mean()
    options |= {"channels": channels, "normalize": False, "draws": 200}
    assert 0.05 < expected == outage(link, 10, 6, "type2", "ml", **options) < 0.95


# From an independent model: the Es/N0 for 10% outage on 52 subcarriers of TDL-A at 50 ns.
# The test above has its point for 6 bits.
@pytest.mark.parametrize(("antennas", "bits", "es_n0_db"), [(2, 10, 17.5), (4, 18, 11.8)])
def test_the_capacity_of_a_band_is_right_to_0_2_db(antennas, bits, es_n0_db):
    link, levels = upif.Link(antennas, antennas, subcarriers=52), [es_n0_db - 0.2, es_n0_db + 0.2]
    before, after = outage(link, levels, bits, "none", draws=100_000 // antennas**2, seed=1)
    assert before > 0.1 > after


def test_each_distinct_limit_of_packets_is_drawn_once():
    link, options = upif.Link(pilots=4), {"subcarriers": 8, "frame_bytes": 60, "codewords": 20}
    options |= {"fec": "conv-3/4", "doppler_hz": [1, 50], "csit_age_ms": 5, "seed": 1}
    results = sweep(link, [6, 9], ["none", "svd"], ["soft-mmse", "soft-fast"], **options)
    axes = plot(results, outage=True)
    texts = [text.get_text() for text in axes.get_legend().get_texts()]
    assert [
        t.replace(", 5.45 bits, coding across streams", "") for t in texts if "outage" in t
    ] == [
        "outage: none mmse",
        "outage: ml",
        "outage: svd mmse, doppler 1 Hz",
        "outage: svd mmse, doppler 50 Hz",
    ]
    *curves, capacity = plot(results, capacity=True, x="snr").lines
    channels = gaussian(np.random.default_rng(0), 20_000, 2, 2)
    gram = np.eye(2) + 10**0.9 * channels.conj().swapaxes(1, 2) @ channels
    assert len(curves) == 8
    expected = [9 + 10 * np.log10(2), np.log2(np.linalg.det(gram).real).mean()]
    assert capacity.get_xydata()[-1] == pytest.approx(expected, abs=0.06)


def test_alamouti_has_the_outage_of_two_branches_at_half_the_power():
    (share,) = outage(upif.Link(2, 1), 10, 2, "alamouti", draws=50_000, seed=1)
    assert share == pytest.approx(1 - np.exp(-0.6) * 1.6, abs=0.006)


# From an independent model of 2×2 Rayleigh fading, at an Es/N0 of 10 dB and of 20.
@pytest.mark.parametrize(
    ("receiver", "share", "equal_rate", "bits"),
    [
        ("mmse", None, False, 6.16),
        ("mmse", None, True, 5.0),
        ("ml", 0.01, False, 8.15),
        ("ml", 0.01, True, 6.9),
    ],
)
def test_a_rate_plot_has_the_rate_and_names_its_form(receiver, share, equal_rate, bits):
    options = {"outage": share, "equal_rate": equal_rate, "draws": 200_000, "seed": 1}
    axes = plot_rates(upif.Link(), 20 if share else 10, "none", receiver, x="es-n0", **options)
    assert axes.lines[0].get_ydata() == pytest.approx([bits], abs=0.05)
    assert ("the same rate" if equal_rate else "coding across") in axes.get_title()
    assert ("1% outage" if share else "Ergodic") in axes.get_ylabel()


def test_a_links_sounding_stands_for_the_argument():
    options = {"es_n0_db": 8, "rate": 4, "receiver": "mmse", "draws": 500, "seed": 1}
    sounded = outage(upif.Link(pilots=4, sounding=2), **options)
    assert sounded == outage(upif.Link(), sounding=2, **options) != outage(upif.Link(), **options)
