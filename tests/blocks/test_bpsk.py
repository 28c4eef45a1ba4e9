import numpy as np
import pytest
from scipy.special import erfc

import gr_upif as upif
from gr_upif import phy
from gr_upif.blocks import ReceiverBlock
from gr_upif.experiments import sweep
from gr_upif.phy import detection
from tests.support import gaussian, random_bits

RECEIVERS = {name: e for name, e in detection.RECEIVERS.items() if not e.takes_integers}


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("phase", [1, np.exp(1j)])
def test_orthogonal_streams_have_the_textbook_bit_error_rate(name, phase):
    link, rng = upif.Link(tx=2, rx=2, qam=2), np.random.default_rng(0)
    bits, channel = random_bits(link, 10_000), phase * np.array([[0.6, 0.8], [-0.8, 0.6]])
    received = phy.modulate(bits, 2).reshape(-1, 2) @ channel.T + 0.5**0.5 * gaussian(
        rng, 20_000, 2
    )
    tags = [upif.Tag(0, "effective_channel", channel), upif.Tag(0, "noise_variance", 0.5)]
    out = (
        upif.Pipeline(ReceiverBlock(link, RECEIVERS[name])).run(received.reshape(-1, 4), tags).items
    )
    plain = RECEIVERS[name].detect(received, channel, 2, 0.5).reshape(out.shape)
    assert out == pytest.approx(plain, abs=1e-4)
    assert RECEIVERS[name].is_soft or set(out.ravel()) == {-1, 1}
    assert ((out.real > 0) != bits).mean() == pytest.approx(erfc(2**0.5) / 2, abs=0.003)  # 4 σ


@pytest.mark.parametrize("name", RECEIVERS)
def test_one_antenna_tells_two_streams_apart_by_their_phase(name):
    sent = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    channel = np.array([[1, np.exp(0.5j)]])
    out = RECEIVERS[name].detect(sent @ channel.T, channel, 2, 1e-3)
    assert (np.sign(out.real) == sent).all()


def test_the_equalized_output_is_the_real_estimate():
    receiver = upif.LinearReceiver(upif.Link(1, 1, 2), "zf", equalized=True)
    out = upif.Pipeline(receiver).run([3 + 1j, -0.4j], [upif.Tag(0, "effective_channel", 2j)])
    assert out.side["equalized"].ravel() == pytest.approx([0.5, -0.2])


def test_a_sweep_meets_the_closed_form_for_rayleigh_fading():
    options = {"errors": 0, "codewords": 20_000, "seed": 1, "workers": 1}
    hard, snr = [name for name, entry in RECEIVERS.items() if not entry.is_soft], 10**0.5
    rates = [point.ber for point in sweep(upif.Link(1, 1, 2), 5, "none", hard, **options).points]
    expected = (1 - (snr / (1 + snr)) ** 0.5) / 2
    assert rates == pytest.approx([expected] * len(hard), abs=0.007)  # 4 σ


def test_a_coded_sweep_takes_every_soft_receiver():
    link, soft = upif.Link(2, 3, 2, length=100), ["soft", "soft-fast", "soft-mmse"]
    results = sweep(link, [-15, 15], "none", soft, fec="conv-1/2", codewords=20, seed=1, workers=1)
    assert (
        sorted((point.es_n0_db, point.cer) for point in results.points)
        == [(-15, 1)] * 3 + [(15, 0)] * 3
    )


@pytest.mark.parametrize(
    "refused",
    [
        lambda link: upif.UnitaryPrecoder(link, "xcode"),
        lambda link: upif.UnitaryPrecoder(link, "xprecoder"),
        lambda link: sweep(link, [20], rare=True),
        lambda link: sweep(link, [20], fec="lattice-1/2"),
        lambda link: phy.error_bound([0.1], link.qam),
        lambda link: phy.theorem1_bound([[1]], 0.1, link.qam),
    ],
)
def test_what_needs_square_qam_refuses_bpsk(refused):
    with pytest.raises(ValueError, match="BPSK"):
        refused(upif.Link(2, 2, 2, length=24))
