import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_upif as upif
from gr_upif import phy
from gr_upif.experiments import sweep
from tests.support import gaussian, random_bits, values_of

PINNED = json.loads((Path(__file__).parents[1] / "fixtures/0.2/codebooks.json").read_text())


def digest(book):
    """A sum that any change of an entry, or of their order, would move."""
    return np.exp(1j * np.arange(book.size) ** 1.5) @ book.ravel()


def haar(rng, *shape):
    return np.array([np.linalg.qr(m)[0] for m in gaussian(rng, *shape).astype(complex)])


@pytest.mark.parametrize("key", PINNED)
def test_the_matrices_never_change(key):
    bits, tx, streams = map(int, key.split())
    assert digest(phy.codebook(bits, tx, streams)) == pytest.approx(complex(*PINNED[key]), abs=1e-8)


@settings(max_examples=25)
@given(st.integers(2, 4), st.integers(1, 64), st.integers(1, 8))
def test_every_codebook_is_unitary_and_begins_with_the_smaller_one(bits, tx, streams):
    streams = min(streams, tx)
    book = phy.codebook(bits, tx, streams)
    assert np.abs(book.conj().swapaxes(1, 2) @ book - np.eye(streams)).max() < 1e-10
    assert (book[: len(book) // 2] == phy.codebook(bits - 1, tx, streams)).all()


@pytest.mark.parametrize("receiver", ["if", "zf", "mmse", "soft-mmse", "ml"])
def test_the_choice_is_the_receivers_best_by_brute_force(receiver):
    channels, book = gaussian(np.random.default_rng(0), 200, 2, 3), phy.codebook(3, 3, 2)
    effective = channels[:, None] @ book
    gram = effective.conj().swapaxes(2, 3) @ effective
    errors = np.linalg.inv(gram + 0.05 * (receiver != "zf") * np.eye(2))
    parts = itertools.product(range(-3, 4), repeat=4)
    z = np.array([[a + 1j * b, c + 1j * d] for a, b, c, d in parts if a > 0 or c > 0 or b or d])
    if receiver == "ml":
        costs = -np.einsum("zi,...ij,zj->...z", z.conj(), gram, z).real.min(axis=-1)
    elif receiver == "if":  # the least noisy combination that is independent of the best
        noise = np.einsum("zi,...ij,zj->...z", z.conj(), errors, z).real
        best = z[noise.argmin(axis=-1)]
        is_independent = best[..., :1] * z[:, 1] != best[..., 1:] * z[:, 0]
        costs = np.where(is_independent, noise, np.inf).min(axis=-1)
    elif receiver == "soft-mmse":
        costs = np.log(errors.diagonal(axis1=2, axis2=3).real).sum(axis=-1)
    else:
        costs = errors.diagonal(axis1=2, axis2=3).real.max(axis=-1)
    chosen = phy.best_index(channels, "codebook-3", 0.05, receiver)
    # LLL may miss the best combinations by a little.
    assert (chosen == costs.argmin(axis=1)).mean() >= (0.95 if receiver == "if" else 1)


@pytest.mark.parametrize(("tx", "rx", "bits"), [(2, 2, 1), (4, 1, 3), (4, 2, 2)])
def test_the_design_beats_random_codebooks(tx, rx, bits):
    rng = np.random.default_rng(0)
    channels = gaussian(rng, 8000, rx, tx)

    def mean_bound(book):
        effective = channels @ book[phy.best_index(channels, book, 0.03)]
        return phy.error_bound(phy.layer_noise(effective, 0.03, successive=False), 16).mean()

    random = np.mean([mean_bound(haar(rng, 2**bits, tx, rx)) for _ in range(8)])
    assert mean_bound(phy.codebook(bits, tx, rx)) < random


def test_two_bits_keep_most_of_the_gain_and_a_users_stack_is_a_codebook():
    precoders = ["none", "codebook-2", phy.codebook(2, 2), "type2"]
    results = sweep(upif.Link(), 24, precoders, codewords=60_000, errors=0, seed=1)
    none, ours, own, exact = (point.codeword_errors for point in results.points)
    assert ours == own
    assert ours - exact < 0.25 * (none - exact)


def test_the_loop_feeds_back_the_index():
    link = upif.Link(tx=4, rx=2, length=4, pilots=8, sounding=8)
    channel = gaussian(np.random.default_rng(3), 2, 4)
    loop = upif.Pipeline(
        upif.QamMapper(link),
        upif.ChannelState(link, channels=channel),
        upif.UnitaryPrecoder(link, "codebook-3", feedback=True),
        upif.SvdChannel(link, diagonalize=False),
        upif.ChannelEstimator(link, codebook="codebook-3", receiver="mmse"),
    )
    used = values_of(loop.run(random_bits(link, 3)).tags, "precoder")
    book, index = phy.codebook(3, 4, 2), phy.best_index(channel, "codebook-3", 0, "mmse")
    assert index > 0
    np.testing.assert_allclose(used, book[[0, index, index]], atol=1e-6)


@pytest.mark.parametrize(
    ("codebook", "message"),
    [
        ("type2", "no codebook"),
        ("codebook-9", "must be one of"),
        (np.ones((2, 2, 2)), "not unitary"),
        (np.zeros((2, 3, 2)), "2 antennas by 2 streams"),
    ],
)
def test_a_bad_codebook_is_refused(codebook, message):
    with pytest.raises(ValueError, match=message):
        phy.best_index(np.eye(2), codebook, 0.1)


def nr_codebook(tx, streams):
    """As 3GPP scales it: to a total power of 1."""
    return (
        phy.precoding.codebook_of("nr-codebook", upif.Link(tx, tx, streams=streams)) / streams**0.5
    )


def test_the_nr_codebook_of_two_ports_is_table_5_2_2_2_1_1():
    one = np.array([[1, 1], [1, 1j], [1, -1], [1, -1j]])[..., None] / 2**0.5
    two = np.array([[[1, 1], [1, -1]], [[1, 1], [1j, -1j]]]) / 2
    assert np.allclose(nr_codebook(2, 1), one) and np.allclose(nr_codebook(2, 2), two)
    with pytest.raises(ValueError, match="2 or 4 transmit antennas, not 3"):
        nr_codebook(3, 1)


@pytest.mark.parametrize(
    ("layers", "k1", "phases", "table"),
    [
        (1, [0], 4, lambda v, w, phi: [[v], [phi * v]]),
        (2, [0, 4], 2, lambda v, w, phi: [[v, w], [phi * v, -phi * w]]),
        (3, [4], 2, lambda v, w, phi: [[v, w, v], [phi * v, phi * w, -phi * v]]),
        (4, [4], 2, lambda v, w, phi: [[v, w, v, w], [phi * v, phi * w, -phi * v, -phi * w]]),
    ],
)
def test_the_nr_codebook_of_four_ports_is_tables_5_2_2_2_1_5_to_8(layers, k1, phases, table):
    beams = [np.array([[1], [np.exp(2j * np.pi * beam / 8)]]) for beam in range(12)]
    expected = [
        np.block(table(beams[i11], beams[i11 + k], np.exp(1j * np.pi * i2 / 2)))
        for i11 in range(8)
        for k in k1
        for i2 in range(phases)
    ]
    book = nr_codebook(4, layers)
    assert np.allclose(book, np.array(expected) / (4 * layers) ** 0.5)
    assert np.allclose(layers * book.conj().swapaxes(1, 2) @ book, np.eye(layers))
