import cloudpickle
import numpy as np
import pytest

import gr_upif as upif
from gr_upif import lattice, ofdm, phy
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.coded_modulation import Interleaved, binary_code
from gr_upif.phy.detection import detector
from gr_upif.phy.precoding import PRECODERS, Precoding
from tests.support import gaussian


def channels_of(count, rx, tx):
    return gaussian(np.random.default_rng(0), count, rx, tx).astype(np.complex64)


def lopsided(channels, streams, noise_variance):
    return phy.precoding_matrix(channels, "svd") * np.sqrt([1.6, 0.4]) @ lattice.rotation(2)


@pytest.mark.parametrize(
    ("precoder", "tx", "bits"),
    [
        ("none", 2, 0),
        ("codebook-3", 2, 3),
        ("svd", 2, 7 + 5),
        ("type2", 4, 5 * (7 + 5)),
        ("type1", 2, 7 + 5 + 2 * 7),
        (lopsided, 2, 4 * (7 + 5)),
    ],
)
def test_quantised_precoders_cost_their_fields_and_give_nearly_the_same_lattice(precoder, tx, bits):
    link, channels = upif.Link(tx, 2, 64), channels_of(50, 2, tx)
    exact = Precoding(link, precoder, 20, "soft").beamforming(channels)
    coarse = Precoding(link, precoder, 20, "soft", resolution=7).beamforming(channels)
    with_a = Precoding(link, precoder, 20, "soft-if", resolution=7).beamforming(channels)
    assert (coarse.bits, with_a.bits) == (50 * bits, 50 * (bits + 4 * 6))
    grams = [g.conj().swapaxes(1, 2) @ g for g in channels @ [exact.precoders, coarse.precoders]]
    assert (abs(grams[0] - grams[1]).max((1, 2)) < 0.1 * abs(grams[0]).max((1, 2))).all()
    assert np.linalg.norm(coarse.precoders, axis=(1, 2)) ** 2 == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("reduction", ["lll", "hkz", lambda b: lattice.reduce_basis(b)[1]])
def test_the_layers_of_what_is_sent_are_the_symbols_modulo_the_side(reduction):
    receiver = phy.detection.detector("soft-if").with_options(reduction=reduction)
    chosen = Precoding(upif.Link(), "type2", 40, receiver, resolution=5).beamforming(
        channels_of(30, 2, 2)
    )
    levels = np.random.default_rng(1).integers(0, 4, (30, 5, 4))
    symbols = ((2 * levels - 3) / 10**0.5).view(complex)
    unprecoded = chosen.apply(symbols, 16) @ chosen.precoders.conj()
    sent = np.rint((unprecoded.view(np.float32) * 10**0.5 + 3) / 2)
    sent = sent.view(np.complex64) if reduction == "lll" else sent
    layers = (sent @ chosen.integers.swapaxes(1, 2)).view(np.float32)
    assert (layers % 4 == levels).all()
    assert abs(chosen.integers).max() > 1


def test_a_reduction_of_ones_own_decides_as_the_same_built_in_one():
    rng = np.random.default_rng(2)
    channels, received = channels_of(40, 3, 3), gaussian(rng, 40, 6, 3)
    reductions = (lambda bases: lattice.reduce_basis(bases, "hkz")[1]), "hkz"
    own, ours = (phy.detect_if(received, channels.real, 16, 0.01, reduction=r) for r in reductions)
    assert np.array_equal(own, ours)
    # In a complex lattice v ties with i·v, so two HKZ bases may differ, but not their noise.
    own, ours = (
        phy.integer_forcing(channels, 0.01, reduction=r, successive=True) for r in reductions
    )
    assert own.noise == pytest.approx(ours.noise, rel=1e-9)


@pytest.mark.parametrize(
    ("reduction", "cause"),
    [(lambda b: b, "whole numbers"), (lambda b: 3 * np.eye(4) + 0 * b, "determinant")],
)
def test_a_reduction_that_is_not_unimodular_is_refused(reduction, cause):
    with pytest.raises(ValueError, match=cause):
        phy.integer_forcing(channels_of(3, 2, 2), 0.01, reduction=reduction)


def test_a_frame_spreads_each_codeword_over_all_of_it():
    code = Interleaved(binary_code("ldpc-1/2"), 648)
    messages = np.random.default_rng(0).integers(0, 2, (30, code.bits), np.uint8)
    llrs = 2.0 * code.encode(messages, frame=10) - 1
    llrs[[3, 17, 22]] = 0
    assert (code.decode(llrs, frame=10) == messages).all()


@pytest.mark.parametrize("count", [52, 200])
@pytest.mark.parametrize(("paths", "least", "most"), [(3, 0, 0.3), (0, 0.9, 1.1)])
def test_smoothing_helps_on_multipath_and_spares_unrelated_subcarriers(count, paths, least, most):
    rng, uses = np.random.default_rng(3), 8
    delays = np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(paths)) / 64)
    channels = np.einsum("kp,fprt->fkrt", delays, gaussian(rng, 20, paths, 2, 2)) / 3**0.5
    channels = channels if paths else gaussian(rng, 20, count, 2, 2)
    noise = 0.1 * gaussian(rng, 20, count, uses, 2)
    received = (pilot_symbols(uses, 2) @ channels.swapaxes(2, 3) + noise).astype(np.complex64)
    estimates, variances = ofdm.estimate_band(received, 2)
    error = np.mean(abs(estimates - channels) ** 2)
    assert least < error / (0.01 / uses) < most
    assert variances.mean() == pytest.approx(0.01 + 2 * error, rel=0.05)


@pytest.mark.parametrize("reduction", ["lll", "hkz"])
@pytest.mark.parametrize(
    ("precoder", "streams"), [("none", 2), ("golden", 2), ("alamouti", 1), ("codebook-1", 2)]
)
def test_the_price_of_a_counts_the_numbers_that_it_holds(precoder, streams, reduction):
    link = upif.Link(streams=streams, length=2)
    receiver = detector("soft-if").with_options(reduction=reduction)
    chosen = Precoding(link, precoder, 20, receiver).beamforming(channels_of(1, 2, 2))
    residues = chosen.integers.view(np.float32).size  # each modulo 4
    assert chosen.bits == 2 * residues + (precoder == "codebook-1")


def test_every_precoder_can_be_sent_to_a_worker():
    link = upif.Link()
    own = [Precoding(link, choice, 20).entry for choice in (np.eye(2), phy.codebook(1, 2))]
    for entry in *PRECODERS.values(), *own:
        assert cloudpickle.loads(cloudpickle.dumps(entry)) == entry
